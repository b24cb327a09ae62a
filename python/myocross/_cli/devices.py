"""`myocross scan`, `record` and `simulate`."""

from __future__ import annotations

import argparse
import contextlib
import re
import sys
import time
from pathlib import Path
from typing import Any

import myocross as mx

from .._errors import InputError
from ..devices._options import BRIDGES, DRIVERS, WIRED

_FAULTS = ("lose", "repeat", "corrupt", "stall", "disconnect")


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, such as mode=raw, not {text!r}")
    if re.fullmatch(r"(\d+,)+\d*", value):
        return name, [int(number) for number in value.split(",") if number]
    for convert in (lambda v: int(v, 0), float, {"true": True, "false": False}.__getitem__):
        with contextlib.suppress(ValueError, KeyError):
            return name.replace("-", "_"), convert(value.lower())
    return name.replace("-", "_"), value


def register(commands: Any) -> None:
    def command(name: str, about: str, run: Any) -> Any:
        parser = commands.add_parser(name, help=about, description=about)
        parser.set_defaults(run=run)
        return parser.add_argument

    option = {"type": _option, "action": "append", "default": [], "metavar": "NAME=VALUE"}
    add = command("scan", "list the serial ports and the Bluetooth devices near", _scan)
    add("--seconds", type=float, default=3.0, help="how long to listen (default: %(default)s)")
    add(
        "--gatt",
        metavar="ADDRESS",
        help="print a draft profile of this device; nothing is written to it",
    )

    add = command("record", "record from a device to a file", _record)
    add("device", choices=(*DRIVERS, *BRIDGES))
    add("--port", help='a serial port, a TCP port, or "virtual"')
    add(
        "--address",
        action="append",
        help='an address or name, or "virtual"; repeat it for more Apolluxes',
    )
    add("--seconds", type=float, help="default: until Ctrl-C")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help=".csv, .edf, .npz or .npy (default: named by the time)",
    )
    add("--capture", metavar="FILE", help="also keep the raw bytes, which can be replayed")
    add("--timeout", type=float, default=5.0, help="the longest silence, in seconds")
    add("--option", help="one of the device's own, such as mode=raw or profile=my.toml", **option)

    add = command("simulate", "offer a virtual device on a pseudo-terminal or loopback", _simulate)
    add("device", choices=WIRED)
    add("--source", metavar="FILE", help="the recording to play (default: a bundled one)")
    add("--fs", type=float, help="the source's rate, where it states none")
    add("--speed", type=float, default=1.0, help="times real time")
    add("--seconds", type=float, help="default: until Ctrl-C")
    for fault in _FAULTS:
        add(f"--{fault}", type=float, default=0.0, metavar="P", help="the fault's probability")
    add("--seed", type=int, default=0)
    add("--option", help="one of the device's own, such as byte_order=little", **option)


def _scan(args: argparse.Namespace) -> None:
    from .. import _core
    from ..devices._options import draft_profile

    if args.gatt:
        print(draft_profile(_core.ble_describe(args.gatt, max(args.seconds, 5.0))), end="")
        return
    found = mx.devices.scan(args.seconds).astype(object)
    # A device chooses its own name, which must not be able to steer the terminal.
    table = found.where(found.notna(), "").to_string(index=False).splitlines()
    lines = ("".join(c if c.isprintable() else "?" for c in line) for line in table)
    print("\n".join(lines) if len(found) else "no device was found")


def _record(args: argparse.Namespace) -> None:
    path = Path(args.output or time.strftime(f"{args.device}-%Y%m%d-%H%M%S.csv"))
    address = args.address[0] if args.address and len(args.address) == 1 else args.address
    if taken := {"port", "address", "timeout", "device", "capture"} & set(dict(args.option)):
        raise InputError(f"give --{taken.pop()} by itself, not as an --option")
    with mx.devices.open(
        args.device,
        address,
        port=args.port,
        timeout=args.timeout,
        capture=args.capture,
        **dict(args.option),
    ) as device:
        print(
            f"recording to {path}" + ("; Ctrl-C ends it" if args.seconds is None else ""),
            file=sys.stderr,
            flush=True,
        )
        try:
            device.record_all(args.seconds, to=path)
        finally:
            for key, recording in device.last.items():
                lost = recording.info["lost"] + recording.info["estimated"]
                about = "about " if recording.info["estimated"] else ""
                print(f"{key}: {recording.duration:.4g} s, {about}{lost} packets lost")


def _simulate(args: argparse.Namespace) -> None:
    source = mx.read(args.source, args.fs) if args.source else None
    given = {name: getattr(args, name) for name in (*_FAULTS, "speed", "seed")} | dict(args.option)
    with (
        mx.devices.Virtual(args.device, source, **given) as virtual,
        contextlib.suppress(KeyboardInterrupt),
    ):
        port = virtual.serve()
        if sys.platform == "win32" and DRIVERS[args.device]["reach"] == "serial":
            raise InputError(
                "on Windows no other program can open a virtual serial port; use "
                f"`myocross record {args.device} --port virtual`"
            )
        print(port, flush=True)
        print(f"a virtual {args.device} is on that port; Ctrl-C ends it", file=sys.stderr)
        started = time.monotonic()
        while args.seconds is None or time.monotonic() - started < args.seconds:
            time.sleep(0.05)
