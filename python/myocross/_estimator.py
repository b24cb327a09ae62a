"""What `Recognizer` and `Regressor` share: their arguments, and taking a signal as in training."""

from __future__ import annotations

import inspect
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _checks, _core, _html
from ._chain import Chain
from ._dataset import Dataset, check_units
from ._errors import InputError, listed
from ._feature_list import column_labels, split_features
from ._front import LADDER, FeatureStream, Front
from ._model_params import MODELS
from ._recording import Recording, column_names, match_channels

_Self = TypeVar("_Self", bound="Estimator")


def check_dataset(dataset: object) -> Dataset:
    if not isinstance(dataset, Dataset):
        raise InputError(
            f"expected a Dataset, not {type(dataset).__name__}; make one with "
            "mx.Dataset(recordings, labels). For a table of features, use mx.models"
        )
    return dataset


def named_model(name: str, **params: Any) -> Any:
    from . import models

    return getattr(models, MODELS[_checks.choice("model", name, MODELS)][0])(**params)


def _other_rate(fs: float, front: Front) -> InputError:
    if front["stage"] == "samples" and front["windows"] == (1, 1):
        return InputError(
            f"these counts are of {1 / fs:.4g} s each, and the Recognizer was trained on "
            f"{1 / front['fs']:.4g} s (whole samples); train it with the board's window"
        )
    return InputError(
        f"the signal's rate is {fs:g} Hz, and the model takes {front['fs']:g} Hz; resample it, or "
        'train at its rate. Give a board\'s counts as a Recording of kind="atc"'
    )


class Estimator:
    model: Any
    settings_: dict[str, Any]
    _chain: Chain
    _channels: list[str]
    _units: list[str | None]

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return {name: p.default for name, p in inspect.signature(cls).parameters.items()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments. With `deep`, an estimator's own too, named as `model__C`."""
        params = {name: getattr(self, name) for name in self._defaults()}
        if deep and hasattr(self.model, "get_params"):
            params |= {f"model__{k}": v for k, v in self.model.get_params().items()}
        return params

    def set_params(self: _Self, **params: Any) -> _Self:
        """Change arguments, named as by `get_params`. They take effect at the next `fit`."""
        inner = {k[7:]: params.pop(k) for k in list(params) if k.startswith("model__")}
        for name, value in params.items():
            setattr(self, _checks.choice("a setting", name, self._defaults()), value)
        if inner:
            from sklearn.base import clone

            if self.model is None:
                raise InputError(f"to set the model's {listed(inner)}, name the model too")
            model = named_model(self.model) if isinstance(self.model, str) else self.model
            for name in inner:
                _checks.choice(f"a setting of {type(model).__name__}", name, model.get_params())
            self.model = clone(model).set_params(**inner)
        return self

    def _fitted(self) -> Chain:
        if not hasattr(self, "_chain"):
            raise InputError(
                f"this {type(self).__name__} is not fitted yet; call fit(dataset) first"
            )
        return self._chain

    def _front_for(self, kind: str | None) -> Front:
        """The front end for a raw signal or for a board's counts."""
        front, settings = self._fitted().front, self.settings_
        if kind is None or (kind == "atc") == settings["counts"]:
            return front
        if settings["counts"]:
            raise InputError(
                f"this model was trained on a board's counts, and the signal is of kind {kind!r}; "
                'if it holds counts too, give it kind="atc"'
            )
        if settings["features"] != "atc":
            raise InputError("this model needs the raw signal, not a board's counts")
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

    def _whole(self, x: Any, fs: float | None) -> tuple[Front, NDArray[Any], pd.Index]:
        """The front end for a whole signal, its samples, and the end of each window."""
        if isinstance(x, Dataset):
            raise InputError(
                "this takes one of a Dataset's .recordings; to score them all, use mx.evaluate"
            )
        front = self._front_for(x.kind if isinstance(x, Recording) else None)
        if fs is not None and not _checks.same_rate(_checks.rate(fs), front["fs"]):
            raise _other_rate(fs, front)
        values, (length, step) = self._samples(x, front), front["windows"]
        _core.windows(length / front["fs"], None, front["fs"], len(values))
        rate = x.fs if isinstance(x, Recording) else front["fs"]
        return front, values, pd.Index(np.arange(length, len(values) + 1, step) / rate, name="end")

    def _columns(self) -> list[tuple[str, str]]:
        chain, features, channels = self._fitted(), self.settings_["features"], self._channels
        if features == "atc":
            return [("atc", channel) for channel in channels]
        if features == "atc-ladder":
            return [(f"atc({level:.3g})", channel) for level in LADDER for channel in channels]
        known = column_labels(split_features(features)[0], channels, chain.front["fs"])
        return known + [("own", f"[{i + 1}]") for i in range(chain.width - len(known))]

    def transform(self, recording: Any, fs: float | None = None) -> pd.DataFrame:
        """The features of each window before scaling, indexed by the window's end."""
        front, values, ends = self._whole(recording, fs)
        table = FeatureStream(front, self._chain.functions, self._chain.width).push(values)
        return pd.DataFrame(
            table, ends, pd.MultiIndex.from_tuples(self._columns(), names=["feature", "channel"])
        )

    def __repr__(self) -> str:
        defaults = self._defaults()
        shown = ((name, repr(value)) for name, value in self.get_params(deep=False).items())
        changed = (f"{name}={value}" for name, value in shown if value != repr(defaults[name]))
        return f"{type(self).__name__}({', '.join(changed)})"

    def _repr_html_(self) -> str:
        if not hasattr(self, "_chain"):
            return _html.view(repr(self), notes=["Not fitted yet."])
        used = {k: str(v) for k, v in self.settings_.items() if v is not None}
        return _html.view(repr(self), pd.DataFrame({"used": used}))
