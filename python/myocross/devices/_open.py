"""Finding and opening devices."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .. import _core
from .._errors import DeviceError, InputError, warn
from .._runtime import checks
from . import _lsl
from ._device import Device
from ._options import OPTIONS, SERIAL, setup
from ._virtual import Virtual


def _targets(name: str, address: Any) -> list[Any]:
    targets = checks.several(address)
    if targets != [None] * (name == "myo") and not all(isinstance(t, str) and t for t in targets):
        raise InputError(
            f'give the {name}\'s address= or name, which `myocross scan` shows, or "virtual"'
        )
    if len(targets) > 1 and name != "apollux":
        raise InputError(f"open one {name} at a time; only Apollux boards are joined")
    if len({str(target).lower() for target in targets}) != len(targets):
        raise InputError("the same board is named twice")
    return targets


def open(
    device: str | Virtual,
    address: str | Sequence[str] | None = None,
    *,
    port: str | os.PathLike[str] | None = None,
    timeout: float = 5.0,
    buffer: float = 120.0,
    **options: Any,
) -> Device:
    """Connect to a device and start its stream. Use it in a `with` block, or `close` it.

    Parameters
    ----------
    device
        `"apollux"`, `"armband"`, `"myo"`, `"gait-node"`, `"ecg"`, `"iemg"`, `"emg-click"`, `"lsl"`,
        or a `Virtual` one.
    address
        A BLE device's address or name, or up to 8 of them for Apollux boards; an LSL stream's name.
    port
        A serial device's, such as `"/dev/ttyUSB0"` or `"COM4"`. Here or as the address, `"virtual"`
        gives a virtual device that plays bundled recordings.
    timeout
        The seconds to look for the device, and the longest silence that a read waits through.
    buffer
        The seconds of signal that are kept for a reader who is late.
    options
        Each device's own, such as `mode`; `docs/devices.md` lists them.
    """
    timeout, buffer = checks.positive("timeout", timeout), checks.positive("buffer", buffer)
    if not isinstance(device, Virtual):
        checks.choice("the device", device, [*OPTIONS, "lsl"])
        if device == "lsl":
            if port is not None or set(options) - {"kind"}:
                raise InputError(
                    "an LSL stream takes its name as address=, and only the option kind"
                )
            return _lsl.connect(address, timeout, buffer, **options)
        if port == "virtual" or checks.several(address) == ["virtual"]:
            device, address, port, options = Virtual(device, **options), None, None, {}
    if isinstance(device, Virtual):
        if options or address is not None or port is not None:
            raise InputError(
                "a Virtual device has no address, and takes its options when it is made"
            )
        core = _core.Device.direct(device._setup.settings, device._start(), device.speed, buffer)
        return _connected(Device(core, device._setup, timeout, device))
    settled = setup(device, options)
    if device in SERIAL:
        if not isinstance(where := address if port is None else port, (str, os.PathLike)):
            raise InputError(
                f'give the {device}\'s port=, which `myocross scan` shows, or "virtual"'
            )
        core = _core.Device.serial(settled.settings, os.fspath(where), settled.baud, buffer)
    elif port is not None:
        raise InputError(f"the {device} is a Bluetooth device; give its address=, not a port")
    else:
        core = _core.Device.ble(settled.settings, _targets(device, address), timeout, buffer)
    return _connected(Device(core, settled, timeout))


def _connected(device: Device) -> Device:
    try:
        while not device._core.ready(0.05):
            pass
    except BaseException:
        device.close()
        raise
    return device


def scan(seconds: float = 3.0) -> pd.DataFrame:
    """The serial ports, and the BLE devices heard within `seconds`, strongest first.

    The columns are `link`, `address`, `name`, `rssi` in dBm, and `device` where it can be told.
    """
    seconds = checks.positive("seconds", seconds)
    try:
        heard = sorted(_core.ble_scan(seconds), key=lambda found: -(found["rssi"] or -999))
    except DeviceError as error:
        warn(f"only serial ports are listed: {error}")
        heard = []
    rows = [
        ("ble", f["address"], f["name"], f["rssi"], "myo" if f["is_myo"] else None) for f in heard
    ]
    rows += [("serial", port, name or None, None, None) for port, name in _core.serial_ports()]
    return pd.DataFrame(rows, columns=["link", "address", "name", "rssi", "device"]).astype(
        {"rssi": "Int64"}
    )
