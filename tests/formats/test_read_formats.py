import contextlib
import json
import shutil
import struct
import sys

import edfio
import ezc3d
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from conftest import SHARED
from helpers import refused, warned

import myocross as mx

EXPORTS = SHARED / "data/exports"
NAMES = (
    list(json.loads((EXPORTS / "expected.json").read_text("utf-8")))
    if EXPORTS.is_dir()
    else ["any"]
)
X = np.arange(40.0).reshape(20, 2) ** 0.5


@pytest.mark.filterwarnings("ignore:.*header promises")
@pytest.mark.parametrize("name", NAMES)
def test_real_exports_read_as_an_independent_reader_found(name, shared, tmp_path):
    expected = json.loads(shared("data/exports/expected.json").read_text("utf-8"))[name]
    shutil.copy(EXPORTS / name, tmp_path / "no-extension")
    groups = mx.read_all(tmp_path / "no-extension", None if expected[0]["fs"] else 200)
    for entry in expected:
        (r, *_) = (r for r in groups.values() if entry["first_name"] in (None, r.channels[0]))
        assert r.fs == pytest.approx(entry["fs"] or 200, rel=2e-5)
        assert len(r) == entry["samples"]
        assert np.nanmean(r.data[:, 0]) == pytest.approx(entry["mean"], rel=1e-6)
        assert entry["unit"] in (None, r.units[0])


@pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith((".c3d", ".edf"))])
def test_a_mangled_export_is_read_or_refused_and_nothing_else(name, shared, tmp_path, rng):
    start = shared(f"data/exports/{name}").read_bytes()[:12_000]
    for _ in range(15):
        content = bytearray(start[: rng.integers(1, len(start))])
        for at in rng.integers(min(len(content), 3000), size=6):
            content[at] = rng.choice(list(b'\n,;\t"0-.e: '))
        (tmp_path / "file").write_bytes(content)
        try:
            outcome = (
                "read"
                if all(len(r) for r in mx.read_all(tmp_path / "file").values())
                else "internal error"
            )
        except mx.MyocrossError as error:
            outcome = str(error)
        assert "internal error" not in outcome


def test_myo_stamps_give_200_hz(shared):
    with warned("uneven"):
        assert mx.read(shared("data/exports/myo-timestamps.csv")).fs == 200


def test_gait_c3d(shared):
    r = mx.read(shared("data/exports/gait.c3d"))
    assert (len(r.channels), r.channels[0], len(r.events)) == (10, "R_RF", 12)
    assert r.events.iloc[0].tolist() == [pytest.approx(1.53 - 1.47), 0, "Right Foot Strike"]
    assert "angle" in r.info["other_groups"]


def test_c3d_applies_offset_and_scales_and_keeps_channels_apart(tmp_path):
    c3d = ezc3d.c3d()
    c3d["parameters"]["POINT"]["RATE"]["value"] = [100]
    c3d["parameters"]["POINT"]["LABELS"]["value"] = ["p"]
    analog = c3d["parameters"]["ANALOG"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [500], ["a", "b", "c"]
    c3d["data"]["points"] = np.ones((4, 1, 4))
    c3d["data"]["analogs"] = np.repeat([[[2148.0], [2198], [2248]]], 20, axis=2)
    c3d.write(str(tmp_path / "a.c3d"))
    # ezc3d would undo the calibration on writing, so it is patched into the bytes.
    content = bytearray((tmp_path / "a.c3d").read_bytes())
    for name, dimensions, values in (
        (b"GEN_SCALE", 0, struct.pack("<f", 2)),
        (b"OFFSET", 1, struct.pack("<3h", *[2048] * 3)),
        (b"SCALE", 1, struct.pack("<3f", *[0.01] * 3)),
    ):
        at = (
            content.index(name, content.index(b"GEN_SCALE") + 9 * (name == b"SCALE"))
            + len(name)
            + 4
        )
        at += content[at - 1] if dimensions == 0 else dimensions
        content[at : at + len(values)] = values
    (tmp_path / "a.c3d").write_bytes(content)
    np.testing.assert_allclose(mx.read(tmp_path / "a.c3d").data, [[2, 3, 4]] * 20, rtol=1e-6)
    (tmp_path / "a.c3d").write_bytes(content[:8] + b"\xff\xff" + content[10:])
    with refused("cut off"):
        mx.read(tmp_path / "a.c3d")


def edf_bytes(**options):
    signal = edfio.EdfSignal(np.arange(300.0), 100, label="EMG", physical_range=(-32768, 32767))
    return edfio.Edf([signal], **options).to_bytes()


def test_edf_with_stray_bytes_or_cut_off(tmp_path):
    for content, note, rows in (
        (edf_bytes() + b"1234567", "7 extra bytes", 300),
        (edf_bytes()[:-9], "2 of its 3", 200),
    ):
        (tmp_path / "f").write_bytes(content)
        with warned(note):
            np.testing.assert_array_equal(mx.read(tmp_path / "f").data[:, 0], np.arange(rows))


def test_discontinuous_edf_keeps_its_gap(tmp_path):
    content = (
        edf_bytes(annotations=[]).replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+5\x14\x14")
    )
    (tmp_path / "f").write_bytes(content)
    with warned("discontinuous"):
        x = mx.read(tmp_path / "f").data[:, 0]
    np.testing.assert_array_equal(x, np.r_[:200, [np.nan] * 300, 200:300])


def test_bdf_keeps_all_24_bits(tmp_path):
    signal = edfio.BdfSignal(np.zeros(3), 3, physical_range=(-8_388_608, 8_388_607))
    (tmp_path / "f").write_bytes(
        edfio.Bdf([signal]).to_bytes()[:-9] + bytes.fromhex("010000 ffffff 000080")
    )
    assert mx.read(tmp_path / "f").data.ravel().tolist() == [1, -1, -8_388_608]


def test_wfdb(shared, tmp_path):
    (tmp_path / "r.hea").write_text("r 1 360 2\nr.dat 212 1/mV 12 0 -1 0 0 EMG\n")
    (tmp_path / "r.dat").write_bytes(bytes.fromhex("ff0f01"))
    for name in ("r", "r.hea", "r.dat"):
        assert mx.read(tmp_path / name).data.ravel().tolist() == [-1, 1]
    r = mx.read(shared("data/ecg/100.hea"))
    assert (r.kind, r.fs, r.data[0, 0]) == ("ecg", 360, (995 - 1024) / 200)
    assert (r.events["label"] != "+").sum() == 2273


def test_excel(tmp_path):
    frame = pd.DataFrame(
        {"Time (s)": np.arange(20) / 200, "a (mV)": X[:, 0], "b": X[:, 1], "label": "go"}
    )
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="about", index=False)
        frame.to_excel(book, sheet_name="data", startrow=2)
    r = mx.read(tmp_path / "f.xlsx")
    assert (r.fs, r.channels, r.units, list(r.events["label"])) == (
        200,
        ["a", "b"],
        ["mV", None],
        ["go"],
    )
    np.testing.assert_allclose(r.data, X, rtol=1e-14)


def test_matlab_and_numpy(tmp_path):
    names = np.array(["a", "b"], dtype=object)
    scipy.io.savemat(tmp_path / "struct.mat", {"trial": {"emg": X, "Fs": 200, "labels": names}})
    scipy.io.savemat(
        tmp_path / "time.mat", {"time": np.arange(20) / 200, "a": X[:, 0], "b": X[:, 1]}
    )
    np.savez(tmp_path / "plain.npz", x=np.asfortranarray(X), fs=200, channels=["a", "b"])
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file["a"], file["b"], file["fs"] = X[None, :, 0], X[None, :, 1], [[200.0]]
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for path in tmp_path.iterdir():
        r = mx.read(path)
        assert (r.fs, r.channels) == (200, ["a", "b"])
        np.testing.assert_array_equal(r.data, X)


def test_numpy_never_unpickles_or_believes_a_size(tmp_path):
    np.save(tmp_path / "f.npy", np.array([{}]))
    with refused("pickled"):
        mx.read(tmp_path / "f.npy", 100)
    with (tmp_path / "f.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    with refused("cut off"):
        mx.read(tmp_path / "f.npy", 100)


def test_a_missing_extra_gives_the_pip_line(tmp_path, monkeypatch):
    (tmp_path / "f").write_bytes(b"XDF:")
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with refused(r"pip install 'myocross\[formats\]'", ImportError):
        mx.read(tmp_path / "f")


SLOW, FAST = np.cos(np.arange(90.0)).reshape(30, 3), np.sin(np.arange(600.0)).reshape(300, 2)


@pytest.mark.filterwarnings("ignore:.*wider than long")
@pytest.mark.parametrize(
    "variables",
    [
        {"emg": FAST, "fs_emg": 1000, "acc": SLOW[:, 0], "acc_fs": 100},
        {"EMG": {"data": FAST, "fs": 1000}, "ACC": {"data": SLOW[:, 0], "fs": 100}},
        {
            "Data": np.vstack([FAST.T, np.pad(SLOW[:, 0], (0, 270))]),
            "Time": np.arange(300) / np.array([[1000], [1000], [100]]),
            "Fs": [1000, 1000, 100],
            "Channels": ["S1: EMG 1", "S2: EMG 2", "S2: ACC.X"],
        },
    ],
    ids=["named", "structs", "one matrix"],
)
def test_matlab_with_several_rates(variables, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    groups = mx.read_all(tmp_path / "a.mat")
    assert {key: r.fs for key, r in groups.items()} == {"emg": 1000, "acceleration": 100}
    np.testing.assert_array_equal(groups["emg"].data, FAST)
    np.testing.assert_array_equal(groups["acceleration"].data, SLOW[:, :1])


def test_matlab_with_an_interval_or_a_first_column_of_times(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": FAST, "isi": 0.5, "isi_units": "ms"})
    assert mx.read(tmp_path / "a.mat").fs == 2000
    scipy.io.savemat(tmp_path / "a.mat", {"data": np.c_[np.arange(300) / 500, FAST]})
    with warned("runs like a clock"):
        r = mx.read(tmp_path / "a.mat")
    assert (r.fs, r.data.tolist()) == (500, FAST.tolist())


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"10.5", b"10,5"), (b"10.5 ", b"10.5\0"), (b"uV ", "µV".encode()), (b"bXd", b"b\xe4d")],
)
def test_edf_that_bends_the_standard(old, new, tmp_path):
    signal = edfio.EdfSignal(
        X[:, 0], 10, label="Fz", physical_dimension="uV", physical_range=(-10.5, 10.5)
    )
    content = edfio.Edf([signal], annotations=[edfio.EdfAnnotation(1, None, "bXd")]).to_bytes()
    (tmp_path / "a.edf").write_bytes(content.replace(old, new))
    with warned("not UTF-8") if old == b"bXd" else contextlib.nullcontext():
        r = mx.read(tmp_path / "a.edf")
    assert (r.units[0] in ("uV", "µV"), r.kind) == (True, "emg")
    np.testing.assert_allclose(r.data, X[:, :1], atol=1e-3)


def test_c3d_tells_emg_in_volts_from_a_force_plates_volts(tmp_path):
    content = ezc3d.c3d()
    parameters = content["parameters"]
    parameters["POINT"]["RATE"]["value"], parameters["POINT"]["LABELS"]["value"] = [100], ("A",)
    for name, value in {"RATE": [200], "LABELS": ("F1X", "RF"), "UNITS": ("V", "volts")}.items():
        parameters["ANALOG"][name]["value"] = value
    content.add_parameter("FORCE_PLATFORM", "CHANNEL", [1])
    content["data"]["points"], content["data"]["analogs"] = np.ones((4, 1, 10)), X.T[None]
    content.write(str(tmp_path / "a.c3d"))
    groups = mx.read_all(tmp_path / "a.c3d")
    assert (groups["emg"].channels, groups["force"].channels) == (["RF"], ["F1X"])


@pytest.mark.linux
def test_a_folder_with_links_to_itself(tmp_path):
    for label in ("rest", "fist"):
        mx.Recording(X, 100).save(tmp_path / f"{label}.npz")
        (tmp_path / f"{label}-link").symlink_to(".")
    assert len(mx.Dataset.from_folder(tmp_path, "{label}.npz").recordings) == 2
