"""Pictures of the ATC front end's checks."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import BLUE, GREY, ORANGE, axes, tidy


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
