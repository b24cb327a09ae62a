"""A study in one SQLite file."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._dataset import Dataset
from .._display import html
from .._display.table import Table as Table
from .._errors import InputError
from .._errors import warn as warn
from .._evaluation.report import Report
from .._formats.native import describe as describe
from .._formats.native import jsonable as jsonable
from .._formats.native import restore as restore
from .._recording import Recording
from .._recording import description_of as description_of
from .._runtime import checks
from .._runtime.closing import Closing
from ..exceptions import DatasetWarning as DatasetWarning
from . import tables
from .live import LiveRecording
from .records import Records, date_text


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
        self._records = Records(self.path)

    def close(self) -> None:
        """Let go of the file. Do this before you copy it.

        Examples
        --------
        >>> mx.Study("study.db").close()
        """
        self._records.close()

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
        self._records.add_subject(subject, details)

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
        return self._records.add_session(subject, name, date, details)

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
        self._records.add("history", subject, None, date=date_text(date), text=str(text))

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
        self._records.add("notes", subject, session, date=date_text(None), text=str(text))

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
        self._records.add("sites", None, session, channel=channel, muscle=muscle, position=position)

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
        self._records.add("calibrations", None, session, name=str(name), values=values)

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
        checks.label("name", name)
        found = [r for r in self._records.rows("calibrations", subject) if r["name"] == name]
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
        self._records.add("results", None, session, name=str(name), values=values)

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
        return self._records.begin(session, recording, label, repetition, is_complete=True)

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
        checks.at_most("channels", count, checks.MOST_CHANNELS)
        empty = Recording(np.empty((0, count)), fs, names, units, kind)
        number = self._records.begin(session, empty, label, repetition, is_complete=False)
        return LiveRecording(self._records, number, empty)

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
        return self._records.recording(number)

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
        return tables.table(self._records, name, subjects)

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
        checks.optional_text("kind", kind)
        return tables.dataset(self._records, subjects, rest, kind)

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
        return tables.course(self._records, subject)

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

        if not isinstance(checks.plain(pseudonym), (str, int)):
            raise InputError(f"the pseudonym is text or a number, not {checks.shown(pseudonym)}")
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

        checks.optional_text("kind", kind)
        details = checks.mapping("details", details)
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
        self._records.erase(subject)

    def __repr__(self) -> str:
        try:
            names = ("subjects", "sessions", "recordings")
            held = ", ".join(f"{len(self._records.rows(name))} {name}" for name in names)
        except InputError:
            held = "closed"
        return f"<Study {self.path.name}: {held}>"

    def _repr_html_(self) -> str:
        title = repr(self)[1:-1]
        if title.endswith("closed"):
            return html.view(title)
        return html.view(title, self.table("sessions"))


def records_of(study: Study) -> Records:
    return study._records


def kept_open(study: Study) -> contextlib.AbstractContextManager[Study]:
    """For a session that outlives the user's `close`, and must still store what it has."""
    if records_of(study).is_closed and study.path.exists():
        return Study(study.path)
    return contextlib.nullcontext(study)
