"""Reading EMG-BIDS: an EDF or BDF file with the tables that describe it, and a folder of them."""

from __future__ import annotations

import csv
import json
import re
from pathlib import Path
from typing import Any

from .._errors import FormatError
from .._runtime.checks import same_rate
from .._runtime.units import plain_unit
from . import edf
from .channels import Channel, Event, Groups, Request, gather, mark
from .sources import File, Format

#: The key of a sidecar under which myocross keeps a trial's own values, and that key's version.
OURS, VERSION = "Myocross", 1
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


def entities(path: Path) -> dict[str, str]:
    """`sub-01_task-walk_emg.edf` as `{"sub": "01", "task": "walk"}`."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", path.name))


def _sidecars(path: Path, ending: str) -> list[Path]:
    """Those that apply to a file, from the most general to its own."""
    own, found = entities(path).items(), []
    for folder in path.absolute().parents[:_DEPTH]:
        fitting = [
            candidate
            for candidate in folder.glob(f"*{ending}")
            if re.fullmatch(rf"([a-z]+-[^_.]+_)*{ending}", candidate.name)
            and entities(candidate).items() <= own
        ]
        found += sorted(fitting, key=lambda candidate: -len(candidate.name))
        if (folder / "dataset_description.json").is_file():
            break
    return found[::-1]


def description(path: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for sidecar in _sidecars(path, "emg.json"):
        merged |= json.loads(sidecar.read_text("utf-8-sig"))
    if merged.get(OURS, {}).get("version", VERSION) > VERSION:
        raise FormatError("a newer myocross wrote it; upgrade myocross")
    return merged


def rows_of(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _nearest_table(path: Path, ending: str) -> list[dict[str, str]]:
    tables = _sidecars(path, ending)
    return rows_of(tables[-1]) if tables else []


def _events(path: Path, request: Request) -> list[Event]:
    events = []
    for row in _nearest_table(path, "events.tsv"):
        if row["onset"] == MISSING:
            request.notes.append("events with no onset were left out")
            continue
        duration = 0.0 if row.get("duration") in (None, "", MISSING) else float(row["duration"])
        label = row.get("trial_type") or row.get("value") or "event"
        # The apostrophe only keeps a spreadsheet from running the text.
        label = re.sub("^'(?=[-=+@])", "", label)
        events.append(mark(float(row["onset"]), label, duration))
    return events


def _describe_channels(
    channels: list[Channel], rows: list[dict[str, str]], request: Request
) -> None:
    by_name = {row["name"]: row for row in rows}
    for i, channel in enumerate(channels):
        row = by_name.get(channel.name) or (rows[i] if len(rows) == len(channels) else None)
        if row is None:
            request.notes += ["some channels are not in its channels.tsv"] * bool(rows)
            continue
        channel.name, channel.kind = row["name"], KIND_OF_TYPE.get(row["type"].upper(), "other")
        stated = None if row.get("units", MISSING) == MISSING else row["units"]
        if stated and channel.unit and plain_unit(stated) != plain_unit(channel.unit):
            request.notes.append(
                f"its channels.tsv says {stated} where the file says {channel.unit}, which was used"
            )
        channel.unit = channel.unit or stated
        if row.get("status") == "bad":
            request.notes.append(f"{channel.name!r} is marked as bad in its channels.tsv")


def _recognises(file: File) -> bool:
    named = file.path.stem.endswith("_emg") and "sub" in entities(file.path)
    return named and edf.recognises(file) and bool(_sidecars(file.path, "emg.json"))


def _read(file: File, request: Request) -> Groups:
    channels, annotations = edf.channels_and_events(file.path, request)
    described, events = description(file.path), _events(file.path, request)
    stated = described.get("SamplingFrequency")
    if isinstance(stated, (int, float)) and not any(same_rate(stated, c.fs or 0) for c in channels):
        request.notes.append(
            f"its sidecar says {stated:g} Hz where the file says {channels[0].fs:g} Hz, which was "
            "used"
        )
    rows = _nearest_table(file.path, "channels.tsv")
    if groups := edf.as_saved(channels, annotations, request):
        for recording in groups.values():
            # The table may have been edited since. If not, the file's labels have their own types.
            if events and [str(e["label"]) for e in events] != [
                str(v) for v in recording.events["label"]
            ]:
                recording.events = events
        return groups
    _describe_channels(channels, rows, request)
    muscles = {
        row["name"]: row["target_muscle"]
        for row in rows
        if row.get("target_muscle", MISSING) != MISSING
    }
    return gather(
        channels, request, events or annotations, {"muscles": muscles} if muscles else None
    )


RECORDING = Format("EMG-BIDS", _recognises, _read)
