"""A picture of a stimulation."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import BLUE, COLOURS, GREY, ORANGE, axes, overlay, tidy

if TYPE_CHECKING:
    from ...fes import Log


def plot_log(log: Log, ax: Axes | None) -> Axes:
    """Each trace fills its channel's row at the largest value of any channel."""
    names = log.counts.channels
    ax = axes(ax, (9, 1.8 + 1.1 * len(names)))
    edges = np.arange(len(log.counts) + 1) / log.counts.fs
    tops = [
        float(np.fmax.reduce(r.data, None, initial=0))
        for r in (log.counts, log.currents, log.angle)
        if r is not None
    ]
    for i in range(len(names)):
        counts, currents = (
            0.9 * r.data[:, i] / (top or 1) - i
            for r, top in zip((log.counts, log.currents), tops, strict=False)
        )
        ax.stairs(
            counts,
            edges,
            baseline=-i,
            fill=True,
            color=GREY,
            alpha=0.3,
            label=f"counts, up to {tops[0]:g}",
        )
        ax.stairs(
            currents,
            edges,
            baseline=None,
            color=ORANGE,
            linewidth=1.5,
            label=f"current, up to {tops[1]:g} mA",
        )
        if log.angle is not None:
            angle = 0.9 * log.angle.data[:, i] / (tops[2] or 1) - i
            ax.plot(
                log.angle.times,
                angle,
                color=BLUE,
                linestyle="--",
                label=f"limb model, up to {tops[2]:.0f}°",
            )
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(
        handles[: len(tops)],
        labels[: len(tops)],
        loc="upper center",
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    ax.set_yticks(-np.arange(len(names)), names)
    return tidy(ax, xlabel="time (s)", xlim=(0, edges[-1]), ylim=(0.95 - len(names), 1.2))


def plot_latency(table: pd.DataFrame, ax: Axes | None, window: float) -> Axes:
    """A box for each run that is drawn on these axes, against the time that a window allows."""
    ax = axes(ax, (7, 2.5))
    run = overlay(ax)
    values, colour = table["milliseconds"].dropna().clip(lower=1e-3), COLOURS[run % 8]
    style: dict[str, Any] = {
        "positions": [run],
        "widths": 0.5,
        "medianprops": {"color": colour, "linewidth": 2},
    }
    lying = (
        {"orientation": "horizontal"}
        if "orientation" in inspect.signature(ax.boxplot).parameters
        else {"vert": False}
    )
    ax.boxplot([values], manage_ticks=False, **style | lying)
    if run == 0:
        ax.axvline(window, color=GREY, linestyle="--", label=f"one window, {window:.3g} ms")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    ax.set_yticks(range(run + 1), [f"run {n + 1}" for n in range(run + 1)])
    return tidy(
        ax, xscale="log", xlabel="latency, from counts to stimulator (ms)", ylim=(run + 0.6, -0.6)
    )
