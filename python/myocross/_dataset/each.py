"""Doing something to each trial, so that an error or a warning tells which one it was."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._alike import alike
from .._errors import InputError, Place, warn
from .._on_disk import Shelf, Step, again, is_long_chain
from .._recording import Recording, set_history, steps_of, with_values
from .._runtime.gathering import once_each, working_on
from ..exceptions import DatasetWarning

if TYPE_CHECKING:
    from . import Dataset

Result = TypeVar("Result")


def check_pairing(dataset: Dataset) -> None:
    """A recording belongs to the row of `trials` at its position, which a user may have moved."""
    index = dataset.trials.index
    if len(index) != len(dataset.recordings):
        raise InputError(
            f"the Dataset has {len(dataset.recordings)} recordings, and {len(index)} rows of "
            "trials; take some of its trials with select or exclude, which keep the two in step"
        )
    if index.dtype.kind == "i" and not index.is_monotonic_increasing:
        warn(
            DatasetWarning,
            "the rows of trials were put in another order. Unless the recordings were too, each "
            "now has another's label; undo it with trials.sort_index(inplace=True)",
        )


def on_trial(dataset: Dataset, place: int, work: Callable[[Recording], Result]) -> Result:
    trial = dataset.recordings[place]
    path = trial.info.get("path")
    name = f"trial {place}, {path}" if path else f"trial {place}"
    try:
        with working_on(Place(place, name, len(dataset), "trials")):
            return work(trial)
    except InputError as error:
        raise InputError(f"{path or f'trial {place}'}: {error}") from None


def changed(dataset: Dataset, steps: Sequence[Step], is_repeatable: bool) -> list[Recording]:
    """For a trial on disk, a repeatable step is done again whenever its result is wanted."""
    check_pairing(dataset)
    shelf = Shelf(len(dataset))
    with once_each():
        for place, step in enumerate(steps):
            read = again(dataset.recordings[place], step)
            result = on_trial(dataset, place, step)
            if read is None:
                shelf.keep(place, result)
            else:
                is_redone = is_repeatable and not is_long_chain(read)
                shelf.put(place, result, read if is_redone else None)
    return alike([shelf[place] for place in range(len(dataset))])


def by_function(function: Step, trial: Recording) -> Recording:
    """What a user's function gives. If it only changed the values, the history names it."""
    result = function(trial)
    if not isinstance(result, Recording):
        raise InputError(f"the function must give a Recording, not {type(result).__name__}")
    if len(steps_of(result)) > len(steps_of(trial)) or result.data.shape != trial.data.shape:
        return result
    if np.array_equal(result.data, trial.data, equal_nan=True):
        return result
    result = with_values(result, result.data)
    step = {"step": "function", "name": getattr(function, "__name__", "")}
    set_history(result, (*steps_of(trial), step))
    return result
