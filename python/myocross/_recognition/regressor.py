"""Estimating continuous targets, such as joints' angles, from EMG."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._dataset import Dataset, with_trials
from .._description import guess, steps
from .._description.channel import CODES, Channel, Description
from .._errors import FormatError, InputError, listed, warn
from .._recording import Recording, description_of, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.named_model import NamedModel
from .._signal_arguments import refuse_bad
from ..exceptions import ArgumentWarning, GuessWarning, TrainingWarning
from . import export, storing
from .estimator import Estimator, Signals, fitted_of, is_list_of_trials
from .inputs import inputs_of
from .notes import warn_of
from .numbering import NumberedDataset, check_dataset
from .settings import Settings, Source, settle
from .signals import signals_of
from .stream import ValueStream

_OUR_MODELS = ("kernel-ridge", "ridge")
#: The quantiles of a target that stand for its low end, its neutral value and its high end.
_REACH = (0.02, 0.5, 0.98)


def as_trials(given: Any) -> Dataset:
    """A regression needs no labels, so Recordings will do."""
    given = [given] if isinstance(given, Recording) else given
    is_list = isinstance(given, (list, tuple)) or is_list_of_trials(given)
    return Dataset(given, "trial") if is_list else check_dataset(given)


def _muscles(others: Recording) -> list[str]:
    """Another joint's angle would give the target away, and is not there in use."""
    muscles = [c for c in description_of(others) if c.kind not in (*steps.POSTURES, *CODES)]
    muscles = muscles or list(description_of(others))
    is_smooth = guess.move_like_joints(others.pick([channel.name for channel in muscles]).data)
    smooth = [
        channel.name
        for channel, moves_slowly in zip(muscles, is_smooth, strict=True)
        if moves_slowly and channel.is_emg and not channel.is_surely_size
    ]
    if smooth:
        warn(
            GuessWarning,
            f"{listed(smooth)} does not look like EMG, so is no input; to use it, pass inputs=",
        )
    return [channel.name for channel in muscles if channel.name not in smooth]


class Regressor(Estimator):
    """The pipeline of a `Recognizer`, ending in a regression.

    Parameters
    ----------
    target
        The channel of each trial that is to be estimated at each window's end, or a list of them.
    features, window, step, band, notch
        As for `Recognizer`.
    model
        `"kernel-ridge"` by default, which also sees the last few seconds of each feature. Or the
        linear `"ridge"`, or any scikit-learn regressor; these see one window.
    penalty
        The linear ridge's weight beside the mean squared error, by default 0.3. Setting it
        chooses that model.
    inputs
        The channels to estimate from. By default the EMG: never another angle or force.

    Examples
    --------
    >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
    >>> mx.Regressor("knee").fit([walk]).predict(walk).name
    'knee'
    """

    #: That of a Regressor that was pickled before it had one.
    inputs: Sequence[str] | None = None

    def __init__(
        self,
        target: str | int | Sequence[str | int],
        features: Any = None,
        model: Any = None,
        window: float | None = None,
        step: float | None = None,
        band: Sequence[float | None] | None = None,
        *,
        notch: float | None = None,
        penalty: float | None = None,
        inputs: Sequence[str] | None = None,
    ) -> None:
        self.target = target
        self.features = features
        self.model = model
        self.window = window
        self.step = step
        self.band = band
        self.notch = notch
        self.penalty = penalty
        self.inputs = inputs

    def _settle(self, source: Source) -> Settings:
        """What the present arguments come to, for signals from `source`."""
        if isinstance(self.window, str):
            raise InputError("a Regressor follows its targets in time, so give window in seconds")
        model, has_penalty = self.model, self.penalty is not None
        if model is None:
            model = "ridge" if has_penalty else "kernel-ridge"
        if isinstance(model, str) and model not in _OUR_MODELS:
            raise InputError(
                f'model must be "kernel-ridge", "ridge" or a scikit-learn regressor, not {model!r}'
            )
        if isinstance(model, str) and model == "ridge":
            model = NamedModel.of("ridge", {"penalty": self.penalty} if has_penalty else {})
        elif has_penalty:
            warn(ArgumentWarning, 'penalty has no effect, since it belongs to model="ridge"')
        if str(self.features) in ("atc", "atc-ladder") and source.kind != "atc":
            raise InputError(
                "ATC needs thresholds, which a Regressor has no rest to set from; give it the "
                "counts of mx.atc.count, or use other features"
            )
        return settle(
            source,
            features=self.features,
            model=model,
            window=self.window,
            step=self.step,
            band=self.band,
            notch=self.notch,
        )

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=False),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(two_d_array=False),
        )

    @property
    def _has_several(self) -> bool:
        """A list of one target gives a table too."""
        return np.ndim(fitted_of(self).arguments.get("target", "")) > 0

    @once_each()
    def fit(self, dataset: Dataset | Sequence[Recording], y: Any = None) -> Regressor:
        """Train on trials that hold the targets as channels.

        Parameters
        ----------
        dataset
            A Dataset, or a list of Recordings.
        y
            For trials that lack the targets as channels: an array for each, with the targets'
            values at each sample. Otherwise it is not used, and scikit-learn may pass anything.

        Returns
        -------
        Regressor
            This one, now fitted.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").select(label="walking")
        >>> mx.Regressor("knee").fit(walk).settings_["model"]
        'kernel-ridge'
        """
        dataset = _with_targets(self, dataset, y)
        targets, emg, numbered = taken_apart(self, dataset)
        settings = self._settle(numbered.source)
        settings.warn_of_doubts()
        numbered = numbered.loaded()
        pipeline, _, notes = _core.Pipeline.fit(settings.options, numbered)
        self._keep(
            pipeline,
            settings,
            emg.recordings[0],
            numbered.signals,
            targets=targets,
            target_units=dataset.recordings[0].pick(targets).units,
            reach=np.nanquantile(np.vstack(numbered.targets or []), _REACH, axis=0).T.tolist(),
        )
        warn_of(notes, TrainingWarning)
        return self

    def predict(self, recording: Signals, fs: float | None = None) -> Any:
        """The estimate for each window; NaN where it holds a gap.

        Parameters
        ----------
        recording, fs
            As for `Recognizer.predict`. The targets need not be in it.

        Returns
        -------
        Series or DataFrame
            Indexed by each window's end in seconds. A list of targets gives a column for each. For
            a Dataset or a list, the index also tells each window's trial.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> list(mx.Regressor(["knee"]).fit([walk]).predict(walk))
        ['knee']
        """
        if isinstance(recording, Dataset) or is_list_of_trials(recording):
            return fitted_of(self).by_window(as_trials(recording), partial(self.predict, fs=fs))
        pipeline, values, ends = fitted_of(self).whole(recording, fs)
        table = pd.DataFrame(
            pipeline.stream(False).values(values), ends, list(fitted_of(self).targets)
        )
        return table if self._has_several else table.iloc[:, 0]

    @once_each()
    def score(self, dataset: Dataset | Recording | Sequence[Recording], y: Any = None) -> Any:
        """Test this regressor as it is. Nothing is fitted again.

        Parameters
        ----------
        dataset
            Trials that it was not trained on, with the targets as channels.
        y
            As for `fit`. With it the result is only R², as scikit-learn wants.

        Returns
        -------
        RegressionReport
            With `r2`, `rmse`, `by_target` and `predictions`.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> mx.Regressor("knee").fit([walk.crop(0, 4)]).score(walk.crop(4)).r2 > 0.5
        True
        """
        from .._evaluation.score import score_regressor

        report = score_regressor(self, _with_targets(self, dataset, y))
        return report if y is None else report.r2

    def stream(self) -> ValueStream:
        """A fresh stream, for a live signal.

        Returns
        -------
        ValueStream
            Its `push(chunk)` gives a number for each window that the chunk completes. For a list of
            targets, it gives a dict by their names.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> len(mx.Regressor("knee").fit([walk]).stream().push(walk.crop(0, 0.3)))
        3
        """
        fitted = fitted_of(self)
        return ValueStream(fitted, list(fitted.targets) if self._has_several else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted regressor to one versioned file, which holds no code.

        Parameters
        ----------
        path
            Any name, such as `"knee.json"`.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").select(label="walking")
        >>> mx.Regressor("knee").fit(walk).save("knee.json")
        """
        fitted = fitted_of(self)
        storing.save(fitted.pipeline_for(), fitted.description(list(fitted.targets)), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Regressor:
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Regressor
            Fitted, and ready to predict, stream or score.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").select(label="walking")
        >>> mx.Regressor("knee").fit(walk).save("knee.json")
        >>> mx.Regressor.load("knee.json")
        Regressor(target='knee')
        """
        pipeline, description, settings = storing.load(path)
        if not pipeline.is_regression:
            raise FormatError(f"{path} holds a Recognizer; use mx.Recognizer.load")
        return cls._restored(pipeline, description, settings, path)

    def export_c(
        self, path: str | os.PathLike[str], prefix: str | None = None, *, whole: bool = True
    ) -> export.Header:
        """Write the whole chain as one C header, for a microcontroller.

        Parameters
        ----------
        path, prefix
            As for `Recognizer.export_c`. When `<prefix>_push` gives 0, each target's estimate is
            in `state.values`.
        whole
            A Regressor is always exported whole.

        Returns
        -------
        Header
            With the bytes of `flash` and `ram`, and the `operations` for an estimate.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").select(label="walking")
        >>> mx.Regressor("knee", "htd", "ridge").fit(walk).export_c("knee.h").prefix
        'knee'
        """
        checks.optional_text("prefix", prefix)
        whole = checks.flag("whole", whole)
        fitted = fitted_of(self)
        return export.export_c(fitted, list(fitted.targets), path, prefix, whole)


def _with_targets(regressor: Regressor, trials: Any, y: Any) -> Dataset:
    """`y` counts where it has a value for each sample of trials that lack the targets."""
    dataset = as_trials(trials)
    names = checks.several(regressor.target)
    first = dataset.recordings[0]
    if y is not None and not isinstance(y, Iterable):
        raise InputError(f"y must hold the targets of each trial, not {checks.shown(y)}")
    if y is not None and all(map(np.ndim, y)) and any(isinstance(name, int) for name in names):
        raise InputError(
            "a number as the target is a channel's position, and y holds targets too; give it "
            'a name, as in Regressor("force")'
        )
    if y is None or all(name in first.channels or isinstance(name, int) for name in names):
        return dataset
    values = [checks.table(target, "y") for target in y if np.ndim(target)]
    if [v.shape for v in values] != [(len(trial), len(names)) for trial in dataset.recordings]:
        raise InputError(
            f"the trials have no channel {listed(names)}, so y must hold an array for each of "
            "them, with the target's value at each of its samples"
        )
    described = Description([*description_of(first), *(Channel(n, "unknown") for n in names)])
    joined = [
        with_values(trial, np.hstack([trial.data, target]), described=described)
        for trial, target in zip(dataset.recordings, values, strict=True)
    ]
    return with_trials(dataset, joined)


def taken_apart(
    regressor: Regressor, dataset: Dataset
) -> tuple[list[str], Dataset, NumberedDataset]:
    """The targets' names, the inputs, and those with the targets for the core."""
    example = dataset.recordings[0]
    if not checks.several(regressor.target) or not checks.several(regressor.inputs):
        raise InputError("name at least one target, and one input or none")
    targets = example.pick(checks.several(regressor.target)).channels
    others = [name for name in example.channels if name not in targets]
    if not others:
        raise InputError(f"the recordings hold only the target {listed(targets)}, and no EMG")
    if regressor.inputs is None:
        inputs = _muscles(example.pick(others))
    else:
        inputs = example.pick(checks.several(regressor.inputs)).channels
    if both := [name for name in inputs if name in targets]:
        raise InputError(f"{listed(both)} cannot be both a target and an input")
    emg, wanted = inputs_of(dataset.pick(inputs)), dataset.pick(targets)
    for trial in wanted.recordings:
        refuse_bad(trial)
    return targets, emg, NumberedDataset.of(emg, targets=signals_of(wanted))
