"""A therapist's whole session, with no screen. The panel only draws it."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from .. import devices
from .._errors import DeviceError, InputError, MyocrossError
from .._recording import Recording
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.closing import Closing
from .._study import kept_open
from . import _editing, _stored
from ._channel import Channel, by_name
from ._listening_steps import BoardStep, ListeningStep
from ._log import Log
from ._plan import pulse_settings, subjects_of
from ._rig import ACTIVE
from ._showing import Recent, channel_rows
from ._stimulation import Stimulation, rig_of
from ._visit import Visit

if TYPE_CHECKING:
    from .._study import Study

#: The states in which something goes on, which only `stop` or its own end ends.
_BUSY = ("resting", "moving", "holding", "asking", "stimulating")
#: What a Stimulation takes beside its source and its channels.
_OPTIONS = list(inspect.signature(Stimulation).parameters)[2:]


class Session(Closing):
    """All that a therapist does with a stimulator: subjects, calibration, runs and their records.

    Its methods begin things and return, so `stop` can follow at any time. `wait` waits.

    Parameters
    ----------
    source
        An open device, or a Recording to replay.
    channels
        To begin with. By default there is one, with no maximum current.
    study
        Where a named subject's notes, calibration and runs are stored as they come.
    options
        Those of `Stimulation`, such as `port` and `clock`.

    Attributes
    ----------
    stimulation
        The `Stimulation` underneath.
    logs
        Of each run.

    Examples
    --------
    >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
    >>> with mx.fes.Session(counts, clock=mx.fes.VirtualClock()) as session:
    ...     session.edit(1, max_current=8, max_atc=9)
    ...     session.arm()
    ...     session.start(seconds=5)
    ...     session.wait()
    'idle'
    >>> float(session.logs[0].currents.data.max())
    8.0
    """

    def __init__(
        self,
        source: devices.Device | Recording,
        channels: Channel | Sequence[Channel] | None = None,
        *,
        study: Study | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(source, (devices.Device, Recording)):
            raise InputError("the source is an open device, or a Recording to replay")
        # People choose a source by its name, so that is what a saved one must follow.
        is_given = channels is not None and checks.several(channels)
        named = by_name(channels if is_given else Channel(1), source.channels)
        for name in options:
            checks.choice("an option", name, _OPTIONS)
        self.stimulation = Stimulation(source, named, **options)
        self.logs: list[Log] = []
        self._rig = rig_of(self.stimulation)
        self._lock = threading.RLock()
        self._step: BoardStep | ListeningStep | None = None
        #: What the session has begun on the stimulator: `"run"`, `"search"` or nothing.
        self._begun = ""
        self._is_closed = False
        #: How the last thing ended that went on by itself, and how many have.
        self._ending: str | MyocrossError = ""
        self._endings = 0
        #: The count at the last fault that `wait` has raised.
        self._raised = 0
        self._recent: Recent | None = None
        self._visit = Visit(study)
        self._earlier_saved_runs = 0
        for subject in subjects_of(named):
            self._visit.name(subject)
            self._visit.note_loaded(self._rig)
        try:
            self._store()
        except BaseException:
            self.stimulation.close()
            raise

    def __setattr__(self, name: str, value: object) -> None:
        """A setting that would have no effect is refused."""
        is_known = name in ("stimulation", "logs") or hasattr(type(self), name)
        if not is_known and not name.startswith("_"):
            raise InputError(f"a Session has no {name}; use edit or configure to change a setting")
        super().__setattr__(name, value)

    def _store(self, *, is_asked: bool = False) -> None:
        self._visit.store(self._rig, is_asked=is_asked)
        self._stored_plan = self._rig.plan

    def _end(self, ending: str | MyocrossError) -> None:
        self._ending = ending
        self._endings += 1

    def _catch_up(self) -> str:
        """Takes in whatever has ended meanwhile, and gives the state."""
        if self._is_closed:
            return "closed"
        try:
            self._look_at_the_step()
            self._look_at_the_stimulator()
            if self._stored_plan is not self._rig.plan:  # It was set through `stimulation`.
                self._stored_plan = self._rig.plan
                self._store()
        except MyocrossError as error:
            self._end(error)
        if self._step:
            return self._step.state
        search, snapshot = self._rig.search, self._rig.snapshot()
        if snapshot["state"] in ACTIVE and (self._begun or snapshot["state"] == "running"):
            return "holding" if self._begun == "search" else "stimulating"
        if search:
            return "asking"
        if snapshot["state"] == "unconnected":
            return "unconnected"
        return "armed" if snapshot["armed"] else "idle"

    def _look_at_the_step(self) -> None:
        if (step := self._step) and step.has_ended():
            self._step = None
            self._end(step.conclude())
            self._store()

    def _look_at_the_stimulator(self) -> None:
        if not self._begun:
            return
        search, snapshot = self._rig.search, self._rig.snapshot()
        if snapshot["state"] in ACTIVE:
            return
        log, begun = self._rig.collect(), self._begun
        if begun == "search" and search:
            return
        self._begun = ""
        if snapshot["fault"]:
            self._end(DeviceError(f"stimulation stopped: {snapshot['fault']}"))
        elif begun == "search":
            self._end("Step 4 was stopped, so no current is approved. Do it again, or type one.")
        elif log:
            self._end(f"The run ended: {log.ended}.")
        if begun == "run" and log:
            self.logs.append(log)
            self._visit.add_run(log, self._rig.plan)
        self._store()

    @contextlib.contextmanager
    def _changing(
        self, *, when_busy: str | None = "stop first, or wait for this to end"
    ) -> Iterator[None]:
        """Does something, and stores what comes of it. `when_busy` is the reason to refuse it."""
        with self._lock:
            state = self._catch_up()
            if state == "closed":
                raise InputError("the session is closed; make a new one")
            if state in _BUSY and when_busy:
                raise InputError(when_busy)
            stops = self._rig.stops
            if when_busy:  # An earlier fault is no news to whoever waits for this.
                self._raised = self._endings
            try:
                yield
            finally:
                if self._rig.stops != stops:  # Another thread's stop may have come too early.
                    self.stop()
                self._store()

    @property
    def state(self) -> str:
        """`"idle"` or `"armed"`; `"resting"` in step 1, `"moving"` in step 2, `"holding"` and
        `"asking"` in step 4; `"stimulating"`; or else `"unconnected"` or `"closed"`."""
        with self._lock:
            return self._catch_up()

    @property
    def subject(self) -> str | int | None:
        """Who is being treated. The first name claims what has been done so far.

        Another clears all that was the last person's, the sensor's threshold too.
        """
        return self._visit.subject

    @subject.setter
    def subject(self, subject: str | int | None) -> None:
        name = (subject.strip() or None) if isinstance(subject, str) else checks.plain(subject)
        if not isinstance(name, str | int | None):
            raise InputError(f"a subject is a name or a whole number, not {subject!r}")
        if str(name) == str(self.subject):
            return
        with self._changing(when_busy="stop first, to change the subject"):
            if self.subject is not None:
                self._store()
                self._rig.forget_the_person()
                self._ending = ""
                self._earlier_saved_runs += self._visit.stored_runs
                self._visit = Visit(self._visit.study)
            if name is not None:
                self._visit.name(name)

    @property
    def notes(self) -> str:
        """On the present subject. They can be set at any time."""
        return self._visit.notes

    @notes.setter
    def notes(self, notes: str) -> None:
        with self._changing(when_busy=None):
            self._visit.notes = str(notes)

    def status(self) -> dict[str, Any]:
        """All that a screen shows.

        Returns
        -------
        dict
            The `state`, `subject`, `notes` and shared settings. `channels` has each one's settings,
            its `current` now, and `why` it gives none. In step 4, `asked` is the current to judge.
            `is_saved` tells whether the study holds just this. `ending` tells how the last step or
            run ended, and `is_fault` whether that was wrong.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.status()["channels"][0]["max_current"]
        8
        >>> session.close()
        """
        with self._lock:
            state, rig, stored = self._catch_up(), self._rig, self._visit.stored
            plan, search = rig.plan, rig.search if state == "asking" else None
            return {
                "state": state,
                "is_armed": self.stimulation.armed,
                "is_virtual": rig.stimulator is not None,
                "subject": self.subject,
                "notes": self.notes,
                "sources": rig.source.device.channels,
                "channels": channel_rows(rig, stored),
                "frequency": float(plan.frequency),
                "modulate": str(plan.modulate),
                "synchronous": bool(plan.synchronous),
                "asked": search["current"] if search else None,
                "is_strongest": bool(search and search["last_yes"] is not None),
                "has_study": self._visit.study is not None,
                "is_saved": self._visit.is_saved(rig),
                "saved_runs": self._earlier_saved_runs + self._visit.stored_runs,
                "ending": str(self._ending),
                "endings": self._endings,
                "is_fault": isinstance(self._ending, MyocrossError),
            }

    def recent(self) -> tuple[Floats, Floats]:
        """The counts and currents of the last 15 s, as far as this has been called meanwhile.

        Returns
        -------
        counts, currents
            A row for each window, and a column for each channel.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> counts, currents = session.recent()
        >>> session.close()
        """
        with self._lock:
            self._recent = self._recent or Recent(self._rig)
            return self._recent.pull()

    def edit(self, number: int, /, **changes: Any) -> None:
        """Change a channel. While something goes on, only its `max_current` can be lowered.

        Parameters
        ----------
        number
            The Channel's number.
        changes
            Any arguments of `Channel`, and `range`, the joint's range of motion. A current and a
            width are rounded down to the stimulator's steps. Another source clears the threshold
            and `max_atc`, and another number or preset the `max_current`.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.edit(1, max_current=6)
        >>> session.close()
        """
        checks.label("number", number)
        with self._changing(when_busy=None):
            plan = self._rig.plan
            angle = _editing.checked("range", changes.pop("range", self._rig.ranges.get(number)))
            edited = _editing.edited(plan.channel(number), changes)
            others = [channel for channel in plan.channels if channel.number != number]
            if changes:
                self._configure(channels=[*others, edited])
            self._rig.ranges.pop(number, None)
            if angle is not None:
                self._rig.ranges[edited.number] = angle

    def _configure(self, **changes: Any) -> None:
        rig = self._rig
        if "channels" in changes:
            changes["channels"] = by_name(changes["channels"], rig.source.device.channels)
        plan = dataclasses.replace(rig.plan, **changes)
        if self._catch_up() in _BUSY:
            if plan == rig.plan:
                return
            if not plan.only_lowers(rig.plan):
                raise InputError("stop first; meanwhile only a maximum current can be lowered")
        rig.configure(plan)

    def configure(self, **settings: Any) -> None:
        """Change what the channels share.

        Parameters
        ----------
        settings
            `frequency`, `modulate` or `synchronous`, as for `Stimulation`.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.configure(frequency=25)
        >>> session.close()
        """
        for name, value in settings.items():
            checks.choice("the setting", name, ("frequency", "modulate", "synchronous"))
            _editing.checked(name, value)
        with self._changing(when_busy=None):
            self._configure(**settings)

    def add_channel(self) -> int:
        """Add a channel, with no maximum current.

        Returns
        -------
        int
            Its number: the lowest that was free.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.add_channel()
        2
        >>> session.close()
        """
        with self._changing():
            channels = self._rig.plan.channels
            free = set(_editing.NUMBERS) - {channel.number for channel in channels}
            if not free:
                raise InputError("all eight of the stimulator's channels are in use")
            source = min(len(channels), len(self._rig.source.device.channels) - 1)
            self._configure(channels=[*channels, Channel(min(free), source)])
            return min(free)

    def remove_channel(self, number: int) -> None:
        """Remove a channel, unless it is the last.

        Parameters
        ----------
        number
            The Channel's number.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.remove_channel(session.add_channel())
        >>> session.close()
        """
        with self._changing():
            removed = self._rig.plan.channel(number)
            if not (others := [c for c in self._rig.plan.channels if c is not removed]):
                raise InputError("the last channel cannot be removed")
            self._configure(channels=others)

    def calibrate_threshold(self) -> None:
        """Begin step 1, for which the recorded muscles rest.

        Examples
        --------
        >>> rest = mx.signal.simulate(np.zeros(9000), fs=1000)
        >>> with mx.fes.Session(rest, clock=mx.fes.VirtualClock()) as session:
        ...     session.calibrate_threshold()
        ...     session.wait()
        'idle'
        """
        with self._changing():
            self._rig.disarm()
            self._step = (
                ListeningStep.of_rest(self._rig) if self._rig.plan.raw_fs else BoardStep(self._rig)
            )

    def calibrate_atc(self, number: int, seconds: float = 15.0) -> None:
        """Begin step 2, in which the person makes the movement at least three times.

        Parameters
        ----------
        number
            The Channel's number.
        seconds
            How long it listens.

        Examples
        --------
        >>> counts = mx.Recording(([0] * 12 + [10] * 8) * 9, fs=1 / 0.13, kind="atc")
        >>> with mx.fes.Session(counts, clock=mx.fes.VirtualClock()) as session:
        ...     session.calibrate_atc(1)
        ...     session.state
        'moving'
        """
        with self._changing():
            self._rig.disarm()
            self._step = ListeningStep.of_movements(self._rig, number, seconds)

    def calibrate_current(self, number: int, *, seconds: float = 1.0, start: float = 2.0) -> None:
        """Begin step 4, as `Stimulation.calibrate_current` does it. Each hold awaits an `answer`.

        Parameters
        ----------
        number
            The Channel's number.
        seconds
            The length of each hold.
        start
            The first current, in mA.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.arm()
        >>> session.calibrate_current(1)
        >>> session.wait()
        'asking'
        >>> session.close()
        """
        start, seconds = checks.number("start", start), checks.number("seconds", seconds)
        with self._changing():
            self._rig.begin_search(number, start, seconds)
            self._begun = "search"

    def answer(self, is_yes: bool) -> None:
        """Tell step 4 whether the last hold gave nearly the whole movement, and was bearable.

        Parameters
        ----------
        is_yes
            True or False.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.arm()
        >>> session.calibrate_current(1, start=6)
        >>> session.wait()
        'asking'
        >>> session.answer(True)
        >>> session.stimulation.channels[0].max_current
        6.0
        >>> session.close()
        """
        if not isinstance(checks.plain(is_yes), bool):
            raise InputError(f"the answer must be True or False, not {is_yes!r}")
        with self._changing(when_busy=None):
            search = self._rig.search
            if self._catch_up() != "asking" or not search:
                raise InputError("nothing is being asked")
            try:
                self._rig.answer(bool(is_yes))
            finally:
                self._begun = "search" if self._rig.search else ""
            if not self._begun:
                found = self._rig.plan.channel(search["channel"]).max_current
                self._end(f"Channel {search['channel']} is calibrated, at {found:g} mA.")

    def arm(self) -> None:
        """Allow one run, or one step 4.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.arm()
        >>> session.state
        'armed'
        >>> session.close()
        """
        with self._changing():
            if self._catch_up() == "unconnected":
                raise DeviceError("the stimulator does not answer; check its cable and its screen")
            self._store()
            self._rig.arm()

    def start(self, seconds: float | None = None) -> None:
        """Begin a run, in which the counts drive the current.

        Parameters
        ----------
        seconds
            How long. The default is the longest run.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.arm()
        >>> session.start()
        >>> session.state
        'stimulating'
        >>> session.close()
        """
        with self._changing():
            self._rig.begin_run(seconds)
            self._begun = "run"

    def stop(self) -> None:
        """End whatever goes on, and disarm. It waits for nothing, and any thread may call it.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.stop()
        >>> session.close()
        """
        self._rig.stop()

    def beat(self) -> None:
        """Tell that someone is watching. From then on, current ends a second after the last call.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.beat()
        >>> session.close()
        """
        self._rig.is_watched = True
        self._rig.core.beat()

    def wait(self) -> str:
        """Wait until what goes on has ended, or needs an `answer`. A fault raises an error.

        Returns
        -------
        str
            The state.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.wait()
        'idle'
        >>> session.close()
        """
        try:
            while (state := self.state) in _BUSY and state != "asking":
                self._rig.sleep()
        except BaseException:
            self.stop()
            raise
        if isinstance(self._ending, MyocrossError) and self._raised != self._endings:
            self._raised = self._endings
            raise self._ending
        return state

    def _named_study(self) -> tuple[Study, str | int]:
        if self._visit.study is None:
            raise InputError("there is no study to keep it in; give study=")
        if self.subject is None:
            raise InputError("name the subject first")
        return self._visit.study, self.subject

    def load(self) -> None:
        """Take the subject's stored channels, frequency and mode.

        Examples
        --------
        >>> study = mx.Study("clinic.db")
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock(), study=study)
        >>> session.subject = "ann"
        >>> session.load()
        >>> session.close()
        >>> study.close()
        """
        with self._changing():
            study, subject = self._named_study()
            with kept_open(study) as opened:
                stored = _stored.read(opened, subject)
            if stored is None:
                raise InputError(f"the study has no calibration of {subject}")
            self._rig.load(
                dataclasses.replace(
                    self._rig.plan,
                    channels=by_name(stored.channels, self._rig.source.device.channels),
                    **pulse_settings(None, None),
                )
            )
            self._rig.ranges = dict(stored.ranges)
            self._visit.note_loaded(self._rig)

    def save(self) -> None:
        """Store the channels even where their currents were only typed, and not loaded.

        All else is stored as it comes.

        Examples
        --------
        >>> study = mx.Study("clinic.db")
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock(), study=study)
        >>> session.subject = "ann"
        >>> session.save()
        >>> session.close()
        >>> study.close()
        """
        with self._changing():
            self._named_study()
            self._store(is_asked=True)

    def close(self) -> None:
        """Stop, and let go of the stimulator.

        Examples
        --------
        >>> counts = mx.Recording([9] * 999, fs=1 / 0.13, kind="atc")
        >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
        >>> session = mx.fes.Session(counts, channel, clock=mx.fes.VirtualClock())
        >>> session.close()
        >>> session.state
        'closed'
        """
        self.stop()
        with self._lock:
            try:
                while self._catch_up() in _BUSY:
                    self._rig.sleep()
            finally:
                self._is_closed = True
                self.stimulation.close()

    def __repr__(self) -> str:
        return f"<Session: {self.subject or 'no subject'}, {self.state}>"
