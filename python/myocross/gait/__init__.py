"""Muscle timing, gait cycles, fatigue, conduction velocity and tilt. See `docs/gait.md`."""

from ._cycles import cycles, profile, timing
from ._muscle import cocontraction, conduction_velocity, fatigue, onsets, tilt

__all__ = [
    "cocontraction",
    "conduction_velocity",
    "cycles",
    "fatigue",
    "onsets",
    "profile",
    "tilt",
    "timing",
]
