"""Memory, and how time follows the signal's length and the number of threads."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import myocross as mx

from .harness import FS, Row, agree, extra_memory, faster, on_threads, race, signal, smaller, within


def run() -> Iterator[Row]:
    call = "mx.features.extract({}, 'htd', fs=1000, window=0.2, step=0.05)"
    for dtype in ("float64", "float32", "int16"):
        setup = f"x = np.ones((5_000_000, 10), '{dtype}'); " + call.format("x[:50_000]")
        used = extra_memory(setup, call.format("x"))
        yield smaller(f"`htd` of 5,000,000 × 10 {dtype}, memory", used, "the output", 32e6, 1.5)
    setup = "from benchmarks.models import windows; x, y = windows('htd', 100_000)"
    used = extra_memory(setup, "mx.models.SVM().fit(x, y)")
    yield smaller("RBF SVM, fit 100,000 × 40, memory", used, "the limit", 1e9, 1)
    setup = (
        "noise = np.random.default_rng(0).normal; labels = list(range(6)) * 40\n"
        "trials = [mx.Recording(noise(size=(2000, 8)) * (1 + c), 1000) for c in labels]\n"
        "data = mx.Dataset(trials, labels)\n"
        "mx.evaluate(mx.Recognizer(), data.select(repetition=[0, 1]))"
    )
    used = extra_memory(setup, "mx.evaluate(mx.Recognizer(), data)")
    yield smaller("the default on 40 repetitions (31 MB), memory", used, "the limit", 1e8, 1)

    x, extract = signal(), partial(mx.features.extract, fs=FS, window=0.2, step=0.05)
    sides = (partial(extract, v, "tdpsd") for v in (np.tile(x, (10, 1)), x))
    times, (tenfold, once) = race(*sides, rounds=3)
    agree("ten times the signal", np.allclose(tenfold[: len(once)], once))
    yield within("`tdpsd`, ten times the signal", times, "a tenth", 12)
    work = partial(extract, x, "tangent")
    times, (two, one) = race(partial(on_threads, 2, work), partial(on_threads, 1, work))
    agree("two threads", two.equals(one))
    yield faster("`tangent` on two threads", times, "one thread", 1.7)
