//! Features of windows.

use pyo3::prelude::*;

use super::arrays::{Array2, Plain, Signal, filled};
use super::call::{guard, watched};
use crate::features::{Column, FeatureSet};
use crate::signal::Windows;

super::exports!(feature_columns, feature_catalogue, extract);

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
