//! Choosing the trials on which training is stopped.

use std::collections::BTreeMap;

use rand::Rng;
use rand::seq::SliceRandom;

use crate::learn::models::Training;
use crate::numeric::argmax;

/// The rows to train on and the rows to hold out: a fifth of each class's trials, and at least
/// one, but never the last trial that shows a class. Without groups, each row is a trial.
pub fn hold_out(data: &Training<'_>, random: &mut impl Rng) -> (Vec<usize>, Vec<usize>) {
    let mut trials: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for row in 0..data.y.len() {
        trials.entry(data.groups.map_or(row, |groups| groups[row] as usize)).or_default().push(row);
    }
    let tally = |rows: &[usize]| {
        let mut counts = vec![0; data.classes()];
        rows.iter().for_each(|&row| counts[data.y[row] as usize] += 1);
        counts
    };
    let mut by_class = vec![Vec::new(); data.classes()];
    trials.values().for_each(|rows| by_class[argmax(&tally(rows))].push(rows));

    let mut left: Vec<usize> = data.members.iter().map(Vec::len).collect();
    let (mut training, mut held_out) = (Vec::new(), Vec::new());
    for trials in &mut by_class {
        trials.shuffle(random);
        let mut wanted = if trials.len() < 2 { 0 } else { (trials.len() / 5).max(1) };
        for &rows in trials.iter() {
            let counts = tally(rows);
            if wanted > 0 && left.iter().zip(&counts).all(|(left, count)| left > count) {
                left.iter_mut().zip(&counts).for_each(|(left, count)| *left -= count);
                held_out.extend(rows);
                wanted -= 1;
            } else {
                training.extend(rows);
            }
        }
    }
    (training, held_out)
}
