"""An open device."""

from __future__ import annotations

import atexit
import weakref
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .._recording import Recording, default_names, each_channel
from .._runtime import checks
from .._runtime.closing import Closing
from ._connection import Connection
from ._recorder import Recorder

if TYPE_CHECKING:
    import pandas as pd

    from .._recognition.recognizer import Recognizer
    from .._recognition.regressor import Regressor

_OPEN: weakref.WeakSet[Device] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for device in list(_OPEN):
        device.close()


class Device(Closing):
    """What `mx.devices.open` gives. It streams from then until it is closed.

    A read starts at the present, or where the last one ended if that was under half a second ago.

    Attributes
    ----------
    name, fs, channels, units, kind
        The device's name, and what its main signal is.
    last
        Every group of the latest `record`, also where an error or Ctrl-C cut it short.

    Examples
    --------
    >>> with mx.devices.open("myo", "virtual") as device:
    ...     device.fs, len(device.channels)
    (200.0, 8)
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.name = connection.setup.name
        self.fs = connection.empty.fs
        self.channels = connection.empty.channels
        self.units = connection.empty.units
        self.kind = connection.empty.kind
        self.last: dict[str, Recording] = {}
        _OPEN.add(self)

    @property
    def channel_info(self) -> pd.DataFrame:
        """What each channel of the main signal is, as `Recording.channel_info` gives it."""
        return self._connection.empty.channel_info

    def record(
        self,
        seconds: float | None = None,
        *,
        to: Any = None,
        session: int | None = None,
        label: Hashable | None = None,
        repetition: int | None = None,
    ) -> Recording:
        """Record the main signal.

        What is lost is a gap with an event, and is counted in `info`. If the recording is cut
        short, the error holds what came as `.recording`, and so does this device, in `last`.

        Parameters
        ----------
        seconds
            How long. The default is until Ctrl-C.
        to
            A new file or a Study, which is written as the samples come.
        session, label, repetition
            For a Study, as in `Study.add_recording`.

        Returns
        -------
        Recording
            Exactly `round(seconds * fs)` samples.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     device.record(seconds=0.5)
        <Recording: simulated emg, 8 channels, 0.5 s at 200 Hz>
        ...
        """
        trial = {"label": label, "repetition": repetition}
        return next(iter(self._record(seconds, False, to, session, trial).values()))

    def record_all(
        self,
        seconds: float | None = None,
        *,
        to: Any = None,
        session: int | None = None,
        label: Hashable | None = None,
        repetition: int | None = None,
    ) -> dict[str, Recording]:
        """Record every stream of the device, such as EMG and motion.

        Parameters
        ----------
        seconds
            How long. The default is until Ctrl-C.
        to
            A new file or a Study. Further files get their stream's kind added to the name.
        session, label, repetition
            For a Study, as in `Study.add_recording`.

        Returns
        -------
        dict
            A Recording for each kind.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     list(device.record_all(seconds=0.5))
        ['emg', 'orientation', 'acceleration', 'gyroscope']
        """
        return self._record(seconds, True, to, session, {"label": label, "repetition": repetition})

    def _record(
        self, seconds: Any, takes_every_stream: bool, to: Any, session: Any, trial: dict[str, Any]
    ) -> dict[str, Recording]:
        self.last = {}
        recorder = Recorder(self._connection, seconds, takes_every_stream)
        try:
            recorder.run(to, session, trial)
        finally:
            self.last = recorder.groups
        return self.last

    def chunks(self, seconds: float | None = None, *, size: float = 0.1) -> Iterator[Recording]:
        """The main signal in pieces, as they come.

        Parameters
        ----------
        seconds
            How long. The default is for ever.
        size
            Each piece's length, in seconds.

        Yields
        ------
        Recording
            One piece after another, with no sample left out between them.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     [len(chunk) for chunk in device.chunks(seconds=0.3, size=0.1)]
        [20, 20, 20]
        """
        self._connection.check_open()
        most = max(1, round(checks.positive("size", size) * self.fs))
        return self._connection.chunks(
            self._connection.reader, self._connection.rows(seconds), most
        )

    def predict(
        self, recognizer: Recognizer | Regressor, seconds: float | None = None
    ) -> Iterator[Any]:
        """Recognise the signal as it comes.

        Parameters
        ----------
        recognizer
            A fitted Recognizer or Regressor.
        seconds
            How long. The default is for ever.

        Yields
        ------
        object
            Each window's label as soon as the window is whole, `None` for no decision, or a
            Regressor's values.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> recognizer = mx.Recognizer().fit(data)
        >>> arm = mx.devices.Virtual("replay", data.recordings[1], speed=np.inf)
        >>> with mx.devices.open(arm) as device:
        ...     list(device.predict(recognizer, seconds=2))[-1]
        'rock'
        """
        if not hasattr(recognizer, "stream"):
            raise InputError(f"predict takes a fitted Recognizer, not {type(recognizer).__name__}")
        push = recognizer.stream().push
        return (label for chunk in self.chunks(seconds, size=0.02) for label in push(chunk))

    def to_lsl(self, name: str, seconds: float | None = None) -> None:
        """Offer the main signal to other programs, as a Lab Streaming Layer stream.

        Parameters
        ----------
        name
            The stream's name.
        seconds
            How long. The default is until Ctrl-C.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     device.to_lsl("forearm", seconds=0.2)
        """
        from ._lsl import publish

        checks.title("name", name)
        publish(self, str(name), seconds)

    @property
    def gain(self) -> NDArray[np.int64]:
        """Each channel's multiplier: 1 to 5 on an Apollux, 1 to 16 on the armband. It can be
        set."""
        return np.array(list(self._connection.core.gains()), np.int64)

    @gain.setter
    def gain(self, gain: ArrayLike) -> None:
        self._connection.core.set_gains(each_channel("gain", gain, default_names(len(self.gain))))

    @property
    def threshold(self) -> checks.Floats:
        """Each Apollux's threshold, in volts after the gain, with rest at 0.9. It can be set."""
        return np.array(self._connection.core.thresholds())

    @threshold.setter
    def threshold(self, volts: ArrayLike) -> None:
        self._connection.core.set_thresholds(
            each_channel("threshold", volts, default_names(len(self.channels)))
        )

    def calibrate(self) -> None:
        """Have an Apollux or the armband find its thresholds. The muscles must rest meanwhile.

        Examples
        --------
        >>> with mx.devices.open(mx.devices.Virtual("armband", speed=np.inf)) as band:
        ...     band.calibrate()
        """
        with self._connection.resting():
            self._connection.core.calibrate()
        self._connection.reader.jump()

    @property
    def status(self) -> list[str | int]:
        """Each board's status: its name where the papers or the profile give one, else its code."""
        names = {0: "notifications off", 1: "idle", **(self._connection.setup.statuses or {})}
        return [names.get(code, code) for (code,) in self._connection.core.get("status", 1)]

    @property
    def ids(self) -> list[int]:
        """The identifiers of the armband's seven boards."""
        return list(self._connection.core.get("id", 7)[0])

    @property
    def battery(self) -> int:
        """A Myo's charge, in percent."""
        return self._connection.core.get("battery", 1)[0][0]

    def vibrate(self) -> None:
        """Make a Myo buzz briefly.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     device.vibrate()
        """
        self._connection.core.vibrate(1)

    def close(self) -> None:
        """Stop the stream, and let go of the device.

        Examples
        --------
        >>> mx.devices.open("myo", "virtual").close()
        """
        self._connection.close()

    def __reduce__(self) -> Any:
        raise InputError("an open device cannot be pickled; open it where it is used")

    def __repr__(self) -> str:
        name = f"virtual {self.name}" if self._connection.is_simulated else self.name
        return (
            f"<Device: {name}, {len(self.channels)} × "
            f"{self.kind} at {self.fs:.6g} Hz, {self._connection.condition()}>"
        )


def connection_of(device: Device) -> Connection:
    return device._connection


def known_setting(device: Device, setting: str) -> list[Any] | None:
    """Each channel's `"gain"` or `"threshold"`; `None` if it has none that can be read."""
    try:
        return getattr(device, setting).tolist()
    except InputError:
        return None
