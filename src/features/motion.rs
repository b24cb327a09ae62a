//! Features of the sensors beside EMG, such as accelerometers, gyroscopes and goniometers.
//!
//! Such a signal is no wave: its level is a posture, and its changes are a movement. So each window
//! gives each channel's mean and the logarithm of its spread, and the matrix logarithm of their
//! covariance, which holds the direction of the movement. Each channel comes into that twice, now and
//! a moment earlier, so it also holds the pace, and which channel leads.

use serde::{Deserialize, Serialize};

use super::logarithm::{lower_triangle, matrix_logarithms};
use super::{Column, channel_blocks};
use crate::numeric::{finite, variance};
use crate::{Rows, Samples};

/// The lag in seconds. Anything from 0.01 to 0.1 did as well on signs.
const LAG: f64 = 0.02;
/// A window holds at least so many lags.
const FEWEST_LAGS: usize = 8;

/// Sensors that are described together, each in units of its own spread in training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Motion {
    /// One over each channel's standard deviation, since their units differ.
    pub factors: Vec<f64>,
    /// That moment, in samples.
    pub lag: usize,
}

impl Motion {
    /// Added to each variance, so that a sensor that lies still has a logarithm too.
    pub const FLOOR: f64 = 1e-6;
    /// So is this share of their mean, for sensors that move as one.
    pub const RIDGE: f64 = 1e-4;

    /// For the channels at `places` of these training signals.
    pub fn calibrate(signals: &[Samples<'_>], places: &[usize], fs: f64) -> Self {
        let factor = |&place: &usize| {
            let values: Vec<f64> = signals.iter().flat_map(|x| x.column(place)).collect();
            let spread = variance(&finite(&values), 0).sqrt();
            if spread > 0.0 { spread.recip() } else { 1.0 }
        };
        let lag = ((LAG * fs).round() as usize).max(1);
        Self { factors: places.iter().map(factor).collect(), lag }
    }

    /// For a window of so many rows: the lag, and the step between the rows that are used. A
    /// movement is slow, so two rows in each lag are enough.
    pub fn lag_and_step(&self, rows: usize) -> (usize, usize) {
        let lag = self.lag.min(rows / FEWEST_LAGS);
        (lag, (lag / 2).max(1))
    }

    /// The number of values for each window.
    pub fn width(&self) -> usize {
        let channels = self.factors.len();
        let triangles = channel_blocks(channels).map(|block| block.len() * (2 * block.len() + 1));
        2 * channels + triangles.sum::<usize>()
    }

    /// What each value is. The sensors are numbered from `first`.
    pub fn columns(&self, first: usize) -> Vec<Column> {
        let column =
            |feature: &str, channels| Column { feature: feature.into(), channels, part: None };
        let sensors = first..first + self.factors.len();
        let mut columns: Vec<Column> = sensors.clone().map(|s| column("level", vec![s])).collect();
        columns.extend(sensors.map(|sensor| column("logspread", vec![sensor])));
        for block in channel_blocks(self.factors.len()) {
            let (start, count) = (first + block.start, block.len());
            columns.extend(lower_triangle(2 * count).map(|(i, j)| Column {
                part: Some(1 + i / count + j / count),
                ..column("movement", vec![start + i % count, start + j % count])
            }));
        }
        columns
    }

    /// Appends the values of one window of the sensors. A gap gives NaN.
    pub fn describe(&self, window: Rows<'_>, out: &mut Vec<f64>) {
        let means = window.means();
        out.extend(&means);
        let variances = window.variances(&means);
        let scaled = variances.iter().zip(&self.factors).map(|(v, factor)| v * factor * factor);
        out.extend(scaled.map(|variance| (variance + Self::FLOOR).ln() / 2.0));
        let (lag, step) = self.lag_and_step(window.rows());
        let rows = (lag..window.rows()).step_by(step);
        for block in channel_blocks(self.factors.len()) {
            let size = 2 * block.len();
            let mut covariance = vec![0.0; size * (size + 1) / 2];
            let mut deviations = Vec::with_capacity(size);
            for row in rows.clone() {
                deviations.clear();
                for sample in [window.row(row), window.row(row - lag)] {
                    deviations
                        .extend(block.clone().map(|c| (sample[c] - means[c]) * self.factors[c]));
                }
                let mut row_start = 0;
                for (i, deviation) in deviations.iter().enumerate() {
                    let sums = covariance[row_start..=row_start + i].iter_mut();
                    sums.zip(&deviations).for_each(|(sum, other)| *sum += deviation * other);
                    row_start += i + 1;
                }
            }
            covariance.iter_mut().for_each(|sum| *sum /= rows.len() as f64);
            let diagonal = (0..size).map(|i| i * (i + 3) / 2);
            let trace: f64 = diagonal.clone().map(|at| covariance[at]).sum();
            let added = Self::RIDGE * trace / size as f64 + Self::FLOOR;
            diagonal.for_each(|at| covariance[at] += added);
            matrix_logarithms(&mut covariance, size, None);
            out.extend(covariance);
        }
    }
}
