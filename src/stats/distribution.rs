//! Tails and quantiles of the F and t distributions.

use statrs::function::beta::checked_beta_reg;

/// The chance that F exceeds `f`. NaN where the degrees of freedom are not positive.
pub fn f_tail(f: f64, d1: f64, d2: f64) -> f64 {
    if !(d1 > 0.0 && d2 > 0.0 && f >= 0.0 && d1.is_finite() && d2.is_finite()) {
        return f64::NAN;
    }
    checked_beta_reg(d2 / 2.0, d1 / 2.0, d2 / (d2 + d1 * f)).unwrap_or(f64::NAN)
}

/// The value that F exceeds with chance `tail`, by bisection of its logarithm.
pub fn f_critical(tail: f64, d1: f64, d2: f64) -> f64 {
    if f_tail(1.0, d1, d2).is_nan() {
        return f64::NAN;
    }
    let (mut low, mut high) = (-700.0_f64, 700.0_f64);
    for _ in 0..64 {
        let middle = (low + high) / 2.0;
        *(if f_tail(middle.exp(), d1, d2) > tail { &mut low } else { &mut high }) = middle;
    }
    high.exp()
}

/// The value that |t| exceeds with chance `tails`.
pub fn t_critical(tails: f64, freedom: f64) -> f64 {
    f_critical(tails, 1.0, freedom).sqrt()
}
