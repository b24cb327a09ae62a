"""Muscle synergies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._accounting import accounted, tables_in
from .._dataset import Dataset
from .._description import guess, steps
from .._description.channel import Channel, Description
from .._display import html
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording, channel_names, description_of
from .._runtime import checks, left_out
from .._runtime.gathering import once_each
from .._runtime.runs import runs
from .._warnings import doubt_shape
from ..exceptions import GapWarning, KindWarning, QualityWarning, StatisticsWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The usual rule keeps the fewest synergies that account for this share.
_ENOUGH = 0.9
#: No study reports more synergies than this, so a grid's hundreds of ranks are not all tried.
_MOST = 16
#: A muscle this many times weaker than another has no say in the factors.
_UNEVEN = 20


@dataclass(frozen=True, repr=False, eq=False)
class Synergies:
    """What `mx.muscle.synergies` found. The envelopes are about `activations @ weights.T`.

    Attributes
    ----------
    weights
        A row for each muscle, and a column of unit length for each synergy.
    activations
        A row for each of the envelopes' rows. Synergies are in the order of their peaks.
    vaf, r2
        By the number of synergies: one less the residual's share of the sum of squares. VAF takes
        that sum about zero, and R² about the grand mean, so R² is lower. Papers call both VAF.

    Examples
    --------
    >>> envelopes = np.random.default_rng(0).uniform(size=(200, 2)) @ [[1, 1, 0], [0, 1, 1]]
    >>> round(float(mx.muscle.synergies(envelopes, 2).vaf[2]), 2)
    1.0
    """

    weights: pd.DataFrame
    activations: pd.DataFrame
    vaf: pd.Series
    r2: pd.Series

    @property
    def attrs(self) -> dict[object, object]:
        """Its history, for `mx.methods`."""
        return dict(self.weights.attrs)

    @property
    def left_out(self) -> pd.DataFrame:
        """A row for each trial, channel or interval that has no value here, with the `reason`."""
        return left_out.as_table(left_out.entries_of(self.weights))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each synergy's weights.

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
        >>> envelopes = np.random.default_rng(0).uniform(size=(200, 2)) @ [[1, 1, 0], [0, 1, 1]]
        >>> ax = mx.muscle.synergies(envelopes, 2).plot()
        """
        return draw("gait.plot_weights", is_simulated(self.weights), self.weights, ax)

    def _summary(self) -> str:
        count = self.weights.shape[1]
        return (
            f"{count} synergies of {len(self.weights)} muscles: VAF {self.vaf[count]:.1%}, R² "
            f"{self.r2[count]:.1%}"
        )

    def __repr__(self) -> str:
        return f"<Synergies: {self._summary()}>"

    def _repr_html_(self) -> str:
        return html.view(self._summary(), self.weights.round(2))


def _of_muscles(table: pd.DataFrame) -> pd.DataFrame:
    """A profile's standard deviations are no muscles."""
    means: Any = table["mean"] if table.columns.names[0] == "statistic" else table
    if len(means) and means.isna().any(axis=1).all():
        raise InputError(
            "no row has every muscle, as when each leg has its own cycles; take one side's "
            'channels and cycles, with side="left" or "right"'
        )
    return cast(pd.DataFrame, means)


def _muscles_in(sources: list[Any]) -> tuple[list[str], list[int]]:
    """The names and places of the muscles. One that is bad in any trial has no whole column."""
    count = checks.samples(sources[0], "the envelopes").shape[1]
    if isinstance(sources[0], Recording):
        versions = zip(*(description_of(source) for source in sources), strict=True)
        described = Description(max(each, key=lambda channel: channel.is_bad) for each in versions)
    else:
        described = guess.of_an_array(tuple(map(Channel, channel_names(sources[0], count))))
    plan = steps.plan("synergies", described)
    others = [c.name for c in described if c.name in plan.spared and c.kind != "trigger"]
    if others or any(notice.cause is KindWarning for notice in plan.notices):
        raise InputError(f"{listed(others or described.names)} is no muscle; drop it first")
    if not (places := steps.analysed("synergies", described)):
        raise InputError("every channel is marked as bad")
    return [described[place].name for place in places], places


def _note_gaps(sources: list[Any], is_whole: NDArray[np.bool_]) -> None:
    ends = np.cumsum([len(source) for source in sources])
    for place, (source, rows) in enumerate(zip(sources, np.split(is_whole, ends), strict=False)):
        if isinstance(source, Recording):
            for start, end in runs(~rows) / source.fs:
                left_out.leave_out("it holds a gap", None, start, end, trial=place)


@once_each()
@accounted
def synergies(
    envelopes: ArrayLike | Recording | Dataset, n: int | None = None, *, seed: int = 0
) -> Synergies:
    """Groups of muscles that work together, by non-negative matrix factorisation.

    Normalise the envelopes first, or the loudest muscles decide everything.

    Parameters
    ----------
    envelopes
        A column for each muscle: a Recording, a Dataset, a table such as `mx.gait.curves` gives,
        or an array.
    n
        How many synergies. The default is the fewest with a VAF of 90%.
    seed
        For the five random starts, of which the best is kept.

    Returns
    -------
    Synergies
        With `weights`, `activations`, `vaf` and `r2`.

    References
    ----------
    Cichocki and Phan (2009), for non-negative matrix factorisation.

    Examples
    --------
    >>> drives = np.random.default_rng(0).random((200, 2)) ** 4
    >>> mx.muscle.synergies(drives @ [[1, 1, 0, 0], [0, 0, 1, 1]])
    <Synergies: 2 synergies of 4 muscles: VAF 100.0%, R² 100.0%>
    """
    if isinstance(envelopes, pd.DataFrame):
        envelopes = _of_muscles(envelopes)
    sources = envelopes.recordings if isinstance(envelopes, Dataset) else [envelopes]
    doubt_shape(sources[0])
    names, places = _muscles_in(sources)
    values = np.vstack([checks.table(source, "the envelopes")[:, places] for source in sources])
    is_whole = np.asarray(np.isfinite(values).all(axis=1))
    if not is_whole.all():
        warn(GapWarning, f"{(~is_whole).sum()} rows hold a gap, and were left out")
        _note_gaps(sources, is_whole)
    wanted = None if n is None else checks.whole("n", n)
    most = max(min(len(names), _MOST), wanted or 0)
    found = _core.synergies(checks.table(values[is_whole]), most, checks.whole("seed", seed, 0))
    peaks = values[is_whole].max(axis=0)
    if weak := [
        name for name, peak in zip(names, peaks, strict=True) if _UNEVEN * peak < peaks.max()
    ]:
        warn(
            QualityWarning,
            f"{listed(weak)} is far weaker than the others, and hardly counts; see "
            "mx.signal.normalize",
        )
    counts = pd.RangeIndex(1, most + 1, name="synergies")
    vaf, r2 = (
        pd.Series([each[i] for each in found], counts, name=name)
        for i, name in ((2, "vaf"), (3, "r2"))
    )
    if wanted is None and vaf.max() < _ENOUGH:
        warn(StatisticsWarning, f"even {most} synergies account for under 90%; pass n= for more")
    count = wanted or next((k for k in counts if vaf[k] >= _ENOUGH), most)
    columns = pd.RangeIndex(1, count + 1, name="synergy")
    activations = np.full((len(values), count), np.nan)
    activations[is_whole] = found[count - 1][1]
    index = (
        envelopes.to_frame().index
        if isinstance(envelopes, Recording)
        else getattr(envelopes, "index", None)
    )
    why = "" if wanted else ", the fewest with a VAF of 90%"
    done = [
        {
            "step": "synergies",
            "count": int(count),
            "why": why,
            "vaf": float(vaf[count]),
            "r2": float(r2[count]),
        }
    ]
    weights = pd.DataFrame(found[count - 1][0], pd.Index(names, name="channel"), columns)
    over_time = pd.DataFrame(activations, index if isinstance(index, pd.Index) else None, columns)
    return Synergies(
        Table.of(weights, "gait.plot_weights", *sources, steps=done),
        Table.of(over_time, "gait.plot_activations", *sources, steps=done),
        vaf,
        r2,
    )


@tables_in.register
def _tables_of(result: Synergies) -> list[pd.DataFrame]:
    return [result.weights, result.activations]
