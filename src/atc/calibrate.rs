//! The level and spread of a resting signal, from which thresholds are set.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::numeric::{finite, mean, median, variance};
use crate::{Result, Samples, parallel};

/// Of one channel, in the signal's unit. A flat channel has a spread of zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Noise {
    /// The signal's mean at rest.
    pub level: f64,
    /// Its standard deviation about that.
    pub spread: f64,
}

impl Noise {
    /// The mean and standard deviation of the samples within four robust deviations of the median.
    ///
    /// The median absolute deviation alone ignores twitches, but on a signal of a few converter
    /// steps it can only be 0, 1 or 2 steps. So it just chooses which samples to trust.
    pub fn of(x: &[f64]) -> Self {
        let centre = median(&mut x.to_vec());
        let mut distances: Vec<f64> = x.iter().map(|v| (v - centre).abs()).collect();
        let least = distances.iter().copied().filter(|&d| d > 0.0).fold(f64::NAN, f64::min);
        let reach = 4.0 * (1.4826 * median(&mut distances)).max(least);
        let kept: Vec<f64> = x.iter().copied().filter(|v| (v - centre).abs() <= reach).collect();
        Self { level: mean(&kept), spread: variance(&kept, 0).sqrt() }
    }

    /// The value that lies `sigmas` deviations above the level.
    pub fn threshold(&self, sigmas: f64) -> f64 {
        self.level + sigmas * self.spread
    }
}

/// The noise of each channel, over all the parts of a resting signal. Gaps are left out.
pub fn rest_noise(parts: &[Samples<'_>]) -> Result<Vec<Noise>> {
    const FEWEST: usize = 16;
    let channels = parts.first().map_or(0, Samples::channels);
    ensure!(
        parts.iter().all(|p| p.channels() == channels),
        "the resting signals differ in channels"
    );
    let noise = parallel::map(channels, |channel| {
        crate::memory::require_on_each_thread(parts.iter().map(Samples::rows).sum(), 5.0)?;
        let x = finite(&parts.iter().flat_map(|part| part.column(channel)).collect::<Vec<_>>());
        ensure!(
            x.len() >= FEWEST,
            "the resting signal is too short: channel {} has {} samples that are not NaN, and a \
             threshold needs {FEWEST}. Record about a second of rest, as (samples, channels)",
            channel + 1,
            x.len()
        );
        Ok(Noise::of(&x))
    })?;
    ensure!(
        noise.iter().any(|n| n.spread > 0.0),
        "the resting signal is flat, so it has no noise to set a threshold from; check the \
         electrodes, or give the threshold yourself"
    );
    Ok(noise)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn a_twitch_does_not_raise_the_noise() {
        let mut x = noise(5000, 0);
        x[100..200].iter_mut().for_each(|value| *value *= 100.0);
        assert_near(Noise::of(&x).spread, 1.0, 0.03);
    }
}
