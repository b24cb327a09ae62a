"""A Dataset as an EMG-BIDS folder, and back."""

from __future__ import annotations

import csv
import json
import os
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import _core
from .._dataset import Dataset
from .._dataset.columns import shared_subjects
from .._errors import FileError, InputError, MissingFileError, ignoring_warnings, listed, warn
from .._recording import Recording, description_of
from .._runtime import checks
from ..exceptions import UnreadWarning
from . import bids, naming
from .bids import MISSING, OURS
from .channels import Request
from .edf_header import header_labels
from .folder import files_in, numbers_if_all_are, read_files
from .native import jsonable

_BIDS_VERSION = "1.11.0"
_ENTITY_OF_COLUMN = {
    "subject": "sub",
    "session": "ses",
    "repetition": "run",
    "label": "task",
    "acq": "acq",
}
#: Five such names must fit into one file's name.
_LONGEST_NAME = 40
#: What the standard requires and a recording does not know.
_UNKNOWN = {
    "PowerLineFrequency": MISSING,
    "SoftwareFilters": MISSING,
    "EMGReference": MISSING,
    "EMGPlacementScheme": "Other",
    "EMGPlacementSchemeDescription": MISSING,
}
_README = """Surface EMG, saved by myocross: a file for each trial, whose label is its task.

Where a field of the *_emg.json files says n/a, only the people who recorded can fill it in. Before
sharing, give the mains frequency, the reference, and where the electrodes were placed, and add the
authors and a licence to dataset_description.json.
"""


def _one_of_each_trial(files: list[Path], recording: str | None) -> list[Path]:
    """Devices that ran side by side have a file each, and a Dataset holds one device."""
    devices = [bids.entities(file).get("recording") for file in files]
    known = list(dict.fromkeys(devices))
    if recording is not None and recording not in known:
        raise InputError(f"there is no recording {recording!r}, only {listed(known)}")
    if recording is None and len(known) > 1:
        recording = known[0]
        warn(
            UnreadWarning,
            f"it holds the recordings {listed(known)}; {recording!r} was read. Pass recording=",
        )
    return [
        f for f, device in zip(files, devices, strict=True) if len(known) < 2 or device == recording
    ]


def _as_named(files: list[Path]) -> dict[str, list[Any]]:
    names = [bids.entities(file) for file in files]
    return {
        column: numbers_if_all_are([each.get(entity, "1") for each in names])
        for column, entity in _ENTITY_OF_COLUMN.items()
        if any(entity in each for each in names)
    }


def _names_still_fit(named: list[Any], saved: list[Any], column: str) -> bool:
    """Whether the files' names tell the same trials apart as the saved values, and spell them."""
    pairs = set(zip(named, saved, strict=True))
    if len(pairs) != len(set(named)):
        return False
    spelt = (re.fullmatch(_spelling(value, column), str(name), re.I) for name, value in pairs)
    is_shared_by_cohorts = column == "subject" and len(set(saved)) < len(pairs)
    return all(spelt) and (is_shared_by_cohorts or len(pairs) == len(set(saved)))


def _spelling(value: Any, column: str) -> str:
    """The names that `_labels` could have made. A cohort may stand before a subject."""
    before = "([a-z].*)?" if column == "subject" else ""
    return rf"{before}0*{_plain_name(value).lstrip('0')}(x+\d*)?"


def _columns(files: list[Path], described: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Our sidecars keep what a name cannot spell. Where files were renamed, the names win."""
    named = _as_named(files)
    if not all(OURS in each for each in described):
        return named
    trials = [each[OURS]["trial"] for each in described]
    names = dict.fromkeys(name for trial in trials for name in trial)
    saved = {name: [trial.get(name) for trial in trials] for name in names}
    for column in ("subject", "session", "label"):
        if column in named and not _names_still_fit(named[column], saved[column], column):
            saved[column] = named[column]
    return saved


def _of_participants(root: Path, files: list[Path], request: Request) -> dict[str, list[Any]]:
    """The further columns of participants.tsv, such as `group`, for each file."""
    table = root / "participants.tsv"
    rows = bids.rows_of(table, request) if table.is_file() else []
    by_name = {row.get("participant_id"): row for row in rows}
    people = [by_name.get(f"sub-{bids.entities(file).get('sub')}", {}) for file in files]
    columns = {}
    for name in next(iter(rows), ()):
        values = [person.get(name) or MISSING for person in people]
        if (
            name
            and name != "participant_id"
            and name not in _ENTITY_OF_COLUMN
            and set(values) != {MISSING}
        ):
            columns[name] = numbers_if_all_are(values)
    return columns


def read(folder: str | os.PathLike[str], rest: Hashable | None, recording: str | None) -> Dataset:
    root = checks.path(folder, "folder")
    if not root.is_dir():
        raise MissingFileError(f"there is no folder {root}")
    pattern = r"sub-[^/]+/(ses-[^/]+/)?emg/[^/]+_emg\.[eb]df"
    files = [root / name for name in files_in(root) if re.fullmatch(pattern, name)]
    if not files:
        raise InputError(
            f"{root} holds no sub-*/emg/*_emg.edf or .bdf; name the dataset's top folder"
        )
    files = _one_of_each_trial(files, recording)
    request = Request()
    with naming(root):
        described = [bids.description(file, request) for file in files]
    if all(OURS in each for each in described):
        order = sorted(range(len(files)), key=lambda i: described[i][OURS]["place"])
        files, described = [files[i] for i in order], [described[i] for i in order]
        rest = described[0][OURS]["rest"] if rest is None else rest
    with naming(root):
        columns = _of_participants(root, files, request) | _columns(files, described)
    return read_files(files, columns, rest)


def _plain_name(value: Any) -> str:
    letters = re.sub("[^ -~]", "", unicodedata.normalize("NFKD", str(value)))
    words = re.findall("[A-Za-z0-9]+", letters)
    return "".join([*words[:1], *map(str.capitalize, words[1:])])[:_LONGEST_NAME] or "x"


def _labels(values: Iterable[Any]) -> dict[Any, str]:
    """A different name of letters and digits for each value, even where case is ignored."""
    names, taken, times = {}, set(), Counter[str]()
    for value in dict.fromkeys(values):
        name = plain = _plain_name(value)
        while name.lower() in taken:
            times[plain] += 1
            name = f"{plain}x{times[plain] + 1}"
        names[value] = name
        taken.add(name.lower())
    return names


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(jsonable(content), indent=2, ensure_ascii=False) + "\n", "utf-8")


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    def cell(value: Any) -> str:
        text = re.sub(r"\s", " ", MISSING if value in (None, "") else str(value))
        return f"'{text}" if isinstance(value, str) and text[0] in "=+-@" else text

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([list(rows[0]), *(map(cell, row.values()) for row in rows)])


def _write_trial(stem: Path, recording: Recording, sidecar: Mapping[str, Any]) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    with ignoring_warnings():  # They tell of shortened names, which channels.tsv gives in full.
        recording.save(f"{stem}_emg.bdf")
    channels = [
        {
            "name": label,
            "type": bids.type_of(channel),
            "units": channel.unit,
            "description": channel.name,
            # A guess is not published as a fact.
            "target_muscle": None if "muscle" in channel.guessed else channel.muscle,
            "status": channel.status.partition(": ")[0],
            "status_description": channel.status.partition(": ")[2],
        }
        for label, channel in zip(
            header_labels(recording.channels), description_of(recording), strict=True
        )
    ]
    if not description_of(recording).bad:
        channels = [
            {k: v for k, v in row.items() if not k.startswith("status")} for row in channels
        ]
    _write_table(Path(f"{stem}_channels.tsv"), channels)
    events = recording.events[["onset", "duration", "label"]].sort_values("onset", kind="stable")
    if len(events):
        rows: Any = events.rename(columns={"label": "trial_type"}).to_dict("records")
        _write_table(Path(f"{stem}_events.tsv"), rows)
    measured = {
        "SamplingFrequency": recording.fs,
        "RecordingType": "continuous",
        "RecordingDuration": recording.duration,
        "EMGChannelCount": sum(channel["type"] == "EMG" for channel in channels),
    }
    _write_json(Path(f"{stem}_emg.json"), {**_UNKNOWN, **sidecar, **measured})


def _write_all(dataset: Dataset, root: Path, name: str, details: Mapping[str, Any]) -> None:
    sessions, tasks = (_labels(dataset.trials[c]) for c in ("session", "label"))
    # Subject 1 of the controls is another participant than subject 1 of the patients.
    people = dataset.trials["subject"].tolist()
    for cohort in shared_subjects(dataset.trials):
        people = [f"{a} {b}" for a, b in zip(dataset.trials[cohort], people, strict=True)]
    subjects = _labels(people)
    runs: Counter[str] = Counter()
    for place, trial in enumerate(dataset.trials.to_dict("records")):
        levels = [f"sub-{subjects[people[place]]}"]
        if len(sessions) > 1:
            levels.append(f"ses-{sessions[trial['session']]}")
        stem = "_".join([*levels, f"task-{tasks[trial['label']]}"])
        runs[stem] += 1
        ours = {"version": bids.VERSION, "place": place, "trial": trial, "rest": dataset.rest}
        sidecar = {**details, "TaskName": str(trial["label"]), OURS: ours}
        _write_trial(
            root.joinpath(*levels, "emg", f"{stem}_run-{runs[stem]}"),
            dataset.recordings[place],
            sidecar,
        )
    _write_table(
        root / "participants.tsv", [{"participant_id": f"sub-{s}"} for s in subjects.values()]
    )
    made_by = [{"Name": "myocross", "Version": _core.__version__}]
    _write_json(
        root / "dataset_description.json",
        {"Name": name, "BIDSVersion": _BIDS_VERSION, "DatasetType": "raw", "GeneratedBy": made_by},
    )
    (root / "README").write_text(_README)


def write(
    dataset: Dataset, folder: str | os.PathLike[str], details: Mapping[str, Any] | None
) -> None:
    root = checks.path(folder, "folder").absolute()
    try:
        _core.remove_leftovers(root if root.is_dir() else root.parent)
        if root.exists() and (not root.is_dir() or any(root.iterdir())):
            raise FileError(f"{root} exists and is not empty; name a new folder")
        # A folder that is there stays, with its permissions. A new one appears whole, or not at
        # all.
        is_there = root.is_dir()
        root.parent.mkdir(parents=True, exist_ok=True)
        place = root if is_there else root.parent
        with tempfile.TemporaryDirectory(dir=place, prefix=".myocross-") as scratch:
            staged = Path(scratch, "bids")
            _write_all(dataset, staged, root.name, details or {})
            if is_there:
                for entry in list(staged.iterdir()):
                    entry.rename(root / entry.name)
            else:
                staged.rename(root)
    except FileError:
        raise
    except OSError as error:
        raise FileError(f"cannot write {root}: {error}") from None
