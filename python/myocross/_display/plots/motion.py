"""Pictures of trajectories."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import BLUE, GREEN, GREY, ORANGE, RED, axes, tidy

Angle = tuple[Floats, float]


def _trajectory(ax: Axes, angle: Angle, **style: Any) -> Floats:
    times = np.arange(len(angle[0]), dtype=float) / angle[1]
    ax.plot(times, angle[0], **style)
    tidy(ax, xlabel="time (s)", ylabel="angle")
    return times


def plot_segments(table: pd.DataFrame, ax: Axes | None, angle: Angle) -> Axes:
    ax = axes(ax, (9, 3.5))
    times = _trajectory(ax, angle, color=GREY, linewidth=1)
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
