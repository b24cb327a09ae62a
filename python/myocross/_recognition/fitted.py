"""What an estimator has learnt, and taking a signal as it took those of its training."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._alike import check_units
from .._by_window import Rows, by_window
from .._dataset import Dataset
from .._description.channel import Channel
from .._errors import InputError, listed, warn
from .._recording import Recording, column_names, default_names, description_of, match_channels
from .._runtime import checks
from ..exceptions import ArgumentWarning, StageWarning, TrainingWarning
from ..features._wanted import column_labels
from . import storing
from .numbering import NumberedDataset
from .settings import Settings, Source
from .signals import signals_of


@dataclass(frozen=True)
class Fitted:
    """It never changes, so a stream that holds it is not upset by another fit."""

    pipeline: _core.Pipeline
    settings: Settings
    units: list[str | None]
    #: The estimator's arguments as they were at the fit.
    arguments: dict[str, Any]
    #: The fingerprints of the trials that it has learnt from.
    learnt_from: Set[int]
    #: The arguments that have been given another value since.
    changed: frozenset[str] = frozenset()
    #: Whether the training samples were other than whole numbers.
    has_fractions: bool = False
    #: Every channel of the training trials, where the model does without some.
    given_channels: Sequence[str] = ()
    #: Of a regression: each target's name and unit, and its low, neutral and high value.
    targets: Sequence[str] = ()
    target_units: Sequence[str | None] = ()
    reach: Sequence[Sequence[float]] = ()

    def shown(self) -> dict[str, Any]:
        """What `settings_` holds."""
        wiring = self.pipeline.wiring
        wiring["reversed"] = [self.electrodes[electrode] for electrode in wiring["reversed"]]
        shown = self.settings.shown() | wiring | {"fs": self.pipeline.fs}
        if self.pipeline.thresholds is not None:
            shown["threshold"] = self.pipeline.thresholds
        return shown

    @property
    def channels(self) -> list[str]:
        return self.settings.source.channels

    @property
    def electrodes(self) -> list[str]:
        """The channels that are no other sensors."""
        return [self.channels[place] for place in self.pipeline.electrodes]

    def pipeline_for(self, kind: str | None = None) -> _core.Pipeline:
        """The fitted pipeline, taking a raw signal or a board's counts as `kind` says."""
        if self.changed:
            warn(
                ArgumentWarning,
                f"{listed(sorted(self.changed))} was changed after the fit; fit again to use that",
            )
        if kind is None or (kind == "atc") == self.settings.counts:
            return self.pipeline
        if self.settings.counts:
            raise InputError(
                f"this model was trained on a board's counts, and the signal is of kind {kind!r}; "
                'if it holds counts too, give it kind="atc"'
            )
        return self.pipeline.of_board()

    def _check_rate(self, fs: float, pipeline: _core.Pipeline) -> None:
        if checks.same_rate(fs, pipeline.fs):
            return
        if self.settings.counts or pipeline is not self.pipeline:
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
        if self.targets and names is not None and set(names) >= {*self.channels, *self.targets}:
            return [names.index(name) for name in self.channels]
        if self.given_channels and count == len(self.given_channels):
            places = match_channels(names, list(self.given_channels)) or range(count)
            return [places[self.given_channels.index(name)] for name in self.channels]
        order = match_channels(names, self.channels)
        were_unnamed = self.channels == default_names(len(self.channels))
        if names and order and were_unnamed and names == default_names(len(names)):
            warn(
                TrainingWarning,
                f"the model was trained on {len(order)} unnamed channels, and this signal has "
                f"{len(names)}, of which the first {len(order)} were taken. If those are not the "
                "same electrodes, the result is wrong; choose them with Recording.pick",
            )
        return order

    def samples(self, x: Any, pipeline: _core.Pipeline) -> NDArray[Any]:
        """A signal with its channels as in training."""
        values = checks.samples(x.data if isinstance(x, Recording) else x)
        order = self._channel_order(column_names(x), values.shape[1])
        if isinstance(x, Recording):
            self._check_rate(x.fs, pipeline)
            described = description_of(x)
            self._check_channels(described if order is None else [described[i] for i in order])
        return values if order is None else checks.samples(values[:, order])

    def _check_channels(self, channels: Sequence[Channel]) -> None:
        if bad := [channel.name for channel in channels if channel.is_bad]:
            raise InputError(
                f"{listed(bad)} is marked as bad, and the model needs it; declare it bad in the "
                "training trials too, and fit again"
            )
        if channels[0].kind != "atc":
            check_units([channel.unit for channel in channels], self.units)
        source = self.settings.source
        filtered = (c for place, c in enumerate(channels) if place not in source.unfiltered)
        sizes = [channel.name for channel in filtered if channel.is_surely_size]
        if sizes and source.kind == "emg" and self.settings.band[0] is not None:
            warn(
                StageWarning,
                f"the model was trained on raw EMG, and {listed(sizes)} is an envelope",
            )

    def whole(self, x: Any, fs: float | None) -> tuple[_core.Pipeline, NDArray[Any], pd.Index]:
        """For a whole signal: the pipeline that takes it, its samples, and each window's end."""
        pipeline = self.pipeline_for(x.kind if isinstance(x, Recording) else None)
        if fs is not None:
            self._check_rate(checks.rate(fs), pipeline)
        values = self.samples(x, pipeline)
        length, step = pipeline.windows
        checks.windows(length / pipeline.fs, None, pipeline.fs, len(values))
        rate = x.fs if isinstance(x, Recording) else pipeline.fs
        first = len(values) if self.settings.options.whole_trials else length
        ends = np.arange(first, len(values) + 1, step) / rate
        return pipeline, values, pd.Index(ends, name="end")

    def by_window(self, dataset: Dataset, rows_of: Callable[[Recording], Rows]) -> Rows:
        shortest, _ = self.pipeline_for(dataset.recordings[0].kind).windows
        return by_window(dataset, shortest, rows_of)

    def columns(self) -> list[tuple[str, str]]:
        if self.settings.source.kind == "features":
            return [("given", name) for name in self.channels]
        return column_labels(self.pipeline_for().columns(), self.channels)

    def description(self, labels: list[Any]) -> storing.Description:
        return storing.Description(
            arguments=self.arguments,
            settings=self.shown(),
            labels=labels,
            channels=self.channels,
            units=self.units,
            kind=self.settings.source.kind,
            trials=sorted(self.learnt_from),
            has_fractions=self.has_fractions,
            unfiltered=self.settings.source.unfiltered,
            given_channels=self.given_channels,
            is_ring=self.settings.source.is_ring,
            reach=self.reach,
            target_units=self.target_units,
        )

    def numbered(
        self, dataset: Dataset, labels: list[Any]
    ) -> tuple[_core.Pipeline, NumberedDataset]:
        """The pipeline for these trials, and the trials with channels and labels as in training."""
        pipeline = self.pipeline_for(dataset.recordings[0].kind)
        source = self.settings.source
        if pipeline is not self.pipeline:
            source = Source(pipeline.fs, source.channels, "atc")
        signals = signals_of(dataset, partial(self.samples, pipeline=pipeline))
        if signals[0].shape[1] != len(source.channels):
            raise InputError(
                f"the trials have {signals[0].shape[1]} channels, and the model was trained on "
                f"{len(source.channels)}"
            )
        numbered = NumberedDataset.of(dataset, source=source, signals=signals, first_labels=labels)
        return pipeline, numbered
