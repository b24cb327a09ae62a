//! Envelopes, spectra over time, muscle timing, gait and ECG. Most take one channel.

use std::ops::Range;
use std::sync::Mutex;

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Signal, Table, Vector, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::device::lock;
use crate::error::ensure;
use crate::gait::{self, Cycle, Events, Rule, Trend};
use crate::signal::{self, Windows};
use crate::{Error, Matrix, Result, ecg};

super::exports!(
    detrend, despike, moving_rms, spectrogram, scalogram, onsets, knee_strikes, acceleration_strikes,
    gait_cycles, over_cycles, fatigue, delay, cocontraction, tilt, ecg_beats, ecg_intervals, ecg_subtract;
    Detector
);

/// Runs `work` on one channel, without the GIL.
fn mapped<'py>(
    x: &Vector<'py>,
    work: impl FnOnce(&[f64]) -> Result<Vec<f64>> + Send,
) -> PyResult<Array1<'py>> {
    let (py, x) = (x.py(), slice(x)?);
    Ok(PyArray1::from_vec(py, detached(py, || work(x))?))
}

fn samples(py: Python<'_>, beats: Vec<usize>) -> Array1<'_, i64> {
    PyArray1::from_iter(py, beats.into_iter().map(|beat| beat as i64))
}

fn check_beats(beats: &[usize], length: usize) -> Result<()> {
    ensure!(
        beats.is_sorted_by(|a, b| a < b) && beats.last().is_none_or(|&last| last < length),
        "beats must be rising sample numbers within the signal"
    );
    Ok(())
}

#[pyfunction]
fn detrend<'py>(x: Vector<'py>) -> PyResult<Array1<'py>> {
    mapped(&x, |x| Ok(signal::detrend(x)))
}

#[pyfunction]
fn despike<'py>(
    x: Vector<'py>,
    half: usize,
    sigmas: f64,
    share: Option<f64>,
) -> PyResult<Array1<'py>> {
    mapped(&x, |x| match share {
        Some(share) => {
            ensure!(share > 0.0 && share < 0.5, "share must be between 0 and 0.5, not {share}");
            Ok(signal::despike_share(x, share))
        }
        None => Ok(signal::despike(x, half, sigmas)),
    })
}

#[pyfunction]
fn moving_rms<'py>(x: Vector<'py>, windows: Plain<Windows>) -> PyResult<Array1<'py>> {
    mapped(&x, |x| Ok(signal::moving_rms(x, windows.0.length())))
}

#[pyfunction]
fn spectrogram<'py>(
    py: Python<'py>,
    x: Vector<'py>,
    windows: Plain<Windows>,
    fs: f64,
) -> PyResult<Array2<'py>> {
    let x = slice(&x)?;
    to_array(py, detached(py, || signal::spectrogram(x, windows.0, fs))?)
}

#[pyfunction]
fn scalogram<'py>(
    py: Python<'py>,
    x: Vector<'py>,
    frequencies: Vec<f64>,
    step: usize,
    fs: f64,
) -> PyResult<Array2<'py>> {
    let x = slice(&x)?;
    to_array(py, watched(py, "scalogram", |job| signal::scalogram(x, &frequencies, step, fs, job))?)
}

#[pyfunction]
fn onsets(
    py: Python<'_>,
    x: Vector<'_>,
    fs: f64,
    rule: Plain<Rule>,
) -> PyResult<Plain<Vec<Range<usize>>>> {
    let x = slice(&x)?;
    detached(py, || gait::onsets(x, fs, rule.0)).map(Plain)
}

#[pyfunction]
fn knee_strikes<'py>(x: Vector<'py>, fs: f64) -> PyResult<Array1<'py>> {
    mapped(&x, |x| gait::strikes_from_knee(x, fs))
}

#[pyfunction]
fn acceleration_strikes(py: Python<'_>, x: Signal<'_>, fs: f64) -> PyResult<Vec<f64>> {
    let x = x.samples()?;
    detached(py, || gait::strikes_from_acceleration(x, fs))
}

#[pyfunction]
fn gait_cycles(events: Plain<Events>) -> PyResult<Plain<(Vec<Cycle>, usize)>> {
    guard(|| Ok(Plain(gait::cycles(&events.0))))
}

#[pyfunction]
fn over_cycles<'py>(
    x: Vector<'py>,
    fs: f64,
    spans: Vec<(f64, f64)>,
    points: usize,
) -> PyResult<Array1<'py>> {
    mapped(&x, |x| Ok(gait::over_cycles(x, fs, &spans, points)))
}

/// Each window's middle and median frequency, and their trend.
#[pyfunction]
fn fatigue(
    py: Python<'_>,
    x: Vector<'_>,
    windows: Plain<Windows>,
    fs: f64,
) -> PyResult<(Vec<f64>, Vec<f64>, Plain<Trend>)> {
    let (x, windows) = (slice(&x)?, windows.0);
    detached(py, || {
        let medians = gait::median_frequencies(x, windows, fs, 10.0)?;
        let middle =
            |w: usize| (w as f64 * windows.step() as f64 + windows.length() as f64 / 2.0) / fs;
        let times: Vec<f64> = (0..medians.len()).map(middle).collect();
        let trend = gait::trend(&times, &medians);
        Ok((times, medians, Plain(trend)))
    })
}

#[pyfunction]
fn delay(py: Python<'_>, a: Vector<'_>, b: Vector<'_>, longest: u32) -> PyResult<(f64, f64)> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    detached(py, || gait::delay(a, b, longest as usize))
}

#[pyfunction]
fn cocontraction(a: Vector<'_>, b: Vector<'_>) -> PyResult<f64> {
    Ok(gait::cocontraction(slice(&a)?, slice(&b)?))
}

#[pyfunction]
fn tilt<'py>(py: Python<'py>, axes: Table<'py>) -> PyResult<Array2<'py>> {
    let angles = rows(&axes)?.values().as_chunks().0.iter().flat_map(|&row| gait::tilt(row));
    to_array(py, Matrix::new(angles.collect(), 3)?)
}

#[pyfunction]
fn ecg_beats<'py>(py: Python<'py>, x: Vector<'py>, fs: f64) -> PyResult<Array1<'py, i64>> {
    let x = slice(&x)?;
    Ok(samples(py, detached(py, || ecg::beats(x, fs))?))
}

#[pyfunction]
fn ecg_intervals<'py>(x: Vector<'py>, beats: Vec<usize>, fs: f64) -> PyResult<Array1<'py>> {
    mapped(&x, |x| check_beats(&beats, x.len()).map(|()| ecg::intervals(x, &beats, fs)))
}

#[pyfunction]
fn ecg_subtract<'py>(x: Vector<'py>, beats: Vec<usize>, fs: f64) -> PyResult<Array1<'py>> {
    guard(|| ecg::Detector::new(fs))?;
    mapped(&x, |x| check_beats(&beats, x.len()).map(|()| ecg::subtract(x, &beats, fs)))
}

#[pyclass(frozen, module = "myocross._core")]
struct Detector(Mutex<Option<ecg::Detector>>);

#[pymethods]
impl Detector {
    #[new]
    fn new(fs: f64) -> PyResult<Self> {
        guard(|| Ok(Self(Mutex::new(Some(ecg::Detector::new(fs)?)))))
    }

    /// With no chunk, the signal has ended.
    fn push<'py>(&self, py: Python<'py>, chunk: Option<Vector<'py>>) -> PyResult<Array1<'py, i64>> {
        let (chunk, mut detector) = (chunk.as_ref().map(slice).transpose()?, lock(&self.0));
        let ended = || Error::Input("the stream has been finished; start another".into());
        let beats = guard(|| match chunk {
            Some(chunk) => Ok(detector.as_mut().ok_or_else(ended)?.push(chunk)),
            None => Ok(detector.take().ok_or_else(ended)?.finish()),
        });
        Ok(samples(py, beats?))
    }
}
