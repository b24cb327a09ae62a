//! A few figures of every channel, and its share of a level, each in one pass over the rows.
//!
//! The rows are taken as one flat stream, so that every vector lane is used whatever their width.

use crate::simd::{Simd, arch};
use crate::{Result, Rows, parallel};

/// Rows are laid side by side until they are so many values wide.
const WIDE: usize = 64;
/// A thread takes about so many values at a time.
const PIECE: usize = 1 << 17;

/// The values in the whole rows that are laid side by side.
fn width(channels: usize) -> usize {
    WIDE.next_multiple_of(channels)
}

/// Each channel's least and greatest value, which are NaN if it is all gaps, and its count of gaps.
pub fn ranges(x: Rows<'_>) -> Result<Vec<[f64; 3]>> {
    let (channels, width) = (x.columns(), width(x.columns()));
    let pieces: Vec<&[f64]> = x.values().chunks(PIECE.next_multiple_of(width)).collect();
    let mut ranges = vec![[f64::NAN, f64::NAN, 0.0]; channels];
    for [lows, highs, gaps] in parallel::map(pieces.len(), |i| Ok(lane_ranges(pieces[i], width)))? {
        for lane in 0..width {
            let [low, high, count] = &mut ranges[lane % channels];
            *count += gaps[lane];
            if lows[lane] <= highs[lane] {
                (*low, *high) = (low.min(lows[lane]), high.max(highs[lane]));
            }
        }
    }
    Ok(ranges)
}

#[pulp::with_simd(lane_ranges = arch())]
#[inline(always)]
fn lane_ranges_with<S: Simd>(_simd: S, x: &[f64], width: usize) -> [Vec<f64>; 3] {
    let (mut lows, mut highs) = (vec![f64::INFINITY; width], vec![f64::NEG_INFINITY; width]);
    let mut gaps = vec![0.0; width];
    for row in x.chunks(width) {
        for (((low, high), gaps), &value) in lows.iter_mut().zip(&mut highs).zip(&mut gaps).zip(row)
        {
            let is_known = value.is_finite();
            *low = if is_known & (value < *low) { value } else { *low };
            *high = if is_known & (value > *high) { value } else { *high };
            *gaps += if is_known { 0.0 } else { 1.0 };
        }
    }
    [lows, highs, gaps]
}

/// Each channel's mean, its deviation, and the root mean square of its steps.
pub fn spreads(x: Rows<'_>) -> Vec<[f64; 3]> {
    let (channels, count) = (x.columns(), x.rows() as f64);
    let Some(first) = x.values().get(..channels) else { return vec![[f64::NAN; 3]; channels] };
    // Summing about the first value keeps a large offset from costing precision.
    let origins = first.repeat(width(channels) / channels);
    let lanes = lane_sums(&x.values()[channels..], x.values(), &origins);
    let of_channel = |channel: usize| {
        let total = |sums: &Vec<f64>| sums.iter().skip(channel).step_by(channels).sum::<f64>();
        let [sum, squares, steps] = lanes.each_ref().map(total);
        let variance = squares / count - (sum / count).powi(2);
        [first[channel] + sum / count, variance.abs().sqrt(), (steps / (count - 1.0)).sqrt()]
    };
    (0..channels).map(of_channel).collect()
}

#[pulp::with_simd(lane_sums = arch())]
#[inline(always)]
fn lane_sums_with<'a, S: Simd>(
    _simd: S,
    x: &'a [f64],
    earlier: &'a [f64],
    origins: &'a [f64],
) -> [Vec<f64>; 3] {
    let width = origins.len();
    let (mut sums, mut squares, mut steps) = (vec![0.0; width], vec![0.0; width], vec![0.0; width]);
    for (row, earlier) in x.chunks(width).zip(earlier.chunks(width)) {
        let totals = sums.iter_mut().zip(&mut squares).zip(&mut steps);
        let values = row.iter().zip(earlier).zip(origins);
        for (((sum, square), step), ((value, earlier), origin)) in totals.zip(values) {
            *sum += value - origin;
            *square += (value - origin) * (value - origin);
            *step += (value - earlier) * (value - earlier);
        }
    }
    [sums, squares, steps]
}

/// Fills `out` with each value over its channel's level, times `whole`.
pub fn shares(x: Rows<'_>, levels: &[f64], whole: f64, out: &mut [f64]) -> Result<()> {
    let levels = levels.repeat(width(x.columns()) / x.columns());
    let size = PIECE.next_multiple_of(levels.len());
    parallel::fill(out, size, |piece, out| {
        let rows = x.values()[piece * size..].chunks(levels.len());
        for (out, row) in out.chunks_mut(levels.len()).zip(rows) {
            for ((share, value), level) in out.iter_mut().zip(row).zip(&levels) {
                *share = value / level * whole;
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Samples;
    use crate::numeric::tests::{assert_near, noise};
    use crate::numeric::{dot, max, mean, min, variance};

    #[test]
    fn each_channel_has_the_figures_that_it_has_alone() -> Result<()> {
        for channels in [1, 3, 8, 70] {
            let x: Vec<f64> = noise(channels * 5001, 0).iter().map(|v| v + 1e6).collect();
            let rows = Rows::new(&x, channels)?;
            let (ranges, spreads) = (ranges(rows)?, spreads(rows));
            for channel in 0..channels {
                let alone = Samples::new(&x, channels)?.column(channel);
                let steps: Vec<f64> = alone.windows(2).map(|pair| pair[1] - pair[0]).collect();
                assert_eq!(ranges[channel], [min(&alone), max(&alone), 0.0]);
                assert_near(spreads[channel][0], mean(&alone), 1e-8);
                assert_near(spreads[channel][1], variance(&alone, 0).sqrt(), 1e-9);
                assert_near(spreads[channel][2], (dot(&steps, &steps) / 5000.0).sqrt(), 1e-9);
            }
        }
        Ok(())
    }

    #[test]
    fn a_range_passes_over_gaps_and_counts_them() -> Result<()> {
        let found =
            ranges(Rows::new(&[1.0, f64::NAN, f64::INFINITY, f64::NAN, -2.0, f64::NAN], 2)?)?;
        assert_eq!(found[0], [-2.0, 1.0, 1.0]);
        assert!(found[1][0].is_nan() && found[1][1].is_nan() && found[1][2] == 3.0);
        Ok(())
    }
}
