"""From a table's columns to recordings: signals, their clocks, and labels as events."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import FormatError as FormatError
from ..._errors import listed as listed
from ..._runtime.checks import Floats
from ..._runtime.checks import same_rate as same_rate
from ...exceptions import GapWarning, LayoutWarning, UnreadWarning
from .. import arranged, native
from ..channels import Channel, Event, Groups, Request, gather, label_runs
from ..layout import told
from ..sources import Text
from . import as_told, roles
from .clocks import Clock, clocks_of, doubt_given_rate, empty_rows, reconcile
from .columns import (
    assign_roles,
    check_rows,
    doubt_bare_numbers,
    drop_summary,
    refuse_long_table,
    refuse_two_separators,
)
from .header import Header, Heading
from .parsing import Parsed, parse_text
from .parsing import parse as parse
from .roles import START as START
from .showing import show_columns, show_header


def _are_classes(nothings: list[dict[str, Any]], texts: list[dict[str, Any]]) -> bool:
    """Between words that last, `NULL` is one more. Between single marks, it is no mark."""
    return bool(nothings) and any(text["end"] - text["start"] > 1 for text in texts)


def _events(
    table: Parsed, columns: list[Heading], fs: float, clock: Clock, info: dict[str, Any]
) -> list[Event]:
    labelled: dict[str, list[tuple[int, int, Any]]] = {}
    for i, column in enumerate(columns):
        if column.role in ("label", "marker"):
            runs = label_runs(table.values.column(i, table.rows))
            runs = [run for run in runs if run[2] or column.role == "label"]
            texts = [text for text in table.found["texts"] if text["column"] == i]
            if texts and _are_classes(
                nothings := [n for n in table.found["nothings"] if n["column"] == i], texts
            ):
                texts = sorted(texts + nothings, key=lambda text: text["start"])
            for text in texts:
                # A run may have been cut where two threads' shares of the text met.
                if runs and runs[-1][1:] == (text["start"], text["text"]):
                    runs[-1] = (runs[-1][0], text["end"], text["text"])
                else:
                    runs.append((text["start"], text["end"], text["text"]))
            labelled[column.name or f"column {i + 1}"] = sorted(runs, key=lambda run: run[0])
    for name, runs in list(labelled.items()):
        if len(labelled) > 1 and len(runs) == 1 and runs[0][:2] == (0, table.rows):
            info[name] = labelled.pop(name)[0][2]
            info.setdefault(native.FROM_HEADER, []).append(name)
    at = roles.row_times(fs, clock.gaps)
    return [
        {"onset": at(a), "duration": at(b - 1) + 1 / fs - at(a), "label": label}
        | ({"column": name} if len(labelled) > 1 else {})
        for name, runs in labelled.items()
        for a, b, label in runs
    ]


def read_plain(text: Text, request: Request) -> Groups:
    """A table from no program that is known."""
    if told(request.layout) - {"sheet"}:
        return _read_as_told(text, request)
    table = parse_text(text, request)
    if (ours := native.read_csv(table, request)) is not None:
        return ours
    header = Header(table)
    show_header(table, request)
    columns = header.headings(request)
    header.report_the_rest(request)
    return interpret(table, columns, request)


def _read_as_told(text: Text, request: Request) -> Groups:
    layout = request.layout
    if layout.axes and layout.axes[0] != "time":
        return arranged.read(*as_told.by_rows(text, request))
    table = parse_text(text, request, layout.header_rows)
    show_header(table, request)
    columns, signals = as_told.headings(table, request)
    if layout.axes and list(layout.axes) not in (["time"], ["time", "channel"]):
        return arranged.read(*as_told.by_columns(table, columns, request))
    groups = interpret(table, columns, request)
    ranks = {columns[place].name: rank for rank, place in enumerate(signals)}
    if signals == sorted(signals):
        return groups
    return {
        key: group.pick(sorted(group.channels, key=lambda name: ranks.get(name, len(ranks))))
        for key, group in groups.items()
    }


def interpret(
    table: Parsed, columns: list[Heading], request: Request, events: Sequence[Event] = ()
) -> Groups:
    """The recordings in a table, given a heading for each of its columns."""
    for i in table.found.get("skipped", ()):
        columns[i].role = "skip"
    show_columns(table, columns, request)
    refuse_long_table(table, columns)
    refuse_two_separators(table, request)
    assign_roles(table, columns, request)
    drop_summary(table, columns, request)
    timed = request.fs is None and any(column.role == "time" for column in columns)
    check_rows(table, columns, timed, request)
    if not timed:
        doubt_bare_numbers(table, request)
    clocks = clocks_of(table, columns, request)
    reconcile(table, columns, clocks, request)
    doubt_given_rate(table, columns, clocks, request)
    if not timed and (gaps := empty_rows(table, columns, request)):
        clocks = [Clock(clock.fs, gaps) for clock in clocks]
    named = any(column.name for column in columns) or not table.lines
    info: dict[str, Any] = {"header": table.lines} if len(table.lines) > 1 or not named else {}
    channels = []
    for i, (column, clock) in enumerate(zip(columns, clocks, strict=True)):
        if column.role == "signal" and clock.fs != 0:
            channel = Channel(column.name, i, clock.fs, column.unit, column.kind, clock.gaps)
            channel.usual = column.usual or request.usual
            channel.noted = table.found.get("noted", {}).get(column.name, {})
            channels.append(channel)
        elif column.role == "signal" and (filled := table.values.length(i, False)):
            info.setdefault("unclocked", {})[column.name] = table.values.column(i, filled).tolist()
            request.note(
                UnreadWarning, 'some columns have no regular rate, and are in info["unclocked"]'
            )
    if not channels:
        return {}
    if len(channels) > max(table.rows, 100) and not any(c.name for c in channels):
        request.note(
            LayoutWarning,
            "it is wider than long; if its rows are the channels, pass "
            'layout=mx.Layout(axes=["channel", "time"])',
        )
    several = len({channel.fs for channel in channels}) > 1
    if (
        0 < table.found["short_rows"] < table.rows / 2
        and not several
        and columns[-1].role == "signal"
    ):
        request.note(
            GapWarning, f"{table.found['short_rows']} rows lack their last cells, which are NaN"
        )
    if fs := channels[0].fs or request.fs:
        events = [*events, *_events(table, columns, fs, clocks[channels[0].source], info)]
    times = [i for i, column in enumerate(columns) if column.role == "time"]

    def length(at: int) -> int:
        """Where columns have several rates, each is packed from the top and ends on its own."""
        ruler = max((i for i in times if i < at), default=None)
        limit = table.rows if ruler is None else max(1, table.values.length(ruler, True))
        return min(limit, table.values.length(at, False))

    def take(group: Sequence[Channel], last: bool) -> Floats:
        apart = (
            several
            or len({max((i for i in times if i < c.source), default=0) for c in channels}) > 1
        )
        ends = [length(c.source) if apart else table.rows for c in group]
        data = table.values.take([c.source for c in group], last)[: max(ends)]
        for column, end in zip(data.T, ends, strict=True):
            column[end:] = np.nan
        return roles.with_gaps(data, group[0].clock)

    return gather(channels, request, events, info, take)
