//! What became of each tested window.

use std::collections::HashMap;

use crate::dataset::{Dataset, Targets};
use crate::learn::pipeline::{IdleNorm, LeftOut, Origin, Output, Pipeline, WindowTable};
use crate::{Job, Matrix, Result};

/// A value for each tested window. Labels are numbered as in the dataset.
#[derive(Clone, Debug)]
pub enum Answers {
    /// Of a classifier.
    Labels {
        /// What was asked for.
        cued: Vec<u32>,
        /// After the idle norm, where there is one.
        relabelled: Vec<u32>,
        /// What was decided, if anything.
        decided: Vec<Option<u32>>,
    },
    /// Of a regression, with a column for each target.
    Values {
        /// What was measured.
        truth: Matrix,
        /// What the model gave.
        estimated: Matrix,
    },
}

/// What became of the tested windows of one fold.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Where each window came from.
    pub origins: Vec<Origin>,
    /// What is true of each, and what was said.
    pub answers: Answers,
    /// What gave no window.
    pub left_out: LeftOut,
    /// What a reader of the scores should know.
    pub notes: Vec<String>,
}

/// What the pipeline gives for each run of rows. Its rules start afresh after a break, and it takes
/// each session for a new wearer.
fn outputs(
    pipeline: &Pipeline,
    table: &mut WindowTable,
    dataset: &Dataset<'_>,
    is_continuous: bool,
    job: &Job,
) -> Result<Vec<Output>> {
    let wearer = |origin: &Origin| {
        let trial = dataset.trials[origin.trial as usize];
        pipeline.calibrates_itself().then_some((trial.subject, trial.session))
    };
    let has_breaks = pipeline.needs_order() && !is_continuous;
    let goes_on =
        |a: &Origin, b: &Origin| wearer(a) == wearer(b) && (!has_breaks || a.is_before(b));
    let (mut outputs, mut pasts, mut start) = (Vec::new(), HashMap::new(), 0);
    let width = table.x.columns();
    for run in table.origins.chunk_by(goes_on) {
        let earlier = pasts.remove(&wearer(&run[0]));
        let mut past =
            earlier.map_or_else(|| pipeline.no_past(), |past| pipeline.after_a_break(past));
        let rows = &mut table.x.values_mut()[start * width..][..run.len() * width];
        outputs.push(pipeline.conclude(rows, &[], &mut past, false, job)?);
        pasts.insert(wearer(&run[0]), past);
        start += run.len();
    }
    Ok(outputs)
}

/// Leaves a row for each trial, whose number counts its events. Gives the class of its one event,
/// or rest for none, or no decision for several.
fn events_of_trials(
    pipeline: &Pipeline,
    table: &mut WindowTable,
    dataset: &Dataset<'_>,
    job: &Job,
) -> Result<Vec<Option<u32>>> {
    let mut is_first = vec![true; table.len()];
    (1..table.len())
        .for_each(|row| is_first[row] = table.origins[row].trial != table.origins[row - 1].trial);
    table.retain(&is_first);
    let mut classes = Vec::new();
    for origin in &mut table.origins {
        let events = pipeline.events(dataset.signals[origin.trial as usize], job)?;
        origin.number = events.len() as u32;
        classes.push(match events[..] {
            [] => pipeline.brief_rest(),
            [event] => Some(event.class),
            _ => None,
        });
    }
    Ok(classes)
}

impl Outcome {
    /// The share of windows that got their cued label; NaN for continuous targets.
    pub fn accuracy(&self) -> f64 {
        let Answers::Labels { cued, decided, .. } = &self.answers else { return f64::NAN };
        let right = cued.iter().zip(decided).filter(|&(&cued, &decided)| decided == Some(cued));
        right.count() as f64 / cued.len() as f64
    }

    /// Takes a table with no gaps through the rest of the pipeline. `labels` numbers its classes.
    pub(super) fn of(
        pipeline: &Pipeline,
        labels: &[u32],
        mut table: WindowTable,
        dataset: &Dataset<'_>,
        idle_norm: Option<&IdleNorm>,
        is_continuous: bool,
        job: &Job,
    ) -> Result<Self> {
        let has_labels = matches!(dataset.targets, Targets::Labels(_));
        let relabel =
            || IdleNorm::labels(idle_norm.filter(|_| !is_continuous), &table, dataset, job);
        let relabelled = has_labels.then(relabel).transpose()?;
        let (mut decided, mut estimated) = (Vec::new(), Vec::new());
        if pipeline.is_brief() {
            decided = events_of_trials(pipeline, &mut table, dataset, job)?;
        } else {
            for output in outputs(pipeline, &mut table, dataset, is_continuous, job)? {
                match output {
                    Output::Decisions(decisions) => {
                        decided.extend(decisions.iter().map(|d| d.class))
                    }
                    Output::Values(values) => estimated.extend(values.into_values()),
                }
            }
        }
        let decided = decided.into_iter().map(|class| class.map(|c| labels[c as usize])).collect();
        let mut notes = Vec::new();
        let answers = match relabelled {
            Some(relabelled) => {
                let cued = table.cued(dataset)?;
                let mut unseen: Vec<u32> =
                    cued.iter().copied().filter(|l| !labels.contains(l)).collect();
                unseen.sort_unstable();
                unseen.dedup();
                // What the idle norm has emptied is named by the training's own note.
                if !unseen.is_empty() && idle_norm.is_none() {
                    let names = dataset.labels()?.listed(unseen);
                    notes.push(format!(
                        "{names} was tested without training trials, and so scores zero there"
                    ));
                }
                let relabelled = if pipeline.is_brief() { cued.clone() } else { relabelled };
                Answers::Labels { cued, relabelled, decided }
            }
            None => {
                let truth = table.values(dataset, pipeline.extractor.windows)?;
                Answers::Values { estimated: Matrix::new(estimated, truth.columns())?, truth }
            }
        };
        Ok(Self { origins: table.origins, answers, left_out: table.left_out, notes })
    }
}

impl Pipeline {
    /// Tests this pipeline as it is, on every trial. `labels` has, for each of its classes, the number
    /// of that label in the dataset.
    pub fn score(&self, labels: &[u32], dataset: &Dataset<'_>, job: &Job) -> Result<Outcome> {
        let has_labels = matches!(dataset.targets, Targets::Labels(_));
        crate::error::ensure!(
            has_labels != self.is_regression()
                && (!has_labels || labels.len() == self.model().outputs()),
            "the trials' targets are not of the kind that the pipeline gives"
        );
        let mut table = WindowTable::extract(&self.extractor, dataset, &dataset.all(), job)?;
        table.drop_gaps(dataset, self.extractor.windows);
        Outcome::of(self, labels, table, dataset, None, false, job)
    }
}
