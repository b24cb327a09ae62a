//! One interface to every classifier. Classes are numbered from zero.

use serde::{Deserialize, Serialize};

use super::{
    Forest, ForestParams, Lda, LdaParams, Mixture, MixtureParams, Mlp, MlpParams, RobustLdaParams,
    Rules, Svm, SvmParams,
};
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{argmax, max};
use crate::{Job, Matrix, Result, Rows, parallel};

/// Checked training data: finite, with at least two classes, each of which has a row.
#[derive(Clone, Debug)]
pub struct Training<'a> {
    pub(super) x: Rows<'a>,
    pub(super) y: &'a [u32],
    /// The trial of each row.
    pub(super) groups: Option<&'a [u32]>,
    /// The rows of each class.
    pub(super) members: Vec<Vec<usize>>,
}

impl<'a> Training<'a> {
    pub fn new(x: Rows<'a>, y: &'a [u32], groups: Option<&'a [u32]>) -> Result<Self> {
        let rows = x.rows();
        ensure!(y.len() == rows, "there are {rows} rows but {} labels", y.len());
        let marked = groups.map_or(rows, <[u32]>::len);
        ensure!(marked == rows, "there are {rows} rows but {marked} groups");
        ensure!(all_finite(x.values()), "the features hold NaN or infinity; leave those rows out");
        let classes = y.iter().max().map_or(0, |&last| last as usize + 1);
        ensure!(classes >= 2, "the training data has one class; a classifier needs two or more");
        ensure!(classes <= rows, "classes must be numbered from zero, with none left out");
        let mut members = vec![Vec::new(); classes];
        y.iter().enumerate().for_each(|(row, &class)| members[class as usize].push(row));
        ensure!(
            members.iter().all(|rows| !rows.is_empty()),
            "classes must be numbered from zero, with none left out"
        );
        Ok(Self { x, y, groups, members })
    }

    pub fn classes(&self) -> usize {
        self.members.len()
    }
}

/// What every fitted classifier offers.
pub(super) trait Classifier: Sync {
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

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModelParams {
    Lda(LdaParams),
    Svm(SvmParams),
    Mlp(MlpParams),
    RobustLda(RobustLdaParams),
    Forest(ForestParams),
    Mixture(MixtureParams),
}

impl ModelParams {
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        Ok(match self {
            Self::Lda(params) => Model::Lda(params.fit(data, job)?),
            Self::Svm(params) => Model::Svm(params.fit(data, job)?),
            Self::Mlp(params) => Model::Mlp(params.fit(data, job)?),
            Self::RobustLda(params) => Model::Lda(params.fit(data, job)?),
            Self::Forest(params) => Model::Forest(params.fit(data, job)?),
            Self::Mixture(params) => Model::Mixture(params.fit(data, job)?),
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    Lda(Lda),
    Svm(Svm),
    Mlp(Mlp),
    Forest(Forest),
    Mixture(Mixture),
}

impl Model {
    pub(super) fn classifier(&self) -> &dyn Classifier {
        match self {
            Self::Lda(model) => model,
            Self::Svm(model) => model,
            Self::Mlp(model) => model,
            Self::Forest(model) => model,
            Self::Mixture(model) => model,
        }
    }

    pub fn inputs(&self) -> usize {
        self.classifier().inputs()
    }

    pub fn classes(&self) -> usize {
        self.classifier().classes()
    }

    /// A score for each row and class; higher is likelier.
    pub fn scores(&self, x: Rows<'_>, job: &Job) -> Result<Matrix> {
        self.by_blocks(x, job, |model, x, out| model.score(x, out))
    }

    fn by_blocks(
        &self,
        x: Rows<'_>,
        job: &Job,
        fill: fn(&dyn Classifier, Rows<'_>, &mut [f64]),
    ) -> Result<Matrix> {
        const BLOCK: usize = 256;
        let (model, classes) = (self.classifier(), self.classes());
        ensure!(
            x.columns() == model.inputs(),
            "the model takes {} features, not {}",
            model.inputs(),
            x.columns()
        );
        let mut scores = Matrix::zeros(x.rows(), classes);
        job.expect(x.rows().div_ceil(BLOCK));
        parallel::fill(scores.values_mut(), BLOCK * classes, |block, out| {
            fill(model, x.slice(block * BLOCK, out.len() / classes), out);
            job.step()
        })?;
        Ok(scores)
    }

    /// The class of each row, or `None` where the row is not finite.
    pub fn predict(&self, x: Rows<'_>, job: &Job) -> Result<Vec<Option<u32>>> {
        let model = self.classifier();
        let scores = self.scores(x, job)?;
        let rows = x.iter().zip(scores.view().iter());
        Ok(rows.map(|(x, scores)| all_finite(x).then(|| model.choose(scores) as u32)).collect())
    }

    /// The probability of each class.
    pub fn probabilities(&self, x: Rows<'_>, job: &Job) -> Result<Matrix> {
        self.by_blocks(x, job, |model, x, out| model.probabilities(x, out))
    }

    /// Each row's class with its probability, which is worked out only if the rules need it.
    pub fn judge(&self, x: Rows<'_>, rules: &Rules, job: &Job) -> Result<Vec<Option<(u32, f64)>>> {
        let probabilities = rules.reject.map(|_| self.probabilities(x, job)).transpose()?;
        let sure = |row: usize, class: u32| {
            probabilities.as_ref().map_or(1.0, |p| p.row(row)[class as usize])
        };
        Ok(self
            .predict(x, job)?
            .iter()
            .enumerate()
            .map(|(row, class)| class.map(|class| (class, sure(row, class))))
            .collect())
    }
}

pub(super) fn softmax(scores: &mut [f64]) {
    let top = max(scores);
    scores.iter_mut().for_each(|score| *score = (*score - top).exp());
    let total: f64 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
}

/// `out = x · weights + bias`: a whole linear model, or one layer of a network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Linear {
    /// A row for each input.
    pub weights: Matrix,
    pub bias: Vec<f64>,
}

impl Classifier for Linear {
    fn inputs(&self) -> usize {
        self.weights.rows()
    }

    fn classes(&self) -> usize {
        self.weights.columns()
    }

    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        out.chunks_exact_mut(self.bias.len()).for_each(|row| row.copy_from_slice(&self.bias));
        let out = crate::matrix::view_mut(out, self.bias.len());
        faer::linalg::matmul::matmul(
            out,
            faer::Accum::Add,
            x.faer(),
            self.weights.faer(),
            1.0,
            faer::Par::Seq,
        );
    }

    fn is_consistent(&self) -> bool {
        self.bias.len() == self.weights.columns()
    }
}
