"""Feature sets beside LibEMG, and the default's beside NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import myocross as mx

from .harness import FS, Row, agree, faster, peer, race, signal, within

Array = NDArray[Any]
#: The features of each set that both sides define alike; `docs/features.md` has the differences.
ALIKE = {
    "htd": ["mav", "zc", "wl"],
    "ls9": ["ls", "msr", "wamp", "zc", "rms", "iav", "dasdv"],
    "tdpsd": ["m0", "m2", "m4", "sparsi", "irf", "wlf"],
}


def numpy_tangent(x: Array) -> Array:
    parts = []
    for n in range(3):
        sizes = sliding_window_view(abs(np.diff(x, n, axis=0)), 200 - n, axis=0)[::50].mean(axis=2)
        parts.append(np.log(sizes + 1e-4 * sizes.mean(axis=1, keepdims=True)))
    windows = sliding_window_view(np.c_[x[1:], x[:-1]], 199, axis=0)[::50]
    values, vectors = np.linalg.eigh(windows @ windows.swapaxes(1, 2) / 199)
    logs = np.log(values + 1e-4 * values.mean(axis=1, keepdims=True))
    i, j = np.tril_indices(values.shape[1])
    matrices = (vectors * logs[:, None]) @ vectors.swapaxes(1, 2)
    return np.hstack([*parts, matrices[:, i, j] * np.where(i == j, 1, np.sqrt(2))])


def run() -> Iterator[Row]:
    x = signal()
    extract = partial(mx.features.extract, x, fs=FS, window=0.2, step=0.05)
    with peer("libemg") as libemg:
        for name, alike in ALIKE.items():
            libemg.give(x=x, set=name.upper())
            sides = partial(extract, name), partial(libemg.run, "features")
            times, (ours, _) = race(*sides, rounds=7 if name == "htd" else 2)
            same = ours.columns.get_level_values("feature").isin(alike)
            agree(name, np.allclose(ours.loc[:, same], libemg.answer()[:, same], atol=1e-6))
            yield faster(f"`{name}`", times, "LibEMG", 100)

    times, (ours, theirs) = race(partial(extract, "tangent"), partial(numpy_tangent, x), rounds=4)
    agree("tangent", np.allclose(ours, theirs, atol=1e-4))
    yield faster("`tangent`, the default", times, "NumPy with `eigh`", 8)

    dense = partial(mx.features.extract, x, "htd", fs=FS, step=1 / FS)
    times, (long, _) = race(partial(dense, window=2.0), partial(dense, window=0.2), rounds=3)
    agree("dense windows", np.allclose(long["mav"].iloc[-1], abs(x[-2 * FS :]).mean(axis=0)))
    yield within("`htd` every sample, 2 s windows", times, "0.2 s windows", 1.5)
