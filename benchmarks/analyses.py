"""The steps of an ordinary analysis, each beside what a SciPy script would do."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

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
    times, (near, every) = race(partial(whole, max_lag=0.1), whole)
    agree("xcorr within 0.1 s", np.isclose(near.rho, every.rho))
    yield within("`xcorr` within 0.1 s", times, "every lag", 0.5)


def _despike(x: Array) -> Row:
    def running_median() -> list[Array]:
        return [scipy.ndimage.median_filter(channel, 51) for channel in x.T]

    x = x.copy()
    x[5000::5000] = 100 * abs(x).max()
    times, (ours, _) = race(partial(mx.signal.despike, x, fs=FS), running_median)
    agree("despike", abs(ours).max() < x.max() / 50 and np.mean(ours == x) > 0.99)
    return faster("`despike`", times, "`median_filter`", 4)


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


class _Job(NamedTuple):
    ours: Callable[[], Any]
    peer: str
    theirs: Callable[[], Any]
    #: Whether our answer is right, given the peer's.
    is_right: Callable[[Any, Any], Any]
    target: float | None = 1


def _close(ours: Any, theirs: Any) -> bool:
    return np.allclose(ours[_INSIDE], theirs[_INSIDE], rtol=1e-6, atol=1e-6)


def _median_frequencies(spectra: Any) -> Array:
    """Of each window and channel, from what SciPy's `spectrogram` gives."""
    frequencies, _, power = spectra
    below = np.cumsum(power, axis=0)
    return np.asarray(frequencies[np.argmax(below >= below[-1] / 2, axis=0)].T)


def _beside_a_peer(recording: mx.Recording, smooth: mx.Recording) -> dict[str, _Job]:
    x, rest = recording.data, recording.data[:4000]
    low = scipy.signal.butter(2, 6, fs=FS, output="sos")
    notch = scipy.signal.iirnotch(50, 50 / 6, FS)
    spectra = partial(scipy.signal.spectrogram, x, FS, "hann", 1000, 500, axis=0)

    def are_slopes_alike(ours: Any, theirs: Any) -> bool:
        slopes = np.polyfit(theirs[1], _median_frequencies(theirs), 1)[0]
        return np.allclose(ours["slope"], slopes, atol=0.01)

    return {
        "rectified envelope": _Job(
            partial(mx.signal.envelope, recording, "rectified"),
            "SciPy",
            lambda: scipy.signal.sosfiltfilt(low, abs(x), axis=0),
            lambda ours, theirs: _alike(ours.data, theirs),
        ),
        "`notch`": _Job(
            partial(mx.signal.notch, recording, 50),
            "`filtfilt`",
            partial(scipy.signal.filtfilt, *notch, x, axis=0),
            lambda ours, theirs: _close(ours.data, theirs),
        ),
        "`detrend`": _Job(
            partial(mx.signal.detrend, recording),
            "SciPy",
            partial(scipy.signal.detrend, x, axis=0),
            lambda ours, theirs: _close(ours.data, theirs),
        ),
        "`normalize`": _Job(
            partial(mx.signal.normalize, smooth),
            "NumPy",
            lambda: smooth.data / np.nanmax(smooth.data, axis=0),
            lambda ours, theirs: _close(ours.data, theirs),
        ),
        "`spectrum`": _Job(
            partial(mx.stats.spectrum, recording),
            "`welch`",
            partial(scipy.signal.welch, x, FS, nperseg=250, axis=0),
            lambda ours, theirs: np.allclose(ours, theirs[1]),
        ),
        "`median_frequency`": _Job(
            partial(mx.gait.median_frequency, recording),
            "`spectrogram`",
            spectra,
            lambda ours, theirs: np.allclose(
                np.median(ours, axis=0), np.median(_median_frequencies(theirs), axis=0), rtol=0.05
            ),
        ),
        "`fatigue`": _Job(
            partial(mx.gait.fatigue, recording), "`spectrogram`", spectra, are_slopes_alike
        ),
        "`snr`": _Job(
            partial(mx.stats.snr, x, rest),
            "NumPy",
            lambda: 10 * np.log10(np.nanvar(x, axis=0) / np.nanvar(rest, axis=0) - 1),
            np.allclose,
        ),
    }


def _with_no_peer(recording: mx.Recording, smooth: mx.Recording) -> dict[str, _Job]:
    """One band-pass is the yardstick, and each answer is held to a plain formula or a known one."""
    x, one, other = recording.data, recording.data[:, 0].copy(), recording.data[:, 1].copy()
    threshold, effort = mx.atc.calibrate(x[:4000], fs=FS), smooth.data / smooth.data.max()
    starts = np.arange(len(x) // FS - 1)
    seconds = pd.DataFrame({"start": starts, "end": starts + 1})
    by_second = x[: len(starts) * FS].reshape(len(starts), FS, -1)
    rises = (x[1:, 0] > threshold[0]) & (x[:-1, 0] <= threshold[0])
    beats = FS * np.arange(1, len(starts))
    hearts = x.copy()
    hearts[beats[:, None] + np.arange(-20, 20)] += 10 * x.std() * np.hanning(40)[:, None]
    is_on = np.arange(len(x)) // (2 * FS) % 2
    bursts = mx.signal.simulate(np.tile(is_on[:, None], x.shape[1]), fs=FS).data

    def job(ours: Callable[[], Any], is_right: Callable[[Any], Any], target: Any = None) -> _Job:
        yardstick = partial(scipy.signal.sosfiltfilt, _BAND, x, axis=0)
        return _Job(
            ours, "one `sosfiltfilt`", yardstick, lambda answer, _: is_right(answer), target
        )

    def onsets() -> Any:
        return mx.gait.onsets(x, fs=FS)

    def finds_known_bursts(_: Any) -> bool:
        return bool(np.allclose(mx.gait.onsets(bursts, fs=FS)["onset"] % 4, 2, atol=0.02))

    return {
        "`onsets`": job(onsets, finds_known_bursts, 2.5),
        "`fill_gaps`": job(
            partial(mx.signal.fill_gaps, recording), lambda filled: np.array_equal(filled.data, x)
        ),
        "`atc.calibrate`": job(
            partial(mx.atc.calibrate, recording), lambda found: (found > np.median(x, axis=0)).all()
        ),
        "`atc.events`": job(
            partial(mx.atc.events, recording, threshold), lambda found: len(found[0]) == rises.sum()
        ),
        "`quality`": job(
            partial(mx.stats.quality, recording), lambda table: not table["flat"].any()
        ),
        "`measure`, each second": job(
            partial(mx.measure, recording, seconds),
            lambda table: np.allclose(table["peak"], abs(by_second).max(axis=1).ravel()),
        ),
        "`curves`, each second": job(
            partial(mx.gait.curves, smooth, seconds),
            lambda table: np.isclose(np.mean(table.to_numpy()), smooth.data.mean(), rtol=0.02),
        ),
        "`bland_altman`": job(
            partial(mx.stats.bland_altman, one, other),
            lambda table: np.isclose(table.loc["bias", "value"], np.mean(one - other)),
        ),
        "`validate`": job(
            partial(mx.stats.validate, recording, recording),
            lambda result: np.allclose(result.table[["rho", "gain", "icc"]], 1),
            0.4,
        ),
        "`align`": job(
            partial(mx.align, recording, recording.crop(1)),
            lambda pair: np.array_equal(pair[0].data, pair[1].data),
            1,
        ),
        "`ecg.remove`": job(
            partial(mx.ecg.remove, hearts, fs=FS, beats=beats),
            lambda cleaned: (cleaned - x).std() < (hearts - x).std() / 3,
            1.5,
        ),
        "`simulate`": job(
            partial(mx.signal.simulate, effort, fs=FS, amplitude=1, snr=60),
            lambda emg: np.isclose(emg.data.std(), np.sqrt(np.mean(effort**2)), rtol=0.05),
            0.5,
        ),
    }


def run() -> Iterator[Row]:
    x = signal()
    yield _envelope(x)
    yield from _xcorr(x)
    yield _despike(x)
    yield from _resample(x)
    yield from _time_frequency(x[:, 0].copy())
    yield _synergies(x)
    recording = mx.Recording(x, FS)
    smooth = mx.signal.envelope(recording)
    with ignoring_warnings():
        jobs = _beside_a_peer(recording, smooth) | _with_no_peer(recording, smooth)
        for name, job in jobs.items():
            times, answers = race(job.ours, job.theirs, rounds=5)
            agree(name, job.is_right(*answers))
            yield faster(name, times, job.peer, job.target)
