//! Finds the samples that the stimulator's pulses have spoilt.
//!
//! The computer knows how far apart the pulses are, but not when each one falls: the stimulator
//! keeps its own clock, and samples arrive with an unknown delay. So the pulses are found in the
//! signal. A sample is an artefact if it stands out from the muscle's own signal, and the same moment
//! of two earlier periods stood out too. Voluntary EMG does not repeat like that. This blanks a
//! spike, a doublet, other channels' pulses and the muscle's own answer (the M-wave) alike, each for
//! as long as it lasts. The first two pulses of a train pass.

use std::collections::VecDeque;

use crate::Result;
use crate::error::ensure;
use crate::numeric::quantile;

/// How many earlier periods are looked at. Two of them must stand out: one could be chance, and a
/// narrow spike can fall between the samples of every second period.
const PERIODS: usize = 4;
/// How far a pulse may be from where it is expected: this many seconds, or this share of the time
/// looked back, since a device's rate can be a percent or two off.
const JITTER: f64 = 0.001;
const DRIFT: f64 = 0.02;
/// What changes from one period to the next is the muscle's own signal. Its lower quartile is little
/// moved by artefacts, and for Gaussian noise it is this many standard deviations: √2 × 0.319.
const QUARTILE_OF_CHANGE: f64 = 0.451;
/// An artefact is at least this many of those standard deviations.
const STANDS_OUT: f64 = 3.0;
/// A sample below this share of the threshold cannot make a crossing, and is never blanked.
const HARMLESS: f64 = 0.25;
/// With fewer samples in a period, a pulse and its margins would fill all of it.
const FEWEST_SAMPLES: f64 = 2.0;
/// Far above any amplifier's rate; it bounds the memory that is kept.
const MOST_SAMPLES: f64 = 1e5;

/// One channel's blanker.
#[derive(Clone, Debug)]
pub struct Blanker {
    /// For each earlier period: how many samples back it is, and how far to look on both sides.
    lags: [(usize, usize); PERIODS],
    /// The period in samples, which need not be whole.
    period: f64,
    /// The latest samples, oldest first.
    past: VecDeque<f64>,
    /// For each sample of the present period, how large earlier periods were at that moment.
    echoes: Vec<f64>,
    /// The size above which a sample of the present period stands out, and the place in it.
    limit: f64,
    position: usize,
    lowest_limit: f64,
}

impl Blanker {
    /// `period` is the time from pulse to pulse, in seconds.
    pub fn new(fs: f64, period: f64, threshold: f64) -> Result<Self> {
        let samples = period * fs;
        ensure!(
            (FEWEST_SAMPLES..=MOST_SAMPLES).contains(&samples),
            "pulses cannot be told from the muscle in raw EMG at {fs} Hz; record at 200 Hz to 1 MHz"
        );
        let lags: [(usize, usize); PERIODS] = std::array::from_fn(|earlier| {
            let lag = (earlier + 1) as f64 * samples;
            (lag.round() as usize, (JITTER * fs).max(DRIFT * lag).round().max(1.0) as usize)
        });
        let (furthest, margin) = lags[PERIODS - 1];
        let length = lags[0].0;
        Ok(Self {
            lags,
            period: samples,
            past: vec![0.0; furthest + margin].into(),
            echoes: vec![0.0; length],
            limit: 0.0,
            position: length,
            lowest_limit: HARMLESS * threshold,
        })
    }

    /// The standard deviation of the part of the signal that does not repeat.
    fn voluntary_spread(past: &[f64], period: f64) -> f64 {
        let (lag, fraction) = (period as usize, period.fract());
        let change = |i: usize| {
            let earlier = (1.0 - fraction) * past[i - lag] + fraction * past[i - lag - 1];
            (past[i] - earlier).abs()
        };
        let mut changes: Vec<f64> = (lag + 1..past.len()).map(change).collect();
        quantile(&mut changes, 0.25) / QUARTILE_OF_CHANGE
    }

    fn begin_period(&mut self) {
        let past = &*self.past.make_contiguous();
        let now = past.len();
        for (ahead, echo) in self.echoes.iter_mut().enumerate() {
            let mut votes = self.lags.map(|(lag, margin)| {
                let moment = now + ahead - lag;
                let around = &past[moment - margin..now.min(moment + margin + 1)];
                around.iter().map(|sample| sample.abs()).fold(0.0, f64::max)
            });
            votes.sort_by(f64::total_cmp);
            *echo = votes[PERIODS - 2];
        }
        // Where one period is no whole number of samples, two may be.
        let spread = |periods: f64| Self::voluntary_spread(past, periods * self.period);
        self.limit = (STANDS_OUT * spread(1.0).min(spread(2.0))).max(self.lowest_limit);
        self.position = 0;
    }

    /// Whether the next sample, which must be free of offset and hum, is an artefact.
    pub fn push(&mut self, sample: f64) -> bool {
        if self.position == self.echoes.len() {
            self.begin_period();
        }
        let echo = self.echoes[self.position];
        self.position += 1;
        // A gap repeats the last period, so that the pulses are still known after it.
        let last_period = self.past[self.past.len() - self.lags[0].0];
        self.past.pop_front();
        self.past.push_back(if sample.is_finite() { sample } else { last_period });
        sample.is_finite() && echo > self.limit && sample.abs() > self.limit
    }
}
