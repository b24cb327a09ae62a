//! A header while it is being put together, with a running account of what it costs.

use std::fmt::Write;

use super::parts::{self, Maths, Part};

/// A whole number stands for this many of its units, and saturates at the second.
pub const FIXED_ONE: f64 = 65_536.0;
const FIXED_LIMIT: f64 = (1 << 30) as f64;
/// So many values keep a line within 100 characters.
const VALUES_IN_A_LINE: usize = 6;

/// A type of C, with its bytes on a 32-bit chip.
#[derive(Clone, Copy)]
pub struct Kind(pub &'static str, pub usize);

pub const NUMBER: Kind = Kind("$_number", 4);
pub const LONG: Kind = Kind("long", 4);
pub const SHORT: Kind = Kind("short", 2);
pub const UNSIGNED_SHORT: Kind = Kind("unsigned short", 2);
pub const FLAG: Kind = Kind("unsigned char", 1);

/// The members of a struct.
#[derive(Default)]
pub struct Members(Vec<(Kind, String, usize)>);

impl Members {
    pub fn one(&mut self, kind: Kind, name: &str) {
        self.0.push((kind, name.into(), 1));
    }

    pub fn array(&mut self, kind: Kind, name: &str, length: usize) {
        self.0.push((kind, format!("{name}[{length}]"), length));
    }

    pub fn bytes(&self) -> usize {
        let sizes = self.0.iter().map(|(kind, _, length)| kind.1 * length);
        sizes.sum::<usize>().next_multiple_of(LONG.1)
    }

    /// The widest come first, so that the compiler adds no padding between them.
    pub fn declare(&self, name: &str) -> String {
        let mut members = self.0.clone();
        members.sort_by_key(|(kind, ..)| std::cmp::Reverse(kind.1.min(LONG.1)));
        let line = |(kind, name, _): &(Kind, String, usize)| format!("    {} {name};\n", kind.0);
        format!("typedef struct {{\n{}}} {name};\n", members.iter().map(line).collect::<String>())
    }
}

/// `$` and `@` stand for the prefix until the end, so no user's text may hold one.
#[derive(Default)]
pub struct Source {
    pub is_integer: bool,
    pub defines: String,
    pub types: String,
    pub constants: String,
    pub functions: String,
    /// What the model works in, and what lasts from one sample to the next.
    pub work: Members,
    pub state: Members,
    pub constant_bytes: usize,
    pub code_bytes: usize,
    /// The multiply-adds and comparisons for one decision.
    pub operations: usize,
    /// Whether a constant was too large for the arithmetic.
    pub overflowed: bool,
    included: Vec<&'static Part>,
}

/// Whatever could end a string or a comment, or form a trigraph, is written in octal.
pub fn literal(text: &str) -> String {
    let safe = |byte: u8| byte.is_ascii_alphanumeric() || b" _-.,:()[]".contains(&byte);
    let escaped: String = text
        .bytes()
        .map(|b| if safe(b) { char::from(b).into() } else { format!("\\{b:03o}") })
        .collect();
    format!("\"{escaped}\"")
}

impl Source {
    pub fn new(is_integer: bool) -> Self {
        let mut source = Self { is_integer, ..Self::default() };
        source.include_types(if is_integer { parts::FIXED } else { parts::FLOATING });
        source
    }

    pub fn define(&mut self, name: &str, value: impl std::fmt::Display) {
        let _ = writeln!(self.defines, "#define @_{name} {value}");
    }

    pub fn define_number(&mut self, name: &str, value: f64) {
        let number = self.number(value);
        self.define(name, format!("({number})"));
    }

    /// A value as the header's arithmetic writes it.
    pub fn number(&mut self, value: f64) -> String {
        if self.is_integer {
            return self.whole((value * FIXED_ONE).round());
        }
        let single = value as f32;
        self.overflowed |= !single.is_finite();
        format!("{:e}f", if single.is_subnormal() { 0.0 } else { single })
    }

    fn whole(&mut self, value: f64) -> String {
        self.overflowed |= value.is_nan() || value.abs() >= FIXED_LIMIT;
        format!("{}L", value as i64)
    }

    fn table(&mut self, kind: Kind, name: &str, values: &[String]) {
        self.constant_bytes += kind.1 * values.len();
        let _ = writeln!(self.constants, "static const {} $_{name}[{}] = {{", kind.0, values.len());
        for line in values.chunks(VALUES_IN_A_LINE) {
            let _ = writeln!(self.constants, "    {},", line.join(", "));
        }
        self.constants += "};\n";
    }

    pub fn numbers(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<String> = values.into_iter().map(|value| self.number(value)).collect();
        self.table(NUMBER, name, &values);
    }

    /// Whole values that are already in the units that their code wants.
    pub fn longs(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<String> = values.into_iter().map(|value| self.whole(value)).collect();
        self.table(LONG, name, &values);
    }

    /// Places and sizes, in the smallest type that holds them.
    pub fn indices(&mut self, name: &str, values: impl IntoIterator<Item = i64>) {
        let values: Vec<i64> = values.into_iter().collect();
        let kind = match values.iter().map(|value| value.abs()).max().unwrap_or(0) {
            0..=127 => Kind("signed char", 1),
            128..=32_767 => SHORT,
            _ => LONG,
        };
        self.table(kind, name, &values.iter().map(i64::to_string).collect::<Vec<_>>());
    }

    /// Counts a part in. False if it is there already.
    fn admit(&mut self, part: &'static Part) -> bool {
        let is_new = !self.included.contains(&part);
        if is_new {
            self.included.push(part);
            self.code_bytes += part.bytes[usize::from(self.is_integer)];
        }
        is_new
    }

    pub fn include_types(&mut self, part: &'static Part) {
        if self.admit(part) {
            let _ = writeln!(self.types, "{}", part.text);
        }
    }

    /// Adds a part once, after all that it calls.
    pub fn include(&mut self, part: &'static Part) {
        if self.admit(part) {
            part.maths.iter().for_each(|&function| self.include_maths(function));
            part.needs.iter().for_each(|needed| self.include(needed));
            let _ = writeln!(self.functions, "{}", part.text);
        }
    }

    pub fn include_maths(&mut self, function: Maths) {
        self.include(match (function, self.is_integer) {
            (Maths::Exp, false) => parts::EXPONENTIAL,
            (Maths::Exp, true) => parts::FIXED_EXPONENTIAL,
            (Maths::Log, false) => parts::LOGARITHM,
            (Maths::Log, true) => parts::FIXED_LOGARITHM,
            (Maths::Sqrt, _) => parts::ROOT,
        });
    }

    /// Adds a function that is written for this header alone.
    pub fn function(&mut self, comment: &str, signature: &str, body: &Body) {
        let lines: String = body.lines.iter().map(|line| format!("    {line}\n")).collect();
        self.code_bytes += body.bytes;
        let _ =
            writeln!(self.functions, "/* {comment} */\nstatic inline {signature} {{\n{lines}}}\n");
    }
}

/// The lines of a function, and about how many bytes of code they make.
#[derive(Default)]
pub struct Body {
    lines: Vec<String>,
    bytes: usize,
}

impl Body {
    /// The bytes of a simple statement or call, and of a loop round one.
    const STATEMENT: usize = 12;
    const LOOP: usize = 40;

    pub fn declare(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
    }

    pub fn statement(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
        self.bytes += Self::STATEMENT;
    }

    pub fn append(&mut self, more: Self) {
        self.lines.extend(more.lines);
        self.bytes += more.bytes;
    }

    /// Repeats a statement for each `i` below `count`.
    pub fn for_each(&mut self, count: &str, statement: &str) {
        self.lines.push(format!("for (i = 0; i < {count}; i++) {statement}"));
        self.bytes += Self::LOOP;
    }
}
