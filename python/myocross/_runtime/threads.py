"""How many cores myocross uses, and running Python tasks across them."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from .. import _core
from . import checks

T = TypeVar("T")


def set_threads(count: int | None) -> None:
    """Set how many threads the computations use. Results do not depend on it.

    Parameters
    ----------
    count
        `None` restores the default: `$MYOCROSS_THREADS` if it is set, or else one for each core.

    Examples
    --------
    >>> mx.set_threads(1)
    >>> mx.get_threads()
    1
    >>> mx.set_threads(None)
    """
    _core.set_threads(None if count is None else checks.whole("the number of threads", count))


def get_threads() -> int:
    """How many threads the computations use.

    Returns
    -------
    int
        At least 1.

    Examples
    --------
    >>> mx.get_threads() >= 1
    True
    """
    return _core.threads()


def run_all(tasks: Iterable[Callable[[], T]], show: Callable[[int, int], None]) -> list[T]:
    """Run tasks that spend their time in the core, and give their results in order.

    `show` is told how many of how many have ended. An error or Ctrl-C stops them all. A task is let
    go as soon as it ends, with whatever it holds.
    """
    interrupt = _core.Interrupt()
    pool = ThreadPoolExecutor(get_threads(), "myocross-task", initializer=interrupt.follow)
    try:
        # In a copy of this thread's context, a task's warnings are gathered with the call's.
        futures = [pool.submit(copy_context().run, task) for task in tasks]
        while True:
            done, waiting = wait(futures, timeout=0.1, return_when=FIRST_EXCEPTION)
            show(len(done), len(futures))
            if not waiting or any(future.exception() for future in done):
                return [future.result() for future in futures if future in done]
    finally:
        interrupt.trigger()
        pool.shutdown(cancel_futures=True)


class ProcessLock:
    """Holds a module's `lock`. A forked child gets a new one: whoever held it is not there."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.lock = threading.RLock()
