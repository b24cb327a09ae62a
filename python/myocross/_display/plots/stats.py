"""Pictures of validation statistics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime import checks
from ..._runtime.checks import Floats
from . import BLUE, COLOURS, GREEN, GREY, RED, axes, colour_for, legend, overlay, text, tidy

if TYPE_CHECKING:
    from ...stats._xcorr import CrossCorrelation


def plot_snr(table: pd.DataFrame, ax: Axes | None, line: float, by: str = "channel") -> Axes:
    ax, columns = axes(ax), [checks.choice("by", n, list(table)) for n in checks.several(by)]
    groups = {
        text(", ".join(map(str, key))): rows["snr"].dropna()
        for key, rows in table.groupby(columns, sort=False)
    }
    ax.boxplot(list(groups.values()), medianprops={"color": BLUE, "linewidth": 2})
    ax.set_xticks(range(1, len(groups) + 1), list(groups))
    ax.set_xlabel(text(", ".join(columns)))
    ax.axhline(line, color=GREEN, linestyle="--", label=f"acceptable: {line:g} dB")
    undefined = table["snr"].isna().sum()
    ax.legend(title=f"{undefined} of {len(table)} undefined, not drawn" if undefined else None)
    return tidy(ax, ylabel="SNR (dB)")


def plot_spectrum(table: pd.DataFrame, ax: Axes | None, unit: str | None) -> Axes:
    ax, lines = axes(ax), {}
    for i, (name, density) in enumerate(
        table[table.index > 0].items(), overlay(ax, table.shape[1])
    ):
        label = ", ".join(map(str, name)) if isinstance(name, tuple) else name
        style: dict[str, Any] = {"color": COLOURS[i % 8], "linestyle": ("-", "--", ":")[i // 8 % 3]}
        (lines[label],) = ax.semilogy(density.where(density > 0), linewidth=1.2, **style)
    legend(ax, lines, ncols=1 + table.shape[1] // 8)
    return tidy(ax, xlabel="frequency (Hz)", ylabel=text(f"power density ({unit or 'unit'}² / Hz)"))


def plot_quality(table: pd.DataFrame, ax: Axes | None, line: float) -> Axes:
    ax = axes(ax, (7, 1.5 + 0.3 * len(table)))
    faults = table[["flat", "clipped", "noisy", "mains"]].assign(gaps=table["gap_share"] > 0)
    colours = [BLUE if ok else RED for ok in table["ok"]]
    bars = ax.barh([text(name) for name in table.index], table["snr"].fillna(0), color=colours)
    ax.bar_label(bars, [", ".join(faults.columns[row]) for row in faults.to_numpy()], padding=4)
    ax.axvline(line, color=GREEN, linestyle="--", linewidth=1, alpha=0.6)
    ax.margins(x=0.25)
    ax.invert_yaxis()
    return tidy(
        ax, xlabel=f"SNR of the loudest windows against the quietest (dB); {line:g} is acceptable"
    )


def plot_quality_by_trial(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """For each channel, the share of its trials that have each fault."""
    faults = table[["flat", "clipped", "noisy", "mains"]].assign(gaps=table["gap_share"] > 0)
    shares = 100 * faults.groupby(table["channel"], sort=False).mean()
    ax = axes(ax, (7, 1.5 + 0.5 * len(shares)))
    height = 0.8 / len(shares.columns)
    for place, (fault, share) in enumerate(shares.items()):
        rows = np.arange(len(shares)) - 0.4 + (place + 0.5) * height
        ax.barh(rows, share, height, color=COLOURS[place], label=fault)
    ax.set_yticks(range(len(shares)), [text(name) for name in shares.index])
    ax.invert_yaxis()
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel="trials with the fault (%)", ylabel="channel", xlim=(0, 100))


def plot_icc(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Every form of one ICC, or the usual form of several."""
    forms = table.index.get_level_values("form")
    if table.index.nlevels > 1 and forms.nunique() > 1:
        table = table[forms == ("A,1" if "A,1" in forms else forms[0])]
    names, measure = table["name"].tolist(), "ICC"
    if table.index.nlevels > 1:
        names, measure = [text(", ".join(map(str, key[:-1]))) for key in table.index], names[0]
    ax = axes(ax, (6, 1.4 + 0.28 * len(table)))
    earlier = overlay(ax)
    places, colour = np.arange(len(table)) + 0.15 * earlier, COLOURS[earlier % 8]
    ax.plot(table["icc"], places, "o", color=colour)
    ax.hlines(places, table["ci_low"], table["ci_high"], color=colour)
    ax.set_yticks(range(len(table)), names)
    ax.grid(axis="x", alpha=0.3)
    limits = {"xlim": (max(-1, min(0, ax.get_xlim()[0])), 1.02), "ylim": (len(table) - 0.4, -0.6)}
    return tidy(ax, xlabel=f"{measure}, with its confidence interval", **limits)


def plot_bland_altman(
    table: pd.DataFrame,
    ax: Axes | None,
    points: tuple[Floats, Floats],
    percent: bool,
    names: list[Any],
) -> Axes:
    ax = axes(ax)
    ax.plot(*points, "o", color=colour_for(ax), markersize=4)
    for name, (value, low, high) in table.drop(["slope", "intercept"], errors="ignore").iterrows():
        ax.axhspan(low, high, color=GREY, alpha=0.15, linewidth=0)
        ax.axhline(value, color=GREY, linestyle="-" if name == "bias" else "--")
        ax.text(1.01, value, f"{name} {value:.3g}", va="center", transform=ax.get_yaxis_transform())
    if {"slope", "intercept"} <= set(table.index):
        ends = np.array([points[0].min(), points[0].max()])
        ax.plot(ends, table["value"]["intercept"] + table["value"]["slope"] * ends, color=RED)
    a, b = map(text, names if all(names) and names[0] != names[1] else "ab")
    unit = " (%)" if percent else ""
    return tidy(ax, xlabel=f"mean of {a} and {b}", ylabel=f"{a} − {b}{unit}")


def plot_validation(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, places = axes(ax, (6, 1.6 + 0.4 * len(table))), np.arange(len(table))
    measures = {"rho": "waveforms", "envelope_r": "envelopes", "icc": "ICC(2,1) of the RMS"}
    marks = {
        name: ax.plot(table[column], places, marker, color=colour_for(ax))[0]
        for (column, name), marker in zip(measures.items(), "os^", strict=True)
    }
    legend(ax, marks, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    ax.set_yticks(places, [text(name) for name in table.index])
    return tidy(ax, xlabel="correlation with the reference", ylim=(len(table) - 0.5, -0.5))


def plot_xcorr(found: CrossCorrelation, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.plot(found.lags, found.values, color=colour_for(ax))
    ax.plot(
        found.lag, found.rho, "o", color=RED, label=f"ρmax {found.rho:.3f} at {found.lag:.3g} s"
    )
    ax.legend()
    return tidy(ax, xlabel="lag of b after a (s)", ylabel="ρ")


def plot_coherence(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.plot(table["coherence"], color=colour_for(ax), linewidth=1)
    (limit,) = ax.plot(table["limit"], color=GREY, linestyle="--")
    ax.legend([limit], ["95% limit"], frameon=False)
    ax.set_ylim(bottom=0)
    return tidy(ax, xlabel="frequency (Hz)", ylabel="coherence")
