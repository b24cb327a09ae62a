//! Features of the distribution of a window's values.

use super::moments::defined;
use super::sums::{Sums, Terms};
use super::{Batch, Definition, Layout, Output, Parameter};
use crate::numeric::{max, mean, variance};
use crate::simd::{F64, Simd, arch};

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_windows("mpk", |b, _, out| out.each(|w, c| max(b.window(w, c)))).needs(1),
    Definition::from_windows("skew", |b, _, out| {
        out.each(|w, c| standard_moment(b.window(w, c), 3))
    }),
    Definition::from_windows("kurt", |b, _, out| {
        out.each(|w, c| standard_moment(b.window(w, c), 4) - 3.0)
    }),
    Definition::from_windows("tm", |b, p, out| {
        out.each(|w, c| {
            (b.window(w, c).iter().map(|v| v.powi(p[0] as i32)).sum::<f64>() / b.n()).abs()
        })
    })
    .with(&[Parameter::whole("order", 3, 1, 8)]),
    Definition::from_windows("act", |b, _, out| out.each(|w, c| variance(b.window(w, c), 0))),
    Definition::from_windows("mob", |b, _, out| out.each(|w, c| mobility(b.window(w, c)))).needs(3),
    Definition::from_windows("comp", |b, _, out| {
        out.each(|w, c| defined(mobility(&differences(b.window(w, c))) / mobility(b.window(w, c))))
    })
    .needs(4),
    Definition::from_windows("mavslp", slopes)
        .with(&[Parameter::whole("segments", 2, 2, 100).needing_samples()])
        .laid_out(Layout::Several(|p, _| p[0] as usize - 1)),
    Definition::from_sums("msr", |b, _, out| {
        let sums = b.sums(Roots);
        out.each(|w, c| (sums.row(w, 0)[c].powi(2) + sums.row(w, 1)[c].powi(2)).sqrt() / b.n());
    }),
    Definition::from_sums("ld", |b, _, out| {
        let sums = b.sums(Logs);
        out.each(
            |w, c| if sums.row(w, 1)[c] > 0.0 { 0.0 } else { (sums.row(w, 0)[c] / b.n()).exp() },
        );
    }),
    Definition::from_windows("ls", |b, _, out| out.map(&l_scale(b), 0, |value| value)),
];

fn standard_moment(x: &[f64], order: i32) -> f64 {
    let (level, deviation) = (mean(x), variance(x, 0).sqrt());
    x.iter().map(|v| ((v - level) / deviation).powi(order)).sum::<f64>() / x.len() as f64
}

fn differences(x: &[f64]) -> Vec<f64> {
    x.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn mobility(x: &[f64]) -> f64 {
    defined((variance(&differences(x), 0) / variance(x, 0)).sqrt())
}

fn slopes(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let segments = parameters[0] as usize;
    let size = batch.windows.length() / segments;
    out.several(segments - 1, |w, c, slopes| {
        let mav = |i: usize| {
            batch.window(w, c)[i * size..][..size].iter().map(|v| v.abs()).sum::<f64>()
                / size as f64
        };
        slopes.iter_mut().enumerate().for_each(|(i, slope)| *slope = mav(i + 1) - mav(i));
    });
}

/// The real and imaginary parts of the sum of square roots.
#[derive(Clone, Copy)]
struct Roots;

impl Terms<2> for Roots {
    #[inline(always)]
    fn add<S: Simd>(self, sums: &mut [F64<S>; 2], [a, ..]: [F64<S>; 3], _: usize, _: usize) {
        let (root, negative) = (a.abs().sqrt(), a.lt(a.of(0.0)));
        sums[0] += negative.select(a.of(0.0), root);
        sums[1] += negative.select(root, a.of(0.0));
    }
}

/// The sum of ln |x|, and the number of zeros, which have none.
#[derive(Clone, Copy)]
struct Logs;

impl Terms<2> for Logs {
    #[inline(always)]
    fn add<S: Simd>(self, sums: &mut [F64<S>; 2], [a, ..]: [F64<S>; 3], _: usize, _: usize) {
        let zero = a.abs().lt(a.of(f64::MIN_POSITIVE));
        sums[0] += zero.select(a.of(1.0), a.abs()).ln();
        sums[1].count(zero);
    }
}

/// The second L-moment. Batcher's merge exchange sorts with no branch, so every channel at once.
#[pulp::with_simd(l_scale = arch())]
#[inline(always)]
fn l_scale_with<'a, 'b, S: Simd>(simd: S, batch: &'a Batch<'b>) -> Sums {
    let (n, zero) = (batch.windows.length(), F64::splat(simd, 0.0));
    let mut exchanges = Vec::new();
    let top = n.next_power_of_two() / 2;
    for p in std::iter::successors(Some(top), |p| (*p > 1).then_some(p / 2)) {
        let (mut q, mut r, mut d) = (top, 0, p);
        loop {
            exchanges.extend((0..n - d).filter(|i| i & p == r).map(|i| (i as u32, (i + d) as u32)));
            if q == p {
                break;
            }
            (d, q, r) = (q - p, q / 2, p);
        }
    }
    let (mut out, mut values) = (Sums::zeros(batch.count, 1, batch.channels), vec![zero; n]);
    for w in 0..batch.count {
        for group in (0..batch.channels).step_by(F64::<S>::LANES) {
            for (value, row) in values.iter_mut().zip(batch.windows.span(w, 1)) {
                *value = F64::load(simd, batch.x, row * batch.channels + group);
            }
            for &(i, j) in &exchanges {
                let (a, b) = (values[i as usize], values[j as usize]);
                (values[i as usize], values[j as usize]) = (a.min(b), a.max(b));
            }
            let mut sum = zero;
            for i in 0..n / 2 {
                sum = (values[n - 1 - i] - values[i]).mul_add(zero.of((n - 1 - 2 * i) as f64), sum);
            }
            out.set(w, 0, group, sum / zero.of(n as f64 * (n - 1) as f64));
        }
    }
    out
}
