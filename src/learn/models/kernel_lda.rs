//! The default classifier: a small kernel model, with the robust LDA beside it.
//!
//! A linear model cannot wall in a rest that is both common and varied, and the kernel can. Far from
//! its centres the kernel gives only the classes' shares, and then the LDA decides.

use std::collections::HashSet;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, Par, Side};
use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::{Learner, Linear, Model, RobustLdaParams, Training};
use crate::error::{ensure, not_negative, positive};
use crate::numeric::{dot, evenly, seeded};
use crate::{Error, Job, Matrix, Result, Rows, parallel};

/// Neighbouring windows overlap, so more rows than this add time and little else.
const MOST_ROWS: usize = 6000;
/// The rows of which one thread holds the kernel at a time.
const BLOCK: usize = 750;
/// Distances are taken along so many of the features' widest directions. More gained nothing.
const DIRECTIONS: usize = 32;
/// Those are found from so many rows, in so many rounds of power iteration.
const ROWS_FOR_DIRECTIONS: usize = 1000;
const ROUNDS: usize = 3;
/// The deviation of the logarithm of a random effort that each gesture's row is given. Without it,
/// the kernel learns how hard people happened to press.
const EFFORT: f64 = 0.3;
/// With fewer trials of a class, the kernel learns those very trials, and the LDA alone is better.
const FEWEST_TRIALS: usize = 3;
/// The kernel estimates shares from 0 to 1. Times this, they serve as logarithms of probabilities.
const SHARPNESS: f64 = 6.0;
/// Keeps the system solvable where two centres are the same.
const JITTER: f64 = 1e-6;

/// The parameters of a [`KernelLda`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct KernelLdaParams {
    /// How many training rows the kernel is centred on.
    pub centres: usize,
    /// The weight of the function's squared norm, beside the mean squared error.
    pub penalty: f64,
    /// The weight of the LDA's scores, beside the kernel's.
    pub linear: f64,
}

impl Default for KernelLdaParams {
    fn default() -> Self {
        Self { centres: 400, penalty: 1e-4, linear: 0.05 }
    }
}

/// The same for envelopes, whose features an LDA fits so badly that it gets no say.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct KernelParams {}

impl Learner for KernelParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        KernelLdaParams { linear: 0.0, ..KernelLdaParams::default() }.classify(data, job)
    }
}

/// The default classifier: a small kernel model, with the robust LDA beside it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KernelLda {
    /// From the features to a point `u`.
    pub projection: Linear,
    /// From there to `|u|² − |u − c|²`, for each centre `c`.
    pub centres: Linear,
    /// From `exp(−|u − c|²)` to the scores, to which those of `linear` are added.
    pub output: Linear,
    /// That LDA.
    pub linear: Linear,
}

/// The likeness of each point to each centre.
fn likeness(points: Rows<'_>, centres: &Linear) -> Matrix {
    let mut out = centres.apply(points);
    for (place, point) in points.iter().enumerate() {
        let size = dot(point, point);
        out.row_mut(place).iter_mut().for_each(|value| *value -= size);
    }
    crate::simd::exponentiate(out.values_mut());
    out
}

fn centred_on(points: Rows<'_>) -> Linear {
    let mut weights = Matrix::zeros(points.columns(), points.rows());
    weights.faer_mut().copy_from(points.faer().transpose() * 2.0);
    Linear { weights, bias: points.iter().map(|point| -dot(point, point)).collect() }
}

/// Onto the widest directions of `x`, about its mean, and scaled so that its total variance is one.
fn projection(x: Rows<'_>) -> Linear {
    let (mean, width) = (x.means(), x.columns());
    let spread = x.variances(&mean).iter().sum::<f64>().sqrt().max(f64::MIN_POSITIVE.sqrt());
    let mut directions = Mat::<f64>::identity(width, width.min(DIRECTIONS));
    if width > DIRECTIONS {
        let rows = evenly(x.rows(), ROWS_FOR_DIRECTIONS);
        let sample = Mat::from_fn(rows.len(), width, |i, j| (x.row(rows[i])[j] - mean[j]) / spread);
        let mut random = seeded(0);
        directions = Mat::from_fn(width, DIRECTIONS, |_, _| random.sample(StandardNormal));
        for _ in 0..ROUNDS {
            directions = (sample.transpose() * (&sample * &directions)).qr().compute_thin_Q();
        }
    }
    let mut weights = Matrix::zeros(width, directions.ncols());
    weights.faer_mut().copy_from(directions / spread);
    let mut projection = Linear { bias: vec![0.0; weights.columns()], weights };
    projection.shift(&mean.iter().map(|value| -value).collect::<Vec<_>>());
    projection
}

fn has_enough_trials(data: &Training<'_>) -> bool {
    let trials = |rows: &Vec<usize>| match data.groups {
        Some(groups) => rows.iter().map(|&row| groups[row]).collect::<HashSet<_>>().len(),
        None => rows.len(),
    };
    data.members.iter().all(|rows| trials(rows) >= FEWEST_TRIALS)
}

/// The rows that the kernel is fitted on, class after class.
struct Sample {
    x: Matrix,
    classes: Vec<usize>,
    /// Each class's share of all, and the weight of each of its rows.
    shares: Vec<f64>,
    weights: Vec<f64>,
}

impl Sample {
    fn of(data: &Training<'_>) -> Self {
        let total: usize = data.members.iter().map(Vec::len).sum();
        let natural = data.members.iter().map(|rows| rows.len() as f64 / total as f64).collect();
        let shares: Vec<f64> = data.shares.clone().unwrap_or(natural);
        let (mut rows, mut classes, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for (class, members) in data.members.iter().enumerate() {
            let kept = evenly(members.len(), (members.len() * MOST_ROWS).div_ceil(total));
            weights.push(shares[class] / kept.len() as f64);
            rows.extend(kept.into_iter().map(|place| members[place]));
            classes.resize(rows.len(), class);
        }
        let (mut x, mut random) = (data.x.select(&rows), seeded(0));
        for row in (0..x.rows()).filter(|&row| Some(classes[row] as u32) != data.rest) {
            let effort = EFFORT * random.sample::<f64, _>(StandardNormal);
            x.row_mut(row).iter_mut().zip(&data.effort).for_each(|(v, by)| *v += effort * by);
        }
        Self { x, classes, shares, weights }
    }

    /// As many rows of each class, `count` in all.
    fn centres(&self, count: usize) -> Vec<usize> {
        let of_each = count.div_ceil(self.shares.len());
        let (mut rows, mut start) = (Vec::new(), 0);
        for run in self.classes.chunk_by(|a, b| a == b) {
            rows.extend(evenly(run.len(), of_each).into_iter().map(|place| start + place));
            start += run.len();
        }
        rows
    }

    /// The two sides of the normal equations for some rows. Of the first, only the lower half.
    fn sums(&self, first: usize, mut likeness: Matrix) -> (Mat<f64>, Mat<f64>) {
        let mut targets = Mat::<f64>::zeros(likeness.rows(), self.shares.len());
        for (row, &class) in self.classes[first..][..likeness.rows()].iter().enumerate() {
            let root = self.weights[class].sqrt();
            likeness.row_mut(row).iter_mut().for_each(|value| *value *= root);
            for (other, share) in self.shares.iter().enumerate() {
                targets[(row, other)] = root * (f64::from(other == class) - share);
            }
        }
        let (likeness, whole) = (likeness.faer(), BlockStructure::Rectangular);
        let mut gram = Mat::zeros(likeness.ncols(), likeness.ncols());
        let (lower, turned) = (BlockStructure::TriangularLower, likeness.transpose());
        let replace = Accum::Replace;
        triangular::matmul(
            &mut gram,
            lower,
            replace,
            turned,
            whole,
            likeness,
            whole,
            1.0,
            Par::Seq,
        );
        (gram, turned * targets)
    }
}

impl KernelLdaParams {
    /// With a `linear` part of zeros.
    fn kernel(&self, data: &Training<'_>, job: &Job) -> Result<KernelLda> {
        let sample = Sample::of(data);
        let projection = projection(sample.x.view());
        let points = projection.apply(sample.x.view());
        let chosen = points.view().select(&sample.centres(self.centres));
        let centres = centred_on(chosen.view());
        let sums = parallel::map(points.rows().div_ceil(BLOCK), |block| {
            job.check()?;
            let first = block * BLOCK;
            let part = points.view().slice(first, BLOCK.min(points.rows() - first));
            Ok(sample.sums(first, likeness(part, &centres)))
        })?;
        let mut gram = likeness(chosen.view(), &centres).faer() * self.penalty;
        (0..gram.nrows()).for_each(|place| gram[(place, place)] += JITTER);
        let mut moments = Mat::<f64>::zeros(gram.nrows(), data.classes());
        for (of_block, with_targets) in sums {
            gram += of_block;
            moments += with_targets;
        }
        let unsolvable = |_| Error::Input("the features hardly vary, or are too large".into());
        let solved = gram.llt(Side::Lower).map_err(unsolvable)?.solve(moments);
        let mut weights = Matrix::zeros(solved.nrows(), data.classes());
        weights.faer_mut().copy_from(solved);
        let mut output = Linear { weights, bias: sample.shares };
        output.scale(SHARPNESS);
        let weights = Matrix::zeros(data.x.columns(), data.classes());
        let linear = Linear { weights, bias: vec![0.0; data.classes()] };
        Ok(KernelLda { projection, centres, output, linear })
    }
}

impl Learner for KernelLdaParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        ensure!((1..=MOST_ROWS).contains(&self.centres), "centres must be from 1 to {MOST_ROWS}");
        positive("penalty", self.penalty)?;
        let lda = || RobustLdaParams::default().fit(data, job);
        if !has_enough_trials(data) {
            return lda().map(Model::Lda);
        }
        if not_negative("linear", self.linear)? == 0.0 {
            return self.kernel(data, job).map(Model::KernelLda);
        }
        let (kernel, linear) = parallel::both(|| self.kernel(data, job), lda)?;
        let mut model = KernelLda { linear, ..kernel };
        model.linear.scale(SHARPNESS * self.linear);
        Ok(Model::KernelLda(model))
    }
}

impl Scorer for KernelLda {
    fn inputs(&self) -> usize {
        self.linear.inputs()
    }

    fn classes(&self) -> usize {
        self.linear.classes()
    }

    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        let likeness = likeness(self.projection.apply(x).view(), &self.centres);
        self.output.score(likeness.view(), out);
        out.iter_mut().zip(self.linear.apply(x).values()).for_each(|(sum, more)| *sum += more);
    }

    fn is_consistent(&self) -> bool {
        let Self { projection, centres, output, linear } = self;
        [projection, centres, output, linear].iter().all(|part| part.is_consistent())
            && projection.inputs() == linear.inputs()
            && centres.inputs() == projection.classes()
            && output.inputs() == centres.classes()
            && output.classes() == linear.classes()
    }
}
