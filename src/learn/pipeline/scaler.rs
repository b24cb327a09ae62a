//! Standardising features.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::{Matrix, Result, Rows};

/// Takes each column to a mean of zero and a standard deviation of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scaler {
    /// Each column's mean in training.
    pub mean: Vec<f64>,
    /// One over the deviation. It is zero for a column that did not vary, since a model can have
    /// learnt nothing from it: a channel that was dead in training cannot upset later decisions.
    pub factor: Vec<f64>,
    /// Whether square roots are taken first, which evens out the scatter of counts.
    pub root: bool,
}

/// How a [`Scaler`] is to be fitted.
#[derive(Clone, Debug, Default)]
pub struct Scaling {
    /// Whether square roots are taken first.
    pub root: bool,
    /// The columns that share one factor, since their sizes mean something beside each other. With
    /// none, each column has its own.
    pub common: Vec<usize>,
}

/// A spread below this share of a column's size is rounding error, and the column is constant.
const ROUNDING: f64 = 1e-12;

impl Scaler {
    /// From the training windows.
    pub fn fit(x: Rows<'_>, scaling: &Scaling) -> Result<Self> {
        ensure!(x.rows() > 0, "there are no windows to train on");
        let roots = || Matrix::new(x.values().iter().map(|v| v.sqrt()).collect(), x.columns());
        let roots = scaling.root.then(roots).transpose()?;
        let x = roots.as_ref().map_or(x, Matrix::view);
        let mean = x.means();
        let variances = x.variances(&mean);
        let factor = |column: usize, variance: f64, least_size: f64| {
            let varies = variances[column].sqrt() > ROUNDING * mean[column].abs().max(least_size);
            if varies { 1.0 / variance.sqrt() } else { 0.0 }
        };
        let mut factors: Vec<f64> =
            (0..x.columns()).map(|c| factor(c, variances[c], 0.0)).collect();
        let common: Vec<f64> = scaling.common.iter().map(|&column| variances[column]).collect();
        let shared = crate::numeric::mean(&common);
        for &column in &scaling.common {
            factors[column] = factor(column, shared, 1.0);
        }
        Ok(Self { mean, factor: factors, root: scaling.root })
    }

    /// How many columns it takes.
    pub fn width(&self) -> usize {
        self.mean.len()
    }

    /// `x` holds whole rows.
    pub fn apply(&self, x: &mut [f64]) {
        if self.root {
            x.iter_mut().for_each(|value| *value = value.sqrt());
        }
        for row in x.chunks_exact_mut(self.width()) {
            for ((value, mean), factor) in row.iter_mut().zip(&self.mean).zip(&self.factor) {
                *value = (*value - mean) * factor;
            }
        }
    }
}
