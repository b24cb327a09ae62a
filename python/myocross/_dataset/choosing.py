"""Which trials and channels `Dataset.select` and `Dataset.exclude` are told of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed, warn
from .._runtime import checks
from ..exceptions import ArgumentWarning
from .columns import distinct

#: A trial's place, a channel or `None` for the whole trial, and the reason.
Exclusion = tuple[int, str | None, str]


def trials_with(
    trials: pd.DataFrame, wanted: Mapping[str, Any], gone: Sequence[Mapping[str, Any]] = ()
) -> list[int]:
    """The places of the trials that have a wanted value in each column.

    A value that no trial has is a slip, unless one that is `gone` had it.
    """
    is_meant = np.ones(len(trials), bool)
    for name, given in wanted.items():
        column = trials[checks.choice("a column", name, list(trials.columns))]
        values, known = checks.labels(name, given), distinct(column)
        once_there = [entry.get(name) for entry in gone]
        if unknown := [v for v in values if v not in known and v not in once_there]:
            raise InputError(f"no trial has {name} {listed(unknown)}, only {listed(known)}")
        is_meant &= column.isin(values).to_numpy()
    if not is_meant.any():
        raise InputError(f"no trial has all of {dict(wanted)}")
    return np.flatnonzero(is_meant).tolist()


def _of_rows(trials: pd.DataFrame, rows: Any, reason: str | None) -> list[Exclusion]:
    keys = [name for name in trials if name in getattr(rows, "columns", ())]
    if not keys:
        raise InputError(
            'give the trials as in exclude(subject="s1", reason="..."), or rows of mx.screen'
        )
    if reason is None and "reason" not in rows:
        raise InputError('say why, as in reason="the electrode came loose"')
    places: dict[tuple[Any, ...], list[int]] = {}
    for place, key in enumerate(trials[keys].itertuples(index=False, name=None)):
        places.setdefault(key, []).append(place)
    flagged = rows[~rows["ok"].astype(bool)] if "ok" in rows else rows
    if reason and len(rows) and flagged.empty:
        warn(
            ArgumentWarning,
            'every row is ok, so nothing was excluded; if you mean them, drop the column "ok"',
        )
    found = []
    for row in flagged.to_dict("records"):
        channel = None if pd.isna(row.get("channel")) else str(row["channel"])
        for place in places.get(tuple(row[name] for name in keys), ()):
            found.append((place, channel, reason or str(row["reason"])))
    return found


def exclusions(
    trials: pd.DataFrame, rows: Any, channel: Any, reason: Any, wanted: Mapping[str, Any]
) -> list[Exclusion]:
    if reason is not None and not (isinstance(reason, str) and reason.strip()):
        raise InputError(f"reason must be some words, not {reason!r}")
    if rows is not None:
        if channel is not None or wanted:
            raise InputError("give either a table of what to exclude, or its trials and channel")
        return _of_rows(trials, rows, reason)
    if reason is None:
        raise InputError('say why, as in reason="the electrode came loose"; a paper must give it')
    if channel is None and not wanted:
        raise InputError('say what to exclude, as in subject="s1" or channel="biceps"')
    channels = [None] if channel is None else checks.several(channel)
    return [(place, name, reason) for place in trials_with(trials, wanted) for name in channels]
