"""Reading EMG-BIDS: an EDF or BDF file with the tables that describe it, and a folder of them."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import json
import os
import re
from pathlib import Path
from typing import Any

from .._description import channel as record
from .._description import declaring, guess
from .._description.units import plain_unit
from .._errors import FormatError, listed
from .._recording import Recording, described_as, description_of
from .._runtime.checks import same_rate
from ..exceptions import BadChannelWarning, LayoutWarning, RateWarning, UnitWarning, UnreadWarning
from . import edf, native
from .channels import Channel, Event, Groups, Request, gather, mark
from .sources import File, Format

#: The key of a sidecar under which myocross keeps a trial's own values, and that key's version.
OURS, VERSION = "Myocross", 2
MISSING = "n/a"
KIND_OF_TYPE = {
    "EMG": "emg",
    "ECG": "ecg",
    "TRIG": "trigger",
    "EOG": "eog",
    "HEOG": "eog",
    "VEOG": "eog",
}
#: A file lies at most this far below the dataset's top: `sub-01/ses-1/emg/`.
_DEPTH = 4
#: The standard gives the name of an EMG file fewer than these.
_MOST_ENTITIES = 8


def entities(path: Path) -> dict[str, str]:
    """`sub-01_task-walk_emg.edf` as `{"sub": "01", "task": "walk"}`."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", path.name))


@functools.lru_cache(maxsize=16)
def _listing(folder: Path, changed: int) -> dict[tuple[str, frozenset[Any]], Path]:
    """A folder's sidecars, by their ending and their entities. `changed` dates the listing."""
    fitting = (
        re.fullmatch(r"(?:[a-z]+-[^_.]+_)*(\w+\.(?:json|tsv))", n) for n in os.listdir(folder)
    )
    paths = ((found[1], folder / found[0]) for found in fitting if found)
    return {(ending, frozenset(entities(path).items())): path for ending, path in paths}


def _sidecars_in(folder: Path) -> dict[tuple[str, frozenset[Any]], Path]:
    try:
        changed = folder.stat().st_mtime_ns
        return _listing(folder, changed)
    except PermissionError:  # A folder above the dataset may be closed to us.
        return {}


def _sidecars(path: Path, ending: str) -> list[Path]:
    """Those that apply to a file, from the most general to its own."""
    named = list(entities(path).items())[:_MOST_ENTITIES]
    sizes = range(len(named), -1, -1)
    subsets = [frozenset(some) for size in sizes for some in itertools.combinations(named, size)]
    found = []
    for folder in path.absolute().parents[:_DEPTH]:
        there = _sidecars_in(folder)
        found += [there[ending, some] for some in subsets if (ending, some) in there]
        if (folder / "dataset_description.json").is_file():
            break
    return found[::-1]


def description(path: Path, request: Request) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for sidecar in _sidecars(path, "emg.json"):
        merged |= json.loads(request.text(sidecar.read_bytes()))
    if merged.get(OURS, {}).get("version", VERSION) > VERSION:
        raise FormatError("a newer myocross wrote it; upgrade myocross")
    return merged


def rows_of(table: Path, request: Request) -> list[dict[str, str]]:
    text = io.StringIO(request.text(table.read_bytes()), newline="")
    return list(csv.DictReader(text, delimiter="\t"))


def _nearest_table(path: Path, ending: str, request: Request) -> list[dict[str, str]]:
    tables = _sidecars(path, ending)
    return rows_of(tables[-1], request) if tables else []


def _with_saved_labels(events: list[Event], saved: Recording) -> list[Event]:
    """The table holds only text, and the file has each label as it was given."""
    labels = {re.sub(r"\s", " ", str(label)): label for label in saved.events["label"]}
    return [event | {"label": labels.get(event["label"], event["label"])} for event in events]


def _events(path: Path, request: Request) -> list[Event]:
    events = []
    for row in _nearest_table(path, "events.tsv", request):
        if row["onset"] == MISSING:
            request.note(UnreadWarning, "events with no onset were left out")
            continue
        duration = 0.0 if row.get("duration") in (None, "", MISSING) else float(row["duration"])
        label = row.get("trial_type") or row.get("value") or "event"
        # The apostrophe only keeps a spreadsheet from running the text.
        label = re.sub("^'(?=[-=+@])", "", label)
        events.append(mark(float(row["onset"]), label, duration))
    return events


def type_of(channel: record.Channel) -> str:
    if channel.is_emg:
        return "EMG"
    return next((name for name, kind in KIND_OF_TYPE.items() if kind == channel.kind), "MISC")


def _stated_in(row: dict[str, str]) -> dict[str, str]:
    """What a row of channels.tsv says of a channel, but for its name, type and unit."""
    told = {key: text for key, text in row.items() if text not in (None, "", MISSING)}
    fields = {}
    if muscle := told.get("target_muscle"):
        fields["muscle"] = muscle.removeprefix("'")
    if told.get("status", "").lower() == "good":
        fields["status"] = "good"
    elif told.get("status", "").lower() == "bad":
        reason = told.get("status_description", "").removeprefix("'")
        fields["status"] = f"bad: {reason}" if reason else "bad"
    return fields


def _rows_for(labels: list[str], rows: list[dict[str, str]]) -> list[dict[str, str] | None]:
    """By name, or else by position, since a header's labels are cut short."""
    by_name = {row["name"].removeprefix("'"): row for row in rows}
    is_in_order = len(rows) == len(labels)
    return [
        by_name.get(label) or (rows[i] if is_in_order else None) for i, label in enumerate(labels)
    ]


def _unit(row: dict[str, str], in_header: str | None, request: Request) -> str | None:
    stated = None if row.get("units", MISSING) in ("", MISSING) else row["units"]
    if stated and in_header and plain_unit(stated) != plain_unit(in_header):
        request.note(
            UnitWarning,
            f"its channels.tsv says {stated}, but {in_header} was used, as the signal file says; "
            "if the table is right, declare that unit",
        )
    return in_header or stated


def _describe_channels(
    channels: list[Channel], rows: list[dict[str, str]], request: Request
) -> None:
    for channel, row in zip(channels, _rows_for([c.name for c in channels], rows), strict=True):
        if row is None:
            if rows:
                request.note(LayoutWarning, "some channels are not in its channels.tsv")
            continue
        channel.name, channel.unit = row["name"], _unit(row, channel.unit, request)
        # MISC says only that it is none of the others.
        channel.kind, channel.usual = KIND_OF_TYPE.get(row["type"].upper()), "other"
        if channel.kind is None and guess.kind_in(channel.name) in KIND_OF_TYPE.values():
            channel.kind = "other"
        channel.noted = _stated_in(row)
        if side := guess.sides_in([channel.noted.get("muscle", "")])[0]:
            muscle = channel.noted["muscle"]
            channel.noted |= {"side": side, "muscle": guess.muscle_in(muscle) or muscle}


def _as_edited(
    recording: Recording, labels: list[str], rows: list[dict[str, str]], request: Request
) -> Recording:
    """Where the table no longer says what myocross wrote in it, the table decides."""
    told: declaring.Declared = {}
    new_names = {}
    for channel, label, row in zip(
        description_of(recording), labels, _rows_for(labels, rows), strict=True
    ):
        if row is None:
            continue
        if (name := row["name"].removeprefix("'")) != label and name not in labels:
            new_names[channel.name] = name
        fields: dict[str, Any] = _stated_in(row)
        if row["type"].upper() != type_of(channel):
            fields["kind"] = KIND_OF_TYPE.get(row["type"].upper(), "other")
        if (unit := _unit(row, channel.unit, request)) != channel.unit:
            fields["unit"] = unit
        told[channel.name] = fields
    return described_as(recording, declaring.declared(description_of(recording), told)).rename(
        new_names
    )


def _recognises(file: File) -> bool:
    named = file.path.stem.endswith("_emg") and "sub" in entities(file.path)
    return named and edf.recognises(file) and bool(_sidecars(file.path, "emg.json"))


def _read(file: File, request: Request) -> Groups:
    channels, annotations = edf.channels_and_events(file.path, request)
    described, events = description(file.path, request), _events(file.path, request)
    stated = described.get("SamplingFrequency")
    if isinstance(stated, (int, float)) and not any(same_rate(stated, c.fs or 0) for c in channels):
        request.note(
            RateWarning,
            f"its sidecar says {stated:g} Hz where the file says {channels[0].fs:g} Hz, which was "
            "used",
        )
    rows = _nearest_table(file.path, "channels.tsv", request)
    if groups := edf.as_saved(channels, annotations, request):
        (recording,) = groups.values()
        recording = _as_edited(recording, [channel.name for channel in channels], rows, request)
        if _sidecars(file.path, "events.tsv"):
            recording.events = _with_saved_labels(events, recording)
        groups = native.as_groups(recording)
    else:
        _describe_channels(channels, rows, request)
        muscles = {row["name"]: row["target_muscle"] for row in rows if "muscle" in _stated_in(row)}
        info = {"muscles": muscles} if muscles else None
        groups = gather(channels, request, events or edf.foreign(annotations), info)
    if bad := [c.name for group in groups.values() for c in description_of(group) if c.is_bad]:
        request.note(BadChannelWarning, f"{listed(bad)} is marked as bad in its channels.tsv")
    return groups


RECORDING = Format("EMG-BIDS", _recognises, _read)
