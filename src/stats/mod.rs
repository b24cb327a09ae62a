//! The statistics by which a device is validated.

mod agreement;
mod align;
mod distribution;
mod icc;
mod measure;
mod permutation;
mod quality;
mod screen;
mod sustained;
mod validation;
mod xcorr;

pub use agreement::proportional_bias;
pub use agreement::{Limits, bland_altman, paired};
pub use align::{Alignment, align, align_samples};
pub use icc::{Icc, icc};
pub use measure::{Measures, measure, median_bin};
pub use permutation::{Chance, permute};
pub use quality::{ACCEPTABLE_SNR, Quality, Undefined, quality, snr};
#[cfg(feature = "python")]
pub(crate) use quality::{MOST_CLIPPED, MOST_FLAT, MOST_MAINS};
pub use screen::{Screening, screen};
pub use sustained::{Sustained, sustained};
pub use validation::{Validation, ValidationRules, likeness, validate};
pub use xcorr::{CrossCorrelation, Trace, xcorr};
