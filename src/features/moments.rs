//! Features made of the energies of a signal and of its differences.

use super::sums::Sums;
use super::time::{Hudgins, Powers};
use super::{Batch, Definition, Layout, Output, Parameter};
use crate::simd::{F64, Simd, arch};

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_sums("mean", |b, _, out| out.map(b.powers(), Powers::SUM, |sum| sum / b.n())),
    Definition::from_sums("mavfd", |b, _, out| {
        out.map(b.hudgins(), Hudgins::LENGTH, |sum| sum / (b.n() - 1.0))
    })
    .needs(2),
    Definition::from_sums("dasdv", |b, _, out| {
        out.map(b.powers(), Powers::FIRST, |sum| (sum / (b.n() - 1.0)).sqrt())
    })
    .needs(2),
    Definition::from_sums("mfl", |b, _, out| {
        out.map(b.powers(), Powers::FIRST, |sum| defined(sum.log10() / 2.0))
    })
    .needs(2),
    Definition::from_sums("mdiff", |b, _, out| {
        out.map(b.powers(), Powers::FIRST, |sum| sum / b.n())
    })
    .needs(2),
    Definition::from_sums("mlk", |b, _, out| {
        out.map(b.hudgins(), Hudgins::ABS, |sum| (sum + f64::EPSILON).ln() / b.n())
    }),
    Definition::from_sums("cor", |b, _, out| of_energies(b, out, |[x, d, dd]| d / (dd * x)))
        .needs(3),
    Definition::from_sums("pap", |b, _, out| of_energies(b, out, |[x, d, dd]| (x * d / dd).sqrt()))
        .needs(3),
    Definition::from_sums("mzp", |b, _, out| {
        of_energies(b, out, |[_, d, dd]| (dd / d).sqrt().sqrt())
    })
    .needs(3),
    Definition::from_sums("m0", descriptor::<0>).needs(3),
    Definition::from_sums("m2", descriptor::<1>).needs(3),
    Definition::from_sums("m4", descriptor::<2>).needs(3),
    Definition::from_sums("sparsi", descriptor::<3>).needs(3),
    Definition::from_sums("irf", descriptor::<4>).needs(3),
    Definition::from_sums("wlf", descriptor::<5>).needs(3),
    Definition::from_sums("logmav", log_mean_absolute).needs(3).with(&[Parameter::whole(
        "difference",
        0,
        0,
        2,
    )]),
    Definition::from_sums("rmsphasor", |b, _, out| {
        let rms =
            |term: usize, n: f64| move |w: usize, c: usize| (b.powers().row(w, term)[c] / n).sqrt();
        phasor(b, rms(Powers::SQUARES, b.n()), out);
        phasor(b, rms(Powers::FIRST, b.n() - 1.0), out);
    })
    .needs(2)
    .laid_out(Layout::Pairs),
    Definition::from_sums("wlphasor", |b, _, out| {
        phasor(b, |w, c| b.hudgins().row(w, Hudgins::LENGTH)[c], out);
        phasor(b, |w, c| b.powers().row(w, Powers::BENDS)[c], out);
    })
    .needs(3)
    .laid_out(Layout::Pairs),
];

/// NaN in place of the logarithm of zero, or of a division by it.
pub fn defined(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::NAN }
}

fn of_energies(batch: &Batch<'_>, out: &mut Output<'_>, value: impl Fn([f64; 3]) -> f64) {
    let terms = [Powers::SQUARES, Powers::FIRST, Powers::SECOND];
    out.each(|w, c| defined(value(terms.map(|term| batch.powers().row(w, term)[c]))));
}

/// A trace of the other channels is added, so that a dead one has a logarithm too.
fn log_mean_absolute(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let (sums, term) = match parameters[0] as usize {
        0 => (batch.hudgins(), Hudgins::ABS),
        1 => (batch.hudgins(), Hudgins::LENGTH),
        _ => (batch.powers(), Powers::BENDS),
    };
    let (n, floor) = (batch.n() - parameters[0], batch.reference.map_or(0.0, |r| r.floor.sqrt()));
    let trace = |w| {
        sums.row(w, term).iter().filter(|v| v.is_finite()).sum::<f64>() * 1e-4
            / batch.channels as f64
    };
    let traces: Vec<f64> = (0..batch.count).map(trace).collect();
    out.each(|w, c| defined(((sums.row(w, term)[c] + traces[w]) / n + floor).ln()));
}

/// The logarithm of the distance between each pair of channels, set evenly round a circle.
fn phasor(batch: &Batch<'_>, size: impl Fn(usize, usize) -> f64, out: &mut Output<'_>) {
    let channels = batch.channels;
    let pairs = || (0..channels).flat_map(|a| (a + 1..channels).map(move |b| (a, b)));
    let cosines: Vec<f64> =
        (0..channels).map(|k| (std::f64::consts::TAU * k as f64 / channels as f64).cos()).collect();
    out.across(pairs().count(), |w, row| {
        for (value, (a, b)) in row.iter_mut().zip(pairs()) {
            let (x, y) = (size(w, a), size(w, b));
            *value = defined((x * x + y * y - 2.0 * x * y * cosines[b - a]).ln() / 2.0);
        }
    });
}

fn descriptor<const WHICH: usize>(batch: &Batch<'_>, _: &[f64], out: &mut Output<'_>) {
    out.map(batch.descriptors(), WHICH, defined);
}

/// The six time-domain descriptors of the power spectrum (TDPSD): each is taken on the signal and
/// on the logarithm of its square, and the two are compared.
pub fn descriptors(batch: &Batch<'_>) -> Sums {
    let logs = log_squares(batch.x);
    let other = Batch::new(&logs, batch.channels, batch.windows, batch.count, batch.fs, None);
    compare_descriptors(
        [(batch.hudgins(), batch.powers()), (other.hudgins(), other.powers())],
        batch.count,
        batch.channels,
        batch.n(),
    )
}

#[pulp::with_simd(log_squares = arch())]
#[inline(always)]
fn log_squares_with<S: Simd>(simd: S, x: &[f64]) -> Vec<f64> {
    let mut logs = vec![0.0; x.len()];
    // The values left over are the padding.
    for (to, from) in logs.chunks_exact_mut(F64::<S>::LANES).zip(x.chunks_exact(F64::<S>::LANES)) {
        let v = F64::load(simd, from, 0);
        v.mul_add(v, v.of(f64::EPSILON)).ln().store(to, 0);
    }
    logs
}

#[pulp::with_simd(compare_descriptors = arch())]
#[inline(always)]
fn compare_descriptors_with<'a, S: Simd>(
    simd: S,
    sides: [(&'a Sums, &'a Sums); 2],
    count: usize,
    channels: usize,
    n: f64,
) -> Sums {
    let mut out = Sums::zeros(count, 6, channels);
    let zero = F64::splat(simd, 0.0);
    for w in 0..count {
        for group in (0..channels).step_by(F64::<S>::LANES) {
            let mut both = [[zero; 6]; 2];
            for (six, (hudgins, powers)) in both.iter_mut().zip(sides) {
                // The logarithms of the three root moments, each taken as u^0.1 / 0.1.
                let mut logs = [zero; 3];
                for (i, term) in
                    [Powers::SQUARES, Powers::FIRST, Powers::SECOND].into_iter().enumerate()
                {
                    let divisor = if i == 0 { (n - 1.0) * (n - 1.0) } else { n - 1.0 };
                    let energy = powers.vector(simd, w, term, group) / zero.of(divisor);
                    logs[i] = energy.ln().mul_add(zero.of(0.05), zero.of(std::f64::consts::LN_10));
                }
                let m0 = logs[0].exp();
                let (m2, m4) = ((m0 - logs[1].exp()).abs().ln(), (m0 - logs[2].exp()).abs().ln());
                let lengths = hudgins.vector(simd, w, Hudgins::LENGTH, group)
                    / powers.vector(simd, w, Powers::BENDS, group);
                let half = zero.of(0.5);
                *six = [
                    logs[0],
                    m2,
                    m4,
                    (m2 + m4) * half - logs[0],
                    logs[1] - (logs[0] + logs[2]) * half,
                    lengths.ln() * half,
                ];
            }
            for which in 0..6 {
                let (a, b) = (both[0][which], both[1][which]);
                out.set(w, which, group, zero.of(-2.0) * a * b / (a * a + b * b));
            }
        }
    }
    out
}
