//! One row of features for a whole trial, of any length.
//!
//! A window's features have no sense of order. A trial's keep it: they are those of the whole and of
//! its first, middle and last half, and then the outline of each channel in eight equal stretches.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::FeatureExtractor;
use crate::features::{Column, FeatureSet};
use crate::signal::Windows;
use crate::{Job, Result, Rows, Samples};

/// Overlapping halves, and stretches. More of either gained nothing on signs or on brief gestures.
const HALVES: usize = 3;
const STRETCHES: usize = 8;
/// The fewest samples of a trial: each stretch needs a few for its amplitude.
pub(super) const SHORTEST_TRIAL: usize = 4 * STRETCHES;
/// Stands between a feature's name and its part of the trial. No feature's own name has it.
pub(super) const IN_PART: &str = ", ";

/// What gets a row of features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cut {
    /// Each window.
    #[default]
    Windows,
    /// Each trial, as one long window.
    Whole,
    /// Each trial, by the course of its features in time.
    Course,
}

/// One of `count` equal stretches of so many rows. Of very few rows, neighbours share one.
fn stretch(number: usize, count: usize, rows: usize) -> Range<usize> {
    let start = number * rows / count;
    start..((number + 1) * rows / count).max(start + 1)
}

fn half(number: usize, rows: usize) -> Range<usize> {
    let length = rows.div_ceil(2);
    let start = number * (rows - length) / (HALVES - 1);
    start..start + length
}

fn means(x: Rows<'_>, span: Range<usize>) -> Vec<f64> {
    x.slice(span.start, span.len()).means()
}

impl FeatureExtractor {
    /// The columns of a trial's course, from those of one window.
    pub(super) fn course_columns(&self, of_window: &[Column]) -> Vec<Column> {
        let of_channel = |feature: &str, channel: usize| Column {
            feature: feature.into(),
            channels: vec![channel],
            part: None,
        };
        let mut outline = of_window.to_vec();
        if !self.gives_counts() {
            outline = (0..self.channels).map(|channel| of_channel("logmav", channel)).collect();
            outline.extend((self.channels..self.inputs()).map(|s| of_channel("level", s)));
        }
        let mut columns = of_window.to_vec();
        for (part, count, each) in [("half", HALVES, of_window), ("eighth", STRETCHES, &outline)] {
            for number in 1..=count {
                columns.extend(each.iter().map(|column| Column {
                    feature: format!("{}{IN_PART}{part} {number}", column.feature),
                    ..column.clone()
                }));
            }
        }
        columns
    }

    /// The number of those columns.
    pub(super) fn course_width(&self, of_window: usize) -> usize {
        let outline = if self.gives_counts() { of_window } else { self.inputs() };
        (1 + HALVES) * of_window + STRETCHES * outline
    }

    /// Appends the row of a trial, unless that is too short to have one.
    pub(super) fn trial_row(&self, x: Samples<'_>, job: &Job, row: &mut Vec<f64>) -> Result<()> {
        if self.count(x.rows()) == 0 {
            return Ok(());
        }
        if self.gives_counts() {
            return self.counted_trial_row(x, job, row);
        }
        let filtered = self.filtered(x)?;
        let emg = Samples::new(filtered.values(), self.channels)?;
        let sensors = if self.sensors.is_empty() { Vec::new() } else { self.sensors.part(x).1 };
        let (rows, sensor_count) = (x.rows(), self.sensors.places.len());
        let mut describe = |span: Range<usize>| {
            let windows = Windows::new(span.len(), span.len())?;
            let beside = &sensors[span.start * sensor_count..span.end * sensor_count];
            self.describe_windows(emg.slice(span), beside, windows, job, row)
        };
        describe(0..rows)?;
        if self.cut == Cut::Whole {
            return Ok(());
        }
        (0..HALVES).try_for_each(|number| describe(half(number, rows)))?;

        let amplitude = FeatureSet::parse(&["logmav"])?;
        let mut amplitudes = vec![0.0; self.channels];
        for number in 0..STRETCHES {
            let span = stretch(number, STRETCHES, rows);
            let (part, windows) = (emg.slice(span.clone()), Windows::new(span.len(), span.len())?);
            let reference = self.reference.as_ref();
            amplitude.extract(part, windows, self.fs, reference, job, &mut amplitudes)?;
            amplitude.fill_undefined(part, windows, self.fs, &mut amplitudes);
            row.extend(&amplitudes);
            if sensor_count > 0 {
                row.extend(means(Rows::new(&sensors, sensor_count)?, span));
            }
        }
        Ok(())
    }

    /// Crossings are counted in the usual windows, and each part of the trial has their mean.
    fn counted_trial_row(&self, x: Samples<'_>, job: &Job, row: &mut Vec<f64>) -> Result<()> {
        let counter = Self { cut: Cut::Windows, ..self.clone() };
        let mut counts = Vec::new();
        counter.stream()?.push(x, job, &mut counts)?;
        let counts = Rows::new(&counts, counter.width())?;
        let rows = counts.rows();
        row.extend(counts.means());
        if self.cut == Cut::Whole {
            return Ok(());
        }
        row.extend((0..HALVES).flat_map(|number| means(counts, half(number, rows))));
        row.extend((0..STRETCHES).flat_map(|n| means(counts, stretch(n, STRETCHES, rows))));
        Ok(())
    }
}
