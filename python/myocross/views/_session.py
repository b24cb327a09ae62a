"""A sitting at one device, with no screen. The monitor only draws it."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from .. import devices
from .._errors import DeviceError, FileError, InputError, warn
from .._formats.native import jsonable
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.closing import Closing
from .._study import records_of
from ..devices._device import connection_of
from ..devices._options import BRIDGES, DRIVERS
from ..devices._plugin import installed
from ..devices._reader import Reader
from ..exceptions import MVCWarning, SavingWarning
from ..fes import VirtualClock
from . import _trials
from ._activity import Activity, Ending, Work
from ._journal import Journal, Place, Trial
from ._setup import EFFORT_SECONDS, Setup
from ._take import Take

if TYPE_CHECKING:
    from .._study import Study

#: In seconds: the rest that thresholds are set from, a maximum contraction, and a short wait.
_REST_SECONDS = 2
MVC_SECONDS = 5
_GLANCE = 0.05


class Guest(NamedTuple):
    """A guided session, which a `RecordingSession` saves and renames with its own trials."""

    journal: Callable[[], Journal]
    rename: Callable[[list[str], list[str]], None]


class Host(NamedTuple):
    """What a `RecordingSession` lends to a guided session."""

    session: RecordingSession
    lock: threading.RLock
    clock: VirtualClock | None
    place: Place | None
    #: Holds the lock, and refuses while something goes on.
    idle: Callable[[], contextlib.AbstractContextManager[None]]
    connected: Callable[[], tuple[devices.Device, Setup]]
    begin: Callable[[str, Callable[[Reader], Work]], None]


class RecordingSession(Closing):
    """All that is done at the `Monitor`: connect, name, calibrate, record, redo and delete.

    Its methods begin things and return. `wait` waits for the end, and `stop` brings it about. It
    needs no Jupyter.

    Parameters
    ----------
    device
        An open device; or a `Virtual` one, or a name, for `connect`.
    study, session
        Where recordings are stored as they come.
    muscles
        A name for each channel.
    clock
        A `mx.fes.VirtualClock`, to run in virtual time on a `Virtual` device with `speed=np.inf`.
    options
        For `mx.devices.open`, such as `profile=`.

    Attributes
    ----------
    recordings
        A `(label, Recording)` for each trial. They are unfiltered.

    Examples
    --------
    >>> arm = mx.devices.Virtual("myo", speed=np.inf)
    >>> with mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock()) as session:
    ...     session.connect()
    ...     session.record("rock", seconds=2)
    ...     session.wait()
    >>> session.recordings[0][1].duration
    2.0
    """

    def __init__(
        self,
        device: Any = None,
        *,
        study: Study | None = None,
        session: int | None = None,
        muscles: Sequence[str] | None = None,
        clock: VirtualClock | None = None,
        **options: Any,
    ) -> None:
        self._journal = Journal(Place.of(study, session))
        if not isinstance(device, (devices.Device, devices.Virtual)):
            checks.choice("device", device, [None, *DRIVERS, *BRIDGES, *installed()])
        self._muscles = [] if muscles is None else [str(m) for m in checks.several(muscles)]
        if len(set(self._muscles)) < len(self._muscles):
            raise InputError("the muscles must have different names, one for each channel")
        self.recordings: list[tuple[Any, Recording]] = []
        self._given, self._options, self._clock = device, options, clock
        self._lock = threading.RLock()
        self._device: devices.Device | None = None
        self._setup: Setup | None = None
        self._trials: dict[Recording, Trial] = {}
        self._activity: Activity | None = None
        self._take: Take | None = None
        self._ending: Ending = ""
        self._endings = 0
        #: The state in which the last thing ended.
        self._ended = ""
        #: The MVC that the study was last told of, and that entry's number once it is written.
        self._told_mvc: dict[str, Any] | None = None
        self._mvc_entries: list[int] = []
        self._guests: list[Guest] = []
        if isinstance(device, devices.Device):
            connection_of(device).check_open()
            self._attach(device)

    @property
    def device(self) -> devices.Device | None:
        """The open device, or `None`."""
        return (
            None if self._device is None or connection_of(self._device).is_closed else self._device
        )

    @property
    def state(self) -> str:
        """`"disconnected"`, `"idle"`, `"calibrating"`, `"recording"`, `"mvc"` or `"cueing"`."""
        if (activity := self._activity) and not activity.has_ended:
            return activity.name
        return "idle" if self.device else "disconnected"

    @property
    def mvc(self) -> pd.Series | None:
        """Each channel's maximum voluntary contraction at the present gain, as `Monitor.mvc`."""
        with self._lock:
            highest = self._highest()
            return None if highest is None else pd.Series(highest, name="mvc")

    def _highest(self) -> dict[str, float] | None:
        """The study's entry follows it, also where the gain was changed from outside."""
        highest = None
        if setup := self._setup:
            settings = setup.settings
            if self.device:
                setup.follow(self.device)
            if self._told_mvc and setup.settings != settings:
                warn(MVCWarning, "the MVC was for another gain or threshold; capture it again")
            peaks = setup.mvc(recording for _, recording in self.recordings)
            highest = None if peaks is None else dict(zip(setup.names, peaks.tolist(), strict=True))
        if (told := jsonable(highest)) != self._told_mvc:
            self._told_mvc = told
            self._store_mvc(told)
        return highest

    def _store_mvc(self, highest: dict[str, Any] | None) -> None:
        entries = self._mvc_entries

        def add(study: Study, session: int) -> None:
            entries.append(
                records_of(study).add("calibrations", None, session, name="mvc", values=highest)
            )

        def remove_the_old(study: Study, _: int) -> None:
            while len(entries) > (1 if highest else 0):
                records_of(study).remove_entry(entries[0])
                del entries[0]

        if highest:
            self._journal.write(add)
        self._journal.write(remove_the_old)

    def _connected(self) -> tuple[devices.Device, Setup]:
        if self.device is None or self._setup is None:
            raise InputError("connect to a device first")
        return self.device, self._setup

    @contextlib.contextmanager
    def _idle(self) -> Iterator[None]:
        with self._lock:
            if self.state not in ("idle", "disconnected"):
                raise InputError(f"that cannot be done while {_trials.RECORDING}")
            yield
            self._highest()

    def _end(self, ending: Ending) -> None:
        self._ending, self._take = ending, None
        self._ended = self.state
        self._endings += 1
        self._highest()

    def _begin(self, name: str, work: Callable[[Reader], Work]) -> None:
        with self._idle():
            device, _ = self._connected()
            reader = connection_of(device).reader_from_now()
            self._ending = ""
            self._activity = Activity(
                name, work(reader), reader, self._lock, self._clock, self._end
            )

    def _attach(self, device: devices.Device) -> None:
        virtual = connection_of(device).virtual
        if self._clock and not (virtual and virtual.speed == math.inf):
            raise InputError("in virtual time, the device is a Virtual one with speed=np.inf")
        if self._setup and self._setup.fits(device):
            self._setup.restore(device)
            self._setup.follow(device, is_new=True)
        else:
            self._setup = Setup(device, self._muscles)
        self._device = device

    def connect(self, name: Any = None, address: Any = None, **options: Any) -> None:
        """Open the device. If it is of the last one's kind, all that was set up is kept.

        Parameters
        ----------
        name, address, options
            As for `mx.devices.open`. By default it is the device that the session was given.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.state
        'idle'
        >>> session.close()
        """
        if self.device:
            return
        self.stop()
        what = checks.label("name", name) or self._given
        if not isinstance(what, str | devices.Virtual):
            raise InputError("name the device to connect to")
        where = None if isinstance(what, devices.Virtual) else address
        device = devices.open(what, where, **self._options | options)
        try:
            self._attach(device)
        except BaseException:
            device.close()
            raise

    def disconnect(self) -> None:
        """Stop, and close the device unless it came open.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.disconnect()
        >>> session.close()
        """
        self.stop()
        if self._device and self._device is not self._given:
            self._device.close()
        self._device = None

    def status(self) -> dict[str, Any]:
        """All that a screen shows, but for the signal.

        Returns
        -------
        dict
            The `state`; a row for each of the `trials`, with its `problem`; and once connected, the
            `channels`' names, `gain`, `threshold`, `notch` and `mvc`. `unsaved` tells why the study
            lags, if it does. `ending` tells how the last thing ended, and `is_fault` whether that
            was wrong.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.status()["trials"]
        []
        >>> session.close()
        """
        with self._lock:
            setup, take, activity = self._setup, self._take, self._activity
            highest = self._highest()
            trials = [(key, *trial) for key, trial in enumerate(self.recordings)]
            status = {
                "state": self.state,
                "trials": _trials.listing(trials),
                "unsaved": self._journal.problem,
                "stores": self._journal.place is not None,
                "ending": str(self._ending),
                "endings": self._endings,
                "ended": self._ended,
                "is_fault": isinstance(self._ending, Exception),
                "mvc": highest and list(highest.values()),
                "recorded": None,
                "markers": [],
            }
            if setup:
                counted = setup.thresholds if setup.is_raw else setup.settings.get("threshold")
                status |= {"channels": list(setup.names), "threshold": counted}
                status |= {"gain": setup.settings.get("gain"), "notch": setup.notch}
            if take and activity and self._device:
                status["recorded"] = (activity.row - take.first_row) / self._device.fs
                status["markers"] = list(take.markers)
            return status

    def rename(self, channel: int, name: str) -> None:
        """Name a channel's muscle: in every trial of this sitting, and in the study.

        Parameters
        ----------
        channel
            Its position, from zero.
        name
            With none, it has the device's own again.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.rename(0, "biceps")
        >>> session.close()
        """
        with self._idle():
            device, setup = self._connected()
            old, new = setup.names, list(setup.names)
            place = self._place_of(channel)
            new[place] = str(name).strip() or device.channels[place]
            if len(set(new)) < len(new):
                raise InputError(f"another channel is called {new[place]!r} already")
            setup.names = new
            _trials.rename((recording for _, recording in self.recordings), old, new)
            self._journal.rename(old, new)
            for guest in self._guests:
                guest.rename(old, new)

    def _place_of(self, channel: int) -> int:
        count = len(self._connected()[0].channels)
        if checks.whole("channel", channel, 0) >= count:
            raise InputError(f"channel is a position from 0 to {count - 1}, not {channel}")
        return int(channel)

    def set(self, name: str, channel: int, value: float) -> None:
        """Change a channel's gain or threshold. Neither can change during a trial.

        Parameters
        ----------
        name
            `"gain"` or `"threshold"`.
        channel
            Its position, from zero.
        value
            For raw EMG, a threshold only changes the counts that are shown.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.set("threshold", 0, 12)
        >>> session.close()
        """
        checks.choice("the setting", name, ("gain", "threshold"))
        with self._idle():
            device, setup = self._connected()
            place, value = self._place_of(channel), checks.number(name, value)
            if name == "threshold" and setup.is_raw:
                thresholds = list(setup.thresholds)
                thresholds[place] = value
                setup.count_with(thresholds, setup.notch)
                return
        # A board takes a moment to answer, in which the session can still be looked at.
        values = getattr(device, name).tolist()
        values[place] = value
        setattr(device, name, values)

    def set_notch(self, frequency: float | None) -> None:
        """Take the mains out of the display and the MVC. No recording changes.

        Parameters
        ----------
        frequency
            In Hz, or `None` for no notch.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.set_notch(50)
        >>> session.close()
        """
        with self._lock:
            _, setup = self._connected()
            setup.count_with(setup.thresholds, checks.optional("the notch", frequency))
            self._highest()

    def calibrate(self, sigmas: float = 6.0) -> None:
        """Set the thresholds, while the muscles rest. A board finds its own before this returns.

        Parameters
        ----------
        sigmas
            For raw EMG: how many standard deviations above rest they lie.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.calibrate(sigmas=3)
        >>> session.wait()
        >>> session.close()
        """
        sigmas = checks.positive("the level in sigmas", sigmas)
        with self._idle():
            device, setup = self._connected()

        def work(_: Reader) -> Work:
            with connection_of(device).resting():
                rest = yield round(_REST_SECONDS * device.fs)
            setup.calibrate(device, connection_of(device).main(rest), sigmas)
            return "Calibrated."

        if setup.is_raw:
            self._begin("calibrating", work)
        else:
            device.calibrate()
            with self._lock:
                self._end("Calibrated.")

    def _trial_of(self, recording: Recording, label: Any) -> Trial:
        """One that a program has put into `recordings` gets its record here."""
        return self._trials.setdefault(recording, Trial(recording, label, None))

    def _repetition(self, label: Any) -> int | None:
        if label is None:
            return None
        ours = [
            self._trial_of(r, label).repetition for other, r in self.recordings if other == label
        ]
        taken = [number for number in ours if number is not None] + self._journal.repetitions(label)
        return max(taken, default=-1) + 1

    def _record(self, label: Any, seconds: float | None, old: Trial | None, **info: Any) -> None:
        def work(reader: Reader) -> Work:
            device, setup = self._connected()
            rows = connection_of(device).rows(seconds)
            with connection_of(device).held(_trials.RECORDING):
                _trials.perform(device, label)
                empty = connection_of(device).main(reader.take(0, 0))
                about = empty.info | info | _trials.settings_of(device)
                empty = with_values(empty, empty.data, channels=setup.names, info=about)
                trial = Trial(empty, label, old.repetition if old else self._repetition(label))
                trial.seconds = seconds
                take = self._take = Take(device, reader, self._journal, trial, old is None)
                yield from take.record(rows)
            ending = self._keep(take, old)
            if take.is_cut:
                raise DeviceError(ending)
            return ending

        self._begin("mvc" if info.get("mvc") else "recording", work)

    def _keep(self, take: Take, old: Trial | None) -> str:
        """A second try replaces the first only if it ran to its end."""
        trial, recording = take.trial, take.trial.recording
        if old and (take.is_stopped or take.is_cut):
            why = "Stopped" if take.is_stopped else "It was cut short"
            return f"{why}. The earlier trial is kept."
        self._trials[recording] = trial
        places = [i for i, (_, each) in enumerate(self.recordings) if old and each is old.recording]
        place = places[0] if places else len(self.recordings)
        self.recordings[place : place + 1] = [(trial.label, recording)]
        if old:
            self._trials.pop(old.recording, None)
            self._journal.replace([old], trial)
        why = recording.info.get("spoilt", "")
        if recording.info.get("mvc") and recording.duration < EFFORT_SECONDS:
            recording.info["spoilt"] = "too short for an MVC"
            return "That was too short for an MVC."
        if recording.info.get("mvc"):
            if why:
                warn(MVCWarning, f"the contraction is spoilt ({why}), so the MVC may be too low")
            return "The MVC is kept. After a rest, try again: the highest counts."
        where = "the study" if trial.number and not self._journal.problem else ".recordings"
        spoilt = f" ⚠ It is spoilt: {why}." if why else ""
        return f"Recorded {recording.duration:.3g} s, kept in {where}.{spoilt}"

    def record(self, label: Hashable | None = None, seconds: float | None = None) -> None:
        """Begin a trial. It gets the next repetition's number of its label.

        Parameters
        ----------
        label
            What the person does.
        seconds
            How long. By default, until `stop`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.record("rock")
        >>> session.state
        'recording'
        >>> session.close()
        """
        if not isinstance(checks.plain(label), str | int | float | None):
            raise InputError(f"a label is a string or a number, not {label!r}")
        self._record(checks.plain(label), checks.optional("seconds", seconds), None)

    def capture_mvc(self) -> None:
        """Begin five seconds of the strongest contraction. The highest of all tries counts.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.capture_mvc()
        >>> session.wait()
        >>> len(session.mvc)
        8
        >>> session.close()
        """
        self._record(None, MVC_SECONDS, None, mvc=True)

    def mark(self, label: Hashable) -> None:
        """Add an event to the trial that is being recorded, now.

        Parameters
        ----------
        label
            The event's.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.record("rock")
        >>> session.mark("go")
        >>> session.close()
        """
        with self._lock:
            if not (self._take and self._activity):
                raise InputError("a marker goes into a recording; press Record first")
            self._take.mark(self._activity.row, jsonable(label, "the label"))

    def _listed(self, key: int) -> Trial:
        if checks.whole("the trial", key, 0) >= len(self.recordings):
            raise InputError(f"there is no trial {key}, only {len(self.recordings)} from 0 up")
        label, recording = self.recordings[key]
        return self._trial_of(recording, label)

    def redo(self, key: int) -> None:
        """Begin a trial again. The new one takes its place and its repetition's number.

        Parameters
        ----------
        key
            Its position in `recordings`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.record("rock", seconds=2)
        >>> session.wait()
        >>> session.redo(0)
        >>> session.close()
        """
        with self._idle():
            old = self._listed(key)
            if old.recording.info.get("mvc"):
                self._record(None, MVC_SECONDS, old, mvc=True)
            else:
                self._record(old.label, old.seconds or old.recording.duration or None, old)

    def delete(self, key: int) -> None:
        """Drop a trial. The study keeps its samples, without the label.

        Parameters
        ----------
        key
            Its position in `recordings`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.record("rock", seconds=2)
        >>> session.wait()
        >>> session.delete(0)
        >>> session.close()
        """
        with self._idle():
            trial = self._listed(key)
            del self.recordings[key], self._trials[trial.recording]
            self._journal.replace([trial])

    def stop(self) -> None:
        """End whatever goes on. A trial is kept as far as it has come.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.stop()
        >>> session.close()
        """
        if self._activity:
            self._activity.stop()

    def wait(self) -> None:
        """Wait until what goes on has ended. A fault raises an error.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.wait()
        >>> session.close()
        """
        try:
            while self.state not in ("idle", "disconnected"):
                (self._clock or time).sleep(_GLANCE)
        except BaseException:
            self.stop()
            raise
        if isinstance(ending := self._ending, Exception):
            self._ending = ""
            raise ending
        self.save()

    def save(self) -> None:
        """Try again what could not be stored, as on a full disk. If that fails, it raises an error.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.save()
        >>> session.close()
        """
        with self._lock:
            for journal in self._journals():
                journal.require_stored()

    def _journals(self) -> list[Journal]:
        return [self._journal, *(guest.journal() for guest in self._guests)]

    def take_over(self, earlier: RecordingSession) -> bool:
        """Go on with the trials and the set-up of a session that has been closed.

        Parameters
        ----------
        earlier
            Its trials are stored in this one's study, if they were in none.

        Returns
        -------
        bool
            False, with nothing taken, if it stored in another session. That may be another
            person's.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> mx.views.RecordingSession().take_over(session)
        True
        >>> session.close()
        """
        checks.instance("earlier", earlier, RecordingSession)
        if self.recordings or self.state not in ("idle", "disconnected"):
            raise InputError(
                "this session has begun trials of its own; take over before you record"
            )
        theirs = earlier._journal.place
        if theirs and not theirs.is_same(self._journal.place):
            return False
        with self._lock:
            self.recordings, self._trials = earlier.recordings, earlier._trials
            self._journal.take_over(earlier._journal)
            if theirs:
                self._told_mvc, self._mvc_entries = earlier._told_mvc, earlier._mvc_entries
            for label, recording in self.recordings:
                if not (trial := self._trial_of(recording, label)).is_entered and len(recording):
                    self._journal.begin(trial, is_labelled=True, is_complete=True)
            self._take_over_setup(earlier._setup)
            self._highest()
        return True

    def _take_over_setup(self, setup: Setup | None) -> None:
        has_other_muscles = setup and self._muscles not in ([], setup.names)
        if setup is None or has_other_muscles or (self.device and not setup.fits(self.device)):
            return
        self._setup = setup
        if self.device:
            setup.follow(self.device, is_new=True)

    def close(self) -> None:
        """Stop, and close the device too if the session opened it.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> session.record("rock")
        >>> session.close()
        """
        self.disconnect()
        try:
            self.save()
        except FileError as error:
            warn(SavingWarning, str(error))

    def __repr__(self) -> str:
        return f"<RecordingSession: {self.state}, {len(self.recordings)} trials>"


def visit(session: RecordingSession, guest: Guest) -> Host:
    session._guests.append(guest)
    return Host(
        session,
        session._lock,
        session._clock,
        session._journal.place,
        session._idle,
        session._connected,
        session._begin,
    )
