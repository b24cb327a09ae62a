//! Taking the heartbeats out of EMG, by subtracting the mean of their neighbours.

use std::ops::Range;

use crate::numeric::{argmax, dot, median_of_finite};

/// In seconds: a beat's extent before and after its R peak, and the QRS's on each side.
const BEFORE: f64 = 0.25;
const AFTER: f64 = 0.45;
const QRS: f64 = 0.06;
/// The beats on each side that make a template.
const NEIGHBOURS: usize = 25;
/// Noise moves a detected peak by up to so many seconds.
const SLACK: f64 = 0.02;
/// A template fades in and out over so many seconds.
const FADE: f64 = 0.03;
/// Breathing changes the size of a beat, within these factors.
const SIZES: (f64, f64) = (0.7, 1.3);

/// Some beats' samples, added up place by place.
#[derive(Clone)]
struct Total {
    sums: Vec<f64>,
    counts: Vec<f64>,
}

/// A signal, and the level about which its beats are taken.
struct Signal<'a> {
    x: &'a [f64],
    level: f64,
}

impl Total {
    fn new(places: usize) -> Self {
        Self { sums: vec![0.0; places], counts: vec![0.0; places] }
    }

    /// Adds the samples from `first` on, or with a `weight` of −1 takes them out. A gap is left out.
    fn add(&mut self, signal: &Signal<'_>, first: isize, weight: f64) {
        let skipped = first.min(0).unsigned_abs().min(self.sums.len());
        let samples = signal.x.get(first.max(0) as usize..).unwrap_or_default();
        let places = self.sums[skipped..].iter_mut().zip(&mut self.counts[skipped..]);
        for ((sum, count), value) in places.zip(samples) {
            *sum += if value.is_finite() { weight * (value - signal.level) } else { 0.0 };
            *count += if value.is_finite() { weight } else { 0.0 };
        }
    }

    fn mean(&self) -> Vec<f64> {
        self.sums.iter().zip(&self.counts).map(|(sum, count)| sum / count.max(1.0)).collect()
    }
}

impl Signal<'_> {
    /// Zero in a gap, and beyond an end.
    fn part(&self, places: Range<isize>) -> Vec<f64> {
        let mut total = Total::new(places.len());
        total.add(self, places.start, 1.0);
        total.sums
    }

    /// Each beat, moved to where it best fits the mean of all.
    fn lined_up(&self, beats: &[usize], qrs: isize, slack: isize) -> Vec<isize> {
        let mut total = Total::new(2 * qrs as usize);
        beats.iter().for_each(|&beat| total.add(self, beat as isize - qrs, 1.0));
        let typical = total.mean();
        let moved = |&beat: &usize| {
            let earliest = beat as isize - slack;
            let round = self.part(earliest - qrs..earliest + 2 * slack + qrs);
            let fit = |shift: usize| dot(&round[shift..], &typical);
            earliest + argmax(&Vec::from_iter((0..=2 * slack as usize).map(fit))) as isize
        };
        beats.iter().map(moved).collect()
    }
}

/// `x` less each beat's template. The EMG differs from beat to beat, and so averages out of that.
pub fn subtract(x: &[f64], beats: &[usize], fs: f64) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    subtract_into(x, beats, fs, &mut out);
    out
}

/// As [`subtract`], into `out`, which has the size of `x`.
pub fn subtract_into(x: &[f64], beats: &[usize], fs: f64, out: &mut [f64]) {
    let samples = |seconds: f64| (seconds * fs).round() as isize;
    let (qrs, before, after) = (samples(QRS), samples(BEFORE), samples(AFTER));
    let signal = Signal { x, level: median_of_finite(x) };
    let beats = signal.lined_up(beats, qrs, samples(SLACK));
    out.copy_from_slice(x);

    let mut near = Total::new((before + after) as usize);
    beats.iter().take(NEIGHBOURS).for_each(|beat| near.add(&signal, beat - before, 1.0));
    for (n, &beat) in beats.iter().enumerate() {
        if let Some(coming) = beats.get(n + NEIGHBOURS) {
            near.add(&signal, coming - before, 1.0);
        }
        if let Some(leaving) = n.checked_sub(NEIGHBOURS + 1) {
            near.add(&signal, beats[leaving] - before, -1.0);
        }
        let mut others = near.clone();
        others.add(&signal, beat - before, -1.0);
        let template = others.mean();
        let core = &template[(before - qrs) as usize..(before + qrs) as usize];
        let size = dot(&signal.part(beat - qrs..beat + qrs), core) / dot(core, core);
        let size = if size.is_finite() { size.clamp(SIZES.0, SIZES.1) } else { 1.0 };
        // Where beats crowd, the first 64% of the interval is the earlier one's.
        let border = |a: isize, b: isize| a + (b - a) * after / (before + after);
        let first = n.checked_sub(1).map_or(0, |earlier| border(beats[earlier], beat));
        let end = beats.get(n + 1).map_or(isize::MAX, |&next| border(beat, next));
        let per_sample = 1.0 / (FADE * fs);
        for i in first.max(beat - before).max(0)..end.min(beat + after).min(x.len() as isize) {
            let fade = ((i - beat + before).min(beat + after - i) as f64 * per_sample).min(1.0);
            let gain = if (i - beat).abs() < qrs { size } else { 1.0 };
            out[i as usize] -= fade * gain * template[(i - beat + before) as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::max;

    #[test]
    fn beats_that_are_all_alike_leave_nothing() {
        let shape = |i: usize| (-((i % 900) as f64 - 400.0).powi(2) / 200.0).exp();
        let x: Vec<f64> = (0..63_000).map(shape).collect();
        let beats: Vec<usize> = (0..70).map(|beat| 900 * beat + 398 + beat % 5).collect();
        let left: Vec<f64> = subtract(&x, &beats, 1000.0).iter().map(|v| v.abs()).collect();
        assert!(max(&left) < 1e-9);
    }
}
