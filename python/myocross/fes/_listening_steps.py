"""Steps 1 and 2 as a session does them: begun, looked at now and then, and stopped at any time."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable

from .. import _core
from .._errors import MyocrossError
from .._recording import Recording
from ..devices._device import connection_of
from . import _steps
from ._rig import Rig
from ._source import Listening

_THRESHOLDS_SET = "The thresholds are set."


class ListeningStep:
    """It takes the next seconds of the signal."""

    def __init__(
        self,
        rig: Rig,
        state: str,
        seconds: float,
        meanwhile: list[contextlib.AbstractContextManager[None]],
        take: Callable[[Recording], str],
    ) -> None:
        self.state = state
        self._rig, self._take = rig, take
        self._stops = rig.stops
        self._result: Recording | MyocrossError | None = None
        with contextlib.ExitStack() as stack:
            for context in meanwhile:
                stack.enter_context(context)
            self._listening = Listening(rig.source, seconds)
            self._stack = stack.pop_all()

    @classmethod
    def of_rest(cls, rig: Rig) -> ListeningStep:
        def take(rest: Recording) -> str:
            _steps.take_thresholds(rig, rest)
            return _THRESHOLDS_SET

        device = rig.source.device
        meanwhile = [connection_of(device).held(_steps.STEP_1), connection_of(device).resting()]
        return cls(rig, "resting", _steps.REST_SECONDS, meanwhile, take)

    @classmethod
    def of_movements(cls, rig: Rig, number: int, seconds: float) -> ListeningStep:
        def take(movements: Recording) -> str:
            _steps.take_max_atc(rig, movements, [number])
            return f"Channel {number}'s max_atc is {rig.plan.channel(number).max_atc:g}."

        rig.plan.require_thresholds([rig.plan.channel(number)])
        rig.source.require_thresholds()
        meanwhile = [connection_of(rig.source.device).held(_steps.STEP_2), rig.source.moving()]
        return cls(rig, "moving", seconds, meanwhile, take)

    def has_ended(self) -> bool:
        if self._rig.stops != self._stops:
            return True
        try:
            self._result = self._listening.result()
        except MyocrossError as error:
            self._result = error
        return self._result is not None

    def conclude(self) -> str:
        """Gives the channels what it has found, and tells how it ended."""
        self._stack.close()
        if isinstance(self._result, MyocrossError):
            raise self._result
        return "Stopped." if self._result is None else self._take(self._result)


class BoardStep:
    """Step 1 on boards that find their own thresholds, which takes a thread to wait for them."""

    state = "resting"

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._stops = rig.stops
        self._error: BaseException | None = None
        self._interrupt = _core.Interrupt()
        self._thread = threading.Thread(target=self._work, name="myocross-step", daemon=True)
        self._thread.start()
        if rig.clock:
            self._thread.join()

    def _work(self) -> None:
        self._interrupt.follow()
        try:
            self._rig.source.calibrate()
        except BaseException as error:  # `conclude` passes it on.
            self._error = error

    def has_ended(self) -> bool:
        if self._rig.stops != self._stops:
            self._interrupt.trigger()
        return not self._thread.is_alive()

    def conclude(self) -> str:
        if self._rig.stops != self._stops:
            return "Stopped."
        if self._error:
            raise self._error
        _steps.take_thresholds(self._rig, None)
        return _THRESHOLDS_SET
