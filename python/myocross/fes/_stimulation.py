"""A source, a stimulator and their settings. Every limit is enforced in the core, not here."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _core, _endings, atc, devices, motion
from .._closing import Closing
from .._errors import DeviceError, InputError, warn
from .._recording import Recording
from . import _plan
from ._law import max_atc
from ._log import Log
from ._plan import Channel, source_of
from ._stimulator import VirtualStimulator

if TYPE_CHECKING:
    from .._study import Study


def _window(source: Any, window: float | None) -> float:
    if source.kind not in ("atc", "emg"):
        raise InputError(f"the source must send counts or EMG, not {source.kind}")
    if source.kind == "emg":
        return (
            _checks.windows(_plan.WINDOW if window is None else window, None, source.fs)[0]
            / source.fs
        )
    if window is not None:
        raise InputError("a source of counts has its own window; leave window out")
    return 1 / source.fs


def simulate(
    source: Recording,
    channels: Channel | Sequence[Channel],
    *,
    frequency: float = 40.0,
    ramp: float = 100.0,
    modulate: str = "current",
    window: float | None = None,
) -> Log:
    """What a `Stimulation` would do with recorded counts or EMG: the same controller, virtual
    stimulator and limb model, but at once and with no port."""
    if not isinstance(source, Recording):
        raise InputError("simulate takes a Recording of counts or of EMG")
    settled, window = _plan.mapped(channels, source.channels), _window(source, window)
    options = {
        "frequency": frequency,
        "ramp": ramp,
        "modulate": modulate,
        "longest": 7200,
        "synchronous": True,
    }
    plan = _plan.plan([c._plain(source_of(c)) for c in settled], options, window)
    log, limbs = _core.fes_simulate(plan, _plan.counted(source, settled, window).data)
    result = Log(log, [channel.number for channel in settled], window, limbs)
    if result.fault:
        warn(f"the run ended after {log['ended'][0]:.4g} s: {result.ended}")
    return result


class Stimulation(Closing):
    """Stimulation that follows a muscle. Use it in a `with` block; `arm` it, then `run` it.

    Parameters
    ----------
    source
        An open device that sends counts or raw EMG, or a Recording of either, to be replayed.
    port
        The stimulator's serial port. By default it is a `VirtualStimulator`, kept as `stimulator`.
    frequency
        From 10 to 50 Hz.
    ramp
        The fastest rise, in mA a second. A fall is never held back.
    modulate
        `"current"` or `"width"`.
    synchronous
        Wait for every channel's count before an update, or else update each as its count comes.
    longest
        The longest run, in seconds.
    window
        The ATC window for raw signal; 0.13 s by default.

    Attributes
    ----------
    channels
        With what calibration has found so far.
    log
        Of the latest run, also where it ended in an error.
    """

    def __init__(
        self,
        source: devices.Device | Recording,
        channels: Channel | Sequence[Channel],
        *,
        port: str | os.PathLike[str] | VirtualStimulator | None = None,
        frequency: float = 40.0,
        ramp: float = 100.0,
        modulate: str = "current",
        synchronous: bool = True,
        longest: float = 600.0,
        window: float | None = None,
    ) -> None:
        if not isinstance(source, (devices.Device, Recording)):
            raise InputError("the source is an open device, or a Recording to replay")
        if isinstance(source, devices.Device) and source._virtual and source._virtual.speed != 1:
            raise InputError(
                "stimulation runs in real time; give the virtual source speed=1, or see simulate"
            )
        self._options = {
            "frequency": frequency,
            "ramp": ramp,
            "modulate": modulate,
            "synchronous": synchronous,
            "longest": longest,
        }
        self._window, self._raw = _window(source, window), source.kind == "emg"
        self._channels = _plan.mapped(channels, source.channels)
        self._ranges: dict[int, float] = {}
        self.log: Log | None = None
        #: Whether output also needs a panel's heartbeat.
        self._watched, self._lock = False, threading.Lock()
        self._replayed = source if isinstance(source, Recording) else None
        with contextlib.ExitStack() as stack:
            self.source = (
                stack.enter_context(devices.open(devices.Virtual("replay", source)))
                if isinstance(source, Recording)
                else source
            )
            self.source._check_open()
            settings = self._settings(self._channels)
            _core.fes_check(settings[0])
            self._set_boards(self._channels)
            port = stack.enter_context(VirtualStimulator()) if port is None else port
            self.stimulator = port if isinstance(port, VirtualStimulator) else None
            self._core = _core.Stimulation(
                self.stimulator.port if self.stimulator else str(port), *settings, self.source._core
            )
            _endings.guard(self)
            stack.callback(_endings.release, self)
            stack.callback(self._core.close)
            self._wait_for_stimulator()
            self._stack = stack.pop_all()

    def _settings(self, channels: list[Channel]) -> tuple[dict[str, Any], dict[str, Any] | None]:
        packet = self.source._setup.tracks[0]["packet"] / self.source.fs * self._raw
        options = self._options | {"packet": packet}
        plan = _plan.plan([c._plain(source_of(c)) for c in channels], options, self._window)
        front = (
            _plan.front_end(channels, len(self.source.channels), self.source.fs, self._window)
            if self._raw
            else None
        )
        return plan, front

    def _set_boards(self, channels: list[Channel]) -> None:
        given = {source_of(c): c.threshold for c in channels if c.threshold is not None}
        if given and not self._raw and not self._replayed:
            if min(given.values()) < 0.9:
                raise InputError("an Apollux rests at 0.9 V, so its threshold must be above that")
            self.source.threshold = [
                given.get(i, old) for i, old in enumerate(self.source.threshold)
            ]

    def _wait_for_stimulator(self) -> None:
        """It speaks first, and only once any earlier host's watchdog has run out."""
        deadline = time.monotonic() + 3
        while (state := self._core.wait(True, 0.05))["state"] not in ("idle", "running"):
            if time.monotonic() > deadline:
                why = state["fault"] or "check the port, and select ScienceMode2 on its screen"
                raise DeviceError(f"the stimulator does not answer: {why}")

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels)

    @channels.setter
    def channels(self, channels: Channel | Sequence[Channel]) -> None:
        """Setting them disarms it."""
        settled = _plan.mapped(channels, self.source.channels)
        settings = self._settings(settled)
        _core.fes_check(settings[0])
        with self._alone():
            self._set_boards(settled)
            self._core.configure(*settings)
            self._channels = settled

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise InputError("a run is going on; stop it first")
        try:
            yield
        finally:
            self._lock.release()

    def _change(self, name: str, values: dict[int, float]) -> None:
        changes: dict[int, dict[str, Any]] = {n: {name: float(v)} for n, v in values.items()}
        self.channels = [
            dataclasses.replace(c, **changes.get(c.number, {})) for c in self._channels
        ]

    def _channel(self, number: Any) -> Channel:
        for channel in self._channels:
            if channel.number == number:
                return channel
        raise InputError(f"channel {number!r} is not one of this stimulation's")

    @property
    def armed(self) -> bool:
        return self._core.wait(False, 0)["armed"]

    def arm(self) -> None:
        """Allow one run, or a series of holds and pulses. A fault, a stop or an idle minute
        disarms."""
        self._wait_for_stimulator()
        self._core.arm()

    def stop(self) -> None:
        """End any run at once, and disarm. It may be called from another thread."""
        self._core.stop("stopped")

    def _end(self) -> Log:
        """Waits for the stop to be acknowledged, or given up on."""
        self._core.wait(False, 2)
        log, numbers = self._core.log(), [channel.number for channel in self._channels]
        limbs = None
        if virtual := self.stimulator:
            limbs = [virtual._core.limb(n, self._started, log["ended"][0]) for n in numbers]
        self.log = Log(log, numbers, self._window, limbs)
        return self.log

    def _perform(self, program: dict[str, Any]) -> Log:
        with self._alone():
            return self._perform_alone(program)

    def _perform_alone(self, program: dict[str, Any]) -> Log:
        self._started = np.nan
        if "follow" in program and self._replayed and self.source._virtual:
            self.source._virtual.perform(None)  # From its beginning.
        try:
            self._started = self._core.start(program, self._watched)
            self.log = None
            while (state := self._core.wait(False, 0.05))["state"] in ("running", "stopping"):
                pass
        except BaseException as error:
            if not isinstance(error, InputError):
                self._core.stop(f"interrupted by {type(error).__name__}")
            if not np.isnan(self._started):
                self._end()
            raise
        log = self._end()
        if state["fault"]:
            raise DeviceError(f"stimulation stopped: {state['fault']}. Its .log has the run")
        return log

    def _follow(self, seconds: float | None) -> dict[str, Any]:
        if self._raw:
            _plan.check_thresholds(self._channels)
        longest = self._options["longest"]
        if self._replayed:
            if (_checks.optional("seconds", seconds) or 0) > self._replayed.duration:
                raise InputError(f"the replay lasts only {self._replayed.duration:g} s")
            longest = min(self._replayed.duration, _checks.number("longest", longest))
        return {
            "follow": {
                "seconds": _checks.number("seconds", longest if seconds is None else seconds)
            }
        }

    def run(self, seconds: float | None = None) -> Log:
        """Follow the source for `seconds`; by default for the longest run, or a replay's length.

        It blocks, and the current is zero whichever way it ends. A fault raises an error.
        """
        return self._perform(self._follow(seconds))

    def _manual(self, channel: int, current: float) -> dict[str, Any]:
        return {
            "channel": int(self._channel(channel).number),
            "current": _checks.number("current", current),
        }

    def hold(self, channel: int, current: float, seconds: float = 1.0) -> Log:
        """Ramp one channel up to `current` mA, and stay there for `seconds`, at most 10."""
        return self._perform(
            {
                "hold": self._manual(channel, current)
                | {"seconds": _checks.number("seconds", seconds)}
            }
        )

    def pulse(self, channel: int, current: float) -> None:
        """One pulse, once the ramp allows that current."""
        self._perform({"pulse": self._manual(channel, current)})

    def calibrate_threshold(self, seconds: float = 3.0) -> None:
        """Step 1. The person whose muscles are recorded rests. Raw signal is taken for
        `seconds`."""
        self.stop()
        if self._raw:
            levels = atc.calibrate(_plan.filtered(self.source.record(seconds)))
        else:
            self.source.calibrate()
            if self.source.name != "apollux" or not self.source._setup.settings["byte_order"]:
                return
            levels = self.source.threshold
        self._change("threshold", {c.number: levels[source_of(c)] for c in self._channels})

    def calibrate_atc(self, seconds: float = 20.0, channel: int | None = None) -> None:
        """Step 2. They make the movement at least three times, for every channel or for one."""
        self.stop()
        own = self._channels if channel is None else [self._channel(channel)]
        counts = _plan.counted(self.source.record(seconds), own, self._window)
        self._change("max_atc", {c.number: max_atc(counts.pick(source_of(c)))[0] for c in own})

    def calibrate_range(self, channel: int, angle: Recording) -> float:
        """Step 3, which is optional. Keeps and gives the largest range of motion in `angle`."""
        if not len(repetitions := motion.segment(angle)):
            raise InputError("the angle has no whole repetition; record it again")
        self._ranges[self._channel(channel).number] = float(repetitions["rom"].max())
        return self._ranges[channel]

    def calibrate_current(
        self,
        channel: int,
        reached: Callable[[float], bool | float],
        *,
        seconds: float = 1.0,
        start: float = 2.0,
    ) -> float:
        """Step 4. Holds `start` mA, then 2 mA more each time, until the movement is nearly whole.

        After each hold, `reached(current)` answers with a bool, or with the angle that was reached,
        which must be 70% of step 3's range. The channel's `max_current` is the ceiling of this
        search, and is then replaced by 110% of the current found, if that is lower. Arm it first.
        """
        ceiling = self._channel(channel).max_current or 0
        try:
            for current in np.arange(
                _checks.number("start", start) // 2 * 2, ceiling + 1e-9, 2
            ).tolist():
                self.hold(channel, current, seconds)
                answer = reached(current)
                if not isinstance(answer, (bool, np.bool_)):
                    if channel not in self._ranges:
                        raise InputError("to answer with an angle, do calibrate_range first")
                    answer = _checks.number("the angle", answer) >= 0.7 * self._ranges[channel]
                if answer:
                    self._change(
                        "max_current", {channel: (found := min(1.1 * current // 2 * 2, ceiling))}
                    )
                    return found
        finally:
            self.stop()
        raise InputError(
            f"the movement was not reached up to channel {channel}'s max_current of {ceiling:g} "
            "mA; move the electrodes, or widen the pulse"
        )

    def save(self, study: Study, session: int) -> None:
        """Keep the calibration in a Study's session. `mx.fes.load` gives the channels back."""
        channels = [dataclasses.asdict(channel) for channel in self._channels]
        content = {
            "version": _plan.VERSION,
            "channels": channels,
            "ranges": self._ranges,
            **self._options,
        }
        study.add_calibration(session, "fes", content)

    def close(self) -> None:
        """Stop, and let go of the stimulator."""
        self._core.close()
        if stack := vars(self).get("_stack"):
            stack.close()

    def __repr__(self) -> str:
        state = self._core.wait(False, 0)
        return (
            f"<Stimulation: channels {[c.number for c in self._channels]} of a "
            f"{'virtual' if self.stimulator else 'real'} stimulator, {state['state']}, "
            f"{'armed' if state['armed'] else 'not armed'}>"
        )
