//! Filters, windows, spectra and simulation.

mod design;
mod filter;
mod resample;
mod simulate;
mod spectrum;
mod window;
mod zero_phase;

pub use design::{Band, Cascade, Section};
pub use filter::{Filter, Start};
pub use resample::{Upsampler, bridge, interpolate, moving_median, resample};
pub use simulate::simulate;
pub use spectrum::{Periodogram, Welch, correlate, welch};
pub use window::{Windower, Windows};
pub use zero_phase::zero_phase;
