//! Simulated surface EMG with a known effort.
//!
//! The model is e = w + Σ p · h: white noise, plus each motor unit's firings convolved with its
//! action potential, where effort and firing rate are tied by p = exp((f − B) / A). The source
//! (the EMG click paper, Eq. 1 and 2) leaves every constant open; these are ours.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rand::Rng;
use rand_distr::StandardNormal;

use crate::Result;
use crate::error::{ensure, not_negative, positive};
use crate::job::Stop;
use crate::numeric::{dot, seeded};
use crate::samples::runs;
use crate::simd::{self, LANES};

/// B, the firing rate at full effort, and A, both in pulses a second.
const TOP_RATE: f64 = 35.0;
const SLOPE: f64 = 6.0;
const LOWEST_RATE: f64 = 8.0;
const UNITS: u8 = 120;
/// The deviation of the time between two firings, and the least such time, as shares of its mean.
const IRREGULARITY: f64 = 0.2;
const SHORTEST_WAIT: f64 = 0.3;
/// The widths of the action potentials, in seconds.
const WIDTHS: Range<f64> = 1.0e-3..2.6e-3;

/// A quarter of the units join at once, and all by 80% effort.
fn recruited(effort: f64) -> u8 {
    let count = (f64::from(UNITS) * (0.25 + effort / 0.8 * 0.75)) as u8;
    if effort > 0.0 { count.min(UNITS) } else { 0 }
}

/// Later units are larger.
fn size(unit: u8) -> f64 {
    1.0 + 2.0 * f64::from(unit) / f64::from(UNITS)
}

/// What is left of `spans` without the samples at which just so many units are recruited.
fn narrowed(spans: &[Range<usize>], recruited: &[u8], count: u8) -> Vec<Range<usize>> {
    let mut left = Vec::new();
    for span in spans {
        let mut start = span.start;
        let ends = memchr::memchr_iter(count, &recruited[span.clone()]).map(|at| span.start + at);
        for end in ends.chain([span.end]) {
            if start < end {
                left.push(start..end);
            }
            start = end + 1;
        }
    }
    left
}

/// One channel in which the RMS is `amplitude` × effort, over noise of RMS `noise`.
pub fn simulate(
    effort: &[f64],
    fs: f64,
    amplitude: f64,
    noise: f64,
    seed: u64,
) -> Result<Vec<f64>> {
    ensure!(
        (200.0..=1e6).contains(&fs),
        "the simulator needs a rate from 200 Hz to 1 MHz, not {fs}"
    );
    ensure!(!effort.is_empty(), "the effort is empty; give a value for each sample");
    crate::memory::require(effort.len(), 5.5)?;
    ensure!(u32::try_from(effort.len()).is_ok(), "the simulator takes under 4 billion samples");
    ensure!(
        effort.iter().all(|e| (0.0..=1.0).contains(e)),
        "effort must be from 0 to 1, as a share of the strongest contraction, with no NaN"
    );
    let (amplitude, noise) = (positive("amplitude", amplitude)?, not_negative("noise", noise)?);
    let (mut random, stop) = (seeded(seed), Stop::of_this_thread());
    let mut out: Vec<f64> =
        effort.iter().map(|_| noise * random.sample::<f64, _>(StandardNormal)).collect();
    let energy: Vec<f64> =
        (0..=UNITS).map(|count| (0..count).map(|unit| size(unit).powi(2)).sum()).collect();
    let counts: Vec<u8> = effort.iter().copied().map(recruited).collect();
    let firings = Firings::of(effort, fs);
    // The height at each sample of an action potential of size one.
    let height = |at: usize| {
        amplitude * effort[at] / (firings.rate(at) * energy[usize::from(counts[at])]).sqrt()
    };
    let heights: Vec<f64> = (0..effort.len()).map(height).collect();
    // The potentials are added up between margins, so that none needs cutting at an end.
    let margin = action_potential(WIDTHS.end * fs, true).len().next_multiple_of(LANES);
    let mut sum = vec![0.0; effort.len() + 2 * margin];
    let mut spans = runs(&counts, |&count| count > 0);
    let mut times = Vec::new();
    for unit in 0..UNITS {
        stop.check()?;
        spans = narrowed(&spans, &counts, unit);
        let mut shape = action_potential(random.gen_range(WIDTHS) * fs, unit % 2 == 0);
        let sign = if random.gen_bool(0.5) { 1.0 } else { -1.0 };
        let first = margin - shape.len() / 2;
        shape.iter_mut().for_each(|value| *value *= sign * size(unit));
        shape.resize(shape.len().next_multiple_of(LANES), 0.0);
        firings.times_within(&spans, &mut random, &mut times);
        let sum = &mut sum[first..];
        simd::arch().dispatch(Fire { shape: &shape, times: &times, heights: &heights, sum });
    }
    // A potential is cut at a burst's edges, so that they are exactly the stated ones.
    for ((sample, &effort), &potentials) in out.iter_mut().zip(effort).zip(&sum[margin..]) {
        *sample += if effort > 0.0 { potentials } else { 0.0 };
    }
    Ok(out)
}

/// The firings that a unit would have had before each sample, if it had always been recruited.
struct Firings {
    before: Vec<f64>,
    /// For each of even steps in that number, the last sample that lies below it.
    index: Vec<u32>,
    steps_in_a_firing: f64,
}

impl Firings {
    /// No step of the index holds more samples than this.
    const STEP: usize = 7;

    fn of(effort: &[f64], fs: f64) -> Self {
        let mut before = vec![0.0; effort.len() + 1];
        for (i, effort) in effort.iter().enumerate() {
            before[i + 1] = before[i] + (TOP_RATE + SLOPE * effort.ln()).max(LOWEST_RATE) / fs;
        }
        let steps_in_a_firing = fs / LOWEST_RATE / Self::STEP as f64;
        let step_of = |count: f64| (count * steps_in_a_firing) as usize;
        let mut index = vec![0; step_of(before[effort.len()]) + 2];
        for (&count, sample) in before.iter().zip(0..) {
            index[step_of(count) + 1] = sample;
        }
        // A sample moves on by less than a step, so that no entry was passed over.
        before.resize(before.len() + Self::STEP + 1, f64::INFINITY);
        Self { before, index, steps_in_a_firing }
    }

    /// The firings in one sample.
    fn rate(&self, sample: usize) -> f64 {
        self.before[sample + 1] - self.before[sample]
    }

    /// The sample during which `count` firings are reached.
    fn sample_of(&self, count: f64) -> usize {
        let first = self.index[(count * self.steps_in_a_firing) as usize] as usize;
        let following = &self.before[first + 1..][..Self::STEP + 1];
        first + following.iter().filter(|&&before| before < count).count()
    }

    /// The samples at which a unit fires that is recruited during `spans`.
    fn times_within(&self, spans: &[Range<usize>], random: &mut impl Rng, times: &mut Vec<usize>) {
        times.clear();
        let mut wait: f64 = random.gen_range(0.0..1.0);
        for span in spans {
            let (mut due, last) = (self.before[span.start] + wait, self.before[span.end]);
            while due <= last {
                times.push(self.sample_of(due).clamp(span.start, span.end - 1));
                let irregular = 1.0 + IRREGULARITY * random.sample::<f64, _>(StandardNormal);
                due += irregular.max(SHORTEST_WAIT);
            }
            wait = due - last;
        }
    }
}

/// Adds an action potential to `sum` at each of `times`. Its length is a multiple of [`LANES`].
struct Fire<'a> {
    shape: &'a [f64],
    times: &'a [usize],
    heights: &'a [f64],
    sum: &'a mut [f64],
}

impl WithSimd for Fire<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (shape, _) = self.shape.as_chunks::<LANES>();
        for &at in self.times {
            let (height, (samples, _)) =
                (self.heights[at], self.sum[at..].as_chunks_mut::<LANES>());
            for (samples, &values) in samples.iter_mut().zip(shape) {
                for k in 0..LANES {
                    samples[k] += height * values[k];
                }
            }
        }
    }
}

/// A derivative of a Gaussian of this width in samples, with two phases or three, and unit energy.
fn action_potential(width: f64, two_phases: bool) -> Vec<f64> {
    let width = width.max(0.6);
    let half = (4.0 * width).ceil() as i32;
    let times = (-half..=half).map(|i| f64::from(i) / width);
    let mut shape: Vec<f64> =
        times.map(|t| if two_phases { t } else { 1.0 - t * t } * (-t * t / 2.0).exp()).collect();
    let level = crate::numeric::mean(&shape);
    shape.iter_mut().for_each(|v| *v -= level);
    let norm = dot(&shape, &shape).sqrt();
    shape.iter().map(|v| v / norm).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;
    use crate::numeric::variance;

    #[test]
    fn the_size_follows_the_effort_and_rest_is_silent() -> Result<()> {
        let effort = [vec![0.2; 20_000], vec![0.0; 1000], vec![0.9; 20_000]].concat();
        let x = simulate(&effort, 1000.0, 1.0, 0.0, 0)?;
        assert_near(variance(&x[..20_000], 0).sqrt(), 0.2, 0.01);
        assert_near(variance(&x[21_000..], 0).sqrt(), 0.9, 0.045);
        assert!(x[20_000..21_000].iter().all(|&value| value == 0.0));
        Ok(())
    }
}
