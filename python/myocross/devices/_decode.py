"""Captured bytes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._errors import FormatError, InputError
from .._recording import Recording
from .._runtime import checks
from ._options import WIRED, Setup, plain_setup, setup
from ._recordings import recordings

Packet = tuple[float, str, bytes]

_BYTES = (bytes, bytearray, memoryview)
_ROLES = (
    "line",
    "atc",
    "gesture",
    "emg",
    "emg0",
    "emg1",
    "emg2",
    "emg3",
    "imu",
    "status",
    "command",
)


def _packets(device: Setup, data: Any) -> tuple[list[Packet], int]:
    """The packets; or all their bytes as one, and the size to cut that by."""
    (role,), size = _core.device_packets(device.settings, [0])
    if isinstance(data, _BYTES):
        if not size and device.name not in WIRED:
            raise InputError('with mode="both", give a list of packets, since their sizes differ')
        return [(math.nan, role, bytes(data))], size
    if isinstance(data, str) or not isinstance(data, Iterable):
        raise InputError("decode takes bytes, or a list of packets; for a file, use mx.read")
    packets = []
    for packet in data:
        parts = [packet] if isinstance(packet, _BYTES) else packet
        if not isinstance(parts, (list, tuple)) or not parts or not isinstance(parts[-1], _BYTES):
            raise InputError(f"a packet is bytes, or (time, role, bytes), not {packet!r}")
        time, its_role, content = math.nan, role, bytes(parts[-1])
        if not size and device.name not in WIRED:
            (its_role,), _ = _core.device_packets(device.settings, [len(content)])
        for part in parts[:-1]:
            if isinstance(part, str):
                its_role = checks.choice("a packet's role", part, _ROLES)
            else:
                time = checks.number("a packet's time", part)
        packets.append((time, its_role, content))
    return packets, 0


def decode_packets(device: Setup, packets: list[Packet], size: int = 0) -> dict[str, Recording]:
    groups: dict[str, Recording] = {}
    for track, (values, incidents) in enumerate(
        _core.decode_packets(device.settings, packets, size)
    ):
        if len(values):
            groups |= recordings(device, track, values, incidents)
    if not any(np.isfinite(r.data).any() for r in groups.values()):
        raise FormatError(
            f"there is no whole {device.name} packet; check the device and its options"
        )
    return groups


def _words(words: Any, fs: float) -> dict[str, Recording]:
    if words.dtype.kind not in "iu" or words.ndim > 2 or not words.size or (words >> 20).any():
        raise InputError("the receiver's words are whole numbers of 20 bits, a column for each pad")
    columns = np.ascontiguousarray(words.reshape(len(words), -1).T, np.uint32)
    pads = [_core.decode_words(column) for column in columns]
    values = np.full((max(len(rows) for rows, _ in pads), len(pads), 2), np.nan)
    for pad, (rows, _) in enumerate(pads):
        values[: len(rows), pad] = rows
    groups: dict[str, Recording] = {}
    for i, kind in enumerate(("emg", "strength")):
        device = plain_setup("iemg", fs, ["ch1"], None, kind)
        groups |= recordings(device, 0, values[:, :, i], [incidents[0] for _, incidents in pads])
    return groups


def decode(device: str, data: Any, **options: Any) -> dict[str, Recording]:
    """Turn a device's captured bytes into signals.

    Parameters
    ----------
    device
        A name that `open` takes.
    data
        Bytes, or a list of packets. Each is bytes or `(time, role, bytes)`, with the time or the
        role left out where it is unknown. For `"iemg"` it may be an array of the receiver's words.
    **options
        Those of `open`.

    Returns
    -------
    dict
        A Recording for each kind. What is lost is a gap, so that time does not shift. `info` counts
        the packets that were `"lost"`, `"repeated"` and `"damaged"`, and as `"estimated"` those
        that only the times show as missing.

    Examples
    --------
    >>> mx.devices.decode("iemg", bytes.fromhex("80123456" * 4))["emg"].data.shape
    (4, 2)
    """
    settled = setup(device, options)
    if isinstance(data, (list, tuple)) and data and isinstance(data[0], (int, np.integer)):
        data = checks.real("the data", data)
    if isinstance(data, np.ndarray):
        if device == "iemg" and data.dtype != np.uint8:
            return _words(data, settled.tracks[0]["fs"])
        if data.dtype.itemsize != 1:
            raise InputError(f"decode takes bytes, not an array of {data.dtype}")
        data = data.tobytes()
    return decode_packets(settled, *_packets(settled, data))
