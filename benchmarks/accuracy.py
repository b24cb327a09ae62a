"""The table of `docs/accuracy.md`. Not run unless named: `make bench JOBS=accuracy`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import myocross as mx

from .harness import Row

#: Each set, and the splits that its layout allows.
_SPLITS = {
    "3dc": ("published", "subject"),
    "myo": ("published", "subject"),
    "hand-signs": ("repetition", "session", "subject"),
    "myo-readings": ("repetition", "session", "subject"),
    "kanoga": ("repetition", "session", "subject"),
    "unibo": ("repetition", "session", "subject"),
    "uci-gestures": ("repetition", "subject"),
    "ninapro": ("repetition", "subject"),
    "lower-limb": ("subject",),
}
#: Abutting windows and a few folds keep pyRiemann's share of the run to minutes.
_STEP, _FOLDS = 0.25, 3


def _load(name: str) -> mx.Dataset:
    if name == "ninapro":
        return mx.datasets.load(name, Path(os.environ["MYOCROSS_DATA"]) / "ninapro.zip")
    data = mx.datasets.load(name)
    people = list(data.trials["subject"].unique())
    if name == "lower-limb":
        return data.pick([channel for channel in data.recordings[0].channels if channel != "knee"])
    # The paper on `myo` leaves this person out.
    return data.select(subject=[person for person in people if person != "Male15"])


def _recognizers() -> dict[str, mx.Recognizer]:
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    riemann = make_pipeline(Covariances("oas"), TangentSpace("logeuclid"), lda)
    return {
        "ATC": mx.Recognizer("atc"),
        "htd": mx.Recognizer("htd", step=_STEP),
        "pyRiemann": mx.Recognizer("raw", riemann, step=_STEP),
        "tangent": mx.Recognizer("tangent", step=_STEP),
        "default": mx.Recognizer(step=_STEP),
    }


def _score(recognizer: mx.Recognizer, data: mx.Dataset, split: str) -> str:
    has_no_crossings = data.rest is None or data.recordings[0].kind != "emg"
    if recognizer.features == "atc" and has_no_crossings:
        return "–"
    folds = None if split == "published" else _FOLDS
    try:
        report = mx.evaluate(recognizer, data, split, folds=folds)
    except ValueError:
        if recognizer.features != "raw":
            raise
        return "fails"  # pyRiemann gives NaN for a window in which every channel is flat.
    scores = f"{100 * report.accuracy:.1f} ({100 * report.balanced_accuracy:.1f})"
    return scores if recognizer.features else f"{scores}, {100 * report.baseline:.1f}"


def _row(job: str, report: mx.Report, target: float) -> Row:
    score = 100 * report.accuracy
    return Row(job, f"{score:.2f}%", "", "", f"≥ {target:g}%", score >= target)


def run() -> Iterator[Row]:
    data, default = _load("3dc"), mx.Recognizer()
    yield _row("3DC", mx.evaluate(default, data, "published"), 94)
    one = data.select(repetition=[0, 4, 5, 6, 7])
    yield _row("3DC, one repetition", mx.evaluate(default, one, "published"), 85)
    yield _row("3DC, `atc-ladder`", mx.evaluate(mx.Recognizer("atc-ladder"), data, "published"), 85)
    yield _row("`myo`", mx.evaluate(default, _load("myo"), "published"), 98.31)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.MyocrossWarning)
        for name, splits in _SPLITS.items():
            data = _load(name)
            for split in splits:
                scores = [_score(each, data, split) for each in _recognizers().values()]
                job = f"`{name}` by {split}: {', '.join(_recognizers())}, the commonest class"
                yield Row(job, ", ".join(scores), "", "", "", None)
