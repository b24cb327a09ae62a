"""The command `myocross`."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import MyocrossError, __version__
from . import analysis, devices, experiment, fes, files


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"myocross: note: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="myocross",
        description="Surface EMG analysis. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"myocross {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    experiment.register(commands)
    files.register(commands)
    analysis.register(commands)
    devices.register(commands)
    fes.register(commands)
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page cannot show every file's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    args = parser.parse_args(argv)
    if "run" not in args:
        parser.print_help()
        return 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            return args.run(args) or 0
    except (MyocrossError, OSError) as error:
        print(f"myocross: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("myocross: interrupted", file=sys.stderr)
        return 130
