import numpy as np
import pytest
import scipy.signal as ss
from helpers import refused, warned

import myocross as mx

BOARD = mx.atc.Apollux()


def analogue():
    """The design as a continuous-time system."""
    stages = [(1, 30, "highpass"), (2, 70, "highpass"), (2, 400, "lowpass")]
    parts = [ss.butter(n, 2 * np.pi * f, kind, analog=True, output="zpk") for n, f, kind in stages]
    zeros, poles, gains = zip(*parts, strict=True)
    return ss.lti(np.concatenate(zeros), np.concatenate(poles), np.prod(gains))


def test_the_sweep_is_the_analogue_design():
    sweep = BOARD.sweep()
    np.testing.assert_allclose(
        sweep["signal_db"], analogue().bode(2 * np.pi * sweep.index)[1], atol=0.1
    )
    for band in (sweep.index[sweep["signal_db"] > -3.01], sweep.index[sweep["events"] > 0.5]):
        assert (band.min(), band.max()) == pytest.approx((76, 398), abs=1.5)


def test_counts_from_1_khz_are_those_of_the_analogue_circuit(rng):
    t = np.arange(52_000) / 20_000
    tones = zip(rng.uniform(30, 400, 60), rng.uniform(0, 7, 60), strict=True)
    volts = sum(4e-5 * np.sin(2 * np.pi * f * t + phase) for f, phase in tones)
    seen = 0.9 + 500 * ss.lsim(analogue(), volts, t)[1]
    expected = mx.atc.count(seen, 0.95, fs=20_000, hysteresis=0.03)[1:]
    counts = BOARD.count(mx.Recording(volts[::20] * 1e3, 1000, units="mV"), 0.95)
    assert (counts.kind, counts.fs) == ("atc", pytest.approx(1 / 0.13))
    assert abs(counts.data[1:] - expected).mean() < 0.3 < 10 < expected.mean()
    np.testing.assert_allclose(
        BOARD.output(volts[::20], fs=1000).data[99:-20, 0], seen[::20][99:-20], atol=0.01
    )


def test_the_rails_clip_and_millivolts_taken_for_volts_are_noticed(rng):
    x = rng.normal(0, 0.1, 2000)
    seen = BOARD.output(x, fs=1000).data
    assert (seen.min(), seen.max()) == (0, 1.8)
    with warned("in volts"):
        BOARD.count(x, 1.0, fs=1000)


def test_the_search_ends_just_above_the_noise():
    hum = np.sin(2 * np.pi * 170 * np.arange(3000) / 1000) * np.hanning(3000).clip(0, 0.02) * 50
    peak = BOARD.output(2e-4 * hum, fs=1000).data.max()
    # Events start 15 mV under the peak, to within one 10 mV step; the search then adds 40 mV.
    assert peak + 0.015 <= BOARD.calibrate(2e-4 * hum, fs=1000)[0] <= peak + 0.026
    with warned("cannot end"):
        threshold = BOARD.calibrate(2e-6 * hum, fs=1000)
    assert threshold[0] == pytest.approx(0.916, abs=1e-3)


def test_the_simulator_has_the_effort_and_onsets_that_it_states():
    effort = np.repeat([0, 0.2, 0, 1.0], 8000)
    r = mx.signal.simulate(effort, fs=1000, snr=40)
    np.testing.assert_allclose(
        r.data.reshape(4, -1).std(axis=1), [5e-6, 1e-4, 5e-6, 5e-4], rtol=0.1
    )
    assert r.events.to_numpy().tolist() == [[8, 8, "ch1"], [24, 8, "ch1"]]
    assert abs(np.argmax(abs(r.data) > 4e-5) - 8000) < 10
    assert 60 < mx.features.extract(r.crop(24), "mdf", window=8).iloc[0, 0] < 160
    np.testing.assert_array_equal(r.data, mx.signal.simulate(effort, fs=1000, snr=40).data)
    assert not np.array_equal(r.data, mx.signal.simulate(effort, fs=1000, snr=40, seed=1).data)


def test_atc_against_effort_and_under_loss():
    effort = np.linspace(0, 1, 39_000)
    r = mx.signal.simulate(effort, fs=1000)
    table = mx.atc.against_effort(r, effort, 3e-4)
    np.testing.assert_allclose(table["effort"], effort.reshape(-1, 130).mean(axis=1))
    np.testing.assert_allclose(table["arv"], abs(r.data).reshape(-1, 130).mean(axis=1))
    loss = mx.atc.event_loss(table)
    # Thinning keeps a share q of the covariance, and adds binomial variance.
    q, atc = 1 - loss.index.to_numpy(), table["atc"]
    expected = atc.corr(table["effort"]) / np.sqrt(1 + (1 - q) * atc.mean() / (q * atc.var()))
    np.testing.assert_allclose(loss["correlation"], expected, atol=0.01)
    for result in (r, table, loss, mx.stats.spectrum(r), BOARD.count(r, 1.0)):
        assert "simulated" in repr(result)
        assert result.plot().get_title("right") == "simulated"


def test_events_and_their_agreement():
    x = np.zeros(1000)
    x[[100, 103, 400, 900]] = 1
    (times,) = mx.atc.events(x, 0.5, fs=1000)
    assert times.tolist() == [0.1, 0.103, 0.4, 0.9]
    row = mx.atc.agreement(times, [0.101, 0.401, 0.7]).iloc[0]
    assert row[:5].tolist() == pytest.approx([2, 2, 1, 4 / 7, 0.001])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: BOARD.count(x, 1.0, fs=800), "above 800 Hz"),
        (lambda x: BOARD.count(x, 30, fs=1000), "0 to 1.8"),
        (lambda x: BOARD.count(mx.Recording(x, 1000, units="counts"), 1.0), "V, mV or uV"),
        (lambda x: BOARD.calibrate(0 * x, fs=1000), "flat"),
        (lambda x: BOARD.calibrate(x * np.nan, fs=1000), "gap"),
        (lambda x: mx.atc.against_effort(x, np.ones_like(x), 0.5, fs=1000), "effort is constant"),
        (lambda x: mx.atc.against_effort(x, x[1:], 0.5, fs=1000), "same time"),
        (lambda x: mx.atc.agreement([], []), "empty"),
        (lambda x: mx.atc.battery_life(175, 0), "above 0"),
        (lambda x: mx.signal.simulate(30 * x, fs=1000), "0 to 1"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call(np.linspace(0, 1, 2000))
