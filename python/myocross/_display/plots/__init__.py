"""Matplotlib pictures. Each function draws on the axes given, or on a new figure."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from ..._runtime import checks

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
#: A smaller value reads better in the next smaller unit.
_SMALLEST_SHOWN = 0.1


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4), **subplot: Any) -> Axes:
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    if ax is not None:
        return checks.instance("ax", ax, Axes, "of Matplotlib")

    return pyplot.figure(figsize=size, layout="constrained").add_subplot(**subplot)


def panels(
    ax: Axes | None, count: int, size: tuple[float, float], title: str = "", across: int = 4
) -> list[Axes]:
    """So many axes of `size` inches each, on a new figure, or else in the place of `ax`."""
    across = min(across, count)
    down = math.ceil(count / across)
    heading = text("\n".join(textwrap.wrap(title, round(11 * max(4, across * size[0])))))
    if ax is None:
        from matplotlib import pyplot

        inches = max(4, across * size[0]), down * size[1] + 0.4
        figure = pyplot.figure(figsize=inches, layout="constrained")
        figure.suptitle(heading, fontsize="medium")
        return [figure.add_subplot(down, across, place + 1) for place in range(count)]
    if count == 1:
        ax.annotate(heading, (0.5, 1), (0, 34), "axes fraction", "offset points", ha="center")
        return [ax]
    ax.set_axis_off()
    ax.set_title(heading, fontsize="medium")
    # Within its cell, a panel leaves room for its labels at the left and below, and its title.
    corners = (divmod(place, across) for place in range(count))
    return [
        ax.inset_axes(((x + 0.22) / across, (down - y - 0.82) / down, 0.74 / across, 0.6 / down))
        for y, x in corners
    ]


def text(value: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(value).replace("$", r"\$")


def amount(value: float, unit: str | None) -> str:
    """Small voltages in a smaller unit."""
    while unit in ("V", "mV") and 0 < abs(value) < _SMALLEST_SHOWN:
        value, unit = 1000 * value, "mV" if unit == "V" else "µV"
    return f"{float(f'{value:.3g}'):g} {unit or ''}".strip()


def tidy(ax: Axes, **labels: Any) -> Axes:
    ax.set(**labels)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def overlay(ax: Axes, count: int = 1) -> int:
    """The first of `count` colours that no earlier picture on these axes has used."""
    used: int = vars(ax).get("_myocross_colours", 0)
    vars(ax)["_myocross_colours"] = used + count
    return used


def colour_for(ax: Axes) -> str:
    return COLOURS[overlay(ax) % len(COLOURS)]


def legend(ax: Axes, handles: Mapping[Any, Any], **style: Any) -> None:
    """With those of earlier pictures. Given as a list, even a name such as `_a` is shown."""
    entries = vars(ax).setdefault("_myocross_legend", [])
    entries += [
        (handle, text(name).replace("_", "\u200b_", str(name).startswith("_")))
        for name, handle in handles.items()
    ]
    ax.legend(*zip(*entries, strict=True), **{"fontsize": "small", **style})


def round_below(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is not above `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))
