"""One channel's spectrum over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._recording import Recording
from .._runtime import checks
from .._runtime.checks import Floats
from .._signal_arguments import one_channel, signal_of

if TYPE_CHECKING:
    import pandas as pd


def _table(values: Floats, times: Any, frequencies: Any, x: Any, **style: Any) -> pd.DataFrame:
    import pandas as pd

    from .._display.table import Table

    frame = pd.DataFrame(
        values, pd.Index(times, name="time"), pd.Index(frequencies, name="frequency"), copy=False
    )
    return Table.of(frame, "gait.plot_map", x, **style)


def spectrogram(
    x: ArrayLike | Recording,
    *,
    fs: float | None = None,
    window: float = 0.25,
    step: float | None = None,
) -> pd.DataFrame:
    """Which frequencies one channel holds in each window.

    Each window has a Hann taper, and its mean removed.

    Parameters
    ----------
    x
        One channel.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window, step
        In seconds. By default the windows overlap by half.

    Returns
    -------
    DataFrame
        Power density, in the signal's unit squared per Hz. It has a row for each window's middle,
        and a column for each frequency.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> float(mx.signal.spectrogram(sine, fs=1000).iloc[0].idxmax())
    100.0
    """
    fs, values = signal_of(x, fs)[1], one_channel(x, "the signal")
    length, stride = checks.windows(
        window, checks.number("window", window) / 2 if step is None else step, fs
    )
    density = _core.spectrogram(values, (length, stride), fs)
    times = (np.arange(len(density)) * stride + length / 2) / fs
    return _table(density, times, np.fft.rfftfreq(length, 1 / fs), x, power=True)


def scalogram(
    x: ArrayLike | Recording,
    frequencies: ArrayLike | None = None,
    *,
    fs: float | None = None,
    step: float = 0.005,
) -> pd.DataFrame:
    """Which frequencies one channel holds at each moment, by a Morlet wavelet.

    Within three periods of an end or a gap, values are too low.

    Parameters
    ----------
    x
        One channel.
    frequencies
        In Hz. By default there are 48, in equal ratios from 10 Hz to 500 Hz or 40% of the rate.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    step
        The seconds between two rows.

    Returns
    -------
    DataFrame
        Amplitudes in the signal's unit, with a row for each time and a column for each frequency. A
        sine gives its own amplitude.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> mx.signal.scalogram(sine, [50, 100], fs=1000).loc[1.0].round(1).tolist()
    [0.0, 1.0]
    """
    fs, values = signal_of(x, fs)[1], one_channel(x, "the signal")
    usual = np.geomspace(min(10, fs / 20), min(500, 0.4 * fs), 48)
    at = checks.numbers_of("frequencies", usual if frequencies is None else frequencies)
    stride = min(max(1, round(checks.positive("step", step) * fs)), 2**31)
    amplitudes = _core.scalogram(values, at, stride, fs).T
    return _table(amplitudes, np.arange(len(amplitudes)) * stride / fs, at, x, power=False)
