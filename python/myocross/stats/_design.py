"""Who is compared with whom: the design that a table has."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dataset.columns import distinct
from .._display import tidy
from .._errors import InputError, listed, warn
from .._runtime import checks, left_out
from .._runtime.names import cohorts_in
from ..exceptions import StatisticsWarning

#: Groups whose shares of a pooled condition differ by more are not alike in it.
_UNEVEN = 0.1
#: Beside the cohorts, these columns' values are different people, however they are numbered.
_OF_OTHER_PEOPLE = r"(?i).*group|diagnosis"
#: A design is paired if at least this share of the people have several levels.
_MOSTLY = 0.5


def _grouped(rows: pd.DataFrame, keys: list[str]) -> Any:
    return rows.groupby(keys, sort=False, dropna=False, observed=True)


def _levels(column: pd.Series) -> list[Any]:
    found = distinct(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [level for level in column.cat.categories.tolist() if level in found]
    return found


@dataclass(frozen=True)
class Design:
    by: str
    levels: list[Any]
    is_paired: bool
    #: A second factor, which differs between people.
    between: str | None
    #: The columns that tell people apart, and those whose values are each tested by themselves.
    people: list[str]
    apart: list[str]
    #: The conditions that are averaged over.
    pooled: list[str]

    @property
    def words(self) -> str:
        if self.between:
            return f"{self.by} within people, {self.between} between people"
        return f"{self.by} {'within' if self.is_paired else 'between'} people"

    def _balanced(
        self, rows: pd.DataFrame, value: str, whose: dict[str, Any], lost: list[left_out.Entry]
    ) -> pd.DataFrame:
        """A load that a person has in only one condition would pass for that condition's effect."""
        known = rows.dropna(subset=value)
        if not self.is_paired:
            shares = pd.crosstab(known[self.by], [known[name] for name in self.pooled], normalize=0)
            if (shares.max() - shares.min()).max() > _UNEVEN:
                warn(StatisticsWarning, f"the groups differ in their {listed(self.pooled)} too")
            return rows
        keys = [*self.people, *self.pooled]
        is_whole = _grouped(known, keys)[self.by].transform("nunique") == len(self.levels)
        for entry in known.loc[~is_whole, keys].drop_duplicates().to_dict("records"):
            reason = f"a {' and '.join(self.pooled)} that is not in every condition"
            lost.append(entry | left_out.entry(reason) | whose)
            warn(
                StatisticsWarning,
                f"{listed([str(entry['subject'])])} has {reason}; it was not pooled",
            )
        return rows.drop(known.index[~is_whole])

    def presence(self, cells: pd.DataFrame) -> NDArray[np.bool_]:
        """For each person and level, whether all of its values are there."""
        is_known = ~np.isnan(cells.to_numpy(float, na_value=np.nan))
        of_columns = cells.columns.get_level_values(self.by).to_numpy(object)
        has = np.zeros((len(cells), len(self.levels)), bool)
        for place, level in enumerate(self.levels):
            if columns := [column for column, name in enumerate(of_columns) if name == level]:
                has[:, place] = is_known[:, columns].all(axis=1)
        return has

    def cells(
        self, rows: pd.DataFrame, value: str, whose: dict[str, Any], lost: list[left_out.Entry]
    ) -> pd.DataFrame:
        """Each person's mean, with a column for each level. Who lacks one is added to `lost`."""
        over = ["percent"] if "percent" in rows.columns and value != "percent" else []
        keys = [*self.people, self.by, *over]
        if self.pooled:
            rows = self._balanced(rows, value, whose, lost)
            rows = _grouped(rows, [*keys, *self.pooled])[value].mean().reset_index()
        means = _grouped(rows, keys)[value].mean()
        cells = pd.DataFrame(means.unstack([self.by, *over]))
        has = self.presence(cells)
        is_kept = has.all(axis=1) if self.is_paired else has.any(axis=1)
        for place in np.flatnonzero(~is_kept).tolist():
            person, lacking = cells.index[place], listed(compress(self.levels, ~has[place]))
            reason = f"no value for {lacking}" if self.is_paired else "no value"
            who = dict(zip(self.people, map(checks.plain, checks.several(person)), strict=True))
            lost.append(who | left_out.entry(reason) | whose)
            name = " ".join(map(str, [*who.values(), *whose.values()]))
            advice = ". If the conditions are of other people, pass paired=False"
            warn(
                StatisticsWarning,
                f"{reason} was found of {name!r}, which was left out"
                + (advice if self.is_paired else ""),
            )
        return cells if is_kept.all() else cells.iloc[np.flatnonzero(is_kept)]


def _is_paired(table: pd.DataFrame, by: str, people: list[str]) -> bool:
    if cohorts_in([by]) or re.fullmatch(_OF_OTHER_PEOPLE, str(by)):
        return False
    repeats = table.groupby(people, dropna=False, observed=True)[by].nunique() > 1
    if 0 < repeats.mean() < _MOSTLY:
        raise InputError(
            f"{repeats.sum()} of {len(repeats)} people have several values of {by!r}, and the "
            "others "
            "one; pass paired=True to test only those, or paired=False if they are other people"
        )
    return bool(repeats.any())


def design_of(table: pd.DataFrame, by: Any, between: Any, paired: bool | None, pool: Any) -> Design:
    factors = [*checks.several(by), *([] if between is None else [between])]
    pooled = [] if pool is None else checks.several(pool)
    if unknown := [name for name in (*factors, *pooled) if name not in table]:
        raise InputError(f"the table has no column {listed(unknown)}, only {listed(table.columns)}")
    people = tidy.people_in(table)
    if not 1 <= len(set(factors)) == len(factors) <= 2 or "subject" in factors:
        raise InputError("by is the column of the conditions, and between that of the groups")
    if table[[*factors, "subject"]].isna().any(axis=None):
        raise InputError(f"a row has no {listed([*factors, 'subject'])}; fill it in, or drop it")
    if single := [name for name in factors if table[name].nunique() < 2]:
        raise InputError(f"{listed(single)} has only one value here, so nothing can be compared")
    if len(factors) == 2:
        if between is None:
            factors.sort(key=lambda name: not _is_paired(table, name, people))
        if paired is False or not _is_paired(table, factors[0], people):
            raise InputError("of two factors, each person must have every level of the first")
        if between is None and _is_paired(table, factors[1], people):
            raise InputError(
                f"both of {listed(factors)} vary within people; give one, and the other's values "
                "are each tested by themselves"
            )
        paired, people = True, list(dict.fromkeys([factors[1], *people]))
    by = factors[0]
    is_paired = _is_paired(table, by, people) if paired is None else bool(paired)
    people = [name for name in people if name != by]
    pooled = [name for name in pooled if name not in (*people, by)]
    known = table.drop(columns=[*pooled, "percent"], errors="ignore")
    apart = tidy.conditions_in(known, [*people, by])
    if "channel" in known and "channel" not in (*apart, *factors):
        apart.insert(0, "channel")
    alike = _grouped(table, [*people, by, *apart])
    pooled = [name for name in pooled if alike[name].nunique().max() > 1]
    return Design(by, _levels(table[by]), is_paired, [*factors, None][1], people, apart, pooled)
