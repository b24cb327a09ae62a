//! ndarray's arrays as the crate's signals and tables, and back. Nothing is copied.

use ndarray::{Array2, ArrayView2};

use crate::{Error, Matrix, Result, Rows, Samples, Values};

fn row_after_row<T>(array: ArrayView2<'_, T>) -> Result<&[T]> {
    array.to_slice().ok_or_else(|| {
        Error::Input("the array must lie row after row; take its as_standard_layout()".into())
    })
}

macro_rules! samples_from {
    ($element:ty, $values:ident) => {
        impl<'a> TryFrom<ArrayView2<'a, $element>> for Samples<'a> {
            type Error = Error;

            /// The array is `(samples, channels)`.
            fn try_from(array: ArrayView2<'a, $element>) -> Result<Self> {
                Self::of(Values::$values(row_after_row(array)?), array.ncols())
            }
        }
    };
}

samples_from!(f64, F64);
samples_from!(f32, F32);
samples_from!(i16, I16);

impl<'a> TryFrom<ArrayView2<'a, f64>> for Rows<'a> {
    type Error = Error;

    fn try_from(array: ArrayView2<'a, f64>) -> Result<Self> {
        Self::new(row_after_row(array)?, array.ncols())
    }
}

impl From<Matrix> for Array2<f64> {
    fn from(matrix: Matrix) -> Self {
        let shape = (matrix.rows(), matrix.columns());
        Self::from_shape_vec(shape, matrix.into_values()).expect("a Matrix has only whole rows")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turned_array_is_refused_and_not_mixed_up() -> Result<()> {
        let array = ndarray::array![[1_i16, 2, 3], [4, 5, 6]];
        assert_eq!(Samples::try_from(array.view())?.column(1), [2.0, 5.0]);
        assert!(Samples::try_from(array.t()).is_err());
        Ok(())
    }
}
