"""What every reader shares: the request, and the grouping of channels into recordings."""

from __future__ import annotations

import importlib
import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from .._description import channel as record
from .._description import declaring, guess, units
from .._description.channel import Description
from .._errors import FormatError, InputError, MissingExtraError, MyocrossWarning, Notice, listed
from .._recording import Recording, default_names, description_of, recording_of
from .._runtime import checks
from .._runtime.checks import Floats, same_rate
from .._runtime.text import decoded, encoding_of
from ..exceptions import (
    DamagedFileWarning,
    GapWarning,
    GuessWarning,
    RateWarning,
    TextEncodingWarning,
)
from .findings import Findings
from .layout import Layout

Groups = dict[str, Recording]
Event = dict[str, Any]

#: The most bytes that a compressed or sparse file may declare: far more than any real recording.
MOST_BYTES = 8 << 30
#: A word that another code page would spell otherwise, within so many first bytes.
_FOREIGN_WORD = re.compile(r"\w{0,40}[^\x00-\x7fµ°²\xa0]\w{0,40}")
_SEARCHED = 1 << 16
NO_RATE = "it states no sampling rate; pass fs= in Hz"
#: Rates that differ by less than this share are one rate, rounded in two ways.
_SAME_RATE = 2e-5


@dataclass
class Request:
    """The caller's options, and what the reader has to tell them."""

    fs: float | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    #: The user's word on the channels.
    declared: declaring.Declared = field(default_factory=dict)
    #: What a table's channels are taken for where nothing else tells, as a sheet's title may.
    usual: str = "emg"
    notes: list[Notice] = field(default_factory=list)
    #: The names of the formats that the file was found to be, from the outside in.
    formats: list[str] = field(default_factory=list)
    layout: Layout = field(default_factory=Layout)
    #: Whether a file's sweeps or blocks are wanted apart, as trials.
    wants_trials: bool = False
    #: For a look at a large file: about how many of its first bytes are enough.
    peek: int | None = None
    findings: Findings = field(default_factory=Findings)

    def because(self, reason: str) -> None:
        self.findings.reasons.append(reason)

    def content(self, path: Path) -> bytes:
        """A file's bytes, for a format whose start can be read without the rest."""
        with path.open("rb") as file:
            return file.read(self.bytes_to_read(path.stat().st_size))

    def bytes_to_read(self, size: int) -> int:
        """All of them, unless a look at the start is enough."""
        if self.peek is None or size <= self.peek:
            return size
        self.findings.is_partial = True
        return self.peek

    def encoding_for(self, content: bytes) -> str:
        """Says so, where a word had to be read in a code page that nobody stated."""
        encoding = encoding_of(content, self.encoding)
        if self.encoding is None and not encoding.startswith("utf"):
            self.because("its text is no Unicode, and is taken as Windows-1252")
            if word := _FOREIGN_WORD.search(content[:_SEARCHED].decode(encoding, "replace")):
                self.note(
                    TextEncodingWarning,
                    f"it is not UTF-8, and was read as Windows-1252; if {word[0]!r} looks wrong, "
                    "pass encoding=",
                )
        return encoding

    def text(self, content: bytes) -> str:
        return decoded(content, self.encoding_for(content))

    def texts(self, parts: Sequence[bytes]) -> list[str]:
        """The short texts of a binary file, which are all in one encoding."""
        parts = [part.partition(b"\0")[0] for part in parts]
        encoding = self.encoding_for(b"\n".join(dict.fromkeys(parts)))
        return [part.decode(encoding, "replace") for part in parts]

    def note(self, cause: type[MyocrossWarning], text: str) -> None:
        # A file of which only the start is read seems cut off.
        if not (self.findings.is_partial and cause is DamagedFileWarning):
            self.notes.append(Notice(cause, text))

    def note_override(self, stated: float) -> None:
        if self.fs and not same_rate(self.fs, stated):
            self.note(
                RateWarning, f"it states {stated:g} Hz, and fs={self.fs:g} was used in its place"
            )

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
    #: What the file states it to be.
    kind: str | None = None
    #: Channels with the same rate and kind are still kept apart where this differs.
    clock: Any = None
    #: What it is taken for, if its name and its unit tell nothing.
    usual: str = "emg"
    #: Whether its recorder takes any sensor.
    is_on_a_rack: bool = False
    #: Whatever else the file says of it, as `Channel.to_mapping` gives it.
    noted: dict[str, Any] = field(default_factory=dict)

    def as_stated(self) -> record.Channel:
        stated = record.Channel(self.name, kind=self.usual)
        if self.noted:
            noted = {"guessed": {"kind": self.usual}} | self.noted
            stated = record.Channel.from_mapping(self.name, noted)
        stated = stated._replace(unit=self.unit)
        return stated.stating(kind=self.kind) if self.kind else stated


def extra(module: str, group: str = "formats") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(f"this needs {module}: pip install 'myocross[{group}]'") from None
    except (OSError, RuntimeError) as error:
        raise MissingExtraError(
            f"{module} is installed but cannot start ({error}); pip install --upgrade {module}"
        ) from None


@contextmanager
def complaints_of(logger_name: str) -> Iterator[list[logging.LogRecord]]:
    """What a library only logs, such as that it left a part of a file out."""
    logger, complaints = logging.getLogger(logger_name), list[logging.LogRecord]()

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            complaints.append(record)
        return False

    logger.addFilter(keep)
    try:
        yield complaints
    finally:
        logger.removeFilter(keep)


def within_limit(size: float) -> None:
    if size > MOST_BYTES:
        raise FormatError(f"it declares {size / 2**30:.3g} GiB of data, over the limit of 8")


def mark(onset: float, label: Any, duration: float = 0.0) -> Event:
    return {"onset": onset, "duration": duration, "label": label}


def on_a_rack(channels: list[Channel]) -> list[Channel]:
    return [replace(channel, is_on_a_rack=True) for channel in channels]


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
            channel.fs = next(
                (r for r in rates if abs(r / channel.fs - 1) < _SAME_RATE), channel.fs
            )
            if channel.fs not in rates:
                rates.append(channel.fs)
    given = request.for_one_of(rates).fs
    for channel in channels:
        channel.fs = given or channel.fs
    if any(channel.fs is None for channel in channels):
        raise InputError(NO_RATE)
    if given and rates:
        request.note_override(rates[0])
    return rates[0] / given if given and rates else 1.0


def stretched(events: Sequence[Event], by: float) -> list[Event]:
    return [e | {"onset": e["onset"] * by, "duration": e["duration"] * by} for e in events]


def _doubt_guesses(described: Description, request: Request) -> None:
    """Few other sensors share the EMG's small unit, and not every muscle has the same one."""
    small = {c.unit for c in described if c.is_emg and (units.factor(c.unit, "V") or 1) < 1}
    of_emg = {channel.unit for channel in described if channel.is_emg}
    for channel in described:
        is_hinted = channel.unit in small and guess.is_hinted(channel)
        if is_hinted or (channel.unit in of_emg and guess.may_be_named_after_its_task(channel)):
            request.note(
                GuessWarning,
                f"{channel.name!r} has the EMG's unit, but was taken for no EMG by "
                f"its name; mx.read_all has it under {channel.kind!r}, and declare= corrects that",
            )
        is_by_unit = "kind" in channel.guessed and not guess.kind_in(channel.name)
        if channel.kind == "analog" and channel.unit not in {None, *of_emg} and is_by_unit:
            request.note(
                GuessWarning, f'{channel.name!r} is in another unit than the EMG, so is "analog"'
            )


def _doubt_values(recording: Recording, request: Request) -> None:
    data, empty, codes, ramps = recording.data, [], [], []
    is_lively = guess.go_up_and_down(data)
    for place, channel in enumerate(description_of(recording)):
        if not channel.is_emg or not len(data) or is_lively[place]:
            continue
        if np.isnan(data[0, place]) and np.isnan(data[:, place]).all():
            empty.append(channel.name)
        elif "kind" in channel.guessed and guess.looks_like_codes(data[:, place]):
            codes.append(channel.name)
        elif "kind" in channel.guessed and guess.is_a_ramp(data[:, place]):
            ramps.append(channel.name)
    if empty:
        request.note(GapWarning, f"these channels hold no values: {listed(empty)}")
    if codes:
        request.note(
            GuessWarning,
            f"{listed(codes)} holds only a few long runs, so does not look like EMG; if those are "
            'classes or a trigger, declare its "kind" as "trigger"',
        )
    # A ramp that the file names, with no other signal beside it, is what the user came for.
    if ramps and (len(ramps) < data.shape[1] or recording.channels == default_names(len(ramps))):
        request.note(
            GuessWarning,
            f"{listed(ramps)} only ever rises, as a clock does and no muscle; mx.inspect shows "
            "what "
            'the file holds, and a declared "kind" settles it',
        )
    described = description_of(recording)
    unnamed = default_names(len(described))
    is_smooth = [c.stage == "envelope" and "stage" in c.guessed for c in described]
    if recording.channels == unnamed and 0 < sum(is_smooth) < len(described) / 2:
        request.note(
            GuessWarning,
            f"{listed(compress(unnamed, is_smooth))} is far smoother than the raw EMG beside it, "
            'so may be an envelope or another sensor; declare its "stage" or its "kind"',
        )


def _by_group(channels: list[Channel], described: Sequence[record.Channel]) -> list[list[int]]:
    """The places of the channels that share a kind, a rate and a clock."""
    members: dict[tuple[Any, ...], list[int]] = {}
    for place, (channel, about) in enumerate(zip(channels, described, strict=True)):
        members.setdefault((about.kind, channel.fs, channel.clock), []).append(place)
    return list(members.values())


def _described(channels: list[Channel], request: Request) -> Description:
    """Names are settled before the user's word is heard, since it goes by them."""
    is_rack = any(channel.is_on_a_rack for channel in channels)
    described = list(guess.completed(tuple(c.as_stated() for c in channels), is_rack))
    for places in _by_group(channels, described):
        names = distinct_names(
            [channels[place].name or f"ch{i + 1}" for i, place in enumerate(places)]
        )
        for place, name in zip(places, names, strict=True):
            described[place] = described[place]._replace(name=name)
    return declaring.declared(described, request.declared)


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
    described = _described(channels, request)
    _doubt_guesses(described, request)
    groups = _by_group(channels, described)
    recordings: dict[int, Recording] = {}
    # The largest group comes last, since it can take over the reader's memory.
    for places in sorted(groups, key=len):
        data = take([channels[place] for place in places], len(recordings) + 1 == len(groups))
        fs = checks.rate(channels[places[0]].fs)
        names = distinct_names([described[place].name for place in places])
        group = Description(
            described[p]._replace(name=name) for p, name in zip(places, names, strict=True)
        )
        if group.kind == "atc" and (data < 0).any():
            group = Description(channel._replace(kind="emg") for channel in group)
        recording = recording_of(data, fs, guess.with_stages(group, data, fs), events or None, info)
        _doubt_values(recording, request)
        recordings[places[0]] = recording
    return keyed([recordings[first] for first in sorted(recordings) if len(recordings[first])])


def keyed(recordings: list[Recording]) -> Groups:
    """Named by kind, and by rate too where a kind comes again."""
    rank = {
        "emg": -3,
        "envelope": -3,
        "atc": -2,
        "ecg": -2,
        "analog": -1,
        "trigger": 1,
        "other": 1,
        "time": 2,
    }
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
