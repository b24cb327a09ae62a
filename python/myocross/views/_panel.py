"""The stimulation panel."""

from __future__ import annotations

import contextlib
import dataclasses
import queue
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, fes
from .._errors import InputError
from ..devices import Device
from ..fes._plan import source_of
from ._feed import Feed, Tail
from ._monitor import Monitor
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._study import Study

_SECONDS = 15
_PRESETS = fes.presets().to_dict("index")


class StimulationPanel(View):
    """A `Stimulation` with its subject, channels, calibration and a stop button.

    Research software: read `docs/stimulation.md` first. Output also stops within a second when the
    page is closed or hidden, or the kernel stops answering it.

    Parameters
    ----------
    device
        An open device, or a Monitor that is connected.
    channels
        To begin with. By default there is one, with no maximum current.
    study
        Where Save keeps the subject, notes, calibration and runs, and where Load looks.
    options
        Those of `mx.fes.Stimulation`. Without `port=`, the stimulator is virtual.

    Attributes
    ----------
    stimulation
        The `mx.fes.Stimulation`.
    logs
        Of each run.
    """

    _script = "panel"

    def __init__(
        self,
        device: Device | Monitor,
        channels: fes.Channel | Sequence[fes.Channel] | None = None,
        *,
        study: Study | None = None,
        **options: Any,
    ) -> None:
        self._device, self._study, self._borrowed = (
            device_of(device),
            study,
            isinstance(device, Monitor),
        )
        self.stimulation = fes.Stimulation(self._device, channels or fes.Channel(1), **options)
        self.stimulation._watched = True
        self.logs: list[fes.Log] = []
        self._saved, self._asked = 0, 0.0
        self._visits: dict[Any, int] = {}
        self._answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._feed = Feed(self._device, _SECONDS)
        assert self._feed.counts
        self._counts = self._feed.counts
        self._currents = Tail(_SECONDS, self._counts.fs, 8)
        try:
            super().__init__()
        except BaseException:
            self.stimulation.close()
            raise

    def _devices(self) -> list[Device]:
        return [] if self._borrowed else [self._device]

    def _on_stop(self) -> None:
        self.stimulation.stop()
        self._on_cancel()

    def _set_channels(self, channels: list[fes.Channel]) -> None:
        if self._busy:
            raise InputError("stop first, to change the channels")
        self.stimulation.channels = channels

    def _on_edit(self, row: int, name: str, value: Any) -> None:
        channels = self.stimulation.channels
        if name == "range":
            self.stimulation._ranges[channels[row].number] = _checks.positive(
                "the range of motion", value
            )
            return
        # What was calibrated on one muscle says nothing of another.
        forgotten = {
            "source": ("max_atc", "threshold"),
            "number": ("max_current",),
            "preset": ("max_current", "width"),
        }
        changes: dict[str, Any] = dict.fromkeys(forgotten.get(name, ())) | {name: value}
        channels[row] = dataclasses.replace(channels[row], **changes)
        self._set_channels(channels)

    def _on_add(self) -> None:
        channels = self.stimulation.channels
        number = min({*range(1, 10)} - {channel.number for channel in channels})
        self._set_channels(
            [*channels, fes.Channel(number, min(len(channels), len(self._device.channels) - 1))]
        )

    def _on_remove(self, row: int) -> None:
        self._set_channels([c for i, c in enumerate(self.stimulation.channels) if i != row])

    def _on_threshold(self) -> None:
        def calibrate() -> None:
            with self._device._resting():
                self.stimulation.calibrate_threshold()
            self._say(f"The thresholds are set. {self._message}")

        self._start("step 1: keep the recorded muscles relaxed", calibrate)

    def _on_atc(self, row: int) -> None:
        number, virtual = self.stimulation.channels[row].number, self._device._virtual

        def calibrate() -> None:
            with virtual._repeating() if virtual else contextlib.nullcontext():
                self.stimulation.calibrate_atc(15, number)

        self._start("step 2: make the movement three times or more within 15 s", calibrate)

    def _on_current(self, row: int) -> None:
        def reached(current: float) -> bool:
            self._asked, self._answers = current, queue.SimpleQueue()
            try:
                while not self._cancel.wait(0.02):
                    if not self._answers.empty():
                        return self._answers.get()
                raise KeyboardInterrupt
            finally:
                self._asked = 0

        number = self.stimulation.channels[row].number
        self._start(
            f"step 4: stimulating channel {number}",
            lambda: self.stimulation.calibrate_current(number, reached),
        )

    def _on_answer(self, reached: bool) -> None:
        self._answers.put(bool(reached))

    def _on_arm(self) -> None:
        self._start("arming", self.stimulation.arm)

    def _on_run(self) -> None:
        def run() -> None:
            before = self.stimulation.log
            try:
                self._say(f"The run ended: {self.stimulation.run().ended}.")
            finally:
                if self.stimulation.log and self.stimulation.log is not before:
                    self.logs.append(self.stimulation.log)

        self._start("stimulating", run)

    def _subject(self, subject: str) -> tuple[Study, Any]:
        if self._study is None or not subject.strip():
            raise InputError("this needs a subject's name, and a panel that was given study=")
        known = {str(name): name for name in self._study.table("subjects")["subject"].tolist()}
        return self._study, known.get(subject.strip(), subject.strip())

    def _on_load(self, subject: str) -> None:
        self._set_channels(fes.load(*self._subject(subject)))
        self._say("Loaded. Check the currents on the person again before a run.")

    def _on_save(self, subject: str, notes: str = "") -> None:
        study, name = self._subject(subject)
        if name not in self._visits:
            study.add_subject(name)
            self._visits[name] = study.add_session(name)
        visit = self._visits[name]
        self.stimulation.save(study, visit)
        if notes.strip():
            study.add_note(name, notes, session=visit)
        for log in self.logs[self._saved :]:
            study.add_recording(visit, log.counts)
            study.add_recording(visit, log.currents)
            self._saved += 1
        self._say(f"Saved, with {self._saved} runs.")

    def _state(self, request: dict[str, Any]) -> State:
        stimulation, feed, channels = self.stimulation, self._feed, self.stimulation.channels
        if request.get("visible", True):
            stimulation._core.beat()
        now, currents = stimulation._core.wait(False, 0), np.zeros(8)
        if now["state"] == "running" and now["latest"]:
            currents[[c.number - 1 for c in channels]] = [
                output["current"] for output in now["latest"]["outputs"]
            ]
        levels = {source_of(channel): channel.threshold for channel in channels}
        if (thresholds := [levels.get(i) for i in range(len(feed.thresholds))]) != feed.thresholds:
            feed.set_thresholds(thresholds)
        if not self._device._closed:
            feed.pull()
        self._currents.add(np.tile(currents, (self._counts.total - self._currents.total, 1)))
        rows = [
            dataclasses.asdict(c)
            | {
                "width": c._plain(0)["width"],
                "range": stimulation._ranges.get(c.number),
                "current": currents[c.number - 1],
            }
            for c in channels
        ]
        arrays = [
            self._counts.values[:, [source_of(c) for c in channels]],
            self._currents.values[:, [c.number - 1 for c in channels]],
        ]
        return {
            "channels": rows,
            "sources": self._device.channels,
            "presets": _PRESETS,
            "virtual": stimulation.stimulator is not None,
            "state": now["state"],
            "armed": now["armed"],
            "asked": self._asked,
            "stores": self._study is not None,
            "seconds": _SECONDS,
        }, arrays

    def close(self) -> None:
        """Also stops, and lets go of the stimulator."""
        self.stimulation.close()
        super().close()
