"""Pictures of scores."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import COLOURS, axes, text, tidy

if TYPE_CHECKING:
    from .._report import Report


def plot_confusion(report: Report, ax: Axes | None) -> Axes:
    size = len(report.labels)
    side = min(3.2 + 0.3 * size, 14)
    ax = axes(ax, (side, side))
    counts = report._counts.sum(axis=0)
    totals = counts.sum(axis=1, keepdims=True)
    shares = 100 * counts / np.where(totals > 0, totals, 1)
    names = [text(label) for label in report.labels]
    decided = [*names, "no decision"] if counts[:, -1].any() else names
    shares = shares[:, : len(decided)]
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares):
        if share >= 0.5 and size <= 30:
            colour = "white" if share > 55 else "black"
            ax.text(column, row, f"{share:.0f}", ha="center", va="center", c=colour, size="small")
    ax.set_xticks(range(len(decided)), decided, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(size), names)
    relabelled = ", relabelled" if report.truth == "idle-norm" else ""
    title = f"top-1 {report.accuracy:.1%}{relabelled}"
    ax.set(xlabel="predicted (% of each true class)", ylabel="true", title=title)
    return ax


def plot_course(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    for i, (name, values) in enumerate(table.drop(columns="session", errors="ignore").items()):
        ax.plot(values.dropna(), marker="osd^v"[i % 5], color=COLOURS[i % 8], label=text(name))
    if ax.lines:
        ax.legend()
    ax.tick_params(axis="x", rotation=30)
    return tidy(ax, ylabel="result")
