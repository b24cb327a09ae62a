"""A Recording for each trial, from whatever a Dataset was given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, warn
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import DatasetWarning

#: No EMG is exactly zero in every channel for so many samples.
_FEWEST_ZEROS = 20
#: Up to this rate in Hz, they may be a board's counts, which are rightly zero at rest.
_FASTEST_COUNTS = 50


def _without_padding(trial: Recording) -> Recording:
    """One array holds trials of different lengths by filling the shorter up with NaN or zeros."""
    if len(trial) == 0 or np.nan_to_num(trial.data[-1]).any():
        return trial
    (measured,) = np.nonzero(~np.isnan(trial.data).all(axis=1))
    values = trial.data[: measured[-1] + 1] if len(measured) else trial.data
    (moving,) = np.nonzero(values.any(axis=1))
    end = moving[-1] + 1 if len(moving) else len(values)
    if len(values) - end >= _FEWEST_ZEROS and trial.fs > _FASTEST_COUNTS:
        warn(
            DatasetWarning,
            "some trials end in a run of zeros, which was taken for padding and cut off",
        )
        values = values[:end]
    return with_values(trial, values)


def _check_axes(arrays: list[Any]) -> None:
    shapes = [checks.real("a trial", array).shape for array in arrays]
    if all(len(shape) == 2 and shape[1] > shape[0] for shape in shapes):
        samples, channels = shapes[0]
        raise InputError(
            f"each trial would have {channels} channels of {samples} samples. If its rows are the "
            "channels, pass data.transpose(0, 2, 1), or [x.T for x in data]; if that is right, "
            "name them with channels="
        )


@once_each()
def as_recordings(
    given: Any,
    fs: float | None,
    channels: Sequence[str] | None,
    units: str | Sequence[str | None] | None,
) -> list[Recording]:
    if isinstance(given, pd.DataFrame):
        raise InputError("for a table with a column of labels, use mx.Dataset.from_table")
    is_flat = isinstance(given, np.ndarray) and given.dtype != object and given.ndim <= 2
    if isinstance(given, Recording) or not isinstance(given, Iterable) or (is_flat and fs is None):
        raise InputError(
            "a Dataset takes a list of Recordings, one for each trial; to cut a continuous "
            "recording into trials, use mx.labels.cut"
        )
    trials = list(given)
    are_recordings = [isinstance(trial, Recording) for trial in trials]
    if trials and all(are_recordings):
        if any(option is not None for option in (fs, channels, units)):
            raise InputError("fs, channels and units are for arrays; Recordings bring their own")
        return trials
    if not trials or any(are_recordings) or fs is None:
        raise InputError(
            "a Dataset needs at least one trial, each a mx.Recording(data, fs); or give arrays, "
            "and their rate as fs="
        )
    if is_flat:
        raise InputError(
            "trials in one array have the shape (trials, samples, channels), not "
            f"{np.shape(trials)}. For one channel, pass data[:, :, None]; for a row for each "
            "sample or window, use mx.Dataset.from_table"
        )
    if channels is None:
        _check_axes(trials)
    return [_without_padding(Recording(trial, fs, channels, units)) for trial in trials]
