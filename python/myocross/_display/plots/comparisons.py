"""Conditions side by side: each person's values, and mean curves with their clusters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import COLOURS, GREY, legend, panels, text, tidy

#: So many letters of a label fit side by side.
_LETTERS_AN_INCH = 9


def plot_people(
    parts: Sequence[tuple[str, str, pd.DataFrame]],
    title: str,
    is_paired: bool,
    between: str | None,
    ax: Axes | None,
) -> Axes:
    """Each part has its heading, its measure, and a row for each person."""
    width = max(2.4, 0.8 * parts[0][2].shape[1] + 1)
    grid = panels(ax, len(parts), (width, 2.9), title)
    for panel, (heading, measure, cells) in zip(grid, parts, strict=True):
        groups: Any = cells.groupby(level=between, sort=False) if between else [("", cells)]
        means = {}
        for number, (name, people) in enumerate(groups):
            colour = COLOURS[number % len(COLOURS)]
            middles = np.arange(cells.shape[1]) + 0.25 * (number - (len(groups) - 1) / 2)
            places = middles[:, None] + np.linspace(-0.06, 0.06, len(people))
            style = "o-" if is_paired else "o"
            panel.plot(
                places, people.T, style, color=colour, alpha=0.45, linewidth=0.8, markersize=4
            )
            (means[name],) = panel.plot(
                middles,
                people.mean(),
                "_",
                color=colour if between else "k",
                markersize=22,
                mew=2.5,
            )
        is_long = sum(len(str(level)) for level in cells) > _LETTERS_AN_INCH * width
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_long else {}
        panel.set_xticks(range(cells.shape[1]), list(map(text, cells)), **slant)
        panel.set_title(text(heading), fontsize="medium")
        tidy(panel, ylabel=text(measure), xlim=(-0.5, cells.shape[1] - 0.5))
    if between:
        legend(
            grid[-1],
            means,
            title=text(between),
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return ax or grid[0]


def plot_clusters(
    parts: Sequence[tuple[str, str, list[Floats], pd.DataFrame]],
    title: str,
    names: Sequence[Any],
    across: str,
    ax: Axes | None,
) -> Axes:
    """Each part has its heading, its unit, each group's curves, and its clusters."""
    size = (3.2, 2.4) if len(parts) > 1 else (6.5, 3.5)
    grid = panels(ax, len(parts), size, f"{title}; mean ± SD, with differences in grey")
    for panel, (heading, unit, groups, clusters) in zip(grid, parts, strict=True):
        lines = {}
        for number, (name, curves) in enumerate(zip(names, groups, strict=True)):
            mean, spread = curves.mean(axis=0), curves.std(axis=0, ddof=1)
            colour, points = COLOURS[number % len(COLOURS)], range(len(mean))
            panel.fill_between(points, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)
            (lines[name],) = panel.plot(mean, color=colour, linestyle=("-", "--", ":")[number % 3])
        for start, end in zip(clusters["start"], clusters["end"], strict=True):
            panel.axvspan(start, end, color=GREY, alpha=0.3, linewidth=0)
        panel.set_title(text(heading), fontsize="medium")
        tidy(panel, xlabel=across, ylabel=text(unit), xlim=(0, len(mean) - 1))
    legend(grid[-1], lines, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax or grid[0]
