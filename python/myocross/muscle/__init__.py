"""What EMG tells of muscles: when they are on, how they tire, and how they work together.

Each function takes an array, a `Recording` or a `Dataset`. See `docs/muscles.md`.
"""

from ._cocontraction import cocontraction
from ._conduction_velocity import conduction_velocity
from ._fatigue import fatigue, median_frequency
from ._matching import match_synergies
from ._mvc import mvc
from ._onsets import onsets
from ._synergies import synergies

__all__ = [
    "cocontraction",
    "conduction_velocity",
    "fatigue",
    "match_synergies",
    "median_frequency",
    "mvc",
    "onsets",
    "synergies",
]
