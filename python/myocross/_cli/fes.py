"""`myocross fes`: stimulation from a settings file, with no screen."""

from __future__ import annotations

import argparse
import contextlib
import signal
import time
from pathlib import Path
from typing import Any

import myocross as mx

from .._errors import InputError
from .._runtime import checks
from ..fes._stored import OPTIONS

_OPTIONS = (
    "port",
    "seconds",
    *OPTIONS,
)
_CHANNEL = ("number", "source", "max_current", "max_atc", "threshold", "width", "pulses", "preset")


def register(commands: Any) -> None:
    about = (
        "stimulate as a settings file says; research software, tried only on a virtual stimulator"
    )
    parser = commands.add_parser("fes", help=about, description=about)
    parser.add_argument("settings", metavar="FILE", help="a TOML file; see docs/stimulation.md")
    parser.add_argument(
        "--arm", action="store_true", help="allow current; without it, only connect and check"
    )
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="for the log (default: named by the time)"
    )
    parser.set_defaults(run=_run)


def _table(name: str, table: Any, allowed: Any, needed: Any = ()) -> dict[str, Any]:
    if not isinstance(table, dict) or not set(needed) <= set(table):
        entries = f" with {' and '.join(needed)}" if needed else ""
        raise InputError(f"{name} must be a table{entries}")
    if allowed:
        for key in table:
            checks.choice(f"an entry of {name}", key, allowed)
    return dict(table)


def _run(args: argparse.Namespace) -> None:
    from .._formats import toml
    from ..fes._log import new_folder

    path = Path(args.settings)
    settings = _table(
        "the settings",
        toml.read(path, "settings file"),
        ("source", "stimulation", "channel"),
        ("source", "channel"),
    )
    options = _table("[stimulation]", settings.get("stimulation", {}), _OPTIONS)
    given = settings["channel"] if isinstance(settings["channel"], list) else [settings["channel"]]
    channels = [
        mx.fes.Channel(**_table("[[channel]]", c, _CHANNEL, ("number", "max_current", "max_atc")))
        for c in given
    ]
    source, seconds = _table("[source]", settings["source"], None), options.pop("seconds", None)
    source |= {key: path.parent / str(source[key]) for key in ("file", "profile") if key in source}
    with contextlib.ExitStack() as stack:
        # Ending as on Ctrl-C lets the log be written.
        stack.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        if "file" in source:
            opened: Any = mx.read(
                _table("[source]", source, ("file", "fs"))["file"], source.get("fs")
            )
        else:
            opened = stack.enter_context(
                mx.devices.open(**_table("[source]", source, None, ["device"]))
            )
        stimulation = stack.enter_context(mx.fes.Stimulation(opened, channels, **options))
        print(repr(stimulation)[1:-1], *stimulation.channels, sep="\n  ", flush=True)
        if not args.arm:
            print("No current was given; add --arm to run.")
            return
        folder = new_folder(args.output or time.strftime("fes-%Y%m%d-%H%M%S"))
        stimulation.arm()
        try:
            stimulation.run(seconds)
        finally:
            if stimulation.log:
                stimulation.log.save(folder)
                print(f"{repr(stimulation.log)[1:-1]}\nThe log is in {folder}")
