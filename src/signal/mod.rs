//! Filters, windows, spectra and simulation.

mod design;
mod envelope;
mod filter;
mod resample;
mod simulate;
mod spectrum;
mod time_frequency;
mod warp;
mod window;
mod zero_phase;

pub use design::{Band, Cascade, Section};
pub use envelope::{despike, despike_share, detrend, moving_rms};
pub use filter::{Filter, Start};
pub use resample::{Upsampler, bridge, extremes, interpolate, moving_median, resample};
pub use simulate::simulate;
pub use spectrum::{Periodogram, Welch, correlate, welch};
pub use time_frequency::{scalogram, spectrogram};
pub use warp::{fill_gaps, warp};
pub use window::{Windower, Windows};
pub use zero_phase::zero_phase;
