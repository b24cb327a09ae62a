"""Filters, windows and simulated EMG."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._errors import InputError
from .._recording import Recording, column_names, default_names
from .._runtime import checks
from .._signal_arguments import signal_of
from .._warnings import doubt_shape
from ._steps import Signal, each_trial, worked

#: So many harmonics of the mains reach 50 kHz, far above any EMG.
_MOST_HARMONICS = 1000
#: Each channel takes the next seed, so two of the user's seeds must lie this far apart.
_SEEDS_APART = 1024


def _filtered(x: Any, step: str, cascade: object, zero_phase: bool, **settings: Any) -> Any:
    if len(checks.samples(x)) == 0:
        raise InputError("the signal is empty")
    doubt_shape(x)
    zero_phase = bool(zero_phase)

    def apply(values: NDArray[Any]) -> checks.Floats:
        return _core.apply_filter(values, cascade, zero_phase)

    return worked(x, step, apply, **settings, zero_phase=zero_phase)


def _butterworth(
    x: Any, band: tuple[float | None, float | None], fs: float | None, order: int, zero_phase: bool
) -> Any:
    order, (low, high) = checks.whole("order", order), band
    cascade = _core.butterworth(low, high, order, signal_of(x, fs)[1])
    if low is None:
        step, edges = "lowpass", {"cutoff": high}
    elif high is None:
        step, edges = "highpass", {"cutoff": low}
    else:
        step, edges = "bandpass", {"low": low, "high": high}
    return _filtered(x, step, cascade, zero_phase, **edges, order=order)


@each_trial
def highpass(
    x: Signal, cutoff: float, *, fs: float | None = None, order: int = 4, zero_phase: bool = True
) -> Signal:
    """Keep what lies above `cutoff`, with a Butterworth filter. It removes offset and movement.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    cutoff
        In Hz. For surface EMG, 20 is usual.
    fs
        The rate of an array, in Hz.
    order
        As SciPy counts it. Running both ways doubles the steepness.
    zero_phase
        Run forward and backward, so that nothing is delayed. `False` is what a live device can do.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 2 * np.arange(4000) / 1000)
    >>> print(f"{mx.signal.highpass(tone, 20, fs=1000)[1000:3000].max():.2f}")
    0.00
    """
    zero_phase = checks.flag("zero_phase", zero_phase)
    return _butterworth(x, (checks.number("cutoff", cutoff), None), fs, order, zero_phase)


@each_trial
def lowpass(
    x: Signal, cutoff: float, *, fs: float | None = None, order: int = 4, zero_phase: bool = True
) -> Signal:
    """Keep what lies below `cutoff`, with a Butterworth filter.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    cutoff
        In Hz.
    fs
        The rate of an array, in Hz.
    order
        As SciPy counts it. Running both ways doubles the steepness.
    zero_phase
        Run forward and backward, so that nothing is delayed. `False` is what a live device can do.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 2 * np.arange(4000) / 1000)
    >>> print(f"{mx.signal.lowpass(tone, 20, fs=1000)[1000:3000].max():.2f}")
    1.00
    """
    zero_phase = checks.flag("zero_phase", zero_phase)
    return _butterworth(x, (None, checks.number("cutoff", cutoff)), fs, order, zero_phase)


@each_trial
def bandpass(
    x: Signal,
    low: float,
    high: float,
    *,
    fs: float | None = None,
    order: int = 4,
    zero_phase: bool = True,
) -> Signal:
    """Keep `low` to `high`, with a Butterworth filter of `order` poles at each edge.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    low, high
        In Hz. For surface EMG, 20 and 450 are usual.
    fs
        The rate of an array, in Hz.
    order
        As SciPy counts it. Running both ways doubles the steepness.
    zero_phase
        Run forward and backward, so that nothing is delayed. `False` is what a live device can do.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 125 * np.arange(4000) / 1000)
    >>> print(f"{mx.signal.bandpass(tone, 20, 450, fs=1000)[1000:3000].max():.2f}")
    1.00
    """
    zero_phase = checks.flag("zero_phase", zero_phase)
    band = checks.number("low", low), checks.number("high", high)
    return _butterworth(x, band, fs, order, zero_phase)


@each_trial
def notch(
    x: Signal,
    frequency: float,
    *,
    fs: float | None = None,
    width: float = 6.0,
    zero_phase: bool = True,
    harmonics: int = 1,
) -> Signal:
    """Remove one frequency, such as the hum of the mains, and perhaps its multiples.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    frequency
        In Hz: 50 or 60 for the mains.
    fs
        The rate of an array, in Hz.
    width
        In Hz, between the −3 dB points of one pass.
    zero_phase
        Run forward and backward, so that nothing is delayed. `False` is what a live device can do.
    harmonics
        How many multiples to remove, with the frequency itself: 3 takes 50, 100 and 150 Hz. Those
        beyond half the rate are not in the signal.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 150 * np.arange(4000) / 1000)
    >>> print(f"{mx.signal.notch(tone, 50, fs=1000, harmonics=3)[1000:3000].max():.2f}")
    0.00
    """
    zero_phase = checks.flag("zero_phase", zero_phase)
    _, fs = signal_of(x, fs)
    frequency, width = checks.positive("frequency", frequency), checks.number("width", width)
    count = min(checks.whole("harmonics", harmonics), max(1, math.ceil(fs / 2 / frequency) - 1))
    if count > _MOST_HARMONICS:
        raise InputError(f"a notch takes at most {_MOST_HARMONICS} harmonics, not {count}")
    multiples = [frequency * k for k in range(1, count + 1)]
    cascade = [section for each in multiples for section in _core.notch(each, width, fs)]
    return _filtered(x, "notch", cascade, zero_phase, frequencies=multiples, width=width)


def windows(
    x: ArrayLike | Recording, *, fs: float | None = None, window: float, step: float | None = None
) -> NDArray[Any]:
    """Cut a signal into windows, without copying it.

    Parameters
    ----------
    x
        The signal.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window, step
        In seconds. With no `step`, each window starts where the last one ends.

    Returns
    -------
    ndarray
        The whole windows, read-only, of shape `(windows, samples, channels)`.

    Examples
    --------
    >>> mx.signal.windows(np.zeros((1000, 2)), fs=1000, window=0.2, step=0.1).shape
    (9, 200, 2)
    """
    values, fs = signal_of(x, fs)
    length, stride = checks.windows(window, step, fs, len(values))
    view = np.lib.stride_tricks.sliding_window_view(values, length, axis=0)
    return view[::stride].transpose(0, 2, 1)


def simulate(
    effort: ArrayLike | Recording,
    *,
    fs: float | None = None,
    amplitude: float = 5e-4,
    snr: float = 30.0,
    seed: int = 0,
) -> Recording:
    """Simulated surface EMG, for tests and teaching.

    Parameters
    ----------
    effort
        From 0 to 1, for each sample and channel. The EMG's RMS is `amplitude` × effort. Each
        stretch above zero is an event, labelled with its channel's name.
    fs
        The rate in Hz.
    amplitude
        The RMS at full effort, in volts.
    snr
        In dB, at full effort, over white noise.
    seed
        The same seed gives the same random choices.

    Returns
    -------
    Recording
        In volts, and marked as simulated.

    Examples
    --------
    >>> round(float(mx.signal.simulate(np.ones(10_000), fs=1000).data.std()), 4)
    0.0005
    """
    values, fs = signal_of(effort, fs)
    amplitude, seed = checks.number("amplitude", amplitude), checks.whole("seed", seed, 0)
    noise = amplitude * 10 ** (-max(checks.number("snr", snr), -200) / 20)
    efforts = checks.table(values, "effort")
    names = column_names(effort) or default_names(efforts.shape[1])
    emg = _core.simulate(efforts, fs, amplitude, noise, seed * _SEEDS_APART)
    events = [
        (first / fs, (end - first) / fs, names[channel])
        for channel, first, end in _core.above_zero(efforts)
    ]
    return Recording(emg, fs, names, "V", "emg", events=sorted(events), info={"simulated": True})
