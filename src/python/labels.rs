//! Idle labelling and trials.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arrays::{Array1, Plain, Table, rows, slice};
use super::call::guard;
use crate::labels::{self, Cue, Protocol, Trial};

super::exports!(is_idle, thin_idle, protocol_cues, cut_spans, runs_of_labels);

/// 1 where idle, 0 where active, −1 for a gap.
#[pyfunction]
fn is_idle<'py>(py: Python<'py>, counts: Table<'py>, norm: f64) -> PyResult<Array1<'py, i8>> {
    let counts = rows(&counts)?;
    let idle = guard(|| labels::is_idle(counts, norm))?;
    Ok(PyArray1::from_iter(py, idle.into_iter().map(|idle| idle.map_or(-1, i8::from))))
}

#[pyfunction]
fn thin_idle<'py>(
    py: Python<'py>,
    classes: PyReadonlyArray1<'py, u32>,
    idle: u32,
) -> PyResult<Array1<'py, bool>> {
    Ok(PyArray1::from_vec(py, labels::thin_idle(slice(&classes)?, idle)))
}

#[pyfunction]
fn protocol_cues(protocol: Plain<Protocol>) -> PyResult<Plain<Vec<Cue>>> {
    guard(|| protocol.0.cues()).map(Plain)
}

#[pyfunction]
fn cut_spans(
    spans: Vec<(f64, f64)>,
    trim: f64,
    rows: usize,
    fs: f64,
) -> PyResult<Plain<Vec<Trial>>> {
    guard(|| labels::cut(&spans, trim, rows, fs)).map(Plain)
}

#[pyfunction]
fn runs_of_labels(
    labels: PyReadonlyArray1<'_, i64>,
    longest_hole: usize,
) -> PyResult<Plain<Vec<Trial>>> {
    let mut labels = slice(&labels)?.to_vec();
    labels::close_holes(&mut labels, longest_hole);
    Ok(Plain(labels::runs_of_labels(&labels)))
}
