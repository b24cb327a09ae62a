"""A description as a table, and as a few lines of text."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from .channel import FIELDS, Channel, Description
from .units import plain_unit

if TYPE_CHECKING:
    import pandas as pd

LEGEND = "? marks a guess, which declare corrects"
#: A `repr` has at most so many lines of channels.
_MOST_LINES = 10


def _values(channel: Channel) -> dict[str, str]:
    return {field: getattr(channel, field) for field in FIELDS} | {
        "unit": plain_unit(channel.unit or "")
    }


def _guesses(channel: Channel) -> list[str]:
    """An empty field claims nothing, and only EMG has a stage worth guessing."""
    claims = [field for field in FIELDS if getattr(channel, field) and field in channel.guessed]
    return [field for field in claims if field != "stage" or channel.is_emg]


def _marked(channel: Channel) -> dict[str, str]:
    values = _values(channel)
    return values | {field: f"{values[field]}?" for field in _guesses(channel)}


def _with_guesses(channel: Channel) -> dict[str, str]:
    return _values(channel) | {"guessed": ", ".join(_guesses(channel))}


def _frame(
    row_of: Callable[[Channel], dict[str, str]], trials: Sequence[Description]
) -> pd.DataFrame:
    import pandas as pd

    versions = Counter(trials)
    rows = []
    for place in range(len(trials[0])):
        cells: dict[str, Counter[str]] = {}
        for described, count in versions.items():
            for field, value in row_of(described[place]).items():
                cells.setdefault(field, Counter())[value] += count
        rows.append({field: _cell(values) for field, values in cells.items()})
    return pd.DataFrame(rows, pd.Index(trials[0].names, name="channel"))


def _cell(values: Counter[str]) -> str:
    if len(values) == 1:
        return next(iter(values))
    return "; ".join(f"{value or 'none'} (in {count})" for value, count in values.most_common())


def table(*trials: Description) -> pd.DataFrame:
    return _frame(_with_guesses, trials)


def marked_table(*trials: Description) -> pd.DataFrame:
    """With a question mark after each guess."""
    return _frame(_marked, trials)


def _summary(channel: Channel) -> str:
    marked = _marked(channel)
    if not channel.is_bad:
        del marked["status"]
    if not channel.is_emg and channel.stage == "raw":
        del marked["stage"]
    return ", ".join(filter(None, marked.values()))


def lines(described: Description) -> list[str]:
    """A line for each run of channels that are described alike."""
    runs = [
        (summary, [c.name for c in run]) for summary, run in itertools.groupby(described, _summary)
    ]
    shown = []
    for summary, names in runs[:_MOST_LINES]:
        which = f"{names[0]} to {names[-1]}" if len(names) > 2 else ", ".join(names)
        shown.append(f"  {which}: {summary}")
    if left := sum(len(names) for _, names in runs[_MOST_LINES:]):
        shown.append(f"  and {left} more, which channel_info shows")
    if any(map(_guesses, described)):
        shown.append(f"  ({LEGEND})")
    return shown
