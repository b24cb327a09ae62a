import pickle

import numpy as np
import pytest
import scipy.stats
from helpers import hangs_under_wine, refused
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestCentroid
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import estimator_checks_generator

import myocross as mx
from myocross.models import LDA, MLP, SVM

ESTIMATORS = [
    mx.models.RobustLDA(),
    mx.models.RandomForest(10),
    mx.models.NaiveBayes(),
    mx.models.KMeans(),
    mx.models.GaussianMixture(),
    LDA(),
    LDA("auto"),
    SVM(),
    SVM(kernel="linear"),
    SVM(solver="linfa"),
    MLP(),
]
# The array API check only applies to estimators that declare it, and otherwise skips.
CHECKS = [
    pytest.param(estimator, check, id=f"{estimator}-{getattr(check, 'func', check).__name__}")
    for model in ESTIMATORS
    for estimator, check in estimator_checks_generator(model)
    if "array_api" not in getattr(check, "func", check).__name__
]


@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module", params=["htd", "atc"])
def real(request, three_dc):
    """One subject's standardised windows: training x, y and trial, then test x and y."""
    data = three_dc.select(subject=2)
    threshold = mx.atc.calibrate(data.recordings[0])
    tables = [
        mx.features.extract(r, "htd") if request.param == "htd" else mx.atc.count(r, threshold)
        for r in data.recordings
    ]
    trial = np.repeat(np.arange(len(data)), [len(t) for t in tables])
    y, train = (
        data.trials["label"].to_numpy()[trial],
        data.trials["part"].to_numpy()[trial] == "train",
    )
    x = np.concatenate(tables).astype(float)
    x = StandardScaler().fit(x[train]).transform(x)
    return x[train], y[train], trial[train], x[~train], y[~train]


@pytest.mark.parametrize("solver", ["auto", "linfa"])
@pytest.mark.parametrize("params", [{}, {"C": 30, "gamma": 0.05}, {"kernel": "linear"}])
def test_svm_agrees_with_scikit_learn(solver, params, real):
    x, y, _, test, _ = real
    ours, theirs = SVM(solver=solver, **params).fit(x, y), SVC(**params).fit(x, y)
    assert np.mean(ours.predict(test) == theirs.predict(test)) >= 0.99
    assert np.median(abs(ours.decision_function(test) - theirs.decision_function(test))) < 1e-3


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_svm_margins_on_many_overlapping_rows_far_from_zero(kernel, rng):
    y = rng.integers(2, size=3000)
    x = rng.normal(size=(3000, 5)) + y[:, None]
    expected = SVC(kernel=kernel).fit(x, y).decision_function(x)
    ours = SVM(kernel=kernel).fit(x + 1e6, y)
    np.testing.assert_allclose(ours.decision_function(x + 1e6), expected, atol=0.01)


@pytest.mark.parametrize("shrinkage", [None, 0.3, "auto"])
def test_lda_equals_scikit_learn(shrinkage, rng):
    y = rng.choice(3, size=400, p=[0.5, 0.3, 0.2])
    x = (rng.normal(size=(400, 12)) + y[:, None] * 0.3) @ rng.normal(size=(12, 12)) + 5
    theirs = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage).fit(x, y)
    ours = LDA(shrinkage).fit(x, y)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-5)
    np.testing.assert_allclose(x @ ours.coef_.T + ours.intercept_, ours.decision_function(x))


def test_lda_ignores_constant_and_repeated_features(real):
    x, y, _, test, _ = real

    def padded(table):
        return np.c_[table, table[:, 0], np.full(len(table), 0.1)]

    np.testing.assert_array_equal(
        LDA().fit(padded(x), y).predict(padded(test)), LDA().fit(x, y).predict(test)
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_mlp_is_as_accurate_as_scikit_learn(real):
    x, y, trial, test, truth = real
    theirs = MLPClassifier((50, 50), max_iter=60, random_state=0).fit(x, y)
    assert MLP().fit(x, y, groups=trial).score(test, truth) >= theirs.score(test, truth) - 0.03


def test_mlp_holds_out_whole_trials(real):
    x, y, trial, *_ = real
    model = MLP(patience=3).fit(x, y, groups=trial)
    held = np.isin(np.arange(len(y)), model.validation_rows_)
    assert len(set(trial[held])) == 11
    assert not set(trial[held]) & set(trial[~held])
    assert model.n_iter_ == np.argmin(model.validation_loss_curve_) + 1 + 3


def test_mlp_never_holds_out_a_class_s_only_trial(rng):
    y = np.repeat([0, 1], 50)
    model = MLP().fit(rng.normal(size=(100, 2)) + 5 * y[:, None], y, groups=y)
    assert len(model.validation_rows_) == 0


def test_mlp_without_patience_runs_every_epoch(rng):
    model = MLP(max_epochs=17, patience=None).fit(rng.normal(size=(60, 2)), np.arange(60) % 2)
    assert (model.n_iter_, model.validation_loss_curve_) == (17, [])


@hangs_under_wine("joblib's pool")
def test_models_work_in_a_search_across_processes(real):
    x, y, *_ = real
    search = GridSearchCV(make_pipeline(StandardScaler(), SVM()), {"svm__C": [1e-4, 1]}, n_jobs=2)
    search = pickle.loads(pickle.dumps(search.fit(x, y)))
    assert search.best_params_ == {"svm__C": 1}
    assert search.score(x, y) > 0.6


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SVM(C=np.nan), "C must be"),
        (SVM(gamma=-1), "gamma"),
        (SVM(kernel="poly"), "kernel"),
        (MLP(hidden=(0,)), "hidden"),
        (MLP(hidden=(10**6, 10**6)), "too large"),
        (MLP(learning_rate=1e30), "diverged"),
        (LDA(shrinkage=2), "shrinkage"),
    ],
)
def test_bad_settings(model, message, rng):
    with refused(message):
        model.fit(rng.normal(size=(40, 2)), np.arange(40) % 2)


def test_linfa_refuses_a_kernel_that_would_fill_the_memory():
    with refused('solver="auto"'):
        SVM(solver="linfa").fit(np.arange(20_000.0)[:, None], np.arange(20_000) % 2)


def test_linfa_s_classifiers_agree_with_scikit_learn_and_scipy(real):
    x, y, _, test, truth = real
    np.testing.assert_allclose(
        mx.models.NaiveBayes().fit(x, y).predict_proba(test),
        GaussianNB().fit(x, y).predict_proba(test),
        atol=1e-6,
    )
    assert (
        np.mean(
            mx.models.KMeans(1).fit(x, y).predict(test) == NearestCentroid().fit(x, y).predict(test)
        )
        > 0.99
    )
    ridge = 0.05 * x.var(axis=0).mean() * np.eye(x.shape[1])
    fits = [
        (x[y == c].mean(axis=0), np.cov(x[y == c].T, ddof=0) + ridge, np.mean(y == c))
        for c in np.unique(y)
    ]
    logs = [scipy.stats.multivariate_normal(m, c).logpdf(test) + np.log(p) for m, c, p in fits]
    np.testing.assert_array_equal(
        mx.models.GaussianMixture(1).fit(x, y).predict(test), np.unique(y)[np.argmax(logs, axis=0)]
    )
    forest = RandomForestClassifier(random_state=0).fit(x, y)
    assert mx.models.RandomForest().fit(x, y).score(test, truth) > forest.score(test, truth) - 0.03
