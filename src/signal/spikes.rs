//! Removing spikes from one channel. A gap stays a gap.

use std::cmp::Ordering;
use std::ops::Range;

use super::{bridge, moving_median};
use crate::job::Stop;
use crate::numeric::{median, quantile};
use crate::samples::stretches;
use crate::{Job, Result, parallel};

/// The median absolute deviation of a normal distribution, times this, is its standard deviation.
const TO_DEVIATION: f64 = 1.4826;
/// A thread takes at least this many samples at a time, which stay in the cache.
const PIECE: usize = 1 << 15;
/// So many samples are first judged together.
const NEIGHBOURS: usize = 8;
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

/// Fills `out` with the stretch `x`, in which the spikes at these rising places are bridged.
fn without(x: &[f64], spikes: &[usize], out: &mut [f64]) {
    out.copy_from_slice(x);
    spikes.iter().for_each(|&place| out[place] = f64::NAN);
    if spikes.len() == x.len() {
        return;
    }
    for run in spikes.chunk_by(|a, b| a + 1 == *b) {
        let end = x.len().min(run[run.len() - 1] + 2);
        bridge(&mut out[run[0].saturating_sub(1)..end], 0);
    }
}

/// On a coarse converter most distances from the median are zero, so its step is the least deviation.
fn least_deviation(distances: &[f64]) -> f64 {
    let judged = distances.iter().step_by(distances.len().div_ceil(MOST_JUDGED));
    let mut steps: Vec<f64> = judged.clone().copied().filter(|&distance| distance > 0.0).collect();
    if steps.len() > judged.len() / 20 { quantile(&mut steps, 0.1) } else { 0.0 }
}

/// Tells the spikes by their distances from the local median.
struct Judge<'a> {
    distances: &'a [f64],
    half: usize,
    /// A spike lies so many times as far out as the median distance round it, and as `least`.
    factor: f64,
    least: f64,
}

impl Judge<'_> {
    fn round(&self, places: Range<usize>) -> &[f64] {
        let end = self.distances.len().min(places.end + self.half);
        &self.distances[places.start.saturating_sub(self.half)..end]
    }

    fn exceeded(&self, distance: f64, others: &[f64]) -> usize {
        others.iter().map(|other| usize::from(distance > self.factor * other)).sum()
    }

    /// Counting tells on which side of a median a value lies, far sooner than finding that median.
    fn exceeds_median(&self, distance: f64, window: &[f64]) -> bool {
        match (2 * self.exceeded(distance, window)).cmp(&window.len()) {
            Ordering::Equal => distance > self.factor * median(&mut window.to_vec()),
            order => order.is_gt(),
        }
    }

    fn is_spike(&self, place: usize) -> bool {
        let (distance, last) = (self.distances[place], self.distances.len() - 1);
        let sides = [place, place.saturating_sub(self.half), last.min(place + self.half)];
        let stands_out = |side: usize| self.exceeds_median(distance, self.round(side..side + 1));
        distance > self.factor * self.least && sides.into_iter().all(stands_out)
    }

    /// False for nearly all neighbouring samples, which are then passed over together.
    fn may_hold_a_spike(&self, places: Range<usize>) -> bool {
        let further = |most: f64, &distance: &f64| if distance > most { distance } else { most };
        let furthest = self.distances[places.clone()].iter().fold(0.0, further);
        let ends = [places.start, places.end - 1].map(|end| self.round(end..end + 1).len());
        2 * self.exceeded(furthest, self.round(places)) >= ends[0].min(ends[1])
    }

    fn spikes(&self) -> Result<Vec<usize>> {
        let (count, stop) = (self.distances.len(), Stop::of_this_thread());
        let of_piece = |piece: usize| {
            let (mut found, end) = (Vec::new(), count.min((piece + 1) * PIECE));
            for start in (piece * PIECE..end).step_by(NEIGHBOURS) {
                let places = start..end.min(start + NEIGHBOURS);
                if self.may_hold_a_spike(places.clone()) {
                    stop.check()?;
                    found.extend(places.filter(|&place| self.is_spike(place)));
                }
            }
            Ok(found)
        };
        Ok(parallel::map(count.div_ceil(PIECE), of_piece)?.concat())
    }
}

/// Bridges the samples that lie over `sigmas` robust deviations from the local median. The
/// deviation is that of the louder side, so that a burst's first samples are not taken for spikes.
pub fn despike(x: &[f64], half: usize, sigmas: f64, out: &mut [f64], job: &Job) -> Result<()> {
    crate::Samples::single(x).check_room(out)?;
    out.copy_from_slice(x);
    for stretch in stretches(x) {
        let (values, distances) = (&x[stretch.clone()], &mut out[stretch]);
        in_pieces(values, half, distances, job, |part| {
            let mut medians = moving_median(part, half);
            medians.iter_mut().zip(part).for_each(|(centre, v)| *centre = (v - *centre).abs());
            medians
        })?;
        let least = least_deviation(distances);
        let spikes = Judge { distances, half, factor: sigmas * TO_DEVIATION, least }.spikes()?;
        without(values, &spikes, distances);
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
        let values = &x[stretch.clone()];
        let is_spike = |&place: &usize| (values[place] - centre).abs() > limit;
        without(values, &Vec::from_iter((0..values.len()).filter(is_spike)), &mut out[stretch]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::noise;

    #[test]
    fn counting_finds_the_spikes_that_running_medians_do() -> Result<()> {
        let distances: Vec<f64> = noise(3001, 0).iter().map(|value| value.powi(2)).collect();
        for half in [1, 4, 25, 4000] {
            let spread = moving_median(&distances, half);
            let is_spike = |&i: &usize| {
                let sides = [i.saturating_sub(half), i, (i + half).min(3000)];
                sides.iter().all(|&side| distances[i] > 5.0 * spread[side])
            };
            let judge = Judge { distances: &distances, half, factor: 5.0, least: 0.0 };
            assert_eq!(judge.spikes()?, Vec::from_iter((0..3001).filter(is_spike)));
        }
        Ok(())
    }
}
