//! The comparator with hysteresis, and the count of its events in each window.

use std::collections::VecDeque;

use crate::error::{ensure, not_negative};
use crate::signal::Windows;
use crate::simd::{F64, LANES, Simd, arch, read_ahead};
use crate::{Matrix, Result, Samples, parallel};

/// Counts the events of a whole signal: a row for each window, a column for each channel.
///
/// `threshold` and `hysteresis` are in the signal's unit. An event is a rise above the threshold
/// plus half of the hysteresis, after the signal was as far below it. Zero means no hysteresis.
pub fn count(
    x: Samples<'_>,
    threshold: &[f64],
    hysteresis: &[f64],
    windows: Windows,
) -> Result<Matrix> {
    let (total, channels) = (windows.require(x.rows())?, x.channels());
    let fresh = Counter::new(channels, threshold, hysteresis, windows)?;
    // Few pieces, since each may have to look far back for the state in which it starts.
    let size = total
        .div_ceil(16)
        .max((1 << 17) / (windows.step() * channels))
        .max(8 * windows.length() / windows.step())
        .max(1);
    crate::memory::require(total * channels, 1.25)?;
    let mut counts = Matrix::zeros(total, channels);
    parallel::fill(counts.values_mut(), size * channels, |piece, out| {
        let (span, mut counter, mut rows) = (
            windows.span(piece * size, out.len() / channels),
            fresh.clone(),
            Vec::with_capacity(out.len()),
        );
        counter.resume(x.slice(0..span.start));
        counter.push(x.slice(span), &mut rows)?;
        out.copy_from_slice(&rows);
        Ok(())
    })?;
    Ok(counts)
}

/// A comparator goes high above threshold + h/2 and low at or below threshold − h/2, and each
/// change from low to high is an event. The first sample, and the first after a gap, only sets
/// the state.
#[derive(Clone, Debug)]
pub struct Counter {
    channels: usize,
    windows: Windows,
    upper: Vec<f64>,
    lower: Vec<f64>,
    /// One where high, zero where low, NaN where the last sample was a gap or there was none.
    state: Vec<f64>,
    /// Events and valid samples so far. They are whole numbers, so their differences are exact.
    events: Vec<f64>,
    valid: Vec<f64>,
    /// Both totals for each channel, at the start of every open window.
    open: VecDeque<(f64, f64)>,
    position: u64,
    next_start: u64,
    next_end: u64,
}

/// One value for each channel, from one for all or one for each.
fn per_channel(name: &str, values: &[f64], channels: usize) -> Result<Vec<f64>> {
    ensure!(
        values.len() == 1 || values.len() == channels,
        "{name} has {} values for {channels} channels; give one, or one for each channel",
        values.len()
    );
    Ok(values.iter().copied().cycle().take(channels).collect())
}

impl Counter {
    /// `threshold` and `hysteresis` are in the signal's unit: one value, or one for each channel.
    pub fn new(
        channels: usize,
        threshold: &[f64],
        hysteresis: &[f64],
        windows: Windows,
    ) -> Result<Self> {
        let threshold = per_channel("threshold", threshold, channels)?;
        let hysteresis = per_channel("hysteresis", hysteresis, channels)?;
        let width = channels.next_multiple_of(LANES);
        let (mut upper, mut lower) = (vec![0.0; width], vec![0.0; width]);
        for (c, (&level, &band)) in threshold.iter().zip(&hysteresis).enumerate() {
            ensure!(level.is_finite(), "a threshold must be a finite number, not {level}");
            let half = not_negative("hysteresis", band)? / 2.0;
            (upper[c], lower[c]) = (level + half, level - half);
        }
        Ok(Self {
            channels,
            windows,
            upper,
            lower,
            state: vec![f64::NAN; width],
            events: vec![0.0; width],
            valid: vec![0.0; width],
            open: VecDeque::new(),
            position: 0,
            next_start: 0,
            next_end: windows.length() as u64,
        })
    }

    /// Takes the state that `past` leaves, which its last sample outside the hysteresis sets.
    fn resume(&mut self, past: Samples<'_>) {
        for c in 0..self.channels {
            let mut back = (0..past.rows()).rev().map(|row| past.get(row, c)).peekable();
            if back.peek().is_some_and(|last| last.is_finite()) {
                let decisive = back.find(|&v| !(v > self.lower[c] && v <= self.upper[c]));
                self.state[c] =
                    f64::from(decisive.is_some_and(|v| v.is_finite() && v > self.upper[c]));
            }
        }
    }

    /// Appends a row for each window that the chunk completes: NaN where a channel had a gap.
    pub fn push(&mut self, chunk: Samples<'_>, counts: &mut Vec<f64>) -> Result<()> {
        let channels = self.channels;
        ensure!(
            chunk.channels() == channels,
            "expected {channels} channels, not {}",
            chunk.channels()
        );
        let (length, step) = (self.windows.length() as f64, self.windows.step() as u64);
        let mut scratch = Vec::new();
        let mut row = 0;
        while row < chunk.rows() {
            if self.position == self.next_start {
                self.open.extend(
                    self.events.iter().copied().zip(self.valid.iter().copied()).take(channels),
                );
                self.next_start += step;
            }
            let boundary = self.next_start.min(self.next_end) - self.position;
            let rows = (chunk.rows() - row).min(boundary.min(256) as usize);
            compare(self, chunk.padded(row..row + rows, &mut scratch));
            row += rows;
            self.position += rows as u64;
            if self.position == self.next_end {
                counts.extend(self.open.drain(..channels).enumerate().map(
                    |(c, (events, valid))| {
                        if self.valid[c] - valid == length {
                            self.events[c] - events
                        } else {
                            f64::NAN
                        }
                    },
                ));
                self.next_end += step;
            }
        }
        Ok(())
    }
}

#[pulp::with_simd(compare = arch())]
#[inline(always)]
fn compare_with<'a, S: Simd>(simd: S, counter: &'a mut Counter, x: &'a [f64]) {
    let (lanes, mut group) = (F64::<S>::LANES, 0);
    while group < counter.channels {
        group += lanes
            * if group + lanes < counter.channels {
                compare_groups::<S, 2>(simd, counter, x, group)
            } else {
                compare_groups::<S, 1>(simd, counter, x, group)
            };
    }
}

/// Runs `N` vectors of channels at once, which hides the latency of each comparator's state.
#[inline(always)]
fn compare_groups<S: Simd, const N: usize>(
    simd: S,
    counter: &mut Counter,
    x: &[f64],
    first: usize,
) -> usize {
    let (channels, lanes, zero) = (counter.channels, F64::<S>::LANES, F64::splat(simd, 0.0));
    let rows = (x.len() - LANES) / channels;
    let [mut upper, mut lower, mut events, mut total] = [[zero; N]; 4];
    let mut high = [zero.gt(zero); N];
    for k in 0..N {
        let group = first + k * lanes;
        upper[k] = F64::load(simd, &counter.upper, group);
        lower[k] = F64::load(simd, &counter.lower, group);
        events[k] = F64::load(simd, &counter.events, group);
        total[k] = F64::load(simd, &counter.state, group);
        high[k] = total[k].gt(zero);
    }
    for row in x[first..].windows(N * lanes).step_by(channels).take(rows) {
        for k in 0..N {
            read_ahead(&row[k * lanes..]);
            let sample = F64::load(simd, row, k * lanes);
            let above = sample.gt(upper[k]);
            events[k].count(above.and_not(high[k]));
            high[k] = high[k].and(sample.gt(lower[k])).or(above);
            total[k] += sample;
        }
    }
    for k in 0..N {
        let group = first + k * lanes;
        if total[k].lanes().iter().take(channels - group).all(|v| v.is_finite()) {
            high[k].select(zero.of(1.0), zero).store(&mut counter.state, group);
            events[k].store(&mut counter.events, group);
            let valid = F64::load(simd, &counter.valid, group) + zero.of(rows as f64);
            valid.store(&mut counter.valid, group);
        } else {
            compare_with_gaps(simd, counter, x, group);
        }
    }
    N
}

#[inline(always)]
fn compare_with_gaps<S: Simd>(simd: S, counter: &mut Counter, x: &[f64], group: usize) {
    let (channels, zero) = (counter.channels, F64::splat(simd, 0.0));
    let upper = F64::load(simd, &counter.upper, group);
    let lower = F64::load(simd, &counter.lower, group);
    let state = F64::load(simd, &counter.state, group);
    let mut events = F64::load(simd, &counter.events, group);
    let mut valid = F64::load(simd, &counter.valid, group);
    let (mut high, mut known) = (state.gt(zero), state.is_number());
    for row in 0..(x.len() - LANES) / channels {
        let sample = F64::load(simd, x, row * channels + group);
        let above = sample.gt(upper);
        events.count(above.and(known).and_not(high));
        known = sample.gaps().is_number();
        valid.count(known);
        high = high.and(sample.gt(lower)).or(above).and(known);
    }
    let state = known.select(high.select(zero.of(1.0), zero), zero.of(f64::NAN));
    state.store(&mut counter.state, group);
    events.store(&mut counter.events, group);
    valid.store(&mut counter.valid, group);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::tone;

    #[test]
    fn a_tone_crosses_once_in_each_period() -> Result<()> {
        let counts =
            count(Samples::single(&tone(1300, 10.0)), &[0.5], &[0.0], Windows::new(130, 130)?)?;
        assert_eq!(counts.values(), [13.0; 10]);
        Ok(())
    }

    #[test]
    fn hysteresis_ignores_a_ripple_and_a_gap_spoils_only_its_window() -> Result<()> {
        let x = [0.0, 1.3, 0.9, 1.3, 0.0, f64::NAN, 0.0, 0.0, 0.0, 1.3, 0.7, 1.3];
        let counts = count(Samples::single(&x), &[1.0], &[0.4], Windows::new(4, 4)?)?;
        assert_eq!(format!("{:?}", counts.values()), "[1.0, NaN, 2.0]");
        Ok(())
    }
}
