//! Lines of nothing but plain numbers, as most of a recording is, converted many cells at a time.
//!
//! Cutting the cells first makes their conversions independent, so that the compiler puts them in
//! vector lanes. With 512 bits, a file takes about half as long as it does cell by cell.

use super::cell;
use super::number::{EACH, as_digits, joined};
use super::sniff::Layout;
use crate::simd::{Simd, arch};

/// With narrower vectors than this, line by line is as quick, or quicker.
pub const FEWEST_LANES: usize = 4;

/// Bytes are searched for the ends of cells so many at a time, one for each bit of a mask.
const STRIDE: usize = 64;
/// So many ends in a stride are noted without asking whether there are as many.
const USUAL_ENDS: usize = 10;
/// Room before the text, so that the words of the first cell can be read backward from its end.
const MARGIN: usize = 32;
/// The bytes of an exponent such as `e-05`.
const EXPONENT: u64 = 4;
/// The greatest power of ten that a double holds exactly.
const EXACT_POWER: f64 = 1e22;
/// Whole numbers below this are exact in a double.
const EXACT_WHOLE: f64 = (1_u64 << 53) as f64;
/// A quotient's correction is right to far less than this share of itself.
const DOUBT: f64 = 1e-9;
/// Once over one cell in so many needs the library's parser, the lines are not plain.
const RARE: usize = 8;
/// Cells are converted so many at a time, which stay in the nearest cache.
const BATCH: usize = 64;

/// Converts blocks of lines, and keeps its buffers from one to the next.
#[derive(Default)]
pub struct Reader {
    /// The block, between margins.
    bytes: Vec<u8>,
    /// Where the margin and then each cell ends.
    ends: Vec<u32>,
}

impl Reader {
    /// Adds the numbers of whole lines to `values`, if each line has one in every column.
    pub fn read(&mut self, lines: &str, layout: &Layout, values: &mut Vec<f64>) -> bool {
        if !lines.ends_with('\n') || layout.decimal == layout.separator {
            return false;
        }
        self.bytes.clear();
        self.bytes.resize(MARGIN, b'\n');
        self.bytes.extend_from_slice(lines.as_bytes());
        self.bytes.resize(MARGIN + lines.len().next_multiple_of(STRIDE), 0);
        let cells = find_ends(&self.bytes, layout.separator, &mut self.ends);
        let ends = &self.ends[..=cells];
        let rows = memchr::memchr_iter(b'\n', lines.as_bytes()).count();
        let mut line_ends = ends.iter().step_by(layout.width);
        if cells != rows * layout.width || !line_ends.all(|&end| self.bytes[end as usize] == b'\n')
        {
            return false;
        }
        let before = values.len();
        values.resize(before + cells, 0.0);
        let unread = convert(&self.bytes, ends, layout.decimal, &mut values[before..]);
        let is_plain = unread == 0
            || (unread * RARE <= cells && mend(lines, ends, layout, &mut values[before..]));
        if !is_plain {
            values.truncate(before);
        }
        is_plain
    }
}

/// Gives the cells that were left NaN to the library's parser. False if one is no number.
fn mend(lines: &str, ends: &[u32], layout: &Layout, values: &mut [f64]) -> bool {
    for (place, value) in values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
        let text = &lines[ends[place] as usize + 1 - MARGIN..=ends[place + 1] as usize - MARGIN];
        let text = text.strip_suffix("\r\n").unwrap_or(&text[..text.len() - 1]);
        match cell::number(text, layout.decimal) {
            Some(number) if !text.contains('\r') => *value = number,
            _ => return false,
        }
    }
    true
}

/// Puts the margin's end in `ends`, and then each cell's. Gives how many cells there are.
#[pulp::with_simd(find_ends = arch())]
#[inline(always)]
fn find_ends_with<'a, S: Simd>(
    _simd: S,
    bytes: &'a [u8],
    separator: u8,
    ends: &'a mut Vec<u32>,
) -> usize {
    /// Moves the lowest bit of each byte into the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    ends.resize(ends.len().max(bytes.len() + STRIDE), 0);
    ends[0] = MARGIN as u32 - 1;
    let mut count = 0;
    for (number, stride) in bytes[MARGIN..].as_chunks::<STRIDE>().0.iter().enumerate() {
        let mut flags = [0; STRIDE];
        for at in 0..STRIDE {
            flags[at] = u8::from((stride[at] == separator) | (stride[at] == b'\n'));
        }
        let mut mask = 0;
        for (word, &eight) in flags.as_chunks::<8>().0.iter().enumerate() {
            mask |= (u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56) << (8 * word);
        }
        let (start, found) = ((MARGIN + number * STRIDE) as u32, mask.count_ones() as usize);
        let places = &mut ends[1 + count..][..STRIDE];
        for at in 0..USUAL_ENDS {
            places[at] = start + mask.trailing_zeros();
            mask &= mask.wrapping_sub(1);
        }
        for place in &mut places[USUAL_ENDS..found.max(USUAL_ENDS)] {
            *place = start + mask.trailing_zeros();
            mask &= mask.wrapping_sub(1);
        }
        count += found;
    }
    count
}

/// Fills `values`, with NaN for each cell that it cannot be sure of, and gives how many those are.
#[pulp::with_simd(convert = arch())]
#[inline(always)]
fn convert_with<'a, S: Simd>(
    _simd: S,
    bytes: &'a [u8],
    ends: &'a [u32],
    decimal: u8,
    values: &'a mut [f64],
) -> usize {
    let (mut short, mut middling, mut long) = (Cells::<1>::new(), Cells::<2>::new(), Cells::new());
    // Once a batch has needed a longer way, the shorter ones are not tried again.
    let (mut are_short, mut are_middling) = (true, true);
    let mut unread = 0;
    for (number, values) in values.chunks_mut(BATCH).enumerate() {
        let ends = &ends[number * BATCH..][..=values.len()];
        let mut batch = [0.0; BATCH];
        let found = &mut batch;
        are_short = are_short && short.read_simple(bytes, ends, decimal, found);
        are_middling =
            are_short || (are_middling && middling.read_simple(bytes, ends, decimal, found));
        if !are_middling {
            long.read_any(bytes, ends, decimal, found);
        }
        values.copy_from_slice(&batch[..values.len()]);
        for value in values {
            unread += usize::from(value.is_nan());
        }
    }
    unread
}

/// A batch of cells, each as the `WORDS` times eight bytes before its end.
struct Cells<const WORDS: usize> {
    words: [[u64; BATCH]; WORDS],
    /// How many of those bytes are the cell's, less its minus.
    lengths: [u64; BATCH],
    /// One where it has a minus.
    minuses: [u64; BATCH],
}

impl<const WORDS: usize> Cells<WORDS> {
    #[inline(always)]
    fn new() -> Self {
        Self { words: [[0; BATCH]; WORDS], lengths: [0; BATCH], minuses: [0; BATCH] }
    }

    /// Takes the cells between these ends, and tells whether all fit in the words.
    #[inline(always)]
    fn cut(&mut self, bytes: &[u8], ends: &[u32]) -> bool {
        let mut longest = 0;
        for (at, pair) in ends.windows(2).take(BATCH).enumerate() {
            let (start, mut end) = (pair[0] as usize + 1, pair[1] as usize);
            end -= usize::from(bytes[end - 1..][..2] == *b"\r\n");
            self.minuses[at] = u64::from(bytes[start] == b'-');
            self.lengths[at] = (end - start) as u64 - self.minuses[at];
            longest = longest.max(self.lengths[at]);
            let words = bytes[end - 8 * WORDS..end].as_chunks().0;
            for word in 0..WORDS {
                self.words[word][at] = u64::from_le_bytes(words[word]);
            }
        }
        longest <= 8 * WORDS as u64
    }

    #[inline(always)]
    fn words_of(&self, at: usize) -> [u64; WORDS] {
        let mut words = [0; WORDS];
        for word in 0..WORDS {
            words[word] = self.words[word][at];
        }
        words
    }

    #[inline(always)]
    fn signed(&self, at: usize, size: f64) -> f64 {
        f64::from_bits(size.to_bits() | self.minuses[at] << 63)
    }

    /// Reads the cells, if all fit in the words and are exact whole numbers over a power of ten.
    #[inline(always)]
    fn read_simple(
        &mut self,
        bytes: &[u8],
        ends: &[u32],
        decimal: u8,
        found: &mut [f64; BATCH],
    ) -> bool {
        if !self.cut(bytes, ends) {
            return false;
        }
        let mut unread = 0_u64;
        for at in 0..BATCH {
            let number = Decimal::of(self.words_of(at), self.lengths[at], decimal);
            let whole = number.high * number.shift + number.low;
            // Both numbers are exact, so their quotient is correctly rounded.
            found[at] = self.signed(at, whole / number.unit);
            let is_read = number.is_sound & (whole < EXACT_WHOLE);
            unread += u64::from(!is_read & (at + 1 < ends.len()));
        }
        unread == 0
    }
}

impl Cells<4> {
    /// Reads cells of up to three words and an exponent. Any other is NaN.
    #[inline(always)]
    fn read_any(&mut self, bytes: &[u8], ends: &[u32], decimal: u8, found: &mut [f64; BATCH]) {
        self.cut(bytes, ends);
        for at in 0..BATCH {
            let size = long_number(self.words_of(at), self.lengths[at], decimal);
            found[at] = self.signed(at, size);
        }
    }
}

/// The number in the last `length` bytes of the words, or NaN.
#[inline(always)]
fn long_number(words: [u64; 4], length: u64, decimal: u8) -> f64 {
    let exponent = Exponent::of(words[3]);
    let length = if exponent.is_there { length.wrapping_sub(EXPONENT) } else { length };
    let mut digits = [0; 3];
    for at in 0..3 {
        let before_exponent = (words[at] >> (8 * EXPONENT)) | (words[at + 1] << (8 * EXPONENT));
        digits[at] = if exponent.is_there { before_exponent } else { words[at + 1] };
    }
    let Decimal { high, shift, low, unit, is_sound } = Decimal::of(digits, length, decimal);
    let divisor = if exponent.is_negative { unit * exponent.power } else { unit / exponent.power };
    let are_exact = (unit <= EXACT_POWER) & (exponent.power <= EXACT_POWER) & (high < EXACT_WHOLE);
    let size = quotient(high, shift, low, divisor);
    if is_sound & are_exact & (1.0..=EXACT_POWER).contains(&divisor) { size } else { f64::NAN }
}

/// Digits that spell `high * shift + low`, in which `unit` stands for one.
struct Decimal {
    high: f64,
    shift: f64,
    low: f64,
    unit: f64,
    /// Whether there are digits, at most one mark, and nothing else.
    is_sound: bool,
}

impl Decimal {
    /// From the last `length` bytes of the words.
    #[inline(always)]
    fn of<const WORDS: usize>(words: [u64; WORDS], length: u64, decimal: u8) -> Self {
        let (mut high, mut shift, mut low, mut unit) = (0.0, 1.0, 0.0, 0.0);
        let (mut marks, mut is_sound) = (0, length <= 8 * WORDS as u64);
        for at in 0..WORDS {
            let later = 8 * (WORDS - 1 - at) as u64;
            let digits = Digits::of(words[at], length.saturating_sub(later), decimal);
            high = high * shift + low;
            shift = if digits.mark == 0 { 1e8 } else { 1e7 };
            low = as_float(digits.value);
            unit = unit * 1e8 + as_float(digits.mark);
            marks += u64::from(digits.mark != 0);
            is_sound &= digits.is_sound;
        }
        is_sound &= (marks <= 1) & (length > marks);
        Self { high, shift, low, unit: if marks == 0 { 1.0 } else { unit }, is_sound }
    }
}

/// A number below 2⁵². Before AVX-512, no vector instruction converts one.
#[inline(always)]
fn as_float(whole: u64) -> f64 {
    const ONES_IN_THE_LAST_BIT: f64 = (1_u64 << 52) as f64;
    f64::from_bits(whole | ONES_IN_THE_LAST_BIT.to_bits()) - ONES_IN_THE_LAST_BIT
}

/// An ending such as `e-05`.
struct Exponent {
    is_there: bool,
    is_negative: bool,
    /// Ten to the power of its digits, or one.
    power: f64,
}

impl Exponent {
    #[inline(always)]
    fn of(word: u64) -> Self {
        /// Tells a small letter from its capital.
        const SMALL: u64 = 0x20;
        let (letter, sign) = ((word >> 32) & 0xFF, (word >> 40) & 0xFF);
        let tens = ((word >> 48) & 0xFF) ^ u64::from(b'0');
        let ones = (word >> 56) ^ u64::from(b'0');
        let is_negative = sign == u64::from(b'-');
        let is_signed = is_negative | (sign == u64::from(b'+'));
        let is_there = (letter | SMALL == u64::from(b'e')) & is_signed & (tens < 3) & (ones < 10);
        let digits = if is_there { 10 * tens + ones } else { 0 };
        let mut power = 1.0;
        for (bit, factor) in [1e1, 1e2, 1e4, 1e8, 1e16].into_iter().enumerate() {
            power *= if digits & (1 << bit) == 0 { 1.0 } else { factor };
        }
        Self { is_there, is_negative, power }
    }
}

/// What the last bytes of a word spell.
struct Digits {
    /// The number, with any decimal mark left out.
    value: u64,
    /// Ten to the power of the digits after the mark, or zero if there is no mark.
    mark: u64,
    /// Whether it has nothing but digits and at most one mark.
    is_sound: bool,
}

impl Digits {
    #[inline(always)]
    fn of(word: u64, count: u64, decimal: u8) -> Self {
        let kept = if count >= 8 { u64::MAX } else { !(u64::MAX >> (8 * count)) };
        let zeros = u64::from(b'0') * EACH;
        let (word, others) = as_digits(((word & kept) | (zeros & !kept)).to_le_bytes());
        let mark = others >> 7;
        let marks_byte = (mark << 8).wrapping_sub(mark);
        let is_decimal = (word ^ (u64::from(decimal ^ b'0') * EACH)) & marks_byte == 0;
        // The digits before the mark move up into its place.
        let before = if mark == 0 { 0 } else { mark - 1 };
        let closed = ((word & before) << 8) | (word & !before & !marks_byte);
        let is_sound = is_decimal & (others & others.wrapping_sub(1) == 0);
        Self { value: joined(closed, 8), mark: joined(mark, 8), is_sound }
    }
}

/// `high * shift + low` over `divisor`, all exact, correctly rounded. NaN if it is too near a tie.
#[inline(always)]
fn quotient(high: f64, shift: f64, low: f64, divisor: f64) -> f64 {
    let product = high * shift;
    let sum = product + low;
    let rounded_away = high.mul_add(shift, -product) + (low - (sum - product));
    let first = sum / divisor;
    let correction = (first.mul_add(-divisor, sum) + rounded_away) / divisor;
    let (one, other) = (first + correction * (1.0 - DOUBT), first + correction * (1.0 + DOUBT));
    if one == other { one } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand::seq::SliceRandom;

    use super::*;

    fn read(lines: &str, width: usize) -> Option<Vec<f64>> {
        let layout = Layout { separator: b',', decimal: b'.', width, header: vec![], start: 0 };
        let mut values = Vec::new();
        Reader::default().read(lines, &layout, &mut values).then_some(values)
    }

    #[test]
    fn each_number_has_the_bits_that_the_standard_library_gives_it() {
        let (mut random, mut blocks_read) = (crate::numeric::seeded(0), 0);
        for block in 0..3000 {
            let (digits, power) = (random.gen_range(0..20), random.gen_range(-6..6));
            let mut cell = || {
                let value = random.gen_range(-1.0..1.0) * 10_f64.powi(power);
                let (exponent, mantissa) = (power - 1, value / 10_f64.powi(power - 1));
                match block % 3 {
                    0 => format!("{value:.digits$}"),
                    1 => format!("{value}"),
                    _ => format!("{mantissa:.digits$}e{exponent:+03}"),
                }
            };
            let cells: Vec<String> = (0..300).map(|_| cell()).collect();
            let ending = if block % 2 == 0 { "\n" } else { "\r\n" };
            let lines: String = cells.chunks(3).map(|row| row.join(",") + ending).collect();
            let Some(values) = read(&lines, 3) else { continue };
            for (cell, value) in cells.iter().zip(values) {
                assert_eq!(cell.parse().map(f64::to_bits), Ok(value.to_bits()), "{cell}");
            }
            blocks_read += 1;
        }
        assert!(blocks_read > 2500, "{blocks_read}");
    }

    #[test]
    fn a_tie_goes_to_the_even_neighbour() {
        let lines = format!("9007199254740993\n4503599627370497.5\n{}", "1\n".repeat(30));
        let values = read(&lines, 1).unwrap_or_default();
        assert_eq!(values[..2], [9_007_199_254_740_992.0, 4_503_599_627_370_498.0]);
    }

    #[test]
    fn any_cell_is_read_as_it_would_be_alone_or_not_at_all() {
        let mut random = crate::numeric::seeded(1);
        let letters: Vec<char> = "0011223456789..--+eE \r:/µ".chars().collect();
        for _ in 0..200_000 {
            let length = random.gen_range(0..12);
            let cell: String = (0..length).filter_map(|_| letters.choose(&mut random)).collect();
            let found = read(&format!("{cell},1\n{}", "2,3\n".repeat(4)), 2);
            let alone = cell::number(&cell, b'.');
            assert_eq!(found.map(|all| all[0].to_bits()), alone.map(f64::to_bits), "{cell:?}");
        }
    }

    #[test]
    fn ragged_lines_are_not_plain() {
        assert_eq!(read("1,2,3\n4\n", 2), None);
        assert_eq!(read("1,2\n\n3,4\n", 2), None);
        assert_eq!(read("1,2\n3,4\n", 2), Some(vec![1.0, 2.0, 3.0, 4.0]));
    }
}
