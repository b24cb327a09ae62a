//! Clusters by linfa's k-means, and a mixture of Gaussians from them by expectation–maximisation.
//!
//! linfa has a mixture too, but it cannot be stopped, and takes minutes on a large class.

use faer::{Mat, Side};
use linfa::prelude::{DatasetBase, Fit};
use linfa_clustering::KMeans;
use linfa_nn::distance::Distance;
use ndarray::{Array2, ArrayView, Dimension};

use super::fitted::softmax;
use super::mixture::{Gaussian, failed};
use crate::numeric::{argmax, max, seeded, squared_distance};
use crate::{Job, Matrix, Result, Rows};

/// k-means stops when its centres move by less than this share of the features' spread.
const SETTLED: f64 = 1e-4;
const STARTS: usize = 3;
const MOST_ROUNDS: usize = 300;
/// It stops when a round gains less than this in the mean log-likelihood, as scikit-learn does.
const TOLERANCE: f64 = 1e-3;

pub fn records(x: Rows<'_>) -> Array2<f64> {
    Array2::from_shape_fn((x.rows(), x.columns()), |(i, j)| x.row(i)[j])
}

/// The Euclidean distance. Once the job is cancelled all are zero, so that k-means ends at once.
#[derive(Clone)]
struct Stoppable<'a>(&'a Job);

impl Distance<f64> for Stoppable<'_> {
    fn distance<D: Dimension>(&self, a: ArrayView<'_, f64, D>, b: ArrayView<'_, f64, D>) -> f64 {
        self.rdistance(a, b).sqrt()
    }

    fn rdistance<D: Dimension>(&self, a: ArrayView<'_, f64, D>, b: ArrayView<'_, f64, D>) -> f64 {
        match (a.as_slice(), b.as_slice()) {
            _ if self.0.check().is_err() => 0.0,
            (Some(a), Some(b)) => squared_distance(a, b),
            _ => a.iter().zip(&b).map(|(a, b)| (a - b) * (a - b)).sum(),
        }
    }

    fn rdist_to_dist(&self, squared: f64) -> f64 {
        squared.sqrt()
    }

    fn dist_to_rdist(&self, distance: f64) -> f64 {
        distance * distance
    }
}

/// The centre of each of `count` clusters.
pub fn centres(x: Rows<'_>, count: usize, seed: u64, job: &Job) -> Result<Vec<Vec<f64>>> {
    let spread = crate::numeric::mean(&x.variances(&x.means())).sqrt();
    let settings = KMeans::params_with(count, seeded(seed), Stoppable(job))
        .n_runs(STARTS)
        .tolerance((SETTLED * spread).max(f64::MIN_POSITIVE));
    let fitted = settings.fit(&DatasetBase::from(records(x)));
    job.check()?;
    Ok(fitted.map_err(failed)?.centroids().outer_iter().map(|centre| centre.to_vec()).collect())
}

/// The Gaussian of rows that each belong to it by a share, and each row's log-density under it.
fn gaussian(x: Rows<'_>, shares: &[f64], added: f64) -> Result<(Gaussian, Vec<f64>)> {
    let (width, total) = (x.columns(), shares.iter().sum::<f64>());
    if total < f64::EPSILON {
        return Err(failed("a component is empty"));
    }
    let mut mean = vec![0.0; width];
    for (row, share) in x.iter().zip(shares) {
        mean.iter_mut().zip(row).for_each(|(sum, value)| *sum += value * share / total);
    }
    let mut about = Mat::from_fn(width, x.rows(), |j, i| x.row(i)[j] - mean[j]);
    let weighted = Mat::from_fn(width, x.rows(), |j, i| about[(j, i)] * shares[i] / total);
    let mut covariance = &weighted * about.transpose();
    (0..width).for_each(|j| covariance[(j, j)] += added);
    let factor = covariance.llt(Side::Lower).map_err(failed)?;
    let log_volume: f64 = (0..width).map(|j| factor.L()[(j, j)].ln()).sum();
    let offset = (total / x.rows() as f64).ln() - log_volume;
    factor.L().solve_lower_triangular_in_place(about.as_mut());
    let densities = about.col_iter().map(|white| offset - white.squared_norm_l2() / 2.0).collect();

    // A stored Gaussian has the upper triangle whose square is the covariance's inverse.
    let precision = faer::linalg::solvers::DenseSolveCore::inverse(&factor);
    let root = precision.llt(Side::Lower).map_err(failed)?;
    let whitener = (0..width * width).map(|at| root.L()[(at % width, at / width)]).collect();
    Ok((Gaussian { offset, mean, whitener }, densities))
}

/// `added` goes to each variance. Each offset holds its Gaussian's share of the rows.
pub fn mixture(
    x: Rows<'_>,
    count: usize,
    added: f64,
    seed: u64,
    job: &Job,
) -> Result<Vec<Gaussian>> {
    let (centres, mut shares) = (centres(x, count, seed, job)?, Matrix::zeros(x.rows(), count));
    for (i, row) in x.iter().enumerate() {
        let nearness: Vec<f64> = centres.iter().map(|c| -squared_distance(row, c)).collect();
        shares.row_mut(i)[argmax(&nearness)] = 1.0;
    }
    let (mut gaussians, mut before) = (Vec::new(), f64::NEG_INFINITY);
    for _ in 0..MOST_ROUNDS {
        gaussians.clear();
        for k in 0..count {
            job.check()?;
            let weights: Vec<f64> = shares.view().iter().map(|row| row[k]).collect();
            let (found, densities) = gaussian(x, &weights, added)?;
            gaussians.push(found);
            densities
                .into_iter()
                .enumerate()
                .for_each(|(i, density)| shares.row_mut(i)[k] = density);
        }
        let mut likelihood = 0.0;
        for row in shares.values_mut().chunks_exact_mut(count) {
            let top = max(row);
            softmax(row);
            likelihood += (top - max(row).ln()) / x.rows() as f64;
        }
        if (likelihood - std::mem::replace(&mut before, likelihood)).abs() < TOLERANCE {
            break;
        }
    }
    Ok(gaussians)
}
