"""How far two opposing muscles are on together."""

from __future__ import annotations

import math
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._description import steps
from .._description.units import envelope_factor
from .._display.table import Table
from .._errors import InputError
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import (
    one_channel,
)
from ..signal._steps import of_trials


def _by_trial(first: Any, second: Any, method: str) -> pd.DataFrame:
    are_datasets = isinstance(first, Dataset) and isinstance(second, Dataset)
    if not are_datasets or not first.trials.equals(second.trials):
        raise InputError(
            'give two Datasets of the same trials, such as data.pick("biceps") and '
            'data.pick("triceps")'
        )

    def of_trial(place: int, trial: Recording) -> pd.DataFrame:
        other = second.recordings[place]
        index = cocontraction(trial, other, method)
        if np.isnan(index) and not (description_of(trial).bad or description_of(other).bad):
            leave_out("it holds a gap, or neither muscle is on")
        return pd.DataFrame({"cocontraction": [index]})

    table = of_trials(first, of_trial)
    index = "rudolph" if method == "rudolph" else "cocontraction"
    measure = f"{index}({second.recordings[0].channels[0]})"
    done = [{"step": "measure", "measures": [measure], "over": "trial"}]
    shown = {"column": "cocontraction", "label": f"co-contraction index ({method.title()})"}
    return Table.of(table, "muscles.plot_by_trial", *first.recordings, steps=done, **shown)


@overload
def cocontraction(first: Dataset, second: Dataset, method: str = ...) -> pd.DataFrame: ...
@overload
def cocontraction(
    first: ArrayLike | Recording, second: ArrayLike | Recording, method: str = ...
) -> float: ...
@once_each()
@accounted
def cocontraction(
    first: ArrayLike | Recording | Dataset,
    second: ArrayLike | Recording | Dataset,
    method: str = "falconer",
) -> float | pd.DataFrame:
    """How far two opposing muscles are on together.

    Parameters
    ----------
    first, second
        One normalised envelope each: arrays, Recordings, or Datasets of the same trials.
    method
        `"falconer"` (Falconer and Winter, 1985) is twice the area that the two share, over their
        total: from 0 to 1, whatever their level. `"rudolph"` (Rudolph et al., 2000) is the mean of
        the lower over the higher, times their sum, which grows with the level.

    Returns
    -------
    float or DataFrame
        Datasets give a row for each trial, with its `cocontraction`.

    References
    ----------
    Falconer and Winter (1985). Rudolph, Axe and Snyder-Mackler (2000).

    Examples
    --------
    >>> mx.muscle.cocontraction([0.2, 0.2], [0.6, 0.6])
    0.5
    """
    if isinstance(first, Dataset) or isinstance(second, Dataset):
        return _by_trial(first, second, method)
    for envelope in (given for given in (first, second) if isinstance(given, Recording)):
        if len(envelope.channels) == 1 and not steps.analysed(
            "cocontraction", description_of(envelope)
        ):
            return math.nan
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
