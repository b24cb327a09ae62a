//! A slow contraction swells out of the noise, and single motor units flicker at its edges.

use std::ops::Range;

use crate::numeric::{dot, min};

/// A fragment belongs to a neighbour that is this many times as long and as strong, if the pause
/// between them is under `NEAR_SHARE` of that neighbour's length, and under `NEAR_SECONDS`.
const LONGER: usize = 3;
const STRONGER: f64 = 5.0;
const NEAR_SHARE: f64 = 0.15;
const NEAR_SECONDS: f64 = 0.35;
/// An edge is abrupt where the power just inside it is over this share of its burst's.
const ABRUPT: f64 = 0.25;
/// A swell is followed down to this many times the resting power, and to `OVER_VALLEY` times the
/// quietest tenth of a second on that side, since a muscle need not relax between repetitions.
const OVER_REST: f64 = 1.5;
const OVER_VALLEY: f64 = 2.2;
const BLOCK_SECONDS: f64 = 0.1;
/// The most that one sample counts for, so that a lone spike cannot carry an edge far.
const CAP: f64 = 4.0;

fn power(x: &[f64]) -> f64 {
    dot(x, x) / x.len() as f64
}

/// `bursts`, with each fragment joined to the burst that it belongs to.
pub fn absorb_fragments(signal: &[f64], bursts: Vec<Range<usize>>, fs: f64) -> Vec<Range<usize>> {
    let mut all: Vec<_> = bursts.into_iter().map(|b| (power(&signal[b.clone()]), b)).collect();
    loop {
        let belongs = |small: &(f64, Range<usize>), large: &(f64, Range<usize>), pause: usize| {
            let near = (NEAR_SHARE * large.1.len() as f64).min(NEAR_SECONDS * fs);
            let is_lesser = LONGER * small.1.len() < large.1.len() && STRONGER * small.0 < large.0;
            is_lesser && (pause as f64) < near
        };
        let pause = |i: usize| all[i + 1].1.start.saturating_sub(all[i].1.end);
        let joinable: Vec<Option<usize>> = (0..all.len().saturating_sub(1))
            .map(|i| {
                let fits = belongs(&all[i], &all[i + 1], pause(i))
                    || belongs(&all[i + 1], &all[i], pause(i));
                fits.then(|| pause(i))
            })
            .collect();
        if joinable.iter().all(Option::is_none) {
            return all.into_iter().map(|(_, burst)| burst).collect();
        }
        // A fragment between two bursts goes to the nearer.
        let mut joined = Vec::new();
        let mut i = 0;
        while i < all.len() {
            let (here, next) =
                (joinable.get(i).copied().flatten(), joinable.get(i + 1).copied().flatten());
            if here.is_some_and(|here| next.is_none_or(|next| here <= next)) {
                joined.push((all[i].0.max(all[i + 1].0), all[i].1.start..all[i + 1].1.end));
                i += 2;
            } else {
                joined.push(all[i].clone());
                i += 1;
            }
        }
        all = joined;
    }
}

/// How far a burst goes on beyond an edge. `outside` runs away from it, up to the next burst, and
/// `inside` is the burst from that edge on. A gain below `price` could be noise.
pub fn reach(outside: &[f64], inside: &[f64], rest: f64, price: f64, fs: f64) -> usize {
    let block = (BLOCK_SECONDS * fs) as usize;
    if outside.len() < block
        || power(&inside[..block.min(inside.len() / 4)]) > ABRUPT * power(inside)
    {
        return 0;
    }
    let blocks: Vec<f64> = outside.windows(block).step_by(block / 4).map(power).collect();
    let level = (OVER_REST * rest).max(OVER_VALLEY * min(&blocks));
    // It stops at the first stretch that is as quiet as the valley.
    let quiet = blocks.iter().position(|&p| p < 0.6 * level).unwrap_or(0) * (block / 4) + block / 2;
    let (mut total, mut best) = (0.0, (0, price));
    for (i, v) in outside[..quiet.min(inside.len())].iter().enumerate() {
        total += (v * v / level).min(CAP) - 1.0;
        if total > best.1 {
            best = (i + 1, total);
        }
    }
    best.0
}
