"""Which columns or variables are not signals: clocks, counters and labels."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._errors import FormatError
from ..._runtime.checks import Floats
from ..channels import Request

#: The first rows, by which a column's role is judged.
START = 2000
#: A clock runs for at least so many rows before it starts again.
_SHORTEST_SWEEP = 50
#: From this step on, seconds give at most 25 Hz, and milliseconds a rate that amplifiers have.
_DOUBTFUL_STEP = 0.04
#: Counts come at this step, in seconds.
_ATC_WINDOW = 0.13

_SECONDS = {
    r"ms|msecs?|millis(econds?)?": 1e-3,
    r"[uµμ]s|usecs?|micros(econds?)?": 1e-6,
    r"ns|nanos(econds?)?": 1e-9,
    r"s|secs?|seconds?": 1.0,
    r"min(utes?)?": 60.0,
}
_TIME = r"time|times|timestamps?|datetime|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|aika"
_COUNTER = (
    r"(sub ?)?frames?|samples?|(sample|frame|packet|row) ?(index|idx|no|nr|num(ber)?|id|count(er)?)"
    r"|index|idx|n|no|nr|row|item|n?seq|counter|packet|unnamed"
)
_LABEL = (
    r"labels?|class(es)?|gestures?|events?|markers?( channel)?|annotations?|(re)?stimulus|target"
    r"|(re)?repetition|trial|subject|session|activity|movement|task|condition|cue"
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def _seconds_in(word: str) -> float | None:
    return next((s for pattern, s in _SECONDS.items() if re.fullmatch(pattern, word)), None)


def role_of(name: str, unit: str | None, start: Floats) -> str:
    """`"time"`, `"counter"`, `"label"` or `"signal"`, from a name and the first values."""
    words = _words(name)
    phrase, numbered = " ".join(words), bool(re.search(r"\d", name))
    start = start[np.isfinite(start)]
    steps = np.diff(start)
    rising = bool((steps >= 0).mean() > 0.8 and (steps > 0).any()) if len(steps) else True
    timed = _seconds_in((unit or "").lower()) is not None
    if any(re.fullmatch(_TIME, word) for word in words) and (rising or len(words) == 1):
        return "time"
    short = bool(words) and words[0] in ("t", "ts") and all(map(_seconds_in, words[1:]))
    if timed and phrase == "x":
        return "time"
    if rising and (timed or (not numbered and (short or _seconds_in(phrase)))):
        return "time"
    whole = bool((start % 1 == 0).all())
    # What R and pandas call the row numbers of a table that they read back.
    if name in ("X", "...1", "level_0") and len(steps) and (steps == 1).all():
        return "counter"
    if (
        re.fullmatch(_COUNTER, phrase)
        and whole
        and (rising or phrase != "samples")
        and (not numbered or phrase == "unnamed")
    ):
        return "counter" if rising or phrase not in ("sample", "n", "no") else "signal"
    if re.fullmatch(rf"({_LABEL})( (id|label|code|no))?", phrase) and whole and unit is None:
        return "label"
    return "signal"


def _restarts(values: Floats) -> bool:
    """Whether it rises evenly, and now and then goes back to its start, as in a file of sweeps."""
    steps = np.diff(values)
    is_back = steps < 0
    if not 0 < is_back.sum() <= len(steps) / _SHORTEST_SWEEP:
        return False
    is_even = np.allclose(steps[~is_back], np.median(steps), rtol=0.25, atol=0)
    return bool(is_even and (values[1:][is_back] == values[0]).all())


def unnamed_role(start: Floats, first: bool = True) -> str:
    """What a column with no name is for.

    It is a clock only if it runs like one, and comes first or counts from 1970.
    """
    steps = np.diff(start)
    whole = bool((start % 1 == 0).all())
    if first and whole and len(steps) >= 20 and np.mean(steps == 1) > 0.9 and start[0] <= 1e9:
        return "counter"
    if first and not whole and _restarts(start):
        return "time"
    if len(steps) < 2 or not (steps >= 0).all() or not steps.any():
        return "signal"
    if start[0] > 1e9:
        return "time"
    if not first:
        return "signal"
    if whole:
        # A logger's milliseconds or microseconds; which of them, it does not say.
        return "counter" if len(steps) >= 100 and steps.all() else "signal"
    usual = np.median(steps[steps > 0])
    even = (
        np.mean(steps <= 2.5 * usual) > 0.98 if len(steps) >= 20 else np.ptp(steps) < 0.01 * usual
    )
    return "time" if even else "signal"


def time_unit(name: str, unit: str | None, start: Floats, request: Request) -> float:
    """The seconds in one unit of a numeric time column."""
    for word in [(unit or "").lower(), *_words(name)]:
        if seconds := _seconds_in(word):
            return seconds
    start = start[np.isfinite(start)]
    steps = np.diff(start)
    if len(steps) == 0:
        return 1.0
    # Counted from 1970, any date since 2001 tells the unit.
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 <= start[0] * seconds < 4e9 and steps.mean() * seconds < 1:
            return seconds
    # Excel's and MATLAB's dates count days; as seconds they would give a rate of megahertz.
    if 25_000 < start[0] < 800_000 and 0 < steps.mean() < 1e-6:
        return 86_400.0
    if (usual := float(np.median(steps))) <= 0.2 and (start % 1).any():
        if usual >= _DOUBTFUL_STEP and not np.isclose(usual, _ATC_WINDOW):
            request.notes.append(
                f"the time column {name!r} states no unit, and was taken as seconds, which gives "
                f"only {1 / usual:g} Hz; if it is milliseconds, pass fs={1000 / usual:g}"
            )
        return 1.0
    if (steps == 1).all() or steps.mean() > 50:
        raise FormatError(
            f"its time column {name!r} states no unit, and steps by {steps.mean():g}; pass fs= in "
            "Hz"
        )
    request.notes.append(f"the time column {name!r} states no unit, and was taken as milliseconds")
    return 1e-3


def check_timing(found: dict[str, Any], rows: int, width: int, request: Request) -> None:
    missing = sum(count for _, count in found["gaps"])
    if missing > 10 * rows and missing * width > 1e7:
        raise FormatError(
            f"its time column jumps by {missing / found['fs']:g} s in all, far more than it "
            "covers; split the file there, or pass fs= to take the rows as evenly spaced"
        )
    if missing:
        first = found["gaps"][0][0] / found["fs"]
        request.notes.append(
            f"the time column shows {missing} missing samples, the first at {first:g} s; they are "
            "NaN"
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
