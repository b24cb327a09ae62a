"""How fast the signal travels along a muscle's fibres."""

from __future__ import annotations

import math
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.left_out import leave_out
from .._signal_arguments import (
    channels_of,
    signal_of,
)
from ..exceptions import QualityWarning
from ..signal._steps import Unusable, of_trials
from ._input import muscles_of

#: In m/s. Muscle fibres conduct at 2 to 7.
_FASTEST = 8.0
#: One wave passes both channels if they correlate by so much, at a delay of over so many samples.
_LEAST_LIKENESS, _LEAST_DELAY = 0.5, 0.01


@overload
def conduction_velocity(
    emg: Dataset, distance: float, *, fs: float | None = ...
) -> pd.DataFrame: ...
@overload
def conduction_velocity(
    emg: ArrayLike | Recording, distance: float, *, fs: float | None = ...
) -> float: ...
@accounted
def conduction_velocity(
    emg: ArrayLike | Recording | Dataset, distance: float, *, fs: float | None = None
) -> float | pd.DataFrame:
    """How fast the signal travels along the muscle's fibres. It falls with fatigue.

    Parameters
    ----------
    emg
        Two channels along the fibres: an array with `fs`, a Recording or a Dataset.
    distance
        Between them, in metres.
    fs
        The rate of an array, in Hz. A Recording brings its own.

    Returns
    -------
    float or DataFrame
        In m/s, and negative where the wave reaches the second channel first. Where the two are not
        alike at any speed from 1 m/s up, it is NaN, with a warning. A Dataset gives a row for each
        trial, with its `velocity`.

    Examples
    --------
    >>> wave = mx.signal.simulate(np.ones(4000), fs=2000).data[:, 0]
    >>> pair = np.c_[wave[5:], wave[:-5]]  # the second is 2.5 ms later
    >>> round(mx.muscle.conduction_velocity(pair, 0.01, fs=2000), 1)
    4.0
    """
    if isinstance(emg, Dataset):

        def of_trial(_: int, trial: Recording) -> pd.DataFrame:
            return pd.DataFrame({"velocity": [conduction_velocity(trial, distance, fs=fs)]})

        done = [{"step": "conduction_velocity", "distance": checks.number("distance", distance)}]
        shown = {"column": "velocity", "label": "conduction velocity (m/s)"}
        table = of_trials(emg, of_trial)
        return Table.of(table, "muscles.plot_by_trial", *emg.recordings, steps=done, **shown)
    if isinstance(emg, Recording):
        emg = muscles_of("velocity", emg, fs)
        if len(emg.channels) == 2 and description_of(emg).bad:
            return math.nan
    values, fs = signal_of(emg, fs)
    need = "conduction velocity needs exactly two channels, with no gap (NaN)"
    if values.shape[1] != 2:
        raise InputError(need)
    if not np.isfinite(values).all():
        raise Unusable(need, "it holds a gap")
    if checks.positive("distance", distance) > 1:
        raise InputError(f"distance is in metres, so {distance} is too far: 10 mm is 0.01")
    first, second = channels_of(values)
    delay, likeness = _core.delay(first, second, math.ceil(min(distance * fs, 1e9)))
    if not (likeness >= _LEAST_LIKENESS and _LEAST_DELAY < abs(delay) <= distance * fs):
        warn(
            QualityWarning,
            f"no wave travels between the channels: they correlate by {likeness:.2f} at a delay of "
            f"{1000 * delay / fs:.3g} ms; put both along the fibres, on one side of the motor "
            "point",
        )
        leave_out("no wave travels between the channels")
        return math.nan
    velocity = distance * fs / delay
    if abs(velocity) > _FASTEST:
        warn(
            QualityWarning,
            f"{abs(velocity):.3g} m/s is faster than muscle conducts, so the channels share a "
            "signal that does not travel; use bipolar signals, by mx.signal.bipolar",
        )
    return velocity
