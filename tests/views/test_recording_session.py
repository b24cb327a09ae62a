"""A recording session and its cues, with no screen and in virtual time."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned

import myocross as mx
from myocross.devices import Virtual
from myocross.views import GuidedSession, RecordingSession

CUES = pd.DataFrame({"label": ["rock", "rest", "rock"], "duration": 2.0})


@pytest.fixture
def study(tmp_path):
    with mx.Study(tmp_path / "s.db") as opened:
        opened.add_subject("ann")
        opened.add_session("ann")
        yield opened


@pytest.fixture
def clock():
    return mx.fes.VirtualClock()


@pytest.fixture
def session(request, study, clock):
    arm = Virtual(getattr(request, "param", "myo"), speed=math.inf)
    with RecordingSession(arm, study=study, session=1, clock=clock) as opened:
        opened.connect()
        yield opened


def do(session, action, *args):
    action(*args)
    session.wait()


def labelled(study):
    rows = study.table("recordings").dropna(subset="label")
    return sorted(zip(rows["label"], rows["repetition"], strict=True))


@pytest.mark.parametrize("session", ["myo", "apollux"], indirect=True)
def test_names_thresholds_and_the_mvc_outlast_the_link(session):
    session.rename(0, "biceps")
    session.set("threshold", 0, 1.1)
    if session.status()["gain"]:
        session.set("gain", 0, 3)
    do(session, session.capture_mvc)
    before = session.status()
    session.device.close()
    assert session.state == "disconnected"
    session.connect()
    assert session.status() == before
    assert session.mvc.index[0] == "biceps"


def test_the_mvc_follows_the_notch_and_is_gone_once_deleted(session, study):
    do(session, session.capture_mvc)
    plain = session.mvc
    session.set_notch(50)
    assert 0.7 < (session.mvc / plain).min() < 1
    assert study.calibration("ann", "mvc") == session.mvc.to_dict()
    session.disconnect()
    session.delete(0)
    assert (session.mvc, len(study.table("calibrations"))) == (None, 0)


def test_an_empty_trial_has_no_label_and_a_cut_one_no_tick(session, study, clock):
    for seconds in (0.01, 1.1):
        session.record("rock", 2)
        clock.sleep(seconds)
        session.device.close()
        with refused("It is spoilt", OSError):
            session.wait()
        session.connect()
    problems = [row["problem"] for row in session.status()["trials"]]
    assert (problems[0], problems[1][:16]) == ("nothing was recorded", "it was cut short")
    assert labelled(study) == [("rock", 1)]
    for key in (0, 1):
        do(session, session.redo, key)
    assert [r.duration for r in study.dataset().recordings] == [2, 2]


def test_a_cue_that_the_device_cuts_short_is_spoilt_and_due(session, clock):
    guide = GuidedSession(session, CUES)
    guide.start()
    clock.sleep(4.5)
    session.device.close()
    with pytest.raises(mx.MyocrossError):
        session.wait()
    assert (guide.status()["at"], guide.status()["trials"][0]["problem"]) == (0, "cut short")
    session.connect()
    do(session, guide.start)
    assert [row["problem"] for row in guide.status()["trials"]] == [""] * 3


def test_a_deleted_cue_is_due_again_and_afresh_doubles_nothing(session, study):
    guide = GuidedSession(session, CUES)
    do(session, guide.start)
    guide.delete(1)
    assert guide.status()["at"] == 2
    do(session, guide.start)
    guide.start_afresh()
    do(session, guide.start)
    assert labelled(study) == [("rest", 0), ("rock", 0), ("rock", 1)]
    assert (len(study.table("recordings")), len(guide.earlier[0])) == (7, 3)


def test_a_trial_that_is_done_again_keeps_its_number(session, study):
    for _ in range(3):
        do(session, session.record, "rock", 1)
    do(session, session.redo, 0)
    (redone,) = study.dataset().select(repetition=0).recordings
    np.testing.assert_array_equal(redone.data, session.recordings[0][1].data)


def test_a_muscle_has_one_name_everywhere(session, study):
    study.record(1, 200, session.device.channels, label="unfinished").append(np.zeros((9, 8)))
    guide = GuidedSession(session, CUES)
    do(session, guide.start)
    do(session, session.record, "rock", 1)
    session.rename(0, "biceps")
    stored = map(study.recording, study.table("recordings").index)
    trials = [*stored, *guide.dataset.recordings, session.recordings[0][1]]
    assert {trial.channels[0] for trial in trials} == {"biceps"}
    assert study.table("recordings")["complete"].tolist() == [False] + [True] * 4


def test_no_threshold_changes_in_a_trial(session):
    session.record("rock")
    with refused("while a trial is being recorded"):
        session.set("threshold", 0, 5)


def test_a_cues_time_starts_once_it_is_drawn(session, clock):
    guide = GuidedSession(session, CUES)
    guide.seen(0)
    guide.start()
    for duration in (3, 2):
        clock.sleep(1)
        assert guide.status()["left"] == duration
        for _ in range(duration):
            guide.seen(guide.status()["shown"])
            clock.sleep(1.02)


def test_the_virtual_myo_does_not_clip(session):
    for label in ("rock", "paper", "scissors", "ok"):
        do(session, session.record, label, 5)
    assert [row["problem"] for row in session.status()["trials"]] == [""] * 4


def test_taking_over_drops_no_trial(session):
    guide = GuidedSession(session, CUES)
    do(session, guide.start)
    do(session, session.record, "rock", 1)
    for taker, other in ((session, RecordingSession()), (guide, GuidedSession(session, CUES))):
        with refused("take over before"):
            taker.take_over(other)


@pytest.mark.parametrize("session", ["apollux"], indirect=True)
def test_an_mvc_that_does_not_count_is_said(session, clock):
    session.capture_mvc()
    clock.sleep(0.3)
    session.stop()
    assert session.status()["trials"][0]["problem"] == "too short for an MVC"
    do(session, session.record, "rock", 1)
    do(session, session.capture_mvc)
    session.set("gain", 0, 2)
    with warned("another gain"):
        assert session.mvc is None


def test_another_device_can_be_named(session):
    session.disconnect()
    session.connect(Virtual("armband", speed=math.inf))
    assert session.device.name == "armband"


def test_an_export_keeps_a_recording_unfinished(study, tmp_path):
    study.record(1, 100, 1).append([1.0])
    study.export("ann", tmp_path / "out.db", "P1")
    with mx.Study(tmp_path / "out.db") as copy:
        assert copy.table("recordings")["complete"].tolist() == [False]
