//! Features of the sensors beside EMG, such as accelerometers, gyroscopes and goniometers.
//!
//! Such a signal is no wave: its level is a posture, and its changes are a movement. So each window
//! gives each channel's mean and the logarithm of its spread, and the matrix logarithm of their
//! covariance, which holds the direction of the movement.

use serde::{Deserialize, Serialize};

use super::logarithm::{lower_triangle, matrix_logarithms};
use super::{Column, channel_blocks};
use crate::numeric::{finite, variance};
use crate::{Rows, Samples};

/// Sensors that are described together, each in units of its own spread in training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Motion {
    /// One over each channel's standard deviation, since their units differ.
    pub factors: Vec<f64>,
}

impl Motion {
    /// Added to each variance, so that a sensor that lies still has a logarithm too.
    pub const FLOOR: f64 = 1e-6;
    /// So is this share of their mean, for sensors that move as one.
    pub const RIDGE: f64 = 1e-4;

    /// For the channels at `places` of these training signals.
    pub fn calibrate(signals: &[Samples<'_>], places: &[usize]) -> Self {
        let factor = |&place: &usize| {
            let values: Vec<f64> = signals.iter().flat_map(|x| x.column(place)).collect();
            let spread = variance(&finite(&values), 0).sqrt();
            if spread > 0.0 { spread.recip() } else { 1.0 }
        };
        Self { factors: places.iter().map(factor).collect() }
    }

    /// The number of values for each window.
    pub fn width(&self) -> usize {
        let channels = self.factors.len();
        let triangles = channel_blocks(channels).map(|block| block.len() * (block.len() + 1) / 2);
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
            let start = first + block.start;
            let pairs = lower_triangle(block.len());
            columns.extend(pairs.map(|(i, j)| column("movement", vec![start + i, start + j])));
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
        for block in channel_blocks(self.factors.len()) {
            let size = block.len();
            let mut covariance = vec![0.0; size * (size + 1) / 2];
            let mut deviations = vec![0.0; size];
            for sample in window.iter() {
                for (deviation, channel) in deviations.iter_mut().zip(block.clone()) {
                    *deviation = (sample[channel] - means[channel]) * self.factors[channel];
                }
                let mut row_start = 0;
                for (i, deviation) in deviations.iter().enumerate() {
                    let sums = covariance[row_start..=row_start + i].iter_mut();
                    sums.zip(&deviations).for_each(|(sum, other)| *sum += deviation * other);
                    row_start += i + 1;
                }
            }
            covariance.iter_mut().for_each(|sum| *sum /= window.rows() as f64);
            let diagonal = (0..size).map(|i| i * (i + 3) / 2);
            let trace: f64 = diagonal.clone().map(|at| covariance[at]).sum();
            let added = Self::RIDGE * trace / size as f64 + Self::FLOOR;
            diagonal.for_each(|at| covariance[at] += added);
            matrix_logarithms(&mut covariance, size, None);
            out.extend(covariance);
        }
    }
}
