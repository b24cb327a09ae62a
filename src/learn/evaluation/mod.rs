//! Scoring a pipeline on trials that it has not seen.
//!
//! [`folds`] says which trials train and which test. [`run`] takes settings through folds on the
//! thread pool, and gives an [`Outcome`] for each: what became of every tested window. [`metrics`]
//! turns outcomes into scores.

pub mod continuous;
mod fold;
pub mod metrics;
mod outcome;
mod overlaps;
mod schedule;
mod splits;

pub use outcome::{Answers, Outcome};
pub use overlaps::overlaps;
pub use schedule::{Task, run};
pub use splits::{Fold, Split, folds};
