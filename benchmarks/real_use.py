"""Streams, other days, other people and several joints: `make bench JOBS=real_use`.

Each figure is given for two groups of people. The constants of `steady` and of adapting were chosen
by running this with other values, and reading the first group. `docs/accuracy.md` says how far the
second is independent.
"""

from __future__ import annotations

import io
import os
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

import myocross as mx

from .harness import Row

Figures = dict[str, float]

_GLOVE_SENSORS = [1, 4, 7, 11, 15, 19]
#: The repetitions that Ninapro's authors test on.
_NINAPRO_TEST = [2, 5, 7]
_PAUSE = 2.5
#: Each `unibo` subject, with each day to train on and each other day to test on.
_DAYS = [(subject, *days) for subject in (1, 2) for days in permutations((1, 2, 3), 2)]


@cache
def load(name: str) -> mx.Dataset:
    return (
        mx.datasets.load(name, subjects=range(1, 12)) if name == "3dc" else mx.datasets.load(name)
    )


def _joined(trials: mx.Dataset) -> mx.Recording:
    """The trials as the one recording that they were cut from, with their cues as events."""
    durations = [trial.duration for trial in trials.recordings]
    events = list(zip(np.cumsum([0, *durations]), durations, trials.trials["label"], strict=False))
    first = trials.recordings[0]
    values = np.vstack([trial.data for trial in trials.recordings])
    return mx.Recording(
        values, first.fs, first.channels, first.units, kind=first.kind, events=events
    )


def _files(session: mx.Dataset, repetitions: Iterable[int]) -> list[mx.Recording]:
    part = session.select(
        repetition=[r for r in repetitions if r in set(session.trials["repetition"])]
    )
    return [_joined(part.select(file=file)) for file in part.trials["file"].unique()]


def stream(subject: Any, **options: Any) -> Figures:
    session = load("myo-readings").select(subject=subject, session=1)
    recognizer = mx.Recognizer(**options).fit(session.select(repetition=[0, 1, 2]))
    report = recognizer.score(_files(session, range(3, 9)))
    return {
        "false activations, %": 100 * report.false_activations,
        "settled gestures right, %": 100 * report.settled_accuracy,
        "changes a minute": report.changes_per_minute,
        "delay, s": report.delay,
    }


def _gain(recognizer: mx.Recognizer, calibration: Any, test: mx.Dataset) -> Figures:
    before = 100 * recognizer.score(test).accuracy
    after = 100 * recognizer.adapt(calibration).score(test).accuracy
    return {"before, %": before, "after, %": after}


def next_session(subject: Any) -> Figures:
    trials_of_one = load("myo-readings").select(subject=subject)
    later = trials_of_one.select(session=2)
    recognizer = mx.Recognizer().fit(trials_of_one.select(session=1))
    return _gain(recognizer, _files(later, [0]), later.select(repetition=[1, 2, 3, 4, 5]))


def another_day(whose: tuple[int, int, int]) -> Figures:
    subject, day, other_day = whose
    trials_of_one = load("unibo").select(subject=subject)
    later = trials_of_one.select(session=other_day)
    calibration = _joined(later.select(repetition=[0, 1, 2]))
    recognizer = mx.Recognizer().fit(trials_of_one.select(session=day))
    return _gain(recognizer, calibration, later.select(repetition=range(3, 10)))


@cache
def _of_the_others(subject: int) -> mx.Recognizer:
    others = [other for other in range(1, 12) if other != subject]
    return mx.Recognizer(step=0.1).fit(load("3dc").select(subject=others, part="train"))


def _with_pauses(trials: mx.Dataset) -> mx.Recording:
    """Every hold, each followed by some of the person's own rest."""
    rests = trials.select(label=trials.rest).recordings
    holds = trials.select(label=[label for label in trials.labels if label != trials.rest])
    pauses = [rest.data[-round(_PAUSE * rest.fs) :] for rest in rests]
    parts = [[hold.data, pauses[i % len(pauses)]] for i, hold in enumerate(holds.recordings)]
    return mx.Recording(np.vstack([part for pair in parts for part in pair]), trials.fs)


def new_person(subject: int) -> Figures:
    trials_of_one = load("3dc").select(subject=subject)
    calibration = _with_pauses(trials_of_one.select(part="train"))
    return _gain(_of_the_others(subject), calibration, trials_of_one.select(part="test"))


def one_repetition(subject: int) -> Figures:
    trials_of_one = load("3dc").select(subject=subject)
    first, test = trials_of_one.select(repetition=0), trials_of_one.select(part="test")
    return {
        "trained on it alone, %": 100 * mx.Recognizer(step=0.1).fit(first).score(test).accuracy,
        "adapted, %": 100 * _of_the_others(subject).adapt(first).score(test).accuracy,
    }


def swapped_leads(subject: int) -> Figures:
    trials_of_one = load("3dc").select(subject=subject)
    signs = np.ones(10)
    signs[np.random.default_rng(subject).choice(10, 2, replace=False)] = -1
    later = trials_of_one.select(part="test").map(
        lambda trial: mx.Recording(trial.data * signs, trial.fs)
    )
    recognizer = mx.Recognizer(step=0.1).fit(trials_of_one.select(part="train"))
    return _gain(
        recognizer, later.select(repetition=4).recordings, later.select(repetition=[5, 6, 7])
    )


def glove(place: int) -> Figures:
    """Each repetition goes with the rest before it."""
    with zipfile.ZipFile(Path(os.environ["MYOCROSS_DATA"]) / "ninapro.zip") as archive:
        name = sorted(n for n in archive.namelist() if n.endswith(".mat"))[place]
        file = scipy.io.loadmat(io.BytesIO(archive.read(name)))
    repetitions = pd.Series(file["rerepetition"].ravel(), dtype=float).replace(0, np.nan)
    is_test = repetitions.bfill().isin(_NINAPRO_TEST).to_numpy()
    whole = mx.Recording(np.c_[file["emg"], file["glove"][:, _GLOVE_SENSORS]], 100, kind="envelope")
    targets = whole.channels[-len(_GLOVE_SENSORS) :]
    pieces = np.split(whole.data, np.flatnonzero(np.diff(is_test)) + 1)
    train = [mx.Recording(piece, 100, kind="envelope") for piece in pieces[int(is_test[0]) :: 2]]
    test = [mx.Recording(piece, 100, kind="envelope") for piece in pieces[1 - int(is_test[0]) :: 2]]
    return {
        f"{model}, R²": mx.Regressor(targets, model=model, step=0.05).fit(train).score(test).r2
        for model in ("ridge", "kernel-ridge")
    }


def rows(job: str, work: Callable[[Any], Figures], people: Sequence[Any]) -> Iterator[Row]:
    table = pd.DataFrame([work(person) for person in people])
    half = (len(people) + 1) // 2
    for name, scores in table.items():
        first, second = scores.iloc[:half].mean(), scores.iloc[half:].mean()
        yield Row(
            f"{job}: {name}",
            f"{scores.mean():.3g}",
            f"{first:.3g}, {second:.3g}",
            "",
            "",
            None,
        )


def run() -> Iterator[Row]:
    wearers = list(load("myo-readings").trials["subject"].unique())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.MyocrossWarning)
        yield from rows("stream", stream, wearers)
        yield from rows("stream, steady", lambda subject: stream(subject, steady=True), wearers)
        yield from rows("next session", next_session, wearers)
        yield from rows("another day", another_day, _DAYS)
        yield from rows("new person", new_person, range(1, 12))
        yield from rows("new person, one labelled repetition", one_repetition, range(1, 12))
        yield from rows("swapped leads", swapped_leads, range(1, 12))
        yield from rows("glove", glove, range(3))
