"""EDF, EDF+ and BDF as recordings, whether myocross or another program wrote them."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._description import guess
from .._runtime import event_tables
from .._runtime.checks import same_rate
from . import edf_records, native
from .channels import Channel, Event, Groups, Request, distinct_names, gather
from .edf_header import header_labels, header_unit
from .sources import File, Format

#: Our own note starts so.
SETTINGS = "myocross "
#: What is no signal, marked as MNE marks it, so that other programs leave it out too.
PADDING, GAP, OF_CHANNEL = "BAD_ACQ_SKIP", "BAD_gap", "@@"
#: In version 1 this, and then a channel's number, marked a gap.
_FIRST_GAP = "myocross gap in channel "
#: The types of signal that EDF+ lists.
_KIND_OF_TYPE = {
    **{word: word.lower() for word in ("EMG", "ECG", "EEG", "EOG")},
    **dict.fromkeys(("ERG", "MEG", "MCG", "EP", "Temp", "Resp", "SaO2", "Light", "Sound"), "other"),
    "Event": "trigger",
}
_TRIGGER_BITS = 0xFFFF
#: At a rate that is no whole number, a data record may have this many samples.
_LONGEST_SLOW_RECORD = 1000


def recognises(file: File) -> bool:
    start = file.start
    return (
        start[:8] in (b"0       ", b"\xffBIOSEMI")
        and start[184:192].strip(b" \0").isdigit()
        and b"\n" not in start[:256]
    )


def _stated_kind(label: str) -> str | None:
    """In EDF+, a label's first word may be the signal's type. Some put `EMG` before all."""
    word, _, rest = label.partition(" ")
    kind = _KIND_OF_TYPE.get(word)
    if kind == "other" and (guess.muscle_in(label) or any(guess.sides_in([label]))):
        return None  # `Temp R` is the temporalis.
    return None if kind == "emg" and guess.kind_in(rest) not in ("", "emg") else kind


def _status_events(signals: list[edf_records.Signal]) -> list[Event]:
    """BioSemi keeps its triggers in the low 16 bits of `Status`, under flags of its own."""
    events = []
    for signal in signals:
        if signal.label == "Status":
            codes = (signal.digital & _TRIGGER_BITS).astype(float)
            events += event_tables.of_pulses(_core.codes(codes), signal.fs)
    return events


def channels_and_events(path: Path, request: Request) -> tuple[list[Channel], list[Event]]:
    content = request.content(path)
    signals, events = edf_records.read(content, request)
    channels = [
        Channel(each.label, each.values, each.fs, each.unit or None, _stated_kind(each.label))
        for each in signals
    ]
    if edf_records.is_bdf(content) and not _our_settings(events):
        events += _status_events(signals)
    return channels, _without_filler(channels, events)


def _without_filler(channels: list[Channel], marks: list[Event]) -> list[Event]:
    """Takes padding off the channels' ends, and puts their gaps back. Gives the other marks."""
    others = []
    for event in marks:
        what, _, label = str(event["label"]).partition(OF_CHANNEL)
        if what not in (PADDING, GAP):
            others.append(event)
            continue
        for channel in channels:
            if label not in ("", channel.name):
                continue
            fs = channel.fs or 1.0
            first = max(0, round(event["onset"] * fs))
            end = max(0, round((event["onset"] + event["duration"]) * fs))
            if what == PADDING and end >= len(channel.source) - 1:
                channel.source = channel.source[:first]
            else:
                channel.source[first:end] = np.nan
    return others


def _our_settings(events: list[Event]) -> dict[str, Any] | None:
    ours = [e["label"] for e in events if re.match(rf"{SETTINGS}\{{", str(e["label"]))]
    if not ours:
        return None
    settings: dict[str, Any] = json.loads(ours[0].removeprefix(SETTINGS))
    native.check_version(settings)
    return settings


def as_saved(channels: list[Channel], marks: list[Event], request: Request) -> Groups | None:
    """The recording as myocross saved it, if it did.

    Another program may have edited it since and kept our note. So the header decides the channels,
    their order, their units and the rate, and the note adds only what a header cannot hold.
    """
    settings = _our_settings(marks)
    if settings is None or len({(channel.fs, len(channel.source)) for channel in channels}) != 1:
        return None
    saved_places = {label: place for place, label in enumerate(header_labels(settings["channels"]))}
    names, units, columns = [], [], {}
    for column, channel in enumerate(channels):
        name, unit = channel.name, channel.unit
        if (place := saved_places.get(channel.name)) is not None:
            name, columns[place] = settings["channels"][place], column
            if header_unit(settings["units"][place]) == (unit or ""):
                unit = settings["units"][place]
        names.append(name)
        units.append(unit)
    fs, rows = channels[0].fs or settings["fs"], len(channels[0].source)
    # A header rounds the rate.
    if same_rate(fs, settings["fs"]):
        fs = settings["fs"]
    # Version 1 did not mark the padding of its last data record.
    saved_rows = round(settings["samples"] * fs / settings["fs"])
    if settings["myocross"] == 1 and 0 < rows - saved_rows < max(fs, _LONGEST_SLOW_RECORD):
        rows = saved_rows
    data = np.column_stack([channel.source[:rows] for channel in channels])
    events = []
    for event in marks:
        if event["label"].startswith(_FIRST_GAP):
            first, count = (round(event[key] * fs) for key in ("onset", "duration"))
            place = int(event["label"].removeprefix(_FIRST_GAP)) - 1
            data[first : first + count, columns.get(place, slice(0))] = np.nan
        elif not event["label"].startswith(SETTINGS):
            events.append(event | {"label": settings["labels"].get(event["label"], event["label"])})
    as_now = {"fs": fs, "channels": distinct_names(names), "units": units, "events": events}
    return native.as_groups(native.restore(data, settings | as_now, request))


def _read(file: File, request: Request) -> Groups:
    channels, events = channels_and_events(file.path, request)
    return as_saved(channels, events, request) or gather(channels, request, foreign(events))


def foreign(events: list[Event]) -> list[Event]:
    """Without our own notes."""
    return [event for event in events if not str(event["label"]).startswith(SETTINGS)]


EDF = Format("EDF or BDF", recognises, _read)
