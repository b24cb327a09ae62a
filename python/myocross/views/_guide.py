"""Guided recording."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import labels
from .._dataset import Dataset
from .._errors import InputError
from .._recording import Recording
from .._runtime import checks
from ..devices import Device
from ..devices._feed import latest
from ..devices._reader import Reader, joined
from . import _trials
from ._images import Images, drawing_key, read_images, with_drawings
from ._monitor import Monitor
from ._picture import Subject
from ._trials import Place, Review
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._study import Study

#: In seconds: the countdown before a cue that follows no other, how long the page may be silent,
#: the pieces in which a trial is read, and the signal that the level meter shows.
_GET_READY = 3.0
_UNSEEN = 2.5
_PIECE = 0.1
_LEVEL = 0.3
_NOT_ON_SHOW = "Paused, since the cues were not on show."


@dataclass(frozen=True)
class Cue:
    label: Any
    duration: float
    repetition: Any


@dataclass(frozen=True)
class Trial:
    recording: Recording
    #: Its number in the study, if it is in one.
    number: int | None = None


def _cues(protocol: Any, rest: Hashable) -> list[Cue]:
    if protocol is None:
        protocol = labels.protocol(rest=rest)
    elif not isinstance(protocol, pd.DataFrame):
        protocol = labels.protocol(protocol, rest=rest)
    if protocol.empty or not {"duration", "label"} <= set(protocol):
        raise InputError(
            "cues is a list of gestures, or a table with a duration and a label for each cue"
        )
    counted = protocol.groupby("label", sort=False).cumcount()
    durations = [checks.positive("a cue's duration", seconds) for seconds in protocol["duration"]]
    repetitions = protocol.get("repetition", counted).tolist()
    return list(map(Cue, protocol["label"].tolist(), durations, repetitions))


def _level(device: Device) -> float | None:
    """The mean over the channels of the latest spread, or of the latest counts."""
    values = latest(device, _LEVEL).data
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return None
    return float(values.mean() if device.kind == "atc" else values.std(axis=0).mean())


class GuidedRecording(View):
    """Cues with a picture, a beep and a countdown, each recorded as a labelled trial.

    A trial is kept as soon as it ends. The guide pauses whenever its cue cannot be seen. If its
    cell is run again, the new guide goes on where this one was. A virtual device performs the cues
    that it knows.

    Parameters
    ----------
    device
        An open device, or a Monitor, which can then be trained on the result.
    cues
        A table from `mx.labels.protocol`, or a list of gestures for the ATC thesis's timing. By
        default, the thesis's own gestures.
    rest
        The label that means rest.
    trim
        Seconds dropped at both ends of a trial, where the person is reacting; at most a quarter.
    study, session
        Where each trial is stored; by default, where the monitor stores. One that is done again or
        deleted stays there without its label.
    images
        For each label, the file of a picture to show with its cue. The monitor's are used too, and
        the thesis's gestures have drawings already.

    Attributes
    ----------
    earlier
        A Dataset for each set of trials that was put aside: by Start afresh, or since the cues or
        the session changed.

    Examples
    --------
    >>> with mx.devices.open("myo", "virtual") as myo:
    ...     guide = mx.views.GuidedRecording(myo, ["hand grasp", "open hand"])
    ...     guide.close()  # In a notebook, show it, press Start, and then take guide.dataset.
    """

    _scripts = ("trials", "guide")

    def __init__(
        self,
        device: Device | Monitor,
        cues: Any = None,
        *,
        rest: Hashable = "rest",
        trim: float = 0.5,
        study: Study | None = None,
        session: int | None = None,
        images: Images | None = None,
    ) -> None:
        self._own_place = Place.of(study, session)
        pictures = read_images(images)
        if isinstance(device, Monitor):
            pictures = device._images | pictures
        else:
            device_of(device)
        if not checks.number("trim", trim) >= 0:
            raise InputError(f"trim must be a number of seconds from 0 up, not {trim}")
        self._source = device
        self._cues = _cues(cues, rest)
        self._rest = rest
        self._trim = trim
        self.earlier: list[Dataset] = []
        #: Each trial by the number of its cue, in the order of their making, and where they are.
        self._trials: dict[int, Trial] = {}
        self._stored_at: Place | None = None
        #: The numbers of the cues still to do, the present one first.
        self._todo = list(range(len(self._cues)))
        self._left = 0.0
        self._getting_ready = False
        #: How many cues have been shown, so that the page beeps also between two that are alike.
        self._shown = 0
        self._review = Review()
        super().__init__(images=with_drawings(pictures))

    def _monitor(self) -> Monitor | None:
        return self._source._latest() if isinstance(self._source, Monitor) else None

    def _place(self) -> Place | None:
        monitor = self._monitor()
        return self._own_place or (monitor._place if monitor else None)

    def _inherit(self, earlier: GuidedRecording) -> None:
        self.earlier = earlier.earlier
        if not earlier._trials:
            return
        if earlier._cues == self._cues:
            self._trials = earlier._trials
            self._todo = earlier._todo
            self._stored_at = earlier._stored_at
            self._say(f"Kept {len(self._trials)} trials from the last run of this cell.")
            self._follow_session()
            self._store()
        else:
            self.earlier.append(earlier.dataset)
            self._say("The cues have changed. The trials so far are in .earlier[-1].")

    def _follow_session(self) -> None:
        """Trials of one session must not be joined by another's, which may be another person's."""
        if self._trials and self._stored_at and not self._stored_at.is_same(self._place()):
            self._put_aside()
            self._say("The session has changed. The trials so far are stored, and in .earlier[-1].")

    def _put_aside(self) -> None:
        if self._trials:
            self.earlier.append(self.dataset)
        self._trials = {}
        self._todo = list(range(len(self._cues)))
        self._stored_at = None

    def _devices(self) -> list[Device]:
        return [self._source] if isinstance(self._source, Device) else []

    @property
    def dataset(self) -> Dataset:
        """The trials so far. One that is spoilt says why in its `info["spoilt"]`."""
        if not (trials := sorted(self._trials.copy().items())):
            raise InputError("no trial has been recorded yet; press Start")
        cues = [self._cues[index] for index, _ in trials]
        names = [cue.label for cue in cues]
        # They match by position, since a muscle may have been named after the first trials.
        channels = list(self._trials.values())[-1].recording.channels
        return Dataset(
            [t.recording._with(t.recording.data, channels=channels) for _, t in trials],
            names,
            repetition=[cue.repetition for cue in cues],
            rest=self._rest if self._rest in names else None,
        )

    def _follow(self, device: Device, reader: Reader, cue: Cue) -> Recording | None:
        """The device's own samples keep the time. `None` if it was paused."""
        if device._virtual and cue.label in device._virtual.labels:
            device._virtual.perform(cue.label)
        left, pieces = max(1, round(cue.duration * device.fs)), []
        self._left = cue.duration
        self._shown += 1
        while left:
            pieces.append(reader.next(min(left, math.ceil(_PIECE * device.fs))))
            left -= len(pieces[-1][0])
            self._left = left / device.fs
            if time.monotonic() - self._seen > _UNSEEN:
                self._say(_NOT_ON_SHOW)
                return None
            if self._cancel.is_set():
                return None
        return device._main(joined(pieces))

    def _unlabel(self, trial: Trial | None) -> None:
        if trial and trial.number and (place := self._place()):
            place.study._unlabel(trial.number)

    def _store(self) -> None:
        """Stores what is not stored yet, such as trials from before the guide had a study."""
        if place := self._place():
            for index, trial in self._trials.copy().items():
                if trial.number is None:
                    cue = self._cues[index]
                    number = place.study.add_recording(
                        place.session, trial.recording, cue.label, cue.repetition
                    )
                    self._trials[index] = Trial(trial.recording, number)
                    self._stored_at = place

    def _keep(self, index: int, recording: Recording, settings: dict[str, Any]) -> None:
        margin = int(min(self._trim, recording.duration / 4) * recording.fs)
        trial = recording._rows(margin, len(recording) - margin)
        monitor = self._monitor()
        names = monitor._names if monitor else trial.channels
        trial = trial._with(trial.data, channels=names, info=trial.info | settings)
        replaced = self._trials.pop(index, None)
        self._trials[index] = Trial(_trials.judged(trial, self._cues[index].label == self._rest))
        self._store()
        self._unlabel(replaced)

    def _run(self, device: Device) -> None:
        reader = device._reader_from_now()
        reader.cancelled = self._cancel
        settings = _trials.settings_of(device)
        previous = None
        while self._todo:
            index = self._todo[0]
            self._getting_ready = previous != index - 1
            if self._getting_ready:
                if self._follow(device, reader, Cue(self._rest, _GET_READY, None)) is None:
                    return
                self._getting_ready = False
            recording = self._follow(device, reader, self._cues[index])
            if recording is None:
                return
            self._keep(index, recording, settings)
            previous = self._todo.pop(0)

    def _on_start(self) -> None:
        device = device_of(self._source)
        self._require_idle()
        self._follow_session()
        if self._trials:
            first = next(iter(self._trials.values())).recording
            if (first.kind, len(first.channels)) != (device.kind, len(device.channels)):
                raise InputError("the trials so far are from another device; press Start afresh")

        def run() -> None:
            with device._held(_trials.RECORDING):
                self._run(device)

        self._getting_ready = True
        self._start("recording", run)

    def _on_pause(self) -> None:
        if self._busy == "recording":
            self._halt()

    def _on_unseen(self) -> None:
        if self._busy == "recording":
            self._halt()
            self._say(_NOT_ON_SHOW)

    def _do_first(self, indices: list[int]) -> None:
        self._todo = indices + [index for index in self._todo if index not in indices]
        self._on_start()

    def _on_redo(self, key: int | None = None) -> None:
        """One trial; or with no key, from the gesture that is going on, or else from the last."""
        is_holding = self._busy == "recording" and not self._getting_ready
        self._on_pause()
        if key is not None:
            return self._do_first([key])
        at = self._todo[0] if self._todo else len(self._cues)
        before = range(at + 1 if is_holding and self._todo else at)
        first = max((i for i in before if self._cues[i].label != self._rest), default=0)
        self._do_first(list(range(first, at)))

    def _listing(self) -> list[dict[str, Any]]:
        trials = self._trials.copy().items()
        rows = _trials.listing([(i, self._cues[i].label, trial.recording) for i, trial in trials])
        return sorted(rows, key=lambda row: row["key"])

    def _on_mend(self) -> None:
        self._on_pause()
        self._do_first([row["key"] for row in self._listing() if row["problem"]])

    def _on_delete(self, key: int) -> None:
        def delete() -> None:
            self._unlabel(self._trials.pop(key, None))

        stays = " The study keeps its samples, without the label." if self._place() else ""
        self._ask(f"Delete trial {key + 1}?{stays}", "Delete", delete)

    def _on_afresh(self) -> None:
        self._require_idle()
        question = f"Put these {len(self._trials)} trials aside, in .earlier, and begin again?"
        self._ask(question, "Start afresh", self._put_aside)

    def _on_train(self) -> None:
        self._follow_session()
        if self._trials and (monitor := self._monitor()):
            monitor._train(self.dataset, self)

    def _signal(self) -> dict[str, Any]:
        try:
            device = device_of(self._source)
        except InputError:
            return {"condition": "not connected", "level": None}
        condition = device._condition()
        return {
            "condition": condition,
            "level": _level(device) if condition == "streaming" else None,
        }

    def _state(self, request: dict[str, Any]) -> State:
        if not request.get("visible", True):
            self._on_unseen()
        if not self._busy:
            self._follow_session()
        is_running = self._busy == "recording"
        coming = [self._cues[index] for index in list(self._todo)]
        cue = coming[0] if is_running and coming and not self._getting_ready else None
        later = coming[1:] if cue else coming
        following = next((str(c.label) for c in later if c.label != self._rest), None)
        trial = self._trials.get(request.get("review", -1))
        review, reviewed = self._review.of(trial.recording if trial else None)
        return self._signal() | {
            "running": is_running,
            "cue": cue and [str(cue.label), drawing_key(cue.label)],
            "resting": cue is None or cue.label == self._rest,
            "next": following and [following, drawing_key(following)],
            "shown": self._shown,
            "left": self._left,
            "duration": cue.duration if cue else _GET_READY,
            "at": len(self._cues) - len(coming),
            "cues": len(self._cues),
            "minutes": sum(c.duration for c in coming) / 60,
            "stores": self._place() is not None,
            "trains": isinstance(self._source, Monitor),
            "trials": self._listing(),
            "review": review,
        }, [reviewed]

    def _progress(self) -> Hashable:
        return tuple(id(trial.recording) for trial in self._trials.copy().values())

    def _still(self) -> tuple[str, Subject | None]:
        caption = f"Guided recording: {len(self._trials)} of {len(self._cues)} trials"
        if not self._trials:
            return caption, None
        dataset = self.dataset
        firsts = dataset._take(dataset.trials["label"].drop_duplicates().index.tolist())
        firsts.recordings = [_trials.without_offset(trial) for trial in firsts.recordings]
        return f"{caption}; the first of each label", firsts
