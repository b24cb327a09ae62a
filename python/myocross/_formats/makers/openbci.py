"""The text that OpenBCI's GUI saves, in its old and its new layout."""

from __future__ import annotations

import re

from ..channels import Groups, Request
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Header, Heading, padded
from ..tables.parsing import Parsed, parse


def _headings(table: Parsed, request: Request) -> list[Heading]:
    """Its stamps are times of arrival, so the stated rate holds."""
    fs = Header(table).column_rates(request, has_clock=True)[0]
    names = padded(table.cells[-1], table.width)
    if table.lines[-1].lstrip('"').startswith("%"):
        clocks = table.found["clocks"]
        end = clocks.index(True) if any(clocks) else table.width
        count = int(
            Header(table).stated("number of channels")
            or max(n for n in (1, 4, 8, 16) if n in (1, end - 1) or n + 4 <= end)
        )
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
        names += [f"Accel Channel {i}" for i in range(3)] + [f"Aux {i}" for i in range(end)]
        names = names[:end] + ["Timestamp"] * (table.width - end)
    layout = {
        "sample": Heading(role="counter"),
        "exg": Heading(unit="uV", role="signal"),
        "accel": Heading(unit="g", kind="acceleration", role="signal"),
        "timestamp": Heading(role="skip" if fs else "time"),
        "marker": Heading(role="marker"),
        "": Heading(role="skip"),
    }
    other = Heading(kind="other", role="signal")
    found = [layout.get(re.split(r"\s", name.lower())[0], other) for name in names]
    return [Heading(name, h.unit, h.kind, fs, h.role) for name, h in zip(names, found, strict=True)]


def _read(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    return interpret(table, _headings(table, request), request)


TEXT = Format("OpenBCI", lambda text: text.has(r"%.*OpenBCI|Sample Index\W+EXG Channel 0"), _read)
