"""The account of what a result leaves out: trials, channels and intervals, each with its reason."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from .._errors import PLACE

if TYPE_CHECKING:
    import pandas as pd

#: An entry has its trial's columns, and these. What does not apply is `None`.
FIELDS = ("channel", "start", "end", "reason")
Entry = dict[str, Any]


class Entries(tuple[Entry, ...]):
    """They never change, so pandas need not copy them with a table's `attrs` at each step."""

    __slots__ = ()

    def __deepcopy__(self, _: object) -> Entries:
        return self


#: For the analysis that this thread runs: each entry, beside the place of its trial.
_ACCOUNT: ContextVar[list[tuple[int | None, Entry]] | None] = ContextVar("account", default=None)


def entry(
    reason: str, channel: str | None = None, start: float | None = None, end: float | None = None
) -> Entry:
    times = [None if time is None else float(time) for time in (start, end)]
    return dict(zip(FIELDS, [channel, *times, reason], strict=True))


def leave_out(
    reason: str,
    channel: str | None = None,
    start: float | None = None,
    end: float | None = None,
    *,
    trial: int | None = None,
) -> None:
    """Note it of the trial that is being worked on, unless another is named."""
    if (account := _ACCOUNT.get()) is not None:
        if trial is None and (place := PLACE.get()):
            trial = place.number
        account.append((trial, entry(reason, channel, start, end)))


def is_within_a_trial() -> bool:
    """Whether an analysis of a whole Dataset is keeping the account already."""
    return _ACCOUNT.get() is not None and PLACE.get() is not None


@contextmanager
def new_account() -> Iterator[list[tuple[int | None, Entry]]]:
    account: list[tuple[int | None, Entry]] = []
    token = _ACCOUNT.set(account)
    try:
        yield account
    finally:
        _ACCOUNT.reset(token)


def distinct_entries(entries: Iterable[Entry]) -> Entries:
    return Entries({tuple(each.items()): each for each in entries}.values())


def entries_of(result: object) -> tuple[Entry, ...]:
    attrs = getattr(result, "attrs", None)
    return tuple(attrs.get("left_out", ())) if isinstance(attrs, Mapping) else ()


def as_table(entries: Iterable[Entry], trial_columns: Iterable[str] = ()) -> pd.DataFrame:
    import pandas as pd

    rows = list(entries)
    named = dict.fromkeys([*trial_columns, *(name for row in rows for name in row)])
    columns = [name for name in named if name not in FIELDS]
    return pd.DataFrame(rows, columns=[*columns, *FIELDS]).astype({"start": float, "end": float})


def counted(entries: Iterable[Entry]) -> list[str]:
    """Such as `2 trials (the cable broke)`: one for each kind of thing and each reason."""
    counts: dict[tuple[str, str], int] = {}
    for each in entries:
        if each["start"] is not None:
            noun = "interval{} of a channel" if each["channel"] else "interval{}"
        elif "repetition" in each:
            noun = "channel{} of a trial" if each["channel"] else "trial{}"
        elif "subject" in each:
            noun = "channel{} of a participant" if each["channel"] else "participant{}"
        else:
            noun = "channel{}" if each["channel"] else "test{}"
        counts[noun, each["reason"]] = counts.get((noun, each["reason"]), 0) + 1
    return [
        f"{count} {noun.format('' if count == 1 else 's')} ({reason})"
        for (noun, reason), count in counts.items()
    ]
