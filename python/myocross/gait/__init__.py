"""Gait cycles, and muscles over them. See `docs/gait.md`.

The functions of `mx.muscle` can be called by these names too.
"""

from ..muscle import (
    cocontraction,
    conduction_velocity,
    fatigue,
    median_frequency,
    onsets,
    synergies,
)
from ._curves import curves, profile, timing
from ._cycles import cycles
from ._report import report
from ._tilt import tilt

__all__ = [
    "cocontraction",
    "conduction_velocity",
    "curves",
    "cycles",
    "fatigue",
    "median_frequency",
    "onsets",
    "profile",
    "report",
    "synergies",
    "tilt",
    "timing",
]
