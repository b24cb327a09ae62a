"""What one recording tells of its muscles, with no gait cycles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._dataset import Dataset, check_units
from .._display.table import Table
from .._doubts import doubt_kind, doubt_offset, doubt_unused, not_raw
from .._errors import InputError, listed, warn
from .._recording import Recording, column_names, each_channel
from .._runtime import checks
from .._runtime.units import envelope_factor
from .._signal_arguments import channels_of, check_upright, like, one_channel, signal_of
from ..signal._steps import tables_by_trial
from ..stats._measure import ONSET_FLOOR, ONSET_RULE

_SIGMAS = 3.0
#: An offset of this share of a threshold lowers it by 13%, and more is warned of.
_HARMLESS_OFFSET = 0.5


def raw_emg(emg: Any, fs: float | None) -> Recording:
    """Less any channel whose unit shows that it is no EMG, such as a joint's angle."""
    values, fs = signal_of(emg, fs)
    check_upright(values)
    if not isinstance(emg, Recording):
        return Recording(values, fs, column_names(emg))
    if emg.kind == "atc":
        raise InputError("this needs raw EMG, not counts")
    others = [name for name, kind in not_raw(emg).items() if kind != "envelope"]
    if 0 < len(others) < len(emg.channels):
        warn(f"{listed(others)} is no EMG, and was left out")
        emg = emg.drop(others)
    doubt_kind(emg, "this")
    return emg


def _baseline(emg: Recording, baseline: Any) -> Recording:
    if isinstance(baseline, Recording):
        if not checks.same_rate(baseline.fs, emg.fs):
            raise InputError(f"the baseline is at {baseline.fs:g} Hz, and the signal at {emg.fs:g}")
        rest = baseline.pick(emg.channels)
        check_units(rest.units, emg.units)
        return rest
    bounds = checks.numbers_of("baseline", baseline)
    if len(bounds) != 2 or bounds[1] > emg.duration + 1 / emg.fs:
        raise InputError(f"baseline is (start, end) in seconds, within the {emg.duration:g} s")
    return emg.crop(*bounds)


def onsets(
    emg: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    threshold: Any = None,
    window: float = ONSET_RULE["window"],
    floor: float = ONSET_FLOOR,
    min_duration: float = ONSET_RULE["min_duration"],
    min_gap: float = ONSET_RULE["min_gap"],
    baseline: tuple[float, float] | Recording | None = None,
    sigmas: float = _SIGMAS,
    teager: bool = False,
) -> pd.DataFrame:
    """When each muscle turns on and off.

    By default nothing needs setting and no rest needs marking, but a tenth of the signal must be
    rest, in stretches of 0.1 s or more. `mx.methods` describes the rule for a paper. A burst at
    either end counts, and a gap ends one.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, a Recording or a Dataset.
    fs
        The rate of an array, in Hz.
    threshold
        Instead: on wherever the RMS is above this, in the signal's unit. One value, or one for each
        channel. The signal is then not filtered.
    window
        The seconds over which a threshold's RMS, or a baseline's mean, is taken.
    floor
        By default a burst must pass this share of the strong bursts' amplitude, which keeps
        crosstalk out. Lower it where bursts differ greatly in size.
    min_duration, min_gap
        Bursts closer than `min_gap` seconds are joined, and those under `min_duration` dropped.
    baseline, sigmas
        Instead, the classic rule (Hodges and Bui, 1996): on where the rectified and smoothed signal
        is `sigmas` standard deviations above its mean at rest. `baseline` is that rest: `(start,
        end)` in seconds, or a Recording. High-pass the signal first.
    teager
        Apply the classic rule to the Teager–Kaiser energy (Li, Zhou and Aruin, 2007).

    Returns
    -------
    DataFrame
        A row for each burst: its `channel`, and its `onset` and `offset` in seconds.

    References
    ----------
    Hodges and Bui (1996), for `baseline`. Solnik et al. (2010), for `teager`. The default rule is
    our own.

    Examples
    --------
    >>> emg = mx.signal.simulate(np.repeat([0, 1, 0], 1000), fs=1000)
    >>> mx.gait.onsets(emg, baseline=(0, 0.8)).round(1)
      channel  onset  offset
    0     ch1    1.0     2.0
    (simulated)
    """
    given = {"window": window, "min_duration": min_duration, "min_gap": min_gap}
    rule = {name: checks.number(name, value) for name, value in given.items()}
    if isinstance(emg, Dataset):
        options: dict[str, Any] = {
            "threshold": threshold,
            "floor": floor,
            "baseline": baseline,
            "sigmas": sigmas,
            "teager": teager,
            **rule,
        }
        return tables_by_trial(emg, lambda trial: onsets(trial, fs=fs, **options))
    r = raw_emg(emg, fs)
    if baseline is None:
        if teager:
            raise InputError("teager=True is for the classic rule; give baseline=(start, end) too")
        doubt_unused("without baseline=", sigmas=(sigmas, _SIGMAS))
    method: dict[str, Any]
    if baseline is not None:
        doubt_unused(
            "with baseline=", threshold=(threshold is not None, False), floor=(floor, ONSET_FLOOR)
        )
        method = {
            "method": "baseline",
            "sigmas": checks.number("sigmas", sigmas),
            "teager": bool(teager),
        }
        each = [method | {"rest": rest.tolist()} for rest in channels_of(_baseline(r, baseline))]
    elif threshold is not None:
        doubt_unused("with threshold=", floor=(floor, ONSET_FLOOR))
        method = {"method": "threshold"}
        levels = each_channel("threshold", threshold, r.channels)
        doubt_offset(r, harmless=_HARMLESS_OFFSET * np.array(levels))
        each = [method | {"level": level} for level in levels]
    else:
        doubt_unused("without threshold= or baseline=", window=(window, ONSET_RULE["window"]))
        method = {"method": "likely", "floor": checks.number("floor", floor)}
        each = [method] * len(r.channels)
    rows = [
        (name, burst["start"] / r.fs, burst["end"] / r.fs)
        for name, bursts in zip(r.channels, _core.onsets(r.data, r.fs, each, rule), strict=True)
        for burst in bursts
    ]
    frame = pd.DataFrame(rows, columns=["channel", "onset", "offset"]).astype(
        {"onset": float, "offset": float}
    )
    on = (frame["offset"] - frame["onset"]).groupby(frame["channel"]).sum()
    if method["method"] == "likely" and len(busy := on.index[on > 0.9 * r.duration]):
        warn(f"{listed(busy)} is nearly always on; its quietest stretch may be a dropout, not rest")
    return Table.of(
        frame, "gait.plot_onsets", r, steps=[{"step": "onsets", **method, **rule}], emg=r
    )


def _medians(
    emg: Any, fs: float | None, window: float, step: float | None
) -> tuple[pd.DataFrame, list[Any]]:
    """The series of median frequencies, and each channel's trend."""
    r = raw_emg(emg, fs)
    windows = checks.windows(window, step, r.fs, len(r))
    found = [_core.fatigue(x, windows, r.fs) for x in channels_of(r)]
    values = np.transpose([own for _, own, _ in found])
    frame = pd.DataFrame(
        values, pd.Index(found[0][0], name="time"), pd.Index(r.channels, name="channel")
    )
    steps = [{"step": "median_frequency", "window": float(window), "every": windows[1] / r.fs}]
    return Table.of(frame, "gait.plot_medians", r, steps=steps), [trend for *_, trend in found]


def median_frequency(
    emg: ArrayLike | Recording,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
) -> pd.DataFrame:
    """The median frequency above 10 Hz, window by window. It falls as a muscle tires.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, or a Recording.
    fs
        The rate of an array, in Hz.
    window, step
        In seconds. With no `step`, the windows abut.

    Returns
    -------
    DataFrame
        In Hz: a column for each channel, and a row for each window, at the time of its middle.

    References
    ----------
    De Luca (1997).

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 80 * np.arange(2000) / 1000)
    >>> mx.gait.median_frequency(tone, fs=1000)["ch1"].round().tolist()
    [80.0, 80.0]
    """
    return _medians(emg, fs, window, step)[0]


def fatigue(
    emg: ArrayLike | Recording,
    *,
    fs: float | None = None,
    window: float = 1.0,
    step: float | None = None,
) -> pd.DataFrame:
    """For each channel, the straight line through its `median_frequency` over time.

    It is meant for one steady contraction: crop to that.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, or a Recording.
    fs
        The rate of an array, in Hz.
    window, step
        In seconds. With no `step`, the windows abut.

    Returns
    -------
    DataFrame
        `initial` is in Hz at the start, `slope` in Hz a second, `percent` the same as a percentage
        of `initial`, and `r` the correlation.

    References
    ----------
    De Luca (1997).

    Examples
    --------
    >>> t = np.arange(10_000) / 1000
    >>> mx.gait.fatigue(np.sin(2 * np.pi * (100 - t) * t), fs=1000)["slope"].round(1).tolist()
    [-2.0]
    """
    medians, trends = _medians(emg, fs, window, step)
    if len(medians) < 3:
        raise InputError("a trend needs at least three windows; record for longer, or shorten them")
    frame = pd.DataFrame(trends, medians.columns)
    frame.insert(2, "percent", 100 * frame["slope"] / frame["initial"])
    if frame["slope"].isna().any():
        warn(f"{listed(frame.index[frame['slope'].isna()])} is flat or all gaps, so has no trend")
    return Table.of(
        frame, "gait.plot_fatigue", medians, steps=[{"step": "fatigue"}], medians=medians
    )


def conduction_velocity(
    emg: ArrayLike | Recording, distance: float, *, fs: float | None = None
) -> float:
    """How fast the signal travels along the muscle's fibres. It falls with fatigue.

    Parameters
    ----------
    emg
        Two channels along the fibres.
    distance
        Between them, in metres.
    fs
        The rate of an array, in Hz. A Recording brings its own.

    Returns
    -------
    float
        In m/s, and negative where the wave reaches the second channel first. Where the two are not
        alike at any speed from 1 m/s up, it is NaN, with a warning.

    Examples
    --------
    >>> wave = mx.signal.simulate(np.ones(4000), fs=2000).data[:, 0]
    >>> pair = np.c_[wave[5:], wave[:-5]]  # the second is 2.5 ms later
    >>> round(mx.gait.conduction_velocity(pair, 0.01, fs=2000), 1)
    4.0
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


def cocontraction(
    first: ArrayLike | Recording, second: ArrayLike | Recording, method: str = "falconer"
) -> float:
    """How far two opposing muscles are on together.

    Parameters
    ----------
    first, second
        One normalised envelope each.
    method
        `"falconer"` (Falconer and Winter, 1985) is twice the area that the two share, over their
        total: from 0 to 1, whatever their level. `"rudolph"` (Rudolph et al., 2000) is the mean of
        the lower over the higher, times their sum, which grows with the level.

    Returns
    -------
    float

    References
    ----------
    Falconer and Winter (1985). Rudolph, Axe and Snyder-Mackler (2000).

    Examples
    --------
    >>> mx.gait.cocontraction([0.2, 0.2], [0.6, 0.6])
    0.5
    """
    a, b = one_channel(first, "the first envelope"), one_channel(second, "the second envelope")
    if len(a) != len(b) or (a < 0).any() or (b < 0).any():
        raise InputError(
            "give two envelopes of one length, which are never negative; see mx.signal.envelope"
        )
    if isinstance(first, Recording) and isinstance(second, Recording):
        b = b * envelope_factor(second.units[0], first.units[0])
    is_rudolph = checks.choice("method", method, ("falconer", "rudolph")) == "rudolph"
    index = _core.rudolph if is_rudolph else _core.cocontraction
    return index(np.ascontiguousarray(a), np.ascontiguousarray(b))


def tilt(acceleration: ArrayLike | Recording) -> Any:
    """Each axis's angle above the horizontal, from an accelerometer.

    It holds while the sensor moves slowly. Otherwise, low-pass the acceleration first.

    Parameters
    ----------
    acceleration
        Three channels, in any one unit.

    Returns
    -------
    Recording or ndarray
        In degrees.

    Examples
    --------
    >>> mx.gait.tilt([[0, 0, 9.81]] * 3)[0].tolist()
    [0.0, 0.0, 90.0]
    """
    values = checks.table(acceleration)
    if values.shape[1] != 3:
        raise InputError(f"tilt needs one sensor's three axes as columns, not {values.shape[1]}")
    if isinstance(acceleration, Recording):
        return acceleration._with(_core.tilt(values), units="deg", kind="angle")
    return like(acceleration, _core.tilt(values))
