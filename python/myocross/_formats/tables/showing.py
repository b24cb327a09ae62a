"""What `mx.inspect` shows of a table."""

from __future__ import annotations

import numpy as np

from ..channels import Request
from ..findings import Item, Reading
from ..layout import Layout
from .header import Heading
from .parsing import Parsed
from .roles import START

_SEPARATORS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}
#: A table of more columns than rows, and than this, may have a row for each channel.
_MANY_COLUMNS = 100


def show_header(table: Parsed, request: Request) -> None:
    separator, above = table.found["separator"], len(table.found["header"])
    request.because(
        f"its cells are parted by {_SEPARATORS.get(separator, repr(separator))}, its decimal mark "
        f"is {table.found['decimal']!r}, and its numbers begin below {above} header rows"
    )
    if table.width > max(table.rows, _MANY_COLUMNS):
        request.findings.readings += readings_by_rows()
        request.findings.is_first_taken = True


def readings_by_rows() -> list[Reading]:
    return [
        Reading("each row is a channel", Layout(axes=["channel", "time"])),
        Reading("each row is a trial", Layout(axes=["trial", "time"]), has_trials=True),
    ]


def column_items(table: Parsed, columns: list[Heading]) -> list[Item]:
    words: dict[int, list[str]] = {}
    for run in table.found["texts"][:START]:
        words.setdefault(run["column"], []).append(run["text"])
    items = []
    for place, column in enumerate(columns):
        start = table.values.column(place, START)
        if place in words and not np.isfinite(start).any():
            start = np.array(words[place])
        items.append(Item.of(column.name or f"column {place}", start, (table.rows,)))
    return items


def show_columns(table: Parsed, columns: list[Heading], request: Request) -> None:
    if request.peek:
        request.findings.items += column_items(table, columns)
