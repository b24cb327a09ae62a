//! The space in which the windows of a gesture scatter alike in every direction.

use faer::{Mat, Side};

use crate::{Error, Matrix, Result};

/// This share of the scatter is taken as the same in every direction, since days and people differ.
const SHRINKAGE: f64 = 0.2;
/// Scaled features that vary less than this are taken to vary so much.
const LEAST_VARIANCE: f64 = 1e-6;

/// Both kinds give the same distances.
pub enum Whitening {
    /// The lower Cholesky factor of the scatter.
    Factor(Mat<f64>),
    /// For far more features than windows, where that factor would cost the cube of their number:
    /// a row `x` becomes `(x − x · windowsᵀ · weights · windows) · scale`.
    OfWindows { windows: Mat<f64>, weights: Mat<f64>, scale: f64 },
}

fn unusable<E>(_: E) -> Error {
    Error::Input("the training windows cannot be adapted".into())
}

impl Whitening {
    /// `about` holds each window's features, less the mean of its gesture.
    pub fn new(about: Mat<f64>) -> Result<Self> {
        let (rows, columns) = about.shape();
        let share = (1.0 - SHRINKAGE) / rows as f64;
        let variance = about.squared_norm_l2() / (rows * columns) as f64;
        let even = SHRINKAGE * variance.max(LEAST_VARIANCE);
        if columns <= 3 * rows {
            let mut scatter = about.transpose() * &about * share;
            (0..columns).for_each(|j| scatter[(j, j)] += even);
            return Ok(Self::Factor(scatter.llt(Side::Lower).map_err(unusable)?.L().to_owned()));
        }
        let products = &about * about.transpose() * (share / even);
        let eigen = products.self_adjoint_eigen(Side::Lower).map_err(unusable)?;
        let weight = |k: usize| {
            let stretch = (1.0 + eigen.S()[k].max(0.0)).sqrt();
            share / even / (stretch * (stretch + 1.0))
        };
        let weighted = Mat::from_fn(rows, rows, |i, k| eigen.U()[(i, k)] * weight(k));
        let weights = weighted * eigen.U().transpose();
        Ok(Self::OfWindows { windows: about, weights, scale: even.sqrt().recip() })
    }

    pub fn apply(&self, mut x: Matrix) -> Matrix {
        match self {
            Self::Factor(factor) => {
                factor.solve_lower_triangular_in_place(x.faer_mut().transpose_mut());
            }
            Self::OfWindows { windows, weights, scale } => {
                let whitened =
                    (x.faer() - x.faer() * windows.transpose() * weights * windows) * *scale;
                x.faer_mut().copy_from(whitened);
            }
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::dot;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn the_two_kinds_give_the_same_distances() -> Result<()> {
        let (windows, x) = (noise(5 * 40, 0), Matrix::new(noise(40, 1), 40)?);
        // The same windows three times over have the same scatter.
        let [few, many] =
            [5, 15].map(|rows| Mat::from_fn(rows, 40, |i, j| windows[i % 5 * 40 + j]));
        let (few, many) = (Whitening::new(few)?, Whitening::new(many)?);
        assert!(matches!((&few, &many), (Whitening::OfWindows { .. }, Whitening::Factor(_))));
        let (a, b) = (few.apply(x.clone()), many.apply(x));
        assert_near(dot(a.values(), a.values()), dot(b.values(), b.values()), 1e-9);
        Ok(())
    }
}
