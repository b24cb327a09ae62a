"""The last seconds of a device's stream, for a view."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._recording import Recording
from ..devices import Device
from ..devices._recordings import counts
from ..fes._plan import WINDOW, front_of


class Tail:
    """The latest rows, oldest first, with NaN before the first."""

    def __init__(self, seconds: float, fs: float, columns: int) -> None:
        self.fs, self.total = fs, 0
        self.values = np.full((math.ceil(seconds * fs), columns), np.nan)

    def add(self, rows: Floats) -> None:
        self.values = np.concatenate([self.values, rows])[len(rows) :]
        self.total += len(rows)


class Feed:
    """It reads only when asked, from a place of its own in the stream."""

    def __init__(self, device: Device, seconds: float) -> None:
        self.device, self._seconds, self._reader = device, seconds, device._reader_from_now()
        self.is_raw, self.lost = device.kind == "emg", 0
        columns = len(device.channels)
        self.raw, self.signal = (Tail(seconds, device.fs, columns) for _ in range(2))
        self.counts = self.signal if device.kind == "atc" else None
        self.thresholds: list[float | None] = [None] * columns
        self.set_thresholds(self.thresholds)

    def set_thresholds(self, thresholds: Sequence[float | None]) -> None:
        """For raw signal, which is counted here."""
        self.thresholds = list(thresholds)
        if self.is_raw:
            front = front_of(thresholds, self.device.fs, WINDOW)
            self._counting = _core.Counting(front)
            self.counts = self.counts or Tail(
                self._seconds, self.device.fs / front["windows"][0], len(thresholds)
            )

    def pull(self) -> Recording:
        """What has come since the last call. After a long wait, only the last seconds of that."""
        reader, device = self._reader, self.device
        # An unpaced virtual device makes nothing until it is asked.
        end = device._core.wait(0, reader.rows[0] + math.ceil(device.fs / 25), 0)
        skipped = max(0, end - reader.rows[0] - len(self.raw.values))
        reader.rows[0] += skipped
        piece = reader.take(0, end - reader.rows[0])
        troubles = counts(piece[1])
        self.lost += troubles["lost"] + troubles["estimated"]
        chunk = device._main(piece)
        self.raw.add(values := chunk.data)
        if self.is_raw and self.counts:
            values, counted = self._counting.push(chunk.data)
            self.counts.add(counted)
        self.signal.add(values)
        return chunk

    def recent(self, seconds: float) -> Recording:
        rows = min(self.raw.total, round(seconds * self.device.fs), len(self.raw.values))
        return Recording(
            self.raw.values[len(self.raw.values) - rows :], self.device.fs, units=self.device.units
        )
