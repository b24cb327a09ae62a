"""Qualisys Track Manager's TSV: analog channels, markers and force plates."""

from __future__ import annotations

import re
from dataclasses import replace

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..channels import (
    Event,
    Groups,
    Request,
    mark,
)
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Heading, note_missing_rows, padded
from ..tables.parsing import cells_of, parse, separator_after
from ..tables.rates import decimal

_KEY = r"[A-Z][A-Z_0-9]+"
_COUNTERS = ("sample", "frame", "time")


def _events(rows: list[list[str]], start: float) -> list[Event]:
    """Each is a name, a frame and a time."""
    return [mark(decimal(row[3]) - start, row[1]) for row in rows if row[0] == "EVENT"]


def _read(text: Text, request: Request) -> Groups:
    separator = separator_after("FREQUENCY", text.start)
    first_row = re.search(r'(?m)^[" ]*-?\d[\d.,e+-]*[" ]*([\t;,]|$)', text.start)
    header = text.start[: first_row.start() if first_row else 0]
    table = parse([text.whole], replace(request, separator=separator), header.count("\n"))
    rows = [row for line in header.split("\n") if (row := cells_of(line, separator))]
    settings = {row[0]: row[1:] for row in rows if re.fullmatch(_KEY, row[0])}
    note_missing_rows(
        table, (settings.get("NO_OF_SAMPLES") or settings.get("NO_OF_FRAMES") or [""])[0], request
    )
    fs = decimal(settings["FREQUENCY"][0])
    names, units = settings.get("CHANNEL_NAMES", []), settings.get("CHANNEL_UNITS", [])
    kind = None
    if "MARKER_NAMES" in settings:
        names = [f"{marker}: {axis}" for marker in settings["MARKER_NAMES"] for axis in "XYZ"]
        units, kind = ["mm"] * len(names), "position"
    elif not names:
        names = [name for name in rows[-1] if name.lower() not in _COUNTERS]
    width = max(c + 1 for c in range(table.width) if table.values.length(c, False))
    # The sample's number and its time come first, if they were exported.
    leading = width - len(names)
    if leading not in (0, 2):
        raise FormatError(f"its header lists {len(names)} signals, and it has {width} columns")
    rates = padded(settings.get("CHANNEL_FREQUENCIES", []), len(names))
    columns = [Heading(role="skip") for _ in range(table.width)]
    for i, (name, unit) in enumerate(zip(names, padded(units, len(names)), strict=True)):
        own_rate = decimal(rates[i]) if rates[i] else fs
        # A slower channel may be repeated to fill every row.
        is_packed = table.values.length(leading + i, False) < table.rows
        columns[leading + i] = Heading(
            name, tidy_unit(unit), kind, own_rate if is_packed else fs, "signal"
        )
    first = float(table.values.column(1, 1)[0]) if leading else 0.0
    return interpret(table, columns, request, _events(rows, first))


TSV = Format(
    "Qualisys TSV", lambda text: text.has("NO_OF_(SAMPLES|FRAMES)") and text.has("FREQUENCY"), _read
)
