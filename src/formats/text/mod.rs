//! Delimited text, taken in chunks so that the file is never held whole, and parsed in parallel.
//!
//! This finds the table and its numbers. What the columns mean is for the caller to tell, from the
//! header's lines.

mod cell;
mod number;
mod plain;
mod rows;
mod sniff;
mod typed;

use serde::{Deserialize, Serialize};

use crate::{Error, Matrix, Result, parallel};
use sniff::Layout;
pub use typed::TypedColumn;

/// A table with more columns than this is refused.
pub const MOST_COLUMNS: usize = 16_384;
const LONGEST_LINE: usize = 1 << 20;
/// How much text is gathered before the layout is decided, and how much a thread takes at a time.
const SAMPLE: usize = 1 << 21;
const PIECE: usize = 1 << 17;

/// What the caller knows already.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Dialect {
    /// What stands between cells.
    pub separator: Option<u8>,
    /// The decimal mark.
    pub decimal: Option<u8>,
    /// How many lines stand above the rows.
    pub header_lines: Option<usize>,
}

/// The rows `start..end` of a column hold this text.
#[derive(Clone, Debug, Serialize)]
pub struct TextRun {
    /// The column's place.
    pub column: usize,
    /// The first row.
    pub start: usize,
    /// The row after the last.
    pub end: usize,
    /// The first row's line in the file.
    pub line: usize,
    /// The cells' text.
    pub text: String,
}

/// All that was found in a text.
#[derive(Debug, Default, Serialize)]
pub struct Table {
    /// The lines above the rows, and their cells.
    pub header: Vec<(String, Vec<String>)>,
    /// The cells in a row.
    pub width: usize,
    /// How many rows it has.
    pub rows: usize,
    /// Row after row. Empty cells and text are NaN.
    #[serde(skip)]
    pub values: Vec<f64>,
    /// Whether each column held clock times.
    pub clocks: Vec<bool>,
    /// The cells that hold text.
    pub texts: Vec<TextRun>,
    /// Cells such as `NULL`. Among numbers they are gaps, and among words they may be a class.
    pub nothings: Vec<TextRun>,
    /// What stands between cells.
    pub separator: char,
    /// The decimal mark.
    pub decimal: char,
    /// Lines with text and no value: the line's number, the rows above it, and the text.
    pub remarks: Vec<(usize, usize, String)>,
    /// For each empty line, the rows above it.
    pub blanks: Vec<usize>,
    /// The same for those of them that have a separator for every cell.
    pub empty_rows: Vec<usize>,
    /// How many rows lack their last cells.
    pub short_rows: usize,
    /// Whether the last line was cut off, and so left out.
    pub cut_off: bool,
    #[serde(skip)]
    long_lines: Vec<usize>,
    #[serde(skip)]
    lines: usize,
}

impl Table {
    fn new(width: usize) -> Self {
        Self { width, clocks: vec![false; width], ..Self::default() }
    }

    fn append_all(&mut self, pieces: Vec<Self>) -> Result<()> {
        self.values
            .try_reserve(pieces.iter().map(|piece| piece.values.len()).sum())
            .map_err(|_| Error::Format("it does not fit in memory".into()))?;
        pieces.into_iter().try_for_each(|piece| self.append(piece))
    }

    fn append(&mut self, piece: Self) -> Result<()> {
        let (rows, lines) = (self.rows, self.lines);
        if let Some(line) = piece.long_lines.first() {
            return Err(Error::Format(format!(
                "line {} has more than the {} cells of the other rows; mend it, or pass separator=",
                lines + line,
                self.width
            )));
        }
        self.values.extend(piece.values);
        self.clocks.iter_mut().zip(piece.clocks).for_each(|(all, here)| *all |= here);
        let moved = |run: TextRun| TextRun {
            start: run.start + rows,
            end: run.end + rows,
            line: run.line + lines,
            ..run
        };
        self.texts.extend(piece.texts.into_iter().map(moved));
        self.nothings.extend(piece.nothings.into_iter().map(moved));
        self.remarks.extend(
            piece.remarks.into_iter().map(|(line, row, text)| (line + lines, row + rows, text)),
        );
        self.blanks.extend(piece.blanks.iter().map(|row| row + rows));
        self.empty_rows.extend(piece.empty_rows.iter().map(|row| row + rows));
        self.short_rows += piece.short_rows;
        (self.rows, self.lines) = (rows + piece.rows, lines + piece.lines);
        Ok(())
    }

    /// One column's values.
    pub fn column(
        &self,
        column: usize,
    ) -> impl DoubleEndedIterator<Item = f64> + ExactSizeIterator + Clone {
        self.values.chunks_exact(self.width).map(move |row| row[column])
    }

    /// A copy of a column's first rows.
    #[cfg(feature = "python")]
    pub(crate) fn gathered(&self, column: usize, rows: usize) -> Result<Vec<f64>> {
        const ROWS_AT_A_TIME: usize = 1 << 16;
        let mut values = vec![0.0; rows.min(self.values.len() / self.width)];
        parallel::fill(&mut values, ROWS_AT_A_TIME, |piece, out| {
            let rows = self.values[piece * ROWS_AT_A_TIME * self.width..].chunks_exact(self.width);
            out.iter_mut().zip(rows).for_each(|(value, row)| *value = row[column]);
            Ok(())
        })?;
        Ok(values)
    }

    /// A copy of some columns.
    pub fn select(&self, columns: &[usize]) -> Result<Matrix> {
        let rows = self.values.chunks_exact(self.width);
        Matrix::new(rows.flat_map(|row| columns.iter().map(|&c| row[c])).collect(), columns.len())
    }

    /// Some columns, in rising order, moved out with no second copy. The table is left empty.
    pub fn take(&mut self, columns: &[usize]) -> Result<Matrix> {
        let mut values = std::mem::take(&mut self.values);
        let rows = values.len() / self.width;
        if columns.len() < self.width {
            let runs: Vec<&[usize]> = columns.chunk_by(|a, b| a + 1 == *b).collect();
            let mut kept = 0;
            for start in (0..rows).map(|row| row * self.width) {
                for run in &runs {
                    values.copy_within(start + run[0]..start + run[0] + run.len(), kept);
                    kept += run.len();
                }
            }
        }
        values.truncate(rows * columns.len());
        values.shrink_to_fit();
        Matrix::new(values, columns.len())
    }
}

/// The length of the lines that are surely whole. A CR at the very end may be half of CR LF.
fn whole_lines(text: &str) -> usize {
    memchr::memrchr2(b'\n', b'\r', text.trim_end_matches('\r').as_bytes()).map_or(0, |end| end + 1)
}

/// Takes a text in chunks of any size, and gives its [`Table`].
#[derive(Default)]
pub struct Parser {
    dialect: Dialect,
    layout: Option<Layout>,
    pending: String,
    table: Table,
    /// Pieces that are not yet in the table.
    parsed: Vec<Table>,
    /// The last whole lines, beside which a cut-off one shows.
    recent: String,
}

impl Parser {
    /// Whatever `dialect` leaves open is found from the text.
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, ..Self::default() }
    }

    /// Takes the next chunk.
    pub fn push(&mut self, text: &str) -> Result<()> {
        if self.layout.is_some() && whole_lines(text) > 0 {
            // Only the line that was begun is copied.
            let whole = whole_lines(text);
            let first = whole.min(text.len() - cell::next_line(text).1.len());
            let begun = std::mem::replace(&mut self.pending, text[whole..].into()) + &text[..first];
            self.check_pending()?;
            return self.parse(&begun, &text[first..whole]);
        }
        self.pending.push_str(text);
        if self.layout.is_none() && self.pending.len() < SAMPLE {
            return Ok(());
        }
        let rest = self.pending.split_off(whole_lines(&self.pending));
        let lines = std::mem::replace(&mut self.pending, rest);
        self.check_pending()?;
        self.parse("", &lines)
    }

    fn check_pending(&self) -> Result<()> {
        if self.pending.len() > LONGEST_LINE {
            return Err(Error::Format(
                "it has a line of over a megabyte; channels must be columns, and samples rows"
                    .into(),
            ));
        }
        Ok(())
    }

    /// Parses the line that was `begun` in an earlier chunk, and then `text`.
    fn parse(&mut self, begun: &str, mut text: &str) -> Result<()> {
        if self.layout.is_none() {
            let layout = sniff::sniff(text, self.dialect)?;
            let cells = |line: &String| {
                cell::cells(line, layout.separator).take(MOST_COLUMNS).map(Into::into).collect()
            };
            self.table = Table::new(layout.width);
            self.table.header =
                layout.header.iter().map(|line| (line.clone(), cells(line))).collect();
            self.table.lines = layout.header.len();
            self.table.separator = layout.separator.into();
            self.table.decimal = layout.decimal.into();
            text = &text[layout.start..];
            self.layout = Some(layout);
        }
        let layout = self.layout.as_ref().expect("it was just set");
        let mut pieces = vec![begun];
        let mut rest = text;
        while !rest.is_empty() {
            let (piece, after) = cell::first_lines(rest, PIECE);
            pieces.push(piece);
            rest = after;
        }
        if layout.width > 16
            && memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).count() * layout.width
                > 16 * text.len() + (1 << 20)
        {
            return Err(Error::Format(format!(
                "most of its lines are far shorter than its {} columns",
                layout.width
            )));
        }
        // Joining the last pieces to the table waits on memory, so it runs beside the parsing.
        let (table, parsed) = (&mut self.table, std::mem::take(&mut self.parsed));
        ((), self.parsed) = parallel::both(
            || table.append_all(parsed),
            || parallel::map(pieces.len(), |i| Ok(rows::parse_rows(pieces[i], layout))),
        )?;
        if let Some((start, _)) = text.rmatch_indices(['\n', '\r']).take(24).last() {
            self.recent = text[start..].to_owned();
        }
        Ok(())
    }

    /// The text has ended.
    pub fn finish(mut self) -> Result<Table> {
        self.pending.truncate(self.pending.trim_end_matches(['\0', '\u{1a}']).len());
        let last = self.pending.rsplit(['\n', '\r']).next().unwrap_or("").to_owned();
        let rest = std::mem::take(&mut self.pending);
        self.parse("", &rest)?;
        self.table.append_all(std::mem::take(&mut self.parsed))?;
        let (layout, table) = (self.layout.as_ref().expect("parsing sets it"), &mut self.table);
        let before: Vec<&str> = self
            .recent
            .rsplit(['\n', '\r'])
            .skip_while(|&line| line == last)
            .filter(|l| !l.trim().is_empty())
            .collect();
        if table.rows > 1
            && rows::parse_rows(&last, layout).rows == 1
            && is_cut_off(&last, &before, layout)
        {
            table.rows -= 1;
            table.values.truncate(table.rows * table.width);
            table.texts.iter_mut().for_each(|run| run.end = run.end.min(table.rows));
            table.texts.retain(|run| run.start < run.end);
            table.short_rows -= rows::parse_rows(&last, layout).short_rows;
            table.cut_off = true;
        }
        Ok(self.table)
    }
}

/// Whether a last line that has no ending stops short of the lines before it: in its cells, or in
/// the decimals of a last column that always has the same number of them.
fn is_cut_off(last: &str, before: &[&str], layout: &Layout) -> bool {
    let shape = |line: &str| {
        let cells: Vec<_> = cell::cells(line, layout.separator).collect();
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |i| i + 1);
        let end = cells.get(filled.saturating_sub(1)).map_or("", |cell| cell);
        let decimals = end.split_once(char::from(layout.decimal)).map_or(0, |(_, tail)| tail.len());
        (cells.len(), filled, cell::number(end, layout.decimal).map(|_| decimals))
    };
    let (count, filled, decimals) = shape(last);
    let shapes: Vec<_> = before.iter().map(|line| shape(line)).take(8).collect();
    let Some(&(usual_count, usual_filled, usual)) = shapes.first() else { return false };
    let fixed = shapes.len() == 8 && shapes.iter().all(|shape| shape.2 == usual);
    // Unless trailing zeros are written, a shorter number is no sign of a cut.
    let padded = usual.is_some_and(|usual| usual >= decimals.unwrap_or(0) + 2)
        || before.iter().take(8).any(|line| line.ends_with('0'));
    // Trailing spaces are often stripped, but a closing comma goes only with a cut.
    let is_closed = |line: &&str| line.ends_with([',', ';']);
    (before.iter().take(8).all(is_closed) && !is_closed(&last))
        || (count < usual_count && filled < usual_filled)
        || (filled == usual_filled
            && usual.is_some()
            && (decimals.is_none() || (fixed && padded && decimals < usual)))
}
