"""One of the core's models by name, with its parameters checked and made plain."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from .._errors import InputError
from . import checks

Parameter: TypeAlias = "str | float | list[Parameter] | None"

#: A seed that is drawn at random is below this, as scikit-learn's are.
_SEEDS = 2**31
#: The core's name for each class of `mx.models`.
NAMES = {
    "LDA": "lda",
    "SVM": "svm",
    "MLP": "mlp",
    "RobustLDA": "robust-lda",
    "KernelLDA": "kernel-lda",
    "RandomForest": "forest",
    "NaiveBayes": "bayes",
    "KMeans": "kmeans",
    "GaussianMixture": "gmm",
}


def _seed(random_state: object) -> int:
    if random_state is None:
        return int(np.random.randint(_SEEDS))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEEDS))
    return checks.whole("random_state", random_state, 0)


def _plain(name: str, value: object) -> Parameter:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0:
        return [_plain(name, item) for item in checks.several(value)]
    number = checks.number(name, value)
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value}")
    is_whole = number.is_integer() and abs(number) < 2**53
    return int(number) if is_whole else number


@dataclass(frozen=True)
class NamedModel:
    """The core knows each model's parameters, and fills in those that are left out."""

    name: str
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, parameters: Mapping[str, object]) -> NamedModel:
        """From parameters as a user gave them, which may be NumPy's numbers."""
        given = dict(parameters)
        if "random_state" in given:
            given["random_state"] = _seed(given["random_state"])
        if isinstance(given.get("hidden"), numbers.Real):
            given["hidden"] = [given["hidden"]]
        return cls(name, {key: _plain(key, value) for key, value in given.items()})


def name_of(model: object) -> str:
    """The core's name for one of `mx.models`, or for a subclass of one."""
    ours = (cls for cls in type(model).__mro__ if cls.__module__ == "myocross.models")
    return NAMES[next(ours).__name__]
