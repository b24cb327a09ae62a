"""Which trials each fold trains on, and which it tests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _core
from .._dataset import Dataset, with_trials
from .._dataset.columns import codes_of, distinct, shared_subjects
from .._errors import InputError, listed, warn
from .._runtime import checks
from ..exceptions import DatasetWarning, LeakWarning

if TYPE_CHECKING:
    from .._core import _Trial

SPLITS = ("repetition", "session", "subject", "time", "published", "shuffle")

#: A shuffle deals the windows into this many shares unless told, and never into more than the
#: second.
_USUAL_SHARES = 5
_MOST_SHARES = 1000
#: A sweep sets one in this many of the repetitions, sessions or subjects aside.
_ONE_ASIDE_IN = 4
#: More repetitions than this, of so few seconds or so few rows of features, seem to be windows.
_MOST_REPETITIONS = 30
_LONGEST_WINDOW = 0.5
_FEWEST_ROWS = 2


@dataclass(frozen=True)
class Fold:
    """Trials are given by their place in the dataset."""

    subject: int
    train: list[int]
    test: list[int]
    #: For a shuffle: which of how many shares of the windows is tested.
    share: tuple[int, int] | None = None
    #: Trials to adapt on, and whether their labels are used.
    calibration: tuple[list[int], bool] | None = None


def check_split(dataset: Dataset, split: str) -> str:
    """One of the named splits, or a further column of the trials."""
    further = [name for name in dataset.trials.columns if name not in (*SPLITS, "label")]
    checks.choice("split", split, [*SPLITS, *further])
    if split in further and dataset.trials[split].isna().any():
        raise InputError(f"some trials have no {split}; leave them out with select()")
    return split


def _is_between_subjects(dataset: Dataset, split: str) -> bool:
    """Whether whole people are held out, as by a column such as `group`."""
    if split in SPLITS:
        return split == "subject"
    return bool((dataset.trials.groupby("subject", sort=False)[split].nunique() == 1).all())


def looks_ready_cut(dataset: Dataset, split: str) -> bool:
    """Whether its repetitions seem to be windows, which someone cut from fewer contractions."""
    if split != "repetition" or dataset.trials["repetition"].nunique() <= _MOST_REPETITIONS:
        return False
    samples = np.median([len(trial) for trial in dataset.recordings])
    if dataset.recordings[0].kind == "features":
        return bool(samples <= _FEWEST_ROWS)
    return bool(samples / dataset.fs <= _LONGEST_WINDOW)


def _numbered_trials(table: pd.DataFrame) -> list[_Trial]:
    subjects, sessions, repetitions = (
        codes_of(table[name], distinct(table[name])).tolist()
        for name in ("subject", "session", "repetition")
    )
    given = table["part"] if "part" in table else [None] * len(table)
    parts = [part if isinstance(part, str) else None for part in given]
    return [
        {"subject": subject, "session": session, "repetition": repetition, "part": part}
        for subject, session, repetition, part in zip(
            subjects, sessions, repetitions, parts, strict=True
        )
    ]


def _shuffled(dataset: Dataset, shares: int) -> list[Fold]:
    if shares > _MOST_SHARES:
        raise InputError(f"a shuffle takes at most {_MOST_SHARES} folds, not {shares}")
    subjects = dataset.trials["subject"]
    numbers = codes_of(subjects, distinct(subjects))
    folds = []
    for subject in np.unique(numbers).tolist():
        trials = np.flatnonzero(numbers == subject).tolist()
        folds += [Fold(subject, trials, trials, (share, shares)) for share in range(shares)]
    return folds


def make_folds(dataset: Dataset, split: str, most: int | None) -> list[Fold]:
    """The folds of a split, with at most `most` for a subject. Raises if one would lack a side."""
    if shared := shared_subjects(dataset.trials):
        warn(
            DatasetWarning,
            f"one subject has several values of {listed(shared)}, and counts as one person; if "
            "they are different people, give each its own subject in .trials",
        )
    if split == "shuffle":
        return _shuffled(dataset, most or _USUAL_SHARES)
    if split == "published" and "part" not in dataset.trials:
        raise InputError('this dataset has no published split; use split="repetition"')
    if looks_ready_cut(dataset, split):
        most = most or _USUAL_SHARES
        warn(
            LeakWarning,
            f"these trials look like ready-cut windows, and are held out in {most} runs. Those of "
            "one contraction can fall on both sides, where they leak and the score is too high; "
            "give each its contraction's number as repetition=",
        )
    table, named = dataset.trials, split
    if split not in SPLITS:
        # A further column is held out as the subjects or the sessions would be.
        named = "subject" if _is_between_subjects(dataset, split) else "session"
        table = table.assign(**{named: table[split]})
        if table[split].nunique() < 2:
            raise InputError(f'split="{split}" needs two or more values of it, and there is one')
    folds = [Fold(*sides) for sides in _core.folds(_numbered_trials(table), named, most)]
    subjects = distinct(dataset.trials["subject"])
    if poor := [subjects[fold.subject] for fold in folds if not (fold.train and fold.test)]:
        if split == "subject":
            raise InputError('split="subject" needs two or more subjects, and there is only one')
        need = "a train and a test part" if split == "published" else f"two or more {split}s"
        remedy = "choose another split, or leave them out with select()"
        if split == "repetition":
            remedy += '. With one recording for each gesture, split="time" holds out blocks of each'
        raise InputError(
            f'split="{split}" needs {need} for each subject, which subject {listed(poor)} lacks; '
            f"{remedy}"
        )
    return folds


def with_calibration(fold: Fold, dataset: Dataset, split: str, labelled: bool) -> Fold:
    """Move a subject's training part, or else the first repetition, from test to calibration."""
    tested = dataset.trials.iloc[fold.test]
    if split == "subject" and "part" in tested and tested["part"].nunique() == 2:
        calibrates = tested["part"] == "train"
    else:
        calibrates = tested["repetition"] == distinct(tested["repetition"])[0]
    if calibrates.all():
        raise InputError("adapting needs two repetitions: one to calibrate on, and one to test")
    return replace(
        fold,
        test=tested.index[~calibrates].tolist(),
        calibration=(tested.index[calibrates].tolist(), labelled),
    )


def set_aside(dataset: Dataset, split: str) -> tuple[Dataset, str]:
    """The dataset with `part` marking a final test, and the split for choosing on the rest."""
    trials = dataset.trials
    if split == "published":
        make_folds(dataset, split, None)
        return dataset, "repetition"
    column = "repetition" if split == "shuffle" else split
    make_folds(dataset, column, None)
    groups = [trials]
    if not _is_between_subjects(dataset, split):
        groups = [of_subject for _, of_subject in trials.groupby("subject", sort=False)]
    is_aside = np.zeros(len(trials), dtype=bool)
    fewest_left = len(trials)
    for group in groups:
        values = distinct(group[column])
        count = max(1, len(values) // _ONE_ASIDE_IN)
        is_aside[group.index[group[column].isin(values[-count:])]] = True
        fewest_left = min(fewest_left, len(values) - count)
    if fewest_left < 2 and column == "repetition":
        raise InputError(
            "a sweep needs three repetitions: two to choose on, and one to test the choice"
        )
    parts = np.where(is_aside, "test", "train")
    marked = with_trials(dataset, dataset.recordings, trials.assign(part=parts))
    return marked, split if fewest_left >= 2 else "repetition"


def final_folds(marked: Dataset, split: str) -> list[Fold]:
    """The folds that test on what `set_aside` marked."""
    if not _is_between_subjects(marked, split):
        return make_folds(marked, "published", None)
    is_aside = marked.trials["part"] == "test"
    return [Fold(0, np.flatnonzero(~is_aside).tolist(), np.flatnonzero(is_aside).tolist())]
