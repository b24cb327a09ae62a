"""Guided recording."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._dataset import Dataset, trials_at
from .._errors import InputError
from ..devices import Device
from ..devices._device import connection_of
from ..devices._feed import latest
from . import _trials
from ._cueing import NOT_ON_SHOW, GuidedSession
from ._images import Images, drawing_key, read_images, with_drawings
from ._monitor import Monitor, images_of, train_at
from ._picture import Subject
from ._reruns import newest_of
from ._session import RecordingSession
from ._trials import Review
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._study import Study

#: The seconds of signal that the level meter shows.
_LEVEL = 0.3


def _level(device: Device) -> float | None:
    """The mean over the channels of the latest spread, or of the latest counts."""
    values = latest(device, _LEVEL).data
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return None
    return float(values.mean() if device.kind == "atc" else values.std(axis=0).mean())


def _pictured(label: Any) -> list[str] | None:
    return None if label is None else [str(label), drawing_key(label)]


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
        Where each trial is stored; by default, where the monitor stores. One that is done again,
        deleted or put aside by Start afresh stays there without its label.
    images
        For each label, the file of a picture to show with its cue. The monitor's are used too, and
        the thesis's gestures have drawings already.

    Attributes
    ----------
    session
        The `GuidedSession` that it draws.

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
        pictures = read_images(images)
        if isinstance(device, Monitor):
            pictures = images_of(device) | pictures
        self._source = device
        monitor = self._monitor()
        self._recorder = monitor.session if monitor else RecordingSession(device_of(device))
        self.session = GuidedSession(
            self._recorder, cues, rest=rest, trim=trim, study=study, session=session
        )
        self._review = Review()
        #: The last cue that the page says it has drawn.
        self._drawn: int | None = None
        super().__init__(images=with_drawings(pictures))
        self._endings = self._recorder.status()["endings"]

    @property
    def dataset(self) -> Dataset:
        """The trials so far. One that is spoilt says why in its `info["spoilt"]`."""
        return self.session.dataset

    @property
    def earlier(self) -> list[Dataset]:
        """The trials that Start afresh, other cues or another session have put aside."""
        return self.session.earlier

    def _monitor(self) -> Monitor | None:
        return newest_of(self._source) if isinstance(self._source, Monitor) else None

    def _inherit(self, earlier: GuidedRecording) -> None:
        if not self.session.take_over(earlier.session):
            self._say(
                "The cues or the session have changed. The trials so far are in .earlier[-1]."
            )
        elif kept := len(self.session.status()["trials"]):
            self._say(f"Kept {kept} trials from the last run of this cell.")

    def _follow_the_monitor(self) -> None:
        """Its cell may have been run again."""
        if (monitor := self._monitor()) and monitor.session is not self._recorder:
            self._recorder, self._endings = monitor.session, monitor.session.status()["endings"]
            if not self.session.follow(self._recorder):
                self._say(
                    "The session has changed. The trials so far are stored, and in .earlier[-1]."
                )

    def _devices(self) -> list[Device]:
        return [self._source] if isinstance(self._source, Device) else []

    def _activity(self) -> str:
        return "recording" if self.session.status()["running"] else ""

    def _act(self, action: str, values: dict[str, Any]) -> None:
        self._follow_the_monitor()
        self.session.seen(self._drawn)
        super()._act(action, values)

    def _on_start(self) -> None:
        self._require_idle()
        self.session.start()

    def _on_pause(self) -> None:
        if self._activity():
            self._recorder.stop()

    def _on_cancel(self) -> None:
        super()._on_cancel()
        self._on_pause()

    def _on_unseen(self) -> None:
        if self._activity():
            self._recorder.stop()
            self._tell_ending(self._recorder.status())
            self._say(NOT_ON_SHOW)

    def _on_redo(self, key: int | None = None) -> None:
        self.session.redo(None if key is None else [key])

    def _on_mend(self) -> None:
        self.session.redo([row["key"] for row in self.session.status()["trials"] if row["problem"]])

    def _on_delete(self, key: int) -> None:
        stores = self.session.status()["stores"]
        stays = " The study keeps its samples, without the label." if stores else ""
        self._ask(f"Delete trial {key + 1}?{stays}", "Delete", partial(self.session.delete, key))

    def _on_afresh(self) -> None:
        self._require_idle()
        count = len(self.session.status()["trials"])
        question = f"Put these {count} trials aside, in .earlier, and begin again?"
        self._ask(question, "Start afresh", self.session.start_afresh)

    def _on_save(self) -> None:
        self._recorder.save()

    def _on_train(self) -> None:
        if self.session.status()["trials"] and (monitor := self._monitor()):
            train_at(monitor, self.dataset, self._asker())

    def _signal(self) -> dict[str, Any]:
        try:
            device = device_of(self._source)
        except InputError:
            return {"condition": "not connected", "level": None}
        condition = connection_of(device).condition()
        return {
            "condition": condition,
            "level": _level(device) if condition == "streaming" else None,
        }

    def _state(self, request: dict[str, Any]) -> State:
        self._follow_the_monitor()
        self._drawn = request.get("drawn")
        if request.get("visible", True):
            self.session.seen(self._drawn)
        else:
            self._on_unseen()
        if (ended := self._recorder.status())["ended"] == "cueing":
            self._tell_ending(ended)
        status = self.session.status()
        review, reviewed = self._review.of(self.session.trial(request.get("review", -1)))
        return self._signal() | status | {
            "cue": _pictured(status["cue"]),
            "next": _pictured(status["next"]),
            "trains": isinstance(self._source, Monitor),
            "review": review,
        }, [reviewed]

    def _progress(self) -> Hashable:
        return tuple(self.session.trial(row["key"]) for row in self.session.status()["trials"])

    def _still(self) -> tuple[str, Subject | None]:
        status = self.session.status()
        caption = f"Guided recording: {len(status['trials'])} of {status['cues']} trials"
        if not status["trials"]:
            return caption, None
        dataset = self.dataset
        firsts = trials_at(dataset, dataset.trials["label"].drop_duplicates().index.tolist())
        firsts.recordings = [_trials.without_offset(trial) for trial in firsts.recordings]
        return f"{caption}; the first of each label", firsts
