"""Gesture data of any shape: arrays, long tables, ready-cut windows and features, single files."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused, toy, warned
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx


def long_table(data):
    rows = zip(data.recordings, data.trials.itertuples(), strict=True)
    return pd.concat(
        trial.to_frame().reset_index().assign(gesture=about.label, take=about.repetition + 7)
        for trial, about in rows
    )


def test_an_array_of_trials():
    data = toy()
    array = np.stack([trial.data for trial in data.recordings])
    array[1, 1000:] = np.nan
    made = mx.Dataset(array, data.trials[["label"]].to_numpy(), fs=1000, channels=list("abc"))
    assert [len(trial) for trial in made.recordings[:3]] == [1500, 1000, 1500]
    assert_array_equal(made.recordings[4].data, data.recordings[4].data)
    assert made.trials.equals(data.trials)
    with refused(r"transpose\(0, 2, 1\)"):
        mx.Dataset(array.transpose(0, 2, 1), data.trials["label"], fs=1000)
    with refused("fs="):
        mx.Dataset(array, data.trials["label"])
    with refused("from_table"):
        mx.Dataset(array[:, 0], data.trials["label"], fs=1000)


@pytest.mark.parametrize("trial", [None, "take"])
def test_a_long_table(trial):
    data = toy()
    table = long_table(data).assign(participant=1, site="lab")
    made = mx.Dataset.from_table(table, 1000, "rest", label="gesture", trial=trial)
    assert made.recordings[0].channels == ["ch1", "ch2", "ch3"]
    assert made.trials[list(data.trials)].equals(data.trials)
    assert set(made.trials["site"]) == {"lab"}
    for ours, theirs in zip(made.recordings, data.recordings, strict=True):
        assert_array_equal(ours.data, theirs.data)


def test_a_long_table_that_cannot_be_taken_says_why():
    table = long_table(toy())
    with refused("no column 'label'.*'gesture'"):
        mx.Dataset.from_table(table, 1000)
    with refused("Sort the table"):
        mx.Dataset.from_table(table.sample(frac=1, random_state=0), 1000, label="gesture")
    with refused("as text"):
        mx.Dataset.from_table(table.astype({"ch2": str}), 1000, label="gesture")


def test_unlabelled_rows_part_trials_and_are_counted():
    table = pd.DataFrame({"a": np.arange(8.0) % 3, "label": [1, 1, 1, None, None, 1, 1, 1]})
    with warned("2 of 8 rows have no label"):
        assert [len(r) for r in mx.Dataset.from_table(table, 10).recordings] == [3, 3]


def test_ready_features_score_as_the_signal_does():
    data = toy(seconds=2).map(
        lambda r: mx.Recording(np.abs(r.data) ** 0.05 * np.sign(r.data), r.fs)
    )
    table = mx.features.extract(data, "htd", window=0.05)
    ready = mx.Dataset.from_table(table, kind="features")
    direct = mx.evaluate(mx.Recognizer("htd", "lda", 0.05, 0.05, (None, None)), data)
    given = mx.evaluate(mx.Recognizer(model="lda"), ready)
    assert given.confusion.equals(direct.confusion)
    with refused("ready features"):
        mx.evaluate(mx.Recognizer("htd"), ready)


def test_windows_that_overlap_warn_unless_their_trials_are_named():
    data = toy(seconds=1)
    cut = [
        sliding_window_view(r.data, 200, axis=0)[::50].transpose(0, 2, 1) for r in data.recordings
    ]
    windows, about = np.concatenate(cut), data.trials.loc[np.repeat(range(9), 17)]
    recognizer = mx.Recognizer("htd", window=0.2)
    with warned("ready-cut windows"):
        mx.evaluate(recognizer, mx.Dataset(windows, about["label"], fs=1000))
    dealt = mx.Dataset(windows, about["label"], repetition=np.arange(153) % 3, fs=1000)
    with warned("153 test trials overlap"):
        mx.evaluate(recognizer, dealt)
    named = mx.Dataset(windows, about["label"], repetition=about["repetition"], fs=1000)
    assert mx.evaluate(recognizer, named).accuracy == 1


def test_blocks_of_time_share_no_sample():
    seen = []

    def clock(window):
        seen.append((window[0, 0], window[-1, 0]))
        return window[:, 1:].std(axis=0)

    data = toy(repetitions=1, channels=4, seconds=3)
    for trial in data.recordings:
        trial.data[:, 0] = np.arange(3000)
    recognizer = mx.Recognizer(clock, band=(None, None))
    report = mx.evaluate(recognizer, data, "time", folds=3)
    assert report.accuracy == report.trial_accuracy == 1
    assert "most hopeful" in repr(report)
    table = report.predictions
    assert set(table["trial"]) == {0, 1, 2}
    spans = table.groupby("repetition")["time"].agg(["min", "max"])
    assert ((spans["min"] - 0.25).shift(-1) - spans["max"]).min() >= 0.1
    assert {round(1000 * end) - 1 for end in table["time"]} <= {last for _, last in seen}
    with refused("fewer folds"):
        mx.evaluate(recognizer, data, "time", folds=12)
    with refused('split="time"'):
        mx.evaluate(recognizer, data)


def test_time_in_a_sweep_a_ranking_and_a_regression():
    data = toy(repetitions=1, seconds=3)
    assert mx.sweep(mx.Recognizer("htd"), data, {"window": [0.1, 0.2]}, "time").report.accuracy == 1
    assert mx.rank(mx.Recognizer("mav"), data, split="time").index[-1] == "ch1"
    effort = 2 + np.sin(np.arange(20_000) / 300)
    noise = np.random.default_rng(0).normal(size=20_000)
    trial = mx.Recording(np.c_[effort * noise, effort], 1000, ["emg", "force"])
    report = mx.evaluate(mx.Regressor("force", "rms", "ridge", 0.1), [trial], "time")
    assert report.r2 > 0.8
    assert report.predictions["end"].max() > 19.8


def test_any_column_can_be_the_split():
    posture = np.repeat(["up", "down", "side"], 3)
    data = toy(repetition=0, columns={"posture": posture})
    by_session = mx.evaluate(mx.Recognizer("zc"), toy(repetition=0, session=posture), "session")
    assert mx.evaluate(mx.Recognizer("zc"), data, "posture").confusion.equals(by_session.confusion)
    people = toy(
        repetitions=4, subject=np.repeat(range(4), 3), columns={"site": np.repeat([1, 2], 6)}
    )
    by_halves = mx.evaluate(mx.Recognizer("zc"), people, "subject", folds=2)
    assert mx.evaluate(mx.Recognizer("zc"), people, "site").confusion.equals(by_halves.confusion)
    with refused("'posture'"):
        mx.evaluate(mx.Recognizer(), data, "label")
    with refused("argument of its own"):
        toy(columns={"subject": 2})


def test_tables_of_windows_keep_each_trial():
    data = toy(columns={"trial": "mine"})
    recognizer = mx.Recognizer("htd").fit(data)
    calls = [
        mx.features.extract,
        lambda x: mx.atc.count(x, 2.0),
        recognizer.transform,
        recognizer.predict_proba,
    ]
    for call in calls:
        table = call(data)
        assert table.index.names[:6] == [
            "subject",
            "session",
            "repetition",
            "label",
            "trial_",
            "trial",
        ]
        assert_allclose(table.xs(4, level="trial"), call(data.recordings[4]))
    labels = recognizer.predict(data)
    assert (labels == labels.index.get_level_values("label")).all()
    data.recordings[2] = data.recordings[2].crop(0, 0.1)
    with warned("1 trials are shorter"):
        assert 2 not in mx.features.extract(data).index.get_level_values("trial")


def test_trial_accuracy_is_by_each_trials_commonest_decision():
    true, decided = list("aaabbbbbb"), ["a", "a", "b", "a", "a", "b", None, None, "b"]
    report = mx.Report.from_predictions(true, decided, trial=np.repeat(range(3), 3))
    assert report.trial_accuracy == pytest.approx(2 / 3)
    assert np.isnan(mx.Report.from_predictions(true, decided).trial_accuracy)
    assert mx.evaluate(mx.Recognizer("htd"), toy(), continuous=True).trial_accuracy == 1


def test_zeros_that_pad_a_trial_are_no_signal(rng):
    trials = rng.normal(size=(4, 300, 2))
    trials[::2, 200:] = 0
    with warned("padding"):
        data = mx.Dataset(trials, list("abab"), fs=200)
    assert [len(trial) for trial in data.recordings] == [200, 300, 200, 300]


def test_a_windows_time_is_no_feature_and_a_person_is_a_subject():
    table = mx.features.extract(toy(), "mav").reset_index()
    data = mx.Dataset.from_table(
        table.drop(columns="subject", level=0).assign(person="p"), kind="features"
    )
    assert data.recordings[0].channels == ["mav ch1", "mav ch2", "mav ch3"]
    assert set(data.trials["subject"]) == {"p"}


def test_blocks_of_time_lie_a_whole_window_apart(rng):
    noise = mx.Dataset(rng.normal(size=(4, 12_000, 6)), list("abcd"), fs=200)
    table = mx.features.extract(noise, "mav", window=1, step=0.02)
    report = mx.evaluate(mx.Recognizer(), mx.Dataset.from_table(table, kind="features"), "time")
    assert 40 <= report.predictions["time"].diff().max() <= 65
