//! How one channel's spectrum changes over time.

use std::f64::consts::TAU;

use super::spectrum::Tapered;
use super::{Windows, correlate};
use crate::error::ensure;
use crate::samples::stretches;
use crate::simd::{F64, LANES, Simd, arch};
use crate::{Job, Matrix, Result, memory, parallel};

/// A thread takes about this many values of a spectrogram at a time.
const PIECE: usize = 1 << 14;
/// The wavelet turns by this many radians in a standard deviation, and reaches so many of those.
const RADIANS: f64 = 6.0;
const REACH: f64 = 5.0;
/// With more taps than this for each sample passed, the FFT is quicker than the sums.
const MOST_TAPS_A_SAMPLE: usize = 400;

/// The number of a spectrogram's windows, and of its frequencies.
pub fn spectrogram_shape(rows: usize, windows: Windows) -> Result<(usize, usize)> {
    let (count, length) = (windows.require(rows)?, windows.length());
    ensure!(count.saturating_mul(length) < 1 << 29, "that is too many windows; lengthen the step");
    Ok((count, length / 2 + 1))
}

/// A row for each window: its density under a Hann taper, less its mean, at k · fs / length.
pub fn spectrogram(x: &[f64], windows: Windows, fs: f64, out: &mut [f64], job: &Job) -> Result<()> {
    let (tapered, width) = (Tapered::new(windows.length(), fs)?, windows.length() / 2 + 1);
    let needed = windows.count(x.len()) * width;
    ensure!(out.len() == needed, "the output must hold {needed} values, not {}", out.len());
    let together = PIECE.div_ceil(width);
    parallel::fill(out, together * width, |piece, out| {
        let mut tapered = tapered.clone();
        for (window, row) in (piece * together..).zip(out.chunks_exact_mut(width)) {
            row.fill(0.0);
            if !tapered.add_density(&x[windows.span(window, 1)], row) {
                row.fill(f64::NAN);
            }
        }
        job.check()
    })
}

/// A Morlet wavelet's real and imaginary taps, with zeros after them to fill whole vectors.
struct Wavelet {
    half: usize,
    parts: [Vec<f64>; 2],
}

impl Wavelet {
    fn new(frequency: f64, fs: f64) -> Result<Self> {
        let width = RADIANS * fs / (TAU * frequency);
        let half = (REACH * width) as usize;
        memory::require(half, 4.0)?;
        let taps = |wave: fn(f64) -> f64| {
            let tap = |i: usize| {
                let t = (i as f64 - half as f64) / width;
                2.0 / (width * TAU.sqrt()) * (-0.5 * t * t).exp() * wave(RADIANS * t)
            };
            let mut taps: Vec<f64> = (0..=2 * half).map(tap).collect();
            taps.resize(taps.len().next_multiple_of(2 * LANES), 0.0);
            taps
        };
        Ok(Self { half, parts: [taps(f64::cos), taps(f64::sin)] })
    }

    /// Its amplitude at `first` and every `step` samples on, in a stretch with no mean and no gap.
    fn amplitudes(&self, x: &[f64], first: usize, step: usize, out: &mut [f64]) -> Result<()> {
        let taps = self.parts[0].len();
        if taps <= MOST_TAPS_A_SAMPLE.saturating_mul(step) {
            by_sums(self, x, first, step, out);
            return Ok(());
        }
        let (real, imaginary) = (correlate(&self.parts[0], x)?, correlate(&self.parts[1], x)?);
        for (amplitude, at) in out.iter_mut().zip((first + taps - 1 - self.half..).step_by(step)) {
            *amplitude = real[at].hypot(imaginary[at]);
        }
        Ok(())
    }
}

#[pulp::with_simd(by_sums = arch())]
#[inline(always)]
fn by_sums_with<'a, S: Simd>(
    simd: S,
    wavelet: &'a Wavelet,
    x: &'a [f64],
    first: usize,
    step: usize,
    out: &'a mut [f64],
) {
    let ([real, imaginary], lanes) = (&wavelet.parts, F64::<S>::LANES);
    let mut at_an_end = vec![0.0; real.len()];
    for (amplitude, centre) in out.iter_mut().zip((first..).step_by(step)) {
        let whole = centre.checked_sub(wavelet.half).and_then(|at| x.get(at..at + real.len()));
        if whole.is_none() {
            for (i, value) in at_an_end.iter_mut().enumerate() {
                *value = x.get((centre + i).wrapping_sub(wavelet.half)).copied().unwrap_or(0.0);
            }
        }
        // Two sums of each part hide the latency of adding.
        let mut sums = [[F64::splat(simd, 0.0); 2]; 2];
        let samples = whole.unwrap_or(&at_an_end).chunks_exact(2 * lanes);
        let taps = real.chunks_exact(2 * lanes).zip(imaginary.chunks_exact(2 * lanes));
        for (samples, (real, imaginary)) in samples.zip(taps) {
            for k in 0..2 {
                let value = F64::load(simd, samples, k * lanes);
                sums[0][k] = value.mul_add(F64::load(simd, real, k * lanes), sums[0][k]);
                sums[1][k] = value.mul_add(F64::load(simd, imaginary, k * lanes), sums[1][k]);
            }
        }
        let (real, imaginary) = ((sums[0][0] + sums[0][1]).sum(), (sums[1][0] + sums[1][1]).sum());
        *amplitude = (real * real + imaginary * imaginary).sqrt();
    }
}

/// A row for each frequency: the amplitude that a Morlet wavelet finds at every `step`th sample. A
/// sine of amplitude one gives one.
pub fn scalogram(
    x: &[f64],
    frequencies: &[f64],
    step: usize,
    fs: f64,
    job: &Job,
) -> Result<Matrix> {
    ensure!(!x.is_empty() && step > 0, "the signal is empty");
    for frequency in frequencies {
        ensure!(
            *frequency <= 0.4 * fs && frequency * x.len() as f64 >= fs,
            "{frequency} Hz must be at most 40% of the rate, and have a whole period in the signal"
        );
    }
    let count = x.len().div_ceil(step);
    memory::require(frequencies.len().saturating_mul(count).saturating_add(x.len()), 1.0)?;
    let (stretches, mut centred) = (stretches(x), x.to_vec());
    for stretch in &stretches {
        let level = crate::numeric::mean(&x[stretch.clone()]);
        centred[stretch.clone()].iter_mut().for_each(|value| *value -= level);
    }
    let mut out = Matrix::zeros(frequencies.len(), count);
    job.expect(frequencies.len());
    parallel::each(out.values_mut().chunks_exact_mut(count).collect(), |i, row: &mut [f64]| {
        let wavelet = Wavelet::new(frequencies[i], fs)?;
        row.fill(f64::NAN);
        for stretch in &stretches {
            let (first, end) = (stretch.start.div_ceil(step), stretch.end.div_ceil(step));
            let values = &centred[stretch.clone()];
            wavelet.amplitudes(values, first * step - stretch.start, step, &mut row[first..end])?;
        }
        job.step()
    })?;
    Ok(out)
}
