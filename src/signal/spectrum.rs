//! Power spectra and correlation, through the FFT.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use super::Windows;
use crate::Result;
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{dot, mean};

thread_local! {
    /// Planning costs more than a short transform, and a planner keeps its plans.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// Takes one-sided periodograms of one length, reusing its buffers.
pub struct Periodogram {
    fft: Arc<dyn RealToComplex<f64>>,
    input: Vec<f64>,
    bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
    power: Vec<f64>,
}

impl Periodogram {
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
        for (k, (power, bin)) in self.power.iter_mut().zip(&self.bins).enumerate() {
            let sides = if k == 0 || 2 * k == length { 1.0 } else { 2.0 };
            *power = sides * scale * bin.norm_sqr();
        }
        &self.power
    }
}

/// A power spectral density, in the signal's unit squared per Hz, at k · fs / length.
pub struct Welch {
    pub density: Vec<f64>,
    /// Segments that were averaged, and those left out for a gap.
    pub used: usize,
    pub skipped: usize,
}

/// Welch's estimate as SciPy's defaults give it: Hann segments of `length` that overlap by half,
/// each less its mean. With no whole segment free of gaps, the density is NaN.
pub fn welch(x: &[f64], length: usize, fs: f64) -> Result<Welch> {
    ensure!(length >= 4, "a spectrum needs a window of at least 4 samples");
    let windows = Windows::new(length, length - length / 2)?;
    let count = windows.require(x.len())?;
    let hann: Vec<f64> =
        (0..length).map(|i| 0.5 - 0.5 * (TAU * i as f64 / length as f64).cos()).collect();
    let mut periodogram = Periodogram::new(length);
    let (mut density, mut used) = (vec![0.0; length / 2 + 1], 0);
    let mut tapered = vec![0.0; length];
    for segment in (0..count).map(|w| &x[windows.span(w, 1)]).filter(|s| all_finite(s)) {
        let level = mean(segment);
        tapered.iter_mut().zip(segment).zip(&hann).for_each(|((t, v), h)| *t = (v - level) * h);
        density.iter_mut().zip(periodogram.power(&tapered)).for_each(|(d, p)| *d += p);
        used += 1;
    }
    let scale = (length as f64).powi(2) / (fs * dot(&hann, &hann) * used as f64);
    density.iter_mut().for_each(|d| *d *= scale);
    Ok(Welch { density, used, skipped: count - used })
}

/// Σ a[n] · b[n + lag], for each lag from 1 − `a.len()` to `b.len()` − 1. Neither may be empty.
pub fn correlate(a: &[f64], b: &[f64]) -> Vec<f64> {
    let lags = a.len() + b.len() - 1;
    let size = lags.next_power_of_two().max(2);
    // A planner of its own, since plans this large should not be kept.
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let transform = |mut x: Vec<f64>| {
        x.resize(size, 0.0);
        let mut bins = forward.make_output_vec();
        forward.process(&mut x, &mut bins).expect("the sizes are the plan's");
        bins
    };
    let mut product = transform(a.iter().rev().copied().collect());
    product.iter_mut().zip(transform(b.to_vec())).for_each(|(p, b)| *p *= b / size as f64);
    (product[0].im, product[size / 2].im) = (0.0, 0.0);
    let mut out = inverse.make_output_vec();
    inverse.process(&mut product, &mut out).expect("the sizes are the plan's");
    out.truncate(lags);
    out
}
