"""A source and a stimulator, joined by the core, which enforces every limit.

Nothing here waits for a run to end. `Stimulation` does that, and `Session` looks now and then.
"""

from __future__ import annotations

import contextlib
import functools
import math
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _core, devices
from .._errors import DeviceError, InputError, ignoring_warnings, warn
from .._recording import Recording
from .._runtime import checks, shutdown
from ..devices._device import connection_of, known_setting
from ..exceptions import StimulationWarning
from . import _stored
from ._calibrated import Home, last_search_alone, searched_number
from ._channel import Channel, approval_of, calibrated_values, column_of, with_columns
from ._clock import VirtualClock, check_clock, followers_of
from ._log import Log
from ._plan import Plan, scales_of, subjects_of, window_of
from ._source import ClockedSource, Source
from ._stimulator import VirtualStimulator, clock_of, core_of

Port = str | os.PathLike[str] | VirtualStimulator | None

#: The stimulator speaks first, once an earlier host's watchdog (1.2 s) has run out.
_GREETING_SECONDS = 3.0
#: A stop is given up on well within this many seconds.
_STOPPING_SECONDS = 2.0
#: Waits of no more seconds than this let Ctrl-C through.
GLANCE = 0.05
ACTIVE = ("running", "stopping")


class _Performance(NamedTuple):
    """A run, a hold or a pulse whose log has not been collected."""

    started: float
    plan: Plan
    #: What must be undone when it ends.
    stack: contextlib.ExitStack


def _clock_of(port: Port, clock: VirtualClock | None) -> VirtualClock | None:
    check_clock(clock)
    if isinstance(port, VirtualStimulator):
        if clock and clock is not clock_of(port):
            raise InputError("the stimulator keeps another time; use VirtualStimulator(clock)")
        return clock_of(port)
    if clock and port not in (None, "virtual"):
        raise InputError("a real port always runs in real time; leave clock out")
    return clock


def _check_source(source: object, clock: VirtualClock | None) -> None:
    if not isinstance(source, (devices.Device, Recording)):
        raise InputError("the source is an open device, or a Recording to replay")
    if isinstance(source, Recording):
        return
    connection_of(source).check_open()
    virtual = connection_of(source).virtual
    speed = virtual.speed if virtual else 1
    if clock and speed != math.inf:
        raise InputError(
            "in virtual time, the source is a Recording, or a Virtual device with speed=math.inf"
        )
    if not clock and speed != 1:
        raise InputError(
            "stimulation runs in real time; give the virtual source speed=1, or see simulate"
        )


class Rig:
    def __init__(
        self,
        source: devices.Device | Recording,
        channels: Any,
        port: Port,
        clock: VirtualClock | None,
        window: float | None,
        **settings: Any,
    ) -> None:
        self.clock = _clock_of(port, clock)
        _check_source(source, self.clock)
        shutdown.require_ctrl_c("a Stimulation")
        self.log: Log | None = None
        #: Each range of motion, by its channel's number.
        self.ranges: dict[int, float] = {}
        #: Whether output also needs a heartbeat.
        self.is_watched = False
        #: How often it has been told to stop. A step that gives no current ends when this grows.
        self.stops = 0
        #: Where each lowering is written at once.
        self.home: Home | None = None
        #: The person's last search on each of the stimulator's channels.
        self._searches: dict[int, _core.Approval] = {}
        self._performance: _Performance | None = None
        self.replayed = source if isinstance(source, Recording) else None
        with contextlib.ExitStack() as stack:
            device = self._open_source(source, window, stack)
            is_raw = device.kind == "emg"
            empty = self.replayed or connection_of(device).main(
                connection_of(device).reader_from_now().take(0, 0)
            )
            offered = Plan(
                channels=with_columns(channels, device.channels),
                window=window_of(device, window),
                scales=scales_of(empty),
                raw_fs=device.fs if is_raw else None,
                packet=connection_of(device).setup.tracks[0]["packet"] / device.fs
                if is_raw
                else 0.0,
                **settings,
            )
            with ignoring_warnings():  # They are given when it is applied.
                self.plan, _ = offered.settled()
            self._connect(port, stack)
            stack.callback(shutdown.release, self)
            shutdown.guard(self)
            self._apply(offered)
            self._heed_the_study()
            self._wait_for_stimulator()
            self._stack = stack.pop_all()

    def _open_source(
        self, source: devices.Device | Recording, window: float | None, stack: contextlib.ExitStack
    ) -> devices.Device:
        if isinstance(source, Recording):
            window_of(source, window)
            replay = devices.Virtual("replay", source, speed=math.inf if self.clock else 1)
            source = stack.enter_context(devices.open(replay))
        self.source = ClockedSource(source, self.clock) if self.clock else Source(source)
        return source

    def _connect(self, port: Port, stack: contextlib.ExitStack) -> None:
        if checks.label("port", port) in (None, "virtual"):
            port = stack.enter_context(VirtualStimulator(self.clock))
        self.stimulator = port if isinstance(port, VirtualStimulator) else None
        plan, device = self.plan.for_core(), connection_of(self.source.device).core
        if self.clock and self.stimulator and isinstance(self.source, ClockedSource):
            stimulator, now = core_of(self.stimulator), self.clock.now
            self.core = _core.Stimulation.in_process(stimulator, now, plan, device)
            follower = functools.partial(self.source.follow, self.core)
            followers_of(self.clock).append(follower)
            stack.callback(followers_of(self.clock).remove, follower)
        else:
            name = self.stimulator.port if self.stimulator else str(port)
            self.core = _core.Stimulation(name, plan, self.plan.raw_for_core(), device)
        stack.callback(self.core.close)

    # Waiting.

    def snapshot(self) -> dict[str, Any]:
        return self.core.wait(False, 0)

    def pause(self, *, for_connection: bool = False) -> dict[str, Any]:
        """Waits a moment for a run to end, or for the stimulator to answer. Gives the snapshot."""
        if self.clock:
            self.clock.sleep(GLANCE)
        return self.core.wait(for_connection, 0 if self.clock else GLANCE)

    def sleep(self) -> None:
        """A moment, whatever the stimulator does."""
        (self.clock or time).sleep(GLANCE)

    def _wait_for_stimulator(self) -> None:
        deadline = self.source.now() + _GREETING_SECONDS
        snapshot = self.snapshot()
        while snapshot["state"] not in ("idle", "running"):
            if self.source.now() > deadline:
                why = snapshot["fault"] or "check the port, and select ScienceMode2 on its screen"
                raise DeviceError(f"the stimulator does not answer: {why}")
            snapshot = self.pause(for_connection=True)

    # Settings.

    @property
    def search(self) -> dict[str, Any] | None:
        return self.core.standing()[1]

    @property
    def searches(self) -> list[_core.Approval]:
        return list(self._searches.values())

    def _refresh(self) -> None:
        """The channels take the approvals that the core now has."""
        approvals, _ = self.core.standing()
        self.plan = self.plan.approved(approvals, self.home)
        for approval in approvals:
            if number := searched_number(approval):
                self._searches[number] = last_search_alone(approval)

    def _set_boards(self, plan: Plan) -> bool:
        """Gives each Apollux its channel's threshold. Tells whether any had another."""
        if self.replayed or (thresholds := self.source.thresholds_for(plan)) is None:
            return False
        self.disarm()
        self.source.device.threshold = thresholds
        return True

    def _apply(self, offered: Plan) -> None:
        subjects = subjects_of(offered.channels)
        known = [self.home.subject] if self.home else subjects_of(self.plan.channels)
        is_another_persons = bool(subjects) and subjects != known
        plan, dropped = offered.settled([] if is_another_persons else self.searches)
        raw = plan.raw_for_core()
        self._set_boards(plan)
        self.core.configure(plan.for_core(), raw, [approval_of(c) for c in plan.channels])
        if is_another_persons:
            self._searches, self.home = {}, None
        values = (v for channel in offered.channels for v in calibrated_values(channel).values())
        self.home = self.home or next((value.home for value in values if value.home), None)
        self.plan = plan
        self._refresh()
        for reason in dropped:
            warn(StimulationWarning, f"{reason}, so it was dropped; calibrate it again")

    def configure(self, plan: Plan) -> None:
        """A lower maximum applies at once. Any other change disarms, and is refused in a run."""
        before, home = self.plan, self.home
        is_running = self.snapshot()["state"] == "running"
        is_busy = is_running or self.search is not None
        same_person = subjects_of(plan.channels) in ([], subjects_of(before.channels))
        if plan.only_lowers(before) and same_person and (is_busy or _is_typed(plan, before)):
            self._lower(plan)
            if not is_busy:
                self.disarm()
        elif is_running:
            raise InputError(
                "a run is going on, and only a max_current can be lowered meanwhile; stop it first"
            )
        else:
            self._apply(plan)
        if home and home == self.home:
            currents = {channel.number: channel.max_current for channel in before.channels}
            edited = [c for c in self.plan.channels if c.max_current != currents.get(c.number)]
            _stored.lower(home, [channel for channel in edited if channel.max_current is not None])

    def load(self, plan: Plan) -> None:
        """The channels are the study's own, so it need not be told of them."""
        self._apply(plan)

    def _lower(self, plan: Plan) -> None:
        for new, old in zip(plan.channels, self.plan.channels, strict=True):
            if new.max_current != old.max_current:
                self.core.lower(int(new.number), new.max_current or 0)
        self._refresh()

    def _heed_the_study(self) -> None:
        if self.home and (stored := _stored.read_at(self.home)):
            self.heed(stored)

    def heed(self, stored: _stored.Calibration) -> None:
        """Another session may have lowered or voided a current since it was loaded or saved."""
        searches = dict(self._searches)
        for search in stored.searches:
            ours = searches.get(number := searched_number(search) or 0)
            if ours is None or ours.fields()["last_search"]["subject"] is not None:
                searches[number] = search
        plan = self.plan.with_channels(_stored.within(c, stored) for c in self.plan.channels)
        pairs = zip(plan.channels, self.plan.channels, strict=True)
        lowered = [new for new, old in pairs if new != old]
        in_use = [channel.number for channel in plan.channels]
        if not lowered and all(searches.get(n) == self._searches.get(n) for n in in_use):
            self._searches = searches
            return
        self.disarm()
        self._searches = searches
        self._apply(plan)
        for channel in lowered:
            now = "no current" if channel.max_current is None else f"{channel.max_current:g} mA"
            warn(
                StimulationWarning,
                f"the study now has {now} for channel {channel.number}, so that is in force",
            )

    def claim(self, subject: str | int, home: Home | None, earlier: list[_core.Approval]) -> None:
        """Makes the calibration this person's. Their `earlier` searches bound what is typed."""
        claimed = (search.claimed(subject, False) for search in self.searches)
        known = [each for each in (*claimed, *earlier) if searched_number(each)]
        self.core.claim(subject, known)
        self._searches = {searched_number(each) or 0: each for each in reversed(known)}
        self.home = home
        self._refresh()

    def forget_the_person(self) -> None:
        plain = [
            Channel(c.number, c.source, width=c.width, pulses=c.pulses, preset=c.preset)
            for c in self.plan.channels
        ]
        self.disarm()
        self.ranges, self._searches, self.home = {}, {}, None
        self._apply(self.plan.with_channels(plain))
        self.source.forget_the_person()

    def calibration(self) -> _stored.Calibration:
        return _stored.Calibration.of(self.plan, self.ranges, self.searches)

    # Current.

    def arm(self) -> None:
        self._wait_for_stimulator()
        shutdown.guard(self)
        self._heed_the_study()
        if self.snapshot()["state"] == "idle" and self._set_boards(self.plan):
            warn(
                StimulationWarning,
                "the board's threshold had been changed, and was set back to the channel's",
            )
        # Arming fixes the gains, so they are read after it.
        self.core.arm()
        try:
            self._check_gains()
        except BaseException:
            self.stop()
            raise

    def _check_gains(self) -> None:
        device, then = self.source.device, self.source.calibrated_gains
        is_calibrated = then or any(map(calibrated_values, self.plan.channels))
        if is_calibrated and (now := known_setting(device, "gain")):
            columns = [column_of(channel) for channel in self.plan.channels]
            self.core.check_gains(
                [(device.channels[i], now[i], then[i] if then else None) for i in columns]
            )

    def stop(self, why: str = "stopped") -> None:
        self.stops += 1
        self.core.stop(why)

    def disarm(self) -> None:
        self.core.stop("its settings changed")

    def _begin(self, start: Callable[[], float]) -> _Performance:
        shutdown.guard(self)
        self._performance = _Performance(start(), self.plan, contextlib.ExitStack())
        self.log = None
        return self._performance

    def begin_by_hand(self, program: dict[str, Any]) -> None:
        self._begin(lambda: self.core.start(program, self.is_watched))

    def begin_run(self, seconds: float | None) -> None:
        self.plan.require_thresholds(self.plan.channels)
        self.source.require_thresholds()
        seconds, longest = checks.optional("seconds", seconds), float(self.plan.longest)
        virtual = connection_of(self.source.device).virtual
        if self.replayed and virtual:
            if (seconds or 0) > self.replayed.duration:
                raise InputError(f"the replay lasts only {self.replayed.duration:g} s")
            longest = min(self.replayed.duration, longest)
            virtual.perform(None)  # From its beginning.
        program = {"follow": {"seconds": longest if seconds is None else seconds}}
        performance = self._begin(lambda: self.core.start(program, self.is_watched))
        if self.source.stands_in_for_a_person():
            performance.stack.enter_context(self.source.moving())

    def begin_search(self, number: int, start: float, seconds: float) -> None:
        """The stored current goes at once, so that a search which never ends leaves none."""
        number = int(self.plan.channel(number).number)
        start, seconds = checks.number("start", start), checks.number("seconds", seconds)
        self._begin(lambda: self.core.begin_search(number, start, seconds, self.is_watched))
        self._refresh()
        self._store_search(number)

    def answer(self, is_yes: bool) -> None:
        """Begins the search's next hold, or else ends it."""
        search = self.search
        try:
            started = self.core.answer(is_yes, self.is_watched)
            if self.search:
                self._begin(lambda: started)
        finally:
            self._refresh()
            if search and (is_yes or not self.search):
                self._store_search(search["channel"])

    def _store_search(self, number: int) -> None:
        if self.home:
            _stored.note_search(self.home, self.plan.channel(number))

    def collect(self) -> Log | None:
        """The log of what was last begun, if it is still to be had. That must have been ended."""
        performance, self._performance = self._performance, None
        if performance is None:
            return None
        performance.stack.close()
        deadline = self.source.now() + _STOPPING_SECONDS
        while self.snapshot()["state"] in ACTIVE and self.source.now() < deadline:
            self.pause()
        log = self.core.log()
        numbers = [channel.number for channel in performance.plan.channels]
        limbs = None
        if virtual := self.stimulator:
            limbs = [
                core_of(virtual).limb(n, performance.started, log["ended"][0]) for n in numbers
            ]
        self.log = Log(log, numbers, performance.plan.window, limbs)
        return self.log

    def close(self) -> None:
        self.core.close()
        if stack := vars(self).get("_stack"):
            stack.close()


def _is_typed(plan: Plan, before: Plan) -> bool:
    """Whether each maximum that differs is a plain number, with no approval of its own."""
    pairs = zip(plan.channels, before.channels, strict=True)
    lowered = [new for new, old in pairs if new.max_current != old.max_current]
    return all("max_current" not in calibrated_values(channel) for channel in lowered)
