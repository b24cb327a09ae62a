"""Streams from virtual devices, directly and through pseudo-terminals."""

import asyncio
import itertools
import math
import os
import select
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from helpers import python, refused, terminal, until, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross._cli import main
from myocross._recording import with_values
from myocross.devices import Virtual
from myocross.devices._device import connection_of

pytestmark = pytest.mark.realtime

#: One step of each wire.
STEPS = {"gait-node": 3 / 256, "ecg": 3.3 / 4096 / 0.48, "iemg": 1 / 2047, "emg-click": 0.01}


def fast(name, source=None, **options):
    return mx.devices.open(Virtual(name, source, speed=math.inf, **options), timeout=1)


def lines(values):
    return b"".join(b"%.2f\r\n" % v for v in values)


@pytest.mark.parametrize("name", STEPS)
def test_a_real_recording_comes_back_through_a_terminal(name, shared):
    if name == "ecg":
        source = mx.read(shared("data/ecg/s0010_re.hea")).pick([0, 1]).crop(0, 4)
    else:
        source = (
            mx.datasets.load("3dc", shared("data/3dc.zip"), subjects=[1]).recordings[3].crop(0, 4)
        )
    with (
        Virtual(name, source, speed=20) as virtual,
        mx.devices.open(name, port=virtual.serve()) as device,
    ):
        r = mx.Recording(np.vstack([device.record(1.5).data, device.record(2.5).data]), device.fs)
    assert_allclose(r.data, virtual.signal.data, rtol=0, atol=STEPS[name] / 2 + 1e-12)
    if name == "ecg":
        assert_array_equal(virtual.signal.data, source.data)
    elif device.fs == source.fs:
        assert np.corrcoef(r.data[:, 1], source.data[:, 1])[0, 1] > 0.99


def test_record_all_has_every_stream_to_the_sample(rng):
    motion = mx.Recording(rng.uniform(-2, 2, (400, 6)), 1000 / 6)
    with (
        Virtual("gait-node", motion=motion, speed=20) as virtual,
        mx.devices.open("gait-node", port=virtual.serve()) as device,
    ):
        groups = device.record_all(2.003)
    assert [len(r) for r in groups.values()] == [2003, 334]
    assert_allclose(groups["acceleration"].data, motion.data[:334], atol=0.000376)


def test_live_labels_equal_offline_ones_through_a_terminal(session):
    virtual = Virtual("gait-node", session, speed=50)
    trials = []
    for label in virtual.labels:
        virtual.perform(label)
        trials.append(mx.devices.decode("gait-node", virtual.capture(4))["emg"])
    recognizer = mx.Recognizer("htd").fit(mx.Dataset(trials, virtual.labels))
    virtual.perform(None)
    offline = recognizer.predict(mx.devices.decode("gait-node", virtual.capture(60))["emg"])
    with virtual, mx.devices.open("gait-node", port=virtual.serve()) as device:
        assert list(device.predict(recognizer, 60)) == offline.tolist()
    assert offline.nunique() > 1


@pytest.mark.linux
@pytest.mark.parametrize("streaming", [False, True])
def test_the_gait_node_is_toggled_only_if_silent_and_is_left_off(streaming):
    data = b"".join(p[2] for p in Virtual("gait-node").capture(0.3))
    with terminal() as (board, port):
        board.write(data * streaming)
        with mx.devices.open("gait-node", port=port) as device:
            if not streaming:
                assert len(board.read(9)) == 1
                board.write(data)
            assert len(device.record(0.3)) == 300
            time.sleep(0.4)
        assert len(board.read(9)) == 1


@pytest.mark.linux
def test_the_ecg_monitor_is_started_and_answered():
    good, bad = bytes.fromhex("ff07b607b600"), bytes.fromhex("ff07b607b601")
    with (
        terminal() as (board, port),
        mx.devices.open("ecg", port=port, start=1, ack=6, nack=21, byte_order="big") as device,
    ):
        heard = [board.read(1)]
        for packet in (good, bad, good, good):
            board.write(packet)
            heard.append(board.read(1))
        assert b"".join(heard) == bytes([1, 6, 21, 6, 6])
        assert np.isfinite(device.record(0.003).data).all()


@pytest.mark.linux
def test_silence_is_a_timeout_that_keeps_what_came(tmp_path):
    with (
        terminal() as (board, port),
        mx.devices.open("emg-click", port=port, timeout=0.4) as device,
    ):
        board.write(lines(np.arange(50) / 100))
        with pytest.raises(TimeoutError, match=r"no emg for 0.4 s.*0.1 s that came") as caught:
            device.record(5, to=tmp_path / "cut.edf")
    assert_array_equal(caught.value.recording.data[:, 0], np.arange(50) / 100)
    assert len(device.last["emg"]) == len(mx.read(tmp_path / "cut.edf")) == 50
    assert [path.name for path in tmp_path.iterdir()] == ["cut.edf"]


def test_ctrl_c_keeps_what_came():
    out = python("""
        import signal, threading, myocross as mx
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with mx.devices.open("emg-click", port="virtual") as device:
            threading.Timer(0.6, signal.raise_signal, [signal.SIGINT]).start()
            try:
                device.record(60)
            except KeyboardInterrupt as stop:
                print(0.3 < stop.recording.duration < 10, stop.recording is device.last["emg"])
            threading.Timer(0.6, signal.raise_signal, [signal.SIGINT]).start()
            print(0.3 < device.record().duration < 10)
    """)
    assert out == "True True\nTrue\n"


@pytest.mark.linux
def test_it_blocks_plainly_inside_an_event_loop_and_lets_go():
    async def twice(port):
        for _ in range(2):
            with mx.devices.open("emg-click", port=port) as device:
                board.write(lines([1.5] * 100))
                assert device.record(0.2).data.tolist() == [[1.5]] * 100

    with terminal() as (board, port):
        asyncio.run(twice(port))


@pytest.mark.linux
def test_each_trouble_with_a_port_has_its_own_message(tmp_path):
    with refused("there is no port", OSError):
        mx.devices.open("ecg", port=tmp_path / "absent")
    (tmp_path / "file").touch()
    with refused("cannot be opened as a serial port", OSError):
        mx.devices.open("ecg", port=tmp_path / "file")
    with terminal() as (board, port), mx.devices.open("ecg", port=port, timeout=0.3) as device:
        with refused("is busy", OSError):
            mx.devices.open("ecg", port=port)
        board.write(lines([2.05] * 100))
        with refused("wrong device", OSError):
            device.record(1)
    with refused("closed"):
        device.record(1)
    with terminal() as (_, port):
        os.chmod(port, 0)
        out = python(f"""
            import os, myocross as mx
            mx.devices.open("ecg", port="virtual").close()
            if os.getuid() == 0:
                os.setuid(65534)
            try:
                mx.devices.open("ecg", port={port!r})
            except OSError as error:
                print(error)
        """)
    assert "no permission" in out


@pytest.mark.linux
def test_an_unplugged_port_is_reconnected_and_the_gap_marked(tmp_path):
    link = tmp_path / "port"
    with terminal() as (first, one), terminal() as (second, two):
        link.symlink_to(one)
        with mx.devices.open("emg-click", port=link) as device:
            first.write(lines([1] * 100))
            before = device.record(0.2)
            link.unlink()
            first.close()
            until(lambda: "reconnecting" in repr(device))
            link.symlink_to(two)
            second.write(lines([2] * 600))
            with warned("judge by arrival times"):
                after = device.record(1.2)
    assert (before.data == 1).all()
    assert after.events["label"].tolist() == ["reconnected"]
    assert np.isnan(after.data[0, 0])
    assert after.data[-1, 0] == 2


@pytest.mark.parametrize("fault", ["lose", "repeat", "stall", "disconnect"])
def test_faults_leave_time_in_place(fault):
    with fast("armband", mode="both") as device:
        whole = device.record(120).data
    with fast("armband", mode="both", seed=3, **{fault: 0.004}) as device:
        r = mx.Recording(np.vstack([chunk.data for chunk in device.chunks(120, size=7)]), device.fs)
    kept = np.isfinite(r.data)
    assert_array_equal(r.data[kept], whole[kept])
    assert kept.all() == (fault in ("repeat", "stall"))
    assert kept.mean() > 0.85


def test_eight_boards_stay_aligned_through_losses(three_dc):
    virtual = Virtual(
        "apollux",
        three_dc.select(subject=1, repetition=0),
        boards=8,
        mode="raw",
        speed=math.inf,
        lose=0.005,
        seed=1,
    )
    with mx.devices.open(virtual) as device, warned("missing"):
        r = device.record(50)
    kept = np.isfinite(r.data)
    assert_allclose(r.data[kept], virtual.signal.data[:50_000][kept], atol=1.8 / 2**14)
    assert 100 * r.info["estimated"] == (~kept).sum() > 0


def test_a_late_reader_is_told_of_the_overflow():
    with mx.devices.open(Virtual("emg-click", speed=50), buffer=2) as device:
        until(lambda: connection_of(device).core.ends(0)[0] > 2000)
        with warned("overflowed"):
            r = device.record(1)
    assert np.isnan(r.data).all()
    assert r.info["overflow"] == 500


def test_a_recording_after_a_pause_starts_at_the_present():
    ramp = mx.Recording(np.arange(5000), 1000)
    with mx.devices.open(Virtual("replay", ramp)) as device:
        first, second = device.record(0.1), device.record(0.1)
        time.sleep(0.8)
        third = device.record(0.1)
    assert second.data[0, 0] == first.data[-1, 0] + 1
    assert third.data[0, 0] > 900


def test_gain_threshold_and_calibration():
    with fast("apollux", boards=2) as device:
        device.gain, device.threshold = [2, 5], 1.8
        assert (device.gain.tolist(), device.threshold.tolist()) == (
            [2, 5],
            [4095 * 1.8 / 4096] * 2,
        )
        device.record(1)
        assert not device.record(5).data.any()
        device.gain = 1
        device.calibrate()
        assert ((device.threshold > 0.93) & (device.threshold < 1.4)).all()
        assert device.status == ["threshold_found"] * 2
        for name, value in [("gain", 6), ("gain", 1.5), ("threshold", -1), ("threshold", math.nan)]:
            with refused(f"a {name} is"):
                setattr(device, name, value)


def test_the_search_on_the_host_agrees_with_the_models(rng):
    rest = mx.Recording(0.9 + 0.2 * np.sin(np.arange(13_000) * 2 * np.pi / 10), 1000, units="V")
    with fast("apollux", rest, profile={"byte_order": "big"}) as device:
        device.calibrate()
        # The peak is at 1.090 V, and the comparator trips 15 mV above its threshold.
        assert device.threshold == pytest.approx([1.07 + 0.04], abs=0.001)
    with fast(
        "apollux", with_values(rest, 0.9 + 0 * rest.data), profile={"byte_order": "big"}
    ) as device:
        with refused("found no threshold", OSError):
            device.calibrate()
        assert device.threshold == pytest.approx([1.0], abs=0.001)


def test_a_failed_board_stops_the_ring():
    with fast("armband", failed_board=4) as device:
        with refused("ring does not answer", OSError):
            device.calibrate()
        with refused("ring has failed", TimeoutError):
            device.record(1)
        assert device.status == ["hardware_error"]


def test_recording_into_a_study_and_files(tmp_path):
    with mx.Study(tmp_path / "s.db") as study, fast("myo", lose=0.01) as device:
        study.add_subject("a")
        visit = study.add_session("a")
        with warned("lost"):
            r = device.record(3, to=study, session=visit, label="fist")
        (stored,) = study.dataset().recordings
        assert_array_equal(stored.data, r.data)
        assert stored.events.equals(r.events)
        with warned("lost"):
            groups = device.record_all(3, to=tmp_path / "m.npz")
        assert_array_equal(mx.read(tmp_path / "m-gyroscope.npz").data, groups["gyroscope"].data)
        with refused("never replaces", OSError):
            device.record(1, to=tmp_path / "m.npz")


@pytest.mark.linux
def test_simulate_and_a_killed_record(tmp_path):
    command, file = [sys.executable, "-m", "myocross"], tmp_path / "r.csv"
    with subprocess.Popen(
        [*command, "simulate", "emg-click", "--speed", "4"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            port = server.stdout.readline().strip()
            assert (
                main(
                    [
                        "record",
                        "emg-click",
                        "--port",
                        port,
                        "--seconds",
                        "1",
                        "-o",
                        str(tmp_path / "a.edf"),
                    ]
                )
                == 0
            )
            with subprocess.Popen(
                [*command, "record", "emg-click", "--port", port, "-o", file]
            ) as recorder:
                until(lambda: file.exists() and file.stat().st_size > 5000, 60)
                recorder.kill()
        finally:
            server.terminate()
    assert len(mx.read(tmp_path / "a.edf")) == 500
    r = mx.read(file)
    assert (r.fs, r.units, len(r) > 250) == (500, ["V"], True)


@pytest.mark.linux
def test_closing_leaves_no_thread_and_sends_nothing():
    def links():
        names = (open(f"/proc/self/task/{t}/comm").read() for t in os.listdir("/proc/self/task"))  # noqa: SIM115
        return sum(name.startswith("myocross-link") for name in names)

    with terminal() as (board, port):
        with mx.devices.open("iemg", port=port):
            assert links() >= 1
            count = links()
        until(lambda: links() == count - 1)
        assert not select.select([board], [], [], 0)[0]


def test_lsl_out_and_in(rng):
    pytest.importorskip("pylsl", reason="pylsl is not installed")
    source = mx.Recording(np.c_[np.arange(9000), rng.normal(size=9000)], 500, ["ramp", "b<"], "mV")
    with mx.devices.open(Virtual("replay", source)) as device:
        name = f"test {os.getpid()}"
        sender = threading.Thread(target=device.to_lsl, args=(name, 3))
        sender.start()
        with mx.devices.open("lsl", name) as inlet:
            r = inlet.record(0.5)
        sender.join()
    assert (r.fs, r.channels, r.units, r.kind) == (500, source.channels, source.units, "emg")
    assert_array_equal(r.data, source.data[int(r.data[0, 0]) :][:250])
    with refused("0 LSL streams", OSError):
        mx.devices.open("lsl", "absent", timeout=0.1)


def test_another_devices_bytes_are_no_recording():
    with (
        Virtual("ecg", speed=50) as other,
        mx.devices.open("gait-node", port=other.serve(), timeout=1) as device,
        refused("wrong device", OSError),
    ):
        device.record(5)


@pytest.mark.linux
@pytest.mark.parametrize("trouble", ["first byte lost", "streaming, but late"])
def test_the_gait_node_ends_up_streaming(trouble):
    def play(is_on):
        ignored, started = int(not is_on), time.monotonic()
        for _, _, packet in itertools.cycle(packets):
            while select.select([board], [], [], 0.003)[0]:
                board.read(1)
                is_on ^= not ignored
                ignored = 0
            if done.is_set():
                return
            if is_on and time.monotonic() - started > 0.5:
                board.write(packet)

    packets, done = Virtual("gait-node").capture(0.3), threading.Event()
    with terminal() as (board, port):
        node = threading.Thread(target=play, args=[trouble != "first byte lost"])
        node.start()
        try:
            with mx.devices.open("gait-node", port=port) as device:
                assert np.isfinite(device.record(0.3).data).all()
        finally:
            done.set()
            node.join()


def test_two_lsl_streams_of_emg_are_asked_about():
    lsl = pytest.importorskip("pylsl", reason="pylsl is not installed")
    names = [f"{side} {os.getpid()}" for side in ("left", "right")]
    outlets = [
        lsl.StreamOutlet(lsl.StreamInfo(n, "EMG", 1, 100, source_id=f"id {n}")) for n in names
    ]
    with refused(f"{names[0]}.*{names[1]}", OSError):
        mx.devices.open("lsl")
    with mx.devices.open("lsl", f"id {names[1]}"):
        assert [outlet.have_consumers() for outlet in outlets] == [False, True]


def test_a_device_that_sends_nothing_is_not_called_streaming():
    with mx.devices.open(Virtual("armband", failed_board=4)) as device:
        until(lambda: repr(device).endswith("silent>"), 3)
