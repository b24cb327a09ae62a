//! What the training's people share, once they are turned alike and centred.

use std::collections::BTreeMap;

use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use crate::dataset::Dataset;
use crate::error::ensure;
use crate::learn::models::Linear;
use crate::learn::pipeline::turns::Turns;
use crate::learn::pipeline::{FeatureExtractor, WindowTable};
use crate::numeric::{dot, evenly, mean, median};
use crate::{Error, Matrix, Result, Rows};

/// This share of the scatter is taken as the same in every direction.
const SHRINKAGE: f64 = 0.1;
/// The scatter is taken from so many rows at most.
const MOST_ROWS: usize = 10_000;
/// A way to wear the ring that nobody chose counts as this many people.
const UNSEEN_WAY: f64 = 0.3;
/// The scatter grows with the square of the features. This many are those of about 50 electrodes.
const MOST_FEATURES: usize = 1024;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct People {
    pub(super) turns: Turns,
    /// For each way, the logarithm of how many wore the ring so.
    pub(super) prior: Vec<f64>,
    /// The mean of the gestures, in scaled features.
    pub(super) centre: Vec<f64>,
    /// The lower Cholesky factor of the scatter about the classes' means.
    factor: Matrix,
    /// Each class's mean about the centre, whitened by that scatter.
    pub(super) means: Matrix,
    /// For each gesture, what gives the product of whitened features with its mean.
    detectors: Linear,
    pub(super) rest: Option<u32>,
    /// The level of rest, and how far gestures rise above it.
    pub(super) rest_level: Option<(f64, f64)>,
    /// The usual squared distance between two seconds of one gesture, and between two gestures.
    pub(super) within: f64,
    pub(super) between: f64,
    /// The first features are so many electrodes' amplitudes.
    pub(super) electrodes: usize,
    pub(super) windows_in_a_second: usize,
}

/// One wearing of the band: its rows of each class.
type Session = BTreeMap<u32, Vec<usize>>;

fn sessions_of(table: &WindowTable, classes: &[u32], dataset: &Dataset<'_>) -> Vec<Session> {
    let mut sessions: BTreeMap<(u32, u32), Session> = BTreeMap::new();
    for (row, (origin, &class)) in table.origins.iter().zip(classes).enumerate() {
        let trial = dataset.trials[origin.trial as usize];
        sessions
            .entry((trial.subject, trial.session))
            .or_default()
            .entry(class)
            .or_default()
            .push(row);
    }
    sessions.into_values().collect()
}

/// The mean of each gesture less their centre, and that centre.
fn pattern(x: Rows<'_>, session: &Session, rest: Option<u32>) -> Result<(Matrix, Vec<f64>)> {
    let gestures = session.iter().filter(|(class, _)| Some(**class) != rest);
    let means = gestures.flat_map(|(_, rows)| x.select(rows).view().means());
    let mut pattern = Matrix::new(means.collect(), x.columns())?;
    let centre = pattern.view().means();
    pattern.values_mut().iter_mut().zip(centre.iter().cycle()).for_each(|(v, c)| *v -= c);
    Ok((pattern, centre))
}

/// Turns and centres the sessions that show every class, in place. Gives the prior and the centre.
fn align(
    x: &mut Matrix,
    whole: &[&Session],
    turns: &Turns,
    rest: Option<u32>,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let found = whole.iter().map(|session| pattern(x.view(), session, rest));
    let (patterns, centres): (Vec<Matrix>, Vec<Vec<f64>>) = found.collect::<Result<_>>()?;
    let ways = turns.aligning(&patterns);
    let turned = centres.iter().zip(&ways).flat_map(|(centre, &way)| turns.turned(centre, way));
    let centres = Matrix::new(turned.collect(), x.columns())?;
    let centre = centres.view().means();
    let mut counts = vec![UNSEEN_WAY; turns.0.len()];
    for ((session, &way), its_centre) in whole.iter().zip(&ways).zip(centres.view().iter()) {
        counts[way] += 1.0;
        for &row in session.values().flatten() {
            let turned = turns.turned(x.row(row), way);
            for (column, value) in x.row_mut(row).iter_mut().enumerate() {
                *value = turned[column] - its_centre[column] + centre[column];
            }
        }
    }
    Ok((counts.into_iter().map(f64::ln).collect(), centre))
}

fn factor_of_scatter(x: Rows<'_>, classes: &[u32], means: Rows<'_>) -> Result<Matrix> {
    let rows = evenly(x.rows(), MOST_ROWS);
    let deviation = |i: usize, j| x.row(rows[i])[j] - means.row(classes[rows[i]] as usize)[j];
    let about = Mat::from_fn(rows.len(), x.columns(), deviation);
    let mut scatter = about.transpose() * &about * ((1.0 - SHRINKAGE) / rows.len() as f64);
    let variance = about.squared_norm_l2() / (rows.len() * x.columns()) as f64;
    (0..x.columns()).for_each(|j| scatter[(j, j)] += SHRINKAGE * variance.max(1e-6));
    let unusable = |_| Error::Input("the features hardly vary, or are too large".into());
    let mut factor = Matrix::zeros(x.columns(), x.columns());
    factor.faer_mut().copy_from(scatter.llt(Side::Lower).map_err(unusable)?.L());
    Ok(factor)
}

/// The mean squared distance between two rows.
fn apart(x: Rows<'_>) -> f64 {
    let variance: f64 = x.variances(&x.means()).iter().sum();
    2.0 * variance * x.rows() as f64 / (x.rows().max(2) - 1) as f64
}

impl People {
    /// From scaled training windows, which are left turned alike and on one centre.
    pub fn learn(
        table: &mut WindowTable,
        classes: &[u32],
        rest: Option<u32>,
        turns: Turns,
        extractor: &FeatureExtractor,
        dataset: &Dataset<'_>,
    ) -> Result<Self> {
        let (width, count) = (table.x.columns(), classes.iter().max().map_or(0, |last| last + 1));
        ensure!(width <= MOST_FEATURES, "self_calibrate takes up to 50 electrodes; pick fewer");
        let sessions = sessions_of(table, classes, dataset);
        let whole: Vec<&Session> = sessions.iter().filter(|s| s.len() == count as usize).collect();
        ensure!(
            !whole.is_empty() && count - u32::from(rest.is_some()) >= 2,
            "self_calibrate needs two or more gestures, and a session that shows them all"
        );
        let (prior, centre) = align(&mut table.x, &whole, &turns, rest)?;
        let x = table.x.view();
        let of_class = |class: u32| {
            let rows: Vec<usize> =
                whole.iter().flat_map(|session| &session[&class]).copied().collect();
            x.select(&rows).view().means()
        };
        let means = Matrix::new((0..count).flat_map(of_class).collect(), width)?;
        let electrodes = extractor.channels;
        let level = |of_rest: bool| {
            let rows = x.iter().zip(classes).filter(|&(_, &c)| (Some(c) == rest) == of_rest);
            median(&mut rows.map(|(row, _)| mean(&row[..electrodes])).collect::<Vec<_>>())
        };
        let mut people = Self {
            prior,
            centre,
            factor: factor_of_scatter(x, classes, means.view())?,
            detectors: Linear { weights: Matrix::zeros(1, 1), bias: Vec::new() },
            means,
            rest,
            rest_level: rest.map(|_| (level(true), level(false) - level(true))),
            within: 0.0,
            between: 0.0,
            electrodes,
            windows_in_a_second: (extractor.fs / extractor.windows.step() as f64).round().max(1.0)
                as usize,
            turns,
        };
        people.means = Matrix::new(people.whitened(people.means.values(), 0), width)?;
        let gestures = Matrix::new(people.gestures().flatten().copied().collect(), width)?;
        people.detectors = people.products_with(&gestures);
        people.between = apart(gestures.view()).max(f64::EPSILON);
        people.within = people.apart_within(x, &whole)?;
        Ok(people)
    }

    fn apart_within(&self, x: Rows<'_>, sessions: &[&Session]) -> Result<f64> {
        let mut distances = Vec::new();
        for rows in sessions.iter().flat_map(|session| session.values()) {
            let seconds = rows.chunks_exact(self.windows_in_a_second.min(rows.len().div_ceil(2)));
            let seconds: Vec<f64> =
                seconds.flat_map(|rows| x.select(rows).view().means()).collect();
            distances.push(apart(Rows::new(&self.whitened(&seconds, 0), x.columns())?));
        }
        Ok(median(&mut distances))
    }

    /// The whitened mean of each class but rest.
    pub(super) fn gestures(&self) -> impl Iterator<Item = &[f64]> {
        let classes = self.means.view().iter().zip(0..);
        classes.filter(|&(_, class)| Some(class) != self.rest).map(|(mean, _)| mean)
    }

    /// Whole rows, turned, about the centre, and scattering alike in every direction.
    pub(super) fn whitened(&self, rows: &[f64], way: usize) -> Vec<f64> {
        let mut values = self.turns.turned(rows, way);
        values.iter_mut().zip(self.centre.iter().cycle()).for_each(|(value, c)| *value -= c);
        let columns = crate::matrix::view_mut(&mut values, self.centre.len()).transpose_mut();
        self.factor.faer().solve_lower_triangular_in_place(columns);
        values
    }

    /// From features to their products, once whitened, with these whitened means.
    fn products_with(&self, means: &Matrix) -> Linear {
        let mut weights = Matrix::zeros(means.columns(), means.rows());
        weights.faer_mut().copy_from(means.faer().transpose());
        self.factor.faer().transpose().solve_upper_triangular_in_place(weights.faer_mut());
        let mut products = Linear { weights, bias: vec![0.0; means.rows()] };
        products.shift(&self.centre.iter().map(|value| -value).collect::<Vec<_>>());
        products
    }

    /// From features to each class's log-likelihood, but for a constant.
    pub(super) fn scores_for(&self, means: &Matrix) -> Linear {
        let mut scores = self.products_with(means);
        scores.bias.iter_mut().zip(means.view().iter()).for_each(|(b, m)| *b -= dot(m, m) / 2.0);
        scores
    }

    /// For each way and gesture, the product of a whitened row with the gesture's mean.
    pub(super) fn products(&self, row: &[f64]) -> Vec<f64> {
        let mut turned = Matrix::zeros(self.prior.len(), row.len());
        (0..self.prior.len())
            .for_each(|way| turned.row_mut(way).copy_from_slice(&self.turns.turned(row, way)));
        self.detectors.apply(turned.view()).into_values()
    }

    /// Whether the sizes of its parts agree, which a stored file cannot promise.
    pub fn fits(&self, width: usize, classes: usize, electrodes: usize) -> bool {
        let is_order =
            |order: &Vec<usize>| order.len() == width && order.iter().all(|&c| c < width);
        let detectors = &self.detectors;
        [1, 2 * electrodes].contains(&self.prior.len())
            && self.turns.0.len() == self.prior.len()
            && self.turns.0.iter().all(is_order)
            && [self.centre.len(), self.factor.rows(), self.factor.columns()] == [width; 3]
            && (self.means.rows(), self.means.columns()) == (classes, width)
            && detectors.weights.rows() == width
            && [detectors.weights.columns(), detectors.bias.len()] == [self.gestures().count(); 2]
            && self.electrodes == electrodes
            && electrodes <= width
    }
}
