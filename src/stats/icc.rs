//! Intraclass correlation in its six forms (Shrout and Fleiss, 1979; McGraw and Wong, 1996).

use serde::Serialize;

use super::distribution::{f_critical, f_tail};
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{mean, variance};
use crate::{Result, Rows};

/// One form of the intraclass correlation.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Icc {
    /// The estimate.
    pub icc: f64,
    /// The lower end of its confidence interval.
    pub ci_low: f64,
    /// The upper end.
    pub ci_high: f64,
    /// The F statistic, against a correlation of zero.
    pub f: f64,
    /// That test's p.
    pub p: f64,
    /// The standard error of measurement, in the table's unit (Weir, 2005).
    pub sem: f64,
}

impl Icc {
    /// For the mean of `k` measurements, by Spearman and Brown's formula. At its pole and beyond,
    /// where one measurement scores −1 / (k − 1) or less, it has no value.
    fn of_mean(self, k: f64) -> Self {
        let step_up = |r: f64| match 1.0 + (k - 1.0) * r {
            divisor if divisor > 1e-12 => k * r / divisor,
            _ => f64::NAN,
        };
        Self {
            icc: step_up(self.icc),
            ci_low: step_up(self.ci_low),
            ci_high: step_up(self.ci_high),
            sem: self.sem / k.sqrt(),
            ..self
        }
    }
}

/// Rows are targets and columns their measurements. Gives (1,1), (A,1), (C,1), (1,k), (A,k) and
/// (C,k). What is undefined is NaN.
pub fn icc(table: Rows<'_>, confidence: f64) -> Result<[Icc; 6]> {
    let (n, k) = (table.rows() as f64, table.columns() as f64);
    ensure!(
        k >= 2.0,
        "an ICC needs at least two measurements of each subject, as columns; there is one"
    );
    ensure!(n >= 2.0, "an ICC needs at least two subjects, as rows; there are {n}");
    ensure!(all_finite(table.values()), "the table has a missing or infinite cell");
    ensure!(
        confidence > 0.0 && confidence < 1.0,
        "confidence must lie between 0 and 1, as 0.95 does"
    );
    let spread = variance(table.values(), 0);
    ensure!(
        spread > 0.0,
        "every cell of the table is the same, so there is no variance to share out"
    );

    let (grand, columns) = (mean(table.values()), table.means());
    let rows: Vec<f64> = table.iter().map(mean).collect();
    let residuals = table.iter().zip(&rows).flat_map(|(row, level)| {
        row.iter().zip(&columns).map(move |(v, column)| ((v - level) - (column - grand)).powi(2))
    });
    // A mean square that is only rounding is zero.
    let exact = |square: f64| if square > 1e-24 * spread { square } else { 0.0 };
    let error = exact(residuals.sum::<f64>() / ((n - 1.0) * (k - 1.0)));
    let (between, raters) = (exact(k * variance(&rows, 1)), exact(n * variance(&columns, 1)));
    let within = (raters + (n - 1.0) * error) / n;
    let tail = (1.0 - confidence) / 2.0;

    let by_ratio = |noise: f64, freedom: f64| {
        let f = between / noise;
        let icc = |f: f64| 1.0 - k / (f + k - 1.0);
        Icc {
            icc: icc(f),
            ci_low: icc(f / f_critical(tail, n - 1.0, freedom)),
            ci_high: icc(f * f_critical(tail, freedom, n - 1.0)),
            f,
            p: f_tail(f, n - 1.0, freedom),
            sem: noise.sqrt(),
        }
    };
    let one_way = by_ratio(within, n * (k - 1.0));
    let consistency = by_ratio(error, (n - 1.0) * (k - 1.0));

    let r = (between - error) / (between + (k - 1.0) * error + k * (raters - error) / n);
    // Satterthwaite's degrees of freedom for the mixture of two mean squares.
    let (a, b) = (k * r * raters, (n * (1.0 + (k - 1.0) * r) - k * r) * error);
    let freedom = (k - 1.0) * (n - 1.0) * (a + b).powi(2) / ((n - 1.0) * a * a + b * b);
    let bound = |f: f64| match within {
        0.0 => 1.0,
        _ => n * (f * between - error) / (k * raters + (k * n - k - n) * error + n * f * between),
    };
    let absolute = Icc {
        icc: r,
        ci_low: bound(1.0 / f_critical(tail, n - 1.0, freedom)),
        ci_high: bound(f_critical(tail, freedom, n - 1.0)),
        sem: one_way.sem,
        ..consistency
    };
    Ok([
        one_way,
        absolute,
        consistency,
        one_way.of_mean(k),
        absolute.of_mean(k),
        consistency.of_mean(k),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;

    #[test]
    fn the_six_forms_are_those_of_shrout_and_fleiss() -> Result<()> {
        let ratings = [9, 2, 5, 8, 6, 1, 3, 2, 8, 4, 6, 8, 7, 1, 2, 6, 10, 5, 6, 9, 6, 2, 4, 7];
        let forms = icc(Rows::new(&ratings.map(f64::from), 4)?, 0.95)?;
        for (form, published) in forms.iter().zip([0.17, 0.29, 0.71, 0.44, 0.62, 0.91]) {
            assert_near(form.icc, published, 0.005);
        }
        Ok(())
    }
}
