"""Cross-validation: training fresh copies of a recogniser, and testing on trials they never saw."""

from __future__ import annotations

import copy
from typing import Any, Literal, overload

from .._dataset import Dataset
from .._errors import InputError, warn
from .._recognition.estimator import settings_for
from .._recognition.inputs import inputs_of
from .._recognition.notes import warn_of
from .._recognition.numbering import NumberedDataset
from .._recognition.recognizer import Recognizer, training_trials
from .._recognition.regressor import Regressor, as_trials, taken_apart
from .._recognition.settings import Settings, Source
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import ArgumentWarning, ScoreWarning
from . import hints
from .blocks import for_split, remarks_on
from .folds import check_split, make_folds, with_calibration
from .outcomes import Findings
from .regression_report import RegressionReport
from .report import Report
from .running import Experiment
from .stream_report import StreamReport

_FIT_IS_DROPPED = (
    "evaluate trains fresh copies on this dataset, so the fit of this one is not used; to test "
    "the fitted model itself, call its score(dataset)"
)


@overload
def evaluate(
    recognizer: Recognizer,
    dataset: Dataset,
    split: str = ...,
    *,
    truth: str = ...,
    folds: int | None = ...,
    cap_idle: bool = ...,
    adapt: str | None = ...,
    client: Any = ...,
    continuous: Literal[False] = ...,
) -> Report: ...
@overload
def evaluate(
    recognizer: Recognizer,
    dataset: Dataset,
    split: str = ...,
    *,
    folds: int | None = ...,
    adapt: str | None = ...,
    client: Any = ...,
    continuous: Literal[True],
) -> StreamReport: ...
@overload
def evaluate(
    recognizer: Regressor,
    dataset: Dataset | list[Any],
    split: str = ...,
    *,
    folds: int | None = ...,
    client: Any = ...,
) -> RegressionReport: ...
@once_each()
def evaluate(
    recognizer: Recognizer | Regressor,
    dataset: Dataset | list[Any],
    split: str = "repetition",
    *,
    truth: str = "cued",
    folds: int | None = None,
    cap_idle: bool = False,
    adapt: str | None = None,
    client: Any = None,
    continuous: bool = False,
) -> Report | RegressionReport | StreamReport:
    """Train and test fresh copies of a recogniser, fold by fold in parallel.

    Thresholds, scaling and the model are fitted on each fold's training trials alone. Each subject
    gets a model of their own, unless the split is by subject.

    Parameters
    ----------
    recognizer
        A Recognizer or Regressor, of which only the settings are used. To test one that is fitted
        already, use its `score`.
    dataset
        The trials.
    split
        `"repetition"`, `"session"` or `"subject"` holds out each in turn, and so does the name of
        any further column of `dataset.trials`. `"time"` holds out blocks of each trial, for one
        recording of each gesture. `"published"` follows the dataset's own parts. `"shuffle"` deals
        windows at random, which leaks, and warns.
    truth
        `"cued"` scores against what the person was asked to do. `"idle-norm"` first relabels the
        test windows as the ATC thesis does, which flatters. A report holds both, as `cued` and
        `relabelled`.
    folds
        Hold out this many groups, instead of each repetition, session or subject alone. For
        `"time"` it is the number of blocks, which is otherwise 5.
    cap_idle
        In the relabelled score, thin each subject's idle windows to their largest other class.
    adapt
        `"labelled"` or `"unlabelled"`, with a split by session or subject: adapt on the held-out
        subject's training part, or else on the first held-out repetition, and score the others.
    client
        A `dask.distributed.Client`, to run the folds on its cluster.
    continuous
        Run each fold's test trials one after another, in the dataset's order, so that smoothing
        pays for its lag. The result then has false activations, misses and delay.

    Returns
    -------
    Report
        The scores, with each window's decision in `predictions`. For a Regressor, R² and RMSE.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> report = mx.evaluate(mx.Recognizer(step=0.1), data)
    >>> report.accuracy > 0.85
    True
    """
    cap_idle = checks.flag("cap_idle", cap_idle)
    continuous = checks.flag("continuous", continuous)
    if not isinstance(recognizer, (Recognizer, Regressor)):
        raise InputError("evaluate takes a Recognizer and then a Dataset")
    if recognizer.__sklearn_is_fitted__():
        warn(ArgumentWarning, _FIT_IS_DROPPED)
    most = None if folds is None else checks.whole("folds", folds, 2)
    if isinstance(recognizer, Regressor):
        if truth != "cued" or cap_idle or adapt or continuous:
            raise InputError("a Regressor's evaluation takes only split, folds and client")
        return _evaluate_regressor(recognizer, as_trials(dataset), split, most, client)

    dataset = inputs_of(training_trials(recognizer, dataset))
    settings = settings_for(recognizer, Source.of(dataset.recordings[0]))
    if continuous and (truth != "cued" or cap_idle):
        raise InputError("a stream is scored against its cues, so leave out truth and cap_idle")
    settings = settings.as_stream() if continuous else settings
    check_order_is_kept(settings, check_split(dataset, split))
    checks.choice("truth", truth, ("cued", "idle-norm"))
    if settings.idle_norm is None and (truth == "idle-norm" or cap_idle):
        raise InputError('truth="idle-norm" and cap_idle need a Recognizer with an idle_norm')

    settings.warn_of_doubts()
    name = repr(recognizer)
    dataset, held_out = for_split(dataset, split, most, settings)
    numbered = NumberedDataset.of(dataset)
    plan = make_folds(dataset, held_out, most)
    if checks.choice("adapt", adapt, (None, "labelled", "unlabelled")):
        if split in ("repetition", "time", "published", "shuffle") or most is not None:
            raise InputError('adapt needs split="session" or "subject", each held out alone')
        plan = [with_calibration(fold, dataset, split, adapt == "labelled") for fold in plan]
        name += f", adapted on {adapt} signal"

    experiment = Experiment(dataset, numbered, plan, client)
    outcomes = experiment.run(settings.options)
    findings = Findings(outcomes, dataset, numbered, settings, experiment.leaks())
    if continuous:
        streamed = findings.stream_report(name)
        warn_of(streamed.notes, ScoreWarning)
        streamed.notes += remarks_on(split)
        return streamed
    report = findings.report(name, split, cap_idle=cap_idle)
    warn_of(report.notes, ScoreWarning)
    notes = [*report.notes, *remarks_on(split)]
    if split not in ("time", "shuffle") and adapt is None:
        notes += hints.whole_trials(recognizer, experiment, report)
    for each in filter(None, (report, report.relabelled)):
        each.notes = notes
    return report.relabelled if truth == "idle-norm" and report.relabelled else report


def _evaluate_regressor(
    regressor: Regressor, dataset: Dataset, split: str, most: int | None, client: Any
) -> RegressionReport:
    if check_split(dataset, split) == "shuffle":
        raise InputError('a Regressor\'s split must keep the order in time, so not "shuffle"')
    targets, emg, numbered = taken_apart(regressor, dataset)
    settings = settings_for(regressor, numbered.source)
    blocks, held_out = for_split(dataset, split, most, settings)
    if blocks is not dataset:
        targets, emg, numbered = taken_apart(
            copy.copy(regressor).set_params(inputs=numbered.source.channels), blocks
        )
    plan = make_folds(emg, held_out, most)
    experiment = Experiment(emg, numbered, plan, client)
    outcomes = experiment.run(settings.options)
    findings = Findings(outcomes, emg, numbered, settings, experiment.leaks())
    warn_of(findings.notes(), ScoreWarning)
    return findings.regression_report(repr(regressor), targets, remarks_on(split))


def check_order_is_kept(settings: Settings, split: str) -> None:
    smooths = settings.vote > 1 or settings.twice or settings.steady
    smooths = smooths or settings.options.brief or settings.options.self_calibrate
    if split == "shuffle" and (smooths or settings.options.continuous):
        raise InputError("smoothing needs windows in their order, which a shuffle does not keep")
