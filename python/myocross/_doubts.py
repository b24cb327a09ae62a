"""Warnings for input that is probably not what the user meant."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError, listed, warn
from ._recording import Recording
from ._runtime import checks
from ._runtime.histories import since_joining

_NOT_RAW = ("angle", "force", "moment", "power", "position", "envelope")
#: No armband or grid has more channels than the first, and no amplifier more than the second.
_FEW_CHANNELS, _MOST_CHANNELS = 16, 1024
#: Raw EMG whose mean is over this many deviations from zero has an offset.
_OFFSET = 2.0


def doubt_shape(x: Any) -> None:
    """Rows that are channels would be filtered across the muscles."""
    if isinstance(x, Recording) or getattr(x, "ndim", 1) != 2:
        return
    rows, columns = x.shape
    advice = (
        f"the signal has {columns} channels of {rows} samples; if its rows are the channels, pass "
        "x.T"
    )
    if columns > max(rows, _MOST_CHANNELS):
        raise InputError(advice)
    if columns > max(rows, _FEW_CHANNELS):
        warn(advice)


def not_raw(x: Any) -> dict[str, str]:
    """The channels that are angles, forces or envelopes, with their kinds."""
    kinds = zip(x.channels, x._channel_kinds(), strict=True) if isinstance(x, Recording) else ()
    return {name: kind for name, kind in kinds if kind in _NOT_RAW}


def doubt_offset(x: Any, harmless: ArrayLike = np.inf) -> None:
    """Warns of raw EMG that does not swing about zero, judged by its start.

    An offset above `harmless` counts however strong the signal is.
    """
    if not isinstance(x, Recording) or x.kind != "emg" or len(x) <= 100:
        return
    start = x.data[: 1 << 14]
    with np.errstate(invalid="ignore"):
        is_rough = np.diff(start, axis=0).std(0) > 0.5 * start.std(0)
        has_offset = is_rough & (abs(start.mean(0)) > np.minimum(_OFFSET * start.std(0), harmless))
    if shifted := [name for name in np.array(x.channels)[has_offset] if name not in not_raw(x)]:
        warn(f"{listed(shifted)} has an offset, which counts as amplitude; high-pass it first")


def doubt_kind(x: Any, step: str) -> None:
    """An envelope may be taken of a signal that was only rectified."""
    steps = [each["step"] for each in since_joining(getattr(x, "_history", ()))]
    is_next = step == "envelope" and "rectify" in steps and "envelope" not in steps
    if others := {
        name: kind for name, kind in not_raw(x).items() if kind != "envelope" or not is_next
    }:
        named = listed(f"{name} ({kind})" for name, kind in others.items())
        warn(f"{step} is meant for raw EMG, and was also given {named}; use pick or drop first")


def doubt_unused(why: str, **given: tuple[object, object]) -> None:
    """Each keyword is an argument's value and its default."""
    for name, (value, default) in given.items():
        if value is not default and checks.plain(value) != default:
            warn(f"{name}={value!r} has no effect {why}")
