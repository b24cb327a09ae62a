"""Estimating a continuous target, such as a joint's angle, from EMG."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .. import _core
from .._dataset import Dataset
from .._errors import InputError, warn
from .._recording import Recording
from .._runtime import checks
from .._runtime.named_model import NamedModel
from .estimator import Estimator
from .numbering import NumberedDataset, check_dataset
from .settings import Settings, Source, settle

_RIDGE = _core.model_defaults()["ridge"]


def as_trials(given: Any) -> Dataset:
    """A regression needs no labels, so a list of Recordings will do."""
    return Dataset(given, "trial") if isinstance(given, (list, tuple)) else check_dataset(given)


class Regressor(Estimator):
    """The pipeline of a `Recognizer`, ending in a regression.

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
        target: str | int,
        features: Any = None,
        model: Any = None,
        window: float | None = None,
        step: float | None = None,
        band: Sequence[float | None] | None = None,
        *,
        notch: float | None = None,
        penalty: float = _RIDGE["penalty"],
    ) -> None:
        self.target = target
        self.features = features
        self.model = model
        self.window = window
        self.step = step
        self.band = band
        self.notch = notch
        self.penalty = penalty

    def _settle(self, source: Source) -> Settings:
        """What the present arguments come to, for signals from `source`."""
        model = self.model
        if isinstance(model, str) and model != "ridge":
            raise InputError(f'model must be "ridge" or a scikit-learn regressor, not {model!r}')
        if model is None or isinstance(model, str):
            model = NamedModel.of("ridge", {"penalty": self.penalty})
        elif self.penalty != _RIDGE["penalty"]:
            warn("penalty has no effect, since it belongs to the ridge; set your model's own")
        return settle(
            source,
            features=self.features,
            model=model,
            window=self.window,
            step=self.step,
            band=self.band,
            notch=self.notch,
        )

    def _apart(self, dataset: Dataset) -> tuple[str, Dataset, NumberedDataset]:
        """The target's name, the other channels, and those with the target for the core."""
        example = dataset.recordings[0]
        target = example.pick(self.target).channels[0]
        inputs = [name for name in example.channels if name != target]
        if not inputs:
            raise InputError(f"the recordings hold only the target {target!r}, and no EMG")
        signals = [recording.pick(inputs) for recording in dataset.recordings]
        emg = Dataset._of(signals, dataset.trials, dataset.rest)
        targets = [checks.table(recording.pick(target).data) for recording in dataset.recordings]
        return target, emg, NumberedDataset.of(emg, targets=targets)

    def _channel_order(self, names: list[str] | None) -> list[int] | None:
        if names is not None and sorted(names) == sorted([*self._channels, self._target]):
            return [names.index(name) for name in self._channels]
        return super()._channel_order(names)

    def fit(self, dataset: Dataset | Sequence[Recording]) -> Regressor:
        """Train on a Dataset, or on a list of Recordings, with the target as a channel."""
        target, emg, numbered = self._apart(as_trials(dataset))
        settings = self._settle(numbered.source)
        settings.warn_of_pooling()
        pipeline, _, notes = _core.Pipeline.fit(settings.options, numbered)
        self._keep(pipeline, settings, emg.recordings[0])
        self._target = target
        for note in notes:
            warn(note)
        return self

    def predict(self, recording: Any, fs: float | None = None) -> pd.Series:
        """The estimate for each window, indexed by its end in seconds; NaN where it holds a gap."""
        pipeline, values, ends = self._whole(recording, fs)
        return pd.Series(pipeline.stream(False).values(values)[:, 0], ends, name=self._target)
