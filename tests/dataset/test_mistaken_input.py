"""Slips that are easy to make with one's own data."""

import numpy as np
import pytest
from helpers import refused, toy, warned

import myocross as mx


def test_channels_in_rows():
    with warned("pass data.T"):
        mx.Recording(np.zeros((8, 2000)), 250)


def test_a_folder_takes_the_options_that_its_warnings_name(tmp_path):
    for label in "ab":
        (tmp_path / f"{label}.csv").write_bytes("Łydka;Udo\n1,5;2\n2,5;3\n".encode("cp1250"))
    data = mx.Dataset.from_folder(tmp_path, "{label}.csv", 100, encoding="cp1250", decimal=",")
    assert data.recordings[1].pick("Łydka").data[:, 0].tolist() == [1.5, 2.5]


def test_a_channel_that_is_in_another_group(tmp_path):
    rows = "".join(f"{i / 100},{i % 3},{i}\n" for i in range(50))
    (tmp_path / "a.csv").write_text("Time (s),TA (mV),knee (deg)\n" + rows)
    with refused("also holds 'angle', which mx.read_all gives"):
        mx.read(tmp_path / "a.csv").pick("knee")


def test_a_regression_needs_no_labels(rng):
    effort = np.tile(np.linspace(1, 3, 2000), 2)
    trials = [
        mx.Recording(np.c_[effort * rng.normal(size=4000), effort], 1000, ["emg", "force"])
        for _ in range(3)
    ]
    assert mx.evaluate(mx.Regressor("force", "mav"), trials).r2 > 0.5


def test_predicting_a_whole_dataset(session):
    recognizer = mx.Recognizer("htd").fit(session)
    of_one = recognizer.predict(session).xs(1, level="trial")
    assert of_one.tolist() == recognizer.predict(session.recordings[1]).tolist()


@pytest.mark.parametrize(
    "use",
    [mx.measure, mx.signal.rectify, lambda data: data.select(label="a"), mx.Recognizer("htd").fit],
)
def test_trials_that_were_moved_or_cut_apart_from_their_recordings(use):
    data = toy()
    data.trials = data.trials.sort_values("label")
    with pytest.warns(mx.exceptions.DatasetWarning, match="another order"):
        use(data)
    data.trials = data.trials.sort_index().iloc[:2]
    with pytest.raises(mx.InputError, match="9 recordings, and 2 rows"):
        use(data)


def test_what_is_assigned_to_a_recording_is_checked(tmp_path):
    recording = mx.Recording(np.ones((100, 2)), 100)
    with pytest.raises(mx.InputError, match="fs must be"):
        recording.fs = -1
    with pytest.raises(mx.InputError, match="data must"):
        recording.data = None
    recording.data = recording.data[:, :1]
    with pytest.raises(mx.InputError, match="channel names"):
        recording.save(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("given", "meant"),
    [(1.0, True), ("yes", True), (np.array(True), True), ("", False)],
)
def test_a_flag_may_come_from_a_spreadsheet(given, meant, rng):
    x = rng.normal(size=500)
    found, expected = (mx.signal.lowpass(x, 50, fs=1000, zero_phase=z) for z in (given, meant))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("given", ["no", "False", np.nan])
def test_a_flag_that_python_would_take_for_true_is_refused(given, rng):
    with pytest.raises(mx.InputError, match="zero_phase must be True or False"):
        mx.signal.lowpass(rng.normal(size=500), 50, fs=1000, zero_phase=given)
