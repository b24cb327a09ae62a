//! Tables in text files, and the time columns in them.

mod text;
mod timing;
mod write;

pub use text::{Dialect, MOST_COLUMNS, Parser, Table, TextRun};
pub use timing::{Timing, timing};
pub use write::write_csv;
