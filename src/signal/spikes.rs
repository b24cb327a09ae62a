//! Removing spikes from one channel. A gap stays a gap.

use super::{bridge, moving_median};
use crate::numeric::{median, quantile};
use crate::samples::stretches;
use crate::{Job, Result, parallel};

/// The median absolute deviation of a normal distribution, times this, is its standard deviation.
const TO_DEVIATION: f64 = 1.4826;
/// A thread takes at least this many samples at a time, which stay in the cache.
const PIECE: usize = 1 << 15;
/// The converter's step is judged from at most this many samples, evenly spread.
const MOST_JUDGED: usize = 1 << 16;

/// Sets each value to `work` of the values within `margin` of its piece.
fn in_pieces<T: Send + Copy>(
    x: &[f64],
    margin: usize,
    out: &mut [T],
    job: &Job,
    work: impl Fn(&[f64]) -> Vec<T> + Sync,
) -> Result<()> {
    let size = PIECE.max(4 * margin);
    parallel::fill(out, size, |piece, out| {
        let (start, first) = (piece * size, (piece * size).saturating_sub(margin));
        let found = work(&x[first..(start + out.len() + margin).min(x.len())]);
        out.copy_from_slice(&found[start - first..][..out.len()]);
        job.check()
    })
}

/// Fills `out` with the stretch `x`, in which the spikes are bridged.
fn without(x: &[f64], is_spike: impl Fn(usize) -> bool, out: &mut [f64]) {
    for (i, (to, &value)) in out.iter_mut().zip(x).enumerate() {
        *to = if is_spike(i) { f64::NAN } else { value };
    }
    if out.iter().any(|value| value.is_finite()) {
        bridge(out, 0);
    }
}

/// On a coarse converter most distances from the median are zero, so its step is the least deviation.
fn least_deviation(distances: &[f64]) -> f64 {
    let judged = distances.iter().step_by(distances.len().div_ceil(MOST_JUDGED));
    let mut steps: Vec<f64> = judged.clone().copied().filter(|&distance| distance > 0.0).collect();
    if steps.len() > judged.len() / 20 { quantile(&mut steps, 0.1) } else { 0.0 }
}

/// Bridges the samples that lie over `sigmas` robust deviations from the local median. The
/// deviation is that of the louder side, so that a burst's first samples are not taken for spikes.
pub fn despike(x: &[f64], half: usize, sigmas: f64, out: &mut [f64], job: &Job) -> Result<()> {
    out.copy_from_slice(x);
    for stretch in stretches(x) {
        let (own, distances) = (&x[stretch.clone()], &mut out[stretch]);
        in_pieces(own, half, distances, job, |part| {
            let mut medians = moving_median(part, half);
            medians.iter_mut().zip(part).for_each(|(centre, v)| *centre = (v - *centre).abs());
            medians
        })?;
        let (least, mut spikes) = (least_deviation(distances), vec![false; own.len()]);
        in_pieces(distances, 2 * half, &mut spikes, job, |part| {
            let spread = moving_median(part, half);
            let is_spike = |i: usize| {
                let sides = [i.saturating_sub(half), i, (i + half).min(part.len() - 1)];
                let exceeds = |deviation: f64| part[i] > sigmas * TO_DEVIATION * deviation;
                sides.into_iter().all(|side| exceeds(spread[side])) && exceeds(least)
            };
            (0..part.len()).map(is_spike).collect()
        })?;
        without(own, |i| spikes[i], distances);
    }
    Ok(())
}

/// Bridges the given share of the samples: those furthest from the median.
pub fn despike_share(x: &[f64], share: f64, out: &mut [f64]) {
    // `out` is the room in which the samples are sorted.
    let count = x.iter().filter(|value| value.is_finite()).count();
    out.iter_mut().zip(x.iter().filter(|v| v.is_finite())).for_each(|(to, &value)| *to = value);
    let centre = median(&mut out[..count]);
    out[..count].iter_mut().for_each(|value| *value = (*value - centre).abs());
    let limit = quantile(&mut out[..count], 1.0 - share);
    out.copy_from_slice(x);
    for stretch in stretches(x) {
        let own = &x[stretch.clone()];
        without(own, |i| (own[i] - centre).abs() > limit, &mut out[stretch]);
    }
}
