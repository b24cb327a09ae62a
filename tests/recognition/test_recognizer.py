import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.signal as ss
from conftest import TESTS
from helpers import chunks, refused, toy, warned
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsClassifier

import myocross as mx

CHAINS = {
    "default": {},
    "atc-svm": {"features": "atc", "model": "svm", "step": 0.05, "hysteresis": 1},
    "atc-mlp": {"features": "atc", "model": mx.models.MLP((20,)), "idle_norm": 3},
    "thesis": {"features": "thesis", "model": "lda", "window": 0.1, "step": 0.3, "notch": 50},
    "linear": {"features": "rms", "model": mx.models.SVM(kernel="linear"), "step": 0.25},
    "foreign": {"features": "htd", "model": KNeighborsClassifier(), "step": 0.25},
}


@pytest.fixture(scope="module", params=CHAINS)
def fitted(request, session):
    return mx.Recognizer(**CHAINS[request.param]).fit(session.select(repetition=[0, 1]))


@pytest.fixture(scope="module")
def live(session):
    return np.concatenate([r.data[2000:2500] for r in session.select(repetition=2).recordings])


@pytest.mark.parametrize("most", [1, 7, 300, 5000])
def test_chunks_of_any_size_give_the_labels_of_predict(fitted, live, most, rng):
    x = live.copy()
    x[1210:1213, 2] = np.nan
    with warned("hold a gap"):
        expected = fitted.predict(x).tolist()
    stream = fitted.stream()
    assert [label for chunk in chunks(x, rng, most) for label in stream.push(chunk)] == expected
    assert None in expected
    assert len(set(expected)) >= 4


def test_the_chain_equals_scipy_and_scikit_learn(session, live):
    sos = ss.butter(4, 20, "highpass", fs=250, output="sos")

    def features(x):
        x, _ = ss.sosfilt(sos, x, axis=0, zi=ss.sosfilt_zi(sos)[..., None] * x[0])
        return np.sqrt((x[: len(x) // 50 * 50].reshape(-1, 50, 8) ** 2).mean(axis=1))

    tables = [features(r.data) for r in session.recordings]
    y = np.repeat(session.trials["label"], [len(t) for t in tables])
    expected = LinearDiscriminantAnalysis().fit(np.concatenate(tables), y).predict(features(live))
    labels = mx.Recognizer("rms", "lda", 0.2, 0.2).fit(session).predict(mx.Recording(live, 250))
    assert labels.tolist() == list(expected)
    np.testing.assert_allclose(labels.index, 0.2 * np.arange(1, 51))


def test_an_offset_makes_no_burst_at_the_start_or_after_a_gap(fitted, live):
    x = live.copy()
    x[1210] = np.nan
    shifted = x + np.where(np.arange(len(x)) < 1210, 1024, -4096)[:, None]
    assert fitted.stream().push(shifted) == fitted.stream().push(x)


def test_it_is_the_same_after_saving_or_pickling(fitted, live, tmp_path):
    expected = fitted.predict(live)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fitted)).predict(live), expected)
    if isinstance(fitted.model, KNeighborsClassifier):
        with refused("KNeighborsClassifier"):
            fitted.save(tmp_path / "model.json")
        assert not list(tmp_path.iterdir())
        return
    fitted.save(tmp_path / "model.json")
    loaded = mx.Recognizer.load(tmp_path / "model.json")
    pd.testing.assert_series_equal(loaded.predict(live), expected)
    assert repr(loaded) == repr(fitted)
    assert repr(loaded.settings_) == repr(fitted.settings_)


@pytest.mark.parametrize("path", sorted(TESTS.glob("data/recognizer-*.json")), ids=lambda p: p.stem)
def test_stored_files_of_every_version_still_work(path):
    recognizer, data = mx.Recognizer.load(path), toy(repetitions=1)
    for r, label in zip(data.recordings, data.labels, strict=True):
        assert set(recognizer.predict(r)) == {label}


def test_a_damaged_file_is_never_used(tmp_path, rng):
    path = tmp_path / "model.json"
    mx.Recognizer("htd").fit(toy()).save(path)
    whole = path.read_bytes()
    for at in rng.integers(len(whole), size=40):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(content)
            with refused("damaged"):
                mx.Recognizer.load(path)
    path.write_text(json.dumps({"format": "myocross-recognizer", "version": 99}))
    with refused("upgrade myocross"):
        mx.Recognizer.load(path)
    with refused("nothing.json", FileNotFoundError):
        mx.Recognizer.load(tmp_path / "nothing.json")


@pytest.mark.parametrize("labels", [(10, -3, 7), (0.5, 1.5, 2.0), ("rést", 1, 2.5), (False, True)])
def test_labels_come_back_unchanged(labels, tmp_path):
    data = toy(labels)
    mx.Recognizer().fit(data).save(tmp_path / "m")
    recognizer = mx.Recognizer.load(tmp_path / "m")
    for r, label in zip(data.recordings, labels, strict=False):
        for given in (recognizer.predict(r).tolist()[-1], recognizer.stream().push(r)[-1]):
            assert (given, type(given)) == (label, type(label))


def test_a_board_s_counts_train_and_predict_as_they_are():
    raw = toy()
    counts = [mx.Recording(mx.atc.count(r, 4), 1 / 0.13, kind="atc") for r in raw.recordings]
    board = mx.Dataset(counts, raw.trials["label"], rest="rest")
    on_counts = mx.Recognizer(idle_norm=3).fit(board)
    on_raw = mx.Recognizer("atc", band=(None, None), threshold=4).fit(raw)
    for recognizer in (on_counts, on_raw):
        labels = recognizer.predict(counts[1])
        assert labels.tolist() == ["a"] * 11
        assert labels.index[0] == pytest.approx(0.13)
        assert recognizer.stream("atc").push(counts[2].data[0]) == ["b"]
        assert recognizer.stream().push(counts[2]) == ["b"] * 11
    with refused("trained on a board's counts"):
        on_counts.predict(raw.recordings[0])
    with refused("give no 'htd'"):
        mx.Recognizer("htd").fit(board)


def test_thresholds_come_from_rest_and_halve_the_gestures_counts():
    data = toy(seconds=10, channels=2, labels=("rest", "a"))
    plain = {"features": "atc", "band": (None, None)}
    np.testing.assert_allclose(
        mx.Recognizer(**plain, sigmas=6).fit(data).settings_["threshold"], 6, rtol=0.02
    )
    chosen = mx.Recognizer(**plain).fit(data).settings_["threshold"]
    active = data.recordings[1]
    assert mx.atc.count(active, chosen)[:, 1].sum() / mx.atc.count(active, 1.5)[
        :, 1
    ].sum() == pytest.approx(0.5, abs=0.05)


def test_channels_match_by_name():
    data = toy()
    named = [mx.Recording(r.data, 1000, ["x", "y", "z"], "mV") for r in data.recordings]
    recognizer = mx.Recognizer().fit(mx.Dataset(named, data.trials["label"]))
    assert set(recognizer.predict(named[1].pick(["z", "x", "y"]))) == {"a"}
    assert set(recognizer.predict(data.recordings[1])) == {"a"}
    with refused("no channel 'z'"):
        recognizer.predict(mx.Recording(named[1].data, 1000, ["x", "y", "w"]))
    with refused("in V where mV"):
        recognizer.predict(mx.Recording(named[1].data, 1000, units="V"))


@pytest.mark.filterwarnings("ignore:channel 'ch4' is flat")
@pytest.mark.parametrize("features", [None, "atc", "thesis"])
def test_a_dead_channel_does_no_harm(features):
    data = toy(channels=4)
    for r in data.recordings:
        r.data[:, 3] = 2048.1
    assert mx.evaluate(mx.Recognizer(features), data).accuracy > 0.98


def test_gaps_and_short_trials_are_left_out_aloud():
    data = toy()
    data.recordings[0].data[700, 1] = np.nan
    data.recordings[1] = data.recordings[1].crop(0, 0.1)
    with warned("^1 trials are shorter"), warned("^2 windows hold a gap"):
        mx.Recognizer(window=0.2, step=0.1).fit(data)


def test_set_params_reaches_the_model():
    recognizer = mx.Recognizer(model="mlp").set_params(model__hidden=(7,), window=0.1)
    assert recognizer.get_params()["model__hidden"] == (7,)
    assert repr(recognizer) == "Recognizer(model=MLP(hidden=(7,)), window=0.1)"
    with refused("one of"):
        recognizer.set_params(windw=1)


def changed(change):
    data = toy()
    return mx.Dataset(
        [mx.Recording(change(r.data), 1000) for r in data.recordings], data.trials["label"]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mx.Recognizer().predict(np.ones((500, 3))), "not fitted"),
        (lambda: mx.Recognizer().fit(np.ones((5, 3))), "expected a Dataset"),
        (lambda: mx.Recognizer().fit(toy(("a",))), "only one class"),
        (lambda: mx.Recognizer("atc", idle_norm=999).fit(toy()), "lower idle_norm"),
        (lambda: mx.Recognizer("atc").fit(changed(lambda x: x)), "rest="),
        (lambda: mx.Recognizer().fit(changed(lambda x: 0 * x + 1)), "flat"),
        (lambda: mx.Recognizer().fit(changed(lambda x: x * [1, np.nan, 1])), "channel 'ch2'"),
        (lambda: mx.Recognizer(window=250).fit(toy()), "too short"),
        (lambda: mx.Recognizer(band=(20, 500)).fit(toy()), "below 500 Hz"),
        (lambda: mx.Recognizer(model="tree").fit(toy()), "'lda'"),
        (lambda: mx.Recognizer().fit(toy()).predict(np.ones((50, 3))), "too short"),
        (lambda: mx.Recognizer().fit(toy()).predict(np.ones((500, 2))), "2 channels"),
        (lambda: mx.Recognizer().fit(toy()).predict(toy(fs=500).recordings[0]), "500 Hz"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call()


def test_a_foreign_model_sees_the_user_s_labels_and_must_classify():
    data = toy((5, 1, 0))
    assert set(
        mx.Recognizer(model=DummyClassifier(strategy="constant", constant=5))
        .fit(data)
        .predict(data.recordings[1])
    ) == {5}
    with refused("regressor"):
        mx.Recognizer(model=LinearRegression()).fit(data)


def test_names_and_units_hold_when_the_first_trial_has_none():
    data = toy()
    named = [mx.Recording(r.data, 1000, ["x", "y", "z"], "mV") for r in data.recordings[1:]]
    recognizer = mx.Recognizer().fit(mx.Dataset([data.recordings[0], *named], data.trials["label"]))
    stream, rows = recognizer.stream(), named[0].to_frame()[["z", "x", "y"]].head(300).iterrows()
    assert {label for _, row in rows for label in stream.push(row)} == {"a"}
    with refused("in V where mV"):
        recognizer.predict(mx.Recording(named[0].data, 1000, units="V"))
