"""Scoring a Recognizer on trials that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _adapt, _checks, _core
from ._chain import Classes, Decisions, Windowing, Windows, fit_chain, left_out
from ._cluster import run_tasks
from ._dataset import Dataset, codes_of, distinct
from ._errors import InputError, listed, warn
from ._estimator import check_dataset
from ._front import Indices, Trials
from ._recognizer import Recognizer
from ._regressor import RegressionReport, Regressor, as_trials, evaluate_regressor
from ._report import Report
from ._settings import Settings
from ._table import is_simulated

SPLITS = ("repetition", "session", "subject", "published", "shuffle")
LEAK = (
    'split="shuffle" puts overlapping and neighbouring windows of one trial on both sides, so they '
    'leak and the score is too high; use split="repetition" for one that holds on new trials'
)


@dataclass(frozen=True)
class Fold:
    subject: int
    train: list[int]
    test: list[int]
    #: For a shuffle: which of how many shares of the windows is tested.
    share: tuple[int, int] | None = None
    #: Trials to adapt on, and whether their labels are used.
    calibration: tuple[list[int], bool] | None = None


@dataclass
class Outcome:
    """What became of each tested window."""

    trial: Indices
    cued: Classes
    relabelled: Classes
    decided: Decisions
    gaps: int
    short: list[int]
    notes: list[str]


def make_folds(dataset: Dataset, split: str, most: int | None) -> list[Fold]:
    table = dataset.trials
    subjects = distinct(table["subject"])
    subject = codes_of(table["subject"], subjects)
    if split == "shuffle":
        count = most or 5
        own = [np.flatnonzero(subject == s).tolist() for s in range(len(subjects))]
        return [Fold(s, t, t, (i, count)) for s, t in enumerate(own) for i in range(count)]
    if split == "published" and "part" not in table:
        raise InputError('this dataset has no published split; use split="repetition"')
    columns: dict[str, list[Any]] = {
        name: codes_of(table[name], distinct(table[name])).tolist()
        for name in ("subject", "session", "repetition")
    }
    parts = table["part"] if "part" in table else [None] * len(table)
    columns["part"] = [part if isinstance(part, str) else None for part in parts]
    trials = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    folds = [Fold(**fold) for fold in _core.folds(trials, split, most)]
    if poor := [subjects[fold.subject] for fold in folds if not (fold.train and fold.test)]:
        if split == "subject":
            raise InputError('split="subject" needs two or more subjects, and there is only one')
        need = "a train and a test part" if split == "published" else f"two or more {split}s"
        raise InputError(
            f'split="{split}" needs {need} for each subject, which subject {listed(poor)} lacks; '
            "choose another split, or leave them out with select()"
        )
    return folds


def _calibrating(fold: Fold, dataset: Dataset, split: str, labelled: bool) -> Fold:
    """Moves a subject's training part, or else the first repetition, to a calibration."""
    tested = dataset.trials.iloc[fold.test]
    if split == "subject" and "part" in tested and tested["part"].nunique() == 2:
        first = tested["part"] == "train"
    else:
        first = tested["repetition"] == distinct(tested["repetition"])[0]
    if first.all():
        raise InputError("adapting needs two repetitions: one to calibrate on, and one to test")
    return replace(
        fold,
        test=tested.index[~first].tolist(),
        calibration=(tested.index[first].tolist(), labelled),
    )


def run_fold(settings: Settings, fold: Fold, data: Trials) -> Outcome:
    try:
        windowing = Windowing(settings, data, fold.train)
        train = windowing.training(fold.train)
        if fold.share is not None:
            train, test = _deal(train, *fold.share)
        chain, notes = fit_chain(windowing, train)
        if fold.calibration is not None:
            trials, labelled = fold.calibration
            memory, labels = (
                _adapt.remember(data, train, chain),
                [windowing.labels[c] for c in chain.classes],
            )
            chain = _adapt.adapt(
                chain, settings, memory, labels, data.dataset._take(trials), labelled, True
            )[0]
            windowing = Windowing(settings, data, fold.train, chain.front)
        if fold.share is None:
            test = windowing(fold.test)
        unseen = [windowing.labels[c] for c in np.setdiff1d(test.cued, train.cued)]
    except InputError as error:
        tested = distinct(data.dataset.trials["subject"].iloc[fold.test])
        raise InputError(f"testing subject {listed(tested)}: {error}") from None
    if unseen:
        notes.append(
            f"{listed(unseen)} was tested without training trials, and so scores zero there"
        )
    fresh = (np.diff(test.trial, prepend=-1) != 0) | (np.diff(test.at, prepend=-1) != 1)
    decided = np.array([*chain.classes, -1])[
        chain.decide(test.x, _core.Smoother(chain.rules), fresh)
    ]
    return Outcome(
        test.trial, test.cued, test.relabelled, decided, test.gaps, test.short + train.short, notes
    )


def _deal(windows: Windows, share: int, count: int) -> tuple[Windows, Windows]:
    tested = _core.shuffled_folds(windows.cued, count, 0) == share
    test = windows.where(tested)
    return windows.where(~tested), replace(
        test, gaps=windows.gaps, short=windows.short
    ) if share == 0 else test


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
) -> Report: ...
@overload
def evaluate(
    recognizer: Regressor,
    dataset: Dataset | list[Any],
    split: str = ...,
    *,
    folds: int | None = ...,
) -> RegressionReport: ...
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
) -> Report | RegressionReport:
    """Train and test fresh copies of a recogniser, fold by fold in parallel.

    Thresholds, scaling and the model are fitted on each fold's training trials alone. Each subject
    gets a model of their own, unless the split is by subject.

    Parameters
    ----------
    split
        `"repetition"`, `"session"` or `"subject"` holds out each in turn. `"published"` follows
        the dataset's own parts. `"shuffle"` deals windows at random, which leaks, and warns.
    truth
        `"cued"` scores against what the person was asked to do. `"idle-norm"` first relabels the
        test windows as the ATC thesis does, which flatters. A report holds both, as `cued` and
        `relabelled`.
    folds
        Hold out this many groups, instead of each repetition, session or subject alone.
    cap_idle
        In the relabelled score, thin each subject's idle windows to their largest other class.
    adapt
        `"labelled"` or `"unlabelled"`, with a split by session or subject: adapt on the held-out
        subject's training part, or else on the first held-out repetition, and score the others.
    client
        A `dask.distributed.Client`, to run the folds on its cluster.
    """
    most = None if folds is None else _checks.whole("folds", folds, 2)
    if isinstance(recognizer, Regressor):
        if truth != "cued" or cap_idle or adapt or client:
            raise InputError("a Regressor's evaluation takes only split and folds")
        dataset = as_trials(dataset)
        plan = make_folds(dataset, _checks.choice("split", split, SPLITS[:-1]), most)
        return evaluate_regressor(recognizer, dataset, plan)
    if not isinstance(recognizer, Recognizer):
        raise InputError("evaluate takes a Recognizer and then a Dataset")
    dataset = check_dataset(dataset)
    settings = recognizer._settings(dataset.recordings[0])
    _checks.choice("split", split, SPLITS)
    _checks.choice("truth", truth, ("cued", "idle-norm"))
    if settings.idle_norm is None and (truth == "idle-norm" or cap_idle):
        raise InputError('truth="idle-norm" and cap_idle need a Recognizer with an idle_norm')
    if split == "shuffle" and (settings.vote > 1 or settings.twice):
        raise InputError("smoothing needs windows in their order, which a shuffle does not keep")
    plan, name = make_folds(dataset, split, most), repr(recognizer)
    if _checks.choice("adapt", adapt, (None, "labelled", "unlabelled")):
        if split not in ("session", "subject") or most is not None:
            raise InputError('adapt needs split="session" or "subject", each held out alone')
        plan = [_calibrating(fold, dataset, split, adapt == "labelled") for fold in plan]
        name += f", adapted on {adapt} signal"
    # A subject's folds share features. Across subjects they can only where nothing is calibrated.
    shared = split == "subject" and settings.features not in ("tangent", "atc", "atc-ladder")
    tasks = [(0 if shared else fold.subject, partial(run_fold, settings, fold)) for fold in plan]
    outcomes = run_tasks(tasks, dataset, client, "evaluating", "fold")
    report = make_report(outcomes, settings, dataset, split, name, cap_idle)
    for note in report.notes:
        warn(note)
    return report.relabelled if truth == "idle-norm" and report.relabelled else report


def make_report(
    outcomes: list[Outcome],
    settings: Settings,
    dataset: Dataset,
    split: str,
    name: str,
    cap_idle: bool,
) -> Report:
    def joined(field: str) -> NDArray[Any]:
        return np.concatenate([getattr(outcome, field) for outcome in outcomes])

    trial, cued, relabelled, decided = map(joined, ("trial", "cued", "relabelled", "decided"))
    if len(trial) == 0:
        raise InputError("no test window is left: the test trials are too short, or full of gaps")
    gaps = sum(outcome.gaps for outcome in outcomes)
    notes = [LEAK] if split == "shuffle" else []
    notes += left_out(gaps, len({i for outcome in outcomes for i in outcome.short}))
    if is_simulated(*dataset.recordings):
        name += ", with simulated signals"
    notes += dict.fromkeys(note for outcome in outcomes for note in outcome.notes)
    labels, idle = (dataset.labels, 0) if settings.idle_norm is None else Trials(dataset).idle()

    if untested := [label for c, label in enumerate(dataset.labels) if c not in cued]:
        notes.append(f"no window of {listed(untested)} was tested")
    keys = dataset.trials[["subject", "session", "repetition"]]
    rows = list(keys.itertuples(index=False, name=None))
    group = codes_of(rows, list(dict.fromkeys(rows)))[trial]
    groups = keys.drop_duplicates()

    def tally(truth: Classes, keep: NDArray[np.bool_], scored: str) -> Report:
        tested = np.unique(group[keep])
        inside = [keep & (group == g) for g in tested]
        counts = np.array([_core.confusion(truth[at], decided[at], len(labels)) for at in inside])
        about = {
            "name": name,
            "split": split,
            "truth": scored,
            "gaps": gaps,
            "notes": notes,
            "delay": settings.delay,
        }
        return Report._of(counts, labels, groups.iloc[tested], **about)

    keep = np.ones(len(trial), dtype=bool)
    report = tally(cued, keep, "cued")
    if settings.idle_norm is not None:
        subject = codes_of(keys["subject"], distinct(keys["subject"]))[trial]
        for own in [subject == s for s in np.unique(subject)] if cap_idle else []:
            keep[own] = _core.thin_idle(relabelled[own], idle)
        active = relabelled[cued != idle] != idle
        report._pair(tally(relabelled, keep, "idle-norm"), float(active.mean()))
    return report
