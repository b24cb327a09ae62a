//! Following the gesture through time, by the forward filter of a hidden Markov model.
//!
//! These constants were chosen by the figures of `benchmarks/real_use.py`.

use serde::{Deserialize, Serialize};

use crate::learn::models::Model;
use crate::numeric::argmax;

/// The chance in a second that the gesture is drawn anew.
const CHANGES_A_SECOND: f64 = 0.4;
/// Overlapping windows repeat each other, so a second of them counts as this many.
const WINDOWS_A_SECOND: f64 = 16.0;
/// For the kernel model: the bias towards rest, and the factor on a window's weight.
const KERNEL_REST_BIAS: f64 = 2.0;
const KERNEL_WEIGHT: f64 = 1.5;
/// About how many seconds later than a single window it follows a change.
pub const STEADY_DELAY: f64 = 0.12;

/// The filter's settings. Its methods are the numbers that an exported header needs too.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Steady {
    /// The seconds from one window to the next.
    pub step: f64,
    /// The class of rest, if there is one.
    pub rest: Option<u32>,
}

impl Steady {
    /// Models are too sure of themselves, so no probability is taken as lower.
    pub const FLOOR: f64 = 1e-5;
    /// A false move costs more than a late one, so rest counts as this many times likelier.
    pub const REST_BIAS: f64 = 8.0;
    /// Another gesture takes over once it is this many times likelier than the present one.
    pub const LEAD: f64 = 4.0;

    /// The chance, for each window, that the gesture is drawn anew.
    pub fn change(&self) -> f64 {
        -(-CHANGES_A_SECOND * self.step).exp_m1()
    }

    /// The power to which a window's probabilities are raised.
    pub fn weight(&self) -> f64 {
        (WINDOWS_A_SECOND * self.step).min(1.0)
    }
}

/// How a model's probabilities count as evidence.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// How many times likelier rest is taken to be, and the power to which all are then raised.
    pub rest_bias: f64,
    pub weight: f64,
}

impl Evidence {
    pub fn of(steady: Steady, model: &Model) -> Self {
        match model {
            // It favours a common rest already, and is less sure of itself.
            Model::KernelLda(_) => {
                Self { rest_bias: KERNEL_REST_BIAS, weight: KERNEL_WEIGHT * steady.weight() }
            }
            _ => Self { rest_bias: Steady::REST_BIAS, weight: steady.weight() },
        }
    }
}

/// What the filter believes so far.
#[derive(Clone, Debug, Default)]
pub struct Belief {
    shares: Vec<f64>,
    class: Option<usize>,
}

impl Belief {
    /// Takes a window's probabilities. Gives the gesture, and how strongly it is believed.
    pub fn push(&mut self, steady: Steady, model: &Model, probabilities: &[f64]) -> (u32, f64) {
        let even = 1.0 / probabilities.len() as f64;
        self.shares.resize(probabilities.len(), even);
        let (change, Evidence { rest_bias, weight }) =
            (steady.change(), Evidence::of(steady, model));
        for ((share, probability), class) in self.shares.iter_mut().zip(probabilities).zip(0..) {
            let bias = if steady.rest == Some(class) { rest_bias } else { 1.0 };
            let evidence = (bias * probability.max(Steady::FLOOR)).powf(weight);
            *share = (*share * (1.0 - change) + change * even) * evidence;
        }
        let total: f64 = self.shares.iter().sum();
        self.shares.iter_mut().for_each(|share| *share /= total);
        let best = argmax(&self.shares);
        let holds = |&class: &usize| self.shares[best] <= Steady::LEAD * self.shares[class];
        let class = self.class.filter(holds).unwrap_or(best);
        self.class = Some(class);
        (class as u32, self.shares[class])
    }
}
