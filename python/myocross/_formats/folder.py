"""A Dataset from a folder of files, described by their paths."""

from __future__ import annotations

import difflib
import os
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._dataset import Dataset
from .._dataset.columns import unchanged
from .._description import declaring
from .._description.units import is_volts, plain_unit
from .._display.progress import Bar
from .._errors import InputError, MissingFileError, Place, listed, warn
from .._on_disk import Shelf, through
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.gathering import once_each, working_on
from .._runtime.threads import run_all
from ..exceptions import DatasetWarning, UnitWarning
from . import read_channels
from .layout import as_layout

_FIELDS = ("subject", "session", "repetition", "label", "part")


def _check_field(name: str) -> None:
    """A further field becomes a column, so a slip such as `{subjet}` must not pass for one."""
    meant = difflib.get_close_matches(name.lower(), _FIELDS, 1, 0.8)
    meant = meant or [
        field for field in _FIELDS if len(name) > 2 and field.startswith(name.lower())
    ]
    if name not in _FIELDS and (meant or not name.isidentifier()):
        advice = f"did you mean {{{meant[0]}}}?" if meant else "a field's name is one word"
        raise InputError(f"the pattern has no field {{{name}}}; {advice}")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    if not isinstance(pattern, str):
        raise InputError(f'the pattern must be text such as "{{label}}.csv", not {pattern!r}')
    parts, seen = [], set()
    wildcards = {"*": "[^/]*", "**/": "(?:[^/]+/)*"}
    for piece in re.split(r"(\{[^{}]*\}|\*\*/|\*)", pattern.replace("\\", "/").removeprefix("./")):
        name = piece[1:-1]
        if not piece.startswith("{"):
            parts.append(wildcards.get(piece) or re.escape(piece))
        elif name in seen:
            parts.append(f"(?P={name})")
        else:
            _check_field(name)
            # The label takes what the others leave, so that it can be `wrist_flexion`.
            parts.append(f"(?P<{name}>[^/]+{'' if name == 'label' else '?'})")
            seen.add(name)
    return re.compile("".join(parts), re.IGNORECASE)


def _name_unreadable(error: OSError) -> None:
    warn(
        DatasetWarning,
        f"the folder {error.filename!r} cannot be read ({error.strerror}), so any trials in it are "
        "missing; check its permissions",
    )


def files_in(root: Path) -> list[str]:
    """Paths below `root` in natural order, without the files that systems leave about."""
    found = []
    for folder, folders, names in os.walk(root, onerror=_name_unreadable, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        # A link to a folder that the walk came through would give its files again and again.
        above = {p.resolve() for p in (Path(folder), *Path(folder).parents)}
        folders[:] = [name for name in folders if Path(folder, name).resolve() not in above]
        litter = (".", "~$", "Thumbs.db", "desktop.ini")
        found += [Path(folder, name) for name in names if not name.startswith(litter)]
    paths = [path.relative_to(root).as_posix() for path in found]
    return sorted(paths, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), p))


def numbers_if_all_are(values: list[str]) -> list[Any]:
    """Numbers where all are digits, unless that would join `1` and `01`."""
    if all(v.isdecimal() for v in values) and len(set(map(int, values))) == len(set(values)):
        return [int(v) for v in values]
    return values


def files_that_fit(root: Path, pattern: str) -> dict[Path, dict[str, str]]:
    """Each file with its fields. Those that the pattern misses are named in a warning."""
    regex = compile_pattern(pattern)
    if not root.is_dir():
        raise MissingFileError(f"there is no folder {root}")
    matches = {name: regex.fullmatch(name) for name in files_in(root)}
    # A layout is kept beside the data that it describes.
    missed = [name for name, match in matches.items() if not match and not name.endswith(".toml")]
    if not any(matches.values()):
        held = f"it holds {listed(missed, 5)}" if missed else "it is empty"
        raise InputError(f"no file in {root} fits the pattern {pattern!r}; {held}")
    if missed:
        warn(
            DatasetWarning,
            f"{len(missed)} files do not fit {pattern!r} and were left out: {listed(missed)}",
        )
    return {root / name: match.groupdict() for name, match in matches.items() if match}


def _read_trial(
    file: Path,
    channels: Sequence[str | int] | None,
    fs: float | None,
    kind: str | None,
    options: dict[str, Any],
) -> Recording:
    recording = read_channels(file, channels, fs, **options)
    if kind is None:
        return recording
    # What is declared of one channel outweighs the kind of all.
    told = {
        name: fields
        for name, fields in (options.get("declare") or {}).items()
        if name in recording.channels
    }
    return with_values(recording, recording.data, kind=kind).declare(told)


def _in_one_voltage(recordings: list[Recording]) -> list[Recording]:
    """Files that are each in one unit of voltage are converted to the commonest."""
    of_each = [{plain_unit(u) for u in r.units if u and is_volts(u)} for r in recordings]
    found = Counter(unit for units in of_each for unit in units)
    if len(found) < 2 or any(len(units) > 1 for units in of_each):
        return recordings
    usual = found.most_common(1)[0][0]
    warn(UnitWarning, f"the files are in {listed(found)}, and were all converted to {usual}")
    convert = partial(Recording.to, unit=usual)
    return [
        through(recording, convert) if units - {usual} else recording
        for recording, units in zip(recordings, of_each, strict=True)
    ]


@once_each()
def read_files(
    files: Sequence[Path],
    columns: dict[str, list[Any]],
    rest: Hashable | None,
    fs: float | None = None,
    kind: str | None = None,
    channels: Sequence[str | int] | None = None,
    declared: Sequence[declaring.Declared] = (),
    **text: Any,
) -> Dataset:
    """A trial from each file. `columns` has the labels, and whatever else describes the trials."""
    shelf = Shelf(len(files))

    def shelve(place: int) -> None:
        options = text | {"declare": declared[place] if declared else None}
        # The working folder may change before the file is read again.
        read_again = partial(_read_trial, files[place].absolute(), channels, fs, kind, options)
        with working_on(Place(place, str(files[place]), len(files), "files")):
            recording = _read_trial(files[place], channels, fs, kind, options)
        shelf.put(place, recording, read_again, files[place].absolute())

    with Bar("reading", delay=1.0, unit="file") as bar:
        run_all([partial(shelve, place) for place in range(len(files))], bar.show)
    recordings = _in_one_voltage([shelf[place] for place in range(len(files))])
    usual: dict[str, Any] = {name: values for name, values in columns.items() if name in _FIELDS}
    further = {name: values for name, values in columns.items() if name not in _FIELDS}
    return Dataset(recordings, usual.pop("label"), rest=rest, columns=further, **usual)


@once_each()
def read_folder(
    path: str | os.PathLike[str],
    pattern: str,
    fs: float | None,
    rest: Hashable | None,
    kind: str | None,
    channels: Any,
    declare: Any,
    **text: Any,
) -> Dataset:
    names = compile_pattern(pattern).groupindex
    text["layout"] = as_layout(text.get("layout"))
    if "label" not in names:
        raise InputError(
            f"the pattern {pattern!r} needs {{label}}, the gesture or task of each file"
        )
    fields = files_that_fit(checks.path(path), pattern)
    columns = {name: numbers_if_all_are([f[name] for f in fields.values()]) for name in names}
    if rest is not None:
        texts = [f["label"] for f in fields.values()]
        rest = dict(zip(texts, columns["label"], strict=True)).get(str(rest), rest)
    chosen = None if channels is None else checks.several(channels)
    trials = pd.DataFrame({name: unchanged(values) for name, values in columns.items()})
    each = declaring.for_each_trial(declare, trials)
    return read_files(list(fields), columns, rest, fs, kind, chosen, each, **text)
