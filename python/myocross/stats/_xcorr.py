"""Normalised cross-correlation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._display import html
from .._display.table import draw, is_simulated
from .._errors import warn
from .._recording import timed_pair
from .._runtime import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A correlation below this is no accident.
_REVERSED = -0.5


@dataclass(frozen=True, repr=False, eq=False)
class CrossCorrelation:
    """`rho` is the largest of `values`, and `lag` its place among `lags`, in seconds."""

    rho: float
    lag: float
    lags: checks.Floats
    values: checks.Floats
    _simulated: bool

    def plot(self, ax: Axes | None = None) -> Axes:
        return draw("stats.plot_xcorr", self._simulated, self, ax)

    def __repr__(self) -> str:
        note = ", simulated" * self._simulated
        return f"<CrossCorrelation: rho {self.rho:.4f} at a lag of {self.lag:.4g} s{note}>"

    def _repr_html_(self) -> str:
        return html.view(repr(self)[1:-1])


def xcorr(
    a: Any,
    b: Any,
    *,
    fs: float | tuple[float, float] | None = None,
    demean: bool = False,
    max_lag: float | None = None,
) -> CrossCorrelation:
    """The cross-correlation of two channels, divided by their energies at zero lag.

    The lag is positive where `b` follows `a`. Both start at time zero. They may differ in length
    and in rate: give Recordings, or `fs=(fs_a, fs_b)`. The slower is interpolated, and a count of
    kind `"atc"` stands at its window's middle.

    Unless `demean` is set, any two positive signals score high: subtract the resting level first.
    """
    first, second = timed_pair(a, b, fs, ("the first signal", "the second signal"))
    limit = checks.optional("max_lag", max_lag)
    rho, lag, values, start, rate = _core.xcorr(first, second, bool(demean), limit)
    if values.min() < min(-rho, _REVERSED):
        warn(
            f"the best match is upside down ({values.min():.2f}), as with swapped leads; rho is "
            "the best positive one, so turn one signal over"
        )
    lags = start + np.arange(len(values), dtype=float) / rate
    return CrossCorrelation(rho, lag, lags, values, is_simulated(a, b))
