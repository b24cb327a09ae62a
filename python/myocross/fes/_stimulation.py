"""A source, a stimulator and their settings. Every limit is enforced in the core, not here."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from .. import _core, devices, motion
from .._errors import DeviceError, InputError, warn
from .._recording import Recording
from .._runtime import checks, shutdown
from .._runtime.closing import Closing
from ..exceptions import StimulationWarning
from . import _steps, _stored
from ._calibrated import marked
from ._channel import Channel, calibrated_values, untried_among, with_columns
from ._log import Log
from ._plan import APOLLUX_REST, DEFAULT_FREQUENCY, DEFAULT_MODULATE, Plan, scales_of, window_of
from ._stimulator import VirtualStimulator

if TYPE_CHECKING:
    from .._study import Study

#: In volts: the step of an Apollux's threshold.
_APOLLUX_STEP = 1.8 / 4096
#: The stimulator speaks first, once an earlier host's watchdog (1.2 s) has run out.
_GREETING_SECONDS = 3.0
_FIXED_SETTINGS = (
    "frequency",
    "ramp",
    "modulate",
    "synchronous",
    "longest",
    "window",
    "longest_contraction",
)


class Stimulation(Closing):
    """Stimulation that follows a muscle. Use it in a `with` block; `arm` it, then `run` it.

    Parameters
    ----------
    source
        An open device that sends counts or raw EMG, or a Recording of either, to be replayed.
    port
        The stimulator's serial port. By default, or with `"virtual"`, it is a `VirtualStimulator`,
        kept as `stimulator`.
    frequency
        From 10 to 50 Hz. Channels from `load` bring their own, unless you give one.
    ramp
        The fastest rise, in mA a second. A fall is never held back.
    modulate
        What follows the counts: `"current"` or `"width"`. Channels from `load` bring this too.
    synchronous
        Wait for every channel's count before an update, or else update each as its count comes.
    longest
        The longest run, in seconds.
    window
        The ATC window for raw signal; 0.13 s by default.
    longest_contraction
        A channel that has been on for this many seconds gives nothing until its count is at rest.

    Attributes
    ----------
    channels
        With what calibration has found so far.
    log
        Of the latest run, also where it ended in an error.

    Examples
    --------
    >>> channel = mx.fes.Channel(1, preset="KE", max_current=24, max_atc=12)
    >>> with mx.devices.open("apollux", "virtual") as board:
    ...     with mx.fes.Stimulation(board, channel) as stimulation:
    ...         stimulation.arm()
    ...         log = stimulation.run(seconds=0.5)
    >>> log.ended
    'finished'
    """

    def __init__(
        self,
        source: devices.Device | Recording,
        channels: Channel | Sequence[Channel],
        *,
        port: str | os.PathLike[str] | VirtualStimulator | None = None,
        frequency: float = DEFAULT_FREQUENCY,
        ramp: float = 100.0,
        modulate: str = DEFAULT_MODULATE,
        synchronous: bool = True,
        longest: float = 600.0,
        window: float | None = None,
        longest_contraction: float = 30.0,
    ) -> None:
        if not isinstance(source, (devices.Device, Recording)):
            raise InputError("the source is an open device, or a Recording to replay")
        if isinstance(source, devices.Device) and source._virtual and source._virtual.speed != 1:
            raise InputError(
                "stimulation runs in real time; give the virtual source speed=1, or see simulate"
            )
        shutdown.require_ctrl_c("a Stimulation")
        self.log: Log | None = None
        self._ranges: dict[int, float] = {}
        #: The source's gains at step 1, which on an armband leaves no threshold to remember them.
        self._calibrated_gains: list[int] | None = None
        #: The channels whose `max_current` is the ceiling of a search that never got that far.
        self._untried: set[int] = set()
        #: The channel whose search is going on. A current that is set meanwhile is a new ceiling.
        self._searched: int | None = None
        #: Whether output also needs a panel's heartbeat.
        self._watched = False
        self._lock = threading.Lock()
        self._replayed = source if isinstance(source, Recording) else None
        with contextlib.ExitStack() as stack:
            if isinstance(source, Recording):
                window_of(source, window)
                source = stack.enter_context(devices.open(devices.Virtual("replay", source)))
            self.source = source
            source._check_open()
            is_raw = source.kind == "emg"
            plan = Plan(
                channels=with_columns(channels, source.channels),
                frequency=frequency,
                ramp=ramp,
                modulate=modulate,
                synchronous=synchronous,
                longest=longest,
                longest_contraction=longest_contraction,
                window=window_of(source, window),
                scales=scales_of(
                    self._replayed or source._main(source._reader_from_now().take(0, 0))
                ),
                raw_fs=source.fs if is_raw else None,
                packet=source._setup.tracks[0]["packet"] / source.fs if is_raw else 0.0,
            )
            self._plan, outdated = plan.with_calibrated_defaults().checked()
            self._untried = untried_among(self._plan.channels)
            raw = self._plan.raw_for_core()
            self._set_boards(self._plan)
            if port is None or port == "virtual":
                port = stack.enter_context(VirtualStimulator())
            self.stimulator = port if isinstance(port, VirtualStimulator) else None
            name = self.stimulator.port if self.stimulator else str(port)
            self._core = _core.Stimulation(name, self._plan.for_core(), raw, source._core)
            stack.callback(shutdown.release, self)
            stack.callback(self._core.close)
            shutdown.guard(self)
            self._wait_for_stimulator()
            _warn_of_dropped(outdated)
            self._stack = stack.pop_all()

    def __setattr__(self, name: str, value: object) -> None:
        if name in _FIXED_SETTINGS or (name == "source" and hasattr(self, name)):
            raise InputError(f"{name} is fixed once a Stimulation is made; make a new one with it")
        super().__setattr__(name, value)

    def _set_boards(self, plan: Plan) -> bool:
        """Gives each Apollux its channel's threshold. Tells whether any had another."""
        wanted = {c._column: c.threshold for c in plan.channels if c.threshold is not None}
        if not wanted or plan.raw_fs or self._replayed:
            return False
        if min(wanted.values()) < APOLLUX_REST:
            raise InputError("an Apollux rests at 0.9 V, so its threshold must be above that")
        present = self.source.threshold.tolist()
        if all(abs(level - present[board]) < _APOLLUX_STEP for board, level in wanted.items()):
            return False
        if hasattr(self, "_core"):
            self.stop()
        self.source.threshold = [wanted.get(board, old) for board, old in enumerate(present)]
        return True

    def _wait_for_stimulator(self) -> None:
        deadline = time.monotonic() + _GREETING_SECONDS
        while (state := self._core.wait(True, 0.05))["state"] not in ("idle", "running"):
            if time.monotonic() > deadline:
                why = state["fault"] or "check the port, and select ScienceMode2 on its screen"
                raise DeviceError(f"the stimulator does not answer: {why}")

    @property
    def channels(self) -> list[Channel]:
        """The outputs, with what calibration has found so far.

        Setting them disarms it. During a run, only a `max_current` can be lowered, and that takes
        effect at once.
        """
        currents: dict[int, float | None] = {
            channel.number: marked(channel.max_current, channel.number in self._untried)
            for channel in self._plan.channels
            if channel.max_current is not None
        }
        return self._plan.with_values("max_current", currents).channels

    @channels.setter
    def channels(self, channels: Channel | Sequence[Channel]) -> None:
        settled = with_columns(channels, self.source.channels)
        self._configure(dataclasses.replace(self._plan, channels=settled))
        self._untried = untried_among(settled) | (self._untried & {self._searched})

    def _configure(self, plan: Plan) -> None:
        plan, outdated = plan.with_calibrated_defaults().checked()
        if plan.only_lowers(self._plan) and not outdated:
            self._lower(plan)
            return
        raw = plan.raw_for_core()
        with self._alone():
            self._set_boards(plan)
            self._core.configure(plan.for_core(), raw)
            self._plan = plan
        _warn_of_dropped(outdated)

    def _lower(self, plan: Plan) -> None:
        """A current that is lowered stays bound to the settings that it was calibrated with."""
        for new, old in zip(plan.channels, self._plan.channels, strict=True):
            current = new.max_current or 0
            if current != old.max_current:
                self._core.lower(int(new.number), current)
            calibrated = calibrated_values(old).get("max_current")
            if calibrated is not None and "max_current" not in calibrated_values(new):
                plan = plan.with_values("max_current", {new.number: calibrated.changed(current)})
        self._plan = plan
        if not self._lock.locked():
            self._core.stop("its settings changed")

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise InputError(
                "a run is going on, and only a max_current can be lowered meanwhile; stop it first"
            )
        try:
            yield
        finally:
            self._lock.release()

    @property
    def armed(self) -> bool:
        """Whether current may flow."""
        return self._core.wait(False, 0)["armed"]

    def arm(self) -> None:
        """Allow one run, or a series of holds and pulses.

        While it is armed, the source's gain and threshold cannot be changed. A fault, a stop or an
        idle minute disarms it.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> stimulation.close()
        >>> board.close()
        """
        self._wait_for_stimulator()
        shutdown.guard(self)
        if not self._lock.locked() and self._set_boards(self._plan):
            warn(
                StimulationWarning,
                "the board's threshold had been changed, and was set back to the channel's",
            )
        self._core.arm()
        try:
            self._check_gains()
        except BaseException:
            self.stop()
            raise

    def _check_gains(self) -> None:
        """At a higher gain than it was calibrated at, a resting muscle counts as a working one."""
        then = [
            (channel._column, value.gain)
            for channel in self._plan.channels
            for value in calibrated_values(channel).values()
            if value.gain is not None
        ]
        if gains := self._calibrated_gains:
            then += [(channel._column, gains[channel._column]) for channel in self._plan.channels]
        now = self.source._known("gain") if then else None
        for column, gain in then:
            if now and now[column] != gain:
                raise InputError(
                    f"{self.source.channels[column]} was calibrated at a gain of {gain}, and now "
                    f"has {now[column]}; set it back, or do calibrate_threshold and calibrate_atc "
                    "again"
                )

    def stop(self) -> None:
        """End any run at once, and disarm. It may be called from another thread.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> stimulation.stop()
        >>> stimulation.close()
        >>> board.close()
        """
        self._core.stop("stopped")

    def _end(self) -> Log:
        """Waits for the stop to be acknowledged, or given up on."""
        self._core.wait(False, 2)
        log = self._core.log()
        numbers = [channel.number for channel in self._plan.channels]
        limbs = None
        if virtual := self.stimulator:
            limbs = [virtual._core.limb(n, self._started, log["ended"][0]) for n in numbers]
        self.log = Log(log, numbers, self._plan.window, limbs)
        return self.log

    def _perform(self, program: dict[str, Any]) -> Log:
        with self._alone():
            return self._perform_alone(program)

    def _perform_alone(self, program: dict[str, Any]) -> Log:
        self._started = math.nan
        if "follow" in program and self._replayed and self.source._virtual:
            self.source._virtual.perform(None)  # From its beginning.
        shutdown.guard(self)
        try:
            self._started = self._core.start(program, self._watched)
            self.log = None
            while (state := self._core.wait(False, 0.05))["state"] in ("running", "stopping"):
                pass
        except BaseException as error:
            if not isinstance(error, InputError):
                self._core.stop(f"interrupted by {type(error).__name__}")
            if not math.isnan(self._started):
                self._end()
            raise
        log = self._end()
        if state["fault"]:
            raise DeviceError(f"stimulation stopped: {state['fault']}. Its .log has the run")
        return log

    def run(self, seconds: float | None = None) -> Log:
        """Let the source's counts drive the current. Arm it first.

        It blocks, and the current is zero whichever way it ends. A fault raises an error.

        Parameters
        ----------
        seconds
            How long. The default is the longest run, or a replay's length.

        Returns
        -------
        Log
            The counts, and what was sent.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> log = stimulation.run(seconds=0.5)
        >>> stimulation.close()
        >>> board.close()
        """
        self._plan.require_thresholds(self._plan.channels)
        if untried := self._untried & {channel.number for channel in self._plan.channels}:
            raise InputError(
                f"the search for channel {min(untried)}'s current was cut short, so its maximum is "
                "only the search's ceiling, which nobody has felt; finish step 4, or set it again"
            )
        seconds, longest = checks.optional("seconds", seconds), float(self._plan.longest)
        if self._replayed:
            if (seconds or 0) > self._replayed.duration:
                raise InputError(f"the replay lasts only {self._replayed.duration:g} s")
            longest = min(self._replayed.duration, longest)
        return self._perform({"follow": {"seconds": longest if seconds is None else seconds}})

    def _by_hand(self, channel: int, current: float) -> dict[str, Any]:
        number = int(self._plan.channel(channel).number)
        return {"channel": number, "current": checks.number("current", current)}

    def hold(self, channel: int, current: float, seconds: float = 1.0) -> Log:
        """Give one channel a steady current by hand, at its whole pulse width.

        Parameters
        ----------
        channel
            The Channel's number.
        current
            In mA. It is reached along the ramp.
        seconds
            At most 10.

        Returns
        -------
        Log
            What was sent.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> log = stimulation.hold(1, current=4, seconds=0.2)
        >>> stimulation.close()
        >>> board.close()
        """
        program = self._by_hand(channel, current) | {"seconds": checks.number("seconds", seconds)}
        return self._perform({"hold": program})

    def pulse(self, channel: int, current: float) -> None:
        """Give one pulse by hand, once the ramp allows that.

        Pulses that follow each other closely are a train. It rises no faster than the ramp, and is
        refused after 10 s.

        Parameters
        ----------
        channel
            The Channel's number.
        current
            In mA.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> stimulation.pulse(1, current=2)
        >>> stimulation.close()
        >>> board.close()
        """
        self._perform({"pulse": self._by_hand(channel, current)})

    def calibrate_threshold(self, seconds: float = 3.0, *, sigmas: float = 6.0) -> None:
        """Calibration step 1: find each threshold, while the recorded muscles rest.

        A board that sends counts finds its own.

        Parameters
        ----------
        seconds
            How much raw signal to take.
        sigmas
            How many standard deviations above rest the threshold lies.

        Examples
        --------
        >>> rest = mx.signal.simulate(np.zeros(3000), fs=1000)
        >>> with mx.fes.Stimulation(rest, mx.fes.Channel(1)) as stimulation:
        ...     stimulation.calibrate_threshold()
        ...     stimulation.channels[0].threshold > 0
        True
        """
        self.stop()
        _steps.find_thresholds(self, seconds, sigmas)

    def calibrate_atc(self, seconds: float = 20.0, channel: int | None = None) -> None:
        """Calibration step 2: find `max_atc`, the count of a full movement.

        Parameters
        ----------
        seconds
            How long it listens. In that time the person makes the movement at least three times.
        channel
            One Channel's number. The default is all.

        Examples
        --------
        >>> counts = mx.Recording(([0] * 12 + [10] * 8) * 3 + [0] * 12, fs=1 / 0.13, kind="atc")
        >>> with mx.fes.Stimulation(counts, mx.fes.Channel(1)) as stimulation:
        ...     stimulation.calibrate_atc(seconds=9)
        ...     stimulation.channels[0].max_atc
        10.0
        """
        self.stop()
        channels = self.channels if channel is None else [self._plan.channel(channel)]
        _steps.find_max_atc(self, seconds, channels)

    def calibrate_range(self, channel: int, angle: Recording) -> float:
        """Calibration step 3, which is optional: keep the joint's range of motion.

        Parameters
        ----------
        channel
            The Channel's number.
        angle
            A Recording of the joint while the person makes the movement.

        Returns
        -------
        float
            The largest range, in the angle's unit.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> angle = mx.Recording(30 - 30 * np.cos(np.arange(601) * np.pi / 100), 100, kind="angle")
        >>> round(stimulation.calibrate_range(1, angle), -1)
        60.0
        >>> stimulation.close()
        >>> board.close()
        """
        if not len(repetitions := motion.segment(angle)):
            raise InputError("the angle has no whole repetition; record it again")
        self._ranges[self._plan.channel(channel).number] = float(repetitions["rom"].max())
        return self._ranges[channel]

    def calibrate_current(
        self,
        channel: int,
        reached: Callable[[float], bool | float],
        *,
        seconds: float = 1.0,
        start: float = 2.0,
    ) -> float:
        """Calibration step 4: raise the current until the movement is nearly whole. Arm it first.

        Each hold is 2 mA higher than the last, up to the `max_current` that you gave. After the
        first yes, 110% of that current is held, if that is a step higher, and `reached` is asked
        once more. So a run gives no pulse that the person has not felt.

        Parameters
        ----------
        channel
            The Channel's number.
        reached
            Called after each hold with its mA. It answers with a bool, or with the angle that was
            reached, which must be 70% of step 3's range.
        seconds
            The length of each hold.
        start
            The first current, in mA.

        Returns
        -------
        float
            The highest current that got a yes, in mA. It becomes the channel's `max_current`.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.arm()
        >>> stimulation.calibrate_current(1, reached=lambda current: current >= 4, seconds=0.2)
        4.0
        >>> stimulation.close()
        >>> board.close()
        """
        return _steps.find_max_current(self, channel, reached, reached, seconds, start)

    def save(self, study: Study, session: int) -> None:
        """Keep the calibration in a Study. `mx.fes.load` gives the channels back.

        From then on it is that subject's, and cannot be saved as another's.

        Parameters
        ----------
        study
            An open Study.
        session
            The number that `add_session` gave.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.save(study, visit)
        >>> stimulation.close()
        >>> board.close()
        """
        self._plan = _stored.save(self._calibration(), study, session)

    def _calibration(self) -> _stored.Calibration:
        return _stored.Calibration(self._plan, dict(self._ranges), frozenset(self._untried))

    def close(self) -> None:
        """Stop, and let go of the stimulator.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.close()
        >>> board.close()
        """
        self._core.close()
        if stack := vars(self).get("_stack"):
            stack.close()

    def __repr__(self) -> str:
        state, plan = self._core.wait(False, 0), self._plan
        return (
            f"<Stimulation: channels {[c.number for c in plan.channels]} of a "
            f"{'virtual' if self.stimulator else 'real'} stimulator, at {plan.frequency:g} Hz, "
            f"modulating the {plan.modulate}, {state['state']}, "
            f"{'armed' if state['armed'] else 'not armed'}>"
        )


def _warn_of_dropped(reasons: list[str]) -> None:
    for reason in reasons:
        warn(StimulationWarning, f"{reason}, so it was dropped; calibrate it again")
