//! Naive Bayes, k-means and Gaussian mixtures. Each describes a class by Gaussians.

use linfa::prelude::{Dataset, Fit};
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::gaussians::{self, records};
use super::{Learner, Model, Training};
use crate::error::{ensure, positive};
use crate::numeric::{dot, max, mean};
use crate::{Error, Job, Result, Rows, memory, parallel};

/// A covariance of this many features takes 200 MB, and fitting holds so many more at once.
const MOST_FEATURES: usize = 5000;
const WORKING_MATRICES: usize = 10;

/// The parameters of Gaussian naive Bayes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BayesParams {
    /// The share of the largest variance that is added to each.
    pub var_smoothing: f64,
}

impl Default for BayesParams {
    fn default() -> Self {
        Self { var_smoothing: 1e-9 }
    }
}

/// The parameters of a classifier by the nearest of a few centres in each class.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct KMeansParams {
    /// The centres in each class.
    #[serde(rename = "n_clusters")]
    pub clusters: usize,
    /// The same seed gives the same centres.
    #[serde(rename = "random_state")]
    pub seed: u64,
}

impl Default for KMeansParams {
    fn default() -> Self {
        Self { clusters: 4, seed: 0 }
    }
}

/// The parameters of a classifier by a few Gaussians in each class.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GmmParams {
    /// The Gaussians in each class.
    #[serde(rename = "n_components")]
    pub components: usize,
    /// The share of the features' mean variance that is added to each.
    pub regularization: f64,
    /// The same seed gives the same Gaussians.
    #[serde(rename = "random_state")]
    pub seed: u64,
}

impl Default for GmmParams {
    fn default() -> Self {
        Self { components: 2, regularization: 0.05, seed: 0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gaussian {
    /// The logarithm of its weight over its volume.
    pub offset: f64,
    pub mean: Vec<f64>,
    /// Takes a deviation to unit variance: a factor for each feature, or a square matrix.
    pub whitener: Vec<f64>,
}

/// Classes that are each described by Gaussians.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mixture {
    /// Each class's Gaussians.
    pub classes: Vec<Vec<Gaussian>>,
    /// Whether only a class's nearest Gaussian counts.
    pub nearest: bool,
}

pub(super) fn failed(error: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "the model cannot be fitted ({error}); standardise the features, or add trials"
    ))
}

fn naive_bayes(data: &Training<'_>, smoothing: f64) -> Result<Vec<Vec<Gaussian>>> {
    #[derive(Deserialize)]
    struct Class {
        prior: f64,
        theta: Array1<f64>,
        sigma: Array1<f64>,
    }
    let y: Array1<usize> = data.y.iter().map(|&class| class as usize).collect();
    let settings =
        linfa_bayes::GaussianNb::params().var_smoothing(positive("var_smoothing", smoothing)?);
    // linfa shows what it has learnt only through serde.
    let fitted =
        serde_json::to_value(settings.fit(&Dataset::new(records(data.x), y)).map_err(failed)?)
            .map_err(failed)?;
    let gaussian = |class: usize| {
        let Class { prior, theta, sigma } =
            Class::deserialize(&fitted["class_info"][class.to_string()]).map_err(failed)?;
        let whitener: Vec<f64> =
            sigma.iter().map(|&v| if v > 0.0 { 1.0 / v.sqrt() } else { 1.0 }).collect();
        let offset = prior.ln() + whitener.iter().map(|w| w.ln()).sum::<f64>();
        Ok(vec![Gaussian { offset, mean: theta.to_vec(), whitener }])
    };
    (0..data.classes()).map(gaussian).collect()
}

/// One class's rows, and what its Gaussians need to know of the others.
#[derive(Clone, Copy)]
struct Class<'a> {
    x: Rows<'a>,
    prior: f64,
    /// The mean variance of the features, over all classes.
    variance: f64,
}

/// Fits up to `wanted` Gaussians to each class. `fit` may fail where the rows cannot fill so many.
fn by_class(
    data: &Training<'_>,
    wanted: usize,
    job: &Job,
    fit: impl Fn(Class<'_>, usize) -> Result<Vec<Gaussian>> + Sync,
) -> Result<Vec<Vec<Gaussian>>> {
    let variance = mean(&data.x.variances(&data.x.means()));
    let variance = if variance > 0.0 { variance } else { 1.0 };
    job.expect(data.classes());
    parallel::map(data.classes(), |class| {
        let x = data.x.select(&data.members[class]);
        let prior = x.rows() as f64 / data.y.len() as f64;
        // A class such as rest may have few different rows, and then gets fewer Gaussians.
        let mut different: Vec<&[f64]> = Vec::new();
        for row in x.view().iter() {
            if different.len() < wanted && !different.contains(&row) {
                different.push(row);
            }
        }
        let class = Class { x: x.view(), prior, variance };
        let attempt = |count| job.check().and_then(|()| fit(class, count));
        let several = (2..=different.len()).rev().find_map(|count| attempt(count).ok());
        let found = several.map_or_else(|| attempt(1), Ok);
        job.step().and(found)
    })
}

impl Learner for BayesParams {
    fn classify(&self, data: &Training<'_>, _: &Job) -> Result<Model> {
        let classes = naive_bayes(data, self.var_smoothing)?;
        Ok(Model::Mixture(Mixture { classes, nearest: false }))
    }
}

impl Learner for KMeansParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        ensure!(self.clusters > 0, "n_clusters must be at least 1");
        let classes = by_class(data, self.clusters, job, |class, count| {
            let whitener = vec![class.variance.sqrt().recip(); class.x.columns()];
            let at = |mean| Gaussian { offset: 0.0, mean, whitener: whitener.clone() };
            Ok(gaussians::centres(class.x, count, self.seed, job)?.into_iter().map(at).collect())
        })?;
        Ok(Model::Mixture(Mixture { classes, nearest: true }))
    }
}

impl Learner for GmmParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        ensure!(self.components > 0, "n_components must be at least 1");
        positive("regularization", self.regularization)?;
        let width = data.x.columns();
        ensure!(
            width <= MOST_FEATURES,
            "{width} features are too many for a Gaussian mixture; use {MOST_FEATURES} at most"
        );
        let matrices = data.classes() * self.components.min(data.x.rows()) + WORKING_MATRICES;
        memory::require(width * width, matrices as f64)?;
        let classes = by_class(data, self.components, job, |class, count| {
            let added = self.regularization * class.variance;
            let mut found = gaussians::mixture(class.x, count, added, self.seed, job)?;
            found.iter_mut().for_each(|gaussian| gaussian.offset += class.prior.ln());
            Ok(found)
        })?;
        Ok(Model::Mixture(Mixture { classes, nearest: false }))
    }
}

impl Scorer for Mixture {
    fn inputs(&self) -> usize {
        self.classes[0][0].mean.len()
    }

    fn classes(&self) -> usize {
        self.classes.len()
    }

    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        let (mut deviation, mut logs) = (vec![0.0; x.columns()], Vec::new());
        for (row, scores) in x.iter().zip(out.chunks_exact_mut(self.classes.len())) {
            for (score, gaussians) in scores.iter_mut().zip(&self.classes) {
                logs.clear();
                for Gaussian { offset, mean, whitener } in gaussians {
                    deviation
                        .iter_mut()
                        .zip(row.iter().zip(mean))
                        .for_each(|(d, (v, m))| *d = v - m);
                    let distance: f64 = if whitener.len() == mean.len() {
                        deviation.iter().zip(whitener).map(|(d, w)| (d * w).powi(2)).sum()
                    } else {
                        let upper = whitener.chunks_exact(mean.len()).enumerate();
                        upper.map(|(i, w)| dot(&w[i..], &deviation[i..]).powi(2)).sum()
                    };
                    logs.push(offset - distance / 2.0);
                }
                let top = max(&logs);
                *score = if self.nearest {
                    top
                } else {
                    top + logs.iter().map(|v| (v - top).exp()).sum::<f64>().ln()
                };
            }
        }
    }

    fn is_consistent(&self) -> bool {
        let sound = |g: &Gaussian| {
            g.mean.len() == self.inputs()
                && [g.mean.len(), g.mean.len().pow(2)].contains(&g.whitener.len())
        };
        !self.classes.is_empty()
            && self.classes.iter().all(|class| !class.is_empty() && class.iter().all(sound))
    }
}
