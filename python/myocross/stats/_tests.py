"""The classical tests, on one value for each person and condition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # It imports scipy.stats, which takes a second, only at the first test.

from .._runtime.checks import Floats

#: A test's name, `statistic`, degrees of freedom, `p` and effect size.
Row = dict[str, Any]


def _row(test: str, symbol: str, statistic: float, df: Sequence[float], p: float) -> Row:
    degrees = dict(zip(("df", "df_error"), map(float, df), strict=False))
    return {"test": test, "symbol": symbol, "statistic": float(statistic), **degrees, "p": float(p)}


def _effect(name: str, size: float) -> Row:
    return {"effect_size": float(size), "effect": name}


def _difference(estimate: float, low: float, high: float) -> Row:
    return {"difference": float(estimate), "ci_low": float(low), "ci_high": float(high)}


def t_test(a: Floats, b: Floats, paired: bool, equal_variances: bool, confidence: float) -> Row:
    if paired:
        test, found = "paired t test", scipy.stats.ttest_rel(a, b)
    else:
        test = "Student's t test" if equal_variances else "Welch's t test"
        found = scipy.stats.ttest_ind(a, b, equal_var=equal_variances)
    # For pairs too it is of the conditions' own spread, so that designs can be compared.
    variance = np.average([a.var(ddof=1), b.var(ddof=1)], weights=[len(a) - 1, len(b) - 1])
    difference = a.mean() - b.mean()
    return (
        _row(test, "t", found.statistic, [found.df], found.pvalue)
        | _difference(difference, *found.confidence_interval(confidence))
        | _effect("Cohen's d", difference / np.sqrt(variance))
    )


def _hodges_lehmann(estimates: Floats, null_counts: Floats | None, sd: float, level: float) -> Row:
    """Their median, with the interval that the rank test does not reject.

    `null_counts` are the frequencies of the statistic where there is no effect. Without them it is
    taken as normal, with the deviation `sd`.
    """
    ordered, tail = np.sort(estimates), (1 - level) / 2
    if null_counts is None:
        outside = int(len(ordered) / 2 + sd * scipy.stats.norm.ppf(tail) + 0.5)
    else:
        outside = int((np.cumsum(null_counts) <= tail * null_counts.sum()).sum())
    if outside < 1:  # So few people can reject nothing.
        return _difference(float(np.median(ordered)), -np.inf, np.inf)
    return _difference(float(np.median(ordered)), ordered[outside - 1], ordered[-outside])


#: With more people than this, a rank statistic is as good as normal.
_MOST_EXACT = 50


def _signed_rank_counts(people: int) -> Floats:
    counts = np.ones(1)
    for rank in range(1, people + 1):
        counts = np.r_[counts, np.zeros(rank)] + np.r_[np.zeros(rank), counts]
    return counts


def _rank_sum_counts(first: int, second: int) -> Floats:
    """The coefficients of the Gaussian binomial."""
    counts = np.zeros(first * second + 1)
    counts[0] = 1
    for step in range(1, first + 1):
        counts[second + step :] -= counts[: max(0, len(counts) - second - step)].copy()
        for start in range(step):
            counts[start::step] = np.cumsum(counts[start::step])
    return counts


def rank_test(a: Floats, b: Floats, paired: bool, confidence: float) -> Row:
    n, m = len(a), len(b)
    if paired:
        changes = a - b
        found = scipy.stats.wilcoxon(changes)
        row = _row("Wilcoxon signed-rank test", "W", found.statistic, [], found.pvalue)
        moved = changes[changes != 0]
        ranks = scipy.stats.rankdata(np.abs(moved))
        size = (np.sign(moved) * ranks).sum() / ranks.sum()
        estimates = (changes[:, None] + changes)[np.triu_indices(n)] / 2
        counts = _signed_rank_counts(n) if n <= _MOST_EXACT else None
        sd = np.sqrt(n * (n + 1) * (2 * n + 1) / 24)
    else:
        found = scipy.stats.mannwhitneyu(a, b)
        row = _row("Mann–Whitney test", "U", found.statistic, [], found.pvalue)
        size = 2 * found.statistic / (n * m) - 1
        estimates = (a[:, None] - b).ravel()
        counts = _rank_sum_counts(n, m) if n + m <= _MOST_EXACT else None
        sd = np.sqrt(n * m * (n + m + 1) / 12)
    interval = _hodges_lehmann(estimates, counts, sd, confidence)
    return row | interval | _effect("rank-biserial r", size)


def _f_test(
    test: str, squares: tuple[float, float], df: tuple[int, int], epsilon: float = 1
) -> Row:
    """`squares` and `df` are the effect's and the error's."""
    statistic = (squares[0] / df[0]) / (squares[1] / df[1])
    corrected = [epsilon * each for each in df]
    row = _row(test, "F", statistic, corrected, scipy.stats.f.sf(statistic, *corrected))
    return row | _effect("partial η²", squares[0] / sum(squares))


def _greenhouse_geisser(residuals: Floats) -> float:
    """Of values less their person's and their condition's means."""
    products = residuals.T @ residuals
    return float(np.trace(products) ** 2 / ((len(products) - 1) * (products**2).sum()))


def anova(groups: Sequence[Floats], equal_variances: bool) -> Row:
    sizes = np.array([len(group) for group in groups])
    means = np.array([group.mean() for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups])
    between = (sizes * (means - np.average(means, weights=sizes)) ** 2).sum()
    levels = len(groups)
    squares = between, ((sizes - 1) * variances).sum()
    row = _f_test("one-way ANOVA", squares, (levels - 1, sizes.sum() - levels))
    if equal_variances:
        return row
    # Welch (1951).
    weights = sizes / variances
    spread = (weights * (means - np.average(means, weights=weights)) ** 2).sum() / (levels - 1)
    unevenness = ((1 - weights / weights.sum()) ** 2 / (sizes - 1)).sum() / (levels**2 - 1)
    statistic = spread / (1 + 2 * (levels - 2) * unevenness)
    df = levels - 1, 1 / (3 * unevenness)
    return row | _row("Welch's ANOVA", "F", statistic, df, scipy.stats.f.sf(statistic, *df))


def within_people(groups: Sequence[Floats]) -> list[Row]:
    """The condition's effect, and with several groups the group's and their interaction.

    Each group has a row for each person, and a column for each condition.
    """
    everyone = np.vstack(groups)
    people, levels = everyone.shape
    changes = [group - group.mean(axis=1, keepdims=True) for group in groups]
    usual_change = np.vstack(changes).mean(axis=0)
    residuals = np.vstack([change - change.mean(axis=0) for change in changes])
    error, epsilon = (residuals**2).sum(), _greenhouse_geisser(residuals)
    df_error = (people - len(groups)) * (levels - 1)
    test = "mixed ANOVA" if len(groups) > 1 else "repeated-measures ANOVA"

    def effect(squares: float, df: int) -> Row:
        plain = _f_test(test, (squares, error), (df, df_error))
        corrected = _f_test(test, (squares, error), (df, df_error), epsilon)
        return corrected | {"epsilon": epsilon, "p_uncorrected": plain["p"]}

    of_condition = effect(people * (usual_change**2).sum(), levels - 1)
    if len(groups) == 1:
        return [of_condition]
    of_group = anova([group.mean(axis=1) for group in groups], True) | {"test": test}
    crossed = sum(len(each) * ((each.mean(axis=0) - usual_change) ** 2).sum() for each in changes)
    return [of_condition, of_group, effect(crossed, (len(groups) - 1) * (levels - 1))]


def rank_anova(groups: Sequence[Floats], paired: bool) -> Row:
    df = len(groups) - 1
    if paired:
        found = scipy.stats.friedmanchisquare(*groups)
        size = _effect("Kendall's W", found.statistic / (len(groups[0]) * df))
        return _row("Friedman test", "χ²", found.statistic, [df], found.pvalue) | size
    found = scipy.stats.kruskal(*groups)
    size = _effect("ε²", found.statistic / (sum(map(len, groups)) - 1))
    return _row("Kruskal–Wallis test", "H", found.statistic, [df], found.pvalue) | size
