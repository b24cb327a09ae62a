"""The windows behind a report, and their count by true and decided label."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._dataset.columns import codes_of, distinct, labels_at, unchanged
from .._errors import InputError, listed
from .._runtime import checks

Numbers = NDArray[np.uint32]
#: Numbers of labels, with −1 for no decision.
Decisions = NDArray[np.int64]

#: More different values than this are a continuous quantity, and no set of gestures.
_MOST_LABELS = 1000


def unknown_places(subjects: Sequence[Any]) -> pd.DataFrame:
    """A row for each subject, for results that come with no sessions or repetitions."""
    return pd.DataFrame({"subject": unchanged(subjects), "session": "all", "repetition": "all"})


@dataclass(frozen=True)
class TestedWindows:
    """Each array has a value for each window."""

    #: The subject, session and repetition of each trial.
    places: pd.DataFrame
    trials: Numbers
    #: In seconds from the trial's start.
    ends: checks.Floats
    truth: Numbers
    decided: Decisions
    #: Where the trials are blocks: each one's trial in the user's dataset, and its start there.
    sources: NDArray[Any] | None = None
    starts: checks.Floats | None = None
    #: Decisions from elsewhere may not tell theirs.
    has_trials: bool = True

    def where(self, keep: NDArray[np.bool_]) -> TestedWindows:
        names = ("trials", "ends", "truth", "decided")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def _users_trials(self) -> NDArray[Any]:
        return self.trials if self.sources is None else self.sources[self.trials]

    def by_trial(self) -> pd.DataFrame:
        """Each tested trial's `subject`, and whether most of its windows are `right`."""
        _, first, numbers = np.unique(self._users_trials(), return_index=True, return_inverse=True)
        groups = numbers.astype(np.uint32)
        truth = _core.votes(groups, self.truth.astype(np.int64), len(first))
        decided = _core.votes(groups, np.ascontiguousarray(self.decided), len(first))
        subjects = self.places["subject"].iloc[self.trials[first]].to_numpy()
        table = {"subject": subjects, "right": truth == decided}
        return pd.DataFrame(table, self._users_trials()[first])

    def renumbered(self, numbers: Sequence[int]) -> TestedWindows:
        """With `numbers[old]` in place of each label's old number."""
        new = np.array([*numbers, -1], dtype=np.int64)
        return replace(self, truth=new[self.truth].astype(np.uint32), decided=new[self.decided])

    def count(self, classes: int) -> tuple[checks.Floats, pd.DataFrame]:
        """A confusion matrix for each tested repetition, and a table of which those are.

        A matrix has one more column, which counts the windows with no decision.
        """
        rows = list(self.places.itertuples(index=False, name=None))
        of_trials = codes_of(rows, list(dict.fromkeys(rows)))
        tested, groups = np.unique(of_trials[self.trials], return_inverse=True)
        stacked = _core.confusions(groups.astype(np.uint32), self.truth, self.decided, classes)
        return stacked.reshape(-1, classes, classes + 1), self.places.drop_duplicates().iloc[tested]

    def to_frame(self, labels: Sequence[Any]) -> pd.DataFrame:
        """In the order of trial and time. Windows from elsewhere have neither, and keep theirs."""
        is_known = np.isfinite(self.ends).all()
        order = np.lexsort((self.ends, self.trials)) if is_known else slice(None)
        frame = self.places.iloc[self.trials[order]].reset_index(drop=True)
        frame["trial"] = self._users_trials()[order].astype(np.int64) if is_known else np.nan
        frame["time"] = self.ends[order]
        if self.starts is not None:
            frame["time"] += self.starts[self.trials[order]]
        frame["label"] = labels_at(self.truth[order], labels)
        frame["predicted"] = labels_at(self.decided[order], labels)
        return frame


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    is_a_list = isinstance(values, Collection) and not isinstance(
        values, (str, dict, set, pd.DataFrame)
    )
    if not is_a_list or not all(pd.api.types.is_scalar(value) for value in values):
        raise InputError(f"{name} must be a list with one value for each window")
    return [None if pd.isna(value) else checks.plain(value) for value in values]


def _in_order_of(true: Any, other: Any, name: str) -> Any:
    """Two Series are paired by their index, unless one of them is merely numbered."""
    if not (isinstance(true, pd.Series) and isinstance(other, pd.Series)):
        return other
    if true.index.equals(other.index):
        return other
    if true.index.is_unique and len(true) == len(other) and set(true.index) == set(other.index):
        return other.loc[true.index]
    if any(labels.index.equals(pd.RangeIndex(len(labels))) for labels in (true, other)):
        return other
    raise InputError(
        f"true and {name} are Series with different indexes; to pair them by position, give "
        "their .to_numpy()"
    )


def windows_of_predictions(
    true: Any, predicted: Any, subject: Any, trial: Any = None
) -> tuple[TestedWindows, list[Any]]:
    """Someone else's decisions as tested windows, and the labels that their numbers stand for."""
    truth = _values("true", true)
    decided = _values("predicted", _in_order_of(true, predicted, "predicted"))
    subjects = ["all"] * len(truth)
    if subject is not None:
        subjects = _values("subject", _in_order_of(true, subject, "subject"))
    if not truth or {len(decided), len(subjects)} != {len(truth)}:
        raise InputError(
            f"there are {len(truth)} true labels, {len(decided)} predictions and {len(subjects)} "
            "subjects; give one of each for every window"
        )
    if None in truth or None in subjects:
        raise InputError("a true label or a subject is missing; leave those windows out")
    known = distinct(truth)
    given = distinct(label for label in decided if label is not None)
    labels = distinct([*known, *given])
    if len(labels) > _MOST_LABELS:
        raise InputError(
            f"there are {len(labels)} different labels, so these look like continuous values; a "
            "Report is for gestures"
        )
    if given and len(labels) == len(known) + len(given) and len(known) > 1:
        raise InputError(
            f"no prediction is any of the true labels: those are {listed(known)}, and the "
            f"predictions are {listed(given)}. Give both in the same form"
        )
    places = {label: place for place, label in enumerate(labels)} | {None: -1}
    names = subjects if trial is None else _values("trial", _in_order_of(true, trial, "trial"))
    if len(names) != len(truth):
        raise InputError(
            f"there are {len(truth)} true labels and {len(names)} trials; give one for each"
        )
    keys = list(zip(subjects, names, truth, strict=True))
    trials = list(dict.fromkeys(keys))
    windows = TestedWindows(
        places=unknown_places([whose for whose, _, _ in trials]),
        trials=codes_of(keys, trials),
        ends=np.full(len(truth), np.nan),
        truth=codes_of(truth, labels),
        decided=np.array([places[label] for label in decided], dtype=np.int64),
        has_trials=trial is not None,
    )
    return windows, labels
