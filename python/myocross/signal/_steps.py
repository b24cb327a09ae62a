"""What every signal step shares: taking a Dataset, and leaving a history."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._dataset import Dataset, after_step
from .._dataset.each import on_trial
from .._description import steps
from .._display.table import Table
from .._errors import InputError, TooShortError, listed, warn
from .._recording import Recording, description_of, set_history, steps_of, with_values
from .._runtime import checks
from .._runtime.event_tables import Columns
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import like
from ..exceptions import IntervalWarning

#: A step gives back the type that it got.
Signal = TypeVar("Signal", bound="ArrayLike | Recording | Dataset")
Options = ParamSpec("Options")
Result = TypeVar("Result")
Rows = TypeVar("Rows", pd.DataFrame, Columns)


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
        # For trials on disk the step is done again later, when a list may have been changed.
        others = [copy.copy(value) for value in others]
        options = {name: copy.copy(value) for name, value in options.items()}
        return after_step(signal, lambda trial: on_one(trial, *others, **options))

    return on_any


class Unusable(InputError):
    """A trial lacks what an analysis needs. Of a Dataset it is left out, for the short `reason`."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def _why_unusable(error: InputError) -> str | None:
    if isinstance(error, Unusable):
        return error.reason
    return "it is too short" if isinstance(error, TooShortError) else None


def _length(table: pd.DataFrame | Columns) -> int:
    return len(table) if isinstance(table, pd.DataFrame) else len(next(iter(table.values())))


def _each_table(
    dataset: Dataset, work: Callable[[int, Recording], Rows], if_empty: str
) -> tuple[list[Rows], list[int]]:
    """The tables that have rows, or else one that has none, and the place of each row's trial."""
    tables: dict[int, Rows] = {}
    refused: list[int] = []

    def attempt(place: int, trial: Recording) -> None:
        try:
            tables[place] = work(place, trial)
        except InputError as refusal:
            reason = _why_unusable(refusal)
            refused.append(place)
            if reason is None or len(refused) == len(dataset):
                raise
            leave_out(reason)
            warn(IntervalWarning, f"{reason}, so it was left out")
        else:
            if not _length(tables[place]):
                leave_out(if_empty)

    with once_each():
        for place in range(len(dataset)):
            on_trial(dataset, place, functools.partial(attempt, place))
    rows = [place for place, table in tables.items() for _ in range(_length(table))]
    return [table for table in tables.values() if _length(table)] or list(tables.values())[:1], rows


def of_trials(
    dataset: Dataset,
    work: Callable[[int, Recording], pd.DataFrame],
    if_empty: str = "it has no interval",
) -> pd.DataFrame:
    """The trials' tables, one below another, with each trial's own columns in front."""
    tables, rows = _each_table(dataset, work, if_empty)
    body = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
    return _beside_trials(dataset, rows, body, tables[0].attrs)


def columns_of_trials(dataset: Dataset, work: Callable[[int, Recording], Columns]) -> pd.DataFrame:
    """As `of_trials`, with no DataFrame for each trial, which would cost more than a short one."""
    tables, rows = _each_table(dataset, work, "it has no interval")
    body = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [t[name] if name in t else np.full(_length(t), np.nan) for t in tables]
        body[name] = np.concatenate(parts)
    return _beside_trials(dataset, rows, pd.DataFrame(body), {})


def _beside_trials(
    dataset: Dataset, rows: list[int], body: pd.DataFrame, attrs: Mapping[Any, Any]
) -> pd.DataFrame:
    if shared := [name for name in dataset.trials if name in body]:
        raise InputError(f"the trials' column {listed(shared)} is needed here; rename it")
    frame = pd.concat([dataset.trials.iloc[rows].reset_index(drop=True), body], axis=1)
    frame.attrs = dict(attrs) | {"trials": list(dataset.trials.columns)}
    return frame


def indexed_by_trial(
    dataset: Dataset, work: Callable[[int, Recording], pd.DataFrame]
) -> pd.DataFrame:
    """The trials' tables, one below another, with each trial's own columns in the index."""
    tables, rows = _each_table(dataset, work, "it has no interval")
    body = pd.concat(map(pd.DataFrame, tables))
    whose = dataset.trials.iloc[rows].reset_index(drop=True)
    within = body.index.to_frame(index=False)
    frame = body.set_axis(pd.MultiIndex.from_frame(pd.concat([whose, within], axis=1)))
    frame.attrs = dict(tables[0].attrs) | {"trials": list(dataset.trials.columns)}
    return frame


def tables_by_trial(dataset: Dataset, work: Callable[[Recording], pd.DataFrame]) -> pd.DataFrame:
    """Intervals for a whole Dataset, which `mx.measure` gives back to their own trials."""
    frame = of_trials(
        dataset, lambda _, trial: work(trial).reset_index(drop=True), "nothing was found in it"
    )
    return Table.of(frame, "measures.plot_intervals", *dataset.recordings)


def worked(
    x: Any, step: str, work: Callable[[NDArray[Any]], checks.Floats], **settings: Any
) -> Any:
    """`work` done on the channels of `x` that the step is for, in the type and shape of `x`."""
    if not isinstance(x, Recording):
        return like(x, work(checks.samples(x)))
    plan = steps.plan(step, description_of(x))
    plan.warn()
    if not plan.spared:
        return done(
            with_values(x, work(checks.samples(x.data)), described=plan.after), step, **settings
        )
    values = checks.table(x.data).copy()
    if plan.places:
        values[:, plan.places] = work(checks.samples(values[:, plan.places]))
    return done(
        with_values(x, values, described=plan.after), step, **settings, spared=list(plan.spared)
    )


def done(result: Result, step: str, **settings: Any) -> Result:
    """Adds a step to the history of a result, if it is a new Recording."""
    if isinstance(result, Recording):
        set_history(result, (*steps_of(result), {"step": step, **settings}))
    return result
