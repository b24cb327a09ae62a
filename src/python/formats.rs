//! Reading and writing files.

use std::path::PathBuf;

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{self, Array1, Array2, Plain, Vector, slice, to_array};
use super::call::{detached, guard, watched};
use crate::formats::c3d::{self, C3d};
use crate::formats::{self, Dialect, Parser, Timing, TypedColumn};

super::exports!(read_c3d, timing, write_csv, checksum, require_memory, write_file; TextTable);

/// A table while it is parsed, and then until its columns are taken.
#[pyclass(module = "myocross._core")]
struct TextTable {
    parser: Parser,
    table: formats::Table,
}

#[pymethods]
impl TextTable {
    #[new]
    fn new(dialect: Plain<Dialect>) -> Self {
        Self { parser: Parser::new(dialect.0), table: formats::Table::default() }
    }

    fn push(&mut self, py: Python<'_>, text: &str) -> PyResult<()> {
        detached(py, || self.parser.push(text))
    }

    /// All that was found, but the values.
    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.table = detached(py, || std::mem::take(&mut self.parser).finish())?;
        Plain(&self.table).into_pyobject(py)
    }

    /// Puts these columns under the header that was found, and gives what `finish` would.
    fn replace_rows<'py>(
        &mut self,
        py: Python<'py>,
        columns: Vec<(Vector<'py>, Option<Vec<String>>)>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut typed = Vec::new();
        for (values, words) in &columns {
            typed.push(TypedColumn { values: slice(values)?, words: words.as_deref() });
        }
        detached(py, || self.table.replace_rows(&typed))?;
        Plain(&self.table).into_pyobject(py)
    }

    /// The first rows of a column.
    fn column<'py>(&self, py: Python<'py>, column: usize, rows: usize) -> PyResult<Array1<'py>> {
        Ok(PyArray1::from_vec(py, guard(|| Ok(self.table.column(column).take(rows).collect()))?))
    }

    /// The rows up to a column's last value. With `zero_is_empty`, zeros at the end do not count.
    fn length(&self, column: usize, zero_is_empty: bool) -> PyResult<usize> {
        let filled = |v: f64| !(v.is_nan() || zero_is_empty && v == 0.0);
        guard(|| Ok(self.table.column(column).rposition(filled).map_or(0, |row| row + 1)))
    }

    fn timing(
        &self,
        py: Python<'_>,
        column: usize,
        rows: usize,
        unit: f64,
    ) -> PyResult<Plain<Timing>> {
        detached(py, || {
            // Side by side, the times are read several times as fast.
            let times = self.table.gathered(column, rows)?;
            formats::timing(times.iter().copied(), unit, self.table.clocks[column])
        })
        .map(Plain)
    }

    /// With `last`, the table gives up its memory.
    fn take<'py>(
        &mut self,
        py: Python<'py>,
        columns: Vec<usize>,
        last: bool,
    ) -> PyResult<Array2<'py>> {
        let in_place = last && columns.is_sorted_by(|a, b| a < b);
        to_array(
            py,
            detached(py, || {
                if in_place { self.table.take(&columns) } else { self.table.select(&columns) }
            })?,
        )
    }
}

/// What the file describes, then its analog values and its points, row after row.
#[pyfunction]
fn read_c3d<'py>(
    py: Python<'py>,
    content: &[u8],
) -> PyResult<(Plain<C3d>, Array1<'py>, Array1<'py>)> {
    let mut found = detached(py, || c3d::read_undecoded(content))?;
    let analogs = PyArray1::from_vec(py, std::mem::take(&mut found.analog_values));
    let points = PyArray1::from_vec(py, std::mem::take(&mut found.point_values));
    Ok((Plain(found), analogs, points))
}

#[pyfunction]
fn timing(py: Python<'_>, times: Vector<'_>, unit: f64) -> PyResult<Plain<Timing>> {
    let times = slice(&times)?;
    detached(py, || formats::timing(times.iter().copied(), unit, false)).map(Plain)
}

#[pyfunction]
fn write_csv(
    py: Python<'_>,
    path: PathBuf,
    header: &str,
    values: arrays::Table<'_>,
    fs: f64,
    tails: Vec<String>,
    filler: &str,
) -> PyResult<()> {
    let values = arrays::rows(&values)?;
    watched(py, "writing", |job| {
        formats::write_csv(&path, header, values, fs, (&tails, filler), job)
    })
}

#[pyfunction]
fn checksum(py: Python<'_>, values: arrays::Table<'_>) -> PyResult<u32> {
    let values = arrays::slice(&values)?;
    Ok(py.detach(|| crc32fast::hash(bytemuck::cast_slice(values))))
}

#[pyfunction]
fn require_memory(bytes: usize) -> PyResult<()> {
    Ok(crate::memory::require_room(bytes)?)
}

#[pyfunction]
fn write_file(py: Python<'_>, path: PathBuf, content: &[u8]) -> PyResult<()> {
    detached(py, || crate::stored::write_atomically(&path, |file| file.write_all(content)))
}
