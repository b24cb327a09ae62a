//! The ways to wear a ring of electrodes, as orders of a window's features.
//!
//! Each person wears an armband a little differently, so their gestures blur when they are pooled.
//! A turn only reorders the features, so rows can be turned without the signal.

use serde::{Deserialize, Serialize};

use super::{FeatureExtractor, Wiring};
use crate::Matrix;
use crate::numeric::{argmax, dot};

/// Fewer channels than this are no ring.
pub const FEWEST_IN_A_RING: usize = 4;
/// The first round already finds nearly every turn, and the second has a sharper pool to go by.
const ROUNDS: usize = 2;
/// A turn must raise the cosine between a session's gestures and the others' by this much.
const LEAST_GAIN: f64 = 0.03;

/// For each of [`Wiring::ways`], the column that each feature is taken from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Turns(pub Vec<Vec<usize>>);

impl Turns {
    pub fn of(extractor: &FeatureExtractor) -> Self {
        let order = |wiring| FeatureExtractor { wiring, ..extractor.clone() }.columns().1;
        Self(Wiring::default().ways(extractor.channels).map(order).collect())
    }

    /// The one way of electrodes that are no ring.
    pub fn none(width: usize) -> Self {
        Self(vec![(0..width).collect()])
    }

    /// `values` holds whole rows.
    pub fn turned(&self, values: &[f64], way: usize) -> Vec<f64> {
        let order = &self.0[way];
        let rows = values.chunks_exact(order.len());
        rows.flat_map(|row| order.iter().map(|&column| row[column])).collect()
    }

    /// A row's mean over all the ways, which no turn changes.
    pub fn averaged(&self, row: &[f64]) -> Vec<f64> {
        let sum = |column: usize| self.0.iter().map(|order| row[order[column]]).sum::<f64>();
        (0..row.len()).map(|column| sum(column) / self.0.len() as f64).collect()
    }

    /// For each session's pattern of gestures, the way in which it is most like the others.
    pub fn aligning(&self, patterns: &[Matrix]) -> Vec<usize> {
        let mut ways = vec![0; patterns.len()];
        let rounds = if patterns.len() > 1 { ROUNDS } else { 0 };
        for session in (0..rounds).flat_map(|_| (0..patterns.len()).rev()) {
            let pattern = patterns[session].values();
            let mut pool = vec![0.0; pattern.len()];
            for other in (0..patterns.len()).filter(|&other| other != session) {
                let turned = self.turned(patterns[other].values(), ways[other]);
                pool.iter_mut().zip(turned).for_each(|(sum, value)| *sum += value);
            }
            let size = (dot(&pool, &pool) * dot(pattern, pattern)).sqrt();
            let cosine = |way: usize| dot(&self.turned(pattern, way), &pool) / size;
            let mut cosines: Vec<f64> = (0..self.0.len()).map(cosine).collect();
            cosines[0] += LEAST_GAIN;
            ways[session] = argmax(&cosines);
        }
        ways
    }
}
