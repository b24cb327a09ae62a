"""Correcting for several tests."""

from __future__ import annotations

import numpy as np

from .._runtime.checks import Floats


def holm(p: Floats) -> Floats:
    """Holm's step-down correction. A test that could not be made, NaN, does not count."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected
