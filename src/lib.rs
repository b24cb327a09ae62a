//! Surface EMG analysis built around the Average Threshold Crossing (ATC).
//!
//! Signals are `(samples, channels)` in row-major order, times are seconds and rates are Hz. A
//! value that is not finite is a gap. Stages that hold state take chunks of any size, and give
//! what the batch call gives.
//!
//! The crate needs no Python. The bindings are behind the `python` feature.
#![deny(unsafe_code)]

pub mod atc;
pub mod control;
pub mod dataset;
pub mod device;
pub mod ecg;
mod error;
pub mod features;
pub mod fes;
pub mod formats;
pub mod gait;
mod job;
pub mod labels;
pub mod learn;
mod matrix;
pub mod memory;
pub mod motion;
mod numeric;
pub mod parallel;
#[cfg(feature = "python")]
mod python;
mod samples;
pub mod signal;
pub mod simd;
pub mod stats;
pub mod stored;
pub mod study;

pub use error::{Error, Result};
pub use job::Job;
pub use matrix::{Matrix, Rows};
pub use samples::{Samples, Values};
