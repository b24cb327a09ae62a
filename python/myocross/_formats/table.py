"""From a table's columns to recordings: signals, their clocks, and labels as events."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import FormatError, listed
from .._runtime.checks import Floats, same_rate
from . import own, roles
from .channels import Channel, Event, Groups, Request, gather, keyed, label_runs
from .headers import Heading, headings
from .text import Parsed, parse

# A block of Vicon Nexus opens with its title, its rate, a row of devices, and `Frame, Sub Frame`.
_NEXUS = re.compile(r'^[^\n]*\n[^\n]*\n[^\n]*\n[" ]*Frame[" ]*[,;\t][" ]*Sub Frame', re.M)
# A number in brackets, or with a sign or a unit after it.
_WRAPPED = re.compile(r"[(\[]?-?\d[\d.,]*(e[-+]?\d+)?\s*([-)\]%]|[muµ]?V)?")
_START = 2000


@dataclass(frozen=True)
class _Clock:
    fs: float | None = None
    gaps: tuple[tuple[int, int], ...] = ()


def read(chunks: Iterator[str], request: Request) -> Groups:
    first = next(chunks, "")
    if hint := re.match(r'"?sep=(.)"?(\r\n?|\n)', first):
        first, request.separator = first[hint.end() :], request.separator or hint[1]
    if "Sub Frame" not in first[: 1 << 20]:
        return _interpret(parse(itertools.chain([first], chunks), request), request)
    whole = re.sub(r"\r+\n?", "\n", first + "".join(chunks))
    starts = [found.start() for found in _NEXUS.finditer(whole)]
    if not starts:
        return _interpret(parse([whole], request), request)
    if re.search(r"^\W*\d+[,;\t]\W*\d+[,;\t]\W*\d", whole[: starts[0]], re.M):
        raise FormatError("its first block has lost its Frame, Sub Frame heading; export it again")
    blocks = [whole[a:b] for a, b in itertools.pairwise([*starts, None])]
    several = Request(
        None if len(blocks) > 1 else request.fs,
        request.separator,
        request.decimal,
        None,
        request.notes,
    )
    # A trial with no markers or no model still gets their heading.
    filled = [block for block in blocks if re.search(r'^[" ]*\d+[" ]*[,;\t][" ]*\d', block, re.M)]
    tables = (parse([block], several, header_lines=5) for block in filled)
    return keyed(
        [
            r
            for table in tables
            for r in _interpret(table, several, _nexus_events(whole[: starts[0]], table)).values()
        ]
    )


def _nexus_events(preamble: str, table: Parsed) -> list[Event]:
    """Its times count from the trial's first frame, which an export need not hold."""
    # Gait parameters are laid out as events are, in a block of their own.
    block = re.search(r"^Events\W*$.*?(?=^\W*?$|\Z)", preamble, re.M | re.S)
    rows = re.findall(
        r"^[^,;\t\n]*[,;\t](\w*)[,;\t]([^,;\t\n]+)[,;\t](\d+(?:[.,]\d+)?)",
        block[0] if block else "",
        re.M,
    )
    if not rows:
        return []
    frames = table.values.column(0, _START)
    start = (
        (frames[0] - 1)
        * np.count_nonzero(frames == frames[0])
        / float(table.cells[1][0].replace(",", "."))
    )
    events = [
        {
            "onset": float(time.replace(",", ".")) - start,
            "duration": 0.0,
            "label": f"{side} {name}".strip(),
        }
        for side, name, time in rows
    ]
    return sorted(events, key=lambda event: event["onset"])


def _skip_side_notes(
    table: Parsed, columns: list[Heading], texts: dict[int, list[dict[str, Any]]], request: Request
) -> None:
    """A few cells at the top, beyond an empty column, are someone's sums."""
    if table.rows < 100 or any(column.role == "signal" for column in columns):
        return
    notes = []
    for i in reversed(range(table.width)):
        end = max(table.values.length(i, False), texts[i][-1]["end"] if i in texts else 0)
        if end > 20:
            break
        notes.append(bool(end or columns[i].name))
        if not notes[-1] and any(notes):
            columns[i:] = [Heading(role="skip") for _ in notes]
            request.notes.append("the few cells to the right of the table were left out")


def _drop_summary(table: Parsed, columns: list[Heading], request: Request) -> None:
    """Last rows with a word such as `Mean` in place of their time are no samples."""
    if columns[0].role not in ("time", "counter") or not (end := table.values.length(0, False)):
        return
    if below := [run for run in table.found["texts"] if run["column"] == 0 and run["start"] >= end]:
        line, text = below[0]["line"], below[0]["text"]
        request.notes.append(f"line {line} ({text!r}) has no time, and was left out with all below")
        table.rows = end
        table.found["texts"] = [run for run in table.found["texts"] if run["start"] < end]


def _assign_roles(table: Parsed, columns: list[Heading], request: Request) -> None:
    texts: dict[int, list[dict[str, Any]]] = {}
    for run in table.found["texts"]:
        texts.setdefault(run["column"], []).append(run)
    named = any(column.name for column in columns)
    _skip_side_notes(table, columns, texts, request)
    for i, column in enumerate(columns):
        start, runs = table.values.column(i, _START), texts.get(i, [])
        wordy = sum(run["end"] - run["start"] for run in runs)
        if column.role is None and table.found["clocks"][i] and wordy < table.rows / 2:
            column.role = "time"
        elif column.role is None and (column.name or wordy):
            column.role = roles.role_of(column.name, column.unit, start)
            if wordy and wordy >= np.isfinite(table.values.column(i, table.rows)).sum():
                if column.role == "time" and request.fs is None:
                    raise FormatError(
                        f"line {runs[0]['line']}: {runs[0]['text']!r} is no time; pass fs="
                    )
                wrapped = sum(bool(_WRAPPED.fullmatch(run["text"])) for run in runs[:_START])
                if column.role == "signal" and wrapped > max(10, min(wordy, _START) / 2):
                    raise FormatError(
                        f"line {runs[0]['line']}: {runs[0]['text']!r} is not a plain number, nor "
                        "are those below it; remove the brackets or units from the cells"
                    )
                column.role = "skip" if column.role == "time" else "label"
        elif column.role is None and table.values.length(i, False) == 0:
            later = any(table.values.length(j, False) for j in range(i + 1, table.width))
            column.role = "signal" if later and not named else "skip"
        elif column.role is None:
            column.role = roles.unnamed_role(start, i == 0) if table.width > 1 else "signal"
            if i == 0 and named:
                column.role = "counter" if (np.diff(start) >= 1).all() else column.role
            elif column.role == "counter" or (column.role == "time" and request.fs):
                request.notes.append(f"its column {i + 1} runs like a clock, and is no channel")
        if column.role == "signal" and runs:
            where = f"line {runs[0]['line']}: {runs[0]['text']!r} is not a number"
            if wordy > max(1, table.rows / 100):
                raise FormatError(
                    f"{where}, nor are {wordy - 1} more cells there; check decimal= and separator="
                )
            request.notes.append(f"{where}; {wordy} such cells of that column are NaN")


def _read_clock(table: Parsed, at: int, column: Heading, padded: bool, request: Request) -> _Clock:
    """`padded` allows for a column that ends early, in empty cells or zeros."""
    rows = table.values.length(at, True) if padded else table.rows
    start = table.values.column(at, min(rows, _START))
    if column.fs and rows < 3:
        return _Clock(column.fs)
    try:
        clock = table.found["clocks"][at]
        unit = 1.0 if clock else roles.time_unit(column.name, column.unit, start, request)
        found = table.values.timing(at, rows, unit)
    except FormatError:
        if column.fs:
            return _Clock(column.fs)
        raise
    if column.fs and (found["stray"] or not same_rate(found["fs"], column.fs)):
        if abs(found["fs"] / column.fs - 1) > 0.05:
            request.notes.append(
                f"its header states {column.fs:g} Hz, which was used, but its time column gives "
                f"{found['fs']:g} Hz; pass fs= to choose"
            )
        return _Clock(column.fs)
    if found["stray"]:
        if _is_myo(table, at, found["fs"]):
            found["fs"] = 200.0
        request.notes.append(
            f"its times are uneven, by up to {1000 * found['stray']:.2g} ms, so the rows were "
            f"taken as evenly spaced at {found['fs']:g} Hz; pass fs= if you know better"
        )
    roles.check_timing(found, rows, table.width, request)
    return _Clock(column.fs or found["fs"], tuple(map(tuple, found["gaps"])))


def _is_myo(table: Parsed, time: int, fs: float) -> bool:
    """Eight signed bytes that arrive about 200 times a second."""
    after = np.array([table.values.column(i, _START) for i in range(time + 1, table.width)][:8])
    return len(after) == 8 and abs(fs - 200) < 10 and bool(np.isin(after, range(-128, 128)).all())


def _clocks(table: Parsed, columns: list[Heading], request: Request) -> list[_Clock]:
    """A time column rules the signals after it; of several together, the first sound one."""
    times = [i for i, c in enumerate(columns) if c.role == "time" and table.values.length(i, False)]
    signals = [i for i, c in enumerate(columns) if c.role == "signal"]
    rulers = [
        i
        for i in times
        if signals and i < signals[-1] and (i == times[0] or columns[i - 1].role != "time")
    ]
    apart = len(rulers) > 1
    if not apart and (request.fs is not None or not times):
        return [_Clock(column.fs) for column in columns]
    if not apart:
        for at in times[:-1]:
            try:
                return [_read_clock(table, at, columns[at], False, request)] * len(columns)
            except FormatError:
                continue
        return [_read_clock(table, times[-1], columns[times[-1]], False, request)] * len(columns)
    if signals[0] < rulers[0]:
        request.notes.append(
            f"{columns[signals[0]].name!r} has no time column before it, and was given the next "
            "one; if columns were moved, put each signal after its own times"
        )
    found = {at: _read_clock(table, at, columns[at], True, request) for at in rulers}
    return [
        found[max((at for at in rulers if at <= i), default=rulers[0])] for i in range(len(columns))
    ]


def _check_rows(table: Parsed, columns: list[Heading], timed: bool, request: Request) -> None:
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
        request.notes.append(f"line {lines} holds text and no values, and was left out")
    blanks = sum(0 < row < table.rows for row in found["blanks"])
    if 0 < blanks < table.rows - 1 and not timed:
        request.notes.append(
            f"{blanks} empty rows were left out; write NaN to mark a missing sample"
        )
    for i in [i for i, column in enumerate(columns) if column.role == "counter" and not timed][:1]:
        steps = np.diff(table.values.column(i, table.rows))
        if len(steps) and np.median(steps) == 1 and (lost := (steps[steps > 1] - 1).sum()):
            request.notes.append(
                f"its counter skips {lost:g} samples, which were not put back as gaps"
            )


def _doubt_bare_numbers(table: Parsed, request: Request) -> None:
    """Two layouts that can be read in two ways."""
    if table.rows < 10 or len(table.lines) > 1 or table.width > _START:
        return
    start = np.array([table.values.column(i, 200) for i in range(table.width)])
    whole = start == start.round()
    if not table.lines and (start[:, 0] == range(table.width)).all():
        smooth = table.width == 1 and whole[0, 1:].any()
        if not smooth and not (start[0, :10] == range(10)).all() and start[0, 1:].any():
            request.notes.append(
                "its first row was read as a sample; remove it if it only numbers the columns"
            )
    one_name = table.lines and len(table.cells[0]) == 1 and table.width == 2
    if one_name and request.decimal is None and whole.all() and (start[1] >= 0).all():
        request.notes.append(
            'it has one name for two columns; if they are one number, pass decimal=","'
        )


def _events(
    table: Parsed, columns: list[Heading], fs: float, clock: _Clock, info: dict[str, Any]
) -> list[Event]:
    labelled: dict[str, list[tuple[int, int, Any]]] = {}
    for i, column in enumerate(columns):
        if column.role in ("label", "marker"):
            runs = label_runs(table.values.column(i, table.rows))
            runs = [run for run in runs if run[2] or column.role == "label"]
            for text in (text for text in table.found["texts"] if text["column"] == i):
                # A run may have been cut where two threads' shares of the text met.
                if runs and runs[-1][1:] == (text["start"], text["text"]):
                    runs[-1] = (runs[-1][0], text["end"], text["text"])
                else:
                    runs.append((text["start"], text["end"], text["text"]))
            labelled[column.name or f"column {i + 1}"] = sorted(runs, key=lambda run: run[0])
    for name, runs in list(labelled.items()):
        if len(labelled) > 1 and len(runs) == 1 and runs[0][:2] == (0, table.rows):
            info[name] = labelled.pop(name)[0][2]
    at = roles.row_times(fs, clock.gaps)
    return [
        {"onset": at(a), "duration": at(b - 1) + 1 / fs - at(a), "label": label}
        | ({"column": name} if len(labelled) > 1 else {})
        for name, runs in labelled.items()
        for a, b, label in runs
    ]


def _interpret(table: Parsed, request: Request, events: Sequence[Event] = ()) -> Groups:
    if (ours := own.read_csv(table, request)) is not None:
        return ours
    columns = headings(table, request)
    for i in table.found.get("skipped", ()):
        columns[i].role = "skip"
    _assign_roles(table, columns, request)
    _drop_summary(table, columns, request)
    timed = request.fs is None and any(column.role == "time" for column in columns)
    _check_rows(table, columns, timed, request)
    if not timed:
        _doubt_bare_numbers(table, request)
    clocks = _clocks(table, columns, request)
    for i, column in enumerate(columns):
        # A column that states a rate of its own, and ends early, does not follow the time column.
        if column.fs and column.fs < 0.95 * (clocks[i].fs or 0):
            clocks[i] = (
                _Clock(column.fs) if table.values.length(i, False) < table.rows else clocks[i]
            )
    info: dict[str, Any] = {"header": table.lines} if len(table.lines) > 1 else {}
    channels = []
    for i, (column, clock) in enumerate(zip(columns, clocks, strict=True)):
        if column.role == "signal" and clock.fs != 0:
            channels.append(Channel(column.name, i, clock.fs, column.unit, column.kind, clock.gaps))
        elif column.role == "signal" and (filled := table.values.length(i, False)):
            info.setdefault("unclocked", {})[column.name] = table.values.column(i, filled).tolist()
            request.notes.append('some columns have no regular rate, and are in info["unclocked"]')
    if not channels:
        return {}
    if len(channels) > max(table.rows, 100) and not any(c.name for c in channels):
        request.notes.append("it is wider than long; channels must be columns, and samples rows")
    several = len({channel.fs for channel in channels}) > 1
    if (
        0 < table.found["short_rows"] < table.rows / 2
        and not several
        and columns[-1].role == "signal"
    ):
        request.notes.append(
            f"{table.found['short_rows']} rows lack their last cells, which are NaN"
        )
    if fs := request.fs or channels[0].fs:
        events = [*events, *_events(table, columns, fs, clocks[channels[0].source], info)]
    times = [i for i, column in enumerate(columns) if column.role == "time"]

    def length(at: int) -> int:
        """Where columns have several rates, each is packed from the top and ends on its own."""
        ruler = max((i for i in times if i < at), default=None)
        limit = table.rows if ruler is None else max(1, table.values.length(ruler, True))
        return min(limit, table.values.length(at, False))

    def take(own: Sequence[Channel], last: bool) -> Floats:
        apart = (
            several
            or len({max((i for i in times if i < c.source), default=0) for c in channels}) > 1
        )
        ends = [length(c.source) if apart else table.rows for c in own]
        data = table.values.take([c.source for c in own], last)[: max(ends)]
        for column, end in zip(data.T, ends, strict=True):
            column[end:] = np.nan
        return roles.with_gaps(data, own[0].clock)

    return gather(channels, request, events, info, take)
