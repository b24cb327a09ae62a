//! The recent past of each feature. A joint stays where earlier contractions have put it, so one
//! window cannot tell its angle.

use serde::{Deserialize, Serialize};

use crate::matrix::all_finite;
use crate::{Matrix, Result, Rows};

/// The time constants in seconds: within a movement, a movement, and a held posture.
const SECONDS: [f64; 3] = [0.3, 1.0, 3.0];

/// Adds to each row of scaled features their exponential averages. The default adds nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// For each average, the share that a new window has in it.
    pub rates: Vec<f64>,
}

impl History {
    /// For windows that are `step` seconds apart.
    pub fn new(step: f64) -> Self {
        Self { rates: SECONDS.iter().map(|seconds| -(-step / seconds).exp_m1()).collect() }
    }

    /// Whether it adds nothing.
    pub fn is_empty(&self) -> bool {
        self.rates.is_empty()
    }

    /// How many values a row of so many features becomes.
    pub fn width(&self, features: usize) -> usize {
        features * (1 + self.rates.len())
    }

    /// The averages start at zero, which is the training's mean, and start again after a gap.
    pub fn extend(&self, x: Rows<'_>, averages: &mut Vec<f64>) -> Result<Matrix> {
        averages.resize(x.columns() * self.rates.len(), 0.0);
        let mut wide = Vec::with_capacity(x.rows() * self.width(x.columns()));
        for row in x.iter() {
            for (means, rate) in averages.chunks_exact_mut(row.len()).zip(&self.rates) {
                means.iter_mut().zip(row).for_each(|(mean, value)| *mean += rate * (value - *mean));
            }
            if !all_finite(row) {
                averages.fill(0.0);
            }
            wide.extend(row.iter().chain(averages.iter()));
        }
        Matrix::new(wide, self.width(x.columns()))
    }
}
