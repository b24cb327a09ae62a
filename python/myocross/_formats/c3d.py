"""C3D: analog channels, points, model outputs and events. The core reads the bytes."""

from __future__ import annotations

import re
from typing import Any

from .. import _core
from .channels import Channel, Groups, Request, gather, mark
from .kinds import kind_by_unit, kind_of
from .sources import File, Format

_KEY = 0x50


def _recognises(file: File) -> bool:
    start = file.start
    return len(start) > 512 and start[1] == _KEY and start[0] > 0 and 0 in start[:512]


def _kind(analog: dict[str, Any]) -> str:
    # A force plate's channels may be in volts, under any name.
    plate = "force" if analog["of_force_plate"] else ""
    by_name = kind_of(analog["name"], analog["unit"], plate)
    # Vicon describes every analog input as such, whatever is plugged into it.
    description = re.sub(r"(?i)analog(ue)? device|generic analog", "", analog["description"])
    return by_name or kind_of(description, None, kind_by_unit(analog["unit"]))


def _read(file: File, request: Request) -> Groups:
    found, analog_values, point_values = _core.read_c3d(file.path.read_bytes())
    request.notes += found["notes"]
    channels = []
    for i, analog in enumerate(found["analogs"]):
        values = analog_values[i :: len(found["analogs"])]
        unit = analog["unit"] or None
        channels.append(Channel(analog["name"], values, found["analog_rate"], unit, _kind(analog)))
    for i, point in enumerate(found["points"]):
        for offset, axis in enumerate("XYZ"):
            values = point_values[3 * i + offset :: 3 * len(found["points"])]
            name, unit = f"{point['name']}: {axis}", point["unit"] or None
            channels.append(Channel(name, values, found["frame_rate"], unit, point["kind"]))
    events = [mark(round(onset, 6), label) for onset, label in found["events"]]
    return gather(channels, request, events, {"start": found["start"]})


C3D = Format("C3D", _recognises, _read)
