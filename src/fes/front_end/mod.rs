//! From raw EMG to counts, while the stimulator's pulses and the mains are in the signal.
//!
//! Both would be counted as effort, and so keep the current on after the muscle has relaxed. Each
//! channel therefore passes five stages:
//!
//! 1. [`Mains`] subtracts its running estimate of the hum and of the offset.
//! 2. [`Blanker`] sets to zero what the stimulator's pulses leave in the signal.
//! 3. A high-pass removes movement.
//! 4. The comparator counts crossings.
//! 5. [`HumWatch`] takes a window that holds only hum as rest.
//!
//! Blanking comes before the high-pass, and a blanked sample does not move the estimate of the hum,
//! since either filter would ring after a pulse for longer than the pulse lasts.

mod blanker;
mod hum_watch;
mod mains;

use serde::Deserialize;

use crate::atc::{self, Counting};
use crate::error::{ensure, positive};
use crate::signal::{Band, Cascade, Windows};
use crate::{Result, Samples};
use blanker::Blanker;
use hum_watch::HumWatch;
use mains::Mains;

/// The usual high-pass for surface EMG: a fourth-order Butterworth at 20 Hz.
const HIGH_PASS: f64 = 20.0;
const HIGH_PASS_ORDER: usize = 4;
/// The threshold of a channel that has none. No signal reaches it.
const NEVER: f64 = 1e300;
/// The seconds at the start in which the hum is still being found, and nothing is counted.
const SETTLING: f64 = 0.25;

/// How a source of raw signal is counted.
#[derive(Clone, Debug, Deserialize)]
pub struct RawSource {
    /// The sampling rate in Hz.
    pub fs: f64,
    /// For each of the source's channels, in the signal's unit. With `None`, nothing is
    /// counted or blanked.
    pub thresholds: Vec<Option<f64>>,
}

/// The state of the five stages, for some channels.
pub struct FrontEnd {
    cleaners: Vec<(Mains, Blanker)>,
    counting: Counting,
    watches: Vec<HumWatch>,
    /// The windows still to come before counting starts.
    settling: usize,
}

impl FrontEnd {
    /// `window` is the ATC window and `period` the time from pulse to pulse, both in seconds.
    pub fn new(source: &RawSource, window: f64, period: f64) -> Result<Self> {
        let fs = positive("fs", source.fs)?;
        let thresholds: Vec<f64> = source.thresholds.iter().map(|t| t.unwrap_or(NEVER)).collect();
        ensure!(
            thresholds.iter().all(|&level| level > 0.0),
            "a threshold must be above zero, or rest would count"
        );
        let last_stages = atc::FrontEnd {
            filter: Cascade::butterworth(Band(Some(HIGH_PASS), None), HIGH_PASS_ORDER, fs)?,
            windows: Windows::from_seconds(window, None, fs)?,
            thresholds,
        };
        let cleaner = |&threshold: &f64| Ok((Mains::new(fs), Blanker::new(fs, period, threshold)?));
        let watch = |&threshold: &f64| HumWatch::new(fs, last_stages.windows.length(), threshold);
        Ok(Self {
            cleaners: last_stages.thresholds.iter().map(cleaner).collect::<Result<_>>()?,
            counting: Counting::new(&last_stages)?,
            watches: last_stages.thresholds.iter().map(watch).collect(),
            settling: (SETTLING / window).ceil() as usize,
        })
    }

    /// Gives the samples as the comparator sees them, and the rows of counts that they complete.
    pub fn push(&mut self, samples: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let channels = self.cleaners.len();
        Samples::new(samples, channels)?;
        let mut cleaned = samples.to_vec();
        for row in cleaned.chunks_exact_mut(channels) {
            for (sample, (mains, blanker)) in row.iter_mut().zip(&mut self.cleaners) {
                let without_hum = mains.subtract(*sample);
                let is_artefact = blanker.push(without_hum);
                *sample = if is_artefact { 0.0 } else { without_hum };
                mains.learn(*sample);
            }
        }
        let (filtered, mut counts) = self.counting.push(&cleaned)?;
        let mut verdicts = Vec::new();
        for (place, &sample) in samples.iter().enumerate() {
            verdicts.extend(self.watches[place % channels].push(sample));
        }
        for (is_hum, count) in verdicts.into_iter().zip(&mut counts) {
            if is_hum && count.is_finite() {
                *count = 0.0;
            }
        }
        for row in counts.chunks_exact_mut(channels).take(self.settling) {
            row.iter_mut().filter(|count| count.is_finite()).for_each(|count| *count = 0.0);
            self.settling -= 1;
        }
        Ok((filtered, counts))
    }
}
