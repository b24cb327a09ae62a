"""Slips that are easy to make with one's own data."""

import numpy as np
from helpers import refused, warned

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
