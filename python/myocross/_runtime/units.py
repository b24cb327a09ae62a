"""One meaning for each unit, however it is spelt."""

from __future__ import annotations

import functools
import re

from .._errors import InputError

#: The usual spelling of each unit, the others as a pattern, what it measures, and its size in the
#: first unit of its kind. A converter's steps have no size, so nothing converts to them.
_UNITS: tuple[tuple[str, str, str, float], ...] = (
    ("V", r"v|volts?", "voltage", 1.0),
    ("mV", r"mv|m(illi)?[ -]?volts?", "voltage", 1e-3),
    ("uV", r"[uµμ]v|([uµμ]|micro|mikro)[ -]?v(olts?)?", "voltage", 1e-6),
    ("nV", r"nv|nano[ -]?volts?", "voltage", 1e-9),
    ("rad", r"rad(ians?)?", "angle", 1.0),
    ("deg", r"deg(rees?)?|°", "angle", 0.017453292519943295),
    ("m", r"m|met(er|re)s?", "length", 1.0),
    ("cm", r"cm", "length", 1e-2),
    ("mm", r"mm|millimet(er|re)s?", "length", 1e-3),
    ("N", r"n|newtons?", "force", 1.0),
    ("kN", r"kn", "force", 1e3),
    ("Nm", r"n[.·* ]?m", "moment", 1.0),
    ("Nmm", r"n[.·* ]?mm", "moment", 1e-3),
    ("counts", r"counts?|adc|adu|lsb", "counts", 1.0),
)


@functools.lru_cache(maxsize=256)
def _entry(unit: str | None) -> tuple[str, str, str, float] | None:
    text = (unit or "").strip()
    return next((entry for entry in _UNITS if re.fullmatch(entry[1], text, re.I)), None)


def plain_unit(unit: str) -> str:
    """The usual spelling: `uV` for `µV`, `uv` and `microvolts`. An unknown unit stays as it is."""
    entry = _entry(unit)
    return entry[0] if entry else unit.strip().replace("\u00b5", "u").replace("\u03bc", "u")


def factor(have: str | None, want: str | None) -> float | None:
    """What turns values in one unit into the other, or `None` if they measure different things."""
    source, target = _entry(have), _entry(want)
    if source and target and source[2] == target[2]:
        # Rounded, so that 1e-3 / 1e-6 is exactly 1000.
        return float(f"{source[3] / target[3]:.15g}")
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


def quantity(unit: str | None) -> str | None:
    """What a unit measures, such as `"angle"`, if that is known."""
    entry = _entry(unit)
    return entry and entry[2]


def is_volts(unit: str | None) -> bool:
    return factor(unit, "V") is not None
