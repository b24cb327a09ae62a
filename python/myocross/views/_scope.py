"""What the monitor shows of a connected device: traces, spectra, %MVC, quality and the gesture."""

from __future__ import annotations

import contextlib
import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core, ecg
from .._errors import InputError, ignoring_warnings
from .._runtime import checks
from .._runtime.checks import Floats
from ..devices import Device
from ..devices._device import connection_of
from ..devices._feed import Feed, plain_counting
from ..devices._health import channel_faults
from ._images import drawing_key
from ._setup import EFFORT_SECONDS, efforts
from ._view import State, traces

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer

#: In seconds: the signal that is kept, the most that is shown, and what quality is judged on.
_KEPT = 12
_SHOWN = 10
_SHOWN_RAW = 5
_JUDGED = 4
#: The seconds of signal in a spectrum, and its window, which gives lines 2 Hz apart.
_SPECTRUM_SECONDS = 3
_SPECTRUM_WINDOW = 0.5
#: More channels than the first number are shown in pages of the second.
_MOST_LANES = 16
_PAGE = 8
#: The seconds of signal behind each cell of a grid's map.
_MAP_SECONDS = 0.25
#: The seconds from one check of the electrodes against the training to the next.
_CHECKED_EVERY = 5.0
#: The samples of the shortest window that has a spectrum.
_SHORTEST_WINDOW = 4
#: After so many seconds with no beat, no heart rate is shown.
_STALE = 3


class Scope:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.feed = Feed(device, _KEPT)
        self._counted_with: object = None
        self._recognizer: Recognizer | None = None
        self._compared: tuple[float, Recognizer | None, dict[str, str]] = (0.0, None, {})
        self._stream: Any = None
        self._decision: Any = None
        self._health: dict[str, Any] = {}
        self._checked = 0.0

    def count_with(self, thresholds: list[float | None], notch: float | None) -> None:
        if self.feed.is_raw and (thresholds, notch) != self._counted_with:
            self.feed.counting = plain_counting(self.device.fs, thresholds, notch)
            self._counted_with = thresholds, notch

    def recognise(self, recognizer: Recognizer | None) -> None:
        chunk = self.feed.pull()
        if recognizer is not self._recognizer:
            self._recognizer = recognizer
            self._decision = self._stream = None
            self._stream = recognizer and recognizer.stream(details=True)
        if stream := self._stream:
            self._stream = None  # One that cannot take this signal says so once.
            if decisions := len(chunk) and stream.push(chunk):
                self._decision = decisions[-1]
            self._stream = stream

    def _heart_rate(self) -> float | None:
        recent = self.feed.recent(_KEPT)
        beats = ecg.beats(recent)
        if len(beats) > 2 and len(recent) - beats[-1] < _STALE * recent.fs:
            return float(60 * recent.fs / np.median(np.diff(beats[-9:])))
        return None

    def _changes(self) -> dict[str, str]:
        """What the recogniser finds changed since its training. It is asked every few seconds."""
        now, recognizer = self.feed.signal.total / self.device.fs, self._recognizer
        asked_at, asked, changes = self._compared
        if asked is recognizer and now - asked_at < _CHECKED_EVERY:
            return changes
        changes = {}
        if recognizer is not None and self._stream is not None:
            with contextlib.suppress(InputError), ignoring_warnings():
                status = recognizer.check(self.feed.recent(_KEPT))["status"]
                changes = {str(name): s for name, s in status.items() if not s.endswith("ok")}
        self._compared = now, recognizer, changes
        return changes

    def _check_health(self) -> dict[str, Any]:
        recent = self.feed.recent(_JUDGED)
        if recent.duration < 1:
            return {}
        quality = [", ".join(faults) or "ok" for faults in channel_faults(recent)]
        if recent.kind == "atc":
            is_quiet = np.nansum(recent.data, axis=0) == 0
            quality = [
                "quiet" if quiet and verdict == "ok" else verdict
                for verdict, quiet in zip(quality, is_quiet, strict=True)
            ]
        changes = self._changes()
        quality = [
            changes.get(name, "ok") if verdict == "ok" else verdict
            for name, verdict in zip(recent.channels, quality, strict=True)
        ]
        health: dict[str, Any] = {"quality": quality}
        if recent.kind == "ecg":
            with contextlib.suppress(InputError):  # Too little of it is free of gaps.
                health["bpm"] = self._heart_rate()
        return health

    def _spectra(self, shown: slice) -> Floats:
        """A row for each frequency up to half the rate, in dB of the unit squared per Hz."""
        values = checks.table(self.feed.signal.last(_SPECTRUM_SECONDS)[:, shown])
        length = round(_SPECTRUM_WINDOW * self.device.fs)
        if not _SHORTEST_WINDOW <= length <= len(values):
            return values[:0]
        densities = [density for density, _ in _core.welch(values, length, self.device.fs)]
        return 10 * np.log10(np.maximum(np.transpose(densities), 1e-300))

    def _traces(self, request: dict[str, Any], shown: slice) -> tuple[Floats, float]:
        """The extremes of each column of pixels, and the seconds that they span."""
        tail, fs = self.feed.signal, self.device.fs
        usual = _SHOWN_RAW if self.feed.is_raw else _SHOWN
        seconds = min(request.get("seconds") or usual, _SHOWN)
        size = math.ceil(seconds * fs / max(request.get("columns", 600), 50))
        # Columns keep to the same samples from frame to frame, or the trace would shimmer.
        end = len(tail.values) - tail.total % size
        values = tail.values[max(0, end - round(seconds * fs / size) * size) : end, shown]
        return traces(values, size), len(values) / fs

    def _shown(self, request: dict[str, Any]) -> slice:
        """The channels that have a lane. Many are shown a page at a time."""
        count = len(self.device.channels)
        if count <= _MOST_LANES:
            return slice(0, count)
        first = min(int(request.get("first") or 0), count - 1) // _PAGE * _PAGE
        return slice(first, min(first + _PAGE, count))

    def _gesture(self) -> list[Any] | None:
        if not self._decision:
            return None
        label = self._decision.label
        name = "no decision" if label is None else str(label)
        return [name, self._decision.probability, drawing_key(name)]

    def state(self, request: dict[str, Any], status: dict[str, Any]) -> State:
        """`status` is the recording session's."""
        device, feed = self.device, self.feed
        if time.monotonic() - self._checked > 1:
            self._checked = time.monotonic()
            self._health = self._check_health()
        condition = connection_of(device).condition()
        is_live = condition == "streaming"
        shown = self._shown(request)
        signal, seconds = self._traces(request, shown)
        counts = (
            feed.counts.values[-round(seconds * feed.counts.fs) :, shown]
            if feed.counts
            else signal[:0]
        )
        spectra = self._spectra(shown) if request.get("show") == "spectrum" else signal[:0]
        shares = None
        if status["mvc"] and is_live:
            mvc, now = (
                np.array(status["mvc"]),
                efforts(feed.signal.last(EFFORT_SECONDS), feed.is_raw),
            )
            shares = 100 * now / np.where(mvc > 0, mvc, np.nan)
        is_map = request.get("show") == "map" and is_live
        levels = efforts(feed.signal.last(_MAP_SECONDS), feed.is_raw) if is_map else None
        ages = [((row - feed.row) / device.fs, label) for row, label in status["markers"][-20:]]
        strengths = [
            board["rssi"]
            for board in connection_of(device).core.status()
            if board["rssi"] is not None
        ]
        return {
            "device": repr(device).removeprefix("<Device: ").removesuffix(f", {condition}>"),
            "condition": condition,
            "kind": device.kind,
            "fs": device.fs,
            "units": device.units,
            "seconds": seconds,
            "samples": feed.signal.total,
            "has_mvc": bool(status["mvc"]),
            "mvc": shares,
            "levels": levels,
            "shown": [shown.start, shown.stop],
            "markers": [(age, label) for age, label in ages if age > -seconds],
            "rssi": min(strengths, default=None),
            "lost": feed.lost,
            "gesture": self._gesture() if is_live else None,
            **(self._health if is_live else {"quality": ["no signal"] * len(device.channels)}),
        }, [signal, counts, spectra]
