"""Stopping whatever acts on the world when the program is told to end."""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import faulthandler
import functools
import os
import signal
import sys
import threading
import weakref
from typing import Any, Protocol

from .. import _core
from .._errors import InputError
from . import notebook


class Acting(Protocol):
    def stop(self) -> None: ...

    def close(self) -> None: ...


_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_active: weakref.WeakSet[Acting] = weakref.WeakSet()
_previous: dict[int, Any] = {}
#: The signals that `faulthandler` reports, for things that were made outside the main thread.
_overheard: set[int] = set()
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


def _is_caught(number: int) -> bool:
    """Whether a handler that is not ours takes this signal, so that the program may go on."""
    handler = signal.getsignal(number)
    return callable(handler) and handler is not _on_signal


def _overhear() -> None:
    """Only the main thread may set a handler. `faulthandler` can go in front of one from any
    thread: it writes to the pipe, and then lets the handler run as before."""
    if (pipe := _pipe()) is None:
        return
    for number in filter(_is_caught, _SIGNALS):
        faulthandler.unregister(number)  # A handler that was set since has pushed it aside.
        faulthandler.register(number, pipe, all_threads=False, chain=True)
        _overheard.add(number)


def _stop_overhearing() -> None:
    # This puts Python's own handler back, which is right only while Python still has one.
    for number in [n for n in _overheard if callable(signal.getsignal(n))]:
        faulthandler.unregister(number)
        _overheard.remove(number)


def _on_idle_interrupt(number: int, frame: Any) -> None:
    _tell_all("stop")


def _hear_an_idle_kernel() -> None:
    """Between cells, Jupyter's kernel ignores its interrupt button, while a view may still act.

    It puts back the handler in this attribute when a cell ends.
    """
    kernel = getattr(notebook.shell(), "kernel", None)
    if kernel and getattr(kernel, "saved_sigint_handler", None) is signal.SIG_IGN:
        kernel.saved_sigint_handler = _on_idle_interrupt


#: Windows's numbers for a console that is closed, a user who logs off, and a shutdown.
_CONSOLE_ENDS = (2, 5, 6)


def _on_console_event(event: int) -> bool:
    """It runs in a thread of its own, and the program ends when it returns."""
    if event in _CONSOLE_ENDS:
        _tell_all("close")
    return False


@functools.cache
def _hear_the_console() -> object:
    """Closing the console on Windows runs no `atexit`. The cache keeps the handler alive."""
    handler = None
    if sys.platform == "win32":
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(_on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


def require_ctrl_c(what: str) -> None:
    """Refuse to make `what` where Ctrl-C could not stop it."""
    if not _in_main_thread() and _pipe() is None:
        raise InputError(
            f"make {what} in the main thread, or Ctrl-C could not stop it; it may then be run from "
            "any thread"
        )


def guard(thing: Acting) -> None:
    """Stop `thing` on Ctrl-C and SIGTERM, and close it when the program ends.

    Call it again before each use, since Jupyter sets a handler of its own for every cell.
    """
    _active.add(thing)
    _hear_the_console()
    if not _in_main_thread():
        _overhear()
        return
    _hear_an_idle_kernel()
    for number in _SIGNALS:
        if signal.getsignal(number) not in (_on_signal, _on_idle_interrupt, signal.SIG_IGN, None):
            _previous[number] = signal.signal(number, _on_signal)
    _use_pipe(True)


def release(thing: Acting) -> None:
    _active.discard(thing)
    _restore()


def _restore() -> None:
    if not _active:
        _stop_overhearing()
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
