"""What a format's module recognises and reads: a file, a text or MATLAB's variables."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from .._runtime.caching import cached_property
from .._runtime.checks import Floats
from .channels import Groups, Request

Source = TypeVar("Source")
#: MATLAB's variables by name. A struct is a dict, and a cell or an array of structs is a list.
Workspace = dict[str, Any]

#: Every format's signature lies within these first bytes, and every header within these letters.
_SIGNATURE, _HEADER = 4096, 1 << 16
#: What rows of numbers are written with.
_IN_NUMBERS = b"0123456789.,-+eE\n\t; "
#: So many letters past the last word are enough to tell a format by.
_AFTER_A_WORD = 4096


@dataclass(frozen=True)
class Format(Generic[Source]):
    """A module lists its own, and `catalogue.py` tries them in turn."""

    name: str
    recognises: Callable[[Source], object]
    read: Callable[[Source, Request], Groups]
    #: Whether it follows a layout itself. Of any other format, a layout can only choose channels.
    takes_layout: bool = False


@dataclass
class File:
    path: Path

    @cached_property
    def start(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(_SIGNATURE)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


def _with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


class Typed(NamedTuple):
    """The rows of a table that was stored as numbers, so that they need not be parsed."""

    #: The lines of the header, and a row.
    top: str
    #: Each column's numbers. Those of a column of text are places among its distinct cells.
    columns: list[tuple[Floats, list[str] | None]]


class Text:
    """A decoded file, or a sheet of a workbook. It is never held whole unless `whole` is asked."""

    typed: Typed | None = None

    def __init__(self, path: Path, chunks: Iterator[str], request: Request) -> None:
        self.path = path
        self.first_chunk = next(chunks, "")
        if hint := re.match(r'"?sep=(.)"?(\r\n?|\n)', self.first_chunk):
            request.separator = request.separator or hint[1]
            self.first_chunk = self.first_chunk[hint.end() :]
        start = _with_plain_line_ends(self.first_chunk[:_HEADER])
        letters = start.encode(errors="ignore").translate(None, _IN_NUMBERS).decode()
        words_end = start.rindex(letters[-1]) + 1 if letters else 0
        #: Any header, and some of the rows below it.
        self.start = start[: words_end + _AFTER_A_WORD]
        last_line, line_end, _ = self.start[words_end:].partition("\n")
        #: The same without those last rows that hold nothing but numbers.
        self.worded = self.start[:words_end] + last_line + line_end
        self.chunks: Iterator[str] = itertools.chain([self.first_chunk], chunks)

    def has(self, pattern: str) -> bool:
        """Whether a line near the start begins so, quoted or not."""
        return bool(re.search(rf'^[" ]*(?:{pattern})', self.worded, re.M))

    def holds(self, words: str) -> bool:
        """Whether its first chunk does. A single letter is found far sooner, and rules most out."""
        rare_first = sorted(words, key=lambda letter: letter in self.start)
        has_its_letters = all(letter in self.first_chunk for letter in rare_first)
        return has_its_letters and words in self.first_chunk

    @cached_property
    def whole(self) -> str:
        content = _with_plain_line_ends("".join(self.chunks))
        self.chunks = iter([content])
        return content
