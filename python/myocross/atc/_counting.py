"""Thresholds, events and counts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._description import steps
from .._errors import InputError, listed, warn
from .._recording import (
    Recording,
    channel_names,
    column_names,
    default_names,
    description_of,
    each_channel,
)
from .._runtime import checks
from .._signal_arguments import channels_of, is_dataset, signal_of
from .._warnings import doubt_shape
from ..exceptions import QualityWarning

if TYPE_CHECKING:
    from .._dataset import Dataset


def countable(x: Any, fs: float | None) -> tuple[NDArray[Any], float]:
    if isinstance(x, Recording) and x.kind == "atc":
        raise InputError("this recording holds counts already; use its .data as they are")
    doubt_shape(x)
    values, fs = signal_of(x, fs)
    if isinstance(x, Recording):
        counted = steps.analysed("count", description_of(x))
        if len(counted) < len(x.channels):
            # They keep their places, so that a result's columns are still the signal's.
            values = np.where(np.isin(range(len(x.channels)), counted), values, np.nan)
    return values, fs


def _levels(name: str, given: Any, x: Any, values: NDArray[Any]) -> list[float]:
    """A value for each channel. One that is all gaps has none to give, and needs none."""
    levels = each_channel(name, given, channel_names(x, values.shape[1]))
    return [
        0.0 if math.isnan(level) and np.isnan(values[:, place]).all() else level
        for place, level in enumerate(levels)
    ]


def calibrate(
    rest: ArrayLike | Recording, *, fs: float | None = None, sigmas: float = 6.0
) -> checks.Floats:
    """Choose each channel's ATC threshold from a recording of rest.

    A flat channel gets its own level, so it counts nothing, and a warning.

    Parameters
    ----------
    rest
        EMG of resting muscles. Filter it as you will filter the signal.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    sigmas
        How many standard deviations above the resting level. They are robust ones, so a twitch does
        not move them.

    Returns
    -------
    ndarray
        A threshold for each channel, in the signal's unit.

    Examples
    --------
    >>> rest = np.random.default_rng(0).normal(0, 0.01, 5000)
    >>> mx.atc.calibrate(rest, fs=1000).round(2)
    array([0.06])
    """
    values, _ = countable(rest, fs)
    sigmas = checks.positive("sigmas", sigmas)
    names = column_names(rest) or default_names(values.shape[1])
    thresholds = np.full(len(names), np.nan)
    places = list(range(len(names)))
    if isinstance(rest, Recording):
        places = [
            i
            for i in steps.plan("count", description_of(rest)).places
            if i not in description_of(rest).bad
        ]
    names = [names[place] for place in places]
    noise = _core.rest_noise(checks.samples(values[:, places])) if places else []
    if flat := [name for name, n in zip(names, noise, strict=True) if n["spread"] == 0]:
        warn(
            QualityWarning,
            f"channel {listed(flat)} is flat at rest, so has no noise to calibrate on",
        )
    thresholds[places] = [n["level"] + sigmas * n["spread"] for n in noise]
    return thresholds


def count(
    x: ArrayLike | Recording | Dataset,
    threshold: ArrayLike,
    *,
    fs: float | None = None,
    window: float = 0.13,
    step: float | None = None,
    hysteresis: ArrayLike = 0,
) -> Any:
    """ATC: how often the signal rises through a threshold in each window.

    The comparator goes high above `threshold + hysteresis / 2`, and low at or below `threshold -
    hysteresis / 2`. The first sample only sets its state, which then carries across windows.

    Parameters
    ----------
    x
        EMG. It is neither filtered nor centred here.
    threshold
        In the signal's unit: one value, or one for each channel. `calibrate` finds them.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window, step
        In seconds. With no `step`, each window starts where the last one ends.
    hysteresis
        The gap between the level that sets the comparator and the one that resets it, in the
        signal's unit.

    Returns
    -------
    ndarray
        Integers of shape `(windows, channels)`. Where the signal has gaps they are floats, with NaN
        in the windows that a gap touches. A Dataset gives a DataFrame, with the index that
        `mx.features.extract` gives it.

    References
    ----------
    Rossi et al. (2021).

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> mx.atc.count(sine, threshold=0.5, fs=1000)[:3, 0].tolist()
    [13, 13, 13]
    """
    if is_dataset(x):
        import pandas as pd

        from .._by_window import by_window

        length, stride = checks.windows(window, step, x.fs)

        def of_trial(trial: Recording) -> pd.DataFrame:
            counts = count(trial, threshold, fs=fs, window=window, step=step, hysteresis=hysteresis)
            starts = pd.Index(np.arange(len(counts)) * stride / trial.fs, name="start")
            return pd.DataFrame(counts, starts, pd.Index(trial.channels, name="channel"))

        return by_window(x, length, of_trial)
    values, fs = countable(x, fs)
    counts = _core.atc_count(
        values,
        _levels("threshold", threshold, x, values),
        each_channel("hysteresis", hysteresis, channel_names(x, values.shape[1])),
        checks.windows(window, step, fs),
    )
    return counts if np.isnan(counts).any() else counts.astype(np.int64)


def events(
    x: ArrayLike | Recording,
    threshold: ArrayLike,
    *,
    fs: float | None = None,
    hysteresis: ArrayLike = 0,
) -> list[checks.Floats]:
    """When the crossings that `count` counts took place.

    Parameters
    ----------
    x
        EMG. It is neither filtered nor centred here.
    threshold
        In the signal's unit: one value, or one for each channel.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    hysteresis
        The gap between the level that sets the comparator and the one that resets it, in the
        signal's unit.

    Returns
    -------
    list of ndarray
        For each channel, times in seconds.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> mx.atc.events(sine, threshold=0.5, fs=1000)[0][:3].tolist()
    [0.001, 0.011, 0.021]
    """
    values, fs = countable(x, fs)
    channels = channels_of(values)
    levels = _levels("threshold", threshold, x, values)
    bands = each_channel("hysteresis", hysteresis, channel_names(x, len(channels)))
    return [_core.atc_events(*each) / fs for each in zip(channels, levels, bands, strict=True)]
