"""Repeatability, and agreement between devices."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import one_channel
from .._runtime import checks


def _complete(values: checks.Floats, names: pd.Index, missing: str) -> checks.Floats:
    checks.choice("missing", missing, ("raise", "drop"))
    whole = np.asarray(np.isfinite(values).all(axis=1))
    if not np.all(whole):
        lacking = f"{(~whole).sum()} rows have a missing cell ({listed(names[~whole])})"
        if missing == "raise":
            raise InputError(f'{lacking}; fill them in, or pass missing="drop" to leave them out')
        warn(f"{lacking} and were dropped")
    return checks.table(values[whole])


def _widened(table: Any, targets: Any, raters: Any, values: Any) -> pd.DataFrame:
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
        raise InputError(
            f"{twice.iloc[0].to_dict()} is measured more than once; average the repeats, or list "
            "more columns in targets="
        )
    return table.pivot(index=targets, columns=raters, values=values)


def icc(
    table: Any,
    *,
    targets: Hashable | list[Hashable] | None = None,
    raters: Hashable | None = None,
    values: Hashable | None = None,
    missing: str = "raise",
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The intraclass correlation in six forms, each with its confidence interval, F and p.

    The rows are `"1,1"`, `"A,1"`, `"C,1"`, `"1,k"`, `"A,k"` and `"C,k"`: one-way, absolute
    agreement or consistency, of one measurement or of the mean of all k.

    Parameters
    ----------
    table
        Wide, with a row for each subject and a column for each repeated measurement, and nothing
        else. Or long, with its columns named by `targets` (one or a list), `raters` and `values`.
    missing
        `"raise"` refuses a missing cell. `"drop"` leaves out its whole row, and warns.
    """
    if any(name is not None for name in (targets, raters, values)):
        table = _widened(table, targets, raters, values)
    elif isinstance(table, pd.DataFrame):
        for column in table.columns:
            if re.fullmatch(
                r"(subject|participant|patient)([ _]?id)?|id|unnamed: 0", str(column), re.I
            ):
                raise InputError(
                    f"the column {column!r} would count as a measurement; use "
                    f"table.set_index({column!r}), or name targets=, raters= and values="
                )
    cells = checks.table(table, "a wide table")
    names = table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(cells))
    rows = _core.icc(_complete(cells, names, missing), checks.number("confidence", confidence))
    frame = pd.DataFrame(rows, pd.Index(["1,1", "A,1", "C,1", "1,k", "A,k", "C,k"], name="form"))
    if undefined := list(frame.index[frame.isna().any(axis=1)]):
        warn(f"ICC {listed(undefined)} is partly NaN, as the subjects' means do not differ")
    return Table.of(frame, "stats.plot_icc")


def bland_altman(a: Any, b: Any, *, missing: str = "raise") -> pd.DataFrame:
    """The `bias` of `a - b`, and its `lower` and `upper` 95% limits of agreement.

    Each has its `value` and a 95% confidence interval. The pairs should be independent, such as
    one for each subject. Two Series with the same index are paired by it, in whatever order.
    `missing` is as in `icc`.
    """
    indexed = isinstance(a, pd.Series) and isinstance(b, pd.Series) and b.index.is_unique
    if indexed and len(a) == len(b) and set(a.index) == set(b.index):
        b = b.loc[a.index]
    first, second = one_channel(a, "a"), one_channel(b, "b")
    if len(first) != len(second):
        raise InputError(
            f"the measurements must be paired, but there are {len(first)} and {len(second)}"
        )
    pairs = _complete(np.column_stack([first, second]), pd.RangeIndex(len(first)), missing)
    rows = _core.bland_altman(pairs[:, 0].copy(), pairs[:, 1].copy())
    frame = pd.DataFrame(rows, ["bias", "lower", "upper"])
    return Table.of(frame, "stats.plot_bland_altman", a, b, pairs=pairs)
