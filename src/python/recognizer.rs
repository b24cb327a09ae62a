//! The chain from signal to class.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::arrays::{Array2, Plain, Signal, all_samples, to_array};
use super::call::{detached, guard, watched};
use super::learn::Model;
use crate::atc::Noise;
use crate::learn::{self, FrontEnd, Recognizer, Rules, Scaler};
use crate::{Error, Job, Matrix, Samples};

super::exports!(front_extract, front_filtered, front_noise, front_reference, half_rate_thresholds, save_recognizer, load_recognizer; FrontStream, Stream);

#[pyfunction]
fn front_extract<'py>(
    py: Python<'py>,
    front: Plain<FrontEnd>,
    trials: Vec<Signal<'py>>,
) -> PyResult<Array2<'py>> {
    let trials = all_samples(&trials)?;
    to_array(py, watched(py, "features", |job| front.0.extract(&trials, job))?)
}

#[pyfunction]
fn front_filtered<'py>(
    py: Python<'py>,
    front: Plain<FrontEnd>,
    x: Signal<'py>,
) -> PyResult<Array2<'py>> {
    let x = x.samples()?;
    to_array(py, detached(py, || front.0.filtered(x))?)
}

#[pyfunction]
fn front_noise(
    py: Python<'_>,
    front: Plain<FrontEnd>,
    rest: Vec<Signal<'_>>,
) -> PyResult<Plain<Vec<Noise>>> {
    let rest = all_samples(&rest)?;
    watched(py, "calibrating", |_| front.0.noise(&rest)).map(Plain)
}

#[pyfunction]
fn front_reference(
    py: Python<'_>,
    front: Plain<FrontEnd>,
    trials: Vec<Signal<'_>>,
) -> PyResult<Plain<Option<crate::features::Reference>>> {
    let trials = all_samples(&trials)?;
    watched(py, "calibrating", |job| front.0.reference(&trials, job)).map(Plain)
}

#[pyfunction]
fn half_rate_thresholds(
    py: Python<'_>,
    front: Plain<FrontEnd>,
    noise: Plain<Vec<Noise>>,
    active: Vec<Signal<'_>>,
) -> PyResult<Vec<f64>> {
    let active = all_samples(&active)?;
    watched(py, "calibrating", |job| front.0.half_rate_thresholds(&noise.0, &active, job))
}

#[pyfunction]
fn save_recognizer(
    py: Python<'_>,
    path: PathBuf,
    front: Plain<FrontEnd>,
    scaler: Plain<Scaler>,
    model: &Model,
    rules: Plain<Rules>,
    description: &str,
) -> PyResult<()> {
    let recognizer =
        Recognizer { front: front.0, scaler: scaler.0, model: model.0.clone(), rules: rules.0 };
    let description = serde_json::from_str(description)
        .map_err(|e| Error::Input(format!("the labels and settings cannot be saved: {e}")))?;
    detached(py, || recognizer.save(&path, description))
}

type Loaded = (Plain<FrontEnd>, Plain<Scaler>, Model, Plain<Rules>, String);

#[pyfunction]
fn load_recognizer(py: Python<'_>, path: PathBuf) -> PyResult<Loaded> {
    let (Recognizer { front, scaler, model, rules }, description) =
        detached(py, || Recognizer::load(&path))?;
    Ok((Plain(front), Plain(scaler), Model(model), Plain(rules), description.to_string()))
}

/// A live chunk is handled at once: handing it to the pool would take longer than the work.
fn by_size<T: Send>(
    py: Python<'_>,
    chunk: Samples<'_>,
    work: impl FnOnce(&Job) -> crate::Result<T> + Send,
) -> PyResult<T> {
    if chunk.rows() * chunk.channels() <= 8192 {
        guard(|| work(&Job::default()))
    } else {
        watched(py, "predicting", work)
    }
}

/// Signal to features, for a model that is not the core's.
#[pyclass(module = "myocross._core")]
struct FrontStream(learn::FrontStream);

#[pymethods]
impl FrontStream {
    #[new]
    fn new(front: Plain<FrontEnd>) -> PyResult<Self> {
        guard(|| front.0.stream()).map(Self)
    }

    fn push<'py>(&mut self, py: Python<'py>, chunk: Signal<'py>) -> PyResult<Array2<'py>> {
        let (chunk, mut rows) = (chunk.samples()?, Vec::new());
        by_size(py, chunk, |job| self.0.push(chunk, job, &mut rows))?;
        to_array(py, Matrix::new(rows, self.0.front().width())?)
    }
}

#[pyclass(module = "myocross._core")]
struct Stream(learn::Stream);

#[pymethods]
impl Stream {
    #[new]
    fn new(
        front: Plain<FrontEnd>,
        scaler: Plain<Scaler>,
        model: &Model,
        rules: Plain<Rules>,
    ) -> PyResult<Self> {
        guard(|| {
            Recognizer { front: front.0, scaler: scaler.0, model: model.0.clone(), rules: rules.0 }
                .stream()
        })
        .map(Self)
    }

    /// Classes, with −1 for no decision.
    fn push(&mut self, py: Python<'_>, chunk: Signal<'_>) -> PyResult<Vec<i64>> {
        let chunk = chunk.samples()?;
        let classes = by_size(py, chunk, |job| self.0.push(chunk, job))?;
        Ok(classes.into_iter().map(|class| class.map_or(-1, i64::from)).collect())
    }
}
