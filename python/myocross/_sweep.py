"""Trying many settings, and ranking channels and features."""

from __future__ import annotations

import copy
import hashlib
import itertools
import json
import math
import os
import threading
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import _checks, _core
from ._cluster import run_tasks
from ._dataset import Dataset, distinct
from ._errors import FileError, FormatError, InputError, warn
from ._estimator import check_dataset
from ._evaluate import SPLITS, Fold, evaluate, make_folds, make_report, run_fold
from ._feature_list import COUNTS, function_name, split_features
from ._front import Trials
from ._recognizer import Recognizer
from ._settings import Settings
from ._table import Table

_SCORES = ["accuracy", "spread", "balanced_accuracy", "relabelled", "kept"]


def _try_fold(settings: Settings, fold: Fold, data: Trials) -> Any:
    try:
        return run_fold(settings, fold, data)
    except InputError as error:
        return str(error)


def _score(settings: Settings, outcomes: list[Any], split: str, data: Dataset) -> dict[str, Any]:
    if errors := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        return {"error": errors[0]}
    report = make_report(outcomes, settings, data, split, "", False)
    scores = (
        report.accuracy,
        report.spread,
        report.balanced_accuracy,
        report.relabelled.accuracy if report.relabelled else None,
        report.kept,
    )
    return {
        name: None if v is None or math.isnan(v) else v
        for name, v in zip(_SCORES, scores, strict=True)
    }


def _set_aside(dataset: Dataset, split: str) -> tuple[Dataset, str]:
    """The dataset with `part` marking a final test, and the split for choosing on the rest."""
    trials = dataset.trials
    if split == "published":
        make_folds(dataset, split, None)
        return dataset, "repetition"
    column = "repetition" if split == "shuffle" else split
    make_folds(dataset, column, None)
    tested, fewest = np.zeros(len(trials), dtype=bool), len(trials)
    for _, own in [(None, trials)] if split == "subject" else trials.groupby("subject", sort=False):
        values = distinct(own[column])
        count = max(1, len(values) // 4)
        tested[own.index[own[column].isin(values[-count:])]] = True
        fewest = min(fewest, len(values) - count)
    if fewest < 2 and column == "repetition":
        raise InputError(
            "a sweep needs three repetitions: two to choose on, and one to test the choice"
        )
    marked = Dataset._of(
        dataset.recordings, trials.assign(part=np.where(tested, "test", "train")), dataset.rest
    )
    return marked, split if fewest >= 2 else "repetition"


class _Checkpoint:
    """One line of JSON for each finished setting, under a line that tells what they are of."""

    def __init__(self, path: Any, dataset: Dataset, folds: list[Fold]) -> None:
        self.path, self.rows, self._lock = path and Path(path).expanduser(), {}, threading.Lock()
        if not self.path:
            return
        about = dataset.trials[["subject", "session", "repetition", "label"]].to_numpy().tolist()
        parts = [(fold.train, fold.test, fold.share) for fold in folds]
        digest = hashlib.sha256(
            json.dumps([about, dataset.rest, dataset.fs, parts], default=str).encode()
        )
        for recording in dataset.recordings:
            digest.update(_checks.table(recording.data).data)
        header = {"format": "myocross-sweep", "version": 1, "data": digest.hexdigest()}
        try:
            # What follows the last line break was cut off while it was written.
            text = self.path.read_text("utf-8") if self.path.exists() else ""
            lines = [json.loads(line) for line in text.split("\n")[:-1]]
            if text and lines[:1] != [header]:
                raise ValueError
            self.rows = {line["setting"]: line["scores"] for line in lines[1:]}
        except (KeyError, TypeError, ValueError):
            raise FormatError(
                f"{self.path} is no checkpoint of this data, split and version; name another file"
            ) from None
        except OSError as error:
            raise FileError(f"{self.path}: {error.strerror}") from None
        _core.write_file(
            self.path, "".join(json.dumps(line) + "\n" for line in lines or [header]).encode()
        )

    def add(self, setting: str, scores: dict[str, Any]) -> None:
        with self._lock:
            self.rows[setting] = scores
            if self.path:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps({"setting": setting, "scores": scores}) + "\n")


def _identity(settings: Settings) -> str:
    model = settings.model
    return repr(
        (settings, sorted(model.get_params().items()) if hasattr(model, "get_params") else None)
    )


def sweep(
    recognizer: Recognizer,
    dataset: Dataset,
    grid: Mapping[str, Sequence[Any]],
    split: str = "repetition",
    *,
    folds: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Score every combination in `grid`, such as `{"idle_norm": [5, 10], "model__C": [1, 10]}`.

    The last quarter of the repetitions, sessions or subjects, or the published test part, is set
    aside. The table has a row for each setting, cross-validated on the rest against the cues. Its
    `.best` is the winning setting, and its `.report` that setting's score on what was set aside.
    Settings that differ only in the model or the idle norm share their features.

    Parameters
    ----------
    checkpoint
        A file that keeps each setting's scores as it ends. The same call then resumes from it.
    client
        A `dask.distributed.Client`, to run on its cluster.
    """
    if not isinstance(recognizer, Recognizer) or not isinstance(grid, Mapping) or not grid:
        raise InputError(
            'sweep takes a Recognizer, a Dataset, and a grid such as {"window": [0.1, 0.2]}'
        )
    values = [_checks.several(options) for options in grid.values()]
    choices = [
        dict(zip(grid, combination, strict=True)) for combination in itertools.product(*values)
    ]
    if not choices:
        raise InputError("each entry of the grid needs at least one value")
    candidates = [copy.copy(recognizer).set_params(**choice) for choice in choices]
    every = [candidate._settings(check_dataset(dataset).recordings[0]) for candidate in candidates]
    marked, inner = _set_aside(dataset, _checks.choice("split", split, SPLITS))
    choosing = marked.select(part="train")
    plan = make_folds(choosing, inner, None if folds is None else _checks.whole("folds", folds, 2))

    store, names = _Checkpoint(checkpoint, choosing, plan), list(map(_identity, every))
    waiting = sorted(
        (i for i, name in enumerate(names) if name not in store.rows),
        key=lambda i: every[i].front_key,
    )
    ended: dict[int, dict[int, Any]] = {i: {} for i in waiting}
    lock = threading.Lock()

    def collect(task: int, outcome: Any) -> None:
        i = waiting[task // len(plan)]
        with lock:
            ended[i][task] = outcome
            whole = ended.pop(i) if len(ended[i]) == len(plan) else None
        if whole:
            in_order = [whole[task] for task in sorted(whole)]
            store.add(names[i], _score(every[i], in_order, inner, choosing))

    tasks = [
        (every[i].front_key, partial(_try_fold, every[i], fold)) for i in waiting for fold in plan
    ]
    run_tasks(tasks, choosing, client, "sweep", "fold", collect)

    frame = pd.DataFrame(
        [choice | store.rows[name] for choice, name in zip(choices, names, strict=True)]
    )
    if "error" in frame:
        failed = frame["error"].dropna()
        if len(failed) == len(frame):
            raise InputError(failed.iloc[0])
        warn(f"{len(failed)} settings failed, and have NaN scores; the column error says why")
    frame = frame.astype(dict.fromkeys(_SCORES, float)).dropna(axis=1, how="all")
    best = int(np.nanargmax(frame["accuracy"]))
    kept = marked.trials["part"] == "train"
    final = (
        [Fold(0, np.flatnonzero(kept).tolist(), np.flatnonzero(~kept).tolist())]
        if split == "subject"
        else make_folds(marked, "published", None)
    )
    outcomes = run_tasks(
        [(fold.subject, partial(run_fold, every[best], fold)) for fold in final],
        marked,
        client,
        "testing",
        "fold",
    )
    report = make_report(
        outcomes, every[best], marked, f"{split}, set aside", repr(candidates[best]), False
    )
    for note in report.notes:
        warn(note)
    table: Any = Table.of(frame, "reports.plot_sweep", *dataset.recordings, names=list(grid))
    table.best, table.report = choices[best], report
    return table


def rank(
    recognizer: Recognizer,
    dataset: Dataset,
    by: str = "channel",
    split: str = "repetition",
    *,
    folds: int | None = None,
) -> pd.DataFrame:
    """For each channel or feature, the top-1 with it `alone`, and the `loss` without it.

    The best alone comes first. To choose by this and then report a score, keep other trials for
    that.
    """
    example = check_dataset(dataset).recordings[0]
    settings = recognizer._settings(example)
    items: list[Any] = example.channels
    if _checks.choice("by", by, ("channel", "feature")) == "feature":
        names, functions = (
            ([settings.features], [])
            if settings.features in COUNTS
            else split_features(settings.features)
        )
        sets = dict(_core.feature_catalogue()[1])
        items = [
            *dict.fromkeys(n for name in names for n in sets.get(str(name).lower(), [name])),
            *functions,
        ]
    if len(items) < 2:
        raise InputError(f"there is only one {by}, so nothing to rank")

    def score(kept: list[Any]) -> float:
        chain, data = copy.copy(recognizer).set_params(model=settings.model), dataset
        if by == "feature":
            chain.features = kept
        else:
            data = Dataset._of(
                [r.pick(kept) for r in dataset.recordings], dataset.trials, dataset.rest
            )
        try:
            return evaluate(chain, data, split, folds=folds).accuracy
        except InputError as error:
            if len(kept) > 1:
                raise
            warn(f"{kept[0]!r} alone has no score: {error}")
            return math.nan

    whole = score(items)
    rows = [
        (score([item]), whole - score([other for other in items if other != item]))
        for item in items
    ]
    index = pd.Index(
        [item if isinstance(item, str) else function_name(item) for item in items], name=by
    )
    frame = pd.DataFrame(rows, index, ["alone", "loss"]).sort_values("alone", ascending=False)
    return Table.of(frame, "reports.plot_ranking", *dataset.recordings)
