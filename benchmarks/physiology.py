"""Finding heartbeats beside sleepecg, and bursts beside NeuroKit2 and BioSPPy."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import myocross as mx

from .harness import Row, agree, faster, peer, race


def _bursts() -> tuple[Any, Any]:
    """Twenty signals at 10 dB, with five bursts each, and the samples at which those start."""
    random = np.random.default_rng(0)
    starts = 1000 + 2000 * np.arange(5) + random.integers(0, 500, (20, 5))
    effort = np.zeros((20, 11_500))
    for (i, _), start in np.ndenumerate(starts):
        effort[i, start : start + random.integers(300, 1000)] = 1
    return mx.signal.simulate(effort.T, fs=1000, snr=10).data.T, starts


def _error(found: Any, starts: Any) -> float:
    """The median, in ms, of the distance from each true onset to the nearest one found."""
    near = (
        abs(found[found[:, 0] == i, 1] - true[:, None]).min(axis=1, initial=10_000)
        for i, true in enumerate(starts)
    )
    return float(np.median(list(near)))


def run() -> Iterator[Row]:
    lead = mx.read(Path(os.environ["MYOCROSS_DATA"], "ecg", "100.hea")).data[:, 0].copy()
    with peer("biosignals") as others:
        others.give(x=lead)
        times, (ours, _) = race(
            partial(mx.ecg.beats, lead, fs=360), partial(others.run, "sleepecg"), rounds=100
        )
        agree("beats", abs(len(ours) - len(others.answer())) <= 2)
        yield faster("beats of MIT-BIH record 100", times, "sleepecg", 3)

        signals, starts = _bursts()
        table = mx.gait.onsets(signals.T, fs=1000)
        error = _error(
            np.c_[table["channel"].str[2:].astype(int) - 1, 1000 * table["onset"]], starts
        )
        others.give(x=signals)
        for name, job in (("NeuroKit2", "neurokit_onsets"), ("BioSPPy", "biosppy_onsets")):
            others.run(job)
            theirs = _error(others.answer(), starts)
            cells = (
                f"{error:.3g} ms",
                f"{name} {theirs:.3g} ms",
                f"{error / theirs:.2f} ×",
                "≤ 1, and < 15 ms",
            )
            yield Row("median error of 100 onsets at 10 dB", *cells, error <= theirs and error < 15)
