//! Filters, windows and spectra.

mod design;
mod filter;
mod spectrum;
mod window;
mod zero_phase;

pub use design::{Band, Cascade, Section};
pub use filter::{Filter, Start};
pub use spectrum::Periodogram;
pub use window::{Windower, Windows};
pub use zero_phase::zero_phase;
