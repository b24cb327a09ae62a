"""One person's time at a session, and what a study has of it."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from .._core import Approval
from .._recording import Recording, with_values
from .._study import kept_open, records_of
from . import _stored
from ._calibrated import Home
from ._channel import origin_of, width_of, with_entries
from ._editing import NUMBERS
from ._log import Log
from ._plan import Plan
from ._rig import Rig

if TYPE_CHECKING:
    from .._study import Study


def _parts(log: Log, plan: Plan) -> list[Recording]:
    """All of a run. Widths that never changed are told once, with the currents."""
    pulses: dict[str, Any] = {
        "frequency": float(plan.frequency),
        "modulate": str(plan.modulate),
        "width": [width_of(channel) for channel in plan.channels],
        "pulses": [channel.pulses for channel in plan.channels],
    }
    currents = with_values(log.currents, log.currents.data, info=log.currents.info | pulses)
    return (
        [log.counts, currents, log.widths] if plan.modulate == "width" else [log.counts, currents]
    )


class Visit:
    """It has no subject until one is named. A study gets nothing of it before that."""

    def __init__(self, study: Study | None) -> None:
        self.study = study
        self.subject: str | int | None = None
        self.notes = ""
        #: The person's calibration in the study.
        self.stored: _stored.Calibration | None = None
        #: Whether the session's calibration was loaded or saved, so that the study follows it.
        self.is_followed = False
        self.stored_runs = 0
        self._stored_notes = ""
        #: Each run's recordings that the study still lacks.
        self._waiting: list[list[Recording]] = []
        self._number: int | None = None
        #: The session's calibration when the study last heard of it, and every channel it has had.
        self._last_shown: _stored.Calibration | None = None
        self._numbers: set[int] = set()

    @staticmethod
    def _subjects(study: Study) -> list[str | int]:
        return [row["subject"] for row in records_of(study).rows("subjects")]

    def name(self, subject: str | int) -> None:
        """A subject whom the study knows by a number may be typed as text."""
        known = []
        if self.study:
            with kept_open(self.study) as study:
                known = self._subjects(study)
        self.subject = next((name for name in known if str(name) == str(subject)), subject)

    @property
    def _stored_searches(self) -> list[Approval]:
        return self.stored.searches if self.stored else []

    def add_run(self, log: Log, plan: Plan) -> None:
        self._waiting.append(_parts(log, plan))

    def _session(self, study: Study, subject: str | int) -> int:
        if self._number is None:
            study.add_subject(subject)
            self._number = study.add_session(subject)
        return self._number

    def store(self, rig: Rig, *, is_asked: bool = False) -> None:
        """Brings the study up to date. What fails is tried again the next time."""
        if self.subject is None:
            return
        if self.study is None:
            rig.claim(self.subject, rig.home, [])
            return
        with kept_open(self.study) as study:
            is_erased = self._number and self.subject not in self._subjects(study)
            if not is_erased:
                self._store_in(study, self.subject, rig, is_asked)

    def note_loaded(self, rig: Rig) -> None:
        self.is_followed = True
        self._last_shown = rig.calibration()

    def _store_in(self, study: Study, subject: str | int, rig: Rig, is_asked: bool) -> None:
        home = Home(study.path, subject)
        self.stored = _stored.read(study, subject)
        if self.stored and rig.home == home:
            rig.heed(self.stored)
        rig.claim(subject, home, self._stored_searches)
        self._store_calibration(study, subject, rig, is_asked)
        while self._waiting:
            while self._waiting[0]:
                study.add_recording(self._session(study, subject), self._waiting[0][0])
                del self._waiting[0][0]
            del self._waiting[0]
            self.stored_runs += 1
        if self.notes.strip() and self.notes != self._stored_notes:
            study.add_note(subject, self.notes, session=self._session(study, subject))
            self._stored_notes = self.notes

    def _store_calibration(
        self, study: Study, subject: str | int, rig: Rig, is_asked: bool
    ) -> None:
        """Numbers that were only typed replace no stored calibration unasked."""
        shown = whole = rig.calibration()
        self._numbers |= {channel.number for channel in shown.channels}
        if shown == self._last_shown and not is_asked:
            return
        has_current = any(channel.max_current is not None for channel in shown.channels)
        has_result = any(origin_of(c, "max_current") == "found" for c in shown.channels)
        is_whole = is_asked or has_result or self.is_followed or self.stored is None
        if not is_whole:
            untyped = [
                c
                if origin_of(c, "max_current") == "unfinished"
                else with_entries(c, max_current=None)
                for c in shown.channels
            ]
            shown = dataclasses.replace(shown, channels=untyped)
        has_news = bool(shown.origins() & {"found", "unfinished"}) or (has_current and is_whole)
        has_searched = any(search not in self._stored_searches for search in shown.searches)
        if not (has_news or has_searched or self.is_followed):
            return
        unseen = set(NUMBERS) - self._numbers
        calibration = _stored.merged(self.stored, shown, rig.plan.rest, is_asked, unseen)
        if not self.stored or calibration.content(subject) != self.stored.content(subject):
            _stored.write(study, self._session(study, subject), subject, calibration)
            self.stored = _stored.read(study, subject)
        self.is_followed = is_whole and (has_current or self.is_followed)
        self._last_shown = whole

    def is_saved(self, rig: Rig) -> bool:
        """Whether the study has the runs, the notes and the very channels of the session."""
        if self.stored is None or self.subject is None or self._waiting:
            return False
        stored, plan = self.stored, rig.plan
        is_alike = all(
            stored.options.get(key) == getattr(plan, key) for key in ("frequency", "modulate")
        )
        return is_alike and all(stored.channel(c.number) == c for c in plan.channels)
