"""Recordings that stay on disk, and are read again whenever their samples are wanted."""

from __future__ import annotations

import contextlib
import os
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._description.channel import Description
from ._errors import FileError, InputError, MyocrossError, ignoring_warnings
from ._recording import Recording, with_values
from ._runtime import checks
from ._runtime.caching import cached_property
from ._runtime.threads import ProcessLock

#: A Dataset of more megabytes than this stays on disk. One subject of most studies is smaller.
_USUAL_MEGABYTES = 128
#: The samples that were last asked for are kept, within these limits, since loops ask again.
_RECENT_BYTES = 32 << 20
_RECENT_TRIALS = 64
#: An ordinary analysis has fewer steps than this, and so writes no temporary file.
_MOST_STEPS = 10
#: Any other format takes far longer to read again than a copy of its samples does.
_QUICK_TO_READ = (".npy", ".npz", ".edf", ".bdf", ".wav")
#: The most bytes of such copies for one Dataset. The temporary folder may be small, or in memory.
_MOST_COPIED = 1 << 30

Read = Callable[[], Recording]
Step = Callable[[Recording], Recording]

_recent: deque[checks.Floats] = deque()
_lending = ProcessLock()


def room() -> float:
    """How many bytes of samples a Dataset may keep in memory."""
    given = os.environ.get("MYOCROSS_MEMORY") or _USUAL_MEGABYTES
    try:
        megabytes = float(given)
    except ValueError:
        megabytes = -1
    if not megabytes >= 0:
        raise InputError(f"MYOCROSS_MEMORY must be a number of megabytes, not {given!r}")
    return megabytes * (1 << 20)


def bytes_of(recording: Recording) -> int:
    """What its samples take in memory."""
    return 8 * len(recording) * len(recording.channels)


@dataclass(frozen=True)
class Origin:
    """How to get a recording's samples again. It can be sent to another process."""

    read: Read
    checksum: int
    name: str

    def __call__(self) -> checks.Floats:
        remedy = (
            "A large Dataset reads its trials when they are needed, so its files must stay as they "
            "are; load it again"
        )
        try:
            with ignoring_warnings():
                values = self.read().data
        except (MyocrossError, OSError) as error:
            raise FileError(f"{self.name} can no longer be read ({error}). {remedy}") from None
        if _core.checksum(values) != self.checksum:
            raise FileError(f"{self.name} has changed since it was loaded. {remedy}")
        return values


class OnDisk(Recording):
    """A Recording whose samples are lent out. If they come back altered, it keeps them."""

    _origin: Origin
    _size: tuple[int, ...]
    _altered: checks.Floats | None = None
    #: The samples while they are lent out, and the array through which they are.
    _out: checks.Floats | None = None
    _lent: weakref.ref[checks.Floats] | None = None

    @classmethod
    def of(cls, recording: Recording, read: Read) -> OnDisk:
        """A recording without its samples, which `read` gives again."""
        self = cls.__new__(cls)
        vars(self).update(_description(recording))
        self._size = len(recording), len(recording.channels)
        name = str(recording.info.get("path", "a trial's file"))
        self._origin = Origin(read, _core.checksum(checks.table(recording.data)), name)
        return self

    @property
    def data(self) -> checks.Floats:
        read = None
        while True:
            with _lending.lock:
                if self._altered is not None:
                    return self._altered
                if self._out is None and read is not None:
                    self._out = read if read.flags.writeable else read.copy()
                if self._out is not None:
                    lent = self._on_loan()
                    return self._lend(self._out) if lent is None else lent
            # Files are read side by side. Where two threads read one, the first to finish is kept.
            read = self._origin()

    @data.setter
    def data(self, values: checks.Floats) -> None:
        self._altered = values

    def _on_loan(self) -> checks.Floats | None:
        return None if self._lent is None else self._lent()

    def _lend(self, values: checks.Floats) -> checks.Floats:
        # Every view of an array that stands on a memoryview keeps that array alive.
        lent = np.asarray(values.data)
        self._lent = weakref.ref(lent)
        weakref.finalize(lent, self._inspect).atexit = False
        _keep_for_a_while(lent)
        return lent

    def _inspect(self) -> None:
        """Keep samples that have been altered, and let others go once nobody has them."""
        with _lending.lock:
            values, is_back = self._out, self._on_loan() is None
            if values is None:
                return
            if self._altered is None and _core.checksum(values) != self._origin.checksum:
                self._altered = values
            if is_back and self._on_loan() is None:
                self._out = None

    def origin(self) -> Origin | None:
        """Where its samples can be had, unless they have been altered."""
        self._inspect()
        return self._origin if self._altered is None else None

    def _as(self, described: Description) -> Recording:
        """It stays on disk, and is not read."""
        if origin_of(self) is None:
            return super()._as(described)
        other = OnDisk.__new__(OnDisk)
        vars(other).update(_description(self), _size=self._size, _origin=self._origin)
        other._describe_anew(described)
        return other

    def _describe_anew(self, described: Description) -> None:
        """From now on it shares neither `info` nor its events with what it was copied from."""
        self.info, self.events = dict(self.info), self._events
        self._described = described

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._size if self._altered is None else self._altered.shape

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a copy is an ordinary Recording, which needs no file."""
        return object.__new__, (Recording,), _description(self) | {"data": self.data}


def _description(recording: Recording) -> dict[str, Any]:
    of_samples = ("data", "_origin", "_size", "_altered", "_out", "_lent")
    return {name: value for name, value in vars(recording).items() if name not in of_samples}


def _keep_for_a_while(values: checks.Floats) -> None:
    _recent.append(values)
    while len(_recent) > _RECENT_TRIALS or (
        len(_recent) > 1 and sum(each.nbytes for each in list(_recent)) > _RECENT_BYTES
    ):
        _recent.popleft()


def origin_of(recording: Recording) -> Origin | None:
    """Where its samples can be had, unless they are in memory alone."""
    if not isinstance(recording, OnDisk):
        return None
    return recording.origin()


def _redo(step: Step, empty: Recording, origin: Origin) -> Recording:
    return step(with_values(empty, origin()))


def is_long_chain(read: Read) -> bool:
    """Whether so many steps would be done again that a temporary file is the quicker way."""
    for _ in range(_MOST_STEPS):
        if not (isinstance(read, partial) and read.func is _redo):
            return False
        read = read.args[-1].read
    return True


def again(recording: Recording, step: Step) -> Read | None:
    """How to get `step(recording)` later, whatever becomes of the recording meanwhile."""
    if (origin := origin_of(recording)) is None:
        return None
    empty = with_values(recording, np.empty((0, len(recording.channels))))
    return partial(_redo, step, empty, origin)


def through(recording: Recording, step: Step) -> Recording:
    """`step(recording)`, which stays on disk if the recording does."""
    read = again(recording, step)
    return step(recording) if read is None else OnDisk.of(step(recording), read)


class _Scratch:
    """A temporary file with no name, which the system removes however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="myocross-")  # noqa: SIM115
        weakref.finalize(self, self._file.close).atexit = False

    def keep(self, values: checks.Floats) -> _Kept:
        start = self._file.seek(0, os.SEEK_END)
        try:
            self._file.write(checks.table(values).data)
            self._file.flush()
        except OSError as error:
            raise FileError(
                f"the new trials do not fit in {tempfile.gettempdir()} ({error}); set TMPDIR to a "
                "folder with more room"
            ) from None
        return _Kept(self, start, values.shape)

    def read(self, start: int, shape: tuple[int, ...]) -> checks.Floats:
        """Through a map, since forked processes share the file's position."""
        if 0 in shape:
            return np.empty(shape)
        return np.array(np.memmap(self._file, np.float64, "r", start, shape))


@dataclass(frozen=True)
class _Kept:
    """One trial's samples in a temporary file."""

    scratch: _Scratch
    start: int
    shape: tuple[int, ...]

    def __call__(self) -> Recording:
        return Recording(self.scratch.read(self.start, self.shape), 1.0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine cannot see the file, so it is sent the samples."""
        return partial, (Recording, self.scratch.read(self.start, self.shape), 1.0)


def _stamp(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class _Copied:
    """A trial whose file is slow to read. A copy of its samples serves while that is unchanged."""

    file: Path
    stamp: tuple[int, int]
    copy: _Kept
    read: Read

    def __call__(self) -> Recording:
        return self.copy() if _stamp(self.file) == self.stamp else self.read()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.read,)


class Shelf:
    """Gathers a Dataset's recordings, and leaves them all on disk once they outgrow the room.

    Told how many to expect, it does so as soon as the first ones show that they will.
    """

    def __init__(self, expected: int = 0) -> None:
        self._room, self._expected = room(), expected
        self._bytes = 0
        self._is_full = False
        self._recordings: dict[Any, Recording] = {}
        self._waiting: dict[Any, tuple[Read | None, Path | None]] = {}
        self._lock = threading.Lock()

    @cached_property
    def _scratch(self) -> _Scratch:
        return _Scratch()

    def keep(self, key: Any, recording: Recording) -> None:
        """Add one that stays as it is."""
        self._recordings[key] = recording

    def put(
        self, key: Any, recording: Recording, read: Read | None, file: Path | None = None
    ) -> None:
        """Add one that `read` gives again, perhaps from `file`, or else a temporary file will."""
        with self._lock:
            self._recordings[key], self._waiting[key] = recording, (read, file)
            self._bytes += bytes_of(recording)
            foreseen = self._bytes * max(1, self._expected / len(self._recordings))
            self._is_full = self._is_full or foreseen > self._room
            while self._is_full and self._waiting:
                key, source = self._waiting.popitem()
                whole = self._recordings[key]
                self._recordings[key] = OnDisk.of(whole, self._reader(whole, *source))

    def _reader(self, recording: Recording, read: Read | None, file: Path | None) -> Read:
        if read is None:
            return self._scratch.keep(recording.data)
        if file and file.suffix.lower() not in _QUICK_TO_READ and self._bytes <= _MOST_COPIED:
            with contextlib.suppress(OSError):  # With no room for a copy, the file serves.
                return _Copied(file, _stamp(file), self._scratch.keep(recording.data), read)
        return read

    def __getitem__(self, key: Any) -> Recording:
        """Take them only when all have been added."""
        return self._recordings[key]


class LastFile:
    """Keeps the trials of the file that was last read, for files that hold many."""

    _reading = ProcessLock()
    _kept: tuple[object, list[Recording]] = (None, [])

    def __init__(self, read: Callable[[], list[Recording]]) -> None:
        self._read = read

    def trial(self, place: int) -> Recording:
        with LastFile._reading.lock:
            if LastFile._kept[0] is not self:
                LastFile._kept = (None, [])
                LastFile._kept = (self, self._read())
            trial = LastFile._kept[1][place]
        return with_values(trial, trial.data.copy())
