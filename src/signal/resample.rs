//! Changing a signal's rate, and bridging its gaps.

use std::f64::consts::PI;

use crate::error::ensure;
use crate::samples::runs;
use crate::{Matrix, Result, Rows, parallel};

/// `x` at a position between its samples, by a straight line. Outside, the end value holds.
pub fn interpolate(x: &[f64], position: f64) -> f64 {
    let position = position.clamp(0.0, (x.len() - 1) as f64);
    let (at, part) = (position as usize, position.fract());
    if part == 0.0 { x[at] } else { x[at] + (x[at + 1] - x[at]) * part }
}

/// Fills each gap with a straight line, or at an end with the nearest value, and gives the gaps
/// that were longer than `longest` samples. `x` must have a finite value.
pub fn bridge(x: &mut [f64], longest: usize) -> Vec<std::ops::Range<usize>> {
    let mut gaps = runs(x, |v| !v.is_finite());
    for gap in &gaps {
        let before = x[gap.start.checked_sub(1).unwrap_or(gap.end)];
        let after = x.get(gap.end).copied().unwrap_or(before);
        for (i, value) in x[gap.clone()].iter_mut().enumerate() {
            *value = before + (after - before) * (i + 1) as f64 / (gap.len() + 1) as f64;
        }
    }
    gaps.retain(|gap| gap.len() > longest);
    gaps
}

/// Raises one channel's rate by a whole factor, through a windowed sinc. Its output lags by
/// [`Upsampler::DELAY`] input samples.
#[derive(Clone, Debug)]
pub struct Upsampler {
    phases: Vec<[f64; 2 * Self::DELAY]>,
    recent: Option<[f64; 2 * Self::DELAY]>,
}

impl Upsampler {
    /// The input samples by which the output lags.
    pub const DELAY: usize = 10;

    /// Gives `factor` values for each sample.
    pub fn new(factor: usize) -> Self {
        let phase = |p: usize| {
            let taps: [f64; 2 * Self::DELAY] = std::array::from_fn(|i| {
                windowed_sinc(PI * (i as f64 + 1.0 - Self::DELAY as f64 - p as f64 / factor as f64))
            });
            // An offset must not turn into a ripple at the old rate.
            let total: f64 = taps.iter().sum();
            taps.map(|tap| tap / total)
        };
        Self { phases: (0..factor).map(phase).collect(), recent: None }
    }

    /// Appends `factor` values for one sample. Before the first sample, the signal is taken as flat.
    pub fn push(&mut self, sample: f64, out: &mut Vec<f64>) {
        let recent = self.recent.get_or_insert([sample; 2 * Self::DELAY]);
        recent.rotate_left(1);
        recent[2 * Self::DELAY - 1] = sample;
        out.extend(self.phases.iter().map(|taps| crate::numeric::dot(taps, recent)));
    }
}

/// One channel at `ratio` times its rate, through a windowed sinc. It must have no gap.
pub fn resample(x: &[f64], ratio: f64) -> Vec<f64> {
    let band = ratio.min(1.0);
    let reach = Upsampler::DELAY as f64 / band;
    let value = |i: usize| {
        let centre = i as f64 / ratio;
        let (mut sum, mut total) = (0.0, 0.0);
        for at in (centre - reach).ceil() as usize..x.len().min((centre + reach) as usize + 1) {
            let tap = windowed_sinc(PI * band * (at as f64 - centre));
            (sum, total) = (sum + tap * x[at], total + tap);
        }
        sum / total
    };
    (0..(x.len() as f64 * ratio) as usize).map(value).collect()
}

fn windowed_sinc(t: f64) -> f64 {
    let hamming = 0.54 + 0.46 * (t / Upsampler::DELAY as f64).cos();
    if t == 0.0 { 1.0 } else { hamming * t.sin() / t }
}

/// For drawing: the least and the greatest of each channel in each run of `size` rows, as two
/// rows. A run that is all gaps gives NaN.
pub fn extremes(x: Rows<'_>, size: usize) -> Result<Matrix> {
    ensure!(size > 0, "a column needs at least one sample");
    let channels = x.columns();
    let mut out = Matrix::zeros(2 * x.rows().div_ceil(size), channels);
    let together = (1_usize << 17).div_ceil(size * channels);
    parallel::fill(out.values_mut(), 2 * channels * together, |piece, out| {
        let runs = x.values().chunks(size * channels).skip(piece * together);
        for (both, run) in out.chunks_exact_mut(2 * channels).zip(runs) {
            both.fill(f64::NAN);
            let (lows, highs) = both.split_at_mut(channels);
            for row in run.chunks_exact(channels) {
                for ((low, high), &v) in lows.iter_mut().zip(&mut *highs).zip(row) {
                    (*low, *high) = (low.min(v), high.max(v));
                }
            }
        }
        Ok(())
    })?;
    Ok(out)
}
