//! A test of curves by permutation: how large the F statistic gets anywhere along them by chance.

use rand::seq::SliceRandom;
use serde::Serialize;

use crate::error::ensure;
use crate::numeric::{max, seeded};
use crate::{Job, Result, Rows, memory, parallel};

/// A finer p than this gives is of no use.
const MOST_PERMUTATIONS: usize = 1_000_000;
/// So many arrangements are one thread's task.
const BATCH: usize = 250;

/// What chance gives. The first of each list is of the curves as they are.
#[derive(Clone, Debug, Serialize)]
pub struct Chance {
    /// The quantile of `maxima` that the level of the test asks for.
    pub threshold: f64,
    /// For each arrangement, the largest statistic.
    pub maxima: Vec<f64>,
    /// For each arrangement, its largest cluster's sum over the threshold.
    pub clusters: Vec<f64>,
}

/// Steps to the next order as a dictionary has them. After the last, gives the first and false.
fn next_order(labels: &mut [u8]) -> bool {
    let Some(rise) = labels.windows(2).rposition(|pair| pair[0] < pair[1]) else {
        labels.reverse();
        return false;
    };
    let larger = labels.iter().rposition(|&label| label > labels[rise]).unwrap_or(rise);
    labels.swap(rise, larger);
    labels[rise + 1..].reverse();
    true
}

/// Every arrangement of the labels within blocks, or `count` at random if there are more.
fn arrangements(labels: &[u8], block: usize, count: usize, seed: u64) -> Vec<u8> {
    let (mut all, mut now) = (Vec::new(), labels.to_vec());
    for _ in 0..count {
        all.extend(&now);
        now.chunks_mut(block).any(next_order);
        if now == labels {
            return all;
        }
    }
    let mut random = seeded(seed);
    for blocks in all[labels.len()..].chunks_mut(block) {
        blocks.shuffle(&mut random);
    }
    all
}

/// Curves less the mean of their block, with what no arrangement changes.
struct Centred {
    values: Vec<f64>,
    total_squares: Vec<f64>,
    sizes: Vec<f64>,
    /// The error's degrees of freedom over the effect's.
    ratio: f64,
}

impl Centred {
    fn of(curves: Rows<'_>, labels: &[u8], block: usize) -> Self {
        let (mut values, mut total_squares) = (Vec::new(), vec![0.0; curves.columns()]);
        for first in (0..curves.rows()).step_by(block) {
            let part = curves.slice(first, block);
            let means = part.means();
            for curve in part.iter() {
                values.extend(curve.iter().zip(&means).map(|(value, mean)| value - mean));
            }
        }
        for curve in values.chunks(curves.columns()) {
            total_squares.iter_mut().zip(curve).for_each(|(sum, value)| *sum += value * value);
        }
        let levels = labels.iter().max().map_or(0, |&last| usize::from(last) + 1);
        let mut sizes = vec![0.0; levels];
        labels.iter().for_each(|&label| sizes[usize::from(label)] += 1.0);
        let of_effect = levels as f64 - 1.0;
        let of_error = (curves.rows() - curves.rows() / block) as f64 - of_effect;
        Self { values, total_squares, sizes, ratio: of_error / of_effect }
    }

    /// F at each point, or |t| for two levels. `sums` is room for a curve of each level.
    fn statistic(&self, labels: &[u8], sums: &mut [f64], out: &mut [f64]) {
        let points = out.len();
        sums.fill(0.0);
        for (curve, &label) in self.values.chunks_exact(points).zip(labels) {
            let of_level = &mut sums[usize::from(label) * points..][..points];
            of_level.iter_mut().zip(curve).for_each(|(sum, value)| *sum += value);
        }
        out.fill(0.0);
        for (of_level, size) in sums.chunks_exact(points).zip(&self.sizes) {
            let share = 1.0 / size;
            out.iter_mut().zip(of_level).for_each(|(between, sum)| *between += sum * sum * share);
        }
        for (value, total) in out.iter_mut().zip(&self.total_squares) {
            let error = total - *value;
            *value = self.ratio * *value / error.max(f64::EPSILON * total + f64::MIN_POSITIVE);
        }
        if self.sizes.len() == 2 {
            out.iter_mut().for_each(|value| *value = value.sqrt());
        }
    }
}

fn largest_cluster(statistic: &[f64], threshold: f64) -> f64 {
    let clusters = statistic.split(|&value| value <= threshold);
    clusters.map(|run| run.iter().map(|value| value - threshold).sum()).fold(0.0, f64::max)
}

/// Rearranges the labels within each `block` of curves: a person's conditions, or else all.
///
/// `labels` number the levels from zero, one for each curve.
pub fn permute(
    curves: Rows<'_>,
    labels: &[u8],
    block: usize,
    count: usize,
    alpha: f64,
    seed: u64,
    job: &Job,
) -> Result<Chance> {
    ensure!(
        (1..=MOST_PERMUTATIONS).contains(&count),
        "permutations must be from 1 to {MOST_PERMUTATIONS}"
    );
    let (rows, points) = (curves.rows(), curves.columns());
    ensure!(rows > 0 && labels.len() == rows, "there must be a label for each curve");
    ensure!(block > 1 && rows.is_multiple_of(block), "the curves must fill whole blocks");
    ensure!((0.0..=1.0).contains(&alpha), "alpha must lie between 0 and 1");
    memory::require(count.saturating_mul(points + rows), 1.0)?;
    let centred = Centred::of(curves, labels, block);
    let arranged = arrangements(labels, block, count, seed);
    let mut fields = vec![0.0; arranged.len() / rows * points];
    parallel::fill(&mut fields, BATCH * points, |batch, out| {
        let mut sums = vec![0.0; centred.sizes.len() * points];
        let of_batch = arranged[batch * BATCH * rows..].chunks(rows);
        for (field, labels) in out.chunks_mut(points).zip(of_batch) {
            centred.statistic(labels, &mut sums, field);
        }
        job.check()
    })?;
    let maxima: Vec<f64> = fields.chunks(points).map(max).collect();
    let mut sorted = maxima.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let place = (1.0 - alpha) * (sorted.len() - 1) as f64;
    let threshold = (sorted[place.floor() as usize] + sorted[place.ceil() as usize]) / 2.0;
    let cluster = |(field, &top): (&[f64], &f64)| {
        if top > threshold { largest_cluster(field, threshold) } else { 0.0 }
    };
    let clusters = fields.chunks(points).zip(&maxima).map(cluster).collect();
    Ok(Chance { threshold, maxima, clusters })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_arrangements_are_each_taken_once() {
        for (labels, block, expected) in [([0, 0, 0, 1, 1, 1], 6, 20), ([0, 1, 2, 0, 1, 2], 3, 36)]
        {
            let all = arrangements(&labels, block, 1000, 0);
            let different: std::collections::HashSet<_> = all.chunks(6).collect();
            assert_eq!((all.len() / 6, different.len()), (expected, expected));
        }
    }
}
