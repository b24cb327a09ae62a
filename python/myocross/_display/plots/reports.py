"""Pictures of scores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._runtime.checks import Floats
from . import BLUE, COLOURS, GREY, ORANGE, RED, SKY, axes, colour_for, legend, text, tidy

if TYPE_CHECKING:
    from ..._evaluation.regression_report import RegressionReport
    from ..._evaluation.report import Report
    from ..._evaluation.stream_report import StreamReport

#: In a longer timeline, a wrong window would be too thin to see.
_TIMELINE_SECONDS = 120
#: A matrix of more classes has no room for numbers.
_MOST_NUMBERED = 30
#: From this percentage on, a cell is too dark for black.
_DARK = 55


def plot_confusion(report: Report, counts: Floats, ax: Axes | None) -> Axes:
    size = len(report.labels)
    side = min(3.2 + 0.3 * size, 14)
    ax = axes(ax, (side, side))
    totals = counts.sum(axis=1, keepdims=True)
    shares = 100 * counts / np.where(totals > 0, totals, 1)
    names = [text(label) for label in report.labels]
    decided = [*names, "no decision"] if counts[:, -1].any() else names
    shares = shares[:, : len(decided)]
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares):
        if round(share, 0) >= 1 and size <= _MOST_NUMBERED:
            colour = "white" if share > _DARK else "black"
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


def _by_width_and_depth(table: pd.DataFrame, names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Networks whose hidden layers are of one width are told apart by that and by their number."""
    name = next((name for name in names if name.endswith(("hidden", "hidden_layer_sizes"))), None)
    if name is None:
        return table, names
    layers = [np.atleast_1d(sizes) for sizes in table[name]]
    if any(len(set(sizes)) != 1 for sizes in layers):
        return table, names
    apart = {
        "units in each hidden layer": [sizes[0] for sizes in layers],
        "hidden layers": [len(sizes) for sizes in layers],
    }
    place = names.index(name)
    table = table.assign(**apart).sort_values(list(reversed(apart)), kind="stable")
    return table, [*names[:place], *apart, *names[place + 1 :]]


def plot_sweep(table: pd.DataFrame, ax: Axes | None, names: list[str]) -> Axes:
    """The first setting runs along the axis. Each combination of the others has a line."""
    ax, lines = axes(ax, (8, 4)), {}
    table, names = _by_width_and_depth(table, names)
    # A table that was cut down to one value of the first is drawn along the next.
    names = [name for name in names if table[name].astype(str).nunique() > 1] or names[:1]
    first, others = table[names[0]], table[names[1:]].astype(str)
    places = first if pd.api.types.is_numeric_dtype(first) else first.map(text)
    keys = pd.Series(
        [", ".join(f"{k}={v}" for k, v in row.items()) for _, row in others.iterrows()], table.index
    )
    main = "r2" if "r2" in table else "accuracy"
    best = table[main].groupby(keys).max().nlargest(len(COLOURS)).index
    scores = {
        main: "R²" if main == "r2" else "top-1 against the cues",
        "relabelled": "relabelled",
        "kept": "windows kept",
    }
    for i, (key, rows) in enumerate(table.groupby(keys, sort=False)):
        colour = colour_for(ax) if key in best else "#DDDDDD"
        for (column, score), dashes in zip(scores.items(), ("-", "--", ":"), strict=True):
            if column in table and (column == main or key == best[0]):
                style: dict[str, Any] = {
                    "linestyle": dashes,
                    "marker": "os^Dv<>p"[i % 8],
                    "zorder": 1 + (key in best),
                }
                (line,) = ax.plot(places[rows.index], rows[column], color=colour, **style)
                if key in best:
                    lines[str(key) if key and column == main else score] = line
    legend(ax, lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel=text(names[0]), ylabel="R²" if main == "r2" else "share of windows")


def plot_ranking(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, places = axes(ax, (6, 1.5 + 0.35 * len(table))), np.arange(len(table))
    ax.barh(places - 0.2, table["alone"], 0.4, color=COLOURS[0], label="top-1 alone")
    ax.barh(places + 0.2, table["loss"], 0.4, color=COLOURS[1], hatch="//", label="loss without it")
    ax.set_yticks(places, [text(name) for name in table.index])
    ax.invert_yaxis()
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return tidy(ax, xlabel="share of windows")


def plot_differences(table: pd.DataFrame, ax: Axes | None, differences: pd.Series) -> Axes:
    ax, row = axes(ax, (6, 1.5 + 0.22 * len(differences))), table.iloc[0]
    ax.plot(
        differences.to_numpy(), [text(name) for name in differences.index], "o", color=COLOURS[0]
    )
    ax.axvspan(row["ci_low"], row["ci_high"], color=COLOURS[0], alpha=0.15, linewidth=0)
    ax.axvline(0, color="black", linewidth=0.8)
    return tidy(ax, xlabel="difference in top-1, with the 95% interval of its mean")


def plot_regression(
    report: RegressionReport, tables: dict[str, pd.DataFrame], ax: Axes | None
) -> Axes:
    ax, subject = axes(ax, (9, 3.5)), report.by_subject.index[0]
    target, table = next(iter(tables.items()))
    rows = table[table["subject"] == subject].reset_index()
    ax.plot(rows["true"], color="black", label="true")
    ax.plot(rows["predicted"], color=COLOURS[1], linewidth=1, label="estimated")
    ax.legend()
    title = f"subject {text(subject)}: R² {report.by_subject['r2'].iloc[0]:.2f}"
    return tidy(ax, xlabel="test window", ylabel=text(target), title=title)


def plot_timeline(report: StreamReport, windows: pd.DataFrame, ax: Axes | None) -> Axes:
    """The first streams, one after another, with a row for each label."""
    ax = axes(ax, (9, 1.5 + 0.25 * len(report.labels)))
    before = windows.groupby("stream")["end"].max().cumsum().shift(fill_value=0)
    times = windows["end"] + windows["stream"].map(before)
    shown = windows.assign(time=times)[times <= _TIMELINE_SECONDS]
    bars = shown.groupby(["stream", "cue"]).agg(
        row=("cued", "first"), start=("time", "min"), end=("time", "max")
    )
    ax.barh(
        bars["row"], bars["end"] - bars["start"], 0.8, bars["start"], color="#DDDDDD", label="cued"
    )
    is_right = shown["decided"] == shown["cued"]
    for name, colour, chosen in (("right", BLUE, is_right), ("wrong", COLOURS[1], ~is_right)):
        decided = shown[chosen & (shown["decided"] >= 0)]
        ax.plot(decided["time"], decided["decided"], "|", color=colour, markersize=6, label=name)
    ax.set_yticks(range(len(report.labels)), [text(label) for label in report.labels])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return tidy(ax, xlabel="time (s)")


def plot_targets(results: pd.DataFrame, ax: Axes | None) -> Axes:
    """The target game: how long each target took."""
    ax = axes(ax)
    numbers = np.arange(1, len(results) + 1)
    ax.bar(numbers, results["time"].fillna(0), color=BLUE)
    for number in numbers[~results["reached"]]:
        ax.text(number, 0, "missed", ha="center", va="bottom")
    return tidy(ax, xlabel="target", ylabel="time to reach it (s)", xticks=numbers)


def plot_events(report: Any, ax: Axes | None) -> Axes:
    ax = axes(ax, (9, 3.5))
    cues, found = (table.query("recording == 0") for table in (report.cues, report.found))
    labels = list(dict.fromkeys(map(str, [*cues["label"], *found["label"]])))
    cue_rows, rows = ([labels.index(str(label)) for label in t["label"]] for t in (cues, found))
    bars = ax.barh(cue_rows, cues["duration"], 0.6, cues["onset"], color=SKY, edgecolor=SKY)
    handles: dict[str, Any] = {"cue": bars}
    is_false = found["cue"].to_numpy() < 0
    is_hit = np.r_[cues["result"] == "hit", False][found["cue"].to_numpy(int)]
    is_missed = cues["result"].to_numpy() == "missed"
    if is_missed.any():
        missed_rows = np.array(cue_rows)[is_missed]
        handles["missed"] = ax.scatter(cues["onset"][is_missed], missed_rows, 30, RED, marker="x")
    kinds = (("hit", is_hit, "black"), ("wrong or doubled", ~is_hit & ~is_false, ORANGE))
    for name, shown, colour in (*kinds, ("false event", is_false, RED)):
        if shown.any():
            handles[name] = ax.scatter(
                found["onset"][shown], np.array(rows)[shown], 14, colour, zorder=3
            )
    ax.set_yticks(range(len(labels)), list(map(text, labels)))
    legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return tidy(ax, xlabel="time (s)", ylabel="gesture")


def plot_recognizers(table: pd.DataFrame, ax: Axes | None, by_subject: pd.DataFrame) -> Axes:
    ax, rows = axes(ax, (7, 1.5 + 0.5 * len(table))), np.arange(len(table))
    people = ax.plot(
        100 * by_subject[table.index].to_numpy().T,
        rows,
        "o-",
        color=GREY,
        alpha=0.4,
        markersize=3,
        linewidth=0.6,
    )
    (means,) = ax.plot(100 * table["accuracy"], rows, "D", color=BLUE)
    ax.set_yticks(rows, list(map(text, table.index)))
    ax.set_ylim(len(table) - 0.5, -0.5)
    legend(ax, {"each person": people[0], "mean": means})
    return tidy(ax, xlabel="accuracy (%)")
