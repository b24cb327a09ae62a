"""What a terminal or the Arduino monitor logged: `12:00:53.004 -> 381,466`, or `raw:381`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..._description.guess import split_unit
from ..._errors import FormatError, listed
from ..._runtime.checks import Floats
from ...exceptions import DamagedFileWarning, RateWarning
from ..channels import (
    Groups,
    Request,
)
from ..sources import Format, Text
from ..tables import interpret, read_plain
from ..tables.header import Heading
from ..tables.parsing import parse

_CLOCK = r"(?:\w{3} \w{3} [ \d]\d |[\d/.-]+[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
#: Tera Term's brackets, the Arduino monitor's arrow, and CoolTerm's or RealTerm's plain stamp.
_STAMP = re.compile(rf"\[({_CLOCK})(?: \d{{4}})?\] ?|({_CLOCK}) ?-?> ?")
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan"
_VALUE = re.compile(
    rf"\s*(?:([A-Za-z_>][\w .()/-]*?)\s*[:=]\s*)?({_NUMBER})(?: ([muµ]?V)\b(?! *[:=]))?"
    r"(?:\s*[,;\t]|\s|$)",
    re.I,
)
_WORD = re.compile(r"[^\W\d_][\w -]+")
_OF_A_CLOCK = "(?i)time|millis|micros"
#: At least this share of a log's lines are alike.
_MOST_LINES = 0.8
#: How many lines tell a log from a table.
_LINES_LOOKED_AT = 200
#: Each stamp, name or unit has one of these.
_SIGNS = ":=Vv"
#: A line of bare numbers has no stamp, name or unit.
_MAY_BE_MARKED = re.compile(r"[^\d\s.,;+-]")


@dataclass
class _Line:
    stamp: str
    names: tuple[str, ...]
    values: list[str]
    text: str
    units: list[str | None]


def _line(text: str) -> _Line:
    """A line that holds anything but values has none."""
    stamp = _STAMP.match(text)
    rest = text[stamp.end() if stamp else 0 :].strip()
    found, at = [], 0
    while at < len(rest) and (value := _VALUE.match(rest, at)):
        found.append(value)
        at = value.end()
    found = found if at == len(rest) else []
    clock = re.sub(r"^\w{3} \w{3} [ \d]\d ", "", stamp[1] or stamp[2]) if stamp else ""
    names = tuple((value[1] or "").lstrip(">") for value in found)
    return _Line(clock, names, [value[2] for value in found], rest, [value[3] for value in found])


def _recognises(text: Text) -> bool:
    if not any(sign in text.worded for sign in _SIGNS):
        return False
    starts = [line[:1000] for line in text.start.split("\n", _LINES_LOOKED_AT)[:-1] if line.strip()]
    lines = [line for line in map(_line, filter(_MAY_BE_MARKED.search, starts)) if line.values]
    marked = sum(bool(line.stamp or any(line.names) or all(line.units)) for line in lines)
    marked = max(marked, sum(map(bool, map(_STAMP.match, starts))))
    return 2 * marked > len(starts) or text.has("=~=~=.*PuTTY log")


def _is_a_table(lines: list[_Line]) -> bool:
    """Whether lines that are not just numbers are rows with a word in a cell, as the others are."""
    cells = [re.split(r"[,;\t]", line.text) for line in lines]
    width = Counter(map(len, cells)).most_common(1)[0][0]
    rows = [(line, row) for line, row in zip(lines, cells, strict=True) if len(row) == width > 1]
    with_words = (
        not line.values and _VALUE.fullmatch(row[0]) and _WORD.fullmatch(row[-1].strip())
        for line, row in rows
    )
    is_plain = not any(any(line.names) for line in lines)
    return is_plain and len(rows) > _MOST_LINES * len(lines) and any(with_words)


def _read_table(text: Text, lines: list[_Line], request: Request) -> Groups:
    """As the same table would be read without its stamps."""
    stamps = [line.stamp for line in lines if line.stamp and _VALUE.match(line.text)]
    if request.fs is None and stamps and not re.search(_OF_A_CLOCK, lines[0].text):
        clock = parse(["\n".join([*stamps, ""])], replace(request, separator="\t", decimal="."), 0)
        request = replace(request, fs=_mean_rate(clock.values.column(0, clock.rows), request))
    table = "".join(f"{line.text}\n" for line in lines)
    return read_plain(Text(text.path, iter([table]), request), request)


def _read(text: Text, request: Request) -> Groups:
    lines = [line for line in map(_line, text.whole.split("\n")) if line.text]
    if lines and _is_a_table(lines):
        return _read_table(text, lines, request)
    shapes = Counter(line.names for line in lines if line.values)
    if not shapes:
        raise FormatError("it holds no rows of numbers")
    usual = shapes.most_common(1)[0][0]
    fitting = [i for i, line in enumerate(lines) if line.names == usual]
    if len(fitting) < _MOST_LINES * sum(shapes.values()):
        raise FormatError(
            "its lines hold different values; have the board print all channels on one line"
        )
    above = lines[fitting[0] - 1].text if fitting[0] else ""
    headings = re.split(r"\s*[,;\t]\s*", above)
    is_heading = (
        not any(usual) and len(headings) == len(usual) > 1 and not lines[fitting[0] - 1].values
    )
    names = headings if is_heading else [name or f"ch{i + 1}" for i, name in enumerate(usual)]
    if len({tuple(lines[i].units) for i in fitting if any(lines[i].units)}) > 1:
        raise FormatError("its values change their unit; have the board print each in one unit")
    is_stamped = all(lines[i].stamp for i in fitting)
    rows, odd = [], []
    for i, line in enumerate(lines):
        is_garbled = fitting[0] < i < fitting[-1] and not re.search("[A-Za-z]{3}", line.text)
        if line.names == usual or is_garbled:
            values = line.values if line.names == usual else ["NaN"] * len(usual)
            rows.append("\t".join([line.stamp, *values] if is_stamped else values))
        if line.names != usual and not (is_heading and i == fitting[0] - 1):
            odd.append(line.text[:40])
    if odd:
        request.note(
            DamagedFileWarning,
            f"{len(odd)} lines are no whole samples, such as {listed(odd, 3)}; words were left "
            "out, and broken numbers between samples are gaps",
        )
    request = replace(request, separator="\t", decimal=".")
    table = parse(["\n".join([*rows, ""])], request, header_lines=0)
    columns = [
        Heading(*split_unit(name)) if any(usual) or is_heading else Heading() for name in names
    ]
    for column, unit in zip(columns, lines[fitting[0]].units, strict=True):
        column.unit = unit or column.unit
    if is_stamped:
        has_clock = any(re.match(_OF_A_CLOCK, name) for name in names)
        columns.insert(0, Heading("stamp", role="skip"))
        if request.fs is None and not has_clock:
            fs = _mean_rate(table.values.column(0, table.rows), request)
            columns = [replace(column, fs=fs) for column in columns]
    return interpret(table, columns, request)


def _mean_rate(stamps: Floats, request: Request) -> float | None:
    """The stamps are times of arrival, which come in bursts, so only their span means anything."""
    day = 86_400
    stamps = stamps[np.isfinite(stamps)]
    steps = (np.diff(stamps) + day / 2) % day - day / 2
    if steps.sum() <= 0:
        return None
    fs = len(steps) / float(steps.sum())
    request.note(
        RateWarning,
        f"its times are those of arrival, up to {1000 * steps.max():.0f} ms apart, so the rows "
        f"were taken as evenly spaced at {fs:.6g} Hz; pass fs= if you know the board's rate",
    )
    return fs


LOG = Format("serial log", _recognises, _read)
