"""Decisions as key presses, a robot's commands, messages, or calls to your own function.

A target is anything that can be called with each window's label.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import socket
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import DeviceError, InputError, MissingExtraError, warn
from ._formats.channels import extra
from ._runtime import checks, shutdown
from ._runtime.closing import Closing
from .devices._device import connection_of
from .exceptions import DeviceWarning

if TYPE_CHECKING:
    from ._recognition.recognizer import Recognizer
    from ._recognition.regressor import Regressor
    from .devices import Device

__all__ = ["Keys", "Lsl", "Robot", "Udp", "run"]

#: A decision is dropped when the signal has gone on for this many seconds since.
_STALE = 0.5


class _Target(Closing):
    labels: list[Any]

    def __call__(self, label: Any) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Release the key, or stop the robot, until the next decision.

        Examples
        --------
        >>> with mx.control.Keys({"fist": "space"}) as keys:
        ...     keys.stop()
        """
        self(None)

    def close(self) -> None:
        shutdown.release(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self.labels}>"


def _table(name: str, given: Any) -> Mapping[Hashable, Any]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{name} must be a dict with an entry for each label that does something")
    return given


class Keys(_Target):
    """Holds down the key of the present gesture, in whichever window has the focus.

    The key is released at any other label, and when the program ends. It needs `pip install
    "myocross[keys]"`.

    Parameters
    ----------
    keys
        For each label, a character, or a name such as `"left"` or `"space"`.
    silence
        The key is released after this many seconds with no decision.

    Examples
    --------
    >>> with mx.control.Keys({"flexion": "left", "extension": "right"}) as keys:
    ...     keys("rest")  # `run` makes this call for each decision
    """

    def __init__(self, keys: Mapping[Any, str], *, silence: float = 0.5) -> None:
        try:
            from pynput import keyboard
        except ImportError as error:
            if error.name == "pynput":
                raise MissingExtraError("this needs pynput: pip install 'myocross[keys]'") from None
            raise DeviceError("pynput cannot reach a keyboard; run this on a desktop") from error
        named = keyboard.Key.__members__
        self._keys = {
            label: key
            if isinstance(key, str) and len(key) == 1
            else named[checks.choice("a key's name", key, named)]
            for label, key in _table("keys", keys).items()
        }
        self.labels, self._silence = list(keys), checks.positive("silence", silence)
        self._keyboard, self._lock = keyboard.Controller(), threading.RLock()
        self._held: Any = None
        self._timer: threading.Timer | None = None

    def __call__(self, label: Any) -> None:
        with self._lock:
            key = self._keys.get(label)
            if self._timer:
                self._timer.cancel()
            if key != self._held and self._held is not None:
                self._keyboard.release(self._held)
                self._held = None
                shutdown.release(self)
            if key is None:
                return
            if self._held is None:
                shutdown.guard(self)
                self._held = key
                self._keyboard.press(key)
            self._timer = threading.Timer(self._silence, self.close)
            self._timer.daemon = True
            self._timer.start()

    def close(self) -> None:
        """Release the key that is held.

        Examples
        --------
        >>> mx.control.Keys({"fist": "space"}).close()
        """
        self(None)


def _command(text: Any) -> bytes:
    if not isinstance(text, (str, bytes)) or not text:
        raise InputError(f"a command is bytes or text, not {text!r}")
    return text.encode() if isinstance(text, str) else text


class Robot(_Target):
    """Sends a gesture's command to a serial port, once it has been decided twice in a row.

    Parameters
    ----------
    port
        Such as `"/dev/rfcomm0"` or `"COM4"`.
    commands
        For each label, the text or the bytes to send.
    stop
        What is sent at the start and the end, and at any label that has no command.
    baud
        The port's speed, in bits a second.
    silence
        `stop` is also sent after this many seconds with no decision, even if Python is stuck.
    repeat
        The command in force is sent again after so many seconds, in case a byte was lost. Pass
        `None` for commands that must come only once, such as "take one step".

    Examples
    --------
    >>> import os
    >>> wire, port = os.openpty()  # stands in for a robot
    >>> with mx.control.Robot(os.ttyname(port), {"fist": "F"}, stop="S") as robot:
    ...     os.read(wire, 1)
    b'S'
    """

    def __init__(
        self,
        port: str | os.PathLike[str],
        commands: Mapping[Any, bytes | str],
        stop: bytes | str,
        *,
        baud: int = 115_200,
        silence: float = 0.5,
        repeat: float | None = 0.25,
    ) -> None:
        self._commands = {label: _command(c) for label, c in _table("commands", commands).items()}
        self.labels, baud = list(commands), min(checks.whole("baud", baud), 2**32 - 1)
        silence = checks.positive("silence", silence)
        repeat = None if repeat is None else checks.positive("repeat", repeat)
        self._robot = _core.Robot(str(port), baud, _command(stop), silence, repeat)
        shutdown.guard(self)

    def __call__(self, label: Any) -> None:
        self._robot.decide(self._commands.get(label))

    def close(self) -> None:
        """Stop the robot, and let go of the port.

        Examples
        --------
        >>> import os
        >>> wire, port = os.openpty()  # stands in for a robot
        >>> mx.control.Robot(os.ttyname(port), {"fist": "F"}, stop="S").close()
        """
        super().close()
        self._robot.close()


def _plain(decision: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(decision, dict):
        return {name: _plain(value) for name, value in decision.items()}
    is_missing = isinstance(decision, float) and not math.isfinite(decision)
    return None if is_missing else checks.plain(decision)


class Udp(_Target):
    """Sends each decision to another program, such as a game in Unity, as one UDP packet.

    A packet is JSON, such as `{"number": 7, "decision": "fist"}`. A Regressor's decision is a
    number, or an object by its targets' names. No decision is `null`. Packets can be lost, which
    their numbers show, so the receiver should stop by itself when none comes.

    Parameters
    ----------
    address, port
        Where the receiver listens. There is no default.

    Examples
    --------
    >>> with mx.control.Udp("127.0.0.1", 50123) as game:
    ...     game("fist")
    """

    def __init__(self, address: str, port: int) -> None:
        if not isinstance(address, str) or not address or checks.whole("port", port) >= 2**16:
            raise InputError('name the receiver\'s address and port, such as "127.0.0.1", 5005')
        try:
            found = socket.getaddrinfo(address, int(port), type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise DeviceError(f"cannot find {address!r} ({error}); check its spelling") from None
        # Most receivers listen on IPv4 alone, also where "localhost" has both.
        family, _, _, _, receiver = min(found, key=lambda way: way[0] != socket.AF_INET)
        self._receiver: tuple[Any, ...] = receiver
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._sent = 0
        self.labels = []

    def __call__(self, label: Any) -> None:
        if self._socket.fileno() < 0:
            raise DeviceError("this Udp is closed; make a new one")
        packet = json.dumps({"number": self._sent, "decision": _plain(label)}, default=str)
        try:
            self._socket.sendto(packet.encode(), self._receiver)
        except OSError as error:
            raise DeviceError(f"cannot send to {self._receiver[0]}: {error.strerror}") from None
        self._sent += 1

    def close(self) -> None:
        """Let go of the socket.

        Examples
        --------
        >>> mx.control.Udp("127.0.0.1", 5005).close()
        """
        self._socket.close()

    def __repr__(self) -> str:
        return f"<Udp to {self._receiver[0]}, port {self._receiver[1]}>"


class Lsl(_Target):
    """Offers the decisions as a Lab Streaming Layer stream, for LabRecorder or PsychoPy.

    Parameters
    ----------
    name
        The stream's name.
    targets
        A Regressor's targets, each of which becomes a channel of numbers, with NaN for no decision.
        Without them it is a stream of markers: each label as text, and `""` for no decision.

    Examples
    --------
    >>> with mx.control.Lsl("gestures") as markers:  # doctest: +SKIP
    ...     mx.control.run(device, recognizer, markers, seconds=10)
    """

    def __init__(self, name: str, targets: Sequence[str] | None = None) -> None:
        lsl = extra("pylsl", "lsl")
        self._name = checks.title("name", name)
        self._targets = [] if targets is None else checks.labels("targets", targets)
        kind, form = ("Control", lsl.cf_double64) if self._targets else ("Markers", lsl.cf_string)
        names = self._targets or ["label"]
        about = lsl.StreamInfo(self._name, kind, len(names), 0, form, f"myocross {name}")
        entries = about.desc().append_child("channels")
        for channel in names:
            entries.append_child("channel").append_child_value("label", str(channel))
        self._outlet = lsl.StreamOutlet(about)
        self.labels = []

    def __call__(self, label: Any) -> None:
        if self._outlet is None:
            raise DeviceError("this stream is closed")
        if not self._targets:
            self._outlet.push_sample(["" if label is None else str(label)])
            return
        values = label if isinstance(label, dict) else dict.fromkeys(self._targets, label)
        if not set(self._targets) <= set(values) or isinstance(label, str):
            raise InputError(f"the decision {label!r} has no value for each of {self._targets}")
        self._outlet.push_sample(
            [math.nan if values[t] is None else values[t] for t in self._targets]
        )

    def close(self) -> None:
        """End the stream.

        Examples
        --------
        >>> mx.control.Lsl("gestures").close()
        """
        self._outlet = None

    def __repr__(self) -> str:
        return f"<Lsl {self._name!r}>"


def run(
    device: Device,
    recognizer: Recognizer | Regressor,
    *targets: Callable[[Any], object],
    seconds: float | None = None,
) -> None:
    """Recognise a live signal, and pass each decision on.

    Parameters
    ----------
    device
        An open device.
    recognizer
        A fitted Recognizer or Regressor.
    *targets
        `Keys`, `Robot`, `Udp`, `Lsl`, or any function of one decision. `None` stands for no
        decision, and is also each one's last call, however the run ends.
    seconds
        How long. The default is until Ctrl-C.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> recognizer, decisions = mx.Recognizer("htd").fit(data), []
    >>> with mx.devices.open(mx.devices.Virtual("replay", data.recordings[1])) as device:
    ...     mx.control.run(device, recognizer, decisions.append, seconds=0.5)
    >>> decisions[-1] is None
    True
    """
    if not targets or not all(map(callable, targets)) or not hasattr(device, "predict"):
        raise InputError(
            "run takes an open device, a fitted Recognizer, and Keys, a Robot or functions"
        )
    labels = device.predict(recognizer, seconds)
    known = getattr(recognizer, "labels_", [])
    wanted = [label for target in targets if isinstance(target, _Target) for label in target.labels]
    if unknown := [label for label in wanted if label not in known]:
        raise InputError(f"the recogniser never gives {unknown[0]!r}, only {known or 'numbers'}")
    is_brief = getattr(recognizer, "settings_", {}).get("brief")
    with contextlib.ExitStack() as stack:
        for target in targets:
            stack.callback(target, None)
        late = False
        for label in labels:
            was_late, late = late, connection_of(device).lag() > _STALE
            if late and not was_late:
                warn(
                    DeviceWarning,
                    "the targets are too slow for the decisions, so old ones are dropped",
                )
            if late and was_late:
                continue
            for target in targets:
                target(None if late else label)
                if is_brief and isinstance(target, Robot):
                    # An event comes once, and a robot waits for each decision to be repeated.
                    target(None if late else label)
