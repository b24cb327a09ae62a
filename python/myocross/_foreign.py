"""Someone else's classifier, behind the interface of the core's models."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats
from ._errors import InputError


class Foreign:
    """It sees the user's own labels, which its `class_weight` may name.

    scikit-learn refuses labels of mixed types and fractions, so those are numbered from zero.
    """

    def __init__(self, estimator: Any, labels: list[Any]) -> None:
        from sklearn.base import clone, is_regressor

        self.name = type(estimator).__name__
        if hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator):
            raise InputError(f"{self.name} is a regressor, and gestures need a classifier")
        self.estimator = clone(estimator, safe=False)
        usable = {type(label) for label in labels} in ({str}, {int}, {bool})
        self.labels = np.array(labels if usable else range(len(labels)))

    def fit(self, x: Floats, y: NDArray[Any], groups: NDArray[Any]) -> Foreign:
        takes_groups = "groups" in inspect.signature(self.estimator.fit).parameters
        self.estimator.fit(x, self.labels[y], **({"groups": groups} if takes_groups else {}))
        return self

    def predict(self, x: Floats) -> NDArray[np.int64]:
        decisions = np.full(len(x), -1, dtype=np.int64)
        whole = np.isfinite(x).all(axis=1)
        if whole.any():
            matches = np.ravel(self.estimator.predict(x[whole]))[:, None] == self.labels
            if not matches.any(axis=1).all():
                raise InputError(f"{self.name} predicted something that is none of the labels")
            decisions[whole] = matches.argmax(axis=1)
        return decisions

    def probabilities(self, x: Floats) -> Floats:
        if not hasattr(self.estimator, "predict_proba"):
            raise InputError(f"{self.name} gives no probabilities; choose a model that does")
        if len(x) == 0:
            return np.empty((0, len(self.labels)))
        order = list(getattr(self.estimator, "classes_", np.sort(self.labels)))
        return self.estimator.predict_proba(np.nan_to_num(x))[
            :, [order.index(v) for v in self.labels]
        ]
