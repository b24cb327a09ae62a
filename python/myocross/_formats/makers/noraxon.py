"""Noraxon: the text and MATLAB exports of MR and of MyoResearch XP."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np

from ..._description.guess import split_unit
from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..channels import (
    Channel,
    Groups,
    Request,
    gather,
)
from ..matlab import number, structs_in, texts, vector
from ..sources import Format, Text, Workspace
from ..tables import interpret
from ..tables.header import Heading, joined, note_missing_rows, padded
from ..tables.parsing import Parsed, parse
from ..tables.rates import decimal

_SAMPLES = ("data", "samples", "values")


def _is_text(text: Text) -> bool:
    is_mr = text.has(r"type\W+(name|begin_time|time_units)\W.*frequency")
    return is_mr or (text.has(r"Frequency\W") and text.has(r"Time, ?m?s\W"))


def _settings(table: Parsed) -> dict[str, str]:
    """MR has a row of keys over a row of values. XP has a key and a value on each line."""
    for keys, values in itertools.pairwise(table.cells):
        if keys[0] == "type":
            return dict(zip(keys, values, strict=False))
    return {row[0].lower(): row[1] for row in table.cells[:-1] if len(row) > 1}


def _read_text(text: Text, request: Request) -> Groups:
    heading = re.search(r'(?im)^[" ]*(time|value|x)\b(?!_).*\n(?=[\s,;"]*[-\d])', text.start)
    if heading is None:
        raise FormatError("it has no row of names above its numbers; export it again from Noraxon")
    header_lines = text.start.count("\n", 0, heading.end())
    table = parse([text.whole], request, header_lines)
    settings = _settings(table)
    note_missing_rows(table, settings.get("count", ""), request)
    fs = decimal(settings["frequency"]) if settings.get("frequency") else None
    signal = settings.get("name", "") if settings.get("type", "").startswith("signal") else ""
    columns = []
    for cell in padded(table.cells[-1], table.width):
        name, unit = split_unit(cell, surely=cell.endswith(")") and not signal)
        if name.lower() == "time":
            columns.append(Heading(name, unit or settings.get("time_units", "s"), None, fs, "time"))
        elif re.fullmatch(r"(?i)markers?|activit(y|ies)", name):
            columns.append(Heading(name, role="marker"))
        elif name:
            name = signal if name == "value" and signal else joined(signal, name)
            unit = tidy_unit(unit or settings.get("units"))
            columns.append(Heading(name, unit, None, fs))
        else:
            columns.append(Heading())
    return interpret(table, columns, request)


def _signals(workspace: Workspace) -> list[dict[str, Any]]:
    """MR nests a struct for each signal deep inside one for the record."""
    return [
        found
        for found in structs_in(workspace)
        if {"name", "frequency", "units"} <= set(found) and set(_SAMPLES) & set(found)
    ]


def _is_flat(workspace: Workspace) -> bool:
    return {"Data", "channelNames", "samplingRate"} <= set(workspace)


def _flat_channels(workspace: Workspace) -> list[Channel]:
    data, names = workspace["Data"], texts(workspace["channelNames"])
    if not isinstance(data, list):
        data = list(data if len(data) == len(names) else data.T)
    channels = []
    for heading, values in zip(names, data, strict=True):
        name, unit = split_unit(heading)
        if name.lower() != "time":
            channels.append(Channel(name, vector(values), number(workspace["samplingRate"]), unit))
    return channels


def _read_matlab(workspace: Workspace, request: Request) -> Groups:
    if _is_flat(workspace):
        return gather(_flat_channels(workspace), request)
    channels = []
    for signal in _signals(workspace):
        data = np.atleast_2d(next(signal[key] for key in _SAMPLES if key in signal))
        parts = data if len(data) < data.shape[1] else data.T
        unit, fs = tidy_unit("".join(texts(signal["units"]))), number(signal["frequency"])
        for i, values in enumerate(parts, 1):
            name = joined(signal["name"], str(i) if len(parts) > 1 else "")
            channels.append(Channel(name, values, fs, unit))
    return gather(channels, request)


TEXT = Format("Noraxon text", _is_text, _read_text)
MATLAB = Format("Noraxon", lambda found: _is_flat(found) or _signals(found), _read_matlab)
