//! Linear discriminant analysis.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, Par, Side};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Learner, Linear, Model, Training, wide_lda, word_or_number};
use crate::error::ensure;
use crate::numeric::dot;
use crate::{Error, Job, Matrix, Result, memory, parallel};

/// A covariance of this many features takes 3 GB.
const MOST_FEATURES: usize = 20_000;
/// With more features than this, and at least this shrinkage, `wide_lda` solves the system.
const WIDE: usize = 600;
const LEAST_SHARE: f64 = 1e-3;
/// The covariances of as many classes as hold this many values (128 MB) are worked out together.
const VALUES_AT_ONCE: usize = 1 << 24;
/// Added to each standardised variance, so that a repeated feature leaves the matrix invertible.
const TRACE_OF_RIDGE: f64 = 1e-10;

/// How far each class's covariance is drawn toward a diagonal, as scikit-learn defines it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub enum Shrinkage {
    /// Not at all.
    #[default]
    None,
    /// By Ledoit and Wolf's estimate, on standardised features.
    Auto,
    /// This share, from 0 to 1, goes to the mean variance.
    Fixed(f64),
}

impl TryFrom<Value> for Shrinkage {
    type Error = String;

    fn try_from(value: Value) -> std::result::Result<Self, String> {
        word_or_number(
            &value,
            &[(json!(null), Self::None), (json!("auto"), Self::Auto)],
            Self::Fixed,
        )
    }
}

impl From<Shrinkage> for Value {
    fn from(shrinkage: Shrinkage) -> Self {
        match shrinkage {
            Shrinkage::None => json!(null),
            Shrinkage::Auto => json!("auto"),
            Shrinkage::Fixed(share) => json!(share),
        }
    }
}

/// The parameters of a linear discriminant analysis.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct LdaParams {
    /// How far the covariance is shrunk.
    pub shrinkage: Shrinkage,
}

/// A fitted linear discriminant, with a score for each class.
pub type Lda = Linear;

impl Learner for LdaParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        self.fit(data, job).map(Model::Lda)
    }
}

/// The centre of the classes, and a column for each one's step from there.
fn about_their_centre(means: &[Vec<f64>], priors: &[f64]) -> (Vec<f64>, Mat<f64>) {
    let step =
        |j: usize| means.iter().zip(priors).map(move |(mean, p)| p * (mean[j] - means[0][j]));
    let centre: Vec<f64> =
        (0..means[0].len()).map(|j| means[0][j] + step(j).sum::<f64>()).collect();
    let offsets = Mat::from_fn(centre.len(), means.len(), |j, class| means[class][j] - centre[j]);
    (centre, offsets)
}

fn discriminants(solved: &Mat<f64>, centre: &[f64], offsets: &Mat<f64>, priors: &[f64]) -> Lda {
    let mut weights = Matrix::zeros(centre.len(), priors.len());
    let mut bias: Vec<f64> = priors.iter().map(|prior| prior.ln()).collect();
    for j in 0..centre.len() {
        for class in 0..priors.len() {
            weights.row_mut(j)[class] = solved[(j, class)];
            bias[class] -= solved[(j, class)] * (centre[j] + offsets[(j, class)] / 2.0);
        }
    }
    Lda { weights, bias }
}

impl LdaParams {
    /// Takes the classes' shares of the rows as their priors.
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Lda> {
        let priors: Vec<f64> =
            data.members.iter().map(|m| m.len() as f64 / data.y.len() as f64).collect();
        Ok(self.solve(data, &priors, job)?.0)
    }

    /// The model, the centre of the classes, and each one's mean.
    pub(super) fn solve(
        &self,
        data: &Training<'_>,
        priors: &[f64],
        job: &Job,
    ) -> Result<(Lda, Vec<f64>, Vec<Vec<f64>>)> {
        if let Shrinkage::Fixed(share) = self.shrinkage {
            ensure!((0.0..=1.0).contains(&share), "shrinkage must be from 0 to 1, not {share}");
        }
        let (width, classes) = (data.x.columns(), data.classes());
        ensure!(
            width <= MOST_FEATURES,
            "{width} features are too many for LDA; use {MOST_FEATURES} at most"
        );
        if let Shrinkage::Fixed(share) = self.shrinkage
            && width > WIDE
            && (LEAST_SHARE..1.0).contains(&share)
        {
            let mean = |class: usize| Ok(data.x.select(&data.members[class]).view().means());
            let means = parallel::map(classes, mean)?;
            let (centre, offsets) = about_their_centre(&means, priors);
            if let Some(weights) = wide_lda::solve(data, &means, priors, share, &offsets, job)? {
                return Ok((discriminants(&weights, &centre, &offsets, priors), centre, means));
            }
        }
        memory::require(width * width, 6.0)?;
        let mut means = Vec::new();
        let mut pooled = Mat::<f64>::zeros(width, width);
        job.expect(classes);
        // A few classes at a time, so that many classes of many features do not fill the memory.
        for members in data.members.chunks((VALUES_AT_ONCE / (width * width)).max(2)) {
            for (mean, covariance) in parallel::map(members.len(), |class| {
                job.step().map(|()| self.moments(data.x.select(&members[class])))
            })? {
                pooled += faer::Scale(priors[means.len()]) * covariance;
                means.push(mean);
            }
        }

        // Solving in units of each feature's whole spread, with a trace of ridge, copes with
        // features that are constant, repeated, or on very different scales.
        let (centre, offsets) = about_their_centre(&means, priors);
        let unit: Vec<f64> = (0..width)
            .map(|j| {
                pooled[(j, j)]
                    + (0..classes).map(|c| priors[c] * offsets[(j, c)].powi(2)).sum::<f64>()
            })
            .map(|variance| if variance > 0.0 { 1.0 / variance.sqrt() } else { 0.0 })
            .collect();
        let scaled = Mat::from_fn(width, width, |i, j| {
            pooled[(i, j)] * unit[i] * unit[j] + if i == j { TRACE_OF_RIDGE } else { 0.0 }
        });
        let solved = scaled
            .llt(Side::Lower)
            .map_err(|_| Error::Input("the features are too large for LDA; rescale them".into()))?
            .solve(Mat::from_fn(width, classes, |j, class| offsets[(j, class)] * unit[j]));

        let weights = Mat::from_fn(width, classes, |j, class| solved[(j, class)] * unit[j]);
        Ok((discriminants(&weights, &centre, &offsets, priors), centre, means))
    }

    /// One class's mean, and the lower triangle of its shrunk covariance.
    fn moments(&self, mut x: Matrix) -> (Vec<f64>, Mat<f64>) {
        let (rows, width) = (x.rows() as f64, x.columns());
        let mean = x.view().means();
        for row in x.values_mut().chunks_exact_mut(width) {
            row.iter_mut().zip(&mean).for_each(|(value, mean)| *value -= mean);
        }
        let mut covariance = Mat::zeros(width, width);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        let centred = x.faer();
        matmul(
            &mut covariance,
            lower,
            Accum::Replace,
            centred.transpose(),
            full,
            centred,
            full,
            1.0 / rows,
            Par::Seq,
        );

        let variances: Vec<f64> = (0..width).map(|j| covariance[(j, j)]).collect();
        let (share, target) = match self.shrinkage {
            Shrinkage::None => return (mean, covariance),
            Shrinkage::Fixed(share) => (share, vec![crate::numeric::mean(&variances); width]),
            Shrinkage::Auto => (ledoit_wolf(&x, &covariance, &variances), variances),
        };
        covariance *= faer::Scale(1.0 - share);
        (0..width).for_each(|j| covariance[(j, j)] += share * target[j]);
        (mean, covariance)
    }
}

/// The share by which the correlation matrix is best shrunk toward the identity (Ledoit and Wolf,
/// 2004). Features that do not vary are left out.
fn ledoit_wolf(centred: &Matrix, covariance: &Mat<f64>, variances: &[f64]) -> f64 {
    let rows = centred.rows() as f64;
    let inverse: Vec<f64> =
        variances.iter().map(|&v| if v > 0.0 { 1.0 / v } else { 0.0 }).collect();
    let varying = inverse.iter().filter(|&&v| v > 0.0).count() as f64;
    let mut off_diagonal = 0.0;
    for j in 0..variances.len() {
        for i in j + 1..variances.len() {
            off_diagonal += 2.0 * covariance[(i, j)].powi(2) * inverse[i] * inverse[j];
        }
    }
    let mut squares = vec![0.0; variances.len()];
    let mut fourth = 0.0;
    for row in centred.view().iter() {
        squares.iter_mut().zip(row).for_each(|(square, value)| *square = value * value);
        fourth += dot(&squares, &inverse).powi(2);
    }
    let error = (fourth / rows - off_diagonal - varying) / rows;
    if off_diagonal > 0.0 { (error / off_diagonal).clamp(0.0, 1.0) } else { 0.0 }
}
