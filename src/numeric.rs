//! Small statistics of a slice, each NaN for an empty one, and random numbers.

/// The sum of a term of each pair. Several running sums let the processor add side by side.
#[inline]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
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
    let product: f64 = a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum();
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
