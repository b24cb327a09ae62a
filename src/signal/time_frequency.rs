//! How one channel's spectrum changes over time.

use std::f64::consts::TAU;

use super::{Windows, correlate, welch};
use crate::error::ensure;
use crate::samples::stretches;
use crate::{Job, Matrix, Result, parallel};

/// A row for each window: its density under a Hann taper, less its mean, at k · fs / length.
pub fn spectrogram(x: &[f64], windows: Windows, fs: f64) -> Result<Matrix> {
    let (count, length) = (windows.require(x.len())?, windows.length());
    ensure!(count.saturating_mul(length) < 1 << 29, "that is too many windows; lengthen the step");
    let rows = parallel::map(count, |w| Ok(welch(&x[windows.span(w, 1)], length, fs)?.density))?;
    Matrix::new(rows.concat(), length / 2 + 1)
}

/// A row for each frequency: the amplitude that a Morlet wavelet of six radians to a standard
/// deviation finds, at every `step`th sample. A sine of amplitude one gives one.
pub fn scalogram(
    x: &[f64],
    frequencies: &[f64],
    step: usize,
    fs: f64,
    job: &Job,
) -> Result<Matrix> {
    ensure!(!x.is_empty() && step > 0, "the signal is empty");
    job.expect(frequencies.len());
    let rows = parallel::map(frequencies.len(), |i| {
        let frequency = frequencies[i];
        ensure!(
            frequency <= 0.4 * fs && frequency * x.len() as f64 >= fs,
            "{frequency} Hz must be at most 40% of the rate, and have a whole period in the signal"
        );
        let width = 6.0 * fs / (TAU * frequency);
        let half = (5.0 * width) as usize;
        let wave = |part: fn(f64) -> f64| {
            let tap = |t: f64| {
                2.0 / (width * TAU.sqrt())
                    * (-0.5 * (t / width).powi(2)).exp()
                    * part(6.0 * t / width)
            };
            (0..=2 * half).map(|i| tap(i as f64 - half as f64)).collect::<Vec<_>>()
        };
        let (waves, mut row) =
            ([wave(f64::cos), wave(f64::sin)], vec![f64::NAN; x.len().div_ceil(step)]);
        for stretch in stretches(x) {
            let level = crate::numeric::mean(&x[stretch.clone()]);
            let centred: Vec<f64> = x[stretch.clone()].iter().map(|v| v - level).collect();
            let [real, imaginary] = [0, 1].map(|part| correlate(&waves[part], &centred));
            for at in (stretch.start.next_multiple_of(step)..stretch.end).step_by(step) {
                row[at / step] =
                    real[at - stretch.start + half].hypot(imaginary[at - stretch.start + half]);
            }
        }
        job.step().map(|()| row)
    })?;
    Matrix::new(rows.concat(), x.len().div_ceil(step))
}
