"""The monitor: what its buttons do. `_scope.py` has what it shows."""

from __future__ import annotations

import time
from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import devices, fes
from .._dataset import Dataset
from .._errors import InputError
from .._recording import Recording, default_names, with_values
from ..devices._device import connection_of
from ..devices._feed import latest
from ..devices._options import BRIDGES, DRIVERS, MODES
from ..devices._virtual import performer_of
from . import _trials
from ._images import Images, read_images, with_drawings
from ._picture import Subject
from ._scope import Scope
from ._session import MVC_SECONDS, RecordingSession
from ._trials import Review
from ._view import Asker, State, View, device_of

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer
    from .._study import Study

#: In seconds: the signal in the last picture.
_STILL_SECONDS = 10
#: What the page says while the session is in one of these states.
_DOING = {
    "calibrating": "calibrating: keep the muscles relaxed",
    "recording": "recording",
    "mvc": f"MVC: contract as hard as you can for {MVC_SECONDS} s",
}
_SITES = {
    "armband or Myo": "Round the forearm, a third of the way from the elbow to the wrist, "
    "snug, and turned the same way each time.",
    "ECG": "On the right arm, the left arm and the left leg, with the reference on the right "
    "leg. On the trunk they pick up less muscle.",
} | {str(row.recorded): f"For {row.movement}: {row.sensor}." for row in fes.presets().itertuples()}


class Monitor(View):
    """Connect to a device, watch and calibrate it, record, train, and see the recognised gesture.

    If its cell is run again, the new monitor takes over the recordings and the recogniser.

    Parameters
    ----------
    device
        An open device; a `Virtual` one, or a name, for the Connect button; or nothing, to choose.
    study, session
        Where recordings are stored as they come.
    recognizer
        A fitted one, whose gesture is shown.
    muscles
        A name for each channel. Recordings carry these names, and the page can change them.
    images
        For each label, the file of a picture to show when it is recognised. The gestures of
        `mx.labels.protocol` have drawings already.
    options
        For `mx.devices.open`, such as `profile=`.

    Attributes
    ----------
    session
        The `RecordingSession` that it draws.
    recognizer
        The one whose gesture is shown. Train sets it, and so can you.

    Examples
    --------
    >>> monitor = mx.views.Monitor(mx.devices.Virtual("myo"))
    >>> monitor  # In a notebook, this shows it.
    <Monitor: live in JupyterLab>
    >>> monitor.close()
    """

    _scripts = ("trials", "scope", "monitor")

    def __init__(
        self,
        device: Any = None,
        *,
        study: Study | None = None,
        session: int | None = None,
        recognizer: Recognizer | None = None,
        muscles: Sequence[str] | None = None,
        images: Images | None = None,
        **options: Any,
    ) -> None:
        self._images = read_images(images)
        self.session = RecordingSession(
            device, study=study, session=session, muscles=muscles, **options
        )
        self.recognizer = recognizer
        self._given = device
        self._found: list[dict[str, Any]] = []
        self._scope = Scope(self.device) if self.device else None
        self._review = Review()
        #: The recogniser that Train last made, and which view's Train that was.
        self._trained: tuple[Recognizer | None, str] = (None, "")
        #: The position of the trial that is being recorded.
        self._coming: int | None = None
        self._last_signal: Recording | None = None
        super().__init__(sites=_SITES, modes=MODES, images=with_drawings(self._images))

    @property
    def device(self) -> devices.Device | None:
        """The open device, or `None`."""
        return self.session.device

    @property
    def recordings(self) -> list[tuple[Any, Recording]]:
        """A `(label, Recording)` for each one made here. They are unfiltered."""
        return self.session.recordings

    @recordings.setter
    def recordings(self, recordings: list[tuple[Any, Recording]]) -> None:
        self.session.recordings = recordings

    def _inherit(self, earlier: Monitor) -> None:
        if not self.session.take_over(earlier.session):
            self._say("The session has changed. The recordings so far are in the study.")
            return
        if self.recognizer is None:
            self.recognizer = earlier.recognizer
            self._trained = earlier._trained
        if self.recordings:
            self._say(f"Kept {len(self.recordings)} recordings from the last run of this cell.")

    def _devices(self) -> list[devices.Device]:
        return [self.device] if self.device else []

    def _activity(self) -> str:
        return _DOING.get(self.session.state, "")

    def _on_scan(self) -> None:
        def scan() -> None:
            self._found = devices.scan().astype(object).to_dict("records")  # type: ignore[assignment]
            self._report(f"{len(self._found)} found; they are offered under Address.")

        self._start("scanning", scan)

    def _on_connect(self, name: str = "", address: str = "", mode: str = "") -> None:
        places = [place.strip() for place in address.split(",") if place.strip()]
        where = places if len(places) > 1 else "".join(places) or None
        options = {"mode": mode} if mode else {}
        chosen = None if isinstance(self._given, devices.Virtual) else name
        self._start("connecting", partial(self.session.connect, chosen, where, **options))

    def _on_disconnect(self) -> None:
        self._halt()
        self.session.disconnect()

    def _on_cancel(self) -> None:
        super()._on_cancel()
        if self._activity():
            self.session.stop()

    def _on_calibrate(self, sigmas: float = 6.0) -> None:
        self._start(_DOING["calibrating"], partial(self.session.calibrate, sigmas))

    def _on_set(self, name: str, channel: int, value: float) -> None:
        change = partial(self.session.set, name, channel, value)
        is_ours = name == "threshold" and device_of(self).kind == "emg"
        if is_ours or self.session.state != "idle":
            change()
        else:
            self._start(f"setting the {name}", change)

    def _on_notch(self, frequency: float | None) -> None:
        self.session.set_notch(frequency)

    def _on_name(self, channel: int, value: str) -> None:
        self.session.rename(channel, value)

    def _on_perform(self, index: int) -> None:
        if virtual := connection_of(device_of(self)).virtual:
            virtual.perform(virtual.labels[index] if index >= 0 else None)

    def _on_mark(self, label: str) -> None:
        self.session.mark(label)

    def _on_record(self, label: str = "", seconds: float | None = None) -> None:
        self._require_idle()
        coming = len(self.recordings)
        self.session.record(label.strip() or None, seconds)
        self._coming = coming

    def _on_redo(self, key: int) -> None:
        self._require_idle()
        self.session.redo(key)
        self._coming = key

    def _on_delete(self, key: int) -> None:
        stores = self.session.status()["stores"]
        stays = " The study keeps its samples, without the label." if stores else ""
        self._ask(f"Delete trial {key + 1}?{stays}", "Delete", partial(self.session.delete, key))

    def _on_mvc(self) -> None:
        self._require_idle()
        self.session.capture_mvc()

    def _on_save(self) -> None:
        self.session.save()

    def _offer_a_redo(self) -> None:
        key, self._coming = self._coming, None
        if (
            key is not None
            and key < len(self.recordings)
            and "spoilt" in self.recordings[key][1].info
        ):
            self._ask("Record it again in its place?", "Redo", partial(self._on_redo, key))

    @property
    def mvc(self) -> pd.Series | None:
        """Each channel's maximum voluntary contraction (MVC), or `None` before one is captured.

        It is the highest RMS over half a second, in the signal's unit, or for a board the highest
        mean count. Only contractions at the present gain count.
        """
        return self.session.mvc

    def _on_train(self) -> None:
        trials = [
            (label, recording)
            for label, recording in self.recordings
            if label is not None and len(recording)
        ]
        if len({label for label, _ in trials}) < 2:
            raise InputError("record at least two different labels first")
        # They match by position, since a muscle may have been named after the first trials.
        unnamed = [
            with_values(r, r.data, channels=default_names(len(r.channels))) for _, r in trials
        ]
        self._train(Dataset(unnamed, [label for label, _ in trials]), self._asker())

    def _train(self, dataset: Dataset, asker: Asker) -> None:
        """`asker` shows the progress and the score. It asks before it replaces another's model."""
        device, origin = device_of(self), asker.name
        notch = self.session.status()["notch"]

        def train() -> None:
            recognizer, score = _trials.train(dataset, device.channels, notch)
            self.recognizer = recognizer
            self._trained = recognizer, origin
            asker.report(score)

        start = partial(asker.start, "training", train)
        made, maker = self._trained
        if self.recognizer is None or (self.recognizer is made and maker == origin):
            start()
        else:
            question = "The monitor has a recogniser from other trials."
            asker.ask(
                f"{question} Replace it with one from these {len(dataset)}?", "Replace", start
            )

    def _state(self, request: dict[str, Any]) -> State:
        device = self.device  # First, since the status has the set-up of a device that is there.
        status, trials = self.session.status(), list(self.recordings)
        # The guide tells how its own cues end.
        if status["ended"] != "cueing" and self._tell_ending(status):
            self._offer_a_redo()
        key = request.get("review", -1)
        review, reviewed = self._review.of(trials[key][1] if key in range(len(trials)) else None)
        shared = status | {"review": review}
        given = self._given
        if device is None:
            self._scope = None
            fixed = isinstance(given, devices.Virtual)
            return shared | {
                "names": [performer_of(given).setup.name] if fixed else [*DRIVERS, *BRIDGES],
                "name": given if isinstance(given, str) else None,
                "fixed": fixed,
                "found": self._found,
            }, [reviewed]
        if self._scope is None or self._scope.device is not device:
            self._scope = Scope(device)
        scope, virtual = self._scope, connection_of(device).virtual
        scope.count_with(status["threshold"], status["notch"])
        self._attempt(partial(scope.recognise, self.recognizer))
        state, arrays = scope.state(request, status)
        performs = virtual.labels if virtual else []
        doing = performer_of(virtual).doing if virtual else None
        return shared | state | {
            "performs": [str(label) for label in performs],
            "doing": -1 if doing is None else performs.index(doing),
        }, [reviewed, *arrays]

    def _progress(self) -> Hashable:
        """The first signal is drawn soon, and after that every ten seconds that it is watched."""
        samples = self._scope.feed.signal.total / self._scope.device.fs if self._scope else 0
        is_watched = time.monotonic() - self._seen < _STILL_SECONDS
        return samples > 1, samples // _STILL_SECONDS, len(self.recordings), is_watched

    def _still(self) -> tuple[str, Subject | None]:
        if (device := self.device) and len(recent := latest(device, _STILL_SECONDS)):
            named = with_values(recent, recent.data, channels=self.session.status()["channels"])
            self._last_signal = _trials.without_offset(named)
        if self._last_signal is None:
            return "Monitor: no signal yet", None
        name = self._last_signal.info["device"]
        return (
            f"Monitor: the {name}'s last seconds; {len(self.recordings)} recorded",
            self._last_signal,
        )

    def close(self) -> None:
        """Stop, and close the device too if the monitor opened it.

        Examples
        --------
        >>> mx.views.Monitor(mx.devices.Virtual("myo")).close()
        """
        super().close()
        self.session.close()


def images_of(monitor: Monitor) -> dict[str, str]:
    return monitor._images


def train_at(monitor: Monitor, dataset: Dataset, asker: Asker) -> None:
    """Gives the monitor a recogniser of another view's trials."""
    monitor._train(dataset, asker)
