"""Several recognisers on the same folds, in one table."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._accounting import accounted
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError
from .._recognition.recognizer import Recognizer
from .._runtime.gathering import once_each
from ..stats._correction import holm
from .evaluate import evaluate


@once_each()
@accounted
def compare(
    recognizers: Mapping[Hashable, Recognizer] | Sequence[Recognizer],
    dataset: Dataset,
    split: str = "repetition",
    *,
    folds: int | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Evaluate several recognisers on the same folds, and test each against the first.

    Parameters
    ----------
    recognizers
        Two or more, as a list or by name.
    dataset, split, folds, client
        As in `evaluate`.

    Returns
    -------
    DataFrame
        A row for each, with its `accuracy`, `balanced_accuracy` and `trial_accuracy`. Then comes
        its `difference` in accuracy from the first, with a 95% interval from `ci_low` to `ci_high`,
        and the `p` of a paired t test after Holm's correction. The `pairs` are the people, or the
        repetitions if there is only one person.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> table = mx.compare({"classic": mx.Recognizer("htd"), "ours": mx.Recognizer()}, data)
    >>> table.index.tolist()
    ['classic', 'ours']
    """
    if isinstance(recognizers, (list, tuple)):
        names: list[Hashable] = [repr(each) for each in recognizers]
        recognizers = dict(zip(names, recognizers, strict=True))
    if not isinstance(recognizers, Mapping) or len(recognizers) < 2:
        raise InputError("compare takes two or more different Recognizers, as a list or by name")
    if not all(isinstance(each, Recognizer) for each in recognizers.values()):
        raise InputError("compare takes Recognizers; give a model as mx.Recognizer(model=...)")
    reports = [
        evaluate(each, dataset, split, folds=folds, client=client) for each in recognizers.values()
    ]
    scores = ("accuracy", "balanced_accuracy", "trial_accuracy")
    table = pd.DataFrame([{name: getattr(report, name) for name in scores} for report in reports])
    tests = pd.DataFrame(pd.concat([report.compare(reports[0]) for report in reports[1:]]))
    tests = tests.set_axis(range(1, len(reports))).assign(p=lambda t: holm(np.asarray(t["p"])))
    table = table.join(tests).set_axis(pd.Index(list(recognizers), name="recognizer"))
    by_subject = pd.DataFrame(dict(zip(recognizers, (r.by_subject for r in reports), strict=True)))
    return Table.of(table, "reports.plot_recognizers", by_subject=by_subject)
