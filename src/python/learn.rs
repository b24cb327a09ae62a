//! Models, splits and scores.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::arrays::{Array1, Array2, Plain, Table, decisions, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::Error;
use crate::dataset::Trial;
use crate::learn::metrics::{self, Scores};
use crate::learn::splits::{self, Fold, Split};
use crate::learn::{self, ModelParams, Scaler, Training};

super::exports!(fit_scaler, standardise, folds, shuffled_folds, confusion, scores; Model);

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

    /// What training found, for the estimators' attributes.
    fn details<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let details = PyDict::new(py);
        details.set_item("classes", self.0.classes())?;
        match &*self.0 {
            learn::Model::Lda(model) => {
                details.set_item("weights", to_array(py, model.weights.clone())?)?;
                details.set_item("bias", &model.bias)?;
            }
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
fn fit_scaler(py: Python<'_>, x: Table<'_>) -> PyResult<Plain<Scaler>> {
    let x = rows(&x)?;
    detached(py, || Scaler::fit(x)).map(Plain)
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
