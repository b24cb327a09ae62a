"""The default's kernel, a band that calibrates itself, brief gestures, and trained models."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from benchmarks.wearers import myodisco
from helpers import chunks, refused, toy, warned
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.neural_network import MLPClassifier

import myocross as mx
from myocross._recording import with_values

quiet = pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")


def test_the_kernel_is_the_ridge_regression_of_its_formula(rng):
    x, tested = rng.normal(size=(60, 5)), rng.normal(size=(20, 5))
    y = np.digitize(np.hypot(x[:, 0], x[:, 1]), [0.8, 1.5])
    scaled = [(rows - x.mean(0)) / np.sqrt(x.var(0).sum()) for rows in (x, tested)]
    known, new = (np.exp(-((u[:, None] - scaled[0]) ** 2).sum(-1)) for u in scaled)
    targets = np.eye(3)[y]
    normal = known @ known / 60 + 1e-4 * known + 1e-6 * np.eye(60)
    expected = new @ np.linalg.solve(
        normal, known @ (targets - targets.mean(0)) / 60
    ) + targets.mean(0)
    ours = mx.models.KernelLDA(linear=0).fit(x, y).decision_function(tested)
    np.testing.assert_allclose(ours, 6 * expected, atol=1e-5)


def test_named_features_keep_their_model_and_few_trials_get_the_lda(session):
    assert mx.Recognizer().fit(session).settings_["model"] == "kernel-lda"
    assert mx.Recognizer("tangent").fit(session).settings_["model"] == "robust-lda"
    few, trial = session.select(repetition=[0, 1]), session.recordings[-1]
    pd.testing.assert_frame_equal(
        *(mx.Recognizer(f).fit(few).predict_proba(trial) for f in (None, "tangent"))
    )


@quiet
def test_the_default_leads_where_most_is_rest_without_giving_up_the_gestures(shared):
    data = mx.datasets.load("unibo", shared("data/unibo.zip"))
    table = mx.compare(
        [mx.Recognizer(f, step=0.25) for f in ("tangent", "htd", None)], data, folds=3
    )
    for score in ("accuracy", "balanced_accuracy"):
        assert table[score].iloc[-1] > table[score].iloc[:-1].max() + 0.03


@pytest.fixture(scope="module")
def band(shared):
    """A recogniser of six people, and a seventh's trials in a random order."""
    people = [f"Male{number}" for number in range(7)]
    data = mx.datasets.load("myo", shared("data/myo.zip"), people)
    others = data.select(subject=people[:-1], part="train")
    new = data.select(subject=people[-1], part="test")
    order = np.random.default_rng(0).permutation(len(new))
    trials = mx.Dataset(
        [new.recordings[i] for i in order], new.trials["label"][order], rest=new.rest
    )
    return mx.Recognizer(step=0.1, self_calibrate=True).fit(others), trials


def joined(trials):
    return np.vstack([trial.data for trial in trials.recordings])


def right(stream, trials, wiring=slice(None)):
    cued = zip(trials.recordings, trials.trials["label"], strict=True)
    return np.mean(
        [found == label for r, label in cued for found in stream.push(r.data[:, wiring])]
    )


def test_it_finds_how_the_ring_is_worn_and_can_be_reset(band):
    recognizer, trials = band
    straight, turned = recognizer.stream(), recognizer.stream()
    assert turned.wearer.seconds == 0
    assert right(straight, trials) > 0.8
    assert right(turned, trials, np.roll(np.arange(8), 3)) > 0.75
    assert (straight.wearer.rotation - turned.wearer.rotation) % 8 == 3
    assert turned.wearer.certainty > 0.7
    turned.reset()
    assert turned.wearer == recognizer.stream().wearer
    assert recognizer.score(trials).accuracy > 0.8


def test_self_calibration_uses_only_the_past_and_is_stored(band, rng, tmp_path):
    recognizer, trials = band
    signal = joined(trials)[:20_000].copy()
    signal[5000:5030] = np.nan
    stream = recognizer.stream()
    streamed = [label for chunk in chunks(signal, rng, 300) for label in stream.push(chunk)]
    recognizer.save(tmp_path / "r.json")
    for each in (mx.Recognizer.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(recognizer))):
        with warned("gap"):
            assert each.predict(signal).tolist() == streamed
    early = recognizer.predict(signal[:4321]).tolist()
    assert early == streamed[: len(early)]


@pytest.mark.parametrize("held", [0, 3])
def test_ten_minutes_of_one_label_change_little(held, band):
    recognizer, trials = band
    paused, unpaused = recognizer.stream(), recognizer.stream()
    paused.push(joined(trials)), unpaused.push(joined(trials))
    label = [trials.rest, *(name for name in trials.labels if name != trials.rest)][held]
    paused.push(np.resize(joined(trials.select(label=label)), (120_000, 8)))
    assert right(paused, trials) > right(unpaused, trials) - 0.02


def test_named_muscles_are_not_turned():
    muscles = ["biceps", "triceps", "deltoid", "trapezius"]
    data = toy(channels=4).map(lambda r: mx.Recording(r.data, r.fs, muscles))
    stream = mx.Recognizer(self_calibrate=True).fit(data).stream()
    stream.push(joined(data)[:, ::-1])
    assert stream.wearer[:3] == (0, False, 1.0)


@pytest.mark.parametrize("mode", ["brief", "self_calibrate"])
def test_what_a_mode_cannot_do_is_refused_by_name(mode, tmp_path):
    recognizer = clone(mx.Recognizer(**{mode: True})).fit(toy())
    with refused(f"{mode}=True cannot be exported"):
        recognizer.export_c(tmp_path / "g.h")
    with refused(f"{mode}=True cannot be adapted"):
        recognizer.adapt(toy())
    with refused("choose one of"):
        mx.Recognizer(window="trial", **{mode: True}).fit(toy())


@pytest.fixture(scope="module")
def taps(shared):
    shared("data/myodisco.zip")
    data = myodisco().select(subject=4)
    return mx.Recognizer(brief=True).fit(data.select(repetition=range(14))), data.select(
        repetition=range(14, 20)
    )


def test_each_brief_gesture_gives_one_event_offline_and_live(taps, rng, tmp_path):
    recognizer, test = taps
    signal = np.vstack([joined(test), test.select(label=test.rest).recordings[0].data])
    events = recognizer.events(signal)
    assert events["label"].tolist() == [
        label for label in test.trials["label"] if label != test.rest
    ]
    recognizer.save(tmp_path / "r.json")
    stream = mx.Recognizer.load(tmp_path / "r.json").stream()
    streamed = [label for chunk in chunks(signal, rng, 90) for label in stream.push(chunk)]
    assert streamed == recognizer.predict(signal).tolist()
    assert [label for label in streamed if label != test.rest] == events["label"].tolist()
    assert recognizer.score(test).events.tolist() == [36, 0, 0, 0, 0]


def tap(*bursts, seconds=2):
    x = np.random.default_rng(len(bursts)).normal(size=(200 * seconds, 2))
    for onset, channel in bursts:
        x[round(200 * onset) :][:60, channel] *= 12
    return x


@pytest.fixture(scope="module")
def tapper():
    trials = [tap((onset, channel)) for onset in (0.4, 0.8, 1.2) for channel in (0, 1)]
    return mx.Recognizer(brief=True).fit(mx.Dataset(trials, ["a", "b"] * 3, fs=200))


def test_the_report_counts_each_kind_of_error(tapper, tmp_path):
    signal = tap((1, 0), (4, 1), (10, 0), (10.9, 0), (15, 1), seconds=20)
    cues = [(1, 0.5, "a"), (4, 0.5, "a"), (7, 0.5, "b"), (10, 1.0, "a")]
    report = tapper.score(mx.Recording(signal, 200, events=cues))
    assert report.cues["result"].tolist() == ["hit", "wrong", "missed", "doubled"]
    assert report.events["false a minute"] == pytest.approx(60 / (20 - 3 * 1.25 - 1.75))
    np.testing.assert_allclose(report.found["onset"], [1, 4, 10, 10.9, 15], atol=0.13)
    report.save(tmp_path / "r.html")
    trials = mx.Dataset([tap((1, 0)), tap(), tap((0.2, 1), (1.4, 1))], list("aab"), fs=200)
    assert tapper.score(trials).events.tolist()[:4] == [1, 0, 1, 1]


def test_an_event_reaches_a_target_once(taps):
    recognizer, test = taps
    trials, heard = test.select(repetition=14, label=[1, 5, test.rest]), []
    with mx.devices.open(
        mx.devices.Virtual("myo", mx.Recording(joined(trials), 200), speed=3)
    ) as device:
        mx.control.run(device, recognizer, heard.append, seconds=5.5)
    assert [label for label in heard if label not in (None, test.rest)] == [1, 5]


@quiet
def test_a_trial_of_each_gesture_is_named_as_well_as_with_labels(shared):
    days = mx.datasets.load("kanoga", shared("data/kanoga.zip"), subjects=[2])
    unlabelled, labelled = (
        mx.evaluate(mx.Recognizer(), days, "session", adapt=way).accuracy
        for way in ("unlabelled", "labelled")
    )
    assert unlabelled > max(0.943, labelled - 0.02)


@quiet
def test_as_many_trials_as_gestures_are_not_taken_for_one_of_each(three_dc):
    person = three_dc.select(subject=2)
    recognizer, later = (
        mx.Recognizer(step=0.1).fit(person.select(part="train")),
        person.select(part="test"),
    )
    some = later.select(label=later.labels[:3]).recordings[:11]
    assert recognizer.adapt(some).score(later).accuracy > recognizer.score(later).accuracy - 0.03


@quiet
def test_check_finds_the_leads_that_adapt_finds(hand_signs):
    person = hand_signs.select(subject="mg")
    recognizer = mx.Recognizer(step=0.1).fit(person.select(session="s1"))
    seen = 0
    for swapped in range(8):
        signs = np.where(np.arange(8) == swapped, -1, 1)
        later = person.select(session="s2", repetition=0).map(
            lambda r, signs=signs: with_values(r, r.data * signs)
        )
        table = recognizer.check(later)
        found = set(table.index[table["status"].str.contains("reversed")])
        assert set(recognizer.adapt(later).settings_["reversed"]) <= found <= {table.index[swapped]}
        seen += len(found)
    assert seen >= 5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_trained_network_keeps_its_weights_and_can_be_reached():
    data = toy()
    trained = mx.Recognizer("mav", MLPClassifier((8,), random_state=0)).fit(data).model_
    weights = trained.coefs_[0].copy()
    gentle = pickle.loads(pickle.dumps(trained)).set_params(max_iter=1, learning_rate_init=1e-9)
    np.testing.assert_allclose(
        mx.Recognizer("mav", gentle).fit(data).model_.coefs_[0], weights, atol=1e-6
    )
    frozen = mx.Recognizer("mav", FrozenEstimator(trained)).fit(data)
    np.testing.assert_array_equal(frozen.model_.coefs_[0], weights)
    assert frozen.score(data).accuracy > 0.99
    assert mx.Recognizer().fit(data).model_ is None


def test_a_trained_model_that_cannot_serve_says_so(rng):
    stranger = LinearDiscriminantAnalysis().fit(
        rng.normal(size=(30, 3)) + 50, ["rest", "a", "b"] * 10
    )
    with warned("trained anew.*FrozenEstimator"):
        mx.Recognizer("mav", stranger).fit(toy())
    with warned("no better than chance"):
        mx.Recognizer("mav", FrozenEstimator(stranger)).fit(toy())


def test_recognisers_are_compared_by_a_paired_test(three_dc):
    data = three_dc.select(subject=[1, 2, 3, 4], repetition=[0, 1])
    named = {name: mx.Recognizer(name, step=0.25) for name in ("mav", "htd", "tangent")}
    table = mx.compare(named, data)
    first, *others = (mx.evaluate(each, data).by_subject for each in named.values())
    p = np.array([scipy.stats.ttest_rel(other, first).pvalue for other in others])
    assert table["p"].min() == pytest.approx(2 * p.min())
    assert table["difference"].iloc[2] == pytest.approx((others[1] - first).mean())
    assert table.plot().get_xlabel() == "accuracy (%)"


def _tap(rng, channel):
    x = rng.normal(size=(400, 4))
    if channel is not None:
        x[150:210, channel] *= 10
    return x


def test_taps_are_found_where_rest_is_louder_than_in_training(rng):
    trials = [_tap(rng, channel) for channel in [0, 1, 2, None] * 6]
    taps = mx.Dataset(trials, ["a", "b", "c", "rest"] * 6, fs=200, rest="rest")
    recognizer = mx.Recognizer(brief=True).fit(taps)
    signal = np.vstack([_tap(rng, place % 3) for place in range(30)])
    for gain in (1, 2, 4):
        found = recognizer.events(gain * signal)
        assert found.query("onset > 4")["label"].tolist() == (["a", "b", "c"] * 10)[2:]
    signal[180] = np.nan
    with pytest.warns(mx.exceptions.GapWarning, match="may be missed"):
        recognizer.events(signal)


def test_a_frozen_model_keeps_the_scale_that_it_was_trained_at(rng):
    from sklearn.frozen import FrozenEstimator
    from sklearn.linear_model import LogisticRegression

    levels = {"a": [300, 100], "b": [100, 300], "c": [200, 200]}
    labels = list(levels) * 3
    trials = [rng.normal(size=(800, 2)) * levels[label] for label in labels]
    data = mx.Dataset(trials, labels, fs=1000)
    lopsided = mx.Dataset([*trials[:3], 3 * trials[0]], [*labels[:3], "a"], fs=1000)
    first = mx.Recognizer("mav", LogisticRegression()).fit(data)
    again = mx.Recognizer("mav", FrozenEstimator(first.model_)).fit(lopsided)
    assert np.allclose(again.predict_proba(trials[4]), first.predict_proba(trials[4]))

    table = first.transform(data)
    theirs = LogisticRegression(max_iter=1000).fit(
        table.to_numpy(), table.index.get_level_values("label")
    )
    frozen = mx.Recognizer("mav", FrozenEstimator(theirs)).fit(data)
    expected = theirs.predict_proba(first.transform(trials[4]).to_numpy())
    assert np.allclose(frozen.predict_proba(trials[4]), expected)
    with pytest.raises(mx.InputError, match="takes 2 features"):
        mx.Recognizer("htd", FrozenEstimator(theirs)).fit(data)
