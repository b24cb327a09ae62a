"""Reading numeric CSV, and the memory that it takes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars

import myocross as mx

from .harness import FS, Row, agree, extra_memory, faster, race, signal, smaller, within

_GIGABYTE = 10**9


def run() -> Iterator[Row]:
    frame = pd.DataFrame(signal() * 1.7e-4, columns=[f"emg{i}" for i in range(10)])
    frame.insert(0, "time", np.arange(len(frame)) / FS)
    with tempfile.TemporaryDirectory() as folder:
        for name, form in (("six decimals", "%.6f"), ("17 digits", None)):
            path = Path(folder, "whole.csv")
            frame.to_csv(path, index=False, float_format=form)
            times, (ours, theirs) = race(
                partial(mx.read, path), partial(polars.read_csv, path), rounds=5
            )
            agree(
                "CSV",
                ours.fs == FS and np.allclose(ours.data, theirs.to_numpy()[:, 1:], rtol=1e-12),
            )
            yield faster(f"CSV, {name}", times, "polars", None if form else 1)
        frame.to_parquet(typed := Path(folder, "whole.parquet"))
        times, (ours, theirs) = race(partial(mx.read, typed), partial(mx.read, path), rounds=5)
        agree("Parquet", ours.fs == FS and np.array_equal(ours.data, theirs.data))
        yield faster("Parquet", times, "our CSV", 2)
        tenth = Path(folder, "tenth.csv")
        frame.head(len(frame) // 10).to_csv(tenth, index=False)
        times, (whole, part) = race(partial(mx.read, path), partial(mx.read, tenth))
        agree("a tenth", np.array_equal(whole.data[: len(part)], part.data))
        yield within("CSV, ten times the rows", times, "a tenth", 12)
        peak = extra_memory(f"mx.read({str(tenth)!r})", f"mx.read({str(path)!r})")
        yield smaller("CSV, peak memory", peak, "the result", ours.data.nbytes, 2)
    yield from _a_look_at_a_gigabyte()


def _large_files(folder: Path) -> Iterator[Path]:
    """One at a time, each of about 1 GB."""
    rows = pd.DataFrame(signal() * 1.7e-4).to_csv(index=False, header=False, float_format="%.6f")
    with (folder / "large.csv").open("w") as file:
        file.writelines([rows] * (_GIGABYTE // len(rows) + 1))
    yield folder / "large.csv"
    np.save(folder / "large.npy", np.tile(signal(), (_GIGABYTE // signal().nbytes + 1, 1)))
    yield folder / "large.npy"
    words = np.tile(signal(), (4 * _GIGABYTE // signal().nbytes + 1, 1))
    mx.Recording(words, FS).save(folder / "large.edf")
    del words
    yield folder / "large.edf"


def _a_look_at_a_gigabyte() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for path in _large_files(Path(folder)):
            sides = partial(mx.inspect, path, FS), partial(mx.read, path, FS)
            times, (found, whole) = race(*sides, rounds=2)
            agree(
                "inspect", found.problem is None and f"{len(whole.channels)} channels" in str(found)
            )
            del whole
            job = f"inspect, 1 GB of {path.suffix[1:].upper()}"
            yield faster(job, times, "mx.read", 10)
            peak = extra_memory("mx.inspect", f"mx.inspect({str(path)!r}, {FS})")
            yield smaller(f"{job}, peak memory", peak, "a limit of", 200e6, 1)
            path.unlink()
