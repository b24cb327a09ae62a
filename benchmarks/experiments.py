"""Whole jobs: a live decision, a published experiment, a sweep, and the import."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import myocross as mx

from .harness import Row, agree, faster, peer, race, subject, within


def _counts(recognizer: mx.Recognizer, data: mx.Dataset) -> list[Any]:
    """The features of every window, with its class and its repetition."""
    tables = [recognizer.transform(r).to_numpy() for r in data.recordings]
    columns = data.trials["label"].factorize()[0], data.trials["repetition"].to_numpy(int)
    return [np.concatenate(tables), *(np.repeat(c, list(map(len, tables))) for c in columns)]


def _push() -> Row:
    data = subject()
    recognizer = mx.Recognizer("atc", "mlp").fit(data)
    x, y, _ = _counts(recognizer, data)
    scaled = StandardScaler().fit_transform(x)
    theirs = MLPClassifier((50, 50), learning_rate_init=0.01, max_iter=50, random_state=0).fit(
        scaled, y
    )
    push, rows = recognizer.stream("atc").push, range(0, len(x), 4)
    times, (ours, labels) = race(
        lambda: [push(x[i : i + 1])[0] for i in rows],
        lambda: [theirs.predict(scaled[i : i + 1])[0] for i in rows],
    )
    agree("push", np.mean(np.array(ours) == data.trials["label"].unique()[labels]) > 0.8)
    return faster(
        "one ATC window through `push`",
        [t / len(rows) for t in times],
        "scikit-learn's `predict`",
        30,
    )


def _published() -> Row:
    def ours(folder: str) -> Any:
        data = mx.datasets.load("3dc", folder, range(1, 12))
        return mx.evaluate(mx.Recognizer("htd", "lda"), data, "published").by_subject

    with tempfile.TemporaryDirectory() as folder, peer("libemg") as libemg:
        with zipfile.ZipFile(Path(os.environ["MYOCROSS_DATA"], "3dc.zip")) as archive:
            archive.extractall(folder, [name for name in archive.namelist() if "/3dc/EMG/" in name])
        libemg.give(folder=folder)
        times, (scores, _) = race(
            partial(ours, folder), partial(libemg.run, "experiment"), rounds=2
        )
        agree("3DC", abs(scores.mean() - libemg.answer().mean()) < 0.01)
    return faster("3DC, 11 subjects, files to report", times, "LibEMG", 20)


def _sweep() -> Row:
    """Six shapes of the 1,800 settings, for the same epochs on the same five folds."""
    data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    shapes = [(nodes,) * layers for layers in (2, 3, 4) for nodes in (30, 130)]
    chain = mx.Recognizer("atc", mx.models.MLP(max_epochs=15, patience=None, learning_rate=0.003))
    choosing = data.select(repetition=range(5))
    x, y, groups = _counts(mx.Recognizer("atc", "lda").fit(choosing), choosing)
    network = MLPClassifier(batch_size=128, max_iter=15, learning_rate_init=0.003, random_state=0)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), network),
        {"mlpclassifier__hidden_layer_sizes": shapes},
        cv=LeaveOneGroupOut(),
        n_jobs=-1,
    )
    times, (table, _) = race(
        partial(mx.sweep, chain, data, {"model__hidden": shapes}),
        partial(search.fit, x.astype(np.float32), y, groups=groups),
        rounds=3,
    )
    agree("sweep", abs(table["accuracy"].max() - search.best_score_) < 0.03)
    return faster("a sweep of 6 networks × 5 folds", times, "`GridSearchCV`", 6)


def _default() -> Row:
    train, test = (subject().select(part=part) for part in ("train", "test"))

    def windows(data: mx.Dataset) -> tuple[Any, Any]:
        each = [sliding_window_view(r.data, 200, axis=0)[::50] for r in data.recordings]
        return np.concatenate(each), np.repeat(data.trials["label"], list(map(len, each)))

    def pyriemann() -> float:
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        chain = make_pipeline(Covariances("oas"), TangentSpace(), lda)
        return float(chain.fit(*windows(train)).score(*windows(test)))

    def ours() -> float:
        return mx.Recognizer(window=0.2, step=0.05).fit(train).score(test).accuracy

    times, scores = race(ours, pyriemann, rounds=3, pause=0.3)
    agree("the default", scores[0] > scores[1] - 0.02)
    return faster("the default, fit and score", times, "pyRiemann with LDA", 30)


def _many_channels() -> Row:
    random, labels = np.random.default_rng(0), list(range(6)) * 4

    def fitting(channels: int) -> Callable[[], Any]:
        levels = random.uniform(0.5, 1.5, (6, channels))
        trials = [random.normal(size=(4000, channels)) * levels[label] for label in labels]
        data = mx.Dataset([mx.Recording(trial, 2000) for trial in trials], labels)
        return partial(mx.Recognizer().fit, data)

    times, fitted = race(fitting(256), fitting(64), rounds=3)
    agree("many channels", all(each.labels_ == list(range(6)) for each in fitted))
    return within("the default's fit on 256 channels", times, "on 64", 6)


def _first_call() -> Row:
    programs = (
        "import numpy, myocross as mx; mx.signal.bandpass(numpy.ones(999), 20, 400, fs=1000)",
        "import numpy, scipy.signal as s; "
        "s.sosfiltfilt(s.butter(4, (20, 400), 'band', fs=1000, output='sos'), numpy.ones(999))",
    )
    starts = (partial(subprocess.run, [sys.executable, "-c", p], check=True) for p in programs)
    return within("from starting Python to a first filter", race(*starts)[0], "SciPy", 1)


def _whole_trials() -> Row:
    signs = np.load(Path(os.environ["MYOCROSS_DATA"]) / "studies/signs.npz")
    data = mx.Dataset(signs["emg"], signs["label"], repetition=signs["repetition"], fs=1000)
    # By its name, so that the report spends no time on trying whole trials itself.
    whole, windows = mx.Recognizer(window="trial"), mx.Recognizer("tangent")
    times, (ours, theirs) = race(
        lambda: mx.evaluate(whole, data, folds=5), lambda: mx.evaluate(windows, data, folds=5)
    )
    agree("whole trials", ours.trial_accuracy > theirs.trial_accuracy)
    return within("37 signs as whole trials", times, "as windows", 1)


def run() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Stochastic Optimizer")
        yield _push()
        yield _sweep()
    yield _published()
    yield _default()
    yield _whole_trials()
    yield _many_channels()
    yield _first_call()
