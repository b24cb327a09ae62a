"""Pictures of the ATC front end's checks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._errors import InputError
from ..._runtime.checks import Floats
from . import BLUE, GREY, ORANGE, axes, colour_for, legend, text, tidy


def plot_sweep(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.semilogx(table["signal_db"], color=BLUE, label="signal")
    ax.axhline(-3, color=GREY, linestyle="--", label="−3 dB")
    shade = {"color": ORANGE, "alpha": 0.25, "linewidth": 0, "transform": ax.get_xaxis_transform()}
    ax.fill_between(table.index, table["events"], label="share of cycles counted", **shade)  # type: ignore[arg-type]
    ax.legend(loc="lower right")
    return tidy(
        ax, xlabel="frequency (Hz)", ylabel="gain against flat (dB)", title="Modelled response"
    )


def plot_budget(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, (6, 2.4))
    bars = ax.barh(table.index, table["hours"], color=BLUE)
    ax.bar_label(bars, [f"{rate:,.0f} B/s" for rate in table["bytes_per_second"]], padding=4)
    ax.margins(x=0.15)
    return tidy(ax, xlabel="battery life (h)")


def plot_trains(table: pd.DataFrame, ax: Axes | None, trains: tuple[Floats, Floats]) -> Axes:
    ax = axes(ax, (9, 2))
    ax.eventplot(trains, colors=[BLUE, ORANGE], linewidths=0.4, linelengths=0.9)
    ax.set_yticks([0, 1], ["reference", "other"])
    return tidy(ax, xlabel="time (s)", title=f"F1 {table['f1'].iloc[0]:.3f}")


def plot_effort(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    for name, colour, marker in (("atc", BLUE, "o"), ("arv", ORANGE, "x")):
        label = f"{name.upper()}, r = {table[name].corr(table['effort']):.2f}"
        ax.plot(
            table["effort"], table[name] / table[name].max(), marker, c=colour, ms=3, label=label
        )
    ax.legend()
    return tidy(ax, xlabel="effort", ylabel="share of its largest value")


def plot_loss(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, (6, 3.5))
    ax.plot(100 * table.index, table["correlation"], "o-", color=BLUE)
    limits = min(0, table["correlation"].min()), 1
    return tidy(ax, xlabel="events lost (%)", ylabel="correlation with effort", ylim=limits)


def plot_classes(table: pd.DataFrame, ax: Axes | None, norm: float) -> Axes:
    """Counts are whole numbers, so each is moved a little, to show those that coincide."""
    ax, widest = axes(ax, (6.5, 5)), table.std().nlargest(2).index
    if len(widest) < 2:
        raise InputError("this picture needs two channels")
    pair = table[[name for name in table if name in widest]]
    moved = pair + np.random.default_rng(0).uniform(-0.35, 0.35, pair.shape)
    marks: dict[Any, Any] = {}
    for i, (label, rows) in enumerate(moved.groupby("label", sort=False)):
        (marks[label],) = ax.plot(
            *rows.to_numpy().T, "os^Dv<>pP"[i % 9], color=colour_for(ax), markersize=3, alpha=0.6
        )
    turn = np.linspace(0, np.pi / 2)
    (marks[f"idle, under a norm of {norm:g}"],) = ax.plot(
        norm * np.cos(turn), norm * np.sin(turn), "k--"
    )
    legend(ax, marks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=2)
    ax.locator_params(integer=True)
    across, up = (text(f"{name} (crossings in a window)") for name in pair)
    return tidy(ax, xlabel=across, ylabel=up, aspect="equal")


def plot_patterns(table: pd.DataFrame, ax: Any) -> Axes:
    ax = axes(ax, (7, 5), projection="polar")
    if ax.name != "polar":
        raise InputError('this picture is round; make its axes with projection="polar"')
    ring = [*range(table.shape[1]), 0]
    angles = np.linspace(0, 2 * np.pi, len(ring))
    lines = {
        label: ax.plot(
            angles,
            row.to_numpy()[ring],
            marker="os^Dv<>pP"[i % 9],
            markersize=4,
            color=colour_for(ax),
        )[0]
        for i, (label, row) in enumerate(table.iterrows())
    }
    ax.set(theta_zero_location="N", theta_direction=-1, xlabel="median crossings in a window")
    ax.set_xticks(angles[:-1], [text(name) for name in table.columns])
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1.08, 1), frameon=False)
    return ax
