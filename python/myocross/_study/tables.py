"""A study's rows as tables and as trials."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError, warn
from .._recording import Recording, description_of
from .._runtime import checks
from ..exceptions import DatasetWarning
from .records import Records

#: Each table's columns, after `subject` and `session`.
COLUMNS = {
    "subjects": [],
    "sessions": ["name", "date"],
    "history": ["date", "text"],
    "notes": ["date", "text"],
    "sites": ["channel", "muscle", "position"],
    "calibrations": ["name", "values"],
    "recordings": ["label", "repetition", "kind", "fs", "channels", "samples", "complete"],
    "results": ["name", "values"],
}


def table(records: Records, name: str, subjects: Any) -> pd.DataFrame:
    rows = records.rows(checks.choice("the table's name", name, COLUMNS), subjects)
    columns = ["subject", *COLUMNS[name]]
    if name in ("subjects", "sessions"):
        keys = dict.fromkeys(key for row in rows for key in row)
        columns += [key for key in keys if key not in ("id", "session", *columns)]
    elif name != "history":
        columns.insert(1, "session")
    frame = pd.DataFrame(rows, pd.Index([row["id"] for row in rows], name="id"), columns, object)
    if "date" in COLUMNS[name]:
        frame = frame.assign(date=pd.to_datetime(frame["date"]))
    if name == "recordings":
        frame = frame.astype({"complete": bool})
    return frame.infer_objects()


def _with_sites(trial: Recording, session: int, sites: list[dict[str, Any]]) -> Recording:
    """A session's sites tell the muscle of each channel that does not state its own."""
    untold = {channel.name for channel in description_of(trial) if "muscle" in channel.guessed}
    told = {
        site["channel"]: {"muscle": str(site["muscle"])}
        for site in sites
        if site["session"] == session and site["channel"] in untold and site["muscle"]
    }
    return trial.declare(told) if told else trial


def dataset(records: Records, subjects: Any, rest: Hashable | None, kind: str | None) -> Dataset:
    rows = [
        r
        for r in records.rows("recordings", subjects)
        if r["label"] is not None and kind in (None, r["kind"])
    ]
    if not rows:
        raise InputError("the study has no such recording with a label; give add_recording one")
    kinds = {row["kind"] for row in rows}
    if len(muscle := kinds & {"emg", "atc"}) == 1:
        # A device's other sensors are stored beside each trial.
        rows = [row for row in rows if row["kind"] in muscle]
    if unfinished := [row["id"] for row in rows if not row["complete"]]:
        warn(
            DatasetWarning,
            f"recordings {unfinished} are unfinished; what they hold so far was taken",
        )
    names = {s["id"]: s["id"] if s["name"] is None else s["name"] for s in records.rows("sessions")}
    given = [row["repetition"] for row in rows]
    if None in given and set(given) != {None}:
        warn(DatasetWarning, "some recordings have no repetition, so all were numbered in order")
    sites = records.rows("sites")
    return Dataset(
        [_with_sites(records.recording(row["id"]), row["session"], sites) for row in rows],
        [row["label"] for row in rows],
        [row["subject"] for row in rows],
        [names[row["session"]] for row in rows],
        None if None in given else given,
        rest,
    )


def _numbers(name: str, values: Any) -> dict[str, float]:
    """A result's numbers by name. A list, such as a value for each channel, counts from 1."""
    if isinstance(values, list):
        values = {i + 1: v for i, v in enumerate(values)}
    if not isinstance(values, dict):
        return {name: values} if isinstance(values, (int, float)) else {}
    parts = (
        _numbers(f"{name}: {k}", v) for k, v in values.items() if k not in ("labels", "confusion")
    )
    return {key: number for part in parts for key, number in part.items()}


def course(records: Records, subject: str | int) -> pd.DataFrame:
    sessions = sorted(records.rows("sessions", subject), key=lambda session: session["date"])
    rows: dict[int, dict[str, Any]] = {s["id"]: {"session": s["id"]} for s in sessions}
    for result in records.rows("results", subject):
        rows[result["session"]] |= _numbers(result["name"], result["values"])
    dates = pd.DatetimeIndex([session["date"] for session in sessions], name="date")
    return Table.of(pd.DataFrame(list(rows.values()), dates), "reports.plot_course")
