"""Opening a file as a Recording."""

from __future__ import annotations

import os
from pathlib import Path

from . import _core
from ._errors import FileError, FormatError, InputError, MissingFileError
from ._recording import Recording


def read(path: str | os.PathLike[str], fs: float | None = None) -> Recording:
    """Read a table of numbers with a column for each channel, and at most one line of names.

    A column named `time` or `t` is no channel, and is left out.
    """
    try:
        names, values = _core.parse_numbers(Path(path).read_bytes())
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise kind(f"{path}: {error.strerror}") from None
    if fs is None:
        raise InputError(f"{path} states no sampling rate; pass fs= in Hz")
    recording = Recording(values, fs, names, info={"path": str(path)})
    return recording.pick([c for c in recording.channels if c.lower() not in ("time", "t")])
