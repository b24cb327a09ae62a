"""The notes of a fit or a report, as warnings."""

from __future__ import annotations

from collections.abc import Iterable

from .._errors import MyocrossWarning, warn
from .._runtime.gathering import once_each
from ..exceptions import ArgumentWarning, GapWarning, LeakWarning, QualityWarning, StageWarning

#: Notes are plain text, in the core and in a report. These words tell a cause that has a class.
_CAUSES = {
    "hold a gap": GapWarning,
    "hold gaps": GapWarning,
    "has no effect": ArgumentWarning,
    "is flat at rest": QualityWarning,
    "the waves of raw EMG": StageWarning,
    "leak and": LeakWarning,
    "an exact copy": LeakWarning,
}


@once_each()
def warn_of(notes: Iterable[str], usual: type[MyocrossWarning]) -> None:
    for note in notes:
        warn(next((cause for words, cause in _CAUSES.items() if words in note), usual), note)
