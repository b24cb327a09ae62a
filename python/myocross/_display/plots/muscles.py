"""The muscles' analyses of a whole Dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import COLOURS, axes, legend, text, tidy
from .measures import boxes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_by_trial(table: pd.DataFrame, ax: Axes | None, column: str, label: str) -> Axes:
    """A box for each label, and for each channel if the table has several."""
    ax = axes(ax, (8, 4))
    across, by = ("channel", "label") if "channel" in table else ("label", None)
    if by and table[by].nunique() > len(COLOURS):
        across, by = "label", None
    parts = table.groupby(by, sort=False) if by else [("", table)]
    groups = {key: dict(iter(rows.groupby(across, sort=False)[column])) for key, rows in parts}
    boxes(ax, groups, table[across].unique().tolist(), by)
    return tidy(ax, xlabel=across, ylabel=text(label))


def plot_medians_by_trial(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A line for each trial, in its channel's colour."""
    ax, lines = axes(ax), {}
    for _, trial in table.groupby(level=list(table.index.names[:-1]), sort=False, dropna=False):
        times = trial.index.get_level_values("time")
        for place, name in enumerate(trial.columns):
            colour = COLOURS[place % len(COLOURS)]
            (lines[name],) = ax.plot(times, trial[name], color=colour, linewidth=0.8, alpha=0.7)
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel="time in the trial (s)", ylabel="median frequency (Hz)")
