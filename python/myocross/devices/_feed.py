"""The last seconds of a device's stream, for a view."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .. import _core
from .._recording import Recording
from .._runtime import checks
from .._runtime.checks import Floats
from ._device import Device, connection_of
from ._recordings import counts

#: The ATC window for raw signal, in seconds: that of the boards.
WINDOW = 0.13
#: Raw EMG is shown above this frequency in Hz, through a Butterworth filter of this order.
_HIGH_PASS = 20
_ORDER = 4
#: The width of the notch in Hz, as in `mx.signal.notch`.
_NOTCH_WIDTH = 6.0
#: The threshold of a channel that has none. No signal reaches it.
_NEVER = 1e300


class Counting(Protocol):
    def push(self, chunk: Floats) -> tuple[Floats, Floats]:
        """The samples filtered, and the rows of counts that they complete."""


def plain_counting(fs: float, thresholds: Sequence[float | None], notch: float | None) -> Counting:
    sections = _core.butterworth(_HIGH_PASS, None, _ORDER, fs)
    if notch:
        sections += _core.notch(notch, _NOTCH_WIDTH, fs)
    return _core.Counting(
        {
            "filter": sections,
            "windows": checks.windows(WINDOW, None, fs),
            "thresholds": [_NEVER if level is None else level for level in thresholds],
        }
    )


def latest(device: Device, seconds: float) -> Recording:
    """What the device has sent in its last `seconds`. It never waits."""
    end = connection_of(device).core.ends(0)[0]
    rows = min(end, math.ceil(seconds * device.fs))
    return connection_of(device).main(connection_of(device).core.read(0, end - rows, rows))


class Tail:
    """The latest rows, oldest first, with NaN before the first."""

    def __init__(self, seconds: float, fs: float, columns: int) -> None:
        self.fs = fs
        self.total = 0
        self._length = math.ceil(seconds * fs)
        # With room to spare, a grid's many rows are moved once in a while and not at each frame.
        self._store = np.full((2 * self._length, columns), np.nan)
        self._end = self._length

    @property
    def values(self) -> Floats:
        return self._store[self._end - self._length : self._end]

    def add(self, rows: Floats) -> None:
        self.total += len(rows)
        rows = rows[-self._length :]
        if self._end + len(rows) > len(self._store):
            # A new array, since earlier views of the old one may still be in use.
            kept = self.values
            self._store = np.empty_like(self._store)
            self._store[: self._length] = kept
            self._end = self._length
        self._store[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def last(self, seconds: float) -> Floats:
        """The rows of the last `seconds`, as far as there have been any."""
        rows = min(self.total, round(seconds * self.fs), len(self.values))
        return self.values[len(self.values) - rows :]


class Feed:
    """It reads only when asked, from a place of its own in the stream.

    Raw EMG goes through `counting`, which gives both `signal` and `counts`.
    """

    def __init__(self, device: Device, seconds: float, window: float = WINDOW) -> None:
        self.device = device
        self.is_raw = device.kind == "emg"
        self.lost = 0
        self._reader = connection_of(device).reader_from_now()
        columns = len(device.channels)
        self.raw = Tail(seconds, device.fs, columns)
        self.signal = Tail(seconds, device.fs, columns)
        self.counts = self.signal if device.kind == "atc" else None
        if self.is_raw:
            self.counting = plain_counting(device.fs, [None] * columns, None)
            length, _ = checks.windows(window, None, device.fs)
            self.counts = Tail(seconds, device.fs / length, columns)

    @property
    def row(self) -> int:
        """The number, in the device's stream, of the row after the last one pulled."""
        return self._reader.rows[0]

    def pull(self) -> Recording:
        """What has come since the last call. After a long wait, only the last seconds of that."""
        reader, device = self._reader, self.device
        # An unpaced virtual device makes nothing until it is asked.
        end = connection_of(device).core.wait(0, self.row + math.ceil(device.fs / 25), 0)
        reader.rows[0] += max(0, end - self.row - len(self.raw.values))
        piece = reader.take(0, end - self.row)
        troubles = counts(piece[1])
        self.lost += troubles["lost"] + troubles["estimated"]
        chunk = connection_of(device).main(piece)
        self.raw.add(values := chunk.data)
        if self.is_raw and self.counts:
            values, counted = self.counting.push(chunk.data)
            self.counts.add(counted)
        self.signal.add(values)
        return chunk

    def recent(self, seconds: float) -> Recording:
        device = self.device
        return Recording(self.raw.last(seconds), device.fs, units=device.units, kind=device.kind)
