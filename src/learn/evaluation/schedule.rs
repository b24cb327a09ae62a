//! Running many folds on the thread pool, with features worked out once and memory bounded.
//!
//! Tasks that would get the same features form a group. A task that is alone in its group extracts
//! its features when its turn comes, and lets them go when it ends. The tables of larger groups are
//! made ahead, in waves of a bounded size, so that no task ever waits on a lock.

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;

use super::fold::{Features, run_fold};
use super::{Fold, Outcome};
use crate::dataset::Dataset;
use crate::error::ensure;
use crate::learn::pipeline::{Pipeline, Settings};
use crate::{Error, Job, Result, parallel};

/// A wave ends once its shared tables hold this many values, which is 32 MB.
const VALUES_IN_A_WAVE: usize = 1 << 22;

/// One setting on one fold.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// What is trained.
    pub settings: &'a Settings,
    /// On which trials, and on which it is tested.
    pub fold: &'a Fold,
}

/// The trials whose features a group's tasks need, in rising order.
fn trials_of(tasks: &[Task<'_>], group: &[usize]) -> Vec<usize> {
    let folds = group.iter().map(|&task| tasks[task].fold);
    let trials: BTreeSet<usize> =
        folds.flat_map(|f| f.train.iter().chain(&f.test)).copied().collect();
    trials.into_iter().collect()
}

/// The numbers of the tasks in each group, in the order of each group's first task.
fn groups(tasks: &[Task<'_>], dataset: &Dataset<'_>) -> Vec<Vec<usize>> {
    let mut extractions = Vec::new();
    let mut numbers = HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (number, Task { settings, fold }) in tasks.iter().enumerate() {
        let extraction = &settings.extraction;
        let kind = extractions.iter().position(|&known| known == extraction).unwrap_or_else(|| {
            extractions.push(extraction);
            extractions.len() - 1
        });
        // Features that need no training are shared by all the folds of one pool of trials.
        let needs_training =
            extraction.needs_training(&dataset.source) || !dataset.unfiltered.is_empty();
        let decisive: Vec<usize> = if needs_training {
            fold.train.clone()
        } else {
            fold.train.iter().chain(&fold.test).min().copied().into_iter().collect()
        };
        let group = *numbers.entry((kind, decisive)).or_insert(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(number);
    }
    groups
}

/// Calls `done` with each task's number and its outcome, from any thread, as soon as it ends. A task
/// that fails on its input does not stop the others, unless `done` returns the error.
pub fn run(
    tasks: &[Task<'_>],
    dataset: &Dataset<'_>,
    job: &Job,
    done: impl Fn(usize, Result<Outcome>) -> Result<()> + Sync,
) -> Result<()> {
    for Task { fold, .. } in tasks {
        let calibration = fold.calibration.iter().flat_map(|(trials, _)| trials);
        let mut trials = fold.train.iter().chain(&fold.test).chain(calibration);
        ensure!(
            trials.all(|&trial| trial < dataset.trials.len()),
            "a fold names a trial that is not there"
        );
    }
    job.expect(tasks.len());
    let quiet = &job.quiet();
    let prepare = |task: usize, shared: Option<&[usize]>| {
        let Task { settings, fold } = tasks[task];
        Features::prepare(settings, dataset, &fold.train, shared, quiet)
    };
    let mut groups = groups(tasks, dataset).into_iter().peekable();
    while groups.peek().is_some() {
        // Each task of the wave, with the place of its shared features if it has any.
        let mut wave: Vec<(usize, Option<usize>)> = Vec::new();
        let (mut shared, mut values) = (Vec::new(), 0);
        while let Some(group) = groups.next_if(|_| values < VALUES_IN_A_WAVE) {
            let place = (group.len() > 1).then_some(shared.len());
            wave.extend(group.iter().map(|&task| (task, place)));
            if place.is_some() {
                let features = match prepare(group[0], Some(&trials_of(tasks, &group))) {
                    Ok(features) => Ok(features),
                    Err(Error::Input(why)) => Err(why),
                    Err(other) => return Err(other),
                };
                values += features.as_ref().map_or(0, Features::size);
                shared.push(features);
            }
        }
        wave.sort_unstable();
        parallel::queue(wave.len(), |turn| {
            let (task, place) = wave[turn];
            let Task { settings, fold } = tasks[task];
            let outcome = match place.map(|place| &shared[place]) {
                None => prepare(task, None)
                    .and_then(|tables| run_fold(settings, &tables, dataset, fold, quiet)),
                Some(Ok(features)) => run_fold(settings, features, dataset, fold, quiet),
                Some(Err(why)) => Err(Error::Input(why.clone())),
            };
            match outcome {
                Ok(_) | Err(Error::Input(_)) => done(task, outcome)?,
                Err(other) => return Err(other),
            }
            job.step()
        })?;
    }
    Ok(())
}

impl Pipeline {
    /// Trains a fresh pipeline on each fold, and gives what became of each fold's test windows.
    pub fn cross_validate(
        settings: &Settings,
        dataset: &Dataset<'_>,
        folds: &[Fold],
        job: &Job,
    ) -> Result<Vec<Outcome>> {
        let tasks: Vec<Task<'_>> = folds.iter().map(|fold| Task { settings, fold }).collect();
        let outcomes = Mutex::new(vec![None; folds.len()]);
        run(&tasks, dataset, job, |task, outcome| {
            let outcome = outcome?;
            outcomes.lock().unwrap_or_else(|poisoned| poisoned.into_inner())[task] = Some(outcome);
            Ok(())
        })?;
        let outcomes = outcomes.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        Ok(outcomes.into_iter().flatten().collect())
    }
}
