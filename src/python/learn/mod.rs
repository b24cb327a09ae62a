//! Models, the pipeline and its evaluation.

mod arguments;
mod evaluation;
mod models;
mod pipeline;
mod seams;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    arguments::register(module)?;
    evaluation::register(module)?;
    models::register(module)?;
    pipeline::register(module)
}
