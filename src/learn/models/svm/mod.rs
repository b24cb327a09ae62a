//! Support vector classification: one machine for each pair of classes, and a vote.

mod kernel;
mod oracle;
mod smo;
mod solver;

use std::sync::OnceLock;

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fitted::Scorer;
use super::{Learner, Linear, Model, Training, word_or_number};
use crate::error::{ensure, positive};
use crate::numeric::{argmax, dot, variance};
use crate::{Job, Matrix, Result, Rows, parallel};
use kernel::Panel;

/// The logarithm of the odds at the edge of the margin, which makes them 20 to 1.
pub const MARGIN_ODDS: f64 = 3.0;

/// How alike two rows are taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kernel {
    /// Their product.
    Linear,
    /// exp(−γ‖a − b‖²).
    Rbf,
}

/// The γ of exp(−γ‖a − b‖²).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub enum Gamma {
    /// One over the number of features times the variance of all values.
    Scale,
    /// One over the number of features.
    Auto,
    /// This value.
    Fixed(f64),
}

impl TryFrom<Value> for Gamma {
    type Error = String;

    fn try_from(value: Value) -> std::result::Result<Self, String> {
        let words = [(json!("scale"), Self::Scale), (json!("auto"), Self::Auto)];
        word_or_number(&value, &words, Self::Fixed)
    }
}

impl From<Gamma> for Value {
    fn from(gamma: Gamma) -> Self {
        match gamma {
            Gamma::Scale => json!("scale"),
            Gamma::Auto => json!("auto"),
            Gamma::Fixed(gamma) => json!(gamma),
        }
    }
}

/// Which code finds the support vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Solver {
    /// Ours, whose memory grows with the rows and not with their square.
    Auto,
    /// That of linfa-svm, against which ours is tested.
    Linfa,
}

/// The parameters of an [`Svm`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SvmParams {
    /// The price of a row on the wrong side of the margin.
    #[serde(rename = "C")]
    pub c: f64,
    /// How alike two rows are taken to be.
    pub kernel: Kernel,
    /// The width of the RBF kernel.
    pub gamma: Gamma,
    /// Which code finds the support vectors.
    pub solver: Solver,
    /// How far the optimality conditions may be violated at the end.
    #[serde(rename = "tol")]
    pub tolerance: f64,
}

impl Default for SvmParams {
    fn default() -> Self {
        Self {
            c: 1.0,
            kernel: Kernel::Rbf,
            gamma: Gamma::Scale,
            solver: Solver::Auto,
            tolerance: 1e-3,
        }
    }
}

/// One pair's machine, Σ βᵢ K(xᵢ, x) + bias, which is positive for the pair's first class.
struct Solution {
    beta: Vec<f64>,
    bias: f64,
    converged: bool,
}

/// A fitted support vector classifier: a machine for each pair of classes, and a vote.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Svm {
    classes: usize,
    /// The machines, in the order (0, 1), (0, 2) and so on.
    pub machines: Machines,
    /// The number of support vectors in each class.
    pub support: Vec<usize>,
    /// Whether every machine met the tolerance.
    pub converged: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Machines {
    /// An output for each pair.
    Linear(Linear),
    Rbf(RbfMachines),
}

/// Points are taken as (x − centre) · scale, where scale is √γ, so the kernel is exp(−‖a − b‖²).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RbfMachines {
    pub centre: Vec<f64>,
    pub scale: f64,
    pub classes: Vec<SupportVectors>,
    /// For each pair.
    pub bias: Vec<f64>,
}

/// One class's support vectors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SupportVectors {
    /// Row after row.
    pub points: Vec<f32>,
    /// For each point, its β against each other class in turn.
    pub weights: Vec<f32>,
    #[serde(skip)]
    panels: OnceLock<(Panel, Panel)>,
}

/// (0, 1), (0, 2), … in the order in which machines are kept.
pub fn pairs(classes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..classes).flat_map(move |a| (a + 1..classes).map(move |b| (a, b)))
}

impl Learner for SvmParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        self.fit(data, job).map(Model::Svm)
    }
}

impl SvmParams {
    fn scale(&self, data: &Training<'_>) -> Result<f64> {
        let x = data.x;
        let gamma = match (self.kernel, self.gamma) {
            (_, Gamma::Fixed(gamma)) => positive("gamma", gamma)?,
            (Kernel::Linear, Gamma::Scale) => return Ok(data.spread().recip()),
            (Kernel::Linear, _) => 1.0,
            (_, Gamma::Auto) => 1.0 / x.columns() as f64,
            (_, Gamma::Scale) => match variance(x.values(), 0) {
                0.0 => 1.0,
                variance => 1.0 / (x.columns() as f64 * variance),
            },
        };
        Ok(if self.kernel == Kernel::Rbf { gamma.sqrt() } else { 1.0 })
    }

    /// Trains the pairs' machines side by side.
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Svm> {
        positive("C", self.c)?;
        positive("tol", self.tolerance)?;
        let (classes, width) = (data.classes(), data.x.columns());
        ensure!(
            classes <= 1000,
            "{classes} classes are too many for an SVM; are the labels classes?"
        );
        // Neither kernel's solution changes with a shift, and centred values fit single precision.
        let (centre, scale) = (data.x.means(), self.scale(data)?);
        let points = place(data.x, &centre, scale);
        ensure!(
            scale > 0.0 && points.iter().all(|v| v.abs() < 1e15),
            "the features are too large for an SVM; standardise them"
        );
        let pairs: Vec<_> = pairs(classes).collect();
        job.expect(pairs.len());
        let solved = parallel::map(pairs.len(), |pair| {
            let (a, b) = pairs[pair];
            // Neighbouring windows are alike, and would make a poor first working set.
            let mut rows = [&data.members[a][..], &data.members[b][..]].concat();
            rows.shuffle(&mut crate::numeric::seeded(0));
            let x: Vec<f32> =
                rows.iter().flat_map(|&row| &points[row * width..][..width]).copied().collect();
            let first: Vec<bool> = rows.iter().map(|&row| data.y[row] as usize == a).collect();
            let solution = match self.solver {
                Solver::Auto => solver::solve(&x, &first, self, job)?,
                Solver::Linfa => oracle::solve(&x, &first, self, job)?,
            };
            job.step()?;
            let support = rows.into_iter().zip(solution.beta).filter(|(_, beta)| *beta != 0.0);
            Ok((support.collect::<Vec<_>>(), solution.bias, solution.converged))
        })?;

        let mut weights = vec![Vec::new(); data.x.rows()];
        for (&(a, b), (support, ..)) in pairs.iter().zip(&solved) {
            for &(row, beta) in support {
                weights[row].resize(classes - 1, 0.0);
                weights[row][if data.y[row] as usize == a { b - 1 } else { a }] = beta as f32;
            }
        }
        let support =
            |class: usize| data.members[class].iter().filter(|&&row| !weights[row].is_empty());
        let mut bias: Vec<f64> = solved.iter().map(|solution| solution.1).collect();
        let machines = match self.kernel {
            Kernel::Linear => {
                let mut normals = Matrix::zeros(width, pairs.len());
                for (pair, (support, ..)) in solved.iter().enumerate() {
                    let mut normal = kernel::weighted_sum(&points, width, support);
                    normal.iter_mut().for_each(|weight| *weight *= scale);
                    bias[pair] -= dot(&normal, &centre);
                    (0..width).for_each(|j| normals.row_mut(j)[pair] = normal[j]);
                }
                Machines::Linear(Linear { weights: normals, bias })
            }
            Kernel::Rbf => {
                let vectors = |class| SupportVectors {
                    points: support(class)
                        .flat_map(|&row| &points[row * width..][..width])
                        .copied()
                        .collect(),
                    weights: support(class).flat_map(|&row| &weights[row]).copied().collect(),
                    panels: OnceLock::new(),
                };
                Machines::Rbf(RbfMachines {
                    centre,
                    scale,
                    classes: (0..classes).map(vectors).collect(),
                    bias,
                })
            }
        };
        Ok(Svm {
            classes,
            machines,
            support: (0..classes).map(|class| support(class).count()).collect(),
            converged: solved.iter().all(|solution| solution.2),
        })
    }
}

fn place(x: Rows<'_>, centre: &[f64], scale: f64) -> Vec<f32> {
    let mut points = Vec::with_capacity(x.values().len());
    for row in x.iter() {
        points.extend(
            row.iter().zip(centre).map(|(value, centre)| ((value - centre) * scale) as f32),
        );
    }
    points
}

impl RbfMachines {
    fn decide(&self, x: Rows<'_>, out: &mut [f64]) {
        let (rows, others) = (x.rows(), self.classes.len() - 1);
        let queries = place(x, &self.centre, self.scale);
        let mut sums = vec![0.0; self.classes.len() * rows * others];
        for (class, sums) in self.classes.iter().zip(sums.chunks_exact_mut(rows * others)) {
            let (points, weights) = class.panels.get_or_init(|| {
                (Panel::new(&class.points, x.columns()), Panel::new(&class.weights, others))
            });
            kernel::weighted_kernels(points, weights, &queries, sums);
        }
        for (row, out) in out.chunks_exact_mut(self.bias.len()).enumerate() {
            let sum = |class: usize, other: usize| sums[(class * rows + row) * others + other];
            for (pair, (a, b)) in pairs(others + 1).enumerate() {
                out[pair] = sum(a, b - 1) + sum(b, a) + self.bias[pair];
            }
        }
    }
}

impl Svm {
    /// The value of each pair's machine, for each row.
    pub fn decisions(&self, x: Rows<'_>) -> Matrix {
        let mut values = Matrix::zeros(x.rows(), self.classes * (self.classes - 1) / 2);
        match &self.machines {
            _ if x.rows() == 0 => {}
            Machines::Linear(machines) => machines.score(x, values.values_mut()),
            Machines::Rbf(machines) => machines.decide(x, values.values_mut()),
        }
        values
    }
}

impl Scorer for Svm {
    fn inputs(&self) -> usize {
        match &self.machines {
            Machines::Linear(machines) => machines.inputs(),
            Machines::Rbf(machines) => machines.centre.len(),
        }
    }

    fn classes(&self) -> usize {
        self.classes
    }

    /// Votes, plus the summed margins squeezed into ±⅓, as in scikit-learn. With two classes, the
    /// second's score is the margin and the first's is zero.
    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        let mut margins = vec![0.0; self.classes];
        for (values, scores) in
            self.decisions(x).view().iter().zip(out.chunks_exact_mut(self.classes))
        {
            scores.fill(0.0);
            if self.classes == 2 {
                scores[1] = -values[0];
                continue;
            }
            margins.fill(0.0);
            for ((a, b), &value) in pairs(self.classes).zip(values) {
                scores[if value > 0.0 { a } else { b }] += 1.0;
                margins[a] += value;
                margins[b] -= value;
            }
            scores
                .iter_mut()
                .zip(&margins)
                .for_each(|(score, m)| *score += m / (3.0 * (m.abs() + 1.0)));
        }
    }

    /// Each pair's margin gives odds, with 95% at the margin's edge, and the pairs are coupled as by
    /// Price and others (1995). They order windows by confidence, but are not calibrated.
    fn probabilities(&self, x: Rows<'_>, out: &mut [f64]) {
        for (values, shares) in
            self.decisions(x).view().iter().zip(out.chunks_exact_mut(self.classes))
        {
            shares.fill(1.0);
            for ((a, b), value) in pairs(self.classes).zip(values) {
                let odds = (MARGIN_ODDS * value).clamp(-300.0, 300.0).exp();
                shares[a] += 1.0 / odds;
                shares[b] += odds;
            }
            let total: f64 = shares.iter().map(|against| 1.0 / against).sum();
            shares.iter_mut().for_each(|share| *share = 1.0 / (*share * total));
        }
    }

    /// A tied vote goes to the lowest class, as in LIBSVM.
    fn choose(&self, scores: &[f64]) -> usize {
        let best = argmax(scores);
        let tied =
            |&class: &usize| self.classes > 2 && scores[class].round() == scores[best].round();
        (0..best).find(tied).unwrap_or(best)
    }

    fn is_consistent(&self) -> bool {
        if !(2..=1000).contains(&self.classes) {
            return false;
        }
        let (pairs, others) = (pairs(self.classes).count(), self.classes - 1);
        match &self.machines {
            Machines::Linear(machines) => machines.is_consistent() && machines.classes() == pairs,
            Machines::Rbf(RbfMachines { centre, classes, bias, .. }) => {
                let whole = |class: &SupportVectors| {
                    class.weights.len().is_multiple_of(others)
                        && class.points.len() == class.weights.len() / others * centre.len()
                };
                bias.len() == pairs && classes.len() == self.classes && classes.iter().all(whole)
            }
        }
    }
}
