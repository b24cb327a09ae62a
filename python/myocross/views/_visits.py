"""Whose runs, notes and calibration a stimulation panel holds, until they are saved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..fes import Log, _stored
from ..fes._plan import Plan

if TYPE_CHECKING:
    from .._study import Study


@dataclass
class Visit:
    """One subject's time at the panel. It has no name until one is typed."""

    name: str = ""
    notes: str = ""
    runs: list[Log] = field(default_factory=list)
    #: As it was when the next subject came.
    calibration: _stored.Calibration | None = None
    #: What the study has of it so far.
    session: int | None = None
    saved_runs: int = 0
    saved_notes: str = ""

    def subject(self, study: Study) -> Any:
        """A subject who is known by a number is typed as text."""
        known = {str(name): name for name in study.table("subjects")["subject"].tolist()}
        return known.get(self.name, self.name)

    def save(self, study: Study, calibration: _stored.Calibration, *, is_asked: bool) -> Plan:
        """Gives the plan, marked as this subject's.

        Unless the user has asked, currents that were merely typed replace no saved calibration.
        """
        subject = self.subject(study)
        if self.session is None:
            study.add_subject(subject)
            self.session = study.add_session(subject)
        for log in self.runs[self.saved_runs :]:
            study.add_recording(self.session, log.counts)
            study.add_recording(self.session, log.currents)
            self.saved_runs += 1
        if self.notes.strip() and self.notes != self.saved_notes:
            study.add_note(subject, self.notes, session=self.session)
            self.saved_notes = self.notes
        has_currents = any(channel.max_current is not None for channel in calibration.plan.channels)
        is_first = "fes" not in list(study.table("calibrations", subject).get("name", ()))
        if is_asked or calibration.has_news() or (has_currents and is_first):
            return _stored.save(calibration, study, self.session)
        return calibration.plan

    def is_unsaved(self, calibration: _stored.Calibration) -> bool:
        has_more = len(self.runs) > self.saved_runs or self.notes != self.saved_notes
        return has_more or calibration.has_news()
