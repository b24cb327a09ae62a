"""Our files in other programs, and what the libraries that we read with leave out."""

import shutil
import struct
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
import scipy.io.wavfile
import wfdb
from helpers import refused, toy, warned
from neo.io import Spike2IO

import myocross as mx

X = np.random.default_rng(8).normal(size=(2345, 2)) * [1, 10]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("fs", [1000, 20000 / 9, 52000 / 27, 1 / 0.13])
def test_edflib_opens_what_we_write(fs, suffix):
    mx.Recording(X, fs, ["a", "b"], "mV", events=[(0.25, 0.5, "grüß")]).save(f"a.{suffix}")
    with pyedflib.EdfReader(f"a.{suffix}") as file:
        assert file.getSampleFrequency(1) == pytest.approx(fs, rel=1e-9)
        np.testing.assert_allclose(file.readSignal(1)[: len(X)], X[:, 1], atol=1e-3)
        assert (0.25, 0.5, "grüß") in zip(*file.readAnnotations(), strict=True)
    assert len(mx.read(f"a.{suffix}")) == len(X)


@pytest.fixture
def in_mne():
    values = X.copy()
    values[100:130, 1] = np.nan
    mx.Recording(values, 1000, ["biceps", "triceps"], "mV").save("a.edf")
    return mne.io.read_raw_edf("a.edf", preload=True, verbose="error")


def test_mne_leaves_out_our_padding_and_gaps(in_mne):
    marks = {each["description"]: each for each in in_mne.annotations}
    assert (marks["BAD_ACQ_SKIP"]["onset"], marks["BAD_gap"]["ch_names"]) == (2.345, ("triceps",))
    kept = in_mne.get_data("triceps", reject_by_annotation="omit", verbose="error")
    assert kept.size == len(X) - 30


def test_what_mne_edited_is_read_as_edited(in_mne):
    in_mne.reorder_channels(["triceps", "biceps"]).export("b.edf", verbose="error")
    r = mx.read("b.edf")
    assert (r.channels, len(r)) == (["triceps", "biceps"], len(X))
    assert np.argwhere(np.isnan(r.data)).tolist() == [[row, 0] for row in range(100, 130)]
    assert np.nanstd(r.data[:, 0]) == pytest.approx(10 * r.data[:, 1].std(), rel=0.1)


def test_a_file_that_was_made_longer_is_read_whole():
    mx.Recording(X[:2000], 1000, ["a", "b"]).save("a.edf")
    edf = edfio.read_edf("a.edf")
    twice = [edfio.EdfSignal(np.tile(s.data, 2), 1000, label=s.label) for s in edf.signals]
    edfio.Edf(twice, annotations=edf.annotations).write("b.edf")
    assert len(mx.read("b.edf")) == 4000


def test_a_users_label_is_never_taken_for_our_marks():
    events = [(0.1, 0.2, "BAD_gap"), (2.0, 0.345, "BAD_ACQ_SKIP")]
    mx.Recording(X, 1000, events=events).save("a.edf")
    r = mx.read("a.edf")
    assert list(r.events.itertuples(index=False)) == events
    assert np.isfinite(r.data).sum() == X.size


def test_an_annotation_may_hold_a_tab_and_any_encoding():
    marks = [edfio.EdfAnnotation(0.5, None, "left_hand"), edfio.EdfAnnotation(1, None, "r_ka")]
    content = edfio.Edf(
        [edfio.EdfSignal(X[:2000, 0], 1000, label="mi_sien")], annotations=marks
    ).to_bytes()
    for old, new in ((b"t_h", b"t\th"), (b"r_k", b"r\xeak"), (b"i_s", b"i\xeas")):
        content = content.replace(old, new)
    Path("a.edf").write_bytes(content)
    r = mx.read("a.edf", encoding="cp1250")
    assert (r.channels, r.events["label"].tolist()) == (["mięsien"], ["left\thand", "ręka"])


def write_xdf(stamps, values, marked):
    def chunk(tag, stream, body):
        body = (struct.pack("<I", stream) if stream else b"") + body
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, 0, b"<info><version>1.0</version></info>")
    streams = (("EMG", 250, stamps, values), ("Markers", 0, marked, np.ones(len(marked))))
    for number, (kind, fs, times, samples) in enumerate(streams, 1):
        fields = {
            "name": kind,
            "type": kind,
            "channel_count": 1,
            "nominal_srate": fs,
            "channel_format": "double64",
        }
        about = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        rows = b"".join(struct.pack("<Bdd", 8, *row) for row in zip(times, samples, strict=True))
        content += chunk(2, number, f"<info>{about}</info>".encode())
        content += chunk(3, number, struct.pack("<BI", 4, len(times)) + rows)
    Path("a.xdf").write_bytes(content)


@pytest.mark.parametrize("lost", [0, 12, 100, 2000])
def test_xdf_markers_stay_at_their_samples_beside_a_dropout(lost, rng):
    times = 50 + np.arange(20_000) / 250.01
    kept = np.delete(np.arange(20_000), range(9000, 9000 + lost))
    values, at = np.zeros(20_000), [500, 8900, 11_100, 19_000]
    values[at] = 1
    jitter = np.repeat(rng.normal(0, 0.002, 2000), 10)
    write_xdf((times + jitter)[kept], values[kept], times[at])
    if lost:
        with warned(f"paused for {lost / 250:.2g}"[:14]):
            r = mx.read("a.xdf")
    else:
        r = mx.read("a.xdf")
    onsets = r.events.loc[r.events["label"] == 1, "onset"]
    np.testing.assert_allclose(onsets, np.flatnonzero(r.data) / 250, atol=0.002)


def test_spike2_waves_are_those_of_neo(shared):
    path = shared("data/more-lab-files/tremor.smr")
    (segment,) = Spike2IO(str(path), try_signal_grouping=False).read_block().segments
    ours = {name: r.pick(name) for r in mx.read_all(path).values() for name in r.channels}
    assert len(segment.analogsignals) == len(ours)
    for theirs in segment.analogsignals:
        r = ours[theirs.array_annotations["channel_names"][0]]
        assert r.fs == pytest.approx(float(theirs.sampling_rate))
        np.testing.assert_allclose(r.data[-len(theirs) :], theirs.magnitude, rtol=1e-5, atol=1e-9)


def test_wfdb_names_and_units_are_the_headers():
    wfdb.wrsamp("a", 500, ["uV", "uV"], ["left arm", "b"], p_signal=X, fmt=["16", "16"])
    header = Path("a.hea").read_text("utf-8").replace("uV", "µV", 1).replace("uV", "a.u.")
    Path("a.hea").write_text(header, "utf-8")
    Path("both.hea").write_text(f"both/2 2 500 {2 * len(X)}\na {len(X)}\na {len(X)}\n")
    for name in ("a", "both"):
        found = [(r.channels, r.units) for r in mx.read_all(f"{name}.hea").values()]
        assert found == [(["left arm"], ["µV"]), (["b"], ["a.u."])]


def test_wfdb_with_no_calibration_has_no_unit():
    Path("a.hea").write_text("a 1 100 50\na.dat 16 0 12 0 0 0 0 soleus\n")
    (100 * X[:50, 0]).astype("<i2").tofile("a.dat")
    with warned("soleus has no calibration"):
        assert mx.read("a.hea").units == [None]


@pytest.mark.parametrize("stated", [0, 400])
def test_a_wav_whose_header_is_behind_is_read_whole(stated):
    scipy.io.wavfile.write("a.wav", 8000, (100 * X).astype("i2"))
    content = bytearray(Path("a.wav").read_bytes())
    Path("b.wav").write_bytes(content + b"LIST\4\0\0\0INFO")
    struct.pack_into("<I", content, 4, 36 + stated)
    struct.pack_into("<I", content, 40, stated)
    Path("a.wav").write_bytes(content)
    with warned(f"counts {stated // 4} samples, and 2345 follow"):
        np.testing.assert_array_equal(mx.read("a.wav").data, mx.read("b.wav").data)


def test_brainvision_by_channels_needs_every_point():
    Path("a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "DataFormat=BINARY\nDataOrientation=VECTORIZED\nDataPoints=2345\nNumberOfChannels=2\n"
        "SamplingInterval=500\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=a,,1,mV\nCh2=b,,1,mV\n"
    )
    X.T.astype("<f4").tofile("a.eeg")
    np.testing.assert_allclose(mx.read("a.vhdr").data, X, rtol=1e-6)
    X.T.ravel()[:4000].astype("<f4").tofile("a.eeg")
    with refused("cut off"):
        mx.read("a.vhdr")


def test_bids_folders_that_were_merged_are_two_people():
    for name in ("first", "second"):
        toy(repetitions=1).save_bids(name)
    Path("first/sub-P2/emg").mkdir(parents=True)
    for file in Path("second/sub-1/emg").iterdir():
        shutil.copy(file, Path("first/sub-P2/emg", file.name.replace("sub-1", "sub-P2")))
    Path("first/participants.tsv").write_text(
        "participant_id\tgroup\nsub-1\tcontrol\nsub-P2\tstroke\n"
    )
    trials = mx.Dataset.from_bids("first").trials
    assert trials.groupby(["subject", "group"]).size().to_dict() == {
        ("1", "control"): 3,
        ("P2", "stroke"): 3,
    }


def test_bids_tables_are_read_as_edited():
    r = mx.Recording(X, 1000, ["a", "b"], events=[(0.1, 0.0, 7), (0.2, 0.0, 8)])
    mx.Dataset([r], "grip").save_bids("o")
    (events,), (channels,) = (
        list(Path("o").rglob(f"*_{kind}.tsv")) for kind in ("events", "channels")
    )
    pd.read_csv(events, sep="\t").head(1).assign(onset=0.7).to_csv(events, sep="\t", index=False)
    channels.write_text(channels.read_text("utf-8").replace("\nb\t", "\nsoleus\t"))
    for file in list(Path("o").rglob("*task-grip*")):
        file.rename(str(file).replace("task-grip", "task-pinch"))
    data = mx.Dataset.from_bids("o")
    assert (data.labels, data.recordings[0].channels) == (["pinch"], ["a", "soleus"])
    assert list(data.recordings[0].events.itertuples(index=False)) == [(0.7, 0, 7)]


def test_saving_bids_keeps_the_folder_itself():
    Path("o").mkdir(0o700)
    before = Path("o").stat()
    toy(repetitions=1).save_bids("o")
    assert (Path("o").stat().st_ino, Path("o").stat().st_mode) == (before.st_ino, before.st_mode)
    assert len(mx.Dataset.from_bids("o")) == 3


def test_bids_takes_many_names_that_it_cannot_spell():
    names = [chr(0x3041 + i) * 2 for i in range(80)]
    mx.Dataset([mx.Recording(X[:20], 100)] * 80, "a", names).save_bids("o")
    assert mx.Dataset.from_bids("o").trials["subject"].tolist() == names
    assert max(len(path.name) for path in Path("o").glob("sub-*")) < 10
