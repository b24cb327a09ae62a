//! The Average Threshold Crossing: how often a signal rises through a threshold in a window.

mod calibrate;
mod counter;

pub use calibrate::{Noise, rest_noise};
pub use counter::{Counter, count};

/// The window of the boards, in seconds.
pub const WINDOW: f64 = 0.13;
