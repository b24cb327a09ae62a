"""Limits of agreement where each person gives several pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .._runtime.checks import Floats

#: 95% of a normal distribution lie within so many deviations, and this share lies above them.
_DEVIATIONS, _TAIL = 1.96, 0.025


def repeated_limits(differences: Floats, subjects: NDArray[Any]) -> list[dict[str, float]]:
    """The bias and the limits after Bland and Altman (2007), with intervals after Zou (2013)."""
    from scipy import stats

    people = pd.Series(differences).groupby(pd.factorize(subjects)[0])
    sizes, means = people.size().to_numpy(), people.mean().to_numpy()
    total, count, bias = sizes.sum(), len(sizes), differences.mean()
    if count < 2 or total == count:
        raise InputError("subject= needs two people or more, and several pairs of some of them")
    df = np.array([count - 1, total - count])
    between = (sizes * (means - bias) ** 2).sum() / df[0]
    within = ((differences - people.transform("mean")) ** 2).sum() / df[1]
    usual_size = (total**2 - (sizes**2).sum()) / (df[0] * total)
    parts = np.array([max(between, within) / usual_size, within * (1 - 1 / usual_size)])
    of_people = max(0.0, (between - within) / usual_size)
    error = np.sqrt(of_people * (sizes**2).sum() / total**2 + within / total)
    margin = stats.t.isf(_TAIL, df[0]) * error

    def reach(tail: float, sign: int) -> float:
        """How far a limit's interval reaches, inward or outward."""
        change = np.linalg.norm(parts * (df / stats.chi2.ppf(tail, df) - 1))
        of_spread = np.sqrt(parts.sum() + sign * change) - np.sqrt(parts.sum())
        return float(np.hypot(stats.norm.isf(_TAIL) * error, _DEVIATIONS * of_spread))

    spread = _DEVIATIONS * np.sqrt(parts.sum())
    outward, inward = reach(_TAIL, 1), reach(1 - _TAIL, -1)
    rows = (
        (bias, margin, margin),
        (bias - spread, outward, inward),
        (bias + spread, inward, outward),
    )
    return [{"value": v, "ci_low": v - down, "ci_high": v + up} for v, down, up in rows]
