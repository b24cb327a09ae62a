//! Standardising features.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::{Result, Rows};

/// Takes each column to a mean of zero and a standard deviation of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scaler {
    pub mean: Vec<f64>,
    /// One over the deviation. It is zero for a column that did not vary, since a model can have
    /// learnt nothing from it: a channel that was dead in training cannot upset later decisions.
    pub factor: Vec<f64>,
}

impl Scaler {
    pub fn fit(x: Rows<'_>) -> Result<Self> {
        ensure!(x.rows() > 0, "there are no windows to train on");
        let mean = x.means();
        let factor = std::iter::zip(x.variances(&mean), &mean)
            .map(|(variance, mean)| (variance.sqrt(), 1e-12 * mean.abs()))
            .map(|(deviation, rounding)| if deviation > rounding { 1.0 / deviation } else { 0.0 })
            .collect();
        Ok(Self { mean, factor })
    }

    pub fn width(&self) -> usize {
        self.mean.len()
    }

    /// `x` holds whole rows.
    pub fn apply(&self, x: &mut [f64]) {
        for row in x.chunks_exact_mut(self.width()) {
            for ((value, mean), factor) in row.iter_mut().zip(&self.mean).zip(&self.factor) {
                *value = (*value - mean) * factor;
            }
        }
    }
}
