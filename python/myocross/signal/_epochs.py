"""Cutting a trial round each of its events."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._accounting import with_columns_of_trials
from .._dataset import Dataset, with_trials
from .._dataset.columns import distinct
from .._dataset.each import on_trial
from .._description.channel import CODES
from .._errors import InputError, listed, warn
from .._on_disk import Shelf
from .._recording import Recording, between_rows, description_of, with_values
from .._runtime import checks, left_out
from .._runtime.gathering import once_each
from ..exceptions import IntervalWarning
from ._steps import done


def _baseline(given: Any, before: float, after: float) -> tuple[float, float] | None:
    if given is False or given is None:
        return None
    bounds = [-before, 0.0] if given is True else checks.numbers_of("baseline", given)
    if len(bounds) != 2 or not -before <= bounds[0] < bounds[1] <= after:
        raise InputError(
            f"baseline is (start, end) in seconds from the event, from {0 - before:g} to {after:g}"
        )
    return bounds[0], bounds[1]


def _cut(
    trial: Recording, event: Any, rows: tuple[int, int], baseline: tuple[float, float] | None
) -> Recording | None:
    """`rows` are the samples before the event, and from it on."""
    at = round(event.onset * trial.fs)
    first, last = at - rows[0], at + rows[1]
    if first < 0 or last > len(trial):
        left_out.leave_out("it reaches beyond the signal", None, first / trial.fs, last / trial.fs)
        warn(IntervalWarning, f"the epoch at {event.onset:g} s reaches beyond the signal")
        return None
    part = between_rows(trial, first, last)
    values = checks.table(part.data).copy()
    if baseline:
        start, end = (rows[0] + round(seconds * trial.fs) for seconds in baseline)
        is_signal = [channel.kind not in CODES for channel in description_of(trial)]
        quiet = pd.DataFrame(values[start : max(end, start + 1)]).mean().to_numpy()
        values -= np.where(is_signal, quiet, 0)
    onset = rows[0] / trial.fs
    trigger = (onset, min(event.duration, rows[1] / trial.fs), event.label)
    later = part.events[part.events["onset"] > onset + 1 / trial.fs]
    epoch = with_values(part, values)
    epoch.events = [trigger, *later[["onset", "duration", "label"]].itertuples(index=False)]
    return epoch


@once_each()
def epochs(
    x: Recording | Dataset,
    event: Hashable | Sequence[Hashable] | None = None,
    before: float = 0.1,
    after: float = 0.5,
    *,
    baseline: bool | tuple[float, float] = False,
) -> Dataset:
    """A trial for each event, such as a stimulus, a perturbation or a foot strike.

    Parameters
    ----------
    x
        A Recording or a Dataset that has events. Filter it first, while it is whole.
    event
        The events' label, or several. By default, all.
    before, after
        The seconds that are kept on each side of the event's onset.
    baseline
        `True` subtracts each channel's mean before the event. `(start, end)` takes it from those
        seconds instead, where the event is at zero.

    Returns
    -------
    Dataset
        The event is each trial's first, at `before` seconds, so times in `mx.measure` count from
        that much earlier. From a Recording, it is also the label. From a Dataset, a trial keeps its
        columns, and gains `event` and its number,
        `epoch`. An epoch that reaches beyond the signal stands in `left_out`.

    Examples
    --------
    >>> r = mx.Recording(np.arange(500.0), 100, events=[(1, 0, "tap"), (3, 0, "tap")])
    >>> taps = mx.epochs(r, "tap", before=0.1, after=0.2, baseline=True)
    >>> len(taps), float(taps.recordings[1].data[10, 0])
    (2, 5.5)
    """
    if not isinstance(x, (Recording, Dataset)):
        raise InputError("epochs takes a Recording or a Dataset, which has events")
    source = x if isinstance(x, Dataset) else Dataset([x], ["recording"])
    before, after = checks.number("before", before), checks.number("after", after)
    if not (math.isfinite(before + after) and before >= 0 and round(after * source.fs) >= 1):
        raise InputError("before and after are seconds on each side of the event, such as 0.1")
    rows = round(before * source.fs), round(after * source.fs)
    quiet = _baseline(baseline, before, after)
    known = distinct(label for trial in source.recordings for label in trial.events["label"])
    wanted = known if event is None else checks.labels("event", event)
    if not known:
        raise InputError("it has no events; events_from makes them of a trigger channel")
    if unknown := [label for label in wanted if label not in known]:
        raise InputError(f"there is no event {listed(unknown)}, only {listed(known)}")
    step = {
        "events": list(map(str, wanted)),
        "before": before,
        "after": after,
        "baseline": quiet and list(quiet),
    }
    shelf = Shelf(len(source))
    made: list[tuple[int, Any, int]] = []

    def cut_trial(place: int, trial: Recording) -> None:
        events = trial.events[trial.events["label"].isin(wanted)].sort_values("onset")
        if events.empty:
            left_out.leave_out("it has no such event")
            warn(IntervalWarning, f"there is no event {listed(wanted)}, so there is no epoch")
        for number, each in enumerate(events.itertuples()):
            if (epoch := _cut(trial, each, rows, quiet)) is not None:
                shelf.put(len(made), done(epoch, "epochs", **step), None)
                made.append((place, each.label, number))

    with left_out.new_account() as noted:
        for place in range(len(source)):
            on_trial(source, place, partial(cut_trial, place))
    if not made:
        raise InputError("every epoch reaches beyond the signal; before and after are in seconds")
    places, labels, numbers = map(list, zip(*made, strict=True))
    cut = [shelf[number] for number in range(len(made))]
    if isinstance(x, Recording):
        single = Dataset(cut, labels)
        return with_trials(single, single.recordings, excluded=[entry for _, entry in noted])
    trials = source.trials.iloc[places].assign(event=labels, epoch=numbers)
    lost = [entry for entry in with_columns_of_trials(source, noted) if entry["channel"] is None]
    return with_trials(source, cut, trials, lost)
