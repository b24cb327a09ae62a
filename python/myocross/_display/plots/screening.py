"""A whole study's flags at a glance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from . import COLOURS, axes, legend, text, tidy

#: More rows than this cannot each have a readable name.
_MOST_NAMED = 140
_MARKERS = "sXv^*oD+<"


def plot_screen(table: pd.DataFrame, ax: Axes | None, flags: Mapping[str, str]) -> Axes:
    """A row for each trial and a column for each channel, with a mark for each flag."""
    keys = table.attrs["trials"]
    telling = [name for name in keys if table[name].nunique() > 1] or ["label"]
    rows, different = pd.MultiIndex.from_frame(table[telling]).factorize()
    trials: list[Any] = different.tolist()
    columns, channels = pd.factorize(table["channel"])
    ax = axes(ax, (9, min(2.5 + 0.16 * len(trials), 24)))
    is_ok = table["ok"].to_numpy(bool)
    marks = {"ok": ax.scatter(columns[is_ok], rows[is_ok], 6, "#BBBBBB", linewidths=0)}
    raised = table[list(flags)].to_numpy(bool)
    # The flags of one cell stand side by side.
    shifts = 0.2 * (raised.cumsum(axis=1) - (raised.sum(axis=1, keepdims=True) + 1) / 2)
    for place, flag in enumerate(flags):
        if (has := raised[:, place]).any():
            across, colour = columns[has] + shifts[has, place], COLOURS[place % (len(COLOURS) - 1)]
            marks[flag] = ax.scatter(across, rows[has], 30, colour, marker=_MARKERS[place])
    if (excluded := ~is_ok & ~raised.any(axis=1)).any():
        marks["marked as bad"] = ax.scatter(columns[excluded], rows[excluded], 30, "k", marker="_")
    named = range(0, len(trials), -(-len(trials) // _MOST_NAMED))
    names = [text(", ".join(map(str, trials[row]))) for row in named]
    ax.set_yticks(named, names, fontsize="x-small")
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(channels)), list(map(text, channels)), **slant)  # type: ignore[arg-type]
    legend(ax, marks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    limits = {"xlim": (-0.6, len(channels) - 0.4), "ylim": (len(trials) - 0.3, -0.7)}
    return tidy(ax, ylabel=text(", ".join(telling)), **limits)
