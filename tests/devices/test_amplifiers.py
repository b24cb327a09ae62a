"""Trigno, OT Bioelettronica, BITalino and BrainFlow: against mocks, and through their twins."""

import math
import socket
import warnings

import mock_amplifiers as mock
import numpy as np
import pytest
from brainflow import DataFilter
from conftest import ROOT
from helpers import refused, terminal, warned

import myocross as mx
from myocross._cli import main
from myocross.devices import Virtual

pytestmark = pytest.mark.realtime
HERE = "127.0.0.1"
#: Each twin's options, and the millivolts of one step on its wire.
TWINS = {
    "trigno": ({"channels": 10}, 1e-6),
    "muovi": ({}, 0.2861e-3),
    "muovi+": ({}, 0.2861e-3),
    "sessantaquattro": ({"channels": 16, "fs": 1000}, 0.2861e-3),
    "sessantaquattro+": ({}, 0.2861e-3),
    "quattrocento": ({"channels": 120}, 0.50863e-3),
    "bitalino": ({"channels": 4}, 3.3 / 1.009 / 1024),
}


@pytest.fixture(scope="module")
def real(three_dc):
    signal = three_dc.select(subject=1, label="power grip").recordings[0].data
    return mx.Recording(signal / abs(signal).max(), 1000, units="mV")


def sent(twin, recording):
    return twin.signal.to("mV").data.take(range(len(recording)), axis=0, mode="wrap")


@pytest.mark.parametrize("name", TWINS)
def test_a_recording_comes_back_through_a_real_link_and_its_capture(name, real, tmp_path):
    options, step = TWINS[name]
    with Virtual(name, real, speed=5, **options) as twin:
        with mx.devices.open(name, twin.serve(), capture=tmp_path / "raw", **options) as device:
            groups = device.record_all(2)
        emg = groups["emg"]
        assert emg.duration == 2
        np.testing.assert_allclose(emg.to("mV").data, sent(twin, emg), atol=0.51 * step)
        assert abs(emg.to("mV").data).max() == pytest.approx(1, abs=0.6)
    replayed = mx.read_all(tmp_path / "raw")
    for kind, group in groups.items():
        np.testing.assert_array_equal(replayed[kind].data[: len(group)], group.data)
        assert (replayed[kind].channels, replayed[kind].fs) == (group.channels, group.fs)


@pytest.mark.parametrize("name", [name for name in TWINS if name != "trigno"])
@pytest.mark.parametrize("fault", ["lose", "repeat"])
def test_losses_become_gaps_and_time_holds(name, fault, real):
    options, step = TWINS[name]
    twin = Virtual(name, real, speed=math.inf, seed=3, **options, **{fault: 0.03})
    with mx.devices.open(twin) as device, warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.MyocrossWarning)
        emg = device.record(10)
    is_lost = np.isnan(emg.data).any(axis=1)
    np.testing.assert_allclose(emg.data[~is_lost], sent(twin, emg)[~is_lost], atol=0.51 * step)
    assert is_lost.sum() == emg.info["lost"]
    assert is_lost.mean() == pytest.approx(0.03 * (fault == "lose"), abs=0.015)
    assert (emg.info["repeated"] > 0) == (fault == "repeat")


@pytest.mark.parametrize("name", ["trigno", "muovi", "quattrocento"])
def test_a_dropped_socket_is_connected_again(name, real):
    options, _ = TWINS[name]
    with (
        Virtual(name, real, disconnect=0.005, seed=1, **options) as twin,
        mx.devices.open(name, twin.serve(), **options) as device,
    ):
        gaps = 0
        for chunk in device.chunks(20):
            gaps += np.isnan(chunk.data[:, 0]).sum()
            if gaps and not np.isnan(chunk.data).any():
                break
    assert 0.9 < gaps / device.fs < 4


def rows(width, counter, order, count=300):
    values = np.random.default_rng(0).integers(-3000, 3000, (count, width))
    values[:, counter] = np.arange(65_500, 65_500 + count)
    return values, values.astype(order + "u2").tobytes()


RACK = bytes.fromhex("0000" + "000014" * 12)


@pytest.mark.parametrize(
    ("name", "width", "channels", "start", "stop"),
    [
        ("muovi", 38, 32, b"\x09", b"\x08"),
        ("muovi+", 70, 64, b"\x09", b"\x08"),
        ("sessantaquattro", 68, 64, b"\x58\x41", b"\x58\x40"),
        ("sessantaquattro", 72, 64, b"\x58\x41", b"\x58\x40"),
        ("quattrocento", 408, 384, b"\xcf" + RACK + b"\xac", b"\x80" + RACK + b"\xcb"),
    ],
    ids=lambda value: value if isinstance(value, (str, int)) else "",
)
def test_otb_commands_and_rows(name, width, channels, start, stop):
    is_rack = name == "quattrocento"
    values, data = rows(width, -8 if is_rack else -1, "<" if is_rack else ">")
    # Ten rows are lost, and later a byte.
    data = data[: 200 * width] + data[220 * width : 400 * width + 7] + data[400 * width + 8 :]
    with mock.otb(data, dials=not is_rack) as (port, heard):  # noqa: SIM117
        with mx.devices.open(name, HERE, port=port) as device, warned("11 packets were lost"):
            groups = device.record_all(300 / device.fs)
    assert heard == [start, stop]
    expected = values * (0.50863e-3 if is_rack else 0.2861e-3)
    expected[[*range(100, 110), 200]] = np.nan
    np.testing.assert_allclose(groups["emg"].data, expected[:, :channels], rtol=1e-5)
    if "analog" in groups:
        step = 0.15259 if is_rack else 0.14648
        assert groups["analog"].data[0, 1] == pytest.approx(
            values[0, channels + 1] * step, rel=1e-4
        )
    else:
        assert groups["orientation"].data[0, 0] == values[0, channels] / 16384
        np.testing.assert_array_equal(groups["trigger"].data[:9, 0], values[:9, -2] < 0)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (rows(70, -1, ">")[1], 'Open it as "muovi[+]"'),
        (np.random.default_rng(0).bytes(200_000), "no channel of them counts up"),
        (bytes(200_000), "no channel of them counts up"),
        (b"", "has sent no emg"),
    ],
    ids=["another model", "noise", "zeros", "nothing"],
)
def test_what_is_no_muovi_is_refused(data, message):
    with mock.otb(data, dials=True) as (port, _), refused(message, OSError):  # noqa: SIM117
        with mx.devices.open("muovi", f"{HERE}:{port}", timeout=1) as device:
            device.record(0.1)


def test_no_address_is_assumed_and_a_missing_device_is_explained():
    for name in ("trigno", "muovi", "sessantaquattro", "quattrocento"):
        with refused("needs an address"):
            mx.devices.open(name)
    with refused("give the cyton-wifi's"):
        mx.devices.open("brainflow", board="cyton-wifi")
    with refused("does not answer at 127.0.0.1", OSError):
        mx.devices.open("trigno", HERE, port=mock.free_port())
    with refused("no Muovi has connected", OSError):
        mx.devices.open("muovi", HERE, port=mock.free_port(), timeout=0.2)
    with socket.create_server((HERE, 0)) as other, refused("is in use", OSError):
        mx.devices.open("muovi", HERE, port=other.getsockname()[1])
    with refused("fs must be one of"):
        mx.devices.open("quattrocento", HERE, fs=2000)


def trigno_rows(count, columns=(0, 1)):
    rng, emg = np.random.default_rng(0), np.zeros((count, 16), "f4")
    emg[:, columns] = rng.normal(0, 1e-4, (count, len(columns)))
    return emg, rng.normal(size=(200, 144)).astype("f4")


@pytest.mark.parametrize(
    ("answers", "fs"),
    [
        ({}, 26 / 0.0135),
        ({"BACKWARDS COMPATIBILITY?": "YES", "MAX SAMPLES EMG?": "17"}, 2000),
        ({"BACKWARDS COMPATIBILITY?": "YES", "UPSAMPLING?": "UPSAMPLING OFF"}, 1111.11),
        ({"SENSOR 3 STARTINDEX?": "0", "SENSOR 7 STARTINDEX?": "1", "ENDIANNESS?": "BIG"}, 1925.93),
        ({"FRAME INTERVAL?": "STOPPED\r\n\r\n0,0135"}, 1925.93),
    ],
)
def test_a_trigno_is_asked_and_never_set(answers, fs):
    emg, motion = trigno_rows(2000)
    with mock.trigno(emg, motion, answers) as (port, heard):  # noqa: SIM117
        with mx.devices.open("trigno", HERE, port=port) as device:
            groups = device.record_all(0.5)
    assert [command for command in heard if not command.endswith("?")] == ["START", "STOP", "QUIT"]
    assert (device.channels, device.units) == (["sensor3", "sensor7"], ["V", "V"])
    assert device.fs == pytest.approx(fs, abs=0.01)
    np.testing.assert_array_equal(groups["emg"].data, emg[: round(fs / 2), :2])
    np.testing.assert_array_equal(groups["acceleration"].data, motion[:74, 9:12])
    np.testing.assert_array_equal(groups["gyroscope"].data, motion[:74, 12:15])


@pytest.mark.parametrize(
    ("emg", "options", "message"),
    [
        (
            trigno_rows(12_000)[0],
            {"answers": {"MAX SAMPLES EMG?": "17"}, "rate": 2000},
            "not 1259.26",
        ),
        (trigno_rows(9000, ())[0], {}, "only zeros"),
        (trigno_rows(9000, (2, 6))[0], {}, "other columns"),
        (trigno_rows(9000)[0] * 1e9, {}, "not volts"),
        (trigno_rows(0)[0], {"answers": {"START": "CANNOT COMPLETE"}}, "refuses to start"),
        (trigno_rows(0)[0], {"answers": {"FRAME INTERVAL?": "HTTP/1.1 400"}}, "no Trigno"),
        (trigno_rows(0)[0], {"answers": {"FRAME INTERVAL?": "x" * 200_000}}, "no Trigno"),
    ],
    ids=["rate", "zeros", "columns", "volts", "busy", "nonsense", "too much"],
)
def test_a_trigno_that_cannot_be_trusted_is_refused(emg, options, message):
    with mock.trigno(emg, np.zeros((0, 144)), **options) as (port, _), refused(message, OSError):  # noqa: SIM117
        with mx.devices.open("trigno", HERE, port=port) as device:
            device.record(9)


def bitalino_frame(counter, codes):
    bits = f"{counter % 16:04b}00001001" + "".join(
        f"{c:0{w}b}" for c, w in zip(codes, [10] * 4 + [6] * 2, strict=False)
    )
    size = math.ceil(len(bits) / 8)
    frame = bytearray(int(bits.ljust(8 * size, "0"), 2).to_bytes(size, "little"))
    remainder = int.from_bytes(frame, "big")
    while remainder > 15:
        remainder ^= 0b10011 << remainder.bit_length() - 5
    frame[-1] |= remainder
    return bytes(frame)


def test_bitalino_s_published_frame():
    groups = mx.devices.decode("bitalino", bytes.fromhex("000851"), channels=1)
    assert (groups["emg"].data.tolist(), groups["emg"].units) == ([[0.0]], ["mV"])


@pytest.mark.parametrize("channels", range(1, 7))
def test_bitalino_frames_with_a_loss_a_flip_and_a_dropped_byte(channels, rng):
    levels = np.array([1024] * 4 + [64] * 2)[:channels]
    codes = rng.integers(0, levels, (200, channels))
    frames = [bitalino_frame(*each) for each in enumerate(codes)]
    frames[50:55] = [b""] * 5
    frames[100] = bytes([frames[100][0] ^ 4]) + frames[100][1:]
    frames[150] = frames[150][1:]
    groups = mx.devices.decode("bitalino", b"".join(frames), channels=channels)
    is_lost = np.isnan(groups["emg"].data[:, 0])
    assert {*range(50, 55), 100, 150} == set(np.flatnonzero(is_lost)) - {149}
    millivolts = (codes / levels - 0.5) * 3.3 / 1.009
    np.testing.assert_allclose(groups["emg"].data[~is_lost], millivolts[~is_lost])
    assert groups["trigger"].data[0].tolist() == [1, 0, 0, 1]


def test_a_bitalino_frame_cannot_borrow_the_byte_that_it_lost(rng):
    for _ in range(300):
        codes = rng.integers(492, 532, (50, 4))
        frames = [bitalino_frame(*each) for each in enumerate(codes)]
        place = rng.integers(7)
        frames[40] = frames[40][:place] + frames[40][place + 1 :]
        found = mx.devices.decode("bitalino", b"".join(frames), channels=4)["emg"].data
        is_kept = np.isfinite(found[:, 0])
        assert is_kept.sum() >= 47
        np.testing.assert_allclose(found[is_kept], (codes[is_kept] / 1024 - 0.5) * 3.3 / 1.009)


def test_a_loss_too_short_for_a_gap_is_an_event():
    frames = [bitalino_frame(i, [512]) for i in range(6000)]
    tenths = [b"".join(frames[start : start + 100]) for start in range(0, 6000, 100)]
    packets = [(i / 10, tenth) for i, tenth in enumerate(tenths) if not 10 <= i < 14]
    found = mx.devices.decode("bitalino", packets, channels=1)["emg"]
    assert found.events["label"].tolist() == ["behind the clock"]


@pytest.mark.linux
def test_bitalino_s_commands():
    heard = []

    def answer():
        while len(heard) < 4:
            heard.extend(board.read(1))
            reply = {
                0x07: b"BITalino_v5.2\n",
                0x15: b"".join(bitalino_frame(i, [768, 256]) for i in range(20)),
            }
            board.write(reply.get(heard[-1], b""))

    with terminal() as (board, port), mock.running(answer):  # noqa: SIM117
        with mx.devices.open("bitalino", port=port, inputs=[1, 3], fs=100) as device:
            emg = device.record(0.1)
    assert heard == [0x07, 0x83, 0x15, 0x00]
    assert dict(zip(emg.channels, emg.data[0].round(3), strict=True)) == {"A1": 0.818, "A3": -0.818}


def test_brainflow_s_playback_board(real, tmp_path):
    table = np.zeros((24, 300))
    table[0], table[1:9] = np.arange(200, 500) % 256, (real.data[:300, :8].T * 1000).round(3)
    table[22] = 1.7e9 + np.arange(300) / 250
    kept = np.ascontiguousarray(np.delete(table, range(54, 59), axis=1))
    DataFilter.write_file(kept, str(tmp_path / "cyton.tsv"), "w")
    with (
        mx.devices.open("brainflow", board="cyton", file=tmp_path / "cyton.tsv") as device,
        warned("5 packets"),
    ):
        emg = device.record(1)
    table[:, 54:59] = np.nan
    np.testing.assert_allclose(emg.data, table[1:9, :250].T)
    assert (emg.fs, emg.units[0]) == (250, "uV")


def test_an_amplifier_feeds_a_study_a_recogniser_and_the_command_line(session, tmp_path):
    twin = Virtual("sessantaquattro", session, channels=8, fs=500, speed=math.inf)
    with mx.Study(tmp_path / "s.db") as study, mx.devices.open(twin) as device:
        study.add_subject("ann")
        visit = study.add_session("ann")
        for label in ("rest", "rock"):
            twin.perform(label)
            device.record(4, to=study, session=visit, label=label)
        labels = list(device.predict(mx.Recognizer().fit(study.dataset()), 3))
    assert labels.count("rock") > 0.8 * len(labels)
    files = ["-o", str(tmp_path / "a.csv"), "--capture", str(tmp_path / "a.jsonl")]
    main(
        [
            "record",
            "bitalino",
            "--port",
            "virtual",
            "--seconds",
            "0.2",
            "--option",
            "inputs=2,4",
            *files,
        ]
    )
    np.testing.assert_array_equal(
        mx.read(tmp_path / "a.jsonl").data[:200], mx.read(tmp_path / "a.csv").data
    )


def test_a_capture_of_version_1_opens():
    emg = mx.read(ROOT / "tests/data/capture-v1.jsonl")
    np.testing.assert_allclose(emg.data[:20, 0], np.arange(20) * 3.3 / 1.009 / 1024, atol=1e-12)
