"""The sets that were recorded over several sessions or days."""

from __future__ import annotations

import contextlib
import io
import itertools
import re

import numpy as np

from .._errors import FormatError
from .._formats.channels import Event, extra, label_runs, mark
from .._recording import Recording, set_event_columns
from .._runtime.checks import Floats
from ._checksums import checksums
from ._published import Published, Trial, rows_of_numbers

_MYO_RATE = 200
#: Its samples are signed bytes.
_MYO_LARGEST = 128
_WRIST = ("wrist flexion", "wrist extension", "radial deviation", "ulnar deviation")
_READINGS = ("rest", *_WRIST, "pronation", "supination", "fist")
#: The cue changes every five seconds. The file that is all rest is cut as the others are.
_CUE_SAMPLES = 5 * _MYO_RATE
_KANOGA = ("rest", *_WRIST, "pronation", "supination", "hand close")
_KANOGA_MOTIONS = 22
#: Where the band sat on each day: neutral, turned in or turned out.
_KANOGA_BAND = "NIONIIOONNONNOOIIINOOIOIINNINO"
_UNIBO = ("rest", "power grip", "two-finger pinch", "three-finger pinch", "pointing", "open hand")
_UNIBO_RATE = 500


def _readings_trials() -> list[Trial]:
    trials = []
    for file in sorted(checksums("myo-readings")):
        person, session, gesture = map(int, re.findall(r"\d+", file))
        trials.append(Trial(file, person, session, 0, None, further={"file": gesture}))
    return trials


def _readings_rows(content: bytes) -> Floats:
    """A few files have lines that are broken, or run into the next. Those are left out."""
    with contextlib.suppress(FormatError):
        rows = rows_of_numbers(content, 9, ",")
        if abs(rows).max() <= _MYO_LARGEST and np.isin(rows[:, 8], range(len(_READINGS))).all():
            return rows
    lines = re.findall(rb"^(?:-?\d{1,3}, ?){8}[0-7](?=\r?$)", content, re.MULTILINE)
    return rows_of_numbers(b"\n".join([*lines, b""]), 9, ",")


def _readings_recording(content: bytes) -> Recording:
    rows = _readings_rows(content)
    runs = label_runs(rows[:, 8])
    if len(runs) == 1:
        edges = np.linspace(0, len(rows), max(1, round(len(rows) / _CUE_SAMPLES)) + 1).astype(int)
        runs = [(a, b, runs[0][2]) for a, b in itertools.pairwise(edges.tolist())]
    starts, ends, cues = np.transpose(runs)
    recording = Recording(rows[:, :8], _MYO_RATE, units="counts")
    events = {
        "onset": starts / _MYO_RATE,
        "duration": (ends - starts) / _MYO_RATE,
        "label": np.array(_READINGS, object)[cues],
        "repetition": np.arange(len(runs)) // 2,
    }
    set_event_columns(recording, events)
    return recording


def _kanoga_trials() -> list[Trial]:
    places = {"N": "neutral", "I": "turned in", "O": "turned out"}
    return [
        Trial(
            f"data/sub{person}/day{day}/D{day}M{motion}T{trial + 1}.csv",
            person,
            day,
            trial,
            _KANOGA[motion - 1] if motion <= len(_KANOGA) else f"combination {motion}",
            further={"band": places[band]},
        )
        for person in range(1, 6)
        for day, band in enumerate(_KANOGA_BAND, 1)
        for trial in range(4)
        for motion in range(1, _KANOGA_MOTIONS + 1)
    ]


def _kanoga_recording(content: bytes) -> Recording:
    return Recording(rows_of_numbers(content, 8, ","), _MYO_RATE)


def _unibo_trials() -> list[Trial]:
    trials = []
    for file in sorted(checksums("unibo")):
        person, day, posture = map(int, re.findall(r"\d+", file))
        trials.append(Trial(file, person, day, 0, None, further={"posture": posture}))
    return trials


def _unibo_recording(content: bytes) -> Recording:
    """Each rest has the repetition of the gesture after it."""
    try:
        variables = extra("scipy.io").loadmat(io.BytesIO(content))
        emg, labels = variables["emg"], np.ravel(variables["relabel"]).astype(float)
    except (KeyError, OSError, TypeError, ValueError):
        raise FormatError("it does not hold emg and relabel") from None
    held = dict.fromkeys(_UNIBO, 0)
    runs = [(start, end, _UNIBO[label - 1]) for start, end, label in label_runs(labels)]
    repetitions = {}
    for start, _, label in runs:
        repetitions[start] = held[label]
        held[label] += 1
    events: list[Event] = []
    repetition = max(held[label] for label in _UNIBO[1:]) - 1
    for start, end, label in reversed(runs):
        repetition = repetition if label == "rest" else repetitions[start]
        event = mark(start / _UNIBO_RATE, label, (end - start) / _UNIBO_RATE)
        events.append(event | {"repetition": repetition})
    return Recording(emg, _UNIBO_RATE, kind="envelope", events=events[::-1])


MYO_READINGS = Published(
    "myo-readings",
    "aljazfrancic/myo-readings-dataset",
    "2630b1dd8b83b2fa386f06d536f64254ad541ac5",
    _readings_trials,
    _readings_recording,
    rest="rest",
)
KANOGA = Published(
    "kanoga",
    "Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset",
    "005b70cb0fd54f186e4fa17bcf66dcaf32937aa5",
    _kanoga_trials,
    _kanoga_recording,
    rest="rest",
    by_session=True,
)
UNIBO = Published(
    "unibo",
    "pulp-bio/unibo-inail-semg-dataset",
    "5a9d62e738f165ee0766ef61e2dc35b7d61518bf",
    _unibo_trials,
    _unibo_recording,
    rest="rest",
    by_session=True,
)
