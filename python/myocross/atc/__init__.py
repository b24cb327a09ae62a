"""The Average Threshold Crossing: how often a signal rises through a threshold in a window."""

from ._board import Apollux, battery_life, link_budget
from ._classes import by_class, pattern
from ._counting import calibrate, count, events
from ._validation import against_effort, agreement, event_loss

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
