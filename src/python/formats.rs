//! Reading and writing files.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::arrays::{Array2, to_array};
use super::call::detached;

super::exports!(parse_numbers, write_file);

#[pyfunction]
fn parse_numbers<'py>(
    py: Python<'py>,
    text: &[u8],
) -> PyResult<(Option<Vec<String>>, Array2<'py>)> {
    let table = detached(py, || crate::formats::parse_numbers(text))?;
    Ok((table.names, to_array(py, table.values)?))
}

#[pyfunction]
fn write_file(py: Python<'_>, path: PathBuf, content: &[u8]) -> PyResult<()> {
    detached(py, || crate::stored::write_atomically(&path, |file| file.write_all(content)))
}
