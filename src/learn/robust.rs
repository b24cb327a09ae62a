//! The default classifier: LDA made to hold on later trials.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::model::{Classifier, Linear, Training};
use super::{LdaParams, Shrinkage};
use crate::numeric::{argmax, dot, median};
use crate::{Job, Result};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RobustLdaParams {
    /// The share of the covariance that goes to its mean variance. Unset, it is 0.4 over the trials
    /// of a class, since few trials show little of how later ones will differ.
    pub shrinkage: Option<f64>,
}

impl RobustLdaParams {
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Linear> {
        // A trial's first windows still show the gesture before it. Rows far from their class's
        // mean are left out, so that those do not pass for the class's own scatter.
        let mut kept = data.clone();
        for members in &mut kept.members {
            let mean = data.x.select(members).view().means();
            let distance = |row: usize| {
                data.x.row(row).iter().zip(&mean).map(|(v, m)| (v - m) * (v - m)).sum::<f64>()
            };
            let usual = median(&mut members.iter().map(|&row| distance(row)).collect::<Vec<_>>());
            // With few features, distances scatter more by chance.
            let limit = usual * (2.0 + 20.0 / data.x.columns() as f64);
            if usual > 0.0 {
                members.retain(|&row| distance(row) <= limit);
            }
        }
        let trials = data
            .groups
            .map_or(4 * data.classes(), |groups| groups.iter().collect::<HashSet<_>>().len());
        let shrinkage = self
            .shrinkage
            .unwrap_or((0.4 * data.classes() as f64 / trials as f64).clamp(0.05, 0.4));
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
            let gain = 0.5 + 0.5 * (usual / reach).sqrt().min(3.0);
            (0..data.x.columns()).for_each(|j| blended.weights.row_mut(j)[class] *= gain);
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
        let mut model = if right(&blended) >= right(&plain) - 0.01 * data.x.rows() as f64 {
            blended
        } else {
            plain
        };
        // Plain LDA's probabilities are nearly all 0 or 1, as if later trials could not differ.
        let sharpness = (16.0 / usual).min(1.0);
        model.weights.values_mut().iter_mut().chain(&mut model.bias).for_each(|v| *v *= sharpness);
        Ok(model)
    }
}
