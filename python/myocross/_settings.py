"""A Recognizer's settings: what was asked for, with the rest filled in from the data."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import _checks, _core
from ._errors import InputError
from ._feature_list import COUNTS, Function, split_features
from ._model_params import MODELS
from ._recording import Recording

ATC_WINDOW = 0.13
_OURS = ("tangent", "atc-ladder")


@dataclass(frozen=True)
class Settings:
    features: str | list[Any]
    model: Any
    window: float
    step: float
    band: tuple[float | None, float | None]
    notch: float | None
    idle_norm: float | None
    sigmas: float | None
    threshold: list[float] | None
    hysteresis: list[float]
    #: Whether the recordings are a board's own counts.
    counts: bool
    reject: float | None
    vote: int
    twice: bool
    #: How many places adapting has moved the channels on.
    rotation: int = 0

    @property
    def functions(self) -> list[Function]:
        return [] if isinstance(self.features, str) else split_features(self.features)[1]

    @property
    def scaling(self) -> dict[str, bool]:
        """Distances in our own two sets mean something, so their features share one scale."""
        return {"root": self.features == "atc-ladder", "common": self.features in _OURS}

    @property
    def rules(self) -> dict[str, Any]:
        return {"reject": self.reject, "vote": self.vote, "twice": self.twice}

    @property
    def delay(self) -> float:
        """The seconds by which smoothing holds back a change of gesture."""
        return ((self.vote - 1) // 2 + self.twice) * self.step

    @property
    def front_key(self) -> str:
        """The same for settings that give the same features."""
        return repr(replace(self, model=None, idle_norm=None, reject=None, vote=1, twice=False))


def _band(band: Any, example: Recording) -> tuple[float | None, float | None]:
    if band is None:
        # Motion artefacts and offsets lie below 20 Hz. What is not raw EMG is left as it is.
        return (min(20.0, example.fs / 10), None) if "emg" in example.kind else (None, None)
    if isinstance(band, str) or not hasattr(band, "__len__") or len(band) != 2:
        raise InputError(
            f"band must be (low, high) in Hz, with None for an open side, not {band!r}"
        )
    return _checks.optional("band", band[0]), _checks.optional("band", band[1])


def _model(model: Any, features: str | list[Any]) -> Any:
    if model is None and features == "atc-ladder":
        from .models import LDA

        return LDA(shrinkage=0.15)
    if model is None:
        return "svm" if features == "atc" else "robust-lda" if features == "tangent" else "lda"
    if isinstance(model, str):
        return _checks.choice("model", model.lower(), MODELS)
    if isinstance(model, type) or not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise InputError(f"model must be a name, or a classifier such as SVM(), not {model!r}")
    return copy.deepcopy(model)


def _features(features: Any, counts: bool) -> str | list[Any]:
    if features is None:
        return "atc" if counts else "tangent"
    if isinstance(features, (list, tuple)) and len(features) == 1:
        features = features[0]
    name = features.lower() if isinstance(features, str) else None
    if name is not None and name in (COUNTS[:1] if counts else COUNTS):
        return name
    if counts:
        raise InputError(f'a board\'s counts give no {features!r}; use features="atc"')
    names, functions = split_features(features)
    if names:
        _core.feature_columns(names, 1, 1000.0)
    return name or [*names, *functions]


def _timing(asked: Mapping[str, Any], example: Recording, atc: bool) -> tuple[float, float]:
    window, step = (_checks.optional(name, asked[name]) for name in ("window", "step"))
    if example.kind == "atc":
        own = 1 / example.fs
        if any(t is not None and not abs(t - own) <= 0.02 * own for t in (window, step)):
            raise InputError(
                f"these are a board's counts, one for each {own:g} s, so the window and step are "
                "set already; leave them out, or check that fs is one over the board's window"
            )
        return own, own
    if atc and example.fs < 50:
        raise InputError(
            f"at {example.fs:g} Hz there are no crossings to count; if these are a board's counts, "
            'give the recordings kind="atc"'
        )
    if window is None:
        window = ATC_WINDOW if atc else 0.25
    if step is None:
        step = window if atc else max(min(window, 0.025), 1 / example.fs)
    return window, step


def resolve(asked: Mapping[str, Any], example: Recording) -> Settings:
    counts = example.kind == "atc"
    features = _features(asked["features"], counts)
    window, step = _timing(asked, example, features in COUNTS)
    threshold, sigmas = asked["threshold"], asked["sigmas"]
    if threshold is not None and sigmas is not None:
        raise InputError("give either threshold, in the signal's unit, or sigmas, not both")
    if features == "atc-ladder" and (threshold is not None or sigmas is not None):
        raise InputError(
            'atc-ladder sets its own thresholds from rest; for yours, use features="atc"'
        )
    reject = _checks.optional("reject", asked["reject"])
    if reject is not None and not 0 <= reject <= 1:
        raise InputError(f"reject is a probability, from 0 to 1, not {reject}")
    return Settings(
        features=features,
        model=_model(asked["model"], features),
        window=window,
        step=step,
        band=(None, None) if counts else _band(asked["band"], example),
        notch=None if counts else _checks.optional("notch", asked["notch"]),
        idle_norm=_checks.optional("idle_norm", asked["idle_norm"]),
        sigmas=None if sigmas is None else _checks.positive("sigmas", sigmas),
        threshold=None if threshold is None else _checks.numbers_of("threshold", threshold),
        hysteresis=_checks.numbers_of("hysteresis", asked["hysteresis"]),
        counts=counts,
        reject=reject,
        vote=_checks.whole("vote", 1 if asked["vote"] is None else asked["vote"]),
        twice=bool(asked["twice"]),
    )
