"""Does the condition change the muscle's activity?"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._display import tidy
from .._display.provenance import origin
from .._errors import InputError, listed, warn
from .._runtime import checks, left_out
from .._runtime.checks import Floats
from .._runtime.gathering import once_each
from .._runtime.names import cohorts_in
from ..exceptions import StatisticsWarning
from . import _tests
from ._comparison import Comparison, CurveComparison
from ._correction import holm
from ._design import Design, design_of
from ._spm import spm
from ._tests import Row

#: A spread needs two people.
_FEWEST = 2
#: A spread under this share of the values is only their rounding.
_ROUNDING = 1e-12
_VALUE = "the value"


@dataclass(frozen=True)
class _Rules:
    by_ranks: bool
    equal_variances: bool
    alpha: float

    def of_two(self, a: Floats, b: Floats, paired: bool) -> Row:
        if self.by_ranks:
            return _tests.rank_test(a, b, paired, 1 - self.alpha)
        return _tests.t_test(a, b, paired, self.equal_variances, 1 - self.alpha)

    def pairs(self, groups: dict[Any, Floats], paired: bool) -> list[Row]:
        return [
            {"first": a, "second": b} | self.of_two(groups[a], groups[b], paired)
            for a, b in itertools.combinations(groups, 2)
        ]

    def of_several(self, groups: list[Floats], paired: bool) -> Row:
        if self.by_ranks:
            return _tests.rank_anova(groups, paired)
        if paired:
            return _tests.within_people([np.column_stack(groups)])[0]
        return _tests.anova(groups, self.equal_variances)


def _mixed(cells: pd.DataFrame, design: Design, rules: _Rules) -> tuple[list[Row], list[Row]]:
    groups = dict(iter(cells.groupby(level=design.between, sort=False)))
    found = _tests.within_people([group.to_numpy() for group in groups.values()])
    sources = design.by, design.between, f"{design.by} × {design.between}"
    pairs = []
    for name, group in groups.items():
        levels = {level: group[level].to_numpy() for level in design.levels}
        pairs += [{"among": name} | pair for pair in rules.pairs(levels, True)]
    for level in design.levels:
        people = {name: group[level].to_numpy() for name, group in groups.items()}
        pairs += [{"among": level} | pair for pair in rules.pairs(people, False)]
    return [{"source": name} | row for name, row in zip(sources, found, strict=True)], pairs


def _tested(cells: pd.DataFrame, design: Design, rules: _Rules) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and those of the pairs."""
    if design.between:
        return _mixed(cells, design, rules)
    groups = {level: cells[level].dropna().to_numpy() for level in design.levels}
    pairs = rules.pairs(groups, design.is_paired)
    if len(groups) == 2:
        return pairs, pairs
    return [rules.of_several(list(groups.values()), design.is_paired)], pairs


def _why_untestable(cells: pd.DataFrame, design: Design) -> str | None:
    sizes = design.presence(cells).sum(axis=0).tolist()
    if design.between:
        groups = cells.groupby(level=design.between).size().tolist()
        sizes += groups if len(groups) > 1 else [0]
    if min(sizes) < _FEWEST:
        return "fewer than two people have values to compare"
    values = cells[design.levels].to_numpy(float, na_value=np.nan)
    rounding = _ROUNDING * np.nanmax(np.abs(values))
    if design.is_paired:
        first = values[:, : values.shape[1] // len(design.levels)]
        values = values - np.tile(first, len(design.levels))
    varies = np.nanstd(values, axis=0, ddof=1) > rounding
    return None if varies.any() else "the values do not vary between people"


def _parts(
    table: pd.DataFrame, value: str, design: Design, lost: list[left_out.Entry]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame, bool]]:
    """For each channel and so on: its columns, its people's means, and if it can be tested."""
    table = pd.DataFrame(table)  # Without the attrs, which pandas would copy at every step.
    parts: Any = (
        table.groupby(design.apart, sort=False, dropna=False) if design.apart else [((), table)]
    )
    for key, rows in parts:
        whose = dict(zip(design.apart, map(checks.plain, key), strict=True))
        cells = design.cells(rows, value, whose, lost)
        if why := _why_untestable(cells, design):
            lost.append(left_out.entry(why) | whose)
            warn(StatisticsWarning, f"{listed(map(str, key)) or 'it'} was not tested, as {why}")
        yield whose, cells, why is None


def _people(cells: pd.DataFrame, design: Design) -> int:
    return len(cells) if design.is_paired else int(design.presence(cells).sum())


def _table(rows: list[Row], design: Design) -> pd.DataFrame:
    """With Holm's correction over the channels and so on, for each factor."""
    table = pd.DataFrame(rows)
    if "test" not in table:
        raise InputError(
            f"nothing can be tested with {design.words}: at least two people need values that "
            "differ, in each condition. See paired="
        )
    families = table["source"] if "source" in table else np.zeros(len(table))
    corrected = table["p"].groupby(families).transform(lambda p: holm(p.to_numpy()))
    table.insert(list(table).index("p") + 1, "p_holm", corrected)
    keys = [*design.apart, *table.columns.intersection(["source"])]
    return table.set_index(keys) if keys else table


def _attrs(source: pd.DataFrame, step: Row, lost: list[left_out.Entry]) -> dict[Any, Any]:
    known = origin([source])
    earlier = left_out.entries_of(source)
    for name in cohorts_in(source.columns):  # A whole group may have been filtered out since.
        earlier = tuple(e for e in earlier if name not in e or e[name] in set(source[name]))
    entries = left_out.distinct_entries([*earlier, *lost])
    history = [*known.get("history", ()), step]
    return known | {"history": history, "left_out": entries, "units": source.attrs.get("units", {})}


def _of_values(table: pd.DataFrame, value: str, design: Design, rules: _Rules) -> Comparison:
    lost: list[left_out.Entry] = []
    rows, pairs, people = [], [], []
    for whose, cells, is_testable in _parts(table, value, design, lost):
        head = whose | {"n": _people(cells, design)}
        if not is_testable:
            rows.append(head)
            continue
        in_order = cells[design.levels]
        people.append((whose, in_order))
        # A condition in which everyone has the same value gives NaN, which is warned of below.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            found, of_pairs = _tested(in_order, design, rules)
        if any(np.isnan(row["p"]) for row in found):
            warn(StatisticsWarning, "a test has no p, as a condition's values are all the same")
        rows += [head | row for row in found]
        corrected = holm(np.array([pair["p"] for pair in of_pairs]))
        pairs += [whose | pair | {"p_holm": p} for pair, p in zip(of_pairs, corrected, strict=True)]
    result = _table(rows, design)
    step = {
        "step": "compare",
        "measure": value,
        "design": design.words,
        "tests": list(result["test"].dropna().unique()),
        "pair_tests": list(dict.fromkeys(pair["test"] for pair in pairs)),
        "effects": list(dict.fromkeys([*result["effect"].dropna(), pairs[0]["effect"]])),
        "levels": len(design.levels),
        "pooled": design.pooled,
        "by_ranks": rules.by_ranks,
        "alpha": rules.alpha,
        "apart": [name for name in design.apart if table[name].nunique() > 1],
    }
    result.attrs = _attrs(table, step, lost)
    return Comparison(result, pd.DataFrame(pairs), design, value, people, rules.alpha)


def _of_curves(
    source: pd.DataFrame, table: pd.DataFrame, design: Design, options: Row
) -> CurveComparison:
    if design.between:
        raise InputError("curves are compared by one factor; select one group, or one condition")
    lost: list[left_out.Entry] = []
    rows, fields = [], []
    for whose, cells, is_testable in _parts(table, _VALUE, design, lost):
        rows.append(whose | {"n": _people(cells, design)})
        if is_testable:
            groups = [
                pd.DataFrame(cells[level]).dropna().sort_index(axis=1) for level in design.levels
            ]
            found = spm(*groups, paired=design.is_paired, **options)
            fields.append((whose, found))
            summary = {"threshold": found.threshold, "clusters": len(found.clusters), "p": found.p}
            rows[-1] |= {"test": found.test, **summary}
    result = _table(rows, design)
    step = fields[0][1].attrs["history"][-1] | {
        "design": design.words,
        "several": len(fields) > 1,
        "pooled": design.pooled,
    }
    result.attrs = _attrs(source, step, lost)
    return CurveComparison(result, design, fields)


def _long_curves(curves: pd.DataFrame, channels: Any) -> pd.DataFrame:
    chosen = list(curves.columns) if channels is None else checks.several(channels)
    if unknown := [name for name in chosen if name not in curves]:
        raise InputError(f"the curves have no channel {listed(unknown)}, only {listed(curves)}")
    values = pd.DataFrame(curves[chosen]).reset_index()
    table = values.melt(list(curves.index.names), chosen, "channel", _VALUE)
    table.attrs = {"trials": [name for name in curves.index.names if name != "percent"]}
    return table


def _measure(table: pd.DataFrame, given: str | None, factors: list[Any]) -> str:
    measures = [name for name in tidy.measures_in(table) if name not in factors]
    if given is None and len(measures) == 1:
        return measures[0]
    if not isinstance(given, str) or given not in table.select_dtypes("number"):
        raise InputError(
            f"name one column of numbers, such as {listed(measures) or None}; not {given!r}"
        )
    if np.isinf(table[given]).any():
        raise InputError(f"some values of {given!r} are infinite; mend or drop those rows")
    return given


@once_each()
def compare(
    table: pd.DataFrame,
    measure: str | None = None,
    by: str | Sequence[str] = "label",
    *,
    between: str | None = None,
    paired: bool | None = None,
    method: str = "parametric",
    pool: str | Sequence[str] | None = None,
    equal_variances: bool | None = None,
    alpha: float = 0.05,
    permutations: int | None = None,
    seed: int = 0,
) -> Comparison | CurveComparison:
    """Test whether a measure, or a curve, differs between conditions. The person is the unit.

    Each person's repetitions and cycles are averaged first. Each channel is tested by itself, and
    so is each value of any other column that varies, such as `session`.

    Parameters
    ----------
    table
        From `mx.measure`, or any table with a column `subject`. Or from `mx.gait.curves`, which
        are compared by `spm`.
    measure
        The column to compare. Of curves, one channel; by default, each.
    by
        The column of the conditions. They stand in the order of the rows, or of its categories.
    between
        A second column, which differs between people, such as `"group"`. It gives a mixed ANOVA.
    paired
        By default, conditions are paired if people have several of them, but never a `group`.
    method
        `"parametric"`, or `"ranks"`.
    pool
        Columns to average over too, such as `"session"`. Of paired conditions, only the sessions
        count in which a person has them all.
    equal_variances
        For groups. By default a table's tests do not assume it (Welch), and those of curves do.
    alpha
        The level of the tests, which are two-tailed. Intervals cover one less this.
    permutations, seed
        For curves, as in `spm`.

    Returns
    -------
    Comparison or CurveComparison
        With `.table`, `.sentence`, `.left_out` and `.plot()`. A difference is the `first`
        condition less the `second`.

    Examples
    --------
    >>> import pandas as pd
    >>> rms = {"subject": [1, 2, 3, 4] * 2, "rms": [5, 7, 6, 9, 3, 4, 5, 5]}
    >>> table = pd.DataFrame(rms).assign(label=["stairs"] * 4 + ["level"] * 4)
    >>> mx.stats.compare(table, "rms").table[["n", "difference", "p"]].round(3).to_dict("records")
    [{'n': 4, 'difference': 2.5, 'p': 0.03}]
    """
    checks.labels("by", by)
    checks.label("between", between)
    paired = checks.optional_flag("paired", paired)
    checks.labels("pool", pool)
    equal_variances = checks.optional_flag("equal_variances", equal_variances)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("compare takes a table with rows, from mx.measure or mx.gait.curves")
    by_ranks = checks.choice("method", method, ("parametric", "ranks")) == "ranks"
    alpha = checks.alpha(alpha)
    if {"cycle", "percent"} <= set(table.columns):  # Curves that have been through a CSV file.
        table = table.set_index(list(table.columns[: list(table.columns).index("percent") + 1]))
    if "percent" in table.index.names:
        if by_ranks:
            raise InputError("curves are not tested by ranks; pass permutations=10000 instead")
        long = _long_curves(table, measure)
        options = {"alpha": alpha, "permutations": permutations, "seed": seed}
        options["equal_variances"] = equal_variances is not False
        return _of_curves(table, long, design_of(long, by, between, paired, pool), options)
    if permutations is not None:
        raise InputError('permutations are for curves; a table takes method="ranks"')
    has_keys_in_index = any(name is not None and name not in table for name in table.index.names)
    rows = table.reset_index(drop=not has_keys_in_index)
    value = _measure(rows, measure, [*checks.several(by), between])
    if value in (*checks.several(by), between):
        raise InputError(f"{value!r} is both the measure and a factor; by= names the conditions")
    others = [
        name for name in tidy.measures_in(rows) if name not in (value, *checks.several(by), between)
    ]
    rows = rows.drop(columns=others)
    design = design_of(rows.drop(columns=value), by, between, paired, pool)
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), object))
    if design.between and by_ranks:
        raise InputError("there is no rank test of two factors; test each group by itself")
    return _of_values(rows, value, design, _Rules(by_ranks, bool(equal_variances), alpha))
