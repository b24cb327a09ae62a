"""A study's rows as plain values, on their way to and from its file."""

from __future__ import annotations

import datetime
import json
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._formats.native import describe, jsonable, restore
from .._recording import Recording
from .._runtime import checks
from .store import Store


def _json(value: Any) -> str:
    return json.dumps(jsonable(value))


def _subject(subject: Any) -> str:
    if not isinstance(checks.plain(subject), (str, int)) or subject == "":
        raise InputError(f"a subject is named by a string or a whole number, not {subject!r}")
    return _json(subject)


def date_text(date: Any) -> str:
    try:
        moment = pd.Timestamp(datetime.datetime.now() if date is None else date)
        if not isinstance(date, (str, datetime.date, np.datetime64, type(None))) or pd.isna(moment):
            raise ValueError
        if isinstance(date, str) and not date[:4].isdecimal():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f'give a date as a datetime, or as "2026-03-14", not {date!r}') from None
    return moment.tz_localize(None).isoformat(timespec="seconds")


def _trial(label: Any, repetition: Any) -> dict[str, Any]:
    """Checked now, since one that no Dataset takes would stay in the study."""
    trial = {"label": label, "repetition": repetition}
    if not all(isinstance(v, (str, int, float, type(None))) for v in jsonable(trial).values()):
        raise InputError("a label and a repetition are each a string or a number")
    return trial


def _id(name: str, value: Any) -> int:
    return checks.whole(f"{name} (the number that add_{name} gave)", value)


def _as_details(
    details: Mapping[str, Any], taken: Iterable[str] = ("id", "subject", "session")
) -> Mapping[str, Any]:
    if clash := [name for name in taken if name in details]:
        raise InputError(f"{clash[0]!r} is a column of the study's own; call the detail otherwise")
    return details


class Records:
    """All that `Study`, a live recording and a session's journal do with the file."""

    def __init__(self, path: Path) -> None:
        self._store = Store(path)

    @property
    def is_closed(self) -> bool:
        return self._store.is_closed

    def close(self) -> None:
        self._store.close()

    def add_subject(self, subject: Any, details: Mapping[str, Any]) -> None:
        with self._store.connected() as store:
            store.put_subject(_subject(subject), _json(_as_details(details)))

    def add_session(self, subject: Any, name: Any, date: Any, details: Mapping[str, Any]) -> int:
        content = {"name": name, "date": date_text(date), **_as_details(details)}
        with self._store.connected() as store:
            return store.add_session(_subject(subject), _json(content))

    def erase(self, subject: Any) -> None:
        with self._store.connected() as store:
            store.erase(_subject(subject))

    def recording(self, number: Any) -> Recording:
        with self._store.connected() as store:
            details, data = store.recording(_id("recording", number))
        return restore(data, details)

    def add(self, table: str, subject: Any, session: Any, **content: Any) -> int:
        named = None if subject is None else _subject(subject)
        number = None if session is None and named else _id("session", session)
        with self._store.connected() as store:
            return store.add_entry(table, named, number, _json(content))

    def remove_entry(self, number: int) -> None:
        with self._store.connected() as store:
            store.remove_entry(number)

    def begin(
        self, session: int, start: Recording, label: Any, repetition: Any, *, is_complete: bool
    ) -> int:
        details = _json({**describe(start), **_trial(label, repetition)})
        number, data = _id("session", session), checks.table(start.data)
        with self._store.connected() as store:
            return store.add_recording(number, details, data, is_complete)

    def append(self, number: int, samples: checks.Floats) -> None:
        with self._store.connected() as store:
            store.append(number, checks.table(samples))

    def mark(self, number: int, onset: float, duration: float, label: Hashable) -> None:
        with self._store.connected() as store:
            store.mark(number, _json({"onset": onset, "duration": duration, "label": label}))

    def amend(self, changes: Mapping[int, Mapping[str, Any]], complete: int | None = None) -> None:
        """Changes details of recordings, all or none. The one numbered `complete` then is so."""
        texts = [(number, _json(details)) for number, details in changes.items()]
        with self._store.connected() as store:
            store.amend(texts, complete)

    def _stored(self, table: str) -> list[dict[str, Any]]:
        with self._store.connected() as store:
            return store.records(table)

    def subject_of(self, session: int) -> Any:
        number = _id("session", session)
        for row in self.rows("sessions"):
            if row["id"] == number:
                return row["subject"]
        raise InputError(f'the study has no session {number}; see table("sessions")')

    def rename_channels(self, session: int, old: list[str], new: list[str]) -> None:
        """In each recording of the session that has the `old` names, finished or not."""
        changes = {}
        for row in self.rows("recordings"):
            if row["session"] == session and row["channels"] == old:
                empty = restore(np.empty((0, len(old))), row | {"events": []})
                described = describe(empty.rename(dict(zip(old, new, strict=True))))
                keys = ("myocross", "channels", "description")
                changes[row["id"]] = {key: described[key] for key in keys}
        self.amend(changes)

    def rows(self, table: str, subjects: Any = None) -> list[dict[str, Any]]:
        rows = [{**record.pop("details"), **record} for record in self._stored(table)]
        if subjects is None:
            return rows
        known, wanted = (
            [r["subject"] for r in self._stored("subjects")],
            checks.labels("subjects", subjects),
        )
        if unknown := [subject for subject in wanted if subject not in known]:
            raise InputError(f'the study has no subject {unknown[0]!r}; see table("subjects")')
        return [row for row in rows if row["subject"] in wanted]
