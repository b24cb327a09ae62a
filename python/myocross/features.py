"""Classic EMG features, window by window. `docs/features.md` has each formula."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _checks, _core
from ._feature_list import feature_names
from ._recording import column_names, default_names, signal_of

__all__ = ["extract", "names", "sets"]


def names() -> list[str]:
    """The name of every feature."""
    return _core.feature_catalogue()[0]


def sets() -> dict[str, list[str]]:
    """Each named set, with its features."""
    return dict(_core.feature_catalogue()[1])


def extract(
    x: Any,
    features: str | Sequence[str] = "htd",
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
    """
    values, fs = signal_of(x, fs)
    wanted = feature_names(features)
    length, stride = _checks.windows(window, step, fs)
    table = _core.extract(values, wanted, (length, stride), fs)
    channels = column_names(x) or default_names(values.shape[1])
    described = _core.feature_columns(wanted, len(channels))
    kinds = [column["feature"] for column in described]
    places = [":".join(channels[c] for c in column["channels"]) for column in described]
    starts = pd.Index(np.arange(len(table)) * stride / fs, name="start")
    return pd.DataFrame(table, starts, _columns(kinds, places), copy=False)


def _columns(*levels: list[str]) -> pd.MultiIndex:
    """Built from codes in order of appearance: it is quick, and pandas finds it sorted."""
    found = [{name: i for i, name in enumerate(dict.fromkeys(level))} for level in levels]
    return pd.MultiIndex(
        levels=[list(codes) for codes in found],
        codes=[[codes[name] for name in level] for codes, level in zip(found, levels, strict=True)],
        names=["feature", "channel"],
        verify_integrity=False,
    )
