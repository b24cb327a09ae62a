"""LabVIEW's measurement files, LVM: a header, then segments that may each have their own."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ... import _core
from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import RateWarning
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
from ..sources import Format, Text
from ..tables.header import padded
from ..tables.parsing import cells_of, parse, separator_after
from ..tables.rates import decimal
from ..tables.roles import check_timing, row_times, with_gaps

_END = r'^[" ]*\*\*\*End_of_Header\*\*\*.*\n'
_SEGMENT_START = re.compile(r'^(?=[" ]*Channels[" ]*[\t,;])', re.M)
_SPECIAL = re.compile(r"^\W*Start_Special.*?End_Special.*?\n", re.M | re.S)
#: With fewer digits than this, `Delta_X` leaves the rate in doubt by a tenth of a percent.
_EXACT_DIGITS = 4
#: Times have six decimals.
_ROUNDING = 1e-6
#: A rate that is nearer than this to a whole number of Hz is that number.
_WHOLE = 1e-6


def _settings(text: str, separator: str) -> dict[str, list[str]]:
    rows = (cells_of(line, separator) for line in text.split("\n"))
    return {row[0]: row[1:] for row in rows if row}


def _timing(
    delta: str, times: Floats, request: Request
) -> tuple[float, tuple[tuple[int, int], ...]]:
    """The rate, and the gaps where logging was paused."""
    times = times[np.isfinite(times)]
    try:
        found = _core.timing(times, 1.0)
    except FormatError:  # Its times say nothing, and `Delta_X` still does.
        return _rate(delta, times, request), ()
    if not found["gaps"]:
        return _rate(delta, times, request), ()
    if request.fs is not None:
        return found["fs"], ()
    check_timing(found, len(times), 1, request)
    return found["fs"], tuple(map(tuple, found["gaps"]))


def _rate(delta: str, times: Floats, request: Request) -> float:
    """`Delta_X` has six decimals, so a column of times, if there is one, gives the rate better."""
    period = decimal(delta)
    if period == 1 and request.fs is None:
        request.note(
            RateWarning, "its Delta_X is 1, as LabVIEW writes when it knows no rate; pass fs="
        )
    if len(times) > 1 and times[-1] > times[0] and (np.diff(times) >= 0).all():
        measured = float(times[-1] - times[0]) / (len(times) - 1)
        if abs(measured - period) > _ROUNDING + 0.01 * period:
            request.note(
                RateWarning,
                f"its Delta_X is {period:g} s, but its times step by {measured:.6g} s, which was "
                "used",
            )
        return float(f"{1 / measured:.6g}")
    fs = 1 / period
    digits = len(re.sub(r"\D", "", delta.upper().partition("E")[0]).lstrip("0"))
    if digits <= _EXACT_DIGITS and abs(fs - round(fs)) > _WHOLE and request.fs is None:
        request.note(RateWarning, f"its Delta_X is rounded, so {fs:.6g} Hz may be a little off")
    return fs


def _segment(text: str, separator: str, request: Request) -> tuple[list[Channel], list[Event]]:
    head, body = padded(re.split(_END, text, maxsplit=1, flags=re.M), 2)
    settings = _settings(head, separator)
    heading, _, rows = body.partition("\n")
    if not re.search(r"\d", rows):
        return [], []
    names = cells_of(heading, separator)
    # Only some rows have a comment, so the heading must give the table its width.
    table = parse([body], replace(request, separator=separator), header_lines=1)
    signals = [i for i, name in enumerate(names) if name not in ("X_Value", "Comment")]
    channels = []
    for place, column in enumerate(signals):
        clock = max((i for i in range(column) if names[i] == "X_Value"), default=0)
        # A setting stands above its own column, or else the settings are packed together.
        stated = {
            key: padded(row, len(names))[place if len(row) <= len(signals) else column - 1]
            or padded(row, len(names))[max(clock - 1, 0)]
            for key, row in settings.items()
            if key in ("Delta_X", "Y_Unit_Label")
        }
        fs, gaps = _timing(stated["Delta_X"], table.values.column(clock, table.rows), request)
        values = table.values.column(column, table.values.length(column, False))
        channels.append(
            Channel(
                names[column], with_gaps(values, gaps), fs, tidy_unit(stated.get("Y_Unit_Label"))
            )
        )
    fastest = max(channel.fs or 0 for channel in channels)
    comments = [run for run in table.found["texts"] if run["column"] > signals[-1]]
    table.found["texts"] = [run for run in table.found["texts"] if run["column"] <= signals[-1]]
    table.note_stray_text(request)
    at = row_times(fastest, gaps)
    return channels, [mark(at(run["start"]), run["text"]) for run in comments]


def _read(text: Text, request: Request) -> Groups:
    separator = separator_after("Writer_Version", text.start)
    content = _SPECIAL.sub("", text.whole)
    found = []
    for part in _SEGMENT_START.split(content)[1:]:
        # The next segment's optional lines stand before its `Channels`.
        part = re.sub(r"(?m)^(Notes|Test_\w+|UUT_\w+)\W.*\n", "", part)
        channels, events = _segment(part, separator, request)
        found.append(Block(on_a_rack(channels), events))
    return blocks.joined(found, request)


LVM = Format("LabVIEW LVM", lambda text: text.has("LabVIEW Measurement"), _read)
