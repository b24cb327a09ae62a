//! Filters, envelopes, spectra and simulation.

use crate::error::ensure;
use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{
    Array1, Array2, Plain, Signal, Table, Vector, filled, mapped, rows, slice, to_array,
};
use super::call::{detached, guard, watched};
use crate::signal::{self, Band, Cascade, Filter, Start, Windows};

super::exports!(
    butterworth,
    notch,
    apply_filter,
    resample,
    warp,
    fill_gaps,
    windows,
    extremes,
    detrend,
    despike,
    moving_rms,
    spectrogram,
    scalogram,
    simulate,
    welch
);

#[pyfunction]
fn butterworth(
    low: Option<f64>,
    high: Option<f64>,
    order: usize,
    fs: f64,
) -> PyResult<Plain<Cascade>> {
    guard(|| Cascade::butterworth(Band(low, high), order, fs)).map(Plain)
}

#[pyfunction]
fn notch(frequency: f64, width: f64, fs: f64) -> PyResult<Plain<Cascade>> {
    guard(|| Cascade::notch(frequency, width, fs)).map(Plain)
}

#[pyfunction]
fn apply_filter<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    cascade: Plain<Cascade>,
    zero_phase: bool,
) -> PyResult<Array2<'py>> {
    let x = x.samples()?;
    filled(py, (x.rows(), x.channels()), |out| {
        detached(py, || {
            if zero_phase {
                crate::signal::zero_phase(&cascade.0, x, out)
            } else {
                Filter::new(&cascade.0, x.channels(), Start::Rest).push(x, out)
            }
        })
    })
}

#[pyfunction]
fn resample<'py>(py: Python<'py>, x: Vector<'py>, ratio: f64) -> PyResult<Array1<'py>> {
    let x = slice(&x)?;
    Ok(numpy::PyArray1::from_vec(py, detached(py, || Ok(crate::signal::resample(x, ratio)))?))
}

/// The length and step in samples. With `rows`, a signal that has no whole window is refused.
#[pyfunction]
#[pyo3(signature = (window, step, fs, rows=None))]
fn windows(
    window: f64,
    step: Option<f64>,
    fs: f64,
    rows: Option<usize>,
) -> PyResult<(usize, usize)> {
    let windows = Windows::from_seconds(window, step, fs)?;
    rows.map(|rows| windows.require(rows)).transpose()?;
    Ok(windows.into())
}

#[pyfunction]
fn extremes<'py>(py: Python<'py>, x: Table<'py>, size: usize) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    to_array(py, detached(py, || crate::signal::extremes(x, size))?)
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
fn simulate<'py>(
    py: Python<'py>,
    effort: Vector<'py>,
    fs: f64,
    amplitude: f64,
    noise: f64,
    seed: u64,
) -> PyResult<Array1<'py>> {
    let effort = slice(&effort)?;
    Ok(PyArray1::from_vec(
        py,
        detached(py, || crate::signal::simulate(effort, fs, amplitude, noise, seed))?,
    ))
}

/// Each channel's density, and how many of its segments were left out.
#[pyfunction]
fn welch<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    length: usize,
    fs: f64,
) -> PyResult<Vec<(Array1<'py>, usize)>> {
    let x = x.samples()?;
    let spectra = watched(py, "spectra", |_| {
        crate::parallel::map(x.channels(), |c| crate::signal::welch(&x.column(c), length, fs))
    })?;
    Ok(spectra.into_iter().map(|s| (PyArray1::from_vec(py, s.density), s.skipped)).collect())
}

#[pyfunction]
fn warp<'py>(
    py: Python<'py>,
    x: Table<'py>,
    start: f64,
    step: f64,
    count: usize,
) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    filled(py, (count, x.columns()), |out| detached(py, || signal::warp(x, start, step, out)))
}

#[pyfunction]
fn fill_gaps<'py>(x: Vector<'py>, longest: usize) -> PyResult<Array1<'py>> {
    mapped(&x, |x| Ok(signal::fill_gaps(x, longest)))
}
