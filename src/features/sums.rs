//! Sums over windows, shared between windows that overlap.
//!
//! The signal is cut into blocks of one step, each summed once. A window is then the tail of one
//! run of blocks plus the head of the next, so its cost does not depend on its length. Nothing is
//! ever subtracted: sums cannot drift, and a gap spoils only the windows that hold it.

use crate::signal::Windows;
use crate::simd::{F64, LANES, Simd, arch, read_ahead};

/// `N` quantities to be summed, each a function of up to three neighbouring samples.
pub trait Terms<const N: usize>: Copy {
    /// Adds the terms that start at `x[0]`. Only the first `reach` samples lie in the window.
    /// `row` is where they start.
    fn add<S: Simd>(self, sums: &mut [F64<S>; N], x: [F64<S>; 3], reach: usize, row: usize);
}

/// A sum for each window, term and channel.
pub struct Sums {
    values: Vec<f64>,
    terms: usize,
    channels: usize,
}

impl Sums {
    pub fn zeros(windows: usize, terms: usize, channels: usize) -> Self {
        Self {
            values: vec![0.0; windows * terms * channels.next_multiple_of(LANES)],
            terms,
            channels,
        }
    }

    #[inline(always)]
    fn at(&self, window: usize, term: usize) -> usize {
        (window * self.terms + term) * self.channels.next_multiple_of(LANES)
    }

    /// The sums of the channels from `group` on.
    #[inline(always)]
    pub fn vector<S: Simd>(&self, simd: S, window: usize, term: usize, group: usize) -> F64<S> {
        F64::load(simd, &self.values, self.at(window, term) + group)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, window: usize, term: usize, group: usize, values: F64<S>) {
        let at = self.at(window, term) + group;
        values.store(&mut self.values, at);
    }

    /// The channels' sums of one term in one window.
    #[inline]
    pub fn row(&self, window: usize, term: usize) -> &[f64] {
        &self.values[self.at(window, term)..][..self.channels]
    }
}

/// `x` is padded as by `Samples::padded`, and holds `count` windows.
pub fn window_sums<const N: usize>(
    terms: impl Terms<N>,
    x: &[f64],
    channels: usize,
    windows: Windows,
    count: usize,
) -> Sums {
    arch().dispatch(Task { terms, x, channels, windows, count })
}

struct Task<'a, T, const N: usize> {
    terms: T,
    x: &'a [f64],
    channels: usize,
    windows: Windows,
    count: usize,
}

impl<T: Terms<N>, const N: usize> pulp::WithSimd for Task<'_, T, N> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        sum_windows(simd, self)
    }
}

#[inline(always)]
fn sum_windows<S: Simd, T: Terms<N>, const N: usize>(simd: S, task: Task<'_, T, N>) -> Sums {
    let Task { terms, x, channels, windows, count } = task;
    let (length, step) = (windows.length(), windows.step());
    // The terms that have all three samples fill `whole` blocks and `part` rows of one more.
    let body = length.saturating_sub(2);
    let (whole, part) = (body / step, body % step);
    let zeros = [F64::splat(simd, 0.0); N];
    let mut out = Sums::zeros(count, N, channels);
    let mut blocks = vec![zeros; count + whole];
    let mut ends = vec![zeros; count];

    for group in (0..channels).step_by(F64::<S>::LANES) {
        let x = &x[group..];
        for block in 0..count + whole {
            let start = block * step;
            let mut sums = zeros;
            add_rows(simd, terms, &mut sums, x, channels, start, part);
            if let Some(window) = block.checked_sub(whole) {
                ends[window] = sums;
                let end = window * step + length;
                let last = F64::load(simd, x, (end - 1) * channels);
                if length > 1 {
                    let before = F64::load(simd, x, (end - 2) * channels);
                    terms.add(&mut ends[window], [before, last, last], 2, end - 2);
                }
                terms.add(&mut ends[window], [last; 3], 1, end - 1);
            }
            if whole > 0 && block + 1 < count + whole {
                add_rows(simd, terms, &mut sums, x, channels, start + part, step - part);
                blocks[block] = sums;
            }
        }
        if whole > 0 {
            join_blocks(&mut blocks, &mut ends, whole, zeros);
        }
        for (window, sums) in ends.iter().enumerate() {
            for term in 0..N {
                out.set(window, term, group, sums[term]);
            }
        }
    }
    out
}

#[inline(always)]
fn add_rows<S: Simd, const N: usize>(
    simd: S,
    terms: impl Terms<N>,
    sums: &mut [F64<S>; N],
    x: &[f64],
    channels: usize,
    start: usize,
    rows: usize,
) {
    if rows == 0 {
        return;
    }
    let mut a = F64::load(simd, x, start * channels);
    let mut b = F64::load(simd, x, (start + 1) * channels);
    for row in start + 2..start + 2 + rows {
        read_ahead(&x[row * channels..]);
        let c = F64::load(simd, x, row * channels);
        terms.add(sums, [a, b, c], 3, row - 2);
        (a, b) = (b, c);
    }
}

/// Adds to each window the `whole` blocks from its own onward.
#[inline(always)]
fn join_blocks<S: Simd, const N: usize>(
    blocks: &mut [[F64<S>; N]],
    windows: &mut [[F64<S>; N]],
    whole: usize,
    zeros: [F64<S>; N],
) {
    for run in (0..windows.len()).step_by(whole) {
        for block in (run..run + whole - 1).rev() {
            for term in 0..N {
                blocks[block][term] += blocks[block + 1][term];
            }
        }
        let mut head = zeros;
        for window in run..windows.len().min(run + whole) {
            for term in 0..N {
                windows[window][term] += blocks[window][term] + head[term];
                head[term] += blocks[window + whole][term];
            }
        }
    }
}
