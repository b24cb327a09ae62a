//! From one lead to its slow part and the energy of its QRS band, at a little over 110 Hz.
//!
//! It is one loop, and not [`crate::signal::Filter`]: that fills vectors with channels, and with
//! a single one it took most of the time that the benchmark allows.

use crate::Result;
use crate::signal::{Band, Cascade, Section};
use crate::simd::{Simd, arch};

/// The seconds over which the energy is smoothed.
pub const SMOOTHING: f64 = 0.13;

#[derive(Default)]
pub struct Filtered {
    pub slow: Vec<f64>,
    pub energy: Vec<f64>,
}

pub struct Energy {
    pub band: QrsBand,
    taps: Vec<f64>,
    squares: Vec<f64>,
}

impl Energy {
    pub fn new(fs: f64) -> Result<Self> {
        let band = QrsBand::new(fs)?;
        let count = (SMOOTHING * band.rate).round() as usize;
        let taps = (1..count).map(|i| i.min(count - i) as f64).collect();
        Ok(Self { band, taps, squares: vec![0.0; count - 2] })
    }

    pub fn push(&mut self, samples: &[f64]) -> Filtered {
        let mut out = Filtered::default();
        self.band.push(samples, &mut out.slow, &mut self.squares);
        smooth(&self.squares, &self.taps, &mut out.energy);
        self.squares.drain(..out.energy.len());
        out
    }
}

#[derive(Clone, Copy)]
pub struct QrsBand {
    /// Samples are summed in blocks of this many, down to `rate`.
    pub block: usize,
    pub rate: f64,
    sections: [Section; 3],
    delays: [[f64; 2]; 3],
    /// The last value that was no gap, and what is added so that a gap's end makes no step. That
    /// is NaN during a gap, and before the first value.
    held: f64,
    offset: f64,
    /// The block so far.
    sum: f64,
    count: usize,
}

impl QrsBand {
    fn new(fs: f64) -> Result<Self> {
        let block = ((fs / 110.0) as usize).max(1);
        let rate = fs / block as f64;
        let cascade = Cascade::butterworth(Band(None, Some(24.0)), 4, rate)?
            .then(Cascade::butterworth(Band(Some(8.0), None), 2, rate)?);
        let sections = std::array::from_fn(|i| cascade.sections()[i]);
        Ok(Self {
            block,
            rate,
            sections,
            delays: [[0.0; 2]; 3],
            held: 0.0,
            offset: f64::NAN,
            sum: 0.0,
            count: 0,
        })
    }

    fn push(&mut self, samples: &[f64], slow: &mut Vec<f64>, squares: &mut Vec<f64>) {
        // A copy, which the compiler can keep in registers.
        let mut state = *self;
        let (count, firsts) =
            ((state.count + samples.len()) / state.block, (slow.len(), squares.len()));
        slow.resize(firsts.0 + count, 0.0);
        squares.resize(firsts.1 + count, 0.0);
        let mut out = slow[firsts.0..].iter_mut().zip(&mut squares[firsts.1..]);
        for &value in samples {
            if (value + state.offset).is_finite() {
                state.held = value + state.offset;
            } else {
                state.offset = if value.is_finite() { state.held - value } else { f64::NAN };
            }
            (state.sum, state.count) = (state.sum + state.held, state.count + 1);
            if state.count == state.block {
                let (mut x, mut before) = (std::mem::take(&mut state.sum), 0.0);
                for (Section { b, a }, z) in state.sections.iter().zip(&mut state.delays) {
                    let y = b[0] * x + z[0];
                    before = x;
                    (*z, x) = ([b[1] * x + z[1] - a[0] * y, b[2] * x - a[1] * y], y);
                }
                state.count = 0;
                if let Some((slow, square)) = out.next() {
                    (*slow, *square) = (before, x * x);
                }
            }
        }
        *self = state;
    }
}

/// Appends the sum of `taps` times each run of as many `squares`.
#[pulp::with_simd(smooth = arch())]
#[inline(always)]
fn smooth_with<'a, S: Simd>(_simd: S, squares: &'a [f64], taps: &'a [f64], out: &'a mut Vec<f64>) {
    let first = out.len();
    out.resize(first + squares.len() + 1 - taps.len(), 0.0);
    for (i, tap) in taps.iter().enumerate() {
        for (sum, square) in out[first..].iter_mut().zip(&squares[i..]) {
            *sum += tap * square;
        }
    }
}
