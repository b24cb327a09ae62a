"""An experiment's tables, and its report as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
import math
from html import escape

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import __version__, _checks, _core, _html
from .._dataset import Dataset
from .._front import Trials
from .._plots import text
from .._plots.signals import one_of_each, plot_counts, plot_pattern
from .._recognizer import Recognizer
from .._report import Report

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
        overflow-x: auto }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
tbody th { text-align: left }
img { max-width: 100% }
.pairs img { width: 30rem }
footer, dl { color: #555; font-size: .9rem }
dt { float: left; font-weight: 600; margin-right: .4rem }
dd { margin: 0 }
"""

_TERMS = {
    "top-1": "The share of test windows given their cued label: the mean over subjects.",
    "SD": "Its standard deviation over the subjects.",
    "balanced": "The mean of the classes' recalls.",
    "one-vs-rest": "Each class against all others, averaged. It is high even for guessing.",
    "baseline": "The top-1 of always answering the commonest class.",
    "relabelled": "Top-1 after quiet test windows are relabelled as rest, as in the ATC thesis. "
    "That uses the classifier's own input, so it flatters.",
    "kept": "The share of the gestures' windows that the idle norm left active.",
}


def _percent(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.1%}"


def scores_table(reports: dict[str, Report]) -> pd.DataFrame:
    def row(r: Report) -> list[str]:
        scores = r.accuracy, r.spread, r.balanced_accuracy, r.one_vs_rest_accuracy, r.baseline
        return [
            _percent(v) for v in (*scores, r.relabelled.accuracy if r.relabelled else None, r.kept)
        ]

    table = pd.DataFrame([row(r) for r in reports.values()], list(reports), list(_TERMS))
    return table.loc[:, (table != "").any()]


def sessions_table(reports: dict[str, Report]) -> pd.DataFrame:
    table = pd.DataFrame({name: r.by_session.map(_percent) for name, r in reports.items()})
    table.index = pd.Index([f"{subject} {session}".strip() for subject, session in table.index])
    return table.T if len(table) <= 8 else table


def _image(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def _atc_sections(dataset: Dataset, chain: Recognizer) -> list[str]:
    """What the counts look like in the last session of the first subject."""
    subject = dataset.trials["subject"].iloc[0]
    dataset = dataset.select(subject=subject)
    data = Trials(dataset)
    session = dataset.trials["session"].iloc[-1]
    shown = np.flatnonzero(dataset.trials["session"] == session).tolist()
    settings = chain._settings(dataset.recordings[0])
    front = data.front(settings, range(len(dataset)))
    counts, trial = data.rows(front, shown)
    whose = escape(f"Subject {subject}, session {session}.")
    joined = one_of_each(dataset.select(session=session))
    sections = []
    if not settings.counts:
        channel = int(np.argmax(np.nan_to_num(counts).std(axis=0)))
        signal = joined._with(_core.front_filtered(front, _checks.samples(joined.data)))
        own = _core.front_extract(front, [_checks.samples(joined.data)])[:, channel]
        figure = Figure((9, 4.6), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        threshold = front["stage"]["atc"]["levels"][0][channel]
        plot_counts(
            signal.pick(channel), threshold, own, front["windows"][1] / dataset.fs, top, bottom
        )
        sections.append(
            f"<h2>From signal to counts</h2><p>{whose} A few seconds of each gesture on one "
            f"filtered channel, and its upward crossings in each {settings.window:g} s.</p>"
            + _image(figure, "A signal with its threshold, and its counts")
        )
    by_label = {label: counts[data.classes[trial] == c] for c, label in enumerate(data.labels)}
    by_label = {label: rows for label, rows in by_label.items() if np.isfinite(rows).all(1).any()}
    highest = max(np.nanpercentile(rows, 75, axis=0).max() for rows in by_label.values())
    columns = min(len(by_label), 5)
    lines = -(-len(by_label) // columns)
    figure = Figure((2 * columns, 2.2 * lines), layout="constrained")
    for i, (label, rows) in enumerate(by_label.items()):
        ax = figure.add_subplot(lines, columns, i + 1, projection="polar")
        ax.set_title(text(label), pad=14)
        plot_pattern(rows, joined.channels, max(1, math.ceil(highest)), ax)
    sections.append(
        f"<h2>Each gesture round the arm</h2><p>{whose} The median count of each channel; the "
        "shade holds the middle half of the windows.</p>" + _image(figure, "Counts by channel")
    )
    return sections


def _confusion(name: str, report: Report) -> str:
    side = min(3.4 + 0.25 * len(report.labels), 12)
    figure = Figure((side, side), layout="constrained")
    ax = report.plot(figure.add_subplot())
    ax.set_title(f"{text(name)}: {ax.get_title()}", size="medium")
    return _image(figure, f"Confusion matrix of {name}")


def page(
    title: str,
    dataset: Dataset,
    chains: dict[str, Recognizer],
    reports: dict[str, Report],
    tables: dict[str, pd.DataFrame],
    note: str,
) -> str:
    scores = scores_table(reports)
    split = next(iter(reports.values())).split
    notes = dict.fromkeys(line for report in reports.values() for line in report.notes)
    counting = [c for c in chains.values() if c._settings(dataset.recordings[0]).features == "atc"]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>myocross: {escape(title)}</title><style>{_STYLE}</style>",
        f"<h1>Gesture recognition on {escape(title)}</h1>",
        f"<p>{escape(repr(dataset)[10:-1])}. The split is <b>{split}</b>.</p>",
        *(f"<p><b>Note:</b> {escape(line)}.</p>" for line in notes),
        f"<h2>Scores</h2>{_html.table(scores)}<dl>",
        *(f"<dt>{term}</dt><dd>{escape(_TERMS[term])}</dd>" for term in scores.columns),
        "</dl>",
        *(f"<h2>{escape(name)}</h2>{_html.table(table, None)}" for name, table in tables.items()),
        f"<p>{escape(note)}</p>",
        *(_atc_sections(dataset, counting[0]) if counting else []),
        '<h2>Confusion matrices</h2><p>Against the cues, over all subjects.</p><div class="pairs">',
        *(_confusion(name, report) for name, report in reports.items()),
        f"</div><footer>myocross {__version__}. Research software, not a medical device.</footer>",
        "</html>",
    ]
    return "\n".join(parts)
