"""From the arguments of a Recognizer or Regressor to the options that the core takes."""

from __future__ import annotations

import copy
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .. import _core
from .._description import steps
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of, each_channel
from .._runtime import checks
from .._runtime.named_model import NAMES, NamedModel, name_of
from ..exceptions import StageWarning
from ..features._wanted import Function, UserFeature, split_features
from .foreign import ForeignLearner

#: The `window` that stands for each whole trial.
WHOLE_TRIAL = "trial"

#: Fewer electrodes than these are no ring, and more are a grid.
_IN_A_RING = range(4, 17)
Band = tuple[float | None, float | None]


@dataclass(frozen=True)
class Source:
    """What all the signals of a dataset share."""

    fs: float
    channels: list[str]
    #: `"emg"` if any channel is raw EMG, which is what the filter is then for.
    kind: str
    #: The places of the channels that the filter leaves as they are.
    unfiltered: Sequence[int] = ()
    #: The filtered ones that only seem to be envelopes.
    doubted: Sequence[str] = ()
    #: Whether the electrodes may be those of an armband, which can be turned.
    is_ring: bool = False

    @classmethod
    def of(cls, recording: Recording) -> Source:
        described = description_of(recording)
        raw = [c for c in described if steps.suits("recognizer", c)]
        electrodes = raw or list(described)
        is_ring = len(electrodes) in _IN_A_RING and not any(c.muscle for c in electrodes)
        if not raw:
            kind = "envelope" if any(channel.is_emg for channel in described) else described.kind
            return cls(recording.fs, list(described.names), kind, is_ring=is_ring)
        unfiltered = [place for place, channel in enumerate(described) if channel not in raw]
        doubted = [channel.name for channel in raw if channel.is_size]
        return cls(recording.fs, list(described.names), "emg", unfiltered, doubted, is_ring)


@dataclass(frozen=True)
class Options:
    """All that can be chosen, as the core's `Options` has it. `None` asks for the default."""

    features: list[str]
    functions: list[UserFeature]
    model: NamedModel | None
    foreign: ForeignLearner | None
    window: float | None
    step: float | None
    band: Band | None
    notch: float | None
    idle_norm: float | None
    sigmas: float | None
    threshold: list[float] | None
    hysteresis: list[float]
    reject: float | None
    vote: int
    twice: bool
    steady: bool = False
    #: Whether a regression sees the features' recent averages too.
    history: bool = False
    #: Whether test trials follow each other as one stream.
    continuous: bool = False
    #: The feature set whose recipe is kept, although only some of its features are named.
    part_of: str | None = None
    whole_trials: bool = False
    brief: bool = False
    self_calibrate: bool = False
    is_ring: bool = False


@dataclass(frozen=True)
class Settings:
    """What the options came to, in the user's own terms."""

    features: str | list[str | Function]
    model: Any
    window: float
    step: float
    band: Band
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
    steady: bool
    #: The seconds by which the rules hold back a change of gesture.
    delay: float = field(metadata={"shown": False})
    #: The name of the features' recipe, which is empty for plain features.
    recipe: str = field(metadata={"shown": False})
    options: Options = field(metadata={"shown": False})
    source: Source = field(metadata={"shown": False})

    def shown(self) -> dict[str, Any]:
        """The fields that the user sees, by name."""
        names = (each.name for each in fields(self) if each.metadata.get("shown", True))
        shown = {name: getattr(self, name) for name in names}
        shown |= {mode: True for mode in ("brief", "self_calibrate") if getattr(self.options, mode)}
        return shown | {"window": WHOLE_TRIAL, "step": None} if self.options.whole_trials else shown

    @property
    def feature_names(self) -> str:
        functions = (function.name for function in self.options.functions)
        named = [self.features] if isinstance(self.features, str) else self.options.features
        return ", ".join([*named, *functions])

    @property
    def true_step(self) -> float:
        """In seconds, once it is rounded to whole samples."""
        return checks.windows(self.window, self.step, self.source.fs)[1] / self.source.fs

    def as_stream(self) -> Settings:
        """A copy whose test trials follow each other as one stream."""
        return replace(self, options=replace(self.options, continuous=True))

    @property
    def model_name(self) -> str:
        return self.model if isinstance(self.model, str) else " ".join(repr(self.model).split())

    def warn_of_stages(self) -> None:
        if self.source.doubted and self.band[0] is not None:
            warn(
                StageWarning,
                f"{listed(self.source.doubted)} seems to be rectified or an envelope, which the "
                'high-pass destroys; declare its "stage", as "raw" if it is not',
            )

    def warn_of_doubts(self) -> None:
        self.warn_of_stages()
        for function in self.options.functions:
            length, _ = checks.windows(self.window, self.step, self.source.fs)
            function.warn_if_pooled(length, len(self.source.channels))

    def _filter(self) -> str:
        low, high = self.band
        parts = []
        if low is not None and high is not None:
            parts.append(f"band-pass from {low:g} to {high:g} Hz")
        elif low is not None:
            parts.append(f"high-pass at {low:g} Hz")
        elif high is not None:
            parts.append(f"low-pass at {high:g} Hz")
        if self.notch is not None:
            parts.append(f"notch at {self.notch:g} Hz")
        if parts and (spared := [self.source.channels[place] for place in self.source.unfiltered]):
            parts.append(f"but not of {', '.join(spared)}")
        return ", ".join(parts) or "none"

    def describe(self) -> str:
        """The filter, window, features and model, in one line."""
        fs = self.source.fs
        if self.source.kind == "features":
            return f"Features: as given. Model: {self.model_name}."
        window, step = (samples / fs for samples in checks.windows(self.window, self.step, fs))
        cut = (
            "each whole trial"
            if self.options.whole_trials
            else f"{window:.4g} s, every {step:.4g} s"
        )
        return (
            f"Filter: {self._filter()}. Window: {cut}. "
            f"Features: {self.feature_names}. Model: {self.model_name}.{self._mode()}"
        )

    def _mode(self) -> str:
        if self.options.brief:
            return " Each brief gesture gives one event."
        if not self.options.self_calibrate:
            return ""
        turning = "and finds the ring's turn" if self.options.is_ring else "but turns nothing"
        return f" It calibrates itself, {turning}."


def model_class(name: str) -> Any:
    """The class in `mx.models` of a named model. This imports scikit-learn, which takes a
    second."""
    from .. import models

    classes = {name: getattr(models, public) for public, name in NAMES.items()}
    return classes[checks.choice("model", name.lower(), classes)]


def is_our_model(model: object) -> bool:
    """Whether it is one of `mx.models` itself. A subclass may do anything, so it is foreign."""
    models = sys.modules.get("myocross.models")
    return models is not None and any(type(model) is getattr(models, n) for n in models.__all__)


def _learner(model: Any) -> tuple[NamedModel | None, ForeignLearner | None]:
    """The model as one of the core's, or else as someone else's."""
    if model is None or isinstance(model, NamedModel):
        return model, None
    if isinstance(model, str):
        return NamedModel(model.lower()), None
    if is_our_model(model):
        return NamedModel.of(name_of(model), model.get_params()), None
    if isinstance(model, type) or not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise InputError(f"model must be a name, or an estimator such as SVM(), not {model!r}")
    return None, ForeignLearner(model)


def _band(band: Any) -> Band | None:
    if band is None:
        return None
    if isinstance(band, str) or not isinstance(band, Collection) or len(band) != 2:
        raise InputError(
            f"band must be (low, high) in Hz, with None for an open side, not {band!r}"
        )
    low, high = band
    return checks.optional("band", low), checks.optional("band", high)


def _levels(name: str, values: Any, source: Source) -> list[float]:
    """One value for all channels, or one for each. A Series or a dict is matched by name."""
    if hasattr(values, "keys"):
        return each_channel(name, values, source.channels)
    return checks.numbers_of(name, values)


def _used_model(model: Any, resolved: _core.Resolved) -> Any:
    if isinstance(model, NamedModel):
        return model.name
    if model is not None:
        return model.lower() if isinstance(model, str) else model
    if resolved.default_parameters:
        return model_class(resolved.default_model)(**dict(resolved.default_parameters))
    return resolved.default_model


def settle(
    source: Source,
    *,
    features: Any,
    model: Any,
    window: float | str | None,
    step: float | None,
    band: Sequence[float | None] | None,
    notch: float | None,
    idle_norm: float | None = None,
    sigmas: float | None = None,
    threshold: Any = None,
    hysteresis: Any = 0,
    reject: float | None = None,
    vote: int | None = None,
    twice: bool = False,
    steady: bool = False,
    brief: bool = False,
    self_calibrate: bool = False,
) -> Settings:
    """Check the arguments, and have the core fill in the defaults for signals from `source`."""
    names, functions = ([], []) if features is None else split_features(features)
    # A copy, so that changing the user's estimator later changes nothing that was fitted.
    model = copy.deepcopy(model)
    named, foreign = _learner(model)
    if [name.lower() for name in names] == ["raw"]:
        if foreign is None:
            raise InputError(
                'features="raw" gives whole windows, which our models cannot take; pass a model '
                "that does, such as a pyRiemann pipeline"
            )
        foreign = ForeignLearner(model, len(source.channels))
    is_whole = isinstance(window, str) and window == WHOLE_TRIAL
    if isinstance(window, str) and not is_whole:
        raise InputError(f'window must be a number of seconds, or "trial", not {window!r}')
    options = Options(
        features=names,
        functions=functions,
        model=named,
        foreign=foreign,
        window=None if is_whole else checks.optional("window", window),
        whole_trials=is_whole,
        step=checks.optional("step", step),
        band=_band(band),
        notch=checks.optional("notch", notch),
        idle_norm=checks.optional("idle_norm", idle_norm),
        sigmas=checks.optional("sigmas", sigmas),
        threshold=None if threshold is None else _levels("threshold", threshold, source),
        hysteresis=_levels("hysteresis", hysteresis, source),
        reject=checks.optional("reject", reject),
        vote=checks.whole("vote", 1 if vote is None else vote),
        twice=checks.flag("twice", twice),
        steady=checks.flag("steady", steady),
        brief=checks.flag("brief", brief),
        self_calibrate=checks.flag("self_calibrate", self_calibrate),
        is_ring=source.is_ring,
        history=named is not None and named.name == "kernel-ridge",
    )
    resolved = _core.resolve(options, source)
    is_one_name = len(resolved.features) == 1 and not functions
    return Settings(
        features=resolved.features[0]
        if is_one_name
        else [*names, *(f.function for f in functions)],
        model=_used_model(model, resolved),
        window=resolved.window,
        step=resolved.step,
        band=resolved.band,
        notch=resolved.notch,
        idle_norm=options.idle_norm,
        sigmas=options.sigmas,
        threshold=options.threshold,
        hysteresis=options.hysteresis,
        counts=source.kind == "atc",
        reject=options.reject,
        vote=options.vote,
        twice=options.twice,
        steady=options.steady,
        delay=resolved.delay,
        recipe=resolved.recipe,
        options=options,
        source=source,
    )
