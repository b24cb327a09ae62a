//! The C that is the same in every header. `$` stands for the prefix, and `@` for it in capitals.
//!
//! Each part's bytes are its share of the code from `arm-none-eabi-gcc -Os` for a Cortex-M4F, with
//! floats and with whole numbers. They were fitted to the linker's sizes by least squares, since the
//! compiler merges parts. `tests/recognition/test_export_chip.py` holds their sum to the linker's.

/// One or a few functions.
#[derive(Debug, PartialEq)]
pub struct Part {
    pub text: &'static str,
    /// What it calls, besides the functions of `Maths`.
    pub needs: &'static [&'static Part],
    pub maths: &'static [Maths],
    pub bytes: [usize; 2],
}

/// We bring our own, so that a header's size and decisions do not depend on the chip's library.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Maths {
    Exp,
    Log,
    Sqrt,
}

use Maths::{Exp, Log, Sqrt};

macro_rules! parts {
    ($($name:ident = $file:literal, $needs:expr, $maths:expr, $bytes:expr;)*) => {$(
        pub const $name: &Part = &Part {
            text: include_str!(concat!("c/", $file, ".h")),
            needs: &$needs,
            maths: &$maths,
            bytes: $bytes,
        };
    )*};
}

parts! {
    FLOATING = "floating", [], [], [20, 0];
    FIXED = "fixed", [], [], [0, 65];
    EXPONENTIAL = "exponential", [], [], [200, 0];
    FIXED_EXPONENTIAL = "fixed_exponential", [], [], [0, 250];
    LOGARITHM = "logarithm", [], [], [150, 0];
    FIXED_LOGARITHM = "fixed_logarithm", [], [], [0, 10];
    ROOT = "root", [], [], [185, 0];

    FILTER = "filter", [], [], [120, 0];
    FIXED_FILTER = "fixed_filter", [], [], [0, 250];
    INPUT = "input", [], [], [70, 45];
    COMPARATORS = "comparators", [INPUT], [], [230, 205];
    COUNTS = "counts", [INPUT], [], [45, 80];
    WINDOW = "window", [INPUT], [], [220, 0];

    SUMS_TYPE = "sums_type", [], [], [40, 0];
    SUMS = "sums", [], [], [240, 0];
    STEPS = "steps", [], [], [125, 0];
    TURNS = "turns", [], [], [90, 0];
    ROOTS = "roots", [], [Sqrt], [90, 0];
    GEOMETRIC_MEAN = "geometric_mean", [], [Exp, Log], [50, 0];
    LOG_MEAN = "log_mean", [SUMS], [Log], [100, 0];
    DESCRIPTORS = "descriptors", [SUMS], [Exp, Log], [355, 0];
    PHASOR = "phasor", [SUMS], [Log], [110, 0];
    COVARIANCE = "covariance", [], [Log, Sqrt], [1020, 0];
    MOTION = "motion", [COVARIANCE], [Log], [400, 0];
    HISTORY = "history", [], [], [80, 0];

    LAYER = "layer", [], [], [115, 350];
    RECTIFIER = "rectifier", [], [], [10, 25];
    DISTANCE = "distance", [], [], [135, 110];
    SUPPORT_VECTORS = "support_vectors", [DISTANCE], [Exp], [315, 310];
    PAIR_VOTES = "pair_votes", [], [], [60, 45];
    PAIR_PROBABILITIES = "pair_probabilities", [], [Exp], [155, 370];
    FOREST = "forest", [], [], [120, 90];
    VOTE_SHARES = "vote_shares", [], [], [70, 145];
    GAUSSIANS = "gaussians", [], [], [145, 255];

    BEST = "best", [], [], [70, 35];
    SOFTMAX = "softmax", [BEST], [Exp], [60, 5];
    STEADY = "steady", [SOFTMAX], [Log], [200, 330];
    VOTE = "vote", [], [], [290, 425];
}
