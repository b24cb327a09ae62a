//! The causal filter. Channels run side by side in vector lanes.

use super::{Cascade, Section};
use crate::error::ensure;
use crate::simd::{F64, LANES, Simd, arch};
use crate::{Result, Samples};

/// What the filter assumes came before the first sample, and before the first after a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Zeros.
    Rest,
    /// That same sample for ever, so that an offset makes no burst.
    Steady,
}

/// A cascade with its state. The output does not depend on how the input is cut into chunks.
///
/// A steady start is computed by filtering the signal less its first value from rest. A flat
/// channel then leaves a high-pass as exact zeros, not as rounding noise that could be counted.
#[derive(Clone, Debug)]
pub struct Filter {
    cascade: Cascade,
    dc_gain: f64,
    start: Start,
    channels: usize,
    /// The value subtracted from each channel; NaN until the channel starts or restarts.
    origin: Vec<f64>,
    /// Two delays for each section, each as wide as `origin`.
    delays: Vec<f64>,
    /// NaN for each channel that has had a gap.
    gaps: Vec<f64>,
    lanes: Vec<f64>,
    output: Vec<f64>,
}

impl Filter {
    /// For so many channels, before any sample.
    pub fn new(cascade: &Cascade, channels: usize, start: Start) -> Self {
        let width = channels.next_multiple_of(LANES);
        Self {
            cascade: cascade.clone(),
            dc_gain: cascade.response(0.0, 1.0).re,
            start,
            channels,
            origin: vec![f64::NAN; width],
            delays: vec![0.0; 2 * cascade.sections().len() * width],
            gaps: vec![0.0; width],
            lanes: Vec::new(),
            output: Vec::new(),
        }
    }

    /// Filters the next chunk into `out`, which has the same size.
    pub fn push(&mut self, chunk: Samples<'_>, out: &mut [f64]) -> Result<()> {
        let channels = self.channels;
        ensure!(
            chunk.channels() == channels,
            "the filter takes {channels} channels, not {}",
            chunk.channels()
        );
        chunk.check_room(out)?;
        let mut scratch = Vec::new();
        for rows in chunk.tiles() {
            let span = rows.start * channels..rows.end * channels;
            out[span].copy_from_slice(self.tile(chunk.padded(rows, &mut scratch), false));
        }
        Ok(())
    }

    /// Filters `x` in place, from its last row to its first.
    pub(super) fn push_backward(&mut self, x: &mut [f64]) -> Result<()> {
        let channels = self.channels;
        let mut scratch = Vec::new();
        for rows in Samples::new(x, channels)?.tiles().rev() {
            let span = rows.start * channels..rows.end * channels;
            let filtered = self.tile(Samples::new(x, channels)?.padded(rows, &mut scratch), true);
            x[span].copy_from_slice(filtered);
        }
        Ok(())
    }

    pub(super) fn had_gap(&self) -> Vec<bool> {
        self.gaps[..self.channels].iter().map(|v| v.is_nan()).collect()
    }

    fn tile(&mut self, padded: &[f64], backward: bool) -> &[f64] {
        let len = padded.len() - LANES;
        self.output.resize(padded.len(), 0.0);
        self.lanes.resize(len / self.channels * LANES, 0.0);
        filter_tile(self, padded, backward);
        for &channel in self.cascade.bypassed().iter().filter(|&&c| c < self.channels) {
            for at in (channel..len).step_by(self.channels) {
                self.output[at] = padded[at];
            }
        }
        &self.output[..len]
    }
}

/// One section's coefficients, with the feedback ones negated.
#[derive(Clone, Copy)]
struct Coefficients<S: Simd>([F64<S>; 5]);

impl<S: Simd> Coefficients<S> {
    #[inline(always)]
    fn new(simd: S, Section { b, a }: &Section) -> Self {
        let v = F64::splat(simd, b[0]);
        Self([v, v.of(b[1]), v.of(b[2]), v.of(-a[0]), v.of(-a[1])])
    }

    /// One sample through the transposed direct form II.
    #[inline(always)]
    fn step(self, x: F64<S>, z: &mut [F64<S>; 2]) -> F64<S> {
        let [b0, b1, b2, a1, a2] = self.0;
        let y = b0.mul_add(x, z[0]);
        *z = [a1.mul_add(y, b1.mul_add(x, z[1])), a2.mul_add(y, b2 * x)];
        y
    }
}

#[pulp::with_simd(filter_tile = arch())]
#[inline(always)]
fn filter_tile_with<'a, S: Simd>(simd: S, filter: &'a mut Filter, x: &'a [f64], backward: bool) {
    let (channels, lanes) = (filter.channels, F64::<S>::LANES);
    let rows = (x.len() - LANES) / channels;
    let dc_gain = F64::splat(simd, filter.dc_gain);
    // The last group's spare lanes spill into the next row, where earlier groups overwrite them.
    for group in (0..channels).step_by(lanes).rev() {
        let origin = F64::load(simd, &filter.origin, group);
        let mut gaps = origin.gaps();
        for row in 0..rows {
            let v = F64::load(simd, x, row * channels + group) - origin;
            gaps += v.gaps();
            v.store(&mut filter.lanes, if backward { rows - 1 - row } else { row } * lanes);
        }
        let clean = !gaps.lanes().iter().take(channels - group).any(|v| v.is_nan());
        if clean {
            let mut done = 0;
            while done < filter.cascade.sections().len() {
                done += match filter.cascade.sections().len() - done {
                    1 => run_sections::<S, 1>(simd, filter, done, group, rows),
                    2 | 3 => run_sections::<S, 2>(simd, filter, done, group, rows),
                    _ => run_sections::<S, 4>(simd, filter, done, group, rows),
                };
            }
        } else {
            run_with_restarts(simd, filter, x, group, backward);
        }
        for row in 0..rows {
            let at = if backward { rows - 1 - row } else { row } * lanes;
            let y = F64::load(simd, &filter.lanes, at);
            let y = if clean { dc_gain.mul_add(origin, y) } else { y };
            y.store(&mut filter.output, row * channels + group);
        }
    }
}

/// Runs `N` sections over `filter.lanes` at once, which hides the latency of their feedback.
#[inline(always)]
fn run_sections<S: Simd, const N: usize>(
    simd: S,
    filter: &mut Filter,
    first: usize,
    group: usize,
    rows: usize,
) -> usize {
    let width = filter.origin.len();
    let sections = &filter.cascade.sections()[first..first + N];
    let mut coefficients = [Coefficients::new(simd, &sections[0]); N];
    let mut z = [[F64::splat(simd, 0.0); 2]; N];
    for s in 0..N {
        coefficients[s] = Coefficients::new(simd, &sections[s]);
        for d in 0..2 {
            z[s][d] = F64::load(simd, &filter.delays, (2 * (first + s) + d) * width + group);
        }
    }
    for row in filter.lanes.chunks_exact_mut(F64::<S>::LANES).take(rows) {
        let mut v = F64::load(simd, row, 0);
        for s in 0..N {
            v = coefficients[s].step(v, &mut z[s]);
        }
        v.store(row, 0);
    }
    for s in 0..N {
        for d in 0..2 {
            z[s][d].store(&mut filter.delays, (2 * (first + s) + d) * width + group);
        }
    }
    N
}

/// Filters a tile in which some channel starts, or has a gap.
#[inline(always)]
fn run_with_restarts<S: Simd>(simd: S, filter: &mut Filter, x: &[f64], group: usize, back: bool) {
    let (channels, width) = (filter.channels, filter.origin.len());
    let rows = (x.len() - LANES) / channels;
    let zero = F64::splat(simd, 0.0);
    let mut origin = F64::load(simd, &filter.origin, group);
    let mut gaps = F64::load(simd, &filter.gaps, group);
    for i in 0..rows {
        let sample = F64::load(simd, x, if back { rows - 1 - i } else { i } * channels + group);
        gaps += sample.gaps();
        let running = origin.is_number();
        let fresh = if filter.start == Start::Steady { sample } else { zero };
        origin = running.select(origin, fresh) + sample.gaps();
        let mut v = sample - origin;
        for (s, section) in filter.cascade.sections().iter().enumerate() {
            let at = 2 * s * width + group;
            let mut z = [
                running.select(F64::load(simd, &filter.delays, at), zero),
                running.select(F64::load(simd, &filter.delays, at + width), zero),
            ];
            v = Coefficients::new(simd, section).step(v, &mut z);
            z[0].store(&mut filter.delays, at);
            z[1].store(&mut filter.delays, at + width);
        }
        zero.of(filter.dc_gain).mul_add(origin, v).store(&mut filter.lanes, i * F64::<S>::LANES);
    }
    origin.store(&mut filter.origin, group);
    gaps.store(&mut filter.gaps, group);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn every_lane_follows_the_difference_equation() -> Result<()> {
        let cascade = Cascade::butterworth(crate::signal::Band(None, Some(90.0)), 2, 1000.0)?;
        let (Section { b, a }, x) = (cascade.sections()[0], noise(11 * 300, 0));
        let mut y = vec![0.0; x.len()];
        Filter::new(&cascade, 11, Start::Rest).push(Samples::new(&x, 11)?, &mut y)?;
        for i in 22..x.len() {
            let fed = b[0] * x[i] + b[1] * x[i - 11] + b[2] * x[i - 22];
            assert_near(y[i], fed - a[0] * y[i - 11] - a[1] * y[i - 22], 1e-12);
        }
        Ok(())
    }
}
