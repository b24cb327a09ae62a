"""The rate and the gaps of each column, from the time columns and what the header states."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ..._errors import FormatError, listed
from ..._runtime.checks import same_rate
from ...exceptions import AlignmentWarning, GapWarning, LayoutWarning, RateWarning
from ..channels import Request
from . import roles
from .header import Heading
from .parsing import Parsed
from .roles import START

#: A stated rate within this share of the clock's is only its nominal value.
_SLOWER = 0.95
#: Fewer times than this show no rate.
_FEWEST_TIMES = 3
#: Times that differ from the stated rate by more than this share are not merely rounded.
_OTHER_RATE = 0.05
#: A Myo's channels, its rate in Hz, and how far the arrival of its samples strays from that.
_MYO_CHANNELS, _MYO_RATE, _MYO_STRAY = 8, 200, 10
#: So many empty rows may only set the numbers off from their header.
_SPACING = 3

#: Each row that follows a gap, with the number of samples missing before it.
Gaps = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Clock:
    fs: float | None = None
    gaps: Gaps = ()


def _read_clock(table: Parsed, at: int, column: Heading, padded: bool, request: Request) -> Clock:
    """`padded` allows for a column that ends early, in empty cells or zeros."""
    rows = table.values.length(at, True) if padded else table.rows
    start = table.values.column(at, min(rows, START))
    if column.fs and rows < _FEWEST_TIMES:
        return Clock(column.fs)
    try:
        clock = table.found["clocks"][at]
        unit = 1.0 if clock else roles.time_unit(column.name, column.unit, start, request)
        found = table.values.timing(at, rows, unit)
    except FormatError:
        if column.fs or request.fs:
            return Clock(column.fs)
        raise
    if column.name:
        request.findings.rates[f"the column {column.name!r}"] = found["fs"]
    else:
        request.findings.rates[f"the column at position {at}"] = found["fs"]
    if column.fs and (found["stray"] or not same_rate(found["fs"], column.fs)):
        if abs(found["fs"] / column.fs - 1) > _OTHER_RATE:
            request.note(
                RateWarning,
                f"its header states {column.fs:g} Hz, which was used, but its time column gives "
                f"{found['fs']:g} Hz; pass fs= to choose",
            )
        return Clock(column.fs)
    if found["stray"]:
        if _is_myo(table, at, found["fs"]):
            found["fs"] = 200.0
        stray = float(f"{1000 * found['stray']:.2g}")
        request.note(
            RateWarning,
            f"its times are uneven, by up to {stray:g} ms, so the rows were taken as evenly "
            f"spaced at {found['fs']:g} Hz; pass fs= if you know better",
        )
    roles.check_timing(found, rows, table.width, request)
    return Clock(column.fs or found["fs"], tuple(map(tuple, found["gaps"])))


def _is_myo(table: Parsed, time: int, fs: float) -> bool:
    """Eight signed bytes that arrive about 200 times a second."""
    places = range(time + 1, table.width)[:_MYO_CHANNELS]
    if len(places) < _MYO_CHANNELS or abs(fs - _MYO_RATE) >= _MYO_STRAY:
        return False
    values = [table.values.column(place, START) for place in places]
    return bool(np.isin(values, range(-128, 128)).all())


def clocks_of(table: Parsed, columns: list[Heading], request: Request) -> list[Clock]:
    """A time column rules the signals after it; of several together, the first sound one."""
    times = [i for i, c in enumerate(columns) if c.role == "time" and table.values.length(i, False)]
    signals = [i for i, c in enumerate(columns) if c.role == "signal"]
    rulers = [
        i
        for i in times
        if signals and i < signals[-1] and (i == times[0] or columns[i - 1].role != "time")
    ]
    apart = len(rulers) > 1
    if not apart and (request.fs is not None or not times):
        return [Clock(column.fs) for column in columns]
    if not apart:
        for at in times[:-1]:
            try:
                return [_read_clock(table, at, columns[at], False, request)] * len(columns)
            except FormatError:
                continue
        return [_read_clock(table, times[-1], columns[times[-1]], False, request)] * len(columns)
    if signals[0] < rulers[0]:
        request.note(
            LayoutWarning,
            f"{columns[signals[0]].name!r} has no time column before it, and was given the next "
            "one; if columns were moved, put each signal after its own times",
        )
    found = {at: _read_clock(table, at, columns[at], True, request) for at in rulers}
    starts = [float(table.values.column(at, 1)[0]) for at in rulers]
    slowest = min(clock.fs or 1 for clock in found.values())
    if np.ptp(starts) > 2 / slowest and not any(table.found["clocks"]):
        request.note(
            AlignmentWarning,
            f"its time columns start at different times ({listed(dict.fromkeys(starts), 4)}), and "
            "all channels were taken to start together",
        )
    return [
        found[max((at for at in rulers if at <= i), default=rulers[0])] for i in range(len(columns))
    ]


def _inside(table: Parsed, rows_above: list[int]) -> Counter[int]:
    """How many of these lines stand before each row. After every row, they only space the rows."""
    lines = Counter(row for row in rows_above if 0 < row < table.rows)
    return lines if len(lines) < table.rows - 1 else Counter()


def empty_rows(table: Parsed, columns: list[Heading], request: Request) -> Gaps:
    """Where no times are read, rows of empty cells are missing samples, as pandas writes them."""
    missing: Counter[int] = Counter()
    if not any(column.role in ("time", "counter") for column in columns):
        missing = _inside(table, table.found["empty_rows"])
        below_the_names = takewhile(lambda each: not any(each[1]), table.found["header"][::-1])
        first = sum(bool(line) and len(row) >= table.width for line, row in below_the_names)
        first += table.found["empty_rows"].count(0)
        if first > _SPACING:
            missing[0] = first
    if missing:
        request.note(GapWarning, f"{missing.total()} rows of empty cells were taken as gaps")
    if left_out := (_inside(table, table.found["blanks"]) - missing).total():
        request.note(
            GapWarning, f"{left_out} empty rows were left out; write NaN to mark a missing sample"
        )
    return tuple(sorted(missing.items()))


def reconcile(table: Parsed, columns: list[Heading], clocks: list[Clock], request: Request) -> None:
    """Settles columns that state a rate of their own beside a time column."""
    for i, column in enumerate(columns):
        timed = clocks[i].fs
        if column.role != "signal" or not column.fs or not timed or same_rate(column.fs, timed):
            continue
        if column.fs < _SLOWER * timed and table.values.length(i, False) < table.rows:
            clocks[i] = Clock(column.fs)  # It is packed from the top, and ends early.
        elif not _SLOWER < column.fs / timed < 1 / _SLOWER:
            request.note(
                RateWarning,
                f"{column.name!r} states {column.fs:g} Hz, but its time column gives {timed:g} Hz, "
                "which was used",
            )


def doubt_given_rate(
    table: Parsed, columns: list[Heading], used: list[Clock], request: Request
) -> None:
    """Tells where `fs` overrides a time column that is sound."""
    if request.fs is None or any(column.fs for column in columns):
        return
    is_heeded = any(clock.gaps for clock in used)
    unasked = replace(request, fs=None, notes=[])
    try:
        clocks = set(clocks_of(table, columns, unasked))
    except FormatError:
        return
    found = {clock.fs for clock in clocks}
    is_sound = all(note.cause is GapWarning for note in unasked.notes)
    timed = found.pop() if len(found) == 1 and is_sound else None
    missing = max(sum(count for _, count in clock.gaps) for clock in clocks)
    if timed and missing and not is_heeded:
        request.note(
            GapWarning,
            f"its time column shows {missing} missing samples, which fs= closes up; leave fs out "
            "to keep them as gaps",
        )
    if timed and not same_rate(timed, request.fs):
        request.note(
            RateWarning,
            f"its time column gives {timed:g} Hz, and fs={request.fs:g} was used in its place",
        )
