//! Which class each window or stretch of a recording belongs to.

mod cues;
mod idle;

pub use cues::{Cue, Protocol, Trial, close_holes, cut, runs_of_labels};
pub use idle::{is_idle, thin_idle};
