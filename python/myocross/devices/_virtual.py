"""Devices that need no hardware."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from .. import _core
from .._errors import InputError, listed
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.closing import Closing
from ._options import DRIVERS, WIRED, described_setup, setup
from ._performer import Performer

#: Made up for the virtual boards alone. A real board's numbers will differ.
MADE_UP = {
    "opcodes": {"calibrate": 0xE1, "window": 0xE2},
    "status": {"threshold_found": 0xE3, "threshold_error": 0xE4, "hardware_error": 0xE5},
}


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
            settled = described_setup(device, like.fs, description_of(like))
        else:
            offered = DRIVERS[device]["options"]
            usual: dict[str, Any] = {"profile": MADE_UP} if "profile" in offered else {}
            if {"profile", "byte_order"} <= set(offered) and "profile" not in options:
                usual["byte_order"] = "little"
            settled = setup(device, usual | options)
        boards = checks.whole("boards", boards)
        self.speed = checks.number("speed", speed)
        if boards > settled.about["most_boards"] or not self.speed > 0:
            raise InputError(
                "boards is up to 8 for Apolluxes and 1 for the rest, and speed is above 0"
            )
        chances = {
            "lose": lose,
            "repeat": repeat,
            "corrupt": corrupt,
            "stall": stall,
            "disconnect": disconnect,
        }
        faults: dict[str, Any] = {name: checks.number(name, p) for name, p in chances.items()}
        faults["failed_board"] = checks.optional_whole("failed_board", failed_board, 0)
        faults["seed"] = checks.whole("seed", seed, 0)
        self._performer = Performer(
            settled, source, motion, boards, checks.flag("loop", loop), faults
        )
        self._terminal: _core.Terminal | None = None

        playback, track = self._performer.playback, settled.tracks[0]
        if playback.raw_fs:
            self.signal = Recording(playback.values, playback.raw_fs, None, "V", "emg")
        else:
            group = track["groups"][0]
            kind = "atc" if group["kind"] == "gesture" else group["kind"]
            self.signal = Recording(playback.values, track["fs"], None, group["unit"], kind)

    @property
    def labels(self) -> list[Any]:
        """What it can `perform`."""
        return list(self._performer.playback.spans)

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
        checks.label("label", label)
        if label is not None and label not in self.labels:
            raise InputError(
                f"the source has no label {label!r}; it has {listed(self.labels) or 'none'}"
            )
        self._performer.perform(label)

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
        player = self._performer.new_players()[0]
        player.switch_on()
        sent = player.advance(checks.positive("seconds", seconds))
        return [(time, role, content) for time, role, content in sent if role]

    def serve(self) -> str:
        """Offer the device to any program, until `close`. Bluetooth devices cannot be offered.

        On Windows, a serial device is offered only to this program.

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
        if self._performer.setup.name not in WIRED:
            raise InputError(
                f"only serial and network devices are served: {listed(WIRED)}; pass this one to "
                "mx.devices.open"
            )
        self.close()
        self._terminal = self._performer.start()[0].serve(self.speed)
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
        name = self._performer.setup.name
        return f"<Virtual {name}: {self.signal.duration:.4g} s at speed {self.speed:g}>"


def performer_of(virtual: Virtual) -> Performer:
    return virtual._performer
