//! What a pipeline keeps of its training windows, so that it can be adapted without them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Matrix;
use crate::dataset::Dataset;
use crate::learn::pipeline::WindowTable;

/// The rows kept of each class in each session: this many for one session, and with many sessions a
/// share of the total, but within these limits. That keeps a saved file to a few megabytes.
const ROWS_OF_ONE_SESSION: usize = 60;
const ROWS_OF_ALL_SESSIONS: usize = 300;
const MOST_ROWS_OF_MANY: usize = 20;
const FEWEST_ROWS: usize = 2;
/// Scaled features are about 1 in size, so three decimals lose nothing and shorten the file.
const DECIMALS: f64 = 1000.0;

/// A sample of the training windows, scaled, and with all sessions on one centre, with their classes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Memory {
    /// A row of features for each window.
    pub x: Matrix,
    /// The class of each row.
    pub classes: Vec<u32>,
    /// Each row's session, in runs. Empty after adapting, and in a file of version 1.
    #[serde(default)]
    pub sessions: Vec<u32>,
    /// Whether the sessions are of several people.
    #[serde(default)]
    pub is_pooled: bool,
    /// How common each class was in training.
    #[serde(default)]
    pub shares: Option<Vec<f64>>,
}

/// Up to `most` evenly spaced rows of each group, group after group.
pub fn spread_out<G: Ord>(groups: impl IntoIterator<Item = G>, most: usize) -> Vec<usize> {
    let mut members: BTreeMap<G, Vec<usize>> = BTreeMap::new();
    groups.into_iter().enumerate().for_each(|(row, g)| members.entry(g).or_default().push(row));
    let spaced = |rows: Vec<usize>| {
        let count = most.min(rows.len());
        (0..count).map(move |i| rows[i * (rows.len() - 1) / (count - 1).max(1)])
    };
    members.into_values().flat_map(spaced).collect()
}

impl Memory {
    /// Of one session. The features are rounded.
    pub fn new(mut x: Matrix, classes: Vec<u32>) -> Self {
        x.values_mut().iter_mut().for_each(|v| *v = (*v * DECIMALS).round_ties_even() / DECIMALS);
        Self { x, classes, sessions: Vec::new(), is_pooled: false, shares: None }
    }

    /// From the scaled training windows, and the class of each.
    pub fn of(table: &WindowTable, classes: &[u32], dataset: &Dataset<'_>) -> Self {
        let session_of = |row: usize| {
            let trial = dataset.trials[table.origins[row].trial as usize];
            (trial.subject, trial.session)
        };
        let sessions = spread_out((0..table.len()).map(session_of), 1).len();
        let of_many = (ROWS_OF_ALL_SESSIONS / sessions).min(MOST_ROWS_OF_MANY);
        let most = (ROWS_OF_ONE_SESSION / sessions).max(of_many).max(FEWEST_ROWS);
        let rows = spread_out((0..table.len()).map(|row| (session_of(row), classes[row])), most);
        let all_classes = spread_out(classes, 1).len();
        let mut x = table.x.view().select(&rows);
        let (mut start, overall) = (0, x.view().means());
        let mut sessions = Vec::new();
        for (of_session, session) in rows.chunk_by(|&a, &b| session_of(a) == session_of(b)).zip(0..)
        {
            sessions.resize(start + of_session.len(), session);
            // A session that lacks some classes would be centred somewhere else than the others.
            if of_session.chunk_by(|&a, &b| classes[a] == classes[b]).count() == all_classes {
                let centre = x.view().slice(start, of_session.len()).means();
                for row in start..start + of_session.len() {
                    let values = x.row_mut(row).iter_mut().zip(&centre).zip(&overall);
                    values.for_each(|((v, centre), overall)| *v += overall - centre);
                }
            }
            start += of_session.len();
        }
        let is_pooled = rows.iter().any(|&row| session_of(row).0 != session_of(0).0);
        let mut shares = vec![0.0; all_classes];
        classes.iter().for_each(|&class| shares[class as usize] += 1.0 / classes.len() as f64);
        Self {
            sessions,
            is_pooled,
            shares: Some(shares),
            ..Self::new(x, rows.iter().map(|&row| classes[row]).collect())
        }
    }

    /// How many rows its largest class has.
    pub fn largest_class(&self) -> usize {
        let size = |class: &u32| self.classes.iter().filter(|other| *other == class).count();
        spread_out(&self.classes, 1).iter().map(|&row| size(&self.classes[row])).max().unwrap_or(0)
    }

    /// Whether its sizes suit a model, which a stored file cannot promise.
    pub fn fits(&self, width: usize, classes: usize) -> bool {
        (self.x.rows(), self.x.columns()) == (self.classes.len(), width)
            && [0, self.classes.len()].contains(&self.sessions.len())
            && self.shares.as_ref().is_none_or(|shares| shares.len() == classes)
            && self.classes.iter().all(|&class| (class as usize) < classes)
    }
}
