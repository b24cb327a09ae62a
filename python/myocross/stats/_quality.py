"""Signal-to-noise ratios, spectra and faulty channels."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._alike import check_units
from .._dataset import Dataset
from .._dataset.columns import codes_of, distinct
from .._dataset.each import on_trial
from .._description import steps
from .._description.channel import CODES, Channel
from .._display.table import Table
from .._errors import InputError, ignoring_warnings, listed, warn
from .._recording import Recording, column_names, default_names, description_of, match_channels
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._runtime.names import placement_key
from .._signal_arguments import as_recording, bad_places, signal_of
from .._warnings import doubt_shape
from ..exceptions import GapWarning, QualityWarning
from ..signal._intervals import by_trial, intervals_of
from ..signal._steps import Unusable, of_trials

_ACCEPTABLE = 15.0
_BAD = "it is marked as bad"


def _snr(signal: Any, noise: Any) -> list[tuple[float, str | None]]:
    doubt_shape(signal)
    active, quiet = checks.samples(signal), checks.samples(noise, "the noise")
    names = column_names(signal) if active.shape[1] > 1 else None
    order = match_channels(column_names(noise), names) if names else None
    if isinstance(signal, Recording) and isinstance(noise, Recording):
        check_units((noise if order is None else noise.pick(order)).units, signal.units)
    found = _core.snr(active, quiet if order is None else checks.samples(quiet[:, order]))
    if order is not None and isinstance(noise, Recording):
        noise = noise.pick(order)
    for place in {*bad_places(signal), *bad_places(noise)}:
        found[place] = (np.nan, _BAD)
    return found


@once_each()
def snr(signal: ArrayLike | Recording, noise: ArrayLike | Recording) -> checks.Floats:
    """The signal-to-noise ratio (SNR) of each channel. 15 dB is acceptable.

    It is 10 log10((σ²signal − σ²noise) / σ²noise).

    Parameters
    ----------
    signal
        A contraction.
    noise
        Rest, on the same channels.

    Returns
    -------
    ndarray
        In dB. Where it is undefined, or a channel has a gap, it is NaN and a warning says why.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> mx.stats.snr(10 * noise, noise).round()
    array([20.])
    """
    found = _snr(signal, noise)
    names = column_names(signal) or default_names(len(found))
    for why in dict.fromkeys(why for _, why in found if why and why != _BAD):
        which = [name for name, (_, reason) in zip(names, found, strict=True) if reason == why]
        warn(QualityWarning, f"the SNR of {listed(which)} is NaN, as {why}")
    return np.array([value for value, _ in found])


def _parts(trial: Recording, intervals: Any) -> list[tuple[dict[Any, Any], Recording]]:
    """Each interval's columns, and its signal."""
    if intervals is None:
        return [({}, trial)]
    spans = intervals_of(intervals, trial).drop(columns="stance", errors="ignore")
    rows = spans.rename_axis("interval").reset_index().to_dict("records")
    return [(row, trial.crop(row["start"], row["end"])) for row in rows]


def _is_for(interval: dict[Any, Any], channel: Channel) -> bool:
    """A burst is of one channel, and a step of one leg."""
    is_its_leg = not channel.side or interval.get("side", channel.side) == channel.side
    return is_its_leg and interval.get("channel", channel.name) == channel.name


@once_each()
@accounted
def snr_by_trial(dataset: Dataset, intervals: Any = None) -> pd.DataFrame:
    """The signal-to-noise ratio of every channel, in every trial but rest.

    The noise is the rest of the same subject, session and repetition, or failing that of the same
    session.

    Parameters
    ----------
    dataset
        It must name its rest label.
    intervals
        As for `mx.measure`, such as steps. Each then gets a row of its own.

    Returns
    -------
    DataFrame
        A row for each trial and channel, in dB. `acceptable` marks 15 dB or more, and `reason` says
        why an SNR is NaN. `plot(by="electrode")` draws a box for each value of that column.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> len(mx.stats.snr_by_trial(data.select(repetition=0)))
    32
    """
    if not isinstance(dataset, Dataset) or dataset.rest not in dataset.labels:
        raise InputError("snr_by_trial needs a Dataset with trials of rest; give it rest=")
    trials, rows = dataset.trials, []
    resting = trials["label"] == dataset.rest
    key = placement_key(trials.columns)
    with ignoring_warnings():  # Rest has no steps.
        each = by_trial(intervals, dataset)
    for i in np.flatnonzero(~resting).tolist():
        trial, r = trials.iloc[i], dataset.recordings[i]
        placement = [name for name in key if not pd.isna(trial[name])]
        session = resting & trials[placement].eq(trial[placement]).all(axis=1)
        repetition = session & (trials["repetition"] == trial["repetition"])
        rest = np.flatnonzero(repetition if repetition.any() else session)
        if len(rest) == 0:
            raise InputError(
                f"subject {trial['subject']} has no rest in session {trial['session']}"
            )
        # Each trial of rest may have an offset of its own.
        noise = np.concatenate(
            [x - x.mean(axis=0) for x in (dataset.recordings[j].data for j in rest)]
        )
        bad = {place for j in rest for place in bad_places(dataset.recordings[j])}
        parts = on_trial(dataset, i, partial(_parts, intervals=each[i]))
        if not parts:
            leave_out("it has no interval", trial=i)
        for where, part in parts:
            for place, (value, why) in enumerate(_snr(part, noise)):
                channel = description_of(r)[place]
                if channel.kind in CODES or not _is_for(where, channel):
                    continue
                if place in bad:
                    value, why = np.nan, "its rest is marked as bad"
                if why and not channel.is_bad:
                    leave_out(why, channel.name, where.get("start"), where.get("end"), trial=i)
                verdict = {"snr": value, "acceptable": value >= _ACCEPTABLE, "reason": why or ""}
                rows.append(dict(trial) | where | {"channel": channel.name} | verdict)
    if not rows:
        raise InputError("the dataset has only trials of rest")
    frame = pd.DataFrame(rows)
    frame.attrs = {"trials": list(trials.columns)}
    return Table.of(frame, "stats.plot_snr", *dataset.recordings, line=_ACCEPTABLE)


def _welch(x: Any, fs: float | None, window: float) -> pd.DataFrame:
    doubt_shape(x)
    values, fs = signal_of(x, fs)
    length = checks.windows(window, None, fs)[0]
    found = _core.welch(values, length, fs)
    names = column_names(x) or default_names(len(found))
    if broken := [name for name, (_, skipped) in zip(names, found, strict=True) if skipped]:
        warn(
            GapWarning,
            f"windows of {listed(broken)} hold a gap (NaN), and were left out of the spectrum",
        )
    index = pd.Index(np.arange(length // 2 + 1) * fs / length, name="frequency")
    densities = np.transpose([density for density, _ in found])
    densities[:, bad_places(x)] = np.nan
    return pd.DataFrame(densities, index, pd.Index(names, name="channel"))


@once_each()
def spectrum(
    x: ArrayLike | Recording | Mapping[Any, ArrayLike | Recording],
    *,
    fs: float | None = None,
    window: float = 0.25,
) -> pd.DataFrame:
    """The power at each frequency, by Welch's method.

    Hann windows overlap by half, and each loses its mean, as in SciPy.

    Parameters
    ----------
    x
        A signal, or a dict of several, such as `{"30%": weak, "70%": strong}`.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window
        In seconds. A longer one tells close frequencies apart, and is noisier.

    Returns
    -------
    DataFrame
        In the signal's unit squared per Hz, with a row for each frequency and a column for each
        channel. For a dict, the columns are `(level, channel)`.

    References
    ----------
    Welch (1967).

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> float(mx.stats.spectrum(sine, fs=1000)["ch1"].idxmax())
    100.0
    """
    signals = list(x.values()) if isinstance(x, Mapping) else [x]
    units = {unit for signal in signals for unit in getattr(signal, "units", [None])}
    known: dict[str, Any] = {
        "unit": units.pop() if len(units) == 1 else None,
        "steps": [{"step": "spectrum", "window": window}],
    }
    if not isinstance(x, Mapping):
        return Table.of(_welch(x, fs, window), "stats.plot_spectrum", x, **known)
    parts = {level: _welch(signal, fs, window) for level, signal in x.items()}
    if len({tuple(part.index) for part in parts.values()}) != 1:
        raise InputError("give one or more levels, all at the same rate")
    frame = pd.concat(parts, axis=1, names=["level", "channel"])
    return Table.of(frame, "stats.plot_spectrum", *signals, **known)


@accounted
def quality(x: ArrayLike | Recording | Dataset, *, fs: float | None = None) -> pd.DataFrame:
    """Check each channel for the usual faults of a recording.

    Parameters
    ----------
    x
        The unfiltered signal, with both rest and effort in it: an array with `fs`, a Recording or a
        Dataset.
    fs
        The rate of an array, in Hz. A Recording brings its own.

    Returns
    -------
    DataFrame
        A row for each channel, which may be `flat`, `clipped`, `noisy` or ridden by `mains`. `ok`
        is true where nothing is flagged, there is no gap, and it is not marked as bad. The manual's
        page on validation has the rules and the other columns. A Dataset gives a row for each trial
        and `channel`.

    Examples
    --------
    >>> effort = np.linspace(0, 1, 5000)
    >>> emg = mx.signal.simulate(effort, fs=1000)
    >>> mx.stats.quality(np.c_[emg.data, np.zeros(5000)], fs=1000)["flat"].tolist()
    [False, True]
    """
    if isinstance(x, Dataset):
        table = of_trials(x, lambda _, trial: quality(trial, fs=fs).reset_index())
        return Table.of(table, "stats.plot_quality_by_trial", *x.recordings)
    recording = as_recording(x, fs)
    plan = steps.plan("quality", description_of(recording))
    plan.warn()
    if plan.places and plan.spared:
        recording = recording.pick(plan.places)
    if recording.duration < 1:
        raise Unusable("judging quality needs a second of signal; see mx.screen", "it is too short")
    units = recording.units
    rows = _core.quality(recording.data, recording.fs, codes_of(units, distinct(units)).tolist())
    frame = pd.DataFrame(rows, pd.Index(recording.channels, name="channel"))
    flagged = frame[["flat", "clipped", "noisy", "mains"]].any(axis=1)
    steps.warn_of_bad(description_of(recording), "is not ok")
    is_good = np.array([not channel.is_bad for channel in description_of(recording)])
    frame.insert(0, "ok", ~flagged & (frame["gap_share"] == 0) & is_good)
    return Table.of(frame, "stats.plot_quality", x, line=_ACCEPTABLE)
