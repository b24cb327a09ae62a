"""The whole chain from signal to label."""

from __future__ import annotations

import copy
import dataclasses
import inspect
import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _checks, _core, _html
from ._chain import Chain, Windowing, core_params, fit_chain, left_out
from ._dataset import Dataset, check_units, unchanged
from ._errors import FormatError, InputError, listed, warn
from ._front import Front, Trials
from ._model_params import MODELS
from ._recording import Recording, column_names, match_channels
from ._settings import Settings, resolve


def check_dataset(dataset: object) -> Dataset:
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"expected a Dataset, not {type(dataset).__name__}; make one with "
            "mx.Dataset(recordings, labels). For a table of features, use mx.models"
        )
    return dataset


def _estimator(name: str, **params: Any) -> Any:
    from . import models

    return getattr(models, MODELS[name][0])(**params)


class Recognizer:
    """Filter, windows, features, scaling and a classifier, fitted and applied as one.

    Every argument is optional; what is left unset follows the features and the rate. Filters are
    causal, so what is scored offline is what runs live.

    Parameters
    ----------
    features
        `"atc"`, a set such as `"htd"`, a feature's name, or a list of them.
    model
        `"lda"`, `"svm"`, `"mlp"`, one of `mx.models`, or any scikit-learn classifier.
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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments. With `deep`, an estimator's own too, named as `model__C`."""
        params = {name: getattr(self, name) for name in _DEFAULTS}
        if deep and hasattr(self.model, "get_params"):
            params |= {f"model__{k}": v for k, v in self.model.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Recognizer:
        """Change arguments, named as by `get_params`. They take effect at the next `fit`."""
        inner = {k[7:]: params.pop(k) for k in list(params) if k.startswith("model__")}
        for name, value in params.items():
            setattr(self, _checks.choice("a Recognizer's setting", name, _DEFAULTS), value)
        if inner:
            from sklearn.base import clone

            if self.model is None:
                raise InputError(f"to set the model's {listed(inner)}, name the model too")
            named = isinstance(self.model, str)
            model = _estimator(_checks.choice("model", self.model, MODELS)) if named else self.model
            for name in inner:
                _checks.choice(f"a setting of {type(model).__name__}", name, model.get_params())
            self.model = clone(model).set_params(**inner)
        return self

    def fit(self, dataset: Dataset) -> Recognizer:
        """Calibrate and train on every trial of the dataset."""
        example = check_dataset(dataset).recordings[0]
        settings = self._settings(example)
        trials = range(len(dataset))
        windowing = Windowing(settings, Trials(dataset), trials)
        windows = windowing.training(trials)
        chain, notes = fit_chain(windowing, windows)
        used = dataclasses.asdict(dataclasses.replace(settings, model=None))
        if isinstance(stage := windowing.counting["stage"], dict) and "atc" in stage:
            used["threshold"] = stage["atc"]["levels"][0]
        self._chain, self._channels, self._units = chain, example.channels, example.units
        self._asked = copy.deepcopy(self.get_params(deep=False))
        self.labels_ = [windowing.labels[c] for c in chain.classes]
        self.settings_ = {**used, "model": settings.model, "fs": example.fs}
        for note in left_out(windows.gaps, len(windows.short)) + notes:
            warn(note)
        return self

    def _settings(self, example: Recording) -> Settings:
        return resolve(self.get_params(deep=False), example)

    def _fitted(self) -> Chain:
        if not hasattr(self, "_chain"):
            raise InputError("this Recognizer is not fitted yet; call fit(dataset) first")
        return self._chain

    def _front_for(self, kind: str | None) -> Front:
        """The front end for a raw signal or for a board's counts."""
        front, settings = self._fitted().front, self.settings_
        if kind is None or (kind == "atc") == settings["counts"]:
            return front
        if settings["counts"]:
            raise InputError(
                f"this Recognizer was trained on a board's counts, and the signal is of kind "
                f'{kind!r}; if it holds counts too, give it kind="atc"'
            )
        if settings["features"] != "atc":
            raise InputError("this Recognizer needs the raw signal, not a board's counts")
        fs = front["fs"] / front["windows"][0]
        return {**front, "fs": fs, "filter": [], "windows": (1, 1), "stage": "samples"}

    def _samples(self, x: Any, front: Front) -> NDArray[Any]:
        """A signal with its channels as in training."""
        order = match_channels(column_names(x), self._channels)
        if isinstance(x, Recording):
            if not _checks.same_rate(x.fs, front["fs"]):
                raise _other_rate(x.fs, front)
            if x.kind != "atc":
                check_units(x.units if order is None else [x.units[i] for i in order], self._units)
            x = x.data
        values = _checks.samples(x)
        return values if order is None else _checks.samples(values[:, order])

    def predict(self, recording: Any, fs: float | None = None) -> pd.Series:
        """The label of each whole window, indexed by the window's end in seconds.

        A bare array is taken to have the training rate. A window with a gap has a missing label.
        """
        stream = self.stream(recording.kind if isinstance(recording, Recording) else None)
        front = stream._front
        if fs is not None and not _checks.same_rate(_checks.rate(fs), front["fs"]):
            raise _other_rate(fs, front)
        values = self._samples(recording, front)
        decisions = np.array(stream._decide(values), dtype=np.intp)
        length, step = front["windows"]
        _core.windows(length / front["fs"], None, front["fs"], len(values))
        names = unchanged(self.labels_)
        if gaps := int((decisions < 0).sum()):
            names = pd.Series([*self.labels_, None], dtype=object)
            warn(f"{gaps} of {len(decisions)} windows hold a gap (NaN), and have no label")
        rate = recording.fs if isinstance(recording, Recording) else front["fs"]
        ends = pd.Index((np.arange(len(decisions)) * step + length) / rate, name="end")
        return names.iloc[decisions].set_axis(ends).rename("label")

    def stream(self, kind: str | None = None) -> Stream:
        """A fresh `Stream`, for a live signal.

        Pass `kind="atc"` to give a board's counts to an ATC recogniser trained on raw signal.
        """
        return Stream(self, kind)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted chain to one versioned file, which holds no code."""
        chain = self._fitted()
        if not isinstance(chain.model, _core.Model):
            raise InputError(
                f"cannot save {chain.model.name}, which is not one of mx.models; use "
                "one of those, or pickle the Recognizer yourself"
            )
        if odd := [v for v in self.labels_ if not isinstance(v, (str, int, float))]:
            raise InputError(f"cannot save the labels {listed(odd)}; use strings or numbers")
        description = {
            "arguments": self._asked,
            "settings": self.settings_,
            "labels": self.labels_,
            "channels": self._channels,
            "units": self._units,
        }
        text = json.dumps(description, default=_storable)
        _core.save_recognizer(
            os.path.expanduser(path), chain.front, chain.scaler, chain.model, text
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recognizer:
        """Read what `save` wrote."""
        front, scaler, model, text = _core.load_recognizer(os.path.expanduser(path))
        try:
            stored = json.loads(text)
            self = cls(**_restored(stored["arguments"]))
            self.settings_, self.labels_ = _restored(stored["settings"]), stored["labels"]
            self._channels, self._units = stored["channels"], stored["units"]
            if len(self.labels_) != model.details()["classes"]:
                raise ValueError("its labels do not fit its model")
        except (KeyError, TypeError, ValueError) as error:
            raise FormatError(f"{path} is damaged ({error}); save it again") from None
        self._chain = Chain(front, scaler, model, list(range(len(self.labels_))))
        self._asked = self.get_params(deep=False)
        return self

    def __repr__(self) -> str:
        shown = ((name, repr(value)) for name, value in self.get_params(deep=False).items())
        return f"Recognizer({', '.join(f'{k}={v}' for k, v in shown if v != repr(_DEFAULTS[k]))})"

    def _repr_html_(self) -> str:
        if not hasattr(self, "_chain"):
            return _html.view(repr(self), notes=["Not fitted yet."])
        used = {k: str(v) for k, v in self.settings_.items() if v is not None}
        return _html.view(
            repr(self), pd.DataFrame({"used": used}), notes=[listed(self.labels_, 40)]
        )


_DEFAULTS = {name: p.default for name, p in inspect.signature(Recognizer).parameters.items()}


def _other_rate(fs: float, front: Front) -> InputError:
    if front["stage"] == "samples":
        return InputError(
            f"these counts are of {1 / fs:.4g} s each, and the Recognizer was trained on "
            f"{1 / front['fs']:.4g} s (whole samples); train it with the board's window"
        )
    return InputError(
        f"the signal's rate is {fs:g} Hz, and the Recognizer takes {front['fs']:g} Hz; resample "
        'it, or train at its rate. Give a board\'s counts as a Recording of kind="atc"'
    )


def _storable(value: Any) -> Any:
    if isinstance(value, np.random.RandomState):
        return None
    if hasattr(value, "get_params") and (params := core_params(value)):
        return {"name": next(iter(params)), "params": value.get_params()}
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _restored(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no tuples and no estimators."""
    if isinstance(model := values["model"], dict):
        params = {k: tuple(v) if isinstance(v, list) else v for k, v in model["params"].items()}
        model = _estimator(model["name"], **params)
    return {**values, "model": model, "band": values["band"] and tuple(values["band"])}


class Stream:
    """A recogniser at work on a live signal. Chunks of any size give the labels of `predict`."""

    def __init__(self, recognizer: Recognizer, kind: str | None) -> None:
        # A copy, so that fitting the recogniser again leaves this stream as it was.
        self._recognizer = copy.copy(recognizer)
        self._open(kind)
        self._labels = [*recognizer.labels_, None]

    def _open(self, kind: str | None) -> None:
        chain, front = self._recognizer._fitted(), self._recognizer._front_for(kind)
        self._front, self._started = front, False
        if isinstance(chain.model, _core.Model):
            self._decide = _core.Stream(front, chain.scaler, chain.model).push
        else:
            features = _core.FrontStream(front)
            self._decide = lambda chunk: chain.decide(features.push(chunk)).tolist()

    def push(self, chunk: Any) -> list[Any]:
        """The labels of the windows that this chunk completes, with `None` for no decision.

        A chunk is `(samples, channels)`, or a Recording. A 1-D chunk is one sample of every
        channel, unless there is only one channel.
        """
        if type(chunk) is not np.ndarray:
            if (
                isinstance(chunk, Recording)
                and self._recognizer._front_for(chunk.kind) != self._front
            ):
                if self._started:
                    raise InputError("one stream cannot take both raw signal and counts")
                self._open(chunk.kind)
            if isinstance(chunk, pd.Series) and self._front["channels"] > 1:
                chunk = chunk.to_frame().T
            if isinstance(chunk, (Recording, pd.DataFrame)):
                chunk = self._recognizer._samples(chunk, self._front)
            chunk = _checks.real("the chunk", chunk)
        channels = self._front["channels"]
        if chunk.ndim == 1 and len(chunk) in (0, channels):
            chunk = chunk.reshape(-1, channels)
        self._started, labels = True, self._labels
        return [labels[i] for i in self._decide(_checks.samples(chunk))]

    def __reduce__(self) -> Any:
        raise InputError("a live stream cannot be pickled; pickle its Recognizer instead")

    def __repr__(self) -> str:
        return f"<Stream of {self._recognizer!r}>"
