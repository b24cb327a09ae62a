"""The monitor."""

from __future__ import annotations

import contextlib
import math
import time
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, atc, devices, ecg, fes, stats
from .._dataset import Dataset
from .._errors import InputError, MyocrossError
from .._recording import Recording
from ..devices._options import MODES, OPTIONS
from ..fes._plan import filtered
from ._feed import Feed
from ._view import State, View, device_of, traces

if TYPE_CHECKING:
    from .._recognizer import Recognizer
    from .._study import Study

_SECONDS = 12
_SITES = {
    "armband or Myo": "Round the forearm, a third of the way from the elbow to the wrist, "
    "snug, and turned the same way each time.",
    "ECG": "On the right arm, the left arm and the left leg, with the reference on the right "
    "leg. On the trunk they pick up less muscle.",
} | {str(row.recorded): f"For {row.movement}: {row.sensor}." for row in fes.presets().itertuples()}


def check_study(study: Any, session: Any) -> None:
    if (study is None) != (session is None):
        raise InputError("give study together with session, the number that add_session gave")
    if study is not None and (
        not hasattr(study, "table") or session not in study.table("sessions").index
    ):
        raise InputError(f"study must be a Study that has the session {session!r}")


class Monitor(View):
    """Connect to a device, watch and calibrate it, record, train, and see the recognised gesture.

    Parameters
    ----------
    device
        An open device; a `Virtual` one, or a name, for the Connect button; or nothing, to choose.
    study, session
        Where recordings are stored as they come.
    options
        For `mx.devices.open`, such as `profile=`.

    Attributes
    ----------
    device
        The open device, or `None`.
    recordings
        A `(label, Recording)` for each one made here.
    recognizer
        The one whose gesture is shown. Train sets it, and so can you.
    """

    _script = "monitor"

    def __init__(
        self,
        device: Any = None,
        *,
        study: Study | None = None,
        session: int | None = None,
        recognizer: Recognizer | None = None,
        **options: Any,
    ) -> None:
        check_study(study, session)
        if not isinstance(device, (devices.Device, devices.Virtual)):
            _checks.choice("device", device, [None, *OPTIONS, "lsl"])
        self.recognizer, self.recordings = recognizer, list[tuple[Any, Recording]]()
        self.device: devices.Device | None = None
        self._given, self._options, self._study, self._session = device, options, study, session
        self._found: list[dict[str, Any]] = []
        self._feed: Feed | None = None
        if isinstance(device, devices.Device):
            self._attach(device_of(device))
        super().__init__()

    def _devices(self) -> list[devices.Device]:
        return [self.device] if self.device else []

    def _attach(self, device: devices.Device) -> None:
        self._streamed: Any = None
        self._stream: Any = None
        self._decision: Any = None
        self._health: dict[str, Any] = {}
        self._checked = 0.0
        self._read_settings(device)
        self._feed, self.device = Feed(device, _SECONDS), device

    def _read_settings(self, device: devices.Device) -> None:
        settings: dict[str, Any] = {"gain": None, "threshold": None}
        for name in settings:
            with contextlib.suppress(MyocrossError):  # This device has none, or no profile for it.
                settings[name] = getattr(device, name).tolist()
        self._settings = settings

    def _on_scan(self) -> None:
        def scan() -> None:
            self._found = devices.scan().astype(object).to_dict("records")  # type: ignore[assignment]
            self._say(f"{len(self._found)} found; they are offered under Address. {self._message}")

        self._start("scanning", scan)

    def _on_connect(self, name: str = "", address: str = "", mode: str = "") -> None:
        def connect() -> None:
            if isinstance(self._given, devices.Virtual):
                return self._attach(devices.open(self._given, **self._options))
            places = [place.strip() for place in address.split(",") if place.strip()]
            options: dict[str, Any] = self._options | ({"mode": mode} if mode else {})
            self._attach(
                devices.open(
                    name, places if len(places) > 1 else "".join(places) or None, **options
                )
            )

        if not self.device:
            self._start("connecting", connect)

    def _on_disconnect(self) -> None:
        self._halt()
        if self.device and self.device is not self._given:
            self.device.close()
        self.device = self._feed = None

    def _connected(self) -> tuple[devices.Device, Feed]:
        device = device_of(self)
        assert self._feed
        return device, self._feed

    def _on_calibrate(self) -> None:
        device, feed = self._connected()

        def calibrate() -> None:
            if feed.is_raw:
                with device._resting():
                    reader = device._reader_from_now()
                    levels = atc.calibrate(
                        filtered(device._main(reader.next(round(2 * device.fs))))
                    )
                with self._lock:
                    feed.set_thresholds(levels.tolist())
            else:
                device.calibrate()
                self._read_settings(device)
            self._say(f"Calibrated. {self._message}")

        self._start("calibrating: keep the muscles relaxed", calibrate)

    def _on_set(self, name: str, channel: int, value: float) -> None:
        (device, feed), value = self._connected(), _checks.number(name, value)
        if name == "threshold" and feed.is_raw:
            return feed.set_thresholds(
                [value if c == channel else old for c, old in enumerate(feed.thresholds)]
            )
        values = list(self._settings[name])
        values[channel] = value

        def write() -> None:
            setattr(device, name, values)
            self._read_settings(device)

        self._start(f"setting the {name}", write)

    def _on_perform(self, index: int) -> None:
        if virtual := self._connected()[0]._virtual:
            virtual.perform(virtual.labels[index] if index >= 0 else None)

    def _on_record(self, label: str = "", seconds: float | None = None) -> None:
        device, named = self._connected()[0], label.strip() or None
        trial = {"label": named if self._study else None, "repetition": None}

        def record() -> None:
            if virtual := device._virtual:
                for known in (own for own in virtual.labels if str(own) == named):
                    virtual.perform(known)
            reader = device._reader_from_now()
            try:
                device._record(
                    reader, seconds, False, self._study, self._session, trial, self._cancel
                )
            finally:
                if len(recording := next(iter(device.last.values()), ())):
                    self.recordings.append((named, recording))  # type: ignore[arg-type]
            where = "the study" if self._study else ".recordings"
            self._say(
                f"Recorded {self.recordings[-1][1].duration:.3g} s, kept in {where}. "
                f"{self._message}"
            )

        self._start("recording", record)

    def _on_train(self) -> None:
        trials = [(label, recording) for label, recording in self.recordings if label is not None]
        if len({label for label, _ in trials}) < 2:
            raise InputError("record at least two different labels first")
        self._train(Dataset([r for _, r in trials], [label for label, _ in trials]))

    def _train(self, dataset: Dataset) -> None:
        def train() -> None:
            from .._recognizer import Recognizer

            self.recognizer = Recognizer().fit(dataset)
            self._say(f"Trained on {len(dataset)} trials. {self._message}")

        self._start("training", train)

    def _recognise(self, chunk: Recording) -> None:
        if self._streamed is not self.recognizer:
            self._streamed, self._decision, self._stream = self.recognizer, None, None
            self._stream = self.recognizer and self.recognizer.stream(details=True)
        if self._stream and len(chunk):
            stream, self._stream = (
                self._stream,
                None,
            )  # One that cannot take this signal says so once.
            self._decision, self._stream = [self._decision, *stream.push(chunk)][-1], stream

    def _check_health(self, feed: Feed) -> dict[str, Any]:
        kind, recent = feed.device.kind, feed.recent(_SECONDS if feed.device.kind == "ecg" else 4)
        if recent.duration < 1:
            return {}
        if kind == "atc":
            return {
                "quality": [
                    "ok" if active else "quiet" for active in np.nansum(recent.data, axis=0)
                ]
            }
        flags = stats.quality(recent)[["flat", "mains", *["clipped"] * (kind != "ecg")]]
        health: dict[str, Any] = {
            "quality": [", ".join(flags.columns[row]) or "ok" for row in flags.to_numpy()]
        }
        if kind == "ecg":
            beats = ecg.beats(recent)
            if len(beats) > 2 and len(recent) - beats[-1] < 3 * recent.fs:
                health["bpm"] = 60 * recent.fs / np.median(np.diff(beats[-9:]))
        return health

    def _state(self, request: dict[str, Any]) -> State:
        given, feed = self._given, self._feed
        if feed is None or feed.device._closed:
            self.device = self._feed = None
            fixed = isinstance(given, devices.Virtual)
            return {
                "names": [given._setup.name] if fixed else [*OPTIONS, "lsl"],
                "name": given if isinstance(given, str) else None,
                "fixed": fixed,
                "modes": MODES,
                "found": self._found,
                "sites": _SITES,
            }, []
        device = feed.device
        self._attempt(partial(self._recognise, feed.pull()))
        if time.monotonic() - self._checked > 1:
            self._checked, self._health = time.monotonic(), {}
            with contextlib.suppress(InputError):  # Too little of it is free of gaps.
                self._health = self._check_health(feed)
        seconds = min(request.get("seconds") or (5 if feed.is_raw else 10), 10)
        size = math.ceil(seconds * device.fs / max(request.get("columns", 600), 50))
        # Columns keep to the same samples from frame to frame, or the trace would shimmer.
        end = len(feed.signal.values) - feed.signal.total % size
        shown = feed.signal.values[max(0, end - round(seconds * device.fs / size) * size) : end]
        boards, virtual = device._core.status(), device._virtual
        arrays = [
            traces(shown, size),
            feed.counts.values[-round(seconds * feed.counts.fs) :] if feed.counts else shown[:0],
        ]
        return {
            "device": repr(device)[9:-1],
            "kind": device.kind,
            "channels": device.channels,
            "units": device.units,
            "seconds": len(shown) / device.fs,
            "samples": feed.signal.total,
            "gain": self._settings["gain"],
            "threshold": feed.thresholds if feed.is_raw else self._settings["threshold"],
            "rssi": min((b["rssi"] for b in boards if b["rssi"] is not None), default=None),
            "lost": feed.lost,
            "performs": [str(label) for label in virtual.labels] if virtual else [],
            "doing": virtual.labels.index(virtual._doing)
            if virtual and virtual._doing is not None
            else -1,
            "recorded": len(self.recordings),
            "gesture": self._decision
            and [
                "no decision" if self._decision.label is None else str(self._decision.label),
                self._decision.probability,
            ],
            "sites": _SITES,
            **self._health,
        }, arrays

    def close(self) -> None:
        """Also closes the device, if the monitor opened it."""
        super().close()
        self._on_disconnect()
