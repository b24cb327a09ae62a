"""BioSPPy's simple text, which states its settings plainly."""

from __future__ import annotations

from ..channels import Groups, Request
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Header
from ..tables.parsing import parse


def _read(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    header = Header(table)
    columns = header.headings(request)
    return interpret(table, columns, request)


TEXT = Format("BioSPPy", lambda text: text.has("# Simple Text Format"), _read)
