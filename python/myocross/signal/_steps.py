"""What every signal step shares: taking a Dataset, doubting its input, and leaving a history."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError, listed, once_each, warn
from .._recording import Recording
from .._runtime import checks

#: A step gives back the type that it got.
Signal = TypeVar("Signal", bound="ArrayLike | Recording | Dataset")
Options = ParamSpec("Options")
Result = TypeVar("Result")

_NOT_RAW = ("angle", "force", "moment", "power", "position", "envelope")
#: No armband or grid has more channels than the first, and no amplifier more than the second.
_FEW_CHANNELS, _MOST_CHANNELS = 16, 1024
#: Raw EMG whose mean is over this many deviations from zero has an offset.
_OFFSET = 2.0


def each_trial(
    step: Callable[Concatenate[Any, Options], Result],
) -> Callable[Concatenate[Any, Options], Result]:
    """Lets a step take a Dataset as its first argument, by doing each trial in turn."""
    first = step.__code__.co_varnames[0]

    @functools.wraps(step)
    def on_any(*args: Any, **options: Any) -> Any:
        signal, *others = args if args or first not in options else (options.pop(first),)
        if not isinstance(signal, Dataset):
            return step(signal, *others, **options)
        on_one: Callable[..., Any] = step
        return signal._each(lambda trial: on_one(trial, *others, **options))

    return on_any


def of_trials(dataset: Dataset, work: Callable[[int, Recording], pd.DataFrame]) -> pd.DataFrame:
    """The trials' tables, one below another, with each trial's own columns in front."""
    with once_each():
        tables = [dataset._on_trial(i, functools.partial(work, i)) for i in range(len(dataset))]
    rows = [i for i, table in enumerate(tables) for _ in range(len(table))]
    filled = [pd.DataFrame(table) for table in tables if len(table)] or tables[:1]
    body = pd.concat(filled, ignore_index=True)
    if shared := [name for name in dataset.trials if name in body]:
        raise InputError(f"the trials' column {listed(shared)} is needed here; rename it")
    frame = pd.concat([dataset.trials.iloc[rows].reset_index(drop=True), body], axis=1)
    frame.attrs = dict(tables[0].attrs) | {"trials": list(dataset.trials.columns)}
    return frame


def tables_by_trial(dataset: Dataset, work: Callable[[Recording], pd.DataFrame]) -> pd.DataFrame:
    """Intervals for a whole Dataset, which `mx.measure` gives back to their own trials."""
    frame = of_trials(dataset, lambda _, trial: work(trial).reset_index(drop=True))
    return Table.of(frame, "measures.plot_intervals", *dataset.recordings)


def done(result: Result, step: str, **settings: Any) -> Result:
    """Adds a step to the history of a result, if it is a new Recording."""
    if isinstance(result, Recording):
        result._history = (*result._history, {"step": step, **settings})
    return result


def doubt_shape(x: Any) -> None:
    """Rows that are channels would be filtered across the muscles."""
    if isinstance(x, Recording) or getattr(x, "ndim", 1) != 2:
        return
    rows, columns = x.shape
    advice = (
        f"the signal has {columns} channels of {rows} samples; if its rows are the channels, pass "
        "x.T"
    )
    if columns > max(rows, _MOST_CHANNELS):
        raise InputError(advice)
    if columns > max(rows, _FEW_CHANNELS):
        warn(advice)


def not_raw(x: Any) -> dict[str, str]:
    """The channels that are angles, forces or envelopes, with their kinds."""
    kinds = zip(x.channels, x._channel_kinds(), strict=True) if isinstance(x, Recording) else ()
    return {name: kind for name, kind in kinds if kind in _NOT_RAW}


def doubt_offset(x: Any) -> None:
    """Warns of raw EMG that does not swing about zero, judged by its start."""
    if not isinstance(x, Recording) or x.kind != "emg" or len(x) <= 100:
        return
    start = x.data[: 1 << 14]
    with np.errstate(invalid="ignore"):
        is_rough = np.diff(start, axis=0).std(0) > 0.5 * start.std(0)
        has_offset = is_rough & (abs(start.mean(0)) > _OFFSET * start.std(0))
    if shifted := [name for name in np.array(x.channels)[has_offset] if name not in not_raw(x)]:
        warn(f"{listed(shifted)} has an offset, which counts as amplitude; high-pass it first")


def doubt_kind(x: Any, step: str) -> None:
    """An envelope may be taken of a signal that was only rectified."""
    steps = [each["step"] for each in getattr(x, "_history", ())]
    is_next = step == "envelope" and "rectify" in steps and "envelope" not in steps
    if others := {
        name: kind for name, kind in not_raw(x).items() if kind != "envelope" or not is_next
    }:
        named = listed(f"{name} ({kind})" for name, kind in others.items())
        warn(f"{step} is meant for raw EMG, and was also given {named}; use pick or drop first")


def doubt_unused(why: str, **given: tuple[object, object]) -> None:
    """Each keyword is an argument's value and its default."""
    for name, (value, default) in given.items():
        if value is not default and checks.plain(value) != default:
            warn(f"{name}={value!r} has no effect {why}")
