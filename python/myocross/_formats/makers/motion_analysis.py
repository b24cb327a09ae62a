"""Motion Analysis's ANC: the converter's steps, under each channel's name, rate and range."""

from __future__ import annotations

import re

from ..._errors import FormatError
from ...exceptions import UnitWarning
from ..channels import (
    Groups,
    Request,
)
from ..sources import Format, Text
from ..tables import interpret
from ..tables.header import Heading, padded
from ..tables.parsing import parse
from ..tables.rates import decimal


def _read(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    rows = {row[0]: padded(row, table.width) for row in table.cells}
    if not {"Name", "Rate"} <= set(rows):
        raise FormatError("it lacks its Name or Rate row; export it again from Cortex")
    header = "\n".join(table.lines)
    precise = re.search(r"PreciseRate:\W+(\d+(?:[.,]\d+)?)", header)
    bits = re.search(r"BitDepth:\W+(\d\d?)", header)
    columns = [Heading("time", "s", role="skip")]
    millivolts = {}
    ranges = rows.get("Range", [""] * table.width)
    for name, rate, span in list(zip(rows["Name"], rows["Rate"], ranges, strict=True))[1:]:
        if not rate:
            columns.append(Heading(name))
            continue
        # The row of rates is rounded to whole numbers.
        is_rounded = precise and abs(decimal(precise[1]) - decimal(rate)) < 1
        fs = decimal(precise[1] if precise and is_rounded else rate)
        columns.append(Heading(name, "counts", None, fs, "signal"))
        if bits and span:
            millivolts[name] = 2 * decimal(span) / 2 ** int(bits[1])
    groups = interpret(table, columns, request)
    for recording in groups.values():
        sizes = [millivolts.get(name) for name in recording.channels]
        recording.info["mV_per_count"] = sizes
        if recording.kind == "emg" and len(set(sizes)) > 1:
            request.note(
                UnitWarning,
                "its values are the converter's steps, whose size differs between channels; "
                'info["mV_per_count"] has each',
            )
    return groups


ANC = Format("Motion Analysis ANC", lambda text: text.has(r"File_Type:\W+Analog"), _read)
