"""Each device's options, and the profile that holds what its paper omits."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._description import declaring
from .._description.channel import Description
from .._errors import InputError, listed
from .._formats import toml
from .._recording import Recording, description_of
from .._runtime import checks

#: What each device's driver says of it, by its name.
DRIVERS = {about["name"]: about for about in _core.device_drivers() if about["reach"] != "fed"}
#: The devices that another library reads for us.
BRIDGES = ("lsl", "brainflow")
#: Those that a twin can offer on a pseudo-terminal or a loopback port.
WIRED = [name for name, about in DRIVERS.items() if about["reach"] != "ble"]
MODES = {name: about["modes"] for name, about in DRIVERS.items() if about["modes"]}
#: The names that each table of a profile may hold.
PROFILE = {
    "characteristics": ("command", "status", "gain", "threshold", "id", "atc", "emg", "gesture"),
    "opcodes": ("calibrate", "window"),
    "status": None,
    "gestures": None,
}
_LARGEST_BYTE = 255
#: Bluetooth lets a standard identifier be written in so many hexadecimal digits.
_SHORT_UUID = 4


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
    #: The user's word on the channels.
    declared: declaring.Declared = field(default_factory=dict)
    #: Each group's channels, by its kind and its boards. They are guessed once.
    _descriptions: dict[tuple[str, int], Description] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def described(self, group: Mapping[str, Any], boards: int) -> Description:
        key = group["kind"], boards
        if key not in self._descriptions:
            described = group.get("described")
            if described is None:
                count = len(group["channels"]) * boards
                names = group["channels"] if boards == 1 else None
                described = description_of(
                    Recording(np.empty((0, count)), 1, names, group["unit"], group["kind"])
                )
            is_main = group is self.tracks[0]["groups"][0]
            self._descriptions[key] = declaring.declared(
                described, self.declared if is_main else {}
            )
        return self._descriptions[key]

    @property
    def about(self) -> dict[str, Any]:
        return next(d for d in _core.device_drivers() if d["name"] == self.settings["kind"])


def _byte(name: str, value: Any) -> int:
    if checks.whole(name, value, 0) > _LARGEST_BYTE:
        raise InputError(f"{name} is one byte, from 0 to 255, not {value}")
    return int(value)


def _uuid(role: str, text: Any) -> str:
    try:
        return str(
            uuid.UUID(
                f"0000{text}-0000-1000-8000-00805f9b34fb" if len(text) == _SHORT_UUID else text
            )
        )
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
        if names:
            for name in entries:
                checks.choice(f"a name in the profile's {table}", name, names)
        check = _uuid if table == "characteristics" else _byte
        profile[table] = {str(name): check(name, value) for name, value in entries.items()}
    return profile


def setup(name: str, options: Mapping[str, Any]) -> Setup:
    allowed = DRIVERS[checks.choice("the device", name, DRIVERS)]["options"]
    if unknown := [key for key in options if key not in allowed]:
        known = listed(sorted(allowed)) or "none"
        raise InputError(f"{name} has no option {unknown[0]!r}; it has {known}")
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
    if "inputs" in given:
        settings["inputs"] = [checks.whole("an input", n) for n in checks.several(given["inputs"])]
    if "channels" in given:
        if "inputs" in given:
            raise InputError("give either channels, which counts the inputs, or inputs")
        settings["channels"] = min(checks.whole("channels", given["channels"]), 2**32)
    if name in MODES:
        settings["mode"] = checks.choice("mode", given.get("mode", MODES[name][0]), MODES[name])
    baud = min(checks.whole("baud", given.get("baud", 115_200)), 2**32 - 1)
    names = ({code: name for name, code in profile[t].items()} for t in ("gestures", "status"))
    return Setup(name, settings, _core.device_tracks(settings), baud, *names)


def plain_setup(
    name: str,
    fs: float,
    channels: list[str],
    units: Any,
    kind: str,
    counter: tuple[int, int] | None = None,
) -> Setup:
    """For samples that come as numbers, not through a wire format."""
    settings = {"kind": "floats", "fs": fs, "channels": len(channels), "counter": counter}
    (track,) = _core.device_tracks(settings)
    track["groups"] = [{"kind": kind, "channels": channels, "unit": units}]
    return Setup(name, settings, [track])


def described_setup(name: str, fs: float, described: Description) -> Setup:
    """For numbers whose channels are described already."""
    settled = plain_setup(name, fs, list(described.names), list(described.units), described.kind)
    settled.tracks[0]["groups"][0]["described"] = described
    return settled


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
