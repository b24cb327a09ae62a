"""Which trials and channels `Dataset.exclude` is told to take out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError, listed, warn
from ._runtime import checks
from .exceptions import ArgumentWarning

#: A trial's place, a channel or `None` for the whole trial, and the reason.
Exclusion = tuple[int, str | None, str]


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
    is_meant = np.ones(len(trials), bool)
    for name, values in wanted.items():
        column = trials[checks.choice("a column", name, list(trials.columns))]
        known = list(dict.fromkeys(column))
        if unknown := [value for value in checks.several(values) if value not in known]:
            raise InputError(f"no trial has {name} {listed(unknown)}, only {listed(known)}")
        is_meant &= column.isin(checks.several(values)).to_numpy()
    if not is_meant.any():
        raise InputError(f"no trial has all of {dict(wanted)}")
    channels = [None] if channel is None else checks.several(channel)
    return [(int(place), name, reason) for place in np.flatnonzero(is_meant) for name in channels]
