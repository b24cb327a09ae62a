//! The seam for a user's own features.

use std::any::Any;
use std::sync::Arc;

use crate::error::ensure;
use crate::{Matrix, Result, Rows};

/// From filtered windows to a row of values for each. It is called on one thread at a time.
pub trait FeatureFunction: Any + Send + Sync {
    /// What a message calls it.
    fn name(&self) -> String;

    /// A number that is equal only where the function is.
    fn identity(&self) -> usize;

    /// Each row of `windows` is one window: its samples in turn, each of `channels` values.
    fn apply(&self, windows: Rows<'_>, channels: usize) -> Result<Matrix>;
}

/// Functions in the order of their columns.
#[derive(Clone, Default)]
pub struct Functions(pub Vec<Arc<dyn FeatureFunction>>);

impl PartialEq for Functions {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().map(|f| f.identity()).eq(other.0.iter().map(|f| f.identity()))
    }
}

impl Functions {
    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The values of them all, side by side. There must be a function, and a window.
    pub(super) fn apply(&self, windows: Rows<'_>, channels: usize) -> Result<Matrix> {
        let mut tables = Vec::new();
        for function in &self.0 {
            let table = function.apply(windows, channels)?;
            ensure!(
                table.rows() == windows.rows(),
                "{} must give a row for each window",
                function.name()
            );
            tables.push(table);
        }
        let row = |window: usize| tables.iter().flat_map(move |table| table.row(window));
        let values = (0..windows.rows()).flat_map(row).copied().collect();
        Matrix::new(values, tables.iter().map(Matrix::columns).sum())
    }
}
