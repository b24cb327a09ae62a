"""A Dataset from one file of many trials."""

from __future__ import annotations

import os
from collections.abc import Hashable
from typing import Any

from .._dataset import Dataset
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime.gathering import once_each
from ..exceptions import UnreadWarning
from ..labels import cut
from . import read_and_warn, request_for
from .blocks import TRIAL
from .layout import Layout

#: What a trial is called where the file does not say.
_NO_LABEL = "trial"


def _first_of_each(groups: list[Recording]) -> list[tuple[dict[str, Any], Recording]]:
    """What is known of each trial, and its first group, which is its EMG."""
    trials: dict[Any, tuple[dict[str, Any], Recording]] = {}
    left = []
    for group in groups:
        about = dict(group.info.pop(TRIAL, {"block": None}))
        block = (group.info.get("sheet"), about.pop("block"))
        if block not in trials:
            trials[block] = about, group
        elif group.kind == "emg":
            left += group.channels
    if left:
        warn(
            UnreadWarning,
            f"{listed(dict.fromkeys(left))} has another rate, and was left out; choose the "
            "layout's signal",
        )
    of_emg = [(about, group) for about, group in trials.values() if group.kind == "emg"]
    if others := [
        about.get("label") for about, group in trials.values() if of_emg and group.kind != "emg"
    ]:
        warn(UnreadWarning, f"{listed(others)} holds no EMG, and was left out")
    return of_emg or list(trials.values())


@once_each()
def read_trials(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    layout: Layout | str | os.PathLike[str] | None = None,
    rest: Hashable | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    declare: Any = None,
) -> Dataset:
    """Read one file of many sweeps or trials.

    They may be an array of three dimensions, a cell or an array of structs, a matrix for each
    gesture, the sheets of a workbook, LabChart's blocks, Signal's frames, or runs of a label.

    Parameters
    ----------
    path, fs, separator, decimal, encoding, declare
        As for `mx.read`.
    layout
        Where the trials and their labels are. Without one, the likeliest reading is taken, and a
        warning offers any other.
    rest
        The label that means rest.

    Returns
    -------
    Dataset
        The EMG of each trial, in the file's order. Where the file has no labels, each is `"trial"`.

    Examples
    --------
    >>> np.save("sweeps.npy", np.ones((600, 12, 2)))
    >>> mx.read_trials("sweeps.npy", 5000, layout=mx.Layout(axes=["time", "trial", "channel"]))
    <Dataset: 12 trials, 1 subject, 1 label, 2 channels at 5000 Hz>
    """
    request = request_for(fs, separator, decimal, encoding, declare, layout)
    request.wants_trials = True
    trials = _first_of_each(list(read_and_warn(path, request).values()))
    about, recordings = zip(*trials, strict=True)
    if len(trials) == 1 and (recordings[0].events["duration"] > 0).any():
        return cut(recordings[0], rest=rest)
    if len(trials) == 1 and "label" not in about[0]:
        raise InputError(
            f"{path}: it was read as one recording, with no trials in it; say where they are with "
            "layout=. mx.inspect(path) shows what it holds"
        )
    labels = [each.get("label", _NO_LABEL) for each in about]
    columns: dict[str, Any] = {
        name: [each[name] for each in about] for name in about[0] if name != "label"
    }
    return Dataset(recordings, labels, rest=rest, **columns)
