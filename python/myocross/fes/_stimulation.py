"""A source, a stimulator and their settings. Every limit is enforced in the core, not here."""

from __future__ import annotations

import dataclasses
import functools
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import devices, motion
from .._errors import DeviceError, InputError
from .._recording import Recording
from .._runtime import checks
from .._runtime.closing import Closing
from .._study import Study, records_of
from ..devices._device import connection_of
from . import _steps, _stored
from ._calibrated import Home
from ._channel import Channel, with_columns
from ._channel_list import ChannelList
from ._clock import VirtualClock
from ._log import Log
from ._plan import pulse_settings
from ._rig import ACTIVE, Rig
from ._stimulator import VirtualStimulator

#: The thesis's rule: a movement is nearly whole at this share of the range of motion.
_NEARLY_WHOLE = 0.7
_FIXED_SETTINGS = (
    "source",
    "port",
    "stimulator",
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
    channels
        A `Channel`, or a list of them.
    port
        The stimulator's serial port. By default, or with `"virtual"`, it is a `VirtualStimulator`,
        kept as `stimulator`.
    frequency
        From 10 to 50 Hz. The default is that of channels from `load`, or else 40.
    ramp
        The fastest rise, in mA a second. A fall is never held back.
    modulate
        What follows the counts: `"current"` or `"width"`. The default is that of channels from
        `load`, or else `"current"`.
    synchronous
        Wait for every channel's count before an update, or else update each as its count comes.
    longest
        The longest run, in seconds.
    window
        The ATC window for raw signal; 0.13 s by default.
    longest_contraction
        A channel that has been on for this many seconds gives nothing until its count is at rest.
    clock
        A `VirtualClock`, to run in virtual time. A real port takes none.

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
        frequency: float | None = None,
        ramp: float = 100.0,
        modulate: str | None = None,
        synchronous: bool = True,
        longest: float = 600.0,
        window: float | None = None,
        longest_contraction: float = 30.0,
        clock: VirtualClock | None = None,
    ) -> None:
        self._rig = Rig(
            source,
            channels,
            port,
            clock,
            window,
            **pulse_settings(frequency, modulate),
            ramp=ramp,
            synchronous=synchronous,
            longest=longest,
            longest_contraction=longest_contraction,
        )
        self._lock = threading.Lock()

    def __setattr__(self, name: str, value: object) -> None:
        """A setting that would have no effect is refused. A subclass may keep its own names."""
        if name in _FIXED_SETTINGS:
            raise InputError(f"{name} is fixed once a Stimulation is made; make a new one with it")
        is_new = not name.startswith("_") and not hasattr(type(self), name)
        if is_new and (type(self) is Stimulation or hasattr(Channel, name)):
            raise InputError(
                f"a Stimulation has no {name}; to change a channel's, set "
                "stimulation.channels = [dataclasses.replace(channel, ...), ...]"
            )
        super().__setattr__(name, value)

    @property
    def source(self) -> devices.Device:
        """The device whose counts it follows."""
        return self._rig.source.device

    @property
    def stimulator(self) -> VirtualStimulator | None:
        """The virtual stimulator, or `None` with a real port."""
        return self._rig.stimulator

    @property
    def log(self) -> Log | None:
        """Of the latest run, also where it ended in an error."""
        return self._rig.log

    @log.setter
    def log(self, log: Log | None) -> None:
        self._rig.log = log

    @property
    def channels(self) -> list[Channel]:
        """The outputs, with what calibration has found so far.

        Setting them disarms it. During a run, only a `max_current` can be lowered, and that takes
        effect at once. The list is your copy, but a channel that you weaken or remove in it is
        weakened or removed at once.
        """
        return ChannelList(self, self._rig)

    @channels.setter
    def channels(self, channels: Channel | Sequence[Channel]) -> None:
        settled = with_columns(channels, self.source.channels)
        self._rig.configure(dataclasses.replace(self._rig.plan, channels=settled))

    @property
    def armed(self) -> bool:
        """Whether current may flow."""
        return bool(self._rig.snapshot()["armed"])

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
        self._rig.arm()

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
        self._rig.stop()

    def _perform(self, begin: Callable[[], None]) -> Log | None:
        """Waits for the end of whatever `begin` begins, and gives its log."""
        if not self._lock.acquire(blocking=False):
            raise InputError("a run is going on; stop it first")
        try:
            begin()
            snapshot = self._rig.snapshot()
            while snapshot["state"] in ACTIVE:
                snapshot = self._rig.pause()
        except BaseException as error:
            if not isinstance(error, InputError):
                self._rig.stop(f"interrupted by {type(error).__name__}")
                self._rig.collect()
            raise
        else:
            log = self._rig.collect()
        finally:
            self._lock.release()
        if snapshot["fault"]:
            raise DeviceError(f"stimulation stopped: {snapshot['fault']}. Its .log has the run")
        return log

    def _logged(self, begin: Callable[[], None]) -> Log:
        log = self._perform(begin)
        assert log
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
        return self._logged(lambda: self._rig.begin_run(seconds))

    def _by_hand(self, channel: int, current: float) -> dict[str, Any]:
        number = int(self._rig.plan.channel(channel).number)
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
        return self._logged(lambda: self._rig.begin_by_hand({"hold": program}))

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
        self._perform(lambda: self._rig.begin_by_hand({"pulse": self._by_hand(channel, current)}))

    def calibrate_threshold(
        self, seconds: float = _steps.REST_SECONDS, *, sigmas: float = _steps.SIGMAS
    ) -> None:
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
        if self._rig.plan.raw_fs:
            with connection_of(self.source).held(_steps.STEP_1):
                rest = self._rig.source.record(seconds)
            _steps.take_thresholds(self._rig, rest, sigmas)
        else:
            self._rig.source.calibrate()
            _steps.take_thresholds(self._rig, None)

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
        plan = self._rig.plan
        channels = plan.channels if channel is None else [plan.channel(channel)]
        plan.require_thresholds(channels)
        with connection_of(self.source).held(_steps.STEP_2):
            movements = self._rig.source.record(seconds)
            _steps.take_max_atc(self._rig, movements, [each.number for each in channels])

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
        self._rig.ranges[self._rig.plan.channel(channel).number] = float(repetitions["rom"].max())
        return self._rig.ranges[channel]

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
        if not callable(reached):
            raise InputError(
                f"reached is a function that judges each hold, not {reached!r}; for instance "
                'lambda mA: input(f"Did {mA} mA give the movement? ") == "y"'
            )
        rig = self._rig
        self._perform(lambda: rig.begin_search(channel, start, seconds))
        try:
            while True:
                # The core refuses the answer to a search that was cut short.
                search = rig.search
                is_yes = bool(search and self._is_yes(channel, reached(search["current"])))
                if not self._perform(functools.partial(rig.answer, is_yes)):
                    found = rig.plan.channel(channel).max_current
                    assert found is not None
                    return found
        finally:
            self.stop()

    def _is_yes(self, channel: int, answer: bool | float) -> bool:
        if isinstance(answer, (bool, np.bool_)):
            return bool(answer)
        if channel not in self._rig.ranges:
            raise InputError(
                f"the answer must be True or False, not {answer!r}; "
                "to answer with an angle, do calibrate_range first"
            )
        return checks.number("the angle", answer) >= _NEARLY_WHOLE * self._rig.ranges[channel]

    def save(self, study: Study, session: int) -> None:
        """Keep the calibration in a Study. `mx.fes.load` gives the channels back.

        From then on it is that subject's, and cannot be saved as another's. Each lowering is
        then stored at once. A channel with no current leaves a stored one as it is.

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
        checks.instance("study", study, Study)
        subject, rig = records_of(study).subject_of(session), self._rig
        stored = _stored.read(study, subject)
        home = Home(study.path, subject)
        if stored and rig.home == home:
            rig.heed(stored)
        rig.claim(subject, home, stored.searches if stored else [])
        calibration = _stored.merged(stored, rig.calibration(), rig.plan.rest, is_asked=True)
        _stored.write(study, session, subject, calibration)

    def close(self) -> None:
        """Stop, and let go of the stimulator.

        Examples
        --------
        >>> board = mx.devices.open("apollux", "virtual")
        >>> stimulation = mx.fes.Stimulation(board, mx.fes.Channel(1, max_current=8, max_atc=12))
        >>> stimulation.close()
        >>> board.close()
        """
        self._rig.close()

    def __repr__(self) -> str:
        state, plan = self._rig.snapshot(), self._rig.plan
        return (
            f"<Stimulation: channels {[c.number for c in plan.channels]} of a "
            f"{'virtual' if self.stimulator else 'real'} stimulator, at {plan.frequency:g} Hz, "
            f"modulating the {plan.modulate}, {state['state']}, "
            f"{'armed' if state['armed'] else 'not armed'}>"
        )


def rig_of(stimulation: Stimulation) -> Rig:
    return stimulation._rig
