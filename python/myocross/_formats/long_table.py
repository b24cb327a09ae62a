"""Trials from one table that has a row for each sample, and columns that say whose it is."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dataset import Dataset
from .._description import guess
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import DatasetWarning
from ..labels import share_out_rests

#: What a signal's trial has at the very least. Shorter runs show rows that are out of order.
_FEWEST_SAMPLES = 2
#: The levels of the index that our own tables of windows have.
_TIMES_OF_WINDOWS = ("start", "end")
#: What people also call a column.
_NAMES = {"subject": ("subject", "person", "participant", "user")}


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one word or phrase for each column, and the named levels of the index among them."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("from_table takes a pandas DataFrame with rows, as pd.read_csv gives")
    names = [" ".join(map(str, checks.several(name))).strip() for name in table.columns]
    if len(set(names)) < len(names):
        raise InputError("two columns of the table have the same name; rename one")
    flat = table.set_axis(names, axis=1).reset_index(drop=True)
    for place, level in enumerate(table.index.names):
        if level is not None and level not in (*names, *_TIMES_OF_WINDOWS):
            flat[str(level)] = table.index.get_level_values(place)
    return flat


def _columns_by_role(table: pd.DataFrame, named: Mapping[str, str | None]) -> dict[str, str]:
    in_lower_case = {name.lower(): name for name in table.columns}
    found = {}
    for role, given in {**named, "part": None}.items():
        if str(given) in table.columns:
            found[role] = str(given)
        elif given in (None, role) and (
            usual := [n for n in _NAMES.get(role, [role]) if n in in_lower_case]
        ):
            found[role] = in_lower_case[usual[0]]
        elif given is not None:
            raise InputError(
                f"the table has no column {given!r}, only {listed(table.columns)}; name the right "
                f"one with {role}="
            )
    if "label" not in found:
        raise InputError(
            f"label must name a column of the table, which has {listed(table.columns)}"
        )
    return found


def _changes(table: pd.DataFrame, names: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before it in any of these columns."""
    codes = np.column_stack([pd.factorize(table[name])[0] for name in names])
    return np.r_[True, (codes[1:] != codes[:-1]).any(axis=1)]


def _in_trials(table: pd.DataFrame, roles: dict[str, str]) -> tuple[pd.DataFrame, NDArray[Any]]:
    """The labelled rows with each trial's together, and whether each is its trial's first."""
    if "trial" in roles:
        whose = list(dict.fromkeys(name for role, name in roles.items() if role != "label"))
        numbers = table.groupby(whose, sort=False, dropna=False, observed=True).ngroup()
        table = table.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    is_first = _changes(table, list(roles.values()))
    is_labelled = table[roles["label"]].notna().to_numpy()
    if not is_labelled.any():
        raise InputError(f"the column {roles['label']!r} holds no label")
    if not is_labelled.all():
        count = int((~is_labelled).sum())
        warn(DatasetWarning, f"{count} of {len(table)} rows have no label, and were left out")
    return table[is_labelled], is_first[is_labelled]


def _describes_trials(table: pd.DataFrame, name: str, is_first: NDArray[Any]) -> bool:
    """Whether a column stays the same throughout each trial, and is no dead channel."""
    column = table[name]
    if column.isna().any() or (_changes(table, [name]) & ~is_first).any():
        return False
    if not pd.api.types.is_numeric_dtype(column):
        return True
    return bool(not is_first.all() and column.any())


def _is_signal(table: pd.DataFrame, name: str, first_trial: slice) -> bool:
    if not pd.api.types.is_numeric_dtype(table[name]):
        is_number = pd.to_numeric(table[name], errors="coerce").notna()
        if pd.api.types.is_datetime64_any_dtype(table[name]) or not is_number.any():
            return False
        example = table[name][~is_number].dropna().head(1).tolist()
        raise InputError(
            f"the column {name!r} holds its numbers as text {listed(example)}; convert it with "
            "pd.to_numeric, or name the signals with channels="
        )
    start = checks.real(name, table[name].iloc[first_trial]).astype(float)
    return guess.role_of(*guess.split_unit(name), start) == "signal"


def _repetitions(trials: pd.DataFrame, roles: dict[str, str]) -> pd.Series | None:
    """The parts of one trial share a repetition, so that no split puts them on both sides."""
    if "repetition" in roles:
        return trials[roles["repetition"]]
    if "trial" not in roles:
        return None
    whose = [roles[role] for role in ("subject", "session", "label") if role in roles]
    of_label = trials.groupby(whose, sort=False, observed=True)[roles["trial"]]
    return of_label.transform(lambda names: pd.factorize(names)[0]).astype(int)


@once_each()
def trials_of(
    table: pd.DataFrame,
    fs: float | None,
    rest: Hashable | None,
    named: Mapping[str, str | None],
    channels: Sequence[str] | None,
    kind: str | None,
) -> Dataset:
    """`named` has the user's column for the label, trial, subject, session and repetition."""
    are_features = kind == "features"
    rate = 1.0 if are_features and fs is None else checks.rate(fs)
    table = _flat(table)
    roles = _columns_by_role(table, named)
    table, is_first = _in_trials(table, roles)
    edges = [*np.flatnonzero(is_first), len(table)]
    if not are_features and np.median(np.diff(edges)) < _FEWEST_SAMPLES:
        raise InputError(
            "most trials would have a single row. Sort the table so that each trial's rows follow "
            "each other in time; or, if each row holds the features of a window, pass "
            'kind="features"'
        )

    signals = [] if channels is None else [str(name) for name in checks.several(channels)]
    if missing := [name for name in signals if name not in table.columns]:
        raise InputError(
            f"the table has no column {listed(missing)}, only {listed(table.columns)}; name its "
            "channels from those"
        )
    others = [name for name in table.columns if name not in (*roles.values(), *signals)]
    further = [name for name in others if _describes_trials(table, name, is_first)]
    if channels is None:
        first_trial = slice(*edges[:2])
        others = [name for name in others if name not in _TIMES_OF_WINDOWS]
        signals = [n for n in others if n not in further and _is_signal(table, n, first_trial)]
    if not signals:
        raise InputError(f"none of {listed(others)} is a signal; name them with channels=")

    values = checks.table(table[signals])
    recordings = [Recording(values[a:b], rate, signals, kind=kind) for a, b in pairwise(edges)]
    trials = table[is_first]
    told: dict[str, Any] = {
        role: trials[roles[role]] for role in ("subject", "session", "part") if role in roles
    }
    if "trial" in roles:
        further.append(roles["trial"])
    reserved = ("subject", "session", "repetition", "label", "part", "trial")
    columns = {f"{name}_" if name in reserved else name: trials[name] for name in further}
    repetitions = _repetitions(trials, roles)
    labels = trials[roles["label"]]
    dataset = Dataset(
        recordings, labels, repetition=repetitions, rest=rest, columns=columns, **told
    )
    if repetitions is None and rest is not None:
        share_out_rests(dataset)
    return dataset
