"""Classic EMG features, window by window. `docs/features.md` has each formula."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._by_window import by_window
from .._dataset import Dataset
from .._errors import InputError
from .._recording import Recording, column_names, default_names
from .._runtime import checks
from .._signal_arguments import bad_places, signal_of
from ..signal import windows
from ._wanted import column_labels, split_features

__all__ = ["extract", "names", "sets"]


def names() -> list[str]:
    """Every feature that `extract` knows.

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> "rms" in mx.features.names()
    True
    """
    return _core.feature_catalogue()[0]


def sets() -> dict[str, list[str]]:
    """The named sets of features.

    Returns
    -------
    dict
        From each set's name to its features.

    Examples
    --------
    >>> mx.features.sets()["htd"]
    ['mav', 'zc', 'ssc', 'wl']
    """
    return dict(_core.feature_catalogue()[1])


def extract(
    x: ArrayLike | Recording | Dataset,
    features: Any = "htd",
    *,
    fs: float | None = None,
    window: float = 0.2,
    step: float | None = None,
) -> pd.DataFrame:
    """Compute features, such as the mean absolute value, in each window.

    Parameters
    ----------
    x
        EMG: an array, a Recording or a Dataset. It is neither filtered nor centred here.
    features
        A name, a set's name such as `"htd"`, or a list. A parameter goes in brackets: `"wa(0.01)"`.
        A function of your own may take one channel's window and give a number, or take a `(samples,
        channels)` window and give a row. Its columns come last.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    window, step
        In seconds. With no `step`, each window starts where the last one ends.

    Returns
    -------
    DataFrame
        A row for each whole window, indexed by its start in seconds. The columns are `(feature,
        channel)`, so `table["mav"]` is one feature of every channel. A gap gives NaN for its
        channel in the windows that it touches. For a Dataset the index also has the columns of
        `trials`, and `trial`, which is the row there.

    References
    ----------
    Hudgins, Parker and Scott (1993), for `"htd"`. The manual's page of features has each formula.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000)  # 100 Hz, for 2 s
    >>> mx.features.extract(sine, "rms", fs=1000, window=1)["rms"]["ch1"].round(3).tolist()
    [0.707, 0.707]
    """
    if isinstance(x, Dataset):
        shortest, _ = checks.windows(window, step, x.fs)
        of_trial = functools.partial(extract, features=features, fs=fs, window=window, step=step)
        return by_window(x, shortest, of_trial)
    values, fs = signal_of(x, fs)
    if bad := bad_places(x):
        values = values.copy()
        values[:, bad] = np.nan
    wanted, functions = split_features(features)
    if any(name.lower() in ("atc", "atc-ladder") for name in wanted):
        raise InputError(
            'ATC needs a threshold, so it stands alone: use mx.atc.count, or features="atc" in a '
            "Recognizer"
        )
    length, stride = checks.windows(window, step, fs, len(values))
    channels = column_names(x) or default_names(values.shape[1])
    tables = [_core.extract(values, wanted, (length, stride), fs)] if wanted else []
    columns = _named_columns(tuple(wanted), tuple(channels), fs).copy()
    for function in functions:
        function.warn_if_pooled(length, len(channels))
        tables.append(function.apply(windows(values, fs=fs, window=window, step=step)))
        columns = _columns([*columns, *function.column_labels(tables[-1].shape[1], channels)])
    table = tables[0] if len(tables) == 1 else np.hstack(tables)
    starts = pd.Index(np.arange(len(table)) * stride / fs, name="start")
    return pd.DataFrame(table, starts, columns, copy=False)


@functools.lru_cache(maxsize=32)
def _named_columns(wanted: tuple[str, ...], channels: tuple[str, ...], fs: float) -> pd.MultiIndex:
    columns = _core.feature_columns(list(wanted), len(channels), fs) if wanted else []
    return _columns(column_labels(columns, channels))


def _columns(labels: list[Any]) -> pd.MultiIndex:
    """Built from codes in order of appearance: it is quick, and pandas finds it sorted."""
    levels = [[label[i] for label in labels] for i in range(2)]
    found = [{name: i for i, name in enumerate(dict.fromkeys(level))} for level in levels]
    return pd.MultiIndex(
        levels=[list(codes) for codes in found],
        codes=[[codes[name] for name in level] for codes, level in zip(found, levels, strict=True)],
        names=["feature", "channel"],
        verify_integrity=False,
    )
