"""What every reader shares: the request, and the grouping of channels into recordings."""

from __future__ import annotations

import importlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import FormatError, InputError, MissingExtraError, listed
from .._recording import Recording
from .._runtime.checks import Floats, same_rate
from .kinds import is_under_a_volt, kind_of, kinds_on_a_rack, on_the_scalp

Groups = dict[str, Recording]
Event = dict[str, Any]

MOST_CHANNELS = 16_384
#: The most bytes that a compressed or sparse file may declare: far more than any real recording.
MOST_BYTES = 8 << 30


@dataclass
class Request:
    """The caller's options, and what the reader has to tell them."""

    fs: float | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    #: The names of the formats that the file was found to be, from the outside in.
    formats: list[str] = field(default_factory=list)

    def note_override(self, stated: float) -> None:
        if self.fs and not same_rate(self.fs, stated):
            self.notes.append(f"it states {stated:g} Hz, and fs={self.fs:g} was used in its place")

    def for_one_of(self, rates: Sequence[float]) -> Request:
        """Where a file has several rates, `fs` can only confirm one of them."""
        if self.fs is None or len(set(rates)) < 2:
            return self
        if not any(same_rate(self.fs, rate) for rate in rates):
            several = listed(f"{rate:g}" for rate in dict.fromkeys(rates))
            raise InputError(f"it has several rates ({several}); leave fs out")
        return replace(self, fs=None)


@dataclass
class Channel:
    name: str
    #: Its values, or whatever the reader's `take` needs to fetch them.
    source: Any
    fs: float | None = None
    unit: str | None = None
    kind: str | None = None
    #: Channels with the same rate and kind are still kept apart where this differs.
    clock: Any = None


def extra(module: str, group: str = "formats") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(f"this needs {module}: pip install 'myocross[{group}]'") from None
    except (OSError, RuntimeError) as error:
        raise MissingExtraError(
            f"{module} is installed but cannot start ({error}); pip install --upgrade {module}"
        ) from None


def within_limit(size: float) -> None:
    if size > MOST_BYTES:
        raise FormatError(f"it declares {size / 2**30:.3g} GiB of data, over the limit of 8")


def mark(onset: float, label: Any, duration: float = 0.0) -> Event:
    return {"onset": onset, "duration": duration, "label": label}


def on_a_rack(channels: list[Channel]) -> list[Channel]:
    """The channels of a recorder that takes any sensor, with their kinds told."""
    kinds = kinds_on_a_rack([c.name for c in channels], [c.unit for c in channels])
    return [replace(c, kind=c.kind or kind) for c, kind in zip(channels, kinds, strict=True)]


def _side_by_side(channels: Sequence[Channel], last: bool) -> Floats:
    data = np.full((max(len(c.source) for c in channels), len(channels)), np.nan)
    for column, channel in zip(data.T, channels, strict=True):
        column[: len(channel.source)] = channel.source
    return data


def distinct_names(names: list[str]) -> list[str]:
    taken, times, result = set(names), Counter[str](), []
    for name in names:
        times[name] += 1
        while times[name] > 1 and f"{name} {times[name]}" in taken:
            times[name] += 1
        result.append(name if times[name] == 1 else f"{name} {times[name]}")
        taken.add(result[-1])
    return result


def _settle_rates(channels: list[Channel], request: Request) -> float:
    """Gives every channel its rate. Returns how much a given `fs` stretches the file's times."""
    rates: list[float] = []
    for channel in channels:
        if channel.fs is not None:
            if not 0 < channel.fs < math.inf:
                raise FormatError(f"it states a rate of {channel.fs:g} Hz for {channel.name!r}")
            channel.fs = next((r for r in rates if abs(r / channel.fs - 1) < 2e-5), channel.fs)
            rates += [channel.fs] * (channel.fs not in rates)
    given = request.for_one_of(rates).fs
    for channel in channels:
        channel.fs = given or channel.fs
    if any(channel.fs is None for channel in channels):
        raise InputError("it states no sampling rate; pass fs= in Hz")
    if given and rates:
        request.note_override(rates[0])
    return rates[0] / given if given and rates else 1.0


def stretched(events: Sequence[Event], by: float) -> list[Event]:
    return [e | {"onset": e["onset"] * by, "duration": e["duration"] * by} for e in events]


def _doubt_kinds(members: dict[tuple[Any, ...], list[Channel]], request: Request) -> None:
    """A muscle's short name can pass for a sensor's, but few sensors share the EMG's small unit."""
    scales = {(c.fs, c.unit) for key, own in members.items() if key[0] == "emg" for c in own}
    for (kind, *_), own in members.items():
        alike = [c.name for c in own if (c.fs, c.unit) in scales and is_under_a_volt(c.unit)]
        if alike and kind in ("magnetometer", "other"):
            request.notes.append(
                f"{listed(alike)} has the EMG's unit, but was taken for no EMG by its name; "
                f"mx.read_all has it under {kind!r}"
            )


def gather(
    channels: list[Channel],
    request: Request,
    events: Sequence[Event] = (),
    info: dict[str, Any] | None = None,
    take: Callable[[Sequence[Channel], bool], Floats] = _side_by_side,
) -> Groups:
    """A Recording for each rate and kind, in the file's order but with EMG first.

    `events` are timed by the file's own rate, and stay at their samples if `fs` replaces it.
    """
    events = stretched(events, _settle_rates(channels, request))
    scalp = on_the_scalp([channel.name for channel in channels])
    members: dict[tuple[Any, ...], list[Channel]] = {}
    for channel in channels:
        kind = channel.kind or kind_of(channel.name, channel.unit)
        kind = "eeg" if channel.name in scalp else kind
        if kind == "analog" and channel.unit and not kind_of(channel.name, channel.unit, ""):
            request.notes.append(
                f'{channel.name!r} is in another unit than the EMG, so is "analog"'
            )
        members.setdefault((kind, channel.fs, channel.clock), []).append(channel)
    _doubt_kinds(members, request)
    recordings = []
    # The largest group comes last, since it can take over the reader's memory.
    for i, key in enumerate(by_size := sorted(members, key=lambda key: len(members[key]))):
        own = members[key]
        names = distinct_names([c.name or f"ch{n + 1}" for n, c in enumerate(own)])
        data, units = take(own, i + 1 == len(by_size)), [c.unit for c in own]
        kind = "emg" if key[0] == "atc" and (data < 0).any() else key[0]
        if kind == "emg" and len(data) and np.isnan(data[0]).any():
            empty = [name for name, x in zip(names, data.T, strict=True) if np.isnan(x).all()]
            request.notes += [f"these channels hold no values: {listed(empty)}"] * bool(empty)
        recording = Recording(data, key[1], names, units, kind, events=events or None, info=info)
        recordings.append((list(members).index(key), recording))
    return keyed([r for _, r in sorted(recordings, key=lambda pair: pair[0]) if len(r)])


def keyed(recordings: list[Recording]) -> Groups:
    """Named by kind, and by rate too where a kind comes again."""
    rank = {"emg": -3, "atc": -2, "ecg": -2, "analog": -1, "trigger": 1, "other": 1}
    recordings = sorted(recordings, key=lambda r: rank.get(r.kind, 0))
    kinds = [r.kind for r in recordings]
    keys = [
        r.kind if kinds.index(r.kind) == i else f"{r.kind} {r.fs:g} Hz"
        for i, r in enumerate(recordings)
    ]
    return dict(zip(distinct_names(keys), recordings, strict=True))


def label_runs(values: Floats) -> list[tuple[int, int, Any]]:
    """The (start, end, label) of each run in a column of numeric labels."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])
    runs = zip(starts, [*starts[1:], len(values)], values[starts].tolist(), strict=False)
    return [
        (int(a), int(b), int(v) if v.is_integer() else v) for a, b, v in runs if math.isfinite(v)
    ]
