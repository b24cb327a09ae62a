"""How often a smooth curve of t or F passes a height by chance (Worsley, 1994; Pataky, 2010)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from .._runtime.checks import Floats

#: The variance of the slope of a field whose smoothness, its FWHM, is one.
_ROUGHNESS = 4 * math.log(2)
#: No threshold is sought above this.
_HIGHEST = 1e12


def smoothness(residuals: Floats) -> float:
    """The FWHM in points, of residuals that have a row for each curve."""
    squares = (residuals**2).sum(axis=0)
    slopes = (np.gradient(residuals, axis=1) ** 2).sum(axis=0)
    roughness = np.sqrt(slopes[squares > 0] / squares[squares > 0] / _ROUGHNESS).mean()
    return float(1 / roughness) if roughness > 0 else math.inf


@dataclass(frozen=True)
class Field:
    """With one degree of freedom for the effect, it is of |t|, with both tails."""

    df: tuple[float, float]
    points: int
    fwhm: float

    @property
    def _tails(self) -> int:
        return 2 if self.df[0] == 1 else 1

    def _at_a_point(self, height: float) -> float:
        if self.df[0] == 1:
            return float(stats.t.sf(height, self.df[1]))
        return float(stats.f.sf(height, *self.df))

    def _crossings(self, height: float) -> float:
        """How many times it rises through the height in one FWHM."""
        effect, error = self.df
        if effect == 1:
            return float(
                math.sqrt(_ROUGHNESS) / (2 * math.pi) * (1 + height**2 / error) ** ((1 - error) / 2)
            )
        ratio = effect * height / error
        logarithm = (
            math.lgamma((error + effect - 1) / 2)
            - math.lgamma(error / 2)
            - math.lgamma(effect / 2)
            + (effect - 1) / 2 * math.log(max(ratio, 1 / _HIGHEST))
            - (error + effect - 2) / 2 * math.log1p(ratio)
        )
        return math.sqrt(_ROUGHNESS / math.pi) * math.exp(logarithm)

    def _clusters(self, height: float) -> float:
        return self._at_a_point(height) + (self.points - 1) / self.fwhm * self._crossings(height)

    def p_of_height(self, height: float) -> float:
        """For rough curves Bonferroni's bound is the lower, and is taken."""
        smooth = -math.expm1(-self._clusters(min(height, _HIGHEST)))
        return min(1.0, self._tails * min(smooth, self.points * self._at_a_point(height)))

    def threshold(self, alpha: float) -> float:
        def excess(logarithm: float) -> float:
            return self.p_of_height(math.exp(logarithm)) - alpha

        bounds = -math.log(_HIGHEST), math.log(_HIGHEST)
        return math.inf if excess(bounds[1]) > 0 else math.exp(optimize.brentq(excess, *bounds))

    def p_of_cluster(self, height: float, width: float) -> float:
        usual_width = self._at_a_point(height) / self._crossings(height)
        as_wide = math.exp(-((math.gamma(1.5) * width / self.fwhm / usual_width) ** 2))
        by_width = -self._tails * math.expm1(-self._clusters(height) * as_wide)
        return min(by_width, self.p_of_height(height))
