"""The target game: a Fitts test of a recogniser with a person in the loop."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._display.table import Table
from .._errors import InputError
from .._runtime import checks
from ..devices import Device
from ._feed import Feed
from ._monitor import Monitor
from ._picture import Subject
from ._steering import STEPS, steering
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer
    from .._recognition.regressor import Regressor

_DISTANCES, _WIDTHS = (0.45, 0.8), (0.2, 0.35)
_COLUMNS = ["distance", "width", "difficulty", "reached", "time", "path_efficiency", "throughput"]
#: Seconds between targets.
_BREAK = 1.0


class TargetGame(View):
    """Steer a cursor from the centre into each target by gesture, and stay there.

    Parameters
    ----------
    device
        An open device, or a Monitor.
    recognizer
        By default the monitor's. With a Regressor, each target sets the speed along one axis: none
        at its median in training, and full at its extreme.
    directions
        For each label that moves the cursor: `"left"`, `"right"`, `"up"` or `"down"`. By default
        the first four labels other than `rest` take those in turn. For a Regressor, name the
        way in which each target rises; the first two go right and up.
    rest
        The label that leaves the cursor still.
    targets, timeout, dwell
        How many targets, the seconds allowed for each, and the seconds to stay inside it.
    speed
        Of the cursor, in half-widths of the field a second.
    seed
        The same seed gives the same targets.

    Examples
    --------
    >>> monitor = mx.views.Monitor(mx.devices.Virtual("myo"))
    >>> game = mx.views.TargetGame(monitor, directions={"rock": "left", "paper": "right"})
    >>> game.close()
    >>> monitor.close()
    """

    _scripts = ("game",)

    def __init__(
        self,
        device: Device | Monitor,
        recognizer: Recognizer | Regressor | None = None,
        directions: Mapping[Any, str] | None = None,
        *,
        rest: Any = "rest",
        targets: int = 8,
        timeout: float = 10.0,
        dwell: float = 0.5,
        speed: float = 0.4,
        seed: int = 0,
    ) -> None:
        if not isinstance(device, Monitor):
            device_of(device)
            if recognizer is None:
                raise InputError("give a fitted Recognizer to steer with")
        for direction in (directions or {}).values():
            checks.choice("a direction", direction, STEPS)
        self._source, self._recognizer, self._given, self._rest = (
            device,
            recognizer,
            directions,
            rest,
        )
        self._count, self._seed = checks.whole("targets", targets), checks.whole("seed", seed, 0)
        given = {"timeout": timeout, "dwell": dwell, "speed": speed}
        self._timeout, self._dwell, self._speed = (checks.positive(k, v) for k, v in given.items())
        self._directions: dict[Any, str] = dict(directions or {})
        self._targets: list[tuple[complex, float]] = []
        self._rows: list[list[Any]] = []
        self._label: Any = None
        self._feed: Feed | None = None
        self._begin()
        super().__init__()

    def _devices(self) -> list[Device]:
        return [self._source] if isinstance(self._source, Device) else []

    @property
    def results(self) -> pd.DataFrame:
        """A row for each target so far.

        `difficulty` is log2(distance / width + 1) in bits. `time` runs to the last entry into the
        target, and `throughput` is difficulty over that. `path_efficiency` is the straight line to
        where the cursor ended over the path that it took. These three are NaN for a miss.
        """
        return (
            pd.DataFrame(self._rows, columns=_COLUMNS)
            .astype(float)
            .astype({"reached": bool})
            .rename_axis("target")
        )

    def summary(self) -> dict[str, float]:
        """The scores of the game so far.

        Returns
        -------
        dict
            The `completion_rate`, and the mean `path_efficiency` and `throughput` (in bits a
            second) of the targets that were reached.

        Examples
        --------
        >>> monitor = mx.views.Monitor(mx.devices.Virtual("myo"))
        >>> list(mx.views.TargetGame(monitor, directions={"rock": "left"}).summary())
        ['completion_rate', 'path_efficiency', 'throughput']
        >>> monitor.close()
        """
        means = self.results.mean()
        return {
            "completion_rate": float(means["reached"]),
            **{key: float(means[key]) for key in _COLUMNS[-2:]},
        }

    def _begin(self) -> None:
        self._cursor, self._path, self._time, self._entered = 0j, 0.0, -_BREAK, math.inf

    def _inherit(self, earlier: TargetGame) -> None:
        self._rows = earlier._rows

    def _on_start(self) -> None:
        if self._rows:
            question = f"A new game replaces the results of the last {len(self._rows)} targets."
            self._ask(question, "Replace", self._play)
        else:
            self._play()

    def _play(self) -> None:
        device = device_of(self._source)
        recognizer = self._recognizer
        if recognizer is None and isinstance(self._source, Monitor):
            recognizer = self._source._latest().recognizer
        if recognizer is None:
            raise InputError("train the monitor first, or give a fitted Recognizer")
        self._stream = recognizer.stream()
        self._steering = steering(recognizer, self._given, self._rest)
        self._directions = self._steering.directions
        counts = device.kind == "atc"
        self._step = (
            1 / device.fs if counts else round(recognizer.settings_["step"] * device.fs) / device.fs
        )
        ways = self._steering.ways
        sizes = [(distance, width) for distance in _DISTANCES for width in _WIDTHS]
        order = np.random.default_rng(self._seed).permutation(self._count).tolist()
        pairs = [(ways[(i + i // len(sizes)) % len(ways)], *sizes[i % len(sizes)]) for i in order]
        self._targets, self._rows = [(way * distance, width) for way, distance, width in pairs], []
        self._feed = Feed(device, 2)
        self._begin()

    def _on_stop(self) -> None:
        self._feed = None

    def _on_steer(self, direction: str | None) -> None:
        """The arrow keys move a virtual arm, whose signal is still recognised as any other."""
        if self._feed and (virtual := self._feed.device._virtual):
            label = next((k for k, way in self._directions.items() if way == direction), self._rest)
            if label in virtual.labels:
                virtual.perform(label)

    def _advance(self, label: Any) -> None:
        """One decision. The signal's own time is the game's, whatever the page's frame rate."""
        self._label, self._time = self._steering.name(label), self._time + self._step
        if self._time <= 1e-9:
            self._time = min(self._time, 0.0)
            return
        centre, width = self._targets[len(self._rows)]
        moved = self._cursor + self._speed * self._step * self._steering.velocity(label)
        moved = complex(*np.clip([moved.real, moved.imag], -1, 1))
        self._cursor, self._path = moved, self._path + abs(moved - self._cursor)
        self._entered = (
            min(self._entered, self._time) if abs(moved - centre) <= width / 2 else math.inf
        )
        reached, bits = (
            self._time - self._entered >= self._dwell - 1e-9,
            math.log2(abs(centre) / width + 1),
        )
        if reached or self._time >= self._timeout:
            scores = (
                [self._entered, abs(moved) / self._path, bits / self._entered]
                if reached
                else [math.nan] * 3
            )
            self._rows.append([abs(centre), width, bits, reached, *scores])
            self._begin()
            if len(self._rows) == len(self._targets):
                self._feed = None

    def _state(self, request: dict[str, Any]) -> State:
        for label in self._stream.push(self._feed.pull()) if self._feed else ():
            if self._feed:
                self._advance(label)
        centre, width = self._targets[len(self._rows)] if self._feed else (0j, 0)
        return {
            "playing": self._feed is not None,
            "virtual": bool(self._feed and self._feed.device._virtual),
            "cursor": [self._cursor.real, self._cursor.imag],
            "target": [centre.real, centre.imag, width] if self._feed and self._time >= 0 else None,
            "held": max(0, self._time - self._entered) / self._dwell,
            "left": self._timeout - max(self._time, 0),
            "gesture": None if self._label is None else str(self._label),
            "directions": [[str(label), way] for label, way in self._directions.items()],
            "done": len(self._rows),
            "targets": self._count,
            "summary": self.summary() if self._rows and not self._feed else None,
        }, []

    def _progress(self) -> Hashable:
        return id(self._rows), len(self._rows)

    def _still(self) -> tuple[str, Subject | None]:
        if not self._rows:
            return "Target game: not played yet", None
        results = self.results
        caption = f"Target game: {results['reached'].sum()} of {len(results)} targets reached"
        return caption, Table.of(results, "reports.plot_targets")  # type: ignore[return-value]
