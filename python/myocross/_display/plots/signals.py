"""Pictures of recordings and of their counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from ... import _core
from ..._recording import with_values
from ..._runtime import checks
from ..._runtime.checks import Floats
from . import BLUE, GREY, ORANGE, RED, amount, axes, colour_for, legend, round_below, text, tidy

if TYPE_CHECKING:
    from ..._dataset import Dataset
    from ..._recording import Recording

#: Where the largest channel is this many times the typical one, each gets a scale of its own.
_UNEVEN = 4
_ROW_FILLED = 0.95
#: With fewer samples in a column of the picture, thinning saves nothing.
_FEWEST_THINNED = 4
#: So many events' names fit in a row, and so many if they are slanted.
_MOST_UPRIGHT, _MOST_NAMED = 6, 30


def thinned(values: Floats, fs: float, columns: int = 2000) -> tuple[Floats, Floats]:
    """Times and values that draw as the whole signal would: each column's lowest and highest."""
    size = len(values) // columns
    if size < _FEWEST_THINNED:
        return np.arange(len(values), dtype=float) / fs, values
    pairs = _core.extremes(checks.table(values), size).reshape(-1, *values.shape[1:])
    return np.repeat(np.arange(0, len(values), size) / fs, 2), pairs


def _row_heights(ranges: Floats, units: list[str | None]) -> Floats:
    """Channels in one unit share a scale, unless one is so large that it would flatten the rest."""
    heights = np.ones(len(units))
    for unit in set(units):
        alike = np.array([other == unit for other in units]) & (ranges > 0)
        if alike.any():
            is_even = ranges[alike].max() <= _UNEVEN * np.quantile(
                ranges[alike], 0.5, method="lower"
            )
            heights[[other == unit for other in units]] = ranges[alike].max()
            heights[alike] = heights[alike] if is_even else ranges[alike]
    return heights


def _scale_bars(ax: Axes, heights: Floats, units: list[str | None]) -> None:
    """One for each row, or one for all where they share a scale."""
    scales = list(zip(heights.tolist(), units, strict=True))
    rows = range(len(scales)) if len(set(scales)) > 1 else [len(scales) - 1]
    at_the_right = ax.get_yaxis_transform()
    for row in rows:
        height, unit = scales[row]
        size = round_below(0.7 * height)
        half = size / height * _ROW_FILLED / 2
        bar = Path([(1.01, -row - half), (1.01, -row + half)])
        ax.add_artist(
            PathPatch(bar, color="black", linewidth=1.5, transform=at_the_right, clip_on=False)
        )
        ax.text(
            1.02,
            -row,
            text(amount(size, unit)),
            transform=at_the_right,
            va="center",
            size="x-small",
        )


def _stack(ax: Axes, recording: Recording) -> Line2D:
    """A second recording of the same channels is drawn to the first one's scales."""
    times, values = thinned(recording.data, recording.fs)
    low = np.fmin.reduce(values, initial=np.inf)
    high = np.fmax.reduce(values, initial=-np.inf)
    ranges = np.where(np.isfinite(high - low), high - low, 0)
    scales = vars(ax).setdefault("_myocross_scales", {})
    key = (tuple(recording.channels), tuple(recording.units))
    if key not in scales:
        scales[key] = _row_heights(ranges, recording.units), low + ranges / 2
        _scale_bars(ax, scales[key][0], recording.units)
    (heights, middles), colour = scales[key], colour_for(ax)
    rows = (values - middles) / heights * _ROW_FILLED - np.arange(len(heights))
    lines = ax.plot(times, rows, color=colour, linewidth=0.5)
    ax.set_yticks(-np.arange(len(heights)), [text(name) for name in recording.channels])
    end = max(recording.duration, 1 / recording.fs, ax.get_xlim()[1] if colour != BLUE else 0)
    tidy(ax, xlabel="time (s)", ylabel="channel", xlim=(0, end), ylim=(0.4 - len(heights), 0.6))
    return lines[0]


#: A device that is so many times larger or smaller would leave the picture, or be a flat line.
_MOST_GAIN_SHOWN = 5


def plot_pair(reference: Recording, device: Recording, ax: Axes | None) -> Axes:
    ax = axes(ax, (9, 1.8 + 0.9 * len(reference.channels)))
    name = "device"
    wanted, present = (np.nanstd(each.data, axis=0) for each in (reference, device))
    factors = np.divide(
        wanted, present, out=np.ones_like(present), where=np.minimum(wanted, present) > 0
    )
    if (abs(np.log(factors)) > np.log(_MOST_GAIN_SHOWN)).any():
        device = with_values(device, device.data * factors)
        name = "device, scaled to match"
    lines = {"reference": _stack(ax, reference), name: _stack(ax, device)}
    for line in ax.lines:
        line.set_linewidth(1)
    legend(ax, lines, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def mark_spans(ax: Axes, spans: list[tuple[float, float, Any]]) -> None:
    """Shade every other (onset, duration, label), and name them where there is room."""
    for i, (onset, duration, label) in enumerate(spans):
        if duration == 0:
            ax.axvline(onset, color=GREY, linewidth=0.7, linestyle=":")
        elif i % 2:
            ax.axvspan(onset, onset + duration, color=GREY, alpha=0.12, linewidth=0)
        if len(spans) <= _MOST_NAMED:
            style: dict[str, Any] = (
                {"rotation": 45} if len(spans) > _MOST_UPRIGHT else {"ha": "center"}
            )
            at = (onset + duration / 2, 1.01)
            ax.text(*at, text(label), transform=ax.get_xaxis_transform(), size="small", **style)


def _height(channels: int) -> float:
    return min(1.8 + 0.4 * channels, 16)


def plot_recording(recording: Recording, ax: Axes | None) -> Axes:
    ax = axes(ax, (9, _height(len(recording.channels))))
    _stack(ax, recording)
    mark_spans(ax, recording.events[["onset", "duration", "label"]].to_numpy().tolist())
    return ax


def one_of_each(dataset: Dataset, seconds: float = 4.0) -> Recording:
    """The middle of each label's first trial, joined, with the labels as events."""
    parts, events, onset = [], [], 0.0
    for i, label in dataset.trials["label"].drop_duplicates().items():
        trial = dataset.recordings[i]  # type: ignore[call-overload]
        spare = max(0, len(trial) - round(seconds * trial.fs)) // 2
        parts.append(trial.data[spare : len(trial) - spare])
        events.append((onset, len(parts[-1]) / dataset.fs, label))
        onset += events[-1][1]
    return with_values(dataset.recordings[0], np.concatenate(parts), events=events)


def plot_dataset(dataset: Dataset, ax: Axes | None) -> Axes:
    return plot_recording(one_of_each(dataset), ax)


def plot_counts(
    signal: Recording, threshold: float, counts: Floats, step: float, top: Axes, bottom: Axes
) -> None:
    """One channel with its threshold, above its counts."""
    times, values = thinned(signal.data[:, 0], signal.fs)
    top.plot(times, values, color=BLUE, linewidth=0.5, label=text(signal.channels[0]))
    top.axhline(threshold, color=RED, linestyle="--", linewidth=1.2, label="threshold")
    top.legend(loc="lower left", ncols=2, fontsize="small")
    mark_spans(top, signal.events[["onset", "duration", "label"]].to_numpy().tolist())
    tidy(top, ylabel=text(f"signal ({signal.units[0] or 'no unit'})"), xlim=(0, signal.duration))
    bottom.stairs(counts, np.arange(len(counts) + 1) * step, fill=True, color=ORANGE)
    bottom.locator_params(axis="y", integer=True)
    tidy(bottom, xlabel="time (s)", ylabel="crossings", xlim=(0, signal.duration))


def plot_pattern(counts: Floats, channels: list[str], top: float, ax: Any) -> None:
    """A gesture's median counts round the arm, with the middle half of its windows shaded."""
    ring = [*range(len(channels)), 0]
    angles = np.linspace(0, 2 * np.pi, len(ring))
    low, middle, high = np.nanpercentile(counts, [25, 50, 75], axis=0)[:, ring]
    ax.fill_between(angles, low, high, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(angles, middle, color=BLUE, marker="o", markersize=3)
    ax.set(theta_zero_location="N", theta_direction=-1, ylim=(0, top))
    every = -(-len(channels) // 16)
    ax.set_xticks(angles[:-1:every], [text(name) for name in channels[::every]], size="x-small")
    ax.set_yticks([top / 2, top], ["", f"{top:g}"], size="x-small", color=GREY)
    ax.tick_params(pad=0)


def starts(arrays: Sequence[tuple[str, NDArray[Any]]], title: str, ax: Axes | None) -> Axes:
    """Each array on a line of its own, scaled to its range, which its label gives."""
    ax = axes(ax, (8, 1.2 + 0.5 * len(arrays)))
    labels = []
    for place, (name, array) in enumerate(arrays):
        values = np.where(np.isfinite(array), array, np.nan)
        low, high = np.nanmin(values), np.nanmax(values)
        ax.plot(
            0.85 * (values - (low + high) / 2) / (high - low or 1) - place,
            color=BLUE,
            linewidth=0.6,
        )
        labels.append(f"{text(name)}\n{low:.3g} to {high:.3g}")
    ax.set_yticks(-np.arange(len(arrays)), labels, fontsize="small")
    return tidy(ax, xlabel="sample", title=text(title))
