import json
import shutil
import time
import tracemalloc

import c3d
import made_files
import neo.rawio
import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
from conftest import SHARED
from helpers import refused, warned
from made_files import BINARIES, NAMES, SIGNAL, TEXTS, rows, timed

import myocross as mx
from myocross._cli import main

LAB = SHARED / "data/lab-files"
REAL = list(json.loads((LAB / "expected.json").read_text("utf-8"))) if LAB.is_dir() else ["any"]
MADE = {name: text.encode() for name, text in TEXTS.items()} | BINARIES
quiet = pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return mx.read(tmp_path / "file", **options)

    return saved_and_read


@quiet
@pytest.mark.parametrize("name", REAL)
def test_real_files_read_as_an_independent_reader_found(name, shared):
    expected = json.loads(shared("data/lab-files/expected.json").read_text("utf-8"))[name]
    (r, at), *_ = (
        (r, at)
        for r in mx.read_all(LAB / name).values()
        for at, channel in enumerate(r.channels)
        if expected["name"] in (None, channel)
        and (not expected["starts"] or np.allclose(r.data[:3, at], expected["starts"], 1e-6, 0))
    )
    assert r.fs == pytest.approx(expected["fs"], rel=1e-6)
    assert expected["samples"] in (None, len(r))
    assert expected["unit"] in (None, r.units[at])
    assert len(r.events) >= expected.get("events", 0)


@pytest.mark.parametrize(
    ("name", "said"),
    [("delsys-discover.shpf", "SHPF.*CSV"), ("shimmer-ecg-sd.bin", "Shimmer.*Consensys")],
)
def test_a_closed_format_is_named(name, said, shared, tmp_path):
    with refused(said):
        mx.read(shutil.copy(shared(f"data/lab-files/{name}"), tmp_path / "file"))


@quiet
@pytest.mark.parametrize("name", MADE)
def test_each_makers_layout(name, read):
    r = read(MADE[name])
    np.testing.assert_allclose(r.data, SIGNAL)
    assert (r.kind, r.fs) == ("emg", pytest.approx(1000))
    assert r.channels == NAMES or name in ("otb4", "delsys api")
    marks = r.events[r.events["label"] == "go"]
    assert marks["onset"].tolist() == pytest.approx([0.1] * len(marks))
    assert len(marks) == (
        name
        in (
            "labchart",
            "labview",
            "noraxon record",
            "qualisys",
            "spike2",
            "labchart matlab",
            "spike2 matlab",
        )
    )


def test_otb_plus_has_the_makers_factor(read):
    with warned("does not state its converter's range"):
        r = read(made_files.otb_plus())
    np.testing.assert_allclose(r.data, 4 * SIGNAL * 0.00050863, rtol=1e-5)


@quiet
@pytest.mark.parametrize("name", [*TEXTS, "poly5", "hpf", "otb4", "otb+"])
def test_a_mutated_file_is_read_or_refused_in_little_time_and_memory(name, read, rng):
    sound, outcomes = MADE.get(name) or made_files.otb_plus(), set()
    tracemalloc.start()
    try:
        for _ in range(60):
            content = bytearray(sound[: rng.integers(1, 5 * len(sound))])
            for at in rng.integers(min(len(content), 150 if name in TEXTS else 1200), size=3):
                content[at] = rng.choice(list(b'\n,\t"09-.e\0\xff\x7f'))
            began = time.process_time()
            try:
                outcomes.add(len(read(bytes(content))) > 0)
            except mx.MyocrossError as error:
                outcomes.add("internal error" not in str(error))
            assert time.process_time() - began < 30
        assert tracemalloc.get_traced_memory()[1] < 1 << 30
    finally:
        tracemalloc.stop()
    assert outcomes == {True}


@quiet
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "lab-files/header-events",
        "lab-files/mips",
        "lab-files/analog-only",
        "exports/gait",
        "exports/shoulder",
    ],
)
def test_c3d_equals_py_c3d(name, shared):
    path = shared(f"data/{name}.c3d")
    with path.open("rb") as file:
        frames = list(c3d.Reader(file).read_frames(copy=True))
    ours = [column for r in mx.read_all(path).values() for column in r.data.T]
    points = np.array([np.where(p[:, 3:4] < 0, np.nan, p[:, :3]).ravel() for _, p, _ in frames])
    for theirs in [*np.hstack([analog for _, _, analog in frames]), *points.T]:
        assert any(len(x) == len(theirs) and np.allclose(x, theirs, 1e-5, 1e-6, True) for x in ours)


def test_brainvision_floats_have_their_resolution_which_neo_drops(tmp_path):
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        "Ch1=TA,,0.25,mV\nCh2=soleus,,0.25,mV\n"
    )
    (tmp_path / "a.vmrk").write_text("Title\n[Marker Infos]\nMk1=Stimulus,go,101,1,0\n")
    (4 * SIGNAL).astype("<f4").tofile(tmp_path / "a.eeg")
    r = mx.read(tmp_path / "a.eeg")
    np.testing.assert_array_equal(r.data, SIGNAL)
    assert r.events.to_numpy().tolist() == [[0.1, 0.0, "go"]]
    peer = neo.rawio.BrainVisionRawIO(tmp_path / "a.vhdr")
    peer.parse_header()
    assert peer.header["signal_channels"]["gain"][0] == 1, "neo could now replace our reader"


def test_parquet_wav_and_matlab_tables(tmp_path):
    frame = pd.DataFrame({"time": made_files.TIMES, "TA": SIGNAL[:, 0], "soleus": SIGNAL[:, 1]})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.set_index(pd.to_datetime(frame.pop("time"), unit="s")).to_parquet(tmp_path / "b.parquet")
    scipy.io.wavfile.write(tmp_path / "c.wav", 1000, SIGNAL.astype("f4"))
    for version in ("v7", "v7.3"):
        matio = pytest.importorskip("matio")
        variables = {"T": frame, "fs": 1000.0, "who": np.array(["S01"], np.dtypes.StringDType())}
        matio.save_to_mat(str(tmp_path / f"{version}.mat"), variables, version)
    for path in tmp_path.iterdir():
        r = mx.read(path)
        np.testing.assert_array_equal(r.data, SIGNAL)
        assert (r.fs, r.channels) == (1000, ["ch1", "ch2"] if path.suffix == ".wav" else NAMES)


def test_excel_groups_go_by_sheet_and_still_by_kind(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for i, sheet in enumerate(["before", "after"]):
            pd.DataFrame({"TA": SIGNAL[:, i]}).to_excel(book, sheet_name=sheet, index=False)
    groups = mx.read_all(tmp_path / "a.xlsx", 1000)
    assert list(groups) == ["before", "after"]
    assert groups["emg"] is groups["before"]
    with warned("more EMG than 'before'.*after"):
        mx.read(tmp_path / "a.xlsx", 1000)


@pytest.mark.parametrize(
    "line",
    [
        "Sampling frequency was set at 1000 Hz.",
        "sampled at 1 kHz",
        "1 msec/sample",
        "dt = 0.001 s",
        "1000 samples per second",
        "Fréquence d'échantillonnage : 1000 Hz",
        "Abtastfrequenz (Hz): 1000",
        "Sample interval (ms): 1",
        "采样率: 1000Hz",
    ],
)
def test_a_rate_in_any_wording(line, read):
    assert read(f"{line}\nTA,soleus\n" + rows(separator=",")).fs == 1000


def test_rates_in_headings_and_rates_that_disagree(read):
    r = read("TA (1000 Hz)\tsoleus (1000 Hz)\n" + rows())
    assert (r.fs, r.channels) == (1000, NAMES)
    with refused("states no sampling rate"):
        read("TA (20-450 Hz)\tsoleus LP 400 Hz\n" + rows())
    with refused(r"several rates \('1000', '2000' Hz\)"):
        read("Fs: 1000\nSampled at 2 kHz\nTA\tsoleus\n" + rows())
    with warned("time column gives 1000 Hz, and fs=500"):
        read("time\tTA\tsoleus\n" + rows(timed), fs=500)


@pytest.mark.parametrize("odd", ["\t300\t300", "Gain\t1000\t1000", "1234", "recorded on Monday"])
def test_a_line_above_the_numbers_is_reported_and_is_no_sample_or_name(odd, read):
    with warned(f"not used.*{odd.split()[0]}"):
        r = read(f"time\tTA\tsoleus\n{odd}\n" + rows(timed))
    np.testing.assert_array_equal(r.data, SIGNAL)
    assert r.channels == NAMES


@pytest.mark.parametrize(
    "content", [TEXTS["noraxon record"], made_files.matlab(emg=SIGNAL, fs=1000, name="Doe")]
)
def test_what_a_header_says_of_the_person_is_not_saved(content, read, tmp_path):
    r = read(content)
    assert "Doe" in str(r.info)
    r.save(tmp_path / "out.npy")
    assert b"Doe" not in (tmp_path / "out.npy").read_bytes()


def test_events_stay_at_their_samples_under_a_given_rate(read):
    with warned("states 1000 Hz"):
        assert read(TEXTS["spike2"], fs=2000).events["onset"][0] == pytest.approx(0.05)


def test_info_and_folders_whose_files_share_names(tmp_path, capsys):
    for folder in ("in/ill/s1", "in/well/s2"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "fist.txt").write_text(TEXTS["labchart"])
    assert main(["info", str(tmp_path / "in/ill/s1/fist.txt")]) == 0
    shown = capsys.readouterr().out
    assert all(
        part in shown for part in ("LabChart text", "1000 Hz", "TA (mV)", "note: its 2 blocks")
    )
    pattern = "{group}/s{subject}/{label}.txt"
    options = [
        "--pattern",
        pattern,
        "--channels",
        "soleus",
        "--features",
        "mav",
        "-o",
        str(tmp_path / "out"),
    ]
    assert main(["features", str(tmp_path / "in"), *options]) == 0
    table = pd.read_csv(tmp_path / "out/well/s2/fist-features.csv")
    assert table.iloc[0].tolist() == [
        "well",
        2,
        "fist",
        0,
        pytest.approx(np.abs(SIGNAL[:200, 1]).mean()),
    ]
    with warned("blocks"):
        data = mx.Dataset.from_folder(tmp_path / "in", pattern, channels="soleus")
    assert data.select(group="well").recordings[0].channels == ["soleus"]
    with refused("did you mean {subject}"):
        mx.Dataset.from_folder(tmp_path / "in", "*/s{subjet}/{label}.txt")


@pytest.mark.parametrize(
    ("content", "fs"),
    [
        ("Sample rate,2,kHz\nTA,soleus\n" + rows(separator=","), 2000),
        ("Sample interval,500,us\nTA,soleus\n" + rows(separator=","), 2000),
        (made_files.matlab(emg=SIGNAL, fs=2, fs_units="kHz"), 2000),
        ("Recorded at 2000 Hz, decimated by 4\n" + rows(), None),
        ("Video sampled at 100 Hz\n" + rows(), None),
        ("Rate: 60000 samples/min\n" + rows(), None),
        ("Sampling time: 10 s\n" + rows(), None),
        (made_files.matlab(emg=SIGNAL, stim={"freq": 30}), None),
    ],
    ids=range(8),
)
def test_a_rate_is_right_or_asked_for(content, fs, read):
    if fs:
        assert read(content).fs == fs
    else:
        with refused("fs="):
            read(content)


def test_what_is_not_side_by_side_is_not_put_so(read, tmp_path):
    with refused("long table"):
        read(
            "time,channel,value\n"
            + "".join(f"{i // 2 / 1000},{NAMES[i % 2]},{i % 7}\n" for i in range(400))
        )
    with warned("more EMG"):
        tables = {
            name: {"time": np.arange(300) / fs, "x": SIGNAL}
            for name, fs in (("a", 2000), ("b", 1000))
        }
        assert read(made_files.matlab(**tables)).data.shape == SIGNAL.shape
    with warned("more EMG"):
        trials = np.array([None, None])
        trials[0], trials[1] = SIGNAL, SIGNAL
        assert read(made_files.matlab(trials=trials, fs=1000)).data.shape == SIGNAL.shape
