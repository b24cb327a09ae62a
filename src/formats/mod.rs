//! File readers.

mod numbers;

pub use numbers::{Numbers, parse_numbers};
