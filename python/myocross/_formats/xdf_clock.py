"""Where a stream's time stamps show that samples were lost, and the stamps without their jitter.

pyxdf sees a loss only from one second up, and spreads a shorter one over all the stream's markers.
"""

from __future__ import annotations

import itertools

import numpy as np

from .._runtime.checks import Floats

#: Stamps jitter, and come in bursts. Their median delay over so many seconds is steady.
_BLOCK = 0.5
_FEWEST_IN_A_BLOCK, _FEWEST_BLOCKS = 8, 6
#: A lasting shift is a loss from so many samples, and so many times the usual shift.
_FEWEST_LOST, _TIMES_THE_USUAL = 1.5, 10
#: So long a step, in seconds and in samples, is a loss wherever it is.
_SURE_SECONDS, _SURE_SAMPLES = 1.0, 10


def _lasting_shifts(stamps: Floats, fs: float) -> list[int]:
    size = max(_FEWEST_IN_A_BLOCK, round(_BLOCK * fs))
    count = len(stamps) // size
    if count < _FEWEST_BLOCKS:
        return []
    delays = stamps[: count * size] - np.arange(count * size) / fs
    typical = np.median(delays.reshape(count, size), axis=1)
    # A clock that is off shifts every block alike.
    shifts = np.diff(typical) - np.median(np.diff(typical))
    least = max(_FEWEST_LOST / fs, _TIMES_THE_USUAL * np.median(np.abs(shifts)))
    starts = []
    for block in np.flatnonzero(shifts > least).tolist():
        steps = np.diff(stamps[block * size : (block + 2) * size])
        if steps.max() > shifts[block] / 2:
            starts.append(block * size + int(steps.argmax()) + 1)
    return starts


def breaks(stamps: Floats, fs: float) -> list[int]:
    """The first sample after each loss."""
    sure = np.flatnonzero(np.diff(stamps) > max(_SURE_SECONDS, _SURE_SAMPLES / fs)) + 1
    return sorted({*sure.tolist(), *_lasting_shifts(stamps, fs)})


def evened(stamps: Floats, starts: list[int]) -> Floats:
    """Between the breaks, the straight line that fits them best."""
    even = stamps.copy()
    for first, end in itertools.pairwise([0, *starts, len(stamps)]):
        if end - first > 1:
            places = np.arange(end - first) - (end - first - 1) / 2
            middle = stamps[first:end].mean()
            step = places @ (stamps[first:end] - middle) / (places @ places)
            even[first:end] = middle + step * places
    return even
