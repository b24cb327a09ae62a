//! The matrix logarithm of the channels' covariance.
//!
//! With a lag, each channel is joined by its previous sample, so the matrix also holds the
//! channels' spectra and the delays between them. The logarithm turns a change of gain into a
//! shift, which suits a linear classifier.
//!
//! Whitened by a [`Reference`] first, this is the tangent-space mapping of Barachant, Bonnet, Congedo
//! and Jutten, "Multiclass brain-computer interface classification by Riemannian geometry", IEEE
//! Trans. Biomed. Eng. 59(4), 2012. We depart from it in two ways: the lag, and a reference that is
//! the log-Euclidean mean (Arsigny et al., 2007), which needs no iteration.

use std::ops::Range;

use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use super::logarithm::{lower_triangle, matrix_logarithms};
use super::sums::{Terms, window_sums};
use super::{Batch, Definition, Layout, Output, Parameter};
use crate::simd::{F64, LANES, Simd};
use crate::{Error, Matrix, Result};

pub const DEFINITIONS: &[Definition] = &[Definition::from_sums("logcov", log_covariance)
    .with(&[Parameter::whole("lag", 0, 0, 1)])
    .needs(2)
    .laid_out(Layout::Covariance)];

/// The share of the mean variance that is added to each, so that a dead channel does no harm.
const RIDGE: f64 = 1e-4;

/// The channels that share a matrix. Many are split up, as features grow with their square.
pub fn blocks(channels: usize) -> impl Iterator<Item = Range<usize>> {
    let count = if channels <= 16 { 1 } else { channels.div_ceil(8) };
    (0..count).map(move |i| i * channels / count..(i + 1) * channels / count)
}

/// A person's typical covariance. Seen from it, distances between logarithms are close to the
/// affine-invariant ones, which no mixing of the channels can change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reference {
    /// For each block, the inverse square root of the typical matrix.
    pub whiteners: Vec<Matrix>,
    /// A variance far below the typical, so that a silent window has a logarithm too.
    pub floor: f64,
}

impl Reference {
    /// From the mean of `logcov(1)` over some windows.
    pub fn new(mut mean: &[f64], channels: usize) -> Result<Self> {
        let (mut whiteners, mut level) = (Vec::new(), 0.0);
        for block in blocks(channels) {
            let n = 2 * block.len();
            let mut log = Mat::<f64>::zeros(n, n);
            for ((i, j), value) in lower_triangle(n).zip(mean) {
                log[(i, j)] = if i == j { *value } else { value / 2.0_f64.sqrt() };
            }
            mean = &mean[n * (n + 1) / 2..];
            level += (0..n).map(|i| log[(i, i)]).sum::<f64>() / (2 * channels) as f64;
            let eigen = log
                .self_adjoint_eigen(Side::Lower)
                .map_err(|_| Error::Input("the signal has no covariance; is it flat?".into()))?;
            let (vectors, values) = (eigen.U(), eigen.S());
            let entry = |at: usize| {
                (0..n)
                    .map(|k| vectors[(at / n, k)] * vectors[(at % n, k)] * (-values[k] / 2.0).exp())
                    .sum()
            };
            whiteners.push(Matrix::new((0..n * n).map(entry).collect(), n)?);
        }
        Ok(Self { whiteners, floor: 1e-6 * level.exp() })
    }

    /// Whether its matrices have the sizes for so many channels, which a stored file cannot promise.
    pub fn fits(&self, channels: usize) -> bool {
        let sizes = self.whiteners.iter().map(|w| (w.rows(), w.columns()));
        sizes.eq(blocks(channels).map(|block| (2 * block.len(), 2 * block.len())))
    }
}

/// Four channels, from `first`, times every channel: now, across the lag, and one sample on.
#[derive(Clone, Copy)]
struct Products<'a> {
    x: &'a [f64],
    channels: usize,
    first: usize,
    lagged: bool,
}

impl Terms<12> for Products<'_> {
    #[inline(always)]
    fn add<S: Simd>(
        self,
        sums: &mut [F64<S>; 12],
        [a, b, _]: [F64<S>; 3],
        reach: usize,
        row: usize,
    ) {
        let now = &self.x[row * self.channels + self.first..][..4];
        if reach > 1 {
            let next = &self.x[(row + 1) * self.channels + self.first..][..4];
            for k in 0..4 {
                sums[3 * k + 1] = a.of(now[k]).mul_add(b, sums[3 * k + 1]);
                sums[3 * k + 2] = a.of(next[k]).mul_add(b, sums[3 * k + 2]);
            }
        }
        if reach > 1 || !self.lagged {
            for k in 0..4 {
                sums[3 * k] = a.of(now[k]).mul_add(a, sums[3 * k]);
            }
        }
    }
}

fn log_covariance(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let lagged = parameters[0] > 0.0;
    let reference = batch.reference.filter(|_| lagged);
    for (index, block) in blocks(batch.channels).enumerate() {
        let (channels, copied): (usize, Vec<f64>) = (
            block.len(),
            if block.len() < batch.channels {
                let rows = batch.x.chunks_exact(batch.channels).flat_map(|row| &row[block.clone()]);
                rows.copied().chain([0.0; LANES]).collect()
            } else {
                Vec::new()
            },
        );
        let x = if copied.is_empty() { batch.x } else { &copied };
        let products = |first| {
            window_sums(
                Products { x, channels, first, lagged },
                x,
                channels,
                batch.windows,
                batch.count,
            )
        };
        let sums: Vec<_> = (0..channels).step_by(4).map(products).collect();
        let n = channels * (1 + usize::from(lagged));
        let size = n * (n + 1) / 2;
        let mut matrices = Vec::with_capacity(batch.count * size);
        for w in 0..batch.count {
            let row =
                |channel: usize, which: usize| sums[channel / 4].row(w, 3 * (channel % 4) + which);
            let start = matrices.len();
            // The later sample's channels come first.
            for i in 0..channels {
                matrices.extend_from_slice(&row(i, if lagged { 2 } else { 0 })[..=i]);
            }
            for i in 0..n - channels {
                matrices.extend_from_slice(row(i, 1));
                matrices.extend_from_slice(&row(i, 0)[..=i]);
            }
            let matrix = &mut matrices[start..];
            let share = 1.0 / (batch.n() - parameters[0]);
            matrix.iter_mut().for_each(|v| *v *= share);
            let diagonal = (0..n).map(|i| i * (i + 3) / 2);
            let ridge = RIDGE * diagonal.clone().map(|at| matrix[at]).sum::<f64>() / n as f64;
            diagonal.for_each(|at| matrix[at] += ridge + reference.map_or(0.0, |r| r.floor));
        }
        matrix_logarithms(&mut matrices, n, reference.map(|r| r.whiteners[index].values()));
        out.across(size, |w, row| row.copy_from_slice(&matrices[w * size..][..size]));
    }
}
