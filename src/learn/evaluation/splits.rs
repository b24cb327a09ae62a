//! Which trials train a model and which test it.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::dataset::{Part, Trial};

/// What is held out for testing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Split {
    /// Each of a subject's repetitions in turn, against the others.
    Repetition,
    /// Each of a subject's sessions in turn.
    Session,
    /// Each subject in turn, against the other subjects.
    Subject,
    /// The dataset's own training and test parts.
    Published,
}

/// Positions in the list of trials. No trial is on both sides, unless `share` is set.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Fold {
    /// Whose trials are tested.
    pub subject: u32,
    /// The trials that are trained on.
    pub train: Vec<usize>,
    /// The trials that are tested.
    pub test: Vec<usize>,
    /// Where windows are dealt at random: which of how many shares is tested. That leaks.
    pub share: Option<(u32, u32)>,
    /// Trials to adapt on before the test, and whether their labels are used.
    pub calibration: Option<(Vec<usize>, bool)>,
}

/// The folds of a split, subject by subject. Where the data cannot give the split, a fold has an
/// empty side. With `most`, repetitions, sessions or subjects are held out in that many groups.
pub fn folds(trials: &[Trial], split: Split, most: Option<usize>) -> Vec<Fold> {
    let key = |i: usize| match split {
        Split::Repetition => trials[i].repetition,
        Split::Session => trials[i].session,
        Split::Subject | Split::Published => trials[i].subject,
    };
    let mut pools: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (i, trial) in trials.iter().enumerate() {
        pools.entry(if split == Split::Subject { 0 } else { trial.subject }).or_default().push(i);
    }
    let mut folds = Vec::new();
    for (subject, pool) in pools {
        if split == Split::Published {
            let side =
                |part| pool.iter().copied().filter(|&i| trials[i].part == Some(part)).collect();
            folds.push(Fold {
                subject,
                train: side(Part::Train),
                test: side(Part::Test),
                ..Fold::default()
            });
            continue;
        }
        let keys: Vec<u32> =
            pool.iter().map(|&i| key(i)).collect::<BTreeSet<_>>().into_iter().collect();
        let groups = most.unwrap_or(keys.len()).clamp(1, keys.len());
        for group in 0..groups {
            let held = &keys[group * keys.len() / groups..(group + 1) * keys.len() / groups];
            let (test, train): (Vec<usize>, _) =
                pool.iter().partition(|&&i| held.contains(&key(i)));
            folds.push(Fold { subject: trials[test[0]].subject, train, test, ..Fold::default() });
        }
    }
    folds
}

/// Deals windows into `folds` at random, each class evenly. Windows of one trial land on both
/// sides, so a score from this is too high.
pub fn shuffled(classes: &[u32], folds: usize, seed: u64) -> Vec<u32> {
    let mut order: Vec<usize> = (0..classes.len()).collect();
    order.shuffle(&mut crate::numeric::seeded(seed));
    order.sort_by_key(|&i| classes[i]);
    let mut dealt = vec![0; classes.len()];
    order.iter().enumerate().for_each(|(turn, &i)| dealt[i] = (turn % folds.max(1)) as u32);
    dealt
}
