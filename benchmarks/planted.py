"""Faults planted in real trials that the screen calls clean. The tests use them too."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import myocross as mx

Array = NDArray[np.float64]
#: It gets a channel, its rate, its RMS in that person's usual trial or in this one, and chance.
Fault = Callable[[Array, float, float, np.random.Generator], Array]


def _at(x: Array, length: int, random: np.random.Generator) -> NDArray[np.bool_]:
    first = random.integers(len(x) - length)
    return (np.arange(len(x)) >= first) & (np.arange(len(x)) < first + length)


def _hum(x: Array, fs: float, size: float, random: np.random.Generator) -> Array:
    phase = 2 * np.pi * random.choice([50, 60]) * np.arange(len(x)) / fs
    return x + random.uniform(1.5, 4) * size * np.sin(phase)


def _swing(x: Array, fs: float, size: float, random: np.random.Generator) -> Array:
    length = round(random.uniform(0.2, 0.8) * fs)
    swung = x.copy()
    swung[_at(x, length, random)] += random.uniform(8, 20) * size * np.hanning(length)
    return swung


FAULTS: dict[str, Fault] = {
    "gaps": lambda x, fs, size, random: np.where(_at(x, 5, random), np.nan, x),
    "flat": lambda x, fs, size, random: np.where(_at(x, len(x) // 4, random), 0, x),
    "clipped": lambda x, fs, size, random: x.clip(*np.quantile(x, [0.005, 0.995])),
    "mains": _hum,
    "stray": lambda x, fs, size, random: x + _at(x, 1, random) * random.uniform(20, 60) * size,
    "movement": _swing,
    "unused": lambda x, fs, size, random: random.normal(size=len(x)) * size / 1000,
    "level": lambda x, fs, size, random: x * random.choice([0.1, 10, 1000]),
}


def found_share(data: mx.Dataset, fault: str, count: int, seed: int = 0) -> float:
    """Of one person's trials. Each fault goes into a trial of its own, and a channel at random."""
    random, channels = np.random.default_rng(seed), len(data.recordings[0].channels)
    is_clean = mx.screen(data)["ok"].to_numpy().reshape(-1, channels)
    signals = [np.array(trial.data, float) for trial in data.recordings]
    sizes = np.array([signal.std(axis=0) for signal in signals])
    sizes = np.maximum(sizes, np.median(sizes, axis=0))
    planted = []
    for trial in random.permutation(np.flatnonzero(is_clean.any(axis=1)))[:count]:
        channel = random.choice(np.flatnonzero(is_clean[trial]))
        x = signals[trial][:, channel]
        x[:] = FAULTS[fault](x, data.fs, sizes[trial, channel], random)
        planted.append(trial * channels + channel)
    flags = mx.screen(mx.Dataset(signals, data.trials["label"], fs=data.fs)).iloc[planted]
    # Where all muscles rest, an empty input shows only by its level.
    return float((flags[fault] | (flags["level"] & (fault == "unused"))).mean())
