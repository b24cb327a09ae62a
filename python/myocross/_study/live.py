"""A recording that is stored as it comes."""

from __future__ import annotations

import threading
from collections.abc import Hashable

from numpy.typing import ArrayLike

from .._alike import check_units
from .._description import declaring
from .._errors import InputError
from .._formats.native import describe
from .._recording import Recording, column_names, described_as, description_of, match_channels
from .._runtime import checks
from .records import Records


class LiveRecording:
    """What `Study.record` gives. `number` is its number in the study.

    Examples
    --------
    >>> study = mx.Study("study.db")
    >>> study.add_subject("P01")
    >>> visit = study.add_session("P01", "baseline")
    >>> with study.record(visit, fs=1000, channels=2) as live:
    ...     live.number
    1
    """

    def __init__(self, records: Records, number: int, like: Recording) -> None:
        self._records, self._like, self._samples = records, like, 0
        self._open, self.number = True, number
        #: It keeps each mark at its sample, and before the end, whichever threads call.
        self._lock = threading.Lock()

    def append(self, chunk: ArrayLike | Recording) -> None:
        """Store more samples. Once this returns, they outlive a crash of the program.

        Parameters
        ----------
        chunk
            `(samples, channels)`, or a Recording, whose description of its channels is kept.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> with study.record(visit, fs=1000, channels=2) as live:
        ...     live.append(np.zeros((100, 2)))
        """
        like, values = self._like, checks.real("the chunk", chunk)
        if values.shape == (len(like.channels),):
            values = values[None]
        order = match_channels(column_names(chunk), like.channels) if values.ndim == 2 else None
        if isinstance(chunk, Recording):
            if not checks.same_rate(chunk.fs, like.fs):
                raise InputError(f"the chunk's rate is {chunk.fs:g} Hz, not {like.fs:g} Hz")
            check_units((chunk if order is None else chunk.pick(order)).units, like.units)
            if not self._samples:
                self._adopt(chunk if order is None else chunk.pick(order))
        with self._lock:
            self._records.append(self.number, values if order is None else values[:, order])
            self._samples += len(values)

    def _adopt(self, chunk: Recording) -> None:
        """What is stated of the first chunk holds, unless `record` was told otherwise."""
        if len(chunk.channels) != len(self._like.channels):
            return
        told = {}
        for ours, theirs in zip(description_of(self._like), description_of(chunk), strict=True):
            stated = {k: v for k, v in theirs.to_mapping().items() if k != "guessed"}
            told[ours.name] = {k: v for k, v in stated.items() if k not in ours.to_mapping()}
        if any(told.values()):
            self._like = described_as(
                self._like, declaring.declared(description_of(self._like), told)
            )
            described = describe(self._like)
            changes = {key: described[key] for key in ("kind", "units", "description")}
            self._records.amend({self.number: changes})

    def mark(self, label: Hashable, duration: float = 0.0) -> None:
        """Add an event that starts at the next sample.

        Parameters
        ----------
        label
            What happens.
        duration
            In seconds.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> with study.record(visit, fs=1000, channels=2) as live:
        ...     live.mark("go")
        ...     live.append(np.zeros((100, 2)))
        """
        with self._lock:
            if not self._open or not 0 <= checks.number("duration", duration) < float("inf"):
                raise InputError("an event needs a running recording, and a duration from 0 up")
            self._records.mark(self.number, self._samples / self._like.fs, duration, label)

    def close(self) -> None:
        """Mark it as complete.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.record(visit, fs=1000, channels=2).close()
        """
        with self._lock:
            if self._open:
                self._records.amend({self.number: {}}, self.number)
                self._open = False

    def __enter__(self) -> LiveRecording:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.close()

    def __repr__(self) -> str:
        return f"<LiveRecording {self.number}: {self._samples / self._like.fs:.4g} s stored>"


def finish(live: LiveRecording, whole: Recording, complete: bool) -> None:
    """With the events and `info` of the recording that was appended."""
    live._records.amend({live.number: describe(whole)}, live.number if complete else None)
    live._open = False
