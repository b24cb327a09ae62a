//! Conversions between Python's values and the core's. Arrays are borrowed, never copied.

use numpy::{
    Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::call::InputError;
use crate::{Matrix, Rows, Samples, Values};

pub type Array1<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type Array2<'py> = Bound<'py, PyArray2<f64>>;
pub type Vector<'py> = numpy::PyReadonlyArray1<'py, f64>;
pub type Table<'py> = PyReadonlyArray2<'py, f64>;

/// A C-ordered `(samples, channels)` array of one of the types that the core reads in place.
pub enum Signal<'py> {
    F64(PyReadonlyArray2<'py, f64>),
    F32(PyReadonlyArray2<'py, f32>),
    I16(PyReadonlyArray2<'py, i16>),
}

impl<'py> FromPyObject<'_, 'py> for Signal<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(if let Ok(array) = object.cast::<PyArray2<f64>>() {
            Self::F64(array.try_readonly()?)
        } else if let Ok(array) = object.cast::<PyArray2<f32>>() {
            Self::F32(array.try_readonly()?)
        } else {
            Self::I16(object.cast::<PyArray2<i16>>()?.try_readonly()?)
        })
    }
}

impl Signal<'_> {
    pub fn samples(&self) -> PyResult<Samples<'_>> {
        Ok(match self {
            Self::F64(x) => Samples::of(Values::F64(slice(x)?), x.shape()[1]),
            Self::F32(x) => Samples::of(Values::F32(slice(x)?), x.shape()[1]),
            Self::I16(x) => Samples::of(Values::I16(slice(x)?), x.shape()[1]),
        }?)
    }
}

pub fn all_samples<'a>(signals: &'a [Signal<'_>]) -> PyResult<Vec<Samples<'a>>> {
    signals.iter().map(Signal::samples).collect()
}

/// numpy's own `as_slice` also accepts Fortran order, which would mix up the channels.
pub fn slice<'a, T: Element, D: numpy::ndarray::Dimension>(
    array: &'a PyReadonlyArray<'_, T, D>,
) -> PyResult<&'a [T]> {
    let values = array.as_slice().ok().filter(|_| array.is_c_contiguous());
    values.ok_or_else(|| InputError::new_err("the array must be aligned and in C order"))
}

pub fn rows<'a>(table: &'a Table<'_>) -> PyResult<Rows<'a>> {
    Ok(Rows::new(slice(table)?, table.shape()[1])?)
}

pub fn to_array(py: Python<'_>, matrix: Matrix) -> PyResult<Array2<'_>> {
    let shape = [matrix.rows(), matrix.columns()];
    PyArray1::from_vec(py, matrix.into_values()).reshape(shape)
}

/// An array that NumPy allocates, so that it gets huge pages and too large a one is a
/// `MemoryError`, and that `fill` then writes.
pub fn filled<'py>(
    py: Python<'py>,
    shape: (usize, usize),
    fill: impl FnOnce(&mut [f64]) -> PyResult<()>,
) -> PyResult<Array2<'py>> {
    let array: Array2<'py> = py.import("numpy")?.call_method1("empty", (shape,))?.cast_into()?;
    fill(array.try_readwrite()?.as_slice_mut()?)?;
    Ok(array)
}

/// Classes, with −1 for no decision.
pub fn decisions<'py>(py: Python<'py>, classes: &[Option<u32>]) -> Array1<'py, i64> {
    PyArray1::from_iter(py, classes.iter().map(|class| class.map_or(-1, i64::from)))
}

/// An argument given as dicts, lists and scalars in the shape of the core's own type.
pub struct Plain<T>(pub T);

impl<T: DeserializeOwned> FromPyObject<'_, '_> for Plain<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        pythonize::depythonize(&object).map(Self).map_err(|error| {
            let message = PyErr::from(error).value(object.py()).to_string();
            InputError::new_err(message)
        })
    }
}

impl<'py, T: Serialize> IntoPyObject<'py> for Plain<T> {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(pythonize::pythonize(py, &self.0)?)
    }
}

/// Runs `work` on one channel, without the GIL. It may make a few copies of the channel.
pub fn mapped<'py>(
    x: &Vector<'py>,
    work: impl FnOnce(&[f64]) -> crate::Result<Vec<f64>> + Send,
) -> PyResult<Array1<'py>> {
    let (py, x) = (x.py(), slice(x)?);
    crate::memory::require(x.len(), 8.0)?;
    Ok(PyArray1::from_vec(py, super::call::detached(py, || work(x))?))
}
