"""An open device from within: what `Device`, the views and a stimulation share."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from .. import _core
from .._description import declaring
from .._errors import InputError, warn
from .._recording import Recording
from .._runtime import checks
from .._runtime.notebook import current_cell
from ..exceptions import DeviceWarning
from ._options import Setup
from ._reader import Piece, Reader
from ._recordings import recordings
from ._virtual import Virtual, performer_of


class Connection:
    def __init__(
        self,
        core: _core.Device,
        setup: Setup,
        timeout: float,
        virtual: Virtual | None = None,
        release: Callable[[], None] | None = None,
        simulated: bool = False,
    ) -> None:
        self.core = core
        self.setup = setup
        self.timeout = timeout
        self.virtual = virtual
        self.is_simulated = simulated or virtual is not None
        self.is_closed = False
        #: The notebook's cell that opened it.
        self.cell = current_cell()
        #: Where `record` and `chunks` go on.
        self.reader = self.new_reader()
        #: The main signal, with no samples.
        self.empty = self.main(self.reader.take(0, 0))
        self._release = release

    def declare(self, told: declaring.Declared) -> None:
        declaring.check_names(told, self.empty.channels)
        self.setup = replace(self.setup, declared=told)
        self.empty = self.main(self.reader.take(0, 0))

    def new_reader(self) -> Reader:
        live = self.virtual is None or self.virtual.speed == 1
        return Reader(self.core, self.setup, self.timeout, live)

    def reader_from_now(self) -> Reader:
        reader = self.new_reader()
        reader.jump()
        return reader

    def groups(self, track: int, piece: Piece) -> dict[str, Recording]:
        info: dict[str, Any] = {"simulated": True} if self.is_simulated else {}
        return recordings(self.setup, track, *piece, **info)

    def main(self, piece: Piece) -> Recording:
        return next(iter(self.groups(0, piece).values()))

    def rows(self, seconds: Any) -> float:
        return math.inf if seconds is None else checks.samples_in("seconds", seconds, self.empty.fs)

    def lag(self) -> float:
        """The seconds of live signal that wait to be read."""
        if not self.reader.live:
            return 0.0
        return (self.core.ends(0)[0] - self.reader.rows[0]) / self.empty.fs

    def check_open(self) -> None:
        if self.is_closed:
            raise InputError("the device is closed; open it again")

    @contextlib.contextmanager
    def held(self, reason: str) -> Iterator[None]:
        """Meanwhile, a new gain or threshold is refused with "… cannot change while `reason`"."""
        hold = self.core.hold(reason)
        try:
            yield
        finally:
            hold.release()

    def condition(self) -> str:
        """`"streaming"`, `"silent"`, `"reconnecting"` or `"closed"`."""
        boards = self.core.status()
        if self.is_closed:
            return "closed"
        if not all(board["connected"] for board in boards):
            return "reconnecting"
        return "silent" if any(board["silent"] for board in boards) else "streaming"

    def resting(self) -> contextlib.AbstractContextManager[None]:
        """A virtual arm rests when asked to."""
        return performer_of(self.virtual).resting() if self.virtual else contextlib.nullcontext()

    def chunks(self, reader: Reader, left: float, most: int) -> Iterator[Recording]:
        reader.freshen()
        while count := int(min(left, most)):
            try:
                reader.wait(0, count)
            except OSError:
                if len((rest := reader.take_what_came(0, count))[0]):
                    yield self.main(rest)
                raise
            left -= count
            chunk = self.main(reader.take(0, count))
            if chunk.info["overflow"]:
                warn(
                    DeviceWarning,
                    f"{self.setup.name}: chunks are read too slowly, and the buffer overflowed",
                )
            yield chunk

    def close(self) -> None:
        self.is_closed = True
        self.core.close()
        if self._release:
            self._release()
