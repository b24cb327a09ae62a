//! The measures by which a study's trials are screened. The verdicts need the other trials too.

use serde::Serialize;

use super::quality::{clipped, mains};
use crate::error::positive;
use crate::matrix::all_finite;
use crate::numeric::{finite, max, mean, median, min, quantile};
use crate::signal::{each_channel, welch};
use crate::{Result, Samples};

/// In seconds. A block's mean holds what is slower than about 10 Hz, and its variance the EMG.
const BLOCK: f64 = 0.05;
/// A line through fewer samples would take the EMG with it.
const SHORTEST_BLOCK: usize = 8;
/// A level is the median of so many blocks, which a spike in one or two of them cannot move.
const BLOCKS_OF_A_LEVEL: usize = 5;
/// Only a step of so many times the loud level may be a stray sample.
const STRAY_STEP: f64 = 5.0;
/// A stray lies so many times as far out as its neighbours do, but for the few that may be with it.
const STRAY_OVER_NEIGHBOURS: f64 = 3.0;
const LONGEST_STRAY: usize = 3;
/// On each side. At a low rate, a block has too few to show the burst that a peak belongs to.
const FEWEST_NEIGHBOURS: usize = 40;
/// A motor unit near the electrode gives spikes too, but many. A stray is so many times their size.
const STRAY_OVER_PEAKS: f64 = 2.5;
/// In seconds. A shorter spectrum cannot part 50 Hz from 60.
const SHORTEST_SPECTRUM: f64 = 0.25;
/// Hum is as strong at rest as in a burst, so its power is at most this many times that of rest.
const HUM_OVER_QUIET: f64 = 2.0;
/// A channel bursts if its loud level is so many times its quiet one.
const BURSTS: f64 = 2.5;
/// An input with no electrode is this much weaker than the others' bursts, and than their rest.
const UNUSED_UNDER_LOUD: f64 = 30.0;
const UNUSED_UNDER_QUIET: f64 = 3.0;

/// One channel of one trial. Shares are from 0 to 1, sizes in its unit, and times in seconds.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Screening {
    /// Of the samples, those that are gaps.
    pub gap_share: f64,
    /// Of the time, that in which it does not vary.
    pub flat_share: f64,
    /// Of the samples, those that pile up at an extreme.
    pub clipped_share: f64,
    /// Of the power, that which is steady hum.
    pub mains_share: f64,
    /// 50 or 60, or NaN with no hum.
    pub mains_frequency: f64,
    /// The RMS of the hum.
    pub mains_size: f64,
    /// The RMS where it is quiet.
    pub quiet: f64,
    /// The RMS where it is loud.
    pub loud: f64,
    /// How far out the worst stray sample lies. Zero if there is none.
    pub stray_size: f64,
    /// When that came.
    pub stray_time: f64,
    /// How far the baseline moves from its usual place.
    pub movement_size: f64,
    /// When it was furthest.
    pub movement_time: f64,
    /// Whether it seems to be an input with no electrode.
    pub unused: bool,
    /// The same for channels that have the same samples.
    pub checksum: i64,
}

/// A block's mean, and its variance about a straight line.
fn mean_and_power(block: &[f64]) -> (f64, f64) {
    let count = block.len() as f64;
    let (mut sum, mut squares, mut along) = (0.0, 0.0, 0.0);
    for (place, value) in block.iter().enumerate() {
        let change = value - block[0];
        sum += change;
        squares += change * change;
        along += change * (place as f64 - (count - 1.0) / 2.0);
    }
    let of_the_line = along * along / (count * (count * count - 1.0) / 12.0);
    let power = (squares - sum * sum / count - of_the_line) / (count - 2.0);
    (block[0] + sum / count, if power < 0.0 { 0.0 } else { power })
}

/// The size and the place of the worst stray sample.
fn worst_stray(x: &[f64], reach: usize, loud: f64) -> (f64, usize) {
    let (mut worst, mut judged_until) = ((0.0, 0), 0);
    for (before, pair) in x.windows(2).enumerate() {
        let is_steep = (pair[1] - pair[0]).abs() > STRAY_STEP * loud;
        if !is_steep || before < judged_until {
            continue;
        }
        judged_until = before + reach / 2;
        let mut near = finite(&x[before.saturating_sub(reach)..x.len().min(before + reach + 1)]);
        let centre = median(&mut near);
        near.iter_mut().for_each(|value| *value = (*value - centre).abs());
        near.sort_unstable_by(|a, b| b.total_cmp(a));
        let stands_out = |others: &f64| near[0] > STRAY_OVER_NEIGHBOURS * others;
        if near.get(LONGEST_STRAY).is_some_and(stands_out) && near[0] > worst.0 {
            worst = (near[0], before + 1);
        }
    }
    worst
}

/// The peak that one in twenty blocks pass, and at least two.
fn usual_peak(x: &[f64], length: usize, means: &[f64]) -> f64 {
    let peak = |(block, mean): (&[f64], &f64)| (max(block) - mean).max(mean - min(block));
    let mut peaks = finite(&x.chunks_exact(length).zip(means).map(peak).collect::<Vec<_>>());
    peaks.sort_unstable_by(|a, b| b.total_cmp(a));
    peaks.get((peaks.len() / 20).max(2)).copied().unwrap_or(0.0)
}

fn checksum(x: &[f64]) -> i64 {
    // Knuth's multiplier, 2⁶⁴ over the golden ratio, spreads each bit over the whole word.
    let mix = |sum: u64, value: &f64| {
        (sum.rotate_left(29) ^ value.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    x.iter().fold(x.len() as u64, mix) as i64
}

/// The share of the power that is steady hum, its frequency, and its RMS.
fn hum(x: &[f64], fs: f64, quiet: f64) -> Result<(f64, f64, f64)> {
    let length = x.len().min(fs.round() as usize);
    if (length as f64) < SHORTEST_SPECTRUM * fs || length < SHORTEST_BLOCK {
        return Ok((0.0, f64::NAN, 0.0));
    }
    let (density, resolution) = (welch(x, length, fs)?.density, fs / length as f64);
    let (share, frequency) = mains(&density, resolution);
    let total = density.iter().sum::<f64>() * resolution;
    let power = (share * total).min(HUM_OVER_QUIET * quiet * quiet);
    Ok((power / total, frequency, power.sqrt()))
}

fn of_channel(x: &[f64], fs: f64) -> Result<Screening> {
    let length = ((BLOCK * fs).round() as usize).max(SHORTEST_BLOCK);
    let (means, powers): (Vec<f64>, Vec<f64>) = x.chunks_exact(length).map(mean_and_power).unzip();
    let known = finite(&powers);
    let live: Vec<f64> = known.iter().copied().filter(|&power| power > 0.0).collect();
    let level = |blocks: &[f64]| median(&mut blocks.to_vec()).sqrt();
    let span = BLOCKS_OF_A_LEVEL.min(live.len()).max(1);
    let mut levels: Vec<f64> = live.windows(span).step_by(2).map(level).collect();
    let (quiet, loud) = (quantile(&mut levels, 0.05), quantile(&mut levels, 0.95));

    let baseline = median(&mut finite(&means));
    let moves = means.iter().map(|mean| (mean - baseline).abs()).enumerate();
    let furthest = moves.filter(|(_, size)| size.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1));
    let (moved_at, movement_size) = furthest.unwrap_or((0, 0.0));
    let (mut stray_size, stray_at) = worst_stray(x, length.max(FEWEST_NEIGHBOURS), loud);
    if stray_size > 0.0 && stray_size < STRAY_OVER_PEAKS * usual_peak(x, length, &means) {
        stray_size = 0.0;
    }
    let (mains_share, mains_frequency, mains_size) = hum(x, fs, quiet)?;
    let without_gaps = (!all_finite(x)).then(|| finite(x));
    let valid = without_gaps.as_deref().unwrap_or(x);
    let is_flat = |blocks: &[f64]| f64::from(blocks.iter().all(|&power| power == 0.0));
    Ok(Screening {
        gap_share: 1.0 - valid.len() as f64 / x.len() as f64,
        flat_share: mean(&known.chunks(BLOCKS_OF_A_LEVEL).map(is_flat).collect::<Vec<_>>()),
        clipped_share: clipped(valid),
        mains_share,
        mains_frequency,
        mains_size,
        quiet,
        loud,
        stray_size,
        stray_time: stray_at as f64 / fs,
        movement_size,
        movement_time: (moved_at as f64 + 0.5) * length as f64 / fs,
        unused: false,
        checksum: checksum(x),
    })
}

/// Which inputs have no electrode. Each has its quiet and its loud level, and its unit's number.
pub(super) fn unused(levels: &[(f64, f64)], units: &[u32]) -> Vec<bool> {
    let bursts = |&(quiet, loud): &(f64, f64)| loud > BURSTS * quiet;
    let is_unused = |(level, unit): (&(f64, f64), &u32)| {
        let alike = levels.iter().zip(units).filter(|(_, other)| *other == unit);
        let working = alike.map(|(level, _)| *level).filter(bursts);
        let (mut quiet, mut loud): (Vec<f64>, Vec<f64>) = working.unzip();
        UNUSED_UNDER_LOUD * level.1 < median(&mut loud)
            && UNUSED_UNDER_QUIET * level.1 < median(&mut quiet)
    };
    levels.iter().zip(units).map(is_unused).collect()
}

/// `units` numbers each channel's unit, since only like channels can be compared.
pub fn screen(x: Samples<'_>, fs: f64, units: &[u32]) -> Result<Vec<Screening>> {
    positive("fs", fs)?;
    let mut channels = each_channel(x, 1.0, |_, column| of_channel(column, fs))?;
    let levels: Vec<_> = channels.iter().map(|channel| (channel.quiet, channel.loud)).collect();
    for (channel, is_unused) in channels.iter_mut().zip(unused(&levels, units)) {
        channel.unused = is_unused;
    }
    Ok(channels)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_line_has_no_power() {
        let line: Vec<f64> = (0..9).map(|place| 5.0 + 2.0 * f64::from(place)).collect();
        let (mean, power) = mean_and_power(&line);
        assert!((mean - 13.0).abs() < 1e-12 && power < 1e-12);
    }

    #[test]
    fn a_spike_is_a_stray_and_a_step_is_none() {
        let wave = |place: i32| f64::from(place).sin();
        let mut x: Vec<f64> = (0..200).map(wave).collect();
        x[120] = 50.0;
        assert_eq!(worst_stray(&x, 20, 1.0).1, 120);
        x[120..].iter_mut().for_each(|value| *value += 50.0);
        x[120] -= 50.0;
        assert_eq!(worst_stray(&x, 20, 1.0).0, 0.0);
    }
}
