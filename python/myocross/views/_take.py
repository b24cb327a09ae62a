"""One trial while it is being recorded, and stored piece by piece."""

from __future__ import annotations

import math
from collections.abc import Generator, Hashable
from typing import Any

from .._errors import MyocrossError
from .._recording import Recording, with_values
from ..devices import Device
from ..devices._device import connection_of
from ..devices._reader import Piece, Reader, joined
from ._activity import StoppedError
from ._journal import Journal, Trial
from ._trials import judged

#: The seconds of signal that are stored at a time, and so the most that a crash can lose.
_PIECE = 0.25
#: A label under which no crossings are expected.
_REST = "rest"


class Take:
    def __init__(
        self, device: Device, reader: Reader, journal: Journal, trial: Trial, is_labelled: bool
    ) -> None:
        """`trial` has an empty recording, with the names and the `info` that it is to have."""
        self.trial = trial
        self.first_row = reader.rows[0]
        #: For each, its row in the device's stream, and its label.
        self.markers: list[tuple[int, Hashable]] = []
        self.is_stopped = self.is_cut = False
        self._device, self._reader, self._journal = device, reader, journal
        self._is_labelled = is_labelled
        self._pieces = [reader.take(0, 0)]

    def _onset(self, row: int) -> float:
        return (row - self.first_row) / self._device.fs

    def mark(self, row: int, label: Hashable) -> None:
        self.markers.append((row, label))
        if self.trial.is_entered:
            self._journal.mark(self.trial, self._onset(row), label)

    def _keep(self, piece: Piece) -> None:
        """The study hears of a trial only with its first samples, so it never has an empty one."""
        if not len(piece[0]):
            return
        self._pieces.append(piece)
        if not self.trial.is_entered:
            self._journal.begin(self.trial, is_labelled=self._is_labelled, is_complete=False)
            for row, label in self.markers:
                self._journal.mark(self.trial, self._onset(row), label)
        self._journal.append(self.trial, connection_of(self._device).main(piece))

    def record(self, rows: float) -> Generator[int, Piece, None]:
        """It ends with what has come, also when it is stopped or the device fails."""
        problem = ""
        try:
            while rows:
                self._keep(piece := (yield int(min(rows, math.ceil(_PIECE * self._device.fs)))))
                rows -= len(piece[0])
        except StoppedError:
            self.is_stopped = True
        except MyocrossError as error:
            self.is_cut, problem = True, f"it was cut short ({error})"
        if rows and self._reader.live and not connection_of(self._device).is_closed:
            self._keep(self._reader.take_what_came(0, rows))
        self.trial.recording = self._whole(problem)
        if self.trial.is_entered:
            self._journal.finish(self.trial, is_complete=not self.is_cut)

    def _whole(self, problem: str) -> Recording:
        whole, like = connection_of(self._device).main(joined(self._pieces)), self.trial.recording
        marks = [(min(self._onset(row), whole.duration), 0.0, label) for row, label in self.markers]
        events = sorted([*whole.events.itertuples(index=False), *marks], key=lambda event: event[0])
        info: dict[str, Any] = like.info | whole.info
        if problem or not len(whole):
            info["spoilt"] = problem if len(whole) else "nothing was recorded"
        named = with_values(like, whole.data, events=list(map(tuple, events)) or None, info=info)
        label = self.trial.label
        return named if problem else judged(named, label is None or str(label).lower() == _REST)
