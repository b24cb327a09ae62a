"""A Dataset from a folder of files, described by their paths."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

from .._dataset import Dataset
from .._display.progress import Bar
from .._errors import InputError, MissingFileError, listed, warn
from .._runtime.threads import run_all
from . import read

_FIELDS = ("subject", "session", "repetition", "label", "part")


def _compile(pattern: str) -> re.Pattern[str]:
    parts, seen = [], set()
    for piece in re.split(r"(\{[^{}]*\}|\*)", pattern.replace("\\", "/").removeprefix("./")):
        name = piece[1:-1]
        if piece == "*":
            parts.append("[^/]*")
        elif not piece.startswith("{"):
            parts.append(re.escape(piece))
        elif name not in _FIELDS:
            raise InputError(f"the pattern has no field {piece}; there are {listed(_FIELDS)}")
        elif name in seen:
            parts.append(f"(?P={name})")
        else:
            # The label takes what the others leave, so that it can be `wrist_flexion`.
            parts.append(f"(?P<{name}>[^/]+{'' if name == 'label' else '?'})")
            seen.add(name)
    if "label" not in seen:
        raise InputError(f"the pattern {pattern!r} needs {{label}}, the gesture of each file")
    return re.compile("".join(parts), re.IGNORECASE)


def _files(root: Path) -> list[str]:
    """Paths below `root` in natural order, without the files that systems leave about."""
    found = []
    for folder, folders, names in os.walk(root, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        # A link to a folder that the walk came through would give its files again and again.
        above = {p.resolve() for p in (Path(folder), *Path(folder).parents)}
        folders[:] = [name for name in folders if Path(folder, name).resolve() not in above]
        litter = (".", "~$", "Thumbs.db", "desktop.ini")
        found += [Path(folder, name) for name in names if not name.startswith(litter)]
    paths = [path.relative_to(root).as_posix() for path in found]
    return sorted(paths, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), p))


def _typed(values: list[str]) -> list[Any]:
    """Numbers where all are digits, unless that would join `1` and `01`."""
    if all(v.isdecimal() for v in values) and len(set(map(int, values))) == len(set(values)):
        return [int(v) for v in values]
    return values


def read_folder(
    path: str | os.PathLike[str],
    pattern: str,
    fs: float | None,
    rest: Hashable | None,
    kind: str | None,
    **text: str | None,
) -> Dataset:
    root, regex = Path(path).expanduser(), _compile(pattern)
    if not root.is_dir():
        raise MissingFileError(f"there is no folder {root}")
    matches = {name: regex.fullmatch(name) for name in _files(root)}
    fields = {name: match.groupdict() for name, match in matches.items() if match}
    missed = [name for name in matches if name not in fields]
    if not fields:
        held = f"it holds {listed(missed, 5)}" if missed else "it is empty"
        raise InputError(f"no file in {root} fits the pattern {pattern!r}; {held}")
    if missed:
        warn(f"{len(missed)} files do not fit {pattern!r} and were left out: {listed(missed)}")
    columns = {key: _typed([f[key] for f in fields.values()]) for key in regex.groupindex}
    labels = columns.pop("label")
    if rest is not None:
        texts = [f["label"] for f in fields.values()]
        rest = dict(zip(texts, labels, strict=True)).get(str(rest), rest)
    with Bar("reading", delay=1.0, unit="file") as bar:
        recordings = run_all([partial(read, root / name, fs, **text) for name in fields], bar.show)
    if kind is not None:
        recordings = [r._with(r.data, kind=kind) for r in recordings]
    return Dataset(recordings, labels, rest=rest, **columns)
