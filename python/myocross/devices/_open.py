"""Finding and opening devices."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from .. import _core
from .._description import declaring
from .._errors import DeviceError, InputError, warn
from .._runtime import checks
from ..exceptions import DeviceWarning
from . import _brainflow, _lsl, _plugin
from ._connection import Connection
from ._device import Device
from ._options import BRIDGES, DRIVERS, Setup, setup
from ._virtual import Virtual, performer_of

#: Unless told otherwise, a device keeps this many seconds, or what fits in this many bytes.
_USUAL_BUFFER = 120.0
_USUAL_BYTES = 256e6
_LAST_PORT = 65_535


def _targets(name: str, address: Any) -> list[Any]:
    targets, about = checks.several(address), DRIVERS[name]
    is_left_to_us = targets == [None] and about["is_recognised"]
    if not is_left_to_us and not all(isinstance(t, str) and t for t in targets):
        raise InputError(
            f'give the {name}\'s address= or name, which `myocross scan` shows, or "virtual"'
        )
    if len(targets) > 1 and about["most_boards"] == 1:
        raise InputError(f"open one {name} at a time; only Apollux boards are joined")
    if len({str(target).lower() for target in targets}) != len(targets):
        raise InputError("the same board is named twice")
    return targets


def _socket(about: dict[str, Any], address: Any, port: Any) -> tuple[str, int]:
    """The host and the TCP port, from "host", "host:port" or "[IPv6 address]:port"."""
    if not isinstance(address, str) or not address.strip():
        whose = "this computer's own, on its network" if about["reach"] == "listen" else "its own"
        raise InputError(f'the {about["name"]} needs an address=: {whose}, or "virtual"')
    host = address.strip()
    if both := re.fullmatch(r"([^:]+|\[.+\]):(\d+)", host):
        if port is not None:
            raise InputError("give the port once: in the address, or as port=")
        host, port = both.groups()
    if port is None:
        port = about["port"]
    if not str(port).isdecimal() or not 0 < int(port) <= _LAST_PORT:
        raise InputError(f"the {about['name']}'s port is a TCP port's number, not {port!r}")
    return host.strip("[]"), int(port)


def _keeping(settled: Setup, buffer: float | None, capture: Any) -> tuple[float, str | None]:
    """The seconds that are kept, and the file for the raw bytes."""
    if capture is not None and not isinstance(capture, (str, os.PathLike)):
        raise InputError(f"capture is a new file's path, not {capture!r}")
    main = settled.tracks[0]
    bytes_a_second = 8 * main["fs"] * sum(len(group["channels"]) for group in main["groups"])
    seconds = buffer or min(_USUAL_BUFFER, _USUAL_BYTES / bytes_a_second)
    return seconds, None if capture is None else os.path.expanduser(capture)


def _link(settled: Setup, address: Any, port: Any, timeout: float, keeping: Any) -> _core.Device:
    name, settings, reach = settled.name, settled.settings, settled.about["reach"]
    if reach == "serial":
        if not isinstance(where := address if port is None else port, (str, os.PathLike)):
            raise InputError(f'give the {name}\'s port=, which `myocross scan` shows, or "virtual"')
        return _core.Device.serial(settings, os.fspath(where), settled.baud, keeping)
    if reach != "ble":
        return _core.Device.tcp(settings, *_socket(settled.about, address, port), timeout, keeping)
    if port is not None:
        raise InputError(f"the {name} is a Bluetooth device; give its address=, not a port")
    return _core.Device.ble(settings, _targets(name, address), timeout, keeping)


def open(
    device: str | Virtual,
    address: str | Sequence[str] | None = None,
    *,
    port: str | os.PathLike[str] | int | None = None,
    timeout: float = 5.0,
    buffer: float | None = None,
    capture: str | os.PathLike[str] | None = None,
    declare: Any = None,
    **options: Any,
) -> Device:
    """Connect to a device and start its stream. Use it in a `with` block, or `close` it.

    Parameters
    ----------
    device
        A name from `docs/devices.md`, such as `"myo"`, `"trigno"`, `"muovi"`, `"bitalino"`,
        `"brainflow"` or `"lsl"`. Or a `Virtual` device.
    address
        A Bluetooth device's address or name, or up to 8 of them for Apollux boards. A network
        device's host. This computer's own address, for a device that connects to it. Or an LSL
        stream's name.
    port
        A serial port, such as `"/dev/ttyUSB0"` or `"COM4"`. Or a TCP port, if not the usual one.
        Here or as the address, `"virtual"` gives a virtual device that plays bundled recordings.
    timeout
        The seconds to look for the device, and the longest silence that a read waits through.
    buffer
        The seconds of signal that are kept for a reader who is late. By default 120, or as many
        as fit in 256 MB.
    capture
        A new file that keeps the raw bytes. `mx.read` decodes it again.
    declare
        What the channels are, as for `Recording.declare`. Every chunk and recording carries it.
    options
        Each device's own, such as `mode`; its page lists them.

    Returns
    -------
    Device
        It is streaming already.

    Examples
    --------
    >>> with mx.devices.open("muovi", "virtual") as muovi:
    ...     muovi.record(0.1).data.shape
    (200, 32)
    """
    checks.label("port", port)
    told = declaring.declarations(declare)
    opened = _opened(device, address, port, timeout, buffer, capture, options)
    try:
        opened.declare(told)
    except BaseException:
        opened.close()
        raise
    return Device(opened)


def _opened(
    device: str | Virtual,
    address: Any,
    port: Any,
    timeout: float,
    buffer: float | None,
    capture: Any,
    options: dict[str, Any],
) -> Connection:
    timeout = checks.positive("timeout", timeout)
    buffer = None if buffer is None else checks.positive("buffer", buffer)
    if not isinstance(device, Virtual):
        if (
            checks.choice("the device", device, [*DRIVERS, *BRIDGES, *_plugin.installed()])
            not in DRIVERS
        ):
            if capture is not None:
                raise InputError(f"{device} gives us numbers, so there are no bytes to capture")
            if device not in BRIDGES:
                options = options if port is None else options | {"port": port}
                return _plugin.connect(device, address, timeout, buffer or _USUAL_BUFFER, options)
            connect = _lsl.connect if device == "lsl" else _brainflow.connect
            return connect(address, port, timeout, buffer or _USUAL_BUFFER, options)
        if port == "virtual" or checks.several(address) == ["virtual"]:
            device, address, port, options = Virtual(device, **options), None, None, {}
    if isinstance(device, Virtual):
        if options or address is not None or port is not None:
            raise InputError(
                "a Virtual device has no address, and takes its options when it is made"
            )
        performer = performer_of(device)
        settled, keeping = performer.setup, _keeping(performer.setup, buffer, capture)
        core = _core.Device.direct(settled.settings, performer.start(), device.speed, keeping)
        return _connected(Connection(core, settled, timeout, device))
    settled = setup(device, options)
    core = _link(settled, address, port, timeout, _keeping(settled, buffer, capture))
    # A Trigno has only now said which sensors it has.
    return _connected(Connection(core, replace(settled, tracks=core.tracks()), timeout))


def _connected(connection: Connection) -> Connection:
    try:
        while not connection.core.ready(0.05):
            pass
    except BaseException:
        connection.close()
        raise
    return connection


def scan(seconds: float = 3.0) -> pd.DataFrame:
    """Look for devices: the serial ports, and the Bluetooth devices near.

    Parameters
    ----------
    seconds
        How long to listen for Bluetooth.

    Returns
    -------
    DataFrame
        `link`, `address`, `name`, `rssi` (the radio's strength in dBm) and, where it can be told,
        `device`. The strongest comes first.

    Examples
    --------
    >>> mx.devices.scan()  # doctest: +SKIP
    """
    seconds = checks.positive("seconds", seconds)
    try:
        heard = sorted(_core.ble_scan(seconds), key=lambda found: -(found["rssi"] or -999))
    except DeviceError as error:
        warn(DeviceWarning, f"only serial ports are listed: {error}")
        heard = []
    rows = [
        ("ble", f["address"], f["name"], f["rssi"], "myo" if f["is_myo"] else None) for f in heard
    ]
    rows += [("serial", port, name or None, None, None) for port, name in _core.serial_ports()]
    return pd.DataFrame(rows, columns=["link", "address", "name", "rssi", "device"]).astype(
        {"rssi": "Int64"}
    )
