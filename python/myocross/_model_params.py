"""The core's settings for each model. Kept apart from `models`, which imports scikit-learn."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import _checks

Params = dict[str, Any]


def seed(random_state: Any) -> int:
    if random_state is None:
        return int(np.random.randint(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return _checks.whole("random_state", random_state, 0)


def _word_or_number(name: str, value: object, words: tuple[str, ...]) -> object:
    if isinstance(value, str):
        return _checks.choice(name, value, words)
    return {"fixed": _checks.number(name, value)}


def lda(shrinkage: object = None) -> Params:
    share = "none" if shrinkage is None else _word_or_number("shrinkage", shrinkage, ("auto",))
    return {"lda": {"shrinkage": share}}


def svm(
    C: float = 1.0,
    kernel: str = "rbf",
    gamma: object = "scale",
    solver: str = "auto",
    tol: float = 1e-3,
) -> Params:
    return {
        "svm": {
            "c": _checks.number("C", C),
            "kernel": _checks.choice("kernel", kernel, ("rbf", "linear")),
            "gamma": _word_or_number("gamma", gamma, ("scale", "auto")),
            "solver": _checks.choice("solver", solver, ("auto", "linfa")),
            "tolerance": _checks.number("tol", tol),
        }
    }


def mlp(
    hidden: Any = (50, 50),
    batch_size: int = 128,
    max_epochs: int = 200,
    patience: int | None = 5,
    random_state: Any = 0,
    learning_rate: float = 0.01,
    alpha: float = 1e-4,
) -> Params:
    sizes = hidden if isinstance(hidden, Iterable) else [hidden]
    return {
        "mlp": {
            "hidden": [_checks.whole("each size in hidden", size) for size in sizes],
            "batch_size": _checks.whole("batch_size", batch_size),
            "max_epochs": _checks.whole("max_epochs", max_epochs),
            "patience": None if patience is None else _checks.whole("patience", patience),
            "seed": seed(random_state),
            "learning_rate": _checks.number("learning_rate", learning_rate),
            "alpha": _checks.number("alpha", alpha),
        }
    }


def robust_lda(shrinkage: float | None = None) -> Params:
    return {"robust-lda": {"shrinkage": _checks.optional("shrinkage", shrinkage)}}


def forest(n_estimators: int = 100, max_depth: int | None = None, random_state: Any = 0) -> Params:
    depth = None if max_depth is None else _checks.whole("max_depth", max_depth)
    return {
        "forest": {
            "trees": _checks.whole("n_estimators", n_estimators),
            "max_depth": depth,
            "seed": seed(random_state),
        }
    }


def bayes(var_smoothing: float = 1e-9) -> Params:
    return {"mixture": {"bayes": {"smoothing": _checks.number("var_smoothing", var_smoothing)}}}


def kmeans(n_clusters: int = 4, random_state: Any = 0) -> Params:
    return {
        "mixture": {
            "kmeans": {
                "clusters": _checks.whole("n_clusters", n_clusters),
                "seed": seed(random_state),
            }
        }
    }


def gmm(n_components: int = 2, regularization: float = 0.05, random_state: Any = 0) -> Params:
    components, share = (
        _checks.whole("n_components", n_components),
        _checks.number("regularization", regularization),
    )
    return {
        "mixture": {
            "gmm": {"components": components, "regularization": share, "seed": seed(random_state)}
        }
    }


#: Each model's name, with its class in `mx.models` and its settings.
MODELS: dict[str, tuple[str, Callable[..., Params]]] = {
    "lda": ("LDA", lda),
    "svm": ("SVM", svm),
    "mlp": ("MLP", mlp),
    "robust-lda": ("RobustLDA", robust_lda),
    "forest": ("RandomForest", forest),
    "bayes": ("NaiveBayes", bayes),
    "kmeans": ("KMeans", kmeans),
    "gmm": ("GaussianMixture", gmm),
}

NOT_CONVERGED = "the SVM's solver stopped before converging; standardise the features, or lower C"
