"""A lab's whole job, and the calls whose time or memory could outgrow their input."""

from __future__ import annotations

import contextlib
import itertools
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import scipy.ndimage
import scipy.signal
import scipy.stats

import myocross as mx
from myocross._errors import ignoring_warnings

from .harness import Row, agree, extra_memory, faster, race, smaller, within

#: Twelve people, with three trials of each of two tasks and of an MVC, on eight muscles.
_PEOPLE, _REPETITIONS, _SECONDS, _FS = 12, 3, 8, 2000
_EFFORTS = {"mvc": 1.0, "squat": 0.4, "lunge": 0.43}
_MUSCLES = [f"emg{number}" for number in range(1, 9)]
_PATTERN = "{subject}/{label}_{repetition}.csv"


def _write_study(folder: Path) -> None:
    random, times = np.random.default_rng(0), np.arange(_SECONDS * _FS) / _FS
    for person, label, repetition in itertools.product(
        range(_PEOPLE), _EFFORTS, range(_REPETITIONS)
    ):
        levels = _EFFORTS[label] * random.uniform(0.8, 1.2, len(_MUSCLES))
        effort = 0.05 + np.sin(np.pi * times / _SECONDS)[:, None] ** 2 * levels
        emg = pd.DataFrame(effort * random.normal(size=effort.shape), times, _MUSCLES)
        path = folder / _PATTERN.format(subject=f"p{person}", label=label, repetition=repetition)
        path.parent.mkdir(exist_ok=True)
        emg.to_csv(path, index_label="time", float_format="%.5f")


def _our_job(folder: Path) -> Any:
    data = mx.Dataset.from_folder(folder, _PATTERN)
    envelopes = mx.signal.envelope(mx.signal.bandpass(data, 20, 450))
    tasks = envelopes.select(label=["squat", "lunge"])
    levels = mx.signal.normalize(tasks, to=envelopes.select(label="mvc"), percent=True)
    table = mx.measure(levels, measures=["mean", "peak"])
    return mx.stats.compare(table, "mean", by="label").table["statistic"]


def _scipy_job(folder: Path) -> Any:
    band = scipy.signal.butter(4, (20, 450), "bandpass", fs=_FS, output="sos")
    rows = []
    for path in sorted(folder.glob("*/*.csv")):
        emg = scipy.signal.sosfiltfilt(band, pd.read_csv(path)[_MUSCLES], axis=0)
        envelope = np.sqrt(scipy.ndimage.uniform_filter1d(emg**2, _FS // 10, axis=0))
        trial = {"subject": path.parent.name, "label": path.stem.split("_")[0]}
        for muscle, values in zip(_MUSCLES, envelope.T, strict=True):
            rows.append(trial | {"muscle": muscle, "mean": values.mean(), "peak": values.max()})
    table = pd.DataFrame(rows).set_index(["muscle", "subject"])
    mvc = table[table["label"] == "mvc"].groupby(["muscle", "subject"])["peak"].max()
    means = table.pivot_table("mean", ["muscle", "subject"], "label").div(mvc / 100, axis=0)
    by_muscle = means.groupby("muscle")
    return [scipy.stats.ttest_rel(m["squat"], m["lunge"]).statistic for _, m in by_muscle]


def _lab_job() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        _write_study(folder := Path(name))
        sides = partial(_our_job, folder), partial(_scipy_job, folder)
        times, (ours, theirs) = race(*sides, rounds=3)
        agree("the lab's job", np.allclose(np.abs(ours), np.abs(theirs), atol=0.02))
        yield faster("108 CSV files to tests of %MVC", times, "pandas and SciPy", 5)
        with mock.patch.dict(os.environ, MYOCROSS_MEMORY="0"):
            times, (on_disk, _) = race(*sides, rounds=2)
        agree("on disk", on_disk.equals(ours))
        yield faster("the same, with no trial kept in memory", times, "pandas and SciPy", None)


def _myo_readings() -> Row:
    def read_each(folder: str) -> int:
        samples = 0
        for path in Path(folder).rglob("*.txt"):
            with contextlib.suppress(mx.FormatError):
                samples += len(mx.read(path, 200))
        return samples

    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(Path(os.environ["MYOCROSS_DATA"], "myo-readings.zip")) as archive:
            archive.extractall(folder)
        load = partial(mx.datasets.load, "myo-readings", folder)
        times, (data, samples) = race(load, partial(read_each, folder), rounds=2)
        agree("myo-readings", np.isclose(sum(map(len, data.recordings)), samples, rtol=0.01))
    return faster("loading `myo-readings`", times, "`mx.read` of its files", 1)


def _memory() -> Iterator[Row]:
    setup = (
        "import warnings; warnings.simplefilter('ignore')\n"
        "x = np.random.default_rng(0).standard_normal(2_000_000)\n"
        "x.reshape(-1, 4000)[:, :900] *= 9\n"
        "a = mx.Recording(x, 1000); b = a.crop(1); mx.stats.validate(a.crop(0, 20), a.crop(1, 20))"
    )
    for name in ("align", "stats.validate"):
        used = extra_memory(setup, f"mx.{name}(a, b)")
        yield smaller(f"`{name.split('.')[-1]}` of 32 MB, memory", used, "a limit of", 120e6, 1)


def _on_a_grid(method: str, channels: int) -> Callable[[], Any]:
    random, labels = np.random.default_rng(0), list(range(4)) * 3
    levels = random.uniform(0.3, 3, (4, channels))
    trials = [random.normal(size=(2000, channels)) * levels[label] for label in labels]
    data = mx.Dataset(trials, labels, fs=1000)
    recognizer = mx.Recognizer().fit(data)
    if method == "check":
        return lambda: recognizer.check(data) is not None
    return lambda: recognizer.adapt(data).score(data.select(repetition=0)).accuracy > 0.9


def _growth() -> Iterator[Row]:
    for method in ("check", "adapt"):
        times, are_right = race(_on_a_grid(method, 128), _on_a_grid(method, 32), rounds=2)
        agree(method, all(are_right))
        yield within(f"`{method}` of 128 channels", times, "of 32", 16)
    wide, narrow = (mx.Recording(np.zeros((100, count)), 1000) for count in (10_000, 1000))
    times, (left, _) = race(*(partial(r.drop, r.channels[::2]) for r in (wide, narrow)))
    agree("drop", left.channels == wide.channels[1::2])
    yield within("`drop` of 10,000 channels", times, "of 1,000", 12)


def run() -> Iterator[Row]:
    with ignoring_warnings():
        yield from _lab_job()
        yield _myo_readings()
        yield from _memory()
        yield from _growth()
