"""What the counts look like for each gesture."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import bad_places
from ._counting import count, countable

#: The seconds in which a board counts.
_WINDOW = 0.13
#: The band round a gesture's pattern lies between these quantiles, as in the ATC thesis.
_BAND = (0.4, 0.6)


def _as_a_recognizer_counts(dataset: Dataset) -> list[checks.Floats]:
    """Each trial's counts, through its filter unless they have had one, and at its thresholds."""
    if dataset.rest not in dataset.labels or dataset.trials["subject"].nunique() > 1:
        raise InputError("give threshold=, or one subject's trials with rest among them")
    channels = dataset.recordings[0].channel_info
    are_filtered = not (channels["stage"][channels["kind"] == "emg"] == "raw").any()
    is_rest = (dataset.trials["label"] == dataset.rest).tolist()
    signals = [countable(trial, None)[0] for trial in dataset.recordings]
    is_uncounted = np.all([np.isnan(signal).all(axis=0) for signal in signals], axis=0)
    signals = [np.where(is_uncounted, 0.0, signal) for signal in signals]
    counts = _core.usual_counts(signals, is_rest, dataset.fs, are_filtered)
    counts[:, is_uncounted] = np.nan
    length, _ = checks.windows(_WINDOW, None, dataset.fs)
    ends = np.cumsum([len(signal) // length for signal in signals])
    return np.split(counts if np.isnan(counts).any() else counts.astype(np.int64), ends[:-1])


@once_each()
def _counts(dataset: Dataset, threshold: ArrayLike | None) -> pd.DataFrame:
    if not isinstance(dataset, Dataset):
        raise InputError("this takes a Dataset, whose trials have labels")
    trials, labels = dataset.recordings, dataset.trials["label"]
    if trials[0].kind == "atc":
        counts = [trial.data.copy() for trial in trials]
        for trial, values in zip(trials, counts, strict=True):
            values[:, bad_places(trial)] = np.nan
    elif threshold is None:
        counts = _as_a_recognizer_counts(dataset)
    else:
        length, _ = checks.windows(_WINDOW, None, dataset.fs, max(map(len, trials)))
        nothing: Any = np.empty((0, len(trials[0].channels)), np.int64)
        counts = [count(trial, threshold) if len(trial) >= length else nothing for trial in trials]
    for place, rows in enumerate(counts):
        if not len(rows):
            leave_out("it is shorter than one window", trial=place)
    index = pd.Index(labels.repeat([len(rows) for rows in counts]), name="label")
    return pd.DataFrame(np.vstack(counts), index, pd.Index(trials[0].channels, name="channel"))


@accounted
def by_class(
    dataset: Dataset, threshold: ArrayLike | None = None, *, norm: float = 5.0
) -> pd.DataFrame:
    """Every window's counts, with its label. Its plot shows the classes, and the idle circle.

    The plot is of the two channels that vary most, as Figure 6.8 of the ATC thesis is. Choose
    others with `table[["ch1", "ch4"]].plot()`. Three channels are drawn in space, as in Figure 6.4.
    `plot(by="label")` draws a box for each label, such as each load in Figure 4.5.

    Parameters
    ----------
    dataset
        Filtered EMG, or a board's counts.
    threshold
        In the signal's unit. By default the trials are filtered and counted as
        `mx.Recognizer("atc")` would, which needs rest among them.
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
    table = _counts(dataset, threshold)
    norm = checks.positive("norm", norm)
    return Table.of(table, "atc.plot_classes", *dataset.recordings, norm=norm, rest=dataset.rest)


@accounted
def pattern(dataset: Dataset, threshold: ArrayLike | None = None) -> pd.DataFrame:
    """Each gesture's median count in each channel. Its plot goes round the arm.

    A band round each reaches from the 40th to the 60th percentile, as in Figure 6.20 of the ATC
    thesis.

    Parameters
    ----------
    dataset
        Filtered EMG of an armband, or a board's counts.
    threshold
        In the signal's unit. By default the trials are filtered and counted as
        `mx.Recognizer("atc")` would, which needs rest among them.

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
    gestures = _counts(dataset, threshold).groupby("label", sort=False)
    band = [gestures.quantile(share) for share in _BAND]
    return Table.of(gestures.median(), "atc.plot_patterns", *dataset.recordings, band=band)
