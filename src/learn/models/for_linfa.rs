//! The SVM and the MLP under linfa's traits, so that its datasets, splits and metrics take them.

use linfa::dataset::{AsSingleTargets, DatasetBase};
use linfa::traits::{Fit, PredictInplace};
use ndarray::{Array1, ArrayBase, Data, Ix2};

use super::fitted::Scorer;
use super::{Mlp, MlpParams, Svm, SvmParams, Training};
use crate::matrix::all_finite;
use crate::{Error, Job, Result, Rows};

/// What linfa's `predict` gives for a row with a gap, where [`super::Model::predict`] gives `None`.
pub const NO_DECISION: usize = usize::MAX;

impl From<linfa::Error> for Error {
    fn from(error: linfa::Error) -> Self {
        Self::Input(error.to_string())
    }
}

/// A row of scores is so wide that more rows at a time would leave the cache.
const ROWS_AT_A_TIME: usize = 256;

fn decide(model: &dyn Scorer, x: &ArrayBase<impl Data<Elem = f64>, Ix2>) -> Array1<usize> {
    assert_eq!(x.ncols(), model.inputs(), "the model was fitted on another number of features");
    let (mut classes, mut scores) = (Vec::new(), Vec::new());
    for block in x.axis_chunks_iter(ndarray::Axis(0), ROWS_AT_A_TIME) {
        let block = block.as_standard_layout();
        let rows = Rows::try_from(block.view()).expect("it lies row after row, and has features");
        scores.resize(rows.rows() * model.classes(), 0.0);
        model.score(rows, &mut scores);
        for (row, scores) in rows.iter().zip(scores.chunks_exact(model.classes())) {
            classes.push(if all_finite(row) { model.choose(scores) } else { NO_DECISION });
        }
    }
    classes.into()
}

macro_rules! for_linfa {
    ($parameters:ident, $model:ident) => {
        /// Classes are numbered from zero. The parameters have a `fit` of the same name, so call this
        /// one as `Fit::fit(&parameters, &dataset)`.
        impl<D, T> Fit<ArrayBase<D, Ix2>, T, Error> for $parameters
        where
            D: Data<Elem = f64>,
            T: AsSingleTargets<Elem = usize>,
        {
            type Object = $model;

            fn fit(&self, dataset: &DatasetBase<ArrayBase<D, Ix2>, T>) -> Result<$model> {
                let x = dataset.records.as_standard_layout();
                let class = |&class: &usize| u32::try_from(class).unwrap_or(u32::MAX);
                let y: Vec<u32> = dataset.targets.as_single_targets().iter().map(class).collect();
                $parameters::fit(
                    self,
                    &Training::new(x.view().try_into()?, &y, None)?,
                    &Job::default(),
                )
            }
        }

        /// A row with a gap gets [`NO_DECISION`]. As in linfa, another number of features panics.
        impl<D: Data<Elem = f64>> PredictInplace<ArrayBase<D, Ix2>, Array1<usize>> for $model {
            fn predict_inplace(&self, x: &ArrayBase<D, Ix2>, y: &mut Array1<usize>) {
                *y = decide(self, x);
            }

            fn default_target(&self, x: &ArrayBase<D, Ix2>) -> Array1<usize> {
                Array1::from_elem(x.nrows(), NO_DECISION)
            }
        }
    };
}

for_linfa!(SvmParams, Svm);
for_linfa!(MlpParams, Mlp);

#[cfg(test)]
mod tests {
    use linfa::prelude::{Dataset, Predict};
    use ndarray::{Array2, array};

    use super::*;
    use crate::numeric::tests::noise;

    #[test]
    fn both_learn_what_no_straight_line_parts() -> Result<()> {
        let scatter = noise(800, 0);
        let corner = |(row, axis): (usize, usize)| (row >> axis & 1) as f64;
        let x = Array2::from_shape_fn((400, 2), |at| corner(at) + 0.1 * scatter[2 * at.0 + at.1]);
        let data = Dataset::new(x, Array1::from_shape_fn(400, |row| (row ^ row >> 1) & 1));
        let asked = array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [f64::NAN, 1.0]];
        let right = array![0, 1, 1, 0, NO_DECISION];
        assert_eq!(Fit::fit(&SvmParams::default(), &data)?.predict(&asked), right);
        assert_eq!(Fit::fit(&MlpParams::default(), &data)?.predict(&asked), right);
        Ok(())
    }
}
