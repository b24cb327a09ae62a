//! Filters, envelopes, spectra and simulation.

use crate::error::ensure;
use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Signal, Table, Vector, filled, rows, slice, to_array};
use super::call::{detached, guard, watched, watched_if_long};
use crate::signal::{
    self, Band, Cascade, Filter, Start, Windows, each_channel, levels, map_channels,
};
use crate::{Job, Matrix, Samples};

super::exports!(
    butterworth,
    notch,
    apply_filter,
    smooth,
    resample,
    warp,
    codes,
    pulses,
    resample_trigger,
    fill_gaps,
    windows,
    extremes,
    ranges,
    spreads,
    shares,
    detrend,
    despike,
    moving_rms,
    spectrogram,
    scalogram,
    simulate,
    above_zero,
    welch
);

/// A filter does so many times as many values as other work, in the time that is worth watching.
const QUICKER: usize = 16;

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
        watched_if_long(py, "filtering", out.len() / QUICKER, |_| {
            if zero_phase {
                crate::signal::zero_phase(&cascade.0, x, out)
            } else {
                Filter::new(&cascade.0, x.channels(), Start::Rest).push(x, out)
            }
        })
    })
}

#[pyfunction]
fn smooth<'py>(py: Python<'py>, x: Signal<'py>, cascade: Plain<Cascade>) -> PyResult<Array2<'py>> {
    let x = x.samples()?;
    filled(py, (x.rows(), x.channels()), |out| {
        watched_if_long(py, "smoothing", out.len() / QUICKER, |_| {
            signal::smooth(&cascade.0, x, out)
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
fn ranges<'py>(py: Python<'py>, x: Table<'py>) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    to_array(py, detached(py, || Matrix::new(levels::ranges(x)?.into_flattened(), 3))?)
}

#[pyfunction]
fn spreads<'py>(py: Python<'py>, x: Table<'py>) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    to_array(py, detached(py, || Matrix::new(levels::spreads(x).into_flattened(), 3))?)
}

#[pyfunction]
fn shares<'py>(py: Python<'py>, x: Table<'py>, of: Vec<f64>, whole: f64) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    filled(py, (x.rows(), x.columns()), |out| detached(py, || levels::shares(x, &of, whole, out)))
}

/// An array of the shape of `x`, which `work` fills.
pub fn changed<'py>(
    py: Python<'py>,
    x: &Signal<'py>,
    title: &str,
    work: impl FnOnce(Samples<'_>, &mut [f64], &Job) -> crate::Result<()> + Send,
) -> PyResult<Array2<'py>> {
    let x = x.samples()?;
    filled(py, (x.rows(), x.channels()), |out| {
        watched_if_long(py, title, out.len(), |job| work(x, out, job))
    })
}

#[pyfunction]
fn detrend<'py>(py: Python<'py>, x: Signal<'py>) -> PyResult<Array2<'py>> {
    changed(py, &x, "detrending", |x, out, job| {
        map_channels(x, out, 0.0, |x, out| job.check().map(|()| signal::detrend(x, out)))
    })
}

#[pyfunction]
fn despike<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    half: usize,
    sigmas: f64,
    share: Option<f64>,
) -> PyResult<Array2<'py>> {
    changed(py, &x, "despiking", |x, out, job| match share {
        Some(share) => {
            ensure!(share > 0.0 && share < 0.5, "share must be between 0 and 0.5, not {share}");
            let work = |channel: &[f64], out: &mut [f64]| {
                job.check().map(|()| signal::despike_share(channel, share, out))
            };
            map_channels(x, out, 0.0, work)
        }
        None => {
            let half = half.min(x.rows());
            let copies = 0.2 + (40.0 * half as f64 / x.rows().max(1) as f64).min(4.0);
            map_channels(x, out, copies, |channel, out| {
                signal::despike(channel, half, sigmas, out, job)
            })
        }
    })
}

#[pyfunction]
fn moving_rms<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    windows: Plain<Windows>,
) -> PyResult<Array2<'py>> {
    changed(py, &x, "smoothing", |x, out, job| {
        signal::rms_envelope(x, windows.0.length(), out, job)
    })
}

#[pyfunction]
fn spectrogram<'py>(
    py: Python<'py>,
    x: Vector<'py>,
    windows: Plain<Windows>,
    fs: f64,
) -> PyResult<Array2<'py>> {
    let x = slice(&x)?;
    filled(py, signal::spectrogram_shape(x.len(), windows.0)?, |out| {
        watched_if_long(py, "spectrogram", out.len(), |job| {
            signal::spectrogram(x, windows.0, fs, out, job)
        })
    })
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

/// Each channel has the next seed.
#[pyfunction]
fn simulate<'py>(
    py: Python<'py>,
    effort: Signal<'py>,
    fs: f64,
    amplitude: f64,
    noise: f64,
    first_seed: u64,
) -> PyResult<Array2<'py>> {
    changed(py, &effort, "simulating", |effort, out, _| {
        signal::map_numbered_channels(effort, out, 3.0, |channel, effort, out| {
            let seed = first_seed + channel as u64;
            out.copy_from_slice(&signal::simulate(effort, fs, amplitude, noise, seed)?);
            Ok(())
        })
    })
}

/// The channel, the first row and the end of each stretch above zero.
#[pyfunction]
fn above_zero(py: Python<'_>, x: Signal<'_>) -> PyResult<Vec<(usize, usize, usize)>> {
    let x = x.samples()?;
    let of_channel = |channel: usize, values: &[f64]| {
        let runs = crate::samples::runs(values, |&value| value > 0.0);
        Ok(Vec::from_iter(runs.into_iter().map(|run| (channel, run.start, run.end))))
    };
    detached(py, || Ok(each_channel(x, 0.0, of_channel)?.concat()))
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
        each_channel(x, 0.0, |_, channel| signal::welch(channel, length, fs))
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
    filled(py, (count, x.columns()), |out| {
        let values = out.len().max(x.values().len());
        watched_if_long(py, "resampling", values, |_| signal::warp(x, start, step, out))
    })
}

#[pyfunction]
fn fill_gaps<'py>(py: Python<'py>, x: Signal<'py>, longest: usize) -> PyResult<Array2<'py>> {
    changed(py, &x, "filling gaps", |x, out, job| {
        map_channels(x, out, 0.0, |channel, out| {
            job.check().map(|()| signal::fill_gaps(channel, longest, out))
        })
    })
}

#[pyfunction]
fn codes(py: Python<'_>, x: Vector<'_>) -> PyResult<Plain<Vec<signal::Pulse>>> {
    let x = slice(&x)?;
    detached(py, || Ok(signal::codes(x))).map(Plain)
}

#[pyfunction]
fn pulses(
    py: Python<'_>,
    x: Vector<'_>,
    threshold: Option<f64>,
) -> PyResult<Plain<Vec<signal::Pulse>>> {
    let x = slice(&x)?;
    detached(py, || signal::pulses(x, threshold)).map(Plain)
}

#[pyfunction]
fn resample_trigger<'py>(
    py: Python<'py>,
    x: Vector<'py>,
    start: f64,
    step: f64,
    count: usize,
) -> PyResult<Array1<'py>> {
    let x = slice(&x)?;
    let values = detached(py, || signal::resample_trigger(x, start, step, count))?;
    Ok(PyArray1::from_vec(py, values))
}
