"""One subject's measurements, without what names them."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import pandas as pd

from .._errors import FileError, InputError
from . import _TABLES, Study


def export(study: Study, subject: str | int, path: Path, pseudonym: str | int) -> None:
    sessions = sorted(study._rows("sessions", subject), key=lambda session: session["date"])
    if str(subject).lower() == str(pseudonym).lower():
        raise InputError("the pseudonym must differ from the subject's name")
    if path.exists() or not path.parent.is_dir():
        raise FileError(f"cannot export to {path}; name a new file in a folder that exists")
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
                for row in study._rows(table, subject):
                    copy._add(
                        table, None, numbers[row["session"]], **{k: row[k] for k in _TABLES[table]}
                    )
            for row in study._rows("recordings", subject):
                recording = study.recording(row["id"])
                recording.info = {"simulated": True} if recording.info.get("simulated") else {}
                copy.add_recording(
                    numbers[row["session"]], recording, row["label"], row["repetition"]
                )
        os.replace(copy.path, path)
