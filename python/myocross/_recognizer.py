"""The whole chain from signal to label."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _adapt, _storing
from ._chain import Decisions, Windowing, Windows, fit_chain, left_out
from ._checks import Floats
from ._dataset import Dataset, unchanged
from ._errors import InputError, warn
from ._estimator import Estimator, check_dataset
from ._front import Trials, amplitude_front
from ._recording import Recording
from ._settings import Settings, resolve
from ._stream import Stream


class Recognizer(Estimator):
    """Filter, windows, features, scaling and a classifier, fitted and applied as one.

    Every argument is optional; what is left unset follows the features and the rate. Filters are
    causal, so what is scored offline is what runs live.

    Parameters
    ----------
    features
        `"tangent"` by default. Or `"atc"`, `"atc-ladder"`, a set such as `"htd"`, a feature's name,
        a function of your own, or a list.
    model
        `"robust-lda"` by default, but `"svm"` for ATC and LDA for other features. Or `"mlp"`,
        `"forest"`, `"bayes"`, `"kmeans"`, `"gmm"`, one of `mx.models`, or any scikit-learn
        classifier.
    window, step
        In seconds. ATC takes abutting windows of 0.13 s, as a board does; other features take
        0.25 s every 0.025 s.
    band
        `(low, high)` in Hz, for a fourth-order Butterworth filter. `None` leaves a side open, so
        `(None, None)` is no filter. The default is a high-pass at 20 Hz.
    idle_norm
        Training windows whose ATC counts have a smaller norm are relabelled as rest.
    notch
        A mains frequency to remove.
    sigmas
        How many standard deviations of the training trials' rest the ATC thresholds lie above it.
        By default each channel takes the multiple that its gestures cross half as often as 1.5.
    threshold, hysteresis
        In the signal's unit, one value or one for each channel. A threshold replaces calibration.
    reject
        No decision where the class's probability is lower.
    vote
        Decide by the commonest of this many latest windows.
    twice
        No decision unless the one before was the same.

    Attributes
    ----------
    settings_
        After `fit`, what was used.
    labels_
        The labels that it can give.
    """

    def __init__(
        self,
        features: Any = None,
        model: Any = None,
        window: float | None = None,
        step: float | None = None,
        band: Sequence[float | None] | None = None,
        idle_norm: float | None = None,
        *,
        notch: float | None = None,
        sigmas: float | None = None,
        threshold: Any = None,
        hysteresis: Any = 0,
        reject: float | None = None,
        vote: int | None = None,
        twice: bool = False,
    ) -> None:
        self.features = features
        self.model = model
        self.window = window
        self.step = step
        self.band = band
        self.idle_norm = idle_norm
        self.notch = notch
        self.sigmas = sigmas
        self.threshold = threshold
        self.hysteresis = hysteresis
        self.reject = reject
        self.vote = vote
        self.twice = twice

    def _settings(self, example: Recording) -> Settings:
        return resolve(self.get_params(deep=False), example)

    def fit(self, dataset: Dataset) -> Recognizer:
        """Calibrate and train on every trial of the dataset."""
        example = check_dataset(dataset).recordings[0]
        settings, trials = self._settings(example), range(len(dataset))
        windowing = Windowing(settings, Trials(dataset), trials)
        windows = windowing.training(trials)
        chain, notes = fit_chain(windowing, windows)
        self._chain, self._channels, self._units = chain, example.channels, example.units
        self._asked = copy.deepcopy(self.get_params(deep=False))
        self._memory = _adapt.remember(windowing.data, windows, chain)
        self.labels_ = [windowing.labels[c] for c in chain.classes]
        self.settings_ = dict(vars(settings), fs=example.fs)
        if settings.features != "atc-ladder" and "atc" in windowing.counting["stage"]:
            self.settings_["threshold"] = windowing.counting["stage"]["atc"]["levels"][0]
        self._efforts = np.zeros((len(self.labels_), 2))
        self._learn_efforts(windowing, windows, np.searchsorted(chain.classes, windows.relabelled))
        for note in left_out(windows.gaps, len(windows.short)) + notes:
            warn(note)
        return self

    def _learn_efforts(self, windowing: Windowing, windows: Windows, classes: Any) -> None:
        """For each class, the amplitudes of no strength and of full strength."""
        data = windowing.data
        amplitudes, trial = data.rows(amplitude_front(windowing.front), range(len(data.dataset)))
        sizes = amplitudes.mean(axis=1)[np.searchsorted(trial, windows.trial) + windows.at]
        rest = [c for c, label in enumerate(self.labels_) if label == data.dataset.rest]
        quiet = float(np.median(sizes[classes == rest[0]])) if rest and rest[0] in classes else 0.0
        self._efforts = self._efforts.copy()
        for c in np.unique(classes):
            self._efforts[c] = quiet, quiet if c in rest else np.percentile(sizes[classes == c], 95)

    def _strengths(self, amplitudes: Floats, classes: Decisions) -> Floats:
        low, high = self._efforts[classes].T
        shares = (amplitudes.mean(axis=1) - low) / np.where(high > low, high - low, np.inf)
        return np.where(classes < 0, np.nan, shares.clip(0, 1))

    def adapt(
        self, calibration: Any, *, labelled: bool | None = None, turned: bool = True
    ) -> Recognizer:
        """A new recogniser for another day or person, from a short calibration.

        Parameters
        ----------
        calibration
            A Dataset, whose labels are used unless `labelled=False`. Or one or more Recordings of
            unlabelled signal, which must show every gesture about equally, for seconds at a time.
        turned
            Take the channels as a ring, and find by how many places the armband has turned. That
            is then `settings_["rotation"]`.
        """
        chain, given = self._fitted(), isinstance(calibration, Dataset)
        if labelled and not given:
            raise InputError("a labelled calibration must be a Dataset")
        if not given:
            calibration = Dataset(
                [calibration] if isinstance(calibration, Recording) else calibration, "any"
            )
        if self._front_for(calibration.recordings[0].kind) is not chain.front:
            raise InputError("adapt on the same kind of signal as in training")
        like = {"channels": self._channels, "units": self._units, "fs": chain.front["fs"]}
        recordings = [
            r._with(self._samples(r, chain.front), **like) for r in calibration.recordings
        ]
        calibration = Dataset._of(recordings, calibration.trials, calibration.rest)
        settings = dataclasses.replace(
            resolve(self._asked, recordings[0]), rotation=chain.front["rotation"]
        )
        adapted = copy.copy(self)
        adapted._chain, adapted._memory, windowing, windows = _adapt.adapt(
            chain,
            settings,
            self._memory,
            self.labels_,
            calibration,
            given and labelled is not False,
            turned,
        )
        adapted.settings_ = self.settings_ | {"rotation": windowing.front["rotation"]}
        if settings.features == "atc" and not settings.counts:
            adapted.settings_["threshold"] = windowing.front["stage"]["atc"]["levels"][0]
        adapted._learn_efforts(windowing, windows, windows.cued)
        return adapted

    def predict(self, recording: Any, fs: float | None = None) -> pd.Series:
        """The label of each whole window, indexed by the window's end in seconds.

        A bare array is taken to have the training rate. A gap or a rejection has a missing label.
        """
        front, values, ends = self._whole(recording, fs)
        stream = self.stream(None if front is self._chain.front else "atc")
        decisions, names = np.array(stream._decide(values), dtype=np.intp), unchanged(self.labels_)
        if (decisions < 0).any():
            names = pd.Series([*self.labels_, None], dtype=object)
            if not np.isfinite(values).all():
                warn(
                    f"windows that hold a gap (NaN) have no label; {(decisions < 0).sum()} of "
                    f"{len(ends)} have none"
                )
        return names.iloc[decisions].set_axis(ends).rename("label")

    def predict_proba(self, recording: Any, fs: float | None = None) -> pd.DataFrame:
        """Each label's probability in each window, before any rejection or smoothing."""
        table = self.transform(recording, fs)
        shares = self._chain.probabilities(np.array(table, order="C"))
        return pd.DataFrame(shares, table.index, pd.Index(unchanged(self.labels_), name="label"))

    def strength(self, recording: Any, fs: float | None = None) -> pd.Series:
        """How hard each window's gesture is made: 0 at rest, 1 at the most in training."""
        front, values, ends = self._whole(recording, fs)
        stream = self.stream(None if front is self._chain.front else "atc", details=True)
        return pd.Series(
            [decision.strength for decision in stream.push(values)], ends, name="strength"
        )

    def stream(self, kind: str | None = None, *, details: bool = False) -> Stream:
        """A fresh `Stream`, for a live signal.

        Pass `kind="atc"` to give a board's counts to an ATC recogniser trained on raw signal. With
        `details`, each decision is a `(label, probability, strength)`.
        """
        return Stream(self, kind, details)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted chain to one versioned file, which holds no code."""
        _storing.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recognizer:
        """Read what `save` wrote."""
        return _storing.load(cls, path)

    def export_c(self, path: str | os.PathLike[str], prefix: str | None = None) -> _storing.Header:
        """Write the scaling and the LDA, MLP or SVM as one C99 header, from features to class.

        `<prefix>_predict` takes a row of `transform`. The prefix is the file's name unless given.
        The result, like the header itself, states the bytes of `flash` and `ram`.
        """
        return _storing.export_c(self, path, prefix)
