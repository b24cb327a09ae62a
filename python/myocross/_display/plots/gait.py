"""Pictures of muscle timing and gait."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from ..._recording import with_values
from . import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    SKY,
    amount,
    axes,
    colour_for,
    legend,
    overlay,
    text,
    tidy,
)
from .signals import plot_recording

if TYPE_CHECKING:
    from ..._recording import Recording


def plot_onsets(table: pd.DataFrame, ax: Axes | None, emg: Recording) -> Axes:
    ax = plot_recording(with_values(emg, emg.data, events=None), ax)
    for name, bursts in table.groupby("channel"):
        spans = list(zip(bursts["onset"], bursts["offset"] - bursts["onset"], strict=True))
        ax.broken_barh(
            spans,
            (-emg.channels.index(str(name)) - 0.45, 0.9),
            color=ORANGE,
            alpha=0.3,
            linewidth=0,
        )
    return ax


def plot_contacts(table: pd.DataFrame, ax: Axes | None, force: Recording) -> Axes:
    bursts = table.rename(columns={"plate": "channel", "start": "onset", "end": "offset"})
    return plot_onsets(bursts, ax, force)


def plot_cycles(table: pd.DataFrame, ax: Axes | None) -> Axes:
    table = table.reset_index(drop=True)
    ax = axes(ax, (7, 1.6 + 0.25 * min(len(table), 30)))
    stance = table["stance"] * table["stride_time"]
    if stance.notna().any():
        ax.barh(table.index, table["stride_time"], color=SKY, label="swing")
        ax.barh(table.index, stance.fillna(0), color=BLUE, label="stance")
        both = (table["double_support"] * table["stride_time"]).fillna(0)
        ax.barh(
            table.index,
            both,
            color=BLUE,
            edgecolor="white",
            hatch="///",
            linewidth=0,
            label="of which on both feet",
        )
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    else:
        ax.barh(table.index, table["stride_time"], color=BLUE)
    ax.locator_params(axis="y", integer=True)
    return tidy(
        ax, xlabel="time from foot strike (s)", ylabel="cycle", ylim=(len(table) - 0.4, -0.6)
    )


def _cycle_axis(ax: Axes, names: Any, stance: float, is_gait: bool) -> Axes:
    if np.isfinite(stance):
        ax.axvline(stance, color="black", linestyle="--", linewidth=0.8)
        for at, phase in ((stance / 2, "stance"), ((stance + 100) / 2, "swing")):
            ax.text(
                at,
                1.0,
                phase,
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="bottom",
                size="small",
            )
    ax.set_yticks(-np.arange(len(names)), [text(name) for name in names])
    across = "gait cycle (%), from foot strike" if is_gait else "cycle (%)"
    return tidy(ax, xlabel=across, xlim=(0, 100), ylim=(0.45 - len(names), 0.55))


def _row(
    ax: Axes, place: int, name: str, unit: str | None, bounds: tuple[float, float]
) -> Callable[[Any], Any]:
    """Gives what puts a channel's values in its row. A second picture keeps the first's range."""
    ranges = vars(ax).setdefault("_myocross_ranges", {})
    if name not in ranges:
        ranges[name] = bounds
        ax.axhline(-0.44 - place, color=GREY, linewidth=0.5)
        said = text(f"{amount(bounds[0], unit)} to\n{amount(bounds[1], unit)}")
        ax.text(101, -place, said, size="x-small", va="center", color=GREY)
    low, high = ranges[name]
    return lambda values: (
        (np.maximum(values, bounds[0]) - low) / ((high - low) or 1) * 0.88 - 0.44 - place
    )


def plot_profile(
    table: pd.DataFrame,
    ax: Axes | None,
    stance: float,
    is_gait: bool,
    units: dict[str, str | None],
    count: str,
) -> Axes:
    """Each channel fills its own row, whose range is written beside it."""
    means = pd.DataFrame(table["mean"])
    spreads = pd.DataFrame(table["sd"]).fillna(0) if "sd" in table else 0 * means
    ax = axes(ax, (7, 1.3 + 0.9 * means.shape[1]))
    colour = colour_for(ax)
    for i, name in enumerate(map(str, means)):
        mean, spread = means[name], spreads[name]
        bounds = ((mean - spread).min() if mean.min() < 0 else 0, (mean + spread).max())
        placed = _row(ax, i, name, units[name], bounds)
        ax.fill_between(
            table.index,
            placed(mean - spread),
            placed(mean + spread),
            color=colour,
            alpha=0.25,
            linewidth=0,
        )
        ax.plot(table.index, placed(mean), color=colour)
    ax.set_ylabel(f"mean ± SD of {count} cycles" if colour == BLUE else "mean ± SD")
    return _cycle_axis(ax, means.columns, stance, is_gait)


def plot_curves(
    table: pd.DataFrame, ax: Axes | None, stance: float, is_gait: bool, units: dict[str, str | None]
) -> Axes:
    ax = axes(ax, (7, 1.3 + 0.9 * table.shape[1]))
    colour = colour_for(ax)
    for i, (name, values) in enumerate(table.items()):
        each = values.unstack("percent").dropna(how="all")
        placed = _row(ax, i, str(name), units[str(name)], (min(0, values.min()), values.max()))
        ax.plot(each.columns, placed(each.to_numpy().T), color=colour, alpha=0.5, linewidth=0.7)
    ax.set_ylabel("each cycle")
    return _cycle_axis(ax, table.columns, stance, is_gait)


def plot_weights(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A row of bars for each synergy."""
    ax = axes(ax, (max(5, 2 + 0.45 * len(table)), 1.5 + 0.8 * table.shape[1]))
    for i, (_, weights) in enumerate(table.items()):
        ax.bar(range(len(table)), 0.85 * weights, bottom=-i, color=COLOURS[i % 8])
        ax.axhline(-i, color=GREY, linewidth=0.5)
    ax.set_xticks(
        range(len(table)),
        [text(name) for name in table.index],
        rotation=45,
        ha="right",
        rotation_mode="anchor",
    )
    ax.set_yticks(0.4 - np.arange(table.shape[1]), [f"synergy {n}" for n in table.columns])
    return tidy(
        ax,
        xlabel="muscle",
        ylabel="weight, from 0 to 1 in each row",
        ylim=(0.95 - table.shape[1], 0.9),
    )


def plot_activations(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Over the cycle, where the rows are percents of cycles."""
    ax, is_cyclic = axes(ax), "percent" in table.index.names
    shown = table.groupby("percent").mean() if is_cyclic else table
    lines = {
        f"synergy {n}": ax.plot(values, color=colour_for(ax))[0] for n, values in shown.items()
    }
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    across = "time (s)" if table.index.name == "time" else "row"
    if is_cyclic:
        across = "cycle (%)"
    return tidy(ax, xlabel=across, ylabel="activation, in the envelopes' unit")


def plot_timing(
    table: pd.DataFrame,
    ax: Axes | None,
    stance: float,
    is_gait: bool,
    expected: dict[str, list[Any]],
) -> Axes:
    ax = axes(ax, (7, 1.8 + 0.45 * table.shape[1]))
    colour = colour_for(ax)
    for i, (name, share) in enumerate(table.items()):
        for on, off in expected.get(str(name), []):
            spans = [(on, off - on)] if on <= off else [(on, 100 - on), (0, off)]
            ax.broken_barh(spans, (-i - 0.38, 0.76), color="#D5D5D5", linewidth=0)
        ax.fill_between(
            table.index,
            -i - 0.22 * share,
            -i + 0.22 * share,
            step="mid",
            color=colour,
            alpha=1 if colour == BLUE else 0.6,
            linewidth=0,
        )
    keys = [
        Patch(color=BLUE, label="on (thickest: in every cycle)"),
        Patch(color="#D5D5D5", label="expected"),
    ]
    ax.legend(
        handles=keys[: 1 + bool(expected)],
        loc="lower center",
        bbox_to_anchor=(0.5, 1.06),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    return _cycle_axis(ax, table.columns, stance, is_gait)


def plot_fatigue(table: pd.DataFrame, ax: Axes | None, medians: pd.DataFrame) -> Axes:
    ax, marks = axes(ax), {}
    for i, (name, trend) in enumerate(table.iterrows(), overlay(ax, len(table))):
        label, colour = f"{name}: {trend['slope']:+.2f} Hz/s", COLOURS[i % 8]
        (marks[label],) = ax.plot(medians[name], "osD^v<>p"[i % 8], color=colour, markersize=3)
        ax.plot(medians.index, trend["initial"] + trend["slope"] * medians.index, color=colour)
    legend(ax, marks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel="time (s)", ylabel="median frequency (Hz)")


def plot_medians(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    lines = {
        name: ax.plot(values.dropna(), ".-", color=colour_for(ax))[0]
        for name, values in table.items()
    }
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel="time (s)", ylabel="median frequency (Hz)")


def plot_map(table: pd.DataFrame, ax: Axes | None, power: bool) -> Axes:
    ax, values = axes(ax, (9, 3.5)), table.to_numpy().T
    top = np.fmax.reduce(values, None, initial=1e-300)
    if power:
        values, top = 10 * np.log10(np.maximum(values, top / 1e5)), 10 * np.log10(top)
    mesh = ax.pcolormesh(
        table.index,
        table.columns,
        values,
        shading="nearest",
        vmin=top - 50 if power else 0,
        vmax=top,
        rasterized=True,
    )
    ax.figure.colorbar(
        mesh, ax=ax, label="power density (dB re 1 unit² / Hz)" if power else "amplitude"
    )
    if not power:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
    return tidy(ax, xlabel="time (s)", ylabel="frequency (Hz)")
