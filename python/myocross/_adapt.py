"""Carrying a fitted chain over to a new day or person, from a short calibration."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from . import _core
from ._chain import Chain, Classes, Windowing, Windows, fit_chain
from ._checks import Floats
from ._dataset import Dataset, codes_of
from ._errors import InputError, listed
from ._front import Indices, Trials
from ._settings import Settings

#: A sample of the training windows, scaled and centred on each session, with their classes.
Memory = tuple[Floats, Classes]


def _spread_out(groups: Any, most: int) -> Indices:
    """Up to `most` rows of each group, evenly spaced."""
    own = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    return np.concatenate(
        [rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)] for rows in own]
    )


def remember(data: Trials, windows: Windows, chain: Chain) -> Memory:
    """From the windows as `fit_chain` left them, which is scaled."""
    sessions = data.dataset.trials.groupby(["subject", "session"], sort=False).ngroup().to_numpy()
    session, y = sessions[windows.trial], np.searchsorted(chain.classes, windows.relabelled)
    count = len(np.unique(session))
    rows = _spread_out(session * len(chain.classes) + y, max(60 // count, min(20, 300 // count), 2))
    x, session, y = windows.x[rows], session[rows], y[rows]
    for own in (session == s for s in np.unique(session)):
        # A session that lacks some classes would be centred somewhere else than the others.
        if len(np.unique(y[own])) == len(chain.classes):
            x[own] -= x[own].mean(axis=0)
    return x.round(3), y.astype(np.uint32)


def _spells(trial: Indices, per_second: float) -> Classes:
    """Runs of windows taken as one gesture: a short trial, or two seconds of a long one."""
    position, size = (
        np.arange(len(trial)) - np.searchsorted(trial, trial),
        np.bincount(trial)[trial],
    )
    part = np.where(size > 8 * per_second, position // max(1, round(2 * per_second)), 0)
    return np.cumsum(np.r_[0, (np.diff(trial) != 0) | (np.diff(part) != 0)]).astype(np.uint32)


def _means(x: Floats, y: Classes, classes: Any) -> Floats:
    return np.mean([x[y == c].mean(axis=0) for c in classes], axis=0)


def adapt(
    chain: Chain,
    settings: Settings,
    memory: Memory,
    labels: list[Any],
    calibration: Dataset,
    labelled: bool,
    turned: bool,
) -> tuple[Chain, Memory, Windowing, Windows]:
    """`labels` are those of the chain's classes. The windows come back scaled."""
    data, trials, channels = Trials(calibration), range(len(calibration)), chain.front["channels"]
    if labelled and (unknown := [label for label in data.labels if label not in labels]):
        raise InputError(f"the calibration has labels that were never trained: {listed(unknown)}")
    own = codes_of(data.labels, labels) if labelled else np.zeros(len(data.labels), np.uint32)
    rested = labelled and calibration.rest in data.labels and settings.threshold is None
    known, known_y = memory[0].copy(), memory[1]
    if not labelled:
        # With no labels to go by, each feature's spread is matched as well as its mean.
        _core.standardise(_core.fit_scaler(known, {"root": False, "common": False}), known)

    def view(rotation: int, abutting: bool) -> tuple[Windowing, Windows, dict[str, Any]]:
        front = {**chain.front, "rotation": rotation}
        if rested and isinstance(front["stage"], dict) and "atc" in front["stage"]:
            front = data.front(replace(settings, rotation=rotation), trials)
        if abutting:
            front = {**front, "windows": (front["windows"][0],) * 2}
        windowing = Windowing(replace(settings, idle_norm=None), data, trials, front)
        windows = windowing.training(trials)
        windows.cued = windows.relabelled = own[windows.cued]
        scaler = _core.fit_scaler(windows.x, {"root": chain.scaler["root"], "common": False})
        if labelled:
            factor, present = np.array(chain.scaler["factor"]), np.unique(windows.cued)
            centre = _means(
                np.sqrt(windows.x) if scaler["root"] else windows.x, windows.cued, present
            )
            mean = centre - _means(known, known_y, present) / np.where(factor > 0, factor, np.inf)
            scaler = {**chain.scaler, "mean": mean.tolist()}
        _core.standardise(scaler, windows.x)
        return windowing, windows, scaler

    rotation = chain.front["rotation"]
    if turned and channels >= 4:
        turns = [(rotation + turn) % channels for turn in range(channels)]
        views = [view(turn, True)[1] for turn in turns]
        rotation = turns[
            _core.best_match(
                known, known_y, [v.x for v in views], views[0].cued if labelled else None
            )
        ]
    windowing, windows, scaler = view(rotation, False)
    if not labelled:
        spells = _spells(windows.trial, chain.front["fs"] / chain.front["windows"][1])
        windows.cued = windows.relabelled = _core.pseudo_labels(known, known_y, windows.x, spells)

    # The calibration weighs about twice as much as all that came before.
    new = _spread_out(windows.cued, 2 * int(np.bincount(known_y).max()))
    x, y = np.concatenate([known, windows.x[new]]), np.concatenate([known_y, windows.cued[new]])
    groups = np.concatenate([len(calibration) + np.arange(len(known)) // 10, windows.trial[new]])
    windowing.labels = labels
    fitted, _ = fit_chain(windowing, Windows(x.copy(), groups, y, y, groups), scaled_by=scaler)
    kept = _spread_out(y, int(np.bincount(known_y).max()))
    return replace(fitted, classes=chain.classes), (x[kept].round(3), y[kept]), windowing, windows
