"""Opening a file by its content, and saving one by its extension."""

from __future__ import annotations

import errno
import gzip
import itertools
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from .._errors import FileError, FormatError, InputError, MissingFileError, MyocrossError, warn
from .._recording import Recording
from .._runtime import checks
from . import arrays, c3d, edf, excel, nrf, own, physionet, sessions, table, text
from .channels import Groups, Request

_WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    ".csv": own.write_csv,
    ".edf": edf.write,
    ".npz": own.write_npz,
    ".npy": own.write_npy,
}


def _zipped(path: Path, request: Request) -> Groups:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return excel.read(path, request)
    if names and all(name.endswith(".npy") for name in names):
        return arrays.read_npz(path, request)
    raise FormatError("it is a zip archive; unpack it, and read the files inside")


def _text(path: Path, request: Request) -> Groups:
    with path.open("rb") as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        stream = gzip.GzipFile(fileobj=file) if packed else file
        chunks = text.decoded(stream, request)
        first = next(chunks, "")
        start, whole = first[:16_384], itertools.chain([first], chunks)
        if nrf.recognises(first):
            return nrf.read("".join(whole), request)
        if sessions.is_click_log(path, start):
            return sessions.read_click_log("".join(whole), request)
        if sessions.is_session(start, start == first):
            content = "".join(whole)
            return sessions.read_session(content, request) or table.read(iter([content]), request)
        return table.read(whole, request)


def _reader(path: Path) -> Callable[[Path, Request], Groups]:
    if physionet.header_beside(path):
        return physionet.read
    if not path.is_file():
        if path.is_dir():
            return partial(sessions.read_folder, read=_text)
        raise FileNotFoundError(errno.ENOENT, "there is no such file")
    if sessions.is_pad_file(path):
        return sessions.read_pad_file
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise FormatError("it is empty")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("it is an old Excel file, or a locked one; save it as .xlsx or .csv")
    signs: tuple[tuple[bool, Callable[[Path, Request], Groups]], ...] = (
        (start.startswith((b"PK\x03\x04", b"PK\x05\x06")), _zipped),
        (start.startswith(b"\x93NUMPY"), arrays.read_npy),
        (start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI"), arrays.read_matlab),
        (edf.recognises(start), edf.read),
        (c3d.recognises(start), c3d.read),
        (physionet.recognises(start), physionet.read),
    )
    return next((reader for found, reader in signs if found), _text)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the path in every error, and turn a library's complaints into ours."""
    try:
        yield
    except MyocrossError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        if error.errno is None:
            raise FormatError(f"{path}: it is damaged ({error}); export it again") from error
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        which = f" ({error.filename})" if error.filename not in (None, str(path)) else ""
        raise kind(f"{path}: {error.strerror}{which}") from None
    except Warning:
        raise
    except Exception as error:
        raise FormatError(f"{path}: it is damaged ({error!r}); export it again") from error


def read_all(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Recording]:
    """Every signal in a file, as a Recording for each rate and kind, with the EMG first.

    The format is told by the content; `docs/files.md` lists them. Values keep the file's own unit.
    Whatever had to be left out or assumed gives a warning.

    Parameters
    ----------
    fs
        The rate in Hz, for a file that states none. It overrides a time column or a stated rate.
    separator, decimal, encoding
        For text, where what is found by itself is wrong or ambiguous.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"expected a file's path, not {type(path).__name__}")
    file = Path(path).expanduser()
    request = Request(None if fs is None else checks.rate(fs), separator, decimal, encoding)
    with naming(file):
        groups = _reader(file)(file, request)
        if not groups:
            raise FormatError("it holds no signal")
    for recording in groups.values():
        recording.info["path"] = str(file)
    for note in dict.fromkeys(request.notes):
        warn(f"{file}: {note}")
    return groups


def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """The first group of `read_all`, which is the EMG where there is any.

    `info["other_groups"]` names the others, if the file has more.
    """
    groups = read_all(path, fs, separator=separator, decimal=decimal, encoding=encoding)
    first, *others = groups
    if others:
        groups[first].info["other_groups"] = others
    return groups[first]


def check_extension(path: str | os.PathLike[str]) -> Path:
    file = Path(path).expanduser()
    checks.choice("the file's extension", file.suffix.lower(), _WRITERS)
    return file


def save(recording: Recording, path: str | os.PathLike[str]) -> None:
    file = check_extension(path)
    if len(recording) == 0:
        raise InputError("the recording is empty, so there is nothing to save")
    _WRITERS[file.suffix.lower()](recording, file)
