//! What became of each tested window.

use crate::dataset::{Dataset, Targets};
use crate::learn::pipeline::{IdleNorm, LeftOut, Origin, Output, Pipeline, WindowTable};
use crate::{Job, Matrix, Result};

/// A value for each tested window. Labels are numbered as in the dataset.
#[derive(Clone, Debug)]
pub enum Answers {
    Labels {
        cued: Vec<u32>,
        /// After the idle norm, where there is one.
        relabelled: Vec<u32>,
        decided: Vec<Option<u32>>,
    },
    Values {
        truth: Matrix,
        estimated: Matrix,
    },
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub origins: Vec<Origin>,
    pub answers: Answers,
    pub left_out: LeftOut,
    /// What a reader of the scores should know.
    pub notes: Vec<String>,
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
        let width = table.x.columns();
        // The rules start afresh after a break. With no rules, all the rows can go at once.
        let all = 0..table.len();
        let runs = if pipeline.needs_order() && !is_continuous { table.runs() } else { vec![all] };
        for run in runs {
            let rows = &mut table.x.values_mut()[run.start * width..run.end * width];
            match pipeline.conclude(rows, &mut pipeline.no_past(), false, job)? {
                Output::Decisions(decisions) => {
                    decided.extend(decisions.iter().map(|d| d.class.map(|c| labels[c as usize])));
                }
                Output::Values(values) => estimated.extend(values.into_values()),
            }
        }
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
