"""A study that is larger than memory, and a day-long signal. It needs Linux and 8 GB of disk."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import myocross as mx

from .harness import Row, agree, extra_memory, smaller, within

#: As in Ninapro DB2: 40 people, with six repetitions on twelve channels at 2 kHz.
_SUBJECTS, _REPETITIONS, _CHANNELS, _FS = 40, 6, 12, 2000
#: These make 200 MB for each person.
_LABELS, _SAMPLES = 35, 10_000
_CAP = 2 << 30

_SCORING = """
import json, os, pathlib, re, resource, sys, time, warnings
warnings.simplefilter("ignore")
folder, pattern, cap = sys.argv[1], sys.argv[2], int(sys.argv[3])
if cap:
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
else:
    os.environ["MYOCROSS_MEMORY"] = "inf"
import myocross as mx
mx.evaluate, mx.Dataset
start = time.perf_counter()
data = mx.Dataset.from_folder(folder, pattern)
report = mx.evaluate(mx.Recognizer("htd", step=0.1), data)
seconds = time.perf_counter() - start
peak = 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
scores = {str(subject): score for subject, score in report.by_subject.items()}
print(json.dumps({"seconds": seconds, "peak": peak, "scores": scores}))
"""


def _write(folder: Path) -> None:
    """Noise whose level depends on the gesture so little that some windows are mistaken."""
    random = np.random.default_rng(0)
    for subject in range(_SUBJECTS):
        home = folder / ("few" if subject < _SUBJECTS // 10 else "others") / f"s{subject}"
        home.mkdir(parents=True)
        for label, levels in enumerate(random.uniform(1, 1.2, (_LABELS, _CHANNELS))):
            for repetition in range(_REPETITIONS):
                samples = random.uniform(-1, 1, (_SAMPLES, _CHANNELS)) * levels
                mx.Recording(samples, _FS).save(home / f"{label}_{repetition}.npy")


def _score(folder: Path, cap: int) -> Any:
    arguments = [str(folder), "**/s{subject}/{label}_{repetition}.npy", str(cap)]
    command = [sys.executable, "-c", _SCORING, *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _best_of_two(folder: Path) -> Any:
    """The first run shares the disk with the writing of the files."""
    return min((_score(folder, _CAP) for _ in range(2)), key=lambda run: run["seconds"])


def _larger_than_memory() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder)
        every, few = _best_of_two(folder), _best_of_two(folder / "few")
        in_memory = _score(folder / "few", 0)
    agree("on disk", in_memory["scores"].items() <= every["scores"].items())
    yield smaller("8 GB of 40 people, files to report, memory", every["peak"], "the cap", _CAP, 1)
    yield smaller("40 people, memory", every["peak"], "4 people", few["peak"], 1.2)
    yield within("40 people", [every["seconds"], few["seconds"]], "4 people", 12)
    yield within("4 people on disk", [few["seconds"], in_memory["seconds"]], "in memory", 2)


def _a_day() -> Iterator[Row]:
    setup = (
        "import warnings; warnings.simplefilter('ignore')\n"
        "x = np.random.default_rng(0).standard_normal(86_400_000)\n"
        "x.reshape(-1, 4000)[:, :900] *= 9\n"
        "day = mx.Recording(x, 1000); mx.gait, mx.stats, mx.measure"
    )
    for call in (
        "gait.onsets(day)",
        "signal.envelope(day)",
        "signal.bandpass(day, 20, 450)",
        "signal.despike(day)",
        "signal.resample(day, 500)",
        "stats.quality(day)",
        "measure(day)",
    ):
        job = f"`{call.split('(')[0].split('.')[-1]}` of 24 hours, memory"
        yield smaller(job, extra_memory(setup, f"mx.{call}"), "the signal", 8 * 86_400_000, 2)


def run() -> Iterator[Row]:
    yield from _a_day()
    yield from _larger_than_memory()
