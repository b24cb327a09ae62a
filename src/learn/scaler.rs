//! Standardising features.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::{Matrix, Result, Rows};

/// Takes each column to a mean of zero and a standard deviation of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scaler {
    pub mean: Vec<f64>,
    /// One over the deviation. It is zero for a column that did not vary, since a model can have
    /// learnt nothing from it: a channel that was dead in training cannot upset later decisions.
    pub factor: Vec<f64>,
    /// Whether square roots are taken first, which evens out the scatter of counts.
    pub root: bool,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Scaling {
    pub root: bool,
    /// One factor for all columns, for features whose sizes mean something beside each other.
    pub common: bool,
}

impl Scaler {
    pub fn fit(x: Rows<'_>, Scaling { root, common }: Scaling) -> Result<Self> {
        ensure!(x.rows() > 0, "there are no windows to train on");
        let roots = root
            .then(|| Matrix::new(x.values().iter().map(|v| v.sqrt()).collect(), x.columns()))
            .transpose()?;
        let x = roots.as_ref().map_or(x, Matrix::view);
        let mean = x.means();
        let variances = x.variances(&mean);
        let shared = crate::numeric::mean(&variances);
        let factor = |(variance, mean): (&f64, &f64)| {
            let varies = variance.sqrt() > 1e-12 * mean.abs().max(f64::from(common));
            if varies { 1.0 / if common { shared } else { *variance }.sqrt() } else { 0.0 }
        };
        Ok(Self { factor: variances.iter().zip(&mean).map(factor).collect(), mean, root })
    }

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
