//! Cutting a signal into whole windows.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{ensure, ensure_length, positive};
use crate::{Error, Result, Samples};

/// A window's length and step, in samples. Both are at least one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(usize, usize)", into = "(usize, usize)")]
pub struct Windows {
    length: usize,
    step: usize,
}

impl TryFrom<(usize, usize)> for Windows {
    type Error = Error;

    fn try_from((length, step): (usize, usize)) -> Result<Self> {
        Self::new(length, step)
    }
}

impl From<Windows> for (usize, usize) {
    fn from(windows: Windows) -> Self {
        (windows.length, windows.step)
    }
}

impl Windows {
    /// From the length and the step in samples.
    pub fn new(length: usize, step: usize) -> Result<Self> {
        ensure!(length > 0 && step > 0, "a window and its step need at least one sample");
        ensure!(
            length.max(step) <= i32::MAX as usize,
            "the window or its step is too long; both are in seconds"
        );
        Ok(Self { length, step })
    }

    /// Rounds to whole samples, ties to even. With no `step`, the windows abut.
    pub fn from_seconds(window: f64, step: Option<f64>, fs: f64) -> Result<Self> {
        let length = Self::samples("window", window, fs)?;
        Self::new(length, step.map_or(Ok(length), |step| Self::samples("step", step, fs))?)
    }

    /// A duration as a number of samples, at least one.
    pub fn samples(name: &str, seconds: f64, fs: f64) -> Result<usize> {
        let samples = (positive(name, seconds)? * positive("fs", fs)?).round_ties_even();
        ensure!(
            samples >= 1.0,
            "a {name} of {seconds} s is under one sample at {fs} Hz; use at least {} s",
            1.0 / fs
        );
        Ok(samples as usize)
    }

    /// The samples in a window.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The samples from one window's start to the next one's.
    pub fn step(&self) -> usize {
        self.step
    }

    /// How many whole windows fit in `rows` samples.
    pub fn count(&self, rows: usize) -> usize {
        rows.checked_sub(self.length).map_or(0, |spare| spare / self.step + 1)
    }

    /// The number of whole windows in so many rows. It is an error if there is none.
    pub fn require(&self, rows: usize) -> Result<usize> {
        ensure_length!(
            rows >= self.length,
            ": it has {rows} samples and one window needs {}. Use a \
             shorter window (it is in seconds), and check that the shape is (samples, channels)",
            self.length
        );
        Ok(self.count(rows))
    }

    /// The rows that `count` windows from number `first` cover. `count` is at least one.
    pub fn span(&self, first: usize, count: usize) -> Range<usize> {
        first * self.step..(first + count - 1) * self.step + self.length
    }
}

/// Collects chunks, and keeps only the samples that later windows need.
#[derive(Clone, Debug)]
pub struct Windower {
    windows: Windows,
    channels: usize,
    held: Vec<f64>,
    /// Rows at the front of `held`, or still to come, that no later window covers.
    spent: usize,
}

impl Windower {
    /// For so many channels, before any sample.
    pub fn new(windows: Windows, channels: usize) -> Self {
        Self { windows, channels, held: Vec::new(), spent: 0 }
    }

    /// Takes a chunk. The signal returned starts at the first window not yet given, and holds
    /// every window that the chunk completes.
    pub fn push(&mut self, chunk: Samples<'_>) -> Result<Samples<'_>> {
        let dropped = self.spent.min(self.held.len() / self.channels);
        self.held.drain(..dropped * self.channels);
        let skipped = (self.spent - dropped).min(chunk.rows());
        chunk.slice(skipped..chunk.rows()).append_to(&mut self.held);
        let held = Samples::new(&self.held, self.channels)?;
        self.spent += self.windows.count(held.rows()) * self.windows.step;
        self.spent -= dropped + skipped;
        Ok(held)
    }
}
