"""C3D, through ezc3d: analog channels, points, model outputs and events."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import FormatError
from .channels import Channel, Event, Groups, Request, extra, gather, is_volts, kind_of

_OUTPUTS = {"ANGLE": "angle", "FORCE": "force", "MOMENT": "moment", "POWER": "power"}


def recognises(start: bytes) -> bool:
    return len(start) > 512 and start[1] == 0x50 and start[0] > 0 and 0 in start[:512]


def _check_size(path: Path, request: Request) -> None:
    """ezc3d trusts the header, and would allocate for frames that are not there."""
    with path.open("rb") as file:
        header = file.read(24)
        file.seek(512 * (header[0] - 1))
        section = file.read(4)
    if len(section) < 4 or section[3] not in (84, 85, 86):
        raise FormatError("it starts as C3D does, but has no parameters; export it again")
    order = ">" if section[3] == 86 else "<"
    points, analogs, first, last = struct.unpack_from(f"{order}4H", header, 2)
    # The sign of the scale tells floats from integers; DEC keeps it in the first word.
    floats = header[{84: 15, 85: 13, 86: 12}[section[3]]] >= 0x80
    start = 512 * (struct.unpack_from(f"{order}H", header, 16)[0] - 1)
    needed = start + (last - first + 1) * (4 * points + analogs) * (4 if floats else 2)
    if needed > path.stat().st_size:
        raise FormatError(f"it is cut off: its header promises {needed:,} bytes; copy it again")


def _values(group: Any, name: str) -> list[Any]:
    """A list of over 255 entries goes on in `NAME2`, `NAME3` and so on."""
    parts = (group.get(f"{name}{n if n > 1 else ''}", {}).get("value", []) for n in range(1, 66))
    return [value for part in parts for value in part]


def _events(parameters: Any, start: float) -> list[Event]:
    group = parameters.get("EVENT", {})
    labels, sides = _values(group, "LABELS"), _values(group, "CONTEXTS")
    times = np.asarray(group.get("TIMES", {}).get("value", []), dtype=float)
    # Pairs of minutes and seconds, which some versions of ezc3d give flat.
    pairs = times.T if times.ndim == 2 else times.reshape(-1, 2)
    events = [
        {
            "onset": round(60 * minutes + seconds - start, 6),
            "duration": 0.0,
            "label": f"{side} {label}".strip(),
        }
        for (minutes, seconds), label, side in zip(
            pairs, labels, sides + [""] * len(labels), strict=False
        )
    ]
    return sorted(events, key=lambda event: event["onset"])


def read(path: Path, request: Request) -> Groups:
    ezc3d = extra("ezc3d")
    _check_size(path, request)
    content = ezc3d.c3d(str(path))
    header, parameters, data = content["header"], content["parameters"], content["data"]
    channels = []
    analog = [_values(parameters["ANALOG"], name) for name in ("LABELS", "UNITS", "DESCRIPTIONS")]
    # A force plate's channels may be in volts, under any name.
    plates = np.ravel(parameters.get("FORCE_PLATFORM", {}).get("CHANNEL", {}).get("value", []))
    for i, values in enumerate(data["analogs"][0]):
        name, unit, about = (texts[i].strip() if i < len(texts) else "" for texts in analog)
        kind = kind_of(name, unit, "force" if i + 1 in plates else "") or kind_of(
            about, None, "emg" if is_volts(unit) or not unit else "other"
        )
        channels.append(Channel(name, values, header["analogs"]["frame_rate"], unit or None, kind))
    point, fs = parameters["POINT"], header["points"]["frame_rate"]
    outputs = {name: key for key in _OUTPUTS for name in _values(point, f"{key}S")}
    names = _values(point, "LABELS")
    for i in range(data["points"].shape[1]):
        name = names[i] if i < len(names) else f"point {i + 1}"
        key = outputs.get(name, "")
        unit = next(iter(_values(point, f"{key}_UNITS".lstrip("_"))), None)
        for axis, values in zip("XYZ", data["points"][:3, i], strict=True):
            channels.append(
                Channel(f"{name}: {axis}", values, fs, unit, _OUTPUTS.get(key, "position"))
            )
    start = header["points"]["first_frame"] / fs if fs else 0.0
    return gather(channels, request, _events(parameters, start), {"start": start})
