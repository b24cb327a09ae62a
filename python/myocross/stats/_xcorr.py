"""Normalised cross-correlation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._display import html
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._errors import warn
from .._recording import Recording
from .._runtime import checks
from .._signal_arguments import timed_pair
from ..exceptions import AlignmentWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A correlation below this is no accident.
_REVERSED = -0.5


@dataclass(frozen=True, repr=False, eq=False)
class CrossCorrelation:
    """What `mx.stats.xcorr` found.

    Attributes
    ----------
    rho
        The highest correlation, from −1 to 1.
    lag
        Where it is, in seconds.
    values, lags
        The correlation at every lag, and those lags in seconds.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> mx.stats.xcorr(x[20:], x, fs=1000).lag
    0.02
    """

    rho: float
    lag: float
    lags: checks.Floats
    values: checks.Floats
    _simulated: bool

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the correlation against the lag.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        Axes
            What it drew on.

        Examples
        --------
        >>> x = np.random.default_rng(0).normal(size=1000)
        >>> ax = mx.stats.xcorr(x[20:], x, fs=1000).plot()
        """
        return draw("stats.plot_xcorr", self._simulated, self, ax)

    def __repr__(self) -> str:
        note = ", simulated" if self._simulated else ""
        return f"<CrossCorrelation: rho {self.rho:.4f} at a lag of {self.lag:.4g} s{note}>"

    def _repr_html_(self) -> str:
        return html.view(repr(self)[1:-1])


def xcorr(
    a: ArrayLike | Recording,
    b: ArrayLike | Recording,
    *,
    fs: float | tuple[float, float] | None = None,
    demean: bool = False,
    max_lag: float | None = None,
) -> CrossCorrelation:
    """How alike two signals are, and by how much one is delayed.

    It is the cross-correlation, divided by their energies at zero lag.

    Parameters
    ----------
    a, b
        One channel each. Both start at time zero, and they may differ in length and in rate. The
        slower is interpolated, and an ATC count stands at its window's middle.
    fs
        The rate of arrays in Hz, or `(fs_a, fs_b)`.
    demean
        Subtract each one's mean first. Without that, any two positive signals score high.
    max_lag
        The longest delay to try, in seconds. It saves time and memory.

    Returns
    -------
    CrossCorrelation
        Its `rho` is the highest correlation. Its `lag` is in seconds, and positive where `b`
        follows `a`.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> mx.stats.xcorr(x[20:], x, fs=1000, max_lag=0.1).lag
    0.02
    """
    demean = checks.flag("demean", demean)
    first, second = timed_pair(a, b, fs, ("the first signal", "the second signal"))
    limit = checks.optional("max_lag", max_lag)
    rho, lag, values, start, rate = _core.xcorr(first, second, bool(demean), limit)
    if values.min() < min(-rho, _REVERSED):
        warn(
            AlignmentWarning,
            f"the best match is upside down ({values.min():.2f}), as with swapped leads; rho is "
            "the best positive one, so turn one signal over",
        )
    lags = np.arange(len(values), dtype=float)
    lags /= rate
    lags += start
    return CrossCorrelation(rho, lag, lags, values, is_simulated(a, b))
