"""`myocross convert` and `myocross features`: many files, each on its own."""

from __future__ import annotations

import argparse
import glob
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import myocross as mx

from .._errors import FileError, warn

if TYPE_CHECKING:
    from .._recording import Recording

#: From a file, the ending of each output's name and what writes it.
Outputs = dict[str, Callable[[Path], None]]


def _parser(commands: Any, name: str, about: str) -> Any:
    parser = commands.add_parser(name, help=about, description=about)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE")
    add("-o", "--output", default=".", metavar="FOLDER", help="default: the current one")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--fs", type=float, help="the sampling rate in Hz, where the files state none")
    add("--separator", help="of text files, where it is not found rightly")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the same for the decimal mark")
    add("--encoding", help="the same for the encoding, such as cp1250")
    return parser


def register(commands: Any) -> None:
    parser = _parser(
        commands, "convert", "save recordings in another format, a file for each group"
    )
    parser.add_argument("--to", choices=("csv", "edf", "npz", "npy"), default="csv")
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


def _converted(groups: dict[str, Recording], args: argparse.Namespace) -> Outputs:
    def ending(i: int, key: str) -> str:
        return ("-" + re.sub(r"[^\w.]+", "-", key) if i else "") + f".{args.to}"

    return {ending(i, key): recording.save for i, (key, recording) in enumerate(groups.items())}


def _features(groups: dict[str, Recording], args: argparse.Namespace) -> Outputs:
    from .. import _core
    from .._formats.own import cell

    (key, recording), *others = groups.items()
    if others:
        warn(f"{recording.info['path']}: features are of its first group, {key!r}")
    if args.highpass is not None:
        recording = mx.signal.highpass(recording, args.highpass)
    table = mx.features.extract(recording, args.features, window=args.window, step=args.step)
    headings = [
        "start (s)",
        *(f"{feature} {channel}" for feature, channel in table.columns.to_frame().to_numpy()),
    ]
    content = ",".join(map(cell, headings)) + "\n" + table.to_csv(header=False, lineterminator="\n")
    encoded = content.encode("ascii" if content.isascii() else "utf-8-sig")
    return {"-features.csv": lambda path: _core.write_file(path, encoded)}


def _each(
    outputs: Callable[[dict[str, Recording], argparse.Namespace], Outputs], args: argparse.Namespace
) -> int:
    # Windows' shells leave wildcards to the program.
    names = [
        n
        for name in args.files
        for n in ([name] if Path(name).exists() else sorted(glob.glob(name)) or [name])
    ]
    files, folder = [Path(name) for name in dict.fromkeys(names)], Path(args.output).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    protected = {file.resolve() for file in files}
    options = {name: getattr(args, name) for name in ("separator", "decimal", "encoding")}
    failures = []
    for file in files:
        try:
            made = outputs(mx.read_all(file, args.fs, **options), args)
            targets = {folder / (file.stem + ending): write for ending, write in made.items()}
            for target in targets:
                if target.resolve() in protected:
                    raise FileError(f"{target} is an input, or another's output; choose another -o")
                if target.exists() and not args.overwrite:
                    raise FileError(f"{target} exists; pass --overwrite to replace it")
            for target, write in targets.items():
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
