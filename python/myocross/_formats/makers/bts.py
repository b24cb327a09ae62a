"""BTS Bioengineering's EMT text, which states its settings plainly."""

from __future__ import annotations

from dataclasses import replace

from ..channels import Groups, Request
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Header
from ..tables.parsing import parse


def _read(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    header = Header(table)
    columns = header.headings(request)
    kind = {"emg": "emg", "poi": "position"}.get(header.stated("type")[:3].lower())
    columns = [replace(column, kind=kind) for column in columns]
    return interpret(table, columns, request)


TEXT = Format("BTS", lambda text: text.has("BTS ASCII"), _read)
