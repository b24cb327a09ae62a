"""What the counts look like for each gesture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime import checks
from .._runtime.gathering import once_each
from .._signal_arguments import bad_places
from ._counting import calibrate, count

if TYPE_CHECKING:
    import pandas as pd

    from .._dataset import Dataset


@once_each()
def _counts(dataset: Dataset, threshold: ArrayLike | None) -> pd.DataFrame:
    import pandas as pd

    from .._dataset import Dataset

    if not isinstance(dataset, Dataset):
        raise InputError("this takes a Dataset, whose trials have labels")
    trials, labels = dataset.recordings, dataset.trials["label"]
    if trials[0].kind == "atc":
        counts = [trial.data.copy() for trial in trials]
        for trial, values in zip(trials, counts, strict=True):
            values[:, bad_places(trial)] = np.nan
    else:
        if threshold is None:
            if dataset.rest not in dataset.labels or dataset.trials["subject"].nunique() > 1:
                raise InputError("give threshold=, or one subject's trials with rest among them")
            rest = np.vstack(
                [trial.data for trial in dataset.select(label=dataset.rest).recordings]
            )
            threshold = calibrate(rest, fs=dataset.fs)
        counts = [count(trial, threshold) for trial in trials]
    index = pd.Index(labels.repeat([len(own) for own in counts]), name="label")
    return pd.DataFrame(np.vstack(counts), index, pd.Index(trials[0].channels, name="channel"))


def by_class(
    dataset: Dataset, threshold: ArrayLike | None = None, *, norm: float = 5.0
) -> pd.DataFrame:
    """Every window's counts, with its label. Its plot shows the classes, and the idle circle.

    The plot is of the two channels that vary most, as Figures 6.4 and 6.8 of the ATC thesis are.
    Choose others with `table[["ch1", "ch4"]].plot()`.

    Parameters
    ----------
    dataset
        Filtered EMG, or a board's counts.
    threshold
        In the signal's unit. The default is calibrated on the trials of rest.
    norm
        The radius of the circle, in crossings, inside which a window counts as idle.

    Returns
    -------
    DataFrame
        A row for each window of 130 ms, indexed by its label, and a column for each channel.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> mx.atc.by_class(mx.signal.highpass(data, 20)).shape[1]
    8
    """
    from .._display.table import Table

    table = _counts(dataset, threshold)
    return Table.of(
        table, "atc.plot_classes", *dataset.recordings, norm=checks.positive("norm", norm)
    )


def pattern(dataset: Dataset, threshold: ArrayLike | None = None) -> pd.DataFrame:
    """Each gesture's median count in each channel. Its plot goes round the arm.

    That is Figure 6.20 of the ATC thesis.

    Parameters
    ----------
    dataset
        Filtered EMG of an armband, or a board's counts.
    threshold
        In the signal's unit. The default is calibrated on the trials of rest.

    Returns
    -------
    DataFrame
        A row for each label, and a column for each channel, in crossings in 130 ms.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> float(mx.atc.pattern(mx.signal.highpass(data, 20)).loc["rest"].max())
    0.0
    """
    from .._display.table import Table

    medians = _counts(dataset, threshold).groupby("label", sort=False).median()
    return Table.of(medians, "atc.plot_patterns", *dataset.recordings)
