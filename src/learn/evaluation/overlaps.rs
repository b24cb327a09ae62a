//! Finding trials that share samples, as windows do that were cut with an overlap.

use std::collections::HashMap;

use crate::{Result, Samples, parallel};

/// So many equal rows in turn are no chance, even of a coarse converter at rest.
const FEWEST_SHARED: usize = 8;
/// An odd constant of well-mixed bits (2^64 over the golden ratio), for hashing.
const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;
/// The bits of a hash that choose a flag. Most places are ruled out by that flag alone.
const FLAG_BITS: u32 = 20;
/// A start that so many trials have is a pattern of the source, such as a padding of zeros.
const MOST_ALIKE: usize = 8;

/// A hash of each run of `FEWEST_SHARED` rows.
fn hashes(x: Samples<'_>) -> Vec<u64> {
    let mix = |hash: u64, bits: u64| (hash.rotate_left(23) ^ bits).wrapping_mul(MIXER);
    let of_row = |row| (0..x.channels()).map(|c| x.get(row, c).to_bits().swap_bytes()).fold(0, mix);
    let rows: Vec<u64> = (0..x.rows()).map(of_row).collect();
    rows.windows(FEWEST_SHARED).map(|run| run.iter().copied().fold(0, mix)).collect()
}

/// Whether `later` begins at `start` of `earlier`, and the two agree on a part that is not flat.
fn continues(earlier: Samples<'_>, start: usize, later: Samples<'_>) -> bool {
    let shared = (earlier.rows() - start).min(later.rows());
    let mut places = (0..shared).flat_map(|row| (0..later.channels()).map(move |c| (row, c)));
    let agrees = places.clone().all(|(row, c)| earlier.get(start + row, c) == later.get(row, c));
    agrees && places.any(|(row, c)| later.get(row, c) != later.get(0, c))
}

/// Each pair of signals of which the second begins inside the first, after its start, and the
/// number of the first's rows from there on.
pub fn overlaps(signals: &[Samples<'_>]) -> Result<Vec<(usize, usize, usize)>> {
    let flag = |hash: u64| (hash >> (u64::BITS - FLAG_BITS)) as usize;
    let mut starts: HashMap<u64, Vec<usize>> = HashMap::new();
    let mut is_start = vec![false; 1 << FLAG_BITS];
    for (number, signal) in signals.iter().enumerate() {
        for hash in hashes(signal.slice(0..FEWEST_SHARED.min(signal.rows()))) {
            starts.entry(hash).or_default().push(number);
            is_start[flag(hash)] = true;
        }
    }
    starts.retain(|_, numbers| numbers.len() <= MOST_ALIKE);
    let pairs = parallel::map(signals.len(), |first| {
        let mut pairs: Vec<(usize, usize, usize)> = Vec::new();
        let places = hashes(signals[first]).into_iter().enumerate().skip(1);
        for (start, hash) in places.filter(|&(_, hash)| is_start[flag(hash)]) {
            for &second in starts.get(&hash).into_iter().flatten() {
                let is_new = second != first && pairs.iter().all(|pair| pair.1 != second);
                if is_new && continues(signals[first], start, signals[second]) {
                    pairs.push((first, second, signals[first].rows() - start));
                }
            }
        }
        Ok(pairs)
    })?;
    Ok(pairs.concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_windows_that_share_samples_and_no_others() -> Result<()> {
        let x: Vec<f64> = (0..200).map(|i| f64::from(i * i % 211)).collect();
        let flat = [0.0; 50];
        let cut = [&x[0..50], &x[30..80], &x[80..130], &flat, &flat].map(Samples::single);
        assert_eq!(overlaps(&cut)?, [(0, 1, 20)]);
        Ok(())
    }
}
