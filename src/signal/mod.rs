//! Filters, windows, spectra and simulation.

mod channels;
mod correlation;
mod design;
mod envelope;
mod filter;
#[cfg(feature = "python")]
pub(crate) mod levels;
mod median;
mod resample;
mod simulate;
mod spectrum;
mod spikes;
mod time_frequency;
mod trigger;
mod warp;
mod window;
mod zero_phase;

pub use channels::{each_channel, map_channels, map_numbered_channels};
pub(crate) use correlation::best_matches;
pub use correlation::{correlate, correlate_near};
pub use design::{Band, Cascade, Section};
pub use envelope::{detrend, moving_rms, rms_envelope};
pub use filter::{Filter, Start};
pub use median::moving_median;
pub use resample::{Upsampler, bridge, extremes, interpolate, resample};
pub use simulate::simulate;
pub use spectrum::{Periodogram, Welch, welch};
pub use spikes::{despike, despike_share};
pub use time_frequency::{scalogram, spectrogram, spectrogram_shape};
pub use trigger::{Pulse, codes, pulses, resample_trigger};
pub use warp::{fill_gaps, warp};
pub use window::{Windower, Windows};
pub use zero_phase::{smooth, zero_phase};
