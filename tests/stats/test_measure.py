import numpy as np
import pandas as pd
import pytest
import scipy.signal as ss
import scipy.stats
from helpers import refused, toy, warned
from numpy.testing import assert_allclose

import myocross as mx
from myocross import gait, signal
from myocross._cli import main

SHROUT = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


def test_measures_equal_numpy_and_scipy(rng):
    r = mx.Recording(
        ss.lfilter([1], [1, -0.7], rng.normal(size=(6000, 2)), 0), 1000, events=[(1, 4, "hold")]
    )
    row = mx.measure(
        r, "events", ["mean", "peak", "rms", "iemg", "mdf", "mnf", "wl", "wa(0.5)"]
    ).iloc[1]
    x = r.data[1000:5000, 1]
    hertz, power = ss.welch(x, 1000, nperseg=500)
    assert (row["event"], row["channel"], row["start"], row["end"]) == ("hold", "ch2", 1, 5)
    assert_allclose(
        row["mean":].astype(float),
        [abs(x).mean(), abs(x).max(), np.sqrt(np.mean(x**2)), abs(x).sum() / 1000,
         np.interp(0.5, power.cumsum() / power.sum(), hertz + 1),
         (hertz * power).sum() / power.sum(),
         abs(np.diff(x)).sum(), (abs(np.diff(x)) > 0.5).sum()],
    )  # fmt: skip


def test_each_trial_is_measured_over_its_intervals_by_channel():
    trials = [signal.simulate(np.repeat([0, 1, 0, 1, 0], n), fs=1000) for n in (600, 900)]
    data = mx.Dataset(trials, ["fast", "slow"])
    table = mx.measure(data, gait.onsets(data), ["duration"])
    assert list(table) == [*data.trials, "interval", "channel", "start", "end", "duration"]
    assert_allclose(table["duration"], [0.6, 0.6, 0.9, 0.9], atol=0.02)
    assert_allclose(mx.measure(data, None, "onset")["onset"], [0.6, 0.9], atol=0.01)
    with refused("found in one recording"):
        mx.measure(data, gait.onsets(trials[0]))
    with warned("beyond the signal"):
        assert mx.measure(data, [(1, 4)])["rms"].isna().tolist() == [True, False]


def test_cocontraction_indices():
    r = mx.Recording([[0.2, 0.6], [0, 0], [0.5, 0.25]], 100, ["a", "b"], kind="envelope")
    row = mx.measure(r, None, ["cocontraction(b)", "rudolph(b)"]).iloc[0]
    assert row["cocontraction_b"] == pytest.approx(2 * 0.45 / 1.55)
    assert row["rudolph_b"] == pytest.approx((0.8 / 3 + 0.75 / 2) / 3)


def test_sem_and_mdc_equal_the_published_table():
    found = mx.stats.icc(SHROUT)
    assert_allclose(
        found.loc[["C,1", "A,1"], ["sem", "mdc95"]], [[1.0097, 2.7987], [2.5028, 6.9373]], atol=1e-4
    )
    assert (round(found["cv"]["C,1"], 2), found["name"]["A,1"]) == (19.08, "ICC(2,1)")
    with warned("partly NaN"):
        poor = mx.stats.icc([[1, 5], [5, 2], [3, 3], [2, 4], [4, 1]])
    assert not (poor[["icc", "ci_low", "ci_high"]] > 1).any(axis=None)


def test_icc_straight_from_the_table_keeps_muscles_apart():
    rows = [
        (s, day, name, v + 100 * i)
        for i, name in enumerate("ab")
        for s, row in enumerate(SHROUT)
        for day, v in enumerate(row)
    ]
    table = pd.DataFrame(rows, columns=["subject", "session", "channel", "rms"])
    found = mx.stats.icc(pd.concat([table, table]), raters="session", values="rms", repeats="mean")
    assert_allclose(found.xs("A,1", level="form")["icc"], [0.29, 0.29], atol=0.005)


def test_proportional_bias_equals_scipy(rng):
    b = rng.uniform(1, 9, 30)
    a = 1.2 * b + rng.normal(0, 0.2, 30)
    line = scipy.stats.linregress((a + b) / 2, a - b)
    found = mx.stats.bland_altman(a, b, proportional=True)
    assert_allclose(
        found.loc["slope"],
        line.slope + np.array([0, -1, 1]) * scipy.stats.t.ppf(0.975, 28) * line.stderr,
    )
    assert mx.stats.bland_altman(a, b, percent=True)["value"]["bias"] == pytest.approx(
        np.mean(200 * (a - b) / (a + b))
    )


@pytest.mark.parametrize("snr", [30, 45])
def test_a_burst_that_swells_is_found_early_and_whole(snr):
    """It rises by the same factor in each instant, and passes the noise a second before its
    peak."""
    t, late = np.arange(6000) / 1000, []
    effort = 10 ** (-snr / 20 * abs(t - 3))
    for seed in range(10):
        found = gait.onsets(signal.simulate(effort, fs=1000, snr=snr, seed=seed))
        assert len(found) == 1
        late.append([found["onset"][0] - 2, 4 - found["offset"][0]])
    assert (abs(np.median(late, axis=0)) < 0.1).all()


def test_slow_knee_extensions_are_one_burst_each(shared):
    r = (
        mx.datasets.load("lower-limb", shared("data/lower-limb.zip"), "7N")
        .select(label="seated extension")
        .recordings[0]
    )
    bursts, moves = gait.onsets(r.pick("vastus medialis")), mx.motion.segment(r.pick("knee"))
    assert len(bursts) == len(moves) == 5
    assert np.median(bursts["onset"] - moves["s1"]) < 0.05


@pytest.mark.parametrize("teager", [False, True])
def test_the_classic_rule(teager, rng):
    x = rng.normal(size=4000) * np.repeat([1, 1, 6, 1], 1000)
    size = abs(x - x[:1000].mean())
    if teager:
        centred = x - x[:1000].mean()
        size = abs(centred**2 - np.roll(centred, 1) * np.roll(centred, -1))
    smooth = np.convolve(size, np.ones(25) / 25, "same")
    above = smooth > smooth[12:988].mean() + 4 * smooth[12:988].std()
    found = gait.onsets(x, fs=1000, baseline=(0, 1), sigmas=4, teager=teager)
    assert found["onset"].tolist() == [
        pytest.approx(np.flatnonzero(above[1950:])[0] / 1000 + 1.95, abs=0.002)
    ]


def test_filtered_padding_is_not_rest(rng):
    x = rng.normal(size=10_000) * np.repeat([1, 1, 10, 1, 1, 1, 10, 1, 1, 1], 1000)
    found = gait.onsets(signal.highpass(np.r_[x, np.zeros(2000)], 20, fs=1000), fs=1000)
    assert_allclose(found[["onset", "offset"]], [[2, 3], [6, 7]], atol=0.03)


def test_synergies_equal_scikit_learns(shared):
    envelopes = pd.read_csv(shared("data/synergies/envelopes.csv"))
    found = gait.synergies(envelopes)
    assert_allclose(found.vaf[:7], [0.476, 0.696, 0.843, 0.892, 0.916, 0.937, 0.952], atol=1e-3)
    assert_allclose(found.r2[:7], [0.194, 0.533, 0.759, 0.834, 0.871, 0.904, 0.927], atol=1e-3)
    residual = (envelopes - found.activations @ found.weights.T).to_numpy()
    assert found.weights.shape == (13, 5)
    assert 1 - (residual**2).sum() / (envelopes**2).to_numpy().sum() == pytest.approx(found.vaf[5])


def walk(size=1.0):
    """Each leg's muscle is a ramp over that leg's own cycle."""
    t = np.arange(600) / 100
    strikes = [
        (s + at, 0, f"{side}heelstrike")
        for s in range(5)
        for at, side in ((0, "left"), (0.5, "right"))
    ]
    return mx.Recording(size * np.c_[t % 1, (t - 0.5) % 1], 100, ["L_TA", "R_TA"], events=strikes)


def test_each_leg_on_its_own_cycles_pooled_over_trials():
    data = mx.Dataset([walk(1), walk(3)], ["walk"] * 2)
    cycles = gait.cycles(data, side="both")
    assert_allclose(gait.profile(data, cycles)["mean"].loc[25], [0.5, 0.5])
    assert (
        gait.curves(data, cycles).xs(25, level="percent")["R_TA"].dropna().round(2).tolist()
        == [0.25] * 4 + [0.75] * 4
    )
    assert mx.measure(data, cycles, "peak").groupby("channel")["side"].unique().map(
        list
    ).tolist() == [["left"], ["right"]]


def test_a_side_that_the_labels_do_not_tell():
    names = ("Heel Strike", "Opposite Toe Off", "Opposite Heel Strike", "Toe Off")
    events = [
        (i + at, 0, name)
        for i in range(5)
        for at, name in zip((0, 0.1, 0.5, 0.6), names, strict=True)
    ]
    with warned("do not tell their foot"):
        found = gait.cycles(mx.Recording(np.zeros(600), 100, events=events), side="left")
    assert_allclose(found[["stride_time", "stance", "double_support"]], [[1, 0.6, 0.2]] * 4)


def test_validation_finds_what_was_done_to_the_device(three_dc, tmp_path):
    x = np.concatenate([r.data[:, :2] for r in three_dc.recordings[:6]])
    mx.Recording(x, 1000, ["<b>", "b"], "uV").save(tmp_path / "reference.npz")
    mx.Recording(0.0008 * x[1234:, ::-1], 1000, ["b", "<b>"], "mV").save(tmp_path / "device.npz")
    files = [str(tmp_path / f"{name}.npz") for name in ("reference", "device")]
    table = mx.stats.validate(*map(mx.read, files)).table
    assert_allclose(table[["rho", "gain", "bias"]], [[1, 0.8, -200 / 9]] * 2, rtol=1e-3)
    assert main(["validate", *files, "-o", str(tmp_path / "v.html")]) == 0
    page = (tmp_path / "v.html").read_text("utf-8")
    assert ("1.234 s after" in page, "<b>" in page, page.count("<img")) == (True, False, 3)


def test_the_gait_report_and_measure_from_the_command_line(shared, tmp_path):
    assert main(["gait", str(shared("data/exports/gait.c3d")), "-o", str(tmp_path / "g.html")]) == 0
    assert "recorded foot strikes" in (tmp_path / "g.html").read_text("utf-8")
    (tmp_path / "in").mkdir()
    x = toy().recordings[0].data
    for name, size in {"a_mvc": 4, "a_=lift": 1, "b_mvc": 2, "b_=lift": 1}.items():
        mx.Recording(size * x, 1000).save(tmp_path / f"in/{name}.csv")
    options = ["--pattern", "{subject}_{label}.csv", "--mvc", "mvc", "-o", str(tmp_path / "t.csv")]
    assert main(["measure", str(tmp_path / "in"), *options]) == 0
    table = pd.read_csv(tmp_path / "t.csv")
    assert_allclose(table["peak"], [25] * 3 + [50] * 3)
    assert set(table["label"]) == {"'=lift"}


def test_overlays_change_colour_and_filtered_results_plot_as_themselves():
    data = toy()
    ax = data.recordings[0].plot()
    data.recordings[1].plot(ax=ax)
    assert len({line.get_color() for line in ax.lines}) == 2
    table = mx.measure(data)
    assert table[table["label"] != "rest"].plot().get_ylabel().startswith("mean")
    assert mx.stats.spectrum(data.recordings[0])[["ch2"]].plot().get_yscale() == "log"
    assert table.describe().plot().get_ylabel() == ""


def test_one_large_channel_does_not_flatten_the_rest(rng):
    ax = mx.Recording(rng.normal(size=(500, 4)) * [1, 1, 900, 1], 100, units="mV").plot()
    assert all(np.ptp(line.get_ydata()) > 0.9 for line in ax.lines)
    assert [label.get_text() for label in ax.texts] == ["2 mV", "2 mV", "2000 mV", "2 mV"]


def test_a_feature_with_several_values_keeps_them_all(rng):
    recording = mx.Recording(rng.normal(size=(2000, 2)), 1000)
    table = mx.measure(recording, None, "ar")
    expected = mx.features.extract(recording, "ar", window=2).to_numpy().reshape(2, 4)
    np.testing.assert_allclose(table[["ar_1", "ar_2", "ar_3", "ar_4"]], expected)


@pytest.mark.parametrize("sides", [["left", "Right", "both"], ["L", "R", None]])
def test_a_side_is_understood_however_it_is_written(sides, rng):
    recording = mx.Recording(rng.normal(size=(4000, 2)), 1000, ["L_TA", "R_TA"])
    table = mx.measure(recording, pd.DataFrame({"start": [0, 1, 2], "end": 3, "side": sides}))
    found = list(zip(table["start"], table["channel"], strict=True))
    assert found == [(0, "L_TA"), (1, "R_TA"), (2, "L_TA"), (2, "R_TA")]


def test_each_trial_may_have_its_own_pairs(rng):
    data = mx.Dataset(rng.normal(size=(2, 4000, 1)), ["a", "b"], fs=1000)
    table = mx.measure(data, [[(0, 1)], [(1, 2), (2, 3)]])
    assert list(zip(table["label"], table["start"], strict=True)) == [("a", 0), ("b", 1), ("b", 2)]


def test_an_interval_of_no_sample_is_called_that(rng):
    with pytest.warns(mx.exceptions.IntervalWarning, match="no sample"):
        table = mx.measure(mx.Recording(rng.normal(size=4000), 1000), [(1, 1.0001)])
    assert table.left_out["reason"].tolist() == ["it is shorter than one sample"]


def test_an_interval_keeps_its_own_label(rng):
    recording = mx.Recording(rng.normal(size=3000), 1000)
    phases = pd.DataFrame({"start": [0, 1], "end": [1, 3], "label": ["lift", "hold"]})
    assert mx.measure(recording, phases, "rms")["event"].tolist() == ["lift", "hold"]
