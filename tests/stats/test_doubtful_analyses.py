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


TONE = np.sin(2 * np.pi * 100 * np.arange(2000) / 1000 + 0.3)


def write_table(path, step=0.001, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"Time": step * np.arange(len(TONE)), **columns}).to_csv(path, index=False)
    return path


def two_of_a_field(folder, field):
    """The second is weaker, and each squats at half of its own maximum."""
    for name, size in (("a", 1), ("b", 0.4)):
        for label, share in (("mvc", 1), ("squat", 0.5), ("rest", 0.01)):
            for repetition in (1, 2):
                file = folder / f"{name}/s1/{label}_{repetition}.csv"
                write_table(file, VL=size * share * np.roll(TONE, repetition))
    pattern = f"{{{field}}}/s{{subject}}/{{label}}_{{repetition}}.csv"
    return mx.Dataset.from_folder(folder, pattern, rest="rest")


def percent_mvc(trials):
    envelopes = signal.envelope(trials)
    task, maximal = envelopes.select(label="squat"), envelopes.select(label="mvc")
    return mx.measure(signal.normalize(task, maximal, percent=True), measures=["peak"])["peak"]


@pytest.mark.parametrize("field", ["group", "side", "leg", "visit", "day"])
def test_each_placement_of_the_electrodes_has_its_own_mvc_and_rest(field, tmp_path):
    trials = two_of_a_field(tmp_path, field)
    np.testing.assert_allclose(percent_mvc(trials), 50, rtol=0.02)
    ratios = mx.stats.snr_by_trial(trials.select(label=["mvc", "rest"]))["snr"]
    np.testing.assert_allclose(ratios, 40, atol=0.01)


def test_pooling_the_mvc_over_an_unknown_field_is_said(tmp_path):
    with warned("taken over every 'posture'"):
        percent_mvc(two_of_a_field(tmp_path, "posture"))


def test_subject_1_of_two_groups_is_two_people(tmp_path):
    trials = two_of_a_field(tmp_path / "study", "group")
    trials.save_bids(tmp_path / "bids")
    assert sorted(path.name for path in tmp_path.glob("bids/sub-*")) == ["sub-a1", "sub-b1"]
    # Each repetition is the same tone, shifted.
    with warned("counts as one person"), warned("overlap a training trial"):
        mx.evaluate(mx.Recognizer(["mav"]), trials)


def test_reliability_does_not_average_the_people_of_two_groups(rng):
    names = ["group", "subject", "session", "repetition"]
    index = pd.MultiIndex.from_product([["a", "b"], range(6), (1, 2), (1, 2)], names=names)
    peaks = np.repeat(rng.normal(50, 10, 12), 4) + rng.normal(size=48)
    table = pd.DataFrame({"peak": peaks}, index).reset_index()
    found = mx.stats.icc(table, raters="session", values="peak", repeats="mean")
    wide = peaks[24:].reshape(6, 2, 2).mean(axis=2)
    assert found.loc[("b", "A,1"), "icc"] == pytest.approx(mx.stats.icc(wide).loc["A,1", "icc"])


def test_a_column_of_subjects_is_no_measurement():
    days = {"d1": [9.1, 6, 3, 7, 2], "d2": [8.2, 7, 3, 5, 3]}
    with refused("set_index"):
        mx.stats.icc(pd.DataFrame({"Subj": [1, 2, 3, 5, 6], **days}))
    with warned("counts up from 1"):
        mx.stats.icc(pd.DataFrame({"Proband": [1, 2, 3, 4, 5], **days}))


def test_agreement_says_when_it_pairs_by_position():
    with warned("paired in order"):
        mx.stats.bland_altman(pd.Series([1.0, 2, 4], [0, 2, 4]), pd.Series([2.0, 4, 5], [3, 5, 7]))


def test_a_gap_in_the_mvc_is_said():
    maximal = mx.Recording([1.0, np.nan, 2.0], 100)
    with warned("hides its peak"):
        signal.normalize(mx.Recording([1.0, 1.0], 100), maximal)


def test_a_folder_in_mixed_units(tmp_path):
    write_table(tmp_path / "mvc.csv", **{"VL (uV)": 1000 * TONE})
    write_table(tmp_path / "squat.csv", **{"VL (mV)": TONE / 2})
    with warned("all converted"):
        trials = mx.Dataset.from_folder(tmp_path, "{label}.csv")
    np.testing.assert_allclose(percent_mvc(trials), 50)
    write_table(tmp_path / "mvc.csv", VL=1000 * TONE)
    with warned("state no unit.*mvc.csv"):
        mx.Dataset.from_folder(tmp_path, "{label}.csv")


def test_l_in_brackets_is_the_left_side_unless_it_is_a_volume(tmp_path):
    names = ["VL (L)", "VL (R)", "TA (l)", "Volume (L)"]
    groups = mx.read_all(write_table(tmp_path / "a.csv", **dict.fromkeys(names, TONE)))
    assert (groups["emg"].channels, groups["other"].units) == (names[:3], ["L"])


def test_a_rate_of_a_few_hertz_is_doubted(tmp_path):
    with warned("only 5 Hz; if it is milliseconds, pass fs=5000"):
        mx.read(write_table(tmp_path / "a.csv", step=0.2, VL=TONE))
    (tmp_path / "b.csv").write_text("Frequency: 3 times a week\nVL,VM\n" + "0.1,0.2\n" * 50)
    with refused("states no sampling rate"):
        mx.read(tmp_path / "b.csv")


def test_a_decimal_comma_is_found_between_runs_of_zeros(tmp_path):
    rows = ["0;0"] * 300 + ["0,25;-1,5"] * 10 + ["0;0"] * 300
    (tmp_path / "a.csv").write_text("\n".join(["VL;VM", *rows, ""]))
    assert mx.read(tmp_path / "a.csv", fs=1000).data.sum(axis=0).tolist() == [2.5, -15]


def test_an_offset_near_an_onset_threshold_is_said(rng):
    x = rng.normal(size=5000) * np.repeat([0.02, 1, 0.02, 1, 0.02], 1000)
    assert len(mx.gait.onsets(mx.Recording(x, 1000), threshold=0.2)) == 2
    with warned("has an offset"):
        mx.gait.onsets(mx.Recording(x + 0.5, 1000), threshold=0.2)


def test_a_muscle_on_the_other_leg_s_cycles_is_said():
    left = signal.simulate(np.tile(np.repeat([1, 0], 500), 6), fs=1000).data
    strikes = [(second, 0, "Left Foot Strike") for second in range(6)]
    walk = mx.Recording(np.c_[left, left[::-1]], 1000, ["L_SOL", "R_SOL"], events=strikes)
    with warned("left leg only, so 'R_SOL'"):
        mx.gait.report(walk)


def test_both_commands_write_a_subject_s_name_alike(tmp_path, monkeypatch):
    from myocross._cli import main

    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "study/7N_curl.csv", VL=TONE)
    main(["features", "study", "--pattern", "{subject}_{label}.csv", "-o", "tables"])
    (table,) = tmp_path.glob("tables/**/*.csv")
    assert set(pd.read_csv(table)["subject"]) == {"7N"}


def walking(strides, seed):
    walk = signal.simulate(np.tile(np.repeat([1, 0], 500), strides), fs=1000, seed=seed)
    walk.events = [(second, 0, "Left Foot Strike") for second in range(strides)]
    return walk


def test_one_trial_is_not_cut_at_other_people_s_cycles():
    trials = mx.Dataset([walking(5, 0), walking(4, 1)], ["walk"] * 2, subject=["ann", "bo"])
    cycles = mx.gait.cycles(trials)
    with refused("several trials, which differ in 'subject'"):
        mx.measure(trials.recordings[1], cycles)
    assert len(mx.measure(trials.recordings[1], cycles[cycles["subject"] == "bo"])) == 3


@pytest.mark.filterwarnings("ignore:the leads of")
@pytest.mark.parametrize("sign", [1, -1])
def test_an_angle_is_aligned_whichever_way_it_counts(sign):
    times = np.arange(2000) / 100
    angle = np.sin(1.5 * times) * (30 + times) + 10 * np.sin(0.4 * times)
    a, b = (mx.Recording(x, 100, ["knee"], "deg") for x in (angle, sign * angle[130:]))
    first, second = mx.align(a, b)
    assert second.history[-1]["offset"] == pytest.approx(-1.3, abs=0.01)
    np.testing.assert_allclose(second.data, first.data, atol=0.5)


def test_each_joined_channel_keeps_its_own_history(reference):
    knee = mx.Recording(np.sin(np.arange(3000) / 50), 100, ["knee"], "deg", "angle")
    both = mx.join([signal.lowpass(knee, 6), signal.highpass(reference, 20)])
    whole = mx.methods(both)
    assert "knee was sampled at 100 Hz" in whole
    assert "ch1, sampled at 1000 Hz" in whole
    muscle = both.rename({"ch1": "TA"}).pick("TA")
    paragraph = mx.methods(mx.measure(signal.envelope(muscle), measures=["peak"]))
    assert "at 1000 Hz. The signals were high-pass" in paragraph
    assert "low-pass" not in paragraph
    assert "high-pass" not in mx.methods(both.pick("knee"))


def test_cocontraction_minds_the_units():
    a, b = mx.Recording([1.0, 1], 10, ["a"], "mV"), mx.Recording([3000.0, 3000], 10, ["b"], "uV")
    assert mx.gait.cocontraction(a, b) == pytest.approx(2 * 1 / (1 + 3))
    table = mx.measure(mx.join([a, b]), measures=["cocontraction(b)"])
    assert table["cocontraction_b"][0] == pytest.approx(0.5)
    with refused("normalise both in the same way"):
        mx.gait.cocontraction(signal.normalize(a), signal.normalize(b, percent=True))


def test_a_knee_s_name_tells_the_leg_of_its_cycles():
    phase = np.arange(800) / 110 % 1
    angle = 5 + 15 * np.exp(-(((phase - 0.15) / 0.08) ** 2))
    angle += 55 * np.exp(-(((phase - 0.72) / 0.13) ** 2))
    assert mx.gait.cycles(mx.Recording(angle, 100, ["LKnee"], "deg")).attrs["side"] == "left"


def test_the_methods_give_the_onset_rule_and_the_step(reference):
    assert "most likely path" in mx.methods(mx.measure(reference, measures=["onset"]))
    assert "every 0.25 s" in mx.methods(mx.gait.fatigue(reference, step=0.25))


def test_a_device_in_counts_stays_in_the_picture(reference):
    with warned("not in comparable units"):
        found = mx.stats.validate(
            reference, mx.Recording(8e5 * reference.data, 1000, units="counts")
        )
    first, second = (line.get_ydata() for line in found.plot().lines[:2])
    np.testing.assert_allclose(np.nanmax(second), np.nanmax(first), rtol=0.01)
