"""The target game: a Fitts test of a recogniser with a person in the loop."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._display.table import Table
from .._errors import InputError
from .._runtime import checks
from ..devices import Device
from ..devices._device import connection_of
from ..devices._feed import Feed
from ._monitor import Monitor
from ._picture import Subject
from ._reruns import newest_of
from ._round import Round, Score, shuffled_targets
from ._steering import STEPS, steering
from ._view import State, View, device_of

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer
    from .._recognition.regressor import Regressor

#: The seconds of signal that wait between two frames.
_KEPT = 2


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
        for direction in checks.mapping("directions", directions).values():
            checks.choice("a direction", direction, STEPS)
        self._source, self._recognizer = device, recognizer
        self._given, self._rest = directions, rest
        self._count, self._seed = checks.whole("targets", targets), checks.whole("seed", seed, 0)
        self._timeout = checks.positive("timeout", timeout)
        self._dwell = checks.positive("dwell", dwell)
        self._speed = checks.positive("speed", speed)
        self._directions: dict[Any, str] = dict(directions or {})
        self._round = Round([], self._timeout, self._dwell)
        self._label: Any = None
        self._feed: Feed | None = None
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
            pd.DataFrame(self._round.scores, columns=list(Score._fields))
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
            **{key: float(means[key]) for key in ("path_efficiency", "throughput")},
        }

    def _inherit(self, earlier: TargetGame) -> None:
        self._round = earlier._round

    def _on_start(self) -> None:
        if self._round.scores:
            question = (
                f"A new game replaces the results of the last {len(self._round.scores)} targets."
            )
            self._ask(question, "Replace", self._play)
        else:
            self._play()

    def _play(self) -> None:
        device = device_of(self._source)
        recognizer = self._recognizer
        if recognizer is None and isinstance(self._source, Monitor):
            recognizer = newest_of(self._source).recognizer
        if recognizer is None:
            raise InputError("train the monitor first, or give a fitted Recognizer")
        self._stream = recognizer.stream()
        self._steering = steering(recognizer, self._given, self._rest)
        self._directions = self._steering.directions
        rows = 1 if device.kind == "atc" else round(recognizer.settings_["step"] * device.fs)
        self._step = rows / device.fs
        targets = shuffled_targets(self._steering.ways, self._count, self._seed)
        self._round = Round(targets, self._timeout, self._dwell)
        self._feed = Feed(device, _KEPT)

    def _on_stop(self) -> None:
        self._feed = None

    def _on_steer(self, direction: str | None) -> None:
        """The arrow keys move a virtual arm, whose signal is still recognised as any other."""
        if self._feed and (virtual := connection_of(self._feed.device).virtual):
            label = next((k for k, way in self._directions.items() if way == direction), self._rest)
            if label in virtual.labels:
                virtual.perform(label)

    def _follow(self, feed: Feed, is_seen: bool) -> None:
        """While nobody can see the game, its time stands still."""
        for decision in self._stream.push(feed.pull()):
            self._label = self._steering.name(decision)
            if is_seen:
                self._round.advance(self._speed * self._steering.velocity(decision), self._step)
        if self._round.is_over:
            self._feed = None

    def _state(self, request: dict[str, Any]) -> State:
        if self._feed:
            self._follow(self._feed, request.get("visible", True))
        played, target = self._round, self._round.target if self._feed else None
        return {
            "playing": self._feed is not None,
            "virtual": bool(self._feed and connection_of(self._feed.device).virtual),
            "cursor": [played.cursor.real, played.cursor.imag],
            "target": target and [target.centre.real, target.centre.imag, target.width],
            "held": played.share_held,
            "left": played.seconds_left,
            "gesture": None if self._label is None else str(self._label),
            "directions": [[str(label), way] for label, way in self._directions.items()],
            "done": len(self._round.scores),
            "targets": self._count,
            "summary": self.summary() if self._round.scores and not self._feed else None,
        }, []

    def _progress(self) -> Hashable:
        return self._round, len(self._round.scores)

    def _still(self) -> tuple[str, Subject | None]:
        if not self._round.scores:
            return "Target game: not played yet", None
        results = self.results
        caption = f"Target game: {results['reached'].sum()} of {len(results)} targets reached"
        return caption, Table.of(results, "reports.plot_targets")  # type: ignore[return-value]
