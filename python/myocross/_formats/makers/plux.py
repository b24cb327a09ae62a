"""PLUX's OpenSignals, as text and as H5. The values are the converter's own steps."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ..._description.guess import kind_in
from ..._errors import FormatError
from ...exceptions import GapWarning
from ..channels import Channel, Groups, Request, extra, gather, within_limit
from ..sources import File, Format, Text
from ..tables import interpret
from ..tables.header import Heading, joined
from ..tables.parsing import Parsed, parse

_PLUX = {"EMG": "emg", "RAW": "emg", "ECG": "ecg", "XYZ": "acceleration", "ACC": "acceleration"}


def _kind(sensor: str) -> str:
    return _PLUX.get(sensor[:3]) or kind_in(sensor) or sensor.lower() or "other"


def _headings(table: Parsed, request: Request) -> list[Heading]:
    """Its second line describes each device in JSON, and the devices' columns follow in turn."""
    described = next((line for line in table.lines if "{" in line), "")
    described = described[described.find("{") : described.rfind("}") + 1]
    devices: dict[str, Any] = json.loads(
        described.replace('""', '"') if '{""' in described else described
    )
    headings = []
    for address, device in sorted(devices.items(), key=lambda item: item[1].get("position", 0)):
        columns, labels = device["column"], device.get("label", [])
        # The sensors' columns come last, and the user may have labelled them otherwise.
        analog = (
            labels if labels and set(labels) <= set(columns) else columns[-len(device["sensor"]) :]
        )
        sensors = dict(zip(analog, device["sensor"], strict=False))
        names = dict(zip(analog, labels, strict=False))
        for column in columns:
            name = joined(address if len(devices) > 1 else "", names.get(column) or column)
            kind = _kind(str(sensors.get(column, "digital")))
            role = "counter" if column == "nSeq" else "signal"
            headings.append(Heading(name, None, kind, float(device["sampling rate"]), role))
    if len(headings) > table.width:
        raise FormatError(f"its header lists {len(headings)} columns, and it has {table.width}")
    return headings + [Heading() for _ in range(table.width - len(headings))]


def _read_text(text: Text, request: Request) -> Groups:
    table = parse(text.chunks, request)
    return interpret(table, _headings(table, request), request)


def _is_h5(file: File) -> bool:
    if not file.start.startswith(b"\x89HDF"):
        return False
    with extra("h5py").File(file.path) as root:
        return any("sampling rate" in device.attrs and "raw" in device for device in root.values())


def _attribute(node: Any, name: str, request: Request) -> str:
    value = node.attrs.get(name, "")
    return request.text(value) if isinstance(value, bytes) else str(value)


def _device_channels(device: Any, prefix: str, request: Request) -> list[Channel]:
    fs, channels = float(device.attrs["sampling rate"]), []
    inputs = [*device["raw"].items(), *device.get("digital", {}).items()]
    # HDF5 lists channel_10 before channel_2.
    for key, node in sorted(inputs, key=lambda item: (item[0][0], len(item[0]), item[0])):
        within_limit(8 * node.size)
        values = np.ravel(node).astype(float)
        if key == "nSeq":
            steps = np.diff(values)
            if lost := int((steps[steps > 1] - 1).sum()):
                request.note(
                    GapWarning, f"its counter skips {lost} samples, which are no gaps here"
                )
            continue
        kind = _kind(
            _attribute(node, "sensor", request) or ("digital" if "digital" in key else "RAW")
        )
        name = joined(prefix, _attribute(node, "label", request) or key)
        channels.append(Channel(name, values, fs, None, kind))
    return channels


def _read_h5(file: File, request: Request) -> Groups:
    channels = []
    with extra("h5py").File(file.path) as root:
        for address, device in root.items():
            channels += _device_channels(device, address if len(root) > 1 else "", request)
    return gather(channels, request)


TEXT = Format("PLUX OpenSignals", lambda text: text.has("#.*OpenSignals"), _read_text)
H5 = Format("PLUX OpenSignals H5", _is_h5, _read_h5)
