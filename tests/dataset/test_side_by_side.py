"""Many trials are read and changed on several threads, which must not show in what comes out."""

import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
import scipy.ndimage
import scipy.signal

import myocross as mx

TRIALS = 12


@pytest.fixture(autouse=True)
def _three_threads():
    mx.set_threads(3)
    yield
    mx.set_threads(None)


def study(lengths=(4000,) * TRIALS, channels=15):
    random = np.random.default_rng(0)
    trials = [random.normal(size=(length, channels)) for length in lengths]
    return mx.Dataset(trials, ["mvc", "task"] * (TRIALS // 2), fs=1000)


def test_each_trial_gets_what_scipy_gives_it():
    data = study()
    envelopes = mx.signal.envelope(mx.signal.bandpass(data, 20, 450), window=0.101)
    shares = mx.signal.normalize(envelopes, to=envelopes.select(label="mvc"), percent=True)
    band = scipy.signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos")
    squares = [scipy.signal.sosfiltfilt(band, r.data, axis=0) ** 2 for r in data.recordings]
    counts = np.convolve(np.ones(4000), np.ones(101), "same")[:, None]
    sums = scipy.ndimage.convolve1d(np.array(squares), np.ones(101), axis=1, mode="constant")
    expected = np.sqrt(sums / counts)
    expected *= 100 / expected[::2].max(axis=(0, 1))
    np.testing.assert_allclose([r.data for r in shares.recordings], expected, rtol=1e-8)


def test_the_earliest_trial_that_fails_is_the_one_named():
    data = study([8000] * 5 + [10] * 7)
    for _ in range(20):
        with pytest.raises(mx.InputError, match=r"^trial 5: .* too short"):
            mx.signal.bandpass(data, 20, 450)


def test_warnings_come_once_and_name_their_trials():
    data = study()
    for place in (7, 2):
        data.recordings[place].data[:, 0] += 100
    with pytest.warns(mx.exceptions.OffsetWarning, match="in 'trial 2', 'trial 7'") as caught:
        mx.signal.envelope(data)
    assert len(caught) == 1


def test_a_user_s_function_runs_on_the_user_s_thread():
    threads = set()
    study().map(lambda trial: threads.add(threading.current_thread()) or trial)
    assert threads == {threading.current_thread()}


def test_reading_a_folder_leaves_python_s_warnings_as_they_were(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).integers(-99, 99, 500, np.int16)
    for number in range(3):
        scipy.io.wavfile.write(tmp_path / f"grip_{number}.wav", 1000, noise)
    read, waits = scipy.io.wavfile.read, iter([0.03, 0.06, 0.09])
    # The first to begin is the first to end, so that the threads' turns would not nest.
    monkeypatch.setattr("scipy.io.wavfile.read", lambda f: time.sleep(next(waits)) or read(f))
    before = list(warnings.filters)
    mx.Dataset.from_folder(tmp_path, "{label}_{repetition}.wav")
    assert warnings.filters == before


@pytest.mark.parametrize("style", ["%.3f", "%.6f", "%.18e", "%g", "%.17g", "%.4E", "%d"])
@pytest.mark.parametrize(("separator", "decimal", "ending"), [",.\n", ";,\n", ("\t", ".", "\r\n")])
def test_a_folder_s_numbers_are_python_s_to_the_bit(style, separator, decimal, ending, tmp_path):
    random, expected = np.random.default_rng(0), []
    for number in range(TRIALS):
        values = random.normal(size=(900, 3)) * 10.0 ** (number - 7 * (style[-1] not in "df"))
        cells = pd.DataFrame(values * 10, columns=["emg1", "emg2", "emg3"]).map(style.__mod__)
        expected.append(cells.map(float).to_numpy())
        text = cells.to_csv(index=False, sep=separator, lineterminator=ending)
        (tmp_path / f"grip_{number}.csv").write_bytes(text.replace(".", decimal).encode())
    data = mx.Dataset.from_folder(tmp_path, "{label}_{repetition}.csv", 1000, decimal=decimal)
    np.testing.assert_array_equal([r.data for r in data.recordings], expected)
