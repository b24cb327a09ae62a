//! The dataclasses of `myocross._recognition`, read field by field into the core's types.

use std::sync::Arc;

use pyo3::prelude::*;

use super::seams::{PythonLearner, functions_of};
use crate::dataset::{self, Labels, SignalKind, Targets, Trial};
use crate::learn::models::{Entry, Learner, Parameters};
use crate::learn::pipeline::{self, Rules, Settings};
use crate::python::arrays::{Array2, Plain, Signal, Table, all_samples, rows, to_array};
use crate::python::call::{guard, watched, watched_on};
use crate::signal::Band;
use crate::{Job, Result, parallel};

crate::python::exports!(resolve, usual_counts; Resolved);

#[derive(FromPyObject)]
pub struct Source {
    fs: f64,
    channels: Vec<String>,
    kind: String,
    unfiltered: Vec<usize>,
}

impl Source {
    fn to_core(&self) -> dataset::Source {
        let kind = match &*self.kind {
            "atc" => SignalKind::Counts,
            kind if kind.contains("emg") => SignalKind::Emg,
            other => SignalKind::Other(other.into()),
        };
        dataset::Source { fs: self.fs, channels: self.channels.clone(), kind }
    }
}

#[derive(FromPyObject)]
pub struct NumberedDataset<'py> {
    source: Source,
    signals: Vec<Signal<'py>>,
    subjects: Vec<u32>,
    sessions: Vec<u32>,
    /// The user's own labels, and their names for messages.
    labels: Bound<'py, PyAny>,
    label_names: Vec<String>,
    label_of_trials: Vec<u32>,
    rest: Option<u32>,
    idle: u32,
    targets: Option<Vec<Table<'py>>>,
}

impl NumberedDataset<'_> {
    pub fn to_core(&self) -> PyResult<dataset::Dataset<'_>> {
        let targets = match &self.targets {
            Some(values) => Targets::Values(values.iter().map(rows).collect::<PyResult<_>>()?),
            None => Targets::Labels(Labels {
                names: self.label_names.clone(),
                of_trials: self.label_of_trials.clone(),
                rest: self.rest,
                idle: self.idle,
            }),
        };
        let trial = |(&subject, &session)| Trial { subject, session, ..Trial::default() };
        let trials = self.subjects.iter().zip(&self.sessions).map(trial).collect();
        let signals = all_samples(&self.signals)?;
        let dataset = dataset::Dataset::new(self.source.to_core(), signals, trials, targets)?;
        Ok(dataset.with_unfiltered(self.source.unfiltered.clone()))
    }

    pub fn settings(&self, options: &Options<'_>) -> PyResult<Settings> {
        let options = options.to_core(self.labels.clone().unbind())?;
        guard(|| options.resolve(&self.source.to_core()))
    }
}

#[derive(FromPyObject)]
pub struct NamedModel {
    name: String,
    parameters: Plain<Parameters>,
}

impl NamedModel {
    pub fn learner(&self) -> Result<Arc<dyn Learner>> {
        Entry::named(&self.name)?.learner(&self.parameters.0)
    }
}

#[derive(FromPyObject)]
pub struct Options<'py> {
    features: Vec<String>,
    functions: Vec<Bound<'py, PyAny>>,
    part_of: Option<String>,
    model: Option<NamedModel>,
    foreign: Option<Bound<'py, PyAny>>,
    window: Option<f64>,
    step: Option<f64>,
    band: Option<(Option<f64>, Option<f64>)>,
    notch: Option<f64>,
    idle_norm: Option<f64>,
    sigmas: Option<f64>,
    threshold: Option<Vec<f64>>,
    hysteresis: Vec<f64>,
    reject: Option<f64>,
    vote: usize,
    twice: bool,
    steady: bool,
    history: bool,
    continuous: bool,
    whole_trials: bool,
    brief: bool,
    self_calibrate: bool,
    is_ring: bool,
}

impl Options<'_> {
    pub fn has_foreign_model(&self) -> bool {
        self.foreign.is_some()
    }

    pub fn calls_python(&self) -> bool {
        self.has_foreign_model() || !self.functions.is_empty()
    }

    fn to_core(&self, labels: Py<PyAny>) -> PyResult<pipeline::Options> {
        let model: Option<Arc<dyn Learner>> = match &self.foreign {
            Some(object) => {
                let is_frozen = object.getattr("is_frozen")?.extract()?;
                Some(Arc::new(PythonLearner { object: object.clone().unbind(), labels, is_frozen }))
            }
            None => self.model.as_ref().map(NamedModel::learner).transpose()?,
        };
        Ok(pipeline::Options {
            features: self.features.clone(),
            functions: functions_of(&self.functions)?,
            part_of: self.part_of.clone(),
            model,
            window: self.window,
            step: self.step,
            band: self.band.map(|(low, high)| Band(low, high)),
            notch: self.notch,
            idle_norm: self.idle_norm,
            sigmas: self.sigmas,
            threshold: self.threshold.clone(),
            hysteresis: Some(self.hysteresis.clone()),
            rules: Rules {
                reject: self.reject,
                vote: self.vote,
                twice: self.twice,
                steady: self.steady.then(pipeline::Steady::default),
            },
            history: self.history,
            continuous: self.continuous,
            whole_trials: self.whole_trials,
            brief: self.brief,
            self_calibrate: self.self_calibrate,
            is_ring: self.is_ring,
        })
    }
}

/// Runs long work that may call a user's Python code from its threads.
pub fn watched_with<T: Send>(
    py: Python<'_>,
    title: &str,
    calls_python: bool,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    if calls_python {
        watched_on(&*parallel::pool_apart()?, py, title, work)
    } else {
        watched(py, title, work)
    }
}

/// What the defaults came to.
#[pyclass(frozen, get_all, module = "myocross._core")]
struct Resolved {
    features: Vec<String>,
    recipe: &'static str,
    default_model: &'static str,
    default_parameters: Vec<(&'static str, f64)>,
    window: f64,
    step: f64,
    band: (Option<f64>, Option<f64>),
    notch: Option<f64>,
    /// The seconds by which the rules hold back a change of gesture.
    delay: f64,
}

#[pyfunction]
fn resolve(py: Python<'_>, options: Options<'_>, source: Source) -> PyResult<Resolved> {
    let (options, source) = (options.to_core(py.None())?, source.to_core());
    let Settings { extraction, rules, .. } = guard(|| options.resolve(&source))?;
    let (default_model, default_parameters) = options.default_model(&extraction, &source);
    Ok(Resolved {
        features: extraction.features,
        recipe: extraction.recipe.name,
        default_model,
        default_parameters: default_parameters.to_vec(),
        window: extraction.window,
        step: extraction.step,
        band: (extraction.band.0, extraction.band.1),
        notch: extraction.notch,
        delay: rules.delay() as f64 * extraction.step,
    })
}

/// The counts that an ATC recogniser would take of these trials, one trial below another.
#[pyfunction]
fn usual_counts<'py>(
    py: Python<'py>,
    signals: Vec<Signal<'_>>,
    is_rest: Vec<bool>,
    fs: f64,
    are_filtered: bool,
) -> PyResult<Array2<'py>> {
    let signals = all_samples(&signals)?;
    let channels = vec![String::new(); signals.first().map_or(0, |signal| signal.channels())];
    let source = dataset::Source { fs, channels, kind: SignalKind::Emg };
    let of_trials = is_rest.iter().map(|&is_rest| u32::from(!is_rest)).collect();
    let labels = Labels { names: vec![String::new(); 2], of_trials, rest: Some(0), idle: 0 };
    let trials = vec![Trial::default(); signals.len()];
    let dataset = dataset::Dataset::new(source, signals.clone(), trials, Targets::Labels(labels))?;
    let counts = watched(py, "calibrating", |job| {
        let (features, band) = (vec!["atc".into()], are_filtered.then_some(Band(None, None)));
        let options = pipeline::Options { features, band, ..Default::default() };
        let extraction = options.resolve(dataset.source())?.extraction;
        let (trials, wiring) = (dataset.all(), pipeline::Wiring::default());
        let extractor = extraction.calibrate(&dataset, &trials, wiring, &mut Vec::new(), job)?;
        extractor.extract(&signals, job)
    })?;
    to_array(py, counts)
}
