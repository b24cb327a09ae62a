"""A Dataset as the core takes it: arrays, and a number for each label, subject and session."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from .._dataset import Dataset
from .._dataset.columns import codes_of, distinct
from .._errors import InputError, listed
from .._runtime import checks
from .settings import Source
from .signals import load, signals_of

#: What the idle norm relabels a window as, where no label is marked as rest.
IDLE = "idle"
#: A trial is told from others by this many of its samples, evenly spread.
_SAMPLES_IN_A_FINGERPRINT = 64


def check_dataset(dataset: object) -> Dataset:
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"expected a Dataset, not {type(dataset).__name__}; make one with "
            "mx.Dataset(recordings, labels), or from a table with mx.Dataset.from_table"
        )
    return dataset


def fingerprint(signal: NDArray[Any]) -> int:
    """A number by which a trial is known when it comes again."""
    stride = max(1, len(signal) // _SAMPLES_IN_A_FINGERPRINT)
    return zlib.crc32(signal[::stride].tobytes())


@dataclass(frozen=True)
class NumberedDataset:
    """Every number is a place in a list of the user's own values."""

    source: Source
    signals: Sequence[NDArray[Any]]
    subjects: list[int]
    sessions: list[int]
    labels: list[Any]
    label_of_trials: list[int]
    rest: int | None
    idle: int
    #: For a regression, each trial's `(samples, targets)`.
    targets: Sequence[checks.Floats] | None = None

    @property
    def label_names(self) -> list[str]:
        """As they are to stand in a message."""
        return [listed([label]) for label in self.labels]

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        *,
        source: Source | None = None,
        signals: Sequence[NDArray[Any]] | None = None,
        first_labels: Sequence[Any] = (),
        targets: Sequence[checks.Floats] | None = None,
    ) -> NumberedDataset:
        """`signals` replace the recordings' own, and `first_labels` get the first numbers."""
        trials = dataset.trials
        idle = IDLE if dataset.rest is None else dataset.rest
        labels = list(dict.fromkeys([*first_labels, *dataset.labels, idle]))
        return cls(
            source=source or Source.of(dataset.recordings[0]),
            signals=signals or signals_of(dataset),
            subjects=codes_of(trials["subject"], distinct(trials["subject"])).tolist(),
            sessions=codes_of(trials["session"], distinct(trials["session"])).tolist(),
            labels=labels,
            label_of_trials=codes_of(trials["label"], labels).tolist(),
            rest=None if dataset.rest is None else labels.index(dataset.rest),
            idle=labels.index(idle),
            targets=targets,
        )

    def loaded(self, wanted: Collection[int] | None = None) -> NumberedDataset:
        """With these trials in memory, or all. The others keep their places, and are empty."""
        signals = load(self.signals, wanted)
        if self.targets is None:
            return replace(self, signals=signals)
        # One of the two can be on disk, and the other small enough to have stayed in memory.
        pairs = list(zip(signals, load(self.targets, wanted), strict=True))
        signals = [signal[: len(target)] for signal, target in pairs]
        targets = [target[: len(signal)] for signal, target in pairs]
        return replace(self, signals=signals, targets=targets)

    def part(self, places: Sequence[int]) -> NumberedDataset:
        """Only these trials, in memory, and numbered from 0."""
        whole = self.loaded(places)
        return replace(
            self,
            signals=[whole.signals[i] for i in places],
            subjects=[self.subjects[i] for i in places],
            sessions=[self.sessions[i] for i in places],
            label_of_trials=[self.label_of_trials[i] for i in places],
            targets=whole.targets and [whole.targets[i] for i in places],
        )
