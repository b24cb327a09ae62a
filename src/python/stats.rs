//! Validation statistics and movement.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Plain, Signal, Table, Vector, rows, slice};
use super::call::{detached, guard, watched};
use crate::motion::{self, Criteria, Movement, Pair, Segmenting, Stimulation};
use crate::stats::{self, Icc, Limits, Quality, Trace};

super::exports!(snr, quality, welch, icc, bland_altman, xcorr, sample_at, segment, compare);

/// Values, their rate, and whether they are counts.
#[derive(FromPyObject)]
struct Timed<'py>(Vector<'py>, f64, bool);

impl Timed<'_> {
    fn trace(&self) -> PyResult<Trace> {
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
    let found = detached(py, || stats::xcorr(&a, &b, demean, max_lag))?;
    Ok((found.rho, found.lag, PyArray1::from_vec(py, found.curve), found.first_lag, found.fs))
}

#[pyfunction]
fn sample_at<'py>(py: Python<'py>, x: Timed<'py>, times: Vector<'py>) -> PyResult<Array1<'py>> {
    let (trace, times) = (x.trace()?, slice(&times)?);
    Ok(PyArray1::from_vec(py, guard(|| Ok(times.iter().map(|&time| trace.at(time)).collect()))?))
}

#[pyfunction]
fn segment(py: Python<'_>, angle: Timed<'_>, how: Plain<Segmenting>) -> PyResult<Plain<Movement>> {
    let angle = angle.trace()?;
    detached(py, || motion::segment(&angle.values, angle.fs, &how.0)).map(Plain)
}

/// The pairs, and both people's movements.
#[pyfunction]
fn compare(
    py: Python<'_>,
    people: [(Timed<'_>, Plain<Segmenting>); 2],
    atc: Option<Timed<'_>>,
    current: Option<(Timed<'_>, f64)>,
    criteria: Plain<Criteria>,
) -> PyResult<Plain<(Vec<Pair>, Movement, Movement)>> {
    let [therapist, patient] = people.map(|(angle, how)| segment(py, angle, how));
    let (therapist, patient) = (therapist?.0, patient?.0);
    let between = Stimulation {
        atc: atc.map(|atc| atc.trace()).transpose()?,
        current: current
            .map(|(current, most)| current.trace().map(|trace| (trace, most)))
            .transpose()?,
    };
    let pairs = detached(py, || motion::compare(&therapist, &patient, &between, criteria.0))?;
    Ok(Plain((pairs, therapist, patient)))
}
