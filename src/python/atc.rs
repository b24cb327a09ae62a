//! Counting crossings, the board's model, and event trains.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Signal, Table, Vector, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::atc::{self, Agreement, Board, Noise, Response};
use crate::signal::Windows;

super::exports!(board_output, board_count, board_calibrate, board_sweep, atc_events, event_agreement, correlation_after_loss, atc_count, rest_noise; Counting);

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
    watched(py, "losing events", |_| {
        atc::correlation_after_loss(counts, effort, loss, trials, seed)
    })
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
