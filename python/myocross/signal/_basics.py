"""Filters, windows and simulated EMG."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import InputError
from .._recording import Recording, channels_of, column_names, default_names, like, signal_of
from .._runtime import checks


def _apply(x: Any, values: NDArray[Any], cascade: object, zero_phase: bool) -> Any:
    if len(values) == 0:
        raise InputError("the signal is empty")
    return like(x, _core.apply_filter(values, cascade, bool(zero_phase)))


def _butterworth(
    x: Any, band: tuple[float | None, float | None], fs: float | None, order: int, zero_phase: bool
) -> Any:
    values, fs = signal_of(x, fs)
    cascade = _core.butterworth(*band, checks.whole("order", order), fs)
    return _apply(x, values, cascade, zero_phase)


def highpass(
    x: Any, cutoff: float, *, fs: float | None = None, order: int = 4, zero_phase: bool = True
) -> Any:
    """Keep what lies above `cutoff` Hz, with a Butterworth filter."""
    return _butterworth(x, (checks.number("cutoff", cutoff), None), fs, order, zero_phase)


def lowpass(
    x: Any, cutoff: float, *, fs: float | None = None, order: int = 4, zero_phase: bool = True
) -> Any:
    """Keep what lies below `cutoff` Hz, with a Butterworth filter."""
    return _butterworth(x, (None, checks.number("cutoff", cutoff)), fs, order, zero_phase)


def bandpass(
    x: Any,
    low: float,
    high: float,
    *,
    fs: float | None = None,
    order: int = 4,
    zero_phase: bool = True,
) -> Any:
    """Keep `low` to `high` Hz, with a Butterworth filter of `order` poles at each edge."""
    band = checks.number("low", low), checks.number("high", high)
    return _butterworth(x, band, fs, order, zero_phase)


def notch(
    x: Any,
    frequency: float,
    *,
    fs: float | None = None,
    width: float = 6.0,
    zero_phase: bool = True,
) -> Any:
    """Remove `frequency` Hz, such as the mains. `width` is between the −3 dB points of one pass."""
    values, fs = signal_of(x, fs)
    frequency, width = checks.number("frequency", frequency), checks.number("width", width)
    return _apply(x, values, _core.notch(frequency, width, fs), zero_phase)


def windows(
    x: Any, *, fs: float | None = None, window: float, step: float | None = None
) -> NDArray[Any]:
    """The whole windows, as a read-only view of shape `(windows, samples, channels)`.

    `window` and `step` are in seconds. With no `step`, the windows abut.
    """
    values, fs = signal_of(x, fs)
    length, stride = checks.windows(window, step, fs, len(values))
    view = np.lib.stride_tricks.sliding_window_view(values, length, axis=0)
    return view[::stride].transpose(0, 2, 1)


def simulate(
    effort: Any,
    *,
    fs: float | None = None,
    amplitude: float = 5e-4,
    snr: float = 30.0,
    seed: int = 0,
) -> Recording:
    """Simulated surface EMG in volts, for tests and teaching. It is marked as simulated.

    Parameters
    ----------
    effort
        From 0 to 1, for each sample and channel. The EMG's RMS is `amplitude` × effort. Each
        stretch above zero is an event, labelled with its channel's name.
    snr
        In dB, at full effort, over white noise.
    """
    values, fs = signal_of(effort, fs)
    amplitude, seed = checks.number("amplitude", amplitude), checks.whole("seed", seed, 0)
    noise = amplitude * 10 ** (-max(checks.number("snr", snr), -200) / 20)
    channels = channels_of(values)
    names = column_names(effort) or default_names(len(channels))
    emg = [_core.simulate(c, fs, amplitude, noise, seed * 1024 + i) for i, c in enumerate(channels)]
    events = [
        (run["start"] / fs, (run["end"] - run["start"]) / fs, name)
        for name, channel in zip(names, channels, strict=True)
        for run in _core.runs_of_labels((channel > 0).astype(np.int64) - 1, 0)
    ]
    return Recording(
        np.transpose(emg), fs, names, "V", events=sorted(events), info={"simulated": True}
    )
