"""Stopping whatever acts on the world when the program is told to end."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import signal
import threading
import weakref
from typing import Any, Protocol

from . import _core


class Acting(Protocol):
    def stop(self) -> None: ...

    def close(self) -> None: ...


_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_active: weakref.WeakSet[Acting] = weakref.WeakSet()
_previous: dict[int, Any] = {}
_pipe = functools.cache(_core.signal_pipe)


def _tell_all(method: str) -> None:
    with contextlib.ExitStack() as stack:
        for thing in list(_active):
            stack.callback(getattr(thing, method))


def _on_signal(number: int, frame: Any) -> None:
    before = _previous.get(number, signal.SIG_DFL)
    try:
        _tell_all("stop" if callable(before) else "close")
    finally:
        if callable(before):
            before(number, frame)
        else:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _use_pipe(wanted: bool) -> None:
    """Python writes each signal's number there at once, even while it can run no handler."""
    if (pipe := _pipe()) is not None:
        taken = signal.set_wakeup_fd(pipe if wanted else -1, warn_on_full_buffer=False)
        if taken not in (-1, pipe):
            signal.set_wakeup_fd(taken)  # An event loop needs it.


def guard(thing: Acting) -> None:
    """Stop `thing` on Ctrl-C and SIGTERM, and close it when the program ends."""
    _active.add(thing)
    if _in_main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) not in (_on_signal, signal.SIG_IGN, None):
                _previous[number] = signal.signal(number, _on_signal)
        _use_pipe(True)


def release(thing: Acting) -> None:
    _active.discard(thing)
    _restore()


def _restore() -> None:
    if _previous and not _active and _in_main_thread():
        _use_pipe(False)
        for number, before in _previous.items():
            if signal.getsignal(number) is _on_signal:
                signal.signal(number, before)


def _after_fork() -> None:
    """A child's signals must not stop what its parent does."""
    _active.clear()
    _restore()
    _pipe.cache_clear()


# `atexit` runs only once every thread has ended, and one of them may be stimulating.
getattr(threading, "_register_atexit", atexit.register)(_tell_all, "close")
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
