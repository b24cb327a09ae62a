//! Fatigue, conduction velocity, co-contraction and tilt.

use serde::Serialize;

use crate::error::ensure_length;
use crate::numeric::{argmax, dot, mean, pearson, variance};
use crate::signal::{Windows, correlate, resample, spectrogram, spectrogram_shape};
use crate::stats::median_bin;
use crate::{Job, Matrix, Result};

/// Each window's median frequency in Hz, between the bins, of what lies above `lowest` Hz.
pub fn median_frequencies(x: &[f64], windows: Windows, fs: f64, lowest: f64) -> Result<Vec<f64>> {
    let (count, bins) = spectrogram_shape(x.len(), windows)?;
    crate::memory::require(count * bins, 1.0)?;
    let (mut densities, width) = (Matrix::zeros(count, bins), fs / windows.length() as f64);
    spectrogram(x, windows, fs, densities.values_mut(), &Job::default())?;
    let first = ((lowest / width).ceil() as usize).min(bins);
    let middle = |density: &[f64]| (first as f64 + median_bin(&density[first..])) * width;
    Ok(densities.view().iter().map(middle).collect())
}

/// A straight line by least squares, with Pearson's r.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Trend {
    /// The line's value at time zero.
    pub initial: f64,
    /// Its change in a second.
    pub slope: f64,
    /// The correlation of the values with time.
    pub r: f64,
}

/// Through the points that are not NaN.
pub fn trend(times: &[f64], values: &[f64]) -> Trend {
    let (t, v): (Vec<f64>, Vec<f64>) =
        times.iter().zip(values).filter(|(_, v)| v.is_finite()).unzip();
    let r = pearson(&t, &v);
    let slope =
        if variance(&v, 1) == 0.0 { 0.0 } else { r * (variance(&v, 1) / variance(&t, 1)).sqrt() };
    Trend { initial: mean(&v) - slope * mean(&t), slope, r }
}

/// By how many samples `b` follows `a`, to a small part of one, and how alike they then are.
pub fn delay(a: &[f64], b: &[f64], longest: usize) -> Result<(f64, f64)> {
    const FINE: usize = 32;
    const MARGIN: usize = 12;
    ensure_length!(
        a.len() == b.len() && a.len() > 4 * (longest + MARGIN),
        " for the delays that this distance allows"
    );
    crate::memory::require(a.len(), 2.0)?;
    let centred = |x: &[f64]| {
        let level = mean(x);
        x.iter().map(|v| v - level).collect::<Vec<_>>()
    };
    let (a, b, reach) = (centred(a), centred(b), longest + MARGIN);
    // The correlation is as band-limited as the signals, so a sinc gives it between the samples.
    let fine = resample(&correlate(&a, &b)?[a.len() - 1 - reach..a.len() + reach], FINE as f64);
    let peak = MARGIN * FINE + argmax(&fine[MARGIN * FINE..=(reach + longest) * FINE]);
    let [before, top, after] = [fine[peak - 1], fine[peak], fine[peak + 1]];
    let between = (0.5 * (before - after) / (before - 2.0 * top + after)).clamp(-0.5, 0.5);
    Ok((
        (peak as f64 + between) / FINE as f64 - reach as f64,
        top / (dot(&a, &a) * dot(&b, &b)).sqrt(),
    ))
}

/// Falconer and Winter's index of two envelopes: twice the area that they share over their total.
pub fn cocontraction(a: &[f64], b: &[f64]) -> f64 {
    let pairs = || a.iter().zip(b).filter(|(a, b)| (*a + *b).is_finite());
    2.0 * pairs().map(|(a, b)| a.min(*b)).sum::<f64>() / pairs().map(|(a, b)| a + b).sum::<f64>()
}

/// Rudolph's index: the mean of the lower envelope over the higher, times their sum.
pub fn rudolph(a: &[f64], b: &[f64]) -> f64 {
    let pairs = a.iter().zip(b).filter(|(a, b)| (*a + *b).is_finite());
    let index =
        |(a, b): (&f64, &f64)| if a + b > 0.0 { a.min(*b) / a.max(*b) * (a + b) } else { 0.0 };
    mean(&pairs.map(index).collect::<Vec<_>>())
}

/// Each axis's angle above the horizontal, in degrees, where the only acceleration is gravity's.
pub fn tilt(axes: [f64; 3]) -> [f64; 3] {
    let size = dot(&axes, &axes).sqrt();
    axes.map(|axis| (axis / size).clamp(-1.0, 1.0).asin().to_degrees())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;

    #[test]
    fn a_trend_passes_over_gaps() {
        let line = trend(&[0.0, 1.0, 2.0, 3.0], &[90.0, f64::NAN, 86.0, 84.0]);
        assert_near(line.initial, 90.0, 1e-9);
        assert_near(line.slope, -2.0, 1e-9);
    }
}
