"""Delsys: the text of Trigno Discover, EMGworks and the API, and EMGworks' HPF files."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from ..._description.guess import kind_in, split_unit
from ..._description.units import kind_measured_in, tidy_unit
from ..._errors import FormatError
from ...exceptions import DamagedFileWarning, RateWarning
from ..channels import (
    Channel,
    Groups,
    Request,
    gather,
)
from ..sources import File, Format, Text
from ..tables import interpret
from ..tables.header import Header, Heading, joined, padded, spread
from ..tables.parsing import Parsed, parse
from ..tables.rates import decimal

_CHANNEL_CHUNK, _DATA_CHUNK = 0x2000, 0x3000
#: Each chunk of an HPF file opens with its kind and its size, of eight bytes each.
_CHUNK_START = 16
#: A slow channel may run on for this much longer than the fastest.
_SPARE = 1.02
_HPF_TYPES = {"float": "<f4", "double": "<f8"}
_LISTED = re.compile(r"Label: (.*?) Sampling frequency: ([\d.,e+-]+).*? Unit: (\S*)")
_HERTZ = re.compile(r"(?:\(|^)(-?\d+(?:[.,]\d+)?) ?Hz\)?$")
_RATE_IN_BRACKETS = r"(.*?)\s*\((\d+(?:[.,]\d+)?)\)"


def _discover_headings(table: Parsed, request: Request) -> list[Heading]:
    """Delsys Trigno Discover: sensors, their modes, channels, rates, and perhaps periods."""
    at = next((i for i, row in enumerate(table.cells) if any(map(_HERTZ.search, row))), 0)
    if at < 2:
        return Header(table).headings(request)
    rates = padded(table.cells[at], table.width)
    if any(rate.endswith(")") for rate in rates):
        # Before version 1.5, the rate follows the channel's name, in brackets.
        rows = [(_HERTZ.sub("", rate).strip(), "".join(_HERTZ.findall(rate))) for rate in rates]
    else:
        at -= 1
        rows = list(zip(padded(table.cells[at], table.width), rates, strict=True))
    has_modes = "sensor mode" in table.lines[at - 1].lower()
    sensors = spread(table.cells[at - 1 - has_modes], table.width)
    headings = []
    for sensor, (heading, rate) in zip(sensors, rows, strict=True):
        name, unit = split_unit(heading, surely=True)
        if "time series" in name.lower() or not name:
            headings.append(Heading(name, role="skip"))
            continue
        fs = max(0.0, decimal(rate.removesuffix(" Hz") or "0"))
        # Delsys names each channel for its kind, but an ECG sensor may call its own EMG.
        kind = kind_measured_in(unit) or kind_in(name) or "other"
        if kind == "emg" and kind_in(sensor.partition(" ")[0]) == "ecg":
            kind = "ecg"
        headings.append(Heading(joined(sensor, name), unit, kind, fs, "signal"))
    return headings


def _is_discover(text: Text) -> bool:
    first_lines = "\n".join(text.worded.split("\n")[:8])
    return bool(re.search("Trigno Discover|sensor mode:", first_lines))


def _read_discover(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    return interpret(table, _discover_headings(table, request), request)


def _read_emgworks(text: Text, request: Request) -> Groups:
    """EMGworks and the File Utility may list each channel, with its rate and unit, above."""
    table = parse(text.chunks, request)
    entries = _LISTED.findall("\n".join(table.lines))
    described = {name: (decimal(rate) or None, tidy_unit(unit)) for name, rate, unit in entries}
    header = Header(table, {i for i, line in enumerate(table.lines) if "Label: " in line})
    columns = header.headings(request)
    for column, heading in zip(columns, padded(table.cells[-1], table.width), strict=True):
        fs, unit = described.get(heading) or described.get(column.name, (None, None))
        column.fs, column.unit = column.fs or fs, column.unit or unit
    return interpret(table, columns, request)


def _is_api(text: Text) -> bool:
    return bool(re.search(r"\b(EMG|ACC|GYRO) [\dXYZ]+ \(\d{2,}([.,]\d+)?\)", text.worded[:4096]))


def _read_api(text: Text, request: Request) -> Groups:
    """The API's demo program: a row of sensors, and a row of channels with their rates."""
    table = parse(text.chunks, request)
    above = table.cells[-2] if len(table.cells) > 1 else []
    several_sensors = sum(map(bool, above)) > 1
    columns = []
    for sensor, heading in zip(
        spread(above, table.width), padded(table.cells[-1], table.width), strict=True
    ):
        if found := re.fullmatch(_RATE_IN_BRACKETS, heading):
            name = joined(sensor if several_sensors else "", found[1])
            kind = kind_in(found[1]) or "other"
            columns.append(Heading(name, None, kind, decimal(found[2]), "signal"))
        else:
            columns.append(Heading(*split_unit(heading)))
    return interpret(table, columns, request)


def _chunks(content: bytes, request: Request) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + _CHUNK_START <= len(content):
        kind, size = struct.unpack_from("<qq", content, at)
        if not _CHUNK_START <= size <= len(content) - at:
            request.note(DamagedFileWarning, "it is cut off; what it holds was read")
            return
        yield kind, content[at : at + size]
        at += size


def _described(chunk: bytes, request: Request) -> list[dict[str, str]]:
    (text,) = request.texts([chunk[_CHUNK_START + 8 :]])
    return [
        {field.tag: field.text or "" for field in each} for each in ElementTree.fromstring(text)
    ]


def _read_hpf(file: File, request: Request) -> Groups:
    """Data Translation's chunks, as EMGworks 4 fills them: floats that are scaled already."""
    content = request.content(file.path)
    described: dict[int, list[dict[str, str]]] = {}
    parts: dict[tuple[int, int], list[bytes]] = {}
    for kind, chunk in _chunks(content, request):
        if kind == _CHANNEL_CHUNK:
            described[struct.unpack_from("<i", chunk, _CHUNK_START)[0]] = _described(chunk, request)
        elif kind == _DATA_CHUNK:
            group, _, count = struct.unpack_from("<iqi", chunk, _CHUNK_START)
            places = np.frombuffer(chunk, "<u4", 2 * max(count, 0), 2 * _CHUNK_START).reshape(-1, 2)
            if places[:, 1].sum(dtype=np.uint64) > len(chunk):
                raise FormatError("it is damaged: a chunk lists more samples than it holds")
            for i, (offset, size) in enumerate(places.tolist()):
                parts.setdefault((group, i), []).append(chunk[offset : offset + size])
    channels = []
    for group, entries in described.items():
        for i, entry in enumerate(entries):
            if (stored := _HPF_TYPES.get(entry["DataType"].lower())) is None:
                raise FormatError(f"it holds {entry['DataType']} values; export it as CSV")
            values = np.frombuffer(
                b"".join(parts.get((group, int(entry.get("DataIndex", i))), [])), stored
            )
            name, unit = entry["Name"], tidy_unit(entry.get("Unit"))
            fs = decimal(entry["PerChannelSampleRate"])
            channels.append(Channel(name, values, fs, unit))
    _settle_slow_channels(channels, request)
    return gather(channels, request)


def _settle_slow_channels(channels: list[Channel], request: Request) -> None:
    """Every channel has as many places as the fastest.

    A slower one fills them with zeros after its last sample, or else by repeating its values.
    """
    fastest = max(channels, key=lambda channel: channel.fs or 0, default=None)
    for channel in channels:
        if not (fastest and fastest.fs and channel.fs and channel.fs < fastest.fs):
            continue
        if len(channel.source) != len(fastest.source):
            continue
        needed = math.ceil(len(fastest.source) * channel.fs / fastest.fs)
        if not channel.source[math.ceil(needed * _SPARE) :].any():
            channel.source = channel.source[:needed]
            continue
        request.note(
            RateWarning,
            f"its channels of {channel.fs:g} Hz are stored at {fastest.fs:g} Hz, and are given so",
        )
        channel.fs = fastest.fs
    _end_with_the_last_sample(channels)


def _end_with_the_last_sample(channels: list[Channel]) -> None:
    """The last chunk is filled up with zeros, in every channel."""
    ends = [len(np.trim_zeros(c.source, "b")) / c.fs for c in channels if c.fs and c.fs > 0]
    if seconds := max(ends, default=0):
        for channel in channels:
            channel.source = channel.source[: round(seconds * (channel.fs or 0))]


DISCOVER = Format("Delsys Trigno Discover", _is_discover, _read_discover)
EMGWORKS = Format("Delsys EMGworks", lambda text: _LISTED.search(text.start), _read_emgworks)
API = Format("Delsys API", _is_api, _read_api)
HPF = Format("Delsys HPF", lambda file: file.start[16:20] == b"datx", _read_hpf)
