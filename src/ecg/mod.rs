//! Heartbeats, the intervals between them, and their removal from EMG.

mod band;
mod detector;
mod judge;
mod subtract;

pub use detector::Detector;
pub use subtract::{subtract, subtract_into};

use crate::Result;
use crate::numeric::median;

/// The samples of the R peaks.
pub fn beats(x: &[f64], fs: f64) -> Result<Vec<usize>> {
    let mut detector = Detector::new(fs)?;
    let mut found = detector.push(x);
    found.extend(detector.finish());
    Ok(found)
}

/// In seconds. A longer interval is a pause or lost contact, and which cannot be told.
pub const LONGEST_INTERVAL: f64 = 3.0;

/// The seconds from each beat to the next. NaN where a beat may be hidden between them: by a gap,
/// or by a flat stretch in an interval that is long for this heart.
pub fn intervals(x: &[f64], beats: &[usize], fs: f64) -> Vec<f64> {
    let mut lengths: Vec<f64> = beats.windows(2).map(|pair| (pair[1] - pair[0]) as f64).collect();
    let usual = median(&mut lengths);
    let interval = |pair: &[usize]| {
        let between = &x[pair[0]..pair[1]];
        let (length, flat) = (between.len() as f64, |run: &[f64]| run.len() as f64 > 0.1 * fs);
        let hidden = length > 1.5 * usual && between.chunk_by(|a, b| a == b).any(flat);
        let sound =
            crate::matrix::all_finite(between) && !hidden && length <= LONGEST_INTERVAL * fs;
        if sound { length / fs } else { f64::NAN }
    };
    beats.windows(2).map(interval).collect()
}
