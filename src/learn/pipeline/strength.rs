//! How hard a gesture is made, for proportional control.

use serde::{Deserialize, Serialize};

use super::{FeatureExtractor, Origin, Stage};
use crate::dataset::Dataset;
use crate::features::FeatureSet;
use crate::numeric::{mean, median, quantile};
use crate::{Job, Result};

/// Full strength is this quantile of a gesture's training windows, so one jerk does not set it.
const FULL: f64 = 0.95;

/// For each class, the size of the signal at no strength and at full strength.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Strength(pub Vec<[f64; 2]>);

impl Strength {
    /// What gives, for the same windows, the values whose mean is the signal's size: the counts, or
    /// else each channel's mean absolute value.
    pub(super) fn meter(extractor: &FeatureExtractor) -> Result<FeatureExtractor> {
        Ok(extractor.with_stage(match &extractor.stage {
            counts @ Stage::Atc { .. } => counts.clone(),
            Stage::Samples if extractor.windows.length() == 1 => Stage::Samples,
            _ => Self::mean_absolute()?,
        }))
    }

    pub(super) fn mean_absolute() -> Result<Stage> {
        Ok(Stage::Features(FeatureSet::parse(&["mav"])?))
    }

    /// The size of the signal in each of these windows.
    pub(super) fn sizes(
        extractor: &FeatureExtractor,
        dataset: &Dataset<'_>,
        windows: &[Origin],
        job: &Job,
    ) -> Result<Vec<f64>> {
        let meter = Self::meter(extractor)?;
        let trials: Vec<&[Origin]> = windows.chunk_by(|a, b| a.trial == b.trial).collect();
        let sizes = crate::parallel::map(trials.len(), |trial| {
            let origins = trials[trial];
            let values = meter.extract(&[dataset.signals[origins[0].trial as usize]], job)?;
            Ok(origins
                .iter()
                .map(|origin| mean(values.row(origin.number as usize)))
                .collect::<Vec<_>>())
        })?;
        Ok(sizes.concat())
    }

    /// Learns the classes that these windows show, of `count` in all. The others stay as they were.
    pub(super) fn learn(
        &mut self,
        sizes: &[f64],
        classes: &[u32],
        count: usize,
        rest: Option<usize>,
    ) {
        self.0.resize(count, [0.0; 2]);
        let of_class = |class: usize| -> Vec<f64> {
            let members = sizes.iter().zip(classes).filter(|&(_, &c)| c as usize == class);
            members.map(|(&size, _)| size).collect()
        };
        let mut resting = rest.map(of_class).unwrap_or_default();
        for (class, range) in self.0.iter_mut().enumerate() {
            let mut members = of_class(class);
            if members.is_empty() {
                continue;
            }
            let none = if resting.is_empty() { range[0] } else { median(&mut resting) };
            *range = [none, if rest == Some(class) { none } else { quantile(&mut members, FULL) }];
        }
    }

    /// From 0 to 1; NaN for a class that it has not learnt.
    pub(super) fn of(&self, class: u32, size: f64) -> f64 {
        match self.0.get(class as usize) {
            Some(&[none, full]) if full > none => ((size - none) / (full - none)).clamp(0.0, 1.0),
            Some(_) => 0.0,
            None => f64::NAN,
        }
    }
}
