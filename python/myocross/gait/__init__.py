"""Gait cycles, and muscles over them. See `docs/gait.md`.

Most functions of `mx.muscle` can be called by these names too.
"""

from ..muscle import (
    cocontraction,
    conduction_velocity,
    fatigue,
    median_frequency,
    onsets,
    synergies,
)
from ._contacts import contacts, phases
from ._curves import curves, profile, timing
from ._cycles import cycles
from ._limbs import limbs
from ._report import report
from ._tilt import tilt

__all__ = [
    "cocontraction",
    "conduction_velocity",
    "contacts",
    "curves",
    "cycles",
    "fatigue",
    "limbs",
    "median_frequency",
    "onsets",
    "phases",
    "profile",
    "report",
    "synergies",
    "tilt",
    "timing",
]
