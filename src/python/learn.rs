//! Models, splits and scores.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::arrays::{Array1, Array2, Plain, Table, Vector, decisions, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::Error;
use crate::dataset::Trial;
use crate::learn::metrics::{self, Scores};
use crate::learn::splits::{self, Fold, Split};
use crate::learn::{self, ModelParams, Scaler, Training};

super::exports!(fit_scaler, standardise, folds, shuffled_folds, confusion, scores, paired, regression_scores, best_match, pseudo_labels, c_header; Model, Smoother);

#[pyclass(frozen, module = "myocross._core")]
pub struct Model(pub Arc<learn::Model>);

#[pymethods]
impl Model {
    /// From what `__reduce__` gave.
    #[new]
    fn new(state: &str) -> PyResult<Self> {
        guard(|| serde_json::from_str(state).map(Self).map_err(|e| Error::Format(e.to_string())))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, (String,))> {
        let state =
            guard(|| serde_json::to_string(&self.0).map_err(|e| Error::Format(e.to_string())))?;
        Ok((py.get_type::<Self>(), (state,)))
    }

    #[staticmethod]
    fn fit(
        py: Python<'_>,
        params: Plain<ModelParams>,
        x: Table<'_>,
        y: PyReadonlyArray1<'_, u32>,
        groups: Option<PyReadonlyArray1<'_, u32>>,
    ) -> PyResult<Self> {
        let (x, y, groups) = (rows(&x)?, slice(&y)?, groups.as_ref().map(slice).transpose()?);
        let model =
            watched(py, "training", |job| params.0.fit(&Training::new(x, y, groups)?, job))?;
        Ok(Self(Arc::new(model)))
    }

    fn predict<'py>(&self, py: Python<'py>, x: Table<'py>) -> PyResult<Array1<'py, i64>> {
        let x = rows(&x)?;
        Ok(decisions(py, &watched(py, "predicting", |job| self.0.predict(x, job))?))
    }

    fn scores<'py>(&self, py: Python<'py>, x: Table<'py>) -> PyResult<Array2<'py>> {
        let x = rows(&x)?;
        to_array(py, watched(py, "predicting", |job| self.0.scores(x, job))?)
    }

    fn probabilities<'py>(&self, py: Python<'py>, x: Table<'py>) -> PyResult<Array2<'py>> {
        let x = rows(&x)?;
        to_array(py, watched(py, "predicting", |job| self.0.probabilities(x, job))?)
    }

    /// Linear regression by ridge. Its outputs are its `scores`.
    #[staticmethod]
    fn ridge(py: Python<'_>, x: Table<'_>, y: Table<'_>, penalty: f64) -> PyResult<Self> {
        let (x, y) = (rows(&x)?, rows(&y)?);
        Ok(Self(Arc::new(learn::Model::Lda(detached(py, || learn::ridge(x, y, penalty))?))))
    }

    /// What training found, for the estimators' attributes.
    fn details<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let details = PyDict::new(py);
        details.set_item("classes", self.0.classes())?;
        match &*self.0 {
            learn::Model::Lda(model) => {
                details.set_item("weights", to_array(py, model.weights.clone())?)?;
                details.set_item("bias", &model.bias)?;
            }
            learn::Model::Forest(_) | learn::Model::Mixture(_) => {}
            learn::Model::Svm(model) => {
                details.set_item("support", &model.support)?;
                details.set_item("converged", model.converged)?;
            }
            learn::Model::Mlp(model) => {
                details.set_item("training", &model.history.training)?;
                details.set_item("validation", &model.history.validation)?;
                details.set_item("held_out", PyArray1::from_slice(py, &model.history.held_out))?;
            }
        }
        Ok(details)
    }
}

#[pyfunction]
fn fit_scaler(
    py: Python<'_>,
    x: Table<'_>,
    scaling: Plain<learn::Scaling>,
) -> PyResult<Plain<Scaler>> {
    let x = rows(&x)?;
    detached(py, || Scaler::fit(x, scaling.0)).map(Plain)
}

/// In place.
#[pyfunction]
fn standardise(
    py: Python<'_>,
    scaler: Plain<Scaler>,
    mut x: numpy::PyReadwriteArray2<'_, f64>,
) -> PyResult<()> {
    slice(&x)?;
    let x = x.as_slice_mut()?;
    detached(py, || {
        scaler.0.apply(x);
        Ok(())
    })
}

#[pyfunction]
fn folds(
    trials: Plain<Vec<Trial>>,
    split: Plain<Split>,
    most: Option<usize>,
) -> PyResult<Plain<Vec<Fold>>> {
    guard(|| Ok(Plain(splits::folds(&trials.0, split.0, most))))
}

#[pyfunction]
fn shuffled_folds<'py>(
    py: Python<'py>,
    classes: PyReadonlyArray1<'py, u32>,
    folds: usize,
    seed: u64,
) -> PyResult<Array1<'py, u32>> {
    Ok(PyArray1::from_vec(py, splits::shuffled(slice(&classes)?, folds, seed)))
}

#[pyfunction]
fn confusion<'py>(
    py: Python<'py>,
    truth: PyReadonlyArray1<'py, u32>,
    decided: PyReadonlyArray1<'py, i64>,
    classes: usize,
) -> PyResult<Array2<'py>> {
    let decided: Vec<_> = slice(&decided)?.iter().map(|&class| u32::try_from(class).ok()).collect();
    let truth = slice(&truth)?;
    to_array(py, guard(|| metrics::confusion(truth, &decided, classes))?)
}

#[pyfunction]
fn scores(counts: Table<'_>) -> PyResult<Plain<Scores>> {
    let counts = rows(&counts)?;
    guard(|| metrics::scores(counts)).map(Plain)
}

#[pyfunction]
fn paired(differences: Vec<f64>) -> PyResult<Plain<(crate::stats::Limits, f64)>> {
    guard(|| crate::stats::paired(&differences)).map(Plain)
}

#[pyfunction]
fn regression_scores(truth: Vector<'_>, predicted: Vector<'_>) -> PyResult<(f64, f64)> {
    Ok(learn::regression_scores(slice(&truth)?, slice(&predicted)?))
}

type Classes<'py> = PyReadonlyArray1<'py, u32>;

#[pyfunction]
fn best_match(
    py: Python<'_>,
    known: Table<'_>,
    y: Classes<'_>,
    candidates: Vec<Table<'_>>,
    labels: Option<Classes<'_>>,
) -> PyResult<usize> {
    let (known, y, labels) = (rows(&known)?, slice(&y)?, labels.as_ref().map(slice).transpose()?);
    let candidates: Vec<_> = candidates.iter().map(rows).collect::<PyResult<_>>()?;
    watched(py, "adapting", |job| learn::adapt::best_match(known, y, &candidates, labels, job))
}

#[pyfunction]
fn pseudo_labels<'py>(
    py: Python<'py>,
    known: Table<'py>,
    y: Classes<'py>,
    x: Table<'py>,
    spells: Classes<'py>,
) -> PyResult<Array1<'py, u32>> {
    let (known, y, x, spells) = (rows(&known)?, slice(&y)?, rows(&x)?, slice(&spells)?);
    Ok(PyArray1::from_vec(
        py,
        watched(py, "adapting", |job| learn::adapt::pseudo_labels(known, y, x, spells, job))?,
    ))
}

/// The header's text, and its bytes of flash and of RAM.
#[pyfunction]
fn c_header(
    prefix: &str,
    scaler: Plain<Scaler>,
    model: &Model,
    features: Vec<String>,
    labels: Vec<String>,
) -> PyResult<(String, usize, usize)> {
    let header = guard(|| learn::c_header(prefix, &scaler.0, &model.0, &features, &labels))?;
    Ok((header.text, header.flash, header.ram))
}

#[pyclass(module = "myocross._core")]
struct Smoother(learn::Smoother);

#[pymethods]
impl Smoother {
    #[new]
    fn new(rules: Plain<learn::Rules>) -> Self {
        Self(learn::Smoother::new(rules.0))
    }

    /// Takes classes, with −1 for a gap. Where `fresh` is set, all before is forgotten.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        classes: PyReadonlyArray1<'py, i64>,
        probabilities: Vector<'py>,
        fresh: PyReadonlyArray1<'py, bool>,
    ) -> PyResult<Array1<'py, i64>> {
        let windows = slice(&classes)?.iter().zip(slice(&probabilities)?).zip(slice(&fresh)?);
        let smoothed = windows.map(|((&class, &probability), &fresh)| {
            if fresh {
                self.0.push(None);
            }
            self.0.push(u32::try_from(class).ok().map(|class| (class, probability)))
        });
        Ok(decisions(py, &smoothed.collect::<Vec<_>>()))
    }
}
