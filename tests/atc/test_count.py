import numpy as np
import pytest
from helpers import refused, warned

import myocross as mx


def plain_count(x, threshold, hysteresis, length, step):
    events, high = np.zeros(len(x)), None
    for i, v in enumerate(x):
        if np.isnan(v):
            events[i], high = np.nan, None
        elif v > threshold + hysteresis / 2:
            events[i], high = high is False, True
        elif v <= threshold - hysteresis / 2 or high is None:
            high = False
    return [events[s : s + length].sum() for s in range(0, len(x) - length + 1, step)]


@pytest.mark.parametrize("seed", range(40))
def test_counts_equal_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    channels, length, step = rng.integers(1, (12, 300, 300))
    # Whole numbers land exactly on the comparator's edges.
    x = rng.integers(-4, 5, size=(900, channels)).astype(float)
    x[rng.random(x.shape) < 0.002 * (seed % 2)] = np.nan
    threshold, hysteresis = rng.integers(-2, 3, channels), 2 * rng.integers(0, 3, channels)
    counts = mx.atc.count(x, threshold, fs=1, window=length, step=step, hysteresis=hysteresis)
    expected = [
        plain_count(x[:, c], threshold[c], hysteresis[c], length, step) for c in range(channels)
    ]
    np.testing.assert_array_equal(counts, np.transpose(expected))


def test_a_sine_crosses_once_a_cycle():
    counts = mx.atc.count(np.sin(2 * np.pi * 100 * np.arange(1300) / 1000), 0.5, fs=1000)
    assert counts.dtype.kind == "i"
    assert counts.tolist() == [[13]] * 10


def test_the_first_sample_is_no_event_and_state_carries_over():
    assert mx.atc.count([5, 5, 5, 0, 5, 5], 1, fs=1, window=2).tolist() == [[0], [0], [1]]


def test_calibration_ignores_twitches(rng):
    rest = rng.normal([0, 100], [1, 5], size=(20_000, 2))
    rest[::100] += 300
    np.testing.assert_allclose(mx.atc.calibrate(rest, fs=1000), [6, 130], rtol=0.03)


def test_calibration_copes_with_a_coarse_converter(rng):
    rest = np.round(rng.normal(0, 0.6, 20_000))
    assert np.median(abs(rest)) == 0
    np.testing.assert_allclose(mx.atc.calibrate(rest, fs=200, sigmas=3), 3 * rest.std(), rtol=0.03)


def test_a_flat_channel_counts_nothing(rng):
    x = np.c_[rng.normal(size=1000), np.full(1000, 0.1)]
    with warned("'ch2' is flat"):
        threshold = mx.atc.calibrate(x, fs=1000)
    assert not mx.atc.count(x, threshold, fs=1000)[:, 1].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mx.atc.count(x, [1, 2, 3], fs=1000), "3 values for 2 channels"),
        (lambda x: mx.atc.count(x, np.nan, fs=1000), "finite"),
        (lambda x: mx.atc.count(x, 1, fs=1000, hysteresis=-1), "hysteresis"),
        (lambda x: mx.atc.count(x, 1, fs=1000, window=130), "in seconds"),
        (lambda x: mx.atc.count(mx.Recording(x, 7.7, kind="atc"), 1), "counts already"),
        (lambda x: mx.atc.calibrate(x, fs=1000), "flat"),
        (lambda x: mx.atc.calibrate(x * np.nan, fs=1000), "not NaN"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call(np.ones((500, 2)))


@pytest.mark.parametrize("hysteresis", [0, 2, 9])
def test_a_long_signal_counted_in_pieces_keeps_its_state(hysteresis, rng):
    x = np.round(rng.normal(size=400_000))
    x[rng.integers(len(x), size=20)] = np.nan
    counts = mx.atc.count(x, 0, fs=1000, hysteresis=hysteresis)[:, 0]
    np.testing.assert_array_equal(counts, plain_count(x.tolist(), 0, hysteresis, 130, 130))
