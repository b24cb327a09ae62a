"""Stopping whatever acts on the world when the program is told to end."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import threading
import weakref
from typing import Any, Protocol


class Closing(Protocol):
    def close(self) -> None: ...


_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_active: weakref.WeakSet[Closing] = weakref.WeakSet()
_previous: dict[int, Any] = {}
_wakeup: list[int] = []


@atexit.register
def _close_all() -> None:
    with contextlib.ExitStack() as stack:
        for thing in list(_active):
            stack.callback(thing.close)


def _on_signal(number: int, frame: Any) -> None:
    before = _previous.get(number, signal.SIG_DFL)
    try:
        _close_all()
    finally:
        if callable(before):
            before(number, frame)
        else:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def guard(thing: Closing, pipe: int | None = None) -> None:
    """Close `thing` at exit and on SIGTERM. Python writes each signal's number to `pipe` at once,
    even while it is too busy to run a handler."""
    _active.add(thing)
    if _in_main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) not in (_on_signal, signal.SIG_IGN, None):
                _previous[number] = signal.signal(number, _on_signal)
        if pipe is not None:
            taken = signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
            if taken == -1 or taken in _wakeup:
                _wakeup.append(pipe)
                return
            signal.set_wakeup_fd(taken)  # An event loop needs it.
    if pipe is not None:
        os.close(pipe)


def release(thing: Closing, pipe: int | None = None) -> None:
    _active.discard(thing)
    if not _in_main_thread():
        return
    if pipe in _wakeup:
        _wakeup.remove(pipe)
        taken = signal.set_wakeup_fd(_wakeup[-1] if _wakeup else -1, warn_on_full_buffer=False)
        if taken != pipe:
            signal.set_wakeup_fd(taken)
        os.close(pipe)
    for number in [] if _active else list(_previous):
        if signal.getsignal(number) is _on_signal:
            signal.signal(number, _previous.pop(number))
