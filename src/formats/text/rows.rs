//! Parsing the rows of one piece of text.

use std::borrow::Cow;

use super::cell::{Cell, classify, first_lines, is_comment, next_line, split};
use super::sniff::Layout;
use super::{Table, TextRun, number, plain};
use crate::simd;

/// Of the marks for a missing value, these are also names that labs give to a class.
pub const NOTHING: [&str; 2] = ["null", "none"];

/// Lines are tried as plain ones in blocks of about so many bytes, which stay in the cache.
const BLOCK: usize = 1 << 13;

/// The place of a column's latest run among the table's texts, and among its nothings.
#[derive(Clone, Copy, Default)]
struct Open {
    text: Option<usize>,
    nothing: Option<usize>,
}

/// Adds a cell of the row at `(row, line)` to its column's latest run, or starts another.
fn extend_run(
    runs: &mut Vec<TextRun>,
    latest: &mut Option<usize>,
    (column, text): (usize, Cow<'_, str>),
    (row, line): (usize, usize),
) {
    match latest.map(|run| &mut runs[run]) {
        Some(run) if run.end == row && run.text == text => run.end += 1,
        _ => {
            *latest = Some(runs.len());
            runs.push(TextRun { column, start: row, end: row + 1, line, text: text.into_owned() });
        }
    }
}

/// Reads a plain number that fills its cell, and gives the position of what ends it.
#[inline(always)]
fn quick(bytes: &[u8], mut at: usize, layout: &Layout) -> Option<(f64, usize)> {
    while bytes.get(at) == Some(&b' ') {
        at += 1;
    }
    let rest = &bytes[at..];
    let negative = rest.first() == Some(&b'-');
    let ends =
        |at: usize| rest.get(at).is_none_or(|&b| b == layout.separator || b == b'\n' || b == b'\r');
    let sign = usize::from(negative);
    let signed = |value: f64| f64::from_bits(value.to_bits() | (sign as u64) << 63);
    let (value, length) = number::short(&rest[sign..], layout);
    if length > 0 && ends(sign + length) {
        return Some((signed(value), at + sign + length));
    }
    if layout.decimal != b'.' {
        return None;
    }
    let (value, length) = fast_float2::parse_partial(rest).ok()?;
    ends(length).then_some((value, at + length))
}

/// A row of plain numbers, one in each column. Gives where the next line starts.
#[inline(always)]
fn quick_row(bytes: &[u8], mut at: usize, layout: &Layout, row: &mut [f64]) -> Option<usize> {
    let last = row.len() - 1;
    for (column, cell) in row.iter_mut().enumerate() {
        (*cell, at) = quick(bytes, at, layout)?;
        if (bytes.get(at) == Some(&layout.separator)) == (column == last) {
            return None;
        }
        at += 1;
    }
    Some(at + usize::from(bytes.get(at - 1..at + 1) == Some(b"\r\n")))
}

/// The rows of whole lines of text, numbered from zero.
pub fn parse_rows(text: &str, layout: &Layout) -> Table {
    let mut table = Table::new(layout.width);
    table.values.reserve(text.len() / 4);
    let (mut reader, mut rest) = (plain::Reader::default(), text);
    while !rest.is_empty() && simd::lanes() >= plain::FEWEST_LANES {
        let (block, after) = first_lines(rest, BLOCK);
        if !reader.read(block, layout, &mut table.values) {
            break;
        }
        rest = after;
    }
    table.rows = table.values.len() / layout.width;
    table.lines = table.rows;
    add_line_by_line(rest, layout, &mut table);
    table
}

fn add_line_by_line(text: &str, layout: &Layout, table: &mut Table) {
    let mut row = vec![0.0; layout.width];
    let mut open = vec![Open::default(); layout.width];
    let mut at = 0;
    while at < text.len() {
        table.lines += 1;
        if let Some(next) = quick_row(text.as_bytes(), at, layout, &mut row) {
            table.values.extend_from_slice(&row);
            table.rows += 1;
            at = next;
            continue;
        }
        let (line, rest) = next_line(&text[at..]);
        at = text.len() - rest.len();
        if !is_comment(line) {
            careful_row(line, layout, &mut row, &mut open, table);
        }
    }
}

fn careful_row(line: &str, layout: &Layout, row: &mut [f64], open: &mut [Open], table: &mut Table) {
    let (mut rest, mut count, mut values, mut texts, mut beyond) =
        (Some(line), 0, 0, Vec::new(), false);
    let mut nothings = Vec::new();
    row.fill(f64::NAN);
    while let Some(text) = rest {
        let cell = match quick(text.as_bytes(), 0, layout).filter(|_| layout.separator != b' ') {
            Some((value, end)) => {
                rest = text.get(end + 1..);
                Cell::Number(value)
            }
            None => {
                let cell;
                (cell, rest) = split(text, layout.separator);
                if count < row.len() && NOTHING.iter().any(|word| cell.eq_ignore_ascii_case(word)) {
                    nothings.push((count, cell.clone()));
                }
                classify(cell, layout.decimal)
            }
        };
        match cell {
            Cell::Empty => {}
            _ if count >= row.len() => beyond = true,
            Cell::Number(value) | Cell::Clock(value) => {
                table.clocks[count] |= matches!(cell, Cell::Clock(_));
                (row[count], values) = (value, values + 1);
            }
            Cell::Text(text) => texts.push((count, text)),
        }
        count += 1;
    }
    // pandas writes a missing value of a single column as an empty quotation.
    if values == 0 && line.trim() != "\"\"" {
        if texts.is_empty() && !beyond {
            table.blanks.push(table.rows);
            table.empty_rows.extend((count >= row.len().max(2)).then_some(table.rows));
        } else {
            table.remarks.push((table.lines, table.rows, line.trim().chars().take(200).collect()));
        }
        return;
    }
    if beyond {
        table.long_lines.push(table.lines);
    } else if count < row.len() {
        table.short_rows += 1;
    }
    let place = (table.rows, table.lines);
    for cell in texts {
        extend_run(&mut table.texts, &mut open[cell.0].text, cell, place);
    }
    for cell in nothings {
        extend_run(&mut table.nothings, &mut open[cell.0].nothing, cell, place);
    }
    table.values.extend_from_slice(row);
    table.rows += 1;
}
