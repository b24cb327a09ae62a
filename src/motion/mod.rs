//! Repetitions of a joint's movement, and how well one person's copy another's.

mod adaptive;
mod compare;
mod segment;
mod thesis;

pub use compare::{Criteria, Outcome, Pair, Stimulation, compare};
pub use segment::{Direction, Movement, Repetition, Segmenting, segment};
pub use thesis::Preset;

/// The samples at the start and end of the rise, and at the start and end of the fall.
type Marks = [usize; 4];
