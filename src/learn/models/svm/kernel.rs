//! Kernel values for many points at once, with the points in vector lanes.

use super::Kernel;
use crate::simd::{F32, LANES32, Simd, arch};

/// Points are padded to a multiple of this, so that any kernel can take two vectors at a time.
pub const BLOCK: usize = 2 * LANES32;

/// Points in blocks of [`BLOCK`]; within a block, feature after feature. The padding is zero.
#[derive(Clone, Debug)]
pub struct Panel {
    values: Vec<f32>,
    width: usize,
}

impl Panel {
    /// From points stored row after row.
    pub fn new(points: &[f32], width: usize) -> Self {
        let mut values = vec![0.0; (points.len() / width).next_multiple_of(BLOCK) * width];
        for (block, points) in
            values.chunks_exact_mut(BLOCK * width).zip(points.chunks(BLOCK * width))
        {
            for (lane, point) in points.chunks_exact(width).enumerate() {
                block[lane..].iter_mut().step_by(BLOCK).zip(point).for_each(|(to, &v)| *to = v);
            }
        }
        Self { values, width }
    }

    /// The number of points, with the padding.
    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    #[inline(always)]
    fn block(&self, first_point: usize) -> &[f32] {
        &self.values[first_point * self.width..][..BLOCK * self.width]
    }
}

/// The kernel between `Q` queries and two vectors of a block's points, from lane `at`.
///
/// The RBF squares differences instead of expanding them, which would cancel in single precision.
#[inline(always)]
fn kernels<S: Simd, const Q: usize>(
    simd: S,
    kernel: Kernel,
    block: &[f32],
    at: usize,
    queries: &[[f32; Q]],
) -> [[F32<S>; 2]; Q] {
    let zero = F32::splat(simd, 0.0);
    let mut sums = [[zero; 2]; Q];
    for (feature, query) in block.chunks_exact(BLOCK).zip(queries) {
        let points = [F32::load(simd, feature, at), F32::load(simd, feature, at + F32::<S>::LANES)];
        for q in 0..Q {
            for half in 0..2 {
                let (point, query) = (points[half], zero.of(query[q]));
                sums[q][half] = match kernel {
                    Kernel::Linear => point.mul_add(query, sums[q][half]),
                    Kernel::Rbf => (point - query).mul_add(point - query, sums[q][half]),
                };
            }
        }
    }
    if kernel == Kernel::Rbf {
        for q in 0..Q {
            for half in 0..2 {
                sums[q][half] = (zero - sums[q][half]).exp_negative();
            }
        }
    }
    sums
}

/// Queries in fours, feature after feature. Missing ones are zero.
fn in_fours<'a>(queries: impl ExactSizeIterator<Item = &'a [f32]>, width: usize) -> Vec<[f32; 4]> {
    let mut fours = vec![[0.0; 4]; queries.len().div_ceil(4) * width];
    for (i, query) in queries.enumerate() {
        fours[i / 4 * width..].iter_mut().zip(query).for_each(|(to, &v)| to[i % 4] = v);
    }
    fours
}

/// The kernel between one query and every point.
#[inline(always)]
pub fn kernel_row<S: Simd>(simd: S, kernel: Kernel, panel: &Panel, query: &[f32], out: &mut [f32]) {
    let (query, _) = query.as_chunks::<1>();
    let lanes = F32::<S>::LANES;
    for first in (0..panel.len()).step_by(BLOCK) {
        for at in (0..BLOCK).step_by(2 * lanes) {
            let [values] = match kernel {
                Kernel::Linear => kernels(simd, Kernel::Linear, panel.block(first), at, query),
                Kernel::Rbf => kernels(simd, Kernel::Rbf, panel.block(first), at, query),
            };
            values[0].store(out, first + at);
            values[1].store(out, first + at + lanes);
        }
    }
}

/// Σ weight · point over the (row, weight) pairs.
pub fn weighted_sum(points: &[f32], width: usize, terms: &[(usize, f64)]) -> Vec<f64> {
    let mut sum = vec![0.0; width];
    for &(row, weight) in terms {
        sum.iter_mut().zip(&points[row * width..]).for_each(|(s, &v)| *s += weight * f64::from(v));
    }
    sum
}

/// A change to some rows' β, laid out to be applied to every point's gradient.
pub enum Change {
    Linear(Vec<f64>),
    Rbf { points: Vec<[f32; 4]>, weights: Vec<f32> },
}

impl Change {
    pub fn new(kernel: Kernel, points: &[f32], width: usize, terms: &[(usize, f64)]) -> Self {
        if kernel == Kernel::Linear {
            return Self::Linear(weighted_sum(points, width, terms));
        }
        let mut weights: Vec<f32> = terms.iter().map(|term| term.1 as f32).collect();
        weights.resize(terms.len().next_multiple_of(4), 0.0);
        let points = in_fours(terms.iter().map(|term| &points[term.0 * width..][..width]), width);
        Self::Rbf { points, weights }
    }
}

/// Adds Σ Δβⱼ K(xⱼ, x) to `gradient`, which covers whole blocks of points from `first`.
#[pulp::with_simd(apply_change = arch())]
#[inline(always)]
pub fn apply_change_with<'a, S: Simd>(
    simd: S,
    change: &'a Change,
    panel: &'a Panel,
    first: usize,
    gradient: &'a mut [f64],
) {
    let lanes = F32::<S>::LANES;
    for (i, gradient) in gradient.chunks_exact_mut(BLOCK).enumerate() {
        let block = panel.block(first + i * BLOCK);
        match change {
            Change::Linear(normal) => {
                for (feature, weight) in block.chunks_exact(BLOCK).zip(normal) {
                    for lane in 0..BLOCK {
                        gradient[lane] += weight * f64::from(feature[lane]);
                    }
                }
            }
            Change::Rbf { points, weights } => {
                for at in (0..BLOCK).step_by(2 * lanes) {
                    let mut sums = [F32::splat(simd, 0.0); 2];
                    for (four, weights) in
                        points.chunks_exact(panel.width).zip(weights.chunks_exact(4))
                    {
                        let values = kernels(simd, Kernel::Rbf, block, at, four);
                        for q in 0..4 {
                            for half in 0..2 {
                                sums[half] =
                                    values[q][half].mul_add(sums[0].of(weights[q]), sums[half]);
                            }
                        }
                    }
                    for half in 0..2 {
                        for (to, &v) in
                            gradient[at + half * lanes..].iter_mut().zip(sums[half].lanes())
                        {
                            *to += f64::from(v);
                        }
                    }
                }
            }
        }
    }
}

/// For each query and each column of `weights`, the sum over the points of weight × RBF kernel.
/// A query's result does not depend on the others.
#[pulp::with_simd(weighted_kernels = arch())]
#[inline(always)]
pub fn weighted_kernels_with<'a, S: Simd>(
    simd: S,
    points: &'a Panel,
    weights: &'a Panel,
    queries: &'a [f32],
    out: &'a mut [f64],
) {
    let (width, columns) = (points.width, weights.width);
    if queries.len() == width {
        return sum_kernels::<S, 1>(simd, points, weights, queries.as_chunks().0, out);
    }
    let fours = in_fours(queries.chunks_exact(width), width);
    for (four, out) in fours.chunks_exact(width).zip(out.chunks_mut(4 * columns)) {
        sum_kernels(simd, points, weights, four, out);
    }
}

#[inline(always)]
fn sum_kernels<S: Simd, const Q: usize>(
    simd: S,
    points: &Panel,
    weights: &Panel,
    queries: &[[f32; Q]],
    out: &mut [f64],
) {
    let lanes = F32::<S>::LANES;
    let mut sums = vec![[F32::splat(simd, 0.0); Q]; weights.width];
    for first in (0..points.len()).step_by(BLOCK) {
        for at in (0..BLOCK).step_by(2 * lanes) {
            let values = kernels(simd, Kernel::Rbf, points.block(first), at, queries);
            for (sums, column) in sums.iter_mut().zip(weights.block(first).chunks_exact(BLOCK)) {
                let (a, b) = (F32::load(simd, column, at), F32::load(simd, column, at + lanes));
                for q in 0..Q {
                    sums[q] = values[q][0].mul_add(a, values[q][1].mul_add(b, sums[q]));
                }
            }
        }
    }
    for (q, out) in out.chunks_exact_mut(weights.width).enumerate() {
        for (out, sums) in out.iter_mut().zip(&sums) {
            *out = f64::from(sums[q].sum());
        }
    }
}
