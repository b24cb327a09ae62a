//! The windows of some trials: a row of features for each, and where it came from.

use std::ops::Range;

use super::FeatureExtractor;
use crate::dataset::{Dataset, Targets};
use crate::matrix::all_finite;
use crate::signal::Windows;
use crate::{Error, Job, Matrix, Result};

/// A window's trial, and its number within that trial. In a stream, its end there in samples.
/// Where brief gestures are scored, a whole trial and the number of its events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The trial's place in the dataset.
    pub trial: u32,
    /// The window's place in that.
    pub number: u32,
}

impl Origin {
    /// Whether the other is the next window of the same trial.
    pub(crate) fn is_before(&self, other: &Self) -> bool {
        self.trial == other.trial && self.number + 1 == other.number
    }
}

/// What became no row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LeftOut {
    /// How many windows hold a gap.
    pub gaps: usize,
    /// The trials that are shorter than one window.
    pub short: Vec<usize>,
}

impl LeftOut {
    /// The same in sentences, for the user.
    pub fn notes(&self) -> Vec<String> {
        let Self { gaps, short } = self;
        let mut notes = Vec::new();
        if *gaps > 0 {
            notes.push(format!("{gaps} windows hold a gap (NaN) and were left out"));
        }
        if !short.is_empty() {
            notes.push(format!(
                "{} trials are shorter than one window and were left out",
                short.len()
            ));
        }
        notes
    }
}

/// Rows are in the order of their trials, and of time within each.
#[derive(Clone, Debug)]
pub struct WindowTable {
    /// A row of features for each window.
    pub x: Matrix,
    /// Where each row came from.
    pub origins: Vec<Origin>,
    /// What became no row.
    pub left_out: LeftOut,
}

impl WindowTable {
    /// Every whole window of these trials, also those that hold a gap.
    pub fn extract(
        extractor: &FeatureExtractor,
        dataset: &Dataset<'_>,
        trials: &[usize],
        job: &Job,
    ) -> Result<Self> {
        let x = extractor.extract(&dataset.signals_of(trials), job)?;
        let count = |trial: usize| extractor.count(dataset.signals[trial].rows()) as u32;
        let origins = trials.iter().flat_map(|&trial| {
            (0..count(trial)).map(move |number| Origin { trial: trial as u32, number })
        });
        let short = trials.iter().copied().filter(|&trial| count(trial) == 0).collect();
        Ok(Self { x, origins: origins.collect(), left_out: LeftOut { gaps: 0, short } })
    }

    /// The features of trials that follow each other as one stream. A window that spans two belongs
    /// to the later.
    pub fn extract_as_stream(
        extractor: &FeatureExtractor,
        dataset: &Dataset<'_>,
        trials: &[usize],
        job: &Job,
    ) -> Result<Self> {
        let (mut stream, mut values, mut origins) = (extractor.stream()?, Vec::new(), Vec::new());
        let mut start = 0;
        for &trial in trials {
            let signal = dataset.signals[trial];
            stream.push(signal, job, &mut values)?;
            for window in origins.len()..values.len() / extractor.width() {
                let end = extractor.windows.span(window, 1).end - start;
                origins.push(Origin { trial: trial as u32, number: end as u32 });
            }
            start += signal.rows();
        }
        Ok(Self {
            x: Matrix::new(values, extractor.width())?,
            origins,
            left_out: LeftOut::default(),
        })
    }

    /// A copy of the rows of some of its trials. Its own trials must be in rising order.
    pub fn of_trials(&self, trials: &[usize]) -> Self {
        let rows_of = |trial: usize| {
            let before =
                |trial: usize| self.origins.partition_point(|o| (o.trial as usize) < trial);
            before(trial)..before(trial + 1)
        };
        let rows: Vec<usize> = trials.iter().flat_map(|&trial| rows_of(trial)).collect();
        let short = trials.iter().copied().filter(|&trial| rows_of(trial).is_empty()).collect();
        Self {
            x: self.x.view().select(&rows),
            origins: rows.iter().map(|&row| self.origins[row]).collect(),
            left_out: LeftOut { gaps: 0, short },
        }
    }

    /// How many rows it has.
    pub fn len(&self) -> usize {
        self.origins.len()
    }

    /// Whether it has no row.
    pub fn is_empty(&self) -> bool {
        self.origins.is_empty()
    }

    /// Keeps the rows that are marked, in place.
    pub fn retain(&mut self, keep: &[bool]) {
        self.x.retain_rows(keep);
        let mut marks = keep.iter();
        self.origins.retain(|_| marks.next() == Some(&true));
    }

    /// Leaves out the windows whose features hold a gap, or whose target does.
    pub fn drop_gaps(&mut self, dataset: &Dataset<'_>, windows: Windows) {
        let is_whole = |(row, origin): (&[f64], &Origin)| {
            all_finite(row) && target_of(dataset, windows, *origin).is_none_or(all_finite)
        };
        let whole: Vec<bool> = self.x.view().iter().zip(&self.origins).map(is_whole).collect();
        let before = self.len();
        self.retain(&whole);
        self.left_out.gaps += before - self.len();
    }

    /// The stretches of rows in which each window follows the last.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let mut end = 0;
        let span = |run: &[Origin]| {
            end += run.len();
            end - run.len()..end
        };
        self.origins.chunk_by(Origin::is_before).map(span).collect()
    }

    /// The label that each window's trial was cued with.
    pub fn cued(&self, dataset: &Dataset<'_>) -> Result<Vec<u32>> {
        let labels = dataset.labels()?;
        Ok(self.origins.iter().map(|origin| labels.of_trials[origin.trial as usize]).collect())
    }

    /// The continuous targets at the end of each window.
    pub fn values(&self, dataset: &Dataset<'_>, windows: Windows) -> Result<Matrix> {
        let Targets::Values(values) = &dataset.targets else {
            return Err(Error::Input("this needs trials with continuous targets".into()));
        };
        let rows = self.origins.iter().filter_map(|&origin| target_of(dataset, windows, origin));
        Matrix::new(rows.flatten().copied().collect(), values[0].columns())
    }

    /// An error that says why, if there is no window to train on.
    pub fn require_rows(
        &self,
        dataset: &Dataset<'_>,
        trials: &[usize],
        windows: Windows,
    ) -> Result<()> {
        if !self.is_empty() {
            return Ok(());
        }
        let (source, signals) = (&dataset.source, dataset.signals_of(trials));
        if self.left_out.gaps == 0 {
            let longest = signals.iter().map(|signal| signal.rows()).max().unwrap_or(0);
            let seconds = |rows: usize| crate::numeric::significant(rows as f64 / source.fs, 4);
            return Err(Error::Input(format!(
                "the trials are too short: the longest lasts {0} s, and a window {1} s. Use a shorter \
                 window (it is in seconds), such as window={0}, and check that the shape is \
                 (samples, channels)",
                seconds(longest),
                seconds(windows.length())
            )));
        }
        let missing = |channel: usize| {
            let values = signals.iter().flat_map(|signal| signal.column(channel));
            values.filter(|value| !value.is_finite()).count()
        };
        let missing: Vec<usize> = (0..source.channels.len()).map(missing).collect();
        let worst = crate::numeric::argmax(&missing);
        let remedy = match missing[worst] {
            0 => "in the target, or in what a function of yours returns".into(),
            _ => format!(
                "most of them in channel '{}'; leave that channel out with Recording.pick, or \
                 shorten the window",
                source.channels[worst]
            ),
        };
        Err(Error::Input(format!("all {} windows hold a gap (NaN), {remedy}", self.left_out.gaps)))
    }
}

fn target_of<'a>(dataset: &Dataset<'a>, windows: Windows, origin: Origin) -> Option<&'a [f64]> {
    let Targets::Values(values) = &dataset.targets else { return None };
    Some(values[origin.trial as usize].row(windows.span(origin.number as usize, 1).end - 1))
}
