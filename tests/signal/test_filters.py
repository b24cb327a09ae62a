import numpy as np
import pandas as pd
import pytest
import scipy.signal as ss
from helpers import refused

import myocross as mx

BANDS = [("highpass", (20,)), ("lowpass", (100,)), ("bandpass", (20, 450)), ("bandpass", (45, 55))]


@pytest.mark.parametrize(("kind", "edges"), BANDS)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 8])
@pytest.mark.parametrize("channels", [1, 3, 8, 10, 17])
def test_butterworth_equals_scipy(kind, edges, order, channels, rng):
    x = rng.normal(size=(1500, channels)) + 3
    sos = ss.butter(order, np.squeeze(edges), kind, fs=1000, output="sos")
    apply = getattr(mx.signal, kind)
    both = apply(x, *edges, fs=1000, order=order)
    causal = apply(x, *edges, fs=1000, order=order, zero_phase=False)
    np.testing.assert_allclose(both, ss.sosfiltfilt(sos, x, axis=0), rtol=0, atol=1e-9)
    np.testing.assert_allclose(causal, ss.sosfilt(sos, x, axis=0), rtol=0, atol=1e-9)


def test_a_real_recording_equals_scipy(three_dc):
    r = three_dc.recordings[3]
    sos = ss.butter(4, (20, 450), "bandpass", fs=1000, output="sos")
    expected = ss.sosfiltfilt(sos, r.data, axis=0)
    np.testing.assert_allclose(mx.signal.bandpass(r, 20, 450).data, expected, rtol=0, atol=1e-9)


def test_notch_equals_scipy(rng):
    x = rng.normal(size=2000) + 1
    b, a = ss.iirnotch(50, 50 / 6, fs=1000)
    np.testing.assert_allclose(mx.signal.notch(x, 50, fs=1000), ss.filtfilt(b, a, x), atol=1e-9)
    causal = mx.signal.notch(x, 50, fs=1000, zero_phase=False)
    np.testing.assert_allclose(causal, ss.lfilter(b, a, x), atol=1e-9)


@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_a_gap_stays_where_it_is(zero_phase, gap, rng):
    x = rng.normal(size=(1000, 9))
    clean = mx.signal.highpass(x, 20, fs=1000, zero_phase=zero_phase)
    x[250:260, 1] = x[263, 1] = gap
    y = mx.signal.highpass(x, 20, fs=1000, zero_phase=zero_phase)
    np.testing.assert_array_equal(np.isnan(y), ~np.isfinite(x))
    np.testing.assert_array_equal(np.delete(y, 1, axis=1), np.delete(clean, 1, axis=1))
    sos = ss.butter(4, 20, "highpass", fs=1000, output="sos")
    for part in (slice(250), slice(264, None)):
        expected = (ss.sosfiltfilt if zero_phase else ss.sosfilt)(sos, x[part, 1])
        np.testing.assert_allclose(y[part, 1], expected, atol=1e-9)


def test_any_layout_gives_the_same_and_is_left_alone(rng):
    x = rng.integers(0, 120, size=(600, 3))
    expected = mx.signal.lowpass(x.astype(float), 50, fs=500)
    unaligned = np.zeros(x.size * 8 + 1, np.uint8)[1:].view(float).reshape(x.shape)
    unaligned[:] = x
    forms = [x.astype(t) for t in ("i1", "u1", "i2", ">i2", "u8", "f2", "f4", ">f8")]
    forms += [np.asfortranarray(x * 1.0), np.repeat(x * 1.0, 2, axis=0)[::2], x.tolist(), unaligned]
    for form in forms:
        np.testing.assert_array_equal(mx.signal.lowpass(form, 50, fs=500), expected)
        np.testing.assert_array_equal(form, x)


def test_the_type_given_comes_back(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"], index=range(5, 205))
    out = mx.signal.highpass(frame, 20, fs=1000)
    assert out.index.equals(frame.index)
    assert list(out.columns) == ["a", "b"]
    pd.testing.assert_series_equal(mx.signal.highpass(frame["b"], 20, fs=1000), out["b"])
    assert mx.signal.highpass(frame["a"].to_numpy(), 20, fs=1000).shape == (200,)
    r = mx.signal.highpass(mx.Recording(frame, 1000, units="mV", events=[(0.1, 0, "go")]), 20)
    assert (r.channels, r.units, list(r.events["label"])) == (["a", "b"], ["mV", "mV"], ["go"])


def test_masked_and_nullable_values_are_gaps():
    masked = np.ma.masked_equal([1, 2, -999, 4], -999)
    nullable = pd.DataFrame({"a": pd.array([1, 2, None, 4], "Int64"), "b": 1.0})
    for x in (masked, nullable):
        np.testing.assert_array_equal(mx.Recording(x, 10).data[:, 0], [1, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mx.signal.bandpass(x, 20, 450, fs=200), "450 Hz must be below 100 Hz"),
        (lambda x: mx.signal.lowpass(x, 100, fs=200), "100 Hz must be below 100 Hz"),
        (lambda x: mx.signal.bandpass(x, 50, 20, fs=200), "must be below the high"),
        (lambda x: mx.signal.highpass(x, np.nan, fs=200), "above 0"),
        (lambda x: mx.signal.highpass(x, 20), "pass fs="),
        (lambda x: mx.signal.highpass(x, 20, fs=200, order=-1), "order"),
        (lambda x: mx.signal.highpass(x[:10], 20, fs=200), "too short"),
        (lambda x: mx.signal.highpass(x[:0], 20, fs=200, zero_phase=False), "empty"),
        (lambda x: mx.signal.highpass(x * 1j, 20, fs=200), "real numbers"),
        (lambda x: mx.signal.highpass(["1", "2"], 20, fs=200), "text"),
        (lambda x: mx.signal.highpass([[1, 2], [3]], 20, fs=200), "equal length"),
        (lambda x: mx.signal.highpass(mx.Recording(x, 500), 20, fs=200), "contradicts"),
        (lambda x: mx.signal.windows(x[:199], fs=1000, window=0.2), "too short"),
        (lambda x: mx.signal.windows(x, fs=1000, window=1e-4), "under one sample"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call(np.ones(500))


@pytest.mark.parametrize(("window", "count"), [(0.2, 17), (0.4, 13)])
def test_only_whole_windows_count(window, count):
    w = mx.signal.windows(np.arange(1000.0), fs=1000, window=window, step=0.05)
    assert w.shape == (count, window * 1000, 1)
    np.testing.assert_array_equal(w[:, 0, 0], 50 * np.arange(count))


def test_window_lengths_round_as_python_does():
    for window, fs in [(0.13, 250), (0.25, 10), (0.35, 10)]:
        assert mx.signal.windows(np.ones(99), fs=fs, window=window).shape[1] == round(window * fs)


@pytest.mark.parametrize("rows", [13_107 * 2 + 1, 13_107 * 2 + 40, 70_000])
@pytest.mark.parametrize(("band", "order"), [((20, 450), 4), ((100, 300), 1), ((45, 55), 8)])
def test_the_pieces_of_a_long_signal_join_without_a_seam(rows, band, order, rng):
    x = rng.normal(size=(rows, 10)) + np.linspace(0, 1000, rows)[:, None]
    sos = ss.butter(order, band, "bandpass", fs=1000, output="sos")
    ours = mx.signal.bandpass(x, *band, fs=1000, order=order)
    np.testing.assert_allclose(ours, ss.sosfiltfilt(sos, x, axis=0), rtol=0, atol=1e-9)
