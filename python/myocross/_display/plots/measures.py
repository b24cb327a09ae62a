"""Pictures of tidy tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime import checks
from ..tidy import people_in, unit_of
from . import COLOURS, axes, legend, overlay, panels, text, tidy

#: So many letters fit side by side under an axis.
_LETTERS_ACROSS = 60


def boxes(
    ax: Axes, groups: Mapping[Any, Mapping[Any, pd.Series]], places: list[Any], title: str | None
) -> None:
    """A colour for each group, and at each place a box over the values themselves."""
    width, first = 0.8 / len(groups), overlay(ax, len(groups))
    handles = {}
    for i, (name, group) in enumerate(groups.items()):
        colour = COLOURS[(first + i) % len(COLOURS)]
        for place, values in group.items():
            at, values = places.index(place) - 0.4 + (i + 0.5) * width, values.dropna()
            line = {"color": colour}
            style: dict[str, Any] = {
                "boxprops": line,
                "whiskerprops": line,
                "capprops": line,
                "medianprops": line | {"linewidth": 2},
            }
            ax.boxplot(
                [values],
                positions=[at],
                widths=0.8 * width,
                showfliers=False,
                manage_ticks=False,
                **style,
            )
            spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1] * width
            (handles[name],) = ax.plot(
                at + spread, values, "os^Dv<>p"[i % 8], color=colour, markersize=3, alpha=0.6
            )
    slanted: dict[str, Any] = (
        {"rotation": 30, "ha": "right"}
        if sum(len(str(p)) for p in places) > _LETTERS_ACROSS
        else {}
    )
    ax.set_xticks(range(len(places)), [text(place) for place in places], **slanted)
    if len(groups) > 1:
        legend(ax, handles, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _one_measure(ax: Axes, table: pd.DataFrame, name: str, by: str | None, is_keyed: bool) -> None:
    """With several people, each dot is one person's mean."""
    channels = table["channel"].unique().tolist()
    units = {unit_of(name, table.attrs.get("units", {}).get(channel)) for channel in channels}
    unit = units.pop() if len(units) == 1 else "each channel's unit"
    label = f"{name} ({unit})" if unit else name
    if "subject" in table and table["subject"].nunique() > 1:
        keys = list(dict.fromkeys([*people_in(table), "channel", by or "channel"]))
        table = table.groupby(keys, sort=False, dropna=False)[name].mean().reset_index()
        label += "\neach person's mean"
    parts = table.groupby(by, sort=False) if by else [("", table)]
    groups = {key: dict(iter(rows.groupby("channel", sort=False)[name])) for key, rows in parts}
    boxes(ax, groups, channels, by)
    if not is_keyed and (key := ax.get_legend()):
        key.remove()
    tidy(ax, xlabel="channel", ylabel=text(label))


def plot_measures(
    table: pd.DataFrame, ax: Axes | None, by: str | None = None, measure: Any = None
) -> Axes:
    """A panel for each measure, with a colour for each label or other kind of trial.

    Axes that are given get the first measure alone.
    """
    measures = list(table.columns[table.columns.tolist().index("end") + 1 :])
    measures = table[measures].select_dtypes("number").columns.tolist()
    if measure is not None:
        measures = [checks.choice("measure", name, measures) for name in checks.several(measure)]
    if by is None:
        kinds = ("label", "event", "phase", "limb", "group", "session", "side")
        by = next((k for k in kinds if k in table and 1 < table[k].nunique() <= len(COLOURS)), None)
    checks.choice("by", by, [None, *table.columns])
    size = 8, 4 if len(measures) == 1 else 2.4
    grid = [ax] if ax else panels(None, len(measures), size, across=1)
    for panel, name in zip(grid, measures, strict=False):
        _one_measure(panel, table, str(name), by, panel is grid[0])
        if panel is not grid[-1]:
            panel.tick_params(labelbottom=False)
            panel.set_xlabel("")
    return grid[0]


def plot_intervals(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A row of bars for each trial, and for each channel if they have their own."""
    names = [*table.attrs.get("trials", ()), *table.columns.intersection(["channel", "phase"])]
    keys = [name for name in names if table[name].nunique() > 1] or names[-1:]
    start, end = next(
        p for p in (("start", "end"), ("s1", "s4"), ("onset", "offset")) if p[0] in table
    )
    trials = list(table.groupby(keys, sort=False))
    ax = axes(ax, (8, min(1.5 + 0.25 * len(trials), 16)))
    colour = COLOURS[overlay(ax) % len(COLOURS)]
    for row, (_, intervals) in enumerate(trials):
        spans = list(zip(intervals[start], intervals[end] - intervals[start], strict=True))
        ax.broken_barh(spans, (-row - 0.35, 0.7), facecolor=colour, edgecolor="white", alpha=0.6)
    ax.set_yticks(-np.arange(len(trials)), [text(", ".join(map(str, key))) for key, _ in trials])
    return tidy(ax, xlabel="time (s)", ylabel=text(", ".join(keys)))
