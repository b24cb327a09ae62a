//! The bursts in a signal that is an envelope already.

use std::ops::Range;

use crate::numeric::{finite, median, quantile};
use crate::samples::runs;

/// As for raw EMG, a tenth of the signal must be rest, so this quantile lies within it.
const REST: f64 = 0.05;
const STRONG: f64 = 0.98;
/// An envelope wanders about its resting level, and that quantile is at its low side. So a burst
/// must reach this many times that level, and lasts while it is above the second.
const ON: f64 = 3.0;
const OFF: f64 = 2.0;
/// Smoothing spreads a burst's edges, and leaves the true ones about half-way up. A lower share
/// of the burst's level is taken, since bursts also swell slowly.
const EDGE: f64 = 0.3;

/// The bursts as ranges of samples. Each reaches `floor` times the strong bursts' level.
pub fn bursts(x: &[f64], floor: f64) -> Vec<Range<usize>> {
    let mut known = finite(x);
    let rest = quantile(&mut known, REST).max(0.0);
    let least = floor * quantile(&mut known, STRONG);
    let (on, off) = ((ON * rest).max(least), (OFF * rest).max(least * OFF / ON));
    let trimmed = |run: Range<usize>| {
        let values = &x[run.clone()];
        let edge = rest + EDGE * (median(&mut values.to_vec()) - rest);
        let first = values.iter().position(|&value| value > edge)?;
        let last = values.iter().rposition(|&value| value > edge)?;
        values.iter().any(|&value| value > on).then_some(run.start + first..run.start + last + 1)
    };
    runs(x, |&value| value > off && value.is_finite()).into_iter().filter_map(trimmed).collect()
}
