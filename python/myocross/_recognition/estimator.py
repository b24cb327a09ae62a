"""What `Recognizer` and `Regressor` share: their arguments, and taking a signal as in training."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._alike import check_units
from .._by_window import Rows, by_window
from .._dataset import Dataset
from .._description.channel import Channel
from .._display import html
from .._errors import FormatError, InputError, listed, warn
from .._recording import Recording, column_names, default_names, match_channels
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import ArgumentWarning, StageWarning, TrainingWarning
from ..features._wanted import column_labels
from . import old_pickles, storing
from .foreign import with_scaling
from .settings import Settings, model_class

if TYPE_CHECKING:
    from typing_extensions import Self

Result = TypeVar("Result")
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


class Estimator:
    model: Any
    settings_: dict[str, Any]
    _pipeline: _core.Pipeline
    _settings: Settings
    _units: list[str | None]
    #: The arguments as they were at the fit.
    _arguments: dict[str, Any]
    #: The fingerprints of the trials that it has learnt from.
    _learnt_from: set[int]
    #: Those that have been given another value since.
    _changed: frozenset[str] = frozenset()
    #: Whether the training samples were other than whole numbers.
    _has_fractions = False
    #: Every channel of the training trials, where the model does without some.
    _given_channels: Sequence[str] = ()

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return {name: p.default for name, p in inspect.signature(cls).parameters.items()}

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
        params = {name: getattr(self, name) for name in self._defaults()}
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
                setattr(self, checks.choice("a setting", name, self._defaults()), value)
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
        if self._is_fitted and name in self._arguments:
            is_as_fitted = repr(value) == repr(self._arguments[name])
            changed = self._changed - {name} if is_as_fitted else self._changed | {name}
            super().__setattr__("_changed", changed)
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(old_pickles.upgraded(state) if "_chain" in state else state)

    @property
    def _is_fitted(self) -> bool:
        return hasattr(self, "_pipeline")

    @property
    def _channels(self) -> list[str]:
        return self._settings.source.channels

    @property
    def _electrodes(self) -> list[str]:
        """The channels that are no other sensors."""
        return [self._channels[place] for place in self._pipeline.electrodes]

    @property
    def model_(self) -> Any:
        """After `fit`, the trained copy of the estimator that you gave as `model`.

        It takes standardised features. Frozen and given as `model` again, it keeps that scaling.
        Our own models live in the core, and give `None`.
        """
        if not self._is_fitted:
            raise AttributeError("model_ is there only after fit")
        foreign = self._pipeline.foreign
        return foreign and with_scaling(foreign.estimator, self._pipeline.scaling)

    def __sklearn_is_fitted__(self) -> bool:
        return self._is_fitted

    def _keep(self, pipeline: _core.Pipeline, settings: Settings, example: Recording) -> None:
        """Become fitted."""
        self._settings = settings
        self._units = list(example.units)
        start = example.data[:_SAMPLES_LOOKED_AT]
        self._has_fractions = bool((start != start.round())[np.isfinite(start)].any())
        self._arguments = copy.deepcopy(self.get_params(deep=False))
        self._changed = frozenset()
        self._use(pipeline)

    def _use(self, pipeline: _core.Pipeline) -> None:
        self._pipeline = pipeline
        wiring = pipeline.wiring
        wiring["reversed"] = [self._electrodes[electrode] for electrode in wiring["reversed"]]
        self.settings_ = self._settings.shown() | wiring | {"fs": pipeline.fs}
        if pipeline.thresholds is not None:
            self.settings_["threshold"] = pipeline.thresholds

    def _description(self, labels: list[Any], **of_targets: Any) -> storing.Description:
        return storing.Description(
            arguments=self._arguments,
            settings=self.settings_,
            labels=labels,
            channels=self._channels,
            units=self._units,
            kind=self._settings.source.kind,
            trials=sorted(self._learnt_from),
            has_fractions=self._has_fractions,
            unfiltered=self._settings.source.unfiltered,
            given_channels=self._given_channels,
            is_ring=self._settings.source.is_ring,
            **of_targets,
        )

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
        self._settings = settings
        self._units = description.units
        self._has_fractions = description.has_fractions
        self._given_channels = description.given_channels
        self._arguments = self.get_params(deep=False)
        self._learnt_from = set(description.trials)
        self._use(pipeline)
        return self

    def _pipeline_for(self, kind: str | None = None) -> _core.Pipeline:
        """The fitted pipeline, taking a raw signal or a board's counts as `kind` says."""
        if not self._is_fitted:
            raise InputError(
                f"this {type(self).__name__} is not fitted yet; call fit(dataset) first"
            )
        if self._changed:
            warn(
                ArgumentWarning,
                f"{listed(sorted(self._changed))} was changed after the fit; fit again to use that",
            )
        if kind is None or (kind == "atc") == self._settings.counts:
            return self._pipeline
        if self._settings.counts:
            raise InputError(
                f"this model was trained on a board's counts, and the signal is of kind {kind!r}; "
                'if it holds counts too, give it kind="atc"'
            )
        return self._pipeline.of_board()

    def _check_rate(self, fs: float, pipeline: _core.Pipeline) -> None:
        if checks.same_rate(fs, pipeline.fs):
            return
        if self._settings.counts or pipeline is not self._pipeline:
            raise InputError(
                f"these counts are of {1 / fs:.4g} s each, and the Recognizer was trained on "
                f"{1 / pipeline.fs:.4g} s (whole samples); train it with the board's window"
            )
        raise InputError(
            f"the signal's rate is {fs:g} Hz, and the model takes {pipeline.fs:g} Hz; resample it, "
            'or train at its rate. Give a board\'s counts as a Recording of kind="atc"'
        )

    def _channel_order(self, names: list[str] | None, count: int) -> list[int] | None:
        """Where the training's channels are among these, or `None` to take them as they stand."""
        if self._given_channels and count == len(self._given_channels):
            places = match_channels(names, list(self._given_channels)) or range(count)
            return [places[self._given_channels.index(name)] for name in self._channels]
        order = match_channels(names, self._channels)
        were_unnamed = self._channels == default_names(len(self._channels))
        if names and order and were_unnamed and names == default_names(len(names)):
            warn(
                TrainingWarning,
                f"the model was trained on {len(order)} unnamed channels, and this signal has "
                f"{len(names)}, of which the first {len(order)} were taken. If those are not the "
                "same electrodes, the result is wrong; choose them with Recording.pick",
            )
        return order

    def _samples(self, x: Any, pipeline: _core.Pipeline) -> NDArray[Any]:
        """A signal with its channels as in training."""
        values = checks.samples(x.data if isinstance(x, Recording) else x)
        order = self._channel_order(column_names(x), values.shape[1])
        if isinstance(x, Recording):
            self._check_rate(x.fs, pipeline)
            described = x._described
            self._check_channels(described if order is None else [described[i] for i in order])
        return values if order is None else checks.samples(values[:, order])

    def _check_channels(self, channels: Sequence[Channel]) -> None:
        if bad := [channel.name for channel in channels if channel.is_bad]:
            raise InputError(
                f"{listed(bad)} is marked as bad, and the model needs it; declare it bad in the "
                "training trials too, and fit again"
            )
        if channels[0].kind != "atc":
            check_units([channel.unit for channel in channels], self._units)
        source = self._settings.source
        filtered = (c for place, c in enumerate(channels) if place not in source.unfiltered)
        sizes = [channel.name for channel in filtered if channel.is_surely_size]
        if sizes and source.kind == "emg" and self._settings.band[0] is not None:
            warn(
                StageWarning,
                f"the model was trained on raw EMG, and {listed(sizes)} is an envelope",
            )

    def _whole(self, x: Any, fs: float | None) -> tuple[_core.Pipeline, NDArray[Any], pd.Index]:
        """For a whole signal: the pipeline that takes it, its samples, and each window's end."""
        pipeline = self._pipeline_for(x.kind if isinstance(x, Recording) else None)
        if fs is not None:
            self._check_rate(checks.rate(fs), pipeline)
        values = self._samples(x, pipeline)
        length, step = pipeline.windows
        checks.windows(length / pipeline.fs, None, pipeline.fs, len(values))
        rate = x.fs if isinstance(x, Recording) else pipeline.fs
        first = len(values) if self._settings.options.whole_trials else length
        ends = np.arange(first, len(values) + 1, step) / rate
        return pipeline, values, pd.Index(ends, name="end")

    def _by_window(self, dataset: Dataset, rows_of: Callable[[Recording], Rows]) -> Rows:
        shortest, _ = self._pipeline_for(dataset.recordings[0].kind).windows
        return by_window(dataset, shortest, rows_of)

    @once_each()
    def _by_trial(
        self, trials: Sequence[Recording], work: Callable[[Recording], Result]
    ) -> list[Result]:
        """For scikit-learn, which wants one answer for each trial of a list."""
        dataset = Dataset(trials, "any")
        return [dataset._on_trial(place, work) for place in range(len(dataset))]

    def _columns(self) -> list[tuple[str, str]]:
        if self._settings.source.kind == "features":
            return [("given", name) for name in self._channels]
        return column_labels(self._pipeline_for().columns(), self._channels)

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
        self._pipeline_for()
        columns = pd.MultiIndex.from_tuples(self._columns(), names=["feature", "channel"])

        def of_signal(signal: Any) -> pd.DataFrame:
            pipeline, values, ends = self._whole(signal, fs)
            return pd.DataFrame(pipeline.transform(values), ends, columns)

        if isinstance(recording, Dataset):
            return self._by_window(recording, of_signal)
        if is_list_of_trials(recording):
            means = self._by_trial(recording, lambda trial: of_signal(trial).mean().to_numpy())
            # scikit-learn takes only plain text as the names of features.
            return pd.DataFrame(means, columns=[" ".join(column) for column in columns])
        return of_signal(recording)

    def __repr__(self) -> str:
        return self._call(self.get_params(deep=False))

    def _call(self, arguments: dict[str, Any]) -> str:
        """The call that makes one with these arguments."""
        defaults = self._defaults()
        shown = ((name, repr(value)) for name, value in arguments.items())
        changed = (f"{name}={value}" for name, value in shown if value != repr(defaults[name]))
        return f"{type(self).__name__}({', '.join(changed)})"

    def _repr_html_(self) -> str:
        if not self._is_fitted:
            return html.view(repr(self), notes=["Not fitted yet."])
        used = {name: str(value) for name, value in self.settings_.items() if value is not None}
        return html.view(repr(self), pd.DataFrame({"used": used}))
