"""One table of the windows of all a Dataset's trials, in which each row still knows its trial."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ._accounting import accounted
from ._dataset import Dataset
from ._dataset.each import on_trial
from ._errors import InputError, listed, warn
from ._recording import Recording
from ._runtime.gathering import once_each
from ._runtime.left_out import leave_out
from ._runtime.runs import runs
from .exceptions import DatasetWarning

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)


def _long_enough(dataset: Dataset, shortest: int) -> list[int]:
    lengths = [len(trial) for trial in dataset.recordings]
    short = [place for place, length in enumerate(lengths) if length < shortest]
    if len(short) == len(dataset):
        raise InputError(
            f"the trials are too short: the longest lasts {max(lengths) / dataset.fs:.4g} s, and a "
            f"window {shortest / dataset.fs:.4g} s. Use a shorter window"
        )
    for place in short:
        leave_out("it is shorter than one window", trial=place)
    if short:
        warn(
            DatasetWarning,
            f"{len(short)} trials are shorter than one window and were left out: trial "
            f"{listed(short, 3)}",
        )
    return [place for place, length in enumerate(lengths) if length >= shortest]


def _note_gaps(place: int, rows: pd.Series | pd.DataFrame) -> None:
    """Each run of windows with no value. A bad channel has none in any, and is noted already."""
    is_missing = pd.DataFrame(rows).isna().to_numpy()
    if not is_missing.any():
        return
    is_empty = is_missing[:, ~is_missing.all(axis=0)].any(axis=1) | is_missing.all()
    for first, last in runs(is_empty):
        times = rows.index[first], rows.index[last - 1]
        leave_out("its windows have no value, as at a gap", None, *times, trial=place)


@once_each()
@accounted
def by_window(dataset: Dataset, shortest: int, rows_of: Callable[[Recording], Rows]) -> Rows:
    """What `rows_of` gives for each trial of at least `shortest` samples, one below another.

    The index has the columns of `dataset.trials`, then `trial`, which is the row there, and then
    the window's time. A user's column that has one of those two names gets a `_` after it.
    """
    places = _long_enough(dataset, shortest)
    parts = [on_trial(dataset, place, rows_of) for place in places]
    for place, part in zip(places, parts, strict=True):
        if part.index.name != "event":
            _note_gaps(place, part)
    joined = pd.concat(parts)
    of_rows = np.repeat(places, [len(part) for part in parts])
    added = {"trial": of_rows, str(joined.index.name): joined.index.to_numpy()}
    about = dataset.trials.iloc[of_rows].rename(columns={name: f"{name}_" for name in added})
    index = pd.MultiIndex.from_frame(about.assign(**added))
    # scikit-learn cannot take rows from pandas's own type for text.
    plain: Any = [
        level.astype(object) if level.dtype.kind == "O" else level for level in index.levels
    ]
    joined.index = index.set_levels(plain)
    return joined
