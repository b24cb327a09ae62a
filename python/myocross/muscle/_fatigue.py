"""The median frequency, and its fall as a muscle tires."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime import checks
from .._signal_arguments import (
    channels_of,
)
from ..exceptions import QualityWarning
from ..signal._steps import indexed_by_trial, of_trials
from ._input import muscles_of


def _medians(
    emg: Any, fs: float | None, window: float, step: float | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Index]:
    """The series of median frequencies, each channel's trend, and the good channels' names."""
    r = muscles_of("spectrum", emg, fs)
    windows = checks.windows(window, step, r.fs, len(r))
    signals = channels_of(r)
    for place in r._described.bad:
        signals[place] = np.full(len(r), np.nan)
    found = [_core.fatigue(x, windows, r.fs) for x in signals]
    values = np.transpose([medians for _, medians, _ in found])
    frame = pd.DataFrame(
        values, pd.Index(found[0][0], name="time"), pd.Index(r.channels, name="channel")
    )
    done = [{"step": "median_frequency", "window": float(window), "every": windows[1] / r.fs}]
    trends = pd.DataFrame([trend for *_, trend in found], frame.columns)
    is_good = [not channel.is_bad for channel in r._described]
    return Table.of(frame, "gait.plot_medians", r, steps=done), trends, trends.index[is_good]


def median_frequency(
    emg: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
) -> pd.DataFrame:
    """The median frequency above 10 Hz, window by window. It falls as a muscle tires.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, a Recording or a Dataset.
    fs
        The rate of an array, in Hz.
    window, step
        In seconds. With no `step`, the windows abut.

    Returns
    -------
    DataFrame
        In Hz: a column for each channel, and a row for each window, at the time of its middle.
        For a Dataset, each trial's own columns come before `time` in the index.

    References
    ----------
    De Luca (1997).

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 80 * np.arange(2000) / 1000)
    >>> mx.muscle.median_frequency(tone, fs=1000)["ch1"].round().tolist()
    [80.0, 80.0]
    """
    if not isinstance(emg, Dataset):
        return _medians(emg, fs, window, step)[0]
    frame = indexed_by_trial(emg, lambda trial: _medians(trial, fs, window, step)[0])
    done = frame.attrs["history"][-1:]
    return Table.of(frame, "muscles.plot_medians_by_trial", *emg.recordings, steps=done)


def fatigue(
    emg: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
) -> pd.DataFrame:
    """For each channel, the straight line through its `median_frequency` over time.

    It is meant for one steady contraction: crop to that.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, a Recording or a Dataset.
    fs
        The rate of an array, in Hz.
    window, step
        In seconds. With no `step`, the windows abut.

    Returns
    -------
    DataFrame
        `initial` is in Hz at the start, `slope` in Hz a second, `percent` the same as a percentage
        of `initial`, and `r` the correlation. A Dataset gives a row for each trial and `channel`.

    References
    ----------
    De Luca (1997).

    Examples
    --------
    >>> t = np.arange(10_000) / 1000
    >>> mx.muscle.fatigue(np.sin(2 * np.pi * (100 - t) * t), fs=1000)["slope"].round(1).tolist()
    [-2.0]
    """
    if isinstance(emg, Dataset):
        table = of_trials(
            emg, lambda _, trial: fatigue(trial, fs=fs, window=window, step=step).reset_index()
        )
        done = table.attrs["history"][-2:]
        shown = {"column": "slope", "label": "slope of the median frequency (Hz/s)"}
        return Table.of(table, "muscles.plot_by_trial", *emg.recordings, steps=done, **shown)
    medians, frame, good = _medians(emg, fs, window, step)
    if len(medians) < 3:
        raise InputError("a trend needs at least three windows; record for longer, or shorten them")
    frame.insert(2, "percent", 100 * frame["slope"] / frame["initial"])
    if len(flat := good[frame["slope"][good].isna()]):
        warn(QualityWarning, f"{listed(flat)} is flat or all gaps, so has no trend")
    return Table.of(
        frame, "gait.plot_fatigue", medians, steps=[{"step": "fatigue"}], medians=medians
    )
