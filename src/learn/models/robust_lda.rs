//! LDA made to hold on later trials.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::{LdaParams, Shrinkage};
use super::{Learner, Linear, Model, Training};
use crate::numeric::{argmax, dot, median, squared_distance};
use crate::{Job, Result};

// These were chosen by cross-validation on the training repetitions of 3DC and the Myo set.

/// A row is an outlier beyond this many times its class's median squared distance. With few
/// features, distances scatter more by chance, so the second over the features is added.
const OUTLYING: f64 = 2.0;
const OUTLYING_BY_CHANCE: f64 = 20.0;
/// The shrinkage with one trial of each class. It falls with more trials, down to the least.
const MOST_SHRINKAGE: f64 = 0.4;
const LEAST_SHRINKAGE: f64 = 0.05;
/// The trials of each class, where the caller does not say.
const USUAL_TRIALS: usize = 4;
/// The most that a class near the centre has its direction amplified.
const MOST_GAIN: f64 = 3.0;
/// The share of the training rows that scoring by direction may cost.
const AFFORDABLE: f64 = 0.01;
/// Probabilities are softened as if classes lay at most this squared Mahalanobis distance, four
/// standard deviations, from the centre.
const CONFIDENT_REACH: f64 = 16.0;

/// The parameters of a linear discriminant that is made to hold on later trials.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RobustLdaParams {
    /// The share of the covariance that goes to its mean variance. Unset, it is 0.4 over the trials
    /// of a class, since few trials show little of how later ones will differ.
    pub shrinkage: Option<f64>,
}

impl Learner for RobustLdaParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        self.fit(data, job).map(Model::Lda)
    }
}

/// The same for whole trials. A row for each trial makes few rows of many features, whose
/// covariance needs the most shrinking.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TrialLdaParams {
    /// How far the covariance is drawn toward a diagonal, from 0 to 1.
    pub shrinkage: f64,
}

impl Default for TrialLdaParams {
    fn default() -> Self {
        Self { shrinkage: MOST_SHRINKAGE }
    }
}

impl Learner for TrialLdaParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        RobustLdaParams { shrinkage: Some(self.shrinkage) }.classify(data, job)
    }
}

impl RobustLdaParams {
    /// Gives a score for each class.
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Linear> {
        // A trial's first windows still show the gesture before it. Rows far from their class's
        // mean are left out, so that those do not pass for the class's own scatter.
        let mut kept = data.clone();
        for members in &mut kept.members {
            let mean = data.x.select(members).view().means();
            let distance = |row: usize| squared_distance(data.x.row(row), &mean);
            let usual = median(&mut members.iter().map(|&row| distance(row)).collect::<Vec<_>>());
            let limit = usual * (OUTLYING + OUTLYING_BY_CHANCE / data.x.columns() as f64);
            if usual > 0.0 {
                members.retain(|&row| distance(row) <= limit);
            }
        }
        let trials = data.groups.map_or(USUAL_TRIALS * data.classes(), |groups| {
            groups.iter().collect::<HashSet<_>>().len()
        });
        let shrinkage = self.shrinkage.unwrap_or(
            (MOST_SHRINKAGE * data.classes() as f64 / trials as f64)
                .clamp(LEAST_SHRINKAGE, MOST_SHRINKAGE),
        );
        let lda = LdaParams { shrinkage: Shrinkage::Fixed(shrinkage) };
        let (plain, centre, means) =
            lda.solve(&kept, &vec![1.0 / data.classes() as f64; data.classes()], job)?;

        // Effort moves a window along its class's direction from the centre. So half of each score
        // is for that direction alone, unless classes differ by little else.
        let column = |class: usize| -> Vec<f64> {
            plain.weights.view().iter().map(|row| row[class]).collect()
        };
        let reach: Vec<f64> = (0..data.classes())
            .map(|c| (dot(&column(c), &means[c]) - dot(&column(c), &centre)).max(0.0))
            .collect();
        let usual = crate::numeric::mean(&reach);
        let mut blended = plain.clone();
        for (class, &reach) in reach.iter().enumerate() {
            let gain = 0.5 + 0.5 * (usual / reach).sqrt().min(MOST_GAIN);
            (0..data.x.columns()).for_each(|j| blended.weights.row_mut(j)[class] *= gain);
            // LDA's own bias is half the reach, and that half of the score is kept.
            blended.bias[class] = -gain * dot(&column(class), &centre) - reach / 4.0;
        }
        let right = |model: &Linear| {
            let mut scores = vec![0.0; data.x.rows() * data.classes()];
            model.score(data.x, &mut scores);
            scores
                .chunks_exact(data.classes())
                .zip(data.y)
                .filter(|(scores, y)| argmax(scores) == **y as usize)
                .count() as f64
        };
        let mut model = if right(&blended) >= right(&plain) - AFFORDABLE * data.x.rows() as f64 {
            blended
        } else {
            plain
        };
        // Plain LDA's probabilities are nearly all 0 or 1, as if later trials could not differ.
        let sharpness = (CONFIDENT_REACH / usual).min(1.0);
        model.scale(sharpness);
        Ok(model)
    }
}
