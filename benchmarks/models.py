"""Training and prediction, on features of one 3DC subject."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

import myocross as mx

from .harness import Row, agree, faster, on_threads, peer, race, signal, subject

Array = NDArray[Any]
#: With more rows, its kernel matrices take gigabytes.
_MOST_FOR_LINFA = 8000


def windows(kind: str, count: int) -> tuple[Array, Array]:
    """Standardised `htd`, or ATC on the armband's seven channels, with the class of each row."""
    data, threshold = subject(), mx.atc.calibrate(signal()[:4000], fs=1000)
    tables = [
        mx.features.extract(r, "htd", window=0.2, step=0.005).to_numpy()
        if kind == "htd"
        else mx.atc.count(r, threshold, step=0.005)[:, :7]
        for r in data.recordings
    ]
    y = np.repeat(data.trials["label"].factorize()[0], [len(table) for table in tables])
    rows = np.random.default_rng(0).permutation(len(y))[:count]
    return scale(np.concatenate(tables)[rows].astype(float)), y[rows]


def _svm(count: int) -> Iterator[Row]:
    x, y = windows("htd", count + 8000)
    (x, test), y = np.split(x, [count]), y[:count]
    ours, theirs = mx.models.SVM(), SVC(cache_size=2000)
    fit, predict = partial(ours.fit, x, y), partial(ours.predict, test)
    (both, one, peers), _ = race(
        fit, partial(on_threads, 1, fit), partial(theirs.fit, x, y), rounds=3
    )
    yield faster(f"RBF SVM, fit {count:,} × 40", [both, peers], "scikit-learn", 4)
    yield faster("the same, on one core", [one, peers], "scikit-learn", None)
    sides = predict, partial(on_threads, 1, predict), partial(theirs.predict, test)
    (both, one, peers), labels = race(*sides, rounds=3)
    agree("SVM", np.mean(labels[0] == labels[2]) >= 0.99)
    yield faster("the same, predict 8,000", [both, peers], "scikit-learn", 20)
    yield faster("the same, on one core", [one, peers], "scikit-learn", None)
    if count <= _MOST_FOR_LINFA:
        linfa = mx.models.SVM(solver="linfa")
        times, _ = race(fit, partial(linfa.fit, x, y), rounds=2)
        agree("linfa", np.mean(labels[0] == linfa.predict(test)) >= 0.99)
        yield faster("the same, fit", times, "linfa's solver", 1)
    with peer("intelex") as intelex:
        intelex.give(x=x, y=y, test=test)
        times, _ = race(partial(ours.fit, x, y), partial(intelex.run, "svm_fit"), rounds=3)
        yield faster("the same, fit", times, "intelex", 1)
        times, _ = race(partial(ours.predict, test), partial(intelex.run, "svm_predict"), rounds=3)
        agree("intelex", np.mean(labels[0] == intelex.answer()) >= 0.99)
        yield faster("the same, predict", times, "intelex", 1)


def _mlp(hidden: tuple[int, ...], epochs: int, target: float) -> Iterator[Row]:
    x, y = windows("atc", 70_000)
    # Single precision is scikit-learn's faster path.
    single = x.astype(np.float32)
    ours = mx.models.MLP(hidden, max_epochs=epochs, patience=None, learning_rate=0.003)
    theirs = MLPClassifier(
        hidden, batch_size=128, max_iter=epochs, learning_rate_init=0.003, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit, peers_fit = partial(ours.fit, x, y), partial(theirs.fit, single, y)
        times, _ = race(fit, peers_fit, rounds=3)
        with threadpool_limits(1):
            alone, _ = race(partial(on_threads, 1, fit), peers_fit, rounds=2)
    agree("MLP", ours.score(x, y) >= theirs.score(single, y) - 0.02)
    job = f"MLP {len(hidden)} × {hidden[0]}, an epoch of {len(x):,} × 7"
    yield faster(job, [t / epochs for t in times], "scikit-learn", target)
    yield faster("the same, each on one core", [t / epochs for t in alone], "scikit-learn", None)


def run() -> Iterator[Row]:
    yield from _svm(8000)
    yield from _svm(32_000)
    yield from _mlp((50, 50), 8, 6)
    yield from _mlp((200,) * 4, 2, 2)
