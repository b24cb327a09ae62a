"""Subjects' measurements, without what names them."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .. import _core
from .._dataset import trials_at
from .._errors import FileError, InputError
from . import Study, records_of
from .tables import COLUMNS


def export(study: Study, subject: str | int, path: Path, pseudonym: str | int) -> None:
    sessions = sorted(
        records_of(study).rows("sessions", subject), key=lambda session: session["date"]
    )
    if str(subject).lower() == str(pseudonym).lower():
        raise InputError("the pseudonym must differ from the subject's name")
    if path.exists() or not path.parent.is_dir():
        raise FileError(f"cannot export to {path}; name a new file in a folder that exists")
    _core.remove_leftovers(path.parent)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".myocross-") as folder:
        with Study(Path(folder, "export.db")) as copy:
            copy.add_subject(pseudonym)
            days = [pd.Timestamp(session["date"]).normalize() for session in sessions]
            numbers = {
                session["id"]: copy.add_session(
                    pseudonym, date=pd.Timestamp(2000, 1, 1) + (day - days[0])
                )
                for session, day in zip(sessions, days, strict=True)
            }
            for table in ("sites", "calibrations", "results"):
                for row in records_of(study).rows(table, subject):
                    records_of(copy).add(
                        table, None, numbers[row["session"]], **{k: row[k] for k in COLUMNS[table]}
                    )
            for row in records_of(study).rows("recordings", subject):
                recording = study.recording(row["id"])
                recording.info = {"simulated": True} if recording.info.get("simulated") else {}
                trial = recording, row["label"], row["repetition"]
                records_of(copy).begin(
                    numbers[row["session"]], *trial, is_complete=bool(row["complete"])
                )
        os.replace(copy.path, path)


def save_bids(
    study: Study,
    folder: str | os.PathLike[str],
    subjects: Any,
    details: Mapping[str, Any] | None,
    kind: str | None,
) -> dict[str, str]:
    dataset = study.dataset(subjects, kind=kind)
    names = list(dict.fromkeys(dataset.trials["subject"]))
    # In the order of enrolment, or of any seed, the numbers would give people away.
    secrets.SystemRandom().shuffle(names)
    pseudonyms = {name: f"{place:02}" for place, name in enumerate(names, 1)}
    visits, counted = {}, Counter[str]()
    for session in sorted(records_of(study).rows("sessions"), key=lambda session: session["date"]):
        counted[session["subject"]] += 1
        name = session["id"] if session["name"] is None else session["name"]
        visits[session["subject"], name] = counted[session["subject"]]
    trials = dataset.trials
    trials["session"] = [
        visits[key] for key in zip(trials["subject"], trials["session"], strict=True)
    ]
    trials["subject"] = trials["subject"].map(pseudonyms)
    trials_at(dataset, trials.sort_values("subject", kind="stable").index.tolist()).save_bids(
        folder, details
    )
    return pseudonyms
