"""One channel's spectrum over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._recording import one_channel, signal_of
from .._runtime import checks
from .._runtime.checks import Floats

if TYPE_CHECKING:
    import pandas as pd


def _table(values: Floats, times: Any, frequencies: Any, x: Any, **style: Any) -> pd.DataFrame:
    import pandas as pd

    from .._display.table import Table

    frame = pd.DataFrame(
        values, pd.Index(times, name="time"), pd.Index(frequencies, name="frequency")
    )
    return Table.of(frame, "gait.plot_map", x, **style)


def spectrogram(
    x: Any, *, fs: float | None = None, window: float = 0.25, step: float | None = None
) -> pd.DataFrame:
    """The power density of one channel: a row for each window's middle, a column for each
    frequency.

    Each window has a Hann taper, and its mean removed. By default they overlap by half.
    """
    fs, values = signal_of(x, fs)[1], one_channel(x, "the signal")
    length, stride = checks.windows(
        window, checks.number("window", window) / 2 if step is None else step, fs
    )
    density = _core.spectrogram(values, (length, stride), fs)
    times = (np.arange(len(density)) * stride + length / 2) / fs
    return _table(density, times, np.fft.rfftfreq(length, 1 / fs), x, power=True)


def scalogram(
    x: Any, frequencies: ArrayLike | None = None, *, fs: float | None = None, step: float = 0.005
) -> pd.DataFrame:
    """The amplitude that a Morlet wavelet finds in one channel, every `step` seconds.

    A sine gives its own amplitude. By default there are 48 frequencies, in equal ratios from 10 Hz
    to 500 Hz or 40% of the rate. Within three periods of an end or a gap, values are too low.
    """
    fs, values = signal_of(x, fs)[1], one_channel(x, "the signal")
    usual = np.geomspace(min(10, fs / 20), min(500, 0.4 * fs), 48)
    at = checks.numbers_of("frequencies", usual if frequencies is None else frequencies)
    stride = min(max(1, round(checks.positive("step", step) * fs)), 2**31)
    amplitudes = _core.scalogram(values, at, stride, fs).T
    return _table(amplitudes, np.arange(len(amplitudes)) * stride / fs, at, x, power=False)
