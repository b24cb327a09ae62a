//! Plain decimal numbers, eight digits at a time and with no branch on their length.
//!
//! With the library's parser alone, a file of 17 digits takes 1.6 times as long as in polars.

use super::sniff::Layout;

/// A one in each byte.
const EACH: u64 = 0x0101_0101_0101_0101;
const TENS: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
/// The most bytes of a short number.
pub const SHORT: usize = 8;
/// A long number has at most three words of decimals.
const MOST_DECIMALS: usize = 24;
/// For each number of decimals, the leading 64 bits of ten to minus that, and their power of two.
const RECIPROCALS: [(u64, i64); MOST_DECIMALS + 1] = {
    let mut table = [(0, 0); MOST_DECIMALS + 1];
    let mut decimals = 1;
    while decimals <= MOST_DECIMALS {
        let fives = 5_u128.pow(decimals as u32);
        let shift = 64 + fives.ilog2();
        table[decimals] = (((1 << shift) / fives) as u64, -(shift as i64) - decimals as i64);
        decimals += 1;
    }
    table
};

/// The bytes as the values of digits, and the high bit of each byte that is no digit.
#[inline(always)]
fn as_digits(eight: [u8; 8]) -> (u64, u64) {
    let word = u64::from_le_bytes(eight) ^ (0x30 * EACH);
    (word, (word.wrapping_add(0x76 * EACH) | word) & (0x80 * EACH))
}

/// The number that the first `count` digits of a word spell.
#[inline(always)]
fn joined(word: u64, count: usize) -> u64 {
    // Neighbouring digits join into pairs, then fours, then all eight.
    let word = word.unbounded_shl(8 * (8 - count as u32));
    let word = (word * 10 + (word >> 8)) & 0x00FF_00FF_00FF_00FF;
    let word = (word * 100 + (word >> 16)) & 0x0000_FFFF_0000_FFFF;
    (word & 0xFFFF) * 10_000 + (word >> 32)
}

/// The unsigned number in the first eight bytes, and its length or zero.
#[inline(always)]
pub fn short(bytes: &[u8], layout: &Layout) -> (f64, usize) {
    let eight = bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    });
    let (mut word, others) = as_digits(eight);
    let point = others.trailing_zeros() as usize / 8;
    let (mut length, mut digits) = (point, point);
    if bytes.get(point) == Some(&layout.decimal) && point < 8 && layout.decimal != layout.separator
    {
        let before = (1 << (8 * point)) - 1;
        word = (word & before) | ((word >> 8) & !before);
        length = (others & (others - 1)).trailing_zeros() as usize / 8;
        digits = length - 1;
    }
    if digits == 0 {
        return (0.0, 0);
    }
    // Both numbers are exact, so their quotient is correctly rounded.
    (f64::from(joined(word, digits) as u32) / f64::from(TENS[digits - point] as u32), length)
}

/// `whole` over ten to the power of `decimals`, unless it is too near a tie to round for sure.
/// This is the first step of Eisel and Lemire's method.
#[inline(always)]
fn divided(whole: u64, decimals: usize) -> Option<f64> {
    let (reciprocal, exponent) = RECIPROCALS[decimals];
    let spare = (whole | 1).leading_zeros();
    let product = u128::from(whole << spare) * u128::from(reciprocal);
    let at_least = (product >> 65) as i64;
    let (low, high) = (at_least as f64, at_least.saturating_add(2) as f64);
    let scale = f64::from_bits(((1023 + 65 + exponent - i64::from(spare)) as u64) << 52);
    ((decimals > 0) & ((low == high) | (whole == 0))).then_some(low * scale)
}

/// An unsigned number with a point and up to 19 digits that count, and its length.
#[inline(always)]
pub fn long(bytes: &[u8], decimal: u8) -> Option<(f64, usize)> {
    let bytes: &[u8; 9 + MOST_DECIMALS] = bytes.first_chunk()?;
    let (word, others) = as_digits(*bytes.first_chunk()?);
    let point = others.trailing_zeros() as usize / 8;
    let (mut whole, mut decimals, mut overflows) = (joined(word, point), 0, false);
    for first in [0, 8, 16] {
        let (word, others) = as_digits(*bytes[point + 1 + first..].first_chunk()?);
        let count = others.trailing_zeros() as usize / 8 * usize::from(decimals == first);
        let longer = u128::from(whole) * u128::from(TENS[count]) + u128::from(joined(word, count));
        overflows |= longer > u128::from(u64::MAX);
        (whole, decimals) = (longer as u64, decimals + count);
    }
    if overflows || bytes[point] != decimal {
        return None;
    }
    Some((divided(whole, decimals)?, point + 1 + decimals))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_long_number_has_the_bits_that_the_standard_library_gives_it() {
        let (mut random, mut read) = (crate::numeric::seeded(0), 0);
        for _ in 0..200_000 {
            let value = random.r#gen::<f64>() * 10_f64.powi(random.gen_range(-9..9));
            let text = format!("{value:.*}", random.gen_range(1..26));
            let line = format!("{text},{}", "7".repeat(40));
            if let Some((found, length)) = long(line.as_bytes(), b'.') {
                assert_eq!(Ok(found), text[..length].parse(), "{text}");
                read += 1;
            }
        }
        assert!(read > 100_000);
    }
}
