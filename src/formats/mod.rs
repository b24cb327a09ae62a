//! Tables in text files, the time columns in them, and C3D.

pub mod c3d;
mod rounding;
mod text;
mod timing;
mod write;

pub use text::{Dialect, MOST_COLUMNS, Parser, Table, TextRun, TypedColumn};
pub use timing::{Timing, timing};
pub use write::write_csv;
