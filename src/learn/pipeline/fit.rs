//! From a table of training windows to a pipeline.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::recipe::{ATC, RAW};
use super::{
    FeatureExtractor, History, Levels, Memory, Pipeline, Scaler, Settings, Strength, WindowTable,
    Wiring,
};
use crate::dataset::{Dataset, Targets};
use crate::error::ensure;
use crate::learn::models::Training;
use crate::numeric::{max, min};
use crate::{Job, Result, Rows, labels};

/// A pipeline, and what its training found.
pub struct Fitted {
    pub pipeline: Pipeline,
    /// For each of its classes, the number of that label in the dataset. Empty for a regression.
    pub labels: Vec<u32>,
    /// What the user should know.
    pub notes: Vec<String>,
}

/// Relabels as idle each window whose counts have a norm below the idle norm.
pub struct IdleNorm {
    norm: f64,
    /// What gives the counts, unless the features are those counts.
    counter: Option<FeatureExtractor>,
}

impl IdleNorm {
    /// `None` where the settings have no idle norm.
    pub fn calibrate(
        settings: &Settings,
        dataset: &Dataset<'_>,
        train: &[usize],
        notes: &mut Vec<String>,
        job: &Job,
    ) -> Result<Option<Self>> {
        let Some(norm) = settings.idle_norm else { return Ok(None) };
        let extraction = &settings.extraction;
        let calibrate =
            || extraction.counting().calibrate(dataset, train, Wiring::default(), notes, job);
        let counter = (*extraction.recipe != ATC).then(calibrate).transpose()?;
        Ok(Some(Self { norm, counter }))
    }

    /// The label of each window, whose features must not be scaled yet. With no idle norm, the cue.
    pub fn labels(
        idle_norm: Option<&Self>,
        table: &WindowTable,
        dataset: &Dataset<'_>,
        job: &Job,
    ) -> Result<Vec<u32>> {
        let mut relabelled = table.cued(dataset)?;
        let Some(Self { norm, counter }) = idle_norm else { return Ok(relabelled) };
        let is_idle = match counter {
            None => labels::is_idle(table.x.view(), *norm)?,
            Some(counter) => {
                let mut is_idle = Vec::new();
                for own in table.origins.chunk_by(|a, b| a.trial == b.trial) {
                    let counts = counter.extract(&[dataset.signals[own[0].trial as usize]], job)?;
                    let of_trial = labels::is_idle(counts.view(), *norm)?;
                    is_idle.extend(own.iter().map(|origin| of_trial[origin.number as usize]));
                }
                is_idle
            }
        };
        let idle = dataset.labels()?.idle;
        for (label, _) in relabelled.iter_mut().zip(is_idle).filter(|(_, is)| *is == Some(true)) {
            *label = idle;
        }
        Ok(relabelled)
    }
}

/// Fits the scaler, and scales the table in place.
fn scale(
    settings: &Settings,
    extractor: &FeatureExtractor,
    table: &mut WindowTable,
) -> Result<Scaler> {
    if *settings.extraction.recipe == RAW {
        let width = extractor.width();
        return Ok(Scaler { mean: vec![0.0; width], factor: vec![1.0; width], root: false });
    }
    let scaler = Scaler::fit(table.x.view(), &settings.extraction.scaling(extractor)?)?;
    ensure!(
        scaler.factor.iter().any(|&factor| factor != 0.0),
        "every training window has the same features: the signal is flat, or never crosses the \
         threshold. Check the recordings and their unit"
    );
    scaler.apply(table.x.values_mut());
    Ok(scaler)
}

/// Trains on a table that has rows and no gaps, and leaves it scaled. Also gives each row's class.
///
/// The pipeline decides, but can neither adapt nor tell strength, which a fold has no use for.
pub fn train(
    settings: &Settings,
    extractor: &FeatureExtractor,
    table: &mut WindowTable,
    dataset: &Dataset<'_>,
    idle_norm: Option<&IdleNorm>,
    job: &Job,
) -> Result<(Fitted, Vec<u32>)> {
    let (mut labels, mut classes, mut notes) = (Vec::new(), Vec::new(), Vec::new());
    let (mut rules, mut history) = (settings.rules, History::default());
    let (scaler, model) = match &dataset.targets {
        Targets::Labels(names) => {
            let relabelled = IdleNorm::labels(idle_norm, table, dataset, job)?;
            let present: BTreeSet<u32> = relabelled.iter().copied().collect();
            let cued: BTreeSet<u32> = table.cued(dataset)?.into_iter().collect();
            let lost = names.listed(cued.difference(&present).copied());
            ensure!(
                present.len() >= 2,
                "the training windows have only one class, {}, and a classifier needs two or more; {}",
                names.listed(present.iter().copied()),
                if lost.is_empty() { "add trials of another label" } else { "lower idle_norm" }
            );
            if !lost.is_empty() {
                notes.push(format!("the idle norm left no training window of {lost}; lower it"));
            }
            labels.extend(present);
            if let Some(steady) = &mut rules.steady {
                let rest =
                    labels.iter().position(|&label| label == names.rest.unwrap_or(names.idle));
                steady.rest = rest.map(|class| class as u32);
            }
            classes.extend(relabelled.iter().map(|l| labels.partition_point(|o| o < l) as u32));
            let scaler = scale(settings, extractor, table)?;
            let trials: Vec<u32> = table.origins.iter().map(|origin| origin.trial).collect();
            let mut training = Training::new(table.x.view(), &classes, Some(&trials))?;
            training.labels.clone_from(&labels);
            (scaler, settings.model.classify(&training, job)?)
        }
        Targets::Values(_) => {
            let y = table.values(dataset, extractor.windows)?;
            let varies = |target: usize| {
                let values: Vec<f64> = y.view().iter().map(|row| row[target]).collect();
                min(&values) < max(&values)
            };
            ensure!(
                (0..y.columns()).all(varies),
                "a target is constant or missing, so there is nothing to learn"
            );
            let scaler = scale(settings, extractor, table)?;
            if settings.history {
                history = History::new(settings.extraction.step);
            }
            let mut x = Vec::new();
            for run in table.runs() {
                let rows = table.x.view().slice(run.start, run.len());
                x.extend(history.extend(rows, &mut Vec::new())?.into_values());
            }
            let x = Rows::new(&x, history.width(scaler.width()))?;
            (scaler, settings.model.regress(x, y.view(), job)?)
        }
    };
    notes.extend(model.warning().map(String::from));
    let pipeline = Pipeline {
        extractor: extractor.clone(),
        scaler,
        model: Arc::new(model),
        history,
        rules,
        levels: Levels::default(),
        is_regression: labels.is_empty(),
        strength: Strength::default(),
        memory: None,
    };
    Ok((Fitted { pipeline, labels, notes }, classes))
}

impl Fitted {
    /// Keeps what telling strength and adapting need, from what [`train`] left and gave.
    pub(crate) fn remember(
        &mut self,
        table: &WindowTable,
        classes: &[u32],
        dataset: &Dataset<'_>,
        job: &Job,
    ) -> Result<()> {
        let Targets::Labels(labels) = &dataset.targets else { return Ok(()) };
        let pipeline = &mut self.pipeline;
        let rest =
            self.labels.iter().position(|&label| label == labels.rest.unwrap_or(labels.idle));
        let sizes = Strength::sizes(&pipeline.extractor, dataset, &table.origins, job)?;
        pipeline.strength.learn(&sizes, classes, self.labels.len(), rest);
        let is_raw = matches!(pipeline.extractor.stage, super::Stage::Samples)
            && !pipeline.extractor.takes_counts();
        pipeline.memory = (!is_raw).then(|| Memory::of(table, classes, dataset));
        Ok(())
    }
}

impl Pipeline {
    /// Calibrates and trains on every trial of the dataset.
    pub fn fit(settings: &Settings, dataset: &Dataset<'_>, job: &Job) -> Result<Fitted> {
        let trials = dataset.all();
        let mut notes = settings.notes.clone();
        let extractor =
            settings.extraction.calibrate(dataset, &trials, Wiring::default(), &mut notes, job)?;
        let idle_norm = IdleNorm::calibrate(settings, dataset, &trials, &mut notes, job)?;
        let mut table = WindowTable::extract(&extractor, dataset, &trials, job)?;
        table.drop_gaps(dataset, extractor.windows);
        table.require_rows(dataset, &trials, extractor.windows)?;
        let (mut fitted, classes) =
            train(settings, &extractor, &mut table, dataset, idle_norm.as_ref(), job)?;
        fitted.remember(&table, &classes, dataset, job)?;
        fitted.pipeline.levels = Levels::of(&extractor, &dataset.signals, job)?;
        fitted.notes = [table.left_out.notes(), notes, fitted.notes].concat();
        Ok(fitted)
    }
}
