"""Exported chains on an emulated Cortex-M4F: the figures of `docs/microcontroller.md`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myocross as mx

from . import emulator
from .harness import Row, subject

_MODELS = ("lda", "mlp", "svm", "forest", "bayes", "kmeans", "gmm")


def _measure(fitted: mx.Recognizer, signal: NDArray[Any], **form: Any) -> tuple[Any, Any, Any]:
    """The header, the instructions for each decision, and the share that equal Python's."""
    with tempfile.TemporaryDirectory() as name:
        header = fitted.export_c(Path(name) / "g.h", whole=True, **form)
        results, instructions = emulator.run(Path(name), signal.astype("i4" if form else "f4"))
    same = np.array(fitted.labels_)[results] == fitted.predict(signal)
    return header, instructions[1:], same.mean()


def _joined(trials: mx.Dataset) -> NDArray[Any]:
    return np.concatenate([trial.data for trial in trials.recordings])


def _targets() -> Iterator[Row]:
    nine = subject().select(label=subject().labels[:9]).pick(list(range(7)))
    counter = mx.Recognizer("atc").fit(nine.select(part="train"))
    counts = nine.map(lambda r: mx.Recording(counter.transform(r).to_numpy(), 1 / 0.13, kind="atc"))
    network = mx.Recognizer(model=mx.models.MLP(hidden=(50, 50))).fit(counts.select(part="train"))
    most = _measure(network, _joined(counts.select(part="test")))[1].max()
    yield Row("the thesis's network, instructions", f"{most:,}", "", "", "< 15,000", most < 15_000)

    eight = subject().pick(list(range(8)))
    default = mx.Recognizer(steady=True).fit(eight.select(part="train"))
    header, instructions, _ = _measure(default, _joined(eight.select(repetition=4)))
    worst = instructions.max() / default.settings_["step"] / 1e6
    yield Row(
        "the default, million instructions a second", f"{worst:.1f}", "", "", "< 32", worst < 32
    )
    yield Row("the default, RAM", f"{header.ram:,}", "", "", "< 64,000", header.ram < 64_000)


def run() -> Iterator[Row]:
    if not emulator.is_installed():
        raise SystemExit("install gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm")
    yield from _targets()
    train, test = subject().select(part="train"), subject().select(part="test")
    chains: list[tuple[str | None, str | None]] = [("atc", model) for model in _MODELS]
    for features, model in [
        *chains,
        ("atc-ladder", "lda"),
        ("htd", "lda"),
        ("tangent", None),
        (None, None),
    ]:
        fitted = mx.Recognizer(features, None if features == "atc-ladder" else model).fit(train)
        header, instructions, same = _measure(fitted, _joined(test))
        figures = (
            f"{fitted.score(test).accuracy:.1%} right, flash {header.flash:,}, RAM {header.ram:,}, "
            f"{header.operations:,} operations, {instructions.mean():,.0f} instructions"
        )
        yield Row(
            f"{fitted.settings_['features']}, {fitted.settings_['model']}",
            figures,
            "",
            f"{same:.2%}",
            "≥ 99.5%",
            same >= 0.995,
        )
