"""Storing a recording while it is being made."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._errors import FileError, InputError
from .._formats import check_extension, naming, native
from .._recording import Recording
from .._study.live import finish


class Sink(Protocol):
    def append(self, chunk: Recording) -> None: ...

    def finish(self, whole: Recording, complete: bool) -> None: ...


class _File:
    """Rows go to a CSV file as they come. The file that was asked for replaces it at the end."""

    def __init__(self, path: Path, empty: Recording) -> None:
        self.path, self.rows = path, 0
        #: Lines that wait while another program holds the file, as virus scanners do on Windows.
        self._unwritten: list[str] = []
        self.growing = path if path.suffix.lower() == ".csv" else path.with_name(path.name + ".csv")
        native.write_csv(empty, self.growing)

    def append(self, chunk: Recording) -> None:
        times = np.arange(self.rows, self.rows + len(chunk)) / chunk.fs
        lines = (",".join(map(repr, row)) + ",\n" for row in np.c_[times, chunk.data].tolist())
        self._unwritten += lines
        self.rows += len(chunk)
        with naming(self.growing):
            whole_rows = self.growing.stat().st_size
            try:
                with self.growing.open("a", encoding="utf-8", newline="") as file:
                    file.writelines(self._unwritten)
            except OSError as error:
                if sys.platform == "win32" and isinstance(error, PermissionError):
                    return
                os.truncate(self.growing, whole_rows)  # Half a number would read as another.
                raise
        self._unwritten = []

    def finish(self, whole: Recording, complete: bool) -> None:
        if len(whole):
            whole.save(self.path)
        if self.growing != self.path or not len(whole):
            self.growing.unlink()


class _Stored:
    def __init__(self, study: Any, session: Any, empty: Recording, trial: dict[str, Any]) -> None:
        self.live = study.record(session, empty.fs, empty.channels, empty.units, **trial)
        self.live.append(empty)

    def append(self, chunk: Recording) -> None:
        self.live.append(chunk.data)

    def finish(self, whole: Recording, complete: bool) -> None:
        finish(self.live, whole, complete)


def open_sinks(
    empty: dict[str, Recording], to: Any, session: Any, trial: dict[str, Any]
) -> dict[str, Sink]:
    """A sink for each group, or none where `to` is `None`."""
    if hasattr(to, "add_recording"):
        return {key: _Stored(to, session, group, trial) for key, group in empty.items()}
    if session is not None or any(value is not None for value in trial.values()):
        raise InputError("session, label and repetition go with to=, a Study")
    if to is None:
        return {}
    if not isinstance(to, (str, os.PathLike)):
        raise InputError(f"to must be a file's path or a Study, not {type(to).__name__}")
    first = check_extension(to)
    paths = {k: first.with_stem(f"{first.stem}-{k}") if i else first for i, k in enumerate(empty)}
    for path in paths.values():
        for taken in (path, path.with_name(path.name + ".csv")):
            if taken.exists():
                raise FileError(f"{taken} exists, and a recording never replaces one; name another")
    return {key: _File(path, empty[key]) for key, path in paths.items()}
