//! A fitted model, whichever kind it is.

use std::any::Any;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Forest, KernelLda, KernelRidge, Linear, Mixture, Mlp, Svm};
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{argmax, max};
use crate::{Error, Job, Matrix, Result, Rows, parallel};

/// Rows are scored in blocks of this many, which is enough work for a thread and fits its cache.
const BLOCK: usize = 256;

/// What each of our own models offers. A regressor's "classes" are its targets, and its scores are
/// its estimates.
pub(super) trait Scorer: Sync {
    fn inputs(&self) -> usize;

    fn classes(&self) -> usize;

    /// Writes a score for each row and class; higher is likelier.
    fn score(&self, x: Rows<'_>, out: &mut [f64]);

    /// The class that one row's scores choose.
    fn choose(&self, scores: &[f64]) -> usize {
        argmax(scores)
    }

    /// Writes a probability for each row and class.
    fn probabilities(&self, x: Rows<'_>, out: &mut [f64]) {
        self.score(x, out);
        out.chunks_exact_mut(self.classes()).for_each(softmax);
    }

    /// Whether the sizes of its parts agree, which a stored file cannot promise.
    fn is_consistent(&self) -> bool;
}

/// The seam for someone else's fitted model. It is given only finite rows, and at least one.
pub trait ForeignModel: Any + Send + Sync {
    /// What a message calls it.
    fn name(&self) -> String;

    /// A classifier's class for each row.
    fn classes(&self, x: Rows<'_>) -> Result<Vec<u32>>;

    /// Whether a classifier can give [`Self::values`].
    fn has_probabilities(&self) -> bool;

    /// A classifier's probability for each row and class, or a regressor's value for each target.
    fn values(&self, x: Rows<'_>) -> Result<Matrix>;
}

/// Someone else's model, with its sizes. Serde keeps only the sizes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Foreign {
    /// How many features it takes.
    pub inputs: usize,
    /// How many classes or targets it has.
    pub outputs: usize,
    /// `None` until it is plugged in again after loading.
    #[serde(skip)]
    pub model: Option<Arc<dyn ForeignModel>>,
}

impl Foreign {
    fn model(&self) -> Result<&dyn ForeignModel> {
        self.model.as_deref().ok_or_else(|| Error::Format("its model is missing".into()))
    }

    /// Calls `work` on the finite rows. Gives its result, and the place of each of those rows.
    fn on_finite<T>(
        &self,
        x: Rows<'_>,
        work: impl FnOnce(&dyn ForeignModel, Rows<'_>) -> Result<T>,
    ) -> Result<Option<(T, Vec<usize>)>> {
        let finite: Vec<usize> = (0..x.rows()).filter(|&row| all_finite(x.row(row))).collect();
        if finite.is_empty() {
            return Ok(None);
        }
        Ok(Some((work(self.model()?, x.select(&finite).view())?, finite)))
    }

    fn predict(&self, x: Rows<'_>) -> Result<Vec<Option<u32>>> {
        let mut all = vec![None; x.rows()];
        if let Some((classes, rows)) = self.on_finite(x, |model, x| model.classes(x))? {
            ensure!(
                classes.len() == rows.len() && classes.iter().all(|&c| (c as usize) < self.outputs),
                "the model must give one of its labels for each window"
            );
            rows.into_iter().zip(classes).for_each(|(row, class)| all[row] = Some(class));
        }
        Ok(all)
    }

    fn values(&self, x: Rows<'_>) -> Result<Matrix> {
        let mut all = Matrix::new(vec![f64::NAN; x.rows() * self.outputs], self.outputs)?;
        if let Some((values, rows)) = self.on_finite(x, |model, x| model.values(x))? {
            ensure!(
                (values.rows(), values.columns()) == (rows.len(), self.outputs),
                "the model must give {} values for each window",
                self.outputs
            );
            for (row, values) in rows.into_iter().zip(values.view().iter()) {
                all.row_mut(row).copy_from_slice(values);
            }
        }
        Ok(all)
    }
}

/// A fitted classifier or regressor.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    /// A linear discriminant, plain or robust.
    Lda(Linear),
    /// A support vector machine.
    Svm(Svm),
    /// A multilayer perceptron.
    Mlp(Mlp),
    /// A random forest.
    Forest(Forest),
    /// Naive Bayes, k-means or a Gaussian mixture.
    Mixture(Mixture),
    /// A ridge regression.
    Ridge(Linear),
    /// A kernel ridge regression.
    KernelRidge(KernelRidge),
    /// Someone else's model.
    Foreign(Foreign),
    /// The default classifier.
    KernelLda(KernelLda),
}

enum Whose<'a> {
    Ours(&'a dyn Scorer),
    Theirs(&'a Foreign),
}

impl Model {
    fn whose(&self) -> Whose<'_> {
        match self {
            Self::Lda(model) | Self::Ridge(model) => Whose::Ours(model),
            Self::KernelRidge(model) => Whose::Ours(model),
            Self::KernelLda(model) => Whose::Ours(model),
            Self::Svm(model) => Whose::Ours(model),
            Self::Mlp(model) => Whose::Ours(model),
            Self::Forest(model) => Whose::Ours(model),
            Self::Mixture(model) => Whose::Ours(model),
            Self::Foreign(foreign) => Whose::Theirs(foreign),
        }
    }

    /// How many features it takes.
    pub fn inputs(&self) -> usize {
        match self.whose() {
            Whose::Ours(model) => model.inputs(),
            Whose::Theirs(foreign) => foreign.inputs,
        }
    }

    /// How many classes, or continuous targets, it has.
    pub fn outputs(&self) -> usize {
        match self.whose() {
            Whose::Ours(model) => model.classes(),
            Whose::Theirs(foreign) => foreign.outputs,
        }
    }

    /// Whether it is whole and the sizes of its parts agree, which a stored file cannot promise.
    pub fn is_consistent(&self) -> bool {
        match self.whose() {
            Whose::Ours(model) => model.is_consistent(),
            Whose::Theirs(foreign) => foreign.model.is_some() && foreign.outputs > 0,
        }
    }

    /// Someone else's model, if it is one.
    pub fn foreign(&self) -> Option<&Arc<dyn ForeignModel>> {
        match self.whose() {
            Whose::Ours(_) => None,
            Whose::Theirs(foreign) => foreign.model.as_ref(),
        }
    }

    /// Whether it can give [`Self::probabilities`].
    pub fn has_probabilities(&self) -> bool {
        self.foreign().is_none_or(|model| model.has_probabilities())
    }

    /// What its user should know of how training went.
    pub fn warning(&self) -> Option<&'static str> {
        matches!(self, Self::Svm(svm) if !svm.converged).then_some(
            "the SVM's solver stopped before converging; standardise the features, or lower C",
        )
    }

    /// A row for each of `x`, from `fill` for one of our models. It is NaN where `x` is not finite.
    fn by_blocks(
        &self,
        x: Rows<'_>,
        job: &Job,
        fill: fn(&dyn Scorer, Rows<'_>, &mut [f64]),
    ) -> Result<Matrix> {
        let (inputs, outputs) = (self.inputs(), self.outputs());
        ensure!(x.columns() == inputs, "the model takes {inputs} features, not {}", x.columns());
        let model = match self.whose() {
            Whose::Ours(model) => model,
            Whose::Theirs(foreign) => return foreign.values(x),
        };
        crate::memory::require(x.rows().saturating_mul(outputs), 1.0)?;
        let mut scores = Matrix::zeros(x.rows(), outputs);
        job.expect(x.rows().div_ceil(BLOCK));
        parallel::fill(scores.values_mut(), BLOCK * outputs, |block, out| {
            let x = x.slice(block * BLOCK, out.len() / outputs);
            fill(model, x, out);
            for (row, scores) in x.iter().zip(out.chunks_exact_mut(outputs)) {
                if !all_finite(row) {
                    scores.fill(f64::NAN);
                }
            }
            job.step()
        })?;
        Ok(scores)
    }

    /// A classifier's score for each row and class, where higher is likelier; or a regressor's
    /// estimate for each row and target.
    pub fn scores(&self, x: Rows<'_>, job: &Job) -> Result<Matrix> {
        self.by_blocks(x, job, |model, x, out| model.score(x, out))
    }

    /// The class of each row, or `None` where the row is not finite.
    pub fn predict(&self, x: Rows<'_>, job: &Job) -> Result<Vec<Option<u32>>> {
        let model = match self.whose() {
            Whose::Ours(model) => model,
            Whose::Theirs(foreign) => return foreign.predict(x),
        };
        let scores = self.scores(x, job)?;
        let class = |scores: &[f64]| (!scores[0].is_nan()).then(|| model.choose(scores) as u32);
        Ok(scores.view().iter().map(class).collect())
    }

    /// Both at once, for a model whose class is the likeliest one.
    pub(crate) fn classes_and_probabilities(
        &self,
        x: Rows<'_>,
        job: &Job,
    ) -> Result<(Vec<Option<u32>>, Matrix)> {
        let probabilities = self.probabilities(x, job)?;
        let classes = match self {
            Self::KernelLda(_) => likeliest(probabilities.view()),
            _ => self.predict(x, job)?,
        };
        Ok((classes, probabilities))
    }

    /// The probability of each class, for each row.
    pub fn probabilities(&self, x: Rows<'_>, job: &Job) -> Result<Matrix> {
        if let Some(model) = self.foreign() {
            let name = model.name();
            ensure!(
                model.has_probabilities(),
                "{name} gives no probabilities; choose a model that does"
            );
        }
        self.by_blocks(x, job, |model, x, out| model.probabilities(x, out))
    }
}

/// The class of each row of probabilities, or `None` where they are NaN.
pub(crate) fn likeliest(probabilities: Rows<'_>) -> Vec<Option<u32>> {
    probabilities.iter().map(|row| (!row[0].is_nan()).then(|| argmax(row) as u32)).collect()
}

pub(crate) fn softmax(scores: &mut [f64]) {
    let top = max(scores);
    scores.iter_mut().for_each(|score| *score = (*score - top).exp());
    let total: f64 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
}
