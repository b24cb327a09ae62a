"""The stimulation panel."""

from __future__ import annotations

import contextlib
import dataclasses
import queue
from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import fes
from .._errors import InputError
from .._runtime import checks
from ..devices import Device
from ..fes import _steps, _stored
from ..fes._channel import by_name
from ..fes._plan import DEFAULT_FREQUENCY, DEFAULT_MODULATE, Plan
from . import _reruns
from ._feed import Feed, Tail
from ._monitor import Monitor
from ._picture import Subject
from ._view import State, View, device_of
from ._visits import Visit

if TYPE_CHECKING:
    from .._study import Study

#: In seconds: what the plot shows, and the time for three movements in step 2.
_SHOWN = 15
_MOVEMENTS = 15
#: The stimulator's steps of current in mA and of width in µs. It rounds down to them.
_STEPS = {"max_current": 2, "width": 10}
#: What was found on one muscle says nothing of another, so changing a key clears its settings.
_CLEARED_WITH = {
    "source": ("max_atc", "threshold"),
    "number": ("max_current",),
    "preset": ("max_current", "width"),
}
_PERSONAL = ("max_current", "max_atc", "threshold")


def _in_force(name: str, value: Any) -> Any:
    if value is None or name not in _STEPS:
        return value
    return value // _STEPS[name] * _STEPS[name]


class StimulationPanel(View):
    """A `Stimulation` with its subject, channels, calibration and a stop button.

    Research software: read `docs/stimulation.md` first. Output also stops within a second when the
    page is closed or hidden, or the kernel stops answering it. Any STOP stops every panel.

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

    Examples
    --------
    >>> with mx.devices.open("apollux", "virtual") as board:
    ...     panel = mx.views.StimulationPanel(board, mx.fes.Channel(1, preset="KE"))
    ...     panel.close()  # In a notebook, show it instead.
    """

    _scripts = ("stop", "panel")
    _urgent = ("stop",)

    def __init__(
        self,
        device: Device | Monitor,
        channels: fes.Channel | Sequence[fes.Channel] | None = None,
        *,
        study: Study | None = None,
        **options: Any,
    ) -> None:
        self._device = device_of(device)
        self._borrows_device = isinstance(device, Monitor)
        self._study = study
        # The page shows and offers sources by name, so that is what a saved one must follow.
        named = by_name(channels or fes.Channel(1), self._device.channels)
        self.stimulation = fes.Stimulation(self._device, named, **options)
        self.stimulation._watched = True
        self.logs: list[fes.Log] = []
        plan = self.stimulation._plan
        #: The last is the present subject's. Channels that were loaded say who that is.
        self._visits = [Visit("".join(map(str, plan.subjects())))]
        #: In step 4: the current that was just given, and whether it is the strongest of a run.
        self._asked = 0.0
        self._is_strongest = False
        self._answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._feed = Feed(self._device, _SHOWN, plan.window)
        self._counted_by: Plan | None = None
        assert self._feed.counts
        self._counts = self._feed.counts
        self._currents = Tail(_SHOWN, self._counts.fs, 8)
        try:
            super().__init__(presets=fes.presets().to_dict("index"))
        except BaseException:
            self.stimulation.close()
            raise

    def _inherit(self, earlier: StimulationPanel) -> None:
        """Runs that no study has would otherwise be lost."""
        if not any(visit.saved_runs for visit in earlier._visits):
            self.logs = earlier.logs

    def _devices(self) -> list[Device]:
        return [] if self._borrows_device else [self._device]

    def _on_stop(self) -> None:
        others = [view for view in _reruns.open_views() if isinstance(view, StimulationPanel)]
        for panel in (self, *others):
            panel._cancel.set()
            panel.stimulation.stop()
            panel._on_cancel()

    def _configure(self, **changes: Any) -> None:
        plan = self.stimulation._plan
        changed = dataclasses.replace(plan, **changes)
        if self._busy and not changed.only_lowers(plan):
            raise InputError("stop first; meanwhile only a maximum current can be lowered")
        self.stimulation._configure(changed)

    def _set_channels(self, channels: list[fes.Channel]) -> None:
        self._configure(channels=by_name(channels, self._device.channels))

    def _on_edit(self, row: int, name: str, value: Any) -> None:
        channels = self.stimulation.channels
        if name == "range":
            angle = checks.positive("the range of motion", value)
            self.stimulation._ranges[channels[row].number] = angle
            return
        had_current = channels[row].max_current is not None
        changes: dict[str, Any] = dict.fromkeys(_CLEARED_WITH.get(name, ()))
        # The first refuses what is out of range, before any rounding could hide that.
        channel = dataclasses.replace(channels[row], **changes, **{name: value})
        channels[row] = dataclasses.replace(channel, **{name: _in_force(name, value)})
        self._set_channels(channels)
        if name == "max_current" and channel.number != self.stimulation._searched:
            self.stimulation._untried.discard(channel.number)
        if name == "number" and had_current:
            self._say("Other electrodes need their own maximum current, so it was cleared.")

    def _on_option(self, name: str, value: Any) -> None:
        checks.choice("the setting", name, ("frequency", "modulate", "synchronous"))
        self._configure(**{name: value})

    def _on_add(self) -> None:
        channels = self.stimulation.channels
        number = min({*range(1, 10)} - {channel.number for channel in channels})
        source = min(len(channels), len(self._device.channels) - 1)
        self._set_channels([*channels, fes.Channel(number, source)])

    def _on_remove(self, row: int) -> None:
        self._set_channels([c for i, c in enumerate(self.stimulation.channels) if i != row])

    def _on_threshold(self) -> None:
        def calibrate() -> None:
            with self._device._resting():
                self.stimulation.calibrate_threshold()
            self._report("The thresholds are set.")

        self._start("step 1: keep the recorded muscles relaxed", calibrate)

    def _on_atc(self, row: int) -> None:
        number, virtual = self.stimulation.channels[row].number, self._device._virtual

        def calibrate() -> None:
            with virtual._repeating() if virtual else contextlib.nullcontext():
                self.stimulation.calibrate_atc(_MOVEMENTS, number)

        doing = f"step 2: make the movement three times or more within {_MOVEMENTS} s"
        self._start(doing, calibrate)

    def _wait_for_answer(self, is_strongest: bool, current: float) -> bool:
        self._answers = queue.SimpleQueue()
        self._is_strongest = is_strongest
        self._asked = current
        try:
            while not self._cancel.wait(0.02):
                if not self._answers.empty():
                    return self._answers.get()
            raise KeyboardInterrupt
        finally:
            self._asked = 0

    def _on_current(self, row: int) -> None:
        number = self.stimulation.channels[row].number
        reached = partial(self._wait_for_answer, False)
        approved = partial(self._wait_for_answer, True)
        search = partial(
            _steps.find_max_current, self.stimulation, number, reached, approved, seconds=1, start=2
        )
        self._start(f"step 4: finding the current of channel {number}", search)

    def _on_answer(self, reached: bool) -> None:
        self._answers.put(bool(reached))

    def _on_arm(self) -> None:
        def arm() -> None:
            self.stimulation.arm()
            if self._cancel.is_set():  # STOP was pressed while it was being armed.
                self.stimulation.stop()

        self._start("arming", arm)

    def _on_run(self) -> None:
        visit = self._visits[-1]

        def run() -> None:
            before = self.stimulation.log
            try:
                self._say(f"The run ended: {self.stimulation.run().ended}.")
            finally:
                if (log := self.stimulation.log) and log is not before:
                    self.logs.append(log)
                    visit.runs.append(log)

        self._start("stimulating", run)

    def _on_subject(self, subject: str) -> None:
        """The first name that is typed names what has been done so far. Another starts anew."""
        visit, name = self._visits[-1], subject.strip()
        if name == visit.name:
            return
        if self._busy:
            raise InputError("stop first, to change the subject")
        if not visit.name:
            visit.name = name
            return
        stimulation = self.stimulation
        visit.calibration = stimulation._calibration()
        nothing: dict[str, Any] = dict.fromkeys(_PERSONAL)
        self._set_channels([dataclasses.replace(c, **nothing) for c in stimulation.channels])
        stimulation._ranges = {}
        stimulation._untried = set()
        stimulation._calibrated_gains = None
        self._visits.append(Visit(name))
        self._say(f"A new subject: the calibration of {visit.name} is cleared.")

    def _on_notes(self, notes: str) -> None:
        self._visits[-1].notes = notes

    def _named_study(self, subject: str | None) -> Study:
        if subject is not None:
            self._on_subject(subject)
        if self._study is None or not self._visits[-1].name:
            raise InputError("this needs a subject's name, and a panel that was given study=")
        return self._study

    def _on_load(self, subject: str | None = None) -> None:
        study = self._named_study(subject)
        self._require_idle()
        self._save_earlier(study)
        name = self._visits[-1].subject(study)
        self._configure(
            channels=by_name(fes.load(study, name), self._device.channels),
            frequency=DEFAULT_FREQUENCY,
            modulate=DEFAULT_MODULATE,
        )
        self.stimulation._ranges = _stored.load_ranges(study, name)
        self.stimulation._untried = set()
        self._report("Loaded. Check the currents on the person again before a run.")

    def _save_earlier(self, study: Study) -> list[str]:
        """Saves the subjects before the present one, each as their own. Gives their names."""
        names = []
        for visit in self._visits[:-1]:
            if visit.calibration and visit.is_unsaved(visit.calibration):
                visit.save(study, visit.calibration, is_asked=False)
                visit.calibration = None
                names.append(visit.name)
        return names

    def _on_save(self, subject: str | None = None, notes: str | None = None) -> None:
        study = self._named_study(subject)
        self._require_idle()
        visit, stimulation = self._visits[-1], self.stimulation
        visit.notes = visit.notes if notes is None else notes
        earlier = self._save_earlier(study)
        also = f" What was done with {', '.join(earlier)} is saved as theirs." if earlier else ""
        calibration = stimulation._calibration()
        has_currents = any(channel.max_current is not None for channel in stimulation.channels)
        if has_currents or visit.is_unsaved(calibration):
            stimulation._plan = visit.save(study, calibration, is_asked=True)
            self._say(f"Saved, with {visit.saved_runs} runs, as {visit.name}.{also}")
        else:
            self._say(f"There is nothing to save yet for {visit.name}.{also}")

    def _pull(self, currents: checks.Floats) -> None:
        """Raw signal is counted as the stimulation counts it."""
        plan = self.stimulation._plan
        if self._feed.is_raw and plan is not self._counted_by:
            self._feed.counting = plan.front_end()
            self._counted_by = plan
        if not self._device._closed:
            self._feed.pull()
        self._currents.add(np.tile(currents, (self._counts.total - self._currents.total, 1)))

    def _row(self, channel: fes.Channel, current: float, is_cut: bool) -> dict[str, Any]:
        return dataclasses.asdict(channel) | {
            "width": _in_force("width", channel._width),
            "max_current": _in_force("max_current", channel.max_current),
            "calibrated": not _stored.is_by_hand(channel),
            "range": self.stimulation._ranges.get(channel.number),
            "current": current,
            "cut": is_cut,
        }

    def _state(self, request: dict[str, Any]) -> State:
        stimulation, plan = self.stimulation, self.stimulation._plan
        if request.get("visible", True):
            stimulation._core.beat()
        now = stimulation._core.wait(False, 0)
        places = [channel.number - 1 for channel in plan.channels]
        currents = np.zeros(8)
        if now["state"] == "running" and now["latest"]:
            currents[places] = [output["current"] for output in now["latest"]["outputs"]]
        self._pull(currents)
        rows = [self._row(c, currents[c.number - 1], c.number in now["cut"]) for c in plan.channels]
        counts = self._counts.values[:, [channel._column for channel in plan.channels]]
        return {
            "channels": rows,
            "sources": self._device.channels,
            "frequency": plan.frequency,
            "modulate": plan.modulate,
            "synchronous": bool(plan.synchronous),
            "longest_contraction": plan.longest_contraction,
            "subject": self._visits[-1].name,
            "notes": self._visits[-1].notes,
            "virtual": stimulation.stimulator is not None,
            "state": now["state"],
            "armed": now["armed"],
            "asked": self._asked,
            "strongest": self._is_strongest,
            "stores": self._study is not None,
            "seconds": _SHOWN,
        }, [counts, self._currents.values[:, places]]

    def _progress(self) -> Hashable:
        return len(self.logs)

    def _still(self) -> tuple[str, Subject | None]:
        if not self.logs:
            return "Stimulation panel: no run yet", None
        log = self.logs[-1]
        return f"Stimulation panel: run {len(self.logs)}, which ended as {log.ended!r}", log

    def close(self) -> None:
        """Stop, and let go of the stimulator. Runs of a named subject go into the study.

        Examples
        --------
        >>> with mx.devices.open("apollux", "virtual") as board:
        ...     mx.views.StimulationPanel(board, mx.fes.Channel(1)).close()
        """
        self.stimulation.close()
        super().close()
        if study := self._study:
            visit = self._visits[-1]
            # The study may have been closed first. The runs are then still in `logs`.
            with contextlib.suppress(InputError):
                self._save_earlier(study)
                calibration = self.stimulation._calibration()
                if visit.name and visit.is_unsaved(calibration):
                    self.stimulation._plan = visit.save(study, calibration, is_asked=False)
