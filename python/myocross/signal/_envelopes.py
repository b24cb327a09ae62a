"""Trends, spikes and envelopes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import warn
from .._runtime import checks
from .._signal_arguments import check_upright, signal_of
from .._warnings import doubt_offset, doubt_shape, doubt_unused
from ..exceptions import ArgumentWarning
from ._steps import Signal, each_trial, worked

_SIGMAS, _SPIKE_WINDOW = 8.0, 0.05
_RMS_WINDOW, _CUTOFF = 0.1, 6.0
#: A median needs a few samples on each side to outvote a spike.
_FEWEST_NEIGHBOURS = 5


@each_trial
def detrend(x: Signal) -> Signal:
    """Each channel less its least-squares line.

    Parameters
    ----------
    x
        An array, a Recording or a Dataset.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> mx.signal.detrend([1.0, 2.0, 3.0])
    array([0., 0., 0.])
    """
    check_upright(x)
    return worked(x, "detrend", _core.detrend)


@each_trial
def rectify(x: Signal) -> Signal:
    """The absolute value: full-wave rectification. Remove any offset first, with `highpass`.

    Parameters
    ----------
    x
        An array, a Recording or a Dataset.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> mx.signal.rectify([1.0, -2.0])
    array([1., 2.])
    """
    return worked(x, "rectify", lambda values: np.abs(checks.table(values)))


@each_trial
def despike(
    x: Signal,
    *,
    fs: float | None = None,
    sigmas: float = _SIGMAS,
    window: float = _SPIKE_WINDOW,
    share: float | None = None,
) -> Signal:
    """Replace spikes by a straight line between their neighbours.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    fs
        The rate of an array, in Hz.
    sigmas, window
        A spike lies over `sigmas` robust deviations from the median of the `window` seconds round
        it.
    share
        Instead, take this share of the samples furthest from the median, as the EMG click paper
        does with 0.01. That also cuts the peaks of true bursts.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> x = np.sin(np.arange(500.0))
    >>> x[250] = 40
    >>> bool(mx.signal.despike(x, fs=1000).max() <= 1)
    True
    """
    half = max(_FEWEST_NEIGHBOURS, checks.windows(window, None, signal_of(x, fs)[1])[0] // 2)
    sigmas, share = checks.positive("sigmas", sigmas), checks.optional("share", share)
    if share is not None:
        doubt_unused("with share=", sigmas=(sigmas, _SIGMAS), window=(window, _SPIKE_WINDOW))
    check_upright(x)
    settings = {"sigmas": sigmas, "window": float(window), "share": share}
    return worked(
        x, "despike", lambda values: _core.despike(values, half, sigmas, share), **settings
    )


@each_trial
def envelope(
    x: Signal,
    method: str = "rms",
    *,
    fs: float | None = None,
    window: float = _RMS_WINDOW,
    cutoff: float = _CUTOFF,
) -> Signal:
    """The signal's size at each sample, with no lag. Remove any offset first, with `highpass`.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    method
        `"rms"` is the root mean square in a window centred on each sample. `"rectified"` is the
        linear envelope: the absolute value through a second-order low-pass, forward and backward.
    fs
        The rate of an array, in Hz.
    window
        In seconds, for `"rms"`.
    cutoff
        In Hz, for `"rectified"`.

    Returns
    -------
    The type that it got, in the same unit, and never below zero.

    References
    ----------
    Merletti (1999), for what to report.

    Examples
    --------
    >>> float(mx.signal.envelope(np.tile([2.0, -2.0], 500), fs=1000)[500])
    2.0
    """
    values, fs = signal_of(x, fs)
    doubt_offset(x)
    if checks.choice("method", method, ("rms", "rectified")) == "rectified":
        doubt_unused(
            'with "rectified"; its smoothing is set by cutoff=', window=(window, _RMS_WINDOW)
        )
        doubt_shape(x)

        def smoothed(raw: NDArray[Any]) -> checks.Floats:
            cascade = _core.butterworth(None, checks.number("cutoff", cutoff), 2, fs)
            smooth = _core.smooth(np.abs(checks.table(raw)), cascade)
            return smooth.clip(min=0, out=smooth)

        return worked(
            x, "envelope", smoothed, method=method, cutoff=checks.number("cutoff", cutoff)
        )
    doubt_unused('with "rms"; pass "rectified", or set window=', cutoff=(cutoff, _CUTOFF))
    windows = checks.windows(window, None, fs)
    if windows[0] > len(values) and window >= 1:
        warn(
            ArgumentWarning,
            f"the window of {window:g} s is longer than the signal; it is in seconds, not ms",
        )
    check_upright(x)
    settings = {"method": method, "window": float(window)}
    return worked(x, "envelope", lambda raw: _core.moving_rms(raw, windows), **settings)
