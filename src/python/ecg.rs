//! Heartbeats.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Signal, Vector, mapped, slice};
use super::call::{detached, guard};
use super::signal::changed;
use crate::device::lock;
use crate::error::ensure;
use crate::signal::map_channels;
use crate::{Error, Result, ecg};
use std::sync::Mutex;

super::exports!(ecg_beats, ecg_intervals, ecg_subtract; Detector);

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
fn ecg_beats<'py>(py: Python<'py>, x: Vector<'py>, fs: f64) -> PyResult<Array1<'py, i64>> {
    let x = slice(&x)?;
    Ok(samples(py, detached(py, || ecg::beats(x, fs))?))
}

#[pyfunction]
fn ecg_intervals<'py>(x: Vector<'py>, beats: Vec<usize>, fs: f64) -> PyResult<Array1<'py>> {
    mapped(&x, |x| check_beats(&beats, x.len()).map(|()| ecg::intervals(x, &beats, fs)))
}

#[pyfunction]
fn ecg_subtract<'py>(
    py: Python<'py>,
    x: Signal<'py>,
    beats: Vec<usize>,
    fs: f64,
) -> PyResult<Array2<'py>> {
    guard(|| ecg::Detector::new(fs))?;
    changed(py, &x, "removing heartbeats", |x, out, _| {
        check_beats(&beats, x.rows())?;
        map_channels(x, out, 1.0, |channel, out| {
            ecg::subtract_into(channel, &beats, fs, out);
            Ok(())
        })
    })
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
