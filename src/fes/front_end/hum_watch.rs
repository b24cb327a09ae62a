//! Finds the windows that hold hum and nothing else.
//!
//! Hum that is very strong, off its frequency, swaying or of a high harmonic gets past the notches.
//! Whatever its shape, it can be foretold from the last two cycles of the mains, and a muscle's signal
//! cannot. So a window is rest if it is large, but what cannot be foretold of it is too small to count.

use crate::numeric::{mean, quantile};

/// In seconds: one cycle of each mains, and three of 60 Hz, which is a whole number of samples at
/// most rates.
const CYCLES: [f64; 3] = [1.0 / 50.0, 1.0 / 60.0, 3.0 / 60.0];
/// Sizes are upper quartiles, which a few spikes do not move. That of Gaussian noise is this many
/// standard deviations.
const QUARTILE: f64 = 0.75;
const QUARTILE_OF_NOISE: f64 = 1.15;
/// A muscle whose standard deviation is below this share of the threshold hardly ever crosses it.
const TOO_SMALL: f64 = 1.0 / 3.0;
/// Below this share of the threshold, a window has no hum that could be counted.
const HARMLESS: f64 = 0.5;

/// One channel's watch.
#[derive(Clone, Debug)]
pub struct HumWatch {
    /// The cycles, in samples.
    lags: [usize; 3],
    /// Twice the longest cycle, and then the present window as far as it has come.
    samples: Vec<f64>,
    history: usize,
    length: usize,
    threshold: f64,
}

fn spread(values: impl Iterator<Item = f64>) -> f64 {
    quantile(&mut values.map(f64::abs).collect::<Vec<_>>(), QUARTILE) / QUARTILE_OF_NOISE
}

impl HumWatch {
    /// `length` is the window in samples.
    pub fn new(fs: f64, length: usize, threshold: f64) -> Self {
        let lags = CYCLES.map(|cycle| ((cycle * fs).round() as usize).max(1));
        let history = 2 * lags.into_iter().max().unwrap_or(1);
        Self { lags, samples: vec![0.0; history], history, length, threshold }
    }

    /// The standard deviation of what the two earlier cycles do not foretell.
    ///
    /// Any one tone obeys `x[n] + x[n − 2 lag] = factor × x[n − lag]`. The factor is 2 for a tone that
    /// fits the cycle, and is found by least squares for one that does not.
    fn unforeseen(&self, x: &[f64], lag: usize) -> f64 {
        let pairs = || (self.history..x.len()).map(|n| (x[n] + x[n - 2 * lag], x[n - lag]));
        let product: f64 = pairs().map(|(outer, middle)| outer * middle).sum();
        let power: f64 = pairs().map(|(_, middle)| middle * middle).sum();
        let left = |factor: f64| {
            let errors = pairs().map(|(outer, middle)| outer - factor * middle);
            spread(errors) / (2.0 + factor * factor).sqrt()
        };
        left(2.0).min(left(product / power.max(f64::MIN_POSITIVE)))
    }

    fn is_hum(&self) -> bool {
        let offset = mean(&self.samples);
        let x: Vec<f64> = self.samples.iter().map(|sample| sample - offset).collect();
        offset.is_finite()
            && spread(x[self.history..].iter().copied()) > HARMLESS * self.threshold
            && self.lags.iter().any(|&lag| self.unforeseen(&x, lag) < TOO_SMALL * self.threshold)
    }

    /// Takes a sample as it was recorded. At the last of a window, tells whether that was hum.
    pub fn push(&mut self, sample: f64) -> Option<bool> {
        self.samples.push(sample);
        if self.samples.len() < self.history + self.length {
            return None;
        }
        let is_hum = self.is_hum();
        self.samples.drain(..self.length);
        Some(is_hum)
    }
}
