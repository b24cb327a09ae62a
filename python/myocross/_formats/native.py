"""The CSV and NumPy files that myocross writes, and the description that they carry."""

from __future__ import annotations

import datetime
import io
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._description import guess
from .._description.channel import Channel, Description
from .._description.older import described_of_old
from .._errors import FormatError, InputError, warn
from .._recording import (
    Recording,
    description_of,
    events_of,
    recording_of,
    set_history,
)
from .._runtime import checks
from ..exceptions import SavingWarning, UnreadWarning
from .channels import Groups, Request, stretched
from .sources import Text

if TYPE_CHECKING:
    from .tables.parsing import Parsed

VERSION = 2
#: The key of `info` that lists its other keys which came from a file. They may name a person.
FROM_HEADER = "from_header"
_NEVER_SAVED = ("path", "other_groups", "header", FROM_HEADER)
_COMPACT = (",", ":")
_EVENT_COLUMNS = ["event onset (s)", "event duration (s)", "event"]


def jsonable(value: Any, name: str = "a value") -> Any:
    """Plain JSON values, with `None` for what is not finite. A refusal tells its `name`."""
    if hasattr(value, "to_dict") and hasattr(value, "iloc"):
        value = value.to_dict()
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind == "M":
        # In nanoseconds, NumPy would give a bare number.
        value = value.astype("datetime64[us]")
    value = value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
    if isinstance(value, Mapping):
        return {str(key): jsonable(item, str(key)) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [jsonable(item, name) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (datetime.date, datetime.time, Path)):
        return str(value)
    raise InputError(
        f"{name} is of the type {type(value).__name__}, which cannot be stored; use text, numbers, "
        "lists or dicts"
    )


def describe(recording: Recording) -> dict[str, Any]:
    """All of a recording but its samples, and what its file's header said of the person."""
    info, private = {}, {*_NEVER_SAVED, *recording.info.get(FROM_HEADER, ())}
    for key, value in recording.info.items():
        if key in private:
            continue
        try:
            info[str(key)] = jsonable(value)
        except InputError as error:
            warn(SavingWarning, f"info[{key!r}] was not saved: {error}")
    events = events_of(recording)
    return {
        "myocross": VERSION,
        "fs": recording.fs,
        "channels": list(recording.channels),
        "units": list(recording.units),
        "kind": recording.kind,
        "events": [] if events is None else jsonable(events.to_dict("records")),
        "info": info,
        "history": jsonable(recording.history),
        "description": description_of(recording).to_mapping(),
    }


def check_version(described: Mapping[str, Any]) -> None:
    if described["myocross"] > VERSION:
        raise FormatError(
            f"it has format version {described['myocross']}, and this myocross reads up to "
            f"{VERSION}; upgrade myocross"
        )


def _channels(stored: Mapping[str, Any], data: checks.Floats) -> Description:
    """The names and units are the header's. A channel that the description lacks is guessed."""
    if "description" not in stored:
        return described_of_old(stored, data)
    noted = stored["description"]
    channels = [
        Channel.from_mapping(name, noted.get(name, {}))._replace(unit=unit or None)
        for name, unit in zip(stored["channels"], stored["units"], strict=True)
    ]
    unknown = {place for place, channel in enumerate(channels) if channel.name not in noted}
    return guess.again(channels, unknown) if unknown else Description(channels)


def restore(data: Any, described: Mapping[str, Any], request: Request | None = None) -> Recording:
    check_version(described)
    request = request or Request()
    request.note_override(described["fs"])
    fs = request.fs
    values, events = checks.table(data), described["events"] or None
    channels = _channels(described, values)
    recording = recording_of(values, fs or described["fs"], channels, events, described["info"])
    set_history(recording, described.get("history", ()))
    if fs and described["events"]:
        recording.events = stretched(recording.events.to_dict("records"), described["fs"] / fs)  # type: ignore[arg-type]
    return recording


def as_groups(recording: Recording) -> Groups:
    """What myocross saved as one recording comes back as one, whatever kinds it holds."""
    return {recording.kind: recording}


def write_npz(recording: Recording, path: Path) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, data=recording.data, fs=recording.fs, myocross=json.dumps(describe(recording)))
    _core.write_file(path, buffer.getvalue())


def write_npy(recording: Recording, path: Path) -> None:
    """The description follows the array, where NumPy does not look."""
    buffer = io.BytesIO()
    np.save(buffer, recording.data, allow_pickle=False)
    buffer.write(json.dumps(describe(recording)).encode())
    _core.write_file(path, buffer.getvalue())


def cell(value: object) -> str:
    """A CSV cell. Text that a spreadsheet would run, or take for a value, gets an apostrophe."""
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = value.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    if not text[:1].isalpha() or re.fullmatch(
        r"nan?|n/a|none|null|inf(inity)?|true|false", text.strip(), re.I
    ):
        text = "'" + text
    if text[-1].isspace():
        text += "\\"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t|]', text) else text


def _text(cell: str) -> str:
    plain = {"n": "\n", "r": "\r"}
    return re.sub(r"\\(.?)", lambda found: plain.get(found[1], found[1]), cell.removeprefix("'"))


def _heading(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def write_csv(recording: Recording, path: Path) -> None:
    """A plain table: time, the channels, the events from the top down, and a last, empty column
    whose heading holds the format's version, the exact rate and the channels' description."""
    described = describe(recording)
    events = described["events"]
    note_extra_columns(recording)
    headings = ["time (s)", *map(_heading, recording.channels, recording.units)]
    settings = {key: described[key] for key in ("fs", "kind", "units", "description")}
    settings |= {"simulated": True} if recording.info.get("simulated") else {}
    if events:
        headings += _EVENT_COLUMNS
    headings += [
        f"myocross {VERSION} {json.dumps(settings, separators=_COMPACT)}",
    ]
    labels = (int(e["label"]) if isinstance(e["label"], bool) else e["label"] for e in events)
    tails = [
        f",{e['onset']!r},{e['duration']!r},{cell(label)},"
        for e, label in zip(events, labels, strict=True)
    ]
    header = ",".join(map(cell, headings)) + "\n"
    # Without the mark, Excel reads anything but ASCII in a legacy code page.
    mark = "" if (header + "".join(tails)).isascii() else "\ufeff"
    data = checks.table(recording.data)
    _core.write_csv(path, mark + header, data, recording.fs, tails, ",,,," if events else ",")


def _number_as_label(value: float) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() else value


def note_extra_columns(recording: Recording) -> None:
    events = events_of(recording)
    if events is not None and events.shape[1] > len(_EVENT_COLUMNS):
        warn(
            SavingWarning,
            "only the events' onset, duration and label were saved; .npz keeps their other columns",
        )


def is_csv(text: Text) -> bool:
    return bool(re.match(r".*myocross \d+ \{", text.first_chunk))


def read_csv(table: Parsed, request: Request) -> Groups | None:
    """`None` unless the file is ours, with its columns and times as they were written."""
    headings = [_text(cell) for cell in table.cells[-1]] if table.cells else [""]
    matches = [re.fullmatch(r"myocross (\d+) (\{.*\})", heading, re.S) for heading in headings]
    if not (found := next(filter(None, matches), None)):
        return None
    check_version({"myocross": int(found[1])})
    settings = json.loads(found[2])
    units, count = settings["units"], len(settings["units"])
    names, rows = headings[1 : count + 1], table.values.length(0, False)
    times = table.values.column(0, rows)
    intact = (
        matches[-1]
        and headings[count + 1 : -1] in ([], _EVENT_COLUMNS)
        and len(headings) > count + 1
        and all(name.endswith(_heading("", unit)) for name, unit in zip(names, units, strict=True))
        and round(times[-1] * settings["fs"], 0) == rows - 1
        and not any(0 < run["column"] <= count for run in table.found["texts"])
    )
    if not intact:
        # It was edited, so it is read as any other table, less our own columns.
        table.lines[-1], table.cells[-1] = "", headings
        table.found["noted"] = settings.get("description", {})
        for i in range(len(headings)):
            if matches[i] or headings[i] in _EVENT_COLUMNS:
                table.found.setdefault("skipped", set()).add(i)
        if "event" in headings:
            request.note(
                UnreadWarning, "it was edited since myocross wrote it, so its events were left out"
            )
        return None
    events = []
    if headings[count + 1 : -1]:
        length = table.values.length(count + 1, False)
        onsets, durations, labels = (
            table.values.column(count + i, length).tolist() for i in (1, 2, 3)
        )
        labels = [_number_as_label(value) for value in labels]
        for run in table.found["texts"]:
            labels[run["start"] : run["end"]] = [_text(run["text"])] * (run["end"] - run["start"])
        events = list(zip(onsets, durations, labels, strict=True))
    described = {
        "myocross": VERSION,
        "channels": [n.removesuffix(_heading("", u)) for n, u in zip(names, units, strict=True)],
        "events": events,
        "info": {"simulated": True} if settings.get("simulated") else {},
    }
    data = table.values.take(list(range(1, count + 1)), True)[:rows]
    return as_groups(restore(data, settings | described, request))
