"""Vicon Nexus's CSV: blocks of devices, markers and model outputs, below the events."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

import numpy as np

from ..._description.units import is_volts
from ..._errors import FormatError
from ..._recording import Recording
from ..channels import Event, Groups, Request, keyed
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Heading, joined, padded, spread
from ..tables.parsing import Parsed, parse
from ..tables.rates import decimal
from ..tables.roles import START

# A block of Vicon Nexus opens with its title, its rate, a row of devices, and `Frame, Sub Frame`.
_NEXUS = re.compile(r'^[^\n]*\n[^\n]*\n[^\n]*\n[" ]*Frame[" ]*[,;\t][" ]*Sub Frame', re.M)
#: A block's title, its rate, and its devices or markers.
_ROWS_ABOVE_THE_FRAME = 3


def _headings(table: Parsed) -> list[Heading]:
    """One block of Vicon Nexus: its title, rate, devices or markers, components and units."""
    at = next((i for i, row in enumerate(table.cells) if row[:2] == ["Frame", "Sub Frame"]), 0)
    if at < _ROWS_ABOVE_THE_FRAME:
        raise FormatError("a block has lost its title or its rate; export it again from Nexus")
    fs, devices = decimal(table.cells[at - 2][0]), table.cells[at - 3][0] == "Devices"
    owners, parts = spread(table.cells[at - 1], table.width), padded(table.cells[at], table.width)
    units = padded(table.cells[at + 1] if at + 1 < len(table.cells) else [], table.width)
    unless_volts = "other" if devices else "model"
    headings = [Heading(role="skip"), Heading(role="skip")]
    for owner, part, unit in list(zip(owners, parts, units, strict=True))[2:]:
        name, volts = joined(owner, part), is_volts(unit)
        usual = "emg" if volts else unless_volts
        headings.append(Heading(name, unit or None, None, fs, "signal" if part else "skip", usual))
    return headings


def _events(preamble: str, table: Parsed) -> list[Event]:
    """Its times count from the trial's first frame, which an export need not hold."""
    # Gait parameters are laid out as events are, in a block of their own.
    block = re.search(r"^Events\W*$.*?(?=^\W*?$|\Z)", preamble, re.M | re.S)
    rows = re.findall(
        r"^[^,;\t\n]*[,;\t](\w*)[,;\t]([^,;\t\n]+)[,;\t](\d+(?:[.,]\d+)?)",
        block[0] if block else "",
        re.M,
    )
    if not rows:
        return []
    frames = table.values.column(0, START)
    start = (
        (frames[0] - 1)
        * np.count_nonzero(frames == frames[0])
        / float(table.cells[1][0].replace(",", "."))
    )
    events = [
        {
            "onset": float(time.replace(",", ".")) - start,
            "duration": 0.0,
            "label": f"{side} {name}".strip(),
        }
        for side, name, time in rows
    ]
    return sorted(events, key=lambda event: event["onset"])


def _recognises(text: Text) -> bool:
    start = text.first_chunk
    return text.holds("Sub Frame") and bool(_NEXUS.search(re.sub(r"\r+\n?", "\n", start)))


def _read(text: Text, request: Request) -> Groups:
    starts = [found.start() for found in _NEXUS.finditer(text.whole)]
    preamble = text.whole[: starts[0]]
    if re.search(r"^\W*\d+[,;\t]\W*\d+[,;\t]\W*\d", preamble, re.M):
        raise FormatError("its first block has lost its Frame, Sub Frame heading; export it again")
    if len(starts) > 1:
        request = replace(request, fs=None)
    recordings: list[Recording] = []
    for start, end in itertools.pairwise([*starts, None]):
        block = text.whole[start:end]
        # A trial with no markers or no model still gets their heading.
        if re.search(r'^[" ]*\d+[" ]*[,;\t][" ]*\d', block, re.M):
            table = parse([block], request, header_lines=5)
            groups = interpret(table, _headings(table), request, _events(preamble, table))
            recordings += groups.values()
    return keyed(recordings)


NEXUS = Format("Vicon Nexus", _recognises, _read)
