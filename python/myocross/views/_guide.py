"""Guided recording."""

from __future__ import annotations

import time
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _checks, labels
from .._dataset import Dataset
from .._errors import InputError
from .._recording import Recording
from ..devices import Device
from ..devices._reader import Reader, joined
from ._monitor import Monitor, check_study
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._study import Study

#: In seconds: the countdown after a pause, and how long the page may be silent.
_GET_READY = 3.0
_UNSEEN = 2.5


def _cues(protocol: Any, rest: Hashable) -> list[dict[str, Any]]:
    if not isinstance(protocol, pd.DataFrame):
        protocol = (
            labels.protocol(rest=rest) if protocol is None else labels.protocol(protocol, rest=rest)
        )
    if protocol.empty or not {"duration", "label"} <= set(protocol):
        raise InputError(
            "cues is a list of gestures, or a table with a duration and a label for each cue"
        )
    counted = protocol.groupby("label", sort=False).cumcount()
    return [
        {
            "label": label,
            "duration": _checks.positive("a cue's duration", duration),
            "repetition": repetition,
        }
        for label, duration, repetition in zip(
            protocol["label"].tolist(),
            protocol["duration"],
            protocol.get("repetition", counted).tolist(),
            strict=True,
        )
    ]


class GuidedRecording(View):
    """Cues with a countdown, each recorded as a labelled trial.

    A trial is kept as soon as it ends. If the page is closed or hidden, it pauses; show it again to
    go on. A virtual device performs the cues that it knows.

    Parameters
    ----------
    device
        An open device, or a Monitor, which can then be trained on the result.
    cues
        A table from `mx.labels.protocol`, or a list of gestures for the ATC thesis's timing. By
        default, the thesis's own gestures.
    trim
        Seconds dropped at both ends of a trial, where the person is reacting; at most a quarter.
    study, session
        Where each trial is stored. One that is done again stays there without its label.
    """

    _script = "guide"

    def __init__(
        self,
        device: Device | Monitor,
        cues: Any = None,
        *,
        rest: Hashable = "rest",
        trim: float = 0.5,
        study: Study | None = None,
        session: int | None = None,
    ) -> None:
        check_study(study, session)
        if not isinstance(device, Monitor):
            device_of(device)
        if not _checks.number("trim", trim) >= 0:
            raise InputError(f"trim must be a number of seconds from 0 up, not {trim}")
        self._source, self._cues, self._rest, self._trim = device, _cues(cues, rest), rest, trim
        self._study, self._session = study, session
        #: By the number of its cue: each trial, and its number in the study.
        self._trials: dict[int, tuple[Recording, int | None]] = {}
        self._at, self._left, self._getting_ready = 0, 0.0, False
        super().__init__()

    def _devices(self) -> list[Device]:
        return [self._source] if isinstance(self._source, Device) else []

    @property
    def dataset(self) -> Dataset:
        """The trials so far."""
        if not (trials := sorted(self._trials.items())):
            raise InputError("no trial has been recorded yet; press Start")
        cues = pd.DataFrame([self._cues[i] for i, _ in trials], dtype=object)
        rest = self._rest if self._rest in set(cues["label"]) else None
        return Dataset(
            [r for _, (r, _) in trials],
            cues["label"].tolist(),
            repetition=cues["repetition"].tolist(),
            rest=rest,
        )

    def _follow(
        self, device: Device, reader: Reader, label: Any, seconds: float
    ) -> Recording | None:
        """The device's own samples keep the time. `None` if it was paused."""
        if device._virtual and label in device._virtual.labels:
            device._virtual.perform(label)
        left, pieces = max(1, round(seconds * device.fs)), []
        while left:
            self._left = left / device.fs
            if time.monotonic() - self._seen > _UNSEEN:
                self._say("Paused, since the cues were not on show.")
                return None
            if self._cancel.is_set():
                return None
            pieces.append(reader.next(min(left, int(np.ceil(device.fs / 10)))))
            left -= len(pieces[-1][0])
        return device._main(joined(pieces))

    def _keep(self, index: int, recording: Recording) -> None:
        cue, number = self._cues[index], None
        margin = int(min(self._trim, recording.duration / 4) * recording.fs)
        trial = recording._rows(margin, len(recording) - margin)
        earlier, self._trials[index] = self._trials.get(index, (None, None))[1], (trial, None)
        if self._study and self._session:
            number = self._study.add_recording(
                self._session, trial, cue["label"], cue["repetition"]
            )
            if earlier:
                self._study._unlabel(earlier)
        self._trials[index] = trial, number

    def _on_start(self) -> None:
        device = device_of(self._source)

        def run() -> None:
            reader = device._reader_from_now()
            self._getting_ready = True
            going = self._follow(device, reader, self._rest, _GET_READY) is not None
            self._getting_ready = False
            while going and self._at < len(self._cues):
                cue = self._cues[self._at]
                if (
                    recording := self._follow(device, reader, cue["label"], cue["duration"])
                ) is None:
                    break
                self._keep(self._at, recording)
                self._at += 1

        self._start("recording", run)

    def _on_pause(self) -> None:
        self._halt()

    def _on_redo(self) -> None:
        """The gesture that is going on, or else the last one."""
        latest = self._at if self._busy and not self._getting_ready else self._at - 1
        self._on_pause()
        self._at = next(
            (
                i
                for i in range(min(latest, len(self._cues) - 1), -1, -1)
                if self._cues[i]["label"] != self._rest
            ),
            0,
        )
        self._on_start()

    def _on_train(self) -> None:
        if isinstance(self._source, Monitor):
            self._source._train(self.dataset)
            self._say("The monitor shows the gesture once training ends.")

    def _state(self, request: dict[str, Any]) -> State:
        coming, ready = self._cues[self._at :], self._getting_ready
        following = coming[0 if ready or not self._busy else 1 :]
        return {
            "cue": None if ready or not coming else str(coming[0]["label"]),
            "resting": ready or (bool(coming) and coming[0]["label"] == self._rest),
            "next": next(
                (str(cue["label"]) for cue in following if cue["label"] != self._rest), None
            ),
            "left": self._left,
            "duration": _GET_READY if ready or not coming else coming[0]["duration"],
            "at": self._at,
            "cues": len(self._cues),
            "trials": len(self._trials),
            "minutes": sum(cue["duration"] for cue in coming) / 60,
            "trains": isinstance(self._source, Monitor),
        }, []
