//! The running median.
//!
//! A sorted window takes in one sample and lets one go at each step. For short windows that needs
//! no branch, so each vector lane works on its own part of the signal.

use std::ops::Range;

use crate::matrix::all_finite;
use crate::simd::{F64, LANES, Simd, arch};

/// With more samples than this on each side, a binary search is quicker than a pass over them all.
const WIDEST_HALF: usize = 200;

/// The median of the `2 * half + 1` samples round each one; near the ends, of those there are.
pub fn moving_median(x: &[f64], half: usize) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    let each = x.len().saturating_sub(2 * half) / LANES;
    if half > WIDEST_HALF || each <= half || !all_finite(x) {
        by_search(x, half, 0..x.len(), &mut out);
        return out;
    }
    let end = half + LANES * each;
    by_search(x, half, 0..half, &mut out);
    by_lanes(x, half, &mut out[half..end]);
    by_search(x, half, end..x.len(), &mut out);
    out
}

fn by_search(x: &[f64], half: usize, wanted: Range<usize>, out: &mut [f64]) {
    let first = wanted.start.saturating_sub(half + 1);
    let mut sorted = x[first..(wanted.start + half).min(x.len())].to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = |sorted: &[f64], v: &f64| sorted.partition_point(|s| s.total_cmp(v).is_lt());
    for i in wanted {
        if let Some(new) = x.get(i + half) {
            sorted.insert(place(&sorted, new), *new);
        }
        if i > half {
            sorted.remove(place(&sorted, &x[i - half - 1]));
        }
        out[i] = (sorted[sorted.len() / 2] + sorted[(sorted.len() - 1) / 2]) / 2.0;
    }
}

/// `out[i]` is the median of the whole window that starts at `x[i]`.
#[pulp::with_simd(by_lanes = arch())]
#[inline(always)]
fn by_lanes_with<'a, S: Simd>(simd: S, x: &'a [f64], half: usize, out: &'a mut [f64]) {
    let (each, width) = (out.len() / F64::<S>::LANES, 2 * half + 1);
    let infinity = F64::splat(simd, f64::INFINITY);
    // The window starts full of infinities, which the first samples replace. One more ends it.
    let mut sorted = vec![infinity; width + 1];
    let mut window = vec![infinity; width];
    let (mut gathered, mut oldest) = ([0.0; LANES], 0);
    for step in 0..each + width - 1 {
        for lane in 0..F64::<S>::LANES {
            gathered[lane] = x[lane * each + step];
        }
        let new = F64::load(simd, &gathered, 0);
        let old = std::mem::replace(&mut window[oldest], new);
        oldest = if oldest + 1 == width { 0 } else { oldest + 1 };
        let (mut below, mut present) = (new.of(f64::NEG_INFINITY), sorted[0]);
        for k in 0..width {
            let next = sorted[k + 1];
            let without_old = present.lt(old).select(present, next);
            sorted[k] = below.max(new).min(without_old);
            (below, present) = (without_old, next);
        }
        if let Some(at) = step.checked_sub(width - 1) {
            for (lane, &median) in sorted[half].lanes().iter().enumerate() {
                out[lane * each + at] = median;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::numeric::{median, seeded};

    #[test]
    fn it_equals_the_median_of_each_window_also_with_ties() {
        let mut random = seeded(0);
        for (length, half) in [(1, 3), (7, 0), (50, 30), (403, 5), (1000, 25), (2500, 201)] {
            let x: Vec<f64> = (0..length).map(|_| f64::from(random.gen_range(-9..9))).collect();
            let window = |i: usize| x[i.saturating_sub(half)..(i + half + 1).min(length)].to_vec();
            let plain: Vec<f64> = (0..length).map(|i| median(&mut window(i))).collect();
            assert_eq!(moving_median(&x, half), plain);
        }
    }
}
