"""Each device's options, and the profile that holds what its paper omits."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import _core
from .._errors import InputError, listed
from .._formats import toml
from .._runtime import checks

_BOARD = {"window", "profile"}
#: The options of each device.
OPTIONS = {
    "apollux": {"mode", "byte_order", *_BOARD},
    "armband": {"mode", "packet_number", *_BOARD},
    "myo": {"mode"},
    "gait-node": {"baud", "fs", "sensors", "rebuild"},
    "ecg": {"baud", "fs", "byte_order", "start", "ack", "nack"},
    "iemg": {"baud", "fs"},
    "emg-click": {"baud", "fs"},
}
SERIAL = [name for name, options in OPTIONS.items() if "baud" in options]
MODES = {
    "apollux": ("atc", "raw", "raw8"),
    "armband": ("atc", "gesture", "both"),
    "myo": ("filtered", "raw"),
}
#: What each wire can carry, in the decoder's unit.
RANGES = {
    "apollux": (0.0, 1.8),
    "armband": (0.0, 1.8),
    "myo": (-128.0, 127.0),
    "gait-node": (-3 * 127 / 256, 1.5),
    "ecg": (-3.3125, 3.56),
    "iemg": (-1.0, 4095 / 2047 - 1),
    "emg-click": (0.0, 4.096),
}
#: The names that each table of a profile may hold.
PROFILE = {
    "characteristics": ("command", "status", "gain", "threshold", "id", "atc", "emg", "gesture"),
    "opcodes": ("calibrate", "window"),
    "status": None,
    "gestures": None,
}


@dataclass(frozen=True)
class Setup:
    """A device with its options settled."""

    name: str
    #: As the core takes them.
    settings: dict[str, Any]
    tracks: list[dict[str, Any]]
    baud: int = 115_200
    #: The name of each gesture's code, and of each status's.
    gestures: Mapping[int, str] | None = None
    statuses: Mapping[int, str] | None = None


def _byte(name: str, value: Any) -> int:
    if checks.whole(name, value, 0) > 255:
        raise InputError(f"{name} is one byte, from 0 to 255, not {value}")
    return int(value)


def _uuid(role: str, text: Any) -> str:
    try:
        return str(uuid.UUID(f"0000{text}-0000-1000-8000-00805f9b34fb" if len(text) == 4 else text))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"the {role} characteristic needs a UUID, not {text!r}") from None


def _profile(given: Any) -> dict[str, Any]:
    if isinstance(given, (str, os.PathLike)):
        given = toml.read(given, "profile")
    if not isinstance(given, Mapping):
        raise InputError(f"profile is a TOML file's path, or a dict of its content, not {given!r}")
    for key in given:
        checks.choice("a profile's entry", key, (*PROFILE, "byte_order", "packet_number"))
    profile = dict(given)
    for table, names in PROFILE.items():
        if not isinstance(entries := profile.get(table, {}), Mapping):
            raise InputError(f"a profile's {table} is a table of names, not {entries!r}")
        for name in entries if names else ():
            checks.choice(f"a name in the profile's {table}", name, names or ())
        check = _uuid if table == "characteristics" else _byte
        profile[table] = {str(name): check(name, value) for name, value in entries.items()}
    return profile


def setup(name: str, options: Mapping[str, Any]) -> Setup:
    allowed = OPTIONS[checks.choice("the device", name, OPTIONS)]
    if unknown := [key for key in options if key not in allowed]:
        raise InputError(f"{name} has no option {unknown[0]!r}; it has {listed(sorted(allowed))}")
    given = {key: value for key, value in options.items() if value is not None}
    profile = _profile(given.get("profile", {}))
    given = profile | given
    place = checks.choice("packet_number", given.get("packet_number", "last"), ("first", "last"))
    settings = {
        "kind": name,
        "fs": checks.optional("fs", given.get("fs")),
        "window": checks.optional("window", given.get("window")),
        "byte_order": checks.choice("byte_order", given.get("byte_order"), (None, "big", "little")),
        "number_first": place == "first",
        "sensors": checks.whole("sensors", given.get("sensors", 2)),
        "rebuild": bool(given.get("rebuild")),
        "profile": {key: profile[key] for key in ("characteristics", "opcodes", "status")},
    } | {key: _byte(key, given[key]) for key in ("start", "ack", "nack") if key in given}
    if name in MODES:
        settings["mode"] = checks.choice("mode", given.get("mode", MODES[name][0]), MODES[name])
    baud = min(checks.whole("baud", given.get("baud", 115_200)), 2**32 - 1)
    names = ({code: name for name, code in profile[t].items()} for t in ("gestures", "status"))
    return Setup(name, settings, _core.device_tracks(settings), baud, *names)


def plain_setup(name: str, fs: float, channels: list[str], units: Any, kind: str) -> Setup:
    """For samples that come as numbers, not through a wire format."""
    settings = {"kind": "floats", "fs": fs, "channels": len(channels)}
    (track,) = _core.device_tracks(settings)
    track["groups"] = [{"kind": kind, "channels": channels, "unit": units}]
    return Setup(name, settings, [track])


def draft_profile(characteristics: list[dict[str, Any]]) -> str:
    """A profile for an owner to finish, from what `ble_describe` found."""
    lines = [
        "# Nothing here is confirmed. Check a line against your firmware before you remove its #:",
        "# a characteristic that is named here may be written to.",
        "version = 1",
        '# byte_order = "little"  # or "big"',
        '# packet_number = "last"  # or "first"',
        "",
        "[characteristics]",
    ]
    for found in characteristics:
        if not found["standard"]:
            value = "" if found["value"] is None else f", holds {bytes(found['value']).hex(' ')}"
            role = found["guess"] or (
                "atc, emg or gesture" if found["properties"] == ["notify"] else "?"
            )
            lines.append(f'# {role} = "{found["uuid"]}"  # {" ".join(found["properties"])}{value}')
    lines += ["", "[opcodes]", "# calibrate =", "# window =", "", "[status]", "# threshold_found ="]
    return "\n".join(
        [*lines, "# threshold_error =", "# hardware_error =", "", "[gestures]", "# idle =", ""]
    )
