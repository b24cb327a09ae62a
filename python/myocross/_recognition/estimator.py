"""What `Recognizer` and `Regressor` share: their arguments, and taking a signal as in training."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._dataset import Dataset
from .._dataset.each import on_trial
from .._display import html
from .._errors import FormatError, InputError, listed
from .._recording import Recording
from .._runtime import checks
from .._runtime.gathering import once_each
from . import old_pickles, storing
from .fitted import Fitted
from .foreign import with_scaling
from .numbering import fingerprint
from .settings import Settings, Source, model_class

if TYPE_CHECKING:
    from typing_extensions import Self

Result = TypeVar("Result")
Kind = TypeVar("Kind", bound="Estimator")
#: What a fitted pipeline can be applied to.
Signals = ArrayLike | Recording | Dataset | Sequence[Recording]

_OF_THE_MODEL = "model__"

#: So many samples show whether a signal is of whole numbers.
_SAMPLES_LOOKED_AT = 1000


def is_list_of_trials(given: Any) -> TypeGuard[Sequence[Recording]]:
    """Whether it is what scikit-learn hands an estimator as `X`."""
    is_array_of_objects = getattr(given, "dtype", None) == np.object_ and np.ndim(given) == 1
    if not (isinstance(given, (list, tuple)) or is_array_of_objects):
        return False
    return isinstance(next(iter(given), None), Recording)


def check_list(given: Any) -> Sequence[Recording]:
    if not is_list_of_trials(given):
        raise InputError(
            "beside labels, give a list of Recordings, one for each trial. For arrays, those are "
            "mx.Dataset(arrays, labels, fs=...).recordings"
        )
    return list(given)


def defaults_of(cls: type) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(cls).parameters.items()}


def call_of(cls: type, arguments: dict[str, Any]) -> str:
    """The call that makes an estimator with these arguments."""
    defaults = defaults_of(cls)
    shown = ((name, repr(value)) for name, value in arguments.items())
    changed = (f"{name}={value}" for name, value in shown if value != repr(defaults[name]))
    return f"{cls.__name__}({', '.join(changed)})"


class Estimator:
    model: Any
    settings_: dict[str, Any]
    _fitted: Fitted | None = None

    def _settle(self, source: Source) -> Settings:
        """What the present arguments come to, for signals from `source`."""
        raise NotImplementedError

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments by name, as scikit-learn's estimators give theirs.

        Parameters
        ----------
        deep
            Also give the model's own parameters, named as `model__C`.

        Returns
        -------
        dict
            Each argument's value.

        Examples
        --------
        >>> mx.Recognizer("htd", window=0.2).get_params()["window"]
        0.2
        """
        deep = checks.flag("deep", deep)
        params = {name: getattr(self, name) for name in defaults_of(type(self))}
        if deep and hasattr(self.model, "get_params"):
            params |= {_OF_THE_MODEL + k: v for k, v in self.model.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change arguments, named as by `get_params`. They take effect at the next `fit`.

        Parameters
        ----------
        **params
            New values, such as `window=0.2`.

        Returns
        -------
        Self
            This same object.

        Examples
        --------
        >>> mx.Recognizer("htd", "svm").set_params(model__C=10)
        Recognizer(features='htd', model=SVM(C=10))
        """
        of_the_model = {}
        for name, value in params.items():
            if name.startswith(_OF_THE_MODEL):
                of_the_model[name.removeprefix(_OF_THE_MODEL)] = value
            else:
                setattr(self, checks.choice("a setting", name, defaults_of(type(self))), value)
        if of_the_model:
            self.model = self._model_with(of_the_model)
        return self

    def _model_with(self, params: dict[str, Any]) -> Any:
        from sklearn.base import clone

        if self.model is None:
            raise InputError(
                f"to set the model's {listed(params)}, name the model too, such as model='svm'"
            )
        model = model_class(self.model)() if isinstance(self.model, str) else self.model
        for name in params:
            checks.choice(f"a setting of {type(model).__name__}", name, model.get_params())
        return clone(model).set_params(**params)

    def __setattr__(self, name: str, value: Any) -> None:
        if (fitted := self._fitted) and name in fitted.arguments:
            is_as_fitted = repr(value) == repr(fitted.arguments[name])
            changed = fitted.changed - {name} if is_as_fitted else fitted.changed | {name}
            super().__setattr__("_fitted", replace(fitted, changed=changed))
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(old_pickles.upgraded(state))

    @property
    def model_(self) -> Any:
        """After `fit`, the trained copy of the estimator that you gave as `model`.

        It takes standardised features. Frozen and given as `model` again, it keeps that scaling.
        Our own models live in the core, and give `None`.
        """
        if self._fitted is None:
            raise AttributeError("model_ is there only after fit")
        foreign = self._fitted.pipeline.foreign
        return foreign and with_scaling(foreign.estimator, self._fitted.pipeline.scaling)

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    def _use(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.settings_ = fitted.shown()

    def _keep(
        self,
        pipeline: _core.Pipeline,
        settings: Settings,
        example: Recording,
        signals: Sequence[NDArray[Any]],
        **more: Any,
    ) -> None:
        """Become fitted. `example` is a training trial, and `more` further fields of `Fitted`."""
        start = example.data[:_SAMPLES_LOOKED_AT]
        fitted = Fitted(
            pipeline,
            settings,
            units=list(example.units),
            arguments=copy.deepcopy(self.get_params(deep=False)),
            learnt_from={fingerprint(signal) for signal in signals},
            has_fractions=bool((start != start.round())[np.isfinite(start)].any()),
            **more,
        )
        self._use(fitted)

    @classmethod
    def _restored(
        cls,
        pipeline: _core.Pipeline,
        description: storing.Description,
        settings: Settings,
        path: str | os.PathLike[str],
    ) -> Self:
        try:
            self = cls(**description.arguments)
        except TypeError as error:
            raise FormatError(f"{path} is damaged ({error}); save it again") from None
        fitted = Fitted(
            pipeline,
            settings,
            units=description.units,
            arguments=self.get_params(deep=False),
            learnt_from=set(description.trials),
            has_fractions=description.has_fractions,
            given_channels=description.given_channels,
            targets=description.labels if pipeline.is_regression else (),
            target_units=description.target_units,
            reach=description.reach,
        )
        self._use(fitted)
        return self

    @once_each()
    def _by_trial(
        self, trials: Sequence[Recording], work: Callable[[Recording], Result]
    ) -> list[Result]:
        """For scikit-learn, which wants one answer for each trial of a list."""
        dataset = Dataset(trials, "any")
        return [on_trial(dataset, place, work) for place in range(len(dataset))]

    def transform(self, recording: Signals, fs: float | None = None) -> pd.DataFrame:
        """The features of each window, before scaling.

        Parameters
        ----------
        recording
            A Recording, or an array of `(samples, channels)`. Or a Dataset, or a list of
            Recordings.
        fs
            An array's rate in Hz. It is checked against the training's.

        Returns
        -------
        DataFrame
            A row for each window, indexed by its end in seconds. The columns are
            `(feature, channel)`, and a channel is always the electrode of that name, even after
            `adapt` has found that the armband has turned. For a Dataset the index also has the
            columns of `trials`, and `trial`. A list gives a row for each trial, which is the mean
            of its windows, so that scikit-learn's `Pipeline` can go on from there.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> recognizer = mx.Recognizer("htd").fit(data)
        >>> recognizer.transform(data.recordings[0])["mav"].shape[1]
        8
        """
        fitted_of(self).pipeline_for()
        columns = pd.MultiIndex.from_tuples(fitted_of(self).columns(), names=["feature", "channel"])

        def of_signal(signal: Any) -> pd.DataFrame:
            pipeline, values, ends = fitted_of(self).whole(signal, fs)
            return pd.DataFrame(pipeline.transform(values), ends, columns)

        if isinstance(recording, Dataset):
            return fitted_of(self).by_window(recording, of_signal)
        if is_list_of_trials(recording):
            means = self._by_trial(recording, lambda trial: of_signal(trial).mean().to_numpy())
            # scikit-learn takes only plain text as the names of features.
            return pd.DataFrame(means, columns=[" ".join(column) for column in columns])
        return of_signal(recording)

    def __repr__(self) -> str:
        return call_of(type(self), self.get_params(deep=False))

    def _repr_html_(self) -> str:
        if self._fitted is None:
            return html.view(repr(self), notes=["Not fitted yet."])
        used = {name: str(value) for name, value in self.settings_.items() if value is not None}
        return html.view(repr(self), pd.DataFrame({"used": used}))


def fitted_of(estimator: Estimator) -> Fitted:
    if estimator._fitted is None:
        name = type(estimator).__name__
        raise InputError(f"this {name} is not fitted yet; call fit(dataset) first")
    return estimator._fitted


def with_fitted(estimator: Kind, fitted: Fitted) -> Kind:
    """A copy that has learnt something else."""
    other = copy.copy(estimator)
    other._use(fitted)
    return other


def settings_for(estimator: Estimator, source: Source) -> Settings:
    return estimator._settle(source)
