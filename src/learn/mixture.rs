//! Naive Bayes, k-means and Gaussian mixtures, fitted by linfa. Each describes a class by Gaussians.

use faer::{Mat, Side};
use linfa::prelude::{Dataset, DatasetBase, Fit};
use linfa_clustering::{GaussianMixtureModel, KMeans};
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::model::{Classifier, Training};
use crate::error::{ensure, positive};
use crate::numeric::{dot, max, mean, seeded};
use crate::{Error, Job, Result, Rows, parallel};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MixtureParams {
    Bayes {
        smoothing: f64,
    },
    Kmeans {
        clusters: usize,
        seed: u64,
    },
    /// `regularization` is the share of the features' mean variance added to each.
    Gmm {
        components: usize,
        regularization: f64,
        seed: u64,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Gaussian {
    /// The logarithm of its weight over its volume.
    offset: f64,
    mean: Vec<f64>,
    /// Takes a deviation to unit variance: a factor for each feature, or a square matrix.
    whitener: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mixture {
    classes: Vec<Vec<Gaussian>>,
    /// Whether only a class's nearest Gaussian counts.
    nearest: bool,
}

fn records(x: Rows<'_>) -> Array2<f64> {
    Array2::from_shape_fn((x.rows(), x.columns()), |(i, j)| x.row(i)[j])
}

fn failed(error: impl std::fmt::Display) -> Error {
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
        linfa_bayes::GaussianNb::params().var_smoothing(positive("smoothing", smoothing)?);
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

/// The Gaussians of one class, or an error where its rows cannot fill `count` of them.
fn clustered(
    params: MixtureParams,
    x: Rows<'_>,
    count: usize,
    prior: f64,
    variance: f64,
) -> Result<Vec<Gaussian>> {
    let (rows, width) = (DatasetBase::from(records(x)), x.columns());
    match params {
        MixtureParams::Gmm { regularization, seed, .. } => {
            let settings = GaussianMixtureModel::params_with_rng(count, seeded(seed))
                .reg_covariance(regularization * variance);
            let fitted = settings.max_n_iterations(300).fit(&rows).map_err(failed)?;
            let gaussian = |k: usize| {
                let precision = Mat::from_fn(width, width, |i, j| fitted.precisions()[(k, i, j)])
                    .llt(Side::Lower)
                    .map_err(failed)?;
                let root = precision.L();
                Ok(Gaussian {
                    offset: (prior * fitted.weights()[k]).ln()
                        + (0..width).map(|i| root[(i, i)].ln()).sum::<f64>(),
                    mean: fitted.means().row(k).to_vec(),
                    whitener: (0..width * width).map(|at| root[(at % width, at / width)]).collect(),
                })
            };
            (0..count).map(gaussian).collect()
        }
        MixtureParams::Kmeans { seed, .. } => {
            let fitted = KMeans::params_with_rng(count, seeded(seed))
                .n_runs(3)
                .fit(&rows)
                .map_err(failed)?;
            let centre = |mean: ndarray::ArrayView1<'_, f64>| Gaussian {
                offset: 0.0,
                mean: mean.to_vec(),
                whitener: vec![variance.sqrt().recip(); width],
            };
            Ok(fitted.centroids().outer_iter().map(centre).collect())
        }
        MixtureParams::Bayes { .. } => unreachable!("naive Bayes is fitted on all classes at once"),
    }
}

impl MixtureParams {
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Mixture> {
        let wanted = match *self {
            Self::Bayes { smoothing } => {
                return Ok(Mixture { classes: naive_bayes(data, smoothing)?, nearest: false });
            }
            Self::Kmeans { clusters, .. } => clusters,
            Self::Gmm { components, regularization, .. } => {
                positive("regularization", regularization).map(|_| components)?
            }
        };
        ensure!(wanted > 0, "each class needs at least one cluster");
        let variance =
            Some(mean(&data.x.variances(&data.x.means()))).filter(|&v| v > 0.0).unwrap_or(1.0);
        job.expect(data.classes());
        let classes = parallel::map(data.classes(), |class| {
            let (x, prior) = (
                data.x.select(&data.members[class]),
                data.members[class].len() as f64 / data.y.len() as f64,
            );
            // A class such as rest may have few different rows, and then gets fewer Gaussians.
            let mut different: Vec<&[f64]> = Vec::new();
            for row in x.view().iter() {
                if different.len() < wanted && !different.contains(&row) {
                    different.push(row);
                }
            }
            let attempt = |count| {
                job.check().and_then(|()| clustered(*self, x.view(), count, prior, variance))
            };
            let found = (2..=different.len())
                .rev()
                .find_map(|count| attempt(count).ok())
                .map_or_else(|| attempt(1), Ok);
            job.step().and(found)
        })?;
        Ok(Mixture { classes, nearest: matches!(self, Self::Kmeans { .. }) })
    }
}

impl Classifier for Mixture {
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
