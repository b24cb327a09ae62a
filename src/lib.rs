//! Surface EMG analysis built around the Average Threshold Crossing (ATC).
//!
//! This is `examples/gestures.rs`. It goes from samples to ATC, an SVM and a confusion matrix.
//!
//! ```
#![doc = include_str!("../examples/gestures.rs")]
//! ```
//!
//! Signals are `(samples, channels)` in row-major order, times are seconds and rates are Hz. A
//! value that is not finite is a gap. Stages that hold state take chunks of any size, and give
//! what the batch call gives. [`Samples`] and [`Rows`] borrow a slice, or a view of ndarray's.
//!
//! | to | start at |
//! |---|---|
//! | filter, resample or simulate | [`signal`] |
//! | count crossings, or take features | [`atc`], [`features`] |
//! | train a recogniser, and run it live | [`learn::pipeline`] |
//! | validate a device | [`stats`] |
//!
//! | Cargo feature | adds | by default |
//! |---|---|---|
//! | `devices` | `device`, `fes` and `control`, with Bluetooth, serial ports and tokio | on |
//! | `study` | `study`, with SQLite | on |
//! | `python` | the bindings, with both of those | off |
#![deny(unsafe_code, missing_docs)]

pub mod atc;
#[cfg(feature = "devices")]
pub mod control;
pub mod dataset;
#[cfg(feature = "devices")]
pub mod device;
pub mod ecg;
mod error;
pub mod features;
#[cfg(feature = "devices")]
pub mod fes;
pub mod formats;
mod from_ndarray;
pub mod gait;
mod job;
pub mod labels;
pub mod learn;
mod matrix;
#[doc(hidden)]
pub mod memory;
pub mod motion;
mod numeric;
pub mod parallel;
#[cfg(feature = "python")]
mod python;
mod samples;
pub mod signal;
#[doc(hidden)]
pub mod simd;
pub mod stats;
#[doc(hidden)]
pub mod stored;
#[cfg(feature = "study")]
pub mod study;

pub use error::{Error, Result};
pub use job::Job;
pub use matrix::{Matrix, Rows};
pub use samples::{Samples, Values};
