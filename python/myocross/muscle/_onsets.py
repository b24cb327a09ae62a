"""When muscles turn on and off."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._alike import check_units
from .._dataset import Dataset
from .._description import steps
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of, each_channel
from .._runtime import checks
from .._runtime.gathering import once_each
from .._signal_arguments import (
    channels_of,
)
from .._warnings import doubt_offset, doubt_unused
from ..exceptions import QualityWarning
from ..signal._steps import tables_by_trial
from ..stats._measure import ONSET_FLOOR, ONSET_RULE, SMOOTH, bursts_by_default
from ._input import muscles_of

_SIGMAS = 3.0
#: An offset of this share of a threshold lowers it by 13%, and more is warned of.
_HARMLESS_OFFSET = 0.5
#: A muscle that is on for more than this share of the time has shown too little rest.
_NEARLY_ALWAYS = 0.9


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


def _doubt_lack_of_rest(bursts: pd.DataFrame, duration: float) -> None:
    on = (bursts["offset"] - bursts["onset"]).groupby(bursts["channel"]).sum()
    if len(busy := on.index[on > _NEARLY_ALWAYS * duration]):
        warn(
            QualityWarning,
            f"{listed(busy)} is nearly always on; its quietest stretch may be a dropout, not rest",
        )


@once_each()
@accounted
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
        Raw EMG, or envelopes, whose bursts are less exact: an array with `fs`, a Recording or a
        Dataset.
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
    >>> mx.muscle.onsets(emg, baseline=(0, 0.8)).round(1)
      channel  onset  offset
    0     ch1    1.0     2.0
    (simulated)
    """
    teager = checks.flag("teager", teager)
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
    r = muscles_of("onsets", emg, fs)
    if baseline is None:
        if teager:
            raise InputError("teager=True is for the classic rule; give baseline=(start, end) too")
        doubt_unused("without baseline=", sigmas=(sigmas, _SIGMAS))
    method: dict[str, Any]
    each: list[dict[str, Any]] | None
    if baseline is not None:
        # The rule rectifies about the resting mean, which suits an envelope too, unlike the energy.
        if teager:
            steps.plan("teager", description_of(r)).warn()
        doubt_unused(
            "with baseline=", threshold=(threshold is not None, False), floor=(floor, ONSET_FLOOR)
        )
        method = {
            "method": "baseline",
            "sigmas": checks.number("sigmas", sigmas),
            "teager": teager,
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
        each = None
    if each is None:
        found = bursts_by_default(r, method["floor"], rule)
        if envelopes := [channel.name for channel in description_of(r) if channel.stage in SMOOTH]:
            method["envelopes"] = envelopes
    else:
        found = _core.onsets(r.data, r.fs, each, rule)
    rows = [
        (channel.name, burst["start"] / r.fs, burst["end"] / r.fs)
        for channel, bursts in zip(description_of(r), found, strict=True)
        if not channel.is_bad
        for burst in bursts
    ]
    frame = pd.DataFrame(rows, columns=["channel", "onset", "offset"])
    frame = frame.astype({"onset": float, "offset": float})
    if method["method"] == "likely":
        _doubt_lack_of_rest(frame, r.duration)
    return Table.of(
        frame, "gait.plot_onsets", r, steps=[{"step": "onsets", **method, **rule}], emg=r
    )
