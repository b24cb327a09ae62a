"""Something that goes on while a device's signal comes: a recording, a calibration, or the cues.

Its work is a generator. That yields how many rows it wants next, is sent them, and returns how it
ended. In real time a thread feeds it, and in virtual time the clock does.
"""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager
from typing import Any

from .._errors import MyocrossError
from ..devices._reader import Piece, Reader
from ..fes import VirtualClock
from ..fes._clock import followers_of

Work = Generator[int, Piece, str]
#: How it ended: in words, or with an error.
Ending = str | Exception


class StoppedError(Exception):
    """Thrown into the work when someone stops it."""


class Activity:
    def __init__(
        self,
        name: str,
        work: Work,
        reader: Reader,
        lock: AbstractContextManager[Any],
        clock: VirtualClock | None,
        tell: Callable[[Ending], None],
    ) -> None:
        """What the work refuses before it first asks for rows is raised here."""
        self.name = name
        self.has_ended = False
        self._work, self._reader, self._lock, self._clock = work, reader, lock, clock
        self._tell = tell
        self._wanted = next(work)
        self._thread: threading.Thread | None = None
        if clock:
            self._fed_until = clock.now
            followers_of(clock).append(self._follow)
        else:
            # With its starter's context, warnings go where that one's do.
            run = contextvars.copy_context().run
            self._thread = threading.Thread(
                target=run, args=(self._feed_all,), name="myocross-view", daemon=True
            )
            self._thread.start()

    @property
    def row(self) -> int:
        """The present, as a row of the device's stream."""
        return self._reader.rows[0] if self._clock else self._reader.core.ends(0)[0]

    def _next(self) -> Piece | Exception:
        try:
            if not self._reader.cancelled.is_set():
                self._reader.wait(0, self._wanted)
        except MyocrossError as error:
            return error
        except KeyboardInterrupt:  # It was stopped while the device was silent.
            return StoppedError()
        if self._reader.cancelled.is_set():
            return StoppedError()
        return self._reader.take(0, self._wanted)

    def _feed(self) -> None:
        given = self._next()
        with self._lock:
            try:
                is_error = isinstance(given, Exception)
                self._wanted = self._work.throw(given) if is_error else self._work.send(given)  # type: ignore[arg-type]
            except StopIteration as end:
                self._end(end.value)
            except StoppedError:
                self._end("Stopped.")
            except Exception as error:  # Whoever waits for it, or draws it, is told.
                self._end(error)

    def _end(self, ending: Ending) -> None:
        self._tell(ending)
        self.has_ended = True
        if self._clock:
            followers_of(self._clock).remove(self._follow)

    def _feed_all(self) -> None:
        while not self.has_ended:
            self._feed()

    def _follow(self, until: float) -> None:
        fs = self._reader.rates[0]
        while not self.has_ended and self._fed_until + self._wanted / fs <= until:
            self._fed_until += self._wanted / fs
            self._feed()

    def stop(self) -> None:
        """Ends it, and waits for that. The caller must not hold the lock."""
        self._reader.cancelled.set()
        if self._thread:
            self._thread.join()
        elif not self.has_ended:
            self._feed()
