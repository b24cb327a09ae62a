"""Trying many settings, and testing the best on trials that had no part in the choice."""

from __future__ import annotations

import copy
import itertools
import math
import os
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._accounting import accounted
from .._dataset import Dataset, trials_at
from .._display.table import Table
from .._errors import InputError, ignoring_warnings, warn
from .._recognition import export
from .._recognition.estimator import fitted_of, settings_for
from .._recognition.inputs import inputs_of
from .._recognition.notes import warn_of
from .._recognition.numbering import NumberedDataset
from .._recognition.recognizer import Recognizer, training_trials
from .._recognition.regressor import Regressor, as_trials, taken_apart
from .._recognition.settings import Settings, Source
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import ExportWarning, LeakWarning, ScoreWarning
from .blocks import for_split, remarks_on
from .checkpoint import Checkpoint, Scores
from .evaluate import check_order_is_kept
from .folds import Fold, check_split, final_folds, make_folds, set_aside
from .outcomes import LEAK, Findings, Outcome
from .report import accuracy_when_decided
from .running import Experiment

_SCORES = ("accuracy", "spread", "balanced_accuracy", "relabelled", "kept")
_COSTS = ("rejected", "when_decided", "delay")
_OF_A_STREAM = ("settled_accuracy", "false_activations", "misses", "changes_per_minute")
_OF_A_REGRESSION = ("r2", "rmse")
#: Users of a prosthesis notice a longer delay than this, in seconds.
_LONGEST_DELAY = 0.3
_NUMBERS = [*_SCORES, *_OF_A_STREAM, *_OF_A_REGRESSION, *_COSTS]


def _choices(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    values = [checks.several(options) for options in grid.values()]
    if not all(values):
        raise InputError("each entry of the grid needs at least one value")
    return [dict(zip(grid, choice, strict=True)) for choice in itertools.product(*values)]


def _measured(findings: Findings) -> dict[str, float | None]:
    if targets := findings.numbered.targets:
        names = list(map(str, range(targets[0].shape[1])))
        regression = findings.regression_report("", names)
        return {"r2": regression.r2, "rmse": regression.rmse}
    if findings.settings.options.continuous:
        streamed = findings.stream_report("")
        return {name: getattr(streamed, name) for name in ("accuracy", *_OF_A_STREAM, "delay")}
    report = findings.report("", "sweep")
    return {
        "accuracy": report.accuracy,
        "spread": report.spread,
        "balanced_accuracy": report.balanced_accuracy,
        "relabelled": report.relabelled.accuracy if report.relabelled else None,
        "kept": report.kept,
        "rejected": report.rejected,
        "when_decided": accuracy_when_decided(report),
    }


def _scores(results: list[Outcome | str], experiment: Experiment, settings: Settings) -> Scores:
    outcomes = [result for result in results if isinstance(result, Outcome)]
    if errors := [result for result in results if isinstance(result, str)]:
        return {"error": errors[0]}
    try:
        scores = _measured(Findings(outcomes, experiment.dataset, experiment.numbered, settings))
    except InputError as error:
        return {"error": str(error)}
    return {name: None if v is None or math.isnan(v) else v for name, v in scores.items()}


def _cross_validate(experiment: Experiment, every: list[Settings], checkpoint: Checkpoint) -> None:
    """Score each setting that the checkpoint lacks, and add it as soon as its last fold ends."""
    waiting = [place for place in range(len(every)) if place not in checkpoint.scores]
    ended: dict[int, dict[int, Outcome | str]] = {place: {} for place in waiting}
    lock = threading.Lock()

    def collect(setting: int, fold: int, result: Outcome | str) -> None:
        place = waiting[setting]
        with lock:
            ended[place][fold] = result
            if len(ended[place]) < len(experiment.folds):
                return
            results = [result for _, result in sorted(ended.pop(place).items())]
        checkpoint.add(place, _scores(results, experiment, every[place]))

    experiment.run_each([every[place].options for place in waiting], "sweep", collect)


def _row(scores: Scores, settings: Settings) -> Scores:
    if "spread" not in scores:
        return scores
    # Version 1 of the checkpoint has no rejections, but with no rule there can have been none.
    always_decides = settings.reject is None and not settings.twice
    certain: Scores = (
        {"rejected": 0.0, "when_decided": scores["accuracy"]} if always_decides else {}
    )
    return certain | scores | {"delay": settings.delay}


def _table(choices: list[dict[str, Any]], rows: list[Scores]) -> pd.DataFrame:
    scores = pd.DataFrame(rows).reindex(columns=[*_NUMBERS, "error"])
    failed = scores["error"].dropna()
    if len(failed) == len(scores):
        raise InputError(failed.iloc[0])
    if len(failed):
        warn(
            ScoreWarning,
            f"{len(failed)} settings failed, and have NaN scores; the column error says why",
        )
    scores = scores.astype(dict.fromkeys(_NUMBERS, float)).dropna(axis=1, how="all")
    if unknown := sum("spread" in row and "rejected" not in row for row in rows):
        warn(
            ScoreWarning,
            f"the checkpoint is from a release that kept no rejections, so {unknown} settings lack "
            "them; name a new file to have them",
        )
    if "rejected" not in scores or not scores["rejected"].any():
        scores = scores.drop(columns="when_decided", errors="ignore")
    return pd.concat([pd.DataFrame(choices), scores], axis=1)


def _chip_costs(candidates: Sequence[Recognizer | Regressor], trials: Dataset) -> pd.DataFrame:
    rows, refusals = [], set()
    for candidate in candidates:
        try:
            with ignoring_warnings():
                fitted = copy.copy(candidate).fit(trials)
            learnt = fitted_of(fitted)
            outputs = fitted.labels_ if isinstance(fitted, Recognizer) else learnt.targets
            rows.append(export.costs(learnt, list(outputs)))
        except InputError as error:
            rows.append({})
            refusals.add(str(error))
    for refusal in sorted(refusals):
        warn(ExportWarning, f"a setting has no size on a chip: {refusal}")
    return pd.DataFrame(rows, columns=["flash", "ram", "operations"], dtype="Int64")


@once_each()
@accounted
def sweep(
    recognizer: Recognizer | Regressor,
    dataset: Dataset,
    grid: Mapping[str, Sequence[Any]],
    split: str = "repetition",
    *,
    folds: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    continuous: bool = False,
    chip: bool = False,
) -> pd.DataFrame:
    """Score every combination of some settings, and test the best on trials that were set aside.

    The last quarter of the repetitions, sessions or subjects, or the published test part, is set
    aside. Each setting is cross-validated on the rest, against the cues. Settings that differ only
    in the model or its rules share their features.

    Parameters
    ----------
    recognizer
        Whatever the grid does not name is taken from this. A Regressor is chosen by `r2`.
    dataset
        The trials.
    grid
        The values to try, such as `{"idle_norm": [5, 10], "model__C": [1, 10]}`.
    split, folds, continuous
        As for `evaluate`. To choose `vote` or `steady`, pass `continuous=True`: on cut trials, a
        longer vote never costs anything.
    chip
        Add what each setting takes on a microcontroller: bytes of `flash` and `ram`, and
        `operations` for a decision. They are those of the first fold's model.
    checkpoint
        A file that keeps each setting's scores as it ends. The same call then resumes from it.
    client
        A `dask.distributed.Client`, to run on its cluster.

    Returns
    -------
    DataFrame
        A row for each setting, with its `accuracy` and what that costs: the share of all windows
        `rejected`, the accuracy `when_decided` if any were, and the `delay` in seconds that
        smoothing adds. Its `.best` is the setting with the highest accuracy, and its `.report`
        that setting's score on what was set aside. A rejection counts as wrong there, and delay
        counts for nothing, so choose `reject` and `vote` from the table yourself.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> table = mx.sweep(mx.Recognizer("htd", step=0.1), data, {"vote": [1, 5]})
    >>> table["delay"].tolist()
    [0.0, 0.2]
    """
    continuous = checks.flag("continuous", continuous)
    chip = checks.flag("chip", chip)
    checkpoint = None if checks.is_left_out(checkpoint) else checks.path(checkpoint, "checkpoint")
    if (
        not isinstance(recognizer, (Recognizer, Regressor))
        or not isinstance(grid, Mapping)
        or not grid
    ):
        raise InputError(
            'sweep takes a Recognizer, a Dataset, and a grid such as {"window": [0.1, 0.2]}'
        )
    regressor = recognizer if isinstance(recognizer, Regressor) else None
    if regressor and (continuous or split == "shuffle" or {"target", "inputs"} & set(grid)):
        raise InputError(
            "a Regressor's sweep cannot vary target or inputs, be shuffled, or be continuous"
        )
    if isinstance(recognizer, Regressor):
        dataset = as_trials(dataset)
    else:
        dataset = inputs_of(training_trials(recognizer, dataset))

    def experiment(trials: Dataset, plan: list[Fold]) -> Experiment:
        numbered = taken_apart(regressor, trials)[2] if regressor else NumberedDataset.of(trials)
        return Experiment(trials, numbered, plan, client)

    targets, inputs = taken_apart(regressor, dataset)[:2] if regressor else ([], dataset)
    if regressor:
        # Every part of the trials is then taken with the same channels.
        regressor = copy.copy(regressor).set_params(inputs=inputs.recordings[0].channels)
    source = Source.of(inputs.recordings[0])
    choices = _choices(grid)
    candidates = [copy.copy(recognizer).set_params(**choice) for choice in choices]
    every = [settings_for(candidate, source) for candidate in candidates]
    every = [settings.as_stream() if continuous else settings for settings in every]
    for settings in every:
        settings.warn_of_stages()
    longest = max(every, key=lambda settings: (settings.options.whole_trials, settings.window))
    dataset, held_out = for_split(dataset, check_split(dataset, split), None, longest)
    marked, inner_split = set_aside(dataset, held_out)
    for settings in every:
        check_order_is_kept(settings, inner_split)
    choosing = marked.select(part="train")
    most = None if folds is None else checks.whole("folds", folds, 2)
    plan = make_folds(choosing, inner_split, most)

    kept = Checkpoint(checkpoint, choosing, plan, every, targets)
    _cross_validate(experiment(choosing, plan), every, kept)
    frame = _table(
        choices, [_row(kept.scores[place], settings) for place, settings in enumerate(every)]
    )
    if chip:
        frame = frame.join(_chip_costs(candidates, trials_at(choosing, plan[0].train)))
    if split == "shuffle":
        warn(LeakWarning, LEAK)

    best = int(np.nanargmax(frame["r2" if regressor else "accuracy"]))
    final = experiment(marked, final_folds(marked, held_out))
    outcomes = final.run(every[best].options, "testing")
    findings = Findings(outcomes, marked, final.numbered, every[best], final.leaks())
    name = repr(candidates[best])
    report: object
    if regressor:
        report, notes = findings.regression_report(name, targets), findings.notes()
    elif continuous:
        report, notes = findings.stream_report(name), findings.notes()
    else:
        report = scored = findings.report(name, f"{split}, set aside")
        notes = list(scored.notes)
        scored.notes = notes + remarks_on(split)
    if every[best].vote > 1 and not continuous and every[best].delay > _LONGEST_DELAY:
        notes.append(
            f"the best vote lags by {every[best].delay:.2g} s, which cut trials do not show; "
            "choose it with continuous=True"
        )
    warn_of(notes, ScoreWarning)
    table: Any = Table.of(frame, "reports.plot_sweep", *dataset.recordings, names=list(grid))
    table.best = choices[best]
    table.report = report
    return table
