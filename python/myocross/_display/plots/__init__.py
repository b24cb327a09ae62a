"""Matplotlib pictures. Each function draws on the axes given, or on a new figure."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", "#999999")
GREY = "#777777"


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4), **subplot: Any) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot(**subplot)


def text(value: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(value).replace("$", r"\$")


def amount(value: float, unit: str | None) -> str:
    """Small voltages in a smaller unit."""
    while unit in ("V", "mV") and 0 < abs(value) < 0.1:
        value, unit = 1000 * value, "mV" if unit == "V" else "µV"
    return f"{value:.3g} {unit or ''}".strip()


def tidy(ax: Axes, **labels: Any) -> Axes:
    ax.set(**labels)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
