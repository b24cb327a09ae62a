//! From a table of training windows to a pipeline.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::brief::Brief;
use super::recipe::{ATC, RAW};
use super::turns::Turns;
use super::wearer::People;
use super::{
    FeatureExtractor, History, Levels, Memory, Pipeline, Scaler, Settings, Steady, Strength,
    WindowTable, Wiring,
};
use crate::dataset::{Dataset, SignalKind, Targets};
use crate::error::ensure;
use crate::features::Column;
use crate::learn::models::Training;
use crate::numeric::{max, min};
use crate::{Job, Result, Rows, labels};

/// The part of a lagged covariance that pairs each sample with the one before it.
const ACROSS: usize = 2;

/// A pipeline, and what its training found.
pub struct Fitted {
    /// What was trained.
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
                for windows in table.origins.chunk_by(|a, b| a.trial == b.trial) {
                    let counts =
                        counter.extract(&[dataset.signals[windows[0].trial as usize]], job)?;
                    let of_trial = labels::is_idle(counts.view(), *norm)?;
                    is_idle.extend(windows.iter().map(|origin| of_trial[origin.number as usize]));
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
    if *settings.extraction.recipe == RAW || settings.model.is_frozen() {
        let width = extractor.width();
        return Ok(Scaler { mean: vec![0.0; width], factor: vec![1.0; width], root: false });
    }
    let mut scaler = Scaler::fit(table.x.view(), &settings.extraction.scaling(extractor)?)?;
    if settings.extraction.symmetric {
        let turns = Turns::of(extractor);
        (scaler.mean, scaler.factor) =
            (turns.averaged(&scaler.mean), turns.averaged(&scaler.factor));
    }
    ensure!(
        scaler.factor.iter().any(|&factor| factor != 0.0),
        "every training window has the same features: the signal is flat, or never crosses the \
         threshold. Check the recordings and their unit"
    );
    scaler.apply(table.x.values_mut());
    Ok(scaler)
}

/// What each scaled feature gains when raw EMG grows by a factor of e, where that is known.
pub(super) fn effort(
    extractor: &FeatureExtractor,
    scaler: &Scaler,
    dataset: &Dataset<'_>,
) -> Vec<f64> {
    if extractor.reference.is_none() || dataset.source.kind != SignalKind::Emg {
        return Vec::new();
    }
    let gain = |column: &Column| match column.channels[..] {
        [_] if column.feature.starts_with("logmav") => 1.0,
        // A variance, of the later sample or of the earlier one, and no product across the lag.
        [a, b] if a == b && column.feature.starts_with("logcov") && column.part != Some(ACROSS) => {
            2.0
        }
        _ => 0.0,
    };
    extractor
        .model_columns()
        .iter()
        .zip(&scaler.factor)
        .map(|(c, factor)| gain(c) * factor)
        .collect()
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
    let (mut brief, mut people) = (None, None);
    let (scaler, model) = match &dataset.targets {
        Targets::Labels(names) => {
            if settings.brief {
                let sizes = Strength::sizes(extractor, dataset, &table.origins, job)?;
                let step = extractor.windows.step() as f64 / extractor.fs;
                brief = Some(Brief::learn(table, &table.cued(dataset)?, &sizes, names.rest, step));
            }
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
            let rest = labels.iter().position(|&label| label == names.rest.unwrap_or(names.idle));
            let rest = rest.map(|class| class as u32);
            rules.steady = rules.steady.map(|steady| Steady { rest, ..steady });
            brief.iter_mut().for_each(|brief| brief.rest = rest);
            classes.extend(relabelled.iter().map(|l| labels.partition_point(|o| o < l) as u32));
            let scaler = scale(settings, extractor, table)?;
            if settings.self_calibrate {
                let turns = match settings.extraction.symmetric {
                    true => Turns::of(extractor),
                    false => Turns::none(scaler.width()),
                };
                people = Some(People::learn(table, &classes, rest, turns, extractor, dataset)?);
            }
            let trials: Vec<u32> = table.origins.iter().map(|origin| origin.trial).collect();
            let mut training = Training::new(table.x.view(), &classes, Some(&trials))?;
            training.labels.clone_from(&labels);
            (training.rest, training.effort) = (rest, effort(extractor, &scaler, dataset));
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
        brief,
        people: people.map(Arc::new),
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
        // Its windows are turned, and are of no use for judging electrodes.
        pipeline.memory =
            (!is_raw && pipeline.people.is_none()).then(|| Memory::of(table, classes, dataset));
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
