"""Giving each column of a table its role, and doubting rows that may be no samples."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._description import guess
from ..._errors import FormatError, listed
from ...exceptions import GapWarning, LayoutWarning, UnreadWarning
from ..channels import Request
from .header import Heading
from .parsing import Parsed
from .roles import START

# A number in brackets, or with a sign or a unit after it.
_WRAPPED = re.compile(r"[(\[]?-?\d[\d.,]*(e[-+]?\d+)?\s*([-)\]%]|[muµ]?V)?")
#: Notes at the side reach down so many rows at most, and stand out only in a table of so many.
_ROWS_OF_NOTES, _ROWS_BESIDE_NOTES = 20, 100
#: Fewer rows than this show no pattern.
_FEWEST_ROWS = 10
#: Channels' numbers that take turns come round more often than this.
_FEWEST_TURNS = 10


def _skip_side_notes(
    table: Parsed, columns: list[Heading], texts: dict[int, list[dict[str, Any]]], request: Request
) -> None:
    """A few cells at the top, beyond an empty column, are someone's sums."""
    if table.rows < _ROWS_BESIDE_NOTES or any(column.role == "signal" for column in columns):
        return
    notes = []
    for i in reversed(range(table.width)):
        end = max(table.values.length(i, False), texts[i][-1]["end"] if i in texts else 0)
        if end > _ROWS_OF_NOTES:
            break
        notes.append(bool(end or columns[i].name))
        if not notes[-1] and any(notes):
            columns[i:] = [Heading(role="skip") for _ in notes]
            request.note(UnreadWarning, "the few cells to the right of the table were left out")


def drop_summary(table: Parsed, columns: list[Heading], request: Request) -> None:
    """Last rows with a word such as `Mean` in place of their time are no samples."""
    if columns[0].role not in ("time", "counter") or not (end := table.values.length(0, False)):
        return
    if below := [run for run in table.found["texts"] if run["column"] == 0 and run["start"] >= end]:
        line, text = below[0]["line"], below[0]["text"]
        request.note(
            UnreadWarning, f"line {line} ({text!r}) has no time, and was left out with all below"
        )
        table.rows = end
        table.found["texts"] = [run for run in table.found["texts"] if run["start"] < end]


def declared_role(name: str, request: Request) -> str | None:
    """A column whose kind the user declares is a channel, whatever its name suggests."""
    if kind := request.declared.get(name, {}).get("kind"):
        return "time" if kind == "time" else "signal"
    return None


def assign_roles(table: Parsed, columns: list[Heading], request: Request) -> None:
    texts: dict[int, list[dict[str, Any]]] = {}
    for run in table.found["texts"]:
        texts.setdefault(run["column"], []).append(run)
    named = any(column.name for column in columns)
    _skip_side_notes(table, columns, texts, request)
    has_signal = named or any(
        not guess.runs_like_a_clock(table.values.column(i, START)) for i in range(table.width)
    )
    for i, column in enumerate(columns):
        start, runs = table.values.column(i, START), texts.get(i, [])
        wordy = sum(run["end"] - run["start"] for run in runs)
        if column.role is None and table.found["clocks"][i] and wordy < table.rows / 2:
            column.role = "time"
        elif column.role is None and (column.name or wordy):
            column.role = declared_role(column.name, request) or guess.role_of(
                column.name, column.unit, start
            )
            if wordy and wordy >= np.isfinite(table.values.column(i, table.rows)).sum():
                if column.role == "time" and request.fs is None:
                    raise FormatError(
                        f"line {runs[0]['line']}: {runs[0]['text']!r} is no time; pass fs="
                    )
                wrapped = sum(bool(_WRAPPED.fullmatch(run["text"])) for run in runs[:START])
                if column.role == "signal" and wrapped > max(10, min(wordy, START) / 2):
                    raise FormatError(
                        f"line {runs[0]['line']}: {runs[0]['text']!r} is not a plain number, nor "
                        "are those below it; remove the brackets or units from the cells"
                    )
                column.role = "skip" if column.role == "time" else "label"
        elif column.role is None and table.values.length(i, False) == 0:
            later = any(table.values.length(j, False) for j in range(i + 1, table.width))
            column.role = "signal" if later and not named else "skip"
        elif column.role is None:
            column.role = guess.unnamed_role(start, i == 0) if table.width > 1 else "signal"
            if i and column.role == "counter" and not has_signal:
                column.role = "signal"  # Where every column rises, they are no clocks.
            if i == 0 and named:
                column.role = "counter" if (np.diff(start) >= 1).all() else column.role
            elif column.role == "counter" or (column.role == "time" and request.fs):
                request.note(
                    LayoutWarning, f"its column {i + 1} runs like a clock, and is no channel"
                )
        if column.role == "signal" and runs:
            where = f"line {runs[0]['line']}: {runs[0]['text']!r} is not a number"
            if wordy > max(1, table.rows / 100):
                raise FormatError(
                    f"{where}, nor are {wordy - 1} more cells there; check decimal= and separator="
                )
            request.note(GapWarning, f"{where}; {wordy} such cells of that column are NaN")


def refuse_long_table(table: Parsed, columns: list[Heading]) -> None:
    """With a row for each channel and instant, the muscles would take turns in one signal."""
    for i, column in enumerate(columns):
        if re.fullmatch(
            r"(?i)(ch|chan|channel|muscle|sensor|electrode|variable)([ _]?(id|name|no))?",
            column.name,
        ):
            texts = {run["text"] for run in table.found["texts"] if run["column"] == i}
            values = table.values.column(i, START)
            period = len(np.unique(values))
            is_few = 1 < period < len(values) / _FEWEST_TURNS
            takes_turns = is_few and np.array_equal(values[period:], values[:-period])
            if len(texts) > 1 or takes_turns:
                raise FormatError(
                    f"it is a long table, whose column {column.name!r} tells each row's channel; "
                    "give each channel a column of its own, as pandas's pivot does"
                )


def refuse_two_separators(table: Parsed, request: Request) -> None:
    """Under `value,class`, the row `4;7;,3` ends in a class, which would pass for 0.3."""
    found = table.found
    if request.decimal or found["decimal"] != "," or table.width <= 2 or not table.lines:
        return
    names = table.lines[-1]
    is_whole = [not (table.values.column(i, START) % 1 > 0).any() for i in range(table.width)]
    if "," in names and found["separator"] not in names and all(is_whole[:-1]):
        raise FormatError(
            f"its names are parted by commas and its numbers by {found['separator']!r}, so a comma "
            'in a row may part two cells; mend the file, or pass decimal="," if it is a decimal '
            "mark"
        )


def check_rows(table: Parsed, columns: list[Heading], timed: bool, request: Request) -> None:
    found = table.found
    names = {column.name for column in columns} - {""}
    inside = [(line, text) for line, row, text in found["remarks"] if row < table.rows]
    if len(inside) > max(3, table.rows / 10) or any(
        names and all(n in text for n in names) for _, text in inside
    ):
        raise FormatError(
            f"line {inside[0][0]} ({inside[0][1][:40]!r}) starts another table, or is no row of "
            "this one; save each table in a file of its own"
        )
    if found["remarks"]:
        lines = listed([line for line, _, _ in found["remarks"]], 5)
        text = f"line {lines} holds text and no values, and was left out"
        if inside and not timed:
            text += "; if that is a missing sample, write NaN in it, or later times come too early"
        request.note(UnreadWarning, text)
    for i in [i for i, column in enumerate(columns) if column.role == "counter" and not timed][:1]:
        steps = np.diff(table.values.column(i, table.rows))
        if len(steps) and np.median(steps) == 1 and (lost := (steps[steps > 1] - 1).sum()):
            request.note(
                GapWarning, f"its counter skips {lost:g} samples, which were not put back as gaps"
            )


def doubt_bare_numbers(table: Parsed, request: Request) -> None:
    """Two layouts that can be read in two ways."""
    if table.rows < _FEWEST_ROWS or len(table.lines) > 1 or table.width > START:
        return
    start = np.array([table.values.column(i, 200) for i in range(table.width)])
    whole = start == start.round()
    if not table.lines and (start[:, 0] == range(table.width)).all():
        smooth = table.width == 1 and whole[0, 1:].any()
        if (
            not smooth
            and not (start[0, :_FEWEST_ROWS] == range(_FEWEST_ROWS)).all()
            and start[0, 1:].any()
        ):
            request.note(
                LayoutWarning,
                "its first row was read as a sample; remove it if it only numbers the columns",
            )
    one_name = table.lines and len(table.cells[0]) == 1 and table.width == 2
    one_name = one_name and table.found["separator"] == ","
    if one_name and request.decimal is None and whole.all() and (start[1] >= 0).all():
        request.note(
            LayoutWarning,
            'it has one name for two columns; if they are one number, pass decimal=","',
        )
