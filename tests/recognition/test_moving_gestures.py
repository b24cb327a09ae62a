"""Whole trials, and motion sensors beside EMG."""

import numpy as np
import pytest
from helpers import chunks, refused, toy
from numpy.testing import assert_allclose
from scipy.linalg import logm

import myocross as mx

NAMES = ["acc x", "flexor", "extensor", "acc y"]


def in_and_out(count=24):
    """One muscle and then the other, or the reverse, in trials of any length."""
    rng, trials = np.random.default_rng(0), []
    for trial in range(count):
        effort = np.repeat([[5, 1], [1, 5]], rng.integers(400, 700), axis=0)[:: (-1) ** trial]
        trials.append(mx.Recording(rng.normal(size=effort.shape) * effort, 1000))
    return mx.Dataset(trials, ["in", "out"] * (count // 2))


def waving():
    """The same EMG throughout. The hand moves along one diagonal, or along the other."""
    rng, trials = np.random.default_rng(0), []
    for trial in range(8):
        x = rng.normal(size=(1500, 4))
        wave = np.sin(np.arange(1500) / 30 + trial)
        x[:, [0, 3]] = 0.05 * x[:, [0, 3]] + np.c_[9.8 + wave, (-1) ** trial * wave]
        trials.append(mx.Recording(x, 1000, NAMES))
    return mx.Dataset(trials, ["left", "right"] * 4)


@pytest.mark.parametrize("features", [None, "htd", np.std])
def test_whole_trials_keep_the_order(features):
    report = mx.evaluate(mx.Recognizer(features, window="trial"), in_and_out(), folds=3)
    assert report.accuracy == report.trial_accuracy == 1
    assert report.windows == 24


def test_whole_trials_of_counts():
    recognizer = mx.Recognizer("atc", window="trial", threshold=2)
    assert mx.evaluate(recognizer, in_and_out(), folds=3).accuracy == 1


def test_a_report_points_to_whole_trials_only_where_they_help():
    assert 'window="trial"' in repr(mx.evaluate(mx.Recognizer(), in_and_out(), folds=3))
    chance = mx.Dataset(in_and_out().recordings, ["a", "a", "b", "b"] * 6)
    assert not mx.evaluate(mx.Recognizer(), chance, folds=3).notes


def test_a_whole_trials_features_are_those_of_its_parts(tmp_path):
    data = in_and_out()
    recognizer = mx.Recognizer("rms", window="trial", band=(None, None)).fit(data)
    x = data.recordings[0].data[:800]
    row = recognizer.transform(x).iloc[0]
    assert_allclose(row["rms, half 2"], np.sqrt((x[200:600] ** 2).mean(axis=0)))
    assert_allclose(row["logmav, eighth 8"], np.log(np.abs(x[700:]).mean(axis=0)), atol=1e-3)
    recognizer.save(tmp_path / "r.json")
    loaded = mx.Recognizer.load(tmp_path / "r.json")
    assert loaded.settings_["window"] == "trial"
    assert loaded.predict(data.recordings[1]).to_dict() == {data.recordings[1].duration: "out"}
    for call in (loaded.stream, lambda: loaded.export_c(tmp_path / "r.h", whole=True)):
        with refused('window="trial"'):
            call()
    with refused("leave them out"):
        mx.Recognizer(window="trial", steady=True).fit(data)


def test_whole_trials_adapt_to_a_turned_band():
    data = toy(("rest", "a", "b", "c", "d"), channels=6)
    turned = data.map(lambda trial: mx.Recording(np.roll(trial.data, 2, 1), trial.fs))
    adapted = mx.Recognizer(window="trial").fit(data).adapt(turned.select(repetition=0))
    assert adapted.score(turned.select(repetition=[1, 2])).accuracy == 1


def test_motion_gets_features_of_its_own():
    data = waving()
    trial = data.recordings[0]
    table = mx.Recognizer("mav").fit(data).transform(trial)
    assert list(table["mav"]) == ["flexor", "extensor"]
    window = trial.pick(["acc x", "acc y"]).data[25:275]
    spread = np.vstack([r.pick(["acc x", "acc y"]).data for r in data.recordings]).std(axis=0)
    assert_allclose(table["level"].iloc[1], window.mean(axis=0))
    assert_allclose(table["logspread"].iloc[1], np.log(window.std(axis=0) / spread), atol=1e-4)
    scaled = (window - window.mean(axis=0)) / spread
    lagged = np.c_[scaled[20::10], scaled[:-20:10]]
    covariance = lagged.T @ lagged / len(lagged)
    logarithm = logm(covariance + (1e-4 * np.trace(covariance) / 4 + 1e-6) * np.eye(4))
    weighted = logarithm * np.where(np.eye(4), 1, np.sqrt(2))
    assert_allclose(table["movement"].iloc[1], weighted[np.tril_indices(4)], atol=1e-3)


def test_motion_streams_saves_and_is_no_part_of_the_ring(tmp_path):
    data = waving()
    assert mx.evaluate(mx.Recognizer(), data).accuracy == 1
    mx.Recognizer().fit(data).save(tmp_path / "r.json")
    recognizer = mx.Recognizer.load(tmp_path / "r.json")
    x = np.vstack([trial.data for trial in data.recordings[:2]])
    stream = recognizer.stream(details=True)
    pushed = [
        d.label for chunk in chunks(x, np.random.default_rng(0), 90) for d in stream.push(chunk)
    ]
    assert pushed == list(recognizer.predict(x))
    assert list(recognizer.check(data).index) == ["flexor", "extensor"]
    assert set(recognizer.adapt(data.select(repetition=0)).predict(data.recordings[3])) == {"right"}


@pytest.mark.parametrize(("with_motion", "least"), [(False, 0.69), (True, 0.93)])
def test_real_signs(shared, with_motion, least):
    signs = np.load(shared("data/studies/signs.npz"))
    x, names = signs["emg"], ["emg 1", "emg 2", "emg 3", "emg 4"]
    if with_motion:
        x = np.concatenate([x, np.repeat(signs["motion"], 10, axis=1)], axis=2)
        names += [f"{sensor} {axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
    data = mx.Dataset(x, signs["label"], repetition=signs["repetition"], fs=1000, channels=names)
    assert mx.evaluate(mx.Recognizer(window="trial"), data, folds=5).trial_accuracy >= least
