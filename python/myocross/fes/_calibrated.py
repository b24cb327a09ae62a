"""A number that remembers the calibration that gave it.

The memory is in the number, and not in its Channel, so that it goes wherever the number is copied
to: through `dataclasses.replace`, or into a new Channel. A number typed by hand has none.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PulseSettings:
    """All that decides, beside the current, how strong a channel's stimulation feels."""

    number: int
    width: float
    pulses: int
    frequency: float
    modulate_width: bool


class Calibrated(float):
    """A calibrated current, count or threshold. What it does not depend on is `None`."""

    #: For a current.
    pulse: PulseSettings | None
    #: The source's gain, for a count or a threshold, and the ATC window, for a count.
    gain: int | None
    window: float | None
    #: Whose it is, once it has been saved or loaded.
    subject: str | int | None

    def __new__(
        cls,
        value: float,
        *,
        pulse: PulseSettings | None = None,
        gain: int | None = None,
        window: float | None = None,
        subject: str | int | None = None,
    ) -> Calibrated:
        number = super().__new__(cls, value)
        number.pulse = pulse
        number.gain = gain
        number.window = window
        number.subject = subject
        return number

    def changed(self, value: float, **changes: Any) -> Calibrated:
        """Another value, or other conditions, from the same calibration."""
        return Calibrated(value, **(vars(self) | changes))
