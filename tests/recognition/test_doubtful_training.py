"""Slips that are easy to make with a recogniser, and that once gave a plausible wrong number."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused, toy, warned
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVR

import myocross as mx


@pytest.fixture(scope="module")
def person(three_dc):
    return three_dc.select(subject=2)


def part(person, repetitions, gain=1):
    return person.select(repetition=repetitions).map(lambda r: mx.Recording(r.data * gain, r.fs))


@pytest.mark.parametrize("features", ["tangent", "htd"])
@pytest.mark.parametrize("gain", [1e-6, 1e3])
@pytest.mark.parametrize("labelled", [True, False])
def test_adapting_undoes_another_unit(features, gain, labelled, person, tmp_path):
    fitted = mx.Recognizer(features, step=0.1).fit(part(person, [0, 1, 2]))

    def adapted(gain):
        calibration = part(person, [3], gain)
        return fitted.adapt(calibration if labelled else calibration.recordings)

    with warned("another unit or gain"):
        adapted(gain).save(tmp_path / "r.json")
    found = mx.Recognizer.load(tmp_path / "r.json").score(part(person, [4], gain)).accuracy
    assert found == pytest.approx(adapted(1).score(part(person, [4])).accuracy, abs=0.03)


@pytest.mark.filterwarnings("ignore:some channel is much louder")
def test_one_loud_channel_is_no_turn(person):
    fitted = mx.Recognizer("htd", step=0.1).fit(part(person, [0, 1, 2]))
    for channel in range(10):
        calibration = part(person, [3], np.where(np.arange(10) == channel, 5, 1))
        status = fitted.check(calibration)["status"]
        assert "louder" in status.iloc[channel]
        assert not status.str.contains("turned|mirrored").any()
        settings = fitted.adapt(calibration).settings_
        assert (settings["rotation"], settings["mirrored"]) == (0, False)


def test_check_sees_that_every_channel_is_weaker(person):
    fitted = mx.Recognizer(step=0.1).fit(part(person, [0, 1, 2]))
    assert set(fitted.check(part(person, [3], 1 / 16))["status"]) == {"quieter"}
    rest = part(person, [3]).select(label=person.rest)
    assert set(fitted.check(rest)["status"]) == {"level ok"}


def bending(rng):
    angle = 0.5 + 0.5 * np.sin(np.arange(3000) / 300 + rng.uniform(0, 6))
    emg = rng.normal(size=(3000, 2)) * np.c_[angle + 0.05, 1.05 - angle]
    names, units = ["a", "b", "knee", "load"], ["mV", "mV", "deg", "N"]
    return mx.Recording(np.c_[emg, 90 * angle, 1 - angle], 1000, names, units)


def test_a_saved_regressor_knows_its_target_s_unit(rng, tmp_path):
    mx.Regressor("knee").fit([bending(rng)]).save(tmp_path / "r.json")
    with refused("in rad where deg is expected"):
        mx.Regressor.load(tmp_path / "r.json").score(bending(rng).to("rad"))


def test_a_regressor_of_one_target_is_fitted_for_each(rng):
    train, test = bending(rng), bending(rng)
    both = mx.Regressor(["knee", "load"], "htd", SVR()).fit([train]).predict(test)
    alone = mx.Regressor("load", "htd", SVR()).fit([train]).predict(test)
    np.testing.assert_allclose(both["load"], alone, atol=1e-6)


def test_a_regression_whose_targets_fit_in_memory_and_whose_emg_does_not(
    rng, tmp_path, monkeypatch
):
    for subject in range(3):
        for repetition in range(3):
            bending(rng).save(tmp_path / f"{subject}_walk_{repetition}.npz")

    def scores(megabytes):
        monkeypatch.setenv("MYOCROSS_MEMORY", megabytes)
        trials = mx.Dataset.from_folder(tmp_path, "{subject}_{label}_{repetition}.npz")
        return mx.evaluate(mx.Regressor("knee", "htd", "ridge"), trials).by_subject

    pd.testing.assert_frame_equal(scores("0.3"), scores("inf"))


def test_channels_of_raw_windows_can_be_ranked():
    sizes = FunctionTransformer(lambda windows: np.log(windows.std(axis=2)))
    model = make_pipeline(sizes, LinearDiscriminantAnalysis())
    table = mx.rank(mx.Recognizer("raw", model, step=0.25), toy())
    assert table.index[-1] == "ch1"  # No gesture changes it.


@pytest.mark.parametrize("predicted", ["bbbcdd", "aabbbb"])
def test_a_crosstab_is_matched_by_label(predicted):
    true, predicted = np.array(list("aabbcc")), np.array(list(predicted))
    with warned("only a row or only a column"):
        report = mx.Report.from_confusion(pd.crosstab(true, predicted))
    assert report.accuracy == pytest.approx(np.mean(true == predicted))


def test_trigger_pulses_are_no_cues():
    trials = toy()
    events = [(0, 0.001, "a"), (1.5, 0.001, "b")]
    stream = mx.Recording(np.vstack([r.data for r in trials.recordings[1:3]]), 1000, events=events)
    with warned("if they are triggers"):
        mx.Recognizer("htd").fit(trials).score(stream)


def test_an_integer_header_of_fractions_needs_the_adc_s_step(tmp_path):
    mx.Recognizer("atc", "lda").fit(toy()).save(tmp_path / "r.json")
    with warned("not whole numbers"):
        mx.Recognizer.load(tmp_path / "r.json").export_c(tmp_path / "g.h", whole=True, integer=True)
