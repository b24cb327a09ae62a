"""From a text file's bytes to a parsed table."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ... import _core
from ..._errors import FormatError, InputError, listed
from ..._runtime import checks
from ...exceptions import DamagedFileWarning, GapWarning, UnreadWarning
from ..channels import Request, within_limit
from ..sources import Text

BINARY = (
    "it is binary, in no format that myocross knows; export it as CSV or EDF, or, if it holds bare "
    "numbers, give their type as layout=mx.Layout(dtype=..., channels=...)"
)
NO_ROWS = "it holds no rows of numbers"
_CHUNK = 1 << 21
#: No text has these control characters among its first letters.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\ufffd]")
#: Nor does one begin with so long a word.
_ENDLESS_WORD = re.compile(r"[^\t\n\r ,;\d]{500}")
_LOOKED_AT = 4096


def decoded(file: io.BufferedIOBase, request: Request) -> Iterator[str]:
    """The text in chunks. The first chunk that is not plain ASCII tells the encoding."""
    decoder, size = None, 0
    while chunk := file.read(_CHUNK):
        if decoder is None and (request.encoding or not chunk.isascii() or b"\0" in chunk):
            # A letter must not be cut in two.
            chunk += b"" if b"\0" in chunk else file.readline(_CHUNK)
            decoder = codecs.getincrementaldecoder(request.encoding_for(chunk))("replace")
        text = decoder.decode(chunk) if decoder else chunk.decode("ascii")
        if size == 0:
            text = text.lstrip("\ufeff")
            start = text[:_LOOKED_AT].rstrip("\0")
            if request.encoding is None and (_CONTROL.search(start) or _ENDLESS_WORD.match(start)):
                raise FormatError(BINARY)
        size += len(chunk)
        if request.peek and size >= request.peek:
            request.findings.is_partial = True
            yield text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
            return
        yield text
        within_limit(size / 4)


@dataclass
class Parsed:
    values: _core.TextTable
    #: The lines above the rows, and their cells.
    lines: list[str]
    cells: list[list[str]]
    width: int
    rows: int
    #: The rest of what the core found.
    found: dict[str, Any]

    def note_stray_text(self, request: Request, first_column: int = 0) -> None:
        """For a maker's table, in which every cell from that column on should be a number."""
        if runs := [run for run in self.found["texts"] if run["column"] >= first_column]:
            cells = sum(run["end"] - run["start"] for run in runs)
            if cells > max(1, self.rows / 100):
                raise FormatError(
                    f"{runs[0]['text']!r} is not a number, nor are {cells - 1} more cells; check "
                    "decimal= and separator="
                )
            request.note(
                GapWarning, f"{runs[0]['text']!r} is not a number; {cells} such cells are NaN"
            )
        if remarks := [text[:40] for _, _, text in self.found["remarks"]]:
            request.note(
                UnreadWarning,
                f"these lines hold no values, and were left out: {listed(remarks, 5)}",
            )


def parse(chunks: Iterable[str], request: Request, header_lines: int | None = None) -> Parsed:
    mark = checks.choice("decimal", request.decimal, (None, ".", ","))
    separator = request.separator
    if separator is not None and not re.fullmatch(r"[\t -!#-*,/:-@|^~]", str(separator)):
        raise InputError(f"separator must be one character, such as ';', not {separator!r}")
    values = _core.TextTable(
        {
            "separator": ord(separator) if separator else None,
            "decimal": ord(mark) if mark else None,
            "header_lines": header_lines,
        }
    )
    for chunk in chunks:
        values.push(chunk)
    found = values.finish()
    if found["rows"] == 0:
        raise FormatError(NO_ROWS)
    return _parsed(values, found, request)


def parse_text(text: Text, request: Request, header_lines: int | None = None) -> Parsed:
    if text.typed is None or header_lines is not None:
        return parse(text.chunks, request, header_lines)
    top, columns = text.typed
    values = parse([top], request, top.count("\n") - 1).values
    return _parsed(values, values.replace_rows(columns), request)


def _parsed(values: _core.TextTable, found: dict[str, Any], request: Request) -> Parsed:
    header = [(line, cells) for line, cells in found["header"] if any(cells)]
    lines, cells = [line for line, _ in header], [list(cells) for _, cells in header]
    if found["cut_off"]:
        request.note(DamagedFileWarning, "its last line is cut off, and was left out")
    return Parsed(values, lines, cells, found["width"], found["rows"], found)


def separator_after(key: str, text: str) -> str:
    """The separator of a maker's header, which follows a known first cell. A tab if none does."""
    found = re.search(rf'^[" ]*(?:{key})[" ]*([\t;,|])', text, re.M)
    return found[1] if found else "\t"


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of a header's line, without their quotes, and without the empty ones at its end."""
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells
