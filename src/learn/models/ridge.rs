//! Ridge regression.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use super::{Learner, Linear, Model};
use crate::error::{ensure, positive};
use crate::matrix::all_finite;
use crate::numeric::dot;
use crate::{Error, Job, Matrix, Result, Rows};

/// The parameters of a linear regression with a penalty on its weights.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RidgeParams {
    /// The weight of the squared weights, beside the mean squared error.
    pub penalty: f64,
}

impl Default for RidgeParams {
    fn default() -> Self {
        Self { penalty: 0.3 }
    }
}

impl Learner for RidgeParams {
    fn regress(&self, x: Rows<'_>, y: Rows<'_>, _: &Job) -> Result<Model> {
        ridge(x, y, self.penalty).map(Model::Ridge)
    }
}

pub(super) fn ridge(x: Rows<'_>, y: Rows<'_>, penalty: f64) -> Result<Linear> {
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
