"""How many cores myocross uses, and running Python tasks across them."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextvars import copy_context
from typing import TypeVar

from .. import _core
from . import checks

T = TypeVar("T")

#: With so many tasks for each thread, little time is lost in waiting for the last.
_TASKS_FOR_EACH_THREAD = 4
#: The seconds between two looks at the tasks' progress.
_BETWEEN_LOOKS = 0.1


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


def are_many(tasks: int) -> bool:
    """Whether so many tasks keep every core busy, with no need to share each one's work."""
    return tasks >= _TASKS_FOR_EACH_THREAD * get_threads()


def run_all(
    tasks: Iterable[Callable[[], T]], show: Callable[[int, int], None] = lambda *_: None
) -> list[T]:
    """Run tasks that spend their time in the core, and give their results in order.

    `show` is told how many of how many have ended. After an error or Ctrl-C no more are begun, and
    the error that is raised is the earliest task's. A task is let go as soon as it ends.
    """
    waiting = deque(enumerate(tasks))
    count, interrupt = len(waiting), _core.Interrupt()
    results: dict[int, T] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        interrupt.follow(alone=are_many(count))
        while not errors:
            try:
                place, task = waiting.popleft()
            except IndexError:
                return
            try:
                results[place] = task()
            except BaseException as error:  # The calling thread raises it.
                errors[place] = error

    started = []
    try:
        for _ in range(min(count, get_threads())):
            # In a copy of this thread's context, a task's warnings are gathered with the call's.
            thread = threading.Thread(target=copy_context().run, args=[work], name="myocross-task")
            thread.start()
            started.append(thread)
        for thread in started:
            while thread.is_alive():
                thread.join(_BETWEEN_LOOKS)
                show(len(results), count)
    finally:
        waiting.clear()
        interrupt.trigger()
        for thread in started:
            thread.join()
    if errors:
        raise errors[min(errors)]
    return [results[place] for place in range(count)]


class ProcessLock:
    """Holds a module's `lock`. A forked child gets a new one: whoever held it is not there."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.lock = threading.RLock()
