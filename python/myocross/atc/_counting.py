"""Thresholds, events and counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._errors import InputError, listed, warn
from .._recording import (
    Recording,
    channel_names,
    channels_of,
    column_names,
    default_names,
    each_channel,
    signal_of,
)
from .._runtime import checks
from ..signal._steps import doubt_kind, doubt_shape


def _raw(x: Any, fs: float | None) -> tuple[NDArray[Any], float]:
    if isinstance(x, Recording) and x.kind == "atc":
        raise InputError("this recording holds counts already; use its .data as they are")
    doubt_shape(x)
    doubt_kind(x, "counting crossings")
    return signal_of(x, fs)


def calibrate(rest: Any, *, fs: float | None = None, sigmas: float = 6.0) -> checks.Floats:
    """A threshold for each channel, in the signal's unit, from a recording of rest.

    It is the resting level plus `sigmas` robust standard deviations, so a twitch does not move
    it. Filter `rest` as you will filter the signal. A flat channel gets its own level, so it counts
    nothing, and a warning.
    """
    values, _ = _raw(rest, fs)
    sigmas = checks.positive("sigmas", sigmas)
    noise = _core.rest_noise(values)
    names = column_names(rest) or default_names(len(noise))
    if flat := [name for name, n in zip(names, noise, strict=True) if n["spread"] == 0]:
        warn(f"channel {listed(flat)} is flat at rest, so has no noise to calibrate on")
    return np.array([n["level"] + sigmas * n["spread"] for n in noise])


def count(
    x: Any,
    threshold: ArrayLike,
    *,
    fs: float | None = None,
    window: float = 0.13,
    step: float | None = None,
    hysteresis: ArrayLike = 0,
) -> NDArray[Any]:
    """The number of upward crossings in each window, as integers of shape `(windows, channels)`.

    The comparator goes high above `threshold + hysteresis / 2` and low at or below
    `threshold - hysteresis / 2`. Both are in the signal's unit: one value, or one for each
    channel. The first sample only sets the state, which then carries across windows. The signal
    is neither filtered nor centred.

    Where the signal has gaps the result is of floats, with NaN in the windows that they touch.
    """
    values, fs = _raw(x, fs)
    counts = _core.atc_count(
        values,
        each_channel("threshold", threshold, channel_names(x, values.shape[1])),
        each_channel("hysteresis", hysteresis, channel_names(x, values.shape[1])),
        checks.windows(window, step, fs),
    )
    return counts if np.isnan(counts).any() else counts.astype(np.int64)


def events(
    x: Any, threshold: ArrayLike, *, fs: float | None = None, hysteresis: ArrayLike = 0
) -> list[checks.Floats]:
    """For each channel, the times in seconds of the crossings that `count` counts."""
    values, fs = _raw(x, fs)
    channels = channels_of(values)
    levels = each_channel("threshold", threshold, channel_names(x, len(channels)))
    bands = each_channel("hysteresis", hysteresis, channel_names(x, len(channels)))
    return [_core.atc_events(*each) / fs for each in zip(channels, levels, bands, strict=True)]
