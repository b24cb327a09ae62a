//! Labelling every window of a calibration, from a first guess at some of them.

use std::ops::Range;

use super::Memory;
use super::matching::class_means;
use super::memory::spread_out;
use crate::learn::models::{Learner, RobustLdaParams, Training};
use crate::numeric::argmax;
use crate::{Job, Matrix, Result, Rows};

/// More rounds than this change few labels.
const ROUNDS: usize = 3;
/// A change of gesture must gain this much log-probability, times the seconds of a window.
const PRICE_OF_A_CHANGE: f64 = 3.0;
/// No window's probability is taken as lower, so that one odd window cannot pay for a change.
const FLOOR: f64 = 1e-4;
const SHRINKAGE: f64 = 0.07;
/// No shift counts as this many classes' worth of evidence.
const NO_SHIFT: f64 = 1.0;

/// What takes the known classes to these rows of theirs, held back towards none.
pub fn shift_to(known: &Memory, x: Rows<'_>, classes: &[u32]) -> Result<Vec<f64>> {
    let (all, _, then) = class_means(known.x.view(), &known.classes)?;
    let (present, _, now) = class_means(x, classes)?;
    let mut shift = vec![0.0; x.columns()];
    for (class, now) in present.iter().zip(now.view().iter()) {
        let then = then.row(all.partition_point(|other| other < class).min(all.len() - 1));
        for ((sum, now), then) in shift.iter_mut().zip(now).zip(then) {
            *sum += (now - then) / (present.len() as f64 + NO_SHIFT);
        }
    }
    Ok(shift)
}

/// The likeliest classes of a run of windows, by Viterbi's algorithm.
fn likeliest_path(probabilities: Rows<'_>, price: f64) -> Vec<u32> {
    let mut totals = vec![0.0; probabilities.columns()];
    let mut sources = Vec::new();
    for row in probabilities.iter() {
        let leader = argmax(&totals);
        let by_changing = totals[leader] - price;
        let source = |class: usize| if totals[class] < by_changing { leader } else { class };
        sources.push((0..totals.len()).map(source).collect::<Vec<_>>());
        for (total, probability) in totals.iter_mut().zip(row) {
            *total = total.max(by_changing) + (probability + FLOOR).ln();
        }
    }
    let mut class = argmax(&totals);
    let mut path = vec![0; sources.len()];
    for (slot, sources) in path.iter_mut().zip(&sources).rev() {
        *slot = class as u32;
        class = sources[class];
    }
    path
}

/// A class for each row of `x`, whose windows last `seconds`. `guessed` are rows and their classes.
pub fn label_all(
    known: &Memory,
    x: Rows<'_>,
    runs: &[Range<usize>],
    seconds: f64,
    guessed: Vec<(usize, u32)>,
    job: &Job,
) -> Result<(Vec<usize>, Vec<u32>)> {
    let (mut rows, mut classes): (Vec<usize>, Vec<u32>) = guessed.into_iter().unzip();
    for round in 0..ROUNDS {
        let new = x.select(&rows);
        let shift = shift_to(known, new.view(), &classes)?;
        // The first guess rests on whole spells, so it is trusted twice as far.
        let most = known.largest_class() * if round == 0 { 2 } else { 1 };
        let kept = spread_out(&classes, most);
        let moved = known.x.values().iter().zip(shift.iter().cycle()).map(|(v, by)| v + by);
        let both = moved.chain(kept.iter().flat_map(|&row| new.row(row)).copied());
        let both = Matrix::new(both.collect(), x.columns())?;
        let y: Vec<u32> =
            known.classes.iter().copied().chain(kept.iter().map(|&row| classes[row])).collect();
        let guide = RobustLdaParams { shrinkage: Some(SHRINKAGE) };
        let model = guide.classify(&Training::new(both.view(), &y, None)?, job)?;
        let probabilities = model.probabilities(x, job)?;
        let path = |run: &Range<usize>| {
            likeliest_path(
                probabilities.view().slice(run.start, run.len()),
                PRICE_OF_A_CHANGE / seconds,
            )
        };
        (rows, classes) = ((0..x.rows()).collect(), runs.iter().flat_map(path).collect());
    }
    Ok((rows, classes))
}
