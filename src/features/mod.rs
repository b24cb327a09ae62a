//! Features of windows.
//!
//! Each family's file lists its [`Definition`]s. To add a feature, add one to a list, and its
//! formula to `docs/features.md`.

mod batch;
mod catalogue;
mod set;
mod spectral;
mod sums;
mod time;

pub use catalogue::{feature_names, set_names};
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
    compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
}

impl Definition {
    const fn from_sums(
        name: &'static str,
        compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
    ) -> Self {
        Self { name, parameters: &[], shortest: 1, shared: true, compute }
    }

    const fn from_windows(
        name: &'static str,
        compute: fn(&Batch<'_>, &[f64], &mut Output<'_>),
    ) -> Self {
        Self { name, parameters: &[], shortest: 2, shared: false, compute }
    }

    const fn needs(self, shortest: usize) -> Self {
        Self { shortest, ..self }
    }

    const fn with(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }
}

#[derive(Debug)]
struct Parameter {
    name: &'static str,
    default: f64,
    /// The lowest and highest value, for a parameter that is a whole number.
    whole: Option<(usize, usize)>,
}

impl Parameter {
    const fn real(name: &'static str, default: f64) -> Self {
        Self { name, default, whole: None }
    }

    const fn whole(name: &'static str, default: usize, lowest: usize, highest: usize) -> Self {
        Self { name, default: default as f64, whole: Some((lowest, highest)) }
    }
}
