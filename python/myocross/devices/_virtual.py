"""Devices that need no hardware."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Hashable, Iterator
from typing import Any

from .. import _core
from .._errors import InputError, listed
from .._recording import Recording
from .._runtime import checks
from .._runtime.closing import Closing
from . import _playback
from ._options import DRIVERS, WIRED, described_setup, setup

#: Made up for the virtual boards alone. A real board's numbers will differ.
MADE_UP = {
    "opcodes": {"calibrate": 0xE1, "window": 0xE2},
    "status": {"threshold_found": 0xE3, "threshold_error": 0xE4, "hardware_error": 0xE5},
}
#: How long a virtual arm rests, and then moves, when it is asked to move again and again.
TURN_SECONDS = 2.0


class Virtual(Closing):
    """A device that plays a recording through its true wire format. Pass it to `open`.

    Parameters
    ----------
    device
        Any name that `open` takes but `"lsl"` and `"brainflow"`. Or `"replay"`, which plays a
        recording as it is.
    source
        A Recording, or a Dataset whose labels it can then `perform`. By default, the bundled hand
        signs, or a drawn ECG. It is resampled to the device's rate, its channels are cut or
        repeated, and unless it is in the device's unit and range, it is scaled to fill that.
    motion
        A Recording for the Myo's ten motion channels, or another device's accelerometers.
    boards
        How many Apolluxes.
    speed
        Times real time. `math.inf` runs as fast as it is read.
    loop
        Whether it starts again at the end, or falls silent.
    lose, repeat, stall, disconnect
        Each fault's probability for a packet. A stall lasts up to 0.8 s, a disconnection 1 s.
    corrupt
        The probability that a byte is dropped, or has a bit flipped.
    failed_board
        One of the armband's boards, 2 to 7, that passes nothing on round the ring.
    seed
        The same seed gives the same random choices.
    options
        The device's own, as for `open`.

    Attributes
    ----------
    signal
        What it plays, as a Recording. For counts made from raw signal, that signal.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("myo", speed=np.inf)) as device:
    ...     device.record(seconds=5).duration
    5.0
    """

    def __init__(
        self,
        device: str,
        source: Any = None,
        *,
        motion: Recording | None = None,
        boards: int = 1,
        speed: float = 1.0,
        loop: bool = True,
        lose: float = 0.0,
        repeat: float = 0.0,
        corrupt: float = 0.0,
        stall: float = 0.0,
        disconnect: float = 0.0,
        failed_board: int | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        if checks.choice("the device", device, [*DRIVERS, "replay"]) == "replay":
            like = source.recordings[0] if hasattr(source, "recordings") else source
            if not isinstance(like, Recording) or options:
                raise InputError("a replay needs a Recording or a Dataset, and takes no options")
            self._setup = described_setup(device, like.fs, like._described)
        else:
            own = DRIVERS[device]["options"]
            usual: dict[str, Any] = {"profile": MADE_UP} if "profile" in own else {}
            if {"profile", "byte_order"} <= set(own) and "profile" not in options:
                usual["byte_order"] = "little"
            self._setup = setup(device, usual | options)
        self._boards, self.speed = checks.whole("boards", boards), checks.number("speed", speed)
        if self._boards > self._setup.about["most_boards"] or not self.speed > 0:
            raise InputError(
                "boards is up to 8 for Apolluxes and 1 for the rest, and speed is above 0"
            )
        self._has_stock_signal = source is None
        self._playback = _playback.make_playback(self._setup, source, self._boards)
        self._motion, self._loop = _playback.motion(self._setup, motion), bool(loop)
        chances = {
            "lose": lose,
            "repeat": repeat,
            "corrupt": corrupt,
            "stall": stall,
            "disconnect": disconnect,
        }
        self._faults: dict[str, Any] = {k: checks.number(k, v) for k, v in chances.items()}
        self._faults["failed_board"] = failed_board and checks.whole("failed_board", failed_board)
        self._seed = checks.whole("seed", seed, 0)
        self._doing: Hashable | None = None
        self._terminal: _core.Terminal | None = None
        self._players = self._new_players()
        track, raw = self._setup.tracks[0], self._playback.raw_fs
        group = track["groups"][0]
        kind = "emg" if raw else "atc" if group["kind"] == "gesture" else group["kind"]
        self.signal = Recording(
            self._playback.values, raw or track["fs"], None, "V" if raw else group["unit"], kind
        )

    def _new_players(self) -> list[_core.Player]:
        values, players = self._playback.values, []
        for board in range(self._boards):
            own = checks.table(values[:, [board]] if self._boards > 1 else values)
            faults = self._faults | {"seed": self._seed * 8 + board}
            players.append(
                _core.Player(
                    self._setup.settings,
                    [own, *self._motion],
                    self._playback.raw_fs,
                    self._loop,
                    faults,
                )
            )
            if self._doing is not None:
                players[-1].play(*self._playback.spans[self._doing])
        return players

    def _start(self) -> list[_core.Player]:
        """Each use starts from the beginning."""
        self._players = self._new_players()
        return self._players

    @property
    def labels(self) -> list[Any]:
        """What it can `perform`."""
        return list(self._playback.spans)

    def perform(self, label: Hashable | None) -> None:
        """From now on, play one gesture's trials again and again.

        Parameters
        ----------
        label
            One of `labels`, or `None` for all in turn.

        Examples
        --------
        >>> mx.devices.Virtual("myo").perform("rock")
        """
        if label is not None and label not in self.labels:
            raise InputError(
                f"the source has no label {label!r}; it has {listed(self.labels) or 'none'}"
            )
        self._doing = label
        for player in self._players:
            player.play(*self._playback.spans.get(label, (0, len(self._playback.values))))

    @contextlib.contextmanager
    def _resting(self) -> Iterator[None]:
        before, rest = self._doing, self._playback.rest
        if rest is not None:
            self.perform(rest)
        try:
            yield
        finally:
            if rest is not None:
                self.perform(before)

    def _turns(self) -> list[Hashable]:
        """Its rest and its first gesture, if it has both."""
        rest = self._playback.rest
        gestures = [label for label in self.labels if label != rest]
        return [rest, gestures[0]] if gestures and rest is not None else []

    @contextlib.contextmanager
    def _repeating(self) -> Iterator[None]:
        """Rests and does its first gesture by turns."""
        before, done = self._doing, threading.Event()

        def repeat() -> None:
            for label in itertools.cycle(self._turns()):
                self.perform(label)
                if done.wait(max(TURN_SECONDS / self.speed, 0.01)):
                    return self.perform(before)

        (thread := threading.Thread(target=repeat, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def capture(self, seconds: float) -> list[tuple[float, str, bytes]]:
        """What it would send, without opening it.

        Parameters
        ----------
        seconds
            How much, from its start.

        Returns
        -------
        list
            The `(time, role, bytes)` of each packet, as `decode` takes them.

        Examples
        --------
        >>> packets = mx.devices.Virtual("emg-click").capture(1)
        >>> list(mx.devices.decode("emg-click", packets))
        ['emg']
        """
        player = self._new_players()[0]
        player.switch_on()
        sent = player.advance(checks.positive("seconds", seconds))
        return [(time, role, content) for time, role, content in sent if role]

    def serve(self) -> str:
        """Offer the device to any program, until `close`. Bluetooth devices cannot be offered.

        Returns
        -------
        str
            A pseudo-terminal's name, or a loopback address with its port. Give it to `open`.

        Examples
        --------
        >>> with mx.devices.Virtual("trigno", channels=2) as twin:
        ...     with mx.devices.open("trigno", twin.serve()) as trigno:
        ...         trigno.channels
        ['sensor1', 'sensor2']
        """
        if self._setup.name not in WIRED:
            raise InputError(
                f"only serial and network devices are served: {listed(WIRED)}; pass this one to "
                "mx.devices.open"
            )
        self.close()
        self._terminal = self._start()[0].serve(self.speed)
        return self._terminal.port

    def close(self) -> None:
        """Stop serving, and free its port.

        Examples
        --------
        >>> virtual = mx.devices.Virtual("emg-click")
        >>> port = virtual.serve()
        >>> virtual.close()
        """
        if self._terminal:
            self._terminal.close()

    def __repr__(self) -> str:
        return f"<Virtual {self._setup.name}: {self.signal.duration:.4g} s at speed {self.speed:g}>"
