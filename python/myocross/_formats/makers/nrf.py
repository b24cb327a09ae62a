"""Logs of nRF Connect, from Android, iOS and the desktop."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from ..._errors import FormatError, listed
from ..._runtime.checks import Floats
from ...exceptions import UnreadWarning
from ..channels import Groups, Request
from ..sources import Format, Text
from .stamped import CLOCK, clock_seconds, decode_stamped

_SIGNS = (
    "nRF Connect, ",
    "ication received from",
    "Value of Characteristic",
    "value changed, handle",
    "Timestamp,Source,Level,Line",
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
#: The start of a text that has more spaces than this is no table's.
_SPACES_OF_A_LOG = 500
#: The bytes in a packet: a Myo's EMG and motion, an Apollux's two raw modes, and the armband's
#: counts without and with their number, and its gesture.
_MYO_EMG, _MYO_MOTION = 16, 20
_RAW, _RAW_8 = 200, 20
_COUNTS, _NUMBERED_COUNTS, _GESTURE = 7, 8, 2
#: In seconds. A board's longest window is shorter.
_SLOW = 0.3
#: So many values make a stream of counts, and so many are worth a word if they are left out.
_FEWEST_COUNTS, _FEWEST_TOLD = 9, 4


def recognises(text: str) -> bool:
    """A log may begin with a long scan. A table begins with few words."""
    start = text[:16_384]
    searched = (text if start.count(" ") > _SPACES_OF_A_LOG else start).replace("\xa0", " ")
    return any(sign in searched for sign in _SIGNS)


def _streams(text: str) -> tuple[dict[str, Stream], list[Any]]:
    """Each characteristic's values with their numbers in the log, and the time of each number."""
    streams: dict[str, Stream] = defaultdict(list)
    stamps: list[Any] = []
    for line in re.split(r"[\r\n]+", text):
        if not (found := _VALUES.search(line := re.sub(r"[ \xa0\t]+", " ", line))):
            continue
        source = (found[1] or found[3] or found[6]).lower()
        value = bytes.fromhex((found[2] or found[4] or found[7] or "").replace("-", ""))
        stream = streams[source]
        if found[5] != "written":
            stream.append((len(stamps), value))
            stamps.append(CLOCK.search(line[: found.start()]))
        elif stream and stream[-1][1] == value:
            stream.pop()  # The desktop app logs its own writes as changes first.
    return {k: v for k, v in streams.items() if v and not _STANDARD.fullmatch(k)}, stamps


def _choose(
    streams: dict[str, Stream], times: Floats
) -> tuple[str, dict[str, Any], dict[str, str]]:
    """The device, its options, and each characteristic's role.

    The busiest stream decides, by the size of its packets. A log also holds reads and statuses.
    """
    sizes = {
        key: Counter(len(value) for _, value in stream).most_common(1)[0][0]
        for key, stream in streams.items()
    }

    def weight(key: str) -> float:
        return len(streams[key]) * (0.1 if _is_slow(streams[key], times) else 1)

    def of(*wanted: int) -> list[str]:
        return sorted(
            (key for key, size in sizes.items() if size in wanted), key=weight, reverse=True
        )

    # Raw signal and the armband's counts go before the single bytes that may stream beside them.
    shares = {1: 1, 2: 1, 7: 2, 8: 2, 16: 4, 20: 1.5, 200: 2}
    if not (known := of(*shares)):
        held = f"packets of {listed(set(sizes.values()))} bytes" if sizes else "no value"
        raise FormatError(
            f"it is an nRF Connect log with {held}, and no stream of an Apollux, an armband or a "
            "Myo"
        )
    main = max(known, key=lambda key: weight(key) * shares[sizes[key]])
    if sizes[main] == _MYO_EMG:
        turns = sorted(of(_MYO_EMG)[:4], key=lambda key: (len(key), key))
        roles = {
            key: f"emg{(int(key[5], 16) - 1) % 4 if key.startswith('d506') else i}"
            for i, key in enumerate(turns)
        }
        return (
            "myo",
            {},
            roles
            | dict.fromkeys(
                [k for k in of(_MYO_MOTION) if weight(k) > weight(main) / 2][:1], "imu"
            ),
        )
    if sizes[main] in (_GESTURE, _NUMBERED_COUNTS):
        ends = np.array(
            [(v[0], v[-1]) for _, v in streams[main] if len(v) == sizes[main]], np.uint8
        )
        first, last = (np.diff(ends, axis=0) == 1).sum(axis=0)
        gestures = dict.fromkeys(
            [k for k in of(_GESTURE) if 2 * weight(k) > weight(main)][:1], "gesture"
        )
        mode = "both" if gestures else "atc"
        if sizes[main] == _GESTURE:
            mode = "gesture"
        return (
            "armband",
            {"mode": mode, "packet_number": "first" if first > last else "last"},
            {main: "atc"} | gestures,
        )
    if sizes[main] in (_RAW_8, _RAW):
        return "apollux", {"mode": "raw" if sizes[main] == _RAW else "raw8"}, {main: "emg"}
    return "armband" if sizes[main] == _COUNTS else "apollux", {}, {main: "atc"}


def _is_slow(stream: Stream, times: Floats) -> bool:
    """Whether its values come further apart than a board's longest window."""
    arrivals = times[[i for i, _ in stream]]
    return len(arrivals) > 1 and float(np.median(np.diff(arrivals))) > _SLOW


def read(text: str, request: Request) -> Groups:
    streams, stamps = _streams(text)
    times = clock_seconds(stamps) if all(stamps) else np.full(len(stamps), math.nan)
    name, options, roles = _choose(streams, times)
    numbered = sorted((i, role, value) for key, role in roles.items() for i, value in streams[key])
    packets = [(float(times[i]), role, value) for i, role, value in numbered]
    groups = decode_stamped(name, options, packets, request)
    if name == "apollux" and options:
        # A board can send its counts beside its signal.
        for key, stream in streams.items():
            if (
                len(stream) >= _FEWEST_COUNTS
                and {len(value) for _, value in stream} == {1}
                and "atc" not in groups
                and not _is_slow(stream, times)
            ):
                roles[key], counts = "atc", [(float(times[i]), "atc", value) for i, value in stream]
                groups |= decode_stamped(name, {}, counts, Request(notes=request.notes))
    if others := [
        key for key, stream in streams.items() if key not in roles and len(stream) >= _FEWEST_TOLD
    ]:
        request.note(UnreadWarning, f"the values of {listed(others)} were left out")
    return groups


LOG = Format[Text](
    "nRF Connect log",
    lambda text: recognises(text.first_chunk),
    lambda text, request: read(text.whole, request),
)
