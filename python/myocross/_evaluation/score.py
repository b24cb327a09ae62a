"""Testing a fitted pipeline as it is."""

from __future__ import annotations

from .._dataset import Dataset
from .._errors import warn
from .._recognition.numbering import fingerprint
from .._recognition.recognizer import Recognizer
from .outcomes import Findings, Outcome
from .report import Report


def score_recognizer(recognizer: Recognizer, dataset: Dataset) -> Report:
    pipeline, numbered = recognizer._numbered(dataset)
    outcome = Outcome(**pipeline.score(numbered))
    findings = Findings([outcome], dataset, numbered, recognizer._settings)
    report = findings.report(f"{recognizer._call(recognizer._arguments)}, as it was fitted", None)
    for note in report.notes:
        warn(note)
    # Looking at the training score is no mistake, so this stands in the report but does not warn.
    if seen := sum(fingerprint(signal) in recognizer._learnt_from for signal in numbered.signals):
        flatters = (
            f"it has learnt from {seen} of these {len(dataset)} trials, so the score flatters"
        )
        report.notes = [*report.notes, flatters]
    return report
