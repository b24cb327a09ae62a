"""`myocross info`, `convert` and `features`: many files, each on its own."""

from __future__ import annotations

import argparse
import csv
import glob
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import myocross as mx

from .._errors import FileError, warn
from ..exceptions import UnreadWarning

if TYPE_CHECKING:
    from .._recording import Recording

#: From a file, the ending of each output's name and what writes it.
Outputs = dict[str, Callable[[Path], None]]


@dataclass(frozen=True)
class _Input:
    path: Path
    #: Where its outputs go, below the output folder, and how their names begin.
    stem: Path
    #: The fields of the pattern that found it.
    fields: dict[str, str] = field(default_factory=dict)


def add_reading_options(parser: Any) -> None:
    add = parser.add_argument
    add("--fs", type=float, help="the sampling rate in Hz, where the files state none")
    add("--separator", help="of text files, where it is not found rightly")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark of text files")
    add("--encoding", help="of text files, such as cp1250")
    add("--layout", metavar="TOML", help="a file that says where things are, as mx.Layout does")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("separator", "decimal", "encoding", "layout")}


def channel_names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text]))]


def _parser(commands: Any, name: str, about: str) -> Any:
    parser = commands.add_parser(name, help=about, description=about)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="files, or a folder with --pattern")
    add("-o", "--output", default=".", metavar="FOLDER", help="default: the current one")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--pattern", help="which files of a folder to take: '{group}/{subject}/*.csv'")
    add("--channels", type=channel_names, help="the channels to keep, by name, with commas")
    add_reading_options(parser)
    return parser


def register(commands: Any) -> None:
    about = "show what a file holds, and how to read it"
    parser = commands.add_parser("info", help=about, description=about)
    parser.add_argument("files", nargs="+", metavar="FILE")
    add_reading_options(parser)
    parser.set_defaults(run=_info)

    parser = _parser(
        commands, "convert", "save recordings in another format, a file for each group"
    )
    parser.add_argument("--to", choices=("csv", "edf", "bdf", "npz", "npy"), default="csv")
    parser.set_defaults(run=partial(_each, _converted))

    parser = _parser(commands, "features", "write a CSV table of features for each recording")
    add = parser.add_argument
    add(
        "--features",
        type=feature_names,
        default=["htd"],
        help="names or sets, with commas: htd,rms",
    )
    add("--window", type=float, default=0.2, help="in seconds (default: %(default)s)")
    add("--step", type=float, help="in seconds (default: the window)")
    add("--highpass", type=float, metavar="HZ", help="filter first; by default nothing is done")
    parser.set_defaults(run=partial(_each, _features))


def feature_names(text: str) -> list[str]:
    return re.findall(r"[^,(]+(?:\([^)]*\))?", text)


def _converted(groups: dict[str, Recording], source: _Input, args: argparse.Namespace) -> Outputs:
    def ending(i: int, key: str) -> str:
        return ("-" + re.sub(r"[^\w.]+", "-", key) if i else "") + f".{args.to}"

    return {ending(i, key): recording.save for i, (key, recording) in enumerate(groups.items())}


def table_cell(value: Any) -> str:
    """A cell of a table of results, which a spreadsheet does not run."""
    from .._formats.native import cell

    # A name such as 7N must match the user's other tables, and no spreadsheet would run it.
    if isinstance(value, str) and re.fullmatch(r"\d[\w .-]*", value):
        return value
    return "" if value != value else cell(value)  # Only NaN differs from itself.


def _features(groups: dict[str, Recording], source: _Input, args: argparse.Namespace) -> Outputs:
    from .. import _core

    (key, recording), *others = groups.items()
    if others:
        warn(UnreadWarning, f"{recording.info['path']}: features are of its first group, {key!r}")
    if args.highpass is not None:
        recording = mx.signal.highpass(recording, args.highpass)
    table = mx.features.extract(recording, args.features, window=args.window, step=args.step)
    headings = [
        "start (s)",
        *(f"{feature} {channel}" for feature, channel in table.columns.to_frame().to_numpy()),
    ]
    fields = "".join(f"{table_cell(value)}," for value in source.fields.values())
    rows = table.to_csv(header=False, lineterminator="\n").splitlines(keepends=True)
    content = (
        ",".join(map(table_cell, [*source.fields, *headings]))
        + "\n"
        + "".join(fields + row for row in rows)
    )
    encoded = content.encode("ascii" if content.isascii() else "utf-8-sig")
    return {"-features.csv": lambda path: _core.write_file(path, encoded)}


def _matches(pattern: str) -> list[str]:
    """Brackets are a choice of letters, unless they are part of a name, as in `study [2024]`."""
    return sorted(glob.glob(pattern) or glob.glob(pattern.replace("[", "[[]")))


def _paths(names: list[str]) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    found = [[name] if Path(name).exists() else _matches(name) or [name] for name in names]
    return [Path(name) for name in dict.fromkeys(name for each in found for name in each)]


def _info(args: argparse.Namespace) -> int:
    failed = False
    for path in _paths(args.files):
        try:
            found = mx.inspect(path, args.fs, **reading_options(args))
        except mx.MyocrossError as error:
            print(f"myocross: {error}", file=sys.stderr)
            failed = True
            continue
        print(found, end="\n\n")
        if found.problem:
            print(f"myocross: {path}: {found.problem}", file=sys.stderr)
            failed = True
    return int(failed)


def _inputs(args: argparse.Namespace) -> list[_Input]:
    """Files that share a name keep the folders that tell them apart."""
    from .._formats.folder import files_that_fit

    paths = _paths(args.files)
    found: dict[Path, dict[str, str]] = {path: {} for path in paths}
    if args.pattern:
        found = {k: v for folder in paths for k, v in files_that_fit(folder, args.pattern).items()}
    if not args.pattern and len({path.stem.lower() for path in found}) == len(found):
        return [_Input(path, Path(path.stem)) for path in found]
    folders = paths if args.pattern else [path.parent for path in paths]
    top = os.path.commonpath([os.path.abspath(folder) for folder in folders])
    return [
        _Input(path, Path(os.path.abspath(path)).relative_to(top).with_name(path.stem), fields)
        for path, fields in found.items()
    ]


def _each(
    outputs: Callable[[dict[str, Recording], _Input, argparse.Namespace], Outputs],
    args: argparse.Namespace,
) -> int:
    from .._formats import pick_channels

    files, folder = _inputs(args), Path(args.output).expanduser()
    protected = {source.path.resolve() for source in files}
    failures = []
    for source in files:
        file = source.path
        try:
            groups = mx.read_all(file, args.fs, **reading_options(args))
            if args.channels:
                groups = {"chosen": pick_channels(list(groups.values()), args.channels)}
            made = outputs(groups, source, args)
            targets = {folder / f"{source.stem}{ending}": write for ending, write in made.items()}
            for target in targets:
                if target.resolve() in protected:
                    raise FileError(f"{target} is an input, or another's output; choose another -o")
                if target.exists() and not args.overwrite:
                    raise FileError(f"{target} exists; pass --overwrite to replace it")
            for target, write in targets.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                write(target)
                protected.add(target.resolve())
                print(f"{file} -> {target}")
        except (mx.MyocrossError, MemoryError) as error:
            failures.append(f"{file}: {str(error).removeprefix(f'{file}: ')}")
    if failures:
        print(
            f"myocross: {len(failures)} of {len(files)} files failed:",
            *failures,
            sep="\n  ",
            file=sys.stderr,
        )
    return 1 if failures else 0
