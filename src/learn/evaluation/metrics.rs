//! Scores of classes, from a confusion matrix, and of continuous targets.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::error::ensure;
use crate::numeric::{finite, max, mean, variance};
use crate::{Matrix, Result, Rows};

/// A confusion matrix for each group of windows, one below another. Its rows are the true classes
/// and its columns the decisions. One more column holds the windows with no decision.
pub fn confusions(
    groups: &[u32],
    truth: &[u32],
    decided: &[Option<u32>],
    classes: usize,
) -> Result<Matrix> {
    ensure!(
        truth.len() == decided.len() && truth.len() == groups.len(),
        "there are {} labels but {} decisions",
        truth.len(),
        decided.len()
    );
    let matrices = groups.iter().max().map_or(0, |&last| last as usize + 1);
    crate::memory::require(matrices * classes, classes as f64 + 1.0)?;
    let mut counts = Matrix::zeros(matrices * classes, classes + 1);
    for ((&group, &truth), &decided) in groups.iter().zip(truth).zip(decided) {
        ensure!((truth.max(decided.unwrap_or(0)) as usize) < classes, "a class is out of range");
        let row = counts.row_mut(group as usize * classes + truth as usize);
        row[decided.map_or(classes, |class| class as usize)] += 1.0;
    }
    Ok(counts)
}

/// Fractions from 0 to 1. What is undefined, such as the recall of a class with no windows, is NaN
/// and is left out of the means.
#[derive(Clone, Debug, Serialize)]
pub struct Scores {
    /// The share of windows classified right.
    pub top1: f64,
    /// The mean recall.
    pub balanced: f64,
    /// The mean of `accuracy`. It is high even for guessing, as most windows are true negatives.
    pub one_vs_rest: f64,
    /// The top-1 of always answering the commonest class.
    pub baseline: f64,
    /// For each class, against all the others.
    pub accuracy: Vec<f64>,
    /// For each class, the share of its decisions that were right.
    pub precision: Vec<f64>,
    /// For each class, the share of its windows that were found.
    pub recall: Vec<f64>,
    /// For each class, the harmonic mean of those two.
    pub f1: Vec<f64>,
}

/// Takes a matrix shaped as one of [`confusions`]. A window with no decision counts as wrong.
pub fn scores(counts: Rows<'_>) -> Result<Scores> {
    let classes = counts.rows();
    ensure!(counts.columns() == classes + 1, "a confusion matrix must be square");
    ensure!(
        counts.values().iter().all(|v| v.is_finite() && *v >= 0.0),
        "a confusion matrix holds counts, which cannot be negative or NaN"
    );
    let total: f64 = counts.values().iter().sum();
    ensure!(total > 0.0, "the confusion matrix is empty: there is nothing to score");
    let actual: Vec<f64> = counts.iter().map(|row| row.iter().sum()).collect();
    let by_class = |score: &dyn Fn(f64, f64, f64) -> f64| -> Vec<f64> {
        let decided = |class: usize| counts.iter().map(|row| row[class]).sum();
        (0..classes).map(|c| score(counts.row(c)[c], actual[c], decided(c))).collect()
    };
    let accuracy = by_class(&|right, actual, decided| {
        if actual + decided > 0.0 {
            1.0 - (actual + decided - 2.0 * right) / total
        } else {
            f64::NAN
        }
    });
    let recall = by_class(&|right, actual, _| right / actual);
    Ok(Scores {
        top1: (0..classes).map(|c| counts.row(c)[c]).sum::<f64>() / total,
        balanced: mean(&finite(&recall)),
        one_vs_rest: mean(&finite(&accuracy)),
        baseline: max(&actual) / total,
        precision: by_class(&|right, _, decided| right / decided),
        f1: by_class(&|right, actual, decided| 2.0 * right / (actual + decided)),
        accuracy,
        recall,
    })
}

/// The commonest class of each of `groups` groups. Windows with no class have no vote, and a tie
/// goes to the lowest.
pub fn votes(of_windows: &[u32], classes: &[Option<u32>], groups: usize) -> Vec<Option<u32>> {
    let mut tallies = vec![BTreeMap::<u32, usize>::new(); groups];
    for (&group, class) in of_windows.iter().zip(classes) {
        if let (Some(tally), Some(class)) = (tallies.get_mut(group as usize), class) {
            *tally.entry(*class).or_default() += 1;
        }
    }
    let winner = |tally: BTreeMap<u32, usize>| tally.into_iter().rev().max_by_key(|&(_, n)| n);
    tallies.into_iter().map(|tally| winner(tally).map(|(class, _)| class)).collect()
}

/// R² and the root of the mean squared error. R² is NaN for a constant target.
pub fn regression_scores(truth: &[f64], predicted: &[f64]) -> (f64, f64) {
    let error = truth.iter().zip(predicted).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
        / truth.len() as f64;
    let spread = variance(truth, 0);
    (if spread > 0.0 { 1.0 - error / spread } else { f64::NAN }, error.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_decision_counts_as_wrong() -> Result<()> {
        let counts = confusions(&[0; 4], &[0, 0, 0, 1], &[Some(0), Some(1), None, Some(1)], 2)?;
        let found = scores(counts.view())?;
        assert_eq!((found.top1, found.baseline), (0.5, 0.75));
        assert_eq!((found.precision, found.recall), (vec![1.0, 0.5], vec![1.0 / 3.0, 1.0]));
        Ok(())
    }
}
