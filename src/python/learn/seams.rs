//! A user's Python code behind the core's two seams. `myocross._recognition` has the other side.

use std::any::Any;
use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::learn::models::{Foreign, ForeignModel, Learner, Model, Training};
use crate::learn::pipeline::{FeatureFunction, Functions};
use crate::python::arrays::{Table, rows, slice, to_array};
use crate::python::call::raised;
use crate::python::exit::Visit;
use crate::{Job, Matrix, Result, Rows};

fn with_python<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    let _visit = Visit::begin();
    Python::attach(|py| work(py).map_err(|error| raised(py, error)))
}

fn matrix_of(array: &Bound<'_, PyAny>) -> PyResult<Matrix> {
    Ok(rows(&array.extract::<Table<'_>>()?)?.to_matrix())
}

fn name_of(object: &Py<PyAny>) -> String {
    with_python(|py| object.getattr(py, "name")?.extract(py)).unwrap_or_default()
}

/// A `UserFeature`.
struct PythonFunction {
    object: Py<PyAny>,
    identity: usize,
}

impl FeatureFunction for PythonFunction {
    fn name(&self) -> String {
        name_of(&self.object)
    }

    fn identity(&self) -> usize {
        self.identity
    }

    fn apply(&self, windows: Rows<'_>, channels: usize) -> Result<Matrix> {
        with_python(|py| {
            let shape = (windows.rows(), windows.columns() / channels, channels);
            let windows =
                PyArray1::from_slice(py, windows.values()).call_method1("reshape", shape)?;
            matrix_of(&self.object.bind(py).call_method1("apply", (windows,))?)
        })
    }
}

pub fn functions_of(objects: &[Bound<'_, PyAny>]) -> PyResult<Functions> {
    let plug = |object: &Bound<'_, PyAny>| -> PyResult<Arc<dyn FeatureFunction>> {
        let identity = object.getattr("function")?.as_ptr() as usize;
        Ok(Arc::new(PythonFunction { object: object.clone().unbind(), identity }))
    };
    objects.iter().map(plug).collect::<PyResult<_>>().map(Functions)
}

pub fn objects_of(py: Python<'_>, functions: &Functions) -> Vec<Py<PyAny>> {
    let object = |function: &Arc<dyn FeatureFunction>| {
        let function: &dyn Any = &**function;
        function.downcast_ref::<PythonFunction>().map(|user| user.object.clone_ref(py))
    };
    functions.0.iter().filter_map(object).collect()
}

/// A `ForeignLearner`, with the user's labels by their numbers.
pub struct PythonLearner {
    pub object: Py<PyAny>,
    pub labels: Py<PyAny>,
    pub is_frozen: bool,
}

fn foreign(fitted: &Bound<'_, PyAny>, inputs: usize, outputs: usize) -> PyResult<Model> {
    Ok(Model::Foreign(Foreign { inputs, outputs, model: Some(model_of(fitted)?) }))
}

impl Learner for PythonLearner {
    fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    fn classify(&self, data: &Training<'_>, _: &Job) -> Result<Model> {
        with_python(|py| {
            let labels = data.labels.iter().map(|&label| self.labels.bind(py).get_item(label));
            let arguments = (
                to_array(py, data.x.to_matrix())?,
                PyArray1::from_slice(py, data.y),
                data.groups.map(|trials| PyArray1::from_slice(py, trials)),
                labels.collect::<PyResult<Vec<_>>>()?,
            );
            let fitted = self.object.bind(py).call_method1("classify", arguments)?;
            foreign(&fitted, data.x.columns(), data.classes())
        })
    }

    fn regress(&self, x: Rows<'_>, y: Rows<'_>, _: &Job) -> Result<Model> {
        with_python(|py| {
            let arguments = (to_array(py, x.to_matrix())?, to_array(py, y.to_matrix())?);
            let fitted = self.object.bind(py).call_method1("regress", arguments)?;
            foreign(&fitted, x.columns(), y.columns())
        })
    }
}

/// What a `ForeignLearner` gave.
struct PythonModel {
    object: Py<PyAny>,
    has_probabilities: bool,
}

pub fn model_of(object: &Bound<'_, PyAny>) -> PyResult<Arc<dyn ForeignModel>> {
    let has_probabilities = object.getattr("has_probabilities")?.extract()?;
    Ok(Arc::new(PythonModel { object: object.clone().unbind(), has_probabilities }))
}

pub fn object_of(py: Python<'_>, model: &Arc<dyn ForeignModel>) -> Option<Py<PyAny>> {
    let model: &dyn Any = &**model;
    model.downcast_ref::<PythonModel>().map(|user| user.object.clone_ref(py))
}

impl PythonModel {
    fn call<'py>(&self, py: Python<'py>, method: &str, x: Rows<'_>) -> PyResult<Bound<'py, PyAny>> {
        self.object.bind(py).call_method1(method, (to_array(py, x.to_matrix())?,))
    }
}

impl ForeignModel for PythonModel {
    fn name(&self) -> String {
        name_of(&self.object)
    }

    fn classes(&self, x: Rows<'_>) -> Result<Vec<u32>> {
        with_python(|py| {
            let classes: PyReadonlyArray1<'_, u32> = self.call(py, "classes", x)?.extract()?;
            Ok(slice(&classes)?.to_vec())
        })
    }

    fn has_probabilities(&self) -> bool {
        self.has_probabilities
    }

    fn values(&self, x: Rows<'_>) -> Result<Matrix> {
        with_python(|py| matrix_of(&self.call(py, "values", x)?))
    }
}
