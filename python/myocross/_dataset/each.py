"""Doing something to each trial, so that an error or a warning tells which one it was."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._alike import alike
from .._errors import InputError, Place, warn
from .._on_disk import Shelf, Step, again, bytes_of, is_long_chain
from .._recording import Recording, set_history, steps_of, with_values
from .._runtime.gathering import once_each, working_on
from .._runtime.threads import are_many, get_threads, run_all
from ..exceptions import DatasetWarning

if TYPE_CHECKING:
    from . import Dataset

Result = TypeVar("Result")

#: In a trial of fewer bytes the time is Python's, which threads cannot share. In one of more than
#: the second, the core's own threads share it, and several at once would only take more memory.
_SMALL_TRIAL, _LARGE_TRIAL = 1 << 18, 1 << 22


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


def _are_done_side_by_side(recordings: Sequence[Recording]) -> bool:
    sizes = [bytes_of(recording) for recording in recordings]
    are_middling = sum(sizes) > _SMALL_TRIAL * len(sizes) and max(sizes) < _LARGE_TRIAL
    return are_middling and get_threads() > 1 and are_many(len(sizes))


def changed(dataset: Dataset, steps: Sequence[Step], is_ours: bool) -> list[Recording]:
    """Our own steps are done side by side, and for a trial on disk again whenever it is wanted.

    A user's function may stand neither.
    """
    check_pairing(dataset)
    shelf = Shelf(len(dataset))

    def shelve(place: int) -> None:
        read = again(dataset.recordings[place], steps[place])
        result = on_trial(dataset, place, steps[place])
        if read is None:
            shelf.keep(place, result)
        else:
            is_redone = is_ours and not is_long_chain(read)
            shelf.put(place, result, read if is_redone else None)

    with once_each():
        if is_ours and _are_done_side_by_side(dataset.recordings):
            run_all(partial(shelve, place) for place in range(len(dataset)))
        else:
            for place in range(len(dataset)):
                shelve(place)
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
