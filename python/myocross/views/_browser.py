"""The browser."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._errors import InputError
from .._recording import Recording, between_rows
from ._picture import Subject
from ._view import State, View, traces

_MOST_EVENTS = 200
#: The pixels to each side of the pointer in which a spike is looked for.
_SNAP = 3


class Browser(View):
    """Pan and zoom through a recording in Jupyter, with its events.

    Parameters
    ----------
    recording
        Of any length.

    Examples
    --------
    >>> browser = mx.views.Browser(mx.datasets.load("hand-signs").recordings[1])
    >>> browser.close()
    """

    _scripts = ("browser",)

    def __init__(self, recording: Recording) -> None:
        if not isinstance(recording, Recording) or not len(recording):
            raise InputError("Browser takes a Recording that is not empty")
        self._recording = recording
        self._events = recording.events[["onset", "duration", "label"]].sort_values("onset")
        self._rows = (0, len(recording))
        super().__init__()

    def _progress(self) -> Hashable:
        return self._rows

    def _still(self) -> tuple[str, Subject | None]:
        start, end = (row / self._recording.fs for row in self._rows)
        return f"Browser: from {start:.6g} to {end:.6g} s", between_rows(
            self._recording, *self._rows
        )

    def _state(self, request: dict[str, Any]) -> State:
        """Only the extremes of each column of pixels are sent."""
        r, events = self._recording, self._events
        rows = min(max(round(request.get("seconds", r.duration) * r.fs), 10), len(r))
        first = min(max(round(request.get("start", 0) * r.fs), 0), len(r) - rows)
        self._rows = first, first + rows
        start, end = first / r.fs, (first + rows) / r.fs
        inside = events[(events["onset"] < end) & (events["onset"] + events["duration"] >= start)]
        shown = inside.iloc[:: max(1, math.ceil(len(inside) / _MOST_EVENTS))]
        previous, following = self._neighbours(request.get("visited"), start, end)
        size = math.ceil(rows / max(request.get("columns", 600), 50))
        return {
            "title": repr(r).splitlines()[0][1:-1],
            "channels": r.channels,
            "units": r.units,
            "duration": r.duration,
            "shortest": 10 / r.fs,
            "start": start,
            "seconds": end - start,
            "events": [(onset, length, str(label)) for onset, length, label in shown.to_numpy()],
            "inside": len(inside),
            "previous": previous,
            "next": following,
            "fs": r.fs,
            "pointed": self._pointed(request.get("pointer"), first, rows, size),
        }, [traces(r.data[first : first + rows], size)]

    def _neighbours(self, visited: float | None, start: float, end: float) -> tuple[float, float]:
        """The events before and after the one that was visited, or else those round the middle."""
        onsets = self._events["onset"]
        if visited is None and end - start >= self._recording.duration:
            return onsets.max(), onsets.min()
        at = (start + end) / 2 if visited is None else visited
        return onsets[onsets < at].max(), onsets[onsets > at].min()

    def _pointed(self, pointer: list[float] | None, first: int, rows: int, size: int) -> Any:
        """The sample that stands out most near `[share of the width, channel]`."""
        if pointer is None:
            return None
        r, channel = self._recording, int(np.clip(pointer[1], 0, len(self._recording.channels) - 1))
        row = first + min(max(int(pointer[0] * rows), 0), rows - 1)
        reach = _SNAP * size if size > 1 else 0
        near = np.arange(max(first, row - reach), min(first + rows, row + reach + 1))
        values = r.data[near, channel]
        if np.isfinite(values).any():
            row = near[np.nanargmax(abs(values - np.nanmedian(values)))]
        return {
            "time": row / r.fs,
            "sample": row,
            "channel": channel,
            "value": r.data[row, channel],
        }
