"""What the columns of a tidy table stand for: people, conditions, repeats and measures."""

from __future__ import annotations

import re

import pandas as pd

from .._errors import InputError, listed
from .._runtime.names import ATTEMPTS, cohorts_in

#: These only count a person's repeats of the same thing, so their rows are averaged.
REPEATS = (*ATTEMPTS, "interval", "cycle", "epoch", "stride", "step", "plate", "side", "file")
#: These tell where or how a value was found.
_REMARKS = ("start", "end", "time", "reason", "unit", "from_label", "from_repetition")
#: A column of numbers with more values than this is a measure, such as a count.
_MOST_LEVELS = 12
_UNITS = {"mdf": "Hz", "mnf": "Hz", "onset": "s", "peak_time": "s", "duration": "s", "snr": "dB"}
_UNITS |= {"slope": "Hz/s", "initial": "Hz", "velocity": "m/s"}
_IN_THE_SIGNALS_UNIT = {"mean": "", "arv": "", "peak": "", "rms": "", "area": "·s", "iemg": "·s"}


def unit_of(measure: str, of_signal: str | None) -> str | None:
    if measure in _IN_THE_SIGNALS_UNIT:
        return of_signal and of_signal + _IN_THE_SIGNALS_UNIT[measure]
    return _UNITS.get(measure)


def people_in(table: pd.DataFrame) -> list[str]:
    """The columns that together tell one person from another."""
    if "subject" not in table:
        raise InputError(
            f'the table needs a column "subject", and has only {listed(table.columns)}; measure a '
            "Dataset, or rename the column that holds the people"
        )
    return [*cohorts_in(table.columns), "subject"]


def _is_key(table: pd.DataFrame, name: str) -> bool:
    column, trials = table[name], table.attrs.get("trials")
    if name in (*REPEATS, "subject", "session", "label", *(trials or ())):
        return True
    if pd.api.types.is_bool_dtype(column):
        return False
    if not pd.api.types.is_numeric_dtype(column):
        return True
    # A table from elsewhere does not say which numbers are its design. Channels or people share
    # those.
    if trials is not None or name in _UNITS or name in _IN_THE_SIGNALS_UNIT:
        return False
    alike = table.groupby(name)
    if "channel" in table and alike["channel"].nunique().min() > 1:
        return True
    is_shared = "subject" in table and alike["subject"].nunique().min() > 1
    return bool(is_shared and column.nunique() <= _MOST_LEVELS)


def measures_in(table: pd.DataFrame) -> list[str]:
    numbers = table.select_dtypes("number", exclude="bool").columns
    return [name for name in numbers if name not in _REMARKS and not _is_key(table, name)]


def conditions_in(table: pd.DataFrame, given: list[str]) -> list[str]:
    """The further columns that part rows which are alike in `given`, and that are no repeats."""
    others = [name for name in table.columns if name not in (*given, *REPEATS, *_REMARKS)]
    found: list[str] = []
    for name in sorted(others, key=lambda name: name != "channel"):
        alike = table.groupby([*given, *found], sort=False, dropna=False, observed=True)
        if _is_key(table, name) and alike[name].nunique().max() > 1:
            found.append(name)
    return found


def wide(table: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    people = people_in(table)
    if unknown := [name for name in measures if name not in table]:
        raise InputError(f"the table has no column {listed(unknown)}, only {listed(table.columns)}")
    # A column that differs only between people goes with them.
    across = conditions_in(table, people)
    of_people = [
        name
        for name in table.attrs.get("trials", ())
        if name in table
        and name not in (*people, *across, *REPEATS)
        and table[name].nunique() > 1
        and table.groupby(people)[name].nunique().max() == 1
    ]
    keys = [*people, *of_people]
    rows = pd.DataFrame(table).groupby([*keys, *across], sort=False, dropna=False, observed=True)
    means = rows[measures].mean()
    spread = pd.DataFrame(means.unstack(across) if across else means).dropna(axis=1, how="all")
    names = ["_".join(map(str, key)) if across else str(key) for key in spread.columns]
    # R and SPSS take only letters, digits and underscores in a name.
    plain = pd.Series([re.sub(r"\W+", "_", name).strip("_") for name in names])
    again = plain.groupby(plain).cumcount()
    spread.columns = pd.Index(plain.where(again == 0, plain + "_" + (again + 1).astype(str)))
    return spread.reset_index()
