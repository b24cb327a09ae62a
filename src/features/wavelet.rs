//! Features of each band of a discrete wavelet transform, from the lowest band up.

use super::moments::defined;
use super::{Batch, Definition, Layout, Output};
use crate::numeric::variance;

const BANDS: Layout = Layout::Several(|_, fs| levels(fs) + 1);

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_windows("weng", |b, _, out| of_bands(b, out, |e| e.iter().sum::<f64>().ln()))
        .laid_out(BANDS),
    Definition::from_windows("wv", |b, _, out| of_bands(b, out, |e| variance(e, 0).ln()))
        .laid_out(BANDS),
    Definition::from_windows("wwl", |b, _, out| {
        of_bands(b, out, |e| e.windows(2).map(|p| (p[1] - p[0]).abs()).sum::<f64>().ln())
    })
    .laid_out(BANDS),
    Definition::from_windows("went", |b, _, out| of_bands(b, out, entropy)).laid_out(BANDS),
];

/// The low-pass filter of Daubechies's least asymmetric wavelet with eight vanishing moments.
const SYM8: [f64; 16] = [
    -0.0033824159510061256,
    -0.0005421323317911481,
    0.03169508781149298,
    0.007607487324917605,
    -0.1432942383508097,
    -0.061273359067658524,
    0.4813596512583722,
    0.7771857517005235,
    0.3644418948353314,
    -0.05194583810770904,
    -0.027219029917056003,
    0.049137179673607506,
    0.003808752013890615,
    -0.01495225833704823,
    -0.0003029205147213668,
    0.0018899503327594609,
];

fn levels(fs: f64) -> usize {
    (((fs / 2.0).log2() - 1.0) as usize).clamp(1, 24)
}

fn entropy(energies: &[f64]) -> f64 {
    let total: f64 = energies.iter().sum();
    energies
        .iter()
        .map(|e| e / total)
        .filter(|&share| share != 0.0)
        .map(|share| -share * share.ln())
        .sum()
}

fn of_bands(batch: &Batch<'_>, out: &mut Output<'_>, value: impl Fn(&[f64]) -> f64) {
    out.several(levels(batch.fs) + 1, |w, c, values| {
        values
            .iter_mut()
            .zip(batch.bands(w, c).iter().rev())
            .for_each(|(v, band)| *v = defined(value(band)));
    });
}

/// The squared coefficients of each band, from the highest down. The ends are mirrored.
pub fn band_energies(x: &[f64], fs: f64) -> Vec<Vec<f64>> {
    let (mut low, mut bands) = (x.to_vec(), Vec::new());
    for _ in 0..levels(fs) {
        let n = low.len() as isize;
        let mirrored = |i: isize| i.rem_euclid(2 * n).min(2 * n - 1 - i.rem_euclid(2 * n));
        let padded: Vec<f64> = (-14..n + 15).map(|i| low[mirrored(i) as usize]).collect();
        let places = || padded.windows(16).step_by(2);
        let high = |x: &[f64]| {
            (0..16).map(|k| x[k] * if k % 2 == 0 { SYM8[k] } else { -SYM8[k] }).sum::<f64>()
        };
        bands.push(places().map(|x| high(x).powi(2)).collect());
        low = places().map(|x| (0..16).map(|k| x[k] * SYM8[15 - k]).sum()).collect();
    }
    bands.push(low.iter().map(|v| v * v).collect());
    bands
}
