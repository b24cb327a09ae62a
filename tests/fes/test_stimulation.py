"""Stimulation through a pseudo-terminal: each way of stopping, and the calibration."""

import dataclasses
import json
import signal
import subprocess
import sys
import textwrap
import threading
import time

import numpy as np
import pytest
from conftest import ROOT
from helpers import refused, terminal, until

import myocross as mx
from myocross._cli import main
from myocross.devices import Virtual
from myocross.fes import Channel, Stimulation, VirtualStimulator, decode, encode

pytestmark = [pytest.mark.realtime, pytest.mark.xdist_group("in turn")]

# A long window leaves room for a busy machine.
STEADY = mx.Recording(np.full(400, 9), 4, kind="atc")
CHANNEL = Channel(1, max_current=21, max_atc=9)


@pytest.fixture
def stimulator():
    with VirtualStimulator() as virtual:
        yield virtual
        assert virtual.refusals == []
        assert (virtual.history.filter(like="ch").to_numpy() <= 30).all()


def current(stimulator):
    return stimulator.history["ch1"].tolist()[-1:] not in ([], [0])


def once_it_flows(stimulator, action):
    def wait():
        until(lambda: current(stimulator))
        action()

    threading.Thread(target=wait).start()


def test_nothing_flows_before_a_maximum_and_arming(stimulator):
    with Stimulation(STEADY, Channel(1, max_atc=9), port=stimulator) as stimulation:
        with refused("no max_current"):
            stimulation.arm()
        stimulation.channels = CHANNEL
        for action in (
            stimulation.run,
            lambda: stimulation.hold(1, 4),
            lambda: stimulation.pulse(1, 4),
        ):
            with refused("not armed"):
                action()
        stimulation.arm()
        for action, message in [
            (lambda: stimulation.hold(1, 22), "above"),
            (lambda: stimulation.run(601), "lasts only 100 s"),
            (lambda: stimulation.pulse(1, np.nan), "0 to 130"),
            (lambda: stimulation.hold(1, 4, 11), "at most 10"),
        ]:
            with refused(message):
                action()
        stimulation.channels = CHANNEL
        assert not stimulation.armed
        time.sleep(1.4)  # Longer than the watchdog, which an idle stimulation keeps fed.
        assert stimulator.history.empty
        stimulation.arm()
        stimulation.pulse(1, 13)
    assert stimulator.history[["why", "ch1"]].to_numpy().tolist() == [["pulse", 12], ["stop", 0]]


def test_a_run_ends_at_its_longest_and_must_be_armed_again(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator, longest=1.4) as stimulation:
        stimulation.arm()
        log = stimulation.run()
        assert stimulator.history[["why", "ch1"]].to_numpy().tolist()[-2:] == [
            ["update", 20],
            ["stop", 0],
        ]
        assert (log.ended, log.updates.index[-1]) == ("finished", pytest.approx(1.4, abs=0.2))
        with refused("not armed"):
            stimulation.run()


@pytest.mark.parametrize(
    ("mishap", "message", "why"),
    [
        ("emergency", "emergency switch", "error"),
        ("electrode", "electrode is loose", "error"),
        ("module", "module has failed", "error"),
        ("restart", "restarted", "restart"),
        ("mute", "did not acknowledge", "stop"),
        ("unplug", "did not acknowledge", "watchdog"),
        ("busy", "stays busy", "stop"),
    ],
)
def test_the_stimulators_faults_stop_it_until_it_is_armed_again(mishap, message, why, stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator) as stimulation:
        stimulation.arm()
        once_it_flows(stimulator, lambda: stimulator.fail(mishap))
        with refused(message, OSError):
            stimulation.run()
        until(lambda: not current(stimulator))
        stimulator.fail("mend")
        changes = len(stimulator.history)
        assert (stimulator.history["why"].iloc[-1], stimulation.log.fault) == (why, True)
        with refused(f"not armed.*{message}"):
            stimulation.run()
        time.sleep(0.6)
        assert len(stimulator.history) == changes
        stimulation.arm()
        assert stimulation.run(0.9).updates["current ch1"].max() > 0


@pytest.mark.parametrize(
    ("how", "message"),
    [("stale", "no count for two windows"), ("drop", "link to the source dropped")],
)
def test_losing_the_source_stops_it(how, message, stimulator):
    source = STEADY.crop(0, 2.5) if how == "stale" else STEADY
    with (
        mx.devices.open(Virtual("replay", source, loop=False)) as device,
        Stimulation(device, CHANNEL, port=stimulator) as stimulation,
    ):
        stimulation.arm()
        once_it_flows(stimulator, device.close if how == "drop" else lambda: None)
        with refused(message, OSError):
            stimulation.run()
        last = stimulator.history.iloc[-2:]
    assert last["why"].tolist() == ["update", "stop"]
    assert last["ch1"].iloc[0] > 0


def test_a_port_that_vanishes_is_a_fault(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator) as stimulation:
        stimulation.arm()
        once_it_flows(stimulator, stimulator.close)
        with refused("is gone", OSError):
            stimulation.run()
        assert not stimulation.armed


def test_another_thread_can_stop_it(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator) as stimulation:
        stimulation.arm()
        once_it_flows(stimulator, stimulation.stop)
        assert (stimulation.run().ended, current(stimulator)) == ("stopped", False)


RUN = "stimulation.run()"
IN_A_THREAD = "threading.Thread(target=stimulation.run, daemon=True).start(); input()"
#: One call that holds the GIL, and runs no signal handler, for ever.
STUCK = IN_A_THREAD.replace("input()", "time.sleep(0.2); sum(itertools.repeat(0))")


@pytest.mark.linux
@pytest.mark.parametrize(
    ("program", "name", "why"),
    [
        (RUN, "SIGINT", "stop"),
        (RUN, "SIGTERM", "stop"),
        (RUN, "SIGUSR1", "stop"),  # Its handler raises an exception.
        (RUN, "SIGKILL", "watchdog"),
        (RUN, "SIGSTOP", "watchdog"),
        (IN_A_THREAD, None, "stop"),  # The interpreter exits.
        ("threading.Thread(target=stimulation.run).start(); input(); sys.exit()", None, "stop"),
        (STUCK, "SIGTERM", "stop"),
        (STUCK, "SIGINT", "stop"),
    ],
    ids=[
        "ctrl-c",
        "term",
        "exception",
        "kill",
        "suspend",
        "exit",
        "exit-with-a-thread",
        "stuck-term",
        "stuck-ctrl-c",
    ],
)
def test_however_the_program_ends_the_current_does(program, name, why, stimulator):
    number = name and signal.Signals[name]
    code = f"""
        import itertools, signal, sys, threading, time, myocross as mx
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGUSR1, lambda *_: 1 / 0)
        counts = mx.Recording([9] * 400, 4, kind="atc")
        channel = mx.fes.Channel(1, max_current=20, max_atc=9)
        stimulation = mx.fes.Stimulation(counts, channel, port={stimulator.port!r})
        stimulation.arm()
        try:
            {program}
        except (Exception, KeyboardInterrupt):
            input()
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)], stdin=subprocess.PIPE
    ) as host:
        try:
            until(lambda: current(stimulator), 60)
            host.send_signal(number) if number else host.communicate(b"\n")
            until(lambda: not current(stimulator), 5)
            if (program, number) == (RUN, signal.SIGTERM):
                assert host.wait(10) == -signal.SIGTERM
        finally:
            host.kill()
    assert stimulator.history["why"].iloc[-1] == why


@pytest.mark.linux
def test_the_frames_on_the_wire_are_the_sheets():
    def frame():
        data = b""
        while not data.endswith(b"\x0f") or len(data) < 8:
            data += board.read(1)
        return decode(data)

    def play():
        time.sleep(0.1)
        board.write(encode(240, 1, b"\1"))
        heard.append(frame())
        while heard[-1][1] != 34:
            heard.append(frame())
            board.write(encode(heard[-1][0], heard[-1][1] + 1, b"\0") * (heard[-1][1] != 4))

    heard = []
    with terminal() as (board, port):
        thread = threading.Thread(target=play, daemon=True)
        thread.start()
        with Stimulation(
            STEADY,
            [Channel(8, 0, max_current=9, width=305, pulses=2), Channel(1, 0, max_current=0)],
            port=port,
            frequency=30,
        ) as stimulation:
            stimulation.arm()
            stimulation.hold(8, 9, 0.3)
        thread.join()
    commands = {command: payload.hex(" ") for _, command, payload in heard}
    assert heard[0] == (240, 2, b"\0")
    # 16 ms between pulses, and a period of 33.5 ms.
    assert (commands[30], commands[32]) == ("00 81 00 1d 00 41 00", "00 01 2c 00 01 01 2c 08")
    assert [number for number, *_ in heard[1:]] == list(range(len(heard) - 1))


@pytest.mark.linux
def test_a_silent_or_foreign_stimulator_is_named():
    with terminal() as (board, port):
        board.write(encode(3, 1, b"\2"))
        with refused("version 2", OSError):
            Stimulation(STEADY, CHANNEL, port=port)
        assert decode(board.read(99))[:2] == (3, 2)


@pytest.mark.parametrize("synchronous", [True, False])
def test_boards_are_waited_for_or_not(synchronous, stimulator):
    slow = [CHANNEL, Channel(2, max_current=20, max_atc=9)]
    with (
        mx.devices.open(
            Virtual(
                "apollux",
                mx.Recording(np.full((99, 2), 9), 5, kind="atc"),
                boards=2,
                window=0.2,
            )
        ) as device,
        Stimulation(device, slow, port=stimulator, synchronous=synchronous) as stimulation,
    ):
        stimulation.arm()
        log = stimulation.run(1.5)
    windows = np.isfinite(log.counts.data[:, 0]).sum()
    assert (len(log.updates) - 1 > windows) != synchronous
    assert log.currents.data.max(axis=0).tolist() == [20, 20]


def test_the_four_steps_on_raw_signal_and_the_next_visit(stimulator, tmp_path):
    effort = np.r_[np.zeros(700), np.tile(np.r_[np.zeros(600), np.ones(450)], 4)]
    emg = mx.signal.simulate(effort, fs=1000)
    swings = mx.Recording(np.tile(np.r_[np.zeros(99), 30 * np.hanning(200), np.zeros(99)], 3), 100)
    with (
        Stimulation(
            emg, Channel(1, max_current=30, preset="KE"), port=stimulator, ramp=300
        ) as stimulation,
        mx.Study(tmp_path / "s.db") as study,
    ):
        stimulation.arm()
        with refused("needs a threshold"):
            stimulation.run()
        stimulation.calibrate_threshold(0.6)
        stimulation.calibrate_atc(4)
        assert stimulation.calibrate_range(1, swings) == pytest.approx(30, abs=1)
        stimulation.arm()
        assert stimulation.calibrate_current(1, lambda mA: mA >= 20, seconds=0.2, start=16) == 22
        stimulation.arm()
        found = stimulation.calibrate_current(1, lambda _: stimulator.angle(1), start=14)
        assert 14 <= found < 22
        assert not stimulation.armed
        study.add_subject("a")
        stimulation.save(study, study.add_session("a"))
        assert mx.fes.load(study, "a") == stimulation.channels
        assert stimulation.channels[0].max_atc > 8
        stimulation.arm()
        live = stimulation.run(2.2)
    assert live.currents.data.max() > found / 2
    assert not live.currents.data[:8].any()


def test_a_calibration_of_version_1_loads(tmp_path):
    stored = (ROOT / "tests/data/fes-calibration-v1.json").read_text("utf-8")
    with mx.Study(tmp_path / "s.db") as study:
        study.add_subject("a")
        study.add_calibration(study.add_session("a"), "fes", json.loads(stored))
        (channel,) = mx.fes.load(study, "a")
    assert dataclasses.astuple(channel) == (2, 0, 24, 12, 0.5, None, 1, "KE")


def test_the_command_line_needs_arming_and_logs(tmp_path, capsys):
    settings, folder = str(ROOT / "tests/data/fes-v1.toml"), tmp_path / "log"
    assert main(["fes", settings, "-o", str(folder)]) == 0
    assert "add --arm" in capsys.readouterr().out
    assert not folder.exists()
    assert main(["fes", settings, "--arm", "-o", str(folder)]) == 0
    counts = mx.read(folder / "counts.csv")
    assert (counts.kind, counts.events["label"].iloc[-1]) == ("atc", "finished")
    assert mx.read(folder / "currents.csv").data.max() <= 20
    assert main(["fes", settings, "--arm", "-o", str(folder)]) == 1
    (tmp_path / "typo.toml").write_text(
        (ROOT / "tests/data/fes-v1.toml").read_text("utf-8").replace("ramp", "rmap")
    )
    assert main(["fes", str(tmp_path / "typo.toml"), "--arm"]) == 1
    assert "not 'rmap'" in capsys.readouterr().err


def test_a_hold_is_timed_from_when_its_current_is_reached(stimulator):
    with Stimulation(STEADY, CHANNEL, port=stimulator, ramp=20, longest=1.9) as stimulation:
        stimulation.arm()
        assert stimulation.hold(1, 8, 0.1).updates["current ch1"].max() == 8
    with Stimulation(STEADY, CHANNEL, ramp=5, longest=0.5) as stimulation:
        for action in (stimulation.hold, stimulation.pulse):
            stimulation.arm()
            with refused("did not reach", OSError):
                action(1, 20, *[0.1] * (action == stimulation.hold))


def test_what_is_refused_changes_nothing(stimulator):
    with (
        mx.devices.open("apollux", "virtual") as board,
        Stimulation(board, CHANNEL, port=stimulator) as stimulation,
    ):
        for threshold in (5, 0.5, 0, -1e-6):
            with refused("threshold"):
                stimulation.channels = Channel(1, max_current=60, max_atc=9, threshold=threshold)
        assert stimulation.channels[0].max_current == 21
    with Stimulation(STEADY.crop(0, 1), CHANNEL) as stimulation, refused("lasts only 1 s"):
        stimulation.run(3)
    with mx.devices.open("apollux", "virtual", mode="raw") as board, refused("at least 0.1 s"):
        Stimulation(board, CHANNEL, window=0.05)


def test_a_slow_source_is_a_fault(stimulator):
    virtual = Virtual("replay", STEADY, speed=0.6)
    with mx.devices.open(virtual) as device:
        virtual.speed = 1  # As a real board's link would have it.
        with (
            Stimulation(device, CHANNEL, port=stimulator) as stimulation,
            refused("behind the clock", OSError),
        ):
            stimulation.arm()
            stimulation.run(20)
