//! The control law: the median of three counts indexes a straight line.

use crate::Result;
use crate::error::ensure;
use crate::numeric::{finite, max, median};
use crate::samples::runs;

/// The most that the stimulator gives, in mA.
pub const MOST_CURRENT: f64 = 130.0;

/// The largest multiple of `step` that is not above `value`, but for rounding error.
pub fn round_down(value: f64, step: f64) -> f64 {
    (value / step + 1e-9).floor().max(0.0) * step
}

pub fn check_current(name: &str, current: f64) -> Result<()> {
    ensure!(
        (0.0..=MOST_CURRENT).contains(&current),
        "{name} must be from 0 to {MOST_CURRENT} mA, not {current}"
    );
    Ok(())
}

/// One channel's table, with its last counts. Before the first, they were zero.
#[derive(Clone, Debug)]
pub struct Table {
    max_atc: f64,
    recent: [f64; 3],
}

impl Table {
    /// For counts up to `max_atc`, which is from 2 to 255.
    pub fn new(max_atc: f64) -> Result<Self> {
        ensure!(
            (2.0..=255.0).contains(&max_atc),
            "max_atc must be from 2 to 255, since 0 and 1 give no current; it is {max_atc}"
        );
        Ok(Self { max_atc, recent: [0.0; 3] })
    }

    /// The share of the maximum that is due after this count. What is no count is taken as zero.
    pub fn push(&mut self, count: f64) -> f64 {
        let count = if count.is_finite() { count.floor().max(0.0) } else { 0.0 };
        self.recent = [self.recent[1], self.recent[2], count];
        ((median(&mut { self.recent }) - 1.0) / (self.max_atc - 1.0)).clamp(0.0, 1.0)
    }

    /// The current for each count, in steps of 2 mA.
    pub fn apply(mut self, counts: &[f64], max_current: f64) -> Result<Vec<f64>> {
        check_current("max_current", max_current)?;
        ensure!(!counts.iter().any(|&n| n < 0.0), "counts cannot be negative; is this raw signal?");
        Ok(counts.iter().map(|&count| round_down(self.push(count) * max_current, 2.0)).collect())
    }
}

/// The median of the repetitions' peaks. A repetition is at least three windows above a third of
/// the highest level, with no pause as long as half a second.
pub fn max_atc(counts: &[f64], fs: f64) -> Result<f64> {
    let counts = finite(counts);
    let smooth = crate::signal::moving_median(&counts, 1);
    let level = (max(&smooth) / 3.0).max(1.0);
    let mut spans: Vec<std::ops::Range<usize>> = Vec::new();
    for span in runs(&smooth, |&count| count > level) {
        match spans.last_mut() {
            Some(last) if ((span.start - last.end) as f64) < 0.5 * fs => last.end = span.end,
            _ => spans.push(span),
        }
    }
    let mut peaks: Vec<f64> =
        spans.into_iter().filter(|s| s.len() >= 3).map(|s| max(&counts[s])).collect();
    ensure!(
        peaks.len() >= 3,
        "the maximum ATC needs three repetitions with rests between, and {} were found; record \
         again, or lower the threshold",
        peaks.len()
    );
    Ok(median(&mut peaks))
}
