//! Power spectra, through the FFT.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use super::Windows;
use crate::Result;
use crate::error::ensure;
use crate::numeric::dot;

thread_local! {
    /// Planning costs more than a short transform, and a planner keeps its plans.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// Takes one-sided periodograms of one length, reusing its buffers.
#[derive(Clone)]
pub struct Periodogram {
    fft: Arc<dyn RealToComplex<f64>>,
    input: Vec<f64>,
    bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
    power: Vec<f64>,
}

impl Periodogram {
    /// For transforms of `length` samples.
    pub fn new(length: usize) -> Self {
        let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(length));
        Self {
            input: fft.make_input_vec(),
            bins: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            power: vec![0.0; length / 2 + 1],
            fft,
        }
    }

    /// The power at k · fs / length for k from 0 to length / 2. It sums to the mean square.
    /// A shorter `x` is padded with zeros.
    pub fn power(&mut self, x: &[f64]) -> &[f64] {
        let length = self.input.len();
        self.input[..x.len()].copy_from_slice(x);
        self.input[x.len()..].fill(0.0);
        self.fft
            .process_with_scratch(&mut self.input, &mut self.bins, &mut self.scratch)
            .expect("the plan made these buffers");
        let scale = 1.0 / (length as f64 * x.len() as f64);
        for (power, bin) in self.power.iter_mut().zip(&self.bins) {
            *power = 2.0 * scale * bin.norm_sqr();
        }
        // These two frequencies have no mirror image.
        self.power[0] /= 2.0;
        if length.is_multiple_of(2) {
            self.power[length / 2] /= 2.0;
        }
        &self.power
    }
}

/// Takes the density of segments of one length, each less its mean and under a Hann taper.
#[derive(Clone)]
pub(super) struct Tapered {
    periodogram: Periodogram,
    hann: Vec<f64>,
    /// A product with these sums a segment in vector lanes.
    ones: Vec<f64>,
    segment: Vec<f64>,
    scale: f64,
}

impl Tapered {
    pub fn new(length: usize, fs: f64) -> Result<Self> {
        ensure!(length >= 4, "a spectrum needs a window of at least 4 samples");
        crate::memory::require(length, 16.0)?;
        let hann: Vec<f64> =
            (0..length).map(|i| 0.5 - 0.5 * (TAU * i as f64 / length as f64).cos()).collect();
        let scale = (length as f64).powi(2) / (fs * dot(&hann, &hann));
        let (ones, segment) = (vec![1.0; length], vec![0.0; length]);
        Ok(Self { periodogram: Periodogram::new(length), hann, ones, segment, scale })
    }

    /// Adds a segment's density to `sums`. False, with nothing added, if it holds a gap.
    pub fn add_density(&mut self, x: &[f64], sums: &mut [f64]) -> bool {
        let level = dot(x, &self.ones) / x.len() as f64;
        if !level.is_finite() {
            return false;
        }
        for ((to, value), taper) in self.segment.iter_mut().zip(x).zip(&self.hann) {
            *to = (value - level) * taper;
        }
        let powers = self.periodogram.power(&self.segment);
        sums.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power * self.scale);
        true
    }
}

/// A power spectral density, in the signal's unit squared per Hz, at k · fs / length.
pub struct Welch {
    /// From 0 Hz up to half the rate.
    pub density: Vec<f64>,
    /// The segments that were averaged.
    pub used: usize,
    /// The segments that were left out for a gap.
    pub skipped: usize,
}

/// Welch's estimate as SciPy's defaults give it: Hann segments of `length` that overlap by half,
/// each less its mean. With no whole segment free of gaps, the density is NaN.
pub fn welch(x: &[f64], length: usize, fs: f64) -> Result<Welch> {
    let mut tapered = Tapered::new(length, fs)?;
    let windows = Windows::new(length, length - length / 2)?;
    let (count, mut density) = (windows.require(x.len())?, vec![0.0; length / 2 + 1]);
    let used = (0..count).filter(|&w| tapered.add_density(&x[windows.span(w, 1)], &mut density));
    let used = used.count();
    density.iter_mut().for_each(|sum| *sum /= used as f64);
    Ok(Welch { density, used, skipped: count - used })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, tone};

    #[test]
    fn a_tone_has_half_a_unit_of_power_at_its_frequency() -> Result<()> {
        let density = welch(&tone(4000, 10.0), 500, 1000.0)?.density;
        assert_eq!(crate::numeric::argmax(&density), 50);
        assert_near(2.0 * density.iter().sum::<f64>(), 0.5, 1e-9);
        Ok(())
    }
}
