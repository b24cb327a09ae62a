//! The pipeline and its stream.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, TryLockError};

use pyo3::prelude::*;
use pyo3::types::PyType;

use super::arguments::{NumberedDataset, Options, watched_with};
use super::evaluation::Outcome;
use super::seams::{functions_of, model_of, object_of, objects_of};
use crate::features::Column;
use crate::learn::pipeline::{self, Adapting, Decision, Fitted, Output};
use crate::python::arrays::{Array2, Plain, Signal, to_array};
use crate::python::call::{detached, guard, watched};
use crate::{Error, Job, Result, Samples};

crate::python::exports!(; Pipeline, Stream);

/// Up to this many values, handing a chunk to the pool would take longer than the work.
const LIVE_CHUNK: usize = 8192;

/// A pipeline, the number of each class's label, and notes for the user.
type Found = (Pipeline, Vec<u32>, Vec<String>);
/// The pipeline as JSON, and the user's functions and model, which that leaves out.
type State = (String, Vec<Py<PyAny>>, Option<Py<PyAny>>);

/// Someone else's model is trained on the calling thread, where Ctrl-C can reach it.
fn train(
    py: Python<'_>,
    title: &str,
    options: &Options<'_>,
    work: impl FnOnce(&Job) -> Result<Fitted> + Send,
) -> PyResult<Found> {
    let Fitted { pipeline, labels, notes } = if options.has_foreign_model() {
        detached(py, || work(&Job::default()))?
    } else {
        watched_with(py, title, options.calls_python(), work)?
    };
    Ok((Pipeline(pipeline), labels, notes))
}

/// Runs a fitted pipeline on one signal. A user's code is called on the calling thread.
fn apply<T: Send>(
    py: Python<'_>,
    calls_python: bool,
    x: Samples<'_>,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    if calls_python {
        detached(py, || work(&Job::default()))
    } else if x.rows() * x.channels() <= LIVE_CHUNK {
        guard(|| work(&Job::default()))
    } else {
        watched(py, "predicting", work)
    }
}

fn unreadable(error: serde_json::Error) -> Error {
    Error::Format(error.to_string())
}

#[pyclass(frozen, module = "myocross._core")]
struct Pipeline(pipeline::Pipeline);

impl Pipeline {
    fn calls_python(&self) -> bool {
        self.0.model().foreign().is_some() || !self.0.extractor().functions.is_empty()
    }
}

#[pymethods]
impl Pipeline {
    /// From what `__reduce__` gave.
    #[new]
    fn new(
        state: &str,
        functions: Vec<Bound<'_, PyAny>>,
        model: Option<Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let mut pipeline: pipeline::Pipeline =
            guard(|| serde_json::from_str(state).map_err(unreadable))?;
        pipeline.plug_in(functions_of(&functions)?, model.as_ref().map(model_of).transpose()?);
        Ok(Self(pipeline))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, State)> {
        let state = guard(|| serde_json::to_string(&self.0).map_err(unreadable))?;
        let functions = objects_of(py, &self.0.extractor().functions);
        Ok((py.get_type::<Self>(), (state, functions, self.foreign(py))))
    }

    #[staticmethod]
    fn fit(py: Python<'_>, options: Options<'_>, dataset: NumberedDataset<'_>) -> PyResult<Found> {
        let (settings, dataset) = (dataset.settings(&options)?, dataset.to_core()?);
        train(py, "training", &options, |job| pipeline::Pipeline::fit(&settings, &dataset, job))
    }

    /// The dataset's first labels must be the pipeline's classes, in order.
    fn adapt(
        &self,
        py: Python<'_>,
        options: Options<'_>,
        dataset: NumberedDataset<'_>,
        labelled: bool,
        turned: bool,
    ) -> PyResult<Found> {
        let (settings, dataset) = (dataset.settings(&options)?, dataset.to_core()?);
        let labels: Vec<u32> = (0..self.outputs() as u32).collect();
        let how = Adapting { trials: &dataset.all(), labels: &labels, labelled, turned };
        train(py, "adapting", &options, |job| self.0.adapt(&settings, &dataset, how, job))
    }

    /// The dataset's first labels must be the pipeline's classes, in order.
    fn score(&self, py: Python<'_>, dataset: NumberedDataset<'_>) -> PyResult<Outcome> {
        let (dataset, labels) = (dataset.to_core()?, Vec::from_iter(0..self.outputs() as u32));
        let work = |job: &Job| self.0.score(&labels, &dataset, job);
        Outcome::new(py, watched_with(py, "scoring", self.calls_python(), work)?)
    }

    /// The dataset's first labels must be the pipeline's classes, in order.
    fn changes(
        &self,
        py: Python<'_>,
        dataset: NumberedDataset<'_>,
        labelled: bool,
        turned: bool,
    ) -> PyResult<Plain<pipeline::Changes>> {
        let (dataset, labels) = (dataset.to_core()?, Vec::from_iter(0..self.outputs() as u32));
        let how = Adapting { trials: &dataset.all(), labels: &labels, labelled, turned };
        let work = |job: &Job| self.0.changes(&dataset, how, job);
        watched_with(py, "checking", self.calls_python(), work).map(Plain)
    }

    fn stream(&self, detailed: bool) -> PyResult<Stream> {
        let stream = guard(|| self.0.stream(detailed))?;
        Ok(Stream { stream: Mutex::new(stream), calls_python: self.calls_python() })
    }

    fn of_board(&self) -> PyResult<Self> {
        guard(|| self.0.of_board()).map(Self)
    }

    fn probabilities<'py>(&self, py: Python<'py>, x: Signal<'py>) -> PyResult<Array2<'py>> {
        let x = x.samples()?;
        to_array(py, apply(py, self.calls_python(), x, |job| self.0.probabilities(x, job))?)
    }

    fn events(&self, py: Python<'_>, x: Signal<'_>) -> PyResult<Plain<Vec<pipeline::Event>>> {
        let x = x.samples()?;
        apply(py, self.calls_python(), x, |job| self.0.events(x, job)).map(Plain)
    }

    /// What a `ForeignLearner` gave, if it was trained by one.
    #[getter]
    fn foreign(&self, py: Python<'_>) -> Option<Py<PyAny>> {
        self.0.model().foreign().and_then(|model| object_of(py, model))
    }

    fn transform<'py>(&self, py: Python<'py>, x: Signal<'py>) -> PyResult<Array2<'py>> {
        let x = x.samples()?;
        to_array(py, apply(py, self.calls_python(), x, |job| self.0.transform(x, job))?)
    }

    /// The signal after the filter, in the order of the model's channels.
    fn filtered<'py>(&self, py: Python<'py>, x: Signal<'py>) -> PyResult<Array2<'py>> {
        let x = x.samples()?;
        to_array(py, detached(py, || self.0.extractor().filtered(x))?)
    }

    fn columns(&self) -> Plain<Vec<Column>> {
        Plain(self.0.extractor().columns().0)
    }

    #[getter]
    fn fs(&self) -> f64 {
        self.0.extractor().fs
    }

    /// The length and the step, in samples.
    #[getter]
    fn windows(&self) -> (usize, usize) {
        self.0.extractor().windows.into()
    }

    /// Each feature's mean and factor, and whether its root is taken first.
    #[getter]
    fn scaling(&self) -> (Vec<f64>, Vec<f64>, bool) {
        let scaler = &self.0.scaler;
        (scaler.mean.clone(), scaler.factor.clone(), scaler.root)
    }

    /// The places of the inputs that are no other sensors.
    #[getter]
    fn electrodes(&self) -> Vec<usize> {
        let extractor = self.0.extractor();
        extractor.sensors.order(extractor.inputs())[..extractor.channels].to_vec()
    }

    #[getter]
    fn outputs(&self) -> usize {
        self.0.model().outputs()
    }

    #[getter]
    fn thresholds(&self) -> Option<Vec<f64>> {
        self.0.extractor().thresholds()
    }

    #[getter]
    fn wiring(&self) -> Plain<pipeline::Wiring> {
        Plain(self.0.extractor().wiring.clone())
    }

    #[getter]
    fn rest(&self) -> Option<u32> {
        self.0.rest()
    }

    #[getter]
    fn is_regression(&self) -> bool {
        self.0.is_regression()
    }

    fn require_own(&self, verb: &str) -> PyResult<()> {
        guard(|| self.0.require_own(verb))
    }

    fn save(&self, py: Python<'_>, path: PathBuf, description: &str) -> PyResult<()> {
        let description = serde_json::from_str(description)
            .map_err(|e| Error::Input(format!("the labels and settings cannot be saved: {e}")))?;
        detached(py, || self.0.save(&path, description))
    }

    /// The pipeline, and its description as JSON.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<(Self, String)> {
        let (pipeline, description) = detached(py, || pipeline::Pipeline::load(&path))?;
        Ok((Self(pipeline), description.to_string()))
    }

    /// The header's text, its bytes of flash and of RAM, and its operations for a decision. With an
    /// `adc_step` it is in whole numbers.
    fn c_header(
        &self,
        prefix: &str,
        inputs: Vec<String>,
        outputs: Vec<String>,
        whole: bool,
        adc_step: Option<f64>,
    ) -> PyResult<(String, usize, usize, usize)> {
        let form = match adc_step {
            Some(adc_step) => pipeline::Form::Integer { adc_step },
            None if whole => pipeline::Form::Whole,
            None => pipeline::Form::Model,
        };
        let names = pipeline::Names { prefix, inputs: &inputs, outputs: &outputs };
        let header = guard(|| pipeline::c_header(&self.0, &names, form))?;
        Ok((header.text, header.flash, header.ram, header.operations))
    }
}

/// Classes are given with −1 for no decision.
#[pyclass(frozen, module = "myocross._core")]
struct Stream {
    stream: Mutex<pipeline::Stream>,
    calls_python: bool,
}

fn class_of(decision: &Decision) -> i64 {
    decision.class.map_or(-1, i64::from)
}

impl Stream {
    fn for_this_thread(&self) -> Result<MutexGuard<'_, pipeline::Stream>> {
        self.stream.try_lock().or_else(|refusal| match refusal {
            TryLockError::Poisoned(stream) => Ok(stream.into_inner()),
            TryLockError::WouldBlock => Err(Error::Input(
                "another thread is pushing to this stream, whose chunks must come in order; give \
                 each thread a stream() for itself"
                    .into(),
            )),
        })
    }

    fn push(&self, py: Python<'_>, chunk: &Signal<'_>) -> PyResult<Output> {
        let chunk = chunk.samples()?;
        apply(py, self.calls_python, chunk, |job| self.for_this_thread()?.push(chunk, job))
    }

    fn decide(&self, py: Python<'_>, chunk: &Signal<'_>) -> PyResult<Vec<Decision>> {
        match self.push(py, chunk)? {
            Output::Decisions(decisions) => Ok(decisions),
            Output::Values(_) => Err(Error::Input("a regression gives no classes".into()).into()),
        }
    }
}

#[pymethods]
impl Stream {
    fn classes(&self, py: Python<'_>, chunk: Signal<'_>) -> PyResult<Vec<i64>> {
        Ok(self.decide(py, &chunk)?.iter().map(class_of).collect())
    }

    /// Each window's class, probability and strength.
    fn details(&self, py: Python<'_>, chunk: Signal<'_>) -> PyResult<Vec<(i64, f64, f64)>> {
        let details = |d: &Decision| (class_of(d), d.probability, d.strength);
        Ok(self.decide(py, &chunk)?.iter().map(details).collect())
    }

    #[getter]
    fn wearing(&self) -> PyResult<Plain<Option<pipeline::Wearing>>> {
        Ok(Plain(self.for_this_thread()?.wearing()))
    }

    fn values<'py>(&self, py: Python<'py>, chunk: Signal<'py>) -> PyResult<Array2<'py>> {
        match self.push(py, &chunk)? {
            Output::Values(values) => to_array(py, values),
            Output::Decisions(_) => Err(Error::Input("a classifier gives no values".into()).into()),
        }
    }
}
