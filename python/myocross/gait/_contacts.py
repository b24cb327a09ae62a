"""When a foot is on the ground: from force plates, and as the phases of a cycle."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._accounting import accounted
from .._dataset import Dataset
from .._description import units
from .._display.table import Table
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of
from .._runtime import checks, left_out
from .._runtime.checks import Floats
from .._runtime.gathering import once_each
from .._runtime.runs import runs
from .._signal_arguments import as_recording, channels_of, without_bad
from ..exceptions import IntervalWarning
from ..signal._steps import tables_by_trial

#: In newtons: the usual threshold, above a plate's noise.
_THRESHOLD = 20.0
#: In seconds. The force may dip under the threshold for so long, as the plate rings.
_RINGING = 0.02
_VERTICAL = r"(?i)fz|vertical|(?<![a-z])z(?![a-z])"


def _plates(force: Recording) -> Recording:
    if len(force.channels) == 1:
        return force
    names = [
        c.name for c in description_of(force) if re.search(_VERTICAL, c.name) and c.kind == "force"
    ]
    if not names:
        raise InputError(
            f"none of {listed(force.channels)} is a vertical force, such as Fz1; pick that "
            "channel, or name it in from_folder's channels="
        )
    return force.pick(names)


def _of_plate(name: str, x: Floats, fs: float, threshold: float, shortest: float) -> list[Any]:
    # A plate gives the force on itself, or on the foot, which differ in sign.
    load = -x if np.nansum(x) < 0 else x
    edges = runs(~(load <= threshold)).ravel()
    is_dip = np.diff(edges)[1::2] < _RINGING * fs
    edges = np.delete(edges, 1 + np.flatnonzero(np.repeat(is_dip, 2)))
    rows = []
    for first, end in edges.reshape(-1, 2):
        part = load[first:end]
        if end - first < shortest * fs or np.isnan(part).all():
            continue
        if first == 0 or end == len(x) or np.isnan(part).any():
            left_out.leave_out("a gap or an end of the signal cuts it", name, first / fs, end / fs)
            warn(IntervalWarning, f"a contact with {name!r} is cut short, and was left out")
        else:
            rows.append((first / fs, end / fs, name, part.max()))
    return rows


@once_each()
@accounted
def contacts(
    force: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    threshold: float | None = None,
    min_duration: float = 0.05,
) -> pd.DataFrame:
    """Each contact with a force plate, which is a stance if one foot made it.

    Parameters
    ----------
    force
        One vertical force, of either sign, or all the forces of a file, of which each Fz is taken.
    fs
        The rate of an array, in Hz.
    threshold
        In the force's unit. By default, 20 N.
    min_duration
        In seconds. A shorter one is noise.

    Returns
    -------
    DataFrame
        `start` and `end` in seconds, the `plate` and the `peak_force`. `mx.measure` and `curves`
        take it. A plate does not tell which foot was on it.

    Examples
    --------
    >>> step = np.r_[np.zeros(50), np.full(60, 700.0), np.zeros(50)]
    >>> mx.gait.contacts(step, fs=100)[["start", "end"]].to_numpy().tolist()
    [[0.5, 1.1]]
    """
    if isinstance(force, Dataset):
        of_trial = partial(contacts, fs=fs, threshold=threshold, min_duration=min_duration)
        return tables_by_trial(force, of_trial)
    plates = without_bad(_plates(as_recording(force, fs)))
    shortest, rows = checks.number("min_duration", min_duration), []
    for name, unit, x in zip(plates.channels, plates.units, channels_of(plates), strict=True):
        factor = units.factor("N", unit) if unit else 1.0
        if threshold is not None:
            level = checks.positive("threshold", threshold)
        elif factor is None:
            raise InputError(
                f"{name!r} is in {unit}, and not in newtons; give threshold= in {unit}"
            )
        else:
            level = _THRESHOLD * factor
        rows += _of_plate(name, x, plates.fs, level, shortest)
    if not rows:
        warn(IntervalWarning, "no whole contact was found; see threshold=")
    frame = pd.DataFrame(sorted(rows), columns=["start", "end", "plate", "peak_force"])
    frame = frame.astype(dict.fromkeys(("start", "end", "peak_force"), float))
    step = {"step": "contacts", "threshold": level, "unit": unit or "N", "min_duration": shortest}
    return Table.of(frame, "gait.plot_contacts", plates, steps=[step], force=plates)


@once_each()
def phases(cycles: pd.DataFrame) -> pd.DataFrame:
    """Each gait cycle's stance and swing, as intervals of their own.

    Parameters
    ----------
    cycles
        From `cycles`, of events that have the foot's offs too.

    Returns
    -------
    DataFrame
        Two rows for each cycle, whose `phase` is `"stance"` or `"swing"`. `mx.measure` keeps that
        column. A cycle with no one foot off stands in `left_out`.

    Examples
    --------
    >>> events = [(0, 0, "LHS"), (0.6, 0, "LTO"), (1, 0, "LHS")]
    >>> walk = mx.Recording(np.zeros(120), 100, events=events)
    >>> mx.gait.phases(mx.gait.cycles(walk))["end"].tolist()
    [0.6, 1.0]
    """
    if not {"start", "end", "stance"} <= set(getattr(cycles, "columns", ())):
        raise InputError("phases takes the table of mx.gait.cycles")
    trials = [name for name in cycles.attrs.get("trials", ()) if name in cycles]
    kept = pd.DataFrame(cycles[[*trials, *cycles.columns.intersection(["side"]), "start", "end"]])
    offs = cycles["start"] + cycles["stance"] * (cycles["end"] - cycles["start"])
    if offs.isna().all():
        raise InputError('no cycle has a foot off; the events need one, such as "Left Foot Off"')
    lost = [
        {name: row[name] for name in trials}
        | left_out.entry("it has no one foot off", None, row["start"], row["end"])
        for row in kept[offs.isna()].to_dict("records")
    ]
    if lost:
        warn(IntervalWarning, f"{len(lost)} cycles have no one foot off, and were left out")
    halves = [kept.assign(end=offs, phase="stance"), kept.assign(start=offs, phase="swing")]
    frame = pd.concat([half[offs.notna()].reset_index(drop=True) for half in halves])
    frame = frame.sort_index(kind="stable").reset_index(drop=True)
    frame.attrs = dict(cycles.attrs)
    frame.attrs["left_out"] = left_out.distinct_entries([*left_out.entries_of(cycles), *lost])
    steps = cycles.attrs.get("history", [])
    frame.attrs["history"] = [*steps[:-1], *(step | {"phases": True} for step in steps[-1:])]
    return Table.of(frame, "measures.plot_intervals", cycles)
