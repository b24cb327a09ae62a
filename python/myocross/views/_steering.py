"""From a decision to the speed of the game's cursor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._recognition.estimator import fitted_of
from .._recognition.regressor import Regressor

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer

#: The field is from −1 to 1 both ways, and points are complex numbers.
STEPS = {"left": -1, "right": 1, "up": 1j, "down": -1j}
#: Within this share of its reach a target moves nothing, so that the cursor can stay still.
_DEAD_ZONE = 0.15


class ByGesture:
    """Each label has one direction, at full speed."""

    def __init__(self, known: list[Any], directions: Mapping[Any, str]) -> None:
        if unknown := [name for name in directions if name not in known]:
            raise InputError(f"the recogniser never gives {unknown[0]!r}, only {known}")
        self.directions = dict(directions)
        #: Where the cursor can go.
        self.ways = [STEPS[way] for way in dict.fromkeys(self.directions.values())]

    def velocity(self, decision: Any) -> complex:
        return STEPS.get(self.directions.get(decision, ""), 0)

    def name(self, decision: Any) -> Any:
        return decision


class ByValues(ByGesture):
    """Each target is an axis."""

    def __init__(self, regressor: Regressor, directions: Mapping[Any, str]) -> None:
        super().__init__(list(fitted_of(regressor).targets), directions)
        if not fitted_of(regressor).reach:
            raise InputError("this Regressor does not know its targets' range; fit it again")
        self._reach = dict(
            zip(fitted_of(regressor).targets, fitted_of(regressor).reach, strict=True)
        )
        self.ways = [
            sign * STEPS[way]
            for target, way in self.directions.items()
            for sign, end in ((1, self._reach[target][2]), (-1, self._reach[target][0]))
            if abs(self._share(target, end)) > _DEAD_ZONE
        ]

    def _share(self, target: str, value: float) -> float:
        low, neutral, high = self._reach[target]
        share = (value - neutral) / (max(high - neutral, neutral - low) or math.inf)
        return math.copysign(min(abs(share), 1), share) if abs(share) > _DEAD_ZONE else 0.0

    def velocity(self, decision: Any) -> complex:
        values = decision if isinstance(decision, dict) else dict.fromkeys(self._reach, decision)
        return sum(self._share(t, values[t]) * STEPS[way] for t, way in self.directions.items())

    def name(self, decision: Any) -> Any:
        return None


def steering(
    model: Recognizer | Regressor, given: Mapping[Any, str] | None, rest: Any
) -> ByGesture:
    if isinstance(model, Regressor):
        return ByValues(
            model, given or dict(zip(fitted_of(model).targets, ("right", "up"), strict=False))
        )
    moving = [label for label in model.labels_ if label != rest]
    return ByGesture(model.labels_, given or dict(zip(moving, STEPS, strict=False)))
