"""A number that remembers the calibration that gave it.

The memory is in the number, and not in its Channel, so that it goes wherever the number is copied
to: through `dataclasses.replace`, or into a new Channel. A number typed by hand has none.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from .._description.units import plain_unit


@dataclass(frozen=True)
class PulseSettings:
    """All that decides, beside the current, how strong a channel's stimulation feels."""

    number: int
    width: float
    pulses: int
    frequency: float
    modulate_width: bool


@dataclass(frozen=True)
class Scale:
    """What a threshold's number means. What is not known is `None`."""

    #: That of the raw signal, or `BOARD`.
    unit: str | None
    device: str | None
    #: The name of the source's channel, since each has its own noise.
    input: str | None = None

    def is_of_another_input(self, other: Scale) -> bool:
        """A name such as `ch1` only gives a position, and is not compared with a muscle's."""
        names = [self.input, other.input]
        are_bare = {bool(re.fullmatch(r"ch\d+", name or "")) for name in names}
        return all(names) and len(are_bare) == 1 and self.input != other.input

    def differs_from(self, other: Scale) -> bool:
        units = (self.unit and plain_unit(self.unit), other.unit and plain_unit(other.unit))
        pairs = (units, (self.device, other.device))
        return any(first and second and first != second for first, second in pairs)

    def __str__(self) -> str:
        return f"{self.unit or 'no unit'}{f' of the {self.device}' if self.device else ''}"


#: The unit of a threshold that is set on a board.
BOARD = "volts at a board's comparator"


class Calibrated(float):
    """A calibrated current, count or threshold. What it does not depend on is `None`."""

    #: For a current: its pulses, and the preset of its movement, which is empty for none.
    pulse: PulseSettings | None = None
    preset: str | None = None
    #: A current that was typed and then saved is bound to its settings, but no search has tried it.
    is_by_hand: bool = False
    #: See `Untried`.
    is_untried: bool = False
    #: The source's gain, for a count or a threshold, and the ATC window, for a count.
    gain: int | None = None
    window: float | None = None
    #: For a threshold.
    scale: Scale | None = None
    #: Whose it is, once it has been saved or loaded.
    subject: str | int | None = None

    def __new__(cls, value: float, **conditions: Any) -> Calibrated:
        number = super().__new__(cls, value)
        vars(number).update(conditions)
        return number

    def changed(self, value: float, **changes: Any) -> Calibrated:
        """Another value, or other conditions, from the same calibration."""
        return Calibrated(value, **(vars(self) | changes))


class Untried(float):
    """A typed current that is only the ceiling of an unfinished search."""

    is_untried = True


def marked(current: float, is_untried: bool) -> float:
    """The same current, which tells a later Stimulation whether anyone has felt it."""
    if is_untried == getattr(current, "is_untried", False):
        return current
    if isinstance(current, Calibrated):
        return current.changed(current, is_untried=is_untried)
    return Untried(current) if is_untried else float(current)
