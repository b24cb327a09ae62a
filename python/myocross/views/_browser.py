"""The browser."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from .._errors import InputError
from .._recording import Recording
from ._picture import Subject
from ._view import State, View, traces

_MOST_EVENTS = 200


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
        return f"Browser: from {start:.6g} to {end:.6g} s", self._recording._rows(*self._rows)

    def _state(self, request: dict[str, Any]) -> State:
        """Only the extremes of each column of pixels are sent."""
        r, events = self._recording, self._events
        rows = min(max(round(request.get("seconds", r.duration) * r.fs), 10), len(r))
        first = min(max(round(request.get("start", 0) * r.fs), 0), len(r) - rows)
        self._rows = first, first + rows
        start, end = first / r.fs, (first + rows) / r.fs
        inside = events[(events["onset"] < end) & (events["onset"] + events["duration"] >= start)]
        shown = inside.iloc[:: max(1, math.ceil(len(inside) / _MOST_EVENTS))]
        middle, onsets = (start + end) / 2, events["onset"]
        return {
            "title": repr(r)[1:-1],
            "channels": r.channels,
            "units": r.units,
            "duration": r.duration,
            "shortest": 10 / r.fs,
            "start": start,
            "seconds": end - start,
            "events": [(onset, length, str(label)) for onset, length, label in shown.to_numpy()],
            "inside": len(inside),
            "previous": onsets[onsets < middle - 1.5 / r.fs].max(),
            "next": onsets[onsets > middle + 1.5 / r.fs].min(),
        }, [
            traces(
                r.data[first : first + rows], math.ceil(rows / max(request.get("columns", 600), 50))
            )
        ]
