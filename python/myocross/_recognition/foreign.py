"""Someone else's estimator, such as scikit-learn's, behind the core's seam for models."""

from __future__ import annotations

import copy
import inspect
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listed, warn
from .._runtime import checks
from .._runtime.checks import Floats
from ..exceptions import ArgumentWarning, TrainingWarning

#: A frozen model is tried on so many training windows, and must beat chance by this share.
_ROWS_TRIED, _OVER_CHANCE = 500, 0.05

Numbers = NDArray[np.uint32]


def _groups_argument(estimator: Any) -> str | None:
    """The name under which its `fit` takes each row's trial, if it has a use for them."""
    if steps := getattr(estimator, "steps", None):
        from sklearn import get_config

        step, last = steps[-1]
        name = _groups_argument(last)
        is_routed = get_config()["enable_metadata_routing"]
        return name if name is None or is_routed else f"{step}__{name}"
    if not hasattr(estimator, "fit"):
        return None
    parameters = inspect.signature(estimator.fit).parameters
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    # A search hands them on to its splitter, and only one that splits by group wants them.
    splits_by_group = "Group" in type(getattr(estimator, "cv", None)).__name__
    return "groups" if "groups" in parameters or (takes_anything and splits_by_group) else None


def _takes_one_target(estimator: Any) -> bool:
    """Only scikit-learn's own regressors are sure to say so."""
    from sklearn.utils import get_tags

    last = estimator.steps[-1][1] if getattr(estimator, "steps", None) else estimator
    is_theirs = type(last).__module__.startswith("sklearn.")
    return is_theirs and not get_tags(last).target_tags.multi_output


def _is_frozen(estimator: Any) -> bool:
    return type(estimator).__name__ == "FrozenEstimator"


def with_scaling(estimator: Any, scaling: tuple[list[float], list[float], bool]) -> Any:
    """Our trained copy, marked with how its features were scaled, in case it is frozen later."""
    if not _is_frozen(estimator):
        estimator.myocross_scaling_ = scaling
    return estimator


def _as_frozen_takes(estimator: Any, x: Floats) -> Floats:
    """A frozen model gets the features as they are, unless we scaled them for its training."""
    name, width = type(estimator.estimator).__name__, getattr(estimator, "n_features_in_", None)
    if width not in (None, x.shape[1]):
        raise InputError(
            f"the frozen {name} takes {width} features, and these are {x.shape[1]}; name the "
            "features that it was trained on"
        )
    if not hasattr(estimator, "myocross_scaling_"):
        return x
    mean, factor, takes_root = estimator.myocross_scaling_
    return ((np.sqrt(x) if takes_root else x) - np.array(mean)) * np.array(factor)


def _is_skorch(estimator: Any) -> bool:
    return any(cls.__module__.startswith("skorch") for cls in type(estimator).__mro__)


def _is_trained(estimator: Any) -> bool:
    if _is_skorch(estimator):
        return bool(estimator.initialized_)
    return hasattr(estimator, "n_features_in_") and not _is_frozen(estimator)


def _can_go_on(estimator: Any) -> bool:
    """Networks can be trained further. A forest's warm start would only keep its old trees."""
    return hasattr(estimator, "partial_fit") and hasattr(estimator, "warm_start")


def _for_training(estimator: Any, x: Floats, classes: Any = None) -> Any:
    """A copy, with its weights wherever training on `x` can go on from them."""
    from sklearn.base import clone

    if steps := getattr(estimator, "steps", None):
        if not _is_frozen(estimator) and _is_skorch(last := steps[-1][1]):
            pipeline = clone(estimator)
            pipeline.steps[-1] = (steps[-1][0], _for_training(last, x))
            return pipeline
    elif _is_trained(estimator) and _can_go_on(estimator):
        known = getattr(estimator, "classes_", None) if not _is_skorch(estimator) else None
        has_the_classes = known is None or classes is None or set(known) == set(classes)
        if has_the_classes and getattr(estimator, "n_features_in_", x.shape[1]) == x.shape[1]:
            return copy.deepcopy(estimator).set_params(warm_start=True)
    if _is_trained(estimator):
        warn(
            ArgumentWarning,
            f"this {type(estimator).__name__} is trained already, and is trained anew: only a "
            "network goes on from its weights, with the same features and labels. To use it as "
            "it is, on those, wrap it in sklearn.frozen.FrozenEstimator",
        )
    return clone(estimator, safe=False)


def _check_frozen(fitted: ForeignClassifier, x: Floats, y: Numbers) -> None:
    """Nothing else would show that it was trained on other features, or on other labels."""
    rows = np.linspace(0, len(x) - 1, min(len(x), _ROWS_TRIED)).astype(int)
    right = np.mean(fitted.classes(x[rows]) == y[rows])
    if right <= np.bincount(y[rows]).max() / len(rows) + _OVER_CHANCE:
        warn(
            TrainingWarning,
            "the frozen model is no better than chance on the training windows. It gets the "
            "features as transform gives them, or raw windows filtered, and must give the labels, "
            "or else their places in dataset.labels",
        )


def _shaped(
    estimator: Any, x: Floats, channels: int | None, is_unscaled: bool = False
) -> NDArray[Any]:
    """With `channels`, the rows are raw windows, and become `(windows, channels, samples)`."""
    if channels is None:
        return _as_frozen_takes(estimator, x) if is_unscaled else x
    inner = estimator.estimator if _is_frozen(estimator) else estimator
    parts = [inner, *(step for _, step in getattr(inner, "steps", ()))]
    # PyTorch's weights are of single precision, and it converts nothing.
    is_torch = any(_is_skorch(part) for part in parts)
    windows = x.reshape(len(x), -1, channels).transpose(0, 2, 1)
    return np.ascontiguousarray(windows, np.float32 if is_torch else np.float64)


def _present_config() -> dict[str, Any] | None:
    """scikit-learn's settings belong to a thread, and the core calls a model from others."""
    sklearn = sys.modules.get("sklearn")
    return sklearn.get_config() if sklearn else None


def _under(config: dict[str, Any] | None) -> AbstractContextManager[Any]:
    if config is None:
        return nullcontext()
    import sklearn

    # A pickle may come from a version that had other settings.
    return sklearn.config_context(**{k: v for k, v in config.items() if k in sklearn.get_config()})


@dataclass(frozen=True)
class ForeignClassifier:
    """A fitted classifier. `labels` are what it was given for each of the core's classes."""

    estimator: Any
    labels: NDArray[Any]
    channels: int | None = None
    config: dict[str, Any] | None = None
    is_unscaled: bool = False

    @property
    def name(self) -> str:
        return type(self.estimator).__name__

    @property
    def has_probabilities(self) -> bool:
        return hasattr(self.estimator, "predict_proba")

    def classes(self, x: Floats) -> Numbers:
        x = _shaped(self.estimator, x, self.channels, self.is_unscaled)
        with _under(self.config):
            matches = np.ravel(self.estimator.predict(x))[:, None] == self.labels
        if len(matches) != len(x) or not matches.any(axis=1).all():
            raise InputError(
                f"{self.name} predicted something that is none of the labels, "
                f"{listed(self.labels.tolist())}; train it on the same labels"
            )
        return matches.argmax(axis=1).astype(np.uint32)

    def values(self, x: Floats) -> Floats:
        """The probability of each class."""
        x = _shaped(self.estimator, x, self.channels, self.is_unscaled)
        own_order = list(getattr(self.estimator, "classes_", np.sort(self.labels)))
        columns = [own_order.index(label) for label in self.labels]
        with _under(self.config):
            return checks.table(np.asarray(self.estimator.predict_proba(x))[:, columns])


@dataclass(frozen=True)
class ForeignRegressor:
    """A fitted regressor."""

    estimator: Any
    channels: int | None = None
    config: dict[str, Any] | None = None
    is_unscaled: bool = False
    has_probabilities = False

    @property
    def name(self) -> str:
        return type(self.estimator).__name__

    def values(self, x: Floats) -> Floats:
        """The estimate of each target."""
        x = _shaped(self.estimator, x, self.channels, self.is_unscaled)
        with _under(self.config):
            return checks.table(self.estimator.predict(x), f"what {self.name} predicts")


@dataclass(frozen=True)
class ForeignLearner:
    """An estimator as it was given. The core has a copy of it fitted for each fold."""

    estimator: Any
    #: How many there are, if it takes raw windows.
    channels: int | None = None
    config: dict[str, Any] | None = field(
        default_factory=_present_config, repr=False, compare=False
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"config": None} | state)

    @property
    def is_frozen(self) -> bool:
        return _is_frozen(self.estimator)

    def _check_kind(self, unfit_kind: str, need: str) -> None:
        from sklearn.utils import get_tags

        has_tags = hasattr(self.estimator, "__sklearn_tags__")
        if has_tags and get_tags(self.estimator).estimator_type == unfit_kind:
            raise InputError(f"{type(self.estimator).__name__} is a {unfit_kind}, and {need}")

    def classify(
        self, x: Floats, y: Numbers, trials: Numbers | None, labels: list[Any]
    ) -> ForeignClassifier:
        """It sees the user's own labels, which its `class_weight` may name.

        scikit-learn refuses labels of mixed types and fractions, so those are numbered from zero.
        So are those of raw windows, as a network needs them.
        """
        self._check_kind("regressor", "gestures need a classifier")
        are_usable = {type(label) for label in labels} in ({str}, {int}, {bool})
        given = np.array(labels if are_usable and self.channels is None else range(len(labels)))
        if _is_frozen(self.estimator):
            has_the_labels = set(labels) <= set(getattr(self.estimator, "classes_", ()))
            given = np.array(labels if has_the_labels else range(len(labels)))
            frozen = ForeignClassifier(self.estimator, given, self.channels, self.config, True)
            _check_frozen(frozen, x, y)
            return frozen
        estimator = _for_training(self.estimator, x, given)
        with _under(self.config):
            groups = _groups_argument(estimator)
            options = {groups: trials} if groups else {}
            estimator.fit(_shaped(estimator, x, self.channels), given[y], **options)
        return ForeignClassifier(estimator, given, self.channels, self.config)

    def regress(self, x: Floats, y: Floats) -> ForeignRegressor:
        self._check_kind("classifier", "a target needs a regressor")
        if _is_frozen(self.estimator):
            return ForeignRegressor(self.estimator, self.channels, self.config, True)
        estimator = _for_training(self.estimator, x)
        if y.shape[1] > 1 and _takes_one_target(estimator):
            from sklearn.multioutput import MultiOutputRegressor

            estimator = MultiOutputRegressor(estimator)
        with _under(self.config):
            estimator.fit(_shaped(estimator, x, self.channels), y[:, 0] if y.shape[1] == 1 else y)
        return ForeignRegressor(estimator, self.channels, self.config)
