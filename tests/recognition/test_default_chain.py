"""The default chain's accuracy and soundness, adapting, regression, and decisions."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import chunks, refused, toy, warned
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score

import myocross as mx


@pytest.mark.parametrize(
    ("features", "repetitions", "floor"),
    [(None, range(8), 0.94), (None, [0, 4, 5, 6, 7], 0.84), ("atc-ladder", range(8), 0.85)],
)
def test_3dc(features, repetitions, floor, three_dc):
    assert (
        mx.evaluate(
            mx.Recognizer(features), three_dc.select(repetition=repetitions), "published"
        ).accuracy
        >= floor
    )


def test_myo_passes_its_authors_best_network(shared):
    data = mx.datasets.load("myo", shared("data/myo.zip"))
    assert mx.evaluate(mx.Recognizer(), data, "published").by_subject.drop("Male15").mean() > 0.9831


def test_a_new_person_with_no_labels(three_dc):
    others = three_dc.select(subject=range(2, 12), repetition=[0, 4])
    fitted, new = mx.Recognizer(step=0.1).fit(others), three_dc.select(subject=1)
    with warned("unsure which gesture"):
        adapted = fitted.adapt(new.select(part="train").recordings)
    assert score(adapted, new.select(part="test")) > max(
        0.55, score(fitted, new.select(part="test"))
    )


def score(recognizer, data):
    pairs = zip(data.recordings, data.trials["label"], strict=True)
    return np.mean([(recognizer.predict(r) == label).mean() for r, label in pairs])


def changed(data, change):
    recordings = [mx.Recording(change(r.data), r.fs) for r in data.recordings]
    return mx.Dataset(recordings, data.trials["label"], rest=data.rest)


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("features", [None, "htd", "atc"])
def test_a_turned_armband_is_found(features, labelled, session, tmp_path):
    mx.Recognizer(features, step=0.13).fit(session.select(repetition=[0, 1, 2])).save(
        tmp_path / "m"
    )
    fitted = mx.Recognizer.load(tmp_path / "m")
    later = session.select(repetition=[3, 4, 5])
    turned = changed(later, lambda x: np.roll(x, 3, axis=1))
    fitted.adapt(turned.select(repetition=0), labelled=labelled).save(tmp_path / "m")
    adapted, test = mx.Recognizer.load(tmp_path / "m"), turned.select(repetition=[1, 2])
    assert adapted.settings_["rotation"] == 5
    assert score(adapted, test) > score(fitted, later) - 0.1 > score(fitted, test)


@pytest.mark.parametrize("adapt", ["labelled", "unlabelled"])
def test_adapting_never_scores_its_calibration(adapt, hand_signs):
    data, chain = hand_signs.select(subject="rr", repetition=[0, 1]), mx.Recognizer(step=0.25)
    report = mx.evaluate(chain, data, "session", adapt=adapt)
    assert set(report.by_repetition.index.get_level_values("repetition")) == {1}
    by_hand = chain.fit(data.select(session="s1")).adapt(
        data.select(session="s2", repetition=0), labelled=adapt == "labelled"
    )
    assert report.by_session["rr", "s2"] == pytest.approx(
        score(by_hand, data.select(session="s2", repetition=1)), abs=0.005
    )


@pytest.mark.parametrize("features", [None, "atc-ladder"])
@pytest.mark.parametrize("channels", [1, 17, 64])
def test_any_number_of_channels(features, channels):
    assert (
        mx.evaluate(
            mx.Recognizer(features, step=0.1), toy(("rest", "a"), channels=channels)
        ).accuracy
        > 0.98
    )


def test_the_unit_does_not_matter_nor_does_silence():
    data = toy()
    data.recordings[0].data[:] = 0
    volts = changed(data, lambda x: 1e-6 * x)
    a, b = (mx.Recognizer().fit(d).predict_proba(d.recordings[1]) for d in (data, volts))
    np.testing.assert_allclose(a, b, atol=1e-6)
    assert set(mx.Recognizer().fit(volts).predict(np.zeros((500, 3)))) == {"rest"}


def test_levels_of_effort_on_one_channel_are_kept_apart(rng):
    recordings = [mx.Recording(rng.normal(size=3000) * level, 1000) for level in [1, 1.5, 2.2] * 3]
    assert mx.evaluate(mx.Recognizer(), mx.Dataset(recordings, [0, 1, 2] * 3)).accuracy > 0.98


@pytest.mark.parametrize("model", ["robust-lda", "svm", "forest", "bayes", "kmeans", "gmm"])
def test_rejection_vote_and_twice_equal_a_plain_loop(model, session, rng):
    train, x = (
        session.select(repetition=[0, 1]),
        np.concatenate([r.data[:700] for r in session.recordings[-5:]]),
    )
    settings = {"features": "htd", "model": model, "step": 0.2}
    plain = mx.Recognizer(**settings).fit(train)
    labels, shares = plain.predict(x), plain.predict_proba(x)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    kept = [label if shares.iloc[i][label] >= 0.7 else None for i, label in enumerate(labels)]
    recent = (kept[max(0, i - 2) : i + 1][::-1] for i in range(len(kept)))
    voted = [max(last, key=last.count) for last in recent]
    expected = [
        now if now == before else None for before, now in zip([None, *voted], voted, strict=False)
    ]
    steady = mx.Recognizer(**settings, reject=0.7, vote=3, twice=True).fit(train)
    stream, detailed = steady.stream(), steady.stream(details=True)
    assert steady.predict(x).tolist() == expected
    assert [label for chunk in chunks(x, rng, 90) for label in stream.push(chunk)] == expected
    assert [d.label for chunk in chunks(x, rng, 90) for d in detailed.push(chunk)] == expected
    assert len(set(expected)) > 3


def test_rejections_count_against_the_score_and_the_delay_is_stated(session):
    plain = mx.evaluate(mx.Recognizer("htd"), session, folds=2)
    report = mx.evaluate(mx.Recognizer("htd", reject=0.99, vote=5, twice=True), session, folds=2)
    assert report.windows == plain.windows
    assert report.accuracy == pytest.approx(np.trace(report.confusion) / plain.windows)
    assert report.rejected == pytest.approx(1 - report.confusion.to_numpy().sum() / plain.windows)
    assert "75 ms" in repr(report)
    row = plain.compare(report).iloc[0]
    test = scipy.stats.ttest_rel(plain.by_repetition, report.by_repetition)
    assert (row["ci_low"], row["ci_high"], row["p"]) == pytest.approx(
        (*test.confidence_interval(), test.pvalue)
    )


def test_strength_follows_effort(rng):
    fitted = mx.Recognizer().fit(toy())
    found = [
        fitted.strength(rng.normal(size=(2000, 3)) * [1, gain, 1]).mean() for gain in (1, 6, 10, 20)
    ]
    np.testing.assert_allclose(found, [0, 5 / 9, 1, 1], atol=0.1)


def test_the_knee_s_angle_from_emg(shared):
    r = (
        mx.datasets.load("lower-limb", shared("data/lower-limb.zip"), "7N")
        .select(label="seated extension")
        .recordings[0]
    )
    data = mx.Dataset(
        [r.crop(a, b) for a, b in [(0, 10.2), (10.2, 14.2), (14.2, None)]], "extension"
    )
    report = mx.evaluate(mx.Regressor("knee"), data)
    rows = report.predictions
    assert report.r2 == pytest.approx(r2_score(rows["true"], rows["predicted"]))
    assert report.rmse == pytest.approx(np.sqrt(((rows["true"] - rows["predicted"]) ** 2).mean()))
    assert report.r2 > 0.8
    assert len(report.plot().lines) == 2
    ours = mx.Regressor("knee", "htd", "ridge").fit([r])
    theirs = mx.Regressor("knee", "htd", Ridge(0.3 * len(ours.predict(r)))).fit([r])
    pd.testing.assert_series_equal(ours.predict(r), theirs.predict(r))
    assert "knee" not in ours.transform(r).columns.get_level_values("channel")


def test_a_function_of_your_own(tmp_path, rng):
    def spread(window):
        return window.std(axis=0)

    data = toy()
    x = data.recordings[1].data
    table = mx.features.extract(x, ["mav", np.ptp, spread, lambda w: [w[:, 0] @ w[:, 1]]], fs=1000)
    np.testing.assert_allclose(table["ptp"].iloc[1], np.ptp(x[200:400], axis=0))
    assert table.shape == (7, 10)
    for features in (spread, ["wl", spread]):
        fitted = mx.Recognizer(features).fit(data)
        stream = fitted.stream()
        assert [v for chunk in chunks(x, rng, 70) for v in stream.push(chunk)] == ["a"] * 51
        with refused("spread"):
            fitted.save(tmp_path / "m")
