"""One round of the target game, with no screen. The signal's own time is the round's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_DISTANCES, _WIDTHS = (0.45, 0.8), (0.2, 0.35)
#: Seconds between targets.
_BREAK = 1.0
#: Sums of steps that are this close to a time count as that time.
_ROUNDING = 1e-9
#: How far the cursor can go from the centre: beyond the furthest target, but short of the edge.
_REACH = 0.95


class Target(NamedTuple):
    centre: complex
    width: float


class Score(NamedTuple):
    distance: float
    width: float
    difficulty: float
    reached: bool
    time: float = math.nan
    path_efficiency: float = math.nan
    throughput: float = math.nan


def shuffled_targets(ways: Sequence[complex], count: int, seed: int) -> list[Target]:
    """Every way and every size comes about equally often."""
    sizes = [(distance, width) for distance in _DISTANCES for width in _WIDTHS]
    targets = []
    for i in np.random.default_rng(seed).permutation(count).tolist():
        distance, width = sizes[i % len(sizes)]
        targets.append(Target(ways[(i + i // len(sizes)) % len(ways)] * distance, width))
    return targets


class Round:
    def __init__(self, targets: list[Target], timeout: float, dwell: float) -> None:
        self.targets, self.timeout, self.dwell = targets, timeout, dwell
        self.scores: list[Score] = []
        self._begin_a_target()

    def _begin_a_target(self) -> None:
        self.cursor = 0j
        self._path, self._time, self._entered = 0.0, -_BREAK, math.inf

    @property
    def is_over(self) -> bool:
        return len(self.scores) == len(self.targets)

    @property
    def target(self) -> Target | None:
        """None in a break, and at the end."""
        return None if self.is_over or self._time < 0 else self.targets[len(self.scores)]

    @property
    def share_held(self) -> float:
        return max(0, self._time - self._entered) / self.dwell

    @property
    def seconds_left(self) -> float:
        return self.timeout - max(self._time, 0)

    def advance(self, velocity: complex, seconds: float) -> None:
        """One decision."""
        if self.is_over:
            return
        self._time += seconds
        if self._time <= _ROUNDING:
            self._time = min(self._time, 0.0)
            return
        centre, width = self.targets[len(self.scores)]
        wanted = self.cursor + np.nan_to_num(velocity) * seconds
        moved = complex(*np.clip([wanted.real, wanted.imag], -_REACH, _REACH))
        self._path += abs(moved - self.cursor)
        self.cursor = moved
        is_inside = abs(moved - centre) <= width / 2
        self._entered = min(self._entered, self._time) if is_inside else math.inf
        is_reached = self._time - self._entered >= self.dwell - _ROUNDING
        if is_reached or self._time >= self.timeout:
            self._score(centre, width, is_reached)

    def _score(self, centre: complex, width: float, is_reached: bool) -> None:
        bits = math.log2(abs(centre) / width + 1)
        score = Score(abs(centre), width, bits, is_reached)
        if is_reached:
            efficiency = abs(self.cursor) / self._path
            score = score._replace(
                time=self._entered, path_efficiency=efficiency, throughput=bits / self._entered
            )
        self.scores.append(score)
        self._begin_a_target()
