//! Trends and envelopes. A gap stays a gap.

use std::ops::Range;

use crate::matrix::all_finite;
use crate::samples::stretches;
use crate::simd::{Simd, arch};
use crate::{Job, Result, Samples, memory, parallel};

/// A thread takes at least this many values at a time, which stay in the cache.
const PIECE: usize = 1 << 15;

/// Fills `out` with one channel less its least-squares line.
pub fn detrend(x: &[f64], out: &mut [f64]) {
    let known = || x.iter().enumerate().filter(|(_, v)| v.is_finite()).map(|(i, &v)| (i as f64, v));
    // Summing about the first value keeps a large offset from costing precision.
    let origin = known().next().map_or(0.0, |(_, value)| value);
    let (count, times, values) =
        known().fold((0.0, 0.0, 0.0), |(n, ts, vs), (t, v)| (n + 1.0, ts + t, vs + (v - origin)));
    let (middle, level) = (times / count, origin + values / count);
    let (spread, product) = known().fold((0.0, 0.0), |(spread, product), (t, v)| {
        (spread + (t - middle) * (t - middle), product + (t - middle) * (v - level))
    });
    let slope = product / f64::max(spread, 0.5);
    for (i, (to, value)) in out.iter_mut().zip(x).enumerate() {
        *to = value - level - slope * (i as f64 - middle);
    }
}

/// One channel's RMS of the `length` samples round each one; at an end or a gap, of those there are.
pub fn moving_rms(x: &[f64], length: usize) -> Vec<f64> {
    let mut out = vec![f64::NAN; x.len()];
    for stretch in stretches(x) {
        // Sums restart every `length` samples, so that a loud past leaves no rounding error.
        let squares: Vec<f64> = x[stretch.clone()].iter().map(|v| v * v).collect();
        let (mut heads, mut tails) = (squares.clone(), squares);
        for (head, tail) in heads.chunks_mut(length).zip(tails.chunks_mut(length)) {
            (1..head.len()).for_each(|i| head[i] += head[i - 1]);
            (1..tail.len()).rev().for_each(|i| tail[i - 1] += tail[i]);
        }
        for (i, rms) in out[stretch].iter_mut().enumerate() {
            let (first, last) =
                (i.saturating_sub(length / 2), (i + (length - 1) / 2).min(heads.len() - 1));
            let sum = match (first % length == 0, first / length == last / length) {
                (true, _) => heads[last],
                (false, true) => tails[first],
                (false, false) => tails[first] + heads[last],
            };
            *rms = (sum / (last - first + 1) as f64).sqrt();
        }
    }
    out
}

/// Each row of `out` is the RMS of the `length` rows of `x` that start there. The rows are one flat
/// stream, so that every vector lane is used whatever the number of channels.
#[pulp::with_simd(whole_windows = arch())]
#[inline(always)]
fn whole_windows_with<'a, S: Simd>(
    _simd: S,
    x: &'a [f64],
    channels: usize,
    length: usize,
    out: &'a mut [f64],
) {
    let (block, share) = (length * channels, 1.0 / length as f64);
    let (mut tails, mut heads) = (vec![0.0; block], vec![0.0; block]);
    for (start, out) in (0..).step_by(block).zip(out.chunks_mut(block)) {
        // A window is the tail of one block and the head of the next. Nothing is ever subtracted.
        let (this, next) = (&x[start..start + block], &x[start + block..]);
        let sums = (&mut tails[..], &mut heads[..out.len()]);
        let mut done = 0;
        while done < channels {
            let sums = (&mut sums.0[done..], &mut sums.1[done..]);
            let (this, next) = (&this[done..], &next[done.min(next.len())..]);
            done += match channels - done {
                1 => running_squares::<1>(this, next, channels, sums),
                2..4 => running_squares::<2>(this, next, channels, sums),
                4..8 => running_squares::<4>(this, next, channels, sums),
                _ => running_squares::<8>(this, next, channels, sums),
            };
        }
        for ((rms, tail), head) in out.iter_mut().zip(&tails).zip(&heads) {
            *rms = ((tail + head) * share).sqrt();
        }
    }
}

/// For `N` channels side by side, each row's sum of squares from there to the end of `this`, and
/// that of the rows above it in `next`. Gives `N`.
#[inline(always)]
fn running_squares<const N: usize>(
    this: &[f64],
    next: &[f64],
    channels: usize,
    (tails, heads): (&mut [f64], &mut [f64]),
) -> usize {
    let (mut tail, mut head) = ([0.0; N], [0.0; N]);
    for (row, sums) in this.chunks(channels).zip(tails.chunks_mut(channels)).rev() {
        let row = &row[..N];
        for lane in 0..N {
            tail[lane] += row[lane] * row[lane];
        }
        sums[..N].copy_from_slice(&tail);
    }
    for (row, sums) in next.chunks(channels).zip(heads.chunks_mut(channels).skip(1)) {
        let row = &row[..N];
        for lane in 0..N {
            head[lane] += row[lane] * row[lane];
        }
        sums[..N].copy_from_slice(&head);
    }
    N
}

/// For rows near an end or a gap.
fn cut_windows(x: Samples<'_>, length: usize, rows: Range<usize>, out: &mut [f64]) {
    let first = rows.start.saturating_sub(length / 2);
    let part = x.slice(first..(rows.end + length / 2).min(x.rows()));
    for channel in (0..x.channels()).filter(|_| !rows.is_empty()) {
        let sizes = moving_rms(&part.column(channel), length);
        let pairs = out.chunks_exact_mut(x.channels()).zip(&sizes[rows.start - first..]);
        pairs.for_each(|(row, &size)| row[channel] = size);
    }
}

/// Fills `out`, which has the size of `x`, with each channel's [`moving_rms`].
pub fn rms_envelope(x: Samples<'_>, length: usize, out: &mut [f64], job: &Job) -> Result<()> {
    x.check_room(out)?;
    let (channels, before, after) = (x.channels(), length / 2, (length - 1) / 2);
    let size = (PIECE / channels).max(4 * length).min(x.rows()).max(1);
    memory::require(size * channels, 8.0)?;
    parallel::fill(out, size * channels, |piece, out| {
        let rows = piece * size..piece * size + out.len() / channels;
        let first = before.clamp(rows.start, rows.end);
        let end = x.rows().saturating_sub(after).clamp(first, rows.end);
        let (head, rest) = out.split_at_mut((first - rows.start) * channels);
        let (middle, tail) = rest.split_at_mut((end - first) * channels);
        if !middle.is_empty() {
            let mut scratch = Vec::new();
            whole_windows(
                x.padded(first - before..end + after, &mut scratch),
                channels,
                length,
                middle,
            );
        }
        if !all_finite(middle) {
            cut_windows(x, length, first..end, middle);
        }
        cut_windows(x, length, rows.start..first, head);
        cut_windows(x, length, end..rows.end, tail);
        job.check()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn the_envelope_is_the_rms_of_each_window() -> Result<()> {
        let (x, mut out) = (noise(40_000, 0), vec![0.0; 40_000]);
        rms_envelope(Samples::single(&x), 101, &mut out, &Job::default())?;
        for i in (0..x.len()).step_by(37) {
            let window = &x[i.saturating_sub(50)..x.len().min(i + 51)];
            assert_near(
                out[i],
                (crate::numeric::dot(window, window) / window.len() as f64).sqrt(),
                1e-12,
            );
        }
        Ok(())
    }

    #[test]
    fn a_straight_line_is_all_trend() {
        let mut out = [0.0; 4];
        detrend(&[5.0, 7.0, 9.0, 11.0], &mut out);
        assert_eq!(out, [0.0; 4]);
    }
}
