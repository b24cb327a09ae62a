"""Electrical stimulation driven by ATC, through a RehaMove 2. Read `docs/stimulation.md` first.

This is research software, not a medical device. It has been tried only against a virtual
stimulator.
"""

from __future__ import annotations

from ._channel import Channel
from ._clock import VirtualClock
from ._law import LookupTable, decode, encode, max_atc
from ._log import Log
from ._presets import presets
from ._session import Session
from ._simulate import simulate
from ._stimulation import Stimulation
from ._stimulator import VirtualStimulator
from ._stored import load

__all__ = [
    "Channel",
    "Log",
    "LookupTable",
    "Session",
    "Stimulation",
    "VirtualClock",
    "VirtualStimulator",
    "decode",
    "encode",
    "load",
    "max_atc",
    "presets",
    "simulate",
]
