//! Plain decimal numbers, eight digits at a time and with no branch on their length.

use super::sniff::Layout;

/// A one in each byte.
pub const EACH: u64 = 0x0101_0101_0101_0101;
const TENS: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// The bytes as the values of digits, and the high bit of each byte that is no digit.
#[inline(always)]
pub fn as_digits(eight: [u8; 8]) -> (u64, u64) {
    let word = u64::from_le_bytes(eight) ^ (0x30 * EACH);
    (word, (word.wrapping_add(0x76 * EACH) | word) & (0x80 * EACH))
}

/// The number that the first `count` digits of a word spell.
#[inline(always)]
pub fn joined(word: u64, count: usize) -> u64 {
    // Neighbouring digits join into pairs, then fours, then all eight.
    let word = word.unbounded_shl(8 * (8 - count as u32));
    let word = word.wrapping_mul(10).wrapping_add(word >> 8) & 0x00FF_00FF_00FF_00FF;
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
