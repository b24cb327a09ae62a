"""Pictures of validation statistics."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import BLUE, COLOURS, GREEN, GREY, RED, axes, text, tidy

if TYPE_CHECKING:
    from ...stats._xcorr import CrossCorrelation


def plot_snr(table: pd.DataFrame, ax: Axes | None, line: float) -> Axes:
    ax = axes(ax)
    groups = {
        text(name): rows["snr"].dropna() for name, rows in table.groupby("channel", sort=False)
    }
    ax.boxplot(list(groups.values()), medianprops={"color": BLUE, "linewidth": 2})
    ax.set_xticks(range(1, len(groups) + 1), list(groups))
    ax.axhline(line, color=GREEN, linestyle="--", label=f"acceptable: {line:g} dB")
    undefined = table["snr"].isna().sum()
    ax.legend(title=f"{undefined} of {len(table)} undefined, not drawn" if undefined else None)
    return tidy(ax, ylabel="SNR (dB)")


def plot_spectrum(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    for i, (name, density) in enumerate(table.iloc[1:].items()):
        label = text(", ".join(map(str, name)) if isinstance(name, tuple) else name)
        style = {"color": COLOURS[i % 8], "linestyle": ("-", "--", ":")[i // 8 % 3]}
        ax.semilogy(density.where(density > 0), label=label, linewidth=1.2, **style)
    ax.legend(fontsize="small", ncols=1 + table.shape[1] // 8)
    return tidy(ax, xlabel="frequency (Hz)", ylabel="power density (unit² / Hz)")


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


def plot_icc(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, (6, 3))
    names = [f"ICC({form})" for form in table.index]
    ax.plot(table["icc"], names, "o", color=BLUE)
    ax.hlines(range(len(table)), table["ci_low"], table["ci_high"], color=BLUE)
    ax.invert_yaxis()
    ax.grid(axis="x", alpha=0.3)
    return tidy(
        ax,
        xlabel="ICC, with its confidence interval",
        xlim=(max(-1, min(0, ax.get_xlim()[0])), 1.02),
    )


def plot_bland_altman(table: pd.DataFrame, ax: Axes | None, pairs: Floats) -> Axes:
    ax = axes(ax)
    ax.plot(pairs.mean(axis=1), -np.diff(pairs)[:, 0], "o", color=BLUE, markersize=4)
    for name, (value, low, high) in table.iterrows():
        ax.axhspan(low, high, color=GREY, alpha=0.15, linewidth=0)
        ax.axhline(value, color=GREY, linestyle="-" if name == "bias" else "--")
        ax.text(1.01, value, f"{name} {value:.3g}", va="center", transform=ax.get_yaxis_transform())
    return tidy(ax, xlabel="mean of a and b", ylabel="a − b")


def plot_xcorr(found: CrossCorrelation, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.plot(found.lags, found.values, color=BLUE)
    ax.plot(
        found.lag, found.rho, "o", color=RED, label=f"ρmax {found.rho:.3f} at {found.lag:.3g} s"
    )
    ax.legend()
    return tidy(ax, xlabel="lag of b after a (s)", ylabel="ρ")
