"""One call of `Device.record`: the samples that have come, and the files that they go to."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._errors import listed, warn
from .._recording import Recording
from ..exceptions import DeviceWarning
from ._connection import Connection
from ._reader import Piece, joined, wrong_device
from ._recordings import troubles, zeroed
from ._sinks import Sink, open_sinks

#: The seconds that are taken, and stored, at a time.
_PIECE = 0.25
#: With over this share of its samples damaged, it is another device than the one that was named.
_WRONG_DEVICE = 0.8


class Recorder:
    def __init__(self, connection: Connection, seconds: Any, takes_every_stream: bool) -> None:
        connection.check_open()
        connection.rows(seconds)
        self._connection, self._reader = connection, connection.reader
        self._is_endless = seconds is None
        self._takes_every_stream = takes_every_stream
        self._rates = self._reader.rates if takes_every_stream else self._reader.rates[:1]
        #: For each track, the rows that are still to come, and the pieces that have.
        self._left = [
            math.inf if seconds is None else round(float(seconds) * fs) for fs in self._rates
        ]
        self._pieces = [[self._reader.take(track, 0)] for track in range(len(self._rates))]
        self._sinks: dict[str, Sink] = {}
        #: What has come, once it has ended in any way.
        self.groups: dict[str, Recording] = {}

    def _joined(self) -> dict[str, Recording]:
        groups: dict[str, Recording] = {}
        for track, pieces in enumerate(self._pieces):
            groups |= self._connection.groups(track, joined(pieces))
        return groups if self._takes_every_stream else dict([next(iter(groups.items()))])

    def _keep(self, track: int, piece: Piece) -> None:
        self._pieces[track].append(piece)
        self._left[track] -= len(piece[0])
        if not self._sinks:
            return
        for key, chunk in self._connection.groups(track, piece).items():
            if key in self._sinks:
                self._sinks[key].append(chunk)

    def _take_all(self) -> BaseException | None:
        """Gives what has stopped it early, if anything has."""
        reader, rates = self._reader, self._rates
        try:
            while unfinished := [track for track, left in enumerate(self._left) if left]:
                behind = min(unfinished, key=lambda track: reader.rows[track] / rates[track])
                count = int(min(self._left[behind], math.ceil(_PIECE * rates[behind])))
                reader.wait(behind, count)
                self._keep(behind, reader.take(behind, count))
        except BaseException as error:
            return error
        return None

    def run(self, to: Any, session: Any, trial: dict[str, Any]) -> None:
        self._sinks = open_sinks(self._joined(), to, session, trial)
        self._reader.freshen()
        stopped = self._take_all()
        try:
            if stopped:
                for track, left in enumerate(self._left):
                    self._keep(track, self._reader.take_what_came(track, left))
        finally:
            self.groups = self._joined()
        if failure := self._reader.failure():
            for group in self.groups.values():
                earlier = group.events.itertuples(index=False)
                group.events = [*earlier, (group.duration, 0.0, failure)]
        if self._is_endless and isinstance(stopped, KeyboardInterrupt):
            is_complete, error = True, None
        else:
            is_complete, error = stopped is None, stopped
        for key, sink in self._sinks.items():
            sink.finish(self.groups[key], is_complete)

        main = next(iter(self.groups.values()))
        if stopped is None and main.info["damaged"] and np.isnan(main.data).mean() > _WRONG_DEVICE:
            error = wrong_device(self._connection.setup, "hardly any")
        if error:
            raise _with_what_came(error, main)
        self._warn(main, failure)

    def _warn(self, main: Recording, failure: str | None) -> None:
        setup = self._connection.setup
        if trouble := troubles(main.info):
            warn(DeviceWarning, f"{setup.name}: {trouble}; the recording's events tell where")
        if failure:
            warn(DeviceWarning, f"{setup.name}: the stream has since ended, since {failure}")
        if setup.about["is_zero_when_off"] and (silent := zeroed(main)):
            warn(
                DeviceWarning,
                f"{setup.name}: {listed(silent)} gave only zeros for a time; check its battery",
            )


def _with_what_came(error: BaseException, main: Recording) -> BaseException:
    error.recording = main  # type: ignore[attr-defined]
    if isinstance(error, OSError) and len(error.args) == 1 and len(main):
        error.args = (f"{error}. The {main.duration:.4g} s that came are in the device's .last",)
    return error
