"""Numbers and lists as a paper prints them."""

from __future__ import annotations

from collections.abc import Iterable

#: A smaller p is given only as being under this.
_LEAST_P = 0.001


def joined(items: Iterable[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def number(value: float) -> str:
    """To three digits, with a true minus sign."""
    return f"{float(f'{value:.3g}'):g}".replace("inf", "∞").replace("-", "−")


def p_value(p: float) -> str:
    return f"p < {_LEAST_P}" if p < _LEAST_P else f"p = {p:.3f}"


def degrees(values: Iterable[float]) -> str:
    return ", ".join(f"{round(value, 1):g}" for value in values)
