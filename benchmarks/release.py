"""Today's package beside the last release's, which `make bench-release` builds.

Each side runs this file in a process of its own. They take turns, and must give the same answers.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import myocross as mx

from .harness import FS, Row, agree, signal, subject, within

#: Two runs of the same code differ by this much here.
_NOISE = 1.15
#: The share of the release's time that these may take.
_TARGETS = {"`labels.cut`, 300 small trials": 0.2, "`measure`, 300 small trials": 0.2}
_ROUNDS = 3


def _jobs(folder: str) -> dict[str, Callable[[], Any]]:
    """Each gives numbers."""
    x = signal()
    r, threshold = mx.Recording(x, FS), mx.atc.calibrate(x[:4000], fs=FS)
    smooth = mx.signal.envelope(r)
    extract = partial(mx.features.extract, x, fs=FS, window=0.2, step=0.05)
    cued = mx.Recording(x[:150_000, :4], FS, events=[(i / 2, 0.5, i % 2) for i in range(300)])
    trials = mx.labels.cut(cued)
    table = extract("htd").to_numpy()
    table, classes = table / table.std(axis=0), table[:, :8].argmax(axis=1)
    pd.DataFrame(x).to_csv(path := Path(folder, "a.csv"), index=False, header=list("abcdefghij"))
    push, counts = mx.Recognizer("atc", "lda").fit(subject()).stream("atc").push, np.ones((1, 10))
    network = mx.models.MLP(max_epochs=10, patience=None)
    return {
        "`labels.cut`, 300 small trials": lambda: len(mx.labels.cut(cued)),
        "`measure`, 300 small trials": lambda: mx.measure(trials)["rms"],
        **{f"`{name}`": partial(extract, name) for name in ("htd", "ls9", "tdpsd", "tangent")},
        "ATC": partial(mx.atc.count, x, threshold, fs=FS),
        "`bandpass`": partial(mx.signal.bandpass, x, 20, 450, fs=FS),
        "`notch`": partial(mx.signal.notch, x, 50, fs=FS),
        "`envelope`": partial(mx.signal.envelope, x, fs=FS),
        "`despike`": partial(mx.signal.despike, x, fs=FS),
        "`detrend`": partial(mx.signal.detrend, x),
        "`resample`": partial(mx.signal.resample, x, 500, fs=FS),
        "`normalize`": lambda: mx.signal.normalize(smooth).data,
        "`spectrogram`": partial(mx.signal.spectrogram, x[:, 0].copy(), fs=FS),
        "`scalogram`": partial(mx.signal.scalogram, x[:, 0].copy(), fs=FS),
        "`spectrum`": partial(mx.stats.spectrum, r),
        "`xcorr`": lambda: mx.stats.xcorr(x[:, 0], x[:, 1], fs=FS).rho,
        "`snr`": partial(mx.stats.snr, x, x[:4000]),
        "`quality`": lambda: mx.stats.quality(r)["snr"],
        "`onsets`": lambda: mx.gait.onsets(r)["onset"],
        "`median_frequency`": partial(mx.gait.median_frequency, r),
        "`synergies`": lambda: mx.gait.synergies(smooth.data[::500]).vaf,
        "`ecg.beats`": lambda: len(mx.ecg.beats(x[:, 0].copy(), fs=FS)),
        "CSV": lambda: mx.read(path, FS).data,
        "SVM": lambda: mx.models.SVM().fit(table, classes).score(table, classes),
        "MLP": lambda: network.fit(table, classes).score(table, classes),
        "10,000 `push`es": lambda: len([push(counts) for _ in range(10_000)]),
        "`evaluate` of `htd`": lambda: mx.evaluate(mx.Recognizer("htd", "lda"), subject()).accuracy,
    }


def _serve() -> None:
    """Prints the jobs' names, and then the best time and the answer's size for each one asked."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        jobs = _jobs(folder)
        print(json.dumps(list(jobs)), flush=True)
        for line in sys.stdin:
            times = []
            for _ in range(_ROUNDS):
                start = time.perf_counter()
                answer = jobs[line.strip()]()
                times.append(time.perf_counter() - start)
            print(json.dumps([min(times), np.nanmean(np.abs(np.asarray(answer)))]), flush=True)


def _started(**environment: str) -> Any:
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    env = os.environ | environment
    return subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, text=True)


def _asked(side: Any, job: str) -> Any:
    print(job, file=side.stdin, flush=True)
    return json.loads(side.stdout.readline())


def run() -> Iterator[Row]:
    with _started() as today, _started(PYTHONPATH=os.environ["MYOCROSS_RELEASE"]) as released:
        names, _ = (json.loads(side.stdout.readline()) for side in (today, released))
        for job in names:
            turns = [[_asked(side, job) for side in (today, released)] for _ in range(_ROUNDS)]
            times, answers = np.min(turns, axis=0).T
            agree(job, np.isclose(answers[0], answers[1], rtol=0.02))
            yield within(job, list(times), "the release", _TARGETS.get(job, _NOISE))


if __name__ == "__main__":
    _serve()
