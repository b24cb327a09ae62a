"""Reading EDF, EDF+ and BDF, through edfio."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._description import guess
from .._errors import FormatError
from .._recording import pulses_as_events
from .._runtime.checks import Floats, same_rate
from ..exceptions import DamagedFileWarning, GapWarning, TextEncodingWarning
from . import own
from .channels import Channel, Event, Groups, Request, distinct_names, extra, gather, mark
from .edf_header import header_labels, header_unit
from .sources import File, Format
from .tables import roles

#: Our own annotations start with these.
SETTINGS, GAP = "myocross ", "myocross gap in channel "
#: The types of signal that EDF+ lists.
_KIND_OF_TYPE = {
    **{word: word.lower() for word in ("EMG", "ECG", "EEG", "EOG")},
    **dict.fromkeys(("ERG", "MEG", "MCG", "EP", "Temp", "Resp", "SaO2", "Light", "Sound"), "other"),
    "Event": "trigger",
}
_TRIGGER_BITS = 0xFFFF


def recognises(file: File) -> bool:
    start = file.start
    return (
        start[:8] in (b"0       ", b"\xffBIOSEMI")
        and start[184:192].strip(b" \0").isdigit()
        and b"\n" not in start[:256]
    )


def _standard(content: bytes) -> bytes:
    """With the header's padding in spaces and its numbers with points, as some writers forget."""
    count = max(0, int(content[252:256].strip(b"\0")))
    header = bytearray(content[: 256 * (count + 1)].replace(b"\0", b" "))
    for numbers in (slice(244, 252), slice(256 + 104 * count, 256 + 136 * count)):
        header[numbers] = header[numbers].replace(b",", b".")
    return content if content.startswith(header) else bytes(header) + content[len(header) :]


def _header_text(text: str) -> str:
    """It should be ASCII, and is at times UTF-8 or Latin-1."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def _annotation_bytes(content: bytes) -> Iterator[bytes]:
    """The part of each data record that holds annotations."""
    count, width = int(content[252:256]), 3 if content[0] == 0xFF else 2
    sizes = [width * int(content[256 + 216 * count + 8 * i :][:8]) for i in range(count)]
    labels = [content[256 + 16 * i : 272 + 16 * i].strip() for i in range(count)]
    own_places = [
        (sum(sizes[:i]), sizes[i]) for i in range(count) if b"DF Annotations" in labels[i]
    ]
    for record in range(256 * (count + 1), len(content), sum(sizes)):
        for offset, size in own_places:
            yield content[record + offset : record + offset + size]


def _annotations_in_another_encoding(content: bytes, request: Request) -> list[Event]:
    """EDF+ requires UTF-8, and edfio reads nothing else."""
    if request.encoding is None:
        request.note(
            TextEncodingWarning, "its annotations are not UTF-8, and were read as Windows-1252"
        )
    pattern = rb"([-+][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)"
    lists = [found for part in _annotation_bytes(content) for found in re.findall(pattern, part)]
    start = float(lists[0][0])
    return [
        mark(
            float(onset) - start,
            text.decode(request.encoding or "cp1252", "replace"),
            float(length or 0),
        )
        for onset, length, texts in lists
        for text in filter(None, texts.split(b"\x14"))
    ]


def _annotations(file: Any, content: bytes, request: Request) -> list[Event]:
    try:
        return [mark(each.onset, each.text, each.duration or 0.0) for each in file.annotations]
    except UnicodeDecodeError:
        return _annotations_in_another_encoding(content, request)


def _whole_records(content: bytes, request: Request) -> tuple[bytes, list[float]]:
    """The file less any stray tail, and each record's start where the file is discontinuous."""
    count, declared = int(content[252:256]), int(content[236:244])
    start, width = 256 * (count + 1), 3 if content[0] == 0xFF else 2
    if count < 1 or len(content) < start:
        raise FormatError(
            f"its header is cut off, or its {count} signals are too many for its size"
        )
    sizes = [
        width * int(content[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8)
    ]
    held = (len(content) - start) // max(sum(sizes), 1)
    if min(sizes) <= 0 or held == 0:
        raise FormatError("it holds no whole data record; copy it again")
    if held < declared:
        request.note(
            DamagedFileWarning, f"it is cut off: it holds {held} of its {declared} data records"
        )
    elif declared not in (-1, held):
        request.note(
            DamagedFileWarning, f"it holds {held} data records, where its header says {declared}"
        )
    end = start + held * sum(sizes)
    if held >= declared and len(content) > end:
        request.note(
            DamagedFileWarning, f"{len(content) - end} extra bytes at its end were left out"
        )
    onsets = []
    if content[195:197] == b"+D":
        labels = [content[256 + 16 * i : 272 + 16 * i].strip() for i in range(count)]
        first = next(i for i, label in enumerate(labels) if label.endswith(b"DF Annotations"))
        places = range(start + sum(sizes[:first]), end, sum(sizes))
        onsets = [float(content[at : at + sizes[first]].partition(b"\x14")[0]) for at in places]
    if (held, end) != (declared, len(content)):
        content = content[:236] + f"{held:<8}".encode() + content[244:end]
    return content, onsets


def _placed(values: Floats, fs: float, onsets: list[float], request: Request) -> Floats:
    """Discontinuous records at their own times, with gaps between."""
    size = len(values) // len(onsets)
    missing = np.diff(np.round((np.array(onsets) - onsets[0]) * fs)) - size
    if (missing < -1).any():
        raise FormatError("it is discontinuous (EDF+D), and its records overlap in time")
    gaps = tuple((size * (i + 1), int(n)) for i, n in enumerate(missing) if n > 0)
    if sum(n for _, n in gaps) > max(100 * len(values), 1e7):
        raise FormatError("it is discontinuous (EDF+D), with gaps too long to hold; split it")
    if gaps:
        request.note(GapWarning, "it is discontinuous (EDF+D); its gaps are NaN")
    return roles.with_gaps(values, gaps)


def _stated_kind(label: str) -> str | None:
    """In EDF+, a label's first word may be the signal's type. Some put `EMG` before all."""
    word, _, rest = label.partition(" ")
    kind = _KIND_OF_TYPE.get(word)
    if kind == "other" and (guess.muscle_in(label) or any(guess.sides_in([label]))):
        return None  # `Temp R` is the temporalis.
    return None if kind == "emg" and guess.kind_in(rest) not in ("", "emg") else kind


def _status_events(file: Any) -> list[Event]:
    """BioSemi keeps its triggers in the low 16 bits of `Status`, under flags of its own."""
    events = []
    for signal in file.signals:
        if signal.label == "Status":
            codes = (signal.digital.astype(np.int64) & _TRIGGER_BITS).astype(float)
            events += pulses_as_events(_core.codes(codes), signal.sampling_frequency)
    return events


def channels_and_events(path: Path, request: Request) -> tuple[list[Channel], list[Event]]:
    edfio = extra("edfio")
    content, onsets = _whole_records(_standard(path.read_bytes()), request)
    file = (edfio.read_bdf if content[0] == 0xFF else edfio.read_edf)(
        content, header_encoding="latin-1"
    )
    channels = []
    for signal in file.signals:
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            if np.ptp(signal.digital) or signal.physical_min != signal.physical_max:
                raise FormatError(
                    f"{signal.label!r} has an empty range, so its values have no scale"
                )
            values = np.full(len(signal.digital), signal.physical_min)
        else:
            values = signal.data
        fs = signal.sampling_frequency
        values = _placed(values, fs, onsets, request) if onsets else values
        name, unit = _header_text(signal.label), _header_text(signal.physical_dimension)
        channels.append(Channel(name, values, fs, unit or None, _stated_kind(name)))
    events = _annotations(file, content, request)
    if content[0] == 0xFF and not _our_settings(events):
        events += _status_events(file)
    return channels, events


def _our_settings(events: list[Event]) -> dict[str, Any] | None:
    ours = [e["label"] for e in events if re.match(rf"{SETTINGS}\{{", str(e["label"]))]
    if not ours:
        return None
    settings: dict[str, Any] = json.loads(ours[0].removeprefix(SETTINGS))
    own.check_version(settings)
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
    # A header rounds the rate, and the last data record is padded.
    exact_rows = round(settings["samples"] * fs / settings["fs"])
    if same_rate(fs, settings["fs"]):
        fs, exact_rows = settings["fs"], settings["samples"]
    data = np.column_stack([channel.source[: min(rows, exact_rows)] for channel in channels])
    events = []
    for event in marks:
        if event["label"].startswith(GAP):
            first, count = (round(event[key] * fs) for key in ("onset", "duration"))
            place = int(event["label"].removeprefix(GAP)) - 1
            data[first : first + count, columns.get(place, slice(0))] = np.nan
        elif not event["label"].startswith(SETTINGS):
            events.append(event | {"label": settings["labels"].get(event["label"], event["label"])})
    as_now = {"fs": fs, "channels": distinct_names(names), "units": units, "events": events}
    return own.as_groups(own.restore(data, settings | as_now, request))


def _read(file: File, request: Request) -> Groups:
    channels, events = channels_and_events(file.path, request)
    return as_saved(channels, events, request) or gather(channels, request, foreign(events))


def foreign(events: list[Event]) -> list[Event]:
    """Without our own notes."""
    return [event for event in events if not str(event["label"]).startswith(SETTINGS)]


EDF = Format("EDF or BDF", recognises, _read)
