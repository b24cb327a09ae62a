//! The board's model, event trains and the simulator.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Plain, Vector, slice};
use super::call::{detached, watched};
use crate::atc::{self, Agreement, Board, Response};
use crate::signal::Windows;

super::exports!(
    board_output,
    board_count,
    board_calibrate,
    board_sweep,
    atc_events,
    event_agreement,
    correlation_after_loss,
    simulate
);

#[pyfunction]
fn board_output<'py>(
    py: Python<'py>,
    board: Plain<Board>,
    volts: Vector<'py>,
    fs: f64,
) -> PyResult<Array1<'py>> {
    let volts = slice(&volts)?;
    Ok(PyArray1::from_vec(py, watched(py, "board", |job| board.0.output(volts, fs, job))?))
}

#[pyfunction]
fn board_count<'py>(
    py: Python<'py>,
    board: Plain<Board>,
    volts: Vector<'py>,
    fs: f64,
    threshold: f64,
    windows: Plain<Windows>,
) -> PyResult<(Array1<'py>, f64)> {
    let volts = slice(&volts)?;
    let (counts, railed) =
        watched(py, "board", |job| board.0.count(volts, fs, threshold, windows.0, job))?;
    Ok((PyArray1::from_vec(py, counts), railed))
}

#[pyfunction]
fn board_calibrate(
    py: Python<'_>,
    board: Plain<Board>,
    rest: Vector<'_>,
    fs: f64,
) -> PyResult<(f64, bool)> {
    let rest = slice(&rest)?;
    watched(py, "calibrating", |job| board.0.calibrate(rest, fs, job))
}

#[pyfunction]
fn board_sweep(
    py: Python<'_>,
    board: Plain<Board>,
    frequencies: Vec<f64>,
    amplitude: f64,
    threshold: f64,
) -> PyResult<Plain<Vec<Response>>> {
    watched(py, "sweep", |job| board.0.sweep(&frequencies, amplitude, threshold, job)).map(Plain)
}

#[pyfunction]
fn atc_events<'py>(
    py: Python<'py>,
    x: Vector<'py>,
    threshold: f64,
    hysteresis: f64,
) -> PyResult<Array1<'py, usize>> {
    let x = slice(&x)?;
    Ok(PyArray1::from_vec(py, detached(py, || atc::events(x, threshold, hysteresis))?))
}

#[pyfunction]
fn event_agreement(
    py: Python<'_>,
    reference: Vector<'_>,
    other: Vector<'_>,
    tolerance: f64,
) -> PyResult<Plain<Agreement>> {
    let (reference, other) = (slice(&reference)?.to_vec(), slice(&other)?.to_vec());
    detached(py, || atc::agreement(reference, other, tolerance)).map(Plain)
}

#[pyfunction]
fn correlation_after_loss(
    py: Python<'_>,
    counts: Vector<'_>,
    effort: Vector<'_>,
    loss: f64,
    trials: usize,
    seed: u64,
) -> PyResult<f64> {
    let (counts, effort) = (slice(&counts)?, slice(&effort)?);
    detached(py, || atc::correlation_after_loss(counts, effort, loss, trials, seed))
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
