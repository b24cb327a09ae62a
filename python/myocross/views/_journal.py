"""What a recording session has to tell its study, in order. A write that fails is tried again."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import FileError, InputError, MyocrossError
from .._formats.native import describe
from .._recording import Recording
from .._study import kept_open, records_of

if TYPE_CHECKING:
    from .._study import Study


@dataclass(frozen=True)
class Place:
    """Where trials are stored."""

    study: Study
    session: int

    @classmethod
    def of(cls, study: Any, session: Any) -> Place | None:
        if (study is None) != (session is None):
            raise InputError("give study together with session, the number that add_session gave")
        if study is None:
            return None
        if not hasattr(study, "table") or session not in study.table("sessions").index:
            raise InputError(f"study must be a Study that has the session {session!r}")
        return cls(study, session)

    def is_same(self, other: Place | None) -> bool:
        """A cell that is run again may open the same file anew."""
        if other is None:
            return False
        return (self.study.path, self.session) == (other.study.path, other.session)


@dataclass(eq=False)
class Trial:
    recording: Recording
    label: Any
    repetition: Any
    #: How long it was meant to be.
    seconds: float | None = None
    #: Its number in the study, once it has been written there.
    number: int | None = None
    #: Whether that write has been asked for.
    is_entered: bool = False


#: Is given the study, and the number of the session.
Write = Callable[["Study", int], Any]


class Journal:
    """The study may lag behind, as on a full disk, but is never wrong: it has all up to a point."""

    def __init__(self, place: Place | None) -> None:
        self.place = place
        #: Why the study lags, if it does.
        self.problem = ""
        self._waiting: deque[Write] = deque()

    def write(self, write: Write) -> None:
        if self.place:
            self._waiting.append(write)
            self.flush()

    def flush(self) -> None:
        if not (self.place and self._waiting):
            return
        try:
            with kept_open(self.place.study) as study:
                while self._waiting:
                    self._waiting[0](study, self.place.session)
                    self._waiting.popleft()
            self.problem = ""
        except MyocrossError as error:
            self.problem = f"the study does not have everything yet: {error}"

    def require_stored(self) -> None:
        self.flush()
        if self.problem:
            raise FileError(
                f"{self.problem}. The session still has it all: save again, or store its "
                "recordings yourself"
            )

    def take_over(self, earlier: Journal) -> None:
        self._waiting, earlier._waiting = earlier._waiting + self._waiting, deque()
        self.flush()

    def begin(self, trial: Trial, *, is_labelled: bool, is_complete: bool) -> None:
        """With what the trial's recording holds now."""
        start, label = trial.recording, trial.label if is_labelled else None

        def begin(study: Study, session: int) -> None:
            trial.number = records_of(study).begin(
                session, start, label, trial.repetition, is_complete=is_complete
            )

        trial.is_entered = self.place is not None
        self.write(begin)

    def append(self, trial: Trial, piece: Recording) -> None:
        self.write(lambda study, _: records_of(study).append(_number(trial), piece.data))

    def mark(self, trial: Trial, onset: float, label: Hashable) -> None:
        self.write(lambda study, _: records_of(study).mark(_number(trial), onset, 0.0, label))

    def finish(self, trial: Trial, *, is_complete: bool) -> None:
        def finish(study: Study, _: int) -> None:
            number = _number(trial)
            records_of(study).amend(
                {number: describe(trial.recording)}, number if is_complete else None
            )

        self.write(finish)

    def replace(self, old: list[Trial], new: Trial | None = None) -> None:
        """The old trials lose their labels, and the new one gets its own, in one step."""
        entered = [trial for trial in old if trial.is_entered]

        def replace(study: Study, _: int) -> None:
            changes = {
                _number(trial): {"label": None, "label_was": trial.label} for trial in entered
            }
            records_of(study).amend(changes | ({_number(new): {"label": new.label}} if new else {}))

        self.write(replace)

    def rename(self, old: list[str], new: list[str]) -> None:
        self.write(lambda study, session: records_of(study).rename_channels(session, old, new))

    def repetitions(self, label: Any) -> list[int]:
        """Those that the study's session has of a label, as far as it can be read."""
        if not self.place:
            return []
        try:
            with kept_open(self.place.study) as study:
                rows = records_of(study).rows("recordings")
        except MyocrossError:
            return []
        ours = (
            row for row in rows if (row["session"], row["label"]) == (self.place.session, label)
        )
        return [row["repetition"] for row in ours if isinstance(row["repetition"], int)]


def _number(trial: Trial) -> int:
    assert trial.number, "its first write comes before any other"
    return trial.number
