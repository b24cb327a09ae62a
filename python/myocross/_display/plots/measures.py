"""Pictures of tidy tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import COLOURS, axes, legend, overlay, text, tidy

_UNITS = {"mdf": "Hz", "mnf": "Hz", "onset": "s", "peak_time": "s", "duration": "s"}
_IN_THE_SIGNALS_UNIT = {"mean": "", "arv": "", "peak": "", "rms": "", "area": "·s", "iemg": "·s"}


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
        {"rotation": 30, "ha": "right"} if sum(len(str(p)) for p in places) > 60 else {}
    )
    ax.set_xticks(range(len(places)), [text(place) for place in places], **slanted)
    if len(groups) > 1:
        legend(ax, handles, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plot_measures(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """The first measure by channel, with a colour for each label or other kind of trial."""
    ax, name = axes(ax, (8, 4)), str(table.columns[table.columns.tolist().index("end") + 1])
    kinds = (c for c in ("label", "event", "group", "session", "side") if c in table)
    by = next((column for column in kinds if 1 < table[column].nunique() <= len(COLOURS)), None)
    parts = table.groupby(by, sort=False) if by else [("", table)]
    groups = {key: dict(iter(rows.groupby("channel", sort=False)[name])) for key, rows in parts}
    channels = table["channel"].unique().tolist()
    boxes(ax, groups, channels, by)
    units = {table.attrs.get("units", {}).get(channel) for channel in channels}
    unit = _UNITS.get(name)
    if name in _IN_THE_SIGNALS_UNIT:
        unit = (
            f"{units.pop() or 'no unit'}{_IN_THE_SIGNALS_UNIT[name]}"
            if len(units) == 1
            else "each channel's unit"
        )
    return tidy(ax, xlabel="channel", ylabel=text(f"{name} ({unit})" if unit else name))


def plot_intervals(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A row of bars for each trial, and for each channel if they have their own."""
    names = [*table.attrs["trials"], *table.columns.intersection(["channel"])]
    keys = [name for name in names if table[name].nunique() > 1] or ["label"]
    start, end = next(
        p for p in (("start", "end"), ("s1", "s4"), ("onset", "offset")) if p[0] in table
    )
    trials = list(table.groupby(keys, sort=False))
    ax = axes(ax, (8, min(1.5 + 0.25 * len(trials), 16)))
    colour = COLOURS[overlay(ax) % len(COLOURS)]
    for row, (_, own) in enumerate(trials):
        spans = list(zip(own[start], own[end] - own[start], strict=True))
        ax.broken_barh(spans, (-row - 0.35, 0.7), facecolor=colour, edgecolor="white", alpha=0.6)
    ax.set_yticks(-np.arange(len(trials)), [text(", ".join(map(str, key))) for key, _ in trials])
    return tidy(ax, xlabel="time (s)", ylabel=text(", ".join(keys)))
