"""What a virtual device plays, and which of its gestures it is doing."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Hashable, Iterator
from typing import Any

from .. import _core
from .._recording import Recording
from .._runtime import checks
from . import _playback
from ._options import Setup

#: How long a virtual arm rests, and then moves, when it is asked to move again and again.
TURN_SECONDS = 2.0
#: No device has more boards, so no two boards of any seeds share one.
_SEEDS_OF_A_DEVICE = 8


class Performer:
    def __init__(
        self,
        setup: Setup,
        source: Any,
        motion: Recording | None,
        boards: int,
        loop: bool,
        faults: dict[str, Any],
    ) -> None:
        self.setup = setup
        self.faults = faults
        self.has_stock_signal = source is None
        self.playback = _playback.make_playback(setup, source, boards)
        #: The label that it plays again and again. With `None`, it plays all in turn.
        self.doing: Hashable | None = None
        self._motion = _playback.motion(setup, motion)
        self._boards = boards
        self._loop = loop
        self._players = self.new_players()

    def new_players(self) -> list[_core.Player]:
        playback, players = self.playback, []
        for board in range(self._boards):
            values = playback.values[:, [board]] if self._boards > 1 else playback.values
            signals = [checks.table(values), *self._motion]
            faults = self.faults | {"seed": self.faults["seed"] * _SEEDS_OF_A_DEVICE + board}
            player = _core.Player(self.setup.settings, signals, playback.raw_fs, self._loop, faults)
            if self.doing is not None:
                player.play(*playback.spans[self.doing])
            players.append(player)
        return players

    def perform(self, label: Hashable | None) -> None:
        self.doing = label
        for player in self._players:
            player.play(*self.playback.spans.get(label, (0, len(self.playback.values))))

    def start(self) -> list[_core.Player]:
        """Each use starts from the beginning."""
        self._players = self.new_players()
        return self._players

    @contextlib.contextmanager
    def resting(self) -> Iterator[None]:
        before, rest = self.doing, self.playback.rest
        if rest is not None:
            self.perform(rest)
        try:
            yield
        finally:
            if rest is not None:
                self.perform(before)

    def turns(self) -> list[Hashable]:
        """Its rest and its first gesture, if it has both."""
        rest = self.playback.rest
        gestures = [label for label in self.playback.spans if label != rest]
        return [rest, gestures[0]] if gestures and rest is not None else []

    @contextlib.contextmanager
    def repeating(self, speed: float) -> Iterator[None]:
        """Rests and does its first gesture by turns."""
        before, done = self.doing, threading.Event()

        def repeat() -> None:
            for label in itertools.cycle(self.turns()):
                self.perform(label)
                if done.wait(max(TURN_SECONDS / speed, 0.01)):
                    return self.perform(before)

        (thread := threading.Thread(target=repeat, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
