"""Classifiers that follow scikit-learn's estimator interface and compute in Rust.

They validate their input as scikit-learn does, so NaN is refused. Each gives the same labels in any
unit of the features. Where features differ in size, standardise them first, as a `Recognizer` does.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from . import _core
from ._errors import InputError
from ._runtime import checks
from ._runtime.checks import Floats
from ._runtime.named_model import NamedModel, name_of

__all__ = [
    "LDA",
    "MLP",
    "SVM",
    "GaussianMixture",
    "KMeans",
    "KernelLDA",
    "NaiveBayes",
    "RandomForest",
    "RobustLDA",
]

#: Each model's defaults stand once, in the core.
_DEFAULTS = _core.model_defaults()

_Self = TypeVar("_Self", bound="_Estimator")


def _unmasked(values: Any) -> Any:
    """A masked value is a gap. scikit-learn would drop the mask, and take what lies under it."""
    if np.ma.is_masked(values):
        raise InputError("some values are masked, which is a gap, as NaN is; leave those rows out")
    return values


class _NotFittedError(InputError, NotFittedError):
    """Ours, and what scikit-learn expects."""


class _WrongTypeError(InputError, TypeError):
    """Ours, and what scikit-learn expects of data that are no numbers."""


@contextmanager
def _checking(argument: str) -> Iterator[None]:
    """Around scikit-learn's check of an argument, whose refusal becomes ours, in its words."""
    try:
        yield
    except TypeError as error:
        raise _WrongTypeError(f"{argument} cannot be used: {error}") from None
    except ValueError as error:
        raise InputError(f"{argument} cannot be used: {error}") from None


def _numbered_groups(groups: ArrayLike, rows: int) -> NDArray[np.uint32]:
    with _checking("groups"):
        numbers = np.unique(groups, return_inverse=True)[1].astype(np.uint32).ravel()
    if len(numbers) != rows:
        raise InputError(f"groups has {len(numbers)} values for {rows} rows; give one for each")
    return numbers


class _Estimator(ClassifierMixin, BaseEstimator):
    def _fit(self: _Self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> _Self:
        named = NamedModel.of(name_of(self), self.get_params())
        with _checking("X or y"):
            X, y = validate_data(self, _unmasked(X), _unmasked(y), dtype=np.float64, order="C")
        with _checking("y"):
            check_classification_targets(y)
            classes, codes = np.unique(y, return_inverse=True)
        trials = None if groups is None else _numbered_groups(groups, len(codes))
        self._model = _core.Model.fit(named, checks.table(X), codes.astype(np.uint32), trials)
        self.classes_ = classes
        details = self._model.details()
        self._describe(details)
        if details["warning"]:
            warnings.warn(details["warning"], ConvergenceWarning, stacklevel=3)
        return self

    def _describe(self, details: dict[str, Any]) -> None:
        """Set the fitted attributes."""

    def _features(self, X: ArrayLike) -> Floats:
        if not hasattr(self, "classes_"):
            raise _NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")
        with _checking("X"):
            features = validate_data(self, _unmasked(X), dtype=np.float64, order="C", reset=False)
        return checks.table(features)

    def fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Learn the classes.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.
        y
            The class of each row.

        Returns
        -------
        Self
            This same model.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> mx.models.LDA().fit(X, y).classes_.tolist()
        ['fist', 'rest']
        """
        return self._fit(X, y)

    def set_params(self: _Self, **params: Any) -> _Self:
        """Change arguments. They take effect at the next `fit`.

        Parameters
        ----------
        **params
            New values, by their names.

        Returns
        -------
        Self
            This same object.

        Examples
        --------
        >>> mx.models.SVM().set_params(C=10)
        SVM(C=10)
        """
        for name in params:
            checks.choice(f"a setting of {type(self).__name__}", name, self.get_params())
        changed: _Self = super().set_params(**params)
        return changed

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the rows whose class is predicted right.

        Parameters
        ----------
        X
            Features, of shape `(rows, features)`.
        y
            Each row's true class.
        sample_weight
            How much each row counts. By default, all count alike.

        Returns
        -------
        float

        Examples
        --------
        >>> X, y = [[0.0], [0.1], [1.0], [1.1]], ["rest", "rest", "fist", "fist"]
        >>> mx.models.LDA().fit(X, y).score(X, y)
        1.0
        """
        predicted = self.predict(X)
        with _checking("y" if sample_weight is None else "y or sample_weight"):
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Decide the class of each row.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.

        Returns
        -------
        ndarray
            One of `classes_` for each row.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> mx.models.LDA().fit(X, y).predict([[0.1], [0.8]]).tolist()
        ['rest', 'fist']
        """
        features = self._features(X)
        return self.classes_[self._model.predict(features)]


class _Margins(_Estimator):
    def decision_function(self, X: ArrayLike) -> Floats:
        """How strongly each row speaks for each class.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.

        Returns
        -------
        ndarray
            A score for each row and class. With two classes there is one, positive for the second.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> (mx.models.LDA().fit(X, y).decision_function([[0.0], [1.0]]) > 0).tolist()
        [True, False]
        """
        features = self._features(X)
        scores = self._model.scores(features)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores


class _Probabilities(_Estimator):
    def predict_proba(self, X: ArrayLike) -> Floats:
        """How likely each class is.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.

        Returns
        -------
        ndarray
            A row for each of `X`, and a column for each of `classes_`. Each row sums to 1.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> mx.models.LDA().fit(X, y).predict_proba([[1.0]]).round(2).tolist()
        [[1.0, 0.0]]
        """
        features = self._features(X)
        return self._model.probabilities(features)


class LDA(_Margins, _Probabilities):
    """Linear discriminant analysis, with the classes' shares of the rows as priors.

    Parameters
    ----------
    shrinkage
        `None`; a share from 0 to 1 by which the covariance is drawn toward its mean variance; or
        `"auto"` for Ledoit and Wolf's estimate. It helps where features are many and trials few.

    Attributes
    ----------
    coef_, intercept_
        `decision_function` is `X @ coef_.T + intercept_`.

    References
    ----------
    Ledoit and Wolf (2004), for `"auto"`.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.LDA().fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(self, shrinkage: float | str | None = _DEFAULTS["lda"]["shrinkage"]) -> None:
        self.shrinkage = shrinkage

    def _describe(self, details: dict[str, Any]) -> None:
        self.coef_, self.intercept_ = details["weights"].T, np.array(details["bias"])
        if len(self.classes_) == 2:
            self.coef_, self.intercept_ = np.diff(self.coef_, axis=0), np.diff(self.intercept_)


class SVM(_Margins, _Probabilities):
    """A support vector classifier: a machine for each pair of classes, and a vote.

    Its probabilities come from the margins. They order windows by confidence, but are not
    calibrated. It computes its kernel in single precision, and uses every core.

    Parameters
    ----------
    C
        The cost of a window on the wrong side of the margin.
    kernel
        `"rbf"` or `"linear"`.
    gamma
        Of the RBF: a number, or `"scale"` or `"auto"` as in scikit-learn. With `"scale"` a linear
        kernel is divided by the features' mean variance, so that their unit does not matter.
    solver
        `"auto"` needs memory in proportion to the rows. `"linfa"` is linfa-svm, which holds each
        pair's whole kernel, and so takes at most 16,000 rows for a pair.
    tol
        The solver stops when the optimality conditions hold to within this.

    Attributes
    ----------
    n_support_
        The number of support vectors in each class.

    References
    ----------
    Cortes and Vapnik (1995).

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.SVM(C=10).fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        C: float = _DEFAULTS["svm"]["C"],
        kernel: str = _DEFAULTS["svm"]["kernel"],
        gamma: float | str = _DEFAULTS["svm"]["gamma"],
        solver: str = _DEFAULTS["svm"]["solver"],
        *,
        tol: float = _DEFAULTS["svm"]["tol"],
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.solver = solver
        self.tol = tol

    def _describe(self, details: dict[str, Any]) -> None:
        self.n_support_ = np.array(details["support"])


class MLP(_Probabilities):
    """A multilayer perceptron with ReLU units, trained by Adam.

    It computes in single precision, and uses every core.

    Parameters
    ----------
    hidden
        The number of units in each hidden layer.
    batch_size
        The rows in each step of training.
    max_epochs
        The most passes over the rows.
    patience
        A fifth of each class's trials is held out, and training stops after this many epochs
        without a lower loss on them. It then goes back to the best epoch, and closes with four
        epochs over all the rows at a falling rate. Where no class has two trials, the training
        loss is watched instead. `None` runs exactly `max_epochs` on all the rows.
    random_state
        The seed of its random choices. The same seed gives the same model.
    learning_rate
        The first rate. It halves every ten epochs or 500 batches, whichever is longer, down to a
        hundredth.
    alpha
        The weight of the L2 penalty, as in scikit-learn.

    Attributes
    ----------
    n_iter_
        The epochs run before stopping.
    loss_curve_, validation_loss_curve_
        The mean cross-entropy in each of them.
    validation_rows_
        The rows that were held out.

    References
    ----------
    Kingma and Ba (2015), for Adam.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.MLP(hidden=(8,), patience=None).fit(X, y).predict([[1.0]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        hidden: Sequence[int] | int = tuple(_DEFAULTS["mlp"]["hidden"]),
        batch_size: int = _DEFAULTS["mlp"]["batch_size"],
        max_epochs: int = _DEFAULTS["mlp"]["max_epochs"],
        patience: int | None = _DEFAULTS["mlp"]["patience"],
        random_state: Any = _DEFAULTS["mlp"]["random_state"],
        *,
        learning_rate: float = _DEFAULTS["mlp"]["learning_rate"],
        alpha: float = _DEFAULTS["mlp"]["alpha"],
    ) -> None:
        self.hidden = hidden
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state
        self.learning_rate = learning_rate
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> MLP:
        """Learn the classes.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.
        y
            The class of each row.
        groups
            Each row's trial, so that trials are held out whole for early stopping.

        Returns
        -------
        MLP
            This same model.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> mx.models.MLP(max_epochs=20, patience=None).fit(X, y).n_iter_
        20
        """
        return self._fit(X, y, groups)

    def _describe(self, details: dict[str, Any]) -> None:
        self.loss_curve_ = details["training"]
        self.validation_loss_curve_ = details["validation"]
        self.validation_rows_ = np.sort(details["held_out"]).astype(np.intp)
        self.n_iter_ = len(self.loss_curve_)


class RobustLDA(_Margins, _Probabilities):
    """LDA made to hold on later trials, and the linear part of the default.

    Classes count equally. Rows far from their class's mean are left out. Half of each score depends
    on direction alone, so that effort matters less, unless that costs training accuracy.

    Parameters
    ----------
    shrinkage
        A share from 0 to 1, as in `LDA`. By default it is 0.4 over the trials of a class, and 0.1
        where `fit` is given no groups.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.RobustLDA().fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(self, shrinkage: float | None = _DEFAULTS["robust-lda"]["shrinkage"]) -> None:
        self.shrinkage = shrinkage

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> RobustLDA:
        """Learn the classes.

        Parameters
        ----------
        X
            Features: a row for each window, and a column for each feature.
        y
            The class of each row.
        groups
            Each row's trial. The fewer the trials, the more the default shrinks.

        Returns
        -------
        RobustLDA
            This same model.

        Examples
        --------
        >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
        >>> mx.models.RobustLDA().fit(X, y, groups=range(6)).classes_.tolist()
        ['fist', 'rest']
        """
        return self._fit(X, y, groups)


class KernelLDA(_Margins, _Probabilities):
    """A small kernel model with `RobustLDA` beside it, and the default of a `Recognizer`.

    The kernel is a ridge regression on each class's share, so a common class, such as rest, is
    chosen more readily. With under three trials of a class, the LDA is used alone.

    Parameters
    ----------
    centres
        How many training rows the kernel is centred on.
    penalty
        The ridge's penalty. A larger one gives a smoother model.
    linear
        The weight of the LDA's scores beside the kernel's.

    Examples
    --------
    >>> X, y = [[-1.0], [-0.9], [1.0], [0.0], [0.1], [-0.1]], ["fist"] * 3 + ["rest"] * 3
    >>> mx.models.KernelLDA().fit(X, y).predict([[0.9]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        centres: int = _DEFAULTS["kernel-lda"]["centres"],
        penalty: float = _DEFAULTS["kernel-lda"]["penalty"],
        linear: float = _DEFAULTS["kernel-lda"]["linear"],
    ) -> None:
        self.centres = centres
        self.penalty = penalty
        self.linear = linear


class RandomForest(_Probabilities):
    """A vote of decision trees, each grown on a random sample of the rows.

    Each split parts two random halves of the classes there. It looks at the square root of the
    number of features.

    Parameters
    ----------
    n_estimators
        How many trees.
    max_depth
        The most splits from root to leaf. The default is no limit.
    random_state
        The seed of its random choices. The same seed gives the same model.

    References
    ----------
    Breiman (2001).

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.RandomForest().fit(X, y).predict([[1.0]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        n_estimators: int = _DEFAULTS["forest"]["n_estimators"],
        max_depth: int | None = _DEFAULTS["forest"]["max_depth"],
        random_state: Any = _DEFAULTS["forest"]["random_state"],
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.random_state = random_state


class NaiveBayes(_Probabilities):
    """Gaussian naive Bayes, which takes the features to be independent.

    Parameters
    ----------
    var_smoothing
        The share of the largest variance that is added to each, as in scikit-learn.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.NaiveBayes().fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(self, var_smoothing: float = _DEFAULTS["bayes"]["var_smoothing"]) -> None:
        self.var_smoothing = var_smoothing


class KMeans(_Probabilities):
    """Finds a few centres in each class, and decides by the nearest.

    Parameters
    ----------
    n_clusters
        The centres in each class.
    random_state
        The seed of its random choices. The same seed gives the same model.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.KMeans(n_clusters=2).fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        n_clusters: int = _DEFAULTS["kmeans"]["n_clusters"],
        random_state: Any = _DEFAULTS["kmeans"]["random_state"],
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state


class GaussianMixture(_Probabilities):
    """A Bayes classifier that describes each class by a few Gaussian clouds.

    Parameters
    ----------
    n_components
        The most Gaussians for one class.
    regularization
        The share of the features' mean variance that is added to each.
    random_state
        The seed of its random choices. The same seed gives the same model.

    Examples
    --------
    >>> X, y = [[0.0], [0.2], [0.1], [1.0], [1.2], [0.9]], ["rest"] * 3 + ["fist"] * 3
    >>> mx.models.GaussianMixture(n_components=1).fit(X, y).predict([[0.8]]).tolist()
    ['fist']
    """

    def __init__(
        self,
        n_components: int = _DEFAULTS["gmm"]["n_components"],
        regularization: float = _DEFAULTS["gmm"]["regularization"],
        random_state: Any = _DEFAULTS["gmm"]["random_state"],
    ) -> None:
        self.n_components = n_components
        self.regularization = regularization
        self.random_state = random_state
