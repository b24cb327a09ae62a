//! Trigger lines, whose values are codes and not a wave.

use std::ops::Range;

use serde::Serialize;

use crate::error::{ensure, positive};
use crate::numeric::{finite, max, median, min};
use crate::samples::runs;
use crate::{Error, Result};

/// A digital line has no noise, so it changes at fewer than this share of its samples.
const MOST_CHANGES: f64 = 0.1;
/// An analog pulse starts above the first share of the line's span, and ends below the second.
/// They are low, so that a small code is found beside a large one.
const ON: f64 = 0.2;
const OFF: f64 = 0.1;
/// On a line whose noise would reach those, a pulse must pass the middle.
const NOISY_ON: f64 = 0.6;
const NOISY_OFF: f64 = 0.4;
/// Gaussian noise stays within this many times its median step, which is about one deviation.
const NOISE_REACH: f64 = 6.0;
/// A value that lasts no more samples than this, next to another code, is a part of a soft edge.
const EDGE_SAMPLES: usize = 2;
/// Analog pulses whose heights differ by less than this share of the span have one code.
const SAME_CODE: f64 = 0.08;

/// A stretch in which a trigger line holds a code.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Pulse {
    /// Its first sample.
    pub start: usize,
    /// The sample after its last.
    pub end: usize,
    /// The line's value meanwhile. An analog line's is rounded.
    pub code: f64,
}

/// Each rise of a trigger line. A pulse that is under way at the first sample has no rise.
///
/// On a digital line, every change to a code above the lowest counts. On an analog one, or given
/// a `threshold`, a pulse lasts while the line is high. A line that idles high has its falls taken.
pub fn pulses(x: &[f64], threshold: Option<f64>) -> Result<Vec<Pulse>> {
    let known = finite(x);
    let (lowest, highest) = (min(&known), max(&known));
    if threshold.is_none() && idles_high(&known) {
        let upside_down: Vec<f64> = x.iter().map(|value| -value).collect();
        let upright = |pulse: Pulse| Pulse { code: 0.0 - pulse.code, ..pulse };
        return Ok(pulses(&upside_down, None)?.into_iter().map(upright).collect());
    }
    let mut found = match threshold {
        Some(level) => {
            ensure!(level.is_finite(), "the threshold must be a finite number, not {level}");
            coded(x, &runs(x, |&value| value > level), highest - lowest)
        }
        None if is_digital(x, &known) => held_codes(x, lowest),
        None => coded(x, &analog_pulses(x, &known)?, highest - lowest),
    };
    found.retain(|pulse| has_a_rise(x, pulse));
    Ok(found)
}

/// Whether the line is near its top at both ends, and for most of the time.
fn idles_high(known: &[f64]) -> bool {
    let (Some(&first), Some(&last)) = (known.first(), known.last()) else { return false };
    let (lowest, highest) = (min(known), max(known));
    let top = highest - ON * (highest - lowest);
    [first, last, median(&mut known.to_vec())].iter().all(|&value| value > top)
}

/// Whether most of the line's values are only passed through, on the way to another.
fn has_soft_edges(x: &[f64], idle: f64) -> bool {
    let codes = held_codes(x, idle);
    let is_edge = |pair: &&[Pulse]| {
        pair[0].end == pair[1].start && pair[0].end - pair[0].start <= EDGE_SAMPLES
    };
    3 * codes.windows(2).filter(is_edge).count() >= codes.len()
}

/// A pulse that a gap interrupts is one pulse.
fn has_a_rise(x: &[f64], pulse: &Pulse) -> bool {
    let before = x[..pulse.start].iter().rfind(|value| value.is_finite());
    before.is_some_and(|&before| x[pulse.start - 1].is_finite() || before < pulse.code / 2.0)
}

/// Whether the line holds exact values, also while it is high.
fn is_digital(x: &[f64], known: &[f64]) -> bool {
    let changes = |values: &[f64]| values.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let (lowest, highest) = (min(known), max(known));
    if known.iter().all(|&value| value == lowest || value == highest) {
        return true;
    }
    let is_steady =
        |high: &Range<usize>| changes(&x[high.clone()]) as f64 <= MOST_CHANGES * high.len() as f64;
    let highs = runs(x, |&value| value > (lowest + highest) / 2.0);
    (changes(known) as f64) < MOST_CHANGES * known.len() as f64
        && !has_soft_edges(x, lowest)
        && 2 * highs.iter().filter(|high| is_steady(high)).count() > highs.len()
}

/// Each change of a line that is known to be digital to a code above its lowest.
pub fn codes(x: &[f64]) -> Vec<Pulse> {
    let mut found = held_codes(x, min(x));
    found.retain(|pulse| has_a_rise(x, pulse));
    found
}

fn held_codes(x: &[f64], idle: f64) -> Vec<Pulse> {
    let mut found = Vec::new();
    let mut start = 0;
    for held in x.chunk_by(|a, b| a == b) {
        if held[0] > idle && held[0].is_finite() {
            found.push(Pulse { start, end: start + held.len(), code: held[0] });
        }
        start += held.len();
    }
    found
}

fn analog_pulses(x: &[f64], known: &[f64]) -> Result<Vec<Range<usize>>> {
    let mut steps: Vec<f64> = known.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let noise = NOISE_REACH * median(&mut steps);
    let middle = (min(known) + max(known)) / 2.0;
    let (mut low, mut high): (Vec<f64>, Vec<f64>) = known.iter().partition(|&&v| v <= middle);
    let idle = median(&mut low);
    let span = median(&mut high) - idle;
    if noise > NOISY_ON * span {
        let why = "it has no clear low and high level, so it seems to be no trigger; pass \
                   threshold= to take each rise through that value";
        return Err(Error::Input(why.into()));
    }
    let (on, off) = if noise < ON * span { (ON, OFF) } else { (NOISY_ON, NOISY_OFF) };
    let starting_at_its_rise = |run: Range<usize>| {
        let top = max(&x[run.clone()]) - idle;
        let half_way = run.clone().find(|&at| x[at] - idle > top / 2.0)?;
        (top > on * span).then_some(half_way..run.end)
    };
    let above = runs(x, |&value| value > idle + off * span);
    Ok(above.into_iter().filter_map(starting_at_its_rise).collect())
}

/// Gives each stretch its height as its code, the same for all that are about equally high.
fn coded(x: &[f64], stretches: &[Range<usize>], span: f64) -> Vec<Pulse> {
    let height = |stretch: &Range<usize>| median(&mut x[stretch.clone()].to_vec());
    let heights: Vec<f64> = stretches.iter().map(height).collect();
    let mut sorted = heights.clone();
    sorted.sort_by(f64::total_cmp);
    // Two digits of the span are all that an analog line can be trusted with.
    let decimals = 1 - span.log10().floor() as i32;
    let rounded = |value: f64| match 10f64.powi(decimals.abs()) {
        scale if decimals > 0 => (value * scale).round() / scale,
        _ => value.round(),
    };
    let levels: Vec<(f64, f64)> = sorted
        .chunk_by(|a, b| b - a < SAME_CODE * span)
        .map(|alike| (alike[alike.len() - 1], rounded(alike[alike.len() / 2])))
        .collect();
    let pulse = |(stretch, &height): (&Range<usize>, &f64)| {
        let level = levels.partition_point(|&(highest, _)| highest < height);
        Pulse { start: stretch.start, end: stretch.end, code: levels[level].1 }
    };
    stretches.iter().zip(&heights).map(pulse).collect()
}

/// A trigger line at `count` positions, which count its own samples from `start` on, `step` apart.
///
/// Each takes, of the samples since the position before, the one furthest from the line's usual
/// value. So a pulse between two positions is kept, and no value is made up.
pub fn resample_trigger(x: &[f64], start: f64, step: f64, count: usize) -> Result<Vec<f64>> {
    positive("the step", step)?;
    ensure!(!x.is_empty(), "the signal is empty");
    crate::memory::require(count, 1.0)?;
    let idle = median(&mut finite(x));
    // A position that rounding has put just under a sample is that sample's.
    let sample_at = |position: f64| ((position + 1e-9).max(0.0) as usize).min(x.len() - 1);
    let furthest = |i: usize| {
        let position = start + step * i as f64;
        let now = sample_at(position);
        // The last one also stands for the samples that come after it.
        let last = if i + 1 == count { sample_at(position + step - 1.0).max(now) } else { now };
        let first = if i == 0 { now } else { (sample_at(position - step) + 1).min(now) };
        let is_further = |a: f64, b: f64| (a - idle).abs() > (b - idle).abs();
        x[first..=last].iter().fold(x[now], |best, &v| if is_further(v, best) { v } else { best })
    };
    Ok((0..count).map(furthest).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts_and_codes(x: &[f64]) -> Vec<(usize, f64)> {
        pulses(x, None).unwrap().iter().map(|pulse| (pulse.start, pulse.code)).collect()
    }

    fn line(pulses: &[(usize, usize, f64)]) -> Vec<f64> {
        let mut x = vec![0.0; 400];
        pulses.iter().for_each(|&(start, end, code)| x[start..end].fill(code));
        x
    }

    #[test]
    fn a_digital_line_gives_each_code_however_small() {
        let x = line(&[(0, 5, 9.0), (50, 51, 1.0), (100, 130, 255.0), (130, 160, 3.0)]);
        assert_eq!(starts_and_codes(&x), [(50, 1.0), (100, 255.0), (130, 3.0)]);
    }

    #[test]
    fn an_analog_line_gives_one_pulse_and_one_code_through_noise() {
        let mut x = line(&[(50, 80, 4.98), (200, 230, 5.03), (300, 330, 2.0)]);
        x.iter_mut().enumerate().for_each(|(i, v)| *v += 0.02 * (i as f64 * 2.4).sin());
        assert_eq!(starts_and_codes(&x), [(50, 5.0), (200, 5.0), (300, 2.0)]);
    }

    #[test]
    fn a_gap_does_not_double_a_pulse() {
        let x = line(&[(50, 80, 5.0), (60, 65, f64::NAN)]);
        assert_eq!(starts_and_codes(&x), [(50, 5.0)]);
    }

    #[test]
    fn a_wave_is_refused() {
        let wave: Vec<f64> = (0..400).map(|i| (i as f64 * 2.4).sin()).collect();
        assert!(pulses(&wave, None).is_err());
    }

    #[test]
    fn a_pulse_between_two_new_samples_is_kept() {
        let x = line(&[(13, 15, 5.0), (397, 398, 7.0)]);
        let slow = resample_trigger(&x, 0.0, 10.0, 40).unwrap();
        assert_eq!(starts_and_codes(&slow), [(2, 5.0), (39, 7.0)]);
    }
}
