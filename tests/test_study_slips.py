"""Slips that are easy to make in a study, and that once gave a plausible wrong number."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned

import myocross as mx
from myocross import signal

EFFORT = np.repeat([0, 1, 0, 0.5, 0, 0.8, 0, 0.3, 0, 1], 3000)


@pytest.fixture(scope="module")
def reference():
    return signal.simulate(EFFORT, fs=1000)


def test_agreement_pairs_subjects_by_name():
    a = pd.Series({"ann": 10.0, "bo": 20, "cy": 30, "di": 40})
    b = pd.Series({"bo": 19.0, "cy": 29, "di": 39, "ed": 90})
    with warned("were dropped"):
        assert mx.stats.bland_altman(a, b, missing="drop").loc["bias", "value"] == 1
    with refused("which values are a pair"):
        mx.stats.bland_altman(a, b.rename(str.upper))


def test_the_bias_is_of_contractions_and_not_of_noise(reference, rng):
    noise = 3 * reference.data[:3000].std() * rng.normal(size=reference.data.shape)
    device = mx.Recording(reference.data + noise, 1000, units=reference.units)
    assert abs(mx.stats.validate(reference, device).table["bias"].item()) < 3


def test_a_gap_does_not_lower_the_correlation(reference):
    values = reference.data.copy()
    values[3500:5500] = np.nan
    result = mx.stats.validate(reference, mx.Recording(values, 1000, units=reference.units))
    assert result.table["rho"].item() > 0.99
    assert "beside a gap" in result._repr_html_()


def test_lost_samples_are_noticed(reference):
    device = mx.Recording(np.delete(reference.data, slice(18000, 18040), 0), 1000)
    with warned("40 ms out of step"):
        mx.align(reference, device)


def test_an_envelope_warns_of_an_offset(reference):
    with warned("has an offset"):
        signal.envelope(mx.Recording(reference.data + 1, 1000))


def test_intervals_of_a_cropped_signal_do_not_fit_the_whole(reference):
    with warned("not cropped or aligned alike"):
        mx.measure(reference, mx.gait.onsets(reference.crop(2)))


def test_a_profiles_deviations_are_no_muscles(rng):
    envelopes = mx.Recording(rng.random((500, 3)), 100, kind="envelope")
    profile = mx.gait.profile(envelopes, [(0, 1), (1, 2), (2, 3)])
    assert list(mx.gait.synergies(profile).weights.index) == envelopes.channels


def _effort(seed=0):
    return mx.signal.simulate(np.repeat([0, 1, 0, 0.5, 0], 2000), fs=1000, seed=seed)


def test_an_mvc_that_lacks_its_envelope():
    with pytest.warns(mx.MyocrossWarning, match="of the task and not of the MVC"):
        mx.signal.normalize(mx.signal.envelope(_effort()), to=mx.signal.rectify(_effort()))


def test_a_profile_of_raw_emg():
    with pytest.warns(mx.MyocrossWarning, match="take mx.signal.envelope first"):
        mx.gait.profile(_effort(), pd.DataFrame({"start": [2, 3], "end": [3, 4]}))


def test_two_channels_swapped_on_the_device():
    pair = np.c_[_effort(1).data, _effort(2).data]
    with pytest.warns(mx.MyocrossWarning) as caught:
        mx.stats.validate(mx.Recording(pair, 1000), mx.Recording(pair[:, ::-1], 1000))
    assert any("'ch1' matches the device's 'ch2'" in str(w.message) for w in caught)


def test_measures_given_as_intervals():
    with pytest.raises(mx.InputError, match=r"write measures=\['mean'\]"):
        mx.measure(_effort(), ["mean"])


def test_a_warning_names_the_trials_that_raised_it():
    trials = [mx.Recording(values, 1000) for values in ([1, 2, 3], [np.nan, 2, 3])]
    with pytest.warns(mx.MyocrossWarning, match=r"stay gaps \(in 'trial 1'\)"):
        mx.signal.fill_gaps(mx.Dataset(trials, ["a", "b"]))


def test_the_command_keeps_names_and_leaves_angles_out(tmp_path, monkeypatch):
    from myocross._cli import main

    monkeypatch.chdir(tmp_path)
    values = np.c_[_effort().data, np.linspace(0, 90, 10_000)]
    mx.Recording(values, 1000, ["biceps", "elbow"], ["V", "deg"]).save("7N_curl.npz")
    main(["measure", ".", "--pattern", "{subject}_{label}.npz", "-o", "table.csv"])
    assert pd.read_csv("table.csv")[["subject", "channel"]].to_numpy().tolist() == [
        ["7N", "biceps"]
    ]
