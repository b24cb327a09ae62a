"""Features, ATC and filters, on one 3DC subject in windows of 200 ms every 50 ms."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import myocross as mx

from .harness import FS, Row, agree, faster, race, signal, within

Array = NDArray[Any]


def numpy_htd(x: Array) -> Array:
    """Each term is computed once for the whole signal, and only then summed by window."""

    def total(terms: Array, length: int) -> Array:
        return sliding_window_view(terms, length, axis=0)[::50].sum(axis=-1)

    d = np.diff(x, axis=0)
    crossings, turns = x[1:] * x[:-1] < 0, d[1:] * d[:-1] < 0
    parts = total(abs(x), 200) / 200, total(crossings, 199), total(turns, 198), total(abs(d), 199)
    return np.hstack(parts)


def numpy_atc(x: Array, threshold: Array, hysteresis: Array) -> Array:
    high = x > threshold + hysteresis / 2
    if hysteresis.any():
        decisive = high | (x <= threshold - hysteresis / 2)
        rows = np.arange(len(x), dtype=np.int32)[:, None]
        high = np.take_along_axis(high, np.maximum.accumulate(decisive * rows), axis=0)
    events = np.zeros_like(high)
    events[1:] = high[1:] & ~high[:-1]
    return events[: len(x) // 130 * 130].reshape(-1, 130, x.shape[1]).sum(axis=1)


def run() -> Iterator[Row]:
    x = signal()
    htd = partial(mx.features.extract, x, "htd", fs=FS, window=0.2, step=0.05)
    times, (ours, theirs) = race(htd, partial(numpy_htd, x))
    agree("htd", np.allclose(ours, theirs, rtol=1e-12))
    yield faster("`htd`", times, "NumPy", 25)
    yield within("`htd`", race(htd, x.sum, rounds=30)[0], "one pass", 1.5)

    threshold = mx.atc.calibrate(x[:4000], fs=FS)
    for name, hysteresis, passes in (
        ("ATC", 0 * threshold, 1.5),
        ("ATC, hysteresis", threshold / 3, 2),
    ):
        count = partial(mx.atc.count, x, threshold, fs=FS, hysteresis=hysteresis)
        times, (ours, theirs) = race(count, partial(numpy_atc, x, threshold, hysteresis))
        agree(name, np.array_equal(ours, theirs))
        if hysteresis.any():
            yield faster(name, times, "NumPy", 10)
        yield within(name, race(count, x.sum, rounds=30)[0], "one pass", passes)

    sos = scipy.signal.butter(4, (20, 450), "bandpass", fs=FS, output="sos")
    times, (ours, theirs) = race(
        partial(mx.signal.bandpass, x, 20, 450, fs=FS),
        partial(scipy.signal.sosfiltfilt, sos, x, axis=0),
    )
    agree("band-pass", np.allclose(ours, theirs, rtol=0, atol=1e-9 * abs(x).max()))
    yield faster("zero-phase band-pass", times, "SciPy", 4)
