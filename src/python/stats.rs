//! Signal quality, agreement and reliability.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Plain, Signal, Table, Vector, rows, slice};
use super::call::{detached, guard, watched, watched_if_long};
use crate::stats::{
    self, Alignment, Icc, Limits, Measures, Quality, Trace, Validation, ValidationRules,
};

/// Fewer values than this are measured sooner than threads wake.
const WORTH_THREADS: usize = 1 << 16;

super::exports!(
    snr,
    quality,
    screen,
    sustained,
    permute,
    icc,
    bland_altman,
    proportional_bias,
    align,
    validate,
    likeness,
    measure,
    xcorr,
    sample_at,
    paired
);

/// Values, their rate, and whether they are counts.
#[derive(FromPyObject)]
pub struct Timed<'py>(Vector<'py>, f64, bool);

impl Timed<'_> {
    pub fn trace(&self) -> PyResult<Trace> {
        crate::memory::require(slice(&self.0)?.len(), 1.0)?;
        Ok(Trace { values: slice(&self.0)?.to_vec(), fs: self.1, windowed: self.2 })
    }
}

/// Each channel's value, or NaN and the reason.
#[pyfunction]
fn snr(
    py: Python<'_>,
    signal: Signal<'_>,
    noise: Signal<'_>,
) -> PyResult<Vec<(f64, Option<String>)>> {
    let (signal, noise) = (signal.samples()?, noise.samples()?);
    let channels = detached(py, || stats::snr(signal, noise))?;
    Ok(channels
        .iter()
        .map(|snr| (snr.unwrap_or(f64::NAN), snr.err().map(|why| why.to_string())))
        .collect())
}

#[pyfunction]
fn quality(
    py: Python<'_>,
    x: Signal<'_>,
    fs: f64,
    units: Vec<u32>,
) -> PyResult<Plain<Vec<Quality>>> {
    let x = x.samples()?;
    watched(py, "quality", |_| stats::quality(x, fs, &units)).map(Plain)
}

#[pyfunction]
fn screen(
    py: Python<'_>,
    x: Signal<'_>,
    fs: f64,
    units: Vec<u32>,
) -> PyResult<Plain<Vec<stats::Screening>>> {
    let x = x.samples()?;
    watched_if_long(py, "screening", x.rows() * x.channels(), |_| stats::screen(x, fs, &units))
        .map(Plain)
}

#[pyfunction]
fn sustained(
    py: Python<'_>,
    x: Vector<'_>,
    length: usize,
    spread: usize,
) -> PyResult<Plain<stats::Sustained>> {
    let x = slice(&x)?;
    detached(py, || Ok(stats::sustained(x, length, spread))).map(Plain)
}

/// The threshold, and each arrangement's maximum and largest cluster.
#[pyfunction]
fn permute<'py>(
    py: Python<'py>,
    curves: Table<'py>,
    labels: Vec<u8>,
    block: usize,
    count: usize,
    alpha: f64,
    seed: u64,
) -> PyResult<(f64, Array1<'py>, Array1<'py>)> {
    let curves = rows(&curves)?;
    let found = watched(py, "permutations", |job| {
        stats::permute(curves, &labels, block, count, alpha, seed, job)
    })?;
    let (maxima, clusters) = (found.maxima, found.clusters);
    Ok((found.threshold, PyArray1::from_vec(py, maxima), PyArray1::from_vec(py, clusters)))
}

#[pyfunction]
fn icc(table: Table<'_>, confidence: f64) -> PyResult<Plain<[Icc; 6]>> {
    let table = rows(&table)?;
    guard(|| stats::icc(table, confidence)).map(Plain)
}

#[pyfunction]
fn bland_altman(a: Vector<'_>, b: Vector<'_>) -> PyResult<Plain<[Limits; 3]>> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    guard(|| stats::bland_altman(a, b)).map(Plain)
}

/// ρmax, its lag, the curve, the curve's first lag, and its rate.
#[pyfunction]
fn xcorr<'py>(
    py: Python<'py>,
    a: Timed<'py>,
    b: Timed<'py>,
    demean: bool,
    max_lag: Option<f64>,
) -> PyResult<(f64, f64, Array1<'py>, f64, f64)> {
    let (a, b) = (a.trace()?, b.trace()?);
    let found = watched_if_long(py, "correlating", a.values.len() + b.values.len(), |job| {
        stats::xcorr(a, b, demean, max_lag, job)
    })?;
    Ok((found.rho, found.lag, PyArray1::from_vec(py, found.curve), found.first_lag, found.fs))
}

#[pyfunction]
fn sample_at<'py>(py: Python<'py>, x: Timed<'py>, times: Vector<'py>) -> PyResult<Array1<'py>> {
    let (trace, times) = (x.trace()?, slice(&times)?);
    Ok(PyArray1::from_vec(py, guard(|| Ok(times.iter().map(|&time| trace.at(time)).collect()))?))
}

#[pyfunction]
fn paired(differences: Vec<f64>) -> PyResult<Plain<(crate::stats::Limits, f64)>> {
    guard(|| crate::stats::paired(&differences)).map(Plain)
}

#[pyfunction]
fn proportional_bias(means: Vector<'_>, differences: Vector<'_>) -> PyResult<Plain<[Limits; 2]>> {
    let (means, differences) = (slice(&means)?, slice(&differences)?);
    guard(|| stats::proportional_bias(means, differences)).map(Plain)
}

#[pyfunction]
fn align(
    py: Python<'_>,
    a: Signal<'_>,
    b: Signal<'_>,
    fs: f64,
    raw: [bool; 2],
) -> PyResult<Plain<Alignment>> {
    let (a, b) = (a.samples()?, b.samples()?);
    watched(py, "aligning", |_| stats::align_samples(a, b, fs, raw)).map(Plain)
}

/// Each channel's comparison, or `None` where it is flat or too short.
#[pyfunction]
fn validate(
    py: Python<'_>,
    reference: Signal<'_>,
    device: Signal<'_>,
    fs: f64,
    rules: Plain<ValidationRules>,
) -> PyResult<Plain<Vec<Option<Validation>>>> {
    let (reference, device) = (reference.samples()?, device.samples()?);
    watched(py, "validating", |job| stats::validate(reference, device, fs, rules.0, job)).map(Plain)
}

/// The correlation at each lag up to `reach` seconds either way. A gap in either adds nothing.
#[pyfunction]
fn likeness<'py>(
    py: Python<'py>,
    a: Vector<'py>,
    b: Vector<'py>,
    fs: f64,
    reach: f64,
) -> PyResult<Array1<'py>> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    let curve = watched(py, "correlating", |job| stats::likeness(a, b, fs, reach, job))?;
    Ok(PyArray1::from_vec(py, curve))
}

/// The measures of each span, which is a channel, a first row and an end.
#[pyfunction]
fn measure(
    py: Python<'_>,
    x: Signal<'_>,
    spans: Vec<(usize, usize, usize)>,
    fs: f64,
    spectral: bool,
) -> PyResult<Plain<Vec<Measures>>> {
    let x = x.samples()?;
    let one = |i: usize| {
        let (channel, first, end) = spans[i];
        let part = x.slice(first..end);
        if let Some(only) = part.as_single() {
            return stats::measure(only, fs, spectral);
        }
        crate::memory::require_on_each_thread(part.rows(), 1.0)?;
        stats::measure(&part.column(channel), fs, spectral)
    };
    let values = spans.iter().map(|(_, first, end)| end - first).sum();
    let all = |_: &_| match values < WORTH_THREADS {
        true => (0..spans.len()).map(one).collect(),
        false => crate::parallel::map(spans.len(), one),
    };
    watched_if_long(py, "measuring", values, all).map(Plain)
}
