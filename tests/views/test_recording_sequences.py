"""Any order of actions at a recording session, in virtual time, against a plain model.

`MYOCROSS_SEQUENCES=1000 pytest -s tests/views/test_recording_sequences.py` tries that many
sequences, of up to 100 actions each.
"""

import collections
import contextlib
import os
import shutil
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
)
from sequences import try_sequences

import myocross as mx
from myocross._study import records_of

if sys.platform == "linux":
    import resource

pytestmark = pytest.mark.linux  # A full disk is made by a limit on the process.

FS = 100
#: The first channel tells which label the virtual arm was doing.
LEVELS = {"rest": 0, "a": 100, "b": 200}
WAVE = np.random.default_rng(0).normal(size=(997, 2))
ARM = mx.Dataset([mx.Recording(WAVE + level, FS) for level in LEVELS.values()], list(LEVELS))
CUES = pd.DataFrame({"label": ["a", "rest", "b"], "duration": 1.0, "repetition": 100})
done = collections.Counter()


def trials_in(study):
    """The label, repetition, names, marks and samples of each recording that has a label."""
    rows = [row for row in records_of(study).rows("recordings") if row["label"] is not None]
    return sorted(summary(r["label"], r["repetition"], study.recording(r["id"])) for r in rows)


def summary(label, repetition, recording):
    marks = [event["label"] for event in mx._formats.native.describe(recording)["events"]]
    marks = [mark for mark in marks if mark == "go"]
    return label, repetition, recording.channels, marks, recording.data.tobytes()


class Sitting(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.limit = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        self.is_full = False
        self.open(Path(self.folder.name) / "0.db", is_new=True)

    def open(self, path, is_new=False):
        self.study = mx.Study(path)
        if is_new:
            self.study.add_subject("ann")
            self.study.add_session("ann")
        self.clock = mx.fes.VirtualClock()
        arm = mx.devices.Virtual("replay", ARM, speed=np.inf)
        self.session = mx.views.RecordingSession(arm, study=self.study, session=1, clock=self.clock)
        self.session.connect()
        self.guide = mx.views.GuidedSession(self.session, CUES, trim=0.2)
        #: What earlier programs left, and the label, repetition and marks of each free trial.
        self.older, self.free, self.coming = trials_in(self.study), [], None
        self.older_mvcs = len(records_of(self.study).rows("calibrations"))
        self.names = ["ch1", "ch2"]

    def teardown(self):
        self.free_the_disk()
        self.session.close()
        self.study.close()
        self.folder.cleanup()
        signal.signal(signal.SIGXFSZ, self.handler)

    def attempt(self, action, *args):
        """The disk is full only meanwhile, since that would stop the test's own output too."""
        done["actions"] += 1
        resource.setrlimit(
            resource.RLIMIT_FSIZE, (1, self.limit[1]) if self.is_full else self.limit
        )
        try:
            action(*args)
        except mx.MyocrossError:
            return False
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, self.limit)
            self.note_the_end()
        return True

    def note_the_end(self, is_whole=True):
        if self.coming and self.session.state not in ("recording", "mvc"):
            (place, trial), self.coming = self.coming, None
            if place is None:
                self.free.append(trial)
            elif is_whole:
                self.free[place] = trial

    def end(self, action):
        coming, self.coming = self.coming, None
        self.attempt(action)
        self.coming = coming
        self.note_the_end(is_whole=False)

    @rule(label=st.sampled_from(["a", "b"]), seconds=st.sampled_from([1, 2, None]))
    def record(self, label, seconds):
        taken = [t[1] for t in (*self.free, *self.older) if t[0] == label]
        taken += [100 for row in self.guide.status()["trials"] if row["label"] == label]
        # The numbers of trials that the study lacks so far cannot be known to it.
        if not self.is_lagging() and self.attempt(self.session.record, label, seconds):
            self.coming = None, [label, max(taken, default=-1) + 1, []]

    @rule()
    def capture_an_mvc(self):
        if self.attempt(self.session.capture_mvc):
            self.coming = None, [None, None, []]

    @rule(place=st.integers(0, 2))
    def redo(self, place):
        if self.attempt(self.session.redo, place):
            self.coming = place, [*self.free[place][:2], []]

    @rule(place=st.integers(0, 2))
    def delete(self, place):
        if self.attempt(self.session.delete, place):
            del self.free[place]

    @rule()
    def mark(self):
        assert self.attempt(self.session.mark, "go") == bool(self.coming)
        if self.coming:
            self.coming[1][2].append("go")

    @rule(channel=st.integers(0, 1), name=st.sampled_from(["biceps", "triceps", "soleus"]))
    def rename(self, channel, name):
        old = list(self.names)
        if self.attempt(self.session.rename, channel, name):
            self.names[channel] = name
            new = list(self.names)
            self.older = [(*t[:2], new if t[2] == old else t[2], *t[3:]) for t in self.older]

    @rule()
    def calibrate(self):
        self.attempt(self.session.calibrate)

    @rule(frequency=st.sampled_from([None, 30]))
    def set_the_notch(self, frequency):
        had_one = self.session.mvc is not None
        self.attempt(self.session.set_notch, frequency)
        assert (self.session.mvc is not None) == had_one

    @rule()
    def follow_the_cues(self):
        if self.attempt(self.guide.start):
            self.let_time_pass(4.5)

    @rule(key=st.integers(0, 2))
    def redo_a_cue(self, key):
        self.attempt(self.guide.redo, [key])

    @rule(key=st.integers(0, 2))
    def delete_a_cue(self, key):
        assert self.attempt(self.guide.delete, key)
        assert self.guide.status()["at"] < len(CUES)

    @rule()
    def start_afresh(self):
        self.attempt(self.guide.start_afresh)

    @rule(seconds=st.sampled_from([0.3, 1.1, 2.1, 6]))
    def let_time_pass(self, seconds):
        self.attempt(self.clock.sleep, seconds)

    @rule()
    def stop(self):
        self.end(self.session.stop)

    @rule()
    def lose_the_link_and_reconnect(self):
        before = self.session.status()
        self.session.device.close()
        self.end(lambda: (self.clock.sleep(0.01), self.session.connect()))
        after = self.session.status()
        if before["state"] == "idle":
            kept = ("channels", "threshold", "notch", "mvc")
            assert [after[key] for key in kept] == [before[key] for key in kept]

    @rule()
    def fill_the_disk(self):
        done["actions"] += 1
        self.is_full = True

    @rule()
    def free_the_disk(self):
        self.is_full = False
        assert self.attempt(self.session.save)

    @precondition(lambda self: not self.is_full)
    @rule()
    def fork_a_worker_that_stores(self):
        done["actions"] += 1
        before = len(records_of(self.study).rows("notes"))
        if not (child := os.fork()):
            try:
                mx.Study(self.study.path).add_note("ann", "from a worker")
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        assert len(records_of(self.study).rows("notes")) == before + 1

    @precondition(lambda self: not self.is_full and not self.is_lagging())
    @rule()
    def kill_and_reopen(self):
        """What is on the disk at this moment is what a killed program leaves."""
        done["actions"] += 1
        expected, path = trials_in(self.study), self.study.path
        copy = path.with_stem(f"{int(path.stem) + 1}")
        for suffix in ("", "-wal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copy(f"{path}{suffix}", f"{copy}{suffix}")
        self.session.close()
        self.study.close()
        self.open(copy)
        assert self.older == expected

    def is_lagging(self):
        return bool(self.session.status()["unsaved"] or self.guide.status()["unsaved"])

    @invariant()
    def check_what_is_shown(self):
        self.shown = []
        assert len(self.session.recordings) == len(self.free)
        for (label, recording), (wanted, repetition, marks) in zip(
            self.session.recordings, self.free, strict=True
        ):
            trial = summary(label, repetition, recording)
            assert (label, trial[3]) == (wanted, marks)
            self.shown += [(trial, recording)] if label and len(recording) else []
            assert len(recording) or "spoilt" in recording.info
        for key, label in enumerate(CUES["label"]):
            if (recording := self.guide.trial(key)) is not None:
                self.shown.append((summary(label, 100, recording), recording))
        for (label, _, names, *_), recording in self.shown:
            assert names == self.names
            assert len(recording) < FS / 2 or abs(recording.data[-1, 0] - LEVELS[label]) < 10

    @invariant()
    def check_the_study(self):
        self.check_what_is_shown()
        if self.is_lagging():
            done["times that the study lagged"] += 1
            return
        stored = trials_in(self.study)
        expected = sorted([*self.older, *(trial for trial, _ in self.shown)])
        done["trials compared"] += len(expected)
        if self.coming and self.coming[0] is None and len(stored) > len(expected):
            label, repetition, marks = self.coming[1]
            (running,) = (trial for trial in stored if trial[:2] == (label, repetition))
            assert running[3] == marks
            stored.remove(running)
        assert stored == expected
        mvcs = [row["values"] for row in records_of(self.study).rows("calibrations")][
            self.older_mvcs :
        ]
        assert mvcs == ([] if self.session.mvc is None else [self.session.mvc.to_dict()])


def test_no_order_of_actions_loses_doubles_or_mislabels_a_trial():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.exceptions.MVCWarning)
        try_sequences(Sitting, count=20, steps=100)
    print(dict(done))
    assert min(done["trials compared"], 10 * done["times that the study lagged"]) > 100
