"""OpenSim's markers (TRC), and its storage and motion files (STO, MOT)."""

from __future__ import annotations

import re

from ..._description.guess import are_of_emg, kind_in
from ..channels import Groups, Request
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Header, Heading, note_missing_rows, padded
from ..tables.parsing import Parsed, parse
from ..tables.rates import decimal


def _marker_headings(table: Parsed, request: Request) -> list[Heading]:
    """OpenSim's markers: a row of settings with their names above, then X, Y and Z of each."""
    settings = dict(zip(table.cells[1], table.cells[2], strict=False))
    note_missing_rows(table, settings.get("NumFrames", ""), request)
    fs, unit = decimal(settings["DataRate"]), settings.get("Units")
    markers = [name for name in table.cells[3][2:] if name]
    headings = [Heading("Frame#", role="skip"), Heading("Time", "s", fs=fs, role="time")]
    headings += [
        Heading(f"{m}: {axis}", unit, "position", fs, "signal") for m in markers for axis in "XYZ"
    ]
    return (headings + [Heading(fs=fs) for _ in range(table.width)])[: table.width]


def _storage_headings(table: Parsed, request: Request) -> list[Heading]:
    """OpenSim's STO and MOT. `inDegrees` speaks only of the coordinates that turn."""
    note_missing_rows(table, Header(table).stated("nRows"), request)
    angle = {"yes": "deg", "no": "rad"}.get(Header(table).stated("inDegrees").lower())
    coordinates = angle == "deg" or "coordinates" in table.lines[0].lower()
    usual = "angle" if coordinates else "model"
    # Writers leave the title "Coordinates" over any table, so the columns must tell.
    if kind_in(table.lines[0]) == "emg" or are_of_emg(table.cells[-1][1:]):
        usual = "emg"
    headings = [Heading("time", "s", role="time")]
    for name in padded(table.cells[-1], table.width)[1:]:
        kind, unit = kind_in(name) or usual, None
        if re.search(r"(_t[xyz]|trans[xyz]?|_p[xyz])$", name, re.I):
            kind, unit = "position", "m"
        headings.append(
            Heading(
                name,
                angle if kind == "angle" else unit,
                role="signal" if name else None,
                usual=kind,
            )
        )
    return headings


def _read_markers(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    return interpret(table, _marker_headings(table, request), request)


def _read_storage(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    return interpret(table, _storage_headings(table, request), request)


MARKERS = Format("OpenSim TRC", lambda text: text.has("PathFileType"), _read_markers)
STORAGE = Format("OpenSim STO or MOT", lambda text: text.has(r"(?i:endheader)\W*$"), _read_storage)
