//! The parameter section: a chain of groups, and of named values that belong to them.

use std::collections::BTreeMap;

use super::numbers::Processor;

/// The section opens with two reserved bytes, its length in blocks and the processor's code.
const PREAMBLE: usize = 4;

#[derive(Clone, Debug)]
enum Value {
    Texts(Vec<String>),
    Words(Vec<u16>),
    Floats(Vec<f64>),
}

/// Values by `GROUP:NAME`.
#[derive(Debug, Default)]
pub struct Parameters(BTreeMap<String, Value>);

/// A letter for each byte, since the file does not tell its encoding.
pub fn text(bytes: &[u8]) -> String {
    let decoded: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    decoded.trim_matches([' ', '\0']).to_owned()
}

/// `None` where the value runs past the section's end, or has no known type.
fn value(record: &[u8], processor: Processor) -> Option<Value> {
    let (kind, rank) = (*record.first()? as i8, usize::from(*record.get(1)?));
    let shape = record.get(2..2 + rank)?;
    let count = shape.iter().try_fold(1usize, |count, &side| count.checked_mul(side.into()))?;
    let size = count.checked_mul(kind.unsigned_abs().into())?;
    let bytes = record[2 + rank..].get(..size)?;
    match kind {
        -1 => {
            let width = shape.first().map_or(1, |&width| usize::from(width).max(1));
            Some(Value::Texts(bytes.chunks(width).map(text).collect()))
        }
        1 => Some(Value::Words(bytes.iter().map(|&byte| byte.into()).collect())),
        2 => Some(Value::Words(bytes.chunks(2).map(|word| processor.word(word)).collect())),
        4 => Some(Value::Floats(bytes.chunks(4).map(|float| processor.float(float)).collect())),
        _ => None,
    }
}

impl Parameters {
    /// Follows the chain to its end, or to the first link that leaves the section.
    pub fn parse(section: &[u8], processor: Processor) -> Self {
        let mut groups = BTreeMap::new();
        let mut members = Vec::new();
        let mut at = PREAMBLE;
        while let Some(&[length, id]) = section.get(at..at + 2) {
            // A negative length only marks the entry as locked.
            let link_at = at + 2 + usize::from((length as i8).unsigned_abs());
            let Some(link) = section.get(link_at..link_at + 2).filter(|_| length != 0) else {
                break;
            };
            let name = text(&section[at + 2..link_at]).to_uppercase();
            let step = usize::from(processor.word(link));
            let next = if step == 0 { section.len() } else { (link_at + step).min(section.len()) };
            let id = id as i8;
            if id < 0 {
                groups.insert(id.unsigned_abs(), name);
            } else if let Some(record) = section.get(link_at + 2..next) {
                members.extend(value(record, processor).map(|v| (id.unsigned_abs(), name, v)));
            }
            at = next;
        }
        let named = |(id, name, value)| Some((format!("{}:{name}", groups.get(&id)?), value));
        Self(members.into_iter().filter_map(named).collect())
    }

    /// A list of over 255 entries goes on in `NAME2`, `NAME3` and so on.
    fn parts(&self, name: &str) -> impl Iterator<Item = &Value> {
        let later = (2..).map_while(move |part| self.0.get(&format!("{name}{part}")));
        self.0.get(name).into_iter().chain(later)
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        let texts = |value: &Value| match value {
            Value::Texts(texts) => texts.clone(),
            _ => Vec::new(),
        };
        self.parts(name).flat_map(texts).collect()
    }

    /// Words are taken as having no sign.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let numbers = |value: &Value| match value {
            Value::Words(words) => words.iter().map(|&word| word.into()).collect(),
            Value::Floats(floats) => floats.clone(),
            Value::Texts(_) => Vec::new(),
        };
        self.parts(name).flat_map(numbers).collect()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name).first().copied().filter(|value| value.is_finite())
    }

    pub fn holds_words(&self, name: &str) -> bool {
        matches!(self.0.get(name), Some(Value::Words(_)))
    }
}
