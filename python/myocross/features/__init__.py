"""Classic EMG features, window by window. `docs/features.md` has each formula."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._errors import InputError
from .._recording import column_names, default_names, signal_of
from .._runtime import checks
from ..signal import windows
from ._wanted import column_labels, split_features

__all__ = ["extract", "names", "sets"]


def names() -> list[str]:
    """The name of every feature."""
    return _core.feature_catalogue()[0]


def sets() -> dict[str, list[str]]:
    """Each named set, with its features."""
    return dict(_core.feature_catalogue()[1])


def extract(
    x: Any,
    features: Any = "htd",
    *,
    fs: float | None = None,
    window: float = 0.2,
    step: float | None = None,
) -> pd.DataFrame:
    """A row for each whole window, indexed by its start in seconds.

    The columns are `(feature, channel)`, so `table["mav"]` is one feature of every channel.
    `features` is a name, a set's name such as `"htd"`, or a list. A parameter goes in brackets:
    `"wa(0.01)"`. With no `step`, the windows abut. The signal is neither filtered nor centred. A
    gap gives NaN for its channel in the windows that it touches.

    A function of your own can be a feature: from one channel's window to a number, or from a
    `(samples, channels)` window to a row of them. Its columns come last.
    """
    values, fs = signal_of(x, fs)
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
