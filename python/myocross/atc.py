"""The Average Threshold Crossing: how often a signal rises through a threshold in a window."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _core
from ._errors import InputError, listed, warn
from ._recording import Recording, column_names, default_names, signal_of

__all__ = ["calibrate", "count"]


def _raw(x: Any, fs: float | None) -> tuple[NDArray[Any], float]:
    if isinstance(x, Recording) and x.kind == "atc":
        raise InputError("this recording holds counts already; use its .data as they are")
    return signal_of(x, fs)


def calibrate(rest: Any, *, fs: float | None = None, sigmas: float = 6.0) -> _checks.Floats:
    """A threshold for each channel, in the signal's unit, from a recording of rest.

    It is the resting level plus `sigmas` robust standard deviations, so a twitch does not move
    it. Filter `rest` as you will filter the signal. A flat channel gets its own level, so it counts
    nothing, and a warning.
    """
    values, _ = _raw(rest, fs)
    sigmas = _checks.positive("sigmas", sigmas)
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
        _checks.numbers_of("threshold", threshold),
        _checks.numbers_of("hysteresis", hysteresis),
        _checks.windows(window, step, fs),
    )
    return counts if np.isnan(counts).any() else counts.astype(np.int64)
