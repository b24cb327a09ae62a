"""The Average Threshold Crossing: how often a signal rises through a threshold in a window."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._board import Apollux, battery_life, link_budget
from ._counting import calibrate, count, events
from ._validation import against_effort, agreement, event_loss

if _TYPE_CHECKING:
    from ._classes import by_class, pattern

__all__ = [
    "Apollux",
    "against_effort",
    "agreement",
    "battery_life",
    "by_class",
    "calibrate",
    "count",
    "event_loss",
    "events",
    "link_budget",
    "pattern",
]

if not _TYPE_CHECKING:
    # These two need pandas, for which counting an array does not wait.

    def __getattr__(name: str) -> object:
        if name not in ("by_class", "pattern"):
            raise AttributeError(f"module 'myocross.atc' has no attribute {name!r}")
        from . import _classes

        return getattr(_classes, name)

    def __dir__() -> list[str]:
        return __all__
