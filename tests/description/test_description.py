"""What a channel is: the guess, the user's word, and that both travel with the samples."""

import copy
import os
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal
from conftest import TESTS
from helpers import refused, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross import signal

DATA = TESTS / "data"
#: Each name misleads.
TOLD = {
    "R_TA": {"muscle": "soleus", "side": "left", "stage": "raw", "kind": "emg", "unit": "mV"},
    "Force": {"kind": "emg", "muscle": "deltoid", "side": "right", "unit": "mV"},
    "biceps": {"kind": "force", "unit": "N"},
    "EMG 4": {"kind": "trigger"},
    "L_GL": {"status": "bad: loose", "unit": "mV"},
}
FIELDS = ["kind", "unit", "stage", "muscle", "side", "status"]
STEPS = {
    "highpass": (lambda x: signal.highpass(x, 20), "filtered"),
    "lowpass": (lambda x: signal.lowpass(x, 200), "filtered"),
    "bandpass": (lambda x: signal.bandpass(x, 20, 400), "filtered"),
    "notch": (lambda x: signal.notch(x, 50), "filtered"),
    "detrend": (signal.detrend, "filtered"),
    "despike": (signal.despike, "filtered"),
    "rectify": (signal.rectify, "rectified"),
    "envelope": (signal.envelope, "envelope"),
    "resample": (lambda x: signal.resample(x, 500), "raw"),
    "fill_gaps": (signal.fill_gaps, "raw"),
    "pick": (lambda x: x.pick(list(TOLD)[::-1]), "raw"),
    "events_from": (lambda x: x.events_from("EMG 4"), "raw"),
    "pickle": (lambda x: pickle.loads(pickle.dumps(x)), "raw"),
    "copy": (copy.deepcopy, "raw"),
}
ignoring_what_is_spared = pytest.mark.filterwarnings(
    "ignore::myocross.exceptions.KindWarning", "ignore::myocross.exceptions.BadChannelWarning"
)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def pulses(size=2000, every=500, length=4, code=5):
    return code * ((np.arange(size) - 103) % every < length).astype(float)


def declared(seed=0, size=2000):
    x = noise(size, 5, seed=seed)
    x[:, 2] = 300 + np.linspace(0, 50, size)
    x[:, 3] = pulses(size)
    return mx.Recording(x, 1000, list(TOLD)).declare(TOLD)


def assert_as_told(x, stage="raw"):
    info = x.channel_info
    for name, fields in TOLD.items():
        expected = fields | ({"stage": stage} if name in ("R_TA", "Force") else {})
        assert info.loc[name, list(expected)].to_dict() == expected
    assert info.loc["biceps", "muscle"] == ""


def written(tmp_path, columns, name="trial.csv"):
    size = len(next(iter(columns.values())))
    pd.DataFrame({"time": np.arange(size) / 1000, **columns}).to_csv(tmp_path / name, index=False)
    return tmp_path / name


@ignoring_what_is_spared
@pytest.mark.parametrize("name", STEPS)
@pytest.mark.parametrize("form", ["recording", "dataset", "on disk"])
def test_a_declaration_survives_each_step(name, form, tmp_path, monkeypatch):
    step, stage = STEPS[name]
    x = declared()
    if form == "dataset":
        x = mx.Dataset([x, declared(1)], ["a", "b"])
    if form == "on disk":
        monkeypatch.setattr("myocross._on_disk.room", lambda: 0)
        x.save(tmp_path / "a_1.npz")
        x = mx.Dataset.from_folder(tmp_path, "{label}_{repetition}.npz")
    result = step(x)
    assert_as_told(result, stage)
    result = result if form == "recording" else result.recordings[0]
    assert_as_told(result, stage)
    assert set(result.pick("EMG 4").data.ravel()) == {0, 5}
    assert result.pick("biceps").data[100:-100].min() > 299 or name == "detrend"


@ignoring_what_is_spared
def test_a_declaration_survives_cutting_joining_and_scaling():
    r = declared()
    assert_as_told(r.crop(0.5, 1))
    assert_as_told(mx.join([r.pick(["R_TA", "biceps"]), r.drop(["R_TA", "biceps"])]))
    scaled = signal.normalize(signal.envelope(r)).channel_info
    assert scaled.loc["R_TA", ["stage", "muscle"]].tolist() == ["normalised", "soleus"]
    assert r.to("uV").channel_info.loc["Force", ["unit", "side"]].tolist() == ["uV", "right"]


@ignoring_what_is_spared
@pytest.mark.parametrize("suffix", ["csv", "npz", "npy", "edf", "bdf"])
def test_a_declaration_survives_each_format(suffix, tmp_path):
    envelope = signal.envelope(declared())
    envelope.save(tmp_path / f"r.{suffix}")
    back = mx.read(tmp_path / f"r.{suffix}")
    assert_as_told(back, "envelope")
    pd.testing.assert_frame_equal(back.channel_info, envelope.channel_info)
    assert_as_told(mx.read(DATA / f"described-v2.{suffix}"))


@ignoring_what_is_spared
def test_a_declaration_survives_bids_and_a_study(tmp_path):
    mx.Dataset([declared()], ["curl"]).save_bids(tmp_path / "bids")
    assert_as_told(mx.Dataset.from_bids(tmp_path / "bids"))
    assert_as_told(mx.Dataset.from_bids(DATA / "bids-v2"))
    with mx.Study(tmp_path / "study.db") as study:
        study.add_subject("s1")
        study.add_recording(study.add_session("s1"), declared(), label="curl")
        assert_as_told(study.dataset())


def test_a_channel_marked_bad_in_channels_tsv_is_bad(tmp_path):
    trial = mx.Recording(noise(1000, 2), 1000, ["biceps", "triceps"], "mV")
    mx.Dataset([trial], ["curl"]).save_bids(tmp_path)
    (path,) = tmp_path.rglob("*_channels.tsv")
    table = pd.read_csv(path, sep="\t", keep_default_na=False)
    table.assign(status=["good", "bad"]).to_csv(path, sep="\t", index=False)
    with warned("triceps"):
        data = mx.Dataset.from_bids(tmp_path)
    assert data.channel_info["status"].tolist() == ["good", "bad"]


def test_pickles_from_before_descriptions_open():
    old = pickle.loads((DATA / "recordings-c54aede.pickle").read_bytes())
    assert old["joined"].channel_info["kind"].tolist() == ["emg", "emg", "force"]
    assert old["envelope"].channel_info["stage"].tolist() == ["envelope"] * 2
    assert old["trials"].channel_info["side"].tolist() == ["left", "right"]
    assert_array_equal(old["trials"].recordings[1].data, noise(200, 2))


@pytest.mark.parametrize(
    ("names", "field", "expected"),
    [
        (["Glut Mag", "Mag X", "Biceps Fem"], "kind", ["emg", "magnetometer", "emg"]),
        (["TA sx", "TA dx", "Soleus links"], "side", ["left", "right", "left"]),
        (["Gastroc L", "Gastroc M"], "side", ["", ""]),
        (["LTA", "RVL"], "muscle", ["tibialis anterior", "vastus lateralis"]),
        (["biceps env", "biceps"], "stage", ["envelope", "raw"]),
        (["Trigger", "acc_z", "ECG"], "kind", ["trigger", "acceleration", "ecg"]),
    ],
)
def test_what_names_tell(names, field, expected):
    assert (
        mx.Recording(np.ones((9, len(names))), 100, names).channel_info[field].tolist() == expected
    )


def test_guesses_are_marked_and_statements_are_not():
    r = mx.Recording(noise(200, 1), 1000, ["L_TA"])
    assert "left?" in repr(r)
    assert "left?" in r._repr_html_()
    assert "left?" not in repr(r.declare({"L_TA": {"side": "left"}}))


def test_values_only_advise():
    smooth = scipy.signal.filtfilt(*scipy.signal.butter(2, 6, fs=1000), abs(noise(5000)))
    smooth *= 1.1 + np.sin(np.arange(5000) / 300)
    drifting = noise(5000) + np.linspace(0, 99, 5000)
    r = mx.Recording(np.c_[smooth, drifting, np.round(0.7 * noise(5000))], 1000)
    assert r.channel_info["stage"].tolist() == ["envelope", "raw", "raw"]
    assert set(r.channel_info["kind"]) == {"emg"}
    with warned("'ch1' seems to be rectified or an envelope"):
        signal.highpass(r, 20)
    assert signal.highpass(r.declare({"ch1": {"stage": "raw"}}), 20).data.shape == (5000, 3)


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"bicep": {"side": "left"}}, "biceps"),
        ({"biceps": {"sied": "left"}}, "side"),
        ({"biceps": {"side": "lfet"}}, "left"),
        ({"biceps": {"stage": "envelop"}}, "envelope"),
    ],
)
def test_a_slip_gets_the_nearest_right_word(told, message):
    with refused(f"mean '{message}'"):
        mx.Recording(noise(9, 1), 100, ["biceps"]).declare(told)


def test_the_users_word_beats_the_files(tmp_path):
    path = written(tmp_path, {"biceps (mV)": noise(500), "Force (N)": noise(500, seed=1)})
    r = mx.read(path, declare={"Force": {"kind": "emg", "unit": "mV", "side": "left"}})
    assert (r.channels, r.units) == (["biceps", "Force"], ["mV", "mV"])


def test_a_sheet_declares_each_subjects_channels(tmp_path):
    (tmp_path / "sheet.csv").write_text("subject,channel,side\n,ch1,left\n2,ch1,right\n")
    data = mx.Dataset([mx.Recording(noise(9), 100)] * 2, ["a", "a"], subject=[1, 2])
    trials = data.declare(tmp_path / "sheet.csv").recordings
    assert [trial.channel_info.loc["ch1", "side"] for trial in trials] == ["left", "right"]


def test_other_columns_are_not_taken_for_emg(tmp_path):
    names = ["EMG biceps", "Recorder Event", "X-axis", "Y-axis", "Z-axis"]
    r = mx.read(written(tmp_path, dict(zip(names, noise(5, 500), strict=True))))
    assert r.channels == ["EMG biceps"]
    clock = 19361.82 + np.arange(3000) / 1000 - 0.004 * (np.arange(3000) // 500)
    scipy.io.savemat(tmp_path / "lsl.mat", {"lsl_data": np.c_[clock, noise(3000, 4)]})
    with warned("clock|time"):
        assert len(mx.read(tmp_path / "lsl.mat", fs=1000).channels) == 4


def test_unnamed_columns_that_are_no_raw_emg_are_doubted(tmp_path):
    classes, knee = np.repeat([0, 1, 2], 1000), 30 + 28 * np.sin(np.arange(3000) / 200)
    for column in (classes, knee):
        np.savetxt(tmp_path / "d.csv", np.c_[noise(3000, 4), column], delimiter=",")
        with pytest.warns(mx.exceptions.GuessWarning, match="'ch5'"):
            mx.read(tmp_path / "d.csv", fs=1000)


@pytest.mark.parametrize("rate", [100, 200, 1500, 4000])
def test_resampling_keeps_each_pulse_and_its_code(rate):
    r = mx.Recording(np.c_[noise(20_000), pulses(20_000, 2000)], 2000, ["biceps", "Trigger"])
    events = signal.resample(r, rate).events_from("Trigger").events
    assert_allclose(events["onset"], np.arange(10) + 0.0515, atol=1 / min(rate, 2000))
    assert set(events["label"]) == {5}


def test_a_noisy_analog_trigger_gives_its_pulses():
    line = pulses(5000, 1000, 50, 3.3) + 0.03 * noise(5000)
    events = mx.Recording(line, 1000, ["sync"]).events_from("sync").events
    assert_allclose(events[["onset", "duration"]], [[i + 0.103, 0.05] for i in range(5)])
    with refused("no trigger"):
        mx.Recording(noise(5000), 1000).events_from("ch1")


def test_a_bipolar_channel_drops_what_its_two_share():
    hum = 100 * np.sin(np.arange(1000) / 3)
    r = mx.Recording(np.c_[hum + noise(1000), hum / 1000], 1000, ["a", "b"], ["uV", "mV"])
    derived = signal.bipolar(r.declare({"b": {"status": "bad"}}), {"L_TA": ("a", "b")})
    assert_allclose(derived.data[:, 0], noise(1000), atol=1e-9)
    assert derived.channel_info.loc["L_TA", ["unit", "side"]].tolist() == ["uV", "left"]
    assert derived.channel_info.loc["L_TA", "status"].startswith("bad")


def test_a_bad_channel_gives_no_result_and_is_named():
    r = mx.Recording(noise(3000, 2), 1000, ["a", "b"]).declare({"b": {"status": "bad: loose"}})
    with pytest.warns(mx.exceptions.BadChannelWarning, match=r"b \(loose\)"):
        table = mx.measure(r, measures=["rms"]).set_index("channel")
    assert table["rms"].dropna().index.tolist() == ["a"]


def test_each_muscle_is_measured_over_its_own_legs_cycles():
    marks = ["Left Foot Strike", "Right Foot Off", "Right Foot Strike", "Left Foot Off"]
    times = [0, 0.1, 0.5, 0.6]
    events = [(i + t, 0, mark) for i in range(1, 5) for t, mark in zip(times, marks, strict=True)]
    r = mx.Recording(np.ones((600, 3)), 100, ["TA sx", "TA dx", "R_TA"], events=events)
    r = r.declare({"R_TA": {"side": "left"}})
    table = mx.measure(r, mx.gait.cycles(r, side="both"), ["mean"])
    sides = set(zip(table["channel"], table["side"], strict=True))
    assert sides == {("TA sx", "left"), ("TA dx", "right"), ("R_TA", "left")}


def tilted(trial):
    """The classes differ only in the accelerometer's level."""
    x = noise(1000, 3, seed=trial)
    x[:, 2] = (-1) ** trial + 0.05 * x[:, 2]
    return mx.Recording(x, 1000, ["a", "b", "acc_z"])


def test_the_recogniser_keeps_an_accelerometers_level(tmp_path):
    data = mx.Dataset(list(map(tilted, range(12))), ["up", "down"] * 6)
    mx.Recognizer(["mav", "mean"]).fit(data).save(tmp_path / "r.json")
    for path in (tmp_path / "r.json", DATA / "tilt-recognizer-v3.json"):
        recognizer = mx.Recognizer.load(path)
        assert set(recognizer.predict(tilted(21))) == {"down"}
        assert set(recognizer.stream().push(tilted(20).data)) == {"up"}


def test_the_recogniser_does_not_learn_from_a_trigger():
    trials = [
        mx.Recording(np.c_[noise(1000, seed=i), np.full(1000, i % 2)], 1000, ["a", "Trigger"])
        for i in range(20)
    ]
    assert mx.evaluate(mx.Recognizer(["mav"]), mx.Dataset(trials, ["x", "y"] * 10)).accuracy < 0.7


def test_a_live_device_takes_a_declaration():
    told = {"ch2": {"muscle": "brachioradialis", "side": "left"}}
    with mx.devices.open(mx.devices.Virtual("myo"), declare=told) as device:
        assert device.channel_info.loc["ch2", "side"] == "left"
        assert device.record(0.2).channel_info.loc["ch2", "muscle"] == "brachioradialis"


def test_a_declaration_survives_a_replay_and_lsl():
    pytest.importorskip("pylsl", reason="pylsl is not installed")
    name = f"described {os.getpid()}"
    with mx.devices.open(mx.devices.Virtual("replay", declared(size=9000))) as device:
        assert_as_told(device)
        sender = threading.Thread(target=device.to_lsl, args=(name, 3))
        sender.start()
        with mx.devices.open("lsl", name) as inlet:
            received = inlet.record(0.2)
        sender.join()
    assert_as_told(received)


@pytest.mark.parametrize(
    "line",
    [
        np.round(scipy.signal.lfilter([0.6], [1, -0.4], pulses(3000, 1000, 100, 1023))),
        5 - pulses(3000, 1000, 100),
        0.01 * noise(3000) - pulses(3000, 1000, 100),
    ],
    ids=["soft edges", "active low", "negative"],
)
def test_each_pulse_is_one_event(line):
    events = mx.Recording(line, 1000, ["sync"]).events_from("sync").events
    assert_allclose(events[["onset", "duration"]], [[i + 0.103, 0.1] for i in range(3)], atol=0.003)


def test_an_envelope_less_its_baseline_is_still_one():
    values = np.maximum(np.sin(np.arange(5000) / 200), 0) / 3 - 0.002
    assert set(
        mx.Recording(np.c_[values, values], 1000, ["TA RMS", "b"]).channel_info["stage"]
    ) == {"envelope"}


@pytest.mark.parametrize(
    "names", [["ES L3", "ES L1", "R_TA"], [*"ABCDEFGHIJKL"], ["Ch D", "Ch E", "Ch G"]]
)
def test_vertebrae_and_letters_are_no_sides(names):
    assert set(mx.Recording(np.ones((9, len(names))), 100, names).channel_info["side"][:2]) == {""}
    assert "left" not in set(
        mx.Recording(np.ones((9, len(names))), 100, names).channel_info["side"]
    )


def test_a_muscle_named_after_its_task_is_not_lost_unsaid(tmp_path):
    path = written(tmp_path, {"TA (mV)": noise(500), "Biceps max force (mV)": noise(500, seed=1)})
    with warned("Biceps max force"):
        mx.read(path)
    assert len(mx.read(path, declare={"Biceps max force": {"kind": "sEMG"}}).channels) == 2


def test_a_labs_own_sheet():
    data = mx.Dataset([mx.Recording(noise(9), 100)] * 2, ["a", "b"], subject=[7, 7])
    rows = {"subject": [7, 8], "channel": "ch1", "side": "left", "Notes": "shaved"}
    with warned("8.*fit no trial"):
        assert data.declare(pd.DataFrame(rows)).channel_info.loc["ch1", "side"] == "left"
    rows = {"subject": [7, None], "label": [None, "a"], "channel": "ch1", "status": ["bad", "good"]}
    with refused("two different values of 'status'"):
        data.declare(pd.DataFrame(rows))


@ignoring_what_is_spared
def test_stages_that_do_not_go_together_are_said():
    raw = declared().pick(["R_TA", "biceps"])
    envelope = signal.envelope(raw)
    signal.normalize(envelope, to=envelope)
    with warned("raw in some trials"):
        mx.measure(mx.Dataset([raw, envelope], ["a", "b"]), measures=["peak"])
    with warned("quality is meant for raw EMG"):
        mx.stats.quality(envelope)


def test_a_studys_site_tells_the_muscle(tmp_path):
    with mx.Study(tmp_path / "study.db") as study:
        study.add_subject("s1")
        visit = study.add_session("s1")
        study.add_site(visit, "ch1", "soleus")
        study.add_recording(visit, mx.Recording(noise(9), 100), "rest")
        assert study.dataset().channel_info.loc["ch1", "muscle"] == "soleus"


def test_a_sheets_row_with_a_stray_comma_is_refused(tmp_path):
    (tmp_path / "sheet.csv").write_text("channel,status\nch1,bad: loose, then off\n")
    with refused("more cells than headings"):
        mx.Recording(noise(9), 100).declare(tmp_path / "sheet.csv")
