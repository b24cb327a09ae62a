"""The steps of an ordinary analysis, each beside what a SciPy script would do."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pywt
import scipy.ndimage
import scipy.signal
from numpy.typing import NDArray
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning

import myocross as mx
from myocross._errors import ignoring_warnings

from .harness import FS, Row, agree, faster, race, signal, within

Array = NDArray[Any]
_BAND = scipy.signal.butter(4, (20, 450), "bandpass", fs=FS, output="sos")
#: Near its ends each side pads a signal in its own way.
_INSIDE = slice(1000, -1000)


def _alike(ours: Any, theirs: Any, least: float = 0.99) -> bool:
    return bool(np.corrcoef(np.ravel(ours), np.ravel(theirs))[0, 1] > least)


def _envelope(x: Array) -> Row:
    def scipy_envelope() -> Array:
        return np.sqrt(scipy.ndimage.uniform_filter1d(x * x, 101, axis=0))

    ours = partial(mx.signal.envelope, x, fs=FS, window=0.101)
    times, (a, b) = race(ours, scipy_envelope)
    agree("envelope", np.allclose(a[_INSIDE], b[_INSIDE], rtol=1e-6))
    return faster("RMS envelope", times, "`uniform_filter1d`", 4)


def _xcorr(x: Array) -> Iterator[Row]:
    a, b = x[7:, 0].copy(), (x[:-7, 0] + x[:-7, 1]).copy()
    whole = partial(mx.stats.xcorr, a, b, fs=FS)
    times, (ours, theirs) = race(whole, partial(scipy.signal.correlate, a, b))
    agree("xcorr", np.isclose(ours.rho, theirs.max() / np.sqrt((a @ a) * (b @ b))))
    yield faster("`xcorr`", times, "`correlate`", 1.5)
    times, _ = race(partial(whole, max_lag=0.1), whole)
    yield within("`xcorr` within 0.1 s", times, "every lag", 0.5)


def _despike(x: Array) -> Row:
    def running_median() -> list[Array]:
        return [scipy.ndimage.median_filter(channel, 51) for channel in x.T]

    times, _ = race(partial(mx.signal.despike, x, fs=FS), running_median, rounds=3)
    return faster("`despike`", times, "`median_filter`", 2)


def _resample(x: Array) -> Iterator[Row]:
    slow = mx.signal.lowpass(x, 100, fs=FS)
    for rate, up, down in ((500, 1, 2), (2048, 256, 125)):
        theirs = partial(scipy.signal.resample_poly, slow, up, down, axis=0)
        times, (a, b) = race(partial(mx.signal.resample, slow, rate, fs=FS), theirs, rounds=3)
        agree("resample", _alike(a[1000:100_000], b[1000:100_000], 0.9999))
        yield faster(f"`resample` to {rate:,} Hz", times, "`resample_poly`", 3)


def _time_frequency(one: Array) -> Iterator[Row]:
    theirs = partial(scipy.signal.spectrogram, one, FS, "hann", 250, 125)
    times, (ours, (_, _, power)) = race(partial(mx.signal.spectrogram, one, fs=FS), theirs)
    agree("spectrogram", np.allclose(ours, power.T))
    yield faster("`spectrogram`", times, "SciPy", 3)

    frequencies = np.geomspace(10, 400, 48)
    theirs = partial(pywt.cwt, one, FS / frequencies, "cmor2.0-1.0", method="fft")
    times, (ours, (wavelets, _)) = race(partial(mx.signal.scalogram, one, fs=FS), theirs, rounds=2)
    agree("scalogram", _alike(ours.iloc[:, 24], abs(wavelets[24, ::5]), 0.95))
    yield faster("`scalogram`, every fifth sample", times, "PyWavelets, every one", 3)


def _synergies(x: Array) -> Row:
    """Each side tries every number of synergies from five random starts."""
    envelopes = mx.signal.envelope(x, fs=FS)[::100]
    envelopes /= envelopes.max(axis=0)

    def least_error(count: int) -> float:
        fits = (NMF(count, init="random", max_iter=500, random_state=seed) for seed in range(5))
        return min(float(fit.fit(envelopes).reconstruction_err_) for fit in fits)

    def scikit_learn() -> Array:
        errors = np.array([least_error(count) for count in range(1, x.shape[1] + 1)])
        return np.asarray(1 - errors**2 / (envelopes**2).sum())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        times, (ours, vaf) = race(partial(mx.gait.synergies, envelopes), scikit_learn, rounds=2)
    agree("synergies", np.allclose(ours.vaf, vaf, atol=2e-3))
    return faster("1 to 10 `synergies` of 5,000 × 10", times, "scikit-learn", 3)


def _others(x: Array) -> dict[str, tuple[Callable[[], Any], str, Callable[[], Any]]]:
    """Jobs with no target of their own. Where there is no peer, one band-pass is the yardstick."""
    recording = mx.Recording(x, FS)
    smooth = mx.signal.envelope(recording)
    rest, one, other = x[:4000], x[:, 0].copy(), x[:, 1].copy()
    threshold = mx.atc.calibrate(rest, fs=FS)
    starts = np.arange(len(x) // FS - 1)
    seconds = pd.DataFrame({"start": starts, "end": starts + 1})
    low = scipy.signal.butter(2, 6, fs=FS, output="sos")
    notch = scipy.signal.iirnotch(50, 50 / 6, FS)
    yardstick = "one `sosfiltfilt`", partial(scipy.signal.sosfiltfilt, _BAND, x, axis=0)
    welch = "`welch`", partial(scipy.signal.welch, x, FS, nperseg=250, axis=0)
    spectra = "`spectrogram`", partial(scipy.signal.spectrogram, x, FS, "hann", 1000, 500, axis=0)
    return {
        "rectified envelope": (
            partial(mx.signal.envelope, recording, "rectified"),
            "SciPy",
            lambda: scipy.signal.sosfiltfilt(low, abs(x), axis=0),
        ),
        "`notch`": (
            partial(mx.signal.notch, recording, 50),
            "`filtfilt`",
            partial(scipy.signal.filtfilt, *notch, x, axis=0),
        ),
        "`detrend`": (
            partial(mx.signal.detrend, recording),
            "SciPy",
            partial(scipy.signal.detrend, x, axis=0),
        ),
        "`normalize`": (
            partial(mx.signal.normalize, smooth),
            "NumPy",
            lambda: smooth.data / np.nanmax(smooth.data, axis=0),
        ),
        "`spectrum`": (partial(mx.stats.spectrum, recording), *welch),
        "`median_frequency`": (partial(mx.gait.median_frequency, recording), *spectra),
        "`fatigue`": (partial(mx.gait.fatigue, recording), *spectra),
        "`snr`": (
            partial(mx.stats.snr, x, rest),
            "NumPy",
            lambda: 10 * np.log10(np.nanvar(x, axis=0) / np.nanvar(rest, axis=0)),
        ),
        "`fill_gaps`": (partial(mx.signal.fill_gaps, recording), *yardstick),
        "`atc.calibrate`": (partial(mx.atc.calibrate, recording), *yardstick),
        "`atc.events`": (partial(mx.atc.events, recording, threshold), *yardstick),
        "`quality`": (partial(mx.stats.quality, recording), *yardstick),
        "`measure`, each second": (partial(mx.measure, recording, seconds), *yardstick),
        "`curves`, each second": (partial(mx.gait.curves, smooth, seconds), *yardstick),
        "`bland_altman`": (partial(mx.stats.bland_altman, one, other), *yardstick),
        "`validate`": (partial(mx.stats.validate, recording, recording), *yardstick),
        "`align`": (partial(mx.align, recording, recording.crop(1)), *yardstick),
        "`ecg.remove`": (partial(mx.ecg.remove, recording, beats=np.arange(1, 480)), *yardstick),
        "`simulate`": (
            partial(mx.signal.simulate, smooth.data / smooth.data.max(), fs=FS),
            *yardstick,
        ),
    }


def run() -> Iterator[Row]:
    x = signal()
    yield _envelope(x)
    yield from _xcorr(x)
    yield _despike(x)
    one_filter = partial(scipy.signal.sosfiltfilt, _BAND, x, axis=0)
    with ignoring_warnings():
        times, _ = race(partial(mx.gait.onsets, x, fs=FS), one_filter)
    yield faster("`onsets`", times, "one `sosfiltfilt`", 1.5)
    yield from _resample(x)
    yield from _time_frequency(x[:, 0].copy())
    yield _synergies(x)
    for job, (ours, peer, theirs) in _others(x).items():
        with ignoring_warnings():
            times, _ = race(ours, theirs, rounds=3)
        yield faster(job, times, peer, None if peer.startswith("one ") else 1)
