//! Trains of events: how two agree, and how their counts follow effort.

use rand::Rng;
use serde::Serialize;

use super::Counter;
use crate::error::{ensure, not_negative};
use crate::matrix::all_finite;
use crate::numeric::{finite, mean, median, pearson, seeded};
use crate::signal::Windows;
use crate::{Result, Samples};

/// The samples of one channel at which the comparator goes high.
pub fn events(x: &[f64], threshold: f64, hysteresis: f64) -> Result<Vec<usize>> {
    /// So many samples are counted at a time, which stay in the cache.
    const PIECE: usize = 1 << 12;
    Windows::new(1, 1)?.require(x.len())?;
    let mut counter = Counter::new(1, &[threshold], &[hysteresis], Windows::new(1, 1)?)?;
    let (mut events, mut counts) = (Vec::new(), Vec::new());
    // At most every other sample is an event, and a growing list is briefly held twice.
    crate::memory::require(x.len(), 1.0)?;
    for (piece, samples) in x.chunks(PIECE).enumerate() {
        counts.clear();
        counter.push(Samples::single(samples), &mut counts)?;
        let places = (piece * PIECE..).zip(&counts);
        events.extend(places.filter(|(_, count)| **count == 1.0).map(|(place, _)| place));
    }
    Ok(events)
}

/// How well two trains of events match.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Agreement {
    /// The events that both have.
    pub matched: usize,
    /// Those that only the reference has.
    pub missed: usize,
    /// Those that only the other train has.
    pub extra: usize,
    /// Twice the matched ones, over the events of both trains.
    pub f1: f64,
    /// The median time by which a matched event follows the reference's.
    pub offset: f64,
    /// Pearson's correlation of the counts in windows of 130 ms.
    pub correlation: f64,
}

/// Pairs events, given as times, that lie within `tolerance`. Each is used at most once.
pub fn agreement(
    mut reference: Vec<f64>,
    mut other: Vec<f64>,
    tolerance: f64,
) -> Result<Agreement> {
    not_negative("tolerance", tolerance)?;
    ensure!(
        !(reference.is_empty() && other.is_empty()),
        "both trains are empty; lower the threshold"
    );
    ensure!(all_finite(&reference) && all_finite(&other), "event times must be finite numbers");
    reference.sort_by(f64::total_cmp);
    other.sort_by(f64::total_cmp);
    let (mut i, mut j, mut offsets) = (0, 0, Vec::new());
    while i < reference.len() && j < other.len() {
        let offset = other[j] - reference[i];
        let matched = offset.abs() <= tolerance + 1e-12;
        offsets.extend(matched.then_some(offset));
        i += usize::from(matched || offset > 0.0);
        j += usize::from(matched || offset < 0.0);
    }
    let both = [&reference[..], &other[..]].concat();
    let start = crate::numeric::min(&both);
    let window = |time: f64| ((time - start) / super::WINDOW) as usize;
    let last = window(crate::numeric::max(&both));
    ensure!(last < 100_000_000, "the events span too long a time; they are in seconds");
    let counts = |times: &[f64]| {
        let mut counts = vec![0.0; last + 1];
        times.iter().for_each(|&time| counts[window(time)] += 1.0);
        counts
    };
    let matched = offsets.len();
    Ok(Agreement {
        matched,
        missed: reference.len() - matched,
        extra: other.len() - matched,
        f1: 2.0 * matched as f64 / both.len() as f64,
        offset: median(&mut offsets),
        correlation: pearson(&counts(&reference), &counts(&other)),
    })
}

/// Pearson's correlation with effort of the counts that are left when each event is lost with
/// probability `loss`: the mean over `trials` draws.
pub fn correlation_after_loss(
    counts: &[f64],
    effort: &[f64],
    loss: f64,
    trials: usize,
    seed: u64,
) -> Result<f64> {
    ensure!((0.0..1.0).contains(&loss), "a loss is a share from 0 up to 1, not {loss}");
    let mut random = seeded(seed);
    let mut draw = |_| {
        let survivors =
            |&count: &f64| (0..count as usize).filter(|_| !random.gen_bool(loss)).count() as f64;
        pearson(&counts.iter().map(survivors).collect::<Vec<_>>(), effort)
    };
    Ok(mean(&finite(&(0..trials).map(&mut draw).collect::<Vec<_>>())))
}
