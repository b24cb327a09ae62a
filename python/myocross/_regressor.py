"""Estimating a continuous target, such as a joint's angle, from EMG."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import _checks, _core, _html
from ._chain import Chain, Windowing, left_out
from ._checks import Floats
from ._dataset import Dataset
from ._errors import InputError, warn
from ._estimator import Estimator, check_dataset
from ._front import FeatureStream, Trials
from ._recognizer import Recognizer
from ._table import draw, is_simulated
from ._threads import run_all

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_trials(given: Any) -> Dataset:
    """A regression needs no labels, so a list of Recordings will do."""
    return Dataset(given, "trial") if isinstance(given, (list, tuple)) else check_dataset(given)


class Regressor(Estimator):
    """The chain of a `Recognizer`, ending in a regression.

    Parameters
    ----------
    target
        The channel of each trial that is to be estimated, at each window's end. The other channels
        are the EMG. For several targets, use a Regressor for each.
    model
        Ridge regression by default, or any scikit-learn regressor.
    penalty
        The ridge's weight beside the mean squared error, on scaled features.
    """

    def __init__(
        self,
        target: str,
        features: Any = None,
        model: Any = None,
        window: float | None = None,
        step: float | None = None,
        band: Sequence[float | None] | None = None,
        *,
        notch: float | None = None,
        penalty: float = 0.3,
    ) -> None:
        self.target = target
        self.features = features
        self.model = model
        self.window = window
        self.step = step
        self.band = band
        self.notch = notch
        self.penalty = penalty

    def fit(self, dataset: Dataset | Sequence[Any]) -> Regressor:
        """Train on a Dataset, or on a list of Recordings, with the target as a channel."""
        dataset = as_trials(dataset)
        targets = [r.pick(self.target).data[:, 0] for r in dataset.recordings]
        if len(names := [c for c in dataset.recordings[0].channels if c != self.target]) == 0:
            raise InputError(f"the recordings hold only the target {self.target!r}, and no EMG")
        emg = Dataset._of([r.pick(names) for r in dataset.recordings], dataset.trials, dataset.rest)
        front = Recognizer(self.features, None, self.window, self.step, self.band, notch=self.notch)
        settings, trials = front._settings(emg.recordings[0]), range(len(emg))
        windowing = Windowing(settings, Trials(emg), trials)
        windows, (length, step) = windowing.training(trials), windowing.front["windows"]
        y = np.array(
            [
                targets[t][at * step + length - 1]
                for t, at in zip(windows.trial, windows.at, strict=True)
            ]
        )
        x, y, gaps = (
            windows.x[np.isfinite(y)],
            y[np.isfinite(y)],
            windows.gaps + int(np.isnan(y).sum()),
        )
        if len(y) < 2 or y.min() == y.max():
            raise InputError(
                f"the target {self.target!r} is constant or missing, so there is nothing to learn"
            )
        scaler = _core.fit_scaler(x, settings.scaling)
        _core.standardise(scaler, x)
        if self.model is None or self.model == "ridge":
            model = _core.Model.ridge(x, _checks.table(y), _checks.number("penalty", self.penalty))
        elif hasattr(self.model, "fit") and not isinstance(self.model, type):
            model = copy.deepcopy(self.model)
            model.fit(x, y)
        else:
            raise InputError(
                f'model must be "ridge" or a scikit-learn regressor, not {self.model!r}'
            )
        self._chain = Chain(windowing.front, scaler, model, [], settings.rules, settings.functions)
        self._channels, self._units = names, emg.recordings[0].units
        self.settings_ = dataclasses.asdict(settings) | {
            "model": self.model or "ridge",
            "fs": emg.fs,
        }
        for note in left_out(gaps, len(windows.short)):
            warn(note)
        return self

    def predict(self, recording: Any, fs: float | None = None) -> pd.Series:
        """The estimate for each window, indexed by its end in seconds; NaN where it holds a gap."""
        front, values, ends = self._whole(recording, fs)
        chain = self._chain
        x = FeatureStream(front, chain.functions, chain.width).push(values)
        _core.standardise(chain.scaler, x)
        estimates, whole = np.full(len(x), np.nan), np.isfinite(x).all(axis=1)
        if np.any(whole):
            estimate = (
                chain.model.scores if isinstance(chain.model, _core.Model) else chain.model.predict
            )
            estimates[whole] = np.ravel(estimate(x[whole]))
        return pd.Series(estimates, ends, name=self.target)


class RegressionReport:
    """`r2` and `rmse` are means over the subjects. `predictions` has a row for each test window."""

    def __init__(self, name: str, predictions: pd.DataFrame, simulated: bool) -> None:
        self.name, self.predictions, self._simulated = name, predictions, simulated
        scores = {
            subject: _core.regression_scores(
                *(np.ascontiguousarray(rows[c]) for c in ("true", "predicted"))
            )
            for subject, rows in predictions.groupby("subject", sort=False)
        }
        self.by_subject = pd.DataFrame(scores, ["r2", "rmse"]).T.rename_axis("subject")
        self.r2, self.rmse = map(float, self.by_subject.mean(skipna=False))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first subject's true and estimated values."""
        return draw("reports.plot_regression", self._simulated, self, ax)

    def __repr__(self) -> str:
        note = ", with simulated signals" * self._simulated
        return f"Report on {self.name}{note}: R² {self.r2:.3f}, RMSE {self.rmse:.4g}"

    def _repr_html_(self) -> str:
        return _html.view(repr(self), self.by_subject)


def _fold(
    regressor: Regressor, dataset: Dataset, train: list[int], test: list[int]
) -> list[pd.DataFrame]:
    fitted = copy.copy(regressor).fit(dataset._take(train))
    (length, step), frames = fitted._chain.front["windows"], []
    for i in (i for i in test if len(dataset.recordings[i]) >= length):
        r = dataset.recordings[i]
        predicted = fitted.predict(r.pick(fitted._channels))
        true: Floats = r.pick(regressor.target).data[length - 1 :: step, 0]
        columns = {
            "subject": dataset.trials["subject"].iloc[i],
            "trial": i,
            "true": true,
            "predicted": predicted,
        }
        frames.append(pd.DataFrame(columns).reset_index())
    return frames


def evaluate_regressor(
    regressor: Regressor, dataset: Dataset, folds: Sequence[Any]
) -> RegressionReport:
    tasks = [partial(_fold, regressor, dataset, fold.train, fold.test) for fold in folds]
    every = pd.concat(
        [frame for frames in run_all(tasks, "evaluating", "fold") for frame in frames],
        ignore_index=True,
    )
    whole = every.dropna()
    for note in left_out(len(every) - len(whole), 0):
        warn(note)
    return RegressionReport(repr(regressor), whole, is_simulated(*dataset.recordings))
