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


def plot_references(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A dot for each person's reference, by channel."""
    ax = axes(ax, (8, 4))
    by_channel = dict(iter(table.groupby("channel", sort=False)["value"]))
    boxes(ax, {"": by_channel}, list(by_channel), None)
    unit = ", ".join(table["unit"].dropna().unique())
    return tidy(ax, xlabel="channel", ylabel=text(f"reference ({unit or 'no unit'})"))


def plot_matches(table: pd.DataFrame, ax: Axes | None, muscles: list[str]) -> Axes:
    """A row for each synergy: the mean weights as bars, and each person's as dots."""
    count, places = table["synergy"].max(), range(len(muscles))
    ax = axes(ax, (max(5, 2 + 0.45 * len(muscles)), 1.8 + 0.9 * count))
    for number in range(count):
        weights = 0.9 * table.loc[table["synergy"] == number + 1, muscles]
        ax.bar(places, weights.mean(), bottom=-number, color=COLOURS[number % 6], alpha=0.6)
        ax.plot(places, weights.to_numpy().T - number, "k.", markersize=3)
    ax.set_xticks(places, list(map(text, muscles)), rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks([0.45 - n for n in range(count)], [f"synergy {n + 1}" for n in range(count)])
    return tidy(ax, xlabel="muscle", ylabel="weight: the mean, and each person's")
