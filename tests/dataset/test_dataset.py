import shutil
import zipfile

import numpy as np
import pytest
from helpers import refused, toy, warned

import myocross as mx


def test_hand_signs(hand_signs):
    counts = hand_signs.trials.groupby(["subject", "session", "label"]).size()
    assert (len(counts), set(counts)) == (20, {6})
    assert sum(map(len, hand_signs.recordings)) == 731_682
    assert hand_signs.recordings[0].data[0].tolist() == [127, 123, 128, 134, 125, 128, 130, 124]
    assert (hand_signs.fs, hand_signs.rest) == (250, "rest")


def test_3dc(three_dc, shared):
    trial = three_dc.select(subject=3, repetition=5, label="power grip")
    name = "Source_code_plus_dataset/Dataset/Participant3/test/3dc/EMG/3dc_EMG_gesture_1_7.txt"
    with zipfile.ZipFile(shared("data/3dc.zip")) as archive:
        expected = np.loadtxt(archive.open(name), delimiter=",")
    np.testing.assert_array_equal(trial.recordings[0].data, expected)
    assert (len(three_dc), trial.trials["part"].item(), trial.rest) == (968, "test", "neutral")


def test_myo(shared):
    data = mx.datasets.load("myo", shared("data/myo.zip"))
    trial = data.select(subject="Male3", session="Test1", repetition=9, label="wrist flexion")
    with zipfile.ZipFile(shared("data/myo.zip")) as archive:
        expected = np.frombuffer(archive.read("EvaluationDataset/Male3/Test1/classe_9.dat"), "<i2")
    np.testing.assert_array_equal(trial.recordings[0].data.ravel(), expected)
    assert (len(data), data.fs, len(data.select(part="train"))) == (1512, 200, 504)


def test_a_partial_copy_under_another_top_folder(shared, tmp_path):
    with zipfile.ZipFile(shared("data/myo.zip")) as archive:
        archive.extractall(
            tmp_path / "repo-main", [n for n in archive.namelist() if "/Male1/" in n]
        )
    for path in (tmp_path, shutil.make_archive(tmp_path / "copy", "zip", tmp_path, "repo-main")):
        with warned("holds 1 of its 18 subjects"):
            assert len(mx.datasets.load("myo", path)) == 84
    with refused("Male2", OSError):
        mx.datasets.load("myo", tmp_path, subjects="Male2")
    (tmp_path / "repo-main/EvaluationDataset/Male1/Test0/classe_3.dat").write_bytes(b"abc")
    with refused("classe_3.dat .* damaged"):
        mx.datasets.load("myo", tmp_path, subjects="Male1")


def test_select():
    data = toy(subject=["x"] * 3 + ["y"] * 6)
    assert data.trials["repetition"].tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 1]
    chosen = data.select(subject="y", label=["a", "b"], repetition=1)
    assert chosen.recordings == data.recordings[7:]
    with refused("no trial has subject 'z', only 'x', 'y'"):
        data.select(subject="z")


def test_channels_are_put_in_one_order():
    a, b = mx.Recording([[1, 2]], 10, ["x", "y"]), mx.Recording([[2, 1]], 10, ["y", "x"])
    assert mx.Dataset([a, b], [0, 1]).recordings[1].data.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"fs": 20}, "trial 2: its rate is 20 Hz"),
        ({"data": np.ones((5, 3)), "channels": None}, "3 channels"),
        ({"channels": ["x", "z"]}, "no channel 'y'"),
        ({"units": "V"}, "in V where mV"),
        ({"kind": "atc"}, "kind"),
    ],
)
def test_trials_must_be_alike(other, message):
    usual = {"data": np.ones((5, 2)), "fs": 10, "channels": ["x", "y"], "units": "mV"}
    with refused(message):
        mx.Dataset([mx.Recording(**usual)] * 2 + [mx.Recording(**usual | other)], [0, 1, 2])


def test_bad_descriptions():
    recordings = toy().recordings
    with refused("9 recordings but 2"):
        mx.Dataset(recordings, ["a", "b"])
    with refused("trial 8"):
        mx.Dataset(recordings, [1] * 8 + [np.nan])
    with refused("none of the labels"):
        mx.Dataset(recordings, ["a"] * 9, rest="Rest")


def test_from_folder(tmp_path):
    for name in ("s2/rest_1.csv", "s10/wrist_up_2.csv", "s2/notes.txt", "s2/.DS_Store"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("a,b\n1,2\n3,4\n")
    with warned("1 files do not fit.*s2/notes.txt"):
        data = mx.Dataset.from_folder(
            tmp_path, "s{subject}/{label}_{repetition}.csv", fs=10, rest="rest"
        )
    assert data.trials.to_numpy().tolist() == [[2, 1, 1, "rest"], [10, 1, 2, "wrist_up"]]
    assert data.recordings[1].channels == ["a", "b"]
    with refused("no file .* fits"):
        mx.Dataset.from_folder(tmp_path, "{label}.edf")


def test_crop_moves_events():
    r = mx.Recording(np.arange(40.0), 10, events=[(0.5, 1, "a"), (2, 0, "b"), (3.5, 0, "c")])
    part = r.crop(1, 3)
    assert (part.data[0, 0], len(part)) == (10, 20)
    assert part.events.to_numpy().tolist() == [[0, 0.5, "a"], [1, 0, "b"]]


def test_views_keep_text_as_text():
    data = toy(labels=("<script>", "$x^$"))
    assert "<script>" not in data._repr_html_()
    assert "<b>x" not in mx.Recording([1], 1, ["<b>x"], kind="<b>x")._repr_html_()
    ax = data.plot()
    ax.figure.canvas.draw()
    assert len(ax.lines) == 3
