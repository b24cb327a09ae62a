"""A place in a device's stream."""

from __future__ import annotations

import math
import threading
import time
from typing import Any

import numpy as np

from .. import _core
from .._errors import DeviceError, DeviceTimeoutError, InputError
from .._runtime.checks import Floats
from ._options import Setup

Piece = tuple[Floats, list[list[dict[str, Any]]]]
#: A new read starts at the present, unless the last one ended less than this many seconds ago.
_STALE = 0.5
#: The right device gives a row within so many bytes.
_BYTES_OF_A_PACKET = 64


def joined(pieces: list[Piece]) -> Piece:
    incidents: list[list[dict[str, Any]]] = [[] for _ in pieces[0][1]]
    rows = 0
    for values, found in pieces:
        for so_far, more in zip(incidents, found, strict=True):
            for incident in more:
                if incident["packets"] == 0 and so_far:
                    so_far[-1]["rows"] += incident["rows"]  # The rest of a gap that was cut in two.
                else:
                    so_far.append(incident | {"row": incident["row"] + rows})
        rows += len(values)
    return np.concatenate([values for values, _ in pieces]), incidents


def wrong_device(setup: Setup, how_many: str) -> DeviceError:
    is_serial = setup.about["reach"] == "serial"
    check = "the port and the baud rate" if is_serial else "the address and the mode"
    return DeviceError(
        f"bytes came, but {how_many} {setup.name} packet among them: it is the wrong device, or "
        f"set up wrongly; check {check}{setup.about['if_garbled']}"
    )


class Reader:
    """Several can follow one device, each at its own pace."""

    def __init__(self, core: _core.Device, setup: Setup, timeout: float, live: bool) -> None:
        self.core, self.setup, self.timeout, self.live = core, setup, timeout, live
        self.rates = [track["fs"] for track in setup.tracks]
        self._warm_up = setup.about["warm_up"]
        self.rows = [0] * len(self.rates)
        #: Once this is set, a wait for a silent device ends as on Ctrl-C.
        self.cancelled = threading.Event()

    def jump(self) -> None:
        """Go to the present."""
        self.rows[0] = max(self.rows[0], self.core.ends(0)[0])
        self.align()

    def align(self) -> None:
        self.rows[1:] = [round(self.rows[0] * fs / self.rates[0]) for fs in self.rates[1:]]

    def freshen(self) -> None:
        packet = self.setup.tracks[0]["packet"]
        stale = self.core.ends(0)[0] - self.rows[0] > _STALE * self.rates[0] + packet
        if stale and self.live and not any(board["replayed"] for board in self.core.status()):
            self.jump()
        self.align()

    def take(self, track: int, count: int) -> Piece:
        """The next rows, whether or not they have come."""
        piece = self.core.read(track, self.rows[track], count)
        self.rows[track] += count
        return piece

    def next(self, count: int) -> Piece:
        """The main track's next rows, once they have come."""
        self.wait(0, count)
        return self.take(0, count)

    def take_what_came(self, track: int, most: float = math.inf) -> Piece:
        return self.take(track, int(max(0, min(most, self.core.ends(track)[1] - self.rows[track]))))

    def wait(self, track: int, count: int) -> None:
        """Until the next `count` rows have come. Short waits let Ctrl-C through."""
        target, had, since = self.rows[track] + count, -1, time.monotonic()
        warm_up, is_starting = self._warm_up, False
        while (have := self.core.wait(track, target, 0.05)) < target:
            if have > had:
                had, since = have, time.monotonic()
            elif self.cancelled.is_set() and time.monotonic() - since > _STALE:
                raise KeyboardInterrupt
            elif not all(board["connected"] for board in self.core.status()):
                is_starting = True
                if time.monotonic() - since > self.timeout:
                    raise self._silence(track)
            elif time.monotonic() - since > self.timeout + (
                warm_up if is_starting or not have else 0
            ):
                raise self._silence(track)

    def failure(self) -> str | None:
        """What has ended the stream, if anything has. It can cast doubt on the rows before."""
        try:
            self.core.wait(0, self.core.ends(0)[1] + 1, 0)
        except DeviceError as error:
            return str(error)
        except InputError:  # It was closed.
            pass
        return None

    def _silence(self, track: int) -> DeviceError:
        boards = self.core.status()
        number, board = min(enumerate(boards, 1), key=lambda b: (b[1]["connected"], b[1]["rows"]))
        who = f"the {self.setup.name}"
        if len(boards) > 1:
            who += f" of channel {number}"
        if not board["connected"]:
            why = f"has not come back in {self.timeout:g} s: {board['problem']}"
        elif board["bytes"] > _BYTES_OF_A_PACKET and not board["rows"]:
            return wrong_device(self.setup, "no")
        else:
            what = self.setup.tracks[track]["groups"][0]["kind"]
            why = f"has sent no {what} for {self.timeout:g} s; check that it is on and in range"
            why += self.setup.about["if_silent"]
        return DeviceTimeoutError(f"{who} {why}")
