"""Fitting a recording to a virtual device's channels, rate and range."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core, signal
from .._dataset import Dataset, after_step, dataset_of
from .._description.units import is_volts
from .._errors import InputError
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.checks import Floats
from .._signal_arguments import channels_of
from ._options import Setup

#: What an amplifier plays by default has at most this many values, which is 24 MB.
_MOST_VALUES = 3e6
#: A board sends each count as one byte.
_LARGEST_COUNT = 255


@dataclass
class Playback:
    """The main signal, the rows that each label has in it, and the rate of raw signal to count."""

    values: Floats
    spans: dict[Hashable, tuple[int, int]]
    rest: Hashable | None
    raw_fs: float | None


#: A user's own signal is scaled by this percentile, so that one spike does not make the rest tiny.
_CLIPPED_FROM = 99.8


@functools.cache
def _hand_signs() -> Dataset:
    from ..datasets import load

    data = load("hand-signs").select(subject="mg", session="s2")
    return dataset_of([signal.highpass(r, 20) for r in data.recordings], data.trials, data.rest)


def _shortened(signs: Dataset, values_a_second: float) -> Dataset:
    """The middle of one trial of each sign, as much as many channels have room for."""
    one_each = signs.select(repetition=0)
    half = _MOST_VALUES / values_a_second / len(one_each) / 2
    return after_step(
        one_each, lambda r: r.crop(max(0, r.duration / 2 - half), r.duration / 2 + half)
    )


def _heartbeats(fs: float) -> Recording:
    """No ECG is bundled, so this is drawn: five bell curves to a beat, 72 beats a minute."""
    t = (np.arange(round(10 * fs)) / fs % (60 / 72))[:, None]
    waves = np.exp(
        -0.5 * ((t - [0.1, 0.27, 0.3, 0.33, 0.55]) / [0.025, 0.01, 0.01, 0.01, 0.045]) ** 2
    )
    leads = waves @ np.array([[0.08, -0.06, 0.7, -0.1, 0.2], [0.15, -0.1, 1.2, -0.25, 0.3]]).T
    return Recording(leads, fs, ["I", "II"], "mV", "ecg")


def _joined(source: Any) -> tuple[Recording, dict[Hashable, tuple[int, int]]]:
    if isinstance(source, Recording):
        return source, {}
    if not isinstance(source, Dataset):
        raise InputError(f"source must be a Recording or a Dataset, not {type(source).__name__}")
    parts, spans, rows = [], {}, 0
    for label, trials in source.trials.groupby("label", sort=False):
        parts.append(np.concatenate([source.recordings[i].data for i in trials.index]))
        spans[checks.plain(label)] = rows, (rows := rows + len(parts[-1]))
    return with_values(source.recordings[0], np.concatenate(parts), events=None), spans


def at_rate(recording: Recording, fs: float, columns: int) -> Floats:
    """With its channels repeated or cut to `columns`."""
    if not len(recording) or not np.isfinite(recording.data).all():
        raise InputError(
            "a wire cannot carry a gap (NaN) or nothing; crop the source to a whole part"
        )
    values = recording.data[:, :columns]
    if not checks.same_rate(recording.fs, fs):
        values = np.transpose([_core.resample(c, fs / recording.fs) for c in channels_of(values)])
    return checks.table(values[:, np.arange(columns) % values.shape[1]])


def _fitted(values: Floats, low: float, high: float, percentile: float) -> Floats:
    """Centred, and scaled so that this percentile of its size reaches the ends of the range."""
    centred = values - np.median(values, axis=0)
    reach = np.percentile(abs(centred), percentile, axis=0)
    return np.clip(
        centred * ((high - low) / 2 / np.where(reach, reach, 1)) + (low + high) / 2, low, high
    )


def make_playback(setup: Setup, source: Any, boards: int) -> Playback:
    track, name = setup.tracks[0], setup.name
    group, fs = track["groups"][0], track["fs"]
    if is_stock := source is None:
        source = _heartbeats(fs) if group["kind"] == "ecg" else _hand_signs()
        if setup.about["is_calibrated"]:
            source = _shortened(source, fs * len(group["channels"]))
    recording, spans = _joined(source)
    if setup.about["is_calibrated"] and all(unit and is_volts(unit) for unit in recording.units):
        recording = recording.to(group["unit"])
    tape = _core.device_tape(setup.settings)
    columns = tape["columns"] * boards
    counts, raw_fs = group["kind"] in ("atc", "gesture"), None
    if name == "replay":
        values = recording.data
    elif recording.kind == "atc":
        if (
            not counts
            or not checks.same_rate(recording.fs, fs)
            or (recording.data > _LARGEST_COUNT).any()
        ):
            raise InputError(
                "counts can be played only by an ATC device with the same window, and up to 255"
            )
        values = at_rate(recording, fs, columns).round()
    else:
        raw_fs = max(recording.fs, 1000.0) if counts else None
        values, (low, high) = at_rate(recording, raw_fs or fs, columns), tape["range"]
        native = set(recording.units) == {"V" if counts else group["unit"]}
        if not (native and low <= recording.data.min() and recording.data.max() <= high):
            values = _fitted(values, low, high, 100 if is_stock and not counts else _CLIPPED_FROM)
    scale = len(values) / max(len(recording), 1)
    spans = {label: (int(a * scale), int(b * scale)) for label, (a, b) in spans.items()}
    return Playback(values, spans, getattr(source, "rest", None), raw_fs)


def motion(setup: Setup, source: Recording | None) -> list[Floats]:
    """The second track, if the device has one. By default it lies still and level."""
    if len(setup.tracks) == 1:
        if source is not None:
            raise InputError(f"the {setup.name} has no motion sensors")
        return []
    still = _core.device_tape(setup.settings)["still"]
    if source is None:
        return [np.array([still], float)]
    if not isinstance(source, Recording) or len(source.channels) != len(still):
        raise InputError(f"motion must be a Recording of the device's {len(still)} motion channels")
    return [at_rate(source, setup.tracks[1]["fs"], len(still))]
