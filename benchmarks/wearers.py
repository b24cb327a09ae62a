"""New wearers, brief gestures and other days: `make bench JOBS=wearers`.

The settings were chosen on the first half of the people, and the second figure is of the others.
"""

from __future__ import annotations

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import myocross as mx

from .harness import Row, race, within
from .real_use import Figures, load, rows

_MYO_RATE, _MYODISCO_REST = 200, 9
_HOLD_SECONDS = 600


def shuffled(subject: int) -> mx.Dataset:
    test = load("3dc").select(subject=subject, part="test")
    order = np.random.default_rng(subject).permutation(len(test))
    return mx.Dataset(
        [test.recordings[i] for i in order], test.trials["label"].iloc[order], rest=test.rest
    )


def _of_the_others(subject: int, **options: Any) -> mx.Recognizer:
    others = [other for other in range(1, 12) if other != subject]
    return mx.Recognizer(step=0.1, **options).fit(load("3dc").select(subject=others, part="train"))


def _right(stream: Any, trials: mx.Dataset) -> float:
    cued = zip(trials.recordings, trials.trials["label"], strict=True)
    return 100 * float(np.mean([found == label for r, label in cued for found in stream.push(r)]))


def new_wearer(subject: int) -> Figures:
    trials, recognizer = shuffled(subject), _of_the_others(subject, self_calibrate=True)
    figures = {"as it is, %": _right(_of_the_others(subject).stream(), trials)}
    holds = {
        "no pause": [],
        "rest": [trials.rest],
        "one gesture": [trials.labels[0] if trials.labels[0] != trials.rest else trials.labels[1]],
    }
    for name, labels in holds.items():
        stream = recognizer.stream()
        figures["calibrating itself, %"] = _right(stream, trials)
        for label in labels:
            held = np.vstack([r.data for r in trials.select(label=label).recordings])
            stream.push(np.resize(held, (round(_HOLD_SECONDS * trials.fs), held.shape[1])))
        figures[f"again after {name}, %"] = _right(stream, trials)
    return figures


@cache
def myodisco() -> mx.Dataset:
    with zipfile.ZipFile(Path(os.environ["MYOCROSS_DATA"]) / "myodisco.zip") as archive:
        names = (re.search(r"S(\d+)/day1/R_(\d+)_C_(\d+)_EMG", name) for name in archive.namelist())
        found = sorted((tuple(map(int, name.groups())), name.string) for name in names if name)
        trials = [np.loadtxt(io.BytesIO(archive.read(name)), delimiter=",") for _, name in found]
    subjects, repetitions, labels = zip(*(fields for fields, _ in found), strict=True)
    return mx.Dataset(trials, labels, subjects, None, repetitions, _MYODISCO_REST, fs=_MYO_RATE)


def brief(subject: int) -> Figures:
    events = mx.evaluate(
        mx.Recognizer(brief=True), myodisco().select(subject=subject), folds=5
    ).events
    assert events is not None
    shares = 100 * events.iloc[:-1] / events.iloc[:-1].sum()
    return {f"{name}, %": share for name, share in shares.items()} | {
        "false a minute": events.iloc[-1]
    }


def another_day(subject: Any) -> Figures:
    """Each is tested on the repetitions after the first, which is the calibration."""
    days = load("kanoga").select(subject=subject)
    adapted = {
        way: mx.evaluate(mx.Recognizer(), days, "session", adapt=way)
        for way in ("unlabelled", "labelled")
    }
    windows = mx.evaluate(mx.Recognizer(), days, "session").predictions
    assert windows is not None
    later = windows[windows["repetition"] != days.trials["repetition"].iloc[0]]
    before = float(pd.Series(later["label"] == later["predicted"]).mean())
    return {"before, %": 100 * before} | {
        f"{way}, %": 100 * report.accuracy for way, report in adapted.items()
    }


def _cost_of_a_window() -> Iterator[Row]:
    signal = np.vstack([r.data for r in shuffled(1).recordings])
    chunks = np.split(signal[: len(signal) // 25 * 25], len(signal) // 25)
    train = load("3dc").select(subject=[2, 3, 4], part="train")

    def streaming(recognizer: mx.Recognizer) -> None:
        push = recognizer.stream().push
        for chunk in chunks:
            push(chunk)

    linear = partial(streaming, mx.Recognizer("tangent").fit(train))
    for name, calibrates in (("the default", False), ("self-calibration", True)):
        ours = partial(streaming, mx.Recognizer(self_calibrate=calibrates).fit(train))
        times = [seconds / len(chunks) for seconds in race(ours, linear, rounds=3)[0]]
        yield within(f"a window of {name} in a stream", times, '`"tangent"`', 5)


def run() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.MyocrossWarning)
        yield from rows("new wearer", new_wearer, range(1, 12))
        yield from rows("brief gestures", brief, range(1, 5))
        yield from rows("kanoga", another_day, list(load("kanoga").trials["subject"].unique()))
        yield from _cost_of_a_window()
