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
            yield faster(f"CSV, {name}", times, "polars", None)
        tenth = Path(folder, "tenth.csv")
        frame.head(len(frame) // 10).to_csv(tenth, index=False)
        times, _ = race(partial(mx.read, path), partial(mx.read, tenth))
        yield within("CSV, ten times the rows", times, "a tenth", 12)
        peak = extra_memory(f"mx.read({str(tenth)!r})", f"mx.read({str(path)!r})")
        yield smaller("CSV, peak memory", peak, "the result", ours.data.nbytes, 2)
