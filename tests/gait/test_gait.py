import numpy as np
import pandas as pd
import pytest
import scipy.signal as ss
from helpers import refused, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross import gait, signal
from myocross._recording import with_values

BURSTS = np.array([(0.9, 1.3), (2.0, 2.15), (3.0, 4.5), (5.2, 5.8)])


def effort(spans=BURSTS, fs=1000, seconds=7):
    t = np.arange(round(seconds * fs)) / fs
    return sum(((t >= a) & (t < b)) * 1.0 for a, b in spans)


def coloured(rng, size, fs, band=(20, 450)):
    noise = ss.sosfilt(
        ss.butter(4, (band[0], min(band[1], 0.45 * fs)), "bandpass", fs=fs, output="sos"),
        rng.normal(size=size),
    )
    return noise / noise.std()


@pytest.fixture(scope="module")
def walk(shared):
    return mx.read_all(shared("data/exports/gait.c3d"))


@pytest.fixture(scope="module")
def walks(shared):
    data = mx.datasets.load(
        "lower-limb",
        shared("data/lower-limb.zip"),
        ["1N", "2N", "3N", "4N", "5N", "6N", "7N", "8N", "1A", "3A"],
    ).select(label="walking")
    return dict(zip(data.trials["subject"], data.recordings, strict=True))


@pytest.mark.parametrize(("snr", "limit"), [(10, 0.008), (20, 0.004), (50, 0.004)])
@pytest.mark.parametrize("model", ["units", "white", "coloured"])
@pytest.mark.parametrize("fs", [500, 1000, 4000])
def test_onsets_of_simulated_bursts(model, snr, limit, fs, rng):
    on, errors = effort(fs=fs), []
    for seed in range(8):
        draw = (
            (lambda: rng.normal(size=len(on)))
            if model == "white"
            else (lambda: coloured(rng, len(on), fs))
        )
        x = (
            signal.simulate(on, fs=fs, snr=snr, seed=seed).data
            if model == "units"
            else 2048 + draw() + on * draw() * 10 ** (snr / 20)
        )
        found = gait.onsets(x, fs=fs)[["onset", "offset"]].to_numpy()
        assert found.shape == BURSTS.shape
        errors.append(abs(found - BURSTS))
    assert np.median(errors) < limit


@pytest.mark.parametrize("fs", [200, 1000, 2000])
@pytest.mark.parametrize("band", [None, (20, 450), (20, 90)])
def test_resting_noise_has_no_bursts(fs, band, rng):
    size = 120 * fs
    x = rng.normal(size=size) if band is None else coloured(rng, size, fs, band)
    x[size // 2] = 50 * (fs > 200)  # At 200 Hz, one such sample is as much as a short burst.
    hum = 3 * np.sin(np.arange(size) * 2 * np.pi * 50 / fs) + np.linspace(0, 99, size)
    assert gait.onsets(np.c_[x, x + hum, 0 * x, np.round(x / 2)], fs=fs).empty


def test_bursts_at_the_ends_beside_gaps_and_of_any_size(rng):
    spans = [(0, 0.5), (2, 3), (6.6, 7)]
    x = rng.normal(size=7000) * (1 + effort(spans) * np.linspace(40, 5, 7000))
    x[2400:2420], x[4000:5000] = np.nan, 0
    table = gait.onsets(mx.Recording(np.c_[x, 1e-6 * x], 1000, ["a", "b"]))
    expected = [(0, 0.5), (2, 2.4), (2.42, 3), (6.6, 7)] * 2
    assert_allclose(table[["onset", "offset"]], expected, atol=0.012)
    assert (table["onset"].iloc[0], table["offset"].iloc[-1]) == (0, 7)
    assert table["channel"].tolist() == ["a"] * 4 + ["b"] * 4
    assert_allclose(
        gait.onsets(effort() * rng.normal(size=7000), fs=1000)[["onset", "offset"]],
        BURSTS,
        atol=0.005,
    )
    assert len(table.plot().collections) == 2


def test_the_threshold_method():
    x = effort([(0, 1), (1.03, 2), (3, 3.02), (4, 5)]) * (-1.0) ** np.arange(7000)
    found = gait.onsets(x, fs=1000, threshold=0.7, window=0.011)
    assert_allclose(found[["onset", "offset"]], [(0, 2), (4, 5)])
    assert len(gait.onsets(x, fs=1000, threshold=0.7, window=0.011, min_gap=0, min_duration=0)) == 4


def test_cycles_and_phases_from_a_real_files_events(walk):
    table = gait.cycles(walk["emg"], side="right")
    assert_allclose(table[["start", "end"]], [(0.06, 1.07), (1.07, 2.1), (2.1, 3.12)], atol=1e-5)
    assert_allclose(table["stance"], [0.59 / 1.01, 0.6 / 1.03, 0.6 / 1.02], atol=1e-5)
    assert_allclose(
        table["double_support"], [np.nan, (0.11 + 0.09) / 1.03, (0.09 + 0.12) / 1.02], atol=1e-5
    )
    assert_allclose(table["cadence"], 120 / table["stride_time"])
    assert table.plot().patches
    with refused("both feet"):
        gait.cycles(walk["emg"])


@pytest.mark.parametrize(
    "labels",
    [
        ("RHS", "RTO"),
        ("Heelstrike", "toe_off"),
        ("initial contact", "final contact"),
        ("R InitialContact", "R FootOff"),
    ],
)
@pytest.mark.filterwarnings("ignore:the events do not tell their foot")
def test_other_names_of_events(labels):
    events = [(t + 0.6 * i, 0, labels[i]) for t in range(3) for i in range(2)]
    assert_allclose(
        gait.cycles(mx.Recording(np.zeros(9), 1, events=events), side="right")["stance"], [0.6, 0.6]
    )


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("method", ["knee", "inverted knee", "acceleration"])
def test_cycles_from_signals_agree_with_the_files_events(side, method, walk):
    truth, s = gait.cycles(walk["emg"], side=side), side[0].upper()
    source = walk["angle"].pick(f"{s}KneeAngles: X")
    if method == "inverted knee":
        source = with_values(source, 170 - source.data)
    elif method == "acceleration":
        # The file has no accelerometer, so this is the ankle marker's second derivative.
        metres = walk["position"].pick([f"{s}ANK: {axis}" for axis in "XYZ"]).data / 1000
        source = mx.Recording(
            ss.savgol_filter(metres, 7, 3, 2, 0.01, axis=0) + np.array([0, 0, 9.81]),
            100,
            kind="acceleration",
        )
    found = gait.cycles(source)
    assert len(truth) - 1 <= len(found) <= len(truth)
    early = truth[["start", "end"]].to_numpy()[-len(found) :] - found[["start", "end"]].to_numpy()
    assert abs(early).max() < 0.075
    assert_allclose(found["stride_time"], truth["stride_time"][-len(found) :], atol=0.035)


def test_cycles_of_real_walks_whichever_way_the_angle_goes(walks):
    """The swings were counted on plots of the angles."""
    counts = {"1N": 4, "2N": 5, "3N": 4, "4N": 4, "5N": 4, "7N": 4, "8N": 5}
    assert {name: len(gait.cycles(walks[name].pick("knee"))) for name in counts} == counts
    knee = walks["3A"].pick("knee")
    swings = ss.find_peaks(knee.data[:, 0], prominence=25, distance=500)[0]
    assert len(gait.cycles(knee)) == len(swings) - 1
    with warned("1 cycles differ"):
        assert len(gait.cycles(walks["1A"].pick("knee"))) == 5


def test_profiles_and_timing(rng):
    table = pd.DataFrame({"start": [1.0, 2, 3.2], "end": [2, 3.2, 4.0], "stance": 0.6})
    phase = np.interp(np.arange(5000) / 1000, [1, 2, 3.2, 4], [0, 1, 2, 3])
    found = gait.profile(phase, table, fs=1000)
    assert_allclose(found["mean"]["ch1"], 1 + np.arange(101) / 100, atol=1e-3)
    assert_allclose(found["sd"], 1, atol=1e-3)
    emg = mx.Recording(
        rng.normal(size=5000) * (1 + 9 * (abs(phase % 1 - 0.3) < 0.2)), 1000, ["L_Soleus"]
    )
    on = gait.timing(emg, table)
    assert_array_equal(on["L_Soleus"][[5, 13, 47, 55, 99]], [0, 1, 1, 0, 0])
    assert np.ptp(on.plot().collections[0].get_paths()[0].vertices[:, 0]) == 52 - 3
    assert found.plot().lines
    phase[1500] = np.nan
    with warned("left out"):
        assert gait.profile(phase, table, fs=1000)["mean"].iloc[0, 0] == pytest.approx(1.5)


def test_the_tibialis_of_a_real_walk_is_on_in_swing_and_off_in_mid_stance(walk):
    on = gait.timing(walk["emg"].pick("L_TA"), gait.cycles(walk["emg"], side="left"))["L_TA"]
    assert on[70:100].mean() > 0.9 > 0.1 > on[15:30].mean()


@pytest.mark.filterwarnings("ignore:the window of 9 s")
def test_envelopes_trends_and_normalising(rng):
    x = rng.normal(size=(3000, 2)) * np.r_[np.full(500, 1e8), np.ones(2500)][:, None]
    for window in (0.001, 0.05, 0.051, 9):
        frames = pd.DataFrame(x[:, 0] ** 2).rolling(
            round(1000 * window), min_periods=1, center=True
        )
        expected = np.sqrt(frames.apply(np.mean, raw=True)[0])
        assert_allclose(signal.envelope(x, fs=1000, window=window)[:, 0], expected, rtol=1e-12)
    y = x[500:]
    assert_allclose(
        signal.envelope(y, "rectified", fs=1000),
        ss.sosfiltfilt(ss.butter(2, 6, fs=1000, output="sos"), abs(y), 0, "even", 2400).clip(0),
        atol=1e-9,
    )
    assert_allclose(signal.detrend(y + np.arange(2500)[:, None]), ss.detrend(y, axis=0), atol=1e-9)
    e = mx.Recording(abs(y), 1000, ["a", "b"], "mV")
    assert_allclose(signal.normalize(e).data.max(axis=0), 1)
    assert_allclose(signal.normalize(e, "mean").data.mean(axis=0), 1)
    assert_allclose(
        signal.normalize(e, with_values(e, 4 * e.data).pick(["b", "a"])).data.max(axis=0), 0.25
    )
    assert_allclose(signal.normalize(e, {"b": 4, "a": 2}).data, e.data / [2, 4])
    with refused("must be an envelope"):
        signal.normalize(y)


def test_spikes_go_and_bursts_stay(rng):
    clean = rng.normal(size=7000) * (1 + 30 * effort())
    x = clean.copy()
    x[[100, 500, 501, 4000]], x[6000] = [40, -60, -60, 900], np.nan
    out = signal.despike(x, fs=1000)
    assert np.flatnonzero(~np.isclose(out, x, equal_nan=True)).tolist() == [100, 500, 501, 4000]
    assert out[100] == pytest.approx((x[99] + x[101]) / 2)
    assert (signal.despike(clean, fs=1000, share=0.01) != clean).sum() == 70


def test_spectra_over_time(rng):
    t = np.arange(4000) / 1000
    x = 3 * np.sin(2 * np.pi * np.where(t < 2, 50, 200) * t) + 9
    f, times, density = ss.spectrogram(x + (noise := rng.normal(size=4000)), 1000, "hann", 250, 125)
    table = signal.spectrogram(x + noise, fs=1000)
    assert_allclose(table, density.T, rtol=1e-7, atol=1e-15)
    assert_allclose([*table.index, *table.columns], [*times, *f])
    waves = signal.scalogram(x, [50, 200], fs=1000)
    assert_allclose(waves.loc[[1.0, 3.0]], [[3, 0], [0, 3]], atol=1e-3)
    assert table.plot().collections
    assert signal.scalogram(x, fs=1000).plot().get_yscale() == "log"


def test_fatigue_is_the_slope_of_the_median_frequency(rng):
    t = np.arange(30_000) / 1000
    table = gait.fatigue(
        np.c_[ss.chirp(t, 120, 30, 75) + 5, coloured(rng, len(t), 1000, (50, 150))], fs=1000
    )
    assert_allclose(table.iloc[0], [120, -1.5, -1.25, -1], atol=0.02)
    assert abs(table["slope"].iloc[1]) < 0.5
    assert len(table.plot().lines) == 4


@pytest.mark.parametrize("velocity", [2.5, 4.0, -4.7, 6.3])
@pytest.mark.parametrize(("fs", "distance"), [(1000, 0.005), (1000, 0.02), (2048, 0.01)])
def test_a_known_delay_gives_the_conduction_velocity(velocity, fs, distance, three_dc, rng):
    x = signal.highpass(three_dc.recordings[3], 20).data[:4096, 0]
    later = np.fft.irfft(
        np.fft.rfft(x) * np.exp(-2j * np.pi * np.fft.rfftfreq(4096, 1 / fs) * distance / velocity)
    )
    pair = np.c_[x, 0.7 * later] + rng.normal(0, 0.05 * x.std(), (4096, 2))
    assert gait.conduction_velocity(pair, distance, fs=fs) == pytest.approx(velocity, rel=0.02)


def test_what_has_no_velocity(rng):
    for pair in (
        rng.normal(size=(999, 2)),
        np.tile(rng.normal(size=(999, 1)), 2),
        np.ones((999, 2)),
    ):
        with warned("no wave travels"):
            assert np.isnan(gait.conduction_velocity(pair, 0.01, fs=1000))
    with refused("in metres"):
        gait.conduction_velocity(pair, 10, fs=1000)


def test_cocontraction_and_tilt():
    assert gait.cocontraction([1, 1, 0, np.nan], [0, 0.5, 1, 1]) == pytest.approx(2 * 0.5 / 3.5)
    assert_allclose(gait.tilt([[0, 0, 9.81], [0.5, 0, -(0.75**0.5)]]), [[0, 0, 90], [30, 0, -60]])


def test_artefacts_dropouts_and_coarse_steps_do_not_fool_onsets(rng):
    rest = rng.normal(size=7000)
    x = rest * (1 + 2.3 * effort([(2, 3)]))
    x[500:] += 1000
    assert_allclose(gait.onsets(x, fs=1000)[["onset", "offset"]].iloc[-1], [2, 3], atol=0.02)
    assert gait.onsets(np.c_[rest * (1 - effort([(0, 0.6)])), np.round(rest / 5)], fs=1000).empty
    both = rest * (1 + 100 * effort([(1, 2)]) + 4 * effort([(4, 5)]))
    assert [len(gait.onsets(both, fs=1000, floor=floor)) for floor in (0.07, 0)] == [1, 2]
    with warned("no whole gait cycle"):
        assert gait.cycles(20 + rest / 10, "knee", fs=100).empty


def test_the_other_legs_muscles_are_expected_half_a_cycle_later(walk):
    chart = gait.timing(walk["emg"].pick("R_GL"), gait.cycles(walk["emg"], side="left")).plot()
    assert chart.collections[0].get_paths()[0].vertices[:, 0].min() == 56
