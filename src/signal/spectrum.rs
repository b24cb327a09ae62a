//! Power spectra.

use std::cell::RefCell;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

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
