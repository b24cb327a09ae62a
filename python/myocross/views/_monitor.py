"""The monitor: what its buttons do. `_scope.py` has what it shows."""

from __future__ import annotations

import time
from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import devices, fes
from .._dataset import Dataset
from .._errors import InputError, warn
from .._recording import Recording, default_names
from .._runtime import checks
from ..devices._feed import latest
from ..devices._options import BRIDGES, DRIVERS, MODES
from ..exceptions import MVCWarning
from . import _trials
from ._images import Images, read_images, with_drawings
from ._picture import Subject
from ._scope import Scope
from ._trials import Place, Review
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer
    from .._study import Study

#: In seconds: the rest that thresholds are set from, a maximum contraction, and the last picture.
_REST_SECONDS = 2
_MVC_SECONDS = 5
_STILL_SECONDS = 10
#: A label under which no crossings are expected.
_REST = "rest"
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
    device
        The open device, or `None`.
    recordings
        A `(label, Recording)` for each one made here. They are unfiltered.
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
        self._place = Place.of(study, session)
        if not isinstance(device, (devices.Device, devices.Virtual)):
            checks.choice("device", device, [None, *DRIVERS, *BRIDGES])
        self.recognizer = recognizer
        self.recordings: list[tuple[Any, Recording]] = []
        self.device: devices.Device | None = None
        self._given = device
        self._options = options
        self._images = read_images(images)
        self._muscles = [] if muscles is None else [str(m) for m in checks.several(muscles)]
        if len(set(self._muscles)) < len(self._muscles):
            raise InputError("the muscles must have different names, one for each channel")
        self._found: list[dict[str, Any]] = []
        self._scope: Scope | None = None
        #: The names and the scope of the last device that it had, and those of its cell's last run.
        self._last_setup: tuple[list[str], Scope] | None = None
        self._earlier_setup: tuple[list[str], Scope] | None = None
        self._review = Review()
        #: The recogniser that Train last made, and which view's Train that was.
        self._trained: tuple[Recognizer | None, str] = (None, "")
        #: For each stored recording, by its `id`, its number in the study.
        self._numbers: dict[int, int] = {}
        #: The row of the device's stream at which the recording under way began.
        self._first_row: int | None = None
        self._last_signal: Recording | None = None
        if isinstance(device, devices.Device):
            self._attach(device_of(device))
        super().__init__(sites=_SITES, modes=MODES, images=with_drawings(self._images))

    def _inherit(self, earlier: Monitor) -> None:
        """Another session is another sitting, and the earlier one is safe in its study."""
        if earlier._place and not earlier._place.is_same(self._place):
            self._say("The session has changed. The recordings so far are in the study.")
            return
        self.recordings = earlier.recordings
        self._numbers = earlier._numbers
        self._store_the_rest()
        if self.recognizer is None:
            self.recognizer = earlier.recognizer
            self._trained = earlier._trained
        self._earlier_setup = earlier._last_setup
        if self.device:
            self._take_over_setup()
        if self.recordings:
            self._say(f"Kept {len(self.recordings)} recordings from the last run of this cell.")

    def _store_the_rest(self) -> None:
        """Stores what was recorded before the monitor had a study."""
        for label, recording in self.recordings if self._place else ():
            if self._place and id(recording) not in self._numbers:
                number = self._place.study.add_recording(self._place.session, recording, label)
                self._numbers[id(recording)] = number

    def _take_over_setup(self) -> None:
        """The muscles' names, thresholds and MVC stay, if the device is as it was."""
        if not (self._earlier_setup and self._scope):
            return
        names, scope = self._earlier_setup
        self._earlier_setup = None
        if self._scope.take_over(scope) and not self._muscles:
            self._names[:] = names

    def _devices(self) -> list[devices.Device]:
        return [self.device] if self.device else []

    def _attach(self, device: devices.Device) -> None:
        names = self._muscles or device.channels
        if not len(device.channels) == len(names) == len(set(names)):
            raise InputError(f"give {len(device.channels)} different muscles, one for each channel")
        self._names = list(names)
        self._scope = Scope(device)
        self.device = device
        self._last_setup = self._names, self._scope
        self._take_over_setup()

    def _connected(self) -> Scope:
        device_of(self)
        assert self._scope
        return self._scope

    def _on_scan(self) -> None:
        def scan() -> None:
            self._found = devices.scan().astype(object).to_dict("records")  # type: ignore[assignment]
            self._report(f"{len(self._found)} found; they are offered under Address.")

        self._start("scanning", scan)

    def _on_connect(self, name: str = "", address: str = "", mode: str = "") -> None:
        def connect() -> None:
            if isinstance(self._given, devices.Virtual):
                device = devices.open(self._given, **self._options)
            else:
                places = [place.strip() for place in address.split(",") if place.strip()]
                where = places if len(places) > 1 else "".join(places) or None
                options: dict[str, Any] = self._options | ({"mode": mode} if mode else {})
                device = devices.open(name, where, **options)
            try:
                self._attach(device)
            except BaseException:
                device.close()
                raise

        if not self.device:
            self._start("connecting", connect)

    def _on_disconnect(self) -> None:
        self._halt()
        if self.device and self.device is not self._given:
            self.device.close()
        self.device = self._scope = None

    def _on_calibrate(self, sigmas: float = 6.0) -> None:
        scope, sigmas = self._connected(), checks.positive("the level", sigmas)
        device = scope.device

        def calibrate() -> None:
            if scope.feed.is_raw:
                with device._resting():
                    rest = device._reader_from_now().next(round(_REST_SECONDS * device.fs))
                scope.calibrate(device._main(rest), sigmas)
            else:
                device.calibrate()
            self._report("Calibrated.")

        self._start("calibrating: keep the muscles relaxed", calibrate)

    def _on_set(self, name: str, channel: int, value: float) -> None:
        scope, value = self._connected(), checks.number(name, value)
        if name == "threshold" and scope.feed.is_raw:
            thresholds = list(scope.thresholds)
            thresholds[channel] = value
            scope.count_with(thresholds, scope.notch)
            return
        values = list(scope.settings[name])
        values[channel] = value
        if self._first_row is not None:
            raise InputError(f"the {name} cannot change while {_trials.RECORDING}")
        self._start(f"setting the {name}", partial(setattr, scope.device, name, values))

    def _on_notch(self, frequency: float | None) -> None:
        scope = self._connected()
        scope.count_with(scope.thresholds, frequency)

    def _on_name(self, channel: int, value: str) -> None:
        name = value.strip() or self._connected().device.channels[channel]
        self._require_idle()
        if name in self._names[:channel] + self._names[channel + 1 :]:
            raise InputError(f"another channel is called {name!r} already")
        before = list(self._names)
        self._names[channel] = name
        # The electrodes are the same, so the sitting's earlier trials get the new name too.
        for _, recording in self.recordings:
            if recording.channels == before:
                recording.channels = list(self._names)
        if self._place:
            self._place.study._rename_channels(self._place.session, before, self._names)
        if self.mvc is not None:
            self._store_mvc()

    def _on_perform(self, index: int) -> None:
        if virtual := self._connected().device._virtual:
            virtual.perform(virtual.labels[index] if index >= 0 else None)

    def _on_mark(self, label: str) -> None:
        scope = self._connected()
        if self._first_row is None:
            raise InputError("a marker goes into a recording; press Record first")
        scope.markers.append((scope.device._core.ends(0)[0], label))

    def _take(self, label: Any, seconds: float | None, **info: Any) -> Recording:
        """Records, stores and keeps one trial; also what came of it, if it is cut short."""
        scope, place = self._connected(), self._place
        device = scope.device
        reader = device._reader_from_now()
        reader.cancelled = self._cancel
        first = reader.rows[0]

        def describe(recording: Recording) -> Recording:
            marks = [((row - first) / device.fs, 0.0, text) for row, text in scope.markers]
            events = recording.events.to_numpy().tolist() + marks
            named = recording._with(
                recording.data,
                channels=self._names,
                events=sorted(event for event in map(tuple, events) if event[0] >= 0) or None,
                info=recording.info | info,
            )
            return _trials.judged(named, is_rest=label is None or str(label).lower() == _REST)

        study, session = (place.study, place.session) if place else (None, None)
        trial = {"label": label if place else None, "repetition": None}
        with device._held(_trials.RECORDING):
            info |= _trials.settings_of(device)
            scope.markers, self._first_row = [], first
            device.last = {}
            try:
                device._record(
                    reader, seconds, False, study, session, trial, self._cancel, describe
                )
            finally:
                self._first_row = None
                for recording in filter(len, device.last.values()):
                    self.recordings.append((label, recording))
                    if device._last_stored:
                        self._numbers[id(recording)] = device._last_stored
        if not len(recording := device.last[device.kind]):
            raise InputError("nothing was recorded")
        return recording

    def _record(self, label: Any, seconds: float | None, replaced: Recording | None) -> None:
        if virtual := self._connected().device._virtual:
            for known in (own for own in virtual.labels if str(own) == label):
                virtual.perform(known)
        recording = self._take(label, seconds)
        if replaced is not None and self._cancel.is_set():
            self._delete(recording)
            self._say("Stopped. The earlier trial is kept.")
            return
        if replaced is not None:
            self._delete(replaced)
        where = "the study" if self._place else ".recordings"
        if why := recording.info.get("spoilt"):
            self._say(f"⚠ It is spoilt: {why}.")
            redo = partial(self._redo, label, recording)
            self._ask("Record it again in its place?", "Redo", redo)
        self._report(f"Recorded {recording.duration:.3g} s, kept in {where}.")

    def _on_record(self, label: str = "", seconds: float | None = None) -> None:
        self._connected()
        self._start("recording", partial(self._record, label.strip() or None, seconds, None))

    def _redo(self, label: Any, recording: Recording) -> None:
        self._connected()
        if recording.info.get("mvc"):
            self._capture_mvc(recording)
            return
        self._start("recording", partial(self._record, label, recording.duration, recording))

    def _on_redo(self, key: int) -> None:
        self._redo(*self.recordings[key])

    def _delete(self, recording: Recording) -> None:
        if self._place and (number := self._numbers.pop(id(recording), None)):
            self._place.study._unlabel(number)
        self.recordings[:] = [trial for trial in self.recordings if trial[1] is not recording]
        if self._scope and self._scope.forget_mvc(recording):
            self._store_mvc()

    def _on_delete(self, key: int) -> None:
        recording = self.recordings[key][1]
        stays = " The study keeps its samples, without the label." if self._place else ""
        self._ask(f"Delete trial {key + 1}?{stays}", "Delete", partial(self._delete, recording))

    def _store_mvc(self) -> None:
        if self._place:
            highest = {} if self.mvc is None else self.mvc.to_dict()
            self._place.study.add_calibration(self._place.session, "mvc", highest)

    def _on_mvc(self) -> None:
        self._capture_mvc(None)

    def _capture_mvc(self, replaced: Recording | None) -> None:
        scope = self._connected()

        def capture() -> None:
            contraction = self._take(None, _MVC_SECONDS, mvc=True)
            if why := contraction.info.get("spoilt"):
                warn(MVCWarning, f"the contraction is spoilt ({why}), so the MVC may be too low")
            scope.learn_mvc(contraction)
            self._store_mvc()
            if replaced is not None:
                self._delete(contraction if self._cancel.is_set() else replaced)
            self._report("The MVC is kept. After a rest, try again: the highest counts.")

        self._start(f"MVC: contract as hard as you can for {_MVC_SECONDS} s", capture)

    @property
    def mvc(self) -> pd.Series | None:
        """Each channel's maximum voluntary contraction (MVC), or `None` before one is captured.

        It is the highest RMS over half a second, in the signal's unit, or for a board the highest
        mean count. A new gain or notch clears it.
        """
        if self._scope is None or self._scope.mvc is None:
            return None
        return pd.Series(self._scope.mvc, self._names, name="mvc")

    def _on_train(self) -> None:
        trials = [(label, recording) for label, recording in self.recordings if label is not None]
        if len({label for label, _ in trials}) < 2:
            raise InputError("record at least two different labels first")
        # They match by position, since a muscle may have been named after the first trials.
        unnamed = [r._with(r.data, channels=default_names(len(r.channels))) for _, r in trials]
        self._train(Dataset(unnamed, [label for label, _ in trials]), self)

    def _train(self, dataset: Dataset, asker: View) -> None:
        """`asker` shows the progress and the score. It asks before it replaces another's model."""
        scope, origin = self._connected(), type(asker).__name__

        def train() -> None:
            recognizer, score = _trials.train(dataset, scope.device.channels, scope.notch)
            self.recognizer = recognizer
            self._trained = recognizer, origin
            asker._report(score)

        start = partial(asker._start, "training", train)
        made, maker = self._trained
        if self.recognizer is None or (self.recognizer is made and maker == origin):
            start()
        else:
            question = "The monitor has a recogniser from other trials."
            asker._ask(
                f"{question} Replace it with one from these {len(dataset)}?", "Replace", start
            )

    def _state(self, request: dict[str, Any]) -> State:
        trials = list(self.recordings)
        key = request.get("review", -1)
        review, reviewed = self._review.of(trials[key][1] if key in range(len(trials)) else None)
        shared = {
            "trials": _trials.listing([(i, *trial) for i, trial in enumerate(trials)]),
            "review": review,
        }
        given, scope = self._given, self._scope
        if scope is None or scope.device._closed:
            self.device = self._scope = None
            fixed = isinstance(given, devices.Virtual)
            return shared | {
                "names": [given._setup.name] if fixed else [*DRIVERS, *BRIDGES],
                "name": given if isinstance(given, str) else None,
                "fixed": fixed,
                "found": self._found,
            }, [reviewed]
        scope.follow_settings()
        self._attempt(partial(scope.recognise, self.recognizer))
        state, arrays = scope.state(request)
        virtual, first = scope.device._virtual, self._first_row
        performs = virtual.labels if virtual else []
        doing = virtual._doing if virtual else None
        return shared | state | {
            "channels": self._names,
            "recorded": None if first is None else max(0, scope.feed.row - first) / scope.device.fs,
            "performs": [str(label) for label in performs],
            "doing": -1 if doing is None else performs.index(doing),
        }, [reviewed, *arrays]

    def _progress(self) -> Hashable:
        """The first signal is drawn soon, and after that every ten seconds that it is watched."""
        samples = self._scope.feed.signal.total / self._scope.device.fs if self._scope else 0
        is_watched = time.monotonic() - self._seen < _STILL_SECONDS
        return samples > 1, samples // _STILL_SECONDS, len(self.recordings), is_watched

    def _still(self) -> tuple[str, Subject | None]:
        if (scope := self._scope) and len(recent := latest(scope.device, _STILL_SECONDS)):
            named = recent._with(recent.data, channels=self._names)
            self._last_signal = _trials.without_offset(named)
        if self._last_signal is None:
            return "Monitor: no signal yet", None
        device = self._last_signal.info["device"]
        return (
            f"Monitor: the {device}'s last seconds; {len(self.recordings)} recorded",
            self._last_signal,
        )

    def close(self) -> None:
        """Stop, and close the device too if the monitor opened it.

        Examples
        --------
        >>> mx.views.Monitor(mx.devices.Virtual("myo")).close()
        """
        super().close()
        self._on_disconnect()
