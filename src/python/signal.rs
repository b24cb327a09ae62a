//! Filters, ATC and features.

use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Signal, Table, Vector, filled, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::atc::{self, Noise};
use crate::features::{Column, FeatureSet};
use crate::signal::{Band, Cascade, Filter, Start, Windows};

super::exports!(
    butterworth,
    notch,
    apply_filter,
    resample,
    windows,
    atc_count,
    rest_noise,
    feature_columns,
    feature_catalogue,
    extremes,
    extract;
    Counting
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
fn atc_count<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    threshold: Vec<f64>,
    hysteresis: Vec<f64>,
    windows: Plain<Windows>,
) -> PyResult<Array2<'py>> {
    let x = x.samples()?;
    to_array(py, detached(py, || atc::count(x, &threshold, &hysteresis, windows.0))?)
}

#[pyfunction]
fn rest_noise(py: Python<'_>, x: Signal<'_>) -> PyResult<Plain<Vec<Noise>>> {
    let x = x.samples()?;
    watched(py, "calibrating", |_| atc::rest_noise(&[x])).map(Plain)
}

#[pyfunction]
fn feature_columns(
    features: Plain<FeatureSet>,
    channels: usize,
    fs: f64,
) -> PyResult<Plain<Vec<Column>>> {
    guard(|| Ok(Plain(features.0.columns(channels, fs))))
}

type Sets = Vec<(&'static str, &'static [&'static str])>;

#[pyfunction]
fn feature_catalogue() -> (Vec<&'static str>, Sets) {
    (crate::features::feature_names(), crate::features::set_names().to_vec())
}

#[pyfunction]
fn extract<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    features: Plain<FeatureSet>,
    windows: Plain<Windows>,
    fs: f64,
) -> PyResult<Array2<'py>> {
    let (x, features, windows) = (x.samples()?, features.0, windows.0);
    filled(py, (windows.require(x.rows())?, features.width(x.channels(), fs)), |out| {
        watched(py, "features", |job| features.extract(x, windows, fs, None, job, out))
    })
}

#[pyfunction]
fn extremes<'py>(py: Python<'py>, x: Table<'py>, size: usize) -> PyResult<Array2<'py>> {
    let x = rows(&x)?;
    to_array(py, detached(py, || crate::signal::extremes(x, size))?)
}

#[pyclass(module = "myocross._core")]
struct Counting(atc::Counting);

#[pymethods]
impl Counting {
    #[new]
    fn new(front: Plain<atc::FrontEnd>) -> PyResult<Self> {
        guard(|| atc::Counting::new(&front.0)).map(Self)
    }

    fn push<'py>(
        &mut self,
        py: Python<'py>,
        chunk: Table<'py>,
    ) -> PyResult<(Array2<'py>, Array2<'py>)> {
        let chunk = rows(&chunk)?;
        let (filtered, counts) = guard(|| self.0.push(chunk.values()))?;
        let table = |values| to_array(py, crate::Matrix::new(values, chunk.columns())?);
        Ok((table(filtered)?, table(counts)?))
    }
}
