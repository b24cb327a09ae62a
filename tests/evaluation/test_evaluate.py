import numpy as np
import pandas as pd
import pytest
from helpers import refused, toy, warned
from sklearn import metrics

import myocross as mx


def test_3dc_matches_the_published_figure_for_every_subject(three_dc, shared):
    published = pd.read_csv(shared("tables/3dc-published.csv"), index_col=0)["accuracy"]
    chain = mx.Recognizer(features="htd", model="lda", window=0.25, step=0.025, band=(20, None))
    report = mx.evaluate(chain, three_dc, split="published")
    np.testing.assert_allclose(100 * report.by_subject[published.index], published, atol=0.5)


@pytest.mark.parametrize("model", ["svm", "mlp"])
def test_atc_alone_passes_70_percent_on_3dc(model, three_dc):
    assert mx.evaluate(mx.Recognizer("atc", model), three_dc, split="published").accuracy >= 0.70


@pytest.mark.parametrize("split", ["repetition", "session", "subject"])
def test_a_split_equals_fitting_by_hand_on_the_other_trials(split, hand_signs):
    data = hand_signs.select(repetition=[0, 1])
    chain = mx.Recognizer("atc", "lda", idle_norm=2)
    truth, decided, subjects = [], [], []
    for subject in ("mg", "rr"):
        pool = data if split == "subject" else data.select(subject=subject)
        values = list(pool.trials[split].unique())
        for held in [subject] if split == "subject" else values:
            chain.fit(pool.select(**{split: [v for v in values if v != held]}))
            test = pool.select(**{split: held})
            for r, label in zip(test.recordings, test.trials["label"], strict=True):
                labels = chain.predict(r).tolist()
                decided += labels
                truth += [label] * len(labels)
                subjects += [subject] * len(labels)
    with warned("score"):
        report = mx.evaluate(chain, data, split)
    np.testing.assert_array_equal(
        report.confusion, metrics.confusion_matrix(truth, decided, labels=data.labels)
    )
    right = pd.Series(np.equal(truth, decided)).groupby(np.array(subjects)).mean()
    assert (report.accuracy, report.spread) == pytest.approx((right.mean(), right.std()))
    scores = metrics.precision_recall_fscore_support(truth, decided, labels=data.labels)[:3]
    np.testing.assert_allclose(report.per_class[["precision", "recall", "f1"]].T, scores)


def test_only_shuffling_can_learn_labels_that_mean_nothing(rng):
    recordings = [
        mx.Recording(rng.normal(size=(1500, 8)) * rng.uniform(1, 9, 8), 1000) for _ in range(40)
    ]
    data, chain = mx.Dataset(recordings, [0, 1, 2, 3] * 10), mx.Recognizer("rms", "svm")
    assert mx.evaluate(chain, data).accuracy < 0.45
    with warned("leak"):
        assert mx.evaluate(chain, data, "shuffle").accuracy > 0.9
    assert not hasattr(chain, "settings_")


def test_both_truths_are_shown_and_named_apart(session):
    chain = mx.Recognizer("atc", "lda", idle_norm=6)
    report = mx.evaluate(chain, session)
    thesis = mx.evaluate(chain, session, truth="idle-norm")
    assert thesis.accuracy == report.relabelled.accuracy > report.accuracy == thesis.cued.accuracy
    active = [r.confusion.drop(index="rest").to_numpy().sum() for r in (thesis, report)]
    assert report.kept == pytest.approx(active[0] / active[1])
    for text in (repr(report), report._repr_html_()):
        assert "against the cues" in text
        assert "relabelled by the idle norm" in text
    sizes = mx.evaluate(chain, session, truth="idle-norm", cap_idle=True).confusion.sum(axis=1)
    assert sizes["rest"] == sizes.drop("rest").max() < thesis.confusion.loc["rest"].sum()


def test_gaps_are_counted():
    data = toy()
    data.recordings[4].data[700, 0] = np.nan
    with warned("^2 windows hold a gap"):
        report = mx.evaluate(mx.Recognizer(window=0.2, step=0.1), data)
    assert (report.gaps, report.windows) == (2, 9 * 14 - 2)


def test_scores_by_hand():
    report = mx.Report.from_confusion([[8, 2, 0], [1, 3, 0], [2, 4, 0]], ["a", "b", "c"])
    assert report.accuracy == pytest.approx(11 / 20)
    assert report.balanced_accuracy == pytest.approx((0.8 + 0.75 + 0) / 3)
    assert report.one_vs_rest_accuracy == pytest.approx((15 + 13 + 14) / 60)
    assert report.baseline == 0.5
    assert np.isnan(report.per_class.loc["c", "precision"])
    assert report.merge({"bc": ["b", "c"]}).confusion.to_numpy().tolist() == [[8, 2], [3, 7]]
    assert [t.get_text() for t in report.plot().texts][:2] == ["80", "20"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "published"}, "no published split"),
        ({"split": "session"}, "two or more sessions"),
        ({"split": "subject"}, "two or more subjects"),
        ({"split": "repetition"}, "two or more repetitions"),
        ({"split": "random"}, "one of"),
        ({"truth": "idle-norm"}, "idle_norm"),
    ],
)
def test_what_the_data_cannot_give(options, message):
    with refused(message):
        mx.evaluate(mx.Recognizer(), toy(repetitions=1), **options)


@pytest.mark.parametrize(
    "matrix", [[[1, 2]], [[0, 0], [0, 0]], [[1, -1], [0, 1]], [[np.nan, 1], [1, 1]]]
)
def test_bad_confusion_matrices(matrix):
    with refused("confusion matrix"):
        mx.Report.from_confusion(matrix)


def test_a_spoilt_repetition_or_class_is_named_and_the_rest_is_scored():
    data = toy()
    for i in (1, 4, 6, 7, 8):
        data.recordings[i].data[:, 0] = np.nan
    with warned("hold a gap"), warned("no window of 'a'"):
        assert len(mx.evaluate(mx.Recognizer(), data).by_repetition) == 2
