"""The affected and the unaffected side, in place of left and right."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._alike import alike
from .._dataset import Dataset, excluded_from, with_trials
from .._description import guess
from .._description.channel import Channel, Description
from .._description.words import words_of
from .._errors import InputError, listed, warn
from .._on_disk import through
from .._recording import Recording, described_as, description_of
from .._runtime import left_out
from ..exceptions import SideWarning
from ..signal._steps import done

_SIDES = ("left", "right")
_LIMBS = ("affected", "unaffected")


def _by_muscle(channels: list[Channel]) -> dict[str, str]:
    """One side's channels, by names that the other side shares."""
    muscles = [channel.muscle for channel in channels]
    names = {}
    for channel in channels:
        if channel.muscle and muscles.count(channel.muscle) == 1:
            names[channel.muscle] = channel.name
        else:
            words = [word for word in words_of(channel.name).split() if not guess.side_named(word)]
            names[" ".join(words)] = channel.name
    return names


def _pairs(trial: Recording) -> dict[str, dict[str, str]]:
    left, right = (
        _by_muscle([c for c in description_of(trial) if c.side == side]) for side in _SIDES
    )
    shared = [name for name in left if name in right]
    if not shared:
        raise InputError(
            f"no muscle of {listed(trial.channels)} is there on both sides; declare each channel's "
            '"side" and "muscle"'
        )
    return {"left": {n: left[n] for n in shared}, "right": {n: right[n] for n in shared}}


def _one_side(trial: Recording, channels: dict[str, str]) -> Recording:
    picked = trial.pick(list(channels.values()))
    named = zip(description_of(picked), channels, strict=True)
    described = Description(c._replace(name=name).stating(side=c.side) for c, name in named)
    return done(described_as(picked, described), "limbs")


def _affected_sides(dataset: Dataset, affected: Any) -> list[str]:
    subjects = dataset.trials["subject"]
    if isinstance(affected, Mapping):
        given = [affected.get(subject) for subject in subjects]
    elif callable(affected):
        given = [affected(subject) for subject in subjects]
    elif isinstance(affected, str) and affected in dataset.trials:
        given = list(dataset.trials[affected])
    else:
        given = [affected] * len(dataset)
    sides = [guess.side_named(str(side)) for side in given]
    if unknown := dict.fromkeys(
        s for s, side in zip(subjects, sides, strict=True) if side not in _SIDES
    ):
        raise InputError(f'affected must give "left" or "right" for subject {listed(unknown)}')
    return sides


def limbs(dataset: Dataset, affected: str | Mapping[Any, str] | Callable[[Any], str]) -> Dataset:
    """Each trial twice: with the affected side's muscles, and with the other side's.

    People whose left and whose right side is affected can then be analysed together.

    Parameters
    ----------
    dataset
        Its channels must tell their side, or be declared.
    affected
        The side, as `"left"`, `"right"`, `"L"` or `"R"`: in a dict by subject, from a function of
        the subject, in a column of the trials that is named here, or the same for all.

    Returns
    -------
    Dataset
        Its column `limb` is `"affected"` or `"unaffected"`. A channel is named after its muscle,
        and keeps its side, so `cycles(side="both")` still gives it its own leg's cycles.

    Examples
    --------
    >>> walk = mx.Recording(np.tile([1.0, 2.0], (50, 1)), 100, ["L soleus", "R soleus"])
    >>> both = mx.gait.limbs(mx.Dataset([walk], ["walk"], "s1"), {"s1": "right"})
    >>> mx.measure(both, measures="peak")[["limb", "channel", "peak"]].to_numpy().tolist()
    [['affected', 'soleus', 2.0], ['unaffected', 'soleus', 1.0]]
    """
    if not isinstance(dataset, Dataset) or "limb" in dataset.trials:
        raise InputError('limbs takes a Dataset that has no column "limb" yet')
    recordings = []
    unpaired: dict[str, None] = {}
    for trial, side in zip(dataset.recordings, _affected_sides(dataset, affected), strict=True):
        pairs = _pairs(trial)
        for each in sorted(_SIDES, key=lambda name: name != side):
            recordings.append(through(trial, partial(_one_side, channels=pairs[each])))
        used = {name for channels in pairs.values() for name in channels.values()}
        unpaired |= dict.fromkeys(name for name in trial.channels if name not in used)
    if unpaired:
        warn(SideWarning, f"{listed(unpaired)} has no partner on the other side, and was left out")
    trials = dataset.trials.iloc[np.repeat(range(len(dataset)), 2)]
    lost = [left_out.entry("it has no partner on the other side", name) for name in unpaired]
    both = trials.assign(limb=list(_LIMBS) * len(dataset))
    return with_trials(dataset, alike(recordings), both, [*excluded_from(dataset), *lost])
