"""Cues, each recorded as a labelled trial, with no screen. The guide only draws it."""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import labels
from .._dataset import Dataset
from .._errors import InputError, MyocrossError
from .._recording import Recording, between_rows, with_values
from .._runtime import checks
from ..devices import Device
from ..devices._device import connection_of
from ..devices._reader import Piece, Reader, joined
from . import _trials
from ._activity import StoppedError, Work
from ._journal import Journal, Place, Trial
from ._session import Guest, RecordingSession, visit

if TYPE_CHECKING:
    from .._study import Study

#: In seconds: the countdown before a cue that follows no other, how long a screen may be silent,
#: and the pieces in which a trial is read.
_GET_READY = 3.0
_UNSEEN = 2.5
_PIECE = 0.1
NOT_ON_SHOW = "Paused, since the cues were not on show."


class _UnseenError(Exception):
    """The screen that shows the cues has fallen silent."""


@dataclass(frozen=True)
class Cue:
    label: Any
    duration: float
    repetition: Any


def _cues(protocol: Any, rest: Hashable) -> list[Cue]:
    if protocol is None:
        protocol = labels.protocol(rest=rest)
    elif not isinstance(protocol, pd.DataFrame):
        protocol = labels.protocol(protocol, rest=rest)
    if protocol.empty or not {"duration", "label"} <= set(protocol):
        raise InputError(
            "cues is a list of gestures, or a table with a duration and a label for each cue"
        )
    counted = protocol.groupby("label", sort=False).cumcount()
    durations = [checks.positive("a cue's duration", seconds) for seconds in protocol["duration"]]
    repetitions = protocol.get("repetition", counted).tolist()
    return list(map(Cue, protocol["label"].tolist(), durations, repetitions))


class GuidedSession:
    """All that is done at a `GuidedRecording`, on a `RecordingSession`'s device.

    The session's `stop` pauses it, which drops the cue that is going on. Its `wait` waits for the
    end.

    Parameters
    ----------
    recording_session
        It gives the device, the muscles' names and the clock.
    cues, rest, trim
        As for `GuidedRecording`.
    study, session
        Where each trial is stored; by default, where the recording session stores.

    Attributes
    ----------
    earlier
        A Dataset for each set of trials that was put aside.

    Examples
    --------
    >>> arm = mx.devices.Virtual("myo", speed=np.inf)
    >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
    >>> session.connect()
    >>> guide = mx.views.GuidedSession(session, ["rock"])
    >>> guide.start()
    >>> session.wait()
    >>> guide.dataset.labels
    ['rest', 'rock']
    >>> session.close()
    """

    def __init__(
        self,
        recording_session: RecordingSession,
        cues: Any = None,
        *,
        rest: Hashable = "rest",
        trim: float = 0.5,
        study: Study | None = None,
        session: int | None = None,
    ) -> None:
        checks.label("rest", rest)
        self._given_place = Place.of(study, session)
        checks.instance("recording_session", recording_session, RecordingSession)
        if not checks.number("trim", trim) >= 0:
            raise InputError(f"trim must be a number of seconds from 0 up, not {trim}")
        self._cues, self._rest, self._trim = _cues(cues, rest), rest, trim
        self.earlier: list[Dataset] = []
        #: Each trial by the number of its cue, in the order of their making.
        self._trials: dict[int, Trial] = {}
        #: The numbers of the cues still to do, the present one first.
        self._todo = list(range(len(self._cues)))
        self._is_running = self._is_getting_ready = False
        self._left = 0.0
        #: How many cues have been given; and from a screen, when it last looked and what it had
        #: drawn.
        self._shown = 0
        self._seen_at: float | None = None
        self._drawn: int | None = None
        self._host = visit(recording_session, Guest(lambda: self._journal, self._rename))
        self._journal = Journal(self._given_place or self._host.place)

    @property
    def dataset(self) -> Dataset:
        """The trials so far. One that is spoilt says why in its `info["spoilt"]`."""
        with self._host.lock:
            if not (trials := [trial for _, trial in sorted(self._trials.items())]):
                raise InputError("no trial has been recorded yet; press Start")
            # They match by position, since a later session may have had other names.
            channels = list(self._trials.values())[-1].recording.channels
            names = [trial.label for trial in trials]
            return Dataset(
                [with_values(t.recording, t.recording.data, channels=channels) for t in trials],
                names,
                repetition=[trial.repetition for trial in trials],
                rest=self._rest if self._rest in names else None,
            )

    def _rename(self, old: list[str], new: list[str]) -> None:
        _trials.rename((trial.recording for trial in self._trials.values()), old, new)
        self._journal.rename(old, new)

    def _now(self) -> float:
        return self._host.clock.now if self._host.clock else time.monotonic()

    def _check_seen(self) -> None:
        if self._seen_at is not None and self._now() - self._seen_at > _UNSEEN:
            raise _UnseenError

    def _give(self, device: Device, cue: Cue, pieces: list[Piece]) -> Generator[int, Piece, None]:
        """The device's own samples keep the time, from when a screen has drawn the cue."""
        size = math.ceil(_PIECE * device.fs)
        self._left = cue.duration
        self._shown += 1
        while self._drawn is not None and self._drawn < self._shown:
            yield math.ceil(size / 4)
            self._check_seen()
        _trials.perform(device, cue.label)
        left = max(1, round(cue.duration * device.fs))
        while left:
            pieces.append((yield min(left, size)))
            left -= len(pieces[-1][0])
            self._left = left / device.fs
            self._check_seen()

    def _trial(self, device: Device, cue: Cue, pieces: list[Piece], info: dict[str, Any]) -> Trial:
        whole = connection_of(device).main(joined(pieces))
        margin = int(min(self._trim, whole.duration / 4) * whole.fs)
        middle = between_rows(whole, margin, len(whole) - margin)
        names = self._host.session.status()["channels"]
        named = with_values(middle, middle.data, channels=names, info=middle.info | info)
        judged = named if "spoilt" in info else _trials.judged(named, cue.label == self._rest)
        return Trial(judged, cue.label, cue.repetition)

    def _keep(self, index: int, trial: Trial) -> None:
        old = self._trials.pop(index, None)
        self._trials[index] = trial
        self._journal.begin(trial, is_labelled=old is None, is_complete=True)
        if old:
            self._journal.replace([old], trial)

    def _record(self, device: Device, index: int) -> Generator[int, Piece, None]:
        """A cue that the device cuts short stays due. What came is kept, for want of better."""
        cue, settings = self._cues[index], _trials.settings_of(device)
        pieces: list[Piece] = []
        try:
            yield from self._give(device, cue, pieces)
        except MyocrossError:
            if pieces and index not in self._trials:
                self._keep(
                    index, self._trial(device, cue, pieces, settings | {"spoilt": "cut short"})
                )
            raise
        self._keep(index, self._trial(device, cue, pieces, settings))
        self._todo.remove(index)

    def _work(self, _: Reader) -> Work:
        device, previous = self._host.connected()[0], None
        with connection_of(device).held(_trials.RECORDING):
            self._is_running = True
            try:
                while self._todo:
                    index = self._todo[0]
                    self._is_getting_ready = previous != index - 1
                    if self._is_getting_ready:
                        yield from self._give(device, Cue(self._rest, _GET_READY, None), [])
                        self._is_getting_ready = False
                    yield from self._record(device, index)
                    previous = index
            except _UnseenError:
                return NOT_ON_SHOW
            except StoppedError:
                return ""
            finally:
                self._is_running = False
        return ""

    def start(self) -> None:
        """Begin the cues that are due, after a countdown.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.start()
        >>> session.state
        'cueing'
        >>> session.close()
        """
        with self._host.idle():
            device, _ = self._host.connected()
            if not self._todo:
                raise InputError("every cue is done; redo one, or start afresh")
            for first in list(self._trials.values())[:1]:
                kind, count = first.recording.kind, len(first.recording.channels)
                if (kind, count) != (device.kind, len(device.channels)):
                    raise InputError(
                        "the trials so far are from another device; press Start afresh"
                    )
            self._host.begin("cueing", self._work)

    def redo(self, keys: Sequence[int] | None = None) -> None:
        """Do some cues first, now. Each new trial replaces its old one as it ends.

        Parameters
        ----------
        keys
            Their positions among the cues. By default, it goes back to the last gesture.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.redo([1])
        >>> session.close()
        """
        is_holding = self._is_running and not self._is_getting_ready
        if self._is_running:
            self._host.session.stop()
        with self._host.idle():
            if keys is None:
                at = self._todo[0] if self._todo else len(self._cues)
                before = range(at + 1 if is_holding and self._todo else at)
                first = max((i for i in before if self._cues[i].label != self._rest), default=0)
                keys = range(first, at)
            wanted = list(dict.fromkeys(map(self._checked, checks.several(keys))))
            self._host.connected()
            self._todo = wanted + [index for index in self._todo if index not in wanted]
            self.start()

    def _checked(self, key: int) -> int:
        if checks.whole("a cue's position", key, 0) >= len(self._cues):
            raise InputError(f"there is no cue {key}, only {len(self._cues)} from 0 up")
        return int(key)

    def delete(self, key: int) -> None:
        """Drop a trial, and make its cue due again. The study keeps it, without the label.

        Parameters
        ----------
        key
            Its position among the cues.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.delete(0)
        >>> session.close()
        """
        with self._host.lock:
            if trial := self._trials.pop(self._checked(key), None):
                self._journal.replace([trial])
            present = self._todo[:1] if self._is_running else []
            self._todo = present + sorted({*self._todo, key} - set(present))

    def _put_aside(self) -> None:
        if self._trials:
            self.earlier.append(self.dataset)
        self._trials = {}
        self._todo = list(range(len(self._cues)))

    def start_afresh(self) -> None:
        """Put the trials into `earlier`, and make every cue due. The study drops their labels.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.start_afresh()
        >>> session.close()
        """
        with self._host.idle():
            self._journal.replace(list(self._trials.values()))
            self._put_aside()

    def seen(self, drawn: int | None = None) -> None:
        """Tell that a screen shows the cues. From then on, they pause 2.5 s after the last call.

        Parameters
        ----------
        drawn
            The `shown` of the status that it has drawn. A cue's time then starts only once it is
            drawn.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.seen()
        >>> session.close()
        """
        self._seen_at, self._drawn = self._now(), drawn

    def status(self) -> dict[str, Any]:
        """All that a screen shows.

        Returns
        -------
        dict
            The present `cue`, the seconds `left` of it and the `next` gesture; how many of the
            `cues` are done, as `at`; and `trials` and `unsaved`, as in `RecordingSession.status`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.status()["at"]
        0
        >>> session.close()
        """
        with self._host.lock:
            coming = [self._cues[index] for index in self._todo]
            cue = coming[0] if self._is_running and not self._is_getting_ready else None
            later = coming[1:] if cue else coming
            rows = _trials.listing([(i, t.label, t.recording) for i, t in self._trials.items()])
            return {
                "running": self._is_running,
                "cue": cue and cue.label,
                "resting": cue is None or cue.label == self._rest,
                "next": next((each.label for each in later if each.label != self._rest), None),
                "shown": self._shown,
                "left": self._left,
                "duration": cue.duration if cue else _GET_READY,
                "at": len(self._cues) - len(coming),
                "cues": len(self._cues),
                "minutes": sum(each.duration for each in coming) / 60,
                "stores": self._journal.place is not None,
                "unsaved": self._journal.problem,
                "trials": sorted(rows, key=lambda row: row["key"]),
            }

    def trial(self, key: int) -> Recording | None:
        """One cue's trial.

        Parameters
        ----------
        key
            Its position among the cues.

        Returns
        -------
        Recording or None
            `None` if it has none.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.trial(0)
        >>> session.close()
        """
        checks.label("key", key)
        trial = self._trials.get(key)
        return trial.recording if trial else None

    def follow(self, recording_session: RecordingSession) -> bool:
        """Go on with another recording session, which has taken the place of the last.

        Parameters
        ----------
        recording_session
            The new one.

        Returns
        -------
        bool
            False if that one stores elsewhere, so that the trials so far were put into `earlier`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> guide.follow(mx.views.RecordingSession())
        True
        >>> session.close()
        """
        checks.instance("recording_session", recording_session, RecordingSession)
        if recording_session is self._host.session:
            return True
        self._host = visit(recording_session, Guest(lambda: self._journal, self._rename))
        return self._store_at(self._given_place or self._host.place)

    def _store_at(self, place: Place | None) -> bool:
        """Trials of one session must not be joined by another's, which may be another person's."""
        old, self._journal = self._journal, Journal(place)
        if old.place and not old.place.is_same(place):
            old.flush()
            had_trials = bool(self._trials)
            self._put_aside()
            return not had_trials
        self._journal.take_over(old)
        for trial in self._trials.values():
            if not trial.is_entered:
                self._journal.begin(trial, is_labelled=True, is_complete=True)
        return True

    def take_over(self, earlier: GuidedSession) -> bool:
        """Go on where another has stopped.

        Parameters
        ----------
        earlier
            Its trials are stored in this one's study, if they were in none.

        Returns
        -------
        bool
            False if its cues or its session differ, so that its trials were put into `earlier`.

        Examples
        --------
        >>> arm = mx.devices.Virtual("myo", speed=np.inf)
        >>> session = mx.views.RecordingSession(arm, clock=mx.fes.VirtualClock())
        >>> session.connect()
        >>> guide = mx.views.GuidedSession(session, ["rock"])
        >>> mx.views.GuidedSession(session, ["rock"]).take_over(guide)
        True
        >>> session.close()
        """
        checks.instance("earlier", earlier, GuidedSession)
        if self._trials or self._is_running:
            raise InputError("these cues have begun; take over before you start them")
        self.earlier = earlier.earlier
        if earlier._cues != self._cues:
            had_trials = bool(earlier._trials)
            earlier._put_aside()
            return not had_trials
        place, self._journal = self._journal.place, earlier._journal
        self._trials, self._todo = earlier._trials, earlier._todo
        return self._store_at(place)

    def __repr__(self) -> str:
        return f"<GuidedSession: {len(self._trials)} of {len(self._cues)} trials>"
