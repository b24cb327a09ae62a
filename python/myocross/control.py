"""Gestures as key presses, as a robot's commands, or as calls to your own function.

A target is anything that can be called with each window's label.
"""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import DeviceError, InputError, MissingExtraError, warn
from ._runtime import checks, shutdown
from ._runtime.closing import Closing

if TYPE_CHECKING:
    from ._recognition.recognizer import Recognizer
    from .devices import Device

__all__ = ["Keys", "Robot", "run"]

#: A decision is dropped when the signal has gone on for this many seconds since.
_STALE = 0.5


class _Target(Closing):
    labels: list[Any]

    def __call__(self, label: Any) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Release the key, or stop the robot, until the next decision."""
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

    `keys` gives a label its character, or a name such as `"left"` or `"space"`. The key is released
    at any other label, after `silence` seconds with no decision, and when the program ends.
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
        """Release the key that is held."""
        self(None)


def _command(text: Any) -> bytes:
    if not isinstance(text, (str, bytes)) or not text:
        raise InputError(f"a command is bytes or text, not {text!r}")
    return text.encode() if isinstance(text, str) else text


class Robot(_Target):
    """Sends a gesture's command to a serial port, once it has been decided twice in a row.

    `stop` is sent at the start and the end, at any label that has no command, and after `silence`
    seconds with no decision, even if Python is stuck. Whichever is in force is sent again every
    `repeat` seconds, in case a byte was lost or the robot was restarting. Pass `repeat=None` if
    your commands must come only once, such as "take one step".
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
        """Stop the robot, and let go of the port."""
        super().close()
        self._robot.close()


def run(
    device: Device,
    recognizer: Recognizer,
    *targets: Callable[[Any], object],
    seconds: float | None = None,
) -> None:
    """Give each target every label, for `seconds` or until Ctrl-C.

    `None` stands for no decision, and is also each target's last call, however the run ends.
    """
    if not targets or not all(map(callable, targets)) or not hasattr(device, "predict"):
        raise InputError(
            "run takes an open device, a fitted Recognizer, and Keys, a Robot or functions"
        )
    labels = device.predict(recognizer, seconds)
    for target in targets:
        for label in target.labels if isinstance(target, _Target) else list[Any]():
            if label not in recognizer.labels_:
                raise InputError(f"the recogniser never gives {label!r}, only {recognizer.labels_}")
    with contextlib.ExitStack() as stack:
        for target in targets:
            stack.callback(target, None)
        late = False
        for label in labels:
            was_late, late = late, device._lag() > _STALE
            if late and not was_late:
                warn("the targets are too slow for the decisions, so old ones are dropped")
            for target in () if late and was_late else targets:
                target(None if late else label)
