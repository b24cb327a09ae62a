"""A report as a web page."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd

from .._display.page import Page
from .report import counts_of, remarks_of, title_of

if TYPE_CHECKING:
    from .report import Report

_TERMS = {
    "top-1": "The share of test windows given their cued label: the mean over subjects.",
    "SD": "Its standard deviation over the subjects.",
    "trials": "The share of whole trials that are right, each by the commonest of its decisions.",
    "balanced": "The mean of the classes' recalls.",
    "one-vs-rest": "Each class against all others, averaged. It is high even for guessing.",
    "baseline": "The top-1 of always answering the commonest class.",
    "relabelled": "Top-1 after quiet test windows are relabelled as rest, as in the ATC thesis. "
    "That uses the classifier's own input, so it flatters.",
    "kept": "The share of the gestures' windows that the idle norm left active.",
}


def percent(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.1%}"


def scores_table(reports: dict[str, Report]) -> pd.DataFrame:
    def row(r: Report) -> list[str]:
        scores = (
            r.accuracy,
            r.spread,
            r.trial_accuracy,
            r.balanced_accuracy,
            r.one_vs_rest_accuracy,
            r.baseline,
        )
        return [
            percent(v) for v in (*scores, r.relabelled.accuracy if r.relabelled else None, r.kept)
        ]

    table = pd.DataFrame([row(r) for r in reports.values()], list(reports), list(_TERMS))
    return table.loc[:, (table != "").any()]


def explain_scores(page: Page, scores: pd.DataFrame) -> None:
    """Add a `scores_table`, and what each of its columns means."""
    page.table("Scores", scores)
    page.terms({term: _TERMS[term] for term in scores.columns})


def confusion_size(report: Report) -> tuple[float, float]:
    """In inches: enough for each class's number to be read, and no wider than the page."""
    side = min(3.4 + 0.25 * len(report.labels), 12)
    return side, side


def _percentages(table: pd.DataFrame) -> pd.DataFrame:
    return table.apply(lambda column: column.map(percent))


def report_page(report: Report) -> Page:
    title, _, facts = title_of(report).partition("\n")
    page = Page(title)
    page.paragraphs([facts, *remarks_of(report)])
    explain_scores(page, scores_table({"against the cues": report.cued}))
    if report.truth != "cued":
        page.paragraphs(["What follows is scored against the idle norm's labels."])
    page.figure("Confusion matrix", confusion_size(report), report.plot)
    page.table("Each class against the rest", _percentages(report.per_class))
    if len(report.by_session) > 1:
        page.table("Top-1 of each session", _percentages(report.by_session.to_frame()))
    counts = report.confusion
    if report.rejected:
        counts["no decision"] = counts_of(report)[:, -1].astype(int)
    page.table("Windows by true class and decision", counts)
    return page
