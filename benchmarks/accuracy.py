"""The scores of `docs/accuracy.md`. Not run unless named: `make bench JOBS=accuracy`."""

from __future__ import annotations

from collections.abc import Iterator

import myocross as mx

from .harness import Row


def _row(job: str, report: mx.Report, target: float | None = None) -> Row:
    score = 100 * report.accuracy
    if target is None:
        return Row(job, f"{score:.2f}%", "", "", "", None)
    return Row(job, f"{score:.2f}%", "", "", f"≥ {target:g}%", score >= target)


def run() -> Iterator[Row]:
    data, default = mx.datasets.load("3dc", subjects=range(1, 12)), mx.Recognizer()
    yield _row("3DC", mx.evaluate(default, data, "published"), 94)
    one = data.select(repetition=[0, 4, 5, 6, 7])
    yield _row("3DC, one repetition", mx.evaluate(default, one, "published"), 85)
    yield _row("3DC, `atc-ladder`", mx.evaluate(mx.Recognizer("atc-ladder"), data, "published"), 85)
    myo = mx.datasets.load("myo")
    myo = myo.select(subject=[s for s in myo.trials["subject"].unique() if s != "Male15"])
    yield _row("`myo`", mx.evaluate(default, myo, "published"), 98.31)
    yield _row("3DC, a stranger", mx.evaluate(default, data, "subject"))
    yield _row("3DC, adapted", mx.evaluate(default, data, "subject", adapt="unlabelled"), 55)
