"""Each set's layout."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np

from .._dataset import Dataset
from .._errors import FormatError, InputError
from .._formats.channels import label_runs
from .._recording import Recording
from . import _long_term
from ._checksums import checksums
from ._published import Published, Trial, choose_subjects, rows_of_numbers

_WRIST = ("neutral", "radial deviation", "wrist flexion", "ulnar deviation", "wrist extension")
_3DC = (*_WRIST, "supination", "pronation", "power grip", "open hand", "chuck grip", "pinch grip")
_UCI = ("rest", "fist", "flexion", "extension", "radial", "ulnar", "open palm")
_MYO = (*_WRIST, "hand close", "hand open")
#: In milliseconds. No file of `uci-gestures` lasts nearly as long.
_LONGEST_UCI = 1e7


def _hand_signs(path: Any, subjects: list[Any] | None) -> Dataset:
    if path is not None:
        raise InputError("hand-signs ships with myocross; leave path out")
    bundle = resources.files(__package__) / "data" / "hand-signs.zip"
    with zipfile.ZipFile(io.BytesIO(bundle.read_bytes())) as archive:
        trials = list(csv.DictReader(archive.read("trials.csv").decode().splitlines()))
        channels = np.frombuffer(archive.read("channels.u8"), np.uint8).reshape(8, -1)
    ends = np.cumsum([int(trial["samples"]) for trial in trials])
    people, sessions = zip(*(trial["recording"].split("_") for trial in trials), strict=True)
    recordings = [
        Recording(x.T, 250, units="counts", kind="emg") for x in np.split(channels, ends[:-1], 1)
    ]
    dataset = Dataset(recordings, [t["label"] for t in trials], people, sessions, rest="rest")
    return dataset.select(subject=choose_subjects("hand-signs", subjects, ["mg", "rr"]))


def _3dc_trials() -> list[Trial]:
    # The folder Participant21 is a copy of Participant19; the true one lies inside Participant20.
    folders = {n: f"Participant{n}" for n in range(1, 23)} | {21: "Participant20/Participant21"}
    return [
        Trial(
            f"Source_code_plus_dataset/Dataset/{folder}/{part}/3dc/EMG/"
            f"3dc_EMG_gesture_{cycle}_{number}.txt",
            subject,
            1,
            first + cycle,
            label,
            part,
        )
        for subject, folder in folders.items()
        for part, first in (("train", 0), ("test", 4))
        for cycle in range(4)
        for number, label in enumerate(_3DC)
    ]


def _3dc_recording(content: bytes) -> Recording:
    return Recording(rows_of_numbers(content, 10, ","), 1000, units="counts", kind="emg")


def _myo_trials() -> list[Trial]:
    people = ["Female0", "Female1", *(f"Male{n}" for n in range(16))]
    return [
        Trial(
            f"EvaluationDataset/{person}/{session}/classe_{i}.dat",
            person,
            session,
            4 * visit + i // 7,
            _MYO[i % 7],
            "test" if visit else "train",
        )
        for person in people
        for visit, session in enumerate(("training0", "Test0", "Test1"))
        for i in range(28)
    ]


def _myo_recording(content: bytes) -> Recording:
    if not content or len(content) % 16:
        raise FormatError("it does not hold whole samples of 8 channels")
    return Recording(np.frombuffer(content, "<i2").reshape(-1, 8), 200, units="counts", kind="emg")


def _lower_limb_trials() -> list[Trial]:
    tasks = {"mar": "walking", "pie": "standing flexion", "sen": "seated extension"}
    return [
        Trial(f"SEMG_DB1/{knee}_TXT/{n}{knee}{task}.txt", f"{n}{knee}", 1, 0, label)
        for knee in "NA"
        for n in range(1, 12)
        for task, label in tasks.items()
    ]


def _lower_limb_recording(content: bytes) -> Recording:
    # Only rows with all five values: not the header, the switches, or a tail with just the angle.
    rows = re.findall(rb"^(?:-?[\d.]+(?:[eE][-+]?\d+)?\t){4}-?[\d.]+", content, re.MULTILINE)
    values = rows_of_numbers(b"\n".join([*rows, b""]), 5)
    names = ["rectus femoris", "biceps femoris", "vastus medialis", "semitendinosus", "knee"]
    return Recording(values, 1000, names, ["mV"] * 4 + ["deg"])


def _uci_trials() -> list[Trial]:
    files = sorted(checksums("uci-gestures"))
    return [Trial(f, int(f.split("/")[1]), int(f.split("/")[2][0]), 0, None) for f in files]


def _uci_recording(content: bytes) -> Recording:
    """Rows come at uneven whole milliseconds. Each is held until the next."""
    # A file may end in the middle of a row.
    whole_rows = re.findall(rb"^(?:[-+\d.eE]+\t){9}\d(?=\s)", content, re.MULTILINE)
    rows = rows_of_numbers(b"\n".join([*whole_rows, b""]), 10)
    times = rows[:, 0]
    if (np.diff(times) < 0).any() or times[-1] - times[0] > _LONGEST_UCI:
        raise FormatError("its times are out of order")
    held = rows[np.searchsorted(times, np.arange(times[0], times[-1] + 1), "right") - 1]
    runs = label_runs(held[:, 9])
    events = [(a / 1000, (b - a) / 1000, _UCI[label - 1]) for a, b, label in runs if label]
    return Recording(held[:, 1:9], 1000, events=events)


CATALOGUE: dict[str, Callable[[Any, list[Any] | None], Dataset]] = {
    "hand-signs": _hand_signs,
    "3dc": Published(
        "3dc",
        "UlysseCoteAllard/3DC-Armband",
        "2a3f3bf025ea2e75c03457ea5a5d6964ecb19adb",
        _3dc_trials,
        _3dc_recording,
        rest="neutral",
    ).load,
    "myo": Published(
        "myo",
        "UlysseCoteAllard/MyoArmbandDataset",
        "4de3efef85356fbf565d96a150f386d99165cfee",
        _myo_trials,
        _myo_recording,
        rest="neutral",
    ).load,
    "lower-limb": Published(
        "lower-limb",
        "hb2kang-zz/sEMG_Classification",
        "4b5f4b5cc5e0d0ef0c782ea05f320162ee4535e3",
        _lower_limb_trials,
        _lower_limb_recording,
    ).load,
    "uci-gestures": Published(
        "uci-gestures",
        "chiuedison/emg-signal-classifier",
        "17d9b7fe6bb967ccd8f0748370fbf52e822d3ff8",
        _uci_trials,
        _uci_recording,
        rest="rest",
        caveat="is no true 1 kHz signal: nine samples in ten repeat the one before, so spectra "
        "and crossings mean little",
    ).load,
    "myo-readings": _long_term.MYO_READINGS.load,
    "kanoga": _long_term.KANOGA.load,
    "unibo": _long_term.UNIBO.load,
}
