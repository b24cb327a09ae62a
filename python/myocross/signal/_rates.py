"""Changing a signal's rate, and bridging its gaps."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError, warn
from .._recording import Recording, description_of, set_history, steps_of, with_values
from .._runtime import checks
from .._signal_arguments import check_upright, signal_of
from .._warnings import doubt_shape
from ..exceptions import GapWarning, IntervalWarning
from ._steps import Signal, done, each_trial, worked

#: These have no values between their samples, so each is held until the next.
_HELD = ("atc", "gesture")
#: Eight gibibytes of them.
_MOST_VALUES = 1 << 30


def at_instants(x: Recording, start: float, step: float, count: int) -> checks.Floats:
    """`x` at `count` positions, which count its own samples from `start` on, `step` apart."""
    if count * len(x.channels) > _MOST_VALUES:
        raise InputError(f"that would make {count:,} samples; the new rate is in Hz")

    def nearest() -> Any:
        return np.clip(np.floor(start + step * np.arange(count) + 1e-9), 0, len(x) - 1).astype(int)

    if step == 1 and start == round(start):
        return x.data.take(nearest(), axis=0)
    values = _core.warp(x.data, start, step, count)
    for place, channel in enumerate(description_of(x)):
        if channel.kind == "trigger":
            values[:, place] = _trigger_at(
                x.data[:, place].copy(), channel.name, start, step, count
            )
        elif channel.kind in _HELD:
            values[:, place] = x.data[nearest(), place]
        elif channel.kind == "time":
            positions = start + step * np.arange(count)
            values[:, place] = np.interp(positions, np.arange(len(x)), x.data[:, place])
        elif channel.is_surely_size:
            values[:, place] = values[:, place].clip(min=0)  # A filter rings, and a size cannot.
    return values


def _trigger_at(
    line: checks.Floats, name: str, start: float, step: float, count: int
) -> checks.Floats:
    new = _core.resample_trigger(line, start, step, count)
    if step > 1:
        with contextlib.suppress(InputError):  # It has no pulses to count.
            covered = line[max(0, int(start)) : int(start + step * count)]
            if (merged := len(_core.pulses(covered, None)) - len(_core.pulses(new, None))) > 0:
                warn(
                    IntervalWarning,
                    f"{merged} pulses of {name!r} lie too close to another for the new rate; take "
                    "events_from it first, since events keep their times",
                )
    return new


@each_trial
def resample(x: Signal, rate: float, *, fs: float | None = None) -> Signal:
    """The signal at another rate, which may stand in any ratio to its own.

    A filter keeps what lies under 45% of the lower rate to within 0.2%, and drops what lies over
    half of it by 60 dB. It has no lag, so events keep their times. A gap stays a gap. A trigger
    is not filtered: it keeps its codes, and even a pulse that is shorter than a new sample.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    rate
        The new rate, in Hz.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    The type that it got. A DataFrame's index becomes the time in seconds.

    Examples
    --------
    >>> mx.signal.resample(mx.Recording(np.zeros(3852), 1925.926), 1000)
    <Recording: emg, 1 channel, 2 s at 1000 Hz>
    ...
    """
    doubt_shape(x)
    (values, fs), rate = signal_of(x, fs), checks.positive("rate", rate)
    source = x if isinstance(x, Recording) else Recording(values, fs)
    count = round(len(values) * rate / fs)
    if count < 1:
        raise InputError(f"the signal is shorter than one sample at {rate:g} Hz")
    new = at_instants(source, 0.0, fs / rate, count)
    given: Any = x
    result: Any
    if isinstance(x, Recording):
        result = done(with_values(x, new, fs=rate), "resample", was=fs, rate=rate)
    elif hasattr(x, "iloc"):
        frame = Recording(new, rate).to_frame()
        result = (
            frame.set_axis(given.columns, axis=1)
            if given.ndim == 2
            else frame["ch1"].rename(given.name)
        )
    else:
        result = new[:, 0] if np.ndim(given) == 1 else new
    return result


@each_trial
def fill_gaps(x: Signal, longest: float = 0.01, *, fs: float | None = None) -> Signal:
    """Bridge short gaps (NaN) by a straight line. Longer ones stay, with a warning.

    Parameters
    ----------
    x
        An array with `fs`, a Recording or a Dataset.
    longest
        The longest gap to bridge, in seconds. A gap at either end is never bridged.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    The type that it got.

    Examples
    --------
    >>> mx.signal.fill_gaps([1, np.nan, 3], fs=1000)
    array([1., 2., 3.])
    """
    values, fs = signal_of(x, fs)
    most = int(min(checks.positive("longest", longest) * fs + 1e-9, len(values)))
    check_upright(x)
    filled = worked(x, "fill_gaps", lambda gappy: _core.fill_gaps(gappy, most), longest=longest)
    before, after = (int((~np.isfinite(checks.table(each))).sum()) for each in (values, filled))
    if after:
        warn(GapWarning, f"gaps of over {longest:g} s, or at an end, stay gaps")
    if isinstance(filled, Recording):
        *earlier, step = steps_of(filled)
        set_history(filled, [*earlier, step | {"samples": before - after}])
    return filled
