"""Each muscle's reference for normalising, and where it came from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._description import guess
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._runtime.names import placement_key
from .._signal_arguments import channels_of
from ..exceptions import MVCWarning
from ..signal._normalizing import doubt_pooling, smoothing_of
from ..signal._steps import of_trials
from ._input import muscles_of


def _spread(envelope: Recording) -> float:
    """The seconds over which the envelope's smoothing has spread a single sample."""
    widths = [step.get("window") or 1 / step["cutoff"] for step in smoothing_of(envelope)]
    return float(sum(widths))


def _of_trial(trial: Recording, window: float, is_submaximal: bool) -> pd.DataFrame:
    muscles = muscles_of("mvc", trial, None)
    if np.fmin.reduce(muscles.data, axis=None, initial=0) < 0 or not len(muscles):
        raise InputError("mvc takes envelopes, which are never negative; see mx.signal.envelope")
    if not smoothing_of(muscles) and guess.swing_like_raw(muscles.data, muscles.fs).any():
        warn(MVCWarning, "this seems to be raw EMG; high-pass it, and take mx.signal.envelope")
    lengths = (min(seconds * muscles.fs, len(muscles) + 1) for seconds in (window, _spread(trial)))
    length, spread = (max(1, round(samples)) for samples in lengths)
    rows = []
    for channel, x in zip(description_of(muscles), channels_of(muscles), strict=True):
        row = {"channel": channel.name, "value": np.nan, "unit": channel.unit, "time": np.nan}
        rows.append(row)
        if channel.is_bad:
            continue
        found = _core.sustained(x, length, spread)
        if np.isnan(found["value"]):
            leave_out("it has no whole window without a gap or a spike", channel.name)
            warn(MVCWarning, f"{listed([channel.name])} has no whole window of {window:g} s")
            continue
        if found["spike"] is not None:
            start = found["spike"] / muscles.fs
            leave_out("a spike, and no contraction", channel.name, start, start + _spread(trial))
            warn(
                MVCWarning,
                f"a spike in {channel.name!r} at {start:.2f} s was passed over. If the reference "
                "is a brief effort, give its trials themselves to normalize",
            )
        if is_submaximal:
            row["value"] = found["mean"]
        else:
            row |= {"value": found["value"], "time": (found["first"] + length / 2) / muscles.fs}
    return pd.DataFrame(rows)


def _reference(attempts: pd.DataFrame, method: str) -> dict[str, Any]:
    """Of one muscle, from its value in each trial."""
    made = attempts.dropna(subset="value")
    row = {"value": made["value"].mean(), "unit": attempts["unit"].iloc[0], "trials": len(made)}
    if method != "best":
        return row
    if made.empty:
        return row | dict.fromkeys(("label", "repetition", "trial", "time"))
    best = made.iloc[int(made["value"].argmax())]
    return row | {name: best[name] for name in ("value", "label", "repetition", "trial", "time")}


@once_each()
@accounted
def mvc(envelopes: Dataset | Recording, window: float = 0.5, method: str = "best") -> pd.DataFrame:
    """Each muscle's maximal voluntary contraction (MVC), for `mx.signal.normalize`.

    It is for efforts that are held. A spike cannot set it: what rises above twice the highest
    running median is passed over, and stands in `left_out` if it would have counted.

    Parameters
    ----------
    envelopes
        Of the reference contractions alone, smoothed as the task is.
    window
        The seconds over which the envelope is averaged. Each trial's best window counts.
    method
        `"best"` takes the best trial, and `"mean"` the mean of the trials. `"submaximal"` is for a
        steady task with a set load: it takes the mean of the whole trials, so crop them first.

    Returns
    -------
    DataFrame
        A row for each subject, session and `channel`, with its `value`, `unit` and number of
        `trials`. For the best, `label`, `repetition` and `trial` tell which gave it, and `time`
        the middle of the window.

    Examples
    --------
    >>> efforts = [np.full(300, level) for level in (2.0, 4.0, 3.0)]
    >>> table = mx.muscle.mvc(mx.Dataset([mx.Recording(x, 100) for x in efforts], ["mvc"] * 3))
    >>> table[["value", "repetition"]].to_dict("records")
    [{'value': 4.0, 'repetition': 1}]
    """
    window = checks.positive("window", window)
    checks.choice("method", method, ("best", "mean", "submaximal"))
    data = Dataset([envelopes], ["mvc"]) if isinstance(envelopes, Recording) else envelopes
    if not isinstance(data, Dataset):
        raise InputError("mvc takes a Dataset of envelopes, or one Recording")

    def of_trial(place: int, trial: Recording) -> pd.DataFrame:
        found = _of_trial(trial, window, method == "submaximal")
        return found if "trial" in data.trials else found.assign(trial=place)

    keys = placement_key(data.trials.columns)
    for _, trials in data.trials.groupby(keys, dropna=False):
        doubt_pooling(trials)
    muscles = of_trials(data, of_trial).groupby([*keys, "channel"], sort=False, dropna=False)
    frame = pd.DataFrame(
        dict(zip([*keys, "channel"], whose, strict=True)) | _reference(attempts, method)
        for whose, attempts in muscles
    )
    frame.attrs = {"trials": keys if isinstance(envelopes, Dataset) else []}
    done = [{"step": "mvc", "window": window, "method": method}]
    return Table.of(frame, "muscles.plot_references", *data.recordings, steps=done)
