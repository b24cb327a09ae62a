"""`Recognizer` and `Regressor` inside scikit-learn, and scikit-learn's models inside them."""

import numpy as np
import pytest
import sklearn
from helpers import refused, toy
from numpy.testing import assert_array_equal
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneGroupOut,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import myocross as mx


@pytest.fixture(scope="module")
def signs():
    return mx.datasets.load("hand-signs").select(subject="mg", session="s1")


def sides(data):
    return data.recordings, data.trials["label"], data.trials["repetition"]


@pytest.mark.parametrize("features", ["htd", "atc"])
def test_cross_validation_gives_our_trial_accuracy(signs, features):
    trials, labels, groups = sides(signs)
    recognizer = mx.Recognizer(features, "lda", step=0.2, rest="rest")
    assert is_classifier(clone(recognizer))
    scores = cross_val_score(recognizer, trials, labels, groups=groups, cv=LeaveOneGroupOut())
    assert scores.mean() == pytest.approx(mx.evaluate(recognizer, signs).trial_accuracy)
    assert scores.mean() < 1


def test_probabilities_follow_the_sorted_classes():
    trials, labels, groups = sides(toy(("rest", "z", "a")))
    folds = {"groups": groups, "cv": GroupKFold(3)}
    shares = cross_val_predict(
        mx.Recognizer("htd"), trials, labels, method="predict_proba", **folds
    )
    assert_array_equal(np.unique(labels)[shares.argmax(axis=1)], labels)
    assert (
        cross_val_score(mx.Recognizer("htd"), trials, labels, scoring="roc_auc_ovr", **folds).min()
        == 1
    )


def test_a_recognizer_gives_features_to_a_pipeline_in_a_search():
    trials, labels, groups = sides(toy())
    steps = make_pipeline(mx.Recognizer("htd"), StandardScaler(), LogisticRegression())
    search = GridSearchCV(
        steps, {"recognizer__window": [0.2, "trial"]}, cv=GroupKFold(3), error_score="raise"
    )
    assert search.fit(trials, labels, groups=groups).cv_results_["mean_test_score"].min() > 0.8
    assert_array_equal(search.predict(trials), labels)
    with refused("list of Recordings"):
        mx.Recognizer().fit(np.zeros((9, 500, 3)), labels)


def test_a_regressor_in_a_search():
    rng = np.random.default_rng(0)
    efforts = [2 + np.sin(np.arange(4000) / 300 + phase) for phase in range(3)]
    trials = [
        mx.Recording(np.c_[e * rng.normal(size=4000), e], 1000, ["emg", "force"]) for e in efforts
    ]
    regressor = mx.Regressor("force", "rms", "ridge")
    assert is_regressor(regressor)
    search = GridSearchCV(regressor, {"window": [0.005, 0.1]}, cv=3, error_score="raise").fit(
        trials
    )
    assert search.best_params_ == {"window": 0.1}
    best = search.best_estimator_
    apart = cross_val_score(best, [trial.pick("emg") for trial in trials], efforts, cv=3)
    assert apart.mean() == pytest.approx(search.best_score_)
    assert len(best.predict(trials)) == 3 * len(best.predict(trials[0]))


def test_its_settings_reach_the_folds():
    by_name = make_column_transformer(("passthrough", ["x1", "x2"]))
    model = make_pipeline(StandardScaler(), by_name, mx.models.LDA())
    with sklearn.config_context(transform_output="pandas"):
        assert mx.evaluate(mx.Recognizer("mav", model), toy()).accuracy == 1


MODELS = [getattr(mx.models, name)() for name in mx.models.__all__] + [
    mx.models.SVM(kernel="linear")
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_model_gives_the_same_labels_in_any_unit(model):
    y = np.repeat(range(3), 100)
    x = np.random.default_rng(0).normal(size=(300, 4)) + y[:, None] + 3
    usual = clone(model).fit(x[::2], y[::2]).predict(x[1::2])
    assert (usual == y[1::2]).mean() > 0.6
    for unit in (1e-12, 1e-5, 1e7):
        scaled = clone(model).fit(unit * x[::2], y[::2]).predict(unit * x[1::2])
        assert (scaled == usual).mean() > 0.98
    with refused("masked"):
        clone(model).fit(np.ma.masked_greater(x, 7), y)


def test_a_decision_shows_its_own_probability(signs):
    recognizer = mx.Recognizer("htd", "svm", vote=9).fit(signs.select(repetition=[0, 1]))
    trial = signs.select(repetition=5, label="paper").recordings[0]
    shares = recognizer.predict_proba(trial)
    decisions = recognizer.stream(details=True).push(trial)
    assert any(
        d.label != likeliest for d, likeliest in zip(decisions, shares.idxmax(axis=1), strict=True)
    )
    for decision, row in zip(decisions, shares.to_dict("records"), strict=True):
        assert decision.probability == pytest.approx(row[decision.label])
