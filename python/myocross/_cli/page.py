"""The page that compares several recognisers on one dataset."""

from __future__ import annotations

import copy
import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._dataset import Dataset
from .._dataset.showing import summary
from .._display.page import Page
from .._display.plots import text
from .._display.plots.signals import one_of_each, plot_counts, plot_pattern
from .._errors import ignoring_warnings
from .._evaluation.report import Report, settings_of
from .._evaluation.report_page import confusion_size, explain_scores, percent, scores_table
from .._recognition.estimator import fitted_of, settings_for
from .._recognition.recognizer import Recognizer
from .._recognition.settings import Source
from .._recording import with_values
from .._runtime import checks

#: Up to this many sessions stand side by side in a table.
_SESSIONS_IN_A_ROW = 8
_PATTERNS_IN_A_ROW = 5


def sessions_table(reports: dict[str, Report]) -> pd.DataFrame:
    table = pd.DataFrame({name: r.by_session.map(percent) for name, r in reports.items()})
    table.index = pd.Index([f"{subject} {session}".strip() for subject, session in table.index])
    return table.T if len(table) <= _SESSIONS_IN_A_ROW else table


def _counts_by_label(counter: Recognizer, dataset: Dataset) -> dict[object, checks.Floats]:
    """The counts of each label's windows, for the labels that have a whole one."""
    length = fitted_of(counter).pipeline.windows[0]
    counts = {}
    for label in dataset.labels:
        trials = [r for r in dataset.select(label=label).recordings if len(r) >= length]
        rows = [counter.transform(trial).to_numpy() for trial in trials]
        if any(np.isfinite(window).all(axis=1).any() for window in rows):
            counts[label] = np.concatenate(rows)
    return counts


def _signal_and_counts(counter: Recognizer, dataset: Dataset, channel: int) -> Figure:
    joined = one_of_each(dataset)
    filtered = with_values(
        joined, fitted_of(counter).pipeline.filtered(checks.samples(joined.data))
    )
    counts = counter.transform(joined).to_numpy()[:, channel]
    threshold = counter.settings_["threshold"][channel]
    step = fitted_of(counter).pipeline.windows[1] / dataset.fs
    figure = Figure((9, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    plot_counts(filtered.pick(channel), threshold, counts, step, top, bottom)
    return figure


def _patterns(counts: dict[object, checks.Floats], channels: list[str]) -> Figure:
    highest = max(np.nanpercentile(rows, 75, axis=0).max() for rows in counts.values())
    columns = min(len(counts), _PATTERNS_IN_A_ROW)
    lines = math.ceil(len(counts) / columns)
    figure = Figure((2 * columns, 2.2 * lines), layout="constrained")
    for place, (label, rows) in enumerate(counts.items(), 1):
        ax = figure.add_subplot(lines, columns, place, projection="polar")
        ax.set_title(text(label), pad=14)
        plot_pattern(rows, channels, max(1, math.ceil(highest)), ax)
    return figure


def _show_counts(page: Page, dataset: Dataset, recognizer: Recognizer) -> None:
    """What the counts look like in the last session of the first subject."""
    subject = dataset.trials["subject"].iloc[0]
    dataset = dataset.select(subject=subject)
    # Only its thresholds are wanted, and the evaluation has said all that there is to say.
    with ignoring_warnings():
        counter = copy.copy(recognizer).set_params(model="lda", idle_norm=None).fit(dataset)
    session = dataset.trials["session"].iloc[-1]
    dataset = dataset.select(session=session)
    whose = f"Subject {subject}, session {session}."
    counts = _counts_by_label(counter, dataset)
    if not counter.settings_["counts"]:
        liveliest = np.nan_to_num(np.concatenate(list(counts.values()))).std(axis=0).argmax()
        page.heading("From signal to counts")
        page.paragraphs(
            [
                f"{whose} A few seconds of each gesture on one filtered channel, and its upward "
                f"crossings in each {counter.settings_['window']:g} s."
            ]
        )
        figure = _signal_and_counts(counter, dataset, int(liveliest))
        page.image("A signal with its threshold, and its counts", figure)
    page.heading("Each gesture round the arm")
    shade = "the shade holds the middle half of the windows"
    page.paragraphs([f"{whose} The median count of each channel; {shade}."])
    page.image("Counts by channel", _patterns(counts, dataset.recordings[0].channels))


def comparison_page(
    title: str,
    dataset: Dataset,
    recognizers: dict[str, Recognizer],
    reports: dict[str, Report],
    tables: dict[str, pd.DataFrame],
    note: str,
) -> Page:
    split = next(iter(reports.values())).split
    notes = dict.fromkeys(line for report in reports.values() for line in report.notes)
    page = Page(f"Gesture recognition on {title}")
    page.paragraphs([f"{summary(dataset)}. The split is by {split}."])
    page.paragraphs(f"Note: {line}." for line in notes)
    explain_scores(page, scores_table(reports))
    for heading, table in tables.items():
        page.table(heading, table)
    page.paragraphs([note])
    page.heading("Settings")
    used = {name: settings_of(report) for name, report in reports.items()}
    page.terms({name: settings.describe() for name, settings in used.items() if settings})
    source = Source.of(dataset.recordings[0])
    if counting := [
        each for each in recognizers.values() if settings_for(each, source).features == "atc"
    ]:
        _show_counts(page, dataset, counting[0])
    page.heading("Confusion matrices")
    page.paragraphs(["Against the cues, over all subjects."])
    for name, report in reports.items():
        figure = Figure(confusion_size(report), layout="constrained")
        ax = report.plot(figure.add_subplot())
        ax.set_title(f"{text(name)}: {ax.get_title()}", size="medium")
        page.image(f"Confusion matrix of {name}", figure, half=True)
    return page
