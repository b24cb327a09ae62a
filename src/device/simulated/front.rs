//! One virtual board's gain and comparator. It has no filters: its recording has been through some.

use crate::atc::{Board, SUPPLY, ThresholdSearch};
use crate::signal::Windows;
use crate::{Result, Samples};

#[derive(Clone, Copy, Debug)]
pub struct Front {
    pub gain: u8,
    /// The gain at which the recording comes out as it is.
    usual_gain: u8,
    pub threshold: f64,
    last: f64,
}

impl Front {
    pub fn new(gain: u8) -> Self {
        Self { gain, usual_gain: gain, threshold: 1.0, last: SUPPLY / 2.0 }
    }

    pub fn amplify(&self, volts: f64) -> f64 {
        let factor = f64::from(self.gain) / f64::from(self.usual_gain);
        (SUPPLY / 2.0 + factor * (volts - SUPPLY / 2.0)).clamp(0.0, SUPPLY)
    }

    /// The events in one window.
    pub fn count(&mut self, volts: impl Iterator<Item = f64>) -> Result<u8> {
        let seen: Vec<f64> =
            [self.last].into_iter().chain(volts.map(|v| self.amplify(v))).collect();
        self.last = seen[seen.len() - 1];
        let (board, mut counts) = (Board { gain: 1.0, hysteresis: 0.03 }, Vec::new());
        board
            .counter(self.threshold, Windows::new(seen.len(), seen.len())?)?
            .push(Samples::single(&seen), &mut counts)?;
        Ok(counts[0] as u8)
    }

    /// The firmware's search, on `rest` played again and again. Tells whether it ended well.
    pub fn calibrate(&mut self, rest: &[f64], second: usize) -> bool {
        let (mut search, mut trial, mut signal) =
            (ThresholdSearch::default(), *self, rest.iter().copied().cycle());
        loop {
            trial.threshold = search.threshold();
            let events = trial.count(signal.by_ref().take(second));
            if let Some(end) = search.heard(events.is_ok_and(|n| n > 0)) {
                self.threshold = end.unwrap_or(self.threshold);
                return end.is_some();
            }
        }
    }
}
