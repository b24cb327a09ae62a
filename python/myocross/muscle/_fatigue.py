"""The median frequency, and its fall as a muscle tires."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._display.table import Table
from .._errors import listed, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.histories import Step
from .._runtime.left_out import leave_out
from .._signal_arguments import (
    channels_of,
)
from .._warnings import doubt_unused
from ..exceptions import IntervalWarning, QualityWarning
from ..signal._intervals import by_trial, intervals_by_channel, intervals_in
from ..signal._steps import Unusable, indexed_by_trial, of_trials
from ._input import muscles_of

#: In seconds. A shorter contraction has too few waves for a spectrum.
_SHORTEST = 0.1
#: A line goes through any two points.
_FEWEST = 3
_NO_SPECTRUM = "it holds a gap, or is flat"
#: Hum is looked for in so many pieces of so many seconds, spread over a long recording.
_HUM_PIECES, _HUM_SECONDS = 6, 5


def _doubt_mains(emg: Recording) -> None:
    judged, length = emg.data, round(_HUM_SECONDS * emg.fs)
    if len(emg) > _HUM_PIECES * length > 0:
        starts = np.linspace(0, len(emg) - length, _HUM_PIECES).astype(int)
        judged = np.concatenate([emg.data[start : start + length] for start in starts])
    found = _core.screen(judged, emg.fs, [0] * len(emg.channels))
    for channel, measures in zip(description_of(emg), found, strict=True):
        if measures["mains_share"] > _core.MOST_MAINS and not channel.is_bad:
            warn(
                QualityWarning,
                f"{channel.name!r} has hum from the mains at {measures['mains_frequency']:g} Hz, "
                "which holds its median frequency there; see mx.signal.notch",
            )


def _in_windows(r: Recording, window: float, step: float | None) -> tuple[pd.DataFrame, Step]:
    if len(r) < checks.windows(window, step, r.fs)[0]:
        raise Unusable(
            f"the signal is too short: it lasts {r.duration:g} s, and a window {window:g} s",
            "it is shorter than one window",
        )
    windows = checks.windows(window, step, r.fs, len(r))
    times, medians = _core.median_frequencies(checks.samples(r.data), windows, r.fs)
    values = np.transpose(medians)
    done = {"step": "median_frequency", "window": float(window), "every": windows[1] / r.fs}
    frame = pd.DataFrame(values, times, r.channels)
    for name in (channel.name for channel in description_of(r) if not channel.is_bad):
        for middle in frame.index[frame[name].isna()]:
            leave_out(_NO_SPECTRUM, name, middle - window / 2, middle + window / 2)
    return frame, done


def _in_contractions(r: Recording, intervals: Any) -> tuple[pd.DataFrame, Step]:
    spans, columns = intervals_in(intervals, r), {}
    bounds = np.column_stack([spans.columns["start"], spans.columns["end"]])
    each = zip(
        description_of(r),
        channels_of(r),
        intervals_by_channel(spans, description_of(r)),
        strict=True,
    )
    for channel, x, is_its_leg in each:
        medians = {}
        is_its = is_its_leg & (spans.columns.get("channel", channel.name) == channel.name)
        for start, end in bounds[is_its]:
            part = x[max(0, round(start * r.fs)) : round(end * r.fs)]
            if start < 0 or end > r.duration + 1 / r.fs or len(part) < _SHORTEST * r.fs:
                leave_out(
                    "it is under 0.1 s, or reaches beyond the signal", channel.name, start, end
                )
                warn(
                    IntervalWarning, "contractions under 0.1 s, or beyond the signal, were left out"
                )
                continue
            _, ((median,),) = _core.median_frequencies(part[:, None], (len(part),) * 2, r.fs)
            if np.isnan(median) and not channel.is_bad:
                leave_out(_NO_SPECTRUM, channel.name, start, end)
            medians[(start + end) / 2] = median
        columns[channel.name] = pd.Series(medians, dtype=float)
    return pd.DataFrame(columns).sort_index(), {"step": "median_frequency", "window": None}


def _medians(
    emg: Any, fs: float | None, window: float, step: float | None, intervals: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The series of median frequencies, and the good channels' names."""
    r = muscles_of("spectrum", emg, fs)
    if intervals is None:
        frame, done = _in_windows(r, window, step)
    else:
        doubt_unused("with intervals=", window=(window, 1.0), step=(step, None))
        frame, done = _in_contractions(r, intervals)
    _doubt_mains(r)
    frame.iloc[:, description_of(r).bad] = np.nan
    frame = frame.rename_axis(index="time", columns="channel")
    good = [channel.name for channel in description_of(r) if not channel.is_bad]
    return Table.of(frame, "gait.plot_medians", r, steps=[done]), good


@once_each()
@accounted
def median_frequency(
    emg: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
    intervals: Any = None,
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
    intervals
        Repeated contractions, as for `mx.measure`. Each is then one window.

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
        return _medians(emg, fs, window, step, intervals)[0]
    each = by_trial(intervals, emg)
    frame = indexed_by_trial(emg, lambda i, trial: _medians(trial, fs, window, step, each[i])[0])
    done = frame.attrs["history"][-1:]
    return Table.of(frame, "muscles.plot_medians_by_trial", *emg.recordings, steps=done)


@once_each()
@accounted
def fatigue(
    emg: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
    intervals: Any = None,
) -> pd.DataFrame:
    """For each channel, the straight line through its `median_frequency` over time.

    It is meant for one steady contraction, so crop to that, or else give `intervals`.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, a Recording or a Dataset.
    fs
        The rate of an array, in Hz.
    window, step
        In seconds. With no `step`, the windows abut.
    intervals
        Repeated contractions, as for `mx.measure`. Each is then one window.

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
        each, of_one = by_trial(intervals, emg), partial(fatigue, fs=fs, window=window, step=step)
        table = of_trials(emg, lambda i, trial: of_one(trial, intervals=each[i]).reset_index())
        done = table.attrs["history"][-2:]
        shown = {"column": "slope", "label": "slope of the median frequency (Hz/s)"}
        return Table.of(table, "muscles.plot_by_trial", *emg.recordings, steps=done, **shown)
    medians, good = _medians(emg, fs, window, step, intervals)
    if len(medians) < _FEWEST:
        raise Unusable(
            "a trend needs at least three windows or contractions; record more, or shorten window=",
            "it has fewer than three windows or contractions",
        )
    enough = medians.where(medians.notna() & (medians.count() >= _FEWEST))
    trends = [_core.trend(enough.index.tolist(), enough[name].tolist()) for name in enough]
    frame = pd.DataFrame(trends, medians.columns)
    frame.insert(2, "percent", 100 * frame["slope"] / frame["initial"])
    if flat := [name for name in good if np.isnan(frame["slope"][name])]:
        for name in flat:
            leave_out("it has fewer than three median frequencies", name)
        warn(QualityWarning, f"{listed(flat)} is flat, all gaps or too seldom on, so has no trend")
    return Table.of(
        frame, "gait.plot_fatigue", medians, steps=[{"step": "fatigue"}], medians=medians
    )
