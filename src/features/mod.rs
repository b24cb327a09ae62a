//! Features of windows.
//!
//! Each family's file lists its `Definition`s. To add a feature, add one to a list, and its
//! formula to `docs/features.md`.

mod batch;
mod catalogue;
mod covariance;
mod logarithm;
mod moments;
mod motion;
mod prediction;
mod set;
mod shape;
mod spectral;
mod sums;
mod time;
mod wavelet;

pub use catalogue::{feature_names, set_names};
pub use covariance::{Reference, blocks as channel_blocks};
pub use motion::Motion;
pub use set::{Column, FeatureSet};

use batch::{Batch, Output};

/// One named feature.
#[derive(Debug)]
struct Definition {
    name: &'static str,
    /// What may follow the name in brackets, as in `wa(0.01)`.
    parameters: &'static [Parameter],
    /// The fewest samples that a window must have.
    shortest: usize,
    /// Whether it is made of sums that overlapping windows share.
    shared: bool,
    layout: Layout,
    compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
}

impl Definition {
    const fn from_sums(
        name: &'static str,
        compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
    ) -> Self {
        Self { name, parameters: &[], shortest: 1, shared: true, layout: Layout::Each, compute }
    }

    const fn from_windows(
        name: &'static str,
        compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
    ) -> Self {
        Self { name, parameters: &[], shortest: 2, shared: false, layout: Layout::Each, compute }
    }

    const fn needs(self, shortest: usize) -> Self {
        Self { shortest, ..self }
    }

    const fn laid_out(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    const fn with(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }
}

/// The columns that a feature fills.
#[derive(Clone, Copy, Debug)]
enum Layout {
    /// One for each channel.
    Each,
    /// For each channel, as many as this gives for the parameters and the rate.
    Several(fn(&[f64], f64) -> usize),
    /// One for each pair of channels, twice over.
    Pairs,
    /// The lower triangle of each block's matrix.
    Covariance,
}

#[derive(Debug)]
struct Parameter {
    name: &'static str,
    default: f64,
    /// The lowest and highest value, for a parameter that is a whole number.
    whole: Option<(usize, usize)>,
    /// Whether the window must be longer than its value, by two samples.
    spans: bool,
}

impl Parameter {
    const fn real(name: &'static str, default: f64) -> Self {
        Self { name, default, whole: None, spans: false }
    }

    const fn whole(name: &'static str, default: usize, lowest: usize, highest: usize) -> Self {
        Self { name, default: default as f64, whole: Some((lowest, highest)), spans: false }
    }

    const fn needing_samples(self) -> Self {
        Self { spans: true, ..self }
    }
}
