//! Some consecutive windows, with the intermediate results that their features share.

use std::cell::OnceCell;

use super::sums::{Sums, Terms, window_sums};
use super::time::{Hudgins, Powers};
use super::{Reference, moments, wavelet};
use crate::signal::{Periodogram, Windows};

pub struct Batch<'a> {
    /// The samples under the windows, padded as by `Samples::padded`.
    pub x: &'a [f64],
    pub channels: usize,
    pub windows: Windows,
    pub count: usize,
    pub fs: f64,
    pub reference: Option<&'a Reference>,
    descriptors: OnceCell<Sums>,
    bands: OnceCell<Vec<Vec<Vec<f64>>>>,
    hudgins: OnceCell<Sums>,
    powers: OnceCell<Sums>,
    by_channel: OnceCell<Vec<f64>>,
    spectra: OnceCell<Vec<f64>>,
    gaps: OnceCell<Vec<(usize, usize)>>,
}

impl<'a> Batch<'a> {
    pub fn new(
        x: &'a [f64],
        channels: usize,
        windows: Windows,
        count: usize,
        fs: f64,
        reference: Option<&'a Reference>,
    ) -> Self {
        Self {
            x,
            channels,
            windows,
            count,
            fs,
            reference,
            descriptors: OnceCell::new(),
            bands: OnceCell::new(),
            hudgins: OnceCell::new(),
            powers: OnceCell::new(),
            by_channel: OnceCell::new(),
            spectra: OnceCell::new(),
            gaps: OnceCell::new(),
        }
    }

    /// The samples in a window.
    pub fn n(&self) -> f64 {
        self.windows.length() as f64
    }

    pub fn sums<const N: usize>(&self, terms: impl Terms<N>) -> Sums {
        window_sums(terms, self.x, self.channels, self.windows, self.count)
    }

    pub fn hudgins(&self) -> &Sums {
        self.hudgins.get_or_init(|| self.sums(Hudgins))
    }

    pub fn powers(&self) -> &Sums {
        self.powers.get_or_init(|| self.sums(Powers))
    }

    /// One channel of one window.
    pub fn window(&self, window: usize, channel: usize) -> &[f64] {
        let rows = self.windows.span(0, self.count).end;
        let columns = self.by_channel.get_or_init(|| {
            let mut columns = Vec::with_capacity(rows * self.channels);
            for c in 0..self.channels {
                columns.extend((0..rows).map(|row| self.x[row * self.channels + c]));
            }
            columns
        });
        &columns[channel * rows..][self.windows.span(window, 1)]
    }

    pub fn descriptors(&self) -> &Sums {
        self.descriptors.get_or_init(|| moments::descriptors(self))
    }

    fn all_windows(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.count * self.channels)
            .map(|at| self.window(at / self.channels, at % self.channels))
    }

    /// The wavelet bands of one channel of one window.
    pub fn bands(&self, window: usize, channel: usize) -> &[Vec<f64>] {
        let all = self.bands.get_or_init(|| {
            self.all_windows().map(|x| wavelet::band_energies(x, self.fs)).collect()
        });
        &all[window * self.channels + channel]
    }

    /// |FFT / N|² of one channel of one window, padded to a power of two, below half the rate.
    pub fn spectrum(&self, window: usize, channel: usize) -> &[f64] {
        let padded = self.windows.length().next_power_of_two();
        let spectra = self.spectra.get_or_init(|| {
            let (mut periodogram, mut spectra) = (Periodogram::new(padded), Vec::new());
            let scale = padded as f64 / self.n();
            for x in self.all_windows() {
                let power = periodogram.power(x);
                spectra.push(power[0] * scale);
                spectra
                    .extend(power[1..padded / 2].iter().map(|both_sides| both_sides * scale / 2.0));
            }
            spectra
        });
        &spectra[(window * self.channels + channel) * padded / 2..][..padded / 2]
    }

    /// Each (window, channel) that holds a gap.
    fn gaps(&self) -> &[(usize, usize)] {
        self.gaps.get_or_init(|| {
            let mut gaps = Vec::new();
            for w in 0..self.count {
                let sums = self.hudgins().row(w, Hudgins::ABS);
                if !crate::matrix::all_finite(sums) {
                    gaps.extend(
                        (0..self.channels).filter(|&c| !sums[c].is_finite()).map(|c| (w, c)),
                    );
                }
            }
            gaps
        })
    }
}

/// Writes features into the output's columns, from left to right, and marks the gaps.
pub struct Output<'a> {
    values: &'a mut [f64],
    gaps: &'a [(usize, usize)],
    channels: usize,
    width: usize,
    column: usize,
}

impl<'a> Output<'a> {
    pub fn new(batch: &'a Batch<'_>, values: &'a mut [f64]) -> Self {
        let width = values.len() / batch.count;
        Self { values, gaps: batch.gaps(), channels: batch.channels, width, column: 0 }
    }

    /// One column for each channel, from `value(window, channel)`.
    pub fn each(&mut self, mut value: impl FnMut(usize, usize) -> f64) {
        self.by_row(1, |w, out| out.iter_mut().enumerate().for_each(|(c, o)| *o = value(w, c)));
    }

    /// One column for each channel, from one of the sums.
    pub fn map(&mut self, sums: &Sums, term: usize, value: impl Fn(f64) -> f64) {
        self.by_row(1, |w, out| {
            out.iter_mut().zip(sums.row(w, term)).for_each(|(o, &v)| *o = value(v))
        });
    }

    /// `count` columns for each channel in turn, from `fill(window, channel, values)`.
    pub fn several(&mut self, count: usize, mut fill: impl FnMut(usize, usize, &mut [f64])) {
        self.by_row(count, |w, out| {
            out.chunks_exact_mut(count).enumerate().for_each(|(c, o)| fill(w, c, o))
        });
    }

    /// `count` columns that join channels. A gap reaches them through the sums that they use.
    pub fn across(&mut self, count: usize, mut fill: impl FnMut(usize, &mut [f64])) {
        for (w, row) in self.values.chunks_exact_mut(self.width).enumerate() {
            fill(w, &mut row[self.column..][..count]);
        }
        self.column += count;
    }

    fn by_row(&mut self, count: usize, fill: impl FnMut(usize, &mut [f64])) {
        let first = self.column;
        self.across(count * self.channels, fill);
        for &(w, c) in self.gaps {
            self.values[w * self.width + first + c * count..][..count].fill(f64::NAN);
        }
    }
}
