"""One meaning for each unit, however it is spelt."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from .._errors import InputError


class _Unit(NamedTuple):
    #: The usual one. Empty where the row stands for several units, which stay as they are spelt.
    spelling: str
    pattern: str
    quantity: str
    #: In the first unit of its quantity. Nothing converts to a unit that has none.
    size: float | None = None


_UNITS = (
    _Unit("V", r"v|volts?", "voltage", 1.0),
    _Unit("mV", r"mv|m(illi)?[ -]?volts?", "voltage", 1e-3),
    _Unit("uV", r"[uµμ]v|([uµμ]|micro|mikro)[ -]?v(olts?)?", "voltage", 1e-6),
    _Unit("nV", r"nv|nano[ -]?volts?", "voltage", 1e-9),
    _Unit("counts", r"counts?|adc|adu|lsb", "counts", 1.0),
    _Unit("", r"a\.?u\.?|bits?|raw", "counts"),
    _Unit("%MVC", r"% ?\(?mvc\)?", "share"),
    _Unit("", r"% ?(of \w+|mvic|rvc|max|peak)", "share"),
    _Unit("%", r"%|percent", "percent"),
    _Unit("rad", r"rad(ians?)?", "angle", 1.0),
    _Unit("deg", r"deg(rees?)?|°", "angle", 0.017453292519943295),
    _Unit("m", r"m|met(er|re)s?", "position", 1.0),
    _Unit("cm", r"cm", "position", 1e-2),
    _Unit("mm", r"mm|millimet(er|re)s?", "position", 1e-3),
    _Unit("N", r"n|newtons?", "force", 1.0),
    _Unit("kN", r"kn", "force", 1e3),
    _Unit("", r"k?n/kg|kgf?|lbf?", "force"),
    _Unit("Nm", r"n[.·* ]?m", "moment", 1.0),
    _Unit("Nmm", r"n[.·* ]?mm", "moment", 1e-3),
    _Unit("", r"n[.·* ]?mm?/kg", "moment"),
    _Unit("", r"w(/kg)?", "power"),
    _Unit("g", r"g", "acceleration"),
    _Unit("mg", r"mg", "acceleration"),
    _Unit("m/s^2", r"m/s\^?[2²]|m\.s-2", "acceleration"),
    _Unit("deg/s", r"(deg|°)/s(ec)?|dps", "gyroscope"),
    _Unit("rad/s", r"rad/s(ec)?", "gyroscope"),
    _Unit("s", r"s|secs?|seconds?", "duration", 1.0),
    _Unit("ms", r"ms|msecs?|millis(econds?)?", "duration", 1e-3),
    _Unit("us", r"[uµμ]s|usecs?|micros(econds?)?", "duration", 1e-6),
    _Unit("ns", r"ns|nanos(econds?)?", "duration", 1e-9),
    _Unit("min", r"minutes?|min", "duration", 60.0),
    _Unit("", r"cm ?h2o|mm ?hg|k?pa|m?bar|psi|m?l(/s|/min)?|k?ohms?|bpm|°c|k?hz|ma", "other"),
    _Unit("", r"([uµμ]|micro)(siemens?|mho)", "other"),
)
#: What EMG can be measured in. Any other quantity tells a channel's kind.
_OF_EMG = ("voltage", "counts", "share", "percent")


@functools.lru_cache(maxsize=256)
def _entry(unit: str | None) -> _Unit | None:
    text = (unit or "").strip()
    return next((entry for entry in _UNITS if re.fullmatch(entry.pattern, text, re.I)), None)


def plain_unit(unit: str) -> str:
    """The usual spelling: `uV` for `µV`, `uv` and `microvolts`. An unknown unit stays as it is."""
    entry = _entry(unit)
    if entry and entry.spelling:
        return entry.spelling
    return unit.strip().replace("\u00b5", "u").replace("\u03bc", "u")


def tidy_unit(text: str | None) -> str | None:
    """A maker's own word for a unit, with `Volts` as `V`."""
    unit = (text or "").strip(" \0")
    return plain_unit(unit) if is_volts(unit) and len(unit) > 2 else unit or None


def factor(have: str | None, want: str | None) -> float | None:
    """What turns values in one unit into the other, or `None` if they measure different things."""
    source, target = _entry(have), _entry(want)
    if source and target and source.size and target.size and source.quantity == target.quantity:
        # Rounded, so that 1e-3 / 1e-6 is exactly 1000.
        return float(f"{source.size / target.size:.15g}")
    return 1.0 if have and want and plain_unit(have) == plain_unit(want) else None


def envelope_factor(have: str | None, want: str | None) -> float:
    """What puts one envelope on another's scale. A share of a reference has no unit, or `%`."""
    are_percent = {(unit or "").startswith("%") for unit in (have, want)}
    if are_percent == {True} or (are_percent == {False} and not (have and want)):
        return 1.0
    if (found := factor(have, want)) is None:
        raise InputError(
            f"one envelope is in {want or 'no unit'} and the other in {have or 'no unit'}; "
            "normalise both in the same way"
        )
    return found


def quantity(unit: str | None) -> str:
    """What a unit measures, such as `"angle"`. Empty if it is no unit that is known."""
    entry = _entry(unit)
    return entry.quantity if entry else ""


def kind_measured_in(unit: str | None) -> str:
    """The kind of channel that has this unit. Empty if it could be EMG."""
    measured = quantity(unit)
    if measured in _OF_EMG:
        return ""
    return "other" if measured == "duration" else measured


def is_unit(text: str) -> bool:
    return bool(quantity(text))


def is_volts(unit: str | None) -> bool:
    return quantity(unit) == "voltage"


def seconds_in(unit: str | None) -> float | None:
    """The seconds in one of this unit, if it is one of time."""
    return factor(unit, "s")
