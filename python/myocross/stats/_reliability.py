"""Repeatability, and agreement between devices."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._display.table import Table
from .._display.tidy import REPEATS
from .._errors import InputError, listed, warn
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.names import placements_in
from .._signal_arguments import one_channel
from ..exceptions import LayoutWarning, StatisticsWarning
from ._repeated_agreement import repeated_limits

_FORMS = {"1,1": "1,1", "A,1": "2,1", "C,1": "3,1", "1,k": "1,k", "A,k": "2,k", "C,k": "3,k"}
#: A change must be this many standard errors of measurement to be real, at 95% (Weir, 2005).
_MDC95 = 1.96 * 2**0.5
_IDENTIFIER = r"(subj(ect)?|participant|patient)([ _]?(id|no|nr))?|[ps]?id|no|nr|unnamed: 0|channel"
#: What `repeats="mean"` may average over. Any other column of the trials is a condition.
_REPEATED = (*REPEATS, "session")
#: Fewer scores than this can run 1, 2, 3 by chance.
_FEWEST_NUMBERED = 5


def _complete(values: checks.Floats, names: pd.Index, missing: str) -> checks.Floats:
    checks.choice("missing", missing, ("raise", "drop"))
    whole = np.asarray(np.isfinite(values).all(axis=1))
    if not np.all(whole):
        lacking = f"{(~whole).sum()} rows have a missing cell ({listed(names[~whole])})"
        if missing == "raise":
            raise InputError(f'{lacking}; fill them in, or pass missing="drop" to leave them out')
        warn(StatisticsWarning, f"{lacking} and were dropped")
    return checks.table(values[whole])


def _widened(table: Any, targets: Any, raters: Any, values: Any, repeats: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or any(v is None for v in (targets, raters, values)):
        raise InputError(
            "a long table is a DataFrame, with targets=, raters= and values= all named"
        )
    keys = [*(targets if isinstance(targets, list) else [targets]), raters]
    if unknown := [name for name in (*keys, values) if name not in table.columns]:
        raise InputError(f"the table has no column {listed(unknown)}, only {listed(table.columns)}")
    if table[keys].isna().to_numpy().any():
        raise InputError(f"a row has no {listed(keys)}; fill it in, or drop it")
    if len(twice := table.loc[table.duplicated(keys), keys]):
        if repeats == "mean":
            return table.groupby(keys, sort=False)[values].mean().unstack(raters)
        raise InputError(
            f'{twice.iloc[0].to_dict()} is measured more than once; pass repeats="mean" to average '
            "them, or list more columns in targets= or by="
        )
    return table.pivot(index=targets, columns=raters, values=values)


def _forms(table: Any, missing: str, confidence: float) -> pd.DataFrame:
    cells = checks.table(table, "a wide table")
    names = table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(cells))
    cells = _complete(cells, names, missing)
    frame = pd.DataFrame(_core.icc(cells, confidence), pd.Index(list(_FORMS), name="form"))
    if undefined := list(frame.index[frame.isna().any(axis=1)]):
        warn(
            StatisticsWarning,
            f"ICC {listed(undefined)} is partly NaN, as the subjects' means do not differ enough",
        )
    frame.insert(frame.shape[1] - 1, "name", [f"ICC({name})" for name in _FORMS.values()])
    frame["mdc95"] = _MDC95 * frame["sem"]
    frame["cv"] = 100 * frame["sem"] / cells.mean() if cells.min() >= 0 else np.nan
    return frame


def _groups(table: pd.DataFrame, by: Any, keys: list[Any]) -> list[Any]:
    """Muscles and tasks are never pooled unasked, since their differences would inflate the ICC."""
    if by is None:
        conditions = [name for name in table.attrs.get("trials", ()) if name not in _REPEATED]
        apart = dict.fromkeys(
            ("channel", "label", *placements_in(table.columns), *conditions, "phase")
        )
        usual = [name for name in apart if name in table and name not in keys]
        mixes = (name for name in usual if table.groupby(keys)[name].nunique().max() > 1)
        return list(mixes) if set(keys) <= set(table) else []
    if unknown := [name for name in checks.several(by) if name not in table]:
        raise InputError(f"the table has no column {listed(unknown)}, only {listed(table.columns)}")
    return checks.several(by)


def _of_long_table(
    table: Any,
    roles: tuple[Any, Any, Any],
    by: Any,
    repeats: str,
    of_wide: Callable[[Any], pd.DataFrame],
) -> pd.DataFrame:
    targets, raters, _ = roles
    is_frame = isinstance(table, pd.DataFrame)
    groups = _groups(table, by, [*checks.several(targets), raters]) if is_frame else []
    if not groups:
        return of_wide(_widened(table, *roles, repeats))
    with once_each():
        parts = {
            key: of_wide(_widened(rows, *roles, repeats))
            for key, rows in table.groupby(groups, sort=False)
        }
    return pd.concat(parts, names=groups)


def _doubt_identifiers(table: Any) -> None:
    """A wide table's column of subjects would count as one more measurement."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        return
    for column in table.columns:
        if re.fullmatch(_IDENTIFIER, str(column), re.I):
            raise InputError(
                f"the column {column!r} would count as a measurement; use "
                f"table.set_index({column!r}), or name targets=, raters= and values="
            )
    first = table.iloc[:, 0].tolist()
    if len(first) >= _FEWEST_NUMBERED and first == list(range(1, len(first) + 1)):
        column = table.columns[0]
        warn(
            LayoutWarning,
            f"the column {column!r} counts up from 1, and was taken as a measurement; if it "
            f"numbers the subjects, use table.set_index({column!r})",
        )


def icc(
    table: ArrayLike | pd.DataFrame,
    *,
    targets: Hashable | list[Hashable] | None = None,
    raters: Hashable | None = None,
    values: Hashable | None = None,
    missing: str = "raise",
    confidence: float = 0.95,
    by: Hashable | list[Hashable] | None = None,
    repeats: str = "raise",
) -> pd.DataFrame:
    """How repeatable a measure is: the intraclass correlation in six forms, with SEM and MDC.

    The rows are `"1,1"`, `"A,1"`, `"C,1"`, `"1,k"`, `"A,k"` and `"C,k"`: one-way, absolute
    agreement or consistency, of one measurement or of the mean of all k (McGraw and Wong, 1996).
    For test and retest, `"A,1"` is the usual one.

    Parameters
    ----------
    table
        Wide, with a row for each subject and a column for each repeated measurement, and nothing
        else. Or long, as `mx.measure` gives it.
    targets, raters, values
        The columns of a long table: who was measured (by default `subject`), what tells the
        repeats apart, such as `session`, and the measure.
    missing
        `"raise"` refuses a missing cell. `"drop"` leaves out its whole row, and warns.
    confidence
        Of the intervals.
    by
        Columns of a long table that each get an ICC of their own. By default these are `channel`,
        `label`, and columns such as `side`, `group` or `visit`, where a measurement has several.
    repeats
        `"mean"` averages the rows that share a target and a rater, such as a session's repetitions.

    Returns
    -------
    DataFrame
        `icc` with `ci_low`, `ci_high`, `f` and `p`; its `name` after Shrout and Fleiss (1979); the
        standard error of measurement `sem` and the minimal detectable change `mdc95`, in the
        measure's unit; and `cv`, the SEM in percent of the mean. The SEM of agreement counts a
        shift between the repeats, and that of consistency does not.

    References
    ----------
    Shrout and Fleiss (1979), and McGraw and Wong (1996), for the ICC. Weir (2005), for SEM and MDC.

    Examples
    --------
    >>> found = mx.stats.icc([[9, 8], [6, 7], [3, 3], [7, 5], [2, 3]]).loc["A,1"]
    >>> print(found["name"], round(found["icc"], 2), round(found["sem"], 2))
    ICC(2,1) 0.89 0.84
    """
    confidence = checks.number("confidence", confidence)
    checks.choice("repeats", repeats, ("raise", "mean"))
    of_wide = partial(_forms, missing=missing, confidence=confidence)
    if any(name is not None for name in (targets, raters, values, by)):
        if targets is None and "subject" in getattr(table, "columns", ()):
            targets = "subject"
        frame = _of_long_table(table, (targets, raters, values), by, repeats, of_wide)
    else:
        _doubt_identifiers(table)
        frame = of_wide(table)
    return Table.of(
        frame,
        "stats.plot_icc",
        table,
        steps=[{"step": "icc", "confidence": confidence, "repeats": repeats}],
    )


def _paired_by_index(a: pd.Series, b: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Rows picked from one long table have numbers that say nothing of their pairs."""
    if a.index.equals(b.index):
        return a, b
    is_numbered = all(
        x.index.names == [None] and pd.api.types.is_integer_dtype(x.index) for x in (a, b)
    )
    if is_numbered and set(a.index) != set(b.index):
        warn(
            LayoutWarning,
            "the two Series have different row numbers, so were paired in order, which is wrong if "
            'either lacks a subject; use set_index("subject") on both, or pass .to_numpy()',
        )
        return a, b
    if not (a.index.is_unique and b.index.is_unique) or not set(a.index) & set(b.index):
        raise InputError(
            "the two indexes do not say which values are a pair; give both the same index, or "
            "pass .to_numpy() to pair them in order"
        )
    return a.align(b)


def _whose(subject: Any, a: Any, count: int) -> NDArray[Any]:
    if isinstance(subject, pd.Series) and isinstance(a, pd.Series) and subject.index.is_unique:
        subject = subject.reindex(a.index) if a.index.isin(subject.index).all() else subject
    people = np.asarray(subject, object)
    if people.shape != (count,) or pd.isna(people).any():
        raise InputError(f"subject must name a person for each of the {count} pairs")
    return people


def bland_altman(
    a: ArrayLike,
    b: ArrayLike,
    *,
    missing: str = "raise",
    percent: bool = False,
    proportional: bool = False,
    subject: ArrayLike | None = None,
) -> pd.DataFrame:
    """How far two ways of measuring agree (Bland and Altman, 1986 and 1999).

    Parameters
    ----------
    a, b
        Paired values: one pair for each person, unless `subject` is given. Two Series
        are paired by their index, in whatever order.
    missing
        `"raise"` refuses a missing value. `"drop"` leaves out its pair, and warns.
    percent
        Take each difference in percent of its pair's mean, as suits errors that grow with the
        level.
    proportional
        Add the `slope` and `intercept` of the differences against the means. A slope whose interval
        leaves out zero shows a proportional bias.
    subject
        Whose each pair is, where people give several. The limits then hold the spread within and
        between people, and the intervals widen (Bland and Altman, 2007; Zou, 2013). A variance
        between people that comes out negative counts as zero.

    Returns
    -------
    DataFrame
        The `bias` of `a - b`, and its `lower` and `upper` 95% limits of agreement. Each has its
        `value` and a 95% confidence interval.

    References
    ----------
    Bland and Altman (1986).

    Examples
    --------
    >>> mx.stats.bland_altman([11, 22, 33], [9, 18, 27], percent=True)["value"].tolist()
    [20.0, 20.0, 20.0]
    """
    percent = checks.flag("percent", percent)
    proportional = checks.flag("proportional", proportional)
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        a, b = _paired_by_index(a, b)
    first, second = one_channel(a, "a"), one_channel(b, "b")
    if len(first) != len(second):
        raise InputError(
            f"the measurements must be paired, but there are {len(first)} and {len(second)}"
        )
    pairs = _complete(np.column_stack([first, second]), pd.RangeIndex(len(first)), missing)
    means, differences = pairs.mean(axis=1), pairs[:, 0] - pairs[:, 1]
    rows = _core.bland_altman(pairs[:, 0].copy(), pairs[:, 1].copy())
    if percent:
        if (means <= 0).any():
            raise InputError("a percentage needs pairs whose mean is above zero")
        differences = 100 * differences / means
        rows = _core.bland_altman(means + differences, means)
    if subject is not None:
        if proportional:
            raise InputError("proportional=True needs independent pairs; give each person's mean")
        is_paired = np.isfinite(first) & np.isfinite(second)
        rows = repeated_limits(differences, _whose(subject, a, len(first))[is_paired])
    names = ["bias", "lower", "upper"]
    if proportional:
        rows, names = (
            rows + _core.proportional_bias(means, differences),
            [*names, "slope", "intercept"],
        )
    how = {
        "percent": bool(percent),
        "proportional": bool(proportional),
        "repeated": subject is not None,
    }
    shown = {
        "points": (means, differences),
        "percent": bool(percent),
        "names": [getattr(x, "name", None) for x in (a, b)],
    }
    return Table.of(
        pd.DataFrame(rows, names),
        "stats.plot_bland_altman",
        a,
        b,
        steps=[{"step": "bland_altman", **how}],
        **shown,
    )
