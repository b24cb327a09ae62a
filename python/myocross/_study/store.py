"""The connection to a study's file, kept out of every fork.

SQLite's locks belong to a process, but a child inherits the belief that it holds them. Whatever it
then stores, even through a connection of its own, another process may discard. So each connection
is closed before a fork, and the parent's is opened again when it is next used.
"""

from __future__ import annotations

import contextlib
import os
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

from .. import _core
from .._errors import InputError, MissingFileError

_stores: weakref.WeakSet[Store] = weakref.WeakSet()
#: Held while a store is made, and during a fork.
_making = threading.Lock()
_paused = contextlib.ExitStack()


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._process = os.getpid()
        self._lock = threading.RLock()
        self.is_closed = False
        with _making:
            self._connection: _core.Study | None = _core.Study(path)
            _stores.add(self)

    @contextlib.contextmanager
    def connected(self) -> Iterator[_core.Study]:
        """No other thread uses it meanwhile."""
        if self._process != os.getpid():
            raise InputError("a study cannot cross a fork; open it again here")
        with self._lock:
            if self.is_closed:
                raise InputError("the study is closed; open it again")
            if self._connection is None:
                if not self._path.exists():
                    raise MissingFileError(f"{self._path} is gone; open it where it is now")
                self._connection = _core.Study(self._path)
            yield self._connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def pause(self, until: contextlib.ExitStack) -> None:
        """Closes the connection, and lets nobody open it again before `until` is closed."""
        until.enter_context(self._lock)
        self._disconnect()

    def replace_lock(self) -> None:
        self._lock = threading.RLock()

    def close(self) -> None:
        with self._lock:
            self.is_closed = True
            self._disconnect()


def _before_a_fork() -> None:
    _paused.enter_context(_making)
    for store in list(_stores):
        store.pause(_paused)


def _in_the_child() -> None:
    """Its one thread has another identity, so cannot release the locks. They are replaced."""
    global _making, _paused
    _making, _paused = threading.Lock(), contextlib.ExitStack()
    for store in _stores:
        store.replace_lock()
    _stores.clear()


def _in_the_parent() -> None:
    _paused.pop_all().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_a_fork, after_in_parent=_in_the_parent, after_in_child=_in_the_child
    )
