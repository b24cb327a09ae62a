//! LDA's system of equations for many features, as a grid of electrodes gives.
//!
//! With a fixed shrinkage the pooled covariance is ZᵀZ + λI, for one table Z of weighted deviations.
//! So no class needs a matrix of its own. With fewer rows than features, Woodbury's identity solves
//! the smaller system of ZZᵀ instead.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatRef, Par, Side};

use super::Training;
use crate::numeric::dot;
use crate::{Error, Job, Matrix, Result, memory, parallel};

/// A thread works out this many columns of the product at a time.
const STRIP: usize = 256;

/// The lower triangle of `a`ᵀ`a`, with `added` on its diagonal.
fn gram(a: MatRef<'_, f64>, added: f64, job: &Job) -> Result<Mat<f64>> {
    let size = a.ncols();
    let mut product = Mat::zeros(size, size);
    let (mut strips, mut rest) = (Vec::new(), product.as_mut());
    for first in (0..size).step_by(STRIP) {
        let (strip, after) = rest.split_at_col_mut(STRIP.min(size - first));
        strips.push((first, strip.subrows_mut(first, size - first)));
        rest = after;
    }
    parallel::each(strips, |_, (first, strip)| {
        let (below, diagonal) = (a.subcols(first, size - first), a.subcols(first, strip.ncols()));
        matmul(strip, Accum::Replace, below.transpose(), diagonal, 1.0, Par::Seq);
        job.check()
    })?;
    (0..size).for_each(|j| product[(j, j)] += added);
    Ok(product)
}

/// The shrunk covariance's inverse times `offsets`. `None` where no class varies.
pub fn solve(
    data: &Training<'_>,
    means: &[Vec<f64>],
    priors: &[f64],
    share: f64,
    offsets: &Mat<f64>,
    job: &Job,
) -> Result<Option<Mat<f64>>> {
    let (rows, width) = (data.members.iter().map(Vec::len).sum::<usize>(), data.x.columns());
    memory::require(rows * width + 2 * rows.min(width).pow(2), 1.0)?;
    let mut deviations = Vec::with_capacity(rows * width);
    for ((members, mean), prior) in data.members.iter().zip(means).zip(priors) {
        let weight = (prior / members.len() as f64).sqrt();
        for &row in members {
            deviations.extend(data.x.row(row).iter().zip(mean).map(|(v, m)| (v - m) * weight));
        }
    }
    let variance = dot(&deviations, &deviations) / width as f64;
    if variance == 0.0 {
        return Ok(None);
    }
    // The covariance is (1 − share) times ZᵀZ with this on its diagonal.
    let added = share * variance / (1.0 - share);
    let deviations = Matrix::new(deviations, width)?;
    let z = deviations.faer();
    let too_large = |_| Error::Input("the features are too large for LDA; rescale them".into());
    let solved = if rows < width {
        let factor = gram(z.transpose(), added, job)?.llt(Side::Lower).map_err(too_large)?;
        (offsets - z.transpose() * factor.solve(z * offsets)) / added
    } else {
        gram(z, added, job)?.llt(Side::Lower).map_err(too_large)?.solve(offsets)
    };
    Ok(Some(solved / (1.0 - share)))
}
