"""Giving each result its `left_out`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

import pandas as pd

from ._dataset import Dataset, lost_from
from ._dataset.each import check_pairing
from ._display.table import Column, Table
from ._recording import Recording, description_of
from ._runtime import left_out
from ._runtime.left_out import Entries, Entry

Options = ParamSpec("Options")
Result = TypeVar("Result")


def with_columns_of_trials(dataset: Dataset, noted: Iterable[tuple[int | None, Entry]]) -> Entries:
    """What was excluded from the Dataset, and then what was noted of its trials."""
    noted = list(noted)
    trials = dataset.trials.to_dict("records") if noted else []
    found = [entry if place is None else {**trials[place], **entry} for place, entry in noted]
    return left_out.distinct_entries([*lost_from(dataset), *found])


def _of_intervals(intervals: object, source: object) -> list[Entry]:
    """Cycles or repetitions that were dropped when they were found, if they are of these trials."""
    dropped = [each for each in left_out.entries_of(intervals) if each["start"] is not None]
    if not dropped or not isinstance(source, Dataset):
        return dropped
    keys = [name for name in source.trials if name in dropped[0]]
    present = set(source.trials[keys].itertuples(index=False, name=None))
    return [each for each in dropped if tuple(each.get(key) for key in keys) in present]


@functools.singledispatch
def tables_in(result: object) -> list[pd.DataFrame]:
    """The tables of a result that is none itself. Its module registers them."""
    return []


def _marked(result: Any, entries: Entries, source: object) -> Any:
    if not isinstance(result, (pd.DataFrame, pd.Series)):
        for table in tables_in(result):
            _marked(table, entries, source)
        return result
    if isinstance(source, Dataset) and not isinstance(result, (Table, Column)):
        attrs = result.attrs
        result = Table(result) if isinstance(result, pd.DataFrame) else Column(result)
        result.attrs = attrs
    result.attrs.pop("left_out", None)
    if entries:
        result.attrs["left_out"] = entries
    return result


def accounted(analysis: Callable[Options, Result]) -> Callable[Options, Result]:
    """The result gets what the analysis noted by `leave_out`, and what its arguments had lost."""

    @functools.wraps(analysis)
    def with_account(*args: Options.args, **options: Options.kwargs) -> Result:
        if left_out.is_within_a_trial():
            return analysis(*args, **options)
        given = [*args, *options.values()]
        source = next((each for each in given if isinstance(each, (Dataset, Recording))), None)
        if isinstance(source, Dataset):
            check_pairing(source)
        with left_out.new_account() as noted:
            result = analysis(*args, **options)
        if isinstance(source, Dataset):
            entries = list(with_columns_of_trials(source, noted))
        else:
            channels = description_of(source) if source is not None else ()
            entries = [left_out.entry(c.why_bad, c.name) for c in channels if c.is_bad]
            entries += [entry for _, entry in noted]
        for argument in given:
            if argument is not source and isinstance(argument, Dataset):
                entries += lost_from(argument)
            elif argument is not options.get("bursts"):
                # Bursts stand for the signal there, and not for the intervals to measure in.
                entries += _of_intervals(argument, source)
        marked: Result = _marked(result, left_out.distinct_entries(entries), source)
        return marked

    return with_account
