"""What every signal step shares: taking a Dataset, and leaving a history."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._dataset import Dataset
from .._description import steps
from .._display.table import Table
from .._errors import InputError, listed
from .._recording import Recording
from .._runtime import checks
from .._runtime.gathering import once_each
from .._signal_arguments import like

#: A step gives back the type that it got.
Signal = TypeVar("Signal", bound="ArrayLike | Recording | Dataset")
Options = ParamSpec("Options")
Result = TypeVar("Result")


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


def indexed_by_trial(dataset: Dataset, work: Callable[[Recording], pd.DataFrame]) -> pd.DataFrame:
    """The trials' tables, one below another, with each trial's own columns in the index."""
    with once_each():
        tables = [dataset._on_trial(place, work) for place in range(len(dataset))]
    body = pd.concat(map(pd.DataFrame, tables))
    rows = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    whose = dataset.trials.iloc[rows].reset_index(drop=True)
    within = body.index.to_frame(index=False)
    frame = body.set_axis(pd.MultiIndex.from_frame(pd.concat([whose, within], axis=1)))
    frame.attrs = dict(tables[0].attrs) | {"trials": list(dataset.trials.columns)}
    return frame


def tables_by_trial(dataset: Dataset, work: Callable[[Recording], pd.DataFrame]) -> pd.DataFrame:
    """Intervals for a whole Dataset, which `mx.measure` gives back to their own trials."""
    frame = of_trials(dataset, lambda _, trial: work(trial).reset_index(drop=True))
    return Table.of(frame, "measures.plot_intervals", *dataset.recordings)


def worked(
    x: Any, step: str, work: Callable[[NDArray[Any]], checks.Floats], **settings: Any
) -> Any:
    """`work` done on the channels of `x` that the step is for, in the type and shape of `x`."""
    if not isinstance(x, Recording):
        return like(x, work(checks.samples(x)))
    plan = steps.plan(step, x._described)
    plan.warn()
    if not plan.spared:
        return done(x._with(work(checks.samples(x.data)), described=plan.after), step, **settings)
    values = checks.table(x.data).copy()
    if plan.places:
        values[:, plan.places] = work(checks.samples(values[:, plan.places]))
    return done(x._with(values, described=plan.after), step, **settings, spared=list(plan.spared))


def done(result: Result, step: str, **settings: Any) -> Result:
    """Adds a step to the history of a result, if it is a new Recording."""
    if isinstance(result, Recording):
        result._history = (*result._history, {"step": step, **settings})
    return result
