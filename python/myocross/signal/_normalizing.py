"""An envelope as a share of a reference: a maximal contraction, or the task's own level."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._dataset import Dataset, after_steps, excluded_from, lost_from, with_trials
from .._description import steps, units
from .._description.channel import Description
from .._errors import InputError, listed, warn
from .._on_disk import Step
from .._recording import (
    Recording,
    channel_names,
    column_names,
    description_of,
    each_channel,
    match_channels,
    steps_of,
    with_values,
)
from .._runtime import checks, left_out
from .._runtime.checks import Floats
from .._runtime.gathering import once_each
from .._runtime.names import ATTEMPTS, placement_key
from .._signal_arguments import like
from .._warnings import doubt_offset, doubt_shape
from ..exceptions import MVCWarning
from ._steps import Signal, done

#: A task may pass its MVC a little. By this factor, the reference is wrong.
_IMPLAUSIBLE = 2.0
#: A contraction stays over this share of its peak for so many seconds. A stray sample does not.
_NEAR_THE_PEAK, _SHORTEST_EFFORT = 0.2, 0.2
#: Columns that are known to part only the attempts at a maximal contraction, or its positions.
_POOLED = (*ATTEMPTS, "label", "muscle")


def _taken(x: Any) -> list[int]:
    """The places of the channels that are normalised."""
    if isinstance(x, Recording):
        return steps.plan("normalize", description_of(x)).places
    return list(range(checks.samples(x).shape[1]))


def _only(values: Floats, places: list[int]) -> Floats:
    """With gaps in place of every other channel."""
    if len(places) == values.shape[1]:
        return values
    return np.where(np.isin(np.arange(values.shape[1]), places), values, np.nan)


def _values(x: Any, name: str = "the signal") -> Floats:
    """The envelopes. A channel of another kind is all gaps here."""
    doubt_shape(x)
    values = _only(checks.table(x, name), _taken(x))
    least, _, gaps = _core.ranges(values).T
    if gaps.any():  # An infinity is a gap too.
        values = np.where(np.isfinite(values), values, np.nan)
    if not len(values) or (least < 0).any():
        raise InputError(
            f"{name} must be an envelope, which is never negative or empty; see envelope"
        )
    return values


def _good(x: Any, values: Floats) -> Floats:
    """A bad channel sets no reference."""
    bad = description_of(x).bad if isinstance(x, Recording) else []
    return _only(values, [place for place in range(values.shape[1]) if place not in bad])


def _peaks(values: Floats) -> Floats:
    """Each channel's highest value. A channel that is all gaps gives NaN."""
    return _core.ranges(values)[:, 1]


def _own_level(tables: Iterable[Floats], how: str) -> Floats:
    if checks.choice("to", how, ("peak", "mean")) == "peak":
        return np.fmax.reduce([_peaks(values) for values in tables])
    totals = [(np.nansum(values, 0), np.isfinite(values).sum(0)) for values in tables]
    total, known = np.sum(totals, 0)
    return total / np.maximum(known, 1)


def smoothing_of(x: Any) -> list[dict[str, Any]]:
    history = x.attrs.get("history", ()) if isinstance(x, pd.DataFrame) else ()
    history = steps_of(x) if isinstance(x, Recording) else history
    envelopes = (step for step in history if step["step"] == "envelope")
    return [{key: value for key, value in step.items() if key != "spared"} for step in envelopes]


def _doubt_smoothing(x: Any, contraction: Any) -> None:
    if bool(smoothing_of(x)) != bool(smoothing_of(contraction)):
        has, lacks = ("task", "MVC") if smoothing_of(x) else ("MVC", "task")
        warn(
            MVCWarning,
            f"mx.signal.envelope was taken of the {has} and not of the {lacks}, so the shares may "
            "be far out; treat both alike",
        )
    elif smoothing_of(x) != smoothing_of(contraction):
        warn(
            MVCWarning,
            "the task and the maximal contraction were smoothed differently, which biases the "
            "shares",
        )


def _doubt_spikes(x: Any, contractions: Sequence[Any], peaks: Floats) -> None:
    """Of each channel, only the contraction that sets its reference matters."""
    names, spiky = column_names(x) or [], []
    for place, name in enumerate(names):
        best = contractions[int(np.nan_to_num(peaks[:, place]).argmax())]
        if not isinstance(best, Recording) or name not in best.channels or best.duration < 1:
            continue
        values = best.data[:, best.channels.index(name)].copy()
        near_the_peak = (values > _NEAR_THE_PEAK * np.fmax.reduce(values)).sum() / best.fs
        if np.isfinite(peaks[:, place]).any() and 0 < near_the_peak < _SHORTEST_EFFORT:
            spiky.append(name)
    if spiky:
        warn(
            MVCWarning,
            f"the highest value of {listed(spiky)} is a brief spike, and no contraction, so the "
            "shares are too low; give to=mx.muscle.mvc(...)",
        )


def _factor(have: Any, want: str | None) -> float:
    factor = units.factor(have, want) if isinstance(have, str) and have and want else 1.0
    if factor is None:
        raise InputError(f"the signal is in {want} and the contraction in {have}; rescale one")
    return factor


def _peak_of(contraction: Any, x: Any) -> Floats:
    """In the order and the units of `x`."""
    names = column_names(x)
    count, taken = checks.samples(x).shape[1], _taken(x)
    theirs = column_names(contraction)
    if names and theirs and {names[place] for place in taken} <= set(theirs):
        order = [theirs.index(names[place]) for place in taken]
    elif (
        not (names and match_channels(theirs, names))
        and checks.samples(contraction).shape[1] == count
    ):
        order = taken
    else:
        raise InputError("to must be the contraction's envelope, with the same channels")
    if isinstance(contraction, Recording):
        is_in_order = order == list(range(len(contraction.channels)))
        contraction = contraction if is_in_order else contraction.pick(order)
        steps.warn_of_bad(description_of(contraction), "that contraction sets no reference for it")
    else:
        contraction = checks.table(checks.table(contraction)[:, order])
    values = _good(contraction, _values(contraction, "the contraction"))
    peaks, has_gaps = np.full(count, np.nan), np.zeros(count, bool)
    _, peaks[taken], has_gaps[taken] = _core.ranges(values).T
    if (has_gaps := has_gaps & np.isfinite(peaks)).any():
        broken = np.array(channel_names(x, len(peaks)))[has_gaps]
        warn(
            MVCWarning,
            f"the maximal contraction has gaps in {listed(broken)}; if one hides its peak, the "
            "shares are too high",
        )
    if not (isinstance(x, Recording) and isinstance(contraction, Recording)):
        return peaks
    _doubt_smoothing(x, contraction)
    for i, have in zip(taken, contraction.units, strict=True):
        peaks[i] *= _factor(have, x.units[i])
    return peaks


def _varying(trials: pd.DataFrame, columns: Iterable[str]) -> list[str]:
    return [name for name in columns if trials[name].nunique() > 1]


def _other_smoothing(x: Any, reference: Any) -> list[dict[str, Any]]:
    """How the reference was smoothed, if that is not as the task was."""
    return [] if smoothing_of(reference) == smoothing_of(x) else smoothing_of(reference)


def _is_table_of_references(to: Any) -> bool:
    return isinstance(to, pd.DataFrame) and {"channel", "value"} <= set(to.columns)


def _from_table(x: Any, table: pd.DataFrame) -> tuple[Floats, dict[str, Any]]:
    """Of the rows that `mx.muscle.mvc` gave for one person and session."""
    if table["channel"].duplicated().any():
        raise InputError("the references are of several subjects or sessions; select this one's")
    names = channel_names(x, checks.samples(x).shape[1])
    rows = table.set_index("channel").to_dict("index")
    if lacking := [names[place] for place in _taken(x) if names[place] not in rows]:
        raise InputError(f"the table has no reference for {listed(lacking)}, only {listed(rows)}")
    levels = np.full(len(names), np.nan)
    for place in _taken(x):
        row = rows[names[place]]
        want = x.units[place] if isinstance(x, Recording) else None
        levels[place] = row["value"] * _factor(row.get("unit"), want)
    found = [step for step in table.attrs.get("history", ()) if step["step"] == "mvc"]
    if not found:
        return levels, {"to": "values"}
    _doubt_smoothing(x, table)
    how = {key: found[-1][key] for key in ("window", "method")}
    to = "submaximal" if how["method"] == "submaximal" else "mvc"
    return levels, {"to": to, **how, "smoothing": _other_smoothing(x, table)}


def _highest(x: Any, contractions: Sequence[Any]) -> tuple[Floats, dict[str, Any]]:
    peaks = np.array([_peak_of(trial, x) for trial in contractions])
    _doubt_spikes(x, contractions, peaks)
    smoothing = _other_smoothing(x, contractions[0])
    return np.fmax.reduce(peaks), {"to": "mvc", "trials": len(peaks), "smoothing": smoothing}


def _levels(x: Any, to: Any, siblings: Iterable[Floats]) -> tuple[Floats, dict[str, Any]]:
    """What each channel is divided by, and how that was found."""
    count = checks.samples(x).shape[1]
    if isinstance(to, str):
        return _own_level(siblings, to), {"to": to}
    if _is_table_of_references(to):
        return _from_table(x, to)
    if isinstance(to, Dataset):
        if several := _varying(to.trials, placement_key(to.trials.columns)):
            raise InputError(
                f"the contractions are of several subjects or sessions (they differ in "
                f"{listed(several)}); select this one's"
            )
        to = to.recordings
    if isinstance(to, (list, tuple)) and to and isinstance(to[0], Recording):
        return _highest(x, to)
    if isinstance(to, (Mapping, pd.Series)) and all(isinstance(key, str) for key in dict(to)):
        names, levels = channel_names(x, count), np.full(count, np.nan)
        levels[_taken(x)] = each_channel("to", to, [names[place] for place in _taken(x)])
        return levels, {"to": "values"}
    if not isinstance(to, Recording) and checks.real("to", to).size in (1, count):
        return np.array(each_channel("to", to, channel_names(x, count))), {"to": "values"}
    return _highest(x, [to])


def _divided(
    x: Any, levels: Floats, how: dict[str, Any], percent: bool, checked: Floats | None = None
) -> Any:
    """`checked` is `_values(x)`, where the caller has it already."""
    values = _values(x) if checked is None else checked
    doubt_offset(x)
    names = np.array(channel_names(x, values.shape[1]))
    usable = (levels > 0) & np.isfinite(levels)
    is_good = np.zeros(len(names), bool)
    is_good[_taken(x)] = True
    is_good[description_of(x).bad if isinstance(x, Recording) else []] = False
    if (is_good & ~usable).any():
        warn(
            MVCWarning,
            f"{listed(names[is_good & ~usable])} has no level above zero to divide by, or its "
            "reference is marked as bad, and is NaN",
        )
    levels = np.where(usable, levels, np.nan)
    if how["to"] == "mvc" and (over := is_good & (_peaks(values) / levels > _IMPLAUSIBLE)).any():
        warn(
            MVCWarning,
            f"over twice its maximal contraction is reached by {listed(names[over])}; check both",
        )
    shares = _core.shares(values, levels.tolist(), 100 if percent else 1)
    if not isinstance(x, Recording):
        return like(x, shares)
    lacks_a_level = dict.fromkeys(names[is_good & ~usable], "bad: it has no reference")
    unit = (
        {"mvc": "%MVC", "submaximal": "%RVC", "values": "%"}.get(how["to"], f"% of {how['to']}")
        if percent
        else None
    )
    plan = steps.plan("normalize", description_of(x))
    plan.warn()
    described = Description(
        c
        if c.name in plan.spared
        else c.stating(unit=unit, status=lacks_a_level.get(c.name, c.status))
        for c in plan.after
    )
    if plan.spared:
        spared = np.isin(names, plan.spared)
        shares[:, spared] = x.data[:, spared]
        how = how | {"spared": list(plan.spared)}
    return done(with_values(x, shares, described=described), "normalize", **how, percent=percent)


def doubt_pooling(trials: pd.DataFrame) -> None:
    if pooled := _varying(trials, (name for name in trials.columns if name not in _POOLED)):
        warn(
            MVCWarning,
            f"the highest MVC was taken over every {listed(pooled)}; if the electrodes differ "
            "between those, select each one and normalise it apart",
        )


def _with_the_same_electrodes(rows: pd.DataFrame, whose: dict[str, Any]) -> pd.DataFrame:
    is_same = np.ones(len(rows), bool)
    for name in [name for name in whose if name in rows]:
        is_theirs = rows[name].isna() if pd.isna(whose[name]) else rows[name] == whose[name]
        is_same &= is_theirs.to_numpy(bool, na_value=False)
    if not is_same.any():
        further = "".join(f", {name} {value!r}" for name, value in list(whose.items())[2:])
        raise InputError(
            f"subject {whose['subject']!r} has no maximal contraction in session "
            f"{whose['session']!r}{further}; another session's does not hold once the electrodes "
            "have been moved"
        )
    return rows.iloc[np.flatnonzero(is_same)]


def _reference_for(to: Any, whose: dict[str, Any]) -> Any:
    """What of `to` was made with the same electrodes."""
    if _is_table_of_references(to) and to.attrs.get("trials") != []:
        return _with_the_same_electrodes(to, whose)
    if not isinstance(to, Dataset):
        return to
    same = _with_the_same_electrodes(to.trials, whose)
    doubt_pooling(same)
    return [to.recordings[i] for i in same.index]


def _by_session(x: Dataset, to: Any, percent: bool) -> Dataset:
    dividers: dict[int, Step] = {}
    is_personal = isinstance(to, (str, Dataset)) or (
        _is_table_of_references(to) and "subject" in to and to.attrs.get("trials") != []
    )
    keys = placement_key(x.trials.columns)
    for values, trials in x.trials.groupby(keys, sort=False, dropna=False):
        theirs = [x.recordings[i] for i in trials.index]
        whose = dict(zip(keys, map(checks.plain, values), strict=True))
        reference = _reference_for(to, whose)
        levels, how = _levels(
            theirs[0], reference, (_good(trial, _values(trial)) for trial in theirs)
        )
        how |= {"pooled": is_personal}
        divide = partial(_divided, levels=levels, how=how, percent=percent)
        dividers |= dict.fromkeys(trials.index, divide)
    if x.trials["subject"].nunique() > 1 and not is_personal:
        warn(
            MVCWarning,
            "several subjects were divided by one reference; give to= a Dataset for each one's own",
        )
    divided = after_steps(x, [dividers[i] for i in range(len(x))])
    # What the references lack has shaped this result too.
    lacking = lost_from(to) if isinstance(to, Dataset) else left_out.entries_of(to)
    known = lost_from(x)
    of_references = [
        entry | {"reason": f"of the reference: {entry['reason']}"}
        for entry in lacking
        if entry not in known
    ]
    excluded = left_out.distinct_entries([*excluded_from(x), *of_references])
    return with_trials(divided, divided.recordings, excluded=excluded)


def normalize(x: Signal, to: Any = "peak", *, percent: bool = False) -> Signal:
    """An envelope as a share of a maximal voluntary contraction (MVC), or of its own peak or mean.

    In a Dataset, one value serves all the trials of a subject's session, so their differences stay
    (Besomi et al., 2020). Select one task first if it is to have a value of its own.

    Parameters
    ----------
    x
        Envelopes: an array, a Recording or a Dataset.
    to
        The table of `mx.muscle.mvc`. Or the envelope of a maximal contraction, or a list or Dataset
        of them, of which each channel's highest single value is taken. In a Dataset, each subject
        and session gets its own, and so does each value of a column such as `group`, `side`, `leg`,
        `visit` or `day`. Or `"peak"`,
        `"mean"`, or a value for each channel, which a dict or Series gives by name.
    percent
        Give 100 at the reference in place of 1. The unit is then `%MVC`, or the like.

    Returns
    -------
    The type that it got.

    References
    ----------
    Burden (2010).

    Examples
    --------
    >>> maximal = [mx.Recording([1.0, 3.0], 100), mx.Recording([4.0, 2.0], 100)]
    >>> task = mx.signal.normalize(mx.Recording([1.0, 2.0], 100), to=maximal, percent=True)
    >>> task.data.ravel().tolist(), task.units
    ([25.0, 50.0], ['%MVC'])
    """
    percent = checks.flag("percent", percent)
    result: Any
    with once_each():
        if isinstance(x, Dataset):
            result = _by_session(x, to, bool(percent))
        else:
            values = _values(x)
            result = _divided(x, *_levels(x, to, [values]), bool(percent), values)
    return result
