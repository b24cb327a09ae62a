"""How well counts agree with each other, and with effort."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError, warn
from .._recording import Recording
from .._runtime import checks
from .._signal_arguments import one_channel, signal_of, timed
from ..exceptions import GapWarning, StatisticsWarning
from ._counting import count

if TYPE_CHECKING:
    import pandas as pd

#: Any two points lie on a line.
_FEWEST_WINDOWS = 3


def agreement(reference: ArrayLike, other: ArrayLike, *, tolerance: float = 0.002) -> pd.DataFrame:
    """Compare two trains of crossings, such as a board's and its model's.

    Parameters
    ----------
    reference, other
        Times in seconds.
    tolerance
        Crossings within this many seconds are `matched`, one to one.

    Returns
    -------
    DataFrame
        One row. `missed` are only in the reference, and `extra` only in the other. `offset` is the
        median lag of the matched ones. `correlation` is Pearson's, of the counts in 130 ms.

    Examples
    --------
    >>> table = mx.atc.agreement([0.1, 0.11, 0.3, 0.7], [0.101, 0.111, 0.3, 0.5])
    >>> table[["matched", "missed", "extra"]].to_numpy().tolist()
    [[3, 1, 1]]
    """
    import pandas as pd

    from .._display.table import Table

    trains = (
        one_channel(reference, "the reference's times"),
        one_channel(other, "the other's times"),
    )
    row = _core.event_agreement(*trains, checks.number("tolerance", tolerance))
    if row["matched"] == 0 or np.isnan(row["correlation"]):
        warn(
            StatisticsWarning,
            "no events match, or a train's counts never vary, so offset or correlation is NaN",
        )
    return Table.of(pd.DataFrame([row]), "atc.plot_trains", trains=trains)


def against_effort(
    x: ArrayLike | Recording,
    effort: ArrayLike | Recording,
    threshold: float,
    *,
    fs: float | None = None,
    window: float = 0.13,
    hysteresis: float = 0,
) -> pd.DataFrame:
    """How ATC and amplitude follow a force or a load.

    Parameters
    ----------
    x
        One channel of filtered EMG.
    effort
        A value for each sample, or a Recording at any rate.
    threshold
        In the signal's unit.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window
        In seconds.
    hysteresis
        The gap between the level that sets the comparator and the one that resets it, in the
        signal's unit.

    Returns
    -------
    DataFrame
        Each window's `atc` and `arv` (average rectified value), beside the `effort` at its middle.
        Its `corr()` gives the correlations.

    Examples
    --------
    >>> effort = np.linspace(0, 1, 5000)
    >>> emg = mx.signal.simulate(effort, fs=1000)
    >>> table = mx.atc.against_effort(emg, effort, threshold=3e-4)
    >>> bool(table["atc"].corr(table["effort"]) > 0.8)
    True
    """
    import pandas as pd

    from .._display.table import Table
    from ..features import extract

    values, fs = one_channel(x, "the EMG"), signal_of(x, fs)[1]
    force = timed(effort, fs, "the effort")
    slack = window + 1 / force[1] if isinstance(effort, Recording) else 0
    if len(force[0]) == 0 or abs(len(force[0]) / force[1] - len(values) / fs) > slack:
        raise InputError(
            f"the EMG lasts {len(values) / fs:g} s and the effort {len(force[0]) / force[1]:g} s; "
            "they must cover the same time"
        )
    arv = extract(values, "arv", fs=fs, window=window).iloc[:, 0]
    middles = arv.index.to_numpy() + (checks.windows(window, None, fs)[0] - 1) / fs / 2
    counts = count(x, threshold, fs=fs, window=window, hysteresis=hysteresis)[:, 0]
    table = pd.DataFrame({"effort": _core.sample_at(force, middles), "atc": counts, "arv": arv})
    whole = table.dropna()
    if len(whole) < len(table):
        warn(GapWarning, f"{len(table) - len(whole)} windows hold a gap (NaN) and were left out")
    if len(whole) < _FEWEST_WINDOWS:
        raise InputError("a correlation needs three windows without a gap; give more signal")
    for name, remedy in (("effort", "vary it"), ("atc", "check the threshold and its unit")):
        if whole[name].min() == whole[name].max():
            raise InputError(f"the {name} is constant, so it correlates with nothing; {remedy}")
    return Table.of(whole, "atc.plot_effort", x)


def event_loss(
    table: pd.DataFrame,
    losses: Sequence[float] = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """How well ATC still follows effort when a radio loses some crossings.

    Parameters
    ----------
    table
        What `against_effort` gave.
    losses
        The chances, from 0 to 1, that a crossing is lost.
    seed
        The same seed gives the same random choices.

    Returns
    -------
    DataFrame
        For each loss, the correlation with effort: the mean of 50 draws.

    Examples
    --------
    >>> effort = np.linspace(0, 1, 5000)
    >>> emg = mx.signal.simulate(effort, fs=1000)
    >>> ax = mx.atc.event_loss(mx.atc.against_effort(emg, effort, threshold=3e-4)).plot()
    """
    import pandas as pd

    from .._display.table import Table

    if not isinstance(table, pd.DataFrame) or not {"atc", "effort"} <= set(table.columns):
        raise InputError("event_loss takes the table that against_effort gives")
    counts, effort = (one_channel(table[name], name) for name in ("atc", "effort"))
    shares, seed = checks.numbers_of("losses", losses), checks.whole("seed", seed, 0)
    found = [_core.correlation_after_loss(counts, effort, share, 50, seed) for share in shares]
    frame = pd.DataFrame({"correlation": found}, pd.Index(shares, name="loss"))
    return Table.of(frame, "atc.plot_loss", table)
