"""Finding the same synergy in different people."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._accounting import accounted
from .._dataset import Dataset, trials_at
from .._display import tidy
from .._display.table import Table
from .._errors import InputError, listed
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.gathering import once_each
from ._synergies import Synergies, synergies

#: The matches settle within a few rounds.
_ROUNDS = 10


def _unit(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))


def _matches(people: list[Floats]) -> list[np.ndarray]:
    """Which common synergy each of theirs is."""
    from scipy.optimize import linear_sum_assignment

    common = max(people, key=len)
    for _ in range(_ROUNDS):
        matches = [linear_sum_assignment(each @ common.T, maximize=True)[1] for each in people]
        sums = np.zeros_like(common)
        for weights, match in zip(people, matches, strict=True):
            sums[match] += weights
        common = _unit(sums)
    return matches


@once_each()
@accounted
def match_synergies(
    people: Dataset | Mapping[Hashable, Synergies], n: int | None = None
) -> pd.DataFrame:
    """Each person's synergies, numbered so that like ones have the same number.

    Each is matched one to one with the group's mean synergies, by the cosine of their weights.

    Parameters
    ----------
    people
        A Dataset of normalised envelopes, or each person's result of `synergies` by their name.
    n
        For a Dataset, how many synergies each person has, as in `synergies`.

    Returns
    -------
    DataFrame
        A row for each `subject` and `synergy`. It has the person's own `number` for it, the
        `similarity` to the mean of the others who have it, and each muscle's weight. A row's
        weights have a length of one.

    Examples
    --------
    >>> drive = np.random.default_rng(0).uniform(size=(2, 300, 2)) ** 4
    >>> data = mx.Dataset(drive @ [[1, 1, 0], [0, 0, 1]], ["walk"] * 2, ["a", "b"], fs=100)
    >>> mx.muscle.match_synergies(data, 2)["similarity"].round(2).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    keys = ["subject"]
    if isinstance(people, Dataset):
        keys = tidy.people_in(people.trials)
        whose = people.trials.groupby(keys, sort=False).groups
        found = {
            who: synergies(trials_at(people, list(places)), n) for who, places in whose.items()
        }
    else:
        found = dict(people) if isinstance(people, Mapping) else {}
    if len(found) < 2 or not all(isinstance(each, Synergies) for each in found.values()):
        raise InputError("give a Dataset of two people or more, or a dict of their synergies")
    tables = [each.weights for each in found.values()]
    muscles = list(tables[0].index)
    if uneven := set().union(*(set(table.index) ^ set(muscles) for table in tables)):
        raise InputError(f"not everyone has {listed(sorted(uneven))}; drop that muscle from all")
    weights = [_unit(table.loc[muscles].to_numpy().T) for table in tables]
    matches = _matches(weights)
    everyone, numbers = np.vstack(weights), np.concatenate(matches)
    others = np.array([everyone[numbers == number].sum(axis=0) for number in numbers]) - everyone
    has_others = np.bincount(numbers)[numbers] > 1
    rows = [
        dict(zip(keys, checks.several(who), strict=True))
        | {"synergy": int(common) + 1, "number": place + 1}
        for who, match in zip(found, matches, strict=True)
        for place, common in enumerate(match)
    ]
    frame = pd.DataFrame(rows)
    frame["similarity"] = np.where(has_others, (everyone * _unit(others)).sum(axis=1), np.nan)
    frame = pd.concat([frame, pd.DataFrame(everyone, columns=muscles)], axis=1)
    table = Table.of(
        frame, "muscles.plot_matches", tables[0], steps=[{"step": "match"}], muscles=muscles
    )
    table.attrs["history"] = [s for s in table.attrs["history"] if s["step"] != "synergies"]
    return table
