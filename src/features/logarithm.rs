//! Logarithms of many small positive definite matrices, one in each vector lane.
//!
//! A library's eigensolver takes one matrix at a time, and at this size is mostly branches; see the
//! default features' row in the benchmark. Here nothing iterates. Reflections make A tridiagonal,
//! where an inverse is cheap, and log T = ∫ [s / (1 + s) − s (T + s)⁻¹] d(ln s) is summed over a
//! fixed number of shifts s. The error is about 10⁻¹⁰ at a condition number of 10⁶, and 10⁻⁶ at 10¹².

use crate::simd::{F64, Simd, arch};

const SHIFTS: usize = 36;
/// Shifts handled together, which hides the latency of their recurrences.
const TOGETHER: usize = 4;

/// (0, 0), (1, 0), (1, 1), (2, 0), …: the order in which a symmetric matrix is packed.
pub fn lower_triangle(n: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// Where row `i` of a packed matrix starts.
#[inline(always)]
fn row(i: usize) -> usize {
    i * (i + 1) / 2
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
    let (size, lanes, zero) = (row(n), F64::<S>::LANES, F64::splat(simd, 0.0));
    let mut packed = vec![0.0; size * lanes];
    let (mut a, mut log) = (vec![zero; size], vec![zero; size]);
    let (mut diagonal, mut beside, mut spare) = (vec![zero; n], vec![zero; n], vec![zero; n]);
    for group in matrices.chunks_mut(size * lanes) {
        for lane in 0..lanes {
            let matrix = &group[lane * size % group.len()..][..size];
            packed[lane..].iter_mut().step_by(lanes).zip(matrix).for_each(|(to, &v)| *to = v);
        }
        for (at, entry) in a.iter_mut().enumerate() {
            *entry = F64::load(simd, &packed, at * lanes);
        }
        if let Some(whitener) = whitener {
            whiten(&a, whitener, &mut log, &mut spare);
            std::mem::swap(&mut a, &mut log);
        }
        // With a trace of one, no square can overflow or vanish.
        let mut trace = zero;
        for i in 0..n {
            trace += a[row(i) + i];
        }
        let scale = zero.of(1.0) / trace;
        for entry in &mut a {
            *entry = *entry * scale;
        }
        tridiagonalise(&mut a, &mut diagonal, &mut beside, &mut spare);
        tridiagonal_logarithm(&diagonal, &beside, &mut log);
        for k in 2..n {
            reflect(&mut log, &a[row(k)..][..k], &mut spare[..k]);
            for i in k..n {
                let (entries, v) = (&mut log[row(i)..][..k], &a[row(k)..][..k]);
                let along = zero - dot(entries, v);
                for (entry, &v) in entries.iter_mut().zip(v) {
                    *entry = along.mul_add(v, *entry);
                }
            }
        }
        let (level, root) = (trace.ln(), zero.of(std::f64::consts::SQRT_2));
        for (at, (i, j)) in lower_triangle(n).enumerate() {
            let entry = if i == j { log[at] + level } else { log[at] * root };
            entry.store(&mut packed, at * lanes);
        }
        for (lane, matrix) in group.chunks_exact_mut(size).enumerate() {
            matrix
                .iter_mut()
                .zip(packed[lane..].iter().step_by(lanes))
                .for_each(|(to, &v)| *to = v);
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(a: &[F64<S>], b: &[F64<S>]) -> F64<S> {
    let mut sum = a[0].of(0.0);
    for (a, b) in a.iter().zip(b) {
        sum = a.mul_add(*b, sum);
    }
    sum
}

/// `out` = WAW. `spare` has the length of a row.
#[inline(always)]
fn whiten<S: Simd>(a: &[F64<S>], w: &[f64], out: &mut [F64<S>], spare: &mut [F64<S>]) {
    let (n, zero) = (spare.len(), a[0].of(0.0));
    for (i, w_i) in w.chunks_exact(n).enumerate() {
        for k in 0..n {
            let (entries, factor) = (&a[row(k)..][..=k], zero.of(w_i[k]));
            let mut sum = entries[k] * factor;
            for ((to, &entry), &w) in spare[..k].iter_mut().zip(entries).zip(w_i) {
                *to = entry.mul_add(factor, *to);
                sum = entry.mul_add(zero.of(w), sum);
            }
            spare[k] = sum;
        }
        for (to, w_j) in out[row(i)..][..=i].iter_mut().zip(w.chunks_exact(n)) {
            let mut sum = zero;
            for (entry, &w) in spare.iter().zip(w_j) {
                sum = entry.mul_add(zero.of(w), sum);
            }
            *to = sum;
        }
    }
}

/// Replaces the leading rows of `a`, as many as `v` has, by HAH, where H = I − vvᵀ.
#[inline(always)]
fn reflect<S: Simd>(a: &mut [F64<S>], v: &[F64<S>], p: &mut [F64<S>]) {
    for i in 0..v.len() {
        let entries = &a[row(i)..][..=i];
        let mut sum = entries[i] * v[i];
        for ((to, &entry), &other) in p[..i].iter_mut().zip(entries).zip(v) {
            *to = entry.mul_add(v[i], *to);
            sum = entry.mul_add(other, sum);
        }
        p[i] = sum;
    }
    let half = dot(p, v) * v[0].of(0.5);
    for (p, &v) in p.iter_mut().zip(v) {
        *p = half * v - *p;
    }
    for i in 0..v.len() {
        for ((entry, &v_j), &p_j) in a[row(i)..][..=i].iter_mut().zip(v).zip(&*p) {
            *entry = v[i].mul_add(p_j, p[i].mul_add(v_j, *entry));
        }
    }
}

/// Householder's reduction. `beside[k]` joins k − 1 and k; row k of `a` is left with its reflector.
#[inline(always)]
fn tridiagonalise<S: Simd>(
    a: &mut [F64<S>],
    diagonal: &mut [F64<S>],
    beside: &mut [F64<S>],
    spare: &mut [F64<S>],
) {
    let zero = a[0].of(0.0);
    for k in (0..diagonal.len()).rev() {
        let (leading, rest) = a.split_at_mut(row(k));
        diagonal[k] = rest[k];
        if k < 2 {
            beside[k] = if k == 1 { rest[0] } else { zero };
            continue;
        }
        let v = &mut rest[..k];
        let length = dot(v, v).sqrt();
        beside[k] = v[k - 1].lt(zero).select(length, zero - length);
        let half_square = length * (length + v[k - 1].abs());
        let scale = half_square.gt(zero.of(1e-200)).select(zero.of(1.0) / half_square.sqrt(), zero);
        v[k - 1] = v[k - 1] - beside[k];
        for v in v.iter_mut() {
            *v = *v * scale;
        }
        reflect(leading, v, &mut spare[..k]);
    }
}

/// The packed logarithm of a tridiagonal matrix whose trace is one.
#[inline(always)]
fn tridiagonal_logarithm<S: Simd>(diagonal: &[F64<S>], beside: &[F64<S>], out: &mut [F64<S>]) {
    let (n, zero) = (diagonal.len(), diagonal[0].of(0.0));
    let one = zero.of(1.0);
    let (mut ratios, mut inverse) = (vec![[zero; TOGETHER]; n], vec![[zero; TOGETHER]; n]);
    // The eigenvalues lie between one and the reciprocal of the inverse's trace.
    let definite = invert(diagonal, beside, [zero; TOGETHER], &mut ratios, &mut inverse);
    let mut trace = zero;
    for entry in &inverse {
        trace += entry[0];
    }
    let half_range = definite.gt(zero).select(trace.ln(), zero.of(f64::NAN)) * zero.of(0.5);
    // The shifts are evenly spaced in ln s across that range, and spread out quickly beyond it.
    let reach = half_range + zero.of(5.0);
    let step = reach * zero.of(2.0 / (SHIFTS - 1) as f64);
    let (growth, centre) = ((step * zero.of(0.75)).exp(), (zero - half_range).exp());
    let (mut above, mut below) = ((reach * zero.of(-1.5)).exp() * zero.of(16.0), zero.of(16.0));
    let (mut even, mut constant) = (zero - reach, zero - half_range);
    out.fill(half_range.gaps());
    for _ in 0..SHIFTS / TOGETHER {
        let (mut shifts, mut weights) = ([zero; TOGETHER], [zero; TOGETHER]);
        for k in 0..TOGETHER {
            let s = (even + above - below).exp();
            let width = step * (above + below).mul_add(zero.of(0.75), one);
            constant += width * s / (one + s);
            (shifts[k], weights[k]) = (s * centre, zero - width * s * centre);
            (even, above, below) = (even + step, above * growth, below / growth);
        }
        invert(diagonal, beside, shifts, &mut ratios, &mut inverse);
        for i in 0..n {
            let mut entries = inverse[i];
            for k in 0..TOGETHER {
                entries[k] = entries[k] * weights[k];
            }
            for (to, ratio) in out[row(i)..][..=i].iter_mut().zip(&ratios).rev() {
                *to += (entries[0] + entries[1]) + (entries[2] + entries[3]);
                for k in 0..TOGETHER {
                    entries[k] = entries[k] * ratio[k];
                }
            }
        }
    }
    for i in 0..n {
        out[row(i) + i] += constant;
    }
}

/// The diagonal of each (T + shift)⁻¹. In any later row, its column i − 1 is `ratios[i]` times its
/// column i. The result is above zero where T + `shifts[0]` is positive definite.
#[inline(always)]
fn invert<S: Simd>(
    diagonal: &[F64<S>],
    beside: &[F64<S>],
    shifts: [F64<S>; TOGETHER],
    ratios: &mut [[F64<S>; TOGETHER]],
    inverse: &mut [[F64<S>; TOGETHER]],
) -> F64<S> {
    let zero = shifts[0].of(0.0);
    let (mut last, mut least) = ([zero; TOGETHER], zero.of(1.0));
    for i in 0..diagonal.len() {
        for k in 0..TOGETHER {
            ratios[i][k] = zero - beside[i] * last[k];
            last[k] = zero.of(1.0) / ratios[i][k].mul_add(beside[i], diagonal[i] + shifts[k]);
        }
        inverse[i] = last;
        least = least.min(last[0]);
    }
    for i in (1..diagonal.len()).rev() {
        for k in 0..TOGETHER {
            let square = ratios[i][k] * ratios[i][k];
            inverse[i - 1][k] = square.mul_add(inverse[i][k], inverse[i - 1][k]);
        }
    }
    least
}
