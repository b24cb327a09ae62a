//! Steadying a stream of decisions.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// The steps run in this order. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Rules {
    /// No decision where the class's probability is lower.
    pub reject: Option<f64>,
    /// The commonest of this many latest outcomes. A tie goes to the latest.
    pub vote: usize,
    /// No decision unless the one before was the same.
    pub twice: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Smoother {
    rules: Rules,
    recent: VecDeque<Option<u32>>,
    previous: Option<u32>,
}

impl Smoother {
    pub fn new(rules: Rules) -> Self {
        Self { rules, ..Self::default() }
    }

    /// Takes a window's class and its probability. A gap, `None`, forgets all before it.
    pub fn push(&mut self, window: Option<(u32, f64)>) -> Option<u32> {
        let Some((class, probability)) = window else {
            *self = Self::new(self.rules);
            return None;
        };
        let mut outcome =
            self.rules.reject.is_none_or(|least| probability >= least).then_some(class);
        if self.rules.vote > 1 {
            self.recent.truncate(self.rules.vote - 1);
            self.recent.push_front(outcome);
            let votes = |candidate: &&Option<u32>| {
                self.recent.iter().filter(|other| other == candidate).count()
            };
            outcome = self.recent.iter().rev().max_by_key(votes).copied().flatten();
        }
        let previous = std::mem::replace(&mut self.previous, outcome);
        outcome.filter(|_| !self.rules.twice || outcome == previous)
    }
}
