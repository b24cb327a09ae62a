"""Having the core run folds, on this machine's threads or on a Dask cluster."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._dataset import Dataset
from .._dataset.columns import distinct
from .._display.progress import Bar
from .._errors import InputError, MyocrossError, listed
from .._recognition.numbering import NumberedDataset, fingerprint
from .._recognition.settings import Options
from .._recognition.signals import OnRequest, batches
from .._runtime import checks
from .folds import Fold
from .outcomes import Outcome

#: Neighbouring trials often share a few samples. Up to this share of all, no score moves by that.
_HARMLESS_OVERLAP = 0.05

#: Called with the place of a setting and that of a fold, and the outcome or why there is none.
Done = Callable[[int, int, "Outcome | str"], None]


@dataclass(frozen=True)
class Experiment:
    """Each of some settings on each of some folds."""

    dataset: Dataset
    numbered: NumberedDataset
    folds: list[Fold]
    #: A `dask.distributed.Client`, or `None` for this machine.
    client: Any = None

    def leaks(self) -> list[str]:
        """Notes on samples that a fold both trains on and tests."""
        return self._copies() + self._overlaps()

    def _overlaps(self) -> list[str]:
        """Windows that were cut with an overlap are all of one length, and in memory."""
        signals = self.numbered.signals
        if isinstance(signals, OnRequest) or len({len(signal) for signal in signals}) > 1:
            return []
        first, second, shared = np.array(_core.overlaps(signals), dtype=np.intp).reshape(-1, 3).T
        leaked = np.zeros(len(signals))
        for fold in self.folds:
            if fold.share is None and len(shared):
                for tested, trained in ((first, second), (second, first)):
                    leaks = np.isin(tested, fold.test) & np.isin(trained, fold.train)
                    np.maximum.at(leaked, tested[leaks], shared[leaks])
        test_samples = len(signals[0]) * len({trial for fold in self.folds for trial in fold.test})
        if leaked.sum() <= _HARMLESS_OVERLAP * test_samples:
            return []
        return [
            f"{np.count_nonzero(leaked)} test trials overlap a training trial, so they leak and "
            "the score is too high; give the windows of one contraction the same repetition="
        ]

    def _copies(self) -> list[str]:
        """A note if some trial is trained on in a fold that tests a copy of it."""
        signals = self.numbered.signals
        if isinstance(signals, OnRequest):
            marks = [signals.checksum(trial) for trial in range(len(signals))]
        else:
            marks = [fingerprint(signal) for signal in signals]
        copies = set()
        for fold in self.folds:
            if fold.share is not None:
                continue
            trained = {marks[trial]: trial for trial in fold.train}
            for trial in fold.test:
                twin = trained.get(marks[trial])
                is_copy = twin is not None and np.array_equal(signals[twin], signals[trial], True)
                # Trials in which nothing happens, such as a board's rest, are alike by chance.
                if is_copy and np.ptp(signals[trial], axis=0).any():
                    copies.add(trial)
        if not copies:
            return []
        return [
            f"{len(copies)} test trials have an exact copy among the training trials, so the score "
            f"is too high; leave the copies out. They are trials {listed(sorted(copies))}"
        ]

    def run_each(self, options: Sequence[Options], title: str, done: Done) -> None:
        """Call `done` as each fold ends, in any order and from any thread."""

        def explain(setting: int, fold: int, result: Outcome | str) -> None:
            if isinstance(result, str):
                tested = self.dataset.trials["subject"].iloc[self.folds[fold].test]
                result = f"testing subject {listed(distinct(tested))}: {result}"
            done(setting, fold, result)

        if self.client is None:
            _run_here(self.numbered, options, self.folds, title, explain)
        elif hasattr(self.client, "scheduler_info"):
            _run_on_cluster(self, options, title, explain)
        else:
            kind = type(self.client).__name__
            raise InputError(f"client must be a dask.distributed.Client, not {kind}")

    def run(self, options: Options, title: str = "evaluating") -> list[Outcome]:
        """The outcome of each fold for one setting. The first failure stops them all."""
        outcomes: dict[int, Outcome] = {}

        def keep(_: int, fold: int, result: Outcome | str) -> None:
            if isinstance(result, str):
                raise InputError(result)
            outcomes[fold] = result

        self.run_each([options], title, keep)
        return [outcomes[fold] for fold in range(len(self.folds))]


def _batches(dataset: NumberedDataset, folds: list[Fold]) -> Iterator[tuple[list[int], set[int]]]:
    """The places of folds that run together, and the trials that they need in memory."""
    by_subject = groupby(range(len(folds)), lambda place: folds[place].subject)
    subjects = [list(places) for _, places in by_subject]
    needs = [
        {trial for place in places for trial in _trials_of(folds[place])} for places in subjects
    ]
    for together, needed in batches(dataset.signals, needs):
        yield [place for subject in together for place in subjects[subject]], needed


def _trials_of(fold: Fold) -> list[int]:
    calibration = fold.calibration[0] if fold.calibration else ()
    return [*fold.train, *fold.test, *calibration]


def _run_here(
    dataset: NumberedDataset, options: Sequence[Options], folds: list[Fold], title: str, done: Done
) -> None:
    def run(places: list[int], needed: set[int], title: str) -> None:
        tasks = [(setting, fold) for setting in range(len(options)) for fold in range(len(places))]

        def ended(task: int, result: _core._Outcome | str) -> None:
            setting, fold = tasks[task]
            done(setting, places[fold], result if isinstance(result, str) else Outcome(**result))

        batch = [folds[place] for place in places]
        _core.run_folds(dataset.loaded(needed), options, batch, tasks, title, ended)

    parts = list(_batches(dataset, folds))
    if len(parts) == 1:
        run(*parts[0], title)
        return
    with Bar(title, delay=1.0, unit="part") as bar:
        for count, batch in enumerate(parts, 1):
            run(*batch, f"part {count}")
            bar.show(count, len(parts))


@dataclass(frozen=True)
class _Parcel:
    """What one of a cluster's workers runs: settings that share features, on one fold."""

    options: list[Options]
    fold: Fold

    def __call__(self, dataset: NumberedDataset) -> dict[int, Outcome | str]:
        results: dict[int, Outcome | str] = {}

        def keep(setting: int, _: int, result: Outcome | str) -> None:
            results[setting] = result

        targets = dataset.targets and _aligned(dataset.targets)
        dataset = replace(dataset, signals=_aligned(dataset.signals), targets=targets)
        _run_here(dataset, self.options, [self.fold], "evaluating", keep)
        return results


def _aligned(signals: Sequence[NDArray[Any]]) -> Sequence[NDArray[Any]]:
    """An array that has crossed the network may lie at any address; the core needs it aligned."""
    return signals if isinstance(signals, OnRequest) else [checks.samples(x) for x in signals]


def _sharing_features(options: Sequence[Options]) -> list[list[int]]:
    """The places of the settings, grouped so that each group extracts the same features."""
    groups: dict[str, list[int]] = {}
    for place, each in enumerate(options):
        windows = (each.window, each.whole_trials, each.step, each.band, each.notch)
        counting = (each.sigmas, each.threshold, each.hysteresis)
        groups.setdefault(repr((each.features, each.functions, windows, counting)), []).append(
            place
        )
    return list(groups.values())


def _run_on_cluster(
    experiment: Experiment, options: Sequence[Options], title: str, done: Done
) -> None:
    from distributed import as_completed

    client = experiment.client
    with warnings.catch_warnings():
        # Scattered data dies with its worker. As part of a task, the scheduler keeps it.
        warnings.filterwarnings("ignore", "Sending large graph")
        dataset = client.submit(lambda held=experiment.numbered: held, pure=False)
    futures = {}
    for settings in _sharing_features(options):
        for place, fold in enumerate(experiment.folds):
            parcel = _Parcel([options[setting] for setting in settings], fold)
            futures[client.submit(parcel, dataset, key=f"fold-{uuid.uuid4()}")] = settings, place
    total = len(futures)
    try:
        with Bar(title, delay=1.0, unit="fold") as bar:
            for future, results in as_completed(list(futures), with_results=True):  # type: ignore[no-untyped-call]
                if isinstance(results, BaseException):
                    raise MyocrossError(
                        f"the cluster gave up a fold ({results!r}), as it does when it is "
                        "restarted or closed; run it again"
                    ) from results
                settings, place = futures.pop(future)
                for setting, result in results.items():
                    done(settings[setting], place, result)
                bar.show(total - len(futures), total)
    finally:
        client.cancel(list(futures))
