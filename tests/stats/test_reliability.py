import pickle

import numpy as np
import pandas as pd
import pingouin
import pytest
import scipy.signal as ss
import scipy.stats
from helpers import refused, toy, warned

import myocross as mx

SHROUT_FLEISS = [
    [9, 2, 5, 8],
    [6, 1, 3, 2],
    [8, 4, 6, 8],
    [7, 1, 2, 6],
    [10, 5, 6, 9],
    [6, 2, 4, 7],
]
LONG = {"targets": "who", "raters": "day", "values": "rms"}


def long(table):
    return (
        pd.DataFrame(table)
        .rename_axis("who")
        .reset_index()
        .melt("who", var_name="day", value_name="rms")
    )


def test_icc_of_shrout_and_fleiss():
    found = mx.stats.icc(SHROUT_FLEISS)
    assert list(found.index) == ["1,1", "A,1", "C,1", "1,k", "A,k", "C,k"]
    assert list(found.columns) == [
        "icc",
        "ci_low",
        "ci_high",
        "f",
        "p",
        "name",
        "sem",
        "mdc95",
        "cv",
    ]
    np.testing.assert_allclose(
        found["icc"], [0.165742, 0.289764, 0.714841, 0.442797, 0.620051, 0.909316], atol=1e-6
    )


@pytest.mark.parametrize("seed", range(12))
def test_icc_equals_pingouin(seed, monkeypatch):
    monkeypatch.setattr(pingouin.utils, "options", {"round": None})
    rng = np.random.default_rng(seed)
    n, k = rng.integers((4, 2), (60, 9))
    table = rng.normal(size=(n, k)) + rng.normal(size=(n, 1)) * seed / 3 + rng.normal(size=k) + 100
    theirs = pingouin.intraclass_corr(long(table), "who", "day", "rms")
    expected = np.c_[
        theirs["ICC"], np.stack(theirs.filter(like="CI").iloc[:, 0]), theirs["F"], theirs["pval"]
    ]
    for ours in (
        mx.stats.icc(table),
        mx.stats.icc(long(table).sample(frac=1, random_state=0), **LONG),
    ):
        np.testing.assert_allclose(ours.iloc[:, :5], expected, rtol=1e-7)


def test_an_absent_row_and_a_nan_are_the_same():
    holed = long([[1, 2], [3, 3], [5, 6], [4, np.nan]])
    for table in (holed, holed.dropna()):
        with refused('missing="drop"'):
            mx.stats.icc(table, **LONG)
        with warned(r"1 rows .*\(3\)"):
            found = mx.stats.icc(table, **LONG, missing="drop")["icc"]
        assert (found["A,1"], found["C,1"]) == pytest.approx((12 / 13, 24 / 25))


def test_icc_at_its_edges():
    assert (mx.stats.icc([[0.1, 0.1], [0.2, 0.2], [0.7, 0.7]]).iloc[:, :3] == 1).all(axis=None)
    with warned("do not differ"):
        assert np.isnan(mx.stats.icc([[1, 2], [1, 2], [1, 2]]).loc["C,1", "icc"])


def test_bland_altman(rng):
    a, b = rng.normal(size=(2, 30))
    found, d = mx.stats.bland_altman(a, b), a - b
    np.testing.assert_allclose(
        found["value"], d.mean() + np.array([0, -1.96, 1.96]) * d.std(ddof=1)
    )
    np.testing.assert_allclose(
        found.iloc[0, 1:], scipy.stats.ttest_1samp(d, 0).confidence_interval()
    )


def test_snr(rng):
    noise = rng.normal(size=(500, 3))
    with warned("'ch2' is NaN, as its signal is no stronger.*\n.*'ch3' is NaN, as it has a gap"):
        found = mx.stats.snr(noise * [np.sqrt(101), 0.5, np.nan] + 7, noise)
    np.testing.assert_allclose(found, [20, np.nan, np.nan])
    with warned("noise is flat"):
        assert np.isnan(mx.stats.snr(noise[:, 0], np.full(99, 0.1))).all()


def test_snr_by_trial():
    table = mx.stats.snr_by_trial(toy())
    loud = table[table["acceptable"]]
    assert (len(table), set(zip(loud["label"], loud["channel"], strict=True))) == (
        18,
        {("a", "ch2"), ("b", "ch3")},
    )
    np.testing.assert_allclose(loud["snr"], 10 * np.log10(99), atol=0.7)
    assert (table["snr"].isna() == (table["reason"] != "")).all()


@pytest.mark.parametrize("length", [250, 255])
def test_spectrum_equals_scipy(length, rng):
    x = rng.normal(size=(3000, 2)) + 5
    f, expected = ss.welch(x, 1000, nperseg=length, axis=0)
    found = mx.stats.spectrum({"weak": x, "strong": 2 * x}, fs=1000, window=length / 1000)
    np.testing.assert_allclose(found.index, f)
    np.testing.assert_allclose(found, np.c_[expected, 4 * expected], rtol=1e-9)


@pytest.mark.parametrize("demean", [False, True])
@pytest.mark.parametrize("sizes", [(400, 400), (300, 513), (2, 2)])
def test_xcorr_equals_scipy(sizes, demean, rng):
    a, b = (rng.normal(size=n) + 0.3 for n in sizes)
    found = mx.stats.xcorr(a, b, fs=100, demean=demean)
    a, b = (v - v.mean() * demean for v in (a, b))
    expected = ss.correlate(b, a) / np.sqrt((a @ a) * (b @ b))
    np.testing.assert_allclose(found.values, expected, atol=1e-12)
    np.testing.assert_allclose(found.lags, ss.correlation_lags(len(b), len(a)) / 100, atol=1e-12)
    assert found.rho == pytest.approx(expected.max())


def test_xcorr_across_rates_finds_the_lag():
    def bump(t):
        return np.exp(-((t - 4) ** 2))

    counts = mx.Recording(bump((np.arange(77) + 0.5) * 0.13), 1 / 0.13, kind="atc")
    angle = mx.Recording(bump(np.arange(1000) / 100 - 0.35), 100, kind="angle")
    found = mx.stats.xcorr(counts, angle)
    assert (found.lag, found.rho) == pytest.approx((0.35, 1), abs=1e-3)
    assert mx.stats.xcorr(angle, counts, max_lag=0.2).lag == pytest.approx(-0.2)


def test_quality_finds_each_fault_put_into_a_real_recording(session, rng):
    x = np.concatenate([r.data for r in session.recordings[:5]])
    assert mx.stats.quality(x, fs=250)["ok"].all()
    x[5000:15_000, 0] = 128
    x[:, 1] = x[:, 1].clip(118, 137)
    x[:, 2] += rng.normal(0, 10, len(x))
    x[:, 6] += 4 * np.sin(2 * np.pi * 60 * np.arange(len(x)) / 250)
    x[100, 7] = np.nan
    found = mx.stats.quality(x, fs=250)
    flagged = {
        name: list(np.flatnonzero(found[name]))
        for name in ("flat", "clipped", "noisy", "mains", "ok")
    }
    assert flagged == {"flat": [0], "clipped": [1], "noisy": [2], "mains": [6], "ok": [3, 4, 5]}
    assert found["mains_frequency"].iloc[6] == 60


def test_results_draw_their_own_picture_and_stay_dataframes(rng):
    table = pickle.loads(pickle.dumps(mx.stats.icc(SHROUT_FLEISS)))
    assert table.plot().get_xlabel().startswith("ICC")
    assert len(table.plot.bar(y="icc").patches) == len(table.plot(kind="bar", y="f").patches) == 6
    assert table.head().plot().get_xlabel().startswith("ICC")
    x = rng.normal(size=2000)
    for result in (
        mx.stats.quality(x, fs=1000),
        mx.stats.bland_altman(x, x[::-1]),
        mx.stats.xcorr(x, x, fs=1),
    ):
        assert result.plot().lines


RAMP = np.arange(50.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mx.stats.icc([[1], [2], [3]]), "two measurements"),
        (lambda: mx.stats.icc([[1, 2]]), "two subjects"),
        (lambda: mx.stats.icc(np.full((4, 3), 0.1)), "same"),
        (lambda: mx.stats.icc([]), "two measurements"),
        (lambda: mx.stats.icc(pd.concat([long(SHROUT_FLEISS)] * 2), **LONG), "more than once"),
        (lambda: mx.stats.snr(np.ones((9, 2)), np.ones((9, 3))), "2 channels"),
        (lambda: mx.stats.snr([], RAMP), "empty"),
        (
            lambda: mx.stats.snr(
                mx.Recording(RAMP, 1, units="V"), mx.Recording(RAMP, 1, units="mV")
            ),
            "mV",
        ),
        (lambda: mx.stats.xcorr(RAMP, np.ones(50), fs=1), "second signal is constant"),
        (lambda: mx.stats.xcorr([], RAMP, fs=1), "empty"),
        (lambda: mx.stats.xcorr([1, np.nan, 2], RAMP, fs=1), "sample 1"),
        (lambda: mx.stats.xcorr(RAMP, RAMP), "fs"),
        (lambda: mx.stats.xcorr(np.ones((9, 2)), RAMP, fs=1), "one channel"),
        (lambda: mx.stats.bland_altman(RAMP, RAMP[1:]), "paired"),
        (lambda: mx.stats.spectrum(RAMP, fs=1000), "too short"),
        (lambda: mx.stats.quality(RAMP, fs=1000), "a second"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call()


def test_subjects_names_pair_measurements_and_are_none_themselves():
    a = pd.Series([1.0, 2, 4], list("abc"))
    b = (a - [0.5, 1, 1.5])[::-1]
    assert mx.stats.bland_altman(a, b)["value"].tolist() == pytest.approx([1, 0.02, 1.98])
    with refused("set_index"):
        mx.stats.icc(pd.DataFrame({"subject": [1, 2, 3], "a": a.to_numpy(), "b": b.to_numpy()}))


def test_one_spike_does_not_pass_for_a_contraction(rng):
    noise = rng.normal(size=4000)
    noise[1000] = 1000
    assert mx.stats.quality(noise, fs=1000)["noisy"].all()
