//! Ridge regression, and the scores of a regression.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::Linear;
use crate::error::{ensure, positive};
use crate::matrix::all_finite;
use crate::numeric::{dot, variance};
use crate::{Error, Matrix, Result, Rows};

/// Minimises the mean squared error plus `penalty` times the squared weights.
pub fn ridge(x: Rows<'_>, y: Rows<'_>, penalty: f64) -> Result<Linear> {
    ensure!(
        x.rows() == y.rows() && x.rows() > 1,
        "a regression needs two or more rows, each with a target"
    );
    ensure!(all_finite(x.values()) && all_finite(y.values()), "the features or targets hold NaN");
    let (centre, level) = (x.means(), y.means());
    let centred = Mat::from_fn(x.rows(), x.columns(), |i, j| x.row(i)[j] - centre[j]);
    let mut gram = centred.transpose() * &centred;
    let added = positive("penalty", penalty)? * x.rows() as f64;
    (0..x.columns()).for_each(|j| gram[(j, j)] += added);
    let factor = gram
        .llt(Side::Lower)
        .map_err(|_| Error::Input("the features are too large; rescale them".into()))?;
    let solved = factor.solve(centred.transpose() * y.faer());
    let weights = (0..x.columns() * y.columns())
        .map(|at| solved[(at / y.columns(), at % y.columns())])
        .collect();
    let bias = (0..y.columns()).map(|k| level[k] - dot(solved.col_as_slice(k), &centre)).collect();
    Ok(Linear { weights: Matrix::new(weights, y.columns())?, bias })
}

/// R² and the root of the mean squared error. R² is NaN for a constant target.
pub fn regression_scores(truth: &[f64], predicted: &[f64]) -> (f64, f64) {
    let error = truth.iter().zip(predicted).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
        / truth.len() as f64;
    let spread = variance(truth, 0);
    (if spread > 0.0 { 1.0 - error / spread } else { f64::NAN }, error.sqrt())
}
