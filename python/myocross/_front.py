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
from ._feature_list import COUNTS, Function, apply_function, split_features
from ._recording import Recording
from ._settings import Settings

#: The core's `FrontEnd`, as plain values.
Front = dict[str, Any]
Indices = NDArray[np.intp]

#: The thresholds of `atc-ladder`, in standard deviations of rest: zero, then rising by √2 with
#: alternate signs, since a wave's two halves differ.
LADDER = [0.0, *((-1) ** i * 2 ** ((i - 1) / 2) for i in range(15))]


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
        "reference": None,
        "rotation": settings.rotation,
    }


def amplitude_front(front: Front) -> Front:
    """The same windows, giving what strength is measured by: counts, or else each channel's MAV."""
    counting = "atc" in front["stage"] or front["windows"][0] == 1
    return front if counting else {**front, "stage": {"features": ["mav"]}, "reference": None}


class FeatureStream:
    """The core's features of each window, followed by those of the user's functions."""

    def __init__(self, front: Front, functions: Sequence[Function], width: int = 0) -> None:
        named = front["stage"] != "samples" or not functions
        self._named = [_core.FrontStream(front)] * named
        self._raw = _core.FrontStream({**front, "stage": "samples"}) if functions else None
        self._functions, self._width, self._shape = (
            functions,
            width,
            (front["windows"][0], front["channels"]),
        )

    def push(self, chunk: NDArray[Any]) -> Floats:
        if self._raw is None:
            return self._named[0].push(chunk)
        rows = []
        # In pieces, since every window is copied out whole.
        for piece in np.split(chunk, range(4096, len(chunk), 4096)):
            named, windows = (
                [s.push(piece) for s in self._named],
                self._raw.push(piece).reshape(-1, *self._shape),
            )
            if len(windows):
                rows.append(
                    np.hstack([*named, *(apply_function(f, windows) for f in self._functions)])
                )
        return np.concatenate(rows) if rows else np.empty((0, self._width))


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
        self._fronts: dict[Any, Front] = {}
        self._lock = threading.RLock()

    def fresh(self) -> Trials:
        return Trials(self.dataset)

    def __reduce__(self) -> tuple[type[Trials], tuple[Dataset]]:
        return Trials, (self.dataset,)

    def signals(self, trials: Sequence[int]) -> list[NDArray[Any]]:
        return [_checks.samples(self.dataset.recordings[i].data) for i in trials]

    def idle(self) -> tuple[list[Any], int]:
        """The labels with the idle one among them, and its number."""
        label = "idle" if self.dataset.rest is None else self.dataset.rest
        labels = self.labels if label in self.labels else [*self.labels, label]
        return labels, labels.index(label)

    def front(self, settings: Settings, train: Sequence[int]) -> Front:
        """The front end for these settings. Only the `train` trials have a say in it."""
        key = settings.front_key, tuple(train)
        if key not in self._fronts:
            self._fronts[key] = self._calibrated(settings, train)
        return self._fronts[key]

    def _calibrated(self, settings: Settings, train: Sequence[int]) -> Front:
        if settings.features in COUNTS:
            return self._counting(settings, train)
        front, names = (
            bare_front(settings, self.dataset.recordings[0]),
            split_features(settings.features)[0],
        )
        if "tangent" in map(str.lower, names):
            front["reference"] = _core.front_reference(front, self.signals(train))
        return {**front, "stage": {"features": names}} if names else front

    def _counting(self, settings: Settings, train: Sequence[int]) -> Front:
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
            if settings.features == "atc-ladder":
                levels = [[n["level"] + sigmas * n["spread"] for n in noise] for sigmas in LADDER]
                return {
                    **front,
                    "stage": {"atc": {"levels": levels, "hysteresis": settings.hysteresis}},
                }
            if settings.sigmas is None:
                active = self.signals([i for i in train if i not in rest])
                thresholds = _core.half_rate_thresholds(front, noise, active)
            else:
                thresholds = [n["level"] + settings.sigmas * n["spread"] for n in noise]
        return {
            **front,
            "stage": {"atc": {"levels": [thresholds], "hysteresis": settings.hysteresis}},
        }

    def rows(
        self, front: Front, trials: Sequence[int], functions: Sequence[Function] = ()
    ) -> tuple[Floats, Indices]:
        """A new table with the windows of these trials, and the trial of each row."""
        sizes = {i: window_count(front, len(self.dataset.recordings[i])) for i in trials}
        with self._lock:
            known = self._rows.setdefault(json.dumps([front, list(map(id, functions))]), {})
            if missing := [i for i in trials if i not in known]:
                if functions:
                    parts = [FeatureStream(front, functions).push(x) for x in self.signals(missing)]
                    table = np.concatenate(
                        [part for part in parts if len(part)] or [np.empty((0, 1))]
                    )
                else:
                    table = _core.front_extract(front, self.signals(missing))
                ends = np.cumsum([sizes[i] for i in missing])
                known.update(zip(missing, np.split(table, ends[:-1]), strict=True))
        owner = np.repeat(np.asarray(trials, np.intp), [sizes[i] for i in trials])
        return np.concatenate([known[i] for i in trials]), owner
