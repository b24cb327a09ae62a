//! Small statistics of a slice, each NaN for an empty one, and random numbers.

/// The sum of a term of each pair. Several running sums let the processor add side by side.
#[inline]
pub(crate) fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const SUMS: usize = 8;
    let count = a.len().min(b.len());
    let ((a, a_left), (b, b_left)) =
        (a[..count].as_chunks::<SUMS>(), b[..count].as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (a, b) in a.iter().zip(b) {
        (0..SUMS).for_each(|k| sums[k] += term(a[k], b[k]));
    }
    sums.iter().sum::<f64>() + a_left.iter().zip(b_left).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| (a - b) * (a - b))
}

pub fn mean(x: &[f64]) -> f64 {
    // Summing about the first value keeps a large offset from costing precision.
    let Some(&origin) = x.first() else { return f64::NAN };
    origin + sum_of(x, x, |v, _| v - origin) / x.len() as f64
}

/// The sum of squares about the mean, divided by the length less `ddof`.
pub fn variance(x: &[f64], ddof: usize) -> f64 {
    if x.len() <= ddof {
        return f64::NAN;
    }
    let mean = mean(x);
    sum_of(x, x, |v, _| (v - mean) * (v - mean)) / (x.len() - ddof) as f64
}

/// The `q` quantile, interpolated as NumPy does. Reorders `x`.
pub fn quantile(x: &mut [f64], q: f64) -> f64 {
    if x.is_empty() {
        return f64::NAN;
    }
    let position = q * (x.len() - 1) as f64;
    let (_, &mut below, rest) = x.select_nth_unstable_by(position as usize, f64::total_cmp);
    if position.fract() == 0.0 {
        return below;
    }
    below + (min(rest) - below) * position.fract()
}

/// Reorders `x`.
pub fn median(x: &mut [f64]) -> f64 {
    quantile(x, 0.5)
}

/// The median of the values that are not gaps. A sample brackets it, so few values are copied.
pub fn median_of_finite(x: &[f64]) -> f64 {
    const SAMPLE: usize = 4096;
    /// The sample's median strays from the true one by under a fourth of this share.
    const BRACKET: f64 = 0.04;
    let mut sample: Vec<f64> = x.iter().step_by(x.len() / SAMPLE + 1).copied().collect();
    sample.retain(|value| value.is_finite());
    let low = quantile(&mut sample, 0.5 - BRACKET);
    let high = quantile(&mut sample, 0.5 + BRACKET);
    let (mut below, mut known, mut between) = (0, 0, Vec::new());
    let mut kept = [0.0; 256];
    for part in x.chunks(kept.len()) {
        let mut count = 0;
        for &value in part {
            known += usize::from(value.is_finite());
            below += usize::from((value < low) & value.is_finite());
            kept[count % 256] = value;
            count += usize::from((value >= low) & (value <= high));
        }
        between.extend_from_slice(&kept[..count]);
    }
    if known == 0 || (known - 1) / 2 < below || known / 2 >= below + between.len() {
        return median(&mut finite(x));
    }
    let (_, &mut middle, above) =
        between.select_nth_unstable_by((known - 1) / 2 - below, f64::total_cmp);
    if known % 2 == 1 { middle } else { middle + (min(above) - middle) * 0.5 }
}

/// The smallest value that is not NaN.
pub fn min(x: &[f64]) -> f64 {
    x.iter().copied().fold(f64::NAN, f64::min)
}

/// The largest value that is not NaN.
pub fn max(x: &[f64]) -> f64 {
    x.iter().copied().fold(f64::NAN, f64::max)
}

/// The position of the first of the largest values.
pub fn argmax<T: PartialOrd>(x: &[T]) -> usize {
    (1..x.len()).fold(0, |best, i| if x[i] > x[best] { i } else { best })
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// The values that are not gaps.
pub fn finite(x: &[f64]) -> Vec<f64> {
    x.iter().copied().filter(|v| v.is_finite()).collect()
}

/// The one generator, whose sequence for a seed is fixed by its published algorithm.
pub fn seeded(seed: u64) -> rand_xoshiro::Xoshiro256PlusPlus {
    rand::SeedableRng::seed_from_u64(seed)
}

/// Pearson's correlation; NaN where either side is constant.
pub fn pearson(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    let product = sum_of(a, b, |a, b| (a - mean_a) * (b - mean_b));
    (product / a.len() as f64 / (variance(a, 0) * variance(b, 0)).sqrt()).clamp(-1.0, 1.0)
}

/// A number to so many significant digits, for a name or a message.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}

/// Up to `most` evenly spaced places among so many.
pub(crate) fn evenly(places: usize, most: usize) -> Vec<usize> {
    let count = most.min(places);
    (0..count).map(|i| i * places / count).collect()
}

/// The logarithm of the sum of e to each power, without overflow.
pub(crate) fn log_sum_exp(x: &[f64]) -> f64 {
    let top = max(x);
    top + x.iter().map(|value| (value - top).exp()).sum::<f64>().ln()
}

#[cfg(test)]
pub(crate) mod tests {
    use rand::Rng;

    use super::*;

    /// White noise with a deviation of one.
    pub fn noise(count: usize, seed: u64) -> Vec<f64> {
        seeded(seed).sample_iter(rand_distr::StandardNormal).take(count).collect()
    }

    /// A sine of amplitude one, with so many samples in a period.
    pub fn tone(count: usize, period: f64) -> Vec<f64> {
        (0..count).map(|i| (std::f64::consts::TAU * i as f64 / period).sin()).collect()
    }

    #[track_caller]
    pub fn assert_near(found: f64, right: f64, tolerance: f64) {
        assert!((found - right).abs() <= tolerance, "{found} is not within {tolerance} of {right}");
    }

    #[test]
    fn a_large_offset_costs_the_variance_no_precision() {
        assert_eq!(variance(&[1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0], 1), 1.0);
    }

    #[test]
    fn quantiles_are_interpolated() {
        assert_eq!(quantile(&mut [4.0, 1.0, 3.0, 2.0], 0.25), 1.75);
    }

    #[test]
    fn the_bracketed_median_is_that_of_sorting() {
        for count in [1, 2, 9, 4097, 50_000, 50_001] {
            let mut x = noise(count, 1);
            x.iter_mut().skip(3).step_by(7).for_each(|value| *value = f64::NAN);
            let rounded: Vec<f64> = x.iter().map(|value| value.round()).collect();
            // Its sample sees only one value of each period.
            let periodic: Vec<f64> = (0..count).map(|i| (i % 13) as f64).collect();
            for x in [x, rounded, periodic] {
                assert_eq!(median_of_finite(&x), median(&mut finite(&x)));
            }
        }
    }
}
