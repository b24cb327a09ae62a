//! Paired measurements: Bland and Altman's limits of agreement, and the paired t-test.

use serde::Serialize;

use super::distribution::{f_tail, t_critical};
use crate::Result;
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{mean, variance};

/// An estimate with its 95% confidence interval.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Limits {
    /// The estimate.
    pub value: f64,
    /// The interval's lower end.
    pub ci_low: f64,
    /// Its upper end.
    pub ci_high: f64,
}

/// The bias of a − b, and the limits 1.96 standard deviations below and above it.
pub fn bland_altman(a: &[f64], b: &[f64]) -> Result<[Limits; 3]> {
    ensure!(
        a.len() == b.len(),
        "the measurements must be paired, but there are {} and {}",
        a.len(),
        b.len()
    );
    ensure!(a.len() >= 3, "limits of agreement need at least three pairs");
    ensure!(all_finite(a) && all_finite(b), "a measurement is missing or infinite");
    ensure!(
        variance(a, 0) + variance(b, 0) > 0.0,
        "both devices give one constant value; check the data"
    );
    Ok(limits_of(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b))))
}

/// As [`bland_altman`], from the differences.
pub(super) fn limits_of(differences: &[f64]) -> [Limits; 3] {
    let (n, bias, deviation) =
        (differences.len() as f64, mean(differences), variance(differences, 1).sqrt());
    let margin = t_critical(0.05, n - 1.0) * deviation / n.sqrt();
    let limits =
        |value: f64, margin: f64| Limits { value, ci_low: value - margin, ci_high: value + margin };
    let wider = margin * 3.0_f64.sqrt();
    [
        limits(bias, margin),
        limits(bias - 1.96 * deviation, wider),
        limits(bias + 1.96 * deviation, wider),
    ]
}

/// The slope and the intercept of the line through `differences` against `means`. A slope whose
/// interval leaves out zero shows a bias that grows with the level (Bland and Altman, 1999).
pub fn proportional_bias(means: &[f64], differences: &[f64]) -> Result<[Limits; 2]> {
    ensure!(
        means.len() == differences.len() && means.len() >= 3,
        "a slope needs at least three pairs"
    );
    let (n, middle, bias) = (means.len() as f64, mean(means), mean(differences));
    let spread = n * variance(means, 0);
    let pairs = || means.iter().zip(differences).map(|(m, d)| (m - middle, d - bias));
    let slope = pairs().map(|(m, d)| m * d).sum::<f64>() / spread;
    let residual = pairs().map(|(m, d)| (d - slope * m).powi(2)).sum::<f64>() / (n - 2.0);
    let limits = |value: f64, variance: f64| {
        let margin = t_critical(0.05, n - 2.0) * variance.sqrt();
        Limits { value, ci_low: value - margin, ci_high: value + margin }
    };
    Ok([
        limits(slope, residual / spread),
        limits(bias - slope * middle, residual * (1.0 / n + middle * middle / spread)),
    ])
}

/// The mean of paired differences with its 95% confidence interval, and the t-test's p.
pub fn paired(differences: &[f64]) -> Result<(Limits, f64)> {
    ensure!(
        differences.len() >= 2 && all_finite(differences),
        "a paired comparison needs two or more pairs"
    );
    let (n, value) = (differences.len() as f64, mean(differences));
    let error = (variance(differences, 1) / n).sqrt();
    let margin = t_critical(0.05, n - 1.0) * error;
    let p = if value == 0.0 { 1.0 } else { f_tail((value / error).powi(2), 1.0, n - 1.0) };
    Ok((Limits { value, ci_low: value - margin, ci_high: value + margin }, p))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;

    #[test]
    fn the_paired_test_is_that_of_students_sleep_data() -> Result<()> {
        let (difference, p) = paired(&[1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])?;
        assert_near(difference.ci_low, 0.7001, 1e-4);
        assert_near(p, 0.002833, 1e-6);
        Ok(())
    }
}
