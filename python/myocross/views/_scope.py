"""What the monitor shows of a connected device: traces, spectra, %MVC, quality and the gesture."""

from __future__ import annotations

import contextlib
import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core, atc, ecg
from .._errors import InputError, MyocrossError, ignoring_warnings
from .._recording import Recording
from .._runtime import checks
from .._runtime.checks import Floats
from ..devices import Device
from ..devices._feed import Feed, plain_counting
from ..devices._health import channel_faults, warn_of_unreachable
from ._images import drawing_key
from ._trials import settings_of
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
#: An MVC is the highest RMS over this many seconds, the usual choice. The bars use the same.
_EFFORT_SECONDS = 0.5
#: More channels than the first number are shown in pages of the second.
_MOST_LANES = 16
_PAGE = 8
#: The seconds of signal behind each cell of a grid's map.
_MAP_SECONDS = 0.25
#: The seconds from one check of the electrodes against the training to the next.
_CHECKED_EVERY = 5.0


def _efforts(values: Floats, is_raw: bool) -> Floats:
    """Each channel's RMS, or for counts its mean. NaN if all is lost."""
    valid = np.maximum(np.isfinite(values).sum(axis=0), 1e-300)
    means = np.nansum(values**2 if is_raw else values, axis=0) / valid
    return np.where(valid >= 1, np.sqrt(means) if is_raw else means, np.nan)


class Scope:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.feed = Feed(device, _KEPT)
        #: For raw EMG, which is counted here.
        self.thresholds: list[float | None] = [None] * len(device.channels)
        self.notch: float | None = None
        #: Each maximum voluntary contraction, with each channel's highest effort in it.
        self.contractions: list[tuple[Recording, Floats]] = []
        #: For each, its row in the device's stream, and its label.
        self.markers: list[tuple[int, str]] = []
        self._revision = device._core.revision()
        self.settings = settings_of(device)
        self._recognizer: Recognizer | None = None
        self._compared: tuple[float, Recognizer | None, dict[str, str]] = (0.0, None, {})
        self._stream: Any = None
        self._decision: Any = None
        self._health: dict[str, Any] = {}
        self._checked = 0.0

    def take_over(self, earlier: Scope) -> bool:
        """Keeps what was calibrated, at the same gain. Tells whether the device is of that kind."""
        old, new = earlier.device, self.device
        if (old.name, old.kind, old.channels, old.fs) != (new.name, new.kind, new.channels, new.fs):
            return False
        if earlier.settings == self.settings:
            if self.feed.is_raw:
                self.count_with(earlier.thresholds, earlier.notch)
            self.contractions = earlier.contractions
        return True

    def count_with(self, thresholds: list[float | None], notch: float | None) -> None:
        self.feed.counting = plain_counting(self.device.fs, thresholds, notch)
        self.thresholds = thresholds
        if notch != self.notch:
            self.notch = notch
            self.contractions = []

    def _filtered(self, recording: Recording) -> Floats:
        if not self.feed.is_raw:
            return recording.data
        never = [None] * len(self.thresholds)
        return plain_counting(recording.fs, never, self.notch).push(recording.data)[0]

    def calibrate(self, rest: Recording, sigmas: float) -> None:
        levels = atc.calibrate(rest._with(self._filtered(rest)), sigmas=sigmas).tolist()
        self.count_with(levels, self.notch)
        warn_of_unreachable(self.device, dict(enumerate(levels)), sigmas)

    @property
    def mvc(self) -> Floats | None:
        """Each channel's highest effort in any of the contractions."""
        efforts = [effort for _, effort in self.contractions]
        return np.fmax.reduce(efforts) if efforts else None

    def forget_mvc(self, contraction: Recording) -> bool:
        """Tells whether it was one of the contractions."""
        before = len(self.contractions)
        self.contractions = [each for each in self.contractions if each[0] is not contraction]
        return len(self.contractions) < before

    def learn_mvc(self, contraction: Recording) -> None:
        values = self._filtered(contraction)
        length, step = checks.windows(_EFFORT_SECONDS, None, contraction.fs, len(values))
        starts = range(0, len(values) - length + 1, max(1, step // 10))
        efforts = [_efforts(values[start : start + length], self.feed.is_raw) for start in starts]
        self.contractions.append((contraction, np.fmax.reduce(efforts)))

    def follow_settings(self) -> None:
        """The gain can also be set from a cell, or by a stimulation."""
        if (revision := self.device._core.revision()) == self._revision:
            return
        with contextlib.suppress(MyocrossError):  # The link is down; the next frame tries again.
            settings = settings_of(self.device)
            if settings != self.settings:
                self.contractions = []
            self.settings = settings
            self._revision = revision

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
        if len(beats) > 2 and len(recent) - beats[-1] < 3 * recent.fs:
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
        if not 4 <= length <= len(values):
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

    def state(self, request: dict[str, Any]) -> State:
        device, feed = self.device, self.feed
        if time.monotonic() - self._checked > 1:
            self._checked = time.monotonic()
            self._health = self._check_health()
        condition = device._condition()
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
        if (mvc := self.mvc) is not None and is_live:
            efforts = _efforts(feed.signal.last(_EFFORT_SECONDS), feed.is_raw)
            shares = 100 * efforts / np.where(mvc > 0, mvc, np.nan)
        is_map = request.get("show") == "map" and is_live
        levels = _efforts(feed.signal.last(_MAP_SECONDS), feed.is_raw) if is_map else None
        ages = [((row - feed.row) / device.fs, label) for row, label in self.markers[-20:]]
        strengths = [board["rssi"] for board in device._core.status() if board["rssi"] is not None]
        return {
            "device": repr(device).removeprefix("<Device: ").removesuffix(f", {condition}>"),
            "condition": condition,
            "kind": device.kind,
            "fs": device.fs,
            "units": device.units,
            "seconds": seconds,
            "samples": feed.signal.total,
            "gain": self.settings.get("gain"),
            "threshold": self.thresholds if feed.is_raw else self.settings.get("threshold"),
            "notch": self.notch,
            "has_mvc": self.mvc is not None,
            "mvc": shares,
            "levels": levels,
            "shown": [shown.start, shown.stop],
            "markers": [(age, label) for age, label in ages if age > -seconds],
            "rssi": min(strengths, default=None),
            "lost": feed.lost,
            "gesture": self._gesture() if is_live else None,
            **(self._health if is_live else {"quality": ["no signal"] * len(device.channels)}),
        }, [signal, counts, spectra]
