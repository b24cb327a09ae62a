//! Ridge regression with a Laplacian kernel, on a sample of the rows as landmarks (Nyström's method).
//!
//! The kernel learns what a linear trend leaves over. Far from every landmark it gives nothing, and
//! the trend remains, which matters when there is little to train on.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::ridge::ridge;
use super::{Learner, Linear, Model};
use crate::error::{ensure, positive};
use crate::matrix::all_finite;
use crate::numeric::{dot, evenly};
use crate::{Error, Job, Matrix, Result, Rows, parallel};

/// Neighbouring windows overlap, so more rows than this add time and little else.
const MOST_ROWS: usize = 16_000;
/// The landmarks of a grid's many features are fewer, to hold this many values (16 MB) at most.
const MOST_VALUES: usize = 2_000_000;
/// The rows of which one thread holds the kernel at a time.
const BLOCK: usize = 2000;
/// The trend has this penalty, and takes at most this many of the first features.
const TREND_PENALTY: f64 = 1.0;
const MOST_IN_THE_TREND: usize = 1000;
/// A feature that varies less than this is nearly constant, and its noise is amplified no further.
const LEAST_SPREAD: f64 = 0.05;
/// Keeps the system solvable where two landmarks are the same.
const JITTER: f64 = 1e-6;
/// Scaled features are about 1 in size, so three decimals lose nothing and shorten the file.
const DECIMALS: f64 = 1000.0;

/// The parameters of a [`KernelRidge`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct KernelRidgeParams {
    /// The weight of the function's squared norm, beside the mean squared error.
    pub penalty: f64,
    /// The kernel is `exp(-gamma * d)`, where `d` is the RMS difference of the standardised features.
    pub gamma: f64,
    /// The most training rows that the kernel is centred on.
    pub landmarks: usize,
}

impl Default for KernelRidgeParams {
    fn default() -> Self {
        Self { penalty: 1e-5, gamma: 0.5, landmarks: 1000 }
    }
}

/// A ridge regression on a kernel of the features.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KernelRidge {
    /// From the first features to the targets.
    pub trend: Linear,
    /// What each feature is multiplied by first. Slow averages vary less than the features that
    /// they come from, and would otherwise hardly count.
    pub factors: Vec<f64>,
    /// A row for each, times the factors.
    pub landmarks: Matrix,
    /// What a distance is multiplied by.
    pub sharpness: f64,
    /// From the likeness to each landmark, to the targets.
    pub output: Linear,
}

fn first_columns(x: Rows<'_>, count: usize) -> Matrix {
    let mut first = Matrix::zeros(x.rows(), count);
    x.iter().enumerate().for_each(|(i, row)| first.row_mut(i).copy_from_slice(&row[..count]));
    first
}

/// Adds `sign` times the trend to each row of `values`.
fn add_trend(trend: &Linear, x: Rows<'_>, sign: f64, values: &mut [f64]) {
    let mut linear = vec![0.0; values.len()];
    trend.score(first_columns(x, trend.inputs()).view(), &mut linear);
    values.iter_mut().zip(linear).for_each(|(value, linear)| *value += sign * linear);
}

fn standardised(x: Rows<'_>, factors: &[f64]) -> Matrix {
    let mut out = x.to_matrix();
    out.values_mut().iter_mut().zip(factors.iter().cycle()).for_each(|(v, factor)| *v *= factor);
    out
}

/// Each row's likeness to each landmark.
fn kernel(x: Rows<'_>, landmarks: Rows<'_>, sharpness: f64) -> Matrix {
    let mut out = Matrix::zeros(x.rows(), landmarks.rows());
    let (rows, others) = (x.faer(), landmarks.faer().transpose());
    faer::linalg::matmul::matmul(
        out.faer_mut(),
        faer::Accum::Replace,
        rows,
        others,
        2.0,
        faer::Par::Seq,
    );
    let sizes: Vec<f64> = landmarks.iter().map(|row| dot(row, row)).collect();
    for (i, row) in x.iter().enumerate() {
        let own_size = dot(row, row);
        for (value, size) in out.row_mut(i).iter_mut().zip(&sizes) {
            *value = (-sharpness * (own_size + size - *value).max(0.0).sqrt()).exp();
        }
    }
    out
}

impl Learner for KernelRidgeParams {
    fn regress(&self, x: Rows<'_>, y: Rows<'_>, job: &Job) -> Result<Model> {
        ensure!(
            x.rows() == y.rows() && x.rows() > 1 && self.landmarks > 0,
            "a regression needs two or more rows, each with a target, and a landmark"
        );
        ensure!(
            all_finite(x.values()) && all_finite(y.values()),
            "the features or targets hold NaN"
        );
        let most = self.landmarks.min((MOST_VALUES / x.columns()).max(1));
        let factor = |variance: &f64| variance.sqrt().max(LEAST_SPREAD).recip();
        let factors: Vec<f64> = x.variances(&x.means()).iter().map(factor).collect();
        let mut landmarks = standardised(x.select(&evenly(x.rows(), most)).view(), &factors);
        landmarks.values_mut().iter_mut().for_each(|v| *v = (*v * DECIMALS).round() / DECIMALS);
        let sharpness = positive("gamma", self.gamma)? / (x.columns() as f64).sqrt();
        let rows = evenly(x.rows(), MOST_ROWS);
        let first = first_columns(x.select(&rows).view(), x.columns().min(MOST_IN_THE_TREND));
        let trend = ridge(first.view(), y.select(&rows).view(), TREND_PENALTY)?;

        let blocks: Vec<&[usize]> = rows.chunks(BLOCK).collect();
        job.expect(blocks.len());
        let sums = parallel::map(blocks.len(), |block| {
            let held_out = blocks[block];
            let (x, mut left_over) = (x.select(held_out), y.select(held_out));
            add_trend(&trend, x.view(), -1.0, left_over.values_mut());
            let x = standardised(x.view(), &factors);
            let likeness = kernel(x.view(), landmarks.view(), sharpness);
            let likeness = likeness.faer();
            job.step()?;
            Ok((likeness.transpose() * likeness, likeness.transpose() * left_over.faer()))
        })?;
        let among = kernel(landmarks.view(), landmarks.view(), sharpness);
        let weight = positive("penalty", self.penalty)? * rows.len() as f64;
        let start =
            |i: usize, j: usize| weight * among.row(i)[j] + if i == j { JITTER } else { 0.0 };
        let mut gram = Mat::from_fn(among.rows(), among.rows(), start);
        let mut moments = Mat::<f64>::zeros(among.rows(), y.columns());
        for (own_gram, own_moments) in sums {
            gram += own_gram;
            moments += own_moments;
        }
        let unsolvable = |_| Error::Input("the features hardly vary, or are too large".into());
        let solved = gram.llt(Side::Lower).map_err(unsolvable)?.solve(moments);
        let weights = solved.row_iter().flat_map(|row| row.iter().copied()).collect();
        let output =
            Linear { weights: Matrix::new(weights, y.columns())?, bias: vec![0.0; y.columns()] };
        Ok(Model::KernelRidge(KernelRidge { trend, factors, landmarks, sharpness, output }))
    }
}

impl Scorer for KernelRidge {
    fn inputs(&self) -> usize {
        self.landmarks.columns()
    }

    fn classes(&self) -> usize {
        self.output.classes()
    }

    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        let scaled = standardised(x, &self.factors);
        self.output.score(kernel(scaled.view(), self.landmarks.view(), self.sharpness).view(), out);
        add_trend(&self.trend, x, 1.0, out);
    }

    fn is_consistent(&self) -> bool {
        self.trend.is_consistent()
            && self.trend.classes() == self.classes()
            && (1..=self.inputs()).contains(&self.trend.inputs())
            && self.factors.len() == self.landmarks.columns()
            && self.output.is_consistent()
            && self.output.inputs() == self.landmarks.rows()
    }
}
