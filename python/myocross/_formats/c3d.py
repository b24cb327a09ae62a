"""C3D: analog channels, points, model outputs and events. The core reads the bytes."""

from __future__ import annotations

import re
from typing import Any

from .. import _core
from .._description import guess
from ..exceptions import UnreadWarning
from .channels import Channel, Groups, Request, gather, mark
from .sources import File, Format

_KEY = 0x50
#: The bytes of the header.
_BLOCK = 512


def _recognises(file: File) -> bool:
    start = file.start
    return len(start) > _BLOCK and start[1] == _KEY and start[0] > 0 and 0 in start[:_BLOCK]


def _usual(analog: dict[str, Any], is_beside_emg: bool) -> str:
    # A force plate's channels may be in volts, under any name.
    if analog["of_force_plate"]:
        return "force"
    if is_beside_emg and not guess.muscle_in(analog["name"]):
        return guess.kind_in(analog["description"]) or "emg"
    # Vicon describes every analog input as such, whatever is plugged into it.
    description = re.sub(r"(?i)analog(ue)? device|generic analog", "", analog["description"])
    return guess.kind_in(description) or "emg"


def _decode(found: dict[str, Any], request: Request) -> None:
    """The core gives each byte of a name as one letter."""
    found["events"] = [{"onset": onset, "name": label} for onset, label in found["events"]]
    entries = [*found["analogs"], *found["points"], *found["events"]]
    places = [(e, key) for e in entries for key in ("name", "unit", "description") if key in e]
    texts = request.texts([entry[key].encode("latin-1") for entry, key in places])
    for (entry, key), text in zip(places, texts, strict=True):
        entry[key] = text


def _read(file: File, request: Request) -> Groups:
    found, analog_values, point_values = _core.read_c3d(request.content(file.path))
    _decode(found, request)
    if not request.findings.is_partial:
        for note in found["notes"]:
            request.note(UnreadWarning, note)
    has_emg = any(guess.kind_in(analog["description"]) == "emg" for analog in found["analogs"])
    channels = []
    for i, analog in enumerate(found["analogs"]):
        values = analog_values[i :: len(found["analogs"])]
        unit = analog["unit"] or None
        channels.append(
            Channel(
                analog["name"], values, found["analog_rate"], unit, usual=_usual(analog, has_emg)
            )
        )
    for i, point in enumerate(found["points"]):
        for offset, axis in enumerate("XYZ"):
            values = point_values[3 * i + offset :: 3 * len(found["points"])]
            name, unit = f"{point['name']}: {axis}", point["unit"] or None
            channels.append(Channel(name, values, found["frame_rate"], unit, point["kind"]))
    events = [mark(round(event["onset"], 6), event["name"]) for event in found["events"]]
    return gather(channels, request, events, {"start": found["start"]})


C3D = Format("C3D", _recognises, _read)
