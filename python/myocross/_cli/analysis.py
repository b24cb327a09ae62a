"""`myocross measure`, `validate` and `gait`: from files to a table or a page."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import myocross as mx

from .._errors import FileError, InputError
from .files import add_reading_options, channel_names, feature_names, reading_options, table_cell

if TYPE_CHECKING:
    import pandas as pd


def _command(commands: Any, name: str, about: str, output: str) -> Any:
    parser = commands.add_parser(name, help=about, description=about)
    parser.add_argument(
        "-o", "--output", default=output, metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace it if it exists")
    add_reading_options(parser)
    return parser


def register(commands: Any) -> None:
    parser = _command(
        commands, "measure", "measure a folder of trials into one table", "measures.csv"
    )
    add = parser.add_argument
    add("folder")
    add(
        "--pattern",
        required=True,
        help="how its files are named: '{subject}/{label}_{repetition}.csv'",
    )
    add("--channels", type=channel_names, help="the channels to keep, by name, with commas")
    add("--measures", type=feature_names, help="with commas (default: mean,peak,rms,area,mdf)")
    add(
        "--over",
        choices=("trials", "events", "bursts"),
        default="trials",
        help="default: %(default)s",
    )
    add(
        "--highpass", type=float, default=20, metavar="HZ", help="0 for none (default: %(default)s)"
    )
    add("--notch", type=float, metavar="HZ", help="the mains frequency, to remove it")
    add(
        "--mvc",
        metavar="LABEL",
        help="the label of the maximal trials; gives the RMS envelope in %%MVC",
    )
    parser.set_defaults(run=_measure)

    parser = _command(commands, "validate", "compare a device with a reference", "validation.html")
    parser.add_argument("reference")
    parser.add_argument("device")
    parser.add_argument(
        "--device-fs", type=float, help="the device's rate in Hz, where --fs is not it"
    )
    parser.set_defaults(run=_validate)

    parser = _command(commands, "gait", "report on a walking trial", "gait.html")
    parser.add_argument("file")
    parser.set_defaults(run=_gait)


def _output(args: argparse.Namespace) -> Path:
    path = Path(args.output).expanduser()
    if path.exists() and not args.overwrite:
        raise FileError(f"{path} exists; pass --overwrite to replace it")
    return path


def _write_table(table: pd.DataFrame, path: Path) -> None:
    from .. import _core

    rows = [list(table.columns), *table.astype(object).to_numpy().tolist()]
    content = "".join(",".join(map(table_cell, row)) + "\n" for row in rows)
    _core.write_file(path, content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _measure(args: argparse.Namespace) -> None:
    output = _output(args)
    data = mx.Dataset.from_folder(
        args.folder, args.pattern, args.fs, channels=args.channels, **reading_options(args)
    )
    kinds = data.channel_info["kind"]
    moving = kinds.index[~kinds.str.contains("emg")].tolist()
    if args.channels is None and 0 < len(moving) < len(data.recordings[0].channels):
        print(f"left out, as no EMG: {', '.join(moving)}. --channels chooses others")
        data = data.drop(moving)
    data = mx.signal.highpass(data, args.highpass) if args.highpass else data
    data = mx.signal.notch(data, args.notch) if args.notch else data
    tasks, measures = data, args.measures or ["mean", "peak", "rms", "area", "mdf"]
    if args.mvc is not None:
        others = [label for label in data.labels if str(label) != args.mvc]
        if len(others) in (0, len(data.labels)):
            raise InputError(f"--mvc must be one of several labels; there are {data.labels}")
        if raw := [name for name in args.measures or () if name.lower() in ("mdf", "mnf", "onset")]:
            raise InputError(f"{raw[0]} needs raw EMG, and --mvc gives envelopes; run them apart")
        tasks = data.select(label=others)
    intervals = (
        mx.muscle.onsets(tasks) if args.over == "bursts" else {"events": "events"}.get(args.over)
    )
    if args.mvc is not None:
        maximal = data.select(label=[label for label in data.labels if str(label) == args.mvc])
        tasks = mx.signal.normalize(
            mx.signal.envelope(tasks), mx.signal.envelope(maximal), percent=True
        )
        measures = args.measures or ["mean", "peak", "area"]
    table = mx.measure(tasks, intervals, measures)
    _write_table(table, output)
    print(f"{len(table)} rows -> {output}\n\n{mx.methods(table)}")


def _validate(args: argparse.Namespace) -> None:
    output = _output(args)
    reference = mx.read(args.reference, args.fs, **reading_options(args))
    device = mx.read(args.device, args.device_fs or args.fs, **reading_options(args))
    result = mx.stats.validate(reference, device)
    result.save(output)
    print(f"{result!r}\n-> {output}")


def _gait(args: argparse.Namespace) -> None:
    output = _output(args)
    result = mx.gait.report(mx.read_all(args.file, args.fs, **reading_options(args)))
    result.save(output)
    print(f"{result!r}\n-> {output}")
