"""Approvals, and a session with no screen. All of it runs in virtual time."""

import dataclasses
import json
import math
import os
import pickle

import numpy as np
import pytest
from conftest import ROOT
from helpers import refused, warned

import myocross as mx
from myocross.fes import Channel, Session, Stimulation, VirtualClock, VirtualStimulator

STEADY = mx.Recording(np.full(4000, 9), 1 / 0.13, kind="atc")
CHANNEL = Channel(1, max_current=30, max_atc=9, width=100)


@pytest.fixture
def study(tmp_path):
    with mx.Study(tmp_path / "s.db") as opened:
        yield opened


def stimulation_of(channels=CHANNEL):
    return Stimulation(STEADY, channels, clock=VirtualClock())


def session_of(study, subject="ann", source=STEADY, channels=CHANNEL, **options):
    session = Session(source, channels, study=study, clock=VirtualClock(), **options)
    session.subject = subject
    return session


def virtual(name="apollux"):
    return mx.devices.open(mx.devices.Virtual(name, speed=math.inf))


def searched(stimulation):
    """It gives 22 mA."""
    stimulation.arm()
    return stimulation.calibrate_current(1, lambda mA: mA >= 20, start=20)


def strongest(stimulation, seconds=2):
    stimulation.arm()
    return stimulation.run(seconds).currents.data.max()


def calibrate(session):
    """It gives 20 mA."""
    session.arm()
    session.calibrate_current(1, start=20)
    for answer in (True, False):
        assert session.wait() == "asking"
        session.answer(answer)


def stored(study):
    return mx.fes.load(study, "ann")[0]


def test_a_scaled_current_keeps_its_width():
    with stimulation_of() as stimulation:
        searched(stimulation)
        (channel,) = stimulation.channels
    scaled = dataclasses.replace(channel, max_current=0.9 * channel.max_current)
    assert mx.fes.simulate(STEADY.crop(0, 3), scaled).currents.data.max() == 18
    copied = Channel(1, max_current=channel.max_current, max_atc=9, width=400)
    for wider in (dataclasses.replace(scaled, width=400), copied):
        with refused("calibrated at a width of 100"):
            mx.fes.simulate(STEADY, pickle.loads(pickle.dumps(wider)))


@pytest.mark.parametrize("stronger", [{"max_current": 24}, {"width": 200}, {"pulses": 2}])
def test_a_typed_setting_above_the_last_search_needs_a_new_one(stronger):
    with stimulation_of() as stimulation:
        searched(stimulation)
        stimulation.channels = dataclasses.replace(CHANNEL, **{"max_current": 22} | stronger)
        with refused("tried on the person first"):
            strongest(stimulation)
        with refused("tried on the person first"):
            stimulation.hold(1, stimulation.channels[0].max_current)
        assert searched(stimulation) == strongest(stimulation) == 22


def test_a_stopped_recheck_leaves_no_current_here_or_in_the_study(study):
    with session_of(study) as session:
        calibrate(session)
    with stimulation_of(mx.fes.load(study, "ann")) as stimulation:
        stimulation.arm()
        with refused("cut short"):
            stimulation.calibrate_current(1, lambda mA: mA == 6 and bool(stimulation.stop()))
        with refused("nobody has felt"):
            strongest(stimulation)
    assert stored(study).max_current is None


def test_a_search_that_is_interrupted_at_its_ceiling_approves_no_more_than_its_last_yes():
    def judge(mA):
        if mA == 22:
            raise KeyboardInterrupt
        return True

    with stimulation_of(dataclasses.replace(CHANNEL, max_current=22)) as stimulation:
        stimulation.arm()
        with pytest.raises(KeyboardInterrupt):
            stimulation.calibrate_current(1, judge, start=20)
        with refused("nobody has felt"):
            strongest(stimulation)
        stimulation.channels = dataclasses.replace(CHANNEL, max_current=22)
        with refused("calibrated as 20 mA"):
            strongest(stimulation)
        stimulation.channels = dataclasses.replace(CHANNEL, max_current=20)
        assert strongest(stimulation) == 20


def test_each_way_to_lower_applies_or_is_refused():
    with stimulation_of([CHANNEL, Channel(2, 0, max_current=8, max_atc=9)]) as stimulation:
        with refused("has no max_current"):
            stimulation.max_current = 6
        stimulation.channels[0] = dataclasses.replace(CHANNEL, max_current=6)
        del stimulation.channels[1]
        assert strongest(stimulation) == 6
        copy = stimulation.channels
        copy[0] = CHANNEL
        assert strongest(stimulation) == 6
        stimulation.channels = copy
        assert strongest(stimulation) == 30


@pytest.mark.linux
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_stop_in_a_forked_process_is_refused():
    with stimulation_of() as stimulation:
        if not (child := os.fork()):
            try:
                stimulation.stop()
            except mx.InputError:
                os._exit(0)
            os._exit(1)
        assert os.waitpid(child, 0)[1] == 0


def test_reached_is_checked_before_any_current():
    with stimulation_of() as stimulation:
        stimulation.arm()
        with refused("reached is a function"):
            stimulation.calibrate_current(1, 30)
        assert stimulation.stimulator.history.empty


def test_a_real_port_takes_no_virtual_clock(tmp_path):
    with refused("real port always runs in real time"):
        Stimulation(STEADY, CHANNEL, port=tmp_path / "port", clock=VirtualClock())
    with refused("keeps another time"):
        Stimulation(STEADY, CHANNEL, port=VirtualStimulator(VirtualClock()), clock=VirtualClock())


def test_a_lowering_is_stored_at_once(study):
    with session_of(study) as session:
        calibrate(session)
        assert stored(study).max_current == 20
        session.arm()
        session.start()
        session.edit(1, max_current=8)
        assert (session.state, stored(study).max_current) == ("stimulating", 8)
    channels = mx.fes.load(study, "ann")
    study.close()
    with stimulation_of(channels) as stimulation:
        stimulation.channels = dataclasses.replace(channels[0], max_current=4)
    with mx.Study(study.path) as again, session_of(again) as session:
        session.load()
        assert strongest(session.stimulation) == 4


def test_only_a_calibration_replaces_a_calibration(study):
    with virtual() as board:
        with session_of(study, source=board) as session:
            calibrate(session)
        with session_of(study, source=board, channels=None) as session:
            session.notes = "tired"
            session.save()
            session.calibrate_threshold()
            session.wait()
            session.save()
            threshold = session.stimulation.channels[0].threshold
    assert dataclasses.astuple(stored(study)) == (1, 0, 20, 9, threshold, 100, 1, None)
    assert study.table("notes")["text"].tolist() == ["tired"]


@pytest.mark.parametrize("device", ["apollux", "armband"])
def test_nothing_of_one_persons_stays_for_the_next(device, study):
    with virtual(device) as board, session_of(study, source=board) as session:
        session.calibrate_threshold()
        session.wait()
        calibrate(session)
        session.subject = "bob"
        if device == "apollux":
            assert board.threshold[0] > 1.79
        assert dataclasses.astuple(session.stimulation.channels[0])[2:5] == (None, None, None)
        session.edit(1, max_current=40, max_atc=9)
        session.arm()
        with refused("do step 1"):
            session.start()
        session.calibrate_threshold()
        session.wait()
        assert strongest(session.stimulation, 8) > 0


@pytest.mark.parametrize("begin", [Session.calibrate_threshold, lambda s: s.calibrate_atc(1)])
def test_a_stop_ends_every_step(begin):
    emg = mx.signal.simulate(np.tile(np.repeat([0, 1], 1000), 10), fs=1000)
    channel = Channel(1, threshold=0.1)
    with session_of(None, source=emg, channels=channel) as session:
        begin(session)
        assert session.state in ("resting", "moving")
        session.stop()
        assert session.wait() == "idle"
        assert session.stimulation.channels[0] == dataclasses.replace(channel, source=0)


def test_a_run_is_stored_whole(study):
    with session_of(study, modulate="width", frequency=25) as session:
        session.arm()
        session.start(3)
        session.wait()
    counts, currents, widths = map(study.recording, study.table("recordings").index)
    assert (np.nanmax(counts.data), currents.data.max(), widths.data.max()) == (9, 30, 100)
    assert currents.info["frequency"] == 25


def test_the_virtual_board_gives_current_within_seconds():
    with virtual() as board, Stimulation(board, CHANNEL, clock=VirtualClock()) as stimulation:
        assert strongest(stimulation, 5) > 0


def test_a_fault_is_raised_by_wait_once():
    with session_of(None) as session:
        session.arm()
        session.start()
        session.stimulation.stimulator.fail("electrode")
        with refused("electrode is loose", OSError):
            session.wait()
        assert (session.wait(), len(session.logs)) == ("idle", 1)


def test_a_lowering_that_cannot_be_stored_applies_and_is_said(study):
    with session_of(study) as session:
        calibrate(session)
    channels = mx.fes.load(study, "ann")
    study.close()
    study.path.unlink()
    with stimulation_of(channels) as stimulation:
        with warned("still has the old one"):
            stimulation.channels = dataclasses.replace(channels[0], max_current=4)
        assert strongest(stimulation) == 4


def test_a_calibration_of_version_3_loads_with_its_last_search(study):
    content = (ROOT / "tests/data/fes-calibration-v3.json").read_text("utf-8")
    assert "ann" not in content.replace("channel", "")
    study.add_subject("ann")
    study.add_calibration(study.add_session("ann"), "fes", json.loads(content))
    assert dataclasses.astuple(stored(study)) == (1, 0, 8, 9, None, 100, 1, None)
    with warned("calibrated as 20 mA"):
        mx.fes.simulate(STEADY.crop(0, 2), dataclasses.replace(stored(study), max_current=22))


def test_an_old_copy_yields_to_the_study(study):
    with session_of(study) as first, session_of(study) as second:
        calibrate(first)
        second.load()
        old = mx.fes.load(study, "ann")
        first.edit(1, max_current=8)
        with warned("now has 8 mA"):
            second.notes = "tired"
        with warned("now has 8 mA"), session_of(study, channels=old) as third:
            assert strongest(third.stimulation) == stored(study).max_current == 8
        with warned("now has 8 mA"), stimulation_of(old) as stimulation:
            first.arm()
            first.calibrate_current(1)
            first.stop()
            with warned("now has no current"), refused("no max_current"):
                stimulation.arm()


def test_calibrating_one_channel_keeps_the_others(study):
    with session_of(study, channels=[CHANNEL, Channel(2, 0, max_current=6)]) as session:
        calibrate(session)
    with session_of(study) as session:
        calibrate(session)
        session.edit(1, max_current=10)
    assert [channel.max_current for channel in mx.fes.load(study, "ann")] == [10, 6]


def test_a_session_outlives_its_studys_close_and_an_erased_subject(study):
    with session_of(study) as session:
        study.erase("ann")
        session.notes = "gone"
        session.subject = "bob"
        study.close()
        session.notes = "kept"
    with mx.Study(study.path) as again:
        assert again.table("notes")[["subject", "text"]].to_numpy().tolist() == [["bob", "kept"]]
