//! Counts from a live source of raw signal.

use serde::Deserialize;

use super::Counter;
use crate::signal::{Cascade, Filter, Start, Windows};
use crate::{Result, Samples};

/// The software front end: a causal filter, and a comparator for each of the source's channels.
#[derive(Clone, Debug, Deserialize)]
pub struct FrontEnd {
    /// What the raw signal goes through first.
    pub filter: Cascade,
    /// In which the crossings are counted.
    pub windows: Windows,
    /// In the signal's unit.
    pub thresholds: Vec<f64>,
}

/// The state of the front end for some channels.
pub struct Counting(Filter, Counter, usize);

impl Counting {
    /// At rest, before any sample.
    pub fn new(front: &FrontEnd) -> Result<Self> {
        let channels = front.thresholds.len();
        let counter = Counter::new(channels, &front.thresholds, &[0.0], front.windows)?;
        Ok(Self(Filter::new(&front.filter, channels, Start::Steady), counter, channels))
    }

    /// The samples filtered, and the rows of counts that they complete.
    pub fn push(&mut self, samples: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let (mut filtered, mut counts) = (vec![0.0; samples.len()], Vec::new());
        self.0.push(Samples::new(samples, self.2)?, &mut filtered)?;
        self.1.push(Samples::new(&filtered, self.2)?, &mut counts)?;
        Ok((filtered, counts))
    }
}
