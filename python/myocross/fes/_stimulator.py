"""The virtual RehaMove 2."""

from __future__ import annotations

import pandas as pd

from .. import _core
from .._runtime import checks
from .._runtime.closing import Closing
from ._clock import VirtualClock, check_clock, followers_of

_MISHAPS = ("emergency", "electrode", "module", "restart", "mute", "unplug", "busy", "mend")


class VirtualStimulator(Closing):
    """A stimulator on a virtual serial port, `port`, with a toy limb behind each channel.

    It is as strict as the protocol's description, and has its watchdog.

    Parameters
    ----------
    clock
        With a `VirtualClock`, it keeps that time, and is linked to in this process: `port` is
        empty.

    Examples
    --------
    >>> stimulator = mx.fes.VirtualStimulator()
    >>> bool(stimulator.port)
    True
    >>> stimulator.close()
    """

    def __init__(self, clock: VirtualClock | None = None) -> None:
        check_clock(clock)
        self._core = _core.Stimulator()
        self._clock = clock
        self._terminal = None if clock else self._core.serve()
        self.port = self._terminal.port if self._terminal else ""
        self._started = self._now()
        if clock:
            followers_of(clock).append(self._core.idle)

    def _now(self) -> float:
        return self._clock.now if self._clock else self._core.history(2**31)[0]

    @property
    def history(self) -> pd.DataFrame:
        """Each change of its output: the time, why, and the current on channels 1 to 8 in mA."""
        changes = self._core.history(0)[1]
        times = pd.Index([change["time"] - self._started for change in changes], float, name="time")
        rows = [[c["why"], *(output["current"] for output in c["outputs"])] for c in changes]
        return pd.DataFrame(rows, times, ["why", *(f"ch{i}" for i in range(1, 9))])

    @property
    def refusals(self) -> list[str]:
        """The commands that it had to refuse as wrong."""
        return self._core.history(2**31)[2]

    def angle(self, channel: int) -> float:
        """How far a channel's toy limb has moved.

        Parameters
        ----------
        channel
            From 1 to 8.

        Returns
        -------
        float
            Its largest angle in the last second, in degrees.

        Examples
        --------
        >>> stimulator = mx.fes.VirtualStimulator()
        >>> stimulator.angle(1)
        0.0
        >>> stimulator.close()
        """
        now = self._now()
        return max(self._core.limb(checks.whole("channel", channel), now - 5, 5)[-100:])

    def fail(self, how: str) -> None:
        """Make it misbehave, to see what a stimulation does then.

        Parameters
        ----------
        how
            `"emergency"`, `"electrode"` or `"module"` reports that error, and `"restart"` restarts
            it. With `"mute"` its answers are lost, with `"unplug"` everything is, and with `"busy"`
            it puts off every command but the stop. `"mend"` ends those three.

        Examples
        --------
        >>> stimulator = mx.fes.VirtualStimulator()
        >>> stimulator.fail("electrode")
        >>> stimulator.close()
        """
        self._core.suffer(
            checks.choice("how", how, _MISHAPS), self._clock.now if self._clock else None
        )

    def close(self) -> None:
        """Switch it off, and free its port.

        Examples
        --------
        >>> mx.fes.VirtualStimulator().close()
        """
        if self._terminal:
            self._terminal.close()
        else:
            self.fail("restart")
            self.fail("unplug")

    def __repr__(self) -> str:
        return f"<VirtualStimulator on {self.port or self._clock}>"


def core_of(stimulator: VirtualStimulator) -> _core.Stimulator:
    return stimulator._core


def clock_of(stimulator: VirtualStimulator) -> VirtualClock | None:
    return stimulator._clock
