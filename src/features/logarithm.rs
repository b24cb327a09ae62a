//! Logarithms of many small positive definite matrices, one in each vector lane.
//!
//! A library's eigensolver takes one matrix at a time, and at this size is mostly branches; see the
//! default features' row in the benchmark. Here A = GGᵀ by Cholesky, and Jacobi rotations make G's
//! columns orthogonal, so that they are the eigenvectors and their squared lengths the eigenvalues.

use crate::simd::{F64, Simd, arch};

/// (0, 0), (1, 0), (1, 1), (2, 0), …: the order in which a symmetric matrix is packed.
pub fn lower_triangle(n: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// Replaces each packed matrix A by log(WAW), where W is the symmetric `whitener`. Entries off the
/// diagonal are multiplied by √2, which keeps distances. What is not positive definite becomes NaN.
#[pulp::with_simd(matrix_logarithms = arch())]
#[inline(always)]
pub fn matrix_logarithms_with<'a, S: Simd>(
    simd: S,
    matrices: &'a mut [f64],
    n: usize,
    whitener: Option<&'a [f64]>,
) {
    let (size, lanes, zero) = (n * (n + 1) / 2, F64::<S>::LANES, F64::splat(simd, 0.0));
    let mut packed = vec![0.0; size * lanes];
    // Column after column.
    let (mut g, mut spare) = (vec![zero; n * n], vec![zero; n * n]);
    let rounds = tournament(n);
    for group in matrices.chunks_mut(size * lanes) {
        for lane in 0..lanes {
            let matrix = &group[lane * size % group.len()..][..size];
            packed[lane..].iter_mut().step_by(lanes).zip(matrix).for_each(|(to, &v)| *to = v);
        }
        cholesky(simd, &packed, n, &mut g);
        if let Some(whitener) = whitener {
            for j in 0..n {
                for i in 0..n {
                    let mut sum = zero;
                    for (&w, &entry) in whitener[i * n..][j..n].iter().zip(&g[j * n..][j..n]) {
                        sum = entry.mul_add(zero.of(w), sum);
                    }
                    spare[j * n + i] = sum;
                }
            }
            std::mem::swap(&mut g, &mut spare);
        }
        orthogonalise(&mut g, n, &rounds);
        // log A = Σ (ln λ / λ) g gᵀ. With g transposed, each entry is a plain dot product.
        for k in 0..n {
            let column = &g[k * n..][..n];
            for i in 0..n {
                spare[i * n + k] = column[i];
            }
        }
        let mut weights = vec![zero; n];
        for (weight, column) in weights.iter_mut().zip(g.chunks_exact(n)) {
            let value = dot(column, column);
            *weight = value.ln() / value;
        }
        let mut at = 0;
        for i in 0..n {
            for k in 0..n {
                g[k] = spare[i * n + k] * weights[k];
            }
            for j in 0..=i {
                let entry = dot(&g[..n], &spare[j * n..][..n]);
                (entry * zero.of(if i == j { 1.0 } else { std::f64::consts::SQRT_2 }))
                    .store(&mut packed, at);
                at += lanes;
            }
        }
        for (lane, matrix) in group.chunks_exact_mut(size).enumerate() {
            matrix
                .iter_mut()
                .zip(packed[lane..].iter().step_by(lanes))
                .for_each(|(to, &v)| *to = v);
        }
    }
}

/// Rounds of pairs, so that every two columns meet once and a round's pairs are independent.
fn tournament(n: usize) -> Vec<Vec<(usize, usize)>> {
    let last = n.next_multiple_of(2) - 1;
    let pair = |round: usize, k: usize| {
        ((round + k) % last, if k == 0 { last } else { (round + last - k) % last })
    };
    let round = |round| {
        (0..=last / 2)
            .map(|k| pair(round, k))
            .map(|(a, b)| (a.min(b), a.max(b)))
            .filter(|pair| pair.1 < n)
            .collect()
    };
    (0..last).map(round).collect()
}

#[inline(always)]
fn dot<S: Simd>(a: &[F64<S>], b: &[F64<S>]) -> F64<S> {
    let mut sums = [a[0].of(0.0); 4];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            sums[k] = a[k].mul_add(b[k], sums[k]);
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sums[0] = a.mul_add(*b, sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[inline(always)]
fn cholesky<S: Simd>(simd: S, packed: &[f64], n: usize, g: &mut [F64<S>]) {
    let zero = F64::splat(simd, 0.0);
    for j in 0..n {
        let (done, column) = g.split_at_mut(j * n);
        for i in 0..n {
            column[i] = if i < j {
                zero
            } else {
                F64::load(simd, packed, (i * (i + 1) / 2 + j) * F64::<S>::LANES)
            };
        }
        for earlier in done.chunks_exact(n) {
            let factor = zero - earlier[j];
            for (entry, &value) in column[j..n].iter_mut().zip(&earlier[j..]) {
                *entry = factor.mul_add(value, *entry);
            }
        }
        let scale = zero.of(1.0) / column[j].sqrt();
        for entry in &mut column[j..n] {
            *entry = *entry * scale;
        }
    }
}

#[inline(always)]
fn orthogonalise<S: Simd>(g: &mut [F64<S>], n: usize, rounds: &[Vec<(usize, usize)>]) {
    let zero = g[0].of(0.0);
    let (mut lengths, mut turns) = (vec![zero; n], vec![(zero, zero); n / 2]);
    for _ in 0..30 {
        for (length, column) in lengths.iter_mut().zip(g.chunks_exact(n)) {
            *length = dot(column, column);
        }
        let mut skewed = zero;
        for round in rounds {
            for (turn, &(p, q)) in turns.iter_mut().zip(round) {
                turn.0 = dot(&g[p * n..][..n], &g[q * n..][..n]);
            }
            for (turn, &(p, q)) in turns.iter_mut().zip(round) {
                let (product, gap) = (turn.0, lengths[q] - lengths[p]);
                skewed.count((product * product).gt(lengths[p] * lengths[q] * zero.of(1e-9)));
                let double = product + product;
                let radius = gap.mul_add(gap, double * double).sqrt();
                let tangent = gap.lt(zero).select(zero - double, double)
                    / (gap.abs() + radius + zero.of(f64::MIN_POSITIVE));
                let cosine = zero.of(1.0) / tangent.mul_add(tangent, zero.of(1.0)).sqrt();
                (lengths[p], lengths[q]) =
                    (lengths[p] - tangent * product, lengths[q] + tangent * product);
                *turn = (cosine, cosine * tangent);
            }
            for (&(cosine, sine), &(p, q)) in turns.iter().zip(round) {
                let (before, after) = g.split_at_mut(q * n);
                let minus = zero - sine;
                for (a, b) in before[p * n..][..n].iter_mut().zip(after) {
                    (*a, *b) = (minus.mul_add(*b, cosine * *a), sine.mul_add(*a, cosine * *b));
                }
            }
        }
        // The sweep just made has squared what little was left.
        if skewed.sum() == 0.0 {
            break;
        }
    }
}
