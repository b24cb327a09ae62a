"""Screening and comparing: their speed, and how often a test finds what is not there.

The permutations need `pip install spm1d`, which is under the GPL and so is no dependency.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.signal

import myocross as mx
from myocross.stats import _tests

from .harness import Row, agree, faster, race, subject, within
from .planted import FAULTS, Array, found_share

_STUDIES, _MOST_FALSE = 2000, 0.065


def _screening() -> Iterator[Row]:
    data = subject()
    band = scipy.signal.butter(4, (20, 450), "bandpass", fs=data.fs, output="sos")

    def band_pass() -> list[Array]:
        return [scipy.signal.sosfiltfilt(band, trial.data, axis=0) for trial in data.recordings]

    times, (flags, _) = race(partial(mx.screen, data), band_pass, rounds=5)
    agree("screen", len(flags) == 10 * len(data))
    yield within("`screen`", times, "one `sosfiltfilt`", 3)
    people = [mx.datasets.load("3dc", subjects=[number]) for number in (3, 6, 9)]
    for fault in FAULTS:
        share = np.mean([found_share(person, fault, 40, seed=1) for person in people])
        yield Row(f"planted: {fault}", f"{share:.1%}", "", "", "≥ 95%", bool(share >= 0.95))


def _curves(random: np.random.Generator, *shape: int) -> Array:
    noise = random.normal(size=(*shape, 181))
    return np.asarray(scipy.ndimage.gaussian_filter1d(noise, 6, axis=-1)[..., 40:-40])


def _permutations() -> Row:
    peer = importlib.import_module("spm1d").stats.nonparam
    a, b = _curves(np.random.default_rng(0), 2, 10)

    def theirs() -> Any:
        return peer.ttest2(a, b).inference(0.05, two_tailed=True, iterations=10_000)

    times, found = race(partial(mx.stats.spm, a, b, permutations=10_000), theirs, rounds=3)
    agree("permutations", abs(found[0].threshold / found[1].zstar - 1) < 0.03)
    return faster("10,000 permutations", times, "spm1d", 20)


def _without_an_effect(random: np.random.Generator) -> dict[str, Callable[[], Any]]:
    """Each gives a new study's p. Groups differ in size, and in spread where the test allows it."""

    def repeated(people: int, levels: int) -> Array:
        changes = random.normal(size=(people, levels)).cumsum(axis=1)
        return changes + 3 * random.normal(size=(people, 1))

    def exchangeable(levels: int) -> list[Array]:
        return list(random.normal(size=(levels, 10)) + 3 * random.normal(size=10))

    def groups(*spreads: float) -> Any:
        return [spread * random.normal(size=8 + 3 * i) for i, spread in enumerate(spreads)]

    def of_two(test: Callable[..., Any], values: Any, *options: bool) -> Any:
        return test(*values, *options, 0.95)["p"]

    def mixed(source: int) -> Any:
        return _tests.within_people([repeated(8, 3), repeated(11, 3)])[source]["p"]

    def spm(levels: int, paired: bool = False, **options: Any) -> float:
        curves = _curves(random, levels, 10)
        if paired:
            curves = curves + random.normal(size=(10, 1))
        return mx.stats.spm(*curves, paired=paired, **options).p

    def welch_spm() -> float:
        return mx.stats.spm(3 * _curves(random, 8), _curves(random, 14), equal_variances=False).p

    return {
        "paired t": lambda: of_two(_tests.t_test, repeated(8, 2).T, True, False),
        "Welch's t": lambda: of_two(_tests.t_test, groups(3, 1), False, False),
        "Wilcoxon": lambda: of_two(_tests.rank_test, exchangeable(2), True),
        "Mann–Whitney": lambda: of_two(_tests.rank_test, groups(1, 1), False),
        "Welch's ANOVA": lambda: _tests.anova(groups(3, 2, 1), False)["p"],
        "repeated-measures ANOVA": lambda: _tests.within_people([repeated(10, 4)])[0]["p"],
        "Friedman": lambda: _tests.rank_anova(exchangeable(3), True)["p"],
        "Kruskal–Wallis": lambda: _tests.rank_anova(groups(1, 1, 1), False)["p"],
        "mixed ANOVA, within": partial(mixed, 0),
        "mixed ANOVA, between": partial(mixed, 1),
        "mixed ANOVA, interaction": partial(mixed, 2),
        "SPM t": partial(spm, 2),
        "SPM Welch's t": welch_spm,
        "SPM paired t": partial(spm, 2, True),
        "SPM ANOVA": partial(spm, 3),
        "SPM repeated-measures ANOVA": partial(spm, 3, True),
        "SPM t, permuted": partial(spm, 2, permutations=500),
        "SPM repeated-measures ANOVA, permuted": partial(spm, 3, True, permutations=500),
    }


def run() -> Iterator[Row]:
    yield from _screening()
    yield _permutations()
    for name, study in _without_an_effect(np.random.default_rng(0)).items():
        share = float(np.mean([study() < 0.05 for _ in range(_STUDIES)]))
        yield Row(f"no effect: {name}", f"{share:.1%}", "", "", "≤ 6.5%", share <= _MOST_FALSE)
