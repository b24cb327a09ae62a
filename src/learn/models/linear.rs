//! A matrix of weights with its bias.

use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use crate::{Matrix, Rows};

/// `out = x · weights + bias`: a whole linear model, or one layer of a network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Linear {
    /// A row for each input.
    pub weights: Matrix,
    /// A value for each output.
    pub bias: Vec<f64>,
}

impl Linear {
    /// A row of outputs for each row of `x`.
    pub(crate) fn apply(&self, x: Rows<'_>) -> Matrix {
        let mut out = Matrix::zeros(x.rows(), self.bias.len());
        self.score(x, out.values_mut());
        out
    }

    pub(crate) fn scale(&mut self, factor: f64) {
        self.weights.values_mut().iter_mut().chain(&mut self.bias).for_each(|v| *v *= factor);
    }

    /// Makes it give for `x` what it gave for `x + by`.
    pub(crate) fn shift(&mut self, by: &[f64]) {
        for (weights, by) in self.weights.view().iter().zip(by) {
            self.bias.iter_mut().zip(weights).for_each(|(bias, weight)| *bias += weight * by);
        }
    }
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
