//! A plain table of numbers, with or without one line of names.

use crate::{Error, Matrix, Result};

pub struct Numbers {
    pub names: Option<Vec<String>>,
    pub values: Matrix,
}

/// Cells are split at commas, semicolons, tabs or spaces. An empty cell is a gap.
pub fn parse_numbers(text: &[u8]) -> Result<Numbers> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let mut lines = text
        .split(|&b| b == b'\n')
        .map(<[u8]>::trim_ascii)
        .enumerate()
        .filter(|l| !l.1.is_empty())
        .peekable();
    let &(_, first) = lines.peek().ok_or_else(|| Error::Format("the file is empty".into()))?;
    let separator = b"\t;, ".iter().copied().find(|s| first.contains(s)).unwrap_or(b',');
    let cells = |line| <[u8]>::split(line, |&b| b == separator).map(<[u8]>::trim_ascii);
    let number =
        |cell: &[u8]| if cell.is_empty() { Some(f64::NAN) } else { fast_float2::parse(cell).ok() };
    let columns = cells(first).count();
    let names = cells(first).any(|cell| number(cell).is_none()).then(|| {
        lines.next();
        cells(first).map(|cell| String::from_utf8_lossy(cell).into_owned()).collect()
    });
    let mut values = Vec::new();
    for (row, (i, line)) in lines.enumerate() {
        for cell in cells(line) {
            values.push(number(cell).ok_or_else(|| {
                Error::Format(format!(
                    "line {}: {:?} is not a number",
                    i + 1,
                    String::from_utf8_lossy(cell)
                ))
            })?);
        }
        if values.len() != (row + 1) * columns {
            return Err(Error::Format(format!("line {} does not have {columns} cells", i + 1)));
        }
    }
    Ok(Numbers { names, values: Matrix::new(values, columns)? })
}
