//! Finding a table's separator, decimal mark, width and first row from the start of its text.

use super::cell::{Cell, cells, classify, is_comment, next_line, number};
use super::{Dialect, MOST_COLUMNS};
use crate::{Error, Result};

pub struct Layout {
    pub separator: u8,
    pub decimal: u8,
    pub width: usize,
    /// The lines above the first row, and the bytes that they take.
    pub header: Vec<String>,
    pub start: usize,
}

/// How many lines are looked at, and how many of the last of them are taken as typical rows.
const LINES: usize = 20_000;
const TYPICAL: usize = 200;
/// More ragged lines than this at the top are rows whose channels start late.
const MOST_SETTINGS: usize = 3;

fn is_value(cell: &Cell<'_>) -> bool {
    matches!(cell, Cell::Number(_) | Cell::Clock(_))
}

fn parse(line: &str, separator: u8, decimal: u8) -> Vec<Cell<'_>> {
    cells(line, separator).take(MOST_COLUMNS + 1).map(|text| classify(text, decimal)).collect()
}

/// Each line with its offset. A quoted cell may hold line breaks, as a spreadsheet's heading can.
fn lines(text: &str) -> Vec<(usize, &str)> {
    let (mut lines, mut rest) = (Vec::new(), text);
    let has_quotes = memchr::memchr(b'"', text.as_bytes()).is_some();
    let open = |line: &str| has_quotes && line.matches('"').count() % 2 == 1;
    while !rest.is_empty() && lines.len() < LINES {
        let (mut line, mut after) = next_line(rest);
        let mut ahead = after;
        for _ in 0..if open(line) && !is_comment(line) { 3 } else { 0 } {
            let (more, beyond) = next_line(ahead);
            if open(more) {
                (line, after) = (&rest[..rest.len() - ahead.len() + more.len()], beyond);
                break;
            }
            ahead = beyond;
        }
        lines.push((text.len() - rest.len(), line));
        rest = after;
    }
    lines
}

pub fn sniff(text: &str, given: Dialect) -> Result<Layout> {
    let lines = lines(text);
    let used = lines.iter().skip(given.header_lines.unwrap_or(0)).map(|line| line.1);
    let is_numeric = |line: &&str| !is_comment(line) && line.contains(|c: char| c.is_ascii_digit());
    let longest =
        used.clone().fold(1, |longest, line| match line.len() > longest && is_numeric(&line) {
            true => line.len(),
            false => longest,
        });
    let from_the_last = used.rev().filter(is_numeric);
    let mut typical: Vec<&str> =
        from_the_last.clone().take(TYPICAL.min(2 + (1 << 18) / longest)).collect();
    typical.reverse();
    // In a short file the last lines reach up into the header.
    let digits = |line: &&str| {
        line.bytes().filter(u8::is_ascii_digit).count()
            >= line.bytes().filter(u8::is_ascii_alphabetic).count()
    };
    if 2 * typical.iter().copied().filter(digits).count() >= typical.len().min(8) {
        typical.retain(digits);
    } else {
        typical.drain(..typical.len() / 2);
    }
    let heading = |separator| {
        let above = lines
            .iter()
            .map(|line| line.1)
            .take_while(|line| !typical.contains(line) && number(line.trim(), b',').is_none());
        above
            .filter(|line| !line.trim().is_empty() && !is_comment(line))
            .last()
            .map(|line| cells(line, separator).count())
    };
    let one_name = typical.len() < 50 && heading(b',') == Some(1);
    let separator = given.separator.unwrap_or_else(|| separator(&typical, given.decimal, one_name));
    let has_mark = |line: &&str| line.contains(['.', ',']);
    let decimal = match given.decimal {
        Some(mark) => mark,
        None if typical.iter().any(has_mark) => decimal(&typical, separator)?,
        // The typical rows may all be zeros, from before a sensor starts or after it stops.
        None => {
            let marked: Vec<_> = from_the_last.filter(has_mark).take(TYPICAL).collect();
            decimal(&marked, separator).unwrap_or(b'.')
        }
    };

    let rows: Vec<_> = typical
        .iter()
        .map(|line| parse(line, separator, decimal))
        .filter(|row| row.iter().any(is_value))
        .collect();
    let mut width = rows
        .iter()
        .map(Vec::len)
        .max()
        .ok_or_else(|| Error::Format("it holds no rows of numbers".into()))?;
    if width > MOST_COLUMNS {
        return Err(Error::Format(format!(
            "it has over {MOST_COLUMNS} columns; channels must be columns, and samples rows"
        )));
    }
    let share = |column: usize, test: &dyn Fn(&Cell<'_>) -> bool| {
        rows.iter().filter(|row| row.get(column).is_some_and(test)).count()
    };
    let wordy: Vec<bool> = (0..width)
        .map(|c| share(c, &|cell| matches!(cell, Cell::Text(_))) >= share(c, &is_value))
        .collect();
    let fewest =
        rows.iter().map(|row| row.iter().filter(|c| is_value(c)).count()).min().unwrap_or(1);
    // The number of values in a line that could be a row.
    let values = |line: &str| {
        let row = parse(line, separator, decimal);
        let mut strays = row.iter().enumerate().filter_map(|(c, cell)| match cell {
            Cell::Text(text) if wordy.get(c) != Some(&true) => Some(text),
            _ => None,
        });
        // One spoilt value, such as #REF! or 7.5V, does not make a heading of its row.
        let spoilt = strays.clone().count() == 1
            && strays
                .clone()
                .all(|text| !text.starts_with(char::is_alphabetic) && !text.contains(' '));
        let stray = !spoilt && strays.next().is_some();
        let known =
            row.iter().any(|cell| is_value(cell) && !matches!(cell, Cell::Number(v) if v.is_nan()));
        let gap = row.iter().any(is_value) && !line.contains('-');
        (!is_comment(line) && !stray && (known || gap))
            .then(|| row.iter().filter(|c| is_value(c)).count() + usize::from(spoilt))
    };
    // In a short file the typical rows reach up to the first, which must not set the standard.
    let later = &rows[MOST_SETTINGS.min(rows.len() / 2)..];
    let shortest = later.iter().map(Vec::len).min().unwrap_or(0);
    let leads = later.iter().all(|row| row[0] != Cell::Empty);
    let starts = |&i: &usize| {
        let settled =
            || lines[i..].iter().take(20).all(|l| l.1.trim().is_empty() || values(l.1).is_some());
        // A lone line that is shorter than the rows, or lacks their first cell, is a setting.
        let is_ragged = |line: &str| {
            let row = parse(line, separator, decimal);
            row.len() < shortest || (leads && row[0] == Cell::Empty)
        };
        let is_setting = || {
            is_ragged(lines[i].1)
                && !lines[i..].iter().take(MOST_SETTINGS + 1).all(|l| is_ragged(l.1))
        };
        values(lines[i].1).is_some_and(|count| (count >= fewest || settled()) && !is_setting())
    };
    let mut first = given
        .header_lines
        .or_else(|| (0..lines.len()).find(starts))
        .unwrap_or(lines.len())
        .min(lines.len());
    if given.header_lines.is_none()
        && lines[..first].iter().all(|l| l.1.trim().is_empty() || is_comment(l.1))
        && first + 1 < lines.len()
    {
        first += usize::from(numbers_the_columns(lines[first].1, lines[first + 1].1, separator));
    }
    for (_, line) in lines[first..].iter().take(TYPICAL).filter(|l| values(l.1).is_some()) {
        width = width.max(cells(line, separator).take(MOST_COLUMNS).count());
    }
    // A last column may be named, and filled only further down.
    let named = lines[..first]
        .iter()
        .rfind(|l| !l.1.trim().is_empty())
        .filter(|l| separator != b' ' && !is_comment(l.1));
    width = width.max(named.map_or(0, |l| cells(l.1, separator).take(MOST_COLUMNS).count()));
    Ok(Layout {
        separator,
        decimal,
        width,
        header: lines[..first].iter().map(|line| line.1.to_owned()).collect(),
        start: lines.get(first).map_or(text.len(), |line| line.0),
    })
}

/// Whether a first line of `0,1,2` is the heading that pandas gives to unnamed columns.
fn numbers_the_columns(line: &str, next: &str, separator: u8) -> bool {
    let names: Vec<_> = cells(line, separator).collect();
    let indexed = names.len() > 1 && names[0].is_empty();
    let names = &names[usize::from(indexed)..];
    let counting = names.iter().enumerate().all(|(i, name)| *name == i.to_string());
    let next: Vec<_> = cells(next, separator).collect();
    let fractions = next.iter().all(|cell| cell.contains(['.', ',']));
    counting
        && (indexed
            || (names.len() > 1 && fractions)
            || (names.len() > 3 && next[0] != names.len().to_string()))
}

/// Whether some cell between tabs is a number, a space and a word.
fn has_number_with_word(row: &str) -> bool {
    cells(row, b'\t').any(|cell| {
        cell.split_once(' ').is_some_and(|(value, word)| {
            number(value, b'.').is_some() && matches!(classify(word.into(), b'.'), Cell::Text(_))
        })
    })
}

/// The separator that leaves the least text unread as numbers.
fn separator(rows: &[&str], decimal: Option<u8>, one_name: bool) -> u8 {
    let unread = |separator: u8| -> usize {
        let text = rows.iter().flat_map(|row| cells(row, separator));
        let unread =
            text.filter(|t| b".,".iter().all(|&d| matches!(classify(t.clone(), d), Cell::Text(_))));
        unread.map(|text| text.bytes().filter(u8::is_ascii_digit).count()).sum()
    };
    let present = |&separator: &u8| {
        2 * rows.iter().filter(|row| cells(row, separator).nth(1).is_some()).count() > rows.len()
    };
    // Spaces beside a real separator are only padding.
    let digits = rows.iter().flat_map(|row| row.bytes()).filter(u8::is_ascii_digit).count();
    let real = |separator: &u8| {
        present(separator) && (b";|".contains(separator) || 3 * unread(*separator) < digits)
    };
    let candidates: &[u8] = if b"\t;|,".iter().any(real) { b"\t;|," } else { b"\t, " };
    let mut candidates: Vec<u8> = candidates.iter().copied().filter(present).collect();
    candidates.sort_by_cached_key(|&separator| unread(separator));
    let one_column =
        || rows.iter().all(|row| !row.contains(['.', ' ']) && number(row.trim(), b',').is_some());
    let as_fraction = |row: &&str| {
        row.starts_with("-0,")
            || row.split_once(',').is_some_and(|(_, f)| f.len() > 1 && f.starts_with('0'))
    };
    match candidates.first().copied() {
        // Is 0,12 one number or two? Whole numbers have no leading zero, and two have two names.
        Some(b',') if one_column() && decimal != Some(b'.') => {
            let fraction = decimal.is_some() || rows.iter().any(as_fraction) || one_name;
            if fraction { b';' } else { b',' }
        }
        Some(b' ') if unread(b'\t') <= unread(b' ') => b'\t',
        // In `0.5 s`, the space lies within a cell.
        Some(b' ') if present(&b'\t') && rows.iter().all(|row| has_number_with_word(row)) => b'\t',
        Some(separator) => separator,
        None if rows.iter().any(|row| row.contains(',')) => b';',
        None => b',',
    }
}

fn decimal(rows: &[&str], separator: u8) -> Result<u8> {
    let texts: Vec<_> = rows.iter().flat_map(|row| cells(row, separator)).collect();
    let (mut points, mut commas) = (0, 0);
    for text in &texts {
        let (by_point, by_comma) = (number(text, b'.').is_some(), number(text, b',').is_some());
        points += usize::from(by_point && !by_comma);
        commas += usize::from(by_comma && !by_point);
    }
    let either = texts.iter().find(|t| t.contains(',') && number(t, b',').is_some());
    match either {
        Some(text) if points + commas == 0 => Err(Error::Format(format!(
            "{text} may have a decimal comma or a mark of thousands; pass decimal=\",\" or decimal=\".\""
        ))),
        _ => Ok(if commas > points { b',' } else { b'.' }),
    }
}
