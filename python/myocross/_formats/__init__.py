"""Opening a file by its content, and saving one by its extension."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from .._description import declaring
from .._description.channel import Description
from .._errors import (
    PLACE,
    FileError,
    FormatError,
    InputError,
    MissingFileError,
    MyocrossError,
    MyocrossWarning,
    listed,
    warn,
)
from .._recording import Recording, described_as, description_of, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import UnreadWarning
from . import edf_writing, native
from .catalogue import read_path
from .channels import Groups, Request, keyed
from .layout import Layout, as_layout

_POINTER = "mx.inspect(path), or `myocross info`, shows what it holds"

_WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    ".csv": native.write_csv,
    ".edf": edf_writing.write,
    ".bdf": edf_writing.write,
    ".npz": native.write_npz,
    ".npy": native.write_npy,
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the path in every error, and turn a library's complaints into ours."""
    try:
        yield
    except MyocrossError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        if error.errno is None:
            raise FormatError(
                f"{path}: it could not be read ({error}); copy or export it again"
            ) from error
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        which = f" ({error.filename})" if error.filename not in (None, str(path)) else ""
        raise kind(f"{path}: {error.strerror}{which}") from None
    except (Warning, MemoryError):
        raise
    except Exception as error:
        raise FormatError(
            f"{path}: it could not be read ({error!r}). It may be cut off, or in a layout that "
            "myocross does not know; copy it again, or export it as CSV or EDF"
        ) from error


def _as_declared(groups: Groups, told: declaring.Declared) -> Groups:
    """`gather` has heard the user's word already. A file that is one recording is parted here."""
    if not told:
        return groups
    # A clock has given the rate, and is no channel.
    told = {name: fields for name, fields in told.items() if fields.get("kind") != "time"}
    declaring.check_names(told, [name for group in groups.values() for name in group.channels])
    parts = []
    for group in groups.values():
        declared = described_as(group, declaring.declared(description_of(group), told))
        names_by_kind: dict[str, list[str]] = {}
        for old, new in zip(description_of(group), description_of(declared), strict=True):
            kind = declared.kind if old.kind == new.kind else new.kind_as_given
            names_by_kind.setdefault(kind, []).append(new.name)
        if len(names_by_kind) == 1:
            parts.append(declared)
        else:
            parts += map(declared.pick, names_by_kind.values())
    if [part.kind for part in parts] != [group.kind for group in groups.values()]:
        return keyed(parts)
    groups.update(zip(list(groups), parts, strict=True))
    return groups


def _warn_of(path: object, cause: type[MyocrossWarning], text: str) -> None:
    """Where many files are read, the one warning for them all names them."""
    place = PLACE.get()
    warn(cause, text if place and place.name == str(path) else f"{path}: {text}")


def examine(path: str | os.PathLike[str], request: Request) -> Groups:
    """Every signal in a file. What was found and assumed is left in `request`."""
    file = checks.path(path)
    # A file may hold infinities, of which NumPy would warn at each look at the values.
    with naming(file), np.errstate(invalid="ignore", over="ignore"):
        groups = read_path(file, request)
        if not groups:
            raise FormatError("it holds no signal")
        groups = _as_declared(groups, request.declared)
    for recording in groups.values():
        recording.info["path"] = str(file)
    return groups


def request_for(
    fs: float | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    declare: Any = None,
    layout: Any = None,
) -> Request:
    """From the arguments that every reading function has."""
    if isinstance(fs, EllipsisType):
        raise InputError("put the sampling rate in Hz in place of the dots in fs=...")
    told = as_layout(layout)
    if fs is None and not isinstance(told.fs, str):
        fs = told.fs
    rate = None if fs is None else checks.rate(fs)
    checks.optional_text("separator", separator)
    checks.optional_text("decimal", decimal)
    encoding = checks.text_if_any("encoding", encoding)
    return Request(rate, separator, decimal, encoding, declaring.declarations(declare), layout=told)


def read_and_warn(path: str | os.PathLike[str], request: Request) -> Groups:
    try:
        groups = examine(path, request)
    except (FormatError, InputError) as error:
        raise type(error)(f"{error}. {_POINTER}") from error.__cause__
    for note in dict.fromkeys(request.notes):
        _warn_of(checks.path(path), note.cause, note.text)
    return groups


@once_each()
def read_all(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    declare: Any = None,
    layout: Layout | str | os.PathLike[str] | None = None,
) -> dict[str, Recording]:
    """Every signal in a file, as a Recording for each rate and kind, with the EMG first.

    The format is told by the content; `docs/files.md` lists them. Values keep the file's own unit.
    Whatever had to be left out or assumed gives a warning.

    Parameters
    ----------
    path
        The file.
    fs
        The rate in Hz, for a file that states none. It overrides a time column or a stated rate.
    separator, decimal, encoding
        For text, where what is found by itself is wrong or ambiguous.
    declare
        What the channels are, as for `Recording.declare`. It decides which of them are EMG.
    layout
        Where things are in the file: a `Layout`, or the path of its TOML file. `mx.inspect`
        suggests one.

    Returns
    -------
    dict
        Recordings by the name of their group, such as `"emg"`, `"force"` or `"emg 2000 Hz"`.

    Examples
    --------
    >>> mx.Recording([[0.1, 30], [0.2, 31]], 100, ["biceps", "triceps"]).save("trial.csv")
    >>> list(mx.read_all("trial.csv"))
    ['emg']
    """
    request = request_for(fs, separator, decimal, encoding, declare, layout)
    return read_and_warn(path, request)


@once_each()
def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    declare: Any = None,
    layout: Layout | str | os.PathLike[str] | None = None,
) -> Recording:
    """Read the EMG in a file, whatever program wrote it.

    Values keep the file's own unit. Whatever had to be left out or assumed gives a warning.

    Parameters
    ----------
    path
        The file. Its format is told by its content.
    fs
        The rate in Hz, for a file that states none. It overrides a time column or a stated rate.
    separator, decimal, encoding
        For text, where what is found by itself is wrong or ambiguous.
    declare
        What the channels are, as for `Recording.declare`. It decides which of them are EMG.
    layout
        Where things are in the file: a `Layout`, or the path of its TOML file. `mx.inspect`
        suggests one.

    Returns
    -------
    Recording
        The first group of `read_all`, which is the EMG where there is any. `info["other_groups"]`
        names the others, and a warning tells if any of them is EMG too.

    Examples
    --------
    >>> mx.Recording([0.1, 0.2, 0.3], 100, ["biceps"], "mV").save("trial.csv")
    >>> mx.read("trial.csv").units
    ['mV']
    """
    groups = read_all(
        path,
        fs,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        declare=declare,
        layout=layout,
    )
    first, *others = groups
    recording = groups[first]
    if others:
        recording.info["other_groups"] = others
    if left := [
        f"{key} ({len(groups[key].channels)} channels)"
        for key in others
        if groups[key].kind == "emg"
    ]:
        _warn_of(
            recording.info["path"],
            UnreadWarning,
            f"it holds more EMG than {first!r}, which was read: "
            f"{listed(left)}. mx.read_all gives every group",
        )
    return recording


def read_channels(
    path: Path, channels: Sequence[str | int] | None, fs: float | None, **options: Any
) -> Recording:
    """Some channels of a file: by name from any of its groups, or by position in the first."""
    if channels is None:
        return read(path, fs, **options)
    return pick_channels(list(read_all(path, fs, **options).values()), channels)


def pick_channels(groups: Sequence[Recording], channels: Sequence[str | int]) -> Recording:
    path, parts = groups[0].info["path"], []
    if (whole := next((g for g in groups if set(channels) <= set(g.channels)), None)) is not None:
        return whole.pick(channels)
    for channel in channels:
        holder = next((g for g in groups if channel in g.channels or type(channel) is int), None)
        if holder is None:
            held = listed((name for group in groups for name in group.channels), 40)
            raise InputError(f"{path}: there is no channel {channel!r}, only {held}")
        parts.append(holder.pick([channel]))
    if len({(part.fs, len(part)) for part in parts}) > 1:
        raise InputError(
            f"{path}: {listed(channels)} differ in rate or length; read the file with "
            "mx.read_all, and put its groups together with mx.join"
        )
    described = Description(description_of(part)[0] for part in parts)
    return with_values(parts[0], np.hstack([part.data for part in parts]), described=described)


def check_extension(path: str | os.PathLike[str]) -> Path:
    file = checks.path(path)
    checks.choice("the file's extension", file.suffix.lower(), _WRITERS)
    return file


def save(recording: Recording, path: str | os.PathLike[str]) -> None:
    file = check_extension(path)
    if len(recording) == 0:
        raise InputError("the recording is empty, so there is nothing to save")
    _WRITERS[file.suffix.lower()](recording, file)
