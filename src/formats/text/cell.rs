//! Cutting a line into cells, and telling what each holds.

use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell<'a> {
    Empty,
    /// NaN for a word that means "missing".
    Number(f64),
    /// A time of day or a duration, in seconds.
    Clock(f64),
    Text(Cow<'a, str>),
}

const MISSING: &[&str] = &[
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    ".",
    "?",
    "<na>",
    "-nan(ind)",
    "1.#qnan",
    "-1.#ind",
];

/// The cell at the start of `line`, without its quotes and padding, and what follows its
/// separator. A space as separator stands for any run of spaces and tabs.
pub fn split(line: &str, separator: u8) -> (Cow<'_, str>, Option<&str>) {
    let ends = |c: char| c == char::from(separator) || (separator == b' ' && c == '\t');
    let line =
        line.trim_start_matches(|c: char| c.is_whitespace() && (separator == b' ' || !ends(c)));
    let after = |at: usize| {
        let twin = if separator == b' ' { b'\t' } else { separator };
        let end = memchr::memchr2(separator, twin, &line.as_bytes()[at..]).map(|end| at + end);
        (
            end.unwrap_or(line.len()),
            end.map(|end| &line[end + 1..])
                .filter(|rest| separator != b' ' || !rest.trim().is_empty()),
        )
    };
    if let Some(inside) = line.strip_prefix('"') {
        let mut at = 0;
        while let Some(quote) = inside[at..].find('"').map(|quote| at + quote) {
            if !inside[quote + 1..].starts_with('"') {
                let (text, (end, rest)) = (inside[..quote].trim(), after(quote + 2));
                if !line[quote + 2..end].trim().is_empty() {
                    break;
                }
                return (
                    if text.contains('"') {
                        text.replace("\"\"", "\"").into()
                    } else {
                        text.into()
                    },
                    rest,
                );
            }
            at = quote + 2;
        }
    }
    let (end, rest) = after(0);
    (line[..end].trim().into(), rest)
}

pub fn cells(line: &str, separator: u8) -> impl Iterator<Item = Cow<'_, str>> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let (cell, next) = split(rest?, separator);
        rest = next;
        Some(cell)
    })
}

pub fn classify(text: Cow<'_, str>, decimal: u8) -> Cell<'_> {
    if text.is_empty() {
        Cell::Empty
    } else if let Some(value) = number(&text, decimal) {
        Cell::Number(value)
    } else if MISSING.iter().any(|word| word.eq_ignore_ascii_case(&text)) {
        Cell::Number(f64::NAN)
    } else if let Some(seconds) = text.strip_suffix(" sec").and_then(|t| number(t, decimal)) {
        // As MATLAB writes a timetable.
        Cell::Clock(seconds)
    } else {
        clock(&text).map_or(Cell::Text(text), Cell::Clock)
    }
}

/// Also takes a typographic minus, and thousands that are marked off in threes.
pub fn number(text: &str, decimal: u8) -> Option<f64> {
    if (decimal == b'.' || !text.contains('.'))
        && let Ok(value) = fast_float2::parse(text)
    {
        return Some(value);
    }
    let last_digits = text.strip_suffix(char::from(decimal)).unwrap_or(text);
    if text.len() > 400 || !last_digits.ends_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let (whole, fraction) = text.split_once(char::from(decimal)).unwrap_or((text, ""));
    let digits = whole.trim_start_matches(['-', '+', '\u{2212}']);
    let mark = |c: char| c != char::from(decimal) && ".,' \u{a0}\u{202f}\u{2019}".contains(c);
    let mut groups = digits.split(mark);
    let first = groups.next()?;
    if first.len() < digits.len()
        && !((1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.all(|g| g.len() == 3))
    {
        return None;
    }
    let plain = whole.replace(mark, "") + if fraction.is_empty() { "" } else { "." } + fraction;
    fast_float2::parse(plain.replace('\u{2212}', "-")).ok()
}

/// `12:00:53.329` or `00:53.3`, perhaps after a date and before AM, PM or a zone. The date is
/// passed over, since its order is ambiguous and only differences of times are used.
fn clock(text: &str) -> Option<f64> {
    let colon = text.find(':')?;
    let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    if start > 0
        && !(text.starts_with(|c: char| c.is_ascii_digit())
            && text[..start].ends_with([' ', 'T', '_']))
    {
        return None;
    }
    let rest = &text[start..];
    let (time, suffix) = rest.split_at(
        rest.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(rest.len()),
    );
    let parts: Vec<f64> =
        time.split(':').map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let seconds = match parts[..] {
        [minutes, seconds] => 60.0 * minutes + seconds,
        [hours, minutes, seconds] => 3600.0 * hours + 60.0 * minutes + seconds,
        [hours, minutes, seconds, milli] => {
            3600.0 * hours + 60.0 * minutes + seconds + milli / 1000.0
        }
        _ => return None,
    };
    match suffix.trim().to_ascii_uppercase().as_str() {
        "" | "Z" | "UTC" => Some(seconds),
        "AM" => Some(seconds % 43_200.0),
        "PM" => Some(seconds % 43_200.0 + 43_200.0),
        zone if zone.starts_with(['+', '-']) => {
            let offset: f64 = zone.replace(':', "").parse().ok()?;
            Some(seconds - 3600.0 * (offset / 100.0).trunc() - 60.0 * (offset % 100.0))
        }
        _ => None,
    }
}

/// The first line, and the text after its ending: LF, CR LF or CR.
pub fn next_line(text: &str) -> (&str, &str) {
    match memchr::memchr2(b'\n', b'\r', text.as_bytes()) {
        Some(end) => {
            (&text[..end], &text[end + 1 + usize::from(text[end..].starts_with("\r\n"))..])
        }
        None => (text, ""),
    }
}

/// The whole lines that cover so many first bytes, and the text after them.
pub fn first_lines(text: &str, bytes: usize) -> (&str, &str) {
    let from = (bytes..text.len()).find(|&at| text.is_char_boundary(at)).unwrap_or(text.len());
    let after = next_line(&text[from..]).1;
    (&text[..text.len() - after.len()], after)
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '"']);
    (line.starts_with(['#', '%']) || line.starts_with("//")) && !starts_with_error(line)
}

/// A spreadsheet's error, in any of its languages: `#DIV/0!`, `#NAME?`, `#WERT!` or `#N/A`.
fn starts_with_error(line: &str) -> bool {
    let cell = line.split([',', ';', '\t', '|', ' ', '"']).next().unwrap_or("");
    let shouted =
        cell.len() > 3 && !cell.contains(char::is_lowercase) && cell.ends_with(['!', '?']);
    cell.starts_with('#') && (shouted || ["#N/A", "#N/D", "#NV"].contains(&cell))
}
