//! Muscle synergies: envelopes ≈ activations × weights, with nothing negative.
//!
//! The factors are found by hierarchical alternating least squares (Cichocki and Phan, 2009).

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rand::Rng;

use crate::error::ensure;
use crate::numeric::{argmax, dot, seeded, variance};
use crate::{Job, Matrix, Result, Rows, parallel};

/// Each start may end in another local optimum, so the best of several is kept.
const STARTS: usize = 5;
const MOST_ROUNDS: usize = 1000;
/// It stops when a round gains less than this share of the envelopes' sum of squares.
const TOLERANCE: f64 = 1e-7;

/// One factorisation of some envelopes into synergies.
pub struct Synergies {
    /// A row for each muscle, and a column of unit length for each synergy.
    pub weights: Matrix,
    /// A row for each sample. The synergies come in the order of their peaks.
    pub activations: Matrix,
    /// One less the residual over the sum of squares about zero.
    pub vaf: f64,
    /// One less the residual over the sum of squares about the grand mean.
    pub r2: f64,
}

fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    matmul(&mut out, Accum::Replace, a, b, 1.0, Par::Seq);
    out
}

/// Improves each column of `factor` in turn, for `data` ≈ `factor` × `other`ᵀ. Gives the sum of
/// squares that the two then account for.
fn improve(factor: &mut Mat<f64>, other: &Mat<f64>, data: MatRef<'_, f64>) -> f64 {
    let (target, gram) =
        (product(data, other.as_ref()), product(other.transpose(), other.as_ref()));
    let mut column = vec![0.0; factor.nrows()];
    for j in 0..factor.ncols() {
        column.copy_from_slice(target.col_as_slice(j));
        for k in (0..factor.ncols()).filter(|&k| k != j) {
            let overlap = gram[(k, j)];
            column.iter_mut().zip(factor.col_as_slice(k)).for_each(|(c, v)| *c -= overlap * v);
        }
        let scale = gram[(j, j)].max(f64::MIN_POSITIVE).recip();
        factor
            .col_as_slice_mut(j)
            .iter_mut()
            .zip(&column)
            .for_each(|(v, c)| *v = (c * scale).max(0.0));
    }
    let squared = product(factor.transpose(), factor.as_ref());
    let accounted = |j: usize| {
        2.0 * dot(factor.col_as_slice(j), target.col_as_slice(j))
            - dot(squared.col_as_slice(j), gram.col_as_slice(j))
    };
    (0..factor.ncols()).map(accounted).sum()
}

/// The residual's share, the weights and the activations, from one random start.
fn factorise(x: Rows<'_>, count: usize, seed: u64, job: &Job) -> Result<(f64, Mat<f64>, Mat<f64>)> {
    let (mut random, total) = (seeded(seed), dot(x.values(), x.values()));
    let size = (total / x.values().len() as f64).sqrt() / count as f64;
    let mut weights = Mat::from_fn(x.columns(), count, |_, _| random.r#gen::<f64>());
    let mut activations = Mat::from_fn(x.rows(), count, |_, _| size * random.r#gen::<f64>());
    let mut residual = f64::INFINITY;
    for _ in 0..MOST_ROUNDS {
        job.check()?;
        improve(&mut activations, &weights, x.faer());
        let left = 1.0 - improve(&mut weights, &activations, x.faer().transpose()) / total;
        let gain = std::mem::replace(&mut residual, left) - left;
        if gain < TOLERANCE {
            break;
        }
    }
    Ok((residual.max(0.0), weights, activations))
}

/// The best factors for each number of synergies, from one up to `most`.
pub fn synergies(x: Rows<'_>, most: usize, seed: u64, job: &Job) -> Result<Vec<Synergies>> {
    ensure!(
        x.values().iter().all(|&v| v >= 0.0 && v.is_finite())
            && x.values().iter().any(|&v| v > 0.0),
        "synergies are found in envelopes, which are never negative and have no gaps; see \
         mx.signal.envelope and mx.signal.fill_gaps"
    );
    ensure!((1..=x.columns()).contains(&most), "n must be from 1 to the {} muscles", x.columns());
    let tries = parallel::map(most * STARTS, |i| {
        factorise(x, 1 + i / STARTS, seed.wrapping_add(i as u64), job)
    })?;
    let about_mean = variance(x.values(), 0) * x.values().len() as f64;
    let best = |tries: &[(f64, Mat<f64>, Mat<f64>)]| {
        let fits: Vec<f64> = tries.iter().map(|attempt| -attempt.0).collect();
        let (residual, weights, activations) = &tries[argmax(&fits)];
        let mut order: Vec<usize> = (0..weights.ncols()).collect();
        order.sort_by_key(|&j| argmax(activations.col_as_slice(j)));
        let lengths: Vec<f64> =
            order.iter().map(|&j| weights.col(j).norm_l2().max(f64::MIN_POSITIVE)).collect();
        let arranged = |factor: &Mat<f64>, power: i32| {
            let columns = || order.iter().zip(&lengths);
            let values = (0..factor.nrows())
                .flat_map(|i| columns().map(move |(&j, l)| factor[(i, j)] * l.powi(power)));
            Matrix::new(values.collect(), order.len())
        };
        Ok(Synergies {
            weights: arranged(weights, -1)?,
            activations: arranged(activations, 1)?,
            vaf: 1.0 - residual,
            r2: 1.0 - residual * dot(x.values(), x.values()) / about_mean,
        })
    };
    tries.chunks(STARTS).map(best).collect()
}
