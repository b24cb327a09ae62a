"""Scoring a fitted recogniser, and what a report holds."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import refused, toy, warned
from sklearn import metrics
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import myocross as mx


def changed(data, change, **options):
    recordings = [mx.Recording(change(r.data), r.fs, **options) for r in data.recordings]
    trials = data.trials
    return mx.Dataset(recordings, trials["label"], repetition=trials["repetition"], rest=data.rest)


@pytest.mark.parametrize("options", [{}, {"features": "atc"}, {"reject": 0.9, "vote": 3}])
def test_score_is_predict_on_each_trial(hand_signs, tmp_path, options):
    first, second = (hand_signs.select(subject="rr", session=s) for s in ("s1", "s2"))
    mx.Recognizer(step=0.13, **options).fit(first).save(tmp_path / "g.json")
    recognizer = mx.Recognizer.load(tmp_path / "g.json")
    report = recognizer.score(second)
    by_hand = pd.concat([recognizer.predict(r) for r in second.recordings], keys=range(len(second)))
    table = report.predictions
    assert list(table) == [
        "subject",
        "session",
        "repetition",
        "trial",
        "time",
        "label",
        "predicted",
    ]
    assert table["predicted"].tolist() == by_hand.tolist()
    assert list(zip(table["trial"], table["time"], strict=True)) == by_hand.index.tolist()
    assert table["label"].tolist() == second.trials["label"][table["trial"]].tolist()
    assert report.accuracy == (table["label"] == table["predicted"]).mean()
    assert not report.notes
    assert "flatters" in repr(recognizer.score(first))


def test_score_matches_channels_by_name_and_names_a_new_label():
    data = changed(toy(), lambda x: x, channels=list("abc"))
    recognizer = mx.Recognizer("rms").fit(data.select(label=["a", "b"]))
    with warned("'rest' was tested without training"):
        report = recognizer.score(changed(data, lambda x: x[:, ::-1], channels=list("cba")))
    assert report.per_class["recall"].to_dict() == {"a": 1, "b": 1, "rest": 0}
    with refused("2 channels"):
        recognizer.score(changed(data, lambda x: x[:, :2]))
    assert len(recognizer.predict(data)) == report.windows


def test_predictions_give_the_report_back(hand_signs):
    report = mx.evaluate(mx.Recognizer("htd", step=0.25, reject=0.8), hand_signs, "session")
    for own in (report, report.merge({"hand": ["rock", "paper"]})):
        table = own.predictions
        again = mx.Report.from_predictions(
            table["label"], table["predicted"], subject=table["subject"]
        )
        assert (again.accuracy, again.rejected) == (own.accuracy, own.rejected)
        pd.testing.assert_frame_equal(again.confusion, own.confusion)


def test_predictions_from_elsewhere_score_as_in_scikit_learn(rng):
    true, predicted = rng.integers(4, size=(2, 300))
    report = mx.Report.from_predictions(true, predicted.astype(float))
    np.testing.assert_array_equal(report.confusion, metrics.confusion_matrix(true, predicted))
    assert report.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(true, predicted)
    )
    named = pd.Series(true, [f"w{i}" for i in range(300)])
    assert mx.Report.from_predictions(named, named[::-1]).accuracy == 1


@pytest.mark.parametrize(
    ("true", "predicted", "message"),
    [
        ([1, 2], [1], "one of each"),
        ([1, 2], ["1", "2"], "same form"),
        ([1, None], [1, 2], "missing"),
        (np.eye(3), np.eye(3), "one value for each"),
        (np.arange(2000) / 7, np.arange(2000) / 9, "continuous"),
    ],
)
def test_predictions_that_make_no_sense(true, predicted, message):
    with refused(message):
        mx.Report.from_predictions(true, predicted)


def test_a_report_states_its_method_and_saves_as_a_page(tmp_path):
    data = toy(("rest", "<b>a</b>", "$b$"))
    report = mx.evaluate(mx.Recognizer(["rms", "zc"], band=(30, 400), notch=50, window=0.2), data)
    method = (
        "Filter: band-pass from 30 to 400 Hz, notch at 50 Hz. Window: 0.2 s, every 0.025 s. "
        "Features: rms, zc. Model: lda."
    )
    report.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(method in text for text in (repr(report), report._repr_html_(), page))
    assert "&lt;b&gt;a" in page
    assert "<b>a" not in page
    with refused(r"\.html"):
        report.save(tmp_path / "report.csv")


def test_tangent_keeps_its_whitening_in_a_list_and_in_a_ranking(session):
    alone = mx.Recognizer("tangent", step=0.25).fit(session)
    listed = mx.Recognizer(["tangent", "mav"], step=0.25).fit(session)
    trial = session.recordings[1]
    pd.testing.assert_frame_equal(
        listed.transform(trial)["logcov(1)"], alone.transform(trial)["logcov(1)"]
    )
    ranking = mx.rank(mx.Recognizer(step=0.25), session, by="feature", folds=2)
    others = ["logmav", "logmav(1)", "logmav(2)"]
    whole = mx.evaluate(mx.Recognizer(step=0.25), session, folds=2).accuracy
    plain = mx.evaluate(mx.Recognizer("logcov(1)", "robust-lda", step=0.25), session, folds=2)
    assert sorted(ranking.index) == ["logcov(1)", *others]
    assert ranking.loc["logcov(1)", "alone"] != plain.accuracy
    assert abs(ranking.loc["logcov(1)", "alone"] - whole) < 0.03


def test_channels_at_the_edges_are_the_electrodes_own(session):
    train = session.select(repetition=[0, 1, 2])
    turned = changed(train, lambda x: np.roll(x, 3, axis=1))
    adapted = mx.Recognizer("atc", "lda").fit(train).adapt(turned)
    fresh = mx.Recognizer("atc", "lda").fit(turned)
    assert adapted.settings_["rotation"] != 0
    assert adapted.settings_["threshold"] == pytest.approx(fresh.settings_["threshold"])
    trial = turned.recordings[1]
    pd.testing.assert_frame_equal(adapted.transform(trial), fresh.transform(trial))


def test_rest_alone_shows_no_turn(session):
    recognizer = mx.Recognizer(step=0.13).fit(session.select(repetition=[0, 1, 2]))
    adapted = recognizer.adapt(session.select(repetition=3, label="rest"))
    test = session.select(repetition=[4, 5])
    assert adapted.settings_["rotation"] == 0
    assert adapted.score(test).accuracy > recognizer.score(test).accuracy - 0.06


def test_thresholds_by_name_and_in_a_ranking():
    data = changed(toy(), lambda x: x, channels=list("abc"))
    recognizer = mx.Recognizer("atc", "lda", threshold=pd.Series({"c": 3, "a": 1, "b": 2}))
    assert mx.rank(recognizer, data).shape == (3, 2)
    assert recognizer.fit(data).settings_["threshold"] == [1, 2, 3]


def test_what_has_no_effect_or_makes_no_sense_is_said():
    with warned("sigmas has no effect"):
        mx.Recognizer("htd", sigmas=3).fit(toy())
    with warned("envelope"):
        mx.Recognizer("atc", "lda").fit(changed(toy(), abs, kind="envelope"))
    with warned("3 unnamed channels, and this signal has 5"):
        mx.Recognizer("rms").fit(toy()).predict(toy(channels=5).recordings[0])
    with warned("leak"):
        mx.sweep(mx.Recognizer("rms"), toy(), {"window": [0.1, 0.2]}, "shuffle")


def test_other_peoples_models():
    search = GridSearchCV(SVC(), {"C": [1, 10]}, cv=GroupKFold(3))
    for model in (search, make_pipeline(StandardScaler(), search)):
        recognizer = mx.Recognizer("rms", model, step=0.25).fit(toy())
        assert recognizer.strength(toy().recordings[1]).between(0.5, 1).all()
    again = pickle.loads(pickle.dumps(recognizer))
    assert set(again.predict(toy().recordings[1])) == {"a"}


@pytest.mark.parametrize("model", [None, RandomForestRegressor(3, random_state=0)])
def test_a_target_given_by_its_place_is_no_input(rng, model):
    slow = 2 + np.sin(np.arange(10_000) / 1000)
    trials = [mx.Recording(np.c_[rng.normal(size=(10_000, 3)), slow], 1000) for _ in range(3)]
    regressor = mx.Regressor(3, "htd", model, step=0.25)
    assert mx.evaluate(regressor, trials).r2 < 0.2
    assert regressor.fit(trials).predict(trials[0]).name == "ch4"


def test_a_sweep_shows_what_a_setting_costs(session):
    recognizer = mx.Recognizer("htd", step=0.1)
    table = mx.sweep(recognizer, session, {"reject": [0, 0.95], "vote": [1, 5]})
    assert table["delay"].tolist() == pytest.approx([0, 0.2, 0, 0.2])
    report = mx.evaluate(recognizer.set_params(reject=0.95), session.select(repetition=range(5)))
    decided = report.predictions.dropna()
    assert table.loc[2, "rejected"] == report.rejected > table.loc[0, "rejected"] == 0
    assert table.loc[2, "when_decided"] == (decided["label"] == decided["predicted"]).mean()


def test_a_checkpoint_knows_a_function_by_what_it_does(tmp_path):
    used, path = [1], tmp_path / "sweep.jsonl"

    def accuracy(checkpoint):
        recognizer = mx.Recognizer(lambda w: np.abs(w).mean(axis=0)[: used[0]], step=0.25)
        return mx.sweep(recognizer, toy(), {"window": [0.25]}, checkpoint=checkpoint)["accuracy"][0]

    poor = accuracy(path)
    assert accuracy(path) == poor
    assert len(path.read_text("utf-8").splitlines()) == 2
    used[0] = 3
    assert accuracy(path) == accuracy(None) > poor


@pytest.mark.parametrize("version", [1, 2])
def test_a_kept_checkpoint_resumes_and_grows(session, tmp_path, version):
    lines = (ROOT / f"tests/data/sweep-v{version}.jsonl").read_text("utf-8").splitlines()
    header, *rows = map(json.loads, lines)
    for row in rows:
        row["scores"]["accuracy"] = 0.125
    path = tmp_path / "sweep.jsonl"
    path.write_text("".join(json.dumps(line) + "\n" for line in (header, *rows)))
    recognizer = mx.Recognizer("atc", mx.models.MLP(max_epochs=5))
    grid = {"idle_norm": [1, 6, 2], "model__hidden": [(8,), (4, 4)]}
    for _ in range(2):
        table = mx.sweep(recognizer, session, grid, checkpoint=path)
        assert (table["accuracy"] == 0.125).tolist() == [True] * 4 + [False] * 2
        assert len(path.read_text("utf-8").splitlines()) == 7
    assert json.loads(path.read_text("utf-8").splitlines()[-1])["setting"]["idle_norm"] == 2


pickled_with_pandas_3 = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="an older pandas cannot read a later one's pickle"
)


@pickled_with_pandas_3
def test_a_dataset_pickled_by_the_first_release_loads():
    data = pickle.loads((ROOT / "tests/data/dataset-455789f.pickle").read_bytes())
    recording = data.select(label="fist").recordings[0].pick("b")
    assert (data.labels, data.rest, recording.units) == (["rest", "fist"], "rest", ["mV"])
    assert recording.data.ravel().tolist() == [1, 3, 5, 7, 9, 11]
    assert recording.events["label"].tolist() == ["go"]


def test_the_errors_have_public_names(tmp_path):
    with pytest.raises(mx.MissingFileError):
        mx.Recognizer.load(tmp_path / "absent.json")
    with pytest.raises(mx.InputError) as caught:
        mx.Recognizer("nothing").fit(toy())
    assert type(pickle.loads(pickle.dumps(caught.value))) is mx.InputError


def test_score_of_some_gestures_without_rest():
    recognizer = mx.Recognizer("rms").fit(toy())
    assert recognizer.score(toy().select(label="b")).accuracy == 1


def test_traps_are_named():
    data = toy()
    twice = mx.Dataset(data.recordings * 2, [*data.trials["label"]] * 2)
    with warned("18 test trials have an exact copy"):
        mx.evaluate(mx.Recognizer("rms"), twice)
    with warned("for all 3 channels together"):
        mx.Recognizer(lambda w: np.percentile(np.abs(w), [50, 90])).fit(data)
    recognizer = mx.Recognizer("rms").fit(data)
    recognizer.reject = 0.99
    with warned("'reject' was changed after the fit"):
        assert "reject" not in recognizer.score(data).name
    recognizer.fit(data).predict(data.recordings[0])


@pickled_with_pandas_3
def test_models_pickled_by_the_first_release_work():
    ours, theirs, regressor, report = pickle.loads(
        (ROOT / "tests/data/models-455789f.pickle").read_bytes()
    )
    data = toy(repetitions=1)
    for recognizer in (ours, theirs, ours.adapt(data)):
        assert recognizer.score(data).accuracy == 1
    assert regressor.predict(data.recordings[0]).iloc[0] == pytest.approx(report.first_estimate)
    assert report.accuracy == 1
