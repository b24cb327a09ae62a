"""BIOPAC's AcqKnowledge: its own ACQ files through bioread, and its text and MATLAB exports."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import DamagedFileWarning
from ..channels import (
    Channel,
    Groups,
    Request,
    complaints_of,
    extra,
    gather,
    mark,
    on_a_rack,
)
from ..matlab import number, several, structs_in, texts
from ..sources import File, Format, Text, Workspace
from ..tables.header import note_missing_rows, padded
from ..tables.parsing import parse
from ..tables.rates import rates_in

#: The file's version, in either byte order, from AcqKnowledge 2 to well past 5.
_VERSIONS = range(30, 256)
_SECONDS_IN = {"ms": 1e-3, "us": 1e-6, "s": 1.0, "sec": 1.0}
_TEXT_START = re.compile(
    r'^[" ]{0,9}([\d.,e-]{1,30} ?\w{1,20}/sample).*\n+[" ]*(\d+) channels?\W*?\n', re.M | re.I
)
#: A slower channel has at most half of the samples, and a little is left for rounding.
_SLOWER = 0.75


def _is_acq(file: File) -> bool:
    version = file.start[2:6]
    plausible = any(int.from_bytes(version, order) in _VERSIONS for order in ("little", "big"))
    return plausible and (file.suffix == ".acq" or file.start[:2] == b"\0\0")


def _read_acq(file: File, request: Request) -> Groups:
    with complaints_of("bioread") as complaints:
        reader = extra("bioread.reader").Reader.read(str(file.path))
    content = reader.datafile
    if content is None or any(channel.raw_data is None for channel in content.channels):
        raise FormatError("it is cut off, or is no AcqKnowledge file; export it as text or MATLAB")
    for error in [*reader.read_errors, *(record.getMessage() for record in complaints)][:1]:
        request.note(DamagedFileWarning, f"a part of it could not be read: {error}")
    channels = [
        Channel(each.name.strip(), each.data, each.samples_per_second, tidy_unit(each.units))
        for each in content.channels
    ]
    events = [
        mark(marker.sample_index / content.samples_per_second, marker.text or marker.type)
        for marker in content.event_markers or ()
    ]
    return gather(on_a_rack(channels), request, events)


def _at_its_own_rate(values: Floats, count: int, most: int) -> tuple[Floats, int]:
    """A slower channel's samples, and what divides the rate.

    It is spread out, ends early, or has each value repeated.
    """
    if not 0 < count < _SLOWER * most:
        return values, 1
    filled, divider = values[np.isfinite(values)], 2 ** round(np.log2(most / count))
    if len(filled) <= count + 1:
        return filled, divider
    if np.array_equal(np.repeat(filled[::divider], divider)[: len(filled)], filled):
        return filled[::divider], divider
    return values, 1


def _read_text(text: Text, request: Request) -> Groups:
    """A period, a name and a unit for each channel, then perhaps headings and counts of samples."""
    found = _TEXT_START.search(text.whole)
    assert found is not None
    count, stated = int(found[2]), rates_in(found[1])
    *described, rest = text.whole[found.end() :].split("\n", 2 * count)
    if len(described) < 2 * count or not stated:
        raise FormatError("its header is cut off; export it again from AcqKnowledge")
    described = [line.strip(' \t",;') for line in described]
    heading = re.match(r"\s*.*\bCH\d+.*\n", rest)
    rest = rest[heading.end() :] if heading else rest
    first_row = rest.partition("\n")[0]
    counts = [int(n) for n in re.findall(r"\d+", first_row)]
    # Only its time cell, which is empty, and its size tell the row of counts from a sample.
    is_whole = heading and len(counts) == count and not re.search(r"[.e-]", first_row, re.I)
    if is_whole and (re.match(r'"*[\t,;]', first_row) or max(counts) >= rest.count("\n") - 2):
        rest = rest.partition("\n")[2]
    else:
        counts = [0] * count
    table = parse([rest], request, header_lines=0)
    note_missing_rows(table, str(max(counts)), request)
    used = [c for c in range(table.width) if table.values.length(c, False)]
    if len(used) not in (count, count + 1):
        raise FormatError(f"its header lists {count} channels, and it has {len(used)} columns")
    table.note_stray_text(request)
    channels = []
    for i, column in enumerate(used[-count:]):
        values = table.values.column(column, table.rows)
        values, divider = _at_its_own_rate(values, counts[i], max(counts))
        name, unit = described[2 * i], tidy_unit(described[2 * i + 1])
        channels.append(Channel(name, values, stated[0] / divider, unit))
    return gather(on_a_rack(channels), request)


def _read_matlab(workspace: Workspace, request: Request) -> Groups:
    period_unit = "".join(texts(workspace["isi_units"]))
    if period_unit not in _SECONDS_IN:
        raise FormatError(f"its interval is in {period_unit!r}, which is no unit of time")
    fs = 1 / (number(workspace["isi"]) * _SECONDS_IN[period_unit])
    data = np.reshape(workspace["data"], (len(workspace["data"]), -1))
    data = data.T if len(data) == 1 else data
    names, units = (padded(texts(workspace.get(k)), data.shape[1]) for k in ("labels", "units"))
    described = zip(names, data.T, units, strict=True)
    channels = [Channel(name, values, fs, tidy_unit(unit)) for name, values, unit in described]
    return gather(on_a_rack(channels), request)


def _loaded_acq(workspace: Workspace) -> dict[str, Any] | None:
    """What the MATLAB function `load_acq` returns."""
    for struct in structs_in(workspace):
        if (
            "data" in struct
            and isinstance(header := struct.get("hdr"), dict)
            and {"graph", "per_chan_data"} <= set(header)
        ):
            return struct
    return None


def _read_loaded_acq(workspace: Workspace, request: Request) -> Groups:
    """It has repeated a slower channel's values, so all have one rate."""
    struct = _loaded_acq(workspace)
    assert struct is not None
    described = several(struct["hdr"]["per_chan_data"])
    fs = float(f"{1 / (number(struct['hdr']['graph']['sample_time']) * _SECONDS_IN['ms']):.12g}")
    channels = [
        Channel(
            "".join(texts(each["comment_text"])),
            values,
            fs,
            tidy_unit("".join(texts(each["units_text"]))),
        )
        for each, values in zip(
            described, np.reshape(struct["data"], (-1, len(described))).T, strict=True
        )
    ]
    markers = struct.get("markers")
    events = []
    if isinstance(markers, dict) and "lSample" in markers:
        labels = texts(markers.get("szText"))
        samples = np.ravel(markers["lSample"]).tolist()
        events = [
            mark(at / fs, text or "marker")
            for at, text in zip(samples, padded(labels, len(samples)), strict=True)
        ]
    return gather(on_a_rack(channels), request, events)


LOADED_ACQ = Format("BIOPAC, through load_acq", _loaded_acq, _read_loaded_acq)
ACQ = Format("BIOPAC ACQ", _is_acq, _read_acq)
TEXT = Format("BIOPAC text", lambda text: _TEXT_START.search(text.worded), _read_text)
MATLAB = Format("BIOPAC", lambda found: {"data", "isi", "isi_units"} <= set(found), _read_matlab)
