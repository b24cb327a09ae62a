//! Parsing the rows of one piece of text.

use super::cell::{Cell, classify, is_comment, next_line, split};
use super::sniff::Layout;
use super::{Table, TextRun};

/// Reads a plain number that fills its cell, and gives the position of what ends it.
#[inline(always)]
fn quick(bytes: &[u8], mut at: usize, layout: &Layout) -> Option<(f64, usize)> {
    while bytes.get(at) == Some(&b' ') {
        at += 1;
    }
    let rest = &bytes[at..];
    let negative = rest.first() == Some(&b'-');
    let (mut length, mut whole, mut digits, mut point) = (usize::from(negative), 0_u64, 0, None);
    for &byte in rest[length..].iter().take(9) {
        match byte {
            b'0'..=b'9' => (whole, digits) = (whole * 10 + u64::from(byte - b'0'), digits + 1),
            _ if byte == layout.decimal && byte != layout.separator && point.is_none() => {
                point = Some(digits)
            }
            _ => break,
        }
        length += 1;
    }
    let ends =
        |at: usize| rest.get(at).is_none_or(|&b| b == layout.separator || b == b'\n' || b == b'\r');
    if digits > 0 && ends(length) {
        // Both numbers are exact, so their quotient is correctly rounded.
        const TENS: [f64; 10] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
        let value = point.map_or(whole as f64, |point| whole as f64 / TENS[digits - point]);
        return Some((if negative { -value } else { value }, at + length));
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
    let mut row = vec![0.0; layout.width];
    let mut open: Vec<Option<usize>> = vec![None; layout.width];
    table.values.reserve(text.len() / 4);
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
            careful_row(line, layout, &mut row, &mut open, &mut table);
        }
    }
    table
}

fn careful_row(
    line: &str,
    layout: &Layout,
    row: &mut [f64],
    open: &mut [Option<usize>],
    table: &mut Table,
) {
    let (mut rest, mut count, mut values, mut texts, mut beyond) =
        (Some(line), 0, 0, Vec::new(), false);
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
    for (column, text) in texts {
        match open[column].map(|run| &mut table.texts[run]) {
            Some(run) if run.end == table.rows && run.text == text => run.end += 1,
            _ => {
                open[column] = Some(table.texts.len());
                table.texts.push(TextRun {
                    column,
                    start: table.rows,
                    end: table.rows + 1,
                    line: table.lines,
                    text: text.into_owned(),
                });
            }
        }
    }
    table.values.extend_from_slice(row);
    table.rows += 1;
}
