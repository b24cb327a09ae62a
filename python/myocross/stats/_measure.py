"""From signals to one tidy table."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core, features
from .._accounting import accounted
from .._dataset import Dataset
from .._description import steps
from .._description.channel import CODES, Channel
from .._description.units import envelope_factor
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.event_tables import Columns
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import as_recording, channels_of, signal_of
from .._warnings import doubt_offset, doubt_shape
from ..exceptions import GapWarning, IntervalWarning, KindWarning, StageWarning
from ..signal._intervals import by_trial, intervals_by_channel, intervals_in
from ..signal._steps import columns_of_trials

_OF_THE_CORE = ("mean", "peak", "peak_time", "rms", "area", "mdf", "mnf")
#: The columns that say which interval a row is of.
_IN_FRONT = ("side", "interval", "phase", "plate", "event", "channel", "start", "end")
_OTHER_NAMES = {"iemg": "area", "arv": "mean"}
_BETWEEN_MUSCLES = re.compile(r"(cocontraction|rudolph)\((.+)\)")
#: The default rule of `mx.muscle.onsets`.
ONSET_RULE = {"window": 0.025, "min_duration": 0.03, "min_gap": 0.05}
ONSET_FLOOR = 0.07
_ONSET_METHOD = {"method": "likely", "floor": ONSET_FLOOR}
#: In seconds. An interval shorter than this is probably meant for a reflex or an evoked potential.
_SHORTEST_FOR_ONSET = 0.15
#: The stages at which EMG has no waves left. Rectified EMG still has their power.
SMOOTH = ("envelope", "normalised")

#: A channel's place, a first row and an end.
Span = tuple[int, int, int]
Measure = str | Callable[..., Any]


def _measurable(recording: Recording) -> list[Channel]:
    """A trigger or a clock has no amplitude, unless there is nothing else to measure."""
    return [c for c in description_of(recording) if c.kind not in CODES] or list(
        description_of(recording)
    )


def _is_wave(channel: Channel) -> bool:
    return channel.kind not in (*steps.POSTURES, *CODES) and not channel.is_surely_size


def bursts_by_default(
    emg: Recording, floor: float, rule: dict[str, float]
) -> list[list[dict[str, int]]]:
    """Each channel's bursts by the default rule, which differs between raw EMG and an envelope."""
    waves = [
        place for place, channel in enumerate(description_of(emg)) if channel.stage not in SMOOTH
    ]
    method = {"method": "likely", "floor": floor}
    if len(waves) == len(emg.channels):
        return _core.onsets(emg.data, emg.fs, [method] * len(waves), rule)
    return [
        _core.onsets(x[:, None], emg.fs, [method], rule)[0]
        if place in waves
        else _core.envelope_onsets(x, emg.fs, floor, rule)
        for place, x in enumerate(channels_of(emg))
    ]


def _counted_within(keys: Iterable[Hashable]) -> NDArray[np.int64]:
    """For each key, how often it has come before."""
    counters: defaultdict[Hashable, Iterator[int]] = defaultdict(itertools.count)
    return np.array([next(counters[key]) for key in keys], np.int64)


def _rows(recording: Recording, intervals: Any) -> Columns:
    """A row for each interval and channel."""
    channels = _measurable(recording)
    names = np.array([channel.name for channel in channels], object)
    if intervals is None:
        start = np.zeros(len(names))
        return {"channel": names, "start": start, "end": start + recording.duration}
    found = intervals_in(intervals, recording)
    table = dict(found.columns)
    if "channel" in table:
        if unknown := set(table["channel"]) - set(recording.channels):
            raise InputError(
                f"the intervals are of {listed(unknown)}, which the signal lacks; to use one "
                'channel\'s bursts for all, pass bursts.drop(columns="channel")'
            )
        table["interval"] = _counted_within(table["channel"])
    else:
        apart = [table[name].astype(str) for name in ("side", "phase") if name in table]
        every = np.arange(len(table["start"]))
        table["interval"] = _counted_within(zip(*apart, strict=True)) if apart else every
        rows, places = np.nonzero(np.transpose(intervals_by_channel(found, channels)))
        table = {name: values[rows] for name, values in table.items()} | {"channel": names[places]}
    return {name: table[name] for name in _IN_FRONT if name in table}


def _spans(recording: Recording, rows: Columns) -> list[Span]:
    places = {name: place for place, name in enumerate(recording.channels)}
    firsts, ends = np.rint(rows["start"] * recording.fs), np.rint(rows["end"] * recording.fs)
    is_beyond = (firsts < 0) | (ends > len(recording) + 1)
    if is_beyond.any():
        warn(IntervalWarning, "some intervals reach beyond the signal, so their measures are NaN")
    bounds = np.where(is_beyond, 0, np.minimum([firsts, ends], len(recording))).astype(int).tolist()
    return list(zip([places[name] for name in rows["channel"]], *bounds, strict=True))


def _doubt(recording: Recording, wanted: list[Any]) -> None:
    channels = [channel for channel in _measurable(recording) if not channel.is_bad]
    steps.warn_of_bad(_measurable(recording))
    if moving := [c.name for c in channels if c.kind in (*steps.POSTURES, "acceleration", *CODES)]:
        warn(
            KindWarning,
            f"{listed(moving)} is no EMG, and its mean, peak and area are of its absolute value",
        )
    if needs_raw := [name for name in wanted if name in ("mdf", "mnf")]:
        if others := [channel.name for channel in channels if not _is_wave(channel)]:
            warn(
                StageWarning,
                f"{listed(needs_raw)} needs raw EMG, so is NaN for {listed(others)}; name "
                "measures=",
            )
        if guessed := [c.name for c in channels if c.is_size and _is_wave(c)]:
            warn(
                StageWarning,
                f"{listed(needs_raw)} needs raw EMG, and {listed(guessed)} seems to be rectified "
                "or "
                'an envelope; declare its "stage", or name measures=',
            )
    doubt_offset(recording)


def _onsets(recording: Recording, spans: list[Span]) -> list[float]:
    """The first burst that starts in each span, in seconds from its start."""
    channels = sorted({span[0] for span in spans})
    found = bursts_by_default(recording.pick(channels), ONSET_FLOOR, ONSET_RULE) if spans else []
    starts = {
        channel: [burst["start"] for burst in bursts]
        for channel, bursts in zip(channels, found, strict=True)
    }
    firsts = (
        next((s - first for s in starts[c] if first <= s < end), np.nan) for c, first, end in spans
    )
    return [first / recording.fs for first in firsts]


def _with_muscle(recording: Recording, spans: list[Span], index: str, other: str) -> list[float]:
    partner = recording.pick(other)
    plan = steps.plan("cocontraction", description_of(recording))
    if (recording.data[:, plan.places] < 0).any() or (partner.data < 0).any():
        raise InputError(
            f"{index} is of normalised envelopes; see mx.signal.envelope and normalize"
        )
    compute = _core.cocontraction if index == "cocontraction" else _core.rudolph

    def of_span(channel: int, first: int, end: int) -> float:
        name = recording.channels[channel]
        if name == other or name in plan.spared or description_of(partner).bad:
            return np.nan
        scale = envelope_factor(partner.units[0], recording.units[channel])
        envelope = recording.data[first:end, channel].copy()
        return compute(envelope, scale * partner.data[first:end, 0])

    return [of_span(*span) for span in spans]


def _features(recording: Recording, spans: list[Span], wanted: Measure) -> Columns:
    rows: list[dict[str, float]] = []
    for channel, first, end in spans:
        rows.append({})
        if end > first:
            values = recording.data[first:end, channel]
            table = features.extract(
                values, [wanted], fs=recording.fs, window=len(values) / recording.fs
            )
            # The values of a feature that has several are numbered, as in `ar[1]`.
            names, channels = (table.columns.get_level_values(level) for level in (0, 1))
            labels = names + channels.str.removeprefix("ch1")
            rows[-1] = dict(zip(labels, table.iloc[0], strict=True))
    every = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in every}


def _note_lost(recording: Recording, rows: Columns, spans: list[Span], rms: checks.Floats) -> None:
    for place in np.flatnonzero(np.isnan(rms)):
        channel, first, end = spans[place]
        if description_of(recording)[channel].is_bad:
            continue
        is_inside = rows["start"][place] >= 0 and rows["end"][place] <= recording.duration
        why_empty = "it is shorter than one sample" if is_inside else "it reaches beyond the signal"
        reason = "it holds a gap" if end > first else why_empty
        leave_out(reason, *(rows[name].item(place) for name in ("channel", "start", "end")))
        if end > first:
            warn(
                GapWarning,
                "some intervals hold a gap, so their measures are NaN; see mx.signal.fill_gaps",
            )
        elif is_inside:
            warn(IntervalWarning, "some intervals hold no sample, so their measures are NaN")


def _only(values: ArrayLike, is_meant: Sequence[bool], spans: list[Span]) -> checks.Floats:
    """The values in the rows of some channels, and NaN in the others."""
    return np.where([is_meant[channel] for channel, _, _ in spans], values, np.nan)


def _first_onsets(recording: Recording, rows: Columns, spans: list[Span]) -> checks.Floats:
    firsts = np.array(_onsets(recording, spans), float)
    if (np.isnan(firsts) & (rows["end"] - rows["start"] < _SHORTEST_FOR_ONSET)).any():
        warn(
            IntervalWarning,
            "some short intervals have no onset: a burst must last 30 ms, which an evoked "
            "potential does not. Use peak_time, or mx.muscle.onsets with min_duration=",
        )
    return _only(firsts, [c.is_emg or _is_wave(c) for c in description_of(recording)], spans)


def _measured(recording: Recording, intervals: Any, wanted: list[Measure]) -> Columns:
    rows = _rows(recording, intervals)
    spans = _spans(recording, rows)
    _doubt(recording, wanted)
    found = _core.measure(recording.data, spans, recording.fs, "mdf" in wanted or "mnf" in wanted)
    core = {name: np.array([row[name] for row in found], float) for name in _OF_THE_CORE}
    described = description_of(recording)
    _note_lost(recording, rows, spans, core["rms"])
    is_raw = [_is_wave(channel) for channel in described]
    core |= {name: _only(core[name], is_raw, spans) for name in ("mdf", "mnf")}
    columns: Columns = {}
    for name in wanted:
        if not isinstance(name, str):
            columns |= _features(recording, spans, name)
        elif _OTHER_NAMES.get(name, name) in core:
            columns[name] = core[_OTHER_NAMES.get(name, name)]
        elif name == "duration":
            columns[name] = rows["end"] - rows["start"]
        elif name == "onset":
            columns[name] = _first_onsets(recording, rows, spans)
        elif pair := _BETWEEN_MUSCLES.fullmatch(name):
            indices = _with_muscle(recording, spans, *pair.groups())
            columns[name] = np.where(np.isnan(core["rms"]), np.nan, indices)
        else:
            columns |= _features(recording, spans, name)
    if described.bad:
        is_good = [not channel.is_bad for channel in described]
        columns = {name: _only(values, is_good, spans) for name, values in columns.items()}
    # R and SPSS take only letters, digits and underscores in a name.
    return rows | {re.sub(r"\W+", "_", name).strip("_"): v for name, v in columns.items()}


def _check(wanted: list[Any]) -> None:
    known = [*_OF_THE_CORE, *_OTHER_NAMES, "duration", "onset", "cocontraction", "rudolph"]
    for name in wanted:
        base = name.partition("(")[0].lower() if isinstance(name, str) else ""
        if not callable(name) and base not in (*known, *features.names(), *features.sets()):
            raise InputError(
                f"there is no measure {name!r}; there are {listed(known, 20)}, and any feature"
            )
        if name in ("cocontraction", "rudolph"):
            raise InputError(f'name the other muscle, as in "{name}(triceps)"')


def _doubt_mixed_stages(dataset: Dataset) -> None:
    versions = zip(*{description_of(trial) for trial in dataset.recordings}, strict=True)
    if mixed := [each[0].name for each in versions if len({c.is_size for c in each}) > 1]:
        warn(
            StageWarning,
            f"{listed(mixed)} is raw in some trials and an envelope in others, so their numbers "
            "cannot be compared; treat all the trials alike",
        )


@once_each()
@accounted
def measure(
    x: ArrayLike | Recording | Dataset,
    intervals: Any = None,
    measures: Measure | Sequence[Measure] = ("mean", "peak", "rms", "area", "mdf"),
    *,
    fs: float | None = None,
) -> pd.DataFrame:
    """One tidy table, with a row for each trial, interval and channel. Nothing is filtered first.

    Parameters
    ----------
    x
        Raw EMG or envelopes: an array with `fs`, a Recording or a Dataset.
    intervals
        The default is each whole trial. Or `"events"`; pairs of `(start, end)` in seconds; what
        `mx.motion.segment`, `mx.gait.cycles` or `mx.muscle.onsets` gives for the same trials; or a
        function from a trial to any of those.
    measures
        `"mean"`, `"peak"` and `"rms"` are in the signal's unit, and `"area"` (or `"iemg"`) in that
        unit × seconds. All four are of the absolute value. `"mdf"` and `"mnf"` are the median and
        mean frequency, in Hz. `"peak_time"`, `"onset"` and `"duration"` are in seconds from the
        interval's start. `"cocontraction(triceps)"` and `"rudolph(triceps)"` pair each envelope
        with that channel's. Any name of `mx.features`, or a function, will do too.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    DataFrame
        The trial's own columns, the `interval`'s number if there are intervals, `channel`, `start`,
        `end`, and a column for each measure. `to_csv(path, index=False)` saves it for R or SPSS.

    Examples
    --------
    >>> emg = mx.Recording(np.tile([2.0, -2.0], 500), 1000, ["biceps"], "mV")
    >>> mx.measure(emg, [(0, 0.5)], ["rms", "area"])
       interval channel  start  end  rms  area
    0         0  biceps    0.0  0.5  2.0   1.0
    """
    wanted = [measures] if callable(measures) else checks.several(measures)
    wanted = [
        name.lower() if isinstance(name, str) and "(" not in name else name for name in wanted
    ]
    _check(wanted)
    if isinstance(x, Dataset):
        signal_of(x.recordings[0], fs)
        _doubt_mixed_stages(x)
        each = by_trial(intervals, x)
        frame = columns_of_trials(x, lambda i, trial: _measured(trial, each[i], wanted))
        sources = x.recordings
    else:
        doubt_shape(x)
        sources = [as_recording(x, fs)]
        frame = pd.DataFrame(_measured(sources[0], intervals, wanted))
    if frame.empty:
        warn(IntervalWarning, "there is no interval to measure")
    frame.attrs["units"] = dict(zip(sources[0].channels, sources[0].units, strict=True))
    found_by = getattr(intervals, "attrs", {}).get("history", [])[-1:]
    step = {
        "step": "measure",
        "measures": [getattr(name, "__name__", name) for name in wanted],
        "over": "trial" if intervals is None else "interval",
    }
    rule = [{"step": "onsets", **_ONSET_METHOD, **ONSET_RULE}] if "onset" in wanted else []
    done = [*found_by, step, *(each for each in rule if each not in found_by)]
    return Table.of(frame, "measures.plot_measures", *sources, steps=done)
