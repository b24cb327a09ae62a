"""The pipeline from signal to label."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._dataset import Dataset, with_trials
from .._dataset.columns import labels_at, unchanged
from .._errors import FormatError, InputError, warn
from .._recording import Recording
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import ArgumentWarning, GapWarning, TrainingWarning
from . import checking, export, storing
from .estimator import (
    Estimator,
    Signals,
    check_list,
    defaults_of,
    fitted_of,
    is_list_of_trials,
    with_fitted,
)
from .inputs import inputs_of
from .notes import warn_of
from .numbering import NumberedDataset, check_dataset, fingerprint
from .settings import Settings, Source, settle
from .stream import Stream

if TYPE_CHECKING:
    from .._evaluation.event_report import EventReport
    from .._evaluation.report import Report
    from .._evaluation.stream_report import StreamReport


def _windows_with_a_gap(values: NDArray[Any], length: int, step: int) -> int:
    gaps_before = np.r_[0, np.cumsum(~np.isfinite(values).all(axis=1))]
    starts = np.arange(0, len(values) - length + 1, step)
    return int((gaps_before[starts + length] > gaps_before[starts]).sum())


def _as_trials(signal: Any) -> Dataset:
    if isinstance(signal, Dataset):
        return signal
    recordings = list(signal) if isinstance(signal, (list, tuple)) else [signal]
    if not recordings or not all(isinstance(each, Recording) for each in recordings):
        raise InputError("give a Dataset or Recordings; make one with mx.Recording(data, fs)")
    return Dataset(recordings, "any")


class Recognizer(Estimator):
    """Filter, windows, features, scaling and a classifier, fitted and applied as one.

    Every argument is optional; what is left unset follows the features and the rate. Filters are
    causal, so what is scored offline is what runs live.

    Parameters
    ----------
    features
        `"tangent"` by default. Or `"atc"`, `"atc-ladder"`, a set such as `"htd"`, a feature's name,
        a function of your own, or a list. `"raw"` gives a model of yours the filtered windows,
        as `(windows, channels, samples)`, with the labels numbered from zero.
    model
        `"kernel-lda"` by default, and `"kernel"` for envelopes. Features that you name bring
        their own: `"robust-lda"` for `"tangent"`, `"svm"` for ATC, and LDA for the others. Or
        `"mlp"`, `"forest"`, `"bayes"`, `"kmeans"`, `"gmm"`, one of `mx.models`, or any
        scikit-learn classifier. A network that is trained already goes on from its weights, and
        one in a `FrozenEstimator` stays as it is.
    window, step
        In seconds. ATC takes abutting windows of 0.13 s, as a board does; other features take
        0.25 s every 0.025 s. `window="trial"` gives one decision for each whole trial, from
        features that keep the order in time: use it for gestures that move, such as signs.
    band
        `(low, high)` in Hz, for a fourth-order Butterworth filter. `None` leaves a side open, so
        `(None, None)` is no filter. The default is a high-pass at 20 Hz. Beside raw EMG, no other
        channel is filtered, and motion sensors get features of their own. Triggers and bad
        channels are no inputs at all.
    idle_norm
        Training windows whose ATC counts have a smaller norm are relabelled as rest.
    notch
        A mains frequency to remove.
    sigmas
        Put each ATC threshold this many standard deviations above rest. By default each channel
        gets its own: we count the crossings of a low threshold (1.5 standard deviations) in the
        training gestures, and raise it until half of them remain.
    threshold, hysteresis
        In the signal's unit, one value or one for each channel. A threshold replaces calibration.
    reject
        No decision where the class's probability is lower.
    vote
        Decide by the commonest of this many latest windows.
    twice
        No decision unless the one before was the same.
    steady
        For live control: follow the gesture through time, and favour rest. There are far fewer
        false moves, and a change comes about 0.12 s later.
    rest
        The label that means rest, for `fit(recordings, labels)`. A Dataset names its own.
    brief
        For taps and snaps: each trial holds one gesture, with rest round it, and each gesture
        gives one event. See `events`.
    self_calibrate
        For a new wearer: trained on other people, it adapts as it runs, from the past alone. It
        needs some varied gestures first. Four to 16 electrodes that name no muscle are taken for
        a ring, whose turn it finds.

    Attributes
    ----------
    settings_
        After `fit`, what was used.
    labels_
        The labels that it can give. `classes_` has them sorted, as scikit-learn wants them.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> recognizer = mx.Recognizer().fit(data.select(repetition=[0, 1, 2, 3]))
    >>> recognizer.score(data.select(repetition=[4, 5])).accuracy > 0.8
    True

    References
    ----------
    Barachant et al. (2012), for the `"tangent"` features. The manual's page of features says how
    ours differ.
    """

    #: That of a Recognizer that was pickled before it had one.
    steady = False
    rest: Hashable | None = None
    brief = False
    self_calibrate = False

    def __init__(
        self,
        features: Any = None,
        model: Any = None,
        window: float | str | None = None,
        step: float | None = None,
        band: Sequence[float | None] | None = None,
        idle_norm: float | None = None,
        *,
        notch: float | None = None,
        sigmas: float | None = None,
        threshold: Any = None,
        hysteresis: Any = 0,
        reject: float | None = None,
        vote: int | None = None,
        twice: bool = False,
        steady: bool = False,
        rest: Hashable | None = None,
        brief: bool = False,
        self_calibrate: bool = False,
    ) -> None:
        self.features = features
        self.model = model
        self.window = window
        self.step = step
        self.band = band
        self.idle_norm = idle_norm
        self.notch = notch
        self.sigmas = sigmas
        self.threshold = threshold
        self.hysteresis = hysteresis
        self.reject = reject
        self.vote = vote
        self.twice = twice
        self.steady = steady
        self.rest = rest
        self.brief = brief
        self.self_calibrate = self_calibrate

    def _settle(self, source: Source) -> Settings:
        """What the present arguments come to, for signals from `source`."""
        arguments = {
            name: getattr(self, name) for name in defaults_of(Recognizer) if name != "rest"
        }
        return settle(source, **arguments)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        return Tags(
            estimator_type="classifier",
            target_tags=TargetTags(required=True),
            classifier_tags=ClassifierTags(),
            input_tags=InputTags(two_d_array=False),
        )

    @property
    def classes_(self) -> NDArray[Any]:
        """The labels in the order of `predict_proba`'s columns for a list of trials."""
        labels = self.labels_
        if len({isinstance(label, str) for label in labels}) > 1:
            return np.array(labels, dtype=object)
        return np.array(sorted(labels))

    @once_each()
    def fit(self, dataset: Dataset | Sequence[Recording], labels: Any = None) -> Recognizer:
        """Calibrate and train on every trial of the dataset.

        Parameters
        ----------
        dataset
            The training trials. Keep others aside for `score`.
        labels
            With a list of Recordings in place of a Dataset, as scikit-learn gives it: each one's
            label.

        Returns
        -------
        Recognizer
            This one, now fitted.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.Recognizer("htd").fit(data).settings_["model"]
        'lda'
        """
        dataset = training_trials(self, dataset, labels)
        inputs = inputs_of(dataset)
        numbered = NumberedDataset.of(inputs).loaded()
        settings = self._settle(numbered.source)
        settings.warn_of_doubts()
        pipeline, numbers, notes = _core.Pipeline.fit(settings.options, numbered)
        given = () if inputs is dataset else list(dataset.recordings[0].channels)
        self._keep(pipeline, settings, inputs.recordings[0], numbered.signals, given_channels=given)
        self.labels_ = [numbered.labels[number] for number in numbers]
        warn_of(notes, TrainingWarning)
        return self

    @overload
    def score(self, dataset: Dataset) -> Report: ...
    @overload
    def score(self, dataset: Recording | Sequence[Recording]) -> Any: ...
    @overload
    def score(self, dataset: Sequence[Recording], labels: Any) -> float: ...
    @once_each()
    def score(
        self, dataset: Dataset | Recording | Sequence[Recording], labels: Any = None
    ) -> Report | StreamReport | EventReport | float:
        """Test this recogniser as it is. Nothing is fitted again.

        Use it for a model that was trained on another day, loaded or adapted. To try a method by
        cross-validation, use `mx.evaluate`.

        Parameters
        ----------
        dataset
            Trials that it was not trained on. Or one or more continuous Recordings, whose events
            are the cues; the time between events is rest.
        labels
            With a list of Recordings, as scikit-learn gives it: each one's label. The result is
            then the share of those trials that `predict` gets right.

        Returns
        -------
        Report or StreamReport
            For trials, the scores, with each window's decision in `predictions`. For Recordings:
            `false_activations`, `misses`, `delay`, `changes_per_minute` and a `timeline`. A score
            under 90% also warns of whatever `check` finds.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="rr")
        >>> recognizer = mx.Recognizer(step=0.1).fit(data.select(session="s1"))
        >>> round(recognizer.score(data.select(session="s2")).accuracy, 1)
        0.7
        """
        from .._evaluation.score import score_events, score_recognizer, score_streams

        if labels is not None:
            trials = Dataset(check_list(dataset), labels)
            decided = self.predict(trials.recordings).tolist()
            return float(
                np.mean([a == b for a, b in zip(decided, trials.trials["label"], strict=True)])
            )
        if isinstance(dataset, (Recording, list, tuple)):
            self._require_windows()
            if fitted_of(self).settings.options.brief:
                return score_events(self, _as_trials(dataset).recordings)
            return score_streams(self, _as_trials(dataset).recordings)
        return score_recognizer(self, check_dataset(dataset))

    @once_each()
    def check(
        self, recordings: Dataset | Recording | Sequence[Recording], *, turned: bool = True
    ) -> pd.DataFrame:
        """What has changed about each channel since training, or since adapting.

        Parameters
        ----------
        recordings
            One or more Recordings with several different gestures in them. Or a Dataset, of which
            the first subject's first session is checked.
        turned
            Take the channels as a ring, which may have turned or be on backwards.

        Returns
        -------
        DataFrame
            A row for each channel. `status` is `"ok"`, or any of `"dead"`, `"louder"`, `"quieter"`,
            `"reversed"` (its two leads are swapped), `"turned"`, `"mirrored"` and `"changed"`
            (the gestures look different for another reason, such as two cables exchanged). It is
            `"level ok"` where no more could be told: no gesture was held, or another channel is at
            fault. `level` is its loudest part over that in training, and `place` the channel in
            whose place it now sits.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> turned = data.map(lambda trial: mx.Recording(np.roll(trial.data, 2, 1), trial.fs))
        >>> mx.Recognizer().fit(data).check(turned)["status"].iloc[0]
        'turned'
        """
        turned = checks.flag("turned", turned)
        self._require_electrodes("check")
        return checking.check(self, _as_trials(recordings), isinstance(recordings, Dataset), turned)

    @once_each()
    def adapt(
        self,
        calibration: Dataset | Recording | Sequence[Recording],
        *,
        labelled: bool | None = None,
        turned: bool = True,
    ) -> Recognizer:
        """A new recogniser for another day or person, from a short calibration.

        Parameters
        ----------
        calibration
            A Dataset, whose labels are used unless `labelled=False`. Or one or more Recordings of
            unlabelled signal, in which gestures are held for a second or more. They need not be
            cut apart, equally common or all there, but the more there are, the surer it is.
        labelled
            Whether a Dataset's labels are used.
        turned
            Take the channels as a ring, which may have turned or be on backwards.

        Returns
        -------
        Recognizer
            A new one. Its `settings_` say what was found: the `"rotation"` in places, whether the
            ring is `"mirrored"`, and the channels whose leads are `"reversed"`. Each stays as it
            was unless another way clearly fits better. It warns where it is unsure.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> backwards = [mx.Recording(trial.data[:, ::-1], trial.fs) for trial in data.recordings]
        >>> mx.Recognizer().fit(data).adapt(backwards).settings_["mirrored"]
        True
        """
        labelled = checks.optional_flag("labelled", labelled)
        turned = checks.flag("turned", turned)
        self._require_electrodes("adapt")
        has_labels = isinstance(calibration, Dataset)
        if labelled and not has_labels:
            raise InputError("a labelled calibration must be a Dataset")
        fitted = fitted_of(self)
        pipeline, numbered = fitted.numbered(_as_trials(calibration), self.labels_)
        if pipeline is not fitted.pipeline:
            raise InputError("adapt on the same kind of signal as in training")
        numbered = numbered.loaded()
        uses_labels = has_labels and labelled is not False
        pipeline, _, notes = pipeline.adapt(fitted.settings.options, numbered, uses_labels, turned)
        learnt_from = fitted.learnt_from | set(map(fingerprint, numbered.signals))
        warn_of(notes, TrainingWarning)
        return with_fitted(self, replace(fitted, pipeline=pipeline, learnt_from=learnt_from))

    def _require_windows(self) -> None:
        fitted_of(self).pipeline_for()
        if fitted_of(self).settings.options.whole_trials:
            raise InputError(
                'window="trial" decides on whole trials, and a stream has none; give each trial to '
                "predict, or train with the window in seconds"
            )

    def _require_electrodes(self, verb: str) -> None:
        fitted_of(self).pipeline_for()
        if fitted_of(self).settings.source.kind == "features":
            raise InputError(f"{verb} needs the electrodes' signal, and this takes ready features")

    def _warn_of_fresh_starts(self, given: Any) -> None:
        has_trials = isinstance(given, Dataset) or is_list_of_trials(given)
        if has_trials and self._fitted and self._fitted.settings.options.self_calibrate:
            warn(
                ArgumentWarning,
                "self-calibration starts afresh in each of these trials, so hardly helps; push "
                "them through one stream, or use score, which goes on through a session",
            )

    def _vote(self, trial: Recording) -> int:
        """The number of the label that most of a trial's windows get, or −1."""
        pipeline, values, _ = fitted_of(self).whole(trial, None)
        if fitted_of(self).settings.options.brief:
            events = pipeline.events(values)
            if len(events) == 1:
                return int(events[0]["class"])
            return -1 if events or pipeline.rest is None else pipeline.rest
        decisions = np.array(pipeline.stream(False).classes(values), dtype=np.int64)
        return int(_core.votes(np.zeros(len(decisions), np.uint32), decisions, 1)[0])

    def predict(self, recording: Signals, fs: float | None = None) -> Any:
        """The label of each whole window.

        Parameters
        ----------
        recording
            A Recording, or an array of `(samples, channels)` at the training rate. Or a Dataset,
            or a list of Recordings.
        fs
            An array's rate in Hz. It is checked against the training's.

        Returns
        -------
        Series
            Indexed by each window's end in seconds. A gap or a rejection has a missing label.
            For a Dataset the index also has the columns of `trials`, and `trial`. A list gives an
            array with one label for each trial, as scikit-learn wants: that of most of its windows.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> recognizer = mx.Recognizer().fit(data.select(repetition=[0, 1, 2]))
        >>> trial = data.select(repetition=3, label="rock").recordings[0]
        >>> recognizer.predict(trial).mode()[0]
        'rock'
        """
        self._warn_of_fresh_starts(recording)
        if isinstance(recording, Dataset):
            return fitted_of(self).by_window(recording, partial(self.predict, fs=fs))
        if is_list_of_trials(recording):
            votes = np.array(self._by_trial(recording, self._vote))
            labels = labels_at(votes, self.labels_).to_numpy()
            return labels if (votes < 0).any() else labels.astype(self.classes_.dtype)
        pipeline, values, ends = fitted_of(self).whole(recording, fs)
        decisions = np.array(pipeline.stream(False).classes(values), dtype=np.intp)
        if (decisions < 0).any() and (spoilt := _windows_with_a_gap(values, *pipeline.windows)):
            warn(
                GapWarning,
                f"windows that hold a gap (NaN) have no label; {spoilt} of {len(ends)} hold one",
            )
        return labels_at(decisions, self.labels_).set_axis(ends).rename("label")

    def predict_proba(self, recording: Signals, fs: float | None = None) -> Any:
        """Each label's probability in each window, before any rejection or smoothing.

        Parameters
        ----------
        recording, fs
            As for `predict`.

        Returns
        -------
        DataFrame
            A column for each label, indexed as by `predict`. A list gives an array with each
            trial's mean over its windows, in the order of `classes_`.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> shares = mx.Recognizer().fit(data).predict_proba(data.recordings[0])
        >>> float(shares.iloc[0].sum().round(6))
        1.0
        """
        if isinstance(recording, Dataset):
            return fitted_of(self).by_window(recording, partial(self.predict_proba, fs=fs))
        if is_list_of_trials(recording):
            means = self._by_trial(recording, lambda trial: self.predict_proba(trial).mean())
            return np.array(means)[:, [self.labels_.index(label) for label in self.classes_]]
        pipeline, values, ends = fitted_of(self).whole(recording, fs)
        labels = pd.Index(unchanged(self.labels_), name="label")
        return pd.DataFrame(pipeline.probabilities(values), ends, labels)

    def events(
        self, recording: ArrayLike | Recording | Dataset, fs: float | None = None
    ) -> pd.DataFrame:
        """The brief gestures in a signal. It needs `brief=True`.

        `predict` and `stream` give the same labels, each in one window just after its gesture.
        Only here is a gesture also found if the signal ends during it.

        Parameters
        ----------
        recording
            A Recording, an array of `(samples, channels)`, or a Dataset.
        fs
            An array's rate, which is then checked.

        Returns
        -------
        DataFrame
            A row for each gesture, with its `onset` and `duration` in seconds, its `label` and its
            `probability`. For a Dataset, the index tells the trial.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> def tap(channel):
        ...     x = rng.normal(size=(400, 2))
        ...     x[150:210, channel] *= 10
        ...     return x
        >>> taps = mx.Dataset([tap(0), tap(1), tap(0), tap(1)], ["a", "b"] * 2, fs=200)
        >>> recognizer = mx.Recognizer(brief=True).fit(taps)
        >>> recognizer.events(np.vstack([tap(1), tap(0)]))["label"].tolist()
        ['b', 'a']
        """
        if isinstance(recording, Dataset):
            return fitted_of(self).by_window(
                recording, lambda trial: self.events(trial).rename_axis("event")
            )
        pipeline, values, ends = fitted_of(self).whole(recording, fs)
        if spoilt := _windows_with_a_gap(values, *pipeline.windows):
            warn(
                GapWarning,
                f"a gesture at a gap (NaN) may be missed; {spoilt} of {len(ends)} windows hold one",
            )
        found = pd.DataFrame(
            pipeline.events(values), columns=["first", "last", "class", "probability"]
        )
        first, last, classes = (
            found[name].to_numpy(np.intp) for name in ("first", "last", "class")
        )
        length, step = (samples / pipeline.fs for samples in pipeline.windows)
        columns = {
            "onset": ends.to_numpy()[first] - length / 2,
            "duration": (last + 1 - first) * step,
            "label": labels_at(classes, self.labels_),
            "probability": found["probability"].astype(float),
        }
        return pd.DataFrame(columns)

    def strength(
        self, recording: ArrayLike | Recording | Dataset, fs: float | None = None
    ) -> pd.Series:
        """How hard each window's gesture is made: 0 at rest, and 1 at the most in training.

        Parameters
        ----------
        recording, fs
            As for `predict`.

        Returns
        -------
        Series
            Indexed by each window's end in seconds. NaN where there is no decision.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> strength = mx.Recognizer().fit(data).strength(data.recordings[1])
        >>> bool(strength.between(0, 1).all())
        True
        """
        if isinstance(recording, Dataset):
            return fitted_of(self).by_window(recording, partial(self.strength, fs=fs))
        pipeline, values, ends = fitted_of(self).whole(recording, fs)
        strengths = [strength for _, _, strength in pipeline.stream(True).details(values)]
        return pd.Series(strengths, ends, name="strength")

    def stream(self, kind: str | None = None, *, details: bool = False) -> Stream:
        """A fresh `Stream`, for a live signal.

        Parameters
        ----------
        kind
            `"atc"`, to give a board's counts to an ATC recogniser that was trained on raw signal.
        details
            Give each decision as `(label, probability, strength)`.

        Returns
        -------
        Stream
            Its `push(chunk)` gives the labels of the windows that the chunk completes.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> recognizer = mx.Recognizer().fit(data)
        >>> trial = data.recordings[0]
        >>> recognizer.stream().push(trial) == list(recognizer.predict(trial))
        True
        """
        kind = checks.text_if_any("kind", kind)
        details = checks.flag("details", details)
        self._require_windows()
        return Stream(fitted_of(self), self.labels_, kind, details)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted recogniser to one versioned file, which holds no code.

        Parameters
        ----------
        path
            Any name, such as `"anna.json"`. A file that exists is replaced once the new one is
            whole.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.Recognizer("htd").fit(data).save("mg.json")
        """
        storing.save(
            fitted_of(self).pipeline_for(), fitted_of(self).description(self.labels_), path
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recognizer:
        """Read what `save` wrote, in this release or any earlier one.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Recognizer
            Fitted, and ready to predict, score or adapt.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.Recognizer("htd").fit(data).save("mg.json")
        >>> mx.Recognizer.load("mg.json")
        Recognizer(features='htd')
        """
        pipeline, description, settings = storing.load(path)
        if pipeline.is_regression:
            raise FormatError(f"{path} holds a Regressor; use mx.Regressor.load")
        self = cls._restored(pipeline, description, settings, path)
        self.labels_ = description.labels
        return self

    def export_c(
        self,
        path: str | os.PathLike[str],
        prefix: str | None = None,
        *,
        whole: bool = False,
        integer: bool = False,
        adc_step: float | None = None,
    ) -> export.Header:
        """Write the recogniser as one C header, for a microcontroller.

        Parameters
        ----------
        path
            The file, such as `"gestures.h"`.
        prefix
            What each name in it begins with. By default the file's name.
        whole
            Export the whole chain: `<prefix>_push` takes samples and gives decisions. Otherwise
            only the model: `<prefix>_predict` takes a row of `transform`.
        integer
            Use whole numbers only, for a chip with no floating point. For ATC features.
        adc_step
            With `integer`: the size of one step of the ADC, in the unit of the training signal.
            Leave it out if you trained on the ADC's own values.

        Returns
        -------
        Header
            With the bytes of `flash` and `ram`, and the `operations` for a decision.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.Recognizer("atc", "lda").fit(data).export_c("gestures.h", whole=True).ram < 1000
        True
        """
        checks.optional_text("prefix", prefix)
        whole = checks.flag("whole", whole)
        integer = checks.flag("integer", integer)
        return export.export_c(
            fitted_of(self), self.labels_, path, prefix, whole, integer, adc_step
        )


def training_trials(recognizer: Recognizer, dataset: Any, labels: Any = None) -> Dataset:
    """The Dataset, or one of a list of Recordings and their labels."""
    if isinstance(dataset, Dataset) and labels is not None:
        raise InputError("a Dataset has its own labels; give labels only beside its .recordings")
    if labels is not None:
        return Dataset(check_list(dataset), labels, rest=recognizer.rest)
    if check_dataset(dataset).rest is None and recognizer.rest is not None:
        rest = dataset.select(label=recognizer.rest).labels[0]
        dataset = with_trials(dataset, dataset.recordings)
        dataset.rest = rest
        return dataset
    return dataset
