"""What a `features=` argument asks for, and running the user's own functions among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core
from ._errors import InputError

Function = Callable[[NDArray[Any]], Any]
COUNTS = ("atc", "atc-ladder")


def split_features(features: Any) -> tuple[list[str], list[Function]]:
    """The names, and the functions."""
    items = _checks.several(features)
    names, functions = [i for i in items if isinstance(i, str)], [i for i in items if callable(i)]
    if len(names) + len(functions) < len(items) or not items:
        raise InputError(
            f"no features are named by {features!r}; give a name, a function, or a list"
        )
    if any(name.lower() in COUNTS for name in names):
        raise InputError(
            'ATC needs a threshold, so it stands alone: use mx.atc.count, or features="atc" in a '
            "Recognizer"
        )
    return names, functions


def function_name(function: Function) -> str:
    return getattr(function, "__name__", type(function).__name__)


def apply_function(function: Function, windows: NDArray[Any]) -> _checks.Floats:
    """A row for each of the `(windows, samples, channels)`, of which there is at least one.

    A function that gives one number for several channels is run on each in turn.
    """
    name, channels = function_name(function), windows.shape[2]

    def values(window: NDArray[Any]) -> NDArray[Any]:
        return _checks.real(f"what {name} returns", function(window.astype(float)))

    trial = np.nan_to_num(windows[0])
    try:
        each = values(trial[:, 0]).ndim == 0
    except (IndexError, ValueError):
        each = False
    rows = []
    for window in windows:
        gaps = ~np.isfinite(window).all(axis=0)
        window = np.where(gaps, trial, window) if gaps.any() else window
        row = np.array(
            [values(c) for c in window.T] if each else values(window), dtype=float
        ).ravel()
        row[gaps if len(row) == channels else gaps.any()] = np.nan
        rows.append(row)
    if len({len(row) for row in rows}) > 1 or len(rows[0]) == 0:
        raise InputError(f"{name} must return the same number of values for every window")
    return np.array(rows)


def column_labels(
    names: Sequence[str], channels: Sequence[str], fs: float
) -> list[tuple[str, str]]:
    """The (feature, channel) of each column. Several values of one channel are numbered."""
    return [
        (
            c["feature"],
            ":".join(channels[i] for i in c["channels"]) + (f"[{c['part']}]" if c["part"] else ""),
        )
        for c in (_core.feature_columns(list(names), len(channels), fs) if names else [])
    ]


def function_labels(
    function: Function, width: int, channels: Sequence[str]
) -> list[tuple[str, str]]:
    places = channels if width == len(channels) else [f"[{i + 1}]" for i in range(width)]
    return [(function_name(function), place) for place in places]
