"""Pictures of an ECG."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._runtime.checks import Floats
from . import BLUE, axes, text, tidy

if TYPE_CHECKING:
    from ..._recording import Recording

#: In mm: a second, a millivolt, the room for the calibration pulse, and the page's margin.
_SECOND, _MILLIVOLT, _LEAD_IN, _MARGIN = 25, 10, 10, 6


def _layout(ecg: Recording) -> tuple[Floats, Floats, float, float]:
    """The traces and their baselines in mm, and the grid's width and height. Rows never overlap."""
    traces = _MILLIVOLT * (ecg.data - pd.DataFrame(ecg.data).median().fillna(0).to_numpy())
    above, below = (
        np.ceil(np.fmax.reduce(sign * traces, initial=least).clip(max=60) / 5) * 5
        for sign, least in ((1, 15), (-1, 5))
    )
    bottoms = np.cumsum((above + below)[::-1])[::-1] - above - below
    return (
        traces,
        bottoms + below,
        _LEAD_IN + 5 * np.ceil(ecg.duration * _SECOND / 5),
        (above + below).sum(),
    )


def _caption(note: str, width: float) -> list[str]:
    lines = (textwrap.wrap(line, max(20, int(width / 1.8))) for line in note.splitlines())
    return [
        "25 mm/s, 10 mm/mV. Not for diagnosis.",
        *(line for wrapped in lines for line in wrapped),
    ]


def paper(ecg: Recording, note: str, figure: Figure) -> Axes:
    """Sizes the figure so that the axes' units are millimetres."""
    width, height = _layout(ecg)[2:]
    bottom = _MARGIN + 4 * len(_caption(note, width))
    page = max(width, 70) + 2 * _MARGIN, height + bottom + _MARGIN
    figure.set_size_inches(page[0] / 25.4, page[1] / 25.4)
    figure.set_layout_engine("none")
    return figure.add_axes((_MARGIN / page[0], bottom / page[1], width / page[0], height / page[1]))


def plot_strip(ecg: Recording, note: str, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = paper(ecg, note, pyplot.figure())
    ax = axes(ax)
    traces, baselines, width, height = _layout(ecg)
    for step, colour, thickness in ((1, "#F6C9C9", 0.3), (5, "#E88B8B", 0.6)):
        ax.vlines(np.arange(0, width + 0.5, step), 0, height, colour, linewidth=thickness, zorder=0)
        ax.hlines(np.arange(0, height + 0.5, step), 0, width, colour, linewidth=thickness, zorder=0)
    for name, trace, baseline in zip(ecg.channels, traces.T, baselines, strict=True):
        ax.plot(_LEAD_IN + _SECOND * ecg.times, baseline + trace, color="black", linewidth=0.7)
        ax.plot(
            [1, 3, 3, 8, 8, 9.5],
            baseline + _MILLIVOLT * np.array([0, 0, 1, 1, 0, 0]),
            color="black",
            linewidth=0.7,
        )
        ax.text(1, baseline + 11, text(name), size=8, weight="bold", color="black")
    ax.text(0, -2, text("\n".join(_caption(note, width))), size=8, va="top", color="black")
    ax.set(
        xlim=(0, width), ylim=(0, height), aspect="equal", xticks=[], yticks=[], facecolor="white"
    )
    ax.spines[:].set_visible(False)
    return ax


def plot_heart_rate(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, (9, 3))
    ax.plot(table.index, table["bpm"], ".", color=BLUE, markersize=3)
    return tidy(ax, xlabel="time (s)", ylabel="heart rate (beats a minute)")
