"""Trends, spikes, envelopes and their normalising."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._dataset import check_units
from .._errors import InputError, warn
from .._recording import (
    Recording,
    by_channel,
    channel_names,
    column_names,
    each_channel,
    like,
    match_channels,
    signal_of,
)
from .._runtime import checks
from ._basics import lowpass


def detrend(x: Any) -> Any:
    """Each channel less its least-squares line."""
    return by_channel(x, _core.detrend)


def despike(
    x: Any,
    *,
    fs: float | None = None,
    sigmas: float = 8.0,
    window: float = 0.05,
    share: float | None = None,
) -> Any:
    """Replace spikes by a straight line between their neighbours.

    A spike lies over `sigmas` robust deviations from the median of the `window` seconds round it.
    With `share`, it is any of that share of the samples furthest from the median, as in the EMG
    click paper (0.01). That also cuts the peaks of true bursts.
    """
    half = max(5, checks.windows(window, None, signal_of(x, fs)[1])[0] // 2)
    sigmas, share = checks.positive("sigmas", sigmas), checks.optional("share", share)
    return by_channel(x, lambda channel: _core.despike(channel, half, sigmas, share))


def envelope(
    x: Any,
    method: str = "rms",
    *,
    fs: float | None = None,
    window: float = 0.1,
    cutoff: float = 6.0,
) -> Any:
    """The signal's size at each sample, with no lag. Remove any offset first, with `highpass`.

    `"rms"` is over the `window` seconds centred on the sample. `"rectified"` is the absolute value
    through a second-order low-pass at `cutoff` Hz, forward and backward, and never below zero.
    """
    values, fs = signal_of(x, fs)
    if checks.choice("method", method, ("rms", "rectified")) == "rms":
        windows = checks.windows(window, None, fs)
        return by_channel(x, lambda channel: _core.moving_rms(channel, windows))
    return like(x, lowpass(abs(checks.table(values)), cutoff, fs=fs, order=2).clip(min=0))


def normalize(x: Any, to: Any = "peak") -> Any:
    """An envelope as a share of each channel's `"peak"` or `"mean"`, or of a maximal contraction.

    For that, `to` is the contraction's envelope, whose peak is taken, or a value for each channel.
    """
    values = np.where(np.isfinite(values := checks.table(x)), values, np.nan)
    if not len(values) or (values < 0).any():
        raise InputError(
            "normalize takes an envelope, which is never negative or empty; see envelope"
        )
    if isinstance(to, str):
        how, known = checks.choice("to", to, ("peak", "mean")), np.isfinite(values)
        levels = (
            np.fmax.reduce(values) if how == "peak" else np.nansum(values, 0) / known.sum(0).clip(1)
        )
    elif isinstance(to, Mapping) or checks.real("to", to).size in (1, values.shape[1]):
        levels = np.array(each_channel("to", to, channel_names(x, values.shape[1])))
    else:
        order = match_channels(column_names(to), column_names(x) or []) if column_names(x) else None
        reference = checks.table(to, "the contraction")[:, order or slice(None)]
        if isinstance(x, Recording) and isinstance(to, Recording):
            check_units((to.pick(order) if order else to).units, x.units)
        if reference.shape[1] != values.shape[1] or (reference < 0).any():
            raise InputError("to must be the contraction's envelope, with the same channels")
        levels = np.fmax.reduce(reference)
    if not (usable := (levels > 0) & np.isfinite(levels)).all():
        warn(f"{(~usable).sum()} channels have no level above zero to divide by, and are NaN")
    shares = values / np.where(usable, levels, np.nan)
    return x._with(shares, units=None) if isinstance(x, Recording) else like(x, shares)
