"""An open device."""

from __future__ import annotations

import atexit
import contextlib
import math
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._description import declaring, showing
from .._errors import InputError, listed, warn
from .._recording import Recording, default_names, each_channel
from .._runtime import checks
from .._runtime.closing import Closing
from .._runtime.notebook import current_cell
from ..exceptions import DeviceWarning
from ._options import Setup
from ._reader import Piece, Reader, joined, wrong_device
from ._recordings import recordings, troubles, zeroed
from ._sinks import Sink, open_sinks

if TYPE_CHECKING:
    import pandas as pd

    from .._recognition.recognizer import Recognizer
    from .._recognition.regressor import Regressor
    from ._virtual import Virtual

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

    def __init__(
        self,
        core: _core.Device,
        setup: Setup,
        timeout: float,
        virtual: Virtual | None = None,
        release: Callable[[], None] | None = None,
        simulated: bool = False,
    ) -> None:
        self._simulated = simulated or virtual is not None
        self._core, self._setup, self._virtual, self._release = core, setup, virtual, release
        self._timeout, self._closed = timeout, False
        self._reader = self._new_reader()
        self.name, self._cell = setup.name, current_cell()
        self._describe()
        self.last: dict[str, Recording] = {}
        #: The number that a Study gave the latest recording's main signal.
        self._last_stored: int | None = None
        _OPEN.add(self)

    def _describe(self) -> None:
        empty = self._main(self._reader.take(0, 0))
        self.fs, self.channels, self.units = empty.fs, empty.channels, empty.units
        self.kind = empty.kind
        self._described = empty._described

    def _declare(self, told: declaring.Declared) -> None:
        declaring.check_names(told, self.channels)
        self._setup = replace(self._setup, declared=told)
        self._describe()

    @property
    def channel_info(self) -> pd.DataFrame:
        """What each channel of the main signal is, as `Recording.channel_info` gives it."""
        return showing.table(self._described)

    def _new_reader(self) -> Reader:
        live = self._virtual is None or self._virtual.speed == 1
        return Reader(self._core, self._setup, self._timeout, live)

    def _groups(self, track: int, piece: Piece) -> dict[str, Recording]:
        info: dict[str, Any] = {"simulated": True} if self._simulated else {}
        return recordings(self._setup, track, *piece, **info)

    def _main(self, piece: Piece) -> Recording:
        return next(iter(self._groups(0, piece).values()))

    def _rows(self, seconds: Any) -> float:
        return math.inf if seconds is None else checks.windows(seconds, None, self.fs)[0]

    def _reader_from_now(self) -> Reader:
        reader = self._new_reader()
        reader.jump()
        return reader

    def _lag(self) -> float:
        """The seconds of live signal that wait to be read."""
        return (self._core.ends(0)[0] - self._reader.rows[0]) / self.fs * self._reader.live

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("the device is closed; open it again")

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
        return next(iter(self._record(self._reader, seconds, False, to, session, trial).values()))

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
        return self._record(
            self._reader, seconds, True, to, session, {"label": label, "repetition": repetition}
        )

    def _record(
        self,
        reader: Reader,
        seconds: Any,
        every: bool,
        to: Any,
        session: Any,
        trial: dict[str, Any],
        ended: threading.Event | None = None,
        describe: Callable[[Recording], Recording] | None = None,
    ) -> dict[str, Recording]:
        """`ended` cuts it short, and `describe` adds what the caller knows of the main signal."""
        self._check_open()
        self.last = {}
        self._rows(seconds)
        rates = reader.rates if every else reader.rates[:1]
        left = [math.inf if seconds is None else round(float(seconds) * fs) for fs in rates]
        pieces = [[reader.take(track, 0)] for track in range(len(rates))]

        def whole() -> dict[str, Recording]:
            tracks = (self._groups(track, joined(own)) for track, own in enumerate(pieces))
            groups = [item for groups in tracks for item in groups.items()]
            if describe:
                groups[0] = groups[0][0], describe(groups[0][1])
            return dict(groups if every else groups[:1])

        def keep(track: int, piece: Piece) -> None:
            pieces[track].append(piece)
            left[track] -= len(piece[0])
            for key, chunk in self._groups(track, piece).items() if sinks else ():
                if key in sinks:
                    sinks[key].append(chunk)

        sinks: dict[str, Sink] = open_sinks(whole(), to, session, trial)
        self._last_stored = next((sink.number for sink in sinks.values()), None)
        reader.freshen()
        stopped: BaseException | None = None
        try:
            while any(left) and not (ended and ended.is_set()):
                # The track that is furthest behind goes next.
                track = min(
                    (t for t, n in enumerate(left) if n), key=lambda t: reader.rows[t] / rates[t]
                )
                count = int(min(left[track], math.ceil(rates[track] / 4)))
                reader.wait(track, count)
                keep(track, reader.take(track, count))
        except BaseException as error:
            stopped = error
        try:
            for track in range(len(rates)) if stopped else ():
                keep(track, reader.take_what_came(track, left[track]))
        finally:
            self.last = whole()
        for group in self.last.values() if (failure := reader.failure()) else ():
            rows = [*group.events.itertuples(index=False), (group.duration, 0.0, failure)]
            group.events = rows
        complete = stopped is None or (seconds is None and isinstance(stopped, KeyboardInterrupt))
        for key, sink in sinks.items():
            sink.finish(self.last[key], complete)
        main = next(iter(self.last.values()))
        if stopped is None and main.info["damaged"] and np.isnan(main.data).mean() > 0.8:
            stopped, complete = wrong_device(self._setup, "hardly any"), False
        if stopped and not complete:
            stopped.recording = main  # type: ignore[attr-defined]
            if isinstance(stopped, OSError) and len(stopped.args) == 1 and len(main):
                stopped.args = (
                    f"{stopped}. The {main.duration:.4g} s that came are in the device's .last",
                )
            raise stopped
        if trouble := troubles(main.info):
            warn(DeviceWarning, f"{self.name}: {trouble}; the recording's events tell where")
        if failure:
            warn(DeviceWarning, f"{self.name}: the stream has since ended, since {failure}")
        if self._setup.about["is_zero_when_off"] and (silent := zeroed(main)):
            warn(
                DeviceWarning,
                f"{self.name}: {listed(silent)} gave only zeros for a time; check its battery",
            )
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
        self._check_open()
        most = max(1, round(checks.positive("size", size) * self.fs))
        return self._chunks(self._reader, self._rows(seconds), most)

    def _chunks(self, reader: Reader, left: float, most: int) -> Iterator[Recording]:
        reader.freshen()
        while count := int(min(left, most)):
            try:
                reader.wait(0, count)
            except OSError:
                if len((rest := reader.take_what_came(0, count))[0]):
                    yield self._main(rest)
                raise
            left -= count
            chunk = self._main(reader.take(0, count))
            if chunk.info["overflow"]:
                warn(
                    DeviceWarning,
                    f"{self.name}: chunks are read too slowly, and the buffer overflowed",
                )
            yield chunk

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

        publish(self, str(name), seconds)

    @property
    def gain(self) -> NDArray[np.int64]:
        """Each channel's multiplier: 1 to 5 on an Apollux, 1 to 16 on the armband. It can be
        set."""
        return np.array(list(self._core.gains()), np.int64)

    @gain.setter
    def gain(self, gain: ArrayLike) -> None:
        self._core.set_gains(each_channel("gain", gain, default_names(len(self.gain))))

    @property
    def threshold(self) -> checks.Floats:
        """Each Apollux's threshold, in volts after the gain, with rest at 0.9. It can be set."""
        return np.array(self._core.thresholds())

    @threshold.setter
    def threshold(self, volts: ArrayLike) -> None:
        self._core.set_thresholds(
            each_channel("threshold", volts, default_names(len(self.channels)))
        )

    def _known(self, setting: str) -> list[Any] | None:
        """Each channel's `"gain"` or `"threshold"`; `None` if the device has none that can be
        read."""
        try:
            return getattr(self, setting).tolist()
        except InputError:
            return None

    @contextlib.contextmanager
    def _held(self, reason: str) -> Iterator[None]:
        """Meanwhile, a new gain or threshold is refused with "… cannot change while `reason`"."""
        hold = self._core.hold(reason)
        try:
            yield
        finally:
            hold.release()

    def _condition(self) -> str:
        """`"streaming"`, `"silent"`, `"reconnecting"` or `"closed"`."""
        boards = self._core.status()
        if self._closed:
            return "closed"
        if not all(board["connected"] for board in boards):
            return "reconnecting"
        return "silent" if any(board["silent"] for board in boards) else "streaming"

    def _resting(self) -> contextlib.AbstractContextManager[None]:
        """A virtual arm rests when asked to."""
        return self._virtual._resting() if self._virtual else contextlib.nullcontext()

    def calibrate(self) -> None:
        """Have an Apollux or the armband find its thresholds. The muscles must rest meanwhile.

        Examples
        --------
        >>> with mx.devices.open(mx.devices.Virtual("armband", speed=np.inf)) as band:
        ...     band.calibrate()
        """
        with self._resting():
            self._core.calibrate()
        self._reader.jump()

    @property
    def status(self) -> list[str | int]:
        """Each board's status: its name where the papers or the profile give one, else its code."""
        names = {0: "notifications off", 1: "idle", **(self._setup.statuses or {})}
        return [names.get(code, code) for (code,) in self._core.get("status", 1)]

    @property
    def ids(self) -> list[int]:
        """The identifiers of the armband's seven boards."""
        return list(self._core.get("id", 7)[0])

    @property
    def battery(self) -> int:
        """A Myo's charge, in percent."""
        return self._core.get("battery", 1)[0][0]

    def vibrate(self) -> None:
        """Make a Myo buzz briefly.

        Examples
        --------
        >>> with mx.devices.open("myo", "virtual") as device:
        ...     device.vibrate()
        """
        self._core.vibrate(1)

    def close(self) -> None:
        """Stop the stream, and let go of the device.

        Examples
        --------
        >>> mx.devices.open("myo", "virtual").close()
        """
        self._closed = True
        self._core.close()
        if self._release:
            self._release()

    def __reduce__(self) -> Any:
        raise InputError("an open device cannot be pickled; open it where it is used")

    def __repr__(self) -> str:
        return (
            f"<Device: {'virtual ' * self._simulated}{self.name}, {len(self.channels)} × "
            f"{self.kind} at {self.fs:.6g} Hz, {self._condition()}>"
        )
