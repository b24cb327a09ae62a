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
from ...exceptions import DamagedFileWarning, GapWarning, TextEncodingWarning, UnreadWarning
from ..channels import Request, within_limit

_CHUNK = 1 << 21
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(start: bytes) -> str | None:
    """What the bytes themselves mark. Digits in UTF-16 leave every other byte zero."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0:4096:2], start[1:4096:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in others:
            return name
    if re.search(rb"[\x00-\x08\x0e-\x19]", start[:4096].rstrip(b"\0")):
        raise FormatError("it is binary, in no format that myocross knows; export it as CSV or EDF")
    return None


def decoded(file: io.BufferedIOBase, request: Request) -> Iterator[str]:
    """The text in chunks. Bytes that are not UTF-8 are taken as Windows-1252."""
    chunk, size = file.read(_CHUNK), 0
    known = request.encoding or _encoding(chunk)
    try:
        decoder = codecs.getincrementaldecoder(known or "utf-8")("replace" if known else "strict")
    except LookupError:
        raise InputError(f"there is no encoding {known!r}") from None
    while chunk:
        try:
            text = decoder.decode(chunk)
        except UnicodeDecodeError:
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode(chunk)
            if word := re.search(r"\w*[^\x00-\x7fµ°²\xa0]\w*", text[:65_536]):
                request.note(
                    TextEncodingWarning,
                    f"it is not UTF-8, and was read as Windows-1252; if {word[0]!r} looks wrong, "
                    "pass encoding=",
                )
        yield text if size else text.lstrip("\ufeff")
        within_limit((size := size + len(chunk)) / 4)
        chunk = file.read(_CHUNK)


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
        raise FormatError("it holds no rows of numbers")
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
