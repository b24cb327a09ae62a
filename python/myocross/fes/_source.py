"""The device that drives a stimulation, in real or in virtual time."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator

from .. import _core, devices
from .._errors import DeviceTimeoutError, InputError, MyocrossError
from .._recording import Recording
from .._runtime import checks
from ..devices._device import connection_of, known_setting
from ..devices._performer import TURN_SECONDS
from ..devices._virtual import performer_of
from ._channel import column_of
from ._clock import VirtualClock
from ._plan import APOLLUX_REST, Plan

#: In volts: the step of an Apollux's threshold, and its highest, which no muscle crosses.
_APOLLUX_STEP = 1.8 / 4096
_APOLLUX_HIGHEST = 1.8 - _APOLLUX_STEP


class Source:
    """In real time, the core hears the device by itself."""

    def __init__(self, device: devices.Device) -> None:
        self.device = device
        #: Its gains at step 1. An armband leaves no threshold that could remember them.
        self.calibrated_gains: list[int] | None = None
        #: Whether the boards hold thresholds that were given, or found, for the present person.
        self.has_personal_thresholds = False
        #: Whether they were an earlier person's, and have not been replaced.
        self.needs_thresholds = False

    def now(self) -> float:
        return time.monotonic()

    def position(self) -> int:
        """How many rows have come."""
        return connection_of(self.device).core.ends(0)[0]

    def record(self, seconds: float) -> Recording:
        return self.device.record(seconds)

    def calibrate(self) -> None:
        """Has the boards find their own thresholds."""
        self.has_personal_thresholds = True
        self.device.calibrate()
        self.needs_thresholds = False

    def moving(self) -> contextlib.AbstractContextManager[None]:
        """Meanwhile a virtual arm rests and moves by turns."""
        virtual = connection_of(self.device).virtual
        return (
            performer_of(virtual).repeating(virtual.speed) if virtual else contextlib.nullcontext()
        )

    def stands_in_for_a_person(self) -> bool:
        """Whether it is a virtual arm that nobody has told what to do."""
        virtual = connection_of(self.device).virtual
        return bool(
            virtual
            and performer_of(virtual).has_stock_signal
            and performer_of(virtual).doing is None
        )

    def thresholds_for(self, plan: Plan) -> list[float] | None:
        """What the Apolluxes must be set to, unless they have their channels' thresholds."""
        wanted = {column_of(c): c.threshold for c in plan.channels if c.threshold is not None}
        if not wanted or plan.raw_fs:
            return None
        if min(wanted.values()) < APOLLUX_REST:
            raise InputError("an Apollux rests at 0.9 V, so its threshold must be above that")
        present = self.device.threshold.tolist()
        self.has_personal_thresholds, self.needs_thresholds = True, False
        if all(abs(level - present[board]) < _APOLLUX_STEP for board, level in wanted.items()):
            return None
        return [wanted.get(board, old) for board, old in enumerate(present)]

    def require_thresholds(self) -> None:
        if self.needs_thresholds:
            raise InputError("the sensor has no threshold for this person yet; do step 1")

    def forget_the_person(self) -> None:
        if self.has_personal_thresholds:
            self.needs_thresholds = True
            if known_setting(self.device, "threshold"):
                self.device.threshold = _APOLLUX_HIGHEST
        self.calibrated_gains, self.has_personal_thresholds = None, False


class Listening:
    """The next seconds of a source, gathered without waiting."""

    def __init__(self, source: Source, seconds: float) -> None:
        self._source = source
        self._first = source.position()
        self._rows = checks.samples_in("seconds", seconds, source.device.fs)
        self._deadline = source.now() + seconds + connection_of(source.device).timeout

    def result(self) -> Recording | None:
        """All of it, once that has come."""
        device = self._source.device
        connection_of(device).check_open()
        if self._source.position() >= self._first + self._rows:
            return connection_of(device).main(
                connection_of(device).core.read(0, self._first, self._rows)
            )
        if self._source.now() > self._deadline:
            raise DeviceTimeoutError("the sensor fell silent; check that it is on and in range")
        return None


class ClockedSource(Source):
    """In virtual time, it asks an unpaced virtual device for each packet when that is due."""

    def __init__(self, device: devices.Device, clock: VirtualClock) -> None:
        super().__init__(device)
        self._clock = clock
        self._reader = connection_of(device).reader_from_now()
        self._packet = max(1, int(connection_of(device).setup.tracks[0]["packet"]))
        self._due = clock.now + self._packet / device.fs
        self._moving_since: float | None = None

    def now(self) -> float:
        return self._clock.now

    def position(self) -> int:
        return self._reader.rows[0]

    def record(self, seconds: float) -> Recording:
        listening = Listening(self, seconds)
        while (recording := listening.result()) is None:
            self._clock.sleep(self._packet / self.device.fs)
        return recording

    def calibrate(self) -> None:
        super().calibrate()
        self._reader.jump()

    @contextlib.contextmanager
    def moving(self) -> Iterator[None]:
        virtual = connection_of(self.device).virtual
        assert virtual
        before = performer_of(virtual).doing
        self._moving_since = self.now() if performer_of(virtual).turns() else None
        try:
            yield
        finally:
            if self._moving_since is not None:
                virtual.perform(before)
            self._moving_since = None

    def _move(self) -> None:
        virtual = connection_of(self.device).virtual
        if virtual and self._moving_since is not None:
            turn = math.floor((self._due - self._moving_since) / TURN_SECONDS)
            if (label := performer_of(virtual).turns()[turn % 2]) != performer_of(virtual).doing:
                virtual.perform(label)

    def follow(self, core: _core.Stimulation, until: float) -> None:
        while self._due <= until:
            core.pass_time(self._due)
            self._move()
            try:
                rows, _ = self._reader.next(self._packet)
            except MyocrossError:
                core.fail("the link to the source dropped")
                self._due = math.inf
            else:
                core.feed(checks.table(rows))
                self._due += self._packet / self.device.fs
        core.pass_time(until)
