"""The stimulation panel."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from .. import fes
from ..devices import Device
from ..fes._showing import SHOWN
from . import _reruns
from ._monitor import Monitor
from ._picture import Subject
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._study import Study

#: What the page says while the session is in one of these states.
_DOING = {
    "resting": "step 1: keep the recorded muscles relaxed",
    "moving": "step 2: make the movement three times or more within 15 s",
    "holding": "step 4: finding the current",
    "asking": "step 4: finding the current",
    "stimulating": "stimulating",
}
#: A program's words in a message, and the page's own.
_ON_THE_PAGE = {
    "max_current": "max current",
    "max_atc": "max ATC",
    "call arm()": "press Arm",
    "pulses=": "pulses: ",
    "; give one": "; type one",
    "the channels' numbers must differ": "that channel is in use; choose another",
    "needs a threshold": "needs a threshold; do step 1",
}


class StimulationPanel(View):
    """A `mx.fes.Session` on the page: its subject, channels, calibration and a stop button.

    Research software: read `docs/stimulation.md` first. Output also stops within a second when the
    page is closed or hidden, or the kernel stops answering it. Any STOP stops every panel.

    Parameters
    ----------
    device
        An open device, or a Monitor that is connected.
    channels
        To begin with. By default there is one, with no maximum current.
    study
        Where a named subject's notes, calibration and runs are kept, and where Load looks.
    options
        Those of `mx.fes.Stimulation`. Without `port=`, the stimulator is virtual.

    Attributes
    ----------
    session, stimulation
        The `mx.fes.Session` that it draws, and that one's `mx.fes.Stimulation`.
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
        self.session = fes.Session(self._device, channels, study=study, **options)
        self.session.beat()
        self.stimulation, self.logs = self.session.stimulation, self.session.logs
        #: The subjects since the last Save.
        self._earlier_subjects: list[str] = []
        try:
            super().__init__(presets=fes.presets().to_dict("index"))
        except BaseException:
            self.session.close()
            raise

    def _inherit(self, earlier: StimulationPanel) -> None:
        """Runs that no study has would otherwise be lost."""
        if not earlier.session.status()["saved_runs"]:
            self.logs.extend(earlier.logs)

    def _devices(self) -> list[Device]:
        return [] if self._borrows_device else [self._device]

    def _say(self, message: str, is_error: bool = False) -> None:
        for ours, theirs in _ON_THE_PAGE.items():
            message = message.replace(ours, theirs)
        super()._say(message[:1].upper() + message[1:], is_error)

    def _activity(self) -> str:
        return _DOING.get(self.session.state, "")

    def _number(self, row: int) -> int:
        return self.stimulation.channels[row].number

    def _on_stop(self) -> None:
        others = [view for view in _reruns.open_views() if isinstance(view, StimulationPanel)]
        for panel in (self, *others):
            panel.session.stop()

    def _on_edit(self, row: int, name: str, value: Any) -> None:
        had_current = self.stimulation.channels[row].max_current is not None
        self.session.edit(self._number(row), **{name: value})
        if name == "number" and had_current:
            self._say("Other electrodes need their own maximum current, so it was cleared.")

    def _on_option(self, name: str, value: Any) -> None:
        self.session.configure(**{name: value})

    def _on_add(self) -> None:
        self.session.add_channel()

    def _on_remove(self, row: int) -> None:
        self.session.remove_channel(self._number(row))

    def _on_threshold(self) -> None:
        self.session.calibrate_threshold()

    def _on_atc(self, row: int) -> None:
        self.session.calibrate_atc(self._number(row))

    def _on_current(self, row: int) -> None:
        self.session.calibrate_current(self._number(row))

    def _on_answer(self, reached: bool) -> None:
        self.session.answer(reached)

    def _on_arm(self) -> None:
        self.session.arm()

    def _on_run(self) -> None:
        self.session.start()

    def _on_subject(self, subject: str) -> None:
        earlier = self.session.subject
        self.session.subject = subject
        if earlier is not None and earlier != self.session.subject:
            self._earlier_subjects.append(str(earlier))
            self._say(f"A new subject: the calibration of {earlier} is cleared.")

    def _on_notes(self, notes: str) -> None:
        self.session.notes = notes

    def _on_load(self, subject: str | None = None) -> None:
        if subject is not None:
            self._on_subject(subject)
        self.session.load()
        self._report("Loaded. Check the currents on the person again before a run.")

    def _on_save(self, subject: str | None = None) -> None:
        if subject is not None:
            self._on_subject(subject)
        self.session.save()
        earlier = ", ".join(dict.fromkeys(self._earlier_subjects))
        also = f" What was done with {earlier} is saved as theirs." if earlier else ""
        self._earlier_subjects = []
        self._report(f"Saved as {self.session.subject}.{also}")

    def _state(self, request: dict[str, Any]) -> State:
        if request.get("visible", True):
            self.session.beat()
        status = self.session.status()
        self._tell_ending(status)
        for row in status["channels"]:
            row["why"] = row["why"].replace("max_atc", _ON_THE_PAGE["max_atc"])
        return status | {"seconds": SHOWN}, list(self.session.recent())

    def _progress(self) -> Hashable:
        return len(self.logs)

    def _still(self) -> tuple[str, Subject | None]:
        if not self.logs:
            return "Stimulation panel: no run yet", None
        log = self.logs[-1]
        return f"Stimulation panel: run {len(self.logs)}, which ended as {log.ended!r}", log

    def close(self) -> None:
        """Stop, and let go of the stimulator.

        Examples
        --------
        >>> with mx.devices.open("apollux", "virtual") as board:
        ...     mx.views.StimulationPanel(board, mx.fes.Channel(1)).close()
        """
        self.session.close()
        super().close()
