"""A fitted chain, and the steps that fit one. `Recognizer` and `evaluate` both use them."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Floats
from ._errors import InputError, listed
from ._feature_list import Function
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
    #: Each window's number within its trial.
    at: Indices
    #: How many were left out for a gap, and the trials too short for any.
    gaps: int = 0
    short: list[int] = field(default_factory=list)

    def where(self, keep: NDArray[np.bool_]) -> Windows:
        return Windows(
            self.x[keep], self.trial[keep], self.cued[keep], self.relabelled[keep], self.at[keep]
        )


class Windowing:
    """Gives any trial's windows, by a front end that was calibrated on the training trials."""

    def __init__(
        self, settings: Settings, data: Trials, train: Sequence[int], front: Front | None = None
    ) -> None:
        self.settings, self.data = settings, data
        self.front = front or data.front(settings, train)
        self.labels = data.labels if settings.idle_norm is None else data.idle()[0]
        self.counting = self.front
        if settings.idle_norm is not None and settings.features != "atc":
            self.counting = data.front(replace(settings, features="atc"), train)

    def __call__(self, trials: Sequence[int]) -> Windows:
        x, trial = self.data.rows(self.front, trials, self.settings.functions)
        firsts = np.flatnonzero(np.diff(trial, prepend=-1))
        at = np.arange(len(trial)) - np.repeat(firsts, np.diff(firsts, append=len(trial)))
        cued = relabelled = self.data.classes[trial]
        if self.settings.idle_norm is not None:
            counts = x if self.counting is self.front else self.data.rows(self.counting, trials)[0]
            idle = _core.is_idle(counts, self.settings.idle_norm) == 1
            relabelled = np.where(idle, np.uint32(self.data.idle()[1]), cued)
        windows = Windows(x, trial, cued, relabelled, at)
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
    scaler: dict[str, Any]
    #: The core's `Model`, or a `Foreign` one.
    model: Any
    #: For each of the model's classes, its number among the dataset's labels.
    classes: list[int]
    rules: dict[str, Any]
    functions: list[Function]

    @property
    def width(self) -> int:
        return len(self.scaler["mean"])

    def probabilities(self, x: Floats) -> Floats:
        """For each row of features, which this overwrites. NaN where it holds a gap."""
        _core.standardise(self.scaler, x)
        return np.where(
            np.isfinite(x).all(axis=1, keepdims=True), self.model.probabilities(x), np.nan
        )

    def decide(
        self, x: Floats, smoother: _core.Smoother, fresh: NDArray[np.bool_] | None = None
    ) -> Decisions:
        """The same for decisions. `fresh` marks the rows that do not follow on from the last."""
        _core.standardise(self.scaler, x)
        classes, sure = self.model.predict(x), np.ones(len(x))
        if self.rules["reject"] is not None:
            sure = self.model.probabilities(x)[np.arange(len(x)), classes]
        return smoother.push(classes, sure, np.zeros(len(x), bool) if fresh is None else fresh)


def fit_chain(
    windowing: Windowing, windows: Windows, scaled_by: dict[str, Any] | None = None
) -> tuple[Chain, list[str]]:
    """Scale the windows in place, unless they are, and train on them. Also gives any warnings."""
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
    scaler = scaled_by or _core.fit_scaler(windows.x, settings.scaling)
    if not any(scaler["factor"]):
        raise InputError(
            "every training window has the same features: the signal is flat, or never crosses "
            "the threshold. Check the recordings and their unit"
        )
    if scaled_by is None:
        _core.standardise(scaler, windows.x)
    params, groups = core_params(settings.model), windows.trial.astype(np.uint32)
    model: Any
    if params is not None:
        model = _core.Model.fit(params, windows.x, y.astype(np.uint32), groups)
        if not model.details().get("converged", True):
            notes.append(NOT_CONVERGED)
    else:
        model = Foreign(settings.model, [labels[c] for c in classes]).fit(windows.x, y, groups)
    return Chain(
        windowing.front, scaler, model, classes.tolist(), settings.rules, settings.functions
    ), notes


def left_out(gaps: int, short: int) -> list[str]:
    notes = [f"{gaps} windows hold a gap (NaN) and were left out"] if gaps else []
    return notes + (
        [f"{short} trials are shorter than one window and were left out"] if short else []
    )
