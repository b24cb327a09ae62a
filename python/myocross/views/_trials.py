"""What the monitor and the guide do alike with their trials: judge, list, draw and train."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import signal
from .._dataset import Dataset
from .._errors import InputError, warn
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.checks import Floats
from ..devices import Device
from ..devices._device import connection_of, known_setting
from ..devices._health import what_spoilt
from ..exceptions import TrainingWarning
from ._view import traces

if TYPE_CHECKING:
    from .._recognition.recognizer import Recognizer

#: Ends the sentence "the gain cannot change while …".
RECORDING = "a trial is being recorded; pause or stop that first"
#: More folds than this take longer, and tell no more.
_MOST_FOLDS = 5
#: The columns of pixels in which a trial is shown.
_COLUMNS = 800
#: In Hz. What lies below is offset and movement.
_HIGH_PASS = 20


def settings_of(device: Device) -> dict[str, list[Any]]:
    """The device's gain and threshold, as far as it has them, for a trial's `info`."""
    known = {name: known_setting(device, name) for name in ("gain", "threshold")}
    return {name: values for name, values in known.items() if values is not None}


def perform(device: Device, label: Any) -> None:
    """A virtual arm does what is recorded, if it knows that."""
    if virtual := connection_of(device).virtual:
        for known in (each for each in virtual.labels if str(each) == str(label)):
            virtual.perform(known)


def rename(recordings: Iterable[Recording], old: list[str], new: list[str]) -> None:
    """The electrodes are the same, so a sitting's earlier trials get the new names too."""
    for recording in recordings:
        if recording.channels == old:
            recording.channels = list(new)


def judged(trial: Recording, is_rest: bool) -> Recording:
    """The trial, with the reason in `info["spoilt"]` if it should be done again."""
    if len(trial) and (why := what_spoilt(trial, is_rest)):
        return with_values(trial, trial.data, info=trial.info | {"spoilt": why})
    return trial


def settings_in(trial: Recording) -> list[Any]:
    return [trial.info.get("gain"), trial.info.get("threshold")]


def listing(trials: list[tuple[int, Any, Recording]]) -> list[dict[str, Any]]:
    """For the page: a row for each `(key, label, trial)`. The last one's settings are the norm."""
    rows = []
    for key, label, trial in trials:
        problem = trial.info.get("spoilt", "")
        if not problem and settings_in(trial) != settings_in(trials[-1][2]):
            problem = "another gain or threshold than the latest trial"
        name = "no label" if label is None else str(label)
        if trial.info.get("mvc"):
            name = "MVC"
        rows.append({"key": key, "label": name, "seconds": trial.duration, "problem": problem})
    return rows


def without_offset(recording: Recording) -> Recording:
    """Raw EMG as the monitor shows it: above 20 Hz. Other signals stay as they are."""
    if recording.kind != "emg" or recording.fs <= 2 * _HIGH_PASS or not len(recording):
        return recording
    first = np.nan_to_num(recording.data[np.isfinite(recording.data).argmax(axis=0)].diagonal())
    return signal.highpass(
        with_values(recording, recording.data - first), _HIGH_PASS, zero_phase=False
    )


class Review:
    """The trial that the page has asked to see, drawn once."""

    def __init__(self) -> None:
        self._trial: Recording | None = None
        self._traces: Floats = np.empty((0, 1))

    def of(self, trial: Recording | None) -> tuple[dict[str, Any] | None, Floats]:
        if trial is None or not len(trial):
            return None, np.empty((0, 1))
        if trial is not self._trial:
            self._trial = trial
            size = math.ceil(len(trial) / _COLUMNS)
            self._traces = traces(without_offset(trial).data, size)
        about = {"channels": trial.channels, "seconds": trial.duration, "kind": trial.kind}
        return about | {"unit": trial.units[0]}, self._traces


def _folds(labels: list[Any]) -> list[int] | None:
    """Deals each label's trials, in their order, into equal runs. `None` if a label has only
    one."""
    totals = Counter(labels)
    count = min(*totals.values(), _MOST_FOLDS)
    if count < 2:
        return None
    seen: Counter[Any] = Counter()
    folds = []
    for label in labels:
        folds.append(seen[label] * count // totals[label])
        seen[label] += 1
    return folds


def train(trials: Dataset, channels: list[str], notch: float | None) -> tuple[Recognizer, str]:
    """A recogniser of the device's `channels` fitted on all the trials, and a line on its score."""
    from .._evaluation.evaluate import evaluate
    from .._recognition.recognizer import Recognizer

    if len(trials.labels) < 2:
        raise InputError("record at least two different labels first")
    if any(settings_in(r) != settings_in(trials.recordings[0]) for r in trials.recordings):
        warn(
            TrainingWarning,
            "the trials differ in gain or threshold; redo or delete those that are marked",
        )
    if spoilt := sum("spoilt" in r.info for r in trials.recordings):
        warn(
            TrainingWarning,
            f"{spoilt} of the trials are marked as spoilt, and were trained on all the same",
        )
    recordings = [with_values(r, r.data, channels=channels) for r in trials.recordings]
    labels = [checks.plain(label) for label in trials.trials["label"]]
    folds = _folds(labels)
    dataset = Dataset(recordings, labels, repetition=folds, rest=trials.rest)
    recognizer = Recognizer(notch=notch)
    if folds is None:
        score = "Record each label twice to get a held-out score."
    else:
        report = evaluate(recognizer, dataset)
        score = (
            f"Held-out score: {report.balanced_accuracy:.0%} of the windows right, averaged over "
            f"the labels, where guessing gives {1 / len(dataset.labels):.0%}."
        )
    recognizer.set_params(steady=True)
    return recognizer.fit(dataset), f"Trained on {len(dataset)} trials. {score}"
