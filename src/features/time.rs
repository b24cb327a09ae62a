//! Time-domain features that are sums over the window.

use super::sums::Terms;
use super::{Batch, Definition, Output, Parameter};
use crate::simd::{F64, Simd};

const THRESHOLD: &[Parameter] = &[Parameter::real("threshold", 0.0)];

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_sums("iemg", |b, _, out| out.map(b.hudgins(), Hudgins::ABS, |sum| sum)),
    Definition::from_sums("mav", mean_absolute),
    Definition::from_sums("arv", mean_absolute),
    Definition::from_sums("ssi", |b, _, out| out.map(b.powers(), Powers::SQUARES, |sum| sum)),
    Definition::from_sums("var", |b, _, out| {
        out.map(b.powers(), Powers::SQUARES, |sum| sum / (b.n() - 1.0))
    })
    .needs(2),
    Definition::from_sums("rms", |b, _, out| {
        out.map(b.powers(), Powers::SQUARES, |sum| (sum / b.n()).sqrt())
    }),
    Definition::from_sums("wl", |b, _, out| out.map(b.hudgins(), Hudgins::LENGTH, |sum| sum))
        .needs(2),
    Definition::from_sums("wa", |b, p, out| out.map(&b.sums(Above(p[0])), Above::STEPS, |n| n))
        .needs(2)
        .with(THRESHOLD),
    Definition::from_sums("zc", |b, p, out| changes(b, p[0], Hudgins::CROSSINGS, out))
        .needs(2)
        .with(THRESHOLD),
    Definition::from_sums("ssc", |b, p, out| changes(b, p[0], Hudgins::TURNS, out))
        .needs(3)
        .with(THRESHOLD),
];

fn mean_absolute(batch: &Batch<'_>, _: &[f64], out: &mut Output<'_>) {
    out.map(batch.hudgins(), Hudgins::ABS, |sum| sum / batch.n());
}

/// `term` is `CROSSINGS` or `TURNS`, which have the same place in `Hudgins` and in `Above`.
fn changes(batch: &Batch<'_>, threshold: f64, term: usize, out: &mut Output<'_>) {
    if threshold == 0.0 {
        out.map(batch.hudgins(), term, |n| n);
    } else {
        out.map(&batch.sums(Above(threshold)), term, |n| n);
    }
}

/// The sums of Hudgins's four features.
#[derive(Clone, Copy)]
pub struct Hudgins;

impl Hudgins {
    pub const CROSSINGS: usize = 0;
    pub const TURNS: usize = 1;
    pub const ABS: usize = 2;
    pub const LENGTH: usize = 3;
}

impl Terms<4> for Hudgins {
    #[inline(always)]
    fn add<S: Simd>(self, sums: &mut [F64<S>; 4], [a, b, c]: [F64<S>; 3], reach: usize, _: usize) {
        let zero = a.of(0.0);
        sums[Self::ABS] += a.abs();
        if reach > 1 {
            sums[Self::LENGTH] += (b - a).abs();
            sums[Self::CROSSINGS].count((a * b).lt(zero));
        }
        if reach > 2 {
            sums[Self::TURNS].count(((b - a) * (c - b)).lt(zero));
        }
    }
}

/// Counts of changes that are not zero and reach a threshold.
#[derive(Clone, Copy)]
struct Above(f64);

impl Above {
    const STEPS: usize = 2;
}

impl Terms<3> for Above {
    #[inline(always)]
    fn add<S: Simd>(self, sums: &mut [F64<S>; 3], [a, b, c]: [F64<S>; 3], reach: usize, _: usize) {
        let least = a.of(self.0.max(f64::MIN_POSITIVE));
        if reach > 1 {
            let large = least.le((b - a).abs());
            sums[Self::STEPS].count(large);
            sums[Hudgins::CROSSINGS].count(large.and((a * b).lt(a.of(0.0))));
        }
        if reach > 2 {
            sums[Hudgins::TURNS].count(least.le((b - a) * (b - c)));
        }
    }
}

/// Sums of the signal, of squares of it and its two differences, and of the second's size.
#[derive(Clone, Copy)]
pub struct Powers;

impl Powers {
    pub const SUM: usize = 0;
    pub const SQUARES: usize = 1;
    pub const FIRST: usize = 2;
    pub const SECOND: usize = 3;
    pub const BENDS: usize = 4;
}

impl Terms<5> for Powers {
    #[inline(always)]
    fn add<S: Simd>(self, sums: &mut [F64<S>; 5], [a, b, c]: [F64<S>; 3], reach: usize, _: usize) {
        let (first, second) = (b - a, (c - b) - (b - a));
        sums[Self::SUM] += a;
        sums[Self::SQUARES] = a.mul_add(a, sums[Self::SQUARES]);
        if reach > 1 {
            sums[Self::FIRST] = first.mul_add(first, sums[Self::FIRST]);
        }
        if reach > 2 {
            sums[Self::SECOND] = second.mul_add(second, sums[Self::SECOND]);
            sums[Self::BENDS] += second.abs();
        }
    }
}
