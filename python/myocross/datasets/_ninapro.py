"""NinaPro, from the user's own `.mat` files."""

from __future__ import annotations

import re
import tempfile
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._dataset import Dataset
from .._errors import FormatError, InputError, MissingFileError, warn
from .._formats import matlab, naming
from .._formats.beside import Variables
from .._formats.channels import Request, label_runs, within_limit
from .._formats.variables import flattened
from .._on_disk import LastFile, Shelf
from .._recording import Recording
from .._runtime import checks
from ..exceptions import DatasetWarning
from ._copies import data_home
from ._published import choose_subjects

#: DB1 has so many channels of envelopes, and DB2 and DB3 so many of raw EMG.
_DB1_CHANNELS, _DB2_CHANNELS = 10, 12


def _number(letter: str, path: Path, otherwise: int = 1) -> int:
    found = re.search(rf"(?:^|_){letter}(\d+)(?:_|$)", path.stem, re.I)
    return int(found[1]) if found else otherwise


def _rate(variables: Variables) -> float:
    if "frequency" in variables:
        return float(variables["frequency"].item())
    emg = variables["emg"]
    if emg.shape[1] == _DB1_CHANNELS and emg.min() >= 0:
        return 100.0
    if emg.shape[1] == _DB2_CHANNELS:
        return 2000.0
    raise InputError(
        "it states no rate, and is not laid out as DB1, DB2 or DB3 are; pass fs= in Hz"
    )


def _variables(path: Path, archive: Path | None) -> Variables:
    """Those of a file. In an archive, `path` is the archive's with the member's added."""
    if archive is None:
        return dict(flattened(matlab.load(path, Request())))
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(archive) as opened:
        member = next(m for m in opened.infolist() if archive / m.filename == path)
        within_limit(member.file_size)
        return _variables(Path(opened.extract(member, scratch)), None)


def _trials(path: Path, archive: Path | None, fs: float | None) -> list[tuple[Recording, int, int]]:
    """Each movement, and the rest before it, with its label and repetition."""
    with naming(path):
        variables = _variables(path, archive)
        refined = "re" if "restimulus" in variables else ""
        needed = ("emg", f"{refined}stimulus", f"{refined}repetition")
        if not set(needed) <= set(variables):
            raise FormatError("it lacks emg, stimulus or repetition, so it is not from NinaPro")
        emg, labels, repetitions = (variables[name] for name in needed)
        rate = fs or _rate(variables)
    # DB1's electrodes give an envelope, which must not be high-passed.
    kind = "envelope" if emg.min() >= 0 else "emg"
    trials, repetition = [], int(np.max(repetitions))
    for start, end, label in reversed(label_runs(np.ravel(labels)[: len(emg)].astype(float))):
        repetition = int(np.max(repetitions[start:end], initial=0)) if label else repetition
        trials.append(
            (
                Recording(emg[start:end], rate, kind=kind, info={"path": str(path)}),
                label,
                repetition,
            )
        )
    return trials[::-1]


def _recordings(path: Path, archive: Path | None, fs: float | None) -> list[Recording]:
    return [recording for recording, _, _ in _trials(path, archive, fs)]


def _shelve(
    path: Path, archive: Path | None, fs: float | None, shelf: Shelf
) -> list[tuple[int, int]]:
    """Put a file's trials on the shelf, and give the label and the repetition of each."""
    whole = LastFile(partial(_recordings, path.absolute(), archive and archive.absolute(), fs))
    trials = _trials(path, archive, fs)
    for place, (recording, _, _) in enumerate(trials):
        shelf.put((path, place), recording, partial(whole.trial, place))
    return [(label, repetition) for _, label, repetition in trials]


def load(path: Any, subjects: list[Any] | None, fs: float | None) -> Dataset:
    root = data_home() / "ninapro" if path is None else checks.path(path)
    if path is None and not root.exists() and root.with_suffix(".zip").exists():
        root = root.with_suffix(".zip")
    archive = root if root.suffix.lower() == ".zip" and root.is_file() else None
    if archive is None:
        files = [root] if root.is_file() else sorted(root.rglob("*.mat"))
    else:
        with naming(root), zipfile.ZipFile(root) as opened:
            names = [name for name in opened.namelist() if "__MACOSX" not in name]
        files = [root / name for name in sorted(names) if name.endswith(".mat")]
    files = [file for file in files if _number("S", file, 0)]
    if not files:
        raise MissingFileError(
            f"there is no file named as S1_A1_E1.mat in {root}. NinaPro cannot be fetched: "
            "download it from its site, unpack it, and pass the folder as path="
        )
    wanted = choose_subjects(
        "this copy of ninapro", subjects, sorted({_number("S", f) for f in files})
    )
    files = sorted(
        (f for f in files if _number("S", f) in wanted),
        key=lambda f: (_number("S", f), _number("E", f)),
    )
    if len({file.name for file in files}) < len(files):
        raise InputError(f"{root} holds files of the same name; pass the folder of one database")
    shelf = Shelf()
    trials = {file: _shelve(file, archive, fs, shelf) for file in files}
    used: dict[int, set[int]] = {}
    for file in files:
        used.setdefault(_number("E", file), set()).update(t[0] for t in trials[file] if t[0])
    # Some databases number each exercise's movements from 1.
    offsets, highest = {}, 0
    for exercise, labels in sorted(used.items()):
        offsets[exercise] = highest if min(labels, default=0) <= highest else 0
        highest = offsets[exercise] + max(labels, default=0)
    if any(offsets.values()):
        warn(
            DatasetWarning,
            f"each exercise numbers its movements from 1, so these were added to them: {offsets}",
        )
    rows = [
        (
            shelf[file, place],
            label and label + offsets[_number("E", file)],
            _number("S", file),
            _session(file),
            repetition,
        )
        for file in files
        for place, (label, repetition) in enumerate(trials[file])
    ]
    recordings, given, *columns = zip(*rows, strict=True)
    return Dataset(recordings, given, columns[0], columns[1], columns[2], 0 if 0 in given else None)


def _session(file: Path) -> int:
    """DB6 has two sessions a day; the others number their acquisitions."""
    day = _number("D", file, 0)
    return 2 * (day - 1) + _number("T", file) if day else _number("A", file)
