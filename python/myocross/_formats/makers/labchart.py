"""ADInstruments' LabChart: its text export, its two MATLAB exports, and that of its SDK."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import HeaderWarning, RateWarning
from .. import blocks
from ..blocks import Block
from ..channels import (
    Channel,
    Event,
    Groups,
    Request,
    mark,
    on_a_rack,
)
from ..matlab import number, several, texts, vector
from ..sources import Format, Text, Workspace
from ..tables import read_plain
from ..tables.header import padded
from ..tables.parsing import cells_of, parse, separator_after
from ..tables.rates import rates_in
from ..tables.roles import START

_BLOCK_START = re.compile(r'^(?=[" ]*Interval=)', re.M)
_SETTING = re.compile(r'[" ]*(\w+)=.*\n+')
#: After a row's last value: `#`, the channel's number or a star for all, and the text.
_COMMENT = re.compile(r'[\t;,]+"?(#(?:\*|\d+) .*)$', re.M)
#: In intervals. Rounding never makes the times step by more, but an export of every second row
#: does.
_LONGEST_STEP = 1.5


def _settings(block: str, separator: str) -> tuple[dict[str, list[str]], str]:
    """The lines such as `Range=`, and the rows below them."""
    settings, at = {}, 0
    while found := _SETTING.match(block, at):
        settings[found[1]], at = cells_of(found[0].strip("\n"), separator)[1:], found.end()
    return settings, block[at:]


def _unit(converted: str, amplifier_range: str) -> str | None:
    """A star means that the channel has no conversion, and is in the unit of its range."""
    return tidy_unit(amplifier_range.partition(" ")[2] if converted == "*" else converted)


def _comments(rows: str, fs: float) -> list[Event]:
    events, row, at = [], 0, 0
    for found in _COMMENT.finditer(rows):
        row, at = row + rows.count("\n", at, found.start()), found.start()
        for text in re.split(r"#(?:\*|\d+) ", found[1])[1:]:
            events.append(mark(row / fs, text.strip(' \t";,')))
    return events


def _without_idle_rows(values: Floats) -> tuple[Floats, int]:
    """A slower channel is NaN between its samples. Gives them, and what divides the rate."""
    steps = np.diff(np.flatnonzero(np.isfinite(values)))
    if len(steps) > 1 and steps[0] > 1 and (steps == steps[0]).all():
        return values[np.isfinite(values)], int(steps[0])
    return values, 1


def _text_block(block: str, separator: str, request: Request) -> Block:
    settings, rows = _settings(block, separator)
    rows = re.sub(r"(?m)^[\t;, ]*\n", "", rows)
    if not rows.strip():
        return Block([])
    interval = settings["Interval"][0]
    unit = " s" if interval[-1].isdigit() else ""
    stated = rates_in(f"Interval= {interval}{unit}")
    if not stated:
        raise FormatError(f"its interval, {interval!r}, is no time; export it again from LabChart")
    separated = replace(request, separator=request.separator or separator)
    table = parse([_COMMENT.sub("", rows)], separated, header_lines=0)
    names = settings.get("ChannelTitle") or [""] * len(settings.get("Range", ()))
    width = len(cells_of(_COMMENT.sub("", rows.partition("\n")[0]), separator))
    if not 0 < len(names) <= width:
        raise FormatError("its channels are not described; export it with the block header")
    # The time and the date come first, if they were exported.
    first = width - len(names)
    table.note_stray_text(request, first)
    step = np.median(np.diff(table.values.column(0, START))) if first and table.rows > 1 else 0
    if step * stated[0] > _LONGEST_STEP and settings.get("TimeFormat") != ["TimeOfDay"]:
        request.note(
            RateWarning,
            f"its Interval is {interval}, which was used, but its times step by {step:g}; pass "
            "fs= to choose",
        )
    ranges = padded(settings.get("Range", []), len(names))
    units = map(_unit, padded(settings.get("UnitName", ["*"] * len(names)), len(names)), ranges)
    channels = []
    for i, (name, its_unit) in enumerate(zip(names, units, strict=True)):
        values, divider = _without_idle_rows(table.values.column(first + i, table.rows))
        channels.append(Channel(name, values, stated[0] / divider, its_unit))
    return Block(on_a_rack(channels), _comments(rows, stated[0]))


def _is_text(text: Text) -> bool:
    has_header = text.has("Interval=") and text.has("ChannelTitle=|Range=")
    return has_header or text.holds("\t#* ")


def _read_bare_rows(text: Text, request: Request) -> Groups:
    """With no header, only the comments tell the file from any other table."""
    groups = read_plain(Text(text.path, iter([_COMMENT.sub("", text.whole)]), request), request)
    rows = re.sub(r"\A(?:(?![-\d]).*\n)*", "", text.whole)
    for recording in groups.values():
        recording.events = _comments(rows, recording.fs)
    return groups


def _read_text(text: Text, request: Request) -> Groups:
    if not text.has("Interval="):
        return _read_bare_rows(text, request)
    separator = separator_after("Interval=", text.start)
    above, *parts = _BLOCK_START.split(text.whole)
    if re.search(r"\w", above):
        request.note(
            HeaderWarning, f"what stands above its header was left out: {above.strip()[:60]!r}"
        )
    return blocks.joined([_text_block(part, separator, request) for part in parts], request)


def _export_block(workspace: Workspace, block: int) -> Block:
    """All samples lie in one row. A matrix of channels by blocks tells where, from 1."""
    names, unit_texts = texts(workspace["titles"]), texts(workspace.get("unittext"))

    def entry(name: str, channel: int) -> float:
        return float(np.reshape(workspace[name], (len(names), -1))[channel, block])

    channels = []
    for i, name in enumerate(names):
        if entry("datastart", i) < 1:
            continue  # The channel was off in this block.
        values = np.ravel(workspace["data"])[
            int(entry("datastart", i)) - 1 : int(entry("dataend", i))
        ]
        if "scaleunits" in workspace:
            values = (values.astype(float) + entry("scaleoffset", i)) * entry("scaleunits", i)
        place = int(entry("unittextmap", i)) if unit_texts else 0
        unit = tidy_unit(unit_texts[place - 1]) if place > 0 else None
        channels.append(Channel(name, values, entry("samplerate", i), unit))
    events, labels = [], texts(workspace.get("comtext"))
    for _, own_block, tick, _, label in np.reshape(workspace.get("com", []), (-1, 5)):
        if own_block == block + 1:
            events.append(mark(tick / vector(workspace["tickrate"])[block], labels[int(label) - 1]))
    return Block(on_a_rack(channels), events)


def _simple_block(workspace: Workspace, block: int) -> Block:
    """The simple export has variables of their own for each block."""
    data = np.atleast_2d(workspace[f"data_block{block}"])
    times = vector(workspace[f"ticktimes_block{block}"])
    fs = float(f"{(len(times) - 1) / (times[-1] - times[0]):.9g}")
    names, units = (
        padded(texts(workspace.get(f"{k}_block{block}")), len(data)) for k in ("titles", "units")
    )
    channels = [Channel(n, v, fs, tidy_unit(u)) for n, v, u in zip(names, data, units, strict=True)]
    ticks = vector(workspace.get(f"comtick_block{block}", []))
    comments = zip(ticks, texts(workspace.get(f"comtext_block{block}")), strict=False)
    return Block(on_a_rack(channels), [mark((tick - 1) / fs, label) for tick, label in comments])


def _sdk_block(workspace: Workspace, record: int) -> Block:
    channels = []
    for i, meta in enumerate(several(workspace["channel_meta"]), 1):
        values = vector(workspace.get(f"data__chan_{i}_rec_{record}", []))
        if len(values):
            unit = tidy_unit(padded(texts(meta["units"]), record)[record - 1])
            fs = float(f"{1 / vector(meta['dt'])[record - 1]:.12g}")
            channels.append(Channel(meta["name"], values, fs, unit))
    events = [
        mark(number(comment["tick_position"]) * number(comment["tick_dt"]), comment["str"])
        for comment in several(workspace.get("comments"))
        if isinstance(comment, dict) and number(comment["record"]) == record
    ]
    return Block(on_a_rack(channels), events)


def _is_matlab(workspace: Workspace) -> bool:
    layouts = (
        {"datastart", "titles"},
        {"data_block1", "ticktimes_block1"},
        {"channel_meta", "record_meta"},
    )
    return any(layout <= set(workspace) for layout in layouts)


def _read_matlab(workspace: Workspace, request: Request) -> Groups:
    if "datastart" in workspace:
        count = np.size(workspace["datastart"]) // len(texts(workspace["titles"]))
        found = [_export_block(workspace, block) for block in range(count)]
    elif "channel_meta" in workspace:
        count = len(several(workspace["record_meta"]))
        found = [_sdk_block(workspace, record) for record in range(1, count + 1)]
    else:
        count = sum(name.startswith("data_block") for name in workspace)
        found = [_simple_block(workspace, block) for block in range(1, count + 1)]
    return blocks.apart(found, request)


TEXT = Format("LabChart text", _is_text, _read_text)
MATLAB = Format("LabChart", _is_matlab, _read_matlab)
