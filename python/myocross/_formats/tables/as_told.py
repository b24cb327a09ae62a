"""A table whose layout the user has given."""

from __future__ import annotations

import csv
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._description import guess
from ..._errors import InputError, listed
from ..._runtime import checks
from ..arranged import Variables, matching
from ..channels import Request
from ..layout import Layout, Place
from ..sources import Text
from .header import Header, Heading, padded
from .parsing import Parsed
from .roles import START
from .showing import show_columns

_SEPARATORS = "\t;|, "


def _positions(what: str, wanted: Any, columns: list[Heading], as_written: list[str]) -> list[int]:
    """A column answers to its heading, to its name without the unit, and to its position."""
    places: list[int] = []
    for each in checks.several(wanted):
        found = [each] if isinstance(each, int) and each < len(columns) else []
        for names in (as_written, [column.name for column in columns]):
            if isinstance(each, str) and not found:
                fitting = set(matching(each, names))
                found = [place for place, name in enumerate(names) if name in fitting]
        if not found:
            there = listed((f"{i}: {c.name}" if c.name else i for i, c in enumerate(columns)), 40)
            raise InputError(f"the layout's {what} is {each!r}, and its columns are {there}")
        places += found
    return places


def _for_each(what: str, values: Any, places: list[int], width: int) -> dict[int, str]:
    """A list has a value for each signal, or for each column."""
    if isinstance(values, str):
        return dict.fromkeys(places, values)
    if len(values) not in (len(places), width):
        raise InputError(
            f"the layout has {len(values)} {what}, and there are {len(places)} signals"
        )
    return dict(zip(places if len(values) == len(places) else range(width), values, strict=True))


def _as_written(table: Parsed, layout: Layout) -> list[str]:
    if isinstance(layout.names, str):
        raise InputError("for a table, the layout's names are a list, or the position of a line")
    if not isinstance(layout.names, int):
        return padded(Header(table).names_and_units()[0], table.width)
    if layout.names >= len(lines := table.found["header"]):
        raise InputError(
            f"the layout's names are in line {layout.names}, counted from zero, and only "
            f"{len(lines)} lines stand above the numbers; give header_rows too"
        )
    return padded(list(lines[layout.names][1]), table.width)


def _role_by_guess(table: Parsed, place: int, column: Heading) -> str:
    start = table.values.column(place, START)
    if table.found["clocks"][place]:
        return "time"
    if not np.isfinite(start).any():
        return "label"
    if column.name:
        return guess.role_of(column.name, column.unit, start)
    return guess.unnamed_role(start, place == 0) if table.width > 1 else "signal"


def headings(table: Parsed, request: Request) -> tuple[list[Heading], list[int]]:
    """With the roles, names and units that the layout gives, and the signals' places in its order.

    The rest is guessed as usual.
    """
    layout = request.layout
    if isinstance(layout.fs, str):
        raise InputError("for a table, the layout's fs is the rate in Hz")
    written = _as_written(table, layout)
    # A header that the rate is not taken from may say what it likes of that.
    columns = Header(table).headings(
        request if layout.time is None else replace(request, fs=1.0, notes=[])
    )
    if isinstance(layout.names, int):
        for column, heading in zip(columns, written, strict=True):
            column.name, unit = guess.split_unit(heading)
            column.unit = unit or column.unit
    show_columns(table, columns, request)
    wanted = {"signal": layout.signal, "time": layout.time, "label": layout.labels}
    if isinstance(layout.labels, tuple):
        wanted["label"] = None
    for role, given in wanted.items():
        if given is not None:
            for place in _positions(role, given, columns, written):
                columns[place].role = role
    guessed = {i: _role_by_guess(table, i, c) for i, c in enumerate(columns) if c.role is None}
    for place, role in guessed.items():
        if wanted.get(role) is not None:
            columns[place].role = "skip"
    for column in columns:
        column.fs = None if layout.time is not None else column.fs
    signals = [i for i, c in enumerate(columns) if (c.role or guessed[i]) == "signal"]
    if layout.signal is not None:
        asked = _positions("signal", layout.signal, columns, written)
        signals.sort(key=asked.index)
        if signals != sorted(signals):
            for number, place in enumerate(signals, 1):
                columns[place].name = columns[place].name or f"ch{number}"
    if isinstance(layout.names, tuple):
        for place, name in _for_each("names", layout.names, signals, table.width).items():
            columns[place].name = str(name)
            columns[place].role = columns[place].role or guessed[place]
    if layout.units is not None:
        for place, unit in _for_each("units", layout.units, signals, table.width).items():
            columns[place].unit = unit or None
    return columns, signals


def by_columns(
    table: Parsed, columns: list[Heading], request: Request
) -> tuple[Variables, Request]:
    """A table with a column for each trial, as arrays. Its headings are the trials' labels."""
    roles = [c.role or _role_by_guess(table, i, c) for i, c in enumerate(columns)]
    signals = [place for place, role in enumerate(roles) if role == "signal"]
    if not signals:
        raise InputError("none of its columns is a signal; name them as the layout's signal")
    variables = {"table": np.column_stack([table.values.column(i, table.rows) for i in signals])}
    told = replace(request.layout, signal="table", header_rows=None, sheet=None, time=None)
    if "time" in roles:
        place = roles.index("time")
        name = f"{columns[place].name or 'time'} {columns[place].unit or ''}".strip()
        variables[name], told = table.values.column(place, table.rows), replace(told, time=name)
    names = [columns[place].name for place in signals]
    if not isinstance(told.labels, tuple):
        told = replace(told, labels=names if all(names) else None)
    told = replace(told, units=told.units or columns[signals[0]].unit)
    told = replace(told, names=told.names if isinstance(told.names, tuple) else None)
    stated = request.fs or columns[signals[0]].fs
    return variables, replace(request, layout=told, fs=stated)


def _numbers(cells: list[list[str]], decimal: str | None) -> NDArray[Any]:
    """Rows that end early are filled up with gaps."""
    values = np.full((len(cells), max(map(len, cells))), np.nan)
    for row, texts in zip(values, cells, strict=True):
        try:
            row[: len(texts)] = [float(t.replace(decimal or ".", ".") or "nan") for t in texts]
        except ValueError as error:
            raise InputError(
                f"a row holds something else than numbers ({error}); give the layout's "
                "header_rows, or that column as its names or labels, or pass separator= or decimal="
            ) from None
    return values


def _is_number(text: str) -> bool:
    try:
        float(text.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_mostly_numbers(row: list[str]) -> bool:
    return sum(map(_is_number, row)) > len(row) / 2


def _column_at(what: str, wanted: Place, names: list[str], width: int) -> int:
    if wanted in names:
        return names.index(str(wanted))
    if isinstance(wanted, int) and wanted < width:
        return wanted
    raise InputError(
        f"the layout's {what} is {wanted!r}, and its {width} columns are {listed(names)}"
    )


def by_rows(text: Text, request: Request) -> tuple[Variables, Request]:
    """A table in which time runs along each row, as arrays."""
    layout, lines = request.layout, text.whole.split("\n")
    last = next((line for line in reversed(lines) if line.strip()), "")
    separator = request.separator or next((mark for mark in _SEPARATORS if mark in last), ",")
    rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    for row in rows:
        while row and not row[-1].strip():
            row.pop()
    above = layout.header_rows
    if above is None:
        above = next((i for i, row in enumerate(rows) if _is_mostly_numbers(row)), 0)
    if layout.header_rows is None and rows[above:] and rows[above][:1] == [""]:
        above += 1  # An empty corner stands before a heading of times.
    names = next((row for row in reversed(rows[:above]) if row), [])
    rows = [row for row in rows[above:] if row]
    if not rows:
        raise InputError(f"it has no rows below the layout's {above} header rows")

    wanted = {"names": layout.names, "labels": layout.labels}
    aside = {
        what: _column_at(what, place, names, len(rows[0]))
        for what, place in wanted.items()
        if isinstance(place, (str, int))
    }
    if not aside and not any(_is_number(row[0]) for row in rows):
        aside["names" if layout.axes and layout.axes[0] == "channel" else "labels"] = 0
    variables: Variables = {}
    for what, place in aside.items():
        cells = [padded(row, place + 1)[place].strip() for row in rows]
        are_numbers = what == "labels" and all(map(_is_number, cells))
        variables[what] = _numbers([cells], request.decimal)[0] if are_numbers else np.array(cells)
    kept = [i for i in range(max(map(len, rows))) if i not in aside.values()]
    if layout.signal is not None:
        kept = _positions(
            "signal", layout.signal, [Heading(n) for n in padded(names, kept[-1] + 2)], names
        )
    decimal = request.decimal or ("," if separator != "," else ".")
    variables["table"] = _numbers([[row[i] for i in kept if i < len(row)] for row in rows], decimal)
    in_variables: dict[str, Any] = {what: what for what in aside}
    heading = [names[i] for i in kept if i < len(names)]
    if layout.time is None and len(heading) == len(kept) and all(map(_is_number, heading)):
        variables["time"] = _numbers([heading], decimal)[0]
    told = replace(layout, signal="table", header_rows=None, sheet=None, **in_variables)
    return variables, replace(request, layout=told)
