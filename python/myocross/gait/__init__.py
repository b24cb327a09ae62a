"""Muscle timing, gait cycles, fatigue, conduction velocity and tilt. See `docs/gait.md`."""

from ._curves import curves, profile, timing
from ._cycles import cycles
from ._muscle import cocontraction, conduction_velocity, fatigue, median_frequency, onsets, tilt
from ._report import report
from ._synergies import synergies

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
