import numpy as np
import pytest
from helpers import refused
from plain_features import FS, JOINT, PLAIN

import myocross as mx


def test_every_feature_has_a_plain_twin():
    assert set(mx.features.names()) <= {*PLAIN, *JOINT}
    assert len(mx.features.sets()["thesis"]) == 13


@pytest.mark.filterwarnings("ignore:Level value", "ignore:divide by zero", "ignore:invalid value")
@pytest.mark.parametrize("seed", range(12))
def test_features_equal_their_formulas(seed):
    rng = np.random.default_rng(seed)
    channels, length, step = rng.integers((2, 24, 1), (12, 90, 120 if seed % 2 else 12))
    x = np.round(rng.normal(0, 4, size=(length + 300, channels)), 0 if seed % 3 else 5)
    table = mx.features.extract(x, [*PLAIN, *JOINT], fs=FS, window=length / FS, step=step / FS)
    starts = np.arange(0, 301, step)
    np.testing.assert_allclose(table.index, starts / FS)
    for row in {0, len(starts) - 1, rng.integers(len(starts))}:
        w = x[starts[row] :][:length]
        for name, plain in (PLAIN | JOINT).items():
            expected = np.ravel(plain(w) if name in JOINT else [plain(c) for c in w.T])
            expected = np.where(np.isinf(expected), np.nan, expected)
            slack = 0 if "finsm" in name else 1e-8
            np.testing.assert_allclose(table[name].iloc[row], expected, 1e-8, slack, err_msg=name)


@pytest.mark.parametrize(("length", "step"), [(1, 1), (2, 1), (3, 1), (3, 7), (200, 1), (202, 50)])
def test_shared_sums_do_not_drift_beside_a_large_offset(length, step, rng):
    x = rng.normal(size=60_000)
    x[:20_000] += 1e9
    table = mx.features.extract(x, ["mav", "rms"], fs=1, window=length, step=step)
    w = np.lib.stride_tricks.sliding_window_view(x, length)[::step]
    np.testing.assert_allclose(table, np.c_[abs(w).mean(1), np.sqrt((w**2).mean(1))], rtol=1e-13)


def matlab(shared, name):
    return np.loadtxt(shared(f"data/matlab-features/matlab_{name}.csv"), delimiter=",")


@pytest.fixture
def myo(shared):
    return np.loadtxt(shared("data/matlab-features/emg_data_myo.csv"), delimiter=",")


@pytest.mark.parametrize(
    "name",
    [
        "MAV",
        "IAV",
        "RMS",
        "WL",
        "ZC",
        "WAMP",
        "DASDV",
        "LS",
        "MAVFD",
        "MAVSLP",
        "MNP",
        "MPK",
        "MSR",
        "PAP",
        "SKEW",
        "M0",
        "M2",
        "M4",
        "SPARSI",
        "IRF",
        "WLF",
    ],
)
def test_features_equal_matlab(name, myo, shared):
    table = mx.features.extract(myo, name, fs=1000, window=0.2, step=0.025)
    np.testing.assert_allclose(table, matlab(shared, name), rtol=1e-4, atol=1e-9)


def test_matlab_differs_only_as_the_manual_says(myo, shared):
    table = mx.features.extract(myo, ["var", "ssc"], fs=1000, window=0.2, step=0.025)
    np.testing.assert_allclose(table["var"] * 199 / 200, matlab(shared, "VAR"), rtol=1e-4)
    spectral = mx.features.extract(myo, ["mdf", "mnf"], fs=1000, window=0.2, step=0.025)
    for name in ("MDF", "MNF"):
        np.testing.assert_allclose(
            spectral[name.lower()] * 128 / 127, matlab(shared, name), rtol=1e-4
        )
    w = mx.signal.windows(myo, fs=1000, window=0.2, step=0.025)
    plateaus = (np.diff(w, axis=1)[:, 1:] * np.diff(w, axis=1)[:, :-1] == 0).sum(axis=1)
    np.testing.assert_array_equal(table["ssc"] + plateaus, matlab(shared, "SSC"))


@pytest.mark.parametrize("x", [[2, 2, 2, 2], [0, 1, 1, 0], [1, 0, -1]])
def test_touching_is_no_crossing_and_no_turn(x):
    assert not mx.features.extract(x, ["zc", "ssc"], fs=1, window=len(x)).to_numpy().any()


def test_frequencies_follow_the_rate():
    x = np.sin(2 * np.pi * 50 * np.arange(400) / 200)
    np.testing.assert_allclose(
        mx.features.extract(x, ["mnf", "mdf"], fs=200, window=1), 50, atol=0.1
    )


def test_integers_do_not_overflow():
    x = np.array([-32768, 32767] * 50, dtype=np.int16)
    table = mx.features.extract(x, ["mav", "wl", "zc"], fs=100, window=1)
    assert table.to_numpy().tolist() == [[32767.5, 99 * 65535, 99]]


@pytest.mark.parametrize("at", [200, 250, 299])
def test_a_gap_spoils_only_its_windows(at, rng):
    x = rng.normal(size=(1000, 2))
    clean = mx.features.extract(x, "thesis", fs=1000, window=0.1)
    x[at, 1] = np.nan
    clean.loc[0.2, clean.columns.get_level_values("channel") == "ch2"] = np.nan
    np.testing.assert_array_equal(mx.features.extract(x, "thesis", fs=1000, window=0.1), clean)


def test_columns_are_feature_and_channel(rng):
    r = mx.Recording(rng.normal(size=(400, 2)), 1000, ["flexor", "extensor"])
    table = mx.features.extract(r, ["HTD", "mav", "rms"])
    assert list(table.columns.unique("feature")) == ["mav", "zc", "ssc", "wl", "rms"]
    assert table["rms", "extensor"].iloc[1] == pytest.approx(np.sqrt(np.mean(r.data[200:, 1] ** 2)))


@pytest.mark.parametrize(
    ("features", "window", "message"),
    [
        ("nope", 0.2, "no feature.*mav"),
        ([], 0.2, "no features"),
        (3, 0.2, "name"),
        ("ar(9)", 0.01, "at least 11 samples"),
        ("rmsphasor", 0.2, "more than 1 channels"),
        ("atc", 0.2, "mx.atc.count"),
        ("wa(x)", 0.2, "threshold"),
        ("mav(1)", 0.2, "too many"),
        ("finsm(2.5)", 0.2, "whole number"),
        ("ssc", 0.002, "at least 3 samples"),
        ("mav", 0.501, "too short"),
    ],
)
def test_bad_input(features, window, message):
    with refused(message):
        mx.features.extract(np.ones(500), features, fs=1000, window=window)


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1, 1e30])
@pytest.mark.parametrize("channels", [1, 2, 3, 16])
def test_the_matrix_logarithm_holds_for_dead_and_equal_channels(scale, channels, rng):
    x = rng.normal(size=(200, channels)) * np.logspace(0, -6, channels) * scale
    x[:, 1:3] = x[:, :1]
    x[:, 3:6] = 0
    for name in ("logcov", "logcov(1)"):
        table = mx.features.extract(x, name, fs=1000)
        np.testing.assert_allclose(table.iloc[0], np.ravel(JOINT[name](x)), rtol=0, atol=1e-8)


def test_a_parameter_may_be_given_by_name(rng):
    x = rng.normal(size=(400, 2))
    named, placed = (
        mx.features.extract(x, name, fs=1000) for name in ("logcov(lag=1)", "logcov(1)")
    )
    np.testing.assert_array_equal(named, placed)
