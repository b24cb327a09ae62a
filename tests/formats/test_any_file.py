"""Looking into a file, telling its layout, and taking its trials."""

import json
import struct
import warnings
from pathlib import Path

import h5py
import nptdms
import numpy as np
import pandas as pd
import pytest
import scipy.io
from conftest import SHARED, TESTS
from helpers import python, refused, warned

import myocross as mx
from myocross._cli import main
from myocross._formats import inspection

quiet = pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
X = np.random.default_rng(5).normal(size=(600, 2)).round(4)
SWEEPS = np.random.default_rng(6).normal(size=(7, 2, 300))


def listed_in(folder):
    path = SHARED / "data" / folder / "expected.json"
    return (
        [(folder, name) for name in json.loads(path.read_text("utf-8"))]
        if path.exists()
        else [(folder, "any")]
    )


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pasted(path, fs, function="read"):
    """What the call that `inspect` prints gives, with a rate in place of its dots."""
    found = mx.inspect(path)
    assert found.call in repr(found)
    return eval(found.call.replace("fs=...", f"fs={fs}").replace("mx.read(", f"mx.{function}("))


def assert_holds(groups, expected):
    (r, at), *_ = (
        (r, at)
        for r in groups.values()
        for at, channel in enumerate(r.channels)
        if (expected["name"] or "") in channel
        and (not expected["starts"] or np.allclose(r.data[:3, at], expected["starts"], 1e-6, 0))
    )
    assert r.fs == pytest.approx(expected["fs"], rel=1e-6)
    assert expected["samples"] in (None, len(r))
    assert expected["unit"] in (None, r.units[at])
    assert len(r.events) >= expected.get("events", 0)
    assert expected.get("emg_channels") in (None, len(r.channels))


@quiet
@pytest.mark.parametrize(("folder", "name"), listed_in("more-lab-files"))
def test_labs_files_read_as_an_independent_reader_found(folder, name, shared):
    expected = json.loads(shared(f"data/{folder}/expected.json").read_text("utf-8"))[name]
    options = expected.get("options", {}) | {"layout": mx.Layout(**expected.get("layout", {}))}
    assert_holds(mx.read_all(shared(f"data/{folder}/{name}"), **options), expected)


@quiet
@pytest.mark.parametrize(("folder", "name"), listed_in("more-lab-files") + listed_in("lab-files"))
def test_the_call_that_inspect_prints_reads_a_labs_file(folder, name, shared):
    expected = json.loads(shared(f"data/{folder}/expected.json").read_text("utf-8"))[name]
    assert_holds(pasted(shared(f"data/{folder}/{name}"), expected["fs"], "read_all"), expected)


@quiet
@pytest.mark.parametrize(("folder", "name"), listed_in("exports"))
def test_the_call_that_inspect_prints_reads_an_export(folder, name, shared):
    expected, *_ = json.loads(shared(f"data/{folder}/expected.json").read_text("utf-8"))[name]
    groups = pasted(shared(f"data/{folder}/{name}"), 200, "read_all")
    (r, *_) = (r for r in groups.values() if expected["first_name"] in (None, r.channels[0]))
    assert (r.fs, len(r)) == (pytest.approx(expected["fs"] or 200, rel=2e-5), expected["samples"])
    assert np.nanmean(r.data[:, 0]) == pytest.approx(expected["mean"], rel=1e-6)


def test_a_grid_is_emg(shared):
    r = mx.read(shared("data/grid/vastus.mat"))
    assert (r.kind, len(r.channels), r.fs) == ("emg", 64, 2048)


def test_a_refusal_points_to_inspect_which_shows_the_way():
    with h5py.File("a.h5", "w") as file:
        file["run/samples"], file["run/sampling_rate"] = X, 250
    with refused("layout=.*mx.inspect"):
        mx.read("a.h5")
    found = mx.inspect("a.h5")
    assert found.contents.loc["run.samples", "shape"] == "600 × 2"
    assert list(found.rates.values()) == [250]
    r = pasted("a.h5", None)
    assert (r.fs, r.data.tolist()) == (250, X.tolist())


@pytest.mark.parametrize("content", [b"", b"%PDF\0\0", b"just words\n", b"\x93NUMPY\1\0", b"{"])
def test_inspect_refuses_no_file(content):
    Path("a").write_bytes(content)
    found = mx.inspect("a")
    assert found.problem in repr(found)
    assert found.call is None


def test_inspect_plots_each_candidate_and_keeps_names_as_text():
    pd.DataFrame(X, columns=["<b>", "$x$"]).to_csv("a.csv", index=False)
    found = mx.inspect("a.csv")
    assert found._repr_html_().count("<svg") == len(found.plot().lines) == 2
    assert "<td><b>" not in found._repr_html_()


@pytest.mark.parametrize(
    ("dtype", "channels"), [("<i2", 3), (">i2", 4), ("<f4", 2), (">f8", 1), ("i1", 8)]
)
def test_bare_words(dtype, channels, rng):
    slow = np.cumsum(rng.normal(size=(4000, channels)), axis=0) / 8 + 9 * np.arange(channels)
    words = (slow + rng.normal(size=slow.shape)).astype(dtype)
    words.tofile("a.bin")
    told = mx.read("a.bin", 100, layout=mx.Layout(dtype=dtype, channels=channels))
    np.testing.assert_array_equal(told.data, words)
    np.testing.assert_array_equal(pasted("a.bin", 100).data, words)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5"])
def test_a_look_at_the_start_of_a_large_array_finds_the_same_axes(name, monkeypatch, rng):
    sweeps = rng.normal(size=(110, 200, 3))
    np.save("a.npy", sweeps)
    np.savez_compressed("a.npz", x=sweeps)
    with h5py.File("a.h5", "w") as file:
        file["x"] = sweeps
    whole = mx.inspect(name)
    monkeypatch.setattr(inspection, "_PEEK", 60_000)
    start = mx.inspect(name)
    assert start.call == whole.call
    assert "110 trials of 3 channels" in repr(start)
    assert "only its start" in repr(start)


@pytest.mark.parametrize("suffix", ["csv", "edf", "npz"])
def test_a_look_at_the_start_is_no_damage(suffix, monkeypatch, rng):
    mx.Recording(rng.normal(size=(40_000, 2)), 1000).save(f"a.{suffix}")
    monkeypatch.setattr(inspection, "_PEEK", 30_000)
    notes = [line for line in repr(mx.inspect(f"a.{suffix}")).split("\n") if "note:" in line]
    assert notes == ["  note: it is large, so only its start was looked at"]


@pytest.fixture
def lab():
    trial = {"raw": X.T, "filtered": 2 * X.T, "rate": 500.0}
    scipy.io.savemat("s1_grip.mat", {"trial": trial})
    return TESTS / "data/layout-v1.toml"


def test_a_stored_layout_works_in_every_reader(lab, capsys):
    layout = mx.Layout.load(lab)
    layout.save("layout.toml")
    assert mx.Layout.load("layout.toml") == layout
    data = mx.Dataset.from_folder(".", "{subject}_{label}.mat", layout="layout.toml")
    assert main(["convert", "s1_grip.mat", "--layout", "layout.toml", "--to", "npz"]) == 0
    for r in (mx.read("s1_grip.mat", layout=layout), data.recordings[0], mx.read("s1_grip.npz")):
        assert (r.fs, r.channels, r.units) == (500, ["biceps", "tríceps"], ["mV", "mV"])
        np.testing.assert_array_equal(r.data, X)


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ({"signal": "raw"}, r"trial.raw \(2, 600\)"),
        ({"signal": "trial.raw", "axes": ["time", "trial", "channel"]}, r"3 axes.*\(2, 600\)"),
        ({"signal": "trial.raw", "names": ["a"]}, "1 names for 2 channels"),
        ({"header_rows": 2}, "for a table.*trial.raw"),
    ],
)
def test_a_layout_that_does_not_fit_shows_what_is_there(layout, said, lab):
    with refused(said):
        mx.read("s1_grip.mat", 500, layout=mx.Layout(**layout))


def test_a_table_as_told():
    rows = "".join(f"{a},{i / 4},{b},{i // 300}\n" for i, (a, b) in enumerate(X))
    Path("a.csv").write_text(f"1,2,3,4\n5,6,7,8\n{rows}")
    layout = mx.Layout(header_rows=2, signal=[2, 0], names=["b", "a"], time=1, labels=3)
    r = mx.read("a.csv", 4000, layout=layout)
    np.testing.assert_array_equal(r.data, X[:, ::-1])
    assert r.channels == ["b", "a"]
    assert r.events["label"].tolist() == [0, 1]


def test_a_table_with_a_row_for_each_channel():
    pd.DataFrame(X.T, ["biceps", "triceps"]).to_csv("a.csv", header=False)
    r = mx.read("a.csv", 100, layout=mx.Layout(axes=["channel", "time"]))
    assert (r.channels, r.data.tolist()) == (["biceps", "triceps"], X.tolist())


def cell_of(arrays):
    cell = np.empty(len(arrays), object)
    cell[:] = list(arrays)
    return cell


TRIALS = [sweep.T for sweep in SWEEPS]
STRUCTS = np.array([(x, "ab"[i % 2]) for i, x in enumerate(TRIALS)], [("emg", "O"), ("label", "O")])


@pytest.mark.parametrize(
    ("variables", "labels"),
    [
        ({"emg": SWEEPS, "labels": np.arange(7) % 2}, [0, 1, 0, 1, 0, 1, 0]),
        ({"trials": cell_of(TRIALS)}, ["trial"] * 7),
        ({"trials": STRUCTS}, list("abababa")),
        (dict(zip("abcdefg", TRIALS, strict=True)), list("abcdefg")),
    ],
)
def test_trials_however_they_are_kept(variables, labels):
    scipy.io.savemat("a.mat", variables)
    data = mx.read_trials("a.mat", 1000)
    assert data.trials["label"].tolist() == labels
    np.testing.assert_array_equal([r.data for r in data.recordings], TRIALS)


def test_two_plausible_readings_are_both_offered():
    np.save("a.npy", SWEEPS)
    with warned(r'"trial", "channel", "time".*7 trials.*"channel", "trial", "time".*2 trials'):
        assert len(mx.read_trials("a.npy", 1000)) == 7
    assert (
        len(mx.read_trials("a.npy", 1000, layout=mx.Layout(axes=["channel", "trial", "time"]))) == 2
    )


def test_a_matrix_of_times_beside_sweeps_is_no_emg():
    times = np.tile(np.arange(300.0)[:, None], 7)
    scipy.io.savemat("a.mat", {"set": {"srate": 500.0, "data": SWEEPS, "epochtimes": times}})
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        np.testing.assert_array_equal(mx.read("a.mat").data[:300], TRIALS[0])


def test_a_ramp_among_the_emg_is_doubted():
    pd.DataFrame({"a": X[:, 0], "b": np.cumsum(1 + X[:, 1] ** 2)}).to_csv("a.csv", index=False)
    with warned("'b' only ever rises"):
        mx.read("a.csv", 100)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"emg": {"data": X.tolist(), "fs": 100}}),
        json.dumps([{"time": i / 100, "a": a, "b": b} for i, (a, b) in enumerate(X)]),
        "\n".join(json.dumps({"time": i / 100, "emg": list(x)}) for i, x in enumerate(X)),
    ],
    ids=["arrays", "records", "lines"],
)
def test_json(text):
    Path("a.json").write_text(text)
    r = mx.read("a.json")
    assert (r.fs, r.data.tolist()) == (100, X.tolist())


def test_json_that_nests_too_deep_is_refused():
    Path("a.json").write_text("[" * 100_000 + "]" * 100_000)
    with refused("deeper than the limit of 32"):
        mx.read("a.json")


def test_tdms():
    about = {"wf_increment": 0.004, "unit_string": "mV"}
    with nptdms.TdmsWriter("a.tdms") as file:
        file.write_segment(
            [
                nptdms.ChannelObject("run", n, x.copy(), about)
                for n, x in zip("ab", X.T, strict=True)
            ]
        )
    r = mx.read("a.tdms")
    assert (r.fs, r.channels, r.units, r.data.tolist()) == (250, ["a", "b"], ["mV"] * 2, X.tolist())


@quiet
@pytest.mark.parametrize(
    "name",
    ["bts-walking.tdf", "tremor.smr", "biosemi-thumbs.bdf", "delsys-pilot.hpf", "labview.tdms"],
)
def test_a_mangled_binary_file_is_read_or_refused_and_nothing_else(name, shared, rng):
    whole = shared(f"data/more-lab-files/{name}").read_bytes()
    outcomes = set()
    for _ in range(120):
        content = bytearray(whole[: rng.choice([len(whole), rng.integers(1, len(whole))])])
        for at in rng.integers(min(len(content), rng.choice([700, 6000])), size=4):
            content[at : at + 4] = struct.pack("<i", rng.choice([0, -1, 2**31 - 1, at]))
        Path("a").write_bytes(content)
        try:
            outcomes.add(type(mx.read("a")))
        except mx.MyocrossError as error:
            outcomes.add("internal error" in str(error))
    assert outcomes == {mx.Recording, False}


def test_a_header_that_claims_a_huge_size_is_refused(shared):
    content = bytearray(shared("data/more-lab-files/bts-walking.tdf").read_bytes())
    entries = (struct.unpack_from("<IIi", content, 64 + 288 * i) for i in range(14))
    emg = next(offset for kind, _, offset in entries if kind == 11)
    struct.pack_into("<i", content, emg + 12, 2**30)
    Path("a.tdf").write_bytes(content)
    with refused("declares 10 tracks of 1073741873 samples"):
        mx.read("a.tdf")


def test_another_package_adds_a_format_and_a_device():
    Path("acme-1.dist-info").mkdir()
    Path("acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    Path("acme-1.dist-info/entry_points.txt").write_text(
        "[myocross.formats]\nacme = acme:read\n[myocross.devices]\nacme = acme:chunks\n"
    )
    Path("acme.py").write_text(
        "import time, numpy as np, myocross as mx\n"
        "def read(path):\n"
        "    if path.suffix == '.acme':\n"
        "        return mx.Recording(list(path.read_bytes()), 50)\n"
        "def chunks(address, level):\n"
        "    while True:\n"
        "        yield mx.Recording(np.full(10, level), 1000, [address], 'mV')\n"
        "        time.sleep(0.01)\n"
    )
    Path("a.acme").write_bytes(bytes([3, 1, 2]))
    said = python("""
        import myocross as mx
        print(mx.read("a.acme").data.ravel().tolist())
        with mx.devices.open("acme", "biceps", level=7) as device:
            r = device.record(0.2)
        print(r.channels, r.units, len(r), r.data.min(), r.data.max())
    """)
    assert said == "[3.0, 1.0, 2.0]\n['biceps'] ['mV'] 200 7.0 7.0\n"


@pytest.mark.parametrize("stamp", ["09:30:{:06.3f} -> ", "[2026-03-01 09:30:{:06.3f}] "])
@pytest.mark.parametrize(
    "cues", [{40: "rest", 90: "grip"}, dict.fromkeys(range(200), "grip") | {0: "rest"}]
)
def test_a_log_with_a_column_of_words_is_its_table(stamp, cues):
    rows = ["left,right,cue", *(f"{i % 9},{i % 4},{cues.get(i, '')}" for i in range(200))]
    Path("a.log").write_text(
        "".join(f"{stamp.format(i / 50)}{row}\n" for i, row in enumerate(rows))
    )
    with warned("times are those of arrival"):
        r = mx.read("a.log")
    assert (r.channels, len(r), r.fs) == (["left", "right"], 200, pytest.approx(50))
    assert r.events["label"].tolist() == ["rest", "grip"]


def test_two_columns_of_labels_compete_and_the_advice_settles_it():
    words = {"gesture": np.repeat(["NULL", "fist"], 300), "side": np.repeat(["l", "r"], [200, 400])}
    pd.DataFrame(X, columns=["a", "b"]).assign(**words).to_csv("a.csv", index=False)
    r = mx.read("a.csv", 100)
    with pytest.raises(mx.InputError, match="columns 'gesture', 'side'") as caught:
        mx.labels.cut(r)
    advice = str(caught.value).partition("with ")[2]
    assert eval(f"mx.labels.{advice}").labels == ["NULL", "fist"]


def test_each_trial_keeps_its_own_names_and_unit():
    fields = [("emg", "O"), ("muscles", "O"), ("unit", "O"), ("fs", "O")]
    trials = [(X, cell_of("ab"), "mV", 100.0), (X, cell_of("ba"), "mV", 100.0)]
    scipy.io.savemat("a.mat", {"trial": np.array(trials, fields)})
    first, second = mx.read_trials("a.mat").recordings
    np.testing.assert_array_equal(first.pick("a").data, second.pick("b").data)
    scipy.io.savemat("a.mat", {"trial": np.array([trials[0], (*trials[0][:3], 50.0)], fields)})
    with refused("50"):
        mx.read_trials("a.mat")


def test_what_describes_one_signal_does_not_describe_another():
    emg = {"raw": X, "filtered": abs(X), "fs": 500.0, "labels": cell_of("ab"), "units": "mV"}
    scipy.io.savemat("a.mat", {"emg": emg, "force": {"data": X[:120], "fs": 100.0}})
    with warned("side by side"):
        groups = mx.read_all("a.mat")
    assert groups["emg"].channels[:2] == ["emg.raw a", "emg.raw b"]
    assert (groups["force"].channels, groups["force"].units) == (["ch1", "ch2"], [None, None])
    assert 'signal="emg.raw"' in repr(mx.inspect("a.mat"))
    with refused("units is 'emg.unit'"):
        mx.read("a.mat", layout=mx.Layout(signal="emg/raw", units="emg.unit"))


def test_a_cell_with_a_row_for_each_gesture():
    cell = cell_of(TRIALS[:6]).reshape(2, 3)
    scipy.io.savemat("a.mat", {"emg": cell, "gestures": cell_of(["grip", "pinch"])})
    data = mx.read_trials("a.mat", 100)
    assert data.trials["label"].tolist() == ["grip"] * 3 + ["pinch"] * 3
    np.testing.assert_array_equal([r.data for r in data.recordings], TRIALS[:6])


def test_a_matrix_for_each_gesture_and_channel():
    parts = {"grip": SWEEPS[:3], "tip": SWEEPS[3:]}
    scipy.io.savemat("a.mat", {f"{n}_ch{c}": x[:, c] for n, x in parts.items() for c in (0, 1)})
    layout = mx.Layout(signal=["*_ch0", "*_ch1"], axes=["channel", "trial", "time"])
    data = mx.read_trials("a.mat", 100, layout=layout)
    assert data.trials["label"].tolist() == ["grip"] * 3 + ["tip"] * 4
    np.testing.assert_array_equal([r.data for r in data.recordings], TRIALS)


def test_the_entries_of_a_cell_are_channels_only_with_a_word():
    scipy.io.savemat("a.mat", {"emg": cell_of(X.T)})
    with warned("if each is a trial"):
        mx.read("a.mat", 100)
    named = np.array(
        [(x, name) for x, name in zip(X.T, "ab", strict=True)], [("data", "O"), ("name", "O")]
    )
    scipy.io.savemat("a.mat", {"chan": named})
    for layout in (None, mx.Layout(signal="chan.*.data")):
        assert mx.read("a.mat", 100, layout=layout).channels == ["a", "b"]


def test_a_word_for_a_missing_number_in_json_is_a_gap(tmp_path, rng):
    rows = rng.normal(size=(50, 2)).tolist()
    rows[0][0] = "n/a"
    (tmp_path / "a.json").write_text(json.dumps({"fs": 1000, "emg": rows}))
    data = mx.read(tmp_path / "a.json").data
    assert (data.shape, np.argwhere(np.isnan(data)).tolist()) == ((50, 2), [[0, 0]])
