"""Timing two sides in turn, and the data that they share."""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myocross as mx
from myocross import _core

#: More than the calls of any row have in use at once.
_WOKEN_BYTES = 512 << 20
FS = 1000


@functools.cache
def subject() -> mx.Dataset:
    return mx.datasets.load("3dc", subjects=[1])


@functools.cache
def signal() -> NDArray[np.float64]:
    """One 3DC subject, joined: about 500,000 × 10."""
    return np.concatenate([r.data for r in subject().recordings])


@functools.cache
def _wake_memory() -> None:
    """A virtual machine takes idle memory away. Its first use would slow the first row."""
    np.ones(_WOKEN_BYTES, np.uint8)


def race(
    *sides: Callable[[], Any], rounds: int = 7, pause: float = 0
) -> tuple[list[float], list[Any]]:
    """Each side's best time in seconds, and its answer. They take turns, to share any noise.

    After a call of OpenBLAS, its threads spin for 0.1 s. A `pause` keeps that off the next side.
    """
    _wake_memory()
    best, answers = [float("inf")] * len(sides), [None] * len(sides)
    for _ in range(rounds):
        for i, side in enumerate(sides):
            answers[i] = None
            time.sleep(pause)
            start = time.perf_counter()
            answers[i] = side()
            best[i] = min(best[i], time.perf_counter() - start)
    return best, answers


@dataclass
class Peer:
    """A process that runs `peer.py`. Arrays pass through files, outside the timing."""

    process: Any
    folder: Path

    def run(self, job: str) -> None:
        print(job, file=self.process.stdin, flush=True)
        if not self.process.stdout.readline():
            raise SystemExit(f"the peer failed at {job}")

    def give(self, **arrays: Any) -> None:
        np.savez(self.folder / "given.npz", **arrays)
        self.run("load")

    def answer(self) -> Any:
        self.run("save")
        return np.load(self.folder / "answer.npy")


@contextlib.contextmanager
def peer(name: str) -> Iterator[Peer]:
    here, pipe = Path(__file__).resolve().parent, subprocess.PIPE
    with tempfile.TemporaryDirectory() as folder:
        command = [str(here.parent / f".venv-{name}/bin/python"), str(here / "peer.py"), folder]
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
            yield Peer(process, Path(folder))


def on_threads(threads: int, work: Callable[[], Any]) -> Any:
    before = _core.threads()
    mx.set_threads(threads)
    try:
        return work()
    finally:
        mx.set_threads(before)


def agree(what: str, condition: Any) -> None:
    if not condition:
        raise SystemExit(f"{what}: the two sides disagree, so their times mean nothing")


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


@dataclass
class Row:
    job: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool | None

    def __str__(self) -> str:
        met = {True: "yes", False: "NO", None: ""}[self.met]
        cells = self.job, self.ours, self.peer, self.ratio, self.target, met
        return f"| {' | '.join(cells)} |"


def faster(job: str, times: list[float], peer: str, target: float | None) -> Row:
    """We should be at least `target` times as fast as the peer."""
    ours, theirs = times
    ratio = theirs / ours
    return Row(
        job,
        duration(ours),
        f"{peer} {duration(theirs)}",
        f"{ratio:.3g} × as fast",
        "" if target is None else f"≥ {target:g}",
        None if target is None else ratio >= target,
    )


def within(job: str, times: list[float], peer: str, target: float) -> Row:
    """We should take at most `target` times as long as the peer."""
    ours, theirs = times
    ratio = ours / theirs
    return Row(
        job,
        duration(ours),
        f"{peer} {duration(theirs)}",
        f"{ratio:.3g} × the time",
        f"≤ {target:g}",
        ratio <= target,
    )


def smaller(job: str, used: int, beside: str, size: float, most: float) -> Row:
    """We should use less than `most` times `size` bytes."""
    ratio = used / size
    sizes = f"{used / 1e6:.0f} MB", f"{beside} {size / 1e6:.0f} MB"
    return Row(job, *sizes, f"{ratio:.2f} ×", f"< {most:g}", ratio < most)


def resident() -> int:
    """This process's memory now, in bytes. It needs Linux."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def extra_memory(setup: str, work: str) -> int:
    """The most bytes that `work` adds to a fresh process after `setup`. It needs Linux."""
    program = f"""
import re, pathlib, numpy as np, myocross as mx
def status(name):
    text = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(re.search(name + r":\\s+(\\d+)", text)[1])
{setup}
pathlib.Path("/proc/self/clear_refs").write_text("5")
before = status("VmRSS")
{work}
print(status("VmHWM") - before)
"""
    return int(
        subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.PIPE).stdout
    )
