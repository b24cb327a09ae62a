"""A fitted chain, and the steps that fit one. `Recognizer` and `evaluate` both use them."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Floats
from ._errors import InputError, listed
from ._foreign import Foreign
from ._front import Front, Indices, Trials
from ._model_params import MODELS, NOT_CONVERGED, Params
from ._settings import Settings

Classes = NDArray[np.uint32]
#: Numbers of classes, with −1 for no decision.
Decisions = NDArray[np.int64]


@dataclass
class Windows:
    """The windows of some trials that hold no gap."""

    x: Floats
    trial: Indices
    cued: Classes
    #: The same after the idle norm, where there is one.
    relabelled: Classes
    #: How many were left out for a gap, and the trials too short for any.
    gaps: int = 0
    short: list[int] = field(default_factory=list)

    def where(self, keep: NDArray[np.bool_]) -> Windows:
        return Windows(self.x[keep], self.trial[keep], self.cued[keep], self.relabelled[keep])


class Windowing:
    """Gives any trial's windows, by a front end that was calibrated on the training trials."""

    def __init__(self, settings: Settings, data: Trials, train: Sequence[int]) -> None:
        self.settings, self.data = settings, data
        self.front = data.front(settings, train)
        self.labels = data.labels if settings.idle_norm is None else data.idle()[0]
        self.counting = self.front
        if settings.idle_norm is not None and settings.features != "atc":
            self.counting = data.counting_front(settings, train)

    def __call__(self, trials: Sequence[int]) -> Windows:
        x, trial = self.data.rows(self.front, trials)
        cued = relabelled = self.data.classes[trial]
        if self.settings.idle_norm is not None:
            counts = x if self.counting is self.front else self.data.rows(self.counting, trials)[0]
            idle = _core.is_idle(counts, self.settings.idle_norm) == 1
            relabelled = np.where(idle, np.uint32(self.data.idle()[1]), cued)
        windows = Windows(x, trial, cued, relabelled)
        whole = np.asarray(np.isfinite(x).all(axis=1))
        if not whole.all():
            windows = windows.where(whole)
            windows.gaps = len(x) - len(windows.x)
        windows.short = np.setdiff1d(trials, trial).tolist()
        return windows

    def training(self, trials: Sequence[int]) -> Windows:
        """The same, but there must be some."""
        windows = self(trials)
        if len(windows.x) == 0:
            raise InputError(self._why_none(trials, windows.gaps))
        return windows

    def _why_none(self, trials: Sequence[int], count: int) -> str:
        recordings = [self.data.dataset.recordings[i] for i in trials]
        if count == 0:
            longest = max(r.duration for r in recordings)
            return (
                f"the trials are too short: the longest lasts {longest:g} s, and a window "
                f"{self.settings.window:g} s. Use a shorter window (it is in seconds), and check "
                "that the shape is (samples, channels)"
            )
        missing = sum((~np.isfinite(r.data)).sum(axis=0) for r in recordings)
        worst = recordings[0].channels[int(np.argmax(missing))]
        return (
            f"all {count} windows hold a gap (NaN), most of them in channel {worst!r}; leave that "
            "channel out with Recording.pick, or shorten the window"
        )


def core_params(model: Any) -> Params | None:
    """The core's settings for one of our models, or `None` for anyone else's."""
    if isinstance(model, str):
        return MODELS[model][1]()
    ours = sys.modules.get(f"{__package__}.models")
    if ours and type(model) in [getattr(ours, name) for name, _ in MODELS.values()]:
        return model._core_params()
    return None


@dataclass
class Chain:
    front: Front
    scaler: dict[str, list[float]]
    #: The core's `Model`, or a `Foreign` one.
    model: Any
    #: For each of the model's classes, its number among the dataset's labels.
    classes: list[int]

    def decide(self, x: Floats) -> Decisions:
        """The model's class for each row of features, which this overwrites."""
        _core.standardise(self.scaler, x)
        return self.model.predict(x)


def fit_chain(windowing: Windowing, windows: Windows) -> tuple[Chain, list[str]]:
    """Standardise the windows in place and train on them. Also gives what to warn of."""
    settings, labels = windowing.settings, windowing.labels
    classes, y = np.unique(windows.relabelled, return_inverse=True)
    lost = [labels[c] for c in np.setdiff1d(windows.cued, classes)]
    if len(classes) < 2:
        remedy = "lower idle_norm" if lost else "add trials of another label"
        raise InputError(
            f"the training windows have only one class, {labels[classes[0]]!r}, and a classifier "
            f"needs two or more; {remedy}"
        )
    notes = sorted(windowing.data.notes)
    if lost:
        notes.append(f"the idle norm left no training window of {listed(lost)}; lower it")
    scaler = _core.fit_scaler(windows.x)
    if not any(scaler["factor"]):
        raise InputError(
            "every training window has the same features: the signal is flat, or never crosses "
            "the threshold. Check the recordings and their unit"
        )
    _core.standardise(scaler, windows.x)
    params, groups = core_params(settings.model), windows.trial.astype(np.uint32)
    model: Any
    if params is not None:
        model = _core.Model.fit(params, windows.x, y.astype(np.uint32), groups)
        if not model.details().get("converged", True):
            notes.append(NOT_CONVERGED)
    else:
        model = Foreign(settings.model, [labels[c] for c in classes]).fit(windows.x, y, groups)
    return Chain(windowing.front, scaler, model, classes.tolist()), notes


def left_out(gaps: int, short: int) -> list[str]:
    notes = [f"{gaps} windows hold a gap (NaN) and were left out"] if gaps else []
    return notes + (
        [f"{short} trials are shorter than one window and were left out"] if short else []
    )
