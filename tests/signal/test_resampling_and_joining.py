import contextlib

import numpy as np
import pandas as pd
import pytest
import scipy.signal as ss
from helpers import refused, toy, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross import signal


def tone(hertz, fs, seconds=4):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize(
    ("fs", "rate"), [(1925.926, 1000), (2000, 1000), (44_100, 1000), (200, 1259.26)]
)
def test_resampling_keeps_the_band_and_drops_the_rest(fs, rate):
    lower, middle = min(fs, rate), slice(round(rate / 2), -round(rate / 2))
    for share in (0.001, 0.1, 0.33, 0.45):
        new = signal.resample(tone(share * lower, fs) + 7, rate, fs=fs)
        assert_allclose(new[middle], tone(share * lower, rate)[: len(new)][middle] + 7, atol=0.002)
    for hertz in (h for h in (501, 520, 700, 950) if h < fs / 2):
        assert abs(signal.resample(tone(hertz, fs), rate, fs=fs)[middle]).max() < 1e-3


def test_resampling_keeps_events_and_gaps_where_they_are():
    x = np.c_[tone(10, 2000), tone(10, 2000)]
    x[2000:2200, 0] = np.nan
    r = signal.resample(mx.Recording(x, 2000, events=[(1.5, 0.5, "lift")]), 1000)
    assert np.flatnonzero(np.isnan(r.data[:, 0]))[[0, -1]].tolist() == [1000, 1100]
    assert_allclose(r.data[:, 1], tone(10, 1000), atol=0.002)
    assert r.events.to_numpy().tolist() == [[1.5, 0.5, "lift"]]


def test_small_steps():
    r = mx.Recording([[1, 30], [np.nan, 40], [-3, 50]], 1000, ["a", "knee"], ["microvolts", "deg"])
    assert_allclose(signal.fill_gaps(r).to("mV").data, [[0.001, 30], [-0.001, 40], [-0.003, 50]])
    assert signal.rectify(r.drop("knee").rename({"a": "TA"})).to_frame()["TA"].iloc[-1] == 3
    with warned("stay gaps"):
        assert np.isnan(signal.fill_gaps([1, np.nan, np.nan, 4], 0.001, fs=1000)).sum() == 2
    with refused("no channel can be converted"):
        mx.Recording([1], 1, units="counts").to("mV")
    r.units = "mV"
    assert r.pick(1).units == ["mV"]


def test_a_notch_takes_harmonics(rng):
    x = rng.normal(size=4000)
    sections = np.vstack([ss.tf2sos(*ss.iirnotch(f, f / 6, 1000)) for f in range(60, 500, 60)])
    assert_allclose(
        signal.notch(x, 60, fs=1000, harmonics=99), ss.sosfiltfilt(sections, x), atol=1e-8
    )


def test_every_step_takes_a_dataset():
    data = toy()
    for step, arguments in [
        (signal.highpass, [20]), (signal.lowpass, [20]), (signal.bandpass, [20, 400]),
        (signal.notch, [50]),
        (signal.detrend, []), (signal.despike, []), (signal.envelope, []), (signal.rectify, []),
        (signal.resample, [500]), (signal.fill_gaps, []),
    ]:  # fmt: skip
        done = step(data, *arguments)
        assert_array_equal(done.recordings[4].data, step(data.recordings[4], *arguments).data)
        assert (done.rest, done.recordings[0].history[0]["step"]) == ("rest", step.__name__)


def test_join_keeps_each_channels_kind():
    emg = mx.Recording(tone(100, 1000), 1000, ["TA"], "mV", events=[(1, 0, "strike")])
    force = mx.Recording(tone(1, 100), 100, ["plate"], kind="force", events=[(1, 0, "strike")])
    both = mx.join([emg, force])
    assert_allclose(both.data[500:3500, 1], tone(1, 1000)[500:3500], atol=1e-3)
    assert (both.fs, len(both.events)) == (1000, 1)
    with warned(r"plate \(force\).*left as it is"):
        signal.highpass(both, 20)
    with warned("cut to the shortest"):
        assert mx.join([emg, force.crop(0, 2)], fs=500).data.shape == (1000, 2)


def second_device(x, offset, drift, fs, rng):
    """SciPy's view of a signal at 1 kHz from another clock, with noise of its own."""
    fine = ss.resample_poly(x, 16, 1)
    times = (np.arange(round(0.8 * len(x) / 1000 * fs)) / fs - offset) / (1 + drift)
    seen = np.interp(times, np.arange(len(fine)) / 16_000, fine, 0, 0)
    return seen + rng.normal(size=len(seen)) * 0.05 * x.std()


@pytest.mark.parametrize(
    ("offset", "drift", "sign"), [(-2.3456, 0, 1), (1.5, 3e-4, -1), (-0.7, -8e-5, 1)]
)
def test_align_finds_offset_drift_and_reversed_leads(offset, drift, sign, three_dc, rng):
    x = signal.bandpass(
        np.concatenate([r.data[:, 2] for r in three_dc.recordings[:11]]), 20, 350, fs=1000
    )
    other = mx.Recording(
        sign * second_device(x, offset, drift, 1925.926, rng),
        1925.926,
        events=[(offset + 10 * (1 + drift), 0, "tap")],
    )
    with warned("reversed") if sign < 0 else contextlib.nullcontext():
        a, b = mx.align(mx.Recording(x, 1000, events=[(10, 0, "tap")]), other)
    found = b.history[-1]
    assert (found["offset"], found["drift"]) == (
        pytest.approx(offset, abs=3e-4),
        pytest.approx(drift, abs=1e-5),
    )
    assert a.events["onset"][0] == pytest.approx(b.events["onset"][0], abs=3e-4)
    assert mx.stats.xcorr(a, b, max_lag=0).rho > 0.95


def test_align_falls_back_on_envelopes_and_refuses_strangers(rng):
    effort = np.repeat(rng.choice([0, 0, 0.4, 1], 40), 700)
    a, b = (signal.simulate(effort, fs=1000, seed=seed) for seed in (1, 2))
    with warned("by their envelopes"):
        assert mx.align(a, b.crop(3))[1].history[-1]["offset"] == pytest.approx(-3, abs=0.03)
    with refused("not show the same activity"):
        mx.align(*(mx.Recording(rng.normal(size=30_000), 1000) for _ in "ab"))


def levels(values, labels, **columns):
    return mx.Dataset([mx.Recording([0, v], 100, ["TA"], "mV") for v in values], labels, **columns)


def test_each_subject_and_session_has_its_own_mvc():
    columns = {"subject": [1, 1, 1, 2], "session": [1, 1, 2, 1]}
    tasks, maximal = (
        levels([1, 2, 3, 4], ["lift"] * 4, **columns),
        levels([8, 10, 30, 5], ["mvc"] * 4, **columns),
    )
    shares = signal.normalize(tasks, to=maximal.map(lambda r: r.to("V")), percent=True)
    assert_allclose(mx.measure(shares, None, "peak")["peak"], [10, 20, 10, 80])
    assert [r.data.max() for r in signal.normalize(tasks).recordings] == [0.5, 1, 1, 1]
    with refused("subject 2 has no maximal contraction"):
        signal.normalize(tasks, to=maximal.select(subject=1))
    assert (
        signal.normalize(tasks.recordings[0], pd.Series({"SOL": 20.0, "TA": 2.0})).data.max() == 0.5
    )


def test_history_survives_saving_and_becomes_a_paragraph(tmp_path):
    r = signal.envelope(
        signal.bandpass(signal.resample(toy(fs=2000).recordings[0], 1000), 20, 450), window=0.05
    )
    r.save(tmp_path / "r.npz")
    with mx.Study(tmp_path / "s.db") as study:
        study.add_subject("A")
        stored = study.recording(study.add_recording(study.add_session("A"), r))
    assert stored.history == mx.read(tmp_path / "r.npz").history == r.history
    said = mx.methods(mx.measure(stored, None, ["mean"]))
    parts = [
        "sampled at 2000 Hz",
        "from 2000 to 1000 Hz",
        "20 to 450 Hz",
        "order 4",
        "50 ms",
        "mean rectified",
        "skin",
    ]
    assert [said.index(part) for part in parts] == sorted(said.index(part) for part in parts)
    doubled = toy().map(lambda trial: mx.Recording(2 * trial.data, trial.fs))
    assert "Say what your function" in mx.methods(doubled)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda x: signal.envelope(x, fs=1000, window=100), "longer than the signal"),
        (
            lambda x: signal.envelope(x, "rectified", fs=1000, window=0.5),
            "window=0.5 has no effect",
        ),
        (lambda x: mx.gait.fatigue(signal.envelope(mx.Recording(x, 1000))), "envelope"),
        (lambda x: mx.stats.xcorr(x, -x, fs=1000), "upside down"),
        (lambda x: signal.notch(x.reshape(50, 100), 50, fs=1000), "rows are the channels"),
        (lambda x: mx.measure(x + 512, fs=1000), "has an offset"),
    ],
)
def test_a_likely_mistake_is_named(call, said, rng):
    with warned(said):
        call(rng.normal(size=5000))
