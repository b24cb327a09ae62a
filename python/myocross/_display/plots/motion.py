"""Pictures of trajectories."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import BLUE, GREEN, GREY, ORANGE, RED, axes, panels, text, tidy
from .measures import boxes

Angle = tuple[Floats, float]


def _trajectory(ax: Axes, angle: Angle, **style: Any) -> Floats:
    times = np.arange(len(angle[0]), dtype=float) / angle[1]
    ax.plot(times, angle[0], **style)
    tidy(ax, xlabel="time (s)", ylabel="angle")
    return times


def plot_segments(table: pd.DataFrame, ax: Axes | None, angle: Angle, unit: str | None) -> Axes:
    ax = axes(ax, (9, 3.5))
    times = _trajectory(ax, angle, color=GREY, linewidth=1)
    ax.set_ylabel(text(f"angle ({unit})" if unit else "angle"))
    for start, end in zip(table["s1"], table["s4"], strict=True):
        ax.axvspan(start, end, color=BLUE, alpha=0.1, linewidth=0)
    for name, marker, colour in zip(
        ("s1", "s2", "s3", "s4"), "^os*", (GREEN, BLUE, ORANGE, RED), strict=True
    ):
        ax.plot(table[name], np.interp(table[name], times, angle[0]), marker, c=colour, label=name)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def plot_comparison(table: pd.DataFrame, ax: Axes | None, angles: tuple[Angle, Angle]) -> Axes:
    ax = axes(ax, (9, 3.8))
    _trajectory(ax, angles[0], color=BLUE, label="therapist")
    _trajectory(ax, angles[1], color=ORANGE, linestyle="--", label="patient")
    ax.margins(y=0.2)
    for _, row in table.iterrows():
        outcome = "unseen" if pd.isna(row["outcome"]) else row["outcome"]
        start, end = row["therapist_s1"], row["therapist_s4"]
        ax.axvspan(start, end, color=GREEN if outcome == "valid" else RED, alpha=0.1, linewidth=0)
        label = outcome if pd.isna(row["rho"]) else f"{outcome}\nρ {row['rho']:.2f}"
        where = ax.get_xaxis_transform()
        ax.text(
            (start + end) / 2, 0.98, label, ha="center", va="top", size="small", transform=where
        )
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


_NAMES = {
    "atc_rho": "therapist to ATC",
    "current_rho": "ATC to current",
    "response_rho": "current to patient",
    "rho": "therapist to patient",
}


def _by_movement(ax: Axes, table: pd.DataFrame, measures: list[str]) -> None:
    groups = {
        _NAMES.get(name, name): dict(iter(table.groupby("movement", sort=False)[name]))
        for name in measures
    }
    boxes(ax, groups or {"": {}}, table["movement"].unique().tolist(), None)
    timed = [f"{name} (s)" if re.search("(delay|duration)$", name) else name for name in measures]
    tidy(ax, xlabel="movement", ylabel="ρmax" if set(measures) <= set(_NAMES) else ", ".join(timed))


def plot_by_movement(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """The correlations share one panel, and each other measure has its own."""
    measures = [name for name in table.columns[1:] if table[name].notna().any()]
    correlations = [name for name in measures if name in _NAMES]
    parts = [[name] for name in measures if name not in _NAMES]
    if correlations or not parts:
        parts.insert(0, correlations)
    grid = panels(ax, len(parts), (9, 4) if len(parts) == 1 else (4.5, 3), across=2)
    for panel, names in zip(grid, parts, strict=True):
        _by_movement(panel, table, names)
    return ax or grid[0]


def plot_quartiles(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each measure, and below it ρmax where that is in its movement's top and bottom quarter."""
    measures = [name for name in table.columns[1:] if name != "rho"]
    grid = panels(ax, 3 * len(measures), (4.5, 2.6), across=len(measures))
    for place, name in enumerate(measures):
        of_movement = table.groupby("movement", sort=False)[name]
        whole, above, below = grid[place :: len(measures)]
        _by_movement(whole, table, [name])
        for panel, words, is_shown in (
            (above, "above Q3", table[name] > of_movement.transform("quantile", 0.75)),
            (below, "below Q1", table[name] < of_movement.transform("quantile", 0.25)),
        ):
            _by_movement(panel, table.assign(rho=table["rho"].where(is_shown)), ["rho"])
            panel.set_title(text(f"{name} {words}"), fontsize="medium")
    return ax or grid[0]
