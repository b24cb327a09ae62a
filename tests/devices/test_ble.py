"""BLE through btleplug itself, against a fake BlueZ."""

import math
import re
import threading
import time

import numpy as np
import pytest
from conftest import ROOT
from helpers import refused, until, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross._cli import main
from myocross._recording import with_values
from myocross.devices import Virtual
from myocross.devices._device import connection_of

pytestmark = pytest.mark.realtime


def profile(kind):
    from fake_bluez import GATT

    from myocross.devices._virtual import MADE_UP

    named = {role: uuid for role, (uuid, _) in GATT[kind].items()}
    return {"characteristics": named, "byte_order": "little", **MADE_UP}


def test_a_real_myo_recording_comes_back(bluez, shared):
    source = mx.read(shared("data/exports/myo-bare.csv"), fs=200)
    motion = mx.Recording(np.tile(np.arange(200)[:, None] / 128, 10), 50)
    myo = bluez.add("myo", Virtual("myo", source, motion=motion, speed=5))
    with mx.devices.open("myo") as device:
        groups = device.record_all(2)
        assert device.battery == 100
        device.vibrate()
    assert_array_equal(groups["emg"].data, source.data[:400])
    assert_array_equal(groups["acceleration"].data, motion.data[:100, :3])
    assert [w.hex() for _, w in myo.written] == [
        "090101",
        "0103020100",
        "030101",
        "0103000000",
        "090100",
    ]
    assert not myo.connected


@pytest.mark.parametrize(("mode", "step"), [("raw", 1.8 / 2**14), ("raw8", 1.8 / 256)])
@pytest.mark.parametrize("known", [False, True])
def test_a_raw_apollux_with_and_without_a_profile(mode, step, known, bluez, three_dc):
    virtual = Virtual("apollux", three_dc.recordings[3], mode=mode, speed=10)
    board = bluez.add("apollux", virtual)
    with mx.devices.open(
        "apollux", board.address.lower(), mode=mode, profile=profile("apollux") if known else None
    ) as device:
        r = device.record(3)
        assert board.subscribed == {"status", "emg"}
    assert_allclose(r.data, virtual.signal.data[: len(r)], rtol=0, atol=step * 1.001)


def test_an_armbands_counts_give_the_offline_labels(bluez, session):
    virtual, trials = Virtual("armband", session, speed=math.inf), []
    with mx.devices.open(virtual) as device:
        device.calibrate()
        for label in virtual.labels:
            virtual.perform(label)
            trials.append(device.record(8))
    recognizer = mx.Recognizer("atc").fit(mx.Dataset(trials, virtual.labels))
    counts = with_values(trials[0], np.vstack([r.data for r in trials]))
    bluez.add("armband", Virtual("armband", counts, speed=40), "my band")
    with mx.devices.open("armband", "my band", profile=profile("armband")) as device:
        live = list(device.predict(recognizer, counts.duration))
        device.gain = [1, 2, 3, 4, 5, 6, 16]
        assert (device.gain.tolist(), device.ids) == ([1, 2, 3, 4, 5, 6, 16], list(range(1, 8)))
    assert live == recognizer.predict(counts).tolist()
    assert len(set(live)) == len(virtual.labels)


def test_counts_and_gestures_pair_without_a_profile(bluez):
    band = bluez.add("armband", Virtual("armband", mode="both", speed=20))
    with mx.devices.open("armband", band.address, mode="both") as device:
        counts, gestures = (r.data for r in device.record_all(20).values())
    active = (counts**2).sum(axis=1) >= 25
    assert_array_equal(gestures[:, 0], np.where(active, counts.argmax(axis=1) + 1, 0))
    assert active.any()


def test_nothing_is_written_to_what_was_only_inferred(bluez):
    board = bluez.add("apollux", Virtual("apollux", speed=10))
    with mx.devices.open("apollux", board.address, byte_order="little") as device:
        assert (device.gain.tolist(), device.status) == ([1], ["idle"])
        for action in (lambda: setattr(device, "gain", 2), device.calibrate):
            with refused("until a profile names it", Exception):
                action()
    with refused("do not give the opcode", Exception):
        mx.devices.open("apollux", board.address, window=0.1)
    assert board.written == []


def test_a_profiles_commands_reach_the_board_again_after_a_drop(bluez):
    board = bluez.add("apollux", Virtual("apollux", window=0.1, speed=5))
    with mx.devices.open(
        "apollux", board.address, window=0.1, profile=ROOT / "tests/data/profile-v1.toml"
    ) as device:
        device.threshold = 0.9
        assert board.written == [("command", b"\xe2\x64"), ("threshold", b"\x00\x08")]
        device.record(0.5)
        board.written.clear()
        board.drop()
        until(lambda: len(board.written) == 2)
        with warned("missing"):
            r = device.record(5)
        device.calibrate()
    assert (device.fs, r.events["label"].tolist()) == (10, ["reconnected"])
    assert board.written[0] == ("threshold", b"\x00\x08")


def test_first_notifications_are_kept_and_silence_times_out(bluez):
    board = bluez.add("apollux")
    board.on_subscribe = lambda role: [board.send(role, [i]) for i in range(10) if role == "atc"]
    with mx.devices.open("apollux", board.address, timeout=1) as device:
        for i in range(10, 50):
            board.notify("atc", [i])
        with pytest.raises(TimeoutError) as caught:
            device.record(60)
    assert caught.value.recording.data[:, 0].tolist() == list(range(50))


def test_boards_are_aligned_on_the_hosts_clock(bluez):
    boards = [bluez.add("apollux") for _ in range(3)]
    with mx.devices.open("apollux", [b.address for b in boards]) as device:
        started = time.monotonic()
        for window in range(12):
            time.sleep(max(0, started + 0.13 * window - time.monotonic()))
            for board in boards[: 1 + window // 2]:
                board.notify("atc", [window])
        connection_of(device).reader.live = False
        r = device.record(8 * 0.13)
    assert_array_equal(r.data, np.tile(np.arange(4, 12)[:, None], 3))


def test_each_trouble_has_its_own_message(bluez):
    myo, _, _ = bluez.add("myo", name="arm"), bluez.add("apollux"), bluez.add("apollux")
    for device, address, message in [
        ("armband", "absent", "was not found"),
        ("apollux", "band", "give one address"),
        ("apollux", "arm", "it is a Myo"),
        ("myo", bluez.peripherals[1].address, "it is no Myo"),
    ]:
        with refused(message, OSError):
            mx.devices.open(device, address, timeout=0.2)
    assert not any(p.connected for p in bluez.peripherals)
    myo.reachable = False
    with refused("not connected elsewhere", OSError):
        mx.devices.open("myo")
    bluez.error = "org.freedesktop.DBus.Error.AccessDenied"
    with refused("no permission", OSError):
        mx.devices.open("myo")
    bluez.error = None
    bluez.objects.clear()
    with refused("no Bluetooth adapter", OSError):
        mx.devices.open("myo")


def test_without_bluez_only_ports_are_listed(bus):
    with warned("no Bluetooth adapter"):
        assert set(mx.devices.scan(0.1)["link"]) <= {"serial"}


def test_scan_drafts_a_profile_that_works(bluez, capsys, tmp_path):
    board = bluez.add("apollux", Virtual("apollux"), "left\x1b[2J")
    bluez.add("myo")
    assert main(["scan", "--seconds", "0.1"]) == 0
    assert re.search(rf"{board.address} +left\?\[2J +-61", capsys.readouterr().out)
    assert main(["scan", "--gatt", board.address]) == 0
    draft = capsys.readouterr().out
    assert board.written == []
    (tmp_path / "p.toml").write_text(draft.replace("# gain =", "gain ="), "utf-16")
    with mx.devices.open("apollux", board.address, profile=tmp_path / "p.toml") as device:
        device.gain = 3
    assert board.written == [("gain", b"\3")]


def test_a_device_that_is_only_remembered_does_not_count(bluez):
    remembered, live = bluez.add("myo"), bluez.add("myo", Virtual("myo"))
    remembered.switch_off()
    assert mx.devices.scan(0.2).query("link == 'ble'")["address"].tolist() == [live.address]
    with mx.devices.open("myo"):
        assert live.connected
    with refused("was not found", OSError):
        mx.devices.open("myo", remembered.address, timeout=0.3)


def test_a_second_myo_that_is_heard_later_is_asked_about(bluez):
    first = bluez.add("myo")
    threading.Timer(0.6, bluez.add, ["myo"]).start()
    with refused(f"{first.address}.*give one address", OSError):
        mx.devices.open("myo")


def test_an_aborted_connection_is_tried_again(bluez):
    myo = bluez.add("myo", Virtual("myo"))
    myo.aborts = 2
    with mx.devices.open("myo", myo.address) as device:
        assert len(device.record(0.2)) == 40
