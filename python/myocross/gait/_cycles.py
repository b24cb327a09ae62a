"""Gait cycles, from events, a knee's angle or a limb's acceleration."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._description import guess
from .._description.words import words_of
from .._display.table import Table
from .._errors import InputError, warn
from .._recording import Recording, description_of
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import one_channel, refuse_bad, signal_of
from ..exceptions import IntervalWarning, SideWarning
from ..signal._steps import Unusable, of_trials
from ._tilt import AXES

_COLUMNS = ["start", "end", "stride_time", "cadence", "stance", "swing", "double_support"]
_STRIKE = r"(strike|(initial|heel|foot) ?contact|heel on|\b[lr]?(hs|fs|ic))\b"
_OFF = r"\b((foot|toe) ?off|(final|terminal|end of) contact|[lr]?(to|fo))\b"
_OPPOSITE = r"\b(opposite|contralateral|other)\b"
#: A foot that leaves the ground this early in a cycle is the other one, so the cycles are steps.
_SHORTEST_STANCE = 0.25
#: In seconds. Marks this close together are one event, which was marked twice.
_SAME_EVENT = 0.05
#: A column that no Dataset has.
_LEG = "leg of these cycles"


def _marks(events: pd.DataFrame) -> dict[tuple[str | None, str], list[float]]:
    """The times of strikes and offs, by the foot that their labels tell."""
    found: dict[tuple[str | None, str], list[float]] = {}
    labels = [words_of(str(label)) for label in events["label"]]
    different = list(dict.fromkeys(labels))
    sides = dict(zip(different, guess.sides_in(different), strict=True))
    for onset, label in sorted(set(zip(events["onset"], labels, strict=True))):
        foot = sides[label] or ("opposite" if re.search(_OPPOSITE, label) else None)
        for kind, pattern in (("strikes", _STRIKE), ("offs", _OFF)):
            if re.search(pattern, label):
                times = found.setdefault((foot, kind), [])
                if not times or onset - times[-1] > _SAME_EVENT:
                    times.append(onset)
    return found


def sides_with_strikes(events: pd.DataFrame) -> set[str | None]:
    return {foot for foot, kind in _marks(events) if kind == "strikes" and foot != "opposite"}


def _from_events(
    events: pd.DataFrame, side: str | None
) -> tuple[dict[str, list[float]], str | None]:
    """The events of one foot and of the other, and which foot that is, if they tell."""
    found, sides = _marks(events), sides_with_strikes(events)
    if side is None and len(sides) > 1:
        raise InputError('the events are of both feet; pass side="left", "right" or "both"')
    # `None` stands for events that do not tell their foot.
    this_foot = side if side in sides else None
    if side is None:
        this_foot = next(iter(sides), None)
    if this_foot not in sides:
        raise Unusable(
            f'no event is a strike of {"that" if side else "a"} foot, such as "Left Foot Strike"; '
            'to find them in a signal, pass method="knee" or method="acceleration"',
            "it has no foot strike among its events",
        )
    if side and this_foot is None:
        warn(
            SideWarning,
            f"the events do not tell their foot, so all were taken as the {side}'s; if they are of "
            "both feet, these cycles are steps, not strides",
        )
    other = {"left": "right", "right": "left", None: "opposite"}[this_foot]
    prefixes = {this_foot: "", other: "other_"}
    return {
        prefixes[foot] + kind: times for (foot, kind), times in found.items() if foot in prefixes
    }, this_foot or side


def _from_signal(source: Any, method: str, fs: float | None) -> dict[str, list[float]]:
    values, fs = signal_of(source, fs)
    refuse_bad(source)
    if method == "knee":
        angle = np.ascontiguousarray(one_channel(values, "the knee's angle"))
        return {"strikes": _core.knee_strikes(angle, fs).tolist()}
    if values.shape[1] > AXES:
        raise InputError("give the axes of one sensor; choose them with Recording.pick")
    return {"strikes": _core.acceleration_strikes(values, fs)}


def _method_for(source: Any) -> str:
    if not isinstance(source, Recording):
        raise InputError('say what the signal is: method="knee" or method="acceleration"')
    if source.kind == "acceleration":
        return "acceleration"
    return "knee" if source.kind == "angle" and len(source.channels) == 1 else "events"


def _one_side(source: Any, method: str, side: str | None, fs: float | None) -> pd.DataFrame:
    if method != "events":
        events = _from_signal(source, method, fs)
        if side is None and isinstance(source, Recording):
            side = description_of(source)[0].side or None
    elif isinstance(source, Recording):
        events, side = _from_events(source.events, side)
    else:
        raise InputError("events come with a Recording, not with a bare array")
    rows, left_out = _core.gait_cycles(events)
    kept = {row["start"] for row in rows}
    for start, end in itertools.pairwise(events["strikes"]):
        if start not in kept:
            leave_out("its duration is over 40% from the median", None, start, end)
    if left_out:
        warn(
            IntervalWarning,
            f"{left_out} cycles differ from the median by over 40%, and were left out",
        )
    if not rows:
        warn(IntervalWarning, "no whole gait cycle was found")
    frame = pd.DataFrame(rows, columns=_COLUMNS, dtype=float)
    if side is None and (frame["stance"] < _SHORTEST_STANCE).any():
        warn(
            SideWarning,
            "the strikes seem to be of both feet, so these cycles are steps; put Left and Right in "
            "the labels",
        )
    frame.attrs["side"] = side
    return frame


def _by_trial(
    dataset: Dataset, method: str | None, side: str | None, fs: float | None
) -> pd.DataFrame:
    """Where one trial has the left leg's cycles and another the right's, a column tells which."""

    def of_trial(_: int, trial: Recording) -> pd.DataFrame:
        found = cycles(trial, method, side=side, fs=fs).reset_index(drop=True)
        return found.assign(**{_LEG: found.attrs.get("side")})

    frame = of_trials(dataset, of_trial, "it has no whole gait cycle")
    legs = frame.pop(_LEG)
    if legs.nunique(dropna=False) > 1:
        frame.attrs["side"] = None
        if "side" not in frame:
            frame["side"] = legs
    return Table.of(frame, "measures.plot_intervals", *dataset.recordings)


@once_each()
@accounted
def cycles(
    source: ArrayLike | Recording | Dataset,
    method: str | None = None,
    *,
    side: str | None = None,
    fs: float | None = None,
) -> pd.DataFrame:
    """A row for each gait cycle, from one strike of a foot to its next.

    Cycles that differ from the median by over 40%, such as turns, are left out with a warning.

    Parameters
    ----------
    source
        A Recording with events, or one of a knee's angle or an acceleration. Or a Dataset of them.
    method
        `"events"` reads labels such as "Left Foot Strike" and "RTO". `"knee"` takes one channel of
        knee angle, and `"acceleration"` the axes of a sensor on the shank or foot. By default it
        follows a Recording's kind and units.
    side
        `"left"` or `"right"`. `"both"` gives each leg's cycles from the events, with a column
        `side`; each muscle is then shown on those of its own side, as `channel_info` has it.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    DataFrame
        `start`, `end` and `stride_time` are in seconds, and `cadence` in steps a minute. `stance`,
        `swing` and `double_support` are shares of the cycle, and NaN unless events give them. For
        a Dataset, each trial's own columns come first.

    Examples
    --------
    >>> strikes = [(second, 0, "Left Foot Strike") for second in (1.0, 2.2, 3.4)]
    >>> mx.gait.cycles(mx.Recording(np.zeros(400), 100, events=strikes))["cadence"].round().tolist()
    [100.0, 100.0]
    """
    method = checks.text_if_any("method", method)
    if isinstance(source, Dataset):
        return _by_trial(source, method, side, fs)
    method = checks.choice(
        "method", method or _method_for(source), ("events", "knee", "acceleration")
    )
    if checks.choice("side", side, (None, "left", "right", "both")) != "both":
        frame = _one_side(source, method, side, fs)
    elif (
        method == "events"
        and isinstance(source, Recording)
        and {"left", "right"} <= sides_with_strikes(source.events)
    ):
        legs = [_one_side(source, method, leg, fs).assign(side=leg) for leg in ("left", "right")]
        frame = pd.concat(legs, ignore_index=True)
    else:
        raise Unusable(
            'side="both" needs the strikes of both feet among the events',
            "it lacks the strikes of one foot or both",
        )
    steps = [{"step": "cycles", "method": method}]
    return Table.of(frame.rename_axis("cycle"), "gait.plot_cycles", source, steps=steps)
