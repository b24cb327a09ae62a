"""How much each channel or feature is worth."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError
from .._recognition.estimator import settings_for
from .._recognition.inputs import inputs_of
from .._recognition.notes import warn_of
from .._recognition.numbering import NumberedDataset
from .._recognition.recognizer import Recognizer, training_trials
from .._recognition.settings import Options, Settings, Source
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.named_model import NamedModel
from ..exceptions import ScoreWarning
from ..features._wanted import UserFeature
from .blocks import for_split
from .evaluate import check_order_is_kept
from .folds import check_split, make_folds
from .outcomes import Findings
from .running import Experiment

#: A channel's or a feature's name, or a user's function.
Item = str | UserFeature


def _features_of(settings: Settings) -> list[Item]:
    """Each feature by itself, with sets taken apart."""
    sets = dict(_core.feature_catalogue()[1])
    names = [settings.features] if isinstance(settings.features, str) else settings.options.features
    members = (member for name in names for member in sets.get(name.lower(), [name]))
    return [*dict.fromkeys(members), *settings.options.functions]


def _with_features(settings: Settings, kept: list[Item]) -> Options:
    """The set's recipe stays, so that its whitening, window and model do too."""
    is_default = settings.options.model is None and isinstance(settings.model, str)
    return replace(
        settings.options,
        model=NamedModel(settings.model) if is_default else settings.options.model,
        features=[item for item in kept if isinstance(item, str)],
        functions=[item for item in kept if isinstance(item, UserFeature)],
        part_of=settings.recipe or None,
    )


def _with_channels(settings: Settings, places: list[int]) -> Options:
    def of_those(values: list[float]) -> list[float]:
        has_one_each = len(values) == len(settings.source.channels)
        return [values[place] for place in places] if has_one_each else values

    options = settings.options
    if options.foreign and options.foreign.channels:
        options = replace(options, foreign=replace(options.foreign, channels=len(places)))
    threshold = options.threshold and of_those(options.threshold)
    return replace(options, threshold=threshold, hysteresis=of_those(options.hysteresis))


def _name(item: Item) -> str:
    return item if isinstance(item, str) else item.name


@once_each()
@accounted
def rank(
    recognizer: Recognizer,
    dataset: Dataset,
    by: str = "channel",
    split: str = "repetition",
    *,
    folds: int | None = None,
) -> pd.DataFrame:
    """Find what each channel or feature is worth, alone and beside the others.

    To choose by this and then report a score, keep other trials aside for that score.

    Parameters
    ----------
    recognizer
        The settings. Fresh copies are trained.
    dataset
        The trials.
    by
        `"channel"` or `"feature"`.
    split, folds
        As for `evaluate`.

    Returns
    -------
    DataFrame
        For each, the top-1 accuracy with it `alone`, and the `loss` without it. The best alone
        comes first.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> ranking = mx.rank(mx.Recognizer("htd", step=0.25), data, by="feature")
    >>> sorted(ranking.index)
    ['mav', 'ssc', 'wl', 'zc']
    """
    if not isinstance(recognizer, Recognizer):
        raise InputError("rank takes a Recognizer and then a Dataset")
    dataset = inputs_of(training_trials(recognizer, dataset))
    settings = settings_for(recognizer, Source.of(dataset.recordings[0]))
    settings.warn_of_doubts()
    channels = settings.source.channels
    by_feature = checks.choice("by", by, ("channel", "feature")) == "feature"
    items: list[Item] = _features_of(settings) if by_feature else list(channels)
    if len(items) < 2:
        raise InputError(f"there is only one {by}, so nothing to rank")
    check_order_is_kept(settings, check_split(dataset, split))
    most = None if folds is None else checks.whole("folds", folds, 2)
    dataset, held_out = for_split(dataset, split, most, settings)
    plan = make_folds(dataset, held_out, most)
    notes: dict[str, None] = {}

    def accuracy(kept: list[Item]) -> float:
        if by_feature:
            trials, options = dataset, _with_features(settings, kept)
        else:
            places = [items.index(item) for item in kept]
            trials = dataset.pick(places)
            options = _with_channels(settings, places)
        experiment = Experiment(trials, NumberedDataset.of(trials), plan)
        findings = Findings(experiment.run(options), trials, experiment.numbered, settings)
        report = findings.report("", split)
        notes.update(dict.fromkeys(report.notes))
        return report.accuracy

    def alone(item: Item) -> float:
        try:
            return accuracy([item])
        except InputError as error:
            notes[f"{_name(item)!r} alone has no score: {error}"] = None
            return math.nan

    def without(item: Item) -> float:
        others = [other for other in items if other != item]
        return accuracy(others) if len(others) > 1 else alone(others[0])

    whole = accuracy(items)
    rows = [(alone(item), whole - without(item)) for item in items]
    warn_of(notes, ScoreWarning)
    index = pd.Index([_name(item) for item in items], name=by)
    frame = pd.DataFrame(rows, index, ["alone", "loss"]).sort_values("alone", ascending=False)
    return Table.of(frame, "reports.plot_ranking", *dataset.recordings)
