"""A time column's unit, and the gaps that it shows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _core
from ..._description.units import seconds_in
from ..._description.words import words_of
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import GapWarning, RateWarning
from ..channels import Request

#: The first rows, by which a column's role is judged.
START = 2000
#: From this step on, seconds give at most 25 Hz, and milliseconds a rate that amplifiers have.
_DOUBTFUL_STEP = 0.04
#: Counts come at this step, in seconds.
_ATC_WINDOW = 0.13
#: The seconds from 1970 to 2001, and to 2096.
_EPOCH_SECONDS = (1e9, 4e9)
#: Today's date lies between these as Excel and as MATLAB count days, and a sample lasts under this.
_DAYS, _SAMPLE_IN_DAYS = (25_000, 800_000), 1e-6
#: Times that step by more are not in seconds, and by more than the second not in milliseconds.
_LONGEST_IN_SECONDS, _LONGEST_IN_MILLISECONDS = 0.2, 50
#: Gaps are not filled in once they are so many times the rows, and would take so many values.
_MOST_MISSING, _MOST_FILLED = 10, 1e7


def time_unit(name: str, unit: str | None, start: Floats, request: Request) -> float:
    """The seconds in one unit of a numeric time column."""
    for word in [unit, *words_of(name).split()]:
        if seconds := seconds_in(word):
            return seconds
    start = start[np.isfinite(start)]
    steps = np.diff(start)
    if len(steps) == 0:
        return 1.0
    # Counted from 1970, any date since 2001 tells the unit.
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if (
            _EPOCH_SECONDS[0] <= start[0] * seconds < _EPOCH_SECONDS[1]
            and steps.mean() * seconds < 1
        ):
            return seconds
    # Excel's and MATLAB's dates count days; as seconds they would give a rate of megahertz.
    if _DAYS[0] < start[0] < _DAYS[1] and 0 < steps.mean() < _SAMPLE_IN_DAYS:
        return 86_400.0
    if (usual := float(np.median(steps))) <= _LONGEST_IN_SECONDS and (start != start.round()).any():
        if usual >= _DOUBTFUL_STEP and not np.isclose(usual, _ATC_WINDOW):
            request.note(
                RateWarning,
                f"the time column {name!r} states no unit, and was taken as seconds, which gives "
                f"only {1 / usual:g} Hz; if it is milliseconds, pass fs={1000 / usual:g}",
            )
        return 1.0
    if (steps == 1).all() or steps.mean() > _LONGEST_IN_MILLISECONDS:
        raise FormatError(
            f"its time column {name!r} states no unit, and steps by {steps.mean():g}; pass fs= in "
            "Hz"
        )
    request.note(
        RateWarning, f"the time column {name!r} states no unit, and was taken as milliseconds"
    )
    return 1e-3


def check_timing(found: dict[str, Any], rows: int, width: int, request: Request) -> None:
    missing = sum(count for _, count in found["gaps"])
    if missing > _MOST_MISSING * rows and missing * width > _MOST_FILLED:
        raise FormatError(
            f"its time column jumps by {missing / found['fs']:g} s in all, far more than it "
            "covers; split the file there, or pass fs= to take the rows as evenly spaced"
        )
    if missing:
        first = found["gaps"][0][0] / found["fs"]
        request.note(
            GapWarning,
            f"the time column shows {missing} missing samples, the first at {first:g} s; they are "
            "NaN",
        )


def with_gaps(data: Floats, gaps: tuple[tuple[int, int], ...]) -> Floats:
    if not gaps:
        return data
    rows, counts = np.transpose(gaps)
    return np.insert(data, np.repeat(np.minimum(rows, len(data)), counts), np.nan, axis=0)


def row_times(fs: float, gaps: tuple[tuple[int, int], ...]) -> Callable[[int], float]:
    """From a row of the file to its time, with the gaps put back."""
    rows = [row for row, _ in gaps]
    before = np.cumsum([0, *(count for _, count in gaps)])
    return lambda row: float(row + before[np.searchsorted(rows, row, "right")]) / fs


def rate_and_gaps(
    times: Floats, variable: str, columns: int, request: Request
) -> tuple[float, tuple[Any, ...]]:
    """What the times in a variable show, for a signal of so many columns."""
    unit = time_unit(variable.rpartition(".")[2], None, times[:START], request)
    found = _core.timing(times, unit)
    check_timing(found, len(times), columns, request)
    if found["stray"]:
        request.note(RateWarning, f"its times are uneven; {found['fs']:g} Hz is their mean rate")
    return found["fs"], tuple(map(tuple, found["gaps"]))
