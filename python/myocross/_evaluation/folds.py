"""Which trials each fold trains on, and which it tests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._dataset import Dataset, codes_of, distinct, shared_subjects
from .._errors import InputError, listed, warn
from ..exceptions import DatasetWarning

if TYPE_CHECKING:
    from .._core import _Trial

SPLITS = ("repetition", "session", "subject", "published", "shuffle")

#: A shuffle deals the windows into this many shares unless told, and never into more than the
#: second.
_USUAL_SHARES = 5
_MOST_SHARES = 1000
#: A sweep sets one in this many of the repetitions, sessions or subjects aside.
_ONE_ASIDE_IN = 4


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


def _numbered_trials(dataset: Dataset) -> list[_Trial]:
    table = dataset.trials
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
        own = np.flatnonzero(numbers == subject).tolist()
        folds += [Fold(subject, own, own, (share, shares)) for share in range(shares)]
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
    folds = [Fold(*sides) for sides in _core.folds(_numbered_trials(dataset), split, most)]
    subjects = distinct(dataset.trials["subject"])
    if poor := [subjects[fold.subject] for fold in folds if not (fold.train and fold.test)]:
        if split == "subject":
            raise InputError('split="subject" needs two or more subjects, and there is only one')
        need = "a train and a test part" if split == "published" else f"two or more {split}s"
        raise InputError(
            f'split="{split}" needs {need} for each subject, which subject {listed(poor)} lacks; '
            "choose another split, or leave them out with select()"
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
    groups = (
        [trials] if split == "subject" else [t for _, t in trials.groupby("subject", sort=False)]
    )
    is_aside = np.zeros(len(trials), dtype=bool)
    fewest_left = len(trials)
    for own in groups:
        values = distinct(own[column])
        count = max(1, len(values) // _ONE_ASIDE_IN)
        is_aside[own.index[own[column].isin(values[-count:])]] = True
        fewest_left = min(fewest_left, len(values) - count)
    if fewest_left < 2 and column == "repetition":
        raise InputError(
            "a sweep needs three repetitions: two to choose on, and one to test the choice"
        )
    parts = np.where(is_aside, "test", "train")
    marked = Dataset._of(dataset.recordings, trials.assign(part=parts), dataset.rest)
    return marked, split if fewest_left >= 2 else "repetition"


def final_folds(marked: Dataset, split: str) -> list[Fold]:
    """The folds that test on what `set_aside` marked."""
    if split != "subject":
        return make_folds(marked, "published", None)
    is_aside = marked.trials["part"] == "test"
    return [Fold(0, np.flatnonzero(~is_aside).tolist(), np.flatnonzero(is_aside).tolist())]
