//! A row-major table of numbers, and its views for faer.

use faer::{MatMut, MatRef};
use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::{Error, Result};

/// Has at least one column, and only whole rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Matrix {
    columns: usize,
    values: Vec<f64>,
}

#[derive(Deserialize)]
struct Unchecked {
    columns: usize,
    values: Vec<f64>,
}

impl TryFrom<Unchecked> for Matrix {
    type Error = Error;

    fn try_from(raw: Unchecked) -> Result<Self> {
        Self::new(raw.values, raw.columns)
    }
}

impl Matrix {
    /// From values that lie row after row.
    pub fn new(values: Vec<f64>, columns: usize) -> Result<Self> {
        Rows::new(&values, columns)?;
        Ok(Self { columns, values })
    }

    /// A table of zeros. It panics with no column.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        assert!(columns > 0);
        Self { columns, values: vec![0.0; rows * columns] }
    }

    /// Borrows it.
    pub fn view(&self) -> Rows<'_> {
        Rows { values: &self.values, columns: self.columns }
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// How many columns it has.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One row.
    pub fn row(&self, i: usize) -> &[f64] {
        self.view().row(i)
    }

    /// One row, to be changed.
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.columns..(i + 1) * self.columns]
    }

    /// Row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Row after row, to be changed.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// Keeps the rows that are marked, in place.
    pub fn retain_rows(&mut self, keep: &[bool]) {
        let mut kept = 0;
        for row in (0..self.rows()).filter(|&row| keep[row]) {
            if kept != row {
                self.values
                    .copy_within(row * self.columns..(row + 1) * self.columns, kept * self.columns);
            }
            kept += 1;
        }
        self.values.truncate(kept * self.columns);
    }

    /// Gives up its values, row after row.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// The same values, for faer's linear algebra.
    pub fn faer(&self) -> MatRef<'_, f64> {
        self.view().faer()
    }

    /// The same values, for faer to change.
    pub fn faer_mut(&mut self) -> MatMut<'_, f64> {
        view_mut(&mut self.values, self.columns)
    }
}

/// A borrowed [`Matrix`].
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a> {
    values: &'a [f64],
    columns: usize,
}

impl<'a> Rows<'a> {
    /// From values that lie row after row.
    pub fn new(values: &'a [f64], columns: usize) -> Result<Self> {
        ensure!(columns > 0, "the table has no columns");
        ensure!(values.len().is_multiple_of(columns), "the table's rows differ in length");
        Ok(Self { values, columns })
    }

    /// How many rows it has.
    pub fn rows(self) -> usize {
        self.values.len() / self.columns
    }

    /// How many columns it has.
    pub fn columns(self) -> usize {
        self.columns
    }

    /// Row after row.
    pub fn values(self) -> &'a [f64] {
        self.values
    }

    /// One row.
    pub fn row(self, i: usize) -> &'a [f64] {
        &self.values[i * self.columns..(i + 1) * self.columns]
    }

    /// Each row in turn.
    pub fn iter(self) -> std::slice::ChunksExact<'a, f64> {
        self.values.chunks_exact(self.columns)
    }

    /// `count` rows, from `start` on.
    pub fn slice(self, start: usize, count: usize) -> Self {
        let values = &self.values[start * self.columns..(start + count) * self.columns];
        Self { values, columns: self.columns }
    }

    /// A copy of these rows, in this order.
    pub fn select(self, rows: &[usize]) -> Matrix {
        let mut values = Vec::with_capacity(rows.len() * self.columns);
        rows.iter().for_each(|&i| values.extend_from_slice(self.row(i)));
        Matrix { columns: self.columns, values }
    }

    /// A copy.
    pub fn to_matrix(self) -> Matrix {
        Matrix { columns: self.columns, values: self.values.to_vec() }
    }

    /// The mean of each column. That of a constant column is exact.
    pub fn means(self) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        let Some(first) = self.iter().next() else { return vec![f64::NAN; self.columns] };
        for row in self.iter() {
            sums.iter_mut().zip(row).zip(first).for_each(|((sum, v), origin)| *sum += v - origin);
        }
        sums.iter().zip(first).map(|(sum, origin)| origin + sum / self.rows() as f64).collect()
    }

    /// The variance of each column about `means`, divided by the number of rows.
    pub fn variances(self, means: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        for row in self.iter() {
            sums.iter_mut().zip(row).zip(means).for_each(|((sum, v), m)| *sum += (v - m) * (v - m));
        }
        sums.iter().map(|sum| sum / self.rows() as f64).collect()
    }

    /// The same values, for faer's linear algebra.
    pub fn faer(self) -> MatRef<'a, f64> {
        view(self.values, self.columns)
    }
}

pub fn view<T>(values: &[T], columns: usize) -> MatRef<'_, T> {
    MatRef::from_row_major_slice(values, values.len() / columns, columns)
}

pub fn view_mut<T>(values: &mut [T], columns: usize) -> MatMut<'_, T> {
    let rows = values.len() / columns;
    MatMut::from_row_major_slice_mut(values, rows, columns)
}

/// Whether every value is finite. It has no early exit, so that it runs on vectors.
pub fn all_finite(values: &[f64]) -> bool {
    // Zero times a value is NaN only for NaN and infinity.
    !crate::numeric::sum_of(values, values, |value, _| value * 0.0).is_nan()
}
