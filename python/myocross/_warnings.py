"""Warnings for input that is probably not what the user meant."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._description import guess
from ._errors import InputError, listed, warn
from ._recording import Recording, description_of
from .exceptions import ArgumentWarning, LayoutWarning, OffsetWarning

#: No armband or grid has more channels than the first, and no amplifier more than the second.
_FEW_CHANNELS, _MOST_CHANNELS = 16, 1024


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
        warn(LayoutWarning, advice)


def doubt_offset(x: Any, harmless: ArrayLike = np.inf) -> None:
    """Warns of raw EMG that does not swing about zero. An offset over `harmless` counts."""
    if not isinstance(x, Recording):
        return
    is_raw = [c.is_emg and not c.is_size and not c.is_bad for c in description_of(x)]
    if not any(is_raw):
        return
    if shifted := np.array(x.channels)[guess.have_offsets(x.data, harmless) & is_raw].tolist():
        warn(
            OffsetWarning,
            f"{listed(shifted)} has an offset, which counts as amplitude; high-pass it first. If "
            "it "
            'is an envelope, declare that as its "stage" instead',
        )


def doubt_unused(why: str, **given: tuple[object, object]) -> None:
    """Each keyword is an argument's value and its default."""
    for name, (value, default) in given.items():
        if value is not default and not (isinstance(value, Hashable) and value == default):
            warn(ArgumentWarning, f"{name}={value!r} has no effect {why}")
