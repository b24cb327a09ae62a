"""Statistical parametric mapping: one test for a whole curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._display import html
from .._display.drawing import draw
from .._errors import InputError, warn
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.runs import runs
from ..exceptions import StatisticsWarning
from ._wording import degrees, joined, number, p_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The core numbers the groups in one byte.
_MOST_GROUPS = 255


@dataclass(frozen=True, repr=False, eq=False)
class Spm:
    """What `mx.stats.spm` found.

    Attributes
    ----------
    statistic
        t or F at each point.
    threshold
        The height that |t| or F passes anywhere only with the chance `alpha`.
    clusters
        Where it does: `start` and `end` in points, and `p`.
    p
        Of the largest statistic, and so of the whole curve.
    df, fwhm
        The degrees of freedom of the effect and the error, and the smoothness in points.
    test, groups
        The test's name, and the curves.
    attrs
        Its history, for `mx.methods`.

    Examples
    --------
    >>> a, b = np.random.default_rng(0).normal(size=(2, 10, 101)).cumsum(axis=2)
    >>> mx.stats.spm(a, b).df
    (1.0, 18.0)
    """

    statistic: Floats
    threshold: float
    clusters: pd.DataFrame
    p: float
    df: tuple[float, float]
    fwhm: float
    test: str
    groups: list[Floats]
    attrs: dict[str, Any]

    def describe(self, what: str = "the curves", unit: str = "") -> str:
        """The result in words.

        Parameters
        ----------
        what, unit
            What was compared, and what follows a point's number, such as `"%"`.

        Returns
        -------
        str

        Examples
        --------
        >>> a, b = np.random.default_rng(0).normal(size=(2, 10, 101)).cumsum(axis=2)
        >>> mx.stats.spm(a, b).describe("the angles")[:39]
        'the angles did not differ significantly'
        """
        step = self.attrs["history"][-1]
        symbol = f"t({degrees(self.df[1:])})" if self.df[0] == 1 else f"F({degrees(self.df)})"
        how = (
            f"{self.test} of {step['people']} people, threshold {symbol} = {number(self.threshold)}"
        )
        places = []
        for start, end, p in self.clusters.to_numpy():
            side = ""
            if self.df[0] == 1:
                is_higher = self.statistic[round((start + end) / 2)] > 0
                side = "the first higher, " if is_higher else "the first lower, "
            places.append(f"from {start:.0f} to {end:.0f}{unit} ({side}{p_value(p)})")
        found = f"differed {joined(places)}" if places else "did not differ significantly"
        return f"{what} {found}: {how}."

    @property
    def sentence(self) -> str:
        """The result in words for a paper."""
        return self.describe("The curves")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each group's mean and SD, with the clusters shaded.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> a, b = np.random.default_rng(0).normal(size=(2, 10, 101)).cumsum(axis=2)
        >>> ax = mx.stats.spm(a, b).plot()
        """
        names = [f"group {place + 1}" for place in range(len(self.groups))]
        panels = [("", "", self.groups, self.clusters)]
        return draw("comparisons.plot_clusters", False, panels, self.test, names, "point", ax)

    def __repr__(self) -> str:
        return self.sentence

    def _repr_html_(self) -> str:
        return html.view(self.sentence, self.clusters)


def _checked(given: tuple[ArrayLike, ...], paired: bool) -> list[Floats]:
    groups = [checks.table(group, "the curves") for group in given]
    shapes = [group.shape for group in groups]
    if not 2 <= len(groups) <= _MOST_GROUPS or len({points for _, points in shapes}) > 1:
        raise InputError(
            f"give two or more arrays of (people, points), of one length, not {shapes}"
        )
    if min(map(min, shapes)) < 2:
        raise InputError(f"each array needs two people and two points or more, not {shapes}")
    if paired and len(set(shapes)) > 1:
        raise InputError(f"paired curves need the same people in each array, not {shapes}")
    if not all(np.isfinite(group).all() for group in groups):
        raise InputError("a curve has a gap (NaN); leave that person out")
    return groups


def _statistic(
    groups: list[Floats], paired: bool, equal_variances: bool
) -> tuple[Floats, tuple[float, float], Floats]:
    """t or F at each point, its degrees of freedom, and the residuals."""
    if paired:
        of_people = np.mean(groups, axis=0)
        groups = [group - of_people for group in groups]
    sizes = np.array([[len(group)] for group in groups])
    means = np.array([group.mean(axis=0) for group in groups])
    residuals = np.vstack([group - mean for group, mean in zip(groups, means, strict=True)])
    effect = len(groups) - 1.0
    error = float(effect * (len(groups[0]) - 1) if paired else sizes.sum() - len(groups))
    variance = (residuals**2).sum(axis=0) / error
    if not variance.any():
        raise InputError("the curves do not vary between people, so nothing can be tested")
    if len(groups) > 2:
        overall = (sizes * means).sum(axis=0) / sizes.sum()
        size, spread = (sizes * (means - overall) ** 2).sum(axis=0) / effect, variance
    elif paired or equal_variances:
        size, spread = means[0] - means[1], np.sqrt(variance * (1 / sizes).sum())
    else:
        of_means = np.array([group.var(axis=0, ddof=1) for group in groups]) / sizes
        size, spread = means[0] - means[1], np.sqrt(of_means.sum(axis=0))
        # Satterthwaite's, of each group's share of the variance over the whole curve.
        shares = (of_means[:, spread > 0] / spread[spread > 0] ** 2).mean(axis=1)
        error = float(1 / (shares**2 / (sizes.ravel() - 1)).sum())
    # Where no curve varies, as at a point by which all were normalised, nothing is tested.
    return (
        np.divide(size, spread, np.zeros_like(size), where=spread > 0),
        (effect, error),
        residuals,
    )


def _clusters(height: Floats, threshold: float) -> list[tuple[float, float, float]]:
    """Where it crosses up and down, between two points, and its sum above the threshold."""

    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(height):
            return inside
        share = (height[inside] - threshold) / (height[inside] - height[outside])
        return float(inside + share * (outside - inside))

    return [
        (crossing(first, first - 1), crossing(end - 1, end), (height[first:end] - threshold).sum())
        for first, end in runs(height > threshold)
    ]


def _by_chance(
    groups: list[Floats], paired: bool, permutations: int, alpha: float, seed: int
) -> tuple[float, Floats, Floats]:
    if paired:
        curves = np.stack(groups, axis=1).reshape(-1, groups[0].shape[1])
        labels, block = list(range(len(groups))) * len(groups[0]), len(groups)
    else:
        curves = np.vstack(groups)
        labels = [place for place, group in enumerate(groups) for _ in group]
        block = len(curves)
    count, seed = checks.whole("permutations", permutations), checks.whole("seed", seed, 0)
    return _core.permute(checks.table(curves), labels, block, count, alpha, seed)


#: Two statistics that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-9


def _share_reaching(values: Floats, observed: float) -> float:
    return max(1, int((values >= observed * (1 - _ROUNDING)).sum())) / len(values)


def spm(
    *groups: ArrayLike,
    paired: bool = False,
    equal_variances: bool = True,
    alpha: float = 0.05,
    permutations: int | None = None,
    seed: int = 0,
) -> Spm:
    """Where along their length curves differ, by statistical parametric mapping (SPM).

    A t test at each point would find a difference in half of all studies that have none. This
    sets one threshold for the whole curve. Two groups get a two-tailed t test, and more an ANOVA.

    Parameters
    ----------
    *groups
        For each condition, an array of (people, points): one mean curve for each person.
    paired
        The rows are the same people in each. For an ANOVA, random fields then assume sphericity.
    equal_variances
        `False` gives Welch's t, for two groups by random fields.
    alpha
        The chance of any cluster where there is no effect.
    permutations
        Find the threshold from so many rearrangements, such as 10,000, or from all if there are
        fewer. That suits small or skewed samples. By default it is from random field theory.
    seed
        Of the rearrangements.

    Returns
    -------
    Spm

    References
    ----------
    Pataky (2010); Nichols and Holmes (2002).

    Examples
    --------
    >>> a, b = np.random.default_rng(0).normal(size=(2, 10, 101)).cumsum(axis=2)
    >>> a[:, 40:60] += 30
    >>> mx.stats.spm(a, b).clusters[["start", "end"]].round().to_numpy().tolist()
    [[39.0, 60.0]]
    """
    from ._random_fields import Field, smoothness

    paired = checks.flag("paired", paired)
    equal_variances = checks.flag("equal_variances", equal_variances)
    curves = _checked(groups, bool(paired))
    alpha = checks.alpha(alpha)
    is_welch = not (equal_variances or paired)
    if is_welch and (len(curves) > 2 or permutations is not None):
        raise InputError("equal_variances=False is for two groups, without permutations")
    statistic, df, residuals = _statistic(curves, bool(paired), bool(equal_variances))
    field = Field(df, len(statistic), smoothness(residuals))
    if permutations is None:
        threshold, p = field.threshold(alpha), field.p_of_height(np.abs(statistic).max())
    else:
        threshold, maxima, masses = _by_chance(curves, bool(paired), permutations, alpha, seed)
        p = _share_reaching(maxima, maxima[0])
        if _share_reaching(maxima, maxima.max()) > alpha:
            warn(
                StatisticsWarning,
                f"{len(maxima)} arrangements can give no p under {alpha:g}; it takes more people",
            )
    found = (
        sorted(_clusters(statistic, threshold) + _clusters(-statistic, threshold))
        if p <= alpha
        else []
    )
    clusters = pd.DataFrame(found, columns=["start", "end", "p"], dtype=float)
    clusters["p"] = np.array(
        [
            field.p_of_cluster(threshold, end - start)
            if permutations is None
            else _share_reaching(masses, mass)
            for start, end, mass in found
        ]
    )
    if len(curves) > 2:
        test = "SPM repeated-measures ANOVA" if paired else "SPM one-way ANOVA"
    else:
        unpaired = "Welch's" if is_welch else "two-sample"
        kind = "paired" if paired else unpaired
        test = f"SPM {kind} t test"
    step = {
        "step": "spm",
        "test": test,
        "alpha": alpha,
        "permutations": None if permutations is None else len(maxima),
        "people": len(curves[0]) if paired else sum(map(len, curves)),
    }
    return Spm(statistic, threshold, clusters, p, df, field.fwhm, test, curves, {"history": [step]})
