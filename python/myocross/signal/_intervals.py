"""Whatever stands for intervals, as rows with a `start` and an `end`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dataset import Dataset
from .._description import guess
from .._description.channel import Channel
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime import checks
from .._runtime.event_tables import Columns
from .._runtime.left_out import leave_out
from ..exceptions import AlignmentWarning, IntervalWarning, SideWarning

#: The columns that bound an interval in a table of cycles, of repetitions and of bursts.
_BOUNDS = (("start", "end"), ("s1", "s4"), ("onset", "offset"))
#: Columns that stay with their interval.
_KEPT = ("channel", "side", "stance", "event", "phase", "plate")
_OF_BOTH_SIDES = "of_both_sides"


def _time_base(history: Any) -> list[dict[str, Any]]:
    return [step for step in history if step["step"] in ("crop", "align")]


class Intervals(NamedTuple):
    """`start` and `end`, with the `channel`, `side`, `stance` or `event` where one is given."""

    columns: Columns
    attrs: dict[Any, Any]


def _of_pairs(given: Any) -> Columns:
    if isinstance(given, (list, tuple)) and given and all(isinstance(v, str) for v in given):
        raise InputError(f"intervals are times; for measures, write measures={given!r}")
    pairs = checks.real("intervals", given)
    if pairs.size % 2 or pairs.shape[-1:] not in ((2,), (0,)):
        raise InputError("intervals are a table, or pairs of (start, end) in seconds")
    return dict(zip(("start", "end"), pairs.reshape(-1, 2).T, strict=True))


def _check_source(given: pd.DataFrame, recording: Recording) -> None:
    """They must be of one trial, and timed as the recording is."""
    whose = [name for name in given.attrs.get("trials", ["subject"]) if name in given]
    if several := [name for name in whose if given[name].nunique() > 1]:
        raise InputError(
            f"these intervals are of several trials, which differ in {listed(several)}; give the "
            "whole Dataset, or only this trial's rows"
        )
    if "fs" in given.attrs and "trials" not in given.attrs:
        found_in = _time_base(given.attrs.get("history", ()))
        if found_in != _time_base(recording.history):
            warn(
                AlignmentWarning,
                "the intervals and the signal were not cropped or aligned alike, so their times "
                "may not match; find the intervals after that step",
            )


def _times(column: pd.Series[Any]) -> checks.Floats:
    return checks.real("the intervals' times", column.to_numpy()).astype(float)


def _of_table(given: pd.DataFrame) -> Columns:
    names = set(given.columns)
    kept = {name: given[name].to_numpy() for name in _KEPT if name in names}
    # Beside a subject, the label is that of the trial.
    if "label" in names and not names & {"event", "subject"}:
        kept["event"] = given["label"].to_numpy()
    for first, last in _BOUNDS:
        if {first, last} <= names:
            return {"start": _times(given[first]), "end": _times(given[last]), **kept}
    if not {"onset", "duration"} <= names:
        raise InputError(
            f"a table of intervals needs the columns start and end, not {listed(given)}"
        )
    onsets, durations = _times(given["onset"]), _times(given["duration"])
    if "label" in names:
        kept["event"] = given["label"].to_numpy()
    is_instant = durations <= 0
    if is_instant.any():
        instants = dict.fromkeys(kept.get("event", onsets)[is_instant].tolist())
        warn(
            IntervalWarning,
            f"events with no duration are no intervals, and were left out: {listed(instants)}",
        )
    for onset in onsets[is_instant].tolist():
        leave_out("the event has no duration", None, onset, onset)
    columns = {"start": onsets, "end": onsets + durations}
    columns |= {name: kept[name] for name in _KEPT if name in kept}
    return {name: values[~is_instant] for name, values in columns.items()}


def intervals_in(given: Any, recording: Recording) -> Intervals:
    given = given(recording) if callable(given) else given
    if isinstance(given, str):
        checks.choice("intervals", given, ["events"])
        given = recording
    given = given.events if isinstance(given, Recording) else given
    if isinstance(given, pd.DataFrame):
        _check_source(given, recording)
        attrs = {key: given.attrs[key] for key in ("side", _OF_BOTH_SIDES) if key in given.attrs}
        # A bare table, since pandas copies the attrs of a table into each column that is taken.
        found = Intervals(_of_table(pd.DataFrame(given) if given.attrs else given), attrs)
    else:
        found = Intervals({name: v.astype(float) for name, v in _of_pairs(given).items()}, {})
    if not (found.columns["start"] < found.columns["end"]).all():
        raise InputError("each interval must end after it starts")
    return found


def intervals_of(given: Any, recording: Recording) -> pd.DataFrame:
    """The same as a table."""
    columns, attrs = intervals_in(given, recording)
    spans = pd.DataFrame(columns)
    spans.attrs = attrs
    return spans


def intervals_by_channel(
    spans: Intervals, channels: Sequence[Channel], is_other_leg_meant: bool = False
) -> list[NDArray[np.bool_]]:
    """Which intervals each channel is measured over: of both legs' cycles, its own leg's."""
    columns = spans.columns
    named = [str(leg) for leg in columns.get("side", [spans.attrs.get("side")])]
    # An interval of no side that is known is for every channel.
    side_of = {name: guess.side_named(name) for name in set(named)}
    legs = np.array([side_of[name] for name in named])
    sides = set(legs.tolist()) - {""}
    everywhere = np.ones(len(columns["start"]), bool)
    if len(sides) > 1 or spans.attrs.get(_OF_BOTH_SIDES):
        if untold := [channel.name for channel in channels if not channel.side]:
            warn(
                SideWarning,
                f"{listed(untold)} does not tell its leg, so both legs' cycles were used; declare "
                'its "side"',
            )
        return [np.isin(legs, (c.side, "")) if c.side else everywhere for c in channels]
    for side in sides:
        others = [channel.name for channel in channels if channel.side not in ("", side)]
        if others and not is_other_leg_meant:
            warn(
                SideWarning,
                f"there are cycles of the {side} leg only, so {listed(others)} is shown on those, "
                'about half a cycle from its own; find the cycles with side="both", or pick one '
                "leg",
            )
    return [everywhere] * len(channels)


def _is_of_one_trial(entry: object) -> bool:
    """Whether an entry of a list is a trial's intervals, and not a single pair."""
    if isinstance(entry, (list, tuple, np.ndarray)):
        return any(isinstance(each, (list, tuple, np.ndarray)) for each in entry)
    return isinstance(entry, (pd.DataFrame, Recording))


def by_trial(given: Any, dataset: Dataset) -> list[Any]:
    """Each trial's own intervals: from a list, from a table that names the trials, or all alike."""
    if isinstance(given, Dataset):
        given = given.recordings
    if isinstance(given, (list, tuple)) and any(map(_is_of_one_trial, given)):
        if len(given) != len(dataset):
            raise InputError(
                f"there are {len(given)} tables of intervals for {len(dataset)} trials"
            )
        return list(given)
    if not isinstance(given, pd.DataFrame):
        return [given] * len(dataset)
    # In a recording's events, `label` is the event's own.
    of_the_event = (
        {"label"} if {"onset", "duration"} <= set(given) and "subject" not in given else set()
    )
    keys = [name for name in dataset.trials if name in given and name not in of_the_event]
    if not keys:
        if len(dataset) > 1 and given.attrs.get("history"):
            raise InputError(
                "these intervals were found in one recording; find them in the Dataset itself, so "
                "that each trial has its own"
            )
        return [given] * len(dataset)
    # Both limbs of a trial have its intervals.
    told_apart_by = [*keys, *dataset.trials.columns.intersection(["limb"])]
    if "trials" in given.attrs and dataset.trials.duplicated(told_apart_by).any():
        raise InputError(
            f"some trials have the same {listed(keys)}; give them different repetitions"
        )
    rows: dict[tuple[Any, ...], list[int]] = {}
    for place, key in enumerate(given[keys].itertuples(index=False, name=None)):
        rows.setdefault(key, []).append(place)
    trials = list(dataset.trials[keys].itertuples(index=False, name=None))
    if without := [key for key in trials if key not in rows]:
        warn(
            IntervalWarning,
            f"{len(without)} trials have no interval, such as "
            f"{dict(zip(keys, without[0], strict=True))}",
        )
    bare = pd.DataFrame(given).drop(columns=keys)
    each = [bare.take(rows.get(key, [])) for key in trials]
    for table in each:
        table.attrs = given.attrs
    if "side" in each[0] and any(table["side"].nunique() > 1 for table in each):
        # A short trial may have cycles of one leg alone, which are still not the other leg's.
        for table in each:
            table.attrs = table.attrs | {_OF_BOTH_SIDES: True}
    return each
