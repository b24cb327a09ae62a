//! The Average Threshold Crossing: how often a signal rises through a threshold in a window.

mod board;
mod calibrate;
mod counter;
mod events;
mod live;
mod search;

pub use board::{Amplifier, Board, Response, SUPPLY, threshold_code};
pub use calibrate::{Noise, rest_noise};
pub use counter::{Counter, count};
pub use events::{Agreement, agreement, correlation_after_loss, events};
pub use live::{Counting, FrontEnd};
pub use search::ThresholdSearch;

/// The window of the boards, in seconds.
pub const WINDOW: f64 = 0.13;
