"""How far two signals keep step, at each frequency."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._accounting import accounted
from .._display.table import Table
from .._errors import InputError, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.left_out import leave_out
from .._signal_arguments import timed_pair
from ..exceptions import GapWarning

#: Unrelated signals pass the limit with this chance, at each frequency.
_ALPHA = 0.05


@accounted
def coherence(
    a: ArrayLike | Recording,
    b: ArrayLike | Recording,
    *,
    fs: float | None = None,
    window: float = 1.0,
) -> pd.DataFrame:
    """The coherence of two muscles, from 0 to 1, which shows a drive that they share.

    Nothing is rectified. If you want that, use `mx.signal.rectify` first; `mx.methods` says which.

    Parameters
    ----------
    a, b
        One channel each, recorded together.
    fs
        The rate of arrays, in Hz.
    window
        The seconds of each Hann window. They do not overlap, since that would lower the limit.

    Returns
    -------
    DataFrame
        By frequency: the squared `coherence`, and the `limit` that chance passes once in 20.

    References
    ----------
    Halliday et al. (1995).

    Examples
    --------
    >>> a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    >>> round(float(mx.stats.coherence(a, b, fs=1000)["limit"].iloc[0]), 3)
    0.146
    """
    from scipy import signal

    (first, rate, _), (second, other_rate, _) = timed_pair(a, b, fs, ("a", "b"))
    if len(first) != len(second) or not checks.same_rate(rate, other_rate):
        raise InputError("a and b must have the same length and rate; see mx.join and mx.align")
    length = checks.windows(window, None, rate, len(first))[0]
    windows = np.array([first, second])[:, : len(first) // length * length].reshape(2, -1, length)
    is_whole = np.isfinite(windows).all(axis=(0, 2))
    for place in np.flatnonzero(~is_whole):
        leave_out("it holds a gap", None, place * length / rate, (place + 1) * length / rate)
    if not is_whole.all():
        warn(GapWarning, f"{(~is_whole).sum()} windows hold a gap (NaN), and were left out")
    if (count := int(is_whole.sum())) < 2:
        raise InputError("coherence needs at least two whole windows; record more, or shorten them")
    kept = windows[:, is_whole]
    if not np.ptp(kept, axis=2).any(axis=1).all():
        raise InputError("a or b is flat, so it has no coherence")
    with np.errstate(invalid="ignore"):
        hertz, values = signal.coherence(*kept.reshape(2, -1), rate, nperseg=length, noverlap=0)
    columns = {"coherence": values, "limit": 1 - _ALPHA ** (1 / (count - 1))}
    frame = pd.DataFrame(columns, pd.Index(hertz, name="frequency"))
    is_rectified = (
        bool(min(kept.min(axis=(1, 2))) >= 0)
        and isinstance(a, Recording)
        and description_of(a)[0].is_size
    )
    step = {"step": "coherence", "window": length / rate, "count": count, "rectified": is_rectified}
    table = Table.of(frame, "stats.plot_coherence", a, b, steps=[step])
    if isinstance(a, Recording) and isinstance(b, Recording):
        table.attrs["channels"] = [*a.channels, *b.channels]
    return table
