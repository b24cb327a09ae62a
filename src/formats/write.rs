//! Writing a table of numbers as CSV.

use std::fmt::Write as _;
use std::path::Path;

use crate::stored::write_atomically;
use crate::{Job, Result, Rows, parallel};

/// Writes `header` as it is, then a line for each row: its time, its values with the digits that
/// read back exactly, and then the row's entry in `tails`, or else `filler`. Gaps are empty cells.
pub fn write_csv(
    path: &Path,
    header: &str,
    values: Rows<'_>,
    fs: f64,
    (tails, filler): (&[String], &str),
    job: &Job,
) -> Result<()> {
    const LINES: usize = 4096;
    let piece = |first: usize| {
        let mut text = String::new();
        for row in first..(first + LINES).min(values.rows().max(tails.len())) {
            if row < values.rows() {
                let _ = write!(text, "{:?}", row as f64 / fs);
                for value in values.row(row) {
                    let _ =
                        if value.is_nan() { write!(text, ",") } else { write!(text, ",{value:?}") };
                }
            } else {
                text.push_str(&",".repeat(values.columns()));
            }
            text.push_str(tails.get(row).map_or(filler, String::as_str));
            text.push('\n');
        }
        job.check().map(|()| text)
    };
    let written = write_atomically(path, |file| {
        file.write_all(header.as_bytes())?;
        for first in (0..values.rows().max(tails.len())).step_by(16 * LINES) {
            let pieces =
                parallel::map(16, |i| piece(first + i * LINES)).map_err(std::io::Error::other)?;
            pieces.iter().try_for_each(|text| file.write_all(text.as_bytes()))?;
        }
        Ok(())
    });
    job.check().and(written)
}
