"""Pictures of the ATC front end's checks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._errors import InputError
from ..._runtime import checks
from ..._runtime.checks import Floats
from . import BLUE, GREY, ORANGE, axes, colour_for, legend, text, tidy
from .measures import boxes

_AXES_OF_SPACE = 3
#: Shapes that tell the classes apart without colour.
_MARKERS = "os^Dv<>pP"
#: Under half a count, so that neighbouring counts stay apart.
_JITTER = 0.35


def _marker(place: int) -> str:
    return _MARKERS[place % len(_MARKERS)]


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


def _idle_sphere(ax: Any, norm: float) -> Any:
    """The eighth of a sphere in which counts can lie."""
    turn, rise = np.meshgrid(*[np.linspace(0, np.pi / 2, 7)] * 2)
    points = np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)
    return ax.plot_wireframe(*(norm * side for side in points), color="black", linewidth=0.6)


def _boxes_by_label(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax)
    groups = {name: dict(iter(table[name].groupby("label", sort=False))) for name in table}
    boxes(ax, groups, table.index.unique().tolist(), "channel")
    return tidy(ax, xlabel="label", ylabel="crossings in a window")


def plot_classes(
    table: pd.DataFrame, ax: Any, norm: float, rest: Any = None, by: str | None = None
) -> Axes:
    """Counts are whole numbers, so each is moved a little, to show those that coincide."""
    if checks.choice("by", by, (None, "label")):
        return _boxes_by_label(table, ax)
    is_in_space = table.shape[1] == _AXES_OF_SPACE if ax is None else ax.name == "3d"
    count = 3 if is_in_space else 2
    if table.shape[1] < count:
        raise InputError(f"this picture needs {'three' if is_in_space else 'two'} channels")
    ax = axes(ax, (7.5, 5.5), projection="3d" if is_in_space else None)
    widest = table.std().nlargest(count).index
    shown = table[[name for name in table if name in widest]]
    moved = shown + np.random.default_rng(0).uniform(-_JITTER, _JITTER, shown.shape)
    marks: dict[Any, Any] = {}
    for i, (label, rows) in enumerate(moved.groupby("label", sort=False)):
        (marks[label],) = ax.plot(
            *rows.to_numpy().T, _marker(i), color=colour_for(ax), markersize=3, alpha=0.6
        )
    idle = f"idle, under a norm of {norm:g}"
    if is_in_space:
        marks[idle] = _idle_sphere(ax, norm)
    else:
        turn = np.linspace(0, np.pi / 2)
        (marks[idle],) = ax.plot(norm * np.cos(turn), norm * np.sin(turn), "k--")
    beside = (0.92 if is_in_space else 1.0, 1)
    legend(ax, marks, loc="upper left", bbox_to_anchor=beside, frameon=False, markerscale=2)
    ax.locator_params(integer=True)
    gestures = table[table.index != rest].dropna(axis=1, how="all").dropna()
    if len(gestures):
        active = (np.linalg.norm(gestures.to_numpy(float), axis=1) >= norm).mean()
        over = f"by the norm of {gestures.shape[1]} channels"
        ax.set_title(f"{active:.0%} of the gestures' windows are active, {over}", size="medium")
    names = [text(f"{name} (crossings in a window)") for name in shown]
    if is_in_space:
        ax.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
        ax.view_init(elev=20, azim=35)
        ax.set_box_aspect(None, zoom=0.88)
        return ax
    return tidy(ax, xlabel=names[0], ylabel=names[1], aspect="equal")


def plot_patterns(table: pd.DataFrame, ax: Any, band: Sequence[Any] = ()) -> Axes:
    ax = axes(ax, (7, 5), projection="polar")
    if ax.name != "polar":
        raise InputError('this picture is round; make its axes with projection="polar"')
    ring = [*range(table.shape[1]), 0]
    angles = np.linspace(0, 2 * np.pi, len(ring))
    lines = {
        label: ax.plot(
            angles,
            row.to_numpy()[ring],
            marker=_marker(i),
            markersize=4,
            color=colour_for(ax),
        )[0]
        for i, (label, row) in enumerate(table.iterrows())
    }
    meaning = "median crossings in a window"
    if band:
        meaning += ", with the 40th to 60th percentile"
        for label, line in lines.items():
            low, high = (edge.loc[label, table.columns].to_numpy()[ring] for edge in band)
            ax.fill_between(angles, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(theta_zero_location="N", theta_direction=-1, xlabel=meaning)
    ax.set_xticks(angles[:-1], [text(name) for name in table.columns])
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1.08, 1), frameon=False)
    return ax
