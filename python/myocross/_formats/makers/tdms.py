"""National Instruments' TDMS, as LabVIEW writes it, through npTDMS."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import _core
from ..._description import guess
from ..._description.units import tidy_unit
from ..._errors import FormatError, listed
from ...exceptions import DamagedFileWarning, UnreadWarning
from .. import beside, blocks
from ..blocks import Block
from ..channels import Channel, Groups, Request, extra, gather, within_limit
from ..findings import Reading
from ..sources import File, Format
from ..tables import roles
from ..tables.header import joined

#: Without scaling information, LabVIEW still writes this step.
_NO_STEP = 1.0


def _rate(*levels: dict[str, Any]) -> float | None:
    """From the properties of a channel, or else of its group or of the file."""
    for properties in levels:
        step = properties.get("wf_increment")
        if isinstance(step, (int, float)) and 0 < step != _NO_STEP:
            return float(f"{1 / step:.12g}")
        named = {key.replace(" ", "_"): np.asarray(value) for key, value in properties.items()}
        if rates := beside.rates_of(named, "", 1):
            return rates[0]
    return None


def _rate_by_times(name: str, values: Any, request: Request) -> float:
    unit = 1.0
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    else:
        unit = roles.time_unit(name, None, values[: roles.START], request)
    return float(_core.timing(np.ascontiguousarray(values, float), unit)["fs"])


def _channels(group: Any, of_file: dict[str, Any], title: str, request: Request) -> list[Channel]:
    stored = [channel for channel in group.channels() if len(channel)]
    most = request.peek and request.peek // (8 * max(len(stored), 1))
    within_limit(8 * sum(min(len(channel), most or len(channel)) for channel in stored))
    channels, clock, left = [], None, []
    for channel in stored:
        values = channel.read_data(length=most)
        is_number = values.dtype.kind in "fiub"
        start = values[: roles.START].astype(float) if is_number else np.empty(0)
        if values.dtype.kind == "M" or (
            is_number and guess.role_of(channel.name, None, start) == "time"
        ):
            clock = clock or (channel.name, values)
        elif is_number:
            fs = _rate(channel.properties, group.properties, of_file)
            unit = tidy_unit(str(channel.properties.get("unit_string", "")))
            channels.append(
                Channel(joined(title, channel.name), values, fs, unit, clock=group.name)
            )
        else:
            left.append(channel.name)
    if left:
        request.note(UnreadWarning, f"its channels of text were left out: {listed(left)}")
    for channel in channels:
        if channel.fs is None and clock and request.fs is None:
            channel.fs = _rate_by_times(*clock, request)
    return channels


def _read(file: File, request: Request) -> Groups:
    try:
        with extra("nptdms").TdmsFile.open(file.path) as content:
            groups = [group for group in content.groups() if any(map(len, group.channels()))]
            found = []
            for group in groups:
                title = group.name if len(groups) > 1 and not request.wants_trials else ""
                channels = _channels(group, content.properties, title, request)
                found.append(Block(channels, about={"label": group.name}))
            if content.file_status.incomplete_final_segment:
                request.note(DamagedFileWarning, "it is cut off; what it holds was read")
    except MemoryError:
        raise FormatError("it is damaged: it declares more than it holds") from None
    if request.wants_trials:
        return blocks.joined(found, request)
    if len(found) > 1:
        request.findings.readings.append(Reading("each group is a trial", request.layout, True))
    return gather([channel for block in found for channel in block.channels], request)


TDMS = Format("NI TDMS", lambda file: file.start.startswith(b"TDSm") and b"\0" in file.start, _read)
