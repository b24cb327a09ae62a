//! The highest level that an envelope holds for a while, as the reference of a maximal contraction.

use serde::Serialize;

use crate::numeric::{finite, median};

/// What lies so many times above the best running median is a spike, and no contraction.
const SPIKE: f64 = 2.0;
/// The running median moves by this share of its length.
const STEPS: usize = 10;

/// The highest level that an envelope holds for a while.
#[derive(Clone, Debug, Serialize)]
pub struct Sustained {
    /// The mean of the best window. NaN if no window is whole.
    pub value: f64,
    /// That window's first sample.
    pub first: usize,
    /// The mean of all but the gaps and the spikes.
    pub mean: f64,
    /// The first sample of a spike that would otherwise have set the value.
    pub spike: Option<usize>,
}

/// The highest mean of `length` samples that are all `usable`, and where they start.
fn best_mean(x: &[f64], length: usize, usable: impl Fn(f64) -> bool) -> (f64, usize) {
    let (mut best, mut sum, mut run) = ((f64::NAN, 0), 0.0, 0);
    for (place, &value) in x.iter().enumerate() {
        (sum, run) = if usable(value) { (sum + value, run + 1) } else { (0.0, 0) };
        if run > length {
            sum -= x[place - length];
        }
        if run >= length && (best.0.is_nan() || sum / length as f64 > best.0) {
            best = (sum / length as f64, place + 1 - length);
        }
    }
    best
}

/// `spread` is how many samples wide the envelope's smoothing has made a single stray sample.
pub fn sustained(x: &[f64], length: usize, spread: usize) -> Sustained {
    let length = length.max(1);
    let span = length.max(spread.saturating_mul(3)).min(x.len()).max(1);
    let medians = x.windows(span).step_by(span.div_ceil(STEPS)).map(|w| median(&mut finite(w)));
    let limit = SPIKE * medians.fold(f64::NAN, f64::max);
    let (value, first) = best_mean(x, length, |value| value.is_finite() && value <= limit);
    let (plain, plain_first) = best_mean(x, length, f64::is_finite);
    let within_plain = x.iter().enumerate().skip(plain_first).take(length);
    let spikes = within_plain.filter(|&(_, &sample)| plain.is_finite() && sample > limit);
    let kept: Vec<f64> = x.iter().copied().filter(|&v| v.is_finite() && v <= limit).collect();
    let spike = spikes.map(|(place, _)| place).next();
    Sustained { value, first, mean: crate::numeric::mean(&kept), spike }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_does_not_set_the_value() {
        let mut x = vec![1.0; 300];
        x[100..150].fill(3.0);
        x[250] = 1000.0;
        let found = sustained(&x, 50, 1);
        assert_eq!((found.value, found.first, found.spike), (3.0, 100, Some(250)));
    }
}
