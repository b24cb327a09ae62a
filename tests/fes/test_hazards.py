"""The rules in the manual's table of hazards, each tried as a lab would break it."""

import dataclasses
import json
import pickle
import signal
import subprocess
import sys
import textwrap
import threading
import time

import numpy as np
import pytest
from conftest import ROOT
from helpers import refused, until, warned

import myocross as mx
from myocross.devices import Virtual
from myocross.fes import Channel, Stimulation, VirtualStimulator
from myocross.fes._stimulator import core_of

pytestmark = [pytest.mark.realtime, pytest.mark.xdist_group("in turn")]

# A long window leaves room for a busy machine.
STEADY = mx.Recording(np.full(400, 9), 4, kind="atc")
CHANNEL = Channel(1, max_current=30, max_atc=9)


@pytest.fixture
def stimulator():
    with VirtualStimulator() as virtual:
        yield virtual
        assert virtual.refusals == []


@pytest.fixture
def study(tmp_path):
    with mx.Study(tmp_path / "s.db") as opened:
        for name in ("ann", "bob"):
            opened.add_subject(name)
        yield opened


def current(stimulator):
    return (stimulator.history["ch1"].tolist() or [0])[-1]


def meanwhile(condition, action):
    thread = threading.Thread(target=lambda: (until(condition), action()))
    thread.start()
    return thread


def strongest(log):
    return (log.updates["current ch1"] * log.updates["width ch1"]).max()


def calibrated(stimulation, at=10):
    stimulation.arm()
    return stimulation.calibrate_current(1, lambda mA: mA >= at, seconds=0.1, start=at)


@pytest.mark.parametrize(("limit", "found"), [(99, 24), (22, 22)])
def test_no_run_gives_a_stronger_pulse_than_was_approved(limit, found):
    def reached(mA):
        if 22 <= mA <= limit:
            approved.append(strongest(stimulation.log))
        return 22 <= mA <= limit

    approved, channel = [], Channel(1, max_current=100, max_atc=9, width=400)
    with Stimulation(STEADY, channel, modulate="width", ramp=60) as stimulation:
        stimulation.arm()
        assert stimulation.calibrate_current(1, reached, seconds=0.1, start=22) == found
        stimulation.arm()
        assert strongest(stimulation.run(1.6)) == approved[-1] == found * 400


def test_a_hold_that_was_stopped_approves_nothing(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator, ramp=20) as stimulation:
        stimulation.arm()
        meanwhile(lambda: current(stimulator), stimulation.stop)
        with refused("cut short"):
            stimulation.calibrate_current(1, lambda _: True, start=20)
        assert stimulation.channels[0].max_current == 30


@pytest.mark.parametrize("change", [{"width": 400}, {"pulses": 2}, {"number": 2}, {"preset": "KE"}])
def test_a_calibrated_current_holds_only_for_its_channels_settings(change):
    with Stimulation(STEADY, CHANNEL) as stimulation:
        calibrated(stimulation)
        # It stays bound when it is lowered, and when it is passed to another process.
        stimulation.channels = dataclasses.replace(stimulation.channels[0], max_current=8)
        changed = dataclasses.replace(pickle.loads(pickle.dumps(stimulation.channels[0])), **change)
        with warned("max_current was calibrated"):
            stimulation.channels = changed
        with refused("no max_current"):
            stimulation.arm()
    with refused("max_current was calibrated"):
        mx.fes.simulate(STEADY, changed)


def test_a_loaded_calibration_brings_its_frequency_and_mode(study):
    with Stimulation(STEADY, CHANNEL, frequency=20, modulate="width") as stimulation:
        calibrated(stimulation)
        stimulation.save(study, study.add_session("ann"))
    with Stimulation(STEADY, mx.fes.load(study, "ann")) as stimulation:
        assert "at 20 Hz, modulating the width" in repr(stimulation)
        stimulation.arm()
        stimulation.run(1)
        assert max(c["rates"][0] for c in core_of(stimulation.stimulator).history(0)[1]) == 20
    for other, why in (({"frequency": 40}, "20 Hz, not 40"), ({"modulate": "current"}, "width")):
        with warned(why), Stimulation(STEADY, mx.fes.load(study, "ann"), **other) as stimulation:
            assert stimulation.channels[0].max_current is None


def test_a_calibration_belongs_to_one_subject(study):
    with Stimulation(STEADY, CHANNEL) as stimulation:
        calibrated(stimulation)
        stimulation.save(study, study.add_session("ann"))
        with refused("made on 'ann'"):
            stimulation.save(study, study.add_session("bob"))
        stimulation.channels = Channel(2, max_current=8, max_atc=9)
        stimulation.save(study, study.add_session("bob"))
        with refused("different subjects"):
            stimulation.channels = mx.fes.load(study, "ann") + mx.fes.load(study, "bob")


def test_a_calibration_of_version_2_loads_with_its_gain_and_window(study):
    stored = json.loads((ROOT / "tests/data/fes-calibration-v2.json").read_text("utf-8"))
    study.add_calibration(study.add_session("ann"), "fes", stored)
    (channel,) = mx.fes.load(study, "ann")
    assert dataclasses.astuple(channel) == (2, 0, 24, 12, 0.95, None, 1, "KE")
    with mx.devices.open("apollux", "virtual") as board, Stimulation(board, channel) as stimulation:
        with refused("calibrated at a gain of 3, and now has 1"):
            stimulation.arm()
        board.gain = 3
        stimulation.arm()
    with warned("windows of 0.13 s, not 0.25"), Stimulation(STEADY, channel) as stimulation:
        assert stimulation.channels[0].max_atc is None


def test_an_armed_stimulation_owns_its_source():
    with mx.devices.open("apollux", "virtual") as board, Stimulation(board, CHANNEL) as stimulation:
        changes = [
            lambda: setattr(board, "gain", 5),
            lambda: setattr(board, "threshold", 0.9),
            board.calibrate,
            lambda: Stimulation(board, Channel(2, threshold=0.91)),
        ]
        before = board.gain.tolist(), board.threshold.tolist()

        def try_them():
            for change in changes:
                # On Windows, no other thread may make a Stimulation at all.
                with refused("while a stimulation is armed|in the main thread"):
                    change()
                tried.append(change)

        tried = []
        stimulation.arm()
        try_them()
        thread = meanwhile(lambda: "running" in repr(stimulation), try_them)
        stimulation.run(1)
        thread.join()
        assert len(tried) == 8
        assert (board.gain.tolist(), board.threshold.tolist()) == before
        board.gain = 5


@pytest.mark.parametrize("device", ["apollux", "armband"])
def test_a_gain_that_changed_after_calibration_is_refused(device):
    with mx.devices.open(device, "virtual") as board, Stimulation(board, CHANNEL) as stimulation:
        stimulation.calibrate_threshold()
        board.gain = 4
        with refused("now has 4"):
            stimulation.arm()
        assert not stimulation.armed
        board.gain = 1
        stimulation.calibrate_threshold()
        stimulation.arm()


def test_arming_sets_a_boards_threshold_back():
    channel = dataclasses.replace(CHANNEL, threshold=1.2)
    with mx.devices.open("apollux", "virtual") as board, Stimulation(board, channel) as stimulation:
        board.threshold = 0.9
        with warned("set back"):
            stimulation.arm()
        assert board.threshold[0] == pytest.approx(1.2, abs=0.001)


def test_a_lower_maximum_applies_at_once_and_a_higher_one_never(stimulator):
    def edit():
        stimulation.channels = dataclasses.replace(CHANNEL, max_current=6)
        until(lambda: current(stimulator) == 6, 0.2)
        for change in ({"max_current": 8}, {"max_current": 4, "width": 500}):
            with refused("only a max_current can be lowered"):
                stimulation.channels = dataclasses.replace(CHANNEL, **change)
        stimulation.stop()

    with Stimulation(STEADY, CHANNEL, port=stimulator) as stimulation:
        stimulation.arm()
        meanwhile(lambda: current(stimulator) == 30, edit)
        log = stimulation.run(5)
    assert log.events["label"].tolist()[-1] == "stopped"
    assert "channel 1's max_current was lowered to 6 mA" in log.events["label"].tolist()


def test_single_pulses_in_a_loop_obey_the_ramp(stimulator):
    with Stimulation(STEADY, Channel(1, max_current=100), port=stimulator) as stimulation:
        stimulation.arm()
        time.sleep(1.1)
        for _ in range(3):
            stimulation.pulse(1, 100)
    times = stimulator.history.query("why == 'pulse'").index
    assert np.diff(times).min() >= 1


def test_a_train_of_single_pulses_ends_at_the_longest_hold(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator) as stimulation, refused("longest hold"):
        for _ in range(1000):
            stimulation.arm()
            stimulation.pulse(1, 2)
    times = stimulator.history.query("why == 'pulse'").index
    assert 9.5 < times[-1] - times[0] < 10.2


def test_a_source_that_never_rests_is_cut_off(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator, longest_contraction=0.6) as stimulation:
        stimulation.arm()
        log = stimulation.run(2)
    on = stimulator.history.query("ch1 > 0").index
    assert on[-1] - on[0] <= 0.6
    assert stimulator.history["ch1"].tolist()[-3:] == [0, 0, 0]
    assert (log.cut, log.ended) == (1, "finished")


@pytest.mark.linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_the_main_thread_catches_stops_a_workers_stimulation(number, stimulator):
    code = f"""
        import signal, threading, time, myocross as mx
        signal.signal({int(number)}, signal.default_int_handler)
        def work():
            counts = mx.Recording([9] * 400, 4, kind="atc")
            channel = mx.fes.Channel(1, max_current=20, max_atc=9)
            with mx.fes.Stimulation(counts, channel, port={stimulator.port!r}) as stimulation:
                stimulation.arm()
                print(stimulation.run().ended, flush=True)
        threading.Thread(target=work).start()
        try:
            time.sleep(600)
        except KeyboardInterrupt:
            input()
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        try:
            until(lambda: current(stimulator), 60)
            host.send_signal(number)
            until(lambda: not current(stimulator), 1)
            assert host.stdout.readline() == b"interrupted\n"
            assert host.poll() is None
        finally:
            host.kill()


def test_the_port_can_be_named_virtual():
    with Stimulation(STEADY, CHANNEL, port="virtual") as stimulation:
        assert isinstance(stimulation.stimulator, VirtualStimulator)


def test_a_threshold_that_the_signal_cannot_reach_is_named(rng):
    noise = mx.Recording(rng.normal(0, 30, (2000, 8)).clip(-127, 127).round(), 200)
    with mx.devices.open(Virtual("myo", noise)) as myo, Stimulation(myo, CHANNEL) as stimulation:
        with warned("the signal ends at 128"):
            stimulation.calibrate_threshold(1)
        stimulation.calibrate_threshold(1, sigmas=1.5)
        assert stimulation.channels[0].threshold < 64


def test_the_ceiling_of_an_unfinished_search_is_no_maximum(study):
    with Stimulation(STEADY, CHANNEL) as stimulation:
        stimulation.arm()
        with refused("cut short"):
            stimulation.calibrate_current(1, lambda mA: bool(stimulation.stop()), seconds=0.1)
        stimulation.arm()
        with refused("nobody has felt"):
            stimulation.run(0.3)
        stimulation.save(study, study.add_session("ann"))
        assert mx.fes.load(study, "ann")[0].max_current is None
        calibrated(stimulation, at=4)
        stimulation.arm()
        assert stimulation.run(1).currents.data.max() == 4
        with refused("make a new one"):
            stimulation.ramp = 2


def test_an_untried_ceiling_stays_so_through_other_edits():
    def refuses(stimulation):
        stimulation.arm()
        with refused("nobody has felt"):
            stimulation.run(0.3)

    with Stimulation(STEADY, CHANNEL) as stimulation:
        stimulation.arm()
        with refused("cut short"):
            stimulation.calibrate_current(1, lambda mA: bool(stimulation.stop()), seconds=0.1)
        stimulation.channels = dataclasses.replace(stimulation.channels[0], max_atc=10)
        refuses(stimulation)
    with Stimulation(STEADY, stimulation.channels, ramp=50) as stimulation:
        refuses(stimulation)
        stimulation.channels = dataclasses.replace(stimulation.channels[0], max_current=4)
        stimulation.arm()
        assert stimulation.run(1.5).currents.data.max() > 0
        with refused("make a new one"):
            stimulation.source = STEADY


def test_a_named_source_is_followed_by_name(study):
    def counts(*names):
        values = [9 * (name == "triceps") for name in names]
        return mx.Recording(np.tile(values, (20, 1)), 4, list(names), kind="atc")

    channel = dataclasses.replace(CHANNEL, source="biceps")
    with Stimulation(counts("deltoid", "biceps", "triceps"), channel) as stimulation:
        stimulation.save(study, study.add_session("ann"))
    for channels in (stimulation.channels, mx.fes.load(study, "ann")):
        assert mx.fes.simulate(counts("biceps", "triceps"), channels).currents.data.max() == 0
        with refused("'biceps' is not among"):
            mx.fes.simulate(counts("deltoid", "triceps"), channels)


def test_a_threshold_holds_for_one_input(rng):
    rest = mx.Recording(rng.normal(size=(3000, 2)) * [1, 5], 1000, ["a", "b"], "uV")
    with Stimulation(rest, CHANNEL) as stimulation:
        stimulation.calibrate_threshold(1)
        (channel,) = stimulation.channels
        with warned("on 'a', not on 'b'"):
            stimulation.channels = dataclasses.replace(channel, source="b")
        assert stimulation.channels[0].threshold is None
    with warned("states no unit"):
        mx.fes.simulate(mx.Recording(rest.data, 1000), channel)


def test_a_much_lower_threshold_drops_the_maximum_count(study, rng):
    rest = mx.Recording(rng.normal(size=3000), 1000)
    with Stimulation(rest, dataclasses.replace(CHANNEL, threshold=15)) as stimulation:
        stimulation.save(study, study.add_session("ann"))
    with Stimulation(rest, mx.fes.load(study, "ann")) as stimulation:
        stimulation.calibrate_threshold(0.8, sigmas=14)
        assert stimulation.channels[0].max_atc == 9
        with warned("much higher threshold"):
            stimulation.calibrate_threshold(0.8, sigmas=4)
        assert stimulation.channels[0].max_atc is None


def test_a_maximum_count_that_rest_can_reach_is_said():
    counts = mx.Recording(([3] * 4 + [0] * 6) * 5, 10, kind="atc")
    with Stimulation(counts, CHANNEL) as stimulation, warned("a count of only 3"):
        stimulation.calibrate_atc(3.5)


def test_a_threshold_holds_for_one_unit(study, rng):
    rest = 0.01 * rng.normal(size=3000)
    with Stimulation(mx.Recording(rest, 1000, units="mV"), CHANNEL) as stimulation:
        stimulation.calibrate_threshold(1)
        stimulation.save(study, study.add_session("ann"))
    louder = mx.Recording(1000 * rest, 1000, units="uV")
    with refused("calibrated in mV, not in uV"):
        mx.fes.simulate(louder, mx.fes.load(study, "ann"))
    with warned("dropped"), Stimulation(louder, mx.fes.load(study, "ann")) as stimulation:
        assert stimulation.channels[0].threshold is None


@pytest.mark.parametrize("fs", [1000, 2048])
@pytest.mark.parametrize(
    ("frequency", "size", "sway"),
    [(50.1, 1, 0), (50.2, 0.3, 0), (60.3, 1, 0), (350, 0.05, 0), (420, 0.1, 0), (50, 0.5, 0.3)],
)
def test_hum_of_any_shape_gives_no_current(rng, fs, frequency, size, sway):
    t = np.arange(8 * fs) / fs
    hum = size * (1 + sway * np.sin(2 * np.pi * t)) * np.sin(2 * np.pi * frequency * t)
    rest = mx.Recording(0.005 * rng.normal(size=len(t)) + hum, fs)
    log = mx.fes.simulate(rest, Channel(1, max_current=30, max_atc=12, threshold=0.03))
    assert log.currents.data.max() == 0
