"""A time that passes only when it is told to."""

from __future__ import annotations

from collections.abc import Callable

from .._errors import InputError
from .._runtime import checks


class VirtualClock:
    """Virtual time, in which an hour of stimulation takes moments. It drives no real port.

    Give it to a `Stimulation` or a `Session` as `clock=`. Whatever would wait then moves the clock
    on instead. All else is as in real time, down to the bytes that the stimulator gets.

    Examples
    --------
    >>> clock = mx.fes.VirtualClock()
    >>> counts = mx.Recording([9] * 1000, fs=1 / 0.13, kind="atc")
    >>> channel = mx.fes.Channel(1, max_current=8, max_atc=9)
    >>> with mx.fes.Stimulation(counts, channel, clock=clock) as stimulation:
    ...     stimulation.arm()
    ...     log = stimulation.run(seconds=20)
    >>> round(clock.now)
    20
    """

    def __init__(self) -> None:
        self._now = 0.0
        #: Each is told the time that it must catch up with, the last one first.
        self._followers: list[Callable[[float], None]] = []

    @property
    def now(self) -> float:
        """The seconds since it was made."""
        return self._now

    def sleep(self, seconds: float) -> None:
        """Let time pass.

        Parameters
        ----------
        seconds
            How much.

        Examples
        --------
        >>> clock = mx.fes.VirtualClock()
        >>> clock.sleep(3600)
        >>> clock.now
        3600.0
        """
        until = self._now + checks.positive("seconds", seconds)
        for follow in self._followers[::-1]:
            follow(until)
        self._now = until

    def __repr__(self) -> str:
        return f"<VirtualClock at {self._now:g} s>"


def check_clock(clock: object) -> None:
    if not isinstance(clock, VirtualClock | None):
        raise InputError("clock is a mx.fes.VirtualClock; leave it out for real time")


def followers_of(clock: VirtualClock) -> list[Callable[[float], None]]:
    """The list to which whatever keeps this time adds itself."""
    return clock._followers
