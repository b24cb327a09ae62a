//! From a model's answers to steady decisions.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::steady::{Belief, STEADY_DELAY, Steady};
use crate::learn::models::Model;
use crate::{Job, Result, Rows};

/// The steps run in this order. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Rules {
    /// Follow the gesture through time. Its probability is then the filter's belief in it.
    #[serde(default)]
    pub steady: Option<Steady>,
    /// No decision where the class's probability is lower.
    pub reject: Option<f64>,
    /// The commonest of this many latest outcomes. A tie goes to the latest.
    pub vote: usize,
    /// No decision unless the one before was the same.
    pub twice: bool,
}

impl Rules {
    /// Whether a decision depends on the windows before it.
    pub fn has_memory(&self) -> bool {
        self.steady.is_some() || self.vote > 1 || self.twice
    }

    /// By how many windows the rules hold back a change of gesture.
    pub fn delay(&self) -> usize {
        let steadying =
            self.steady.map_or(0, |steady| (STEADY_DELAY / steady.step).round() as usize);
        steadying + self.vote.saturating_sub(1) / 2 + usize::from(self.twice)
    }
}

/// What was decided for one window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decision {
    /// `None` for a gap, or where the rules hold a class back.
    pub class: Option<u32>,
    /// Of the decided class in this window alone; with no decision, of the window's own class. NaN
    /// unless it was worked out.
    pub probability: f64,
    /// How hard the gesture is made, from 0 to 1. NaN unless it was worked out.
    pub strength: f64,
}

/// Applies the [`Rules`] to one window after another.
#[derive(Clone, Debug, Default)]
pub struct Smoother {
    rules: Rules,
    belief: Belief,
    recent: VecDeque<Option<u32>>,
    previous: Option<u32>,
}

impl Smoother {
    /// Before any window.
    pub fn new(rules: Rules) -> Self {
        Self { rules, ..Self::default() }
    }

    /// Decides each row of scaled features in turn. With `detailed`, probabilities are worked out
    /// even where the rules need none.
    pub fn decide(
        &mut self,
        model: &Model,
        x: Rows<'_>,
        detailed: bool,
        job: &Job,
    ) -> Result<Vec<Decision>> {
        let is_needed = self.rules.reject.is_some()
            || self.rules.steady.is_some()
            || (detailed && model.has_probabilities());
        if !is_needed {
            return Ok(self.apply(model, model.predict(x, job)?, None));
        }
        let (classes, probabilities) = model.classes_and_probabilities(x, job)?;
        Ok(self.apply(model, classes, Some(probabilities.view())))
    }

    /// Takes each window's own class, and the probabilities if any rule needs them.
    pub(super) fn apply(
        &mut self,
        model: &Model,
        classes: Vec<Option<u32>>,
        probabilities: Option<Rows<'_>>,
    ) -> Vec<Decision> {
        let decision = |(row, class): (usize, Option<u32>)| {
            let shares = probabilities.map(|all| all.row(row));
            let judged = class.map(|class| match (shares, self.rules.steady) {
                (Some(shares), Some(steady)) => self.belief.push(steady, model, shares),
                (Some(shares), None) => (class, shares[class as usize]),
                (None, _) => (class, 1.0),
            });
            let decided = self.push(judged);
            let shown = shares.zip(decided.or(class));
            let probability = shown.map_or(f64::NAN, |(shares, class)| shares[class as usize]);
            Decision { class: decided, probability, strength: f64::NAN }
        };
        classes.into_iter().enumerate().map(decision).collect()
    }

    /// Takes a window's class and its probability. A gap, `None`, forgets all before it.
    fn push(&mut self, window: Option<(u32, f64)>) -> Option<u32> {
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
