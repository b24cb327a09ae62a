//! A matrix of weights with its bias.

use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use crate::{Matrix, Rows};

/// `out = x · weights + bias`: a whole linear model, or one layer of a network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Linear {
    /// A row for each input.
    pub weights: Matrix,
    pub bias: Vec<f64>,
}

impl Scorer for Linear {
    fn inputs(&self) -> usize {
        self.weights.rows()
    }

    fn classes(&self) -> usize {
        self.weights.columns()
    }

    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        out.chunks_exact_mut(self.bias.len()).for_each(|row| row.copy_from_slice(&self.bias));
        let out = crate::matrix::view_mut(out, self.bias.len());
        faer::linalg::matmul::matmul(
            out,
            faer::Accum::Add,
            x.faer(),
            self.weights.faer(),
            1.0,
            faer::Par::Seq,
        );
    }

    fn is_consistent(&self) -> bool {
        self.bias.len() == self.weights.columns()
    }
}
