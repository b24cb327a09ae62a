"""Where something holds without a break."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def runs(holds: ArrayLike) -> NDArray[np.intp]:
    """A row for each run of true values: its first place, and the place after its last."""
    return np.flatnonzero(np.diff(np.r_[False, holds, False])).reshape(-1, 2)
