"""What one recording tells of its muscles, with no gait cycles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import (
    VOLTS,
    Recording,
    channels_of,
    check_upright,
    column_names,
    each_channel,
    like,
    one_channel,
    signal_of,
)
from .._runtime import checks


def raw_emg(emg: Any, fs: float | None) -> Recording:
    """Less any channel whose unit shows that it is no EMG, such as a joint's angle."""
    values, fs = signal_of(emg, fs)
    check_upright(values)
    if not isinstance(emg, Recording):
        return Recording(values, fs, column_names(emg))
    if emg.kind == "atc":
        raise InputError("this needs raw EMG, not counts")
    return emg.pick(
        [i for i, unit in enumerate(emg.units) if unit in VOLTS or unit is None] or slice(None)
    )


def onsets(
    emg: Any,
    *,
    fs: float | None = None,
    threshold: Any = None,
    window: float = 0.025,
    floor: float = 0.07,
    min_duration: float = 0.03,
    min_gap: float = 0.05,
) -> pd.DataFrame:
    """A row for each burst of raw EMG: its `channel`, `onset` and `offset` in seconds.

    By default nothing needs setting and no rest needs marking, but a tenth of the signal must be
    rest, in stretches of 0.1 s or more. A burst at either end counts, and a gap ends one.

    Parameters
    ----------
    threshold
        Instead: on wherever the RMS over `window` seconds is above this, in the signal's unit.
        One value, or one for each channel. The signal is then not filtered.
    floor
        By default a muscle is also off below this share of its strong bursts' amplitude, which
        keeps crosstalk out. Lower it where bursts differ greatly in size.
    min_duration, min_gap
        Bursts closer than `min_gap` seconds are joined; then those under `min_duration` are
        dropped.
    """
    r = raw_emg(emg, fs)
    given = {"window": window, "floor": floor, "min_duration": min_duration, "min_gap": min_gap}
    rule = {name: checks.number(name, value) for name, value in given.items()}
    levels: Any = (
        [None] * len(r.channels)
        if threshold is None
        else each_channel("threshold", threshold, r.channels)
    )
    rows = [
        (name, burst["start"] / r.fs, burst["end"] / r.fs)
        for name, x, level in zip(r.channels, channels_of(r), levels, strict=True)
        for burst in _core.onsets(x, r.fs, rule | {"threshold": level})
    ]
    frame = pd.DataFrame(rows, columns=["channel", "onset", "offset"]).astype(
        {"onset": float, "offset": float}
    )
    on = (frame["offset"] - frame["onset"]).groupby(frame["channel"]).sum()
    if threshold is None and len(busy := on.index[on > 0.9 * r.duration]):
        warn(f"{listed(busy)} is nearly always on; its quietest stretch may be a dropout, not rest")
    return Table.of(frame, "gait.plot_onsets", emg, emg=r)


def fatigue(
    emg: Any, *, fs: float | None = None, window: float = 1.0, step: float | None = None
) -> pd.DataFrame:
    """For each channel, the straight line through its median frequency above 10 Hz over time.

    `initial` is in Hz at the start, `slope` in Hz a second, `percent` the same as a percentage of
    `initial`, and `r` the correlation. It is meant for one steady contraction: crop to that.
    """
    r = raw_emg(emg, fs)
    windows = checks.windows(window, step, r.fs, len(r))
    found = [_core.fatigue(x, windows, r.fs) for x in channels_of(r)]
    if len(found[0][0]) < 3:
        raise InputError("a trend needs at least three windows; record for longer, or shorten them")
    frame = pd.DataFrame([trend for *_, trend in found], pd.Index(r.channels, name="channel"))
    frame.insert(2, "percent", 100 * frame["slope"] / frame["initial"])
    if frame["slope"].isna().any():
        warn(f"{listed(frame.index[frame['slope'].isna()])} is flat or all gaps, so has no trend")
    medians = pd.DataFrame(np.transpose([own for _, own, _ in found]), found[0][0], r.channels)
    return Table.of(frame, "gait.plot_fatigue", emg, medians=medians)


def conduction_velocity(emg: Any, distance: float, *, fs: float | None = None) -> float:
    """In m/s, from two channels `distance` metres apart along the fibres.

    It is negative where the wave reaches the second channel first. Where the two are not alike
    at any speed from 1 m/s up, it is NaN, with a warning.
    """
    values, fs = signal_of(emg, fs)
    if values.shape[1] != 2 or not np.isfinite(values).all():
        raise InputError("conduction velocity needs exactly two channels, with no gap (NaN)")
    if checks.positive("distance", distance) > 1:
        raise InputError(f"distance is in metres, so {distance} is too far: 10 mm is 0.01")
    first, second = channels_of(values)
    delay, likeness = _core.delay(first, second, math.ceil(min(distance * fs, 1e9)))
    if not (likeness >= 0.5 and 0.01 < abs(delay) <= distance * fs):
        warn(
            f"no wave travels between the channels: they correlate by {likeness:.2f} at a delay of "
            f"{1000 * delay / fs:.3g} ms; put both along the fibres, on one side of the motor point"
        )
        return math.nan
    return distance * fs / delay


def cocontraction(first: Any, second: Any) -> float:
    """Twice the area that two normalised envelopes share, over their total area: from 0 to 1."""
    a, b = one_channel(first, "the first envelope"), one_channel(second, "the second envelope")
    if len(a) != len(b) or (a < 0).any() or (b < 0).any():
        raise InputError(
            "give two envelopes of one length, which are never negative; see mx.signal.envelope"
        )
    return _core.cocontraction(np.ascontiguousarray(a), np.ascontiguousarray(b))


def tilt(acceleration: Any) -> Any:
    """Each of an accelerometer's three axes' angle above the horizontal, in degrees.

    It holds while the sensor moves slowly; otherwise, low-pass the acceleration first.
    """
    values = checks.table(acceleration)
    if values.shape[1] != 3:
        raise InputError(f"tilt needs one sensor's three axes as columns, not {values.shape[1]}")
    if isinstance(acceleration, Recording):
        return acceleration._with(_core.tilt(values), units="deg", kind="angle")
    return like(acceleration, _core.tilt(values))
