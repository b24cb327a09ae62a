"""A study in one SQLite file."""

from __future__ import annotations

import contextlib
import datetime
import json
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._dataset import Dataset
from .._display import html
from .._display.table import Table
from .._errors import InputError, warn
from .._evaluation.report import Report
from .._formats.own import describe, jsonable, restore
from .._recording import Recording
from .._runtime import checks
from .._runtime.closing import Closing
from ..exceptions import DatasetWarning
from .live import LiveRecording
from .store import Store

#: Each table's columns, after `subject` and `session`.
_TABLES = {
    "subjects": [],
    "sessions": ["name", "date"],
    "history": ["date", "text"],
    "notes": ["date", "text"],
    "sites": ["channel", "muscle", "position"],
    "calibrations": ["name", "values"],
    "recordings": ["label", "repetition", "kind", "fs", "channels", "samples", "complete"],
    "results": ["name", "values"],
}


def _json(value: Any) -> str:
    return json.dumps(jsonable(value))


def _subject(subject: Any) -> str:
    if not isinstance(checks.plain(subject), (str, int)) or subject == "":
        raise InputError(f"a subject is named by a string or a whole number, not {subject!r}")
    return _json(subject)


def _date(date: Any) -> str:
    try:
        moment = pd.Timestamp(datetime.datetime.now() if date is None else date)
        if not isinstance(date, (str, datetime.date, np.datetime64, type(None))) or pd.isna(moment):
            raise ValueError
        if isinstance(date, str) and not date[:4].isdecimal():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f'give a date as a datetime, or as "2026-03-14", not {date!r}') from None
    return moment.tz_localize(None).isoformat(timespec="seconds")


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


def _trial(label: Any, repetition: Any) -> dict[str, Any]:
    """Checked now, since one that no Dataset takes would stay in the study."""
    if not all(isinstance(jsonable(v), (str, int, float, type(None))) for v in (label, repetition)):
        raise InputError("a label and a repetition are each a string or a number")
    return {"label": label, "repetition": repetition}


def _id(name: str, value: Any) -> int:
    return checks.whole(f"{name} (the number that add_{name} gave)", value)


def _with_sites(trial: Recording, session: int, sites: list[dict[str, Any]]) -> Recording:
    """A session's sites tell the muscle of each channel that does not state its own."""
    untold = {channel.name for channel in trial._described if "muscle" in channel.guessed}
    told = {
        site["channel"]: {"muscle": str(site["muscle"])}
        for site in sites
        if site["session"] == session and site["channel"] in untold and site["muscle"]
    }
    return trial.declare(told) if told else trial


class Study(Closing):
    """One file for a whole study: subjects, sessions, electrode sites, recordings and results.

    Every call is stored at once, whole or not at all. Only the file's owner can read it, but it is
    not encrypted.

    Parameters
    ----------
    path
        The file, which is created if it does not exist.

    Examples
    --------
    >>> with mx.Study("study.db") as study:
    ...     study.add_subject("P01", age=34)
    ...     len(study.table("subjects"))
    1
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = checks.path(path).absolute()
        self._store = Store(self.path)

    def close(self) -> None:
        """Let go of the file. Do this before you copy it.

        Examples
        --------
        >>> mx.Study("study.db").close()
        """
        self._store.close()

    def _kept_open(self) -> contextlib.AbstractContextManager[Study]:
        """For a session that outlives the user's `close`, and must still store what it has."""
        if self._store.is_closed and self.path.exists():
            return Study(self.path)
        return contextlib.nullcontext(self)

    def __reduce__(self) -> tuple[type[Study], tuple[Path]]:
        return Study, (self.path,)

    def add_subject(self, subject: str | int, /, **details: Any) -> None:
        """Add a subject, or update their details.

        Parameters
        ----------
        subject
            The subject's name or number.
        **details
            Anything, such as `age=31`.

        Examples
        --------
        >>> mx.Study("study.db").add_subject("P01", age=31, affected_side="left")
        """
        with self._store.connected() as store:
            store.put_subject(_subject(subject), _json(_own_columns(details)))

    def add_session(
        self, subject: str | int, /, name: Hashable | None = None, date: Any = None, **details: Any
    ) -> int:
        """Add a visit.

        Parameters
        ----------
        subject
            The subject's name or number.
        name
            Such as `"baseline"`.
        date
            Such as `"2026-03-14"`. The default is now.
        **details
            Anything else, such as `therapist="T2"`.

        Returns
        -------
        int
            The session's number, which the other calls take.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_session("P01", "follow-up", date="2026-03-14")
        2
        """
        content = {"name": name, "date": _date(date), **_own_columns(details)}
        with self._store.connected() as store:
            return store.add_session(_subject(subject), _json(content))

    def _add(self, table: str, subject: Any, session: Any, **content: Any) -> int:
        named = None if subject is None else _subject(subject)
        number = None if session is None and named else _id("session", session)
        with self._store.connected() as store:
            return store.add_entry(table, named, number, _json(content))

    def _remove_entry(self, number: int) -> None:
        with self._store.connected() as store:
            store.remove_entry(number)

    def add_history(self, subject: str | int, text: str, *, date: Any = None) -> None:
        """Add to a subject's medical history.

        Parameters
        ----------
        subject
            The subject's name or number.
        text
            What happened.
        date
            When, such as `"2025-11-02"`.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_history("P01", "Stroke", date="2025-11-02")
        """
        self._add("history", subject, None, date=_date(date), text=str(text))

    def add_note(self, subject: str | int, text: str, *, session: int | None = None) -> None:
        """Add a dated note on a subject, or on one of their sessions.

        Parameters
        ----------
        subject
            The subject's name or number.
        text
            The note.
        session
            The session that it is about, if any.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_note("P01", "Tired today", session=visit)
        """
        self._add("notes", subject, session, date=_date(None), text=str(text))

    def add_site(self, session: int, channel: str, muscle: str, position: str = "") -> None:
        """Record where a channel's electrodes were.

        Parameters
        ----------
        session
            The number that `add_session` gave.
        channel
            The channel's name.
        muscle
            The muscle under it.
        position
            Where on the muscle, such as SENIAM's placement.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_site(visit, "ch1", "biceps brachii", "a third of the way from the elbow")
        """
        self._add("sites", None, session, channel=channel, muscle=muscle, position=position)

    def add_calibration(self, session: int, name: str, values: Any) -> None:
        """Keep a calibration, such as the ATC thresholds or an MVC.

        Parameters
        ----------
        session
            The number that `add_session` gave.
        name
            Your own name for it.
        values
            A number, a list or a dict.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_calibration(visit, "mvc", {"biceps": 1.2})
        """
        self._add("calibrations", None, session, name=str(name), values=values)

    def calibration(self, subject: str | int, name: str) -> Any:
        """The calibration that was last kept under this name for the subject.

        Parameters
        ----------
        subject
            The subject's name or number.
        name
            As given to `add_calibration`.

        Returns
        -------
        float, list or dict
            Its values.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_calibration(visit, "mvc", {"biceps": 1.2})
        >>> study.calibration("P01", "mvc")
        {'biceps': 1.2}
        """
        found = [r for r in self._rows("calibrations", subject) if r["name"] == name]
        if not found:
            raise InputError(f"subject {subject!r} has no calibration {name!r}")
        return found[-1]["values"]

    def add_result(self, session: int, name: str, values: Any) -> None:
        """Keep a result, for `course` to follow over the sessions.

        Parameters
        ----------
        session
            The number that `add_session` gave.
        name
            Your own name for it.
        values
            A number, a dict of numbers, or a Report, of which the scores and the confusion matrix
            are kept.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_result(visit, "grip", 21.5)
        """
        if isinstance(values, Report):
            scores = {key: getattr(values, key) for key in ("accuracy", "balanced_accuracy")}
            values = {**scores, "labels": values.labels, "confusion": values.confusion.to_numpy()}
        self._add("results", None, session, name=str(name), values=values)

    def add_recording(
        self,
        session: int,
        recording: Recording,
        label: Hashable | None = None,
        repetition: int | None = None,
    ) -> int:
        """Keep a recording, with every value exact.

        Parameters
        ----------
        session
            The number that `add_session` gave.
        recording
            What to keep.
        label
            Its gesture or task. With one, it is a trial of `dataset`.
        repetition
            Its number among the trials of that label.

        Returns
        -------
        int
            Its number in the study.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_recording(visit, mx.Recording([0.1, 0.2], fs=100), "fist")
        1
        """
        if not isinstance(recording, Recording):
            raise InputError("add_recording takes a session's number and then a Recording")
        return self._begin(session, recording, label, repetition, is_complete=True)

    def _begin(
        self, session: int, start: Recording, label: Any, repetition: Any, *, is_complete: bool
    ) -> int:
        details = _json({**describe(start), **_trial(label, repetition)})
        number, data = _id("session", session), checks.table(start.data)
        with self._store.connected() as store:
            return store.add_recording(number, details, data, is_complete)

    def _append(self, number: int, samples: checks.Floats) -> None:
        with self._store.connected() as store:
            store.append(number, checks.table(samples))

    def _mark(self, number: int, onset: float, duration: float, label: Hashable) -> None:
        with self._store.connected() as store:
            store.mark(number, _json({"onset": onset, "duration": duration, "label": label}))

    def _amend(self, changes: Mapping[int, Mapping[str, Any]], complete: int | None = None) -> None:
        """Changes details of recordings, all or none. The one numbered `complete` then is so."""
        texts = [(number, _json(details)) for number, details in changes.items()]
        with self._store.connected() as store:
            store.amend(texts, complete)

    def _records(self, table: str) -> list[dict[str, Any]]:
        with self._store.connected() as store:
            return store.records(table)

    def record(
        self,
        session: int,
        fs: float,
        channels: Sequence[str] | int,
        units: str | Sequence[str | None] | None = None,
        kind: str | None = None,
        *,
        label: Hashable | None = None,
        repetition: int | None = None,
    ) -> LiveRecording:
        """Start a recording that is stored as it comes.

        Parameters
        ----------
        session
            The number that `add_session` gave.
        fs
            The rate in Hz.
        channels
            Their names, or how many there are.
        units, kind
            As for `mx.Recording`.
        label, repetition
            As for `add_recording`.

        Returns
        -------
        LiveRecording
            Give it the samples with `append`.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> with study.record(visit, fs=1000, channels=2) as live:
        ...     live.append(np.zeros((500, 2)))
        >>> study.recording(live.number).duration
        0.5
        """
        names = None if isinstance(channels, (int, np.integer)) else checks.several(channels)
        count = checks.whole("channels", channels) if names is None else len(names)
        empty = Recording(np.empty((0, count)), fs, names, units, kind)
        number = self._begin(session, empty, label, repetition, is_complete=False)
        return LiveRecording(self, number, empty)

    def recording(self, number: int) -> Recording:
        """A stored recording.

        Parameters
        ----------
        number
            What `add_recording` gave, or a row's number in `table("recordings")`.

        Returns
        -------
        Recording
            Of one that is still running, or was cut short, all that there is.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> number = study.add_recording(visit, mx.Recording([0.1, 0.2], fs=100))
        >>> study.recording(number).fs
        100.0
        """
        with self._store.connected() as store:
            details, data = store.recording(_id("recording", number))
        return restore(data, details)

    def _subject_of(self, session: int) -> Any:
        number = _id("session", session)
        for row in self._rows("sessions"):
            if row["id"] == number:
                return row["subject"]
        raise InputError(f'the study has no session {number}; see table("sessions")')

    def _rename_channels(self, session: int, old: list[str], new: list[str]) -> None:
        """In each recording of the session that has the `old` names, finished or not."""
        changes = {}
        for row in self._rows("recordings"):
            if row["session"] == session and row["channels"] == old:
                empty = restore(np.empty((0, len(old))), row | {"events": []})
                described = describe(empty.rename(dict(zip(old, new, strict=True))))
                keys = ("myocross", "channels", "description")
                changes[row["id"]] = {key: described[key] for key in keys}
        self._amend(changes)

    def _rows(self, table: str, subjects: Any = None) -> list[dict[str, Any]]:
        rows = [{**record.pop("details"), **record} for record in self._records(table)]
        if subjects is None:
            return rows
        known, wanted = (
            [r["subject"] for r in self._records("subjects")],
            checks.several(subjects),
        )
        if unknown := [subject for subject in wanted if subject not in known]:
            raise InputError(f'the study has no subject {unknown[0]!r}; see table("subjects")')
        return [row for row in rows if row["subject"] in wanted]

    def table(self, name: str, subjects: Any = None) -> pd.DataFrame:
        """One of the study's tables.

        Parameters
        ----------
        name
            `"subjects"`, `"sessions"`, `"history"`, `"notes"`, `"sites"`, `"calibrations"`,
            `"recordings"` or `"results"`.
        subjects
            One or several. The default is all.

        Returns
        -------
        DataFrame
            Indexed by each row's number.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.table("sessions")["name"].tolist()
        ['baseline']
        """
        rows = self._rows(checks.choice("the table's name", name, _TABLES), subjects)
        columns = [
            "subject",
            *["session"] * (name not in ("subjects", "sessions", "history")),
            *_TABLES[name],
        ]
        if name in ("subjects", "sessions"):
            columns += dict.fromkeys(
                k for row in rows for k in row if k not in ("id", "session", *columns)
            )
        frame = pd.DataFrame(
            rows, pd.Index([row["id"] for row in rows], name="id"), columns, object
        )
        frame = (
            frame.assign(date=pd.to_datetime(frame["date"]))
            if "date" in columns and name != "subjects"
            else frame
        )
        return (frame.astype({"complete": bool}) if name == "recordings" else frame).infer_objects()

    def dataset(
        self, subjects: Any = None, *, rest: Hashable | None = None, kind: str | None = None
    ) -> Dataset:
        """The labelled recordings as trials.

        Parameters
        ----------
        subjects
            One or several. The default is all.
        rest
            The label that means rest.
        kind
            Which recordings to take, such as `"atc"`. By default, EMG goes before other sensors.

        Returns
        -------
        Dataset
            Sessions go by their names, or else by their numbers.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> number = study.add_recording(visit, mx.Recording([0.1, 0.2], fs=100), "fist")
        >>> study.dataset().labels
        ['fist']
        """
        rows = [
            r
            for r in self._rows("recordings", subjects)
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
        names = {
            s["id"]: s["id"] if s["name"] is None else s["name"] for s in self._rows("sessions")
        }
        given = [row["repetition"] for row in rows]
        if None in given and set(given) != {None}:
            warn(
                DatasetWarning, "some recordings have no repetition, so all were numbered in order"
            )
        sites = self._rows("sites")
        return Dataset(
            [_with_sites(self.recording(row["id"]), row["session"], sites) for row in rows],
            [row["label"] for row in rows],
            [row["subject"] for row in rows],
            [names[row["session"]] for row in rows],
            None if None in given else given,
            rest,
        )

    def course(self, subject: str | int) -> pd.DataFrame:
        """How a subject's results went over the sessions.

        Parameters
        ----------
        subject
            The subject's name or number.

        Returns
        -------
        DataFrame
            A row for each session, by date, and a column for each number. `plot()` draws it.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.add_result(visit, "grip", 21.5)
        >>> study.course("P01")["grip"].tolist()
        [21.5]
        """
        sessions = sorted(self._rows("sessions", subject), key=lambda session: session["date"])
        rows: dict[int, dict[str, Any]] = {s["id"]: {"session": s["id"]} for s in sessions}
        for result in self._rows("results", subject):
            rows[result["session"]] |= _numbers(result["name"], result["values"])
        dates = pd.DatetimeIndex([session["date"] for session in sessions], name="date")
        return Table.of(pd.DataFrame(list(rows.values()), dates), "reports.plot_course")

    def export(
        self, subject: str | int, path: str | os.PathLike[str], pseudonym: str | int
    ) -> None:
        """Write one subject's measurements to a new study, under a pseudonym.

        Their details, history and notes, the sessions' names and details, and the recordings'
        `info` stay behind. Dates are moved so that the first session falls on 2000-01-01.

        Parameters
        ----------
        subject
            The subject's name or number.
        path
            The new study's file.
        pseudonym
            The subject's name there.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.export("P01", "shared.db", pseudonym="A")
        """
        from .export import export

        export(self, subject, checks.path(path), pseudonym)

    def save_bids(
        self,
        folder: str | os.PathLike[str],
        subjects: Any = None,
        details: Mapping[str, Any] | None = None,
        *,
        kind: str | None = None,
    ) -> dict[str, str]:
        """Write the labelled recordings as an EMG-BIDS dataset, under pseudonyms.

        Subjects are numbered in a random order, and their sessions by date. No name, date, note
        or detail of theirs is written. Labels, events and the names of channels are.

        Parameters
        ----------
        folder
            A new or empty one.
        subjects
            One or several. The default is all.
        details
            As for `Dataset.save_bids`.
        kind
            The kind of recording to write, where the study has several.

        Returns
        -------
        dict
            Each subject's pseudonym. It is stored nowhere, so keep it, apart from the folder.

        Examples
        --------
        >>> with mx.Study("lab.db") as study:
        ...     study.add_subject("Ada")
        ...     _ = study.add_recording(study.add_session("Ada"), mx.Recording([1, 2], 100), "fist")
        ...     study.save_bids("public")
        {'Ada': '01'}
        """
        from .export import save_bids

        return save_bids(self, folder, subjects, details, kind)

    def erase(self, subject: str | int) -> None:
        """Remove a subject and all that is theirs, for good: it is overwritten in the file.

        Parameters
        ----------
        subject
            The subject's name or number.

        Examples
        --------
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> study.erase("P01")
        >>> len(study.table("sessions"))
        0
        """
        with self._store.connected() as store:
            store.erase(_subject(subject))

    def _counts(self) -> dict[str, int]:
        return {name: len(self._records(name)) for name in ("subjects", "sessions", "recordings")}

    def __repr__(self) -> str:
        try:
            held = ", ".join(f"{count} {name}" for name, count in self._counts().items())
        except InputError:
            held = "closed"
        return f"<Study {self.path.name}: {held}>"

    def _repr_html_(self) -> str:
        title = repr(self)[1:-1]
        return html.view(title, *[] if title.endswith("closed") else [self.table("sessions")])


def _own_columns(
    details: Mapping[str, Any], taken: Iterable[str] = ("id", "subject", "session")
) -> Mapping[str, Any]:
    if clash := [name for name in taken if name in details]:
        raise InputError(f"{clash[0]!r} is a column of the study's own; call the detail otherwise")
    return details
