"""The columns of a Dataset's table of trials, and their values as numbers."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, listed
from .._runtime import checks
from .._runtime.names import cohorts_in

#: The columns of `trials` that myocross gives a meaning.
_ARGUMENTS = ("subject", "session", "repetition", "label", "part")


def distinct(values: Iterable[Any]) -> list[Any]:
    """The different values: in order of size if all are numbers, else as they first appear."""
    found = list(dict.fromkeys(map(checks.plain, values)))
    return sorted(found) if all(isinstance(v, numbers.Real) for v in found) else found


def codes_of(values: Iterable[Any], order: Sequence[Any]) -> NDArray[np.uint32]:
    position = {value: i for i, value in enumerate(order)}
    return np.array([position[value] for value in values], dtype=np.uint32)


def unchanged(values: Sequence[Any]) -> pd.Series:
    """A Series in which no value changes type, as 1 would beside 2.5."""
    return pd.Series(values, dtype=object if len({type(v) for v in values}) != 1 else None)


def labels_at(numbers: NDArray[Any], labels: Sequence[Any]) -> pd.Series:
    """The label at each of these places, with `None` for −1, which means no decision."""
    names = pd.Series([*labels, None], dtype=object) if (numbers < 0).any() else unchanged(labels)
    return names.iloc[numbers].reset_index(drop=True)


def shared_subjects(trials: pd.DataFrame) -> list[str]:
    """The columns, such as `group`, in which one subject has several values."""
    varies = trials.groupby("subject", sort=False)[cohorts_in(trials.columns)].nunique() > 1
    return [name for name in varies.columns if varies[name].any()]


def _is_one(value: Any) -> bool:
    return isinstance(value, str) or not np.iterable(value)


def column_of(name: str, values: Any, count: int) -> list[Any]:
    if getattr(values, "shape", ())[1:] == (1,):
        values = np.asarray(values)[:, 0]
    if _is_one(values):
        values = [values] * count
    column = [checks.plain(value) for value in values]
    if len(column) != count:
        raise InputError(
            f"there are {count} recordings but {len(column)} values of {name}; give one for each "
            "recording. To cut a recording by a label for each sample, use mx.labels.cut"
        )
    for i, value in enumerate(column):
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise InputError(f"the {name} of trial {i} must be a string or a number, not {value!r}")
    return column


def further_columns(
    columns: Mapping[str, Any] | pd.DataFrame | None, count: int
) -> dict[str, list[Any]]:
    if columns is None:
        return {}
    if not isinstance(columns, (Mapping, pd.DataFrame)):
        raise InputError('columns is a dict, such as {"electrode": "wet"}, or a DataFrame')
    if taken := [name for name in columns if name in _ARGUMENTS]:
        raise InputError(f"{listed(taken)} has an argument of its own; give it there")
    return {str(name): column_of(str(name), values, count) for name, values in columns.items()}
