"""Testing a fitted pipeline as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._alike import check_units
from .._dataset import Dataset
from .._display.provenance import is_simulated
from .._errors import InputError, listed, warn
from .._recognition import checking
from .._recognition.estimator import Estimator, call_of, fitted_of
from .._recognition.notes import warn_of
from .._recognition.numbering import NumberedDataset, fingerprint
from .._recognition.recognizer import Recognizer
from .._recognition.regressor import Regressor
from .._recognition.signals import batches, signals_of
from .._recording import Recording
from ..exceptions import IntervalWarning, ScoreWarning
from .event_report import EventReport, matched
from .outcomes import Findings, Outcome
from .regression_report import RegressionReport
from .report import Report
from .stream_report import StreamReport

#: Above this score, nothing much can be wrong with the electrodes, and they are not checked.
_GOOD = 0.9
#: Nobody makes a gesture within so many seconds, so such an event is a trigger's pulse.
_BRIEF = 0.25


def _name(estimator: Estimator) -> str:
    return f"{call_of(type(estimator), fitted_of(estimator).arguments)}, as it was fitted"


def _test(
    estimator: Estimator, pipeline: _core.Pipeline, numbered: NumberedDataset
) -> tuple[list[Outcome], list[str]]:
    """The outcomes, and a note if it has learnt from some of the trials.

    Looking at the training score is no mistake, so that note stands in a report but does not warn.
    """
    outcomes, seen = [], 0
    for trials, _ in batches(numbered.signals, [{trial} for trial in range(len(numbered.signals))]):
        places = range(trials[0], trials[-1] + 1)
        part = numbered.part(places)
        outcome = Outcome(**pipeline.score(part))
        short = [places[trial] for trial in outcome.short]
        outcomes.append(replace(outcome, trials=outcome.trials + places.start, short=short))
        seen += sum(
            fingerprint(signal) in fitted_of(estimator).learnt_from for signal in part.signals
        )
        del part
    note = (
        f"it has learnt from {seen} of these {len(numbered.signals)} trials, so the score flatters"
    )
    return outcomes, [note] if seen else []


def _changes(recognizer: Recognizer, trials: Dataset, labelled: bool, score: float) -> list[str]:
    settings = fitted_of(recognizer).settings
    if score >= _GOOD or settings.source.kind == "features":
        return []
    if settings.options.brief or settings.options.self_calibrate:
        return []
    try:
        return checking.findings(checking.check(recognizer, trials, labelled, turned=True))
    except InputError:  # The few trials that it looks at have no whole window.
        return []


def score_recognizer(recognizer: Recognizer, dataset: Dataset) -> Report:
    pipeline, numbered = fitted_of(recognizer).numbered(dataset, recognizer.labels_)
    outcomes, flattery = _test(recognizer, pipeline, numbered)
    findings = Findings(outcomes, dataset, numbered, fitted_of(recognizer).settings)
    report = findings.report(_name(recognizer), None)
    notes = [*report.notes, *_changes(recognizer, dataset, True, report.balanced_accuracy)]
    warn_of(notes, ScoreWarning)
    report.notes = notes + flattery
    return report


def score_regressor(regressor: Regressor, dataset: Dataset) -> RegressionReport:
    pipeline = fitted_of(regressor).pipeline_for()
    check_units(
        dataset.recordings[0].pick(fitted_of(regressor).targets).units,
        fitted_of(regressor).target_units,
    )
    numbered = NumberedDataset.of(
        dataset,
        source=fitted_of(regressor).settings.source,
        signals=signals_of(dataset, partial(fitted_of(regressor).samples, pipeline=pipeline)),
        targets=signals_of(dataset, lambda trial: trial.pick(fitted_of(regressor).targets).data),
    )
    outcomes, flattery = _test(regressor, pipeline, numbered)
    findings = Findings(outcomes, dataset, numbered, fitted_of(regressor).settings)
    warn_of(findings.notes(), ScoreWarning)
    return findings.regression_report(
        _name(regressor), list(fitted_of(regressor).targets), flattery
    )


def _cues(recording: Recording, labels: list[Any], rest: int | None) -> list[tuple[float, int]]:
    """When each cue starts, and its label's number. −1 is for a time that cannot be scored."""
    between = -1 if rest is None else rest
    numbers = {str(label): number for number, label in enumerate(labels)}
    events = recording.events.sort_values("onset")
    is_cue = events["label"].astype(str).isin(list(numbers))
    if len(events) and not is_cue.any():
        raise InputError(
            f"no event ({listed(events['label'].unique())}) is one of the labels {listed(labels)}"
        )
    if len(others := events["label"][~is_cue].unique()):
        warn(
            ScoreWarning,
            f"the events {listed(others)} were never trained, so their time is not scored",
        )
    if late := int((events["onset"] >= recording.duration).sum()):
        warn(
            IntervalWarning,
            f"{late} of {len(events)} events begin after the recording's end; times are in seconds",
        )
    if pulses := int(events["duration"][is_cue].between(0, _BRIEF, inclusive="right").sum()):
        warn(
            IntervalWarning,
            f"{pulses} cues last {_BRIEF} s or less, and the time after each counts as rest; if "
            "they are triggers, give each its gesture's duration, or 0 to last until the next",
        )
    cues = [(0.0, between)]
    for onset, duration, label in events[["onset", "duration", "label"]].itertuples(index=False):
        if duration > 0 or str(label) in numbers:
            cues = [cue for cue in cues if cue[0] < onset - 0.5 / recording.fs]
            cues.append((onset, numbers.get(str(label), -1)))
        if duration > 0:
            cues.append((onset + duration, between))
    # Rest that follows rest is no new cue, and the person is settled already.
    return [c for i, c in enumerate(cues) if i == 0 or not c[1] == cues[i - 1][1] == between]


def score_events(recognizer: Recognizer, recordings: Sequence[Recording]) -> EventReport:
    labels, rest = (
        [str(label) for label in recognizer.labels_],
        fitted_of(recognizer).pipeline_for().rest,
    )
    gestures = [label for number, label in enumerate(labels) if number != rest]
    parts, unknown = [], []
    for recording in recordings:
        names = recording.events["label"].astype(str)
        unknown += list(names[~names.isin(labels)])
        cues = recording.events[names.isin(gestures)]
        parts.append(matched(cues, recognizer.events(recording), recording.duration))
    notes = []
    if unknown:
        notes.append(
            f"the events {listed(dict.fromkeys(unknown))} were never trained, so are no cues"
        )
    if not any(len(cues) for cues, _, _ in parts):
        notes.append(
            "no event of these recordings is a gesture, so all that was found counts as false"
        )
    warn_of(notes, ScoreWarning)
    simulated = is_simulated(*recordings)
    return EventReport(_name(recognizer), parts, fitted_of(recognizer).settings, notes, simulated)


def score_streams(recognizer: Recognizer, recordings: Sequence[Recording]) -> StreamReport:
    if not any(len(recording.events) for recording in recordings):
        raise InputError(
            "a Recording is scored against its events, and this has none; give it events of "
            "(onset, duration, label), or score a Dataset of labelled trials"
        )
    labels, rest = recognizer.labels_, fitted_of(recognizer).pipeline_for().rest
    tables = []
    for stream, recording in enumerate(recordings):
        pipeline, values, ends = fitted_of(recognizer).whole(recording, None)
        onsets, numbers = map(np.array, zip(*_cues(recording, labels, rest), strict=True))
        cue = np.maximum(np.searchsorted(onsets, np.asarray(ends) - 1e-9) - 1, 0)
        columns = {"cue": cue, "since": ends - onsets[cue], "cued": numbers[cue]}
        decided = pipeline.stream(False).classes(values)
        tables.append(pd.DataFrame({"stream": stream, "end": ends, **columns, "decided": decided}))
    windows = pd.concat(tables).query("cued >= 0").assign(subject=1).reset_index(drop=True)
    notes = []
    if rest is None:
        notes.append("no label is marked as rest, so only the events' time is scored")
    if gaps := sum(bool(np.isnan(recording.data).any()) for recording in recordings):
        notes.append(f"{gaps} recordings hold gaps, whose windows count as no decision")
    simulated = is_simulated(*recordings)
    settings = fitted_of(recognizer).settings
    report = StreamReport(_name(recognizer), windows, labels, rest, settings, notes, simulated)
    trials = Dataset(list(recordings), "any")
    report.notes += _changes(recognizer, trials, False, report.settled_accuracy)
    warn_of(report.notes, ScoreWarning)
    return report
