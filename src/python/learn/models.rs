//! The models by themselves, on a table of features.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::arguments::NamedModel;
use crate::Error;
use crate::learn::models::{self, MODELS, Parameters, Training};
use crate::python::arrays::{Array1, Array2, Plain, Table, decisions, rows, slice, to_array};
use crate::python::call::{guard, watched};

crate::python::exports!(model_defaults; Model);

#[pyclass(frozen, module = "myocross._core")]
struct Model(Arc<models::Model>);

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
        model: NamedModel,
        x: Table<'_>,
        y: PyReadonlyArray1<'_, u32>,
        groups: Option<PyReadonlyArray1<'_, u32>>,
    ) -> PyResult<Self> {
        let (x, y, groups) = (rows(&x)?, slice(&y)?, groups.as_ref().map(slice).transpose()?);
        let learner = model.learner()?;
        let model =
            watched(py, "training", |job| learner.classify(&Training::new(x, y, groups)?, job))?;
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
        details.set_item("warning", self.0.warning())?;
        match &*self.0 {
            models::Model::Lda(model) => {
                details.set_item("weights", to_array(py, model.weights.clone())?)?;
                details.set_item("bias", &model.bias)?;
            }
            models::Model::Svm(model) => {
                details.set_item("support", &model.support)?;
            }
            models::Model::Mlp(model) => {
                details.set_item("training", &model.history.training)?;
                details.set_item("validation", &model.history.validation)?;
                details.set_item("held_out", PyArray1::from_slice(py, &model.history.held_out))?;
            }
            _ => {}
        }
        Ok(details)
    }
}

/// Each model's parameters with their defaults, by the model's name.
#[pyfunction]
fn model_defaults() -> Plain<Parameters> {
    Plain(MODELS.iter().map(|entry| (entry.name.into(), entry.defaults())).collect())
}
