//! The statistics by which a device is validated.

mod agreement;
mod distribution;
mod icc;
mod quality;
mod xcorr;

pub use agreement::{Limits, bland_altman, paired};
pub use icc::{Icc, icc};
pub use quality::{ACCEPTABLE_SNR, Quality, Undefined, quality, snr};
pub use xcorr::{CrossCorrelation, Trace, xcorr};
