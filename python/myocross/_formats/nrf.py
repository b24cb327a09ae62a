"""Logs of nRF Connect, from Android, iOS and the desktop."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from .._errors import FormatError, listed
from .channels import Groups, Request
from .sessions import CLOCK, clock_seconds, decode_stamped

_SIGN = re.compile(
    r"nRF Connect, \d|(Notification|Indication) received from|Updated Value of Characteristic"
    r"|Attribute value changed, handle|Timestamp,Source,Level,Line"
)
_VALUES = re.compile(
    r"(?:Notification|Indication) received from ([0-9a-f-]+), value:"
    r"(?: \(0x\) ((?:[0-9a-f]{2}-?)+))?"
    r"|Updated Value of Characteristic ([0-9a-f-]+) to (?:0x)?((?:[0-9a-f]{2}[ -]?)+)\."
    r"|Attribute value (changed|written), handle: (0x[0-9a-f]+), "
    r"value \(0x\): ((?:[0-9a-f]{2}-?)*)",
    re.I,
)
#: Bluetooth's own characteristics, such as the battery's.
_STANDARD = re.compile(r"(0000)?2[ab][0-9a-f]{2}(-0000-1000-8000-00805f9b34fb)?")

Stream = list[tuple[int, bytes]]


def recognises(start: str) -> bool:
    return bool(_SIGN.search(start))


def _streams(text: str) -> tuple[dict[str, Stream], list[Any]]:
    """Each characteristic's values with their numbers in the log, and the time of each number."""
    streams: dict[str, Stream] = defaultdict(list)
    stamps: list[Any] = []
    for line in re.split(r"[\r\n]+", text):
        if not (found := _VALUES.search(line := re.sub(r"[ \xa0\t]+", " ", line))):
            continue
        source = (found[1] or found[3] or found[6]).lower()
        value = bytes.fromhex((found[2] or found[4] or found[7] or "").replace("-", ""))
        own = streams[source]
        if found[5] != "written":
            own.append((len(stamps), value))
            stamps.append(CLOCK.search(line[: found.start()]))
        elif own and own[-1][1] == value:
            own.pop()  # The desktop app logs its own writes as changes first.
    return {k: v for k, v in streams.items() if v and not _STANDARD.fullmatch(k)}, stamps


def _choose(streams: dict[str, Stream]) -> tuple[str, dict[str, Any], dict[str, str]]:
    """The device, its options, and each characteristic's role, told by the sizes of packets."""
    sizes = {
        key: Counter(len(value) for _, value in own).most_common(1)[0][0]
        for key, own in streams.items()
    }

    def of(*wanted: int) -> list[str]:
        keys = [key for key, size in sizes.items() if size in wanted]
        return sorted(keys, key=lambda key: -len(streams[key]))

    if turns := sorted(of(16)[:4], key=lambda key: (len(key), key)):
        if len(turns) < 4 and all(key.startswith("d506") for key in turns):
            roles = {key: f"emg{(int(key[5], 16) - 1) % 4}" for key in turns}
        else:
            roles = {key: f"emg{i}" for i, key in enumerate(turns)}
        return (
            "myo",
            {},
            roles | dict.fromkeys([k for k in of(20) if not k.startswith("d5060101")][:1], "imu"),
        )
    # One value of these sizes may be no more than an answer to a read.
    counts, singles = of(7, 8)[:1], of(1)[:1]
    if counts and not (singles and len(streams[counts[0]]) <= 2 < len(streams[singles[0]])):
        if sizes[counts[0]] == 7:
            return "armband", {}, {counts[0]: "atc"}
        ends = np.array([(v[0], v[-1]) for _, v in streams[counts[0]] if len(v) == 8], np.uint8)
        first, last = (np.diff(ends, axis=0) == 1).sum(axis=0)
        gestures = dict.fromkeys(
            [k for k in of(2) if 2 * len(streams[k]) > len(ends)][:1], "gesture"
        )
        options = {
            "mode": "both" if gestures else "atc",
            "packet_number": "first" if first > last else "last",
        }
        return "armband", options, {counts[0]: "atc", **gestures}
    if raw := of(20, 200):
        return "apollux", {"mode": "raw" if sizes[raw[0]] == 200 else "raw8"}, {raw[0]: "emg"}
    if singles:
        return "apollux", {}, {singles[0]: "atc"}
    raise FormatError(
        f"it is an nRF Connect log, but its packets ({listed(set(sizes.values())) or 'none'} bytes "
        "long) are not an Apollux's, an armband's or a Myo's"
    )


def read(text: str, request: Request) -> Groups:
    streams, stamps = _streams(text)
    name, options, roles = _choose(streams)
    times = clock_seconds(stamps) if all(stamps) else np.full(len(stamps), math.nan)
    numbered = sorted((i, role, value) for key, role in roles.items() for i, value in streams[key])
    packets = [(float(times[i]), role, value) for i, role, value in numbered]
    groups = decode_stamped(name, options, packets, request)
    if name == "apollux" and options:
        # A board can send its counts beside its signal.
        for key, own in streams.items():
            if len(own) > 8 and {len(value) for _, value in own} == {1} and "atc" not in groups:
                roles[key], counts = "atc", [(float(times[i]), "atc", value) for i, value in own]
                groups |= decode_stamped(name, {}, counts, Request(notes=request.notes))
    if others := [key for key, own in streams.items() if key not in roles and len(own) > 8]:
        request.notes.append(f"the values of {listed(others)} were left out")
    return groups
