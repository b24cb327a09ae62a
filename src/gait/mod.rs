//! When muscles are on, the cycles of walking, and what a muscle's spectrum and delay tell.

mod cycles;
mod muscle;
mod onsets;
mod strikes;
mod synergies;

pub use cycles::{Cycle, Events, cycles, over_cycles};
pub use muscle::{Trend, cocontraction, delay, median_frequencies, rudolph, tilt, trend};
pub use onsets::{Method, Rule, envelope_onsets, onsets};
pub use strikes::{strikes_from_acceleration, strikes_from_knee};
pub use synergies::{Synergies, synergies};
