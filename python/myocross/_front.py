"""The first half of the chain: from a dataset's trials to a row of features for each window."""

from __future__ import annotations

import json
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core
from ._checks import Floats
from ._dataset import Dataset, codes_of
from ._errors import InputError, listed
from ._feature_list import feature_names
from ._recording import Recording
from ._settings import Settings

#: The core's `FrontEnd`, as plain values.
Front = dict[str, Any]
Indices = NDArray[np.intp]


def bare_front(settings: Settings, example: Recording) -> Front:
    """The filter and the windows, with nothing yet taken from them."""
    fs = example.fs
    cascade = _core.butterworth(*settings.band, 4, fs)
    if settings.notch is not None:
        cascade += _core.notch(settings.notch, 6.0, fs)
    return {
        "fs": fs,
        "channels": len(example.channels),
        "filter": cascade,
        "windows": _checks.windows(settings.window, settings.step, fs),
        "stage": "samples",
    }


def window_count(front: Front, samples: int) -> int:
    length, step = front["windows"]
    return max(0, (samples - length) // step + 1)


class Trials:
    """A dataset with its labels numbered. It remembers features, which folds can then share."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.labels = dataset.labels
        self.classes = codes_of(dataset.trials["label"], self.labels)
        #: What calibration found that the user should know.
        self.notes: set[str] = set()
        self._rows: dict[str, dict[int, Floats]] = {}
        self._lock = threading.Lock()

    def signals(self, trials: Sequence[int]) -> list[NDArray[Any]]:
        return [_checks.samples(self.dataset.recordings[i].data) for i in trials]

    def idle(self) -> tuple[list[Any], int]:
        """The labels with the idle one among them, and its number."""
        label = "idle" if self.dataset.rest is None else self.dataset.rest
        labels = self.labels if label in self.labels else [*self.labels, label]
        return labels, labels.index(label)

    def front(self, settings: Settings, train: Sequence[int]) -> Front:
        """The front end for these settings. Only the `train` trials have a say in it."""
        if settings.features == "atc":
            return self.counting_front(settings, train)
        front = bare_front(settings, self.dataset.recordings[0])
        return {**front, "stage": {"features": feature_names(settings.features)}}

    def counting_front(self, settings: Settings, train: Sequence[int]) -> Front:
        front = bare_front(settings, self.dataset.recordings[0])
        if settings.counts:
            return front
        thresholds = settings.threshold
        if thresholds is None:
            rest = [i for i in train if self.labels[self.classes[i]] == self.dataset.rest]
            if not rest:
                named = self.dataset.rest is not None
                remedy = (
                    "add rest to the training trials"
                    if named
                    else "give the Dataset its rest= label"
                )
                raise InputError(
                    "ATC thresholds are calibrated on rest, and no training trial is marked as "
                    f"rest; {remedy}, or give the Recognizer a threshold="
                )
            noise = _core.front_noise(front, self.signals(rest))
            channels = self.dataset.recordings[0].channels
            if flat := [c for c, n in zip(channels, noise, strict=True) if n["spread"] == 0]:
                self.notes.add(f"channel {listed(flat)} is flat at rest, so its threshold is zero")
            if settings.sigmas is None:
                active = self.signals([i for i in train if i not in rest])
                thresholds = _core.half_rate_thresholds(front, noise, active)
            else:
                thresholds = [n["level"] + settings.sigmas * n["spread"] for n in noise]
        return {
            **front,
            "stage": {"atc": {"levels": [thresholds], "hysteresis": settings.hysteresis}},
        }

    def rows(self, front: Front, trials: Sequence[int]) -> tuple[Floats, Indices]:
        """A new table with the windows of these trials, and the trial of each row."""
        sizes = {i: window_count(front, len(self.dataset.recordings[i])) for i in trials}
        with self._lock:
            known = self._rows.setdefault(json.dumps(front), {})
            if missing := [i for i in trials if i not in known]:
                table = _core.front_extract(front, self.signals(missing))
                ends = np.cumsum([sizes[i] for i in missing])
                known.update(zip(missing, np.split(table, ends[:-1]), strict=True))
        owner = np.repeat(np.asarray(trials, np.intp), [sizes[i] for i in trials])
        return np.concatenate([known[i] for i in trials]), owner
