"""A therapist's edits. A slip is answered with the field's own name, and what to type."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from .._errors import InputError
from .._runtime import checks
from ._channel import Channel

NUMBERS = range(1, 9)


class _Field(NamedTuple):
    label: str
    lowest: float
    highest: float
    unit: str = ""
    #: The stimulator rounds down to this.
    step: int | None = None
    may_be_empty: bool = True


#: These are for the message. The core checks the limits again.
_FIELDS = {
    "max_current": _Field("max current", 0, 130, " mA", step=2),
    "width": _Field("width", 20, 500, " µs", step=10),
    "max_atc": _Field("max ATC", 2, 255),
    "range": _Field("range", 1, 360, " degrees"),
    "frequency": _Field("frequency", 10, 50, " Hz", may_be_empty=False),
}
#: What was found on one muscle says nothing of another, so changing a key clears its settings.
_CLEARED_WITH = {
    "source": ("max_atc", "threshold"),
    "number": ("max_current",),
    "preset": ("max_current", "width"),
}


def in_force(name: str, value: Any) -> Any:
    step = _FIELDS[name].step if name in _FIELDS else None
    return value if value is None or step is None else math.floor(value / step) * step


def checked(name: str, value: Any) -> Any:
    """The value as the stimulator will give it."""
    field = _FIELDS.get(name)
    if field is None or (value is None and field.may_be_empty):
        return value
    number = checks.plain(value)
    if (
        type(number) is bool
        or not isinstance(number, int | float)
        or not field.lowest <= number <= field.highest
    ):
        raise InputError(
            f"type a {field.label} from {field.lowest:g} to {field.highest:g}{field.unit}; the "
            "last one stays in force"
        )
    return in_force(name, number)


def edited(channel: Channel, changes: dict[str, Any]) -> Channel:
    names = [field.name for field in dataclasses.fields(Channel)]
    cleared: dict[str, Any] = {}
    for name, value in changes.items():
        checks.choice("a channel's setting", name, names)
        if not isinstance(value, Hashable) or value != getattr(channel, name):
            cleared |= dict.fromkeys(_CLEARED_WITH.get(name, ()))
    typed = {name: checked(name, value) for name, value in changes.items()}
    return dataclasses.replace(channel, **cleared | typed)
