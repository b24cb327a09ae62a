//! The rows of a table whose file stores numbers as numbers, as Parquet does.

use super::cell::{Cell, classify};
use super::rows::NOTHING;
use super::{Table, TextRun};
use crate::error::ensure;
use crate::{Result, memory, parallel};

/// A thread fills so many values of the table at a time.
const BLOCK: usize = 1 << 14;

/// A column that needs no parsing.
#[derive(Clone, Copy, Debug)]
pub struct TypedColumn<'a> {
    /// Each row's number. With `words`, it is the place of the row's word, or −1 for none.
    pub values: &'a [f64],
    /// The distinct cells of a column of text. Each is read as it would be in a text file.
    pub words: Option<&'a [String]>,
}

impl Table {
    /// Puts other rows under the header.
    pub fn replace_rows(&mut self, columns: &[TypedColumn<'_>]) -> Result<()> {
        let (rows, width) = (columns.first().map_or(0, |first| first.values.len()), columns.len());
        ensure!(
            rows > 0 && columns.iter().all(|column| column.values.len() == rows),
            "the columns must have one length"
        );
        memory::require(rows * width, 1.0)?;
        let (header, separator, decimal) =
            (std::mem::take(&mut self.header), self.separator, self.decimal);
        *self = Self { header, separator, decimal, rows, ..Self::new(width) };
        self.values = vec![0.0; rows * width];
        let block = BLOCK.div_ceil(width);
        parallel::each(
            self.values.chunks_mut(block * width).collect(),
            |place, out: &mut [f64]| {
                for (row, cells) in (place * block..).zip(out.chunks_exact_mut(width)) {
                    cells.iter_mut().zip(columns).for_each(|(cell, from)| *cell = from.values[row]);
                }
                Ok(())
            },
        )?;
        for (at, column) in columns.iter().enumerate() {
            if let Some(words) = column.words {
                self.read_words(at, column.values, words);
            }
        }
        Ok(())
    }

    fn read_words(&mut self, column: usize, codes: &[f64], words: &[String]) {
        let mut start = 0;
        for run in codes.chunk_by(|a, b| a == b) {
            let end = start + run.len();
            let word =
                words.get(run[0] as usize).filter(|_| run[0] >= 0.0).map_or("", |w| w.trim());
            let line = self.header.len() + start + 1;
            let as_run = || TextRun { column, start, end, line, text: word.into() };
            if NOTHING.iter().any(|nothing| word.eq_ignore_ascii_case(nothing)) {
                self.nothings.push(as_run());
            }
            let value = match classify(word.into(), b'.') {
                Cell::Empty => f64::NAN,
                Cell::Number(value) => value,
                Cell::Clock(value) => {
                    self.clocks[column] = true;
                    value
                }
                Cell::Text(_) => {
                    self.texts.push(as_run());
                    f64::NAN
                }
            };
            (start..end).for_each(|row| self.values[row * self.width + column] = value);
            start = end;
        }
    }
}
