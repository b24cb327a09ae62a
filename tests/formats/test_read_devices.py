"""What the devices' programs leave on disk."""

import contextlib

import numpy as np
import pytest
from helpers import refused, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx

UUID = "0000abc1-0000-1000-8000-00805f9b34fb"
#: The head of each app's log, and what it writes for one notification.
LOGS = {
    "android": (
        "nRF Connect, 2025-03-09\nBand (00:11:22:33:44:55)\n"
        f"I\t23:59:58.000\tRead Response received from {UUID}, value: (0x) 63\n",
        f"I\t{{t}}\tNotification received from {UUID}, value: (0x) {{dash}}\n"
        'A\t{t}\t"(0x) {dash}" received\n',
    ),
    "ios": (
        "\ufeff",
        "[{t}0] Normal: Updated Value of Characteristic ABC1 to {pairs}.\n"
        '[{t}0] Application: "{pairs}" value received.\n',
    ),
    "ios csv": (
        "Timestamp,Source,Level,Line\n",
        '"{t}","Connected Device","Normal","Updated Value of Characteristic ABC1 to {pairs}."\n'
        '"{t}","Connected Device","Normal","Updated Value of Characteristic 2A19 to 64."\n',
    ),
    "desktop": (
        "".join(
            f"2025-03-09T23:59:58.000Z INFO Attribute value {verb}, handle: 0xAF, value (0x): "
            "01-00\n"
            for verb in ("changed", "written")
        ),
        "2025-03-09T{t}Z INFO Attribute value changed, handle: 0xAE, value (0x): {dash}\n",
    ),
}


def clock(seconds):
    ms = round(1000 * (86_399 + seconds)) % 86_400_000
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"


def log(path, app, packets):
    head, line = LOGS[app]
    lines = (
        line.format(t=clock(t), dash=p.hex("-").upper(), pairs=p.hex(" ", -2).upper())
        for t, p in packets
    )
    path.write_text(head + "".join(lines), "utf-8")
    return path


@pytest.mark.parametrize("app", LOGS)
@pytest.mark.parametrize("width", [1, 7])
def test_logs_across_midnight_with_equal_values_and_a_loss(app, width, tmp_path):
    packets = [(0.13 * i, bytes([i // 2] * width)) for i in range(40) if i != 20]
    with warned("about 1 packets are missing"):
        r = mx.read(log(tmp_path / "log.txt", app, packets))
    assert (r.kind, r.fs, r.data.shape) == ("atc", 1 / 0.13, (40, width))
    assert_array_equal(r.data[:, -1], [np.nan if i == 20 else i // 2 for i in range(40)])


def test_logs_of_raw_signal_other_windows_and_other_devices(tmp_path):
    codes = np.arange(8000, 9000).astype("<u2")
    path = log(
        tmp_path / "a", "android", [(0.1 * i, codes[100 * i :][:100].tobytes()) for i in range(10)]
    )
    assert_allclose(mx.read(path).data[:, 0], codes * 1.8 / 2**14)
    with warned("every 0.050 s"):
        assert mx.read(log(path, "ios", [(0.05 * i, b"\1") for i in range(30)])).fs == 20
    with warned("too coarse"):
        assert len(mx.read(log(path, "ios", [(int(0.13 * i), b"\1") for i in range(30)]))) == 30
    with refused("packets of 5 bytes"):
        mx.read(log(path, "desktop", [(0, b"12345")]))


def test_a_log_of_a_myo(tmp_path):
    lines = (
        f"I {clock(i / 100)} Notification received from "
        f"d5060{i % 4 + 1}05-a904-deb9-4748-2c7f4a124842, value: (0x) "
        + "-".join([f"{255 - i:02X}"] * 16)
        for i in range(2, 22)
    )
    (tmp_path / "a.txt").write_text("\r\n".join(lines))
    assert_array_equal(mx.read(tmp_path / "a.txt").data[::2, 0], -np.arange(3, 23))


@pytest.mark.parametrize("stamp", [lambda t: f"{t:.3f}", lambda t: round(1.7e12 + 1000 * t), clock])
@pytest.mark.parametrize("header", ["", "Session of 9 March\nTimestamp\tATC\n"])
@pytest.mark.filterwarnings("ignore:.*by its pace")
def test_an_apollux_session(stamp, header, tmp_path, rng):
    for name, first in (("left", 0), ("right", 3)):
        rows = (f"{stamp(0.13 * i + rng.uniform(0, 0.03))}\t{i}\n" for i in range(first, 30))
        (tmp_path / f"{name}.txt").write_text(header + "".join(rows))
    assert mx.read(tmp_path / "left.txt").data[:, 0].tolist() == list(range(30))
    r = mx.read(tmp_path)
    assert (r.kind, r.fs, r.channels) == ("atc", 1 / 0.13, ["left", "right"])
    assert_array_equal(r.data, np.c_[np.arange(30), [np.nan] * 3 + list(range(3, 30))])


def test_an_armband_session_and_raw_rows(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text(
        "".join(f"{130 * i}\t" + f"{i}\t" * 7 + ("idle", "grasp")[i % 2] + "\n" for i in range(9))
    )
    with warned("by its pace"):
        groups = mx.read_all(path)
    assert groups["atc"].data[:, 6].tolist() == list(range(9))
    assert groups["gesture"].info["gestures"] == {"idle": 0, "grasp": 1}
    assert groups["gesture"].data[:3, 0].tolist() == [0, 1, 0]
    np.savetxt(path, np.c_[np.arange(9) / 10, np.arange(900).reshape(9, 100)], "%g", "\t")
    r = mx.read(path)
    assert (r.fs, r.data[:, 0].tolist()) == (1000, list(range(900)))


def test_the_iemgs_pad_files(tmp_path):
    (tmp_path / "EMG1.DAT").write_bytes(bytes.fromhex("0000 ff07 fe0f"))
    r = mx.read(tmp_path / "EMG1.DAT")
    assert (r.fs, r.data[:, 0].tolist()) == (1000, [-1, 0, 1])
    (tmp_path / "emg5.dat").touch()
    with refused("four pads"):
        mx.read(tmp_path / "emg5.dat")


def test_an_emg_click_log(tmp_path):
    path = tmp_path / "putty.log"
    path.write_bytes(
        b"=~=~= PuTTY log 2018.05.01 =~=~=\r\n05\r\n2.05\r\n2.10\r\n1.98\r\n2.01\r\n2."
    )
    r = mx.read(path)
    assert (r.fs, r.units, r.data[:, 0].tolist()) == (500, ["V"], [2.05, 2.1, 1.98, 2.01])
    assert mx.read(path, fs=250).fs == 250


@pytest.mark.parametrize("size", [1, 7, 8, 16, 20])
def test_stray_reads_and_statuses_do_not_outrank_the_stream(size, tmp_path):
    path = log(tmp_path / "a", "ios", [(0.13 * i, bytes([i])) for i in range(6)])
    stray = LOGS["ios"][1].replace("ABC1", "ABC2")
    times = range(8 if size == 1 else 1)
    path.write_text(
        path.read_text("utf-8")
        + "".join(stray.format(t=clock(t + 1), pairs="01" * size) for t in times),
        "utf-8",
    )
    with warned("left out") if size == 1 else contextlib.nullcontext():
        assert mx.read(path).data[:, 0].tolist() == list(range(6))


@pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
@pytest.mark.parametrize(
    ("window", "count", "kept"),
    [(0.12, 400, 1), (0.145, 400, 1), (0.13, 400, 0.75), (0.13, 12, 0.75)],
)
def test_the_window_is_found_despite_losses(window, count, kept, tmp_path, rng):
    packets = [
        (window * i + rng.uniform(0, 0.02), b"\1")
        for i in range(count)
        if i % (count - 1) == 0 or rng.random() < kept
    ]
    r = mx.read(log(tmp_path / "a", "android", packets))
    assert (r.fs, len(r)) == (1 / window, count)


def test_a_table_at_a_boards_pace_is_still_a_table(tmp_path):
    path = tmp_path / "a.txt"
    np.savetxt(
        path,
        np.c_[0.13 * np.arange(30), np.ones((30, 8))],
        "%g",
        "\t",
        header="\t".join(["time", *(f"EMG{i}" for i in range(8))]),
        comments="",
    )
    r = mx.read(path)
    assert (r.kind, len(r.channels)) == ("emg", 8)


def test_a_first_row_with_a_damaged_time_is_not_taken_for_a_header(tmp_path):
    rows = "".join(f"{0.13 * i:.3f}\t{i}\n" for i in range(1, 30))
    (tmp_path / "a.txt").write_text("Timestamp\tATC\nabout 0.000\t0\n" + rows)
    with warned("'about 0.000' is no time"):
        assert mx.read(tmp_path / "a.txt").data[:, 0].tolist() == list(range(1, 30))


def test_a_profile_in_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "p.toml").write_bytes('[gestures]\n"pincé" = 1\n'.encode("cp1252"))
    with warned("save it as UTF-8"):
        groups = mx.devices.decode("armband", b"\1", mode="gesture", profile=tmp_path / "p.toml")
    assert groups["gesture"].info["gestures"] == {"pincé": 1}
