//! Adapting to a new wearer while running, from the past alone.
//!
//! Training finds what [`People`] share once their armbands are turned alike and their features are
//! centred. A [`Wearer`] keeps the mean features of each second. From those it finds the turn and the
//! centre, and moves each gesture to where this person makes it.
//!
//! The constants were chosen on six people of 3DC and five of the Myo set.

mod people;

use std::collections::VecDeque;

use serde::Serialize;

use super::Wiring;
use crate::learn::models::{Linear, Model, softmax};
use crate::matrix::all_finite;
use crate::numeric::{argmax, dot, log_sum_exp, mean, quantile, squared_distance};
use crate::{Job, Matrix, Result, Rows};
pub use people::People;

/// It learns anew after a sixteenth of its age, but within these many seconds.
const AGE_OVER_PAUSE: usize = 16;
const PAUSES: (usize, usize) = (2, 20);
/// So many seconds of gestures are remembered, and so many of rest.
const MOST_ACTIVE: usize = 300;
const MOST_RESTING: usize = 30;
/// A second teaches nothing if it is like so many of the last so many, by so many times the usual
/// distance between two seconds of one gesture. So a long hold cannot push the other gestures out.
const ENOUGH_ALIKE: usize = 7;
const LATEST: usize = 12;
const ALIKE: f64 = 2.0;
/// Rest is this quantile of the seconds' levels, but at most the second share of the way from the
/// training's rest to its gestures. A gesture lies above that by the third.
const QUIET: f64 = 0.1;
const LOUDEST_REST: f64 = 0.25;
const ACTIVE: f64 = 0.3;
/// The training's centre, and each of its gestures, weigh as much as so many seconds.
const CENTRE_WEIGHT: f64 = 2.0;
const GESTURE_WEIGHT: f64 = 3.0;
/// Features are far from independent, so likelihoods are tempered: for the turn, for sharing the
/// seconds among the gestures, and beside the trained model.
const FOR_THE_TURN: f64 = 0.4;
const FOR_SHARING: f64 = 0.2;
const BESIDE_THE_MODEL: f64 = 0.24;
const ROUNDS: usize = 3;

/// What a stream has learnt of its wearer.
#[derive(Clone, Debug, Serialize)]
pub struct Wearing {
    /// As in [`Wiring`].
    pub rotation: usize,
    /// As in [`Wiring`].
    pub mirrored: bool,
    /// The probability that the ring sits so, or within one place of that.
    pub certainty: f64,
    /// The seconds of gestures that it goes by.
    pub seconds: usize,
}

/// One second's mean features.
#[derive(Clone)]
struct Second {
    features: Vec<f64>,
    level: f64,
    /// Turned as the ring is thought to sit, less the training's centre, and whitened.
    white: Vec<f64>,
    /// For each way and gesture, the product of that with the gesture's whitened mean.
    products: Vec<f64>,
}

#[derive(Clone)]
pub struct Wearer {
    seconds: VecDeque<Second>,
    /// The sum of the present second's windows, and their number.
    sum: Vec<f64>,
    windows: usize,
    /// The seconds so far, and that at which it learns next.
    age: usize,
    due: usize,
    /// The probability of each way, and the likeliest.
    ways: Vec<f64>,
    way: usize,
    /// What the turned features lie above the training's by, and the scores of those less that.
    offset: Vec<f64>,
    scores: Linear,
}

fn mean_of<'a>(rows: impl ExactSizeIterator<Item = &'a [f64]>, width: usize) -> Vec<f64> {
    let (count, mut sum) = (rows.len().max(1) as f64, vec![0.0; width]);
    rows.for_each(|row| sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += value / count));
    sum
}

impl Wearer {
    pub fn new(people: &People) -> Self {
        let mut ways = people.prior.clone();
        softmax(&mut ways);
        Self {
            seconds: VecDeque::new(),
            sum: vec![0.0; people.centre.len()],
            windows: 0,
            age: 0,
            due: PAUSES.0,
            ways,
            way: 0,
            offset: vec![0.0; people.centre.len()],
            scores: people.scores_for(&people.means),
        }
    }

    /// The places of the seconds in which a gesture is made.
    fn active(&self, people: &People) -> Vec<usize> {
        let mut levels: Vec<f64> = self.seconds.iter().map(|second| second.level).collect();
        let least = match people.rest_level {
            Some((rest, rise)) if !levels.is_empty() => {
                quantile(&mut levels, QUIET).min(rest + LOUDEST_REST * rise) + ACTIVE * rise
            }
            _ => f64::NEG_INFINITY,
        };
        (0..self.seconds.len()).filter(|&place| self.seconds[place].level > least).collect()
    }

    fn remember(&mut self, features: Vec<f64>, people: &People) {
        let (white, products) = (people.whitened(&features, self.way), people.products(&features));
        let level = mean(&features[..people.electrodes]);
        self.seconds.push_back(Second { features, level, white, products });
        let (active, last) = (self.active(people), self.seconds.len() - 1);
        let is_alike = |&&place: &&usize| {
            let distance = squared_distance(&self.seconds[place].white, &self.seconds[last].white);
            distance < ALIKE * people.within
        };
        let is_known = active.last() == Some(&last)
            && active.iter().rev().skip(1).take(LATEST).filter(is_alike).count() >= ENOUGH_ALIKE;
        let forgotten = if is_known {
            Some(last)
        } else if active.len() > MOST_ACTIVE {
            Some(active[0])
        } else if self.seconds.len() - active.len() > MOST_RESTING {
            (0..last).find(|place| active.binary_search(place).is_err())
        } else {
            None
        };
        forgotten.map(|place| self.seconds.remove(place));
    }

    /// From 0 for one gesture, which tells neither turn nor centre, to 1 for all of them.
    fn variety(active: &[&Second], people: &People) -> f64 {
        let centre = mean_of(active.iter().map(|second| &second.white[..]), people.centre.len());
        let scatter: f64 = active.iter().map(|s| squared_distance(&s.white, &centre)).sum();
        let apart = 2.0 * scatter / active.len().max(1) as f64;
        ((apart - people.within) / people.between).clamp(0.0, 1.0)
    }

    /// The logarithm of the odds of each way, if the centre moves by `trust` towards the seconds' mean.
    fn weigh_ways(active: &[&Second], variety: f64, trust: f64, people: &People) -> Vec<f64> {
        let halves: Vec<f64> = people.gestures().map(|mean| dot(mean, mean) / 2.0).collect();
        let products = active.iter().map(|second| &second.products[..]);
        let usual = mean_of(products, people.prior.len() * halves.len());
        let mut ways = people.prior.clone();
        for second in active {
            for (way, total) in ways.iter_mut().enumerate() {
                let score = |(at, half): (usize, &f64)| {
                    FOR_THE_TURN * (second.products[at] - trust * usual[at] - half)
                };
                let scores: Vec<f64> = (way * halves.len()..).zip(&halves).map(score).collect();
                *total += variety * log_sum_exp(&scores);
            }
        }
        // Which electrodes are loud on the whole tells of the turn too.
        let features =
            mean_of(active.iter().map(|second| &second.features[..]), people.centre.len());
        for (way, total) in ways.iter_mut().enumerate() {
            let white = people.whitened(&features, way);
            *total -= trust * dot(&white, &white) / 2.0;
        }
        ways
    }

    /// Repeating a gesture does not make it less odd, so certainty counts each about once.
    fn tempered(evidence: &[f64], seconds: usize, people: &People) -> Vec<f64> {
        let share = (people.gestures().count() as f64 / seconds.max(1) as f64).min(1.0);
        let of_way = |(total, prior): (&f64, &f64)| prior + share * (total - prior);
        let mut ways: Vec<f64> = evidence.iter().zip(&people.prior).map(of_way).collect();
        softmax(&mut ways);
        ways
    }

    /// The classes' whitened means, moved by expectation and maximisation. `y` has the seconds.
    fn moved_means(y: Rows<'_>, active: &[usize], variety: f64, people: &People) -> Matrix {
        let mut means = people.means.clone();
        for _ in 0..ROUNDS {
            let mut sums = people.means.clone();
            sums.values_mut().iter_mut().for_each(|value| *value *= GESTURE_WEIGHT);
            let mut weights = vec![GESTURE_WEIGHT; means.rows()];
            for (place, second) in y.iter().enumerate() {
                let is_active = active.binary_search(&place).is_ok();
                let score = |(mean, class): (&[f64], u32)| match people.rest == Some(class) {
                    is_rest if is_rest == is_active => f64::NEG_INFINITY,
                    _ => -FOR_SHARING * squared_distance(second, mean) / 2.0,
                };
                let mut shares: Vec<f64> = means.view().iter().zip(0..).map(score).collect();
                softmax(&mut shares);
                for (class, share) in shares.into_iter().enumerate() {
                    let share = if is_active { share * variety } else { share };
                    sums.row_mut(class).iter_mut().zip(second).for_each(|(s, v)| *s += share * v);
                    weights[class] += share;
                }
            }
            for (class, weight) in weights.into_iter().enumerate() {
                sums.row_mut(class).iter_mut().for_each(|sum| *sum /= weight);
            }
            means = sums;
        }
        means
    }

    fn learn(&mut self, people: &People) -> Result<()> {
        let (places, width) = (self.active(people), people.centre.len());
        let active: Vec<&Second> = places.iter().map(|&place| &self.seconds[place]).collect();
        let variety = Self::variety(&active, people);
        let trust = variety * active.len() as f64 / (active.len() as f64 + CENTRE_WEIGHT);
        let evidence = Self::weigh_ways(&active, variety, trust, people);
        self.ways = Self::tempered(&evidence, active.len(), people);
        let usual = mean_of(active.iter().map(|second| &second.features[..]), width);
        if argmax(&evidence) != self.way {
            self.way = argmax(&evidence);
            for second in &mut self.seconds {
                second.white = people.whitened(&second.features, self.way);
            }
        }
        let turned = people.turns.turned(&usual, self.way);
        self.offset = turned.iter().zip(&people.centre).map(|(v, c)| trust * (v - c)).collect();
        let white_offset = people.whitened(&usual, self.way);
        let about_the_centre = |second: &Second| -> Vec<f64> {
            second.white.iter().zip(&white_offset).map(|(v, offset)| v - trust * offset).collect()
        };
        let y = Matrix::new(self.seconds.iter().flat_map(about_the_centre).collect(), width)?;
        self.scores = people.scores_for(&Self::moved_means(y.view(), &places, variety, people));
        Ok(())
    }

    /// The probabilities for some rows, by what it knows now.
    fn judge(&self, x: Rows<'_>, people: &People, model: &Model, job: &Job) -> Result<Matrix> {
        let mut turned = people.turns.turned(x.values(), self.way);
        turned.iter_mut().zip(self.offset.iter().cycle()).for_each(|(v, offset)| *v -= offset);
        let turned = Rows::new(&turned, x.columns())?;
        let (mut all, scores) = (model.probabilities(turned, job)?, self.scores.apply(turned));
        for (probability, score) in all.values_mut().iter_mut().zip(scores.values()) {
            *probability = (*probability + f64::MIN_POSITIVE).ln() + BESIDE_THE_MODEL * score;
        }
        all.values_mut().chunks_exact_mut(scores.columns()).for_each(softmax);
        Ok(all)
    }

    /// Each class's probability for each row of scaled features, which it then learns from.
    pub fn push(
        &mut self,
        x: Rows<'_>,
        people: &People,
        model: &Model,
        job: &Job,
    ) -> Result<Matrix> {
        let (mut probabilities, mut judged) = (Vec::new(), 0);
        for (place, row) in x.iter().enumerate().filter(|(_, row)| all_finite(row)) {
            self.sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
            self.windows += 1;
            if self.windows < people.windows_in_a_second {
                continue;
            }
            let second = self.sum.iter().map(|sum| sum / self.windows as f64).collect();
            self.sum.fill(0.0);
            self.windows = 0;
            self.remember(second, people);
            self.age += 1;
            if self.age == self.due {
                let waiting = x.slice(judged, place + 1 - judged);
                probabilities.extend(self.judge(waiting, people, model, job)?.into_values());
                judged = place + 1;
                self.learn(people)?;
                self.due += (self.age / AGE_OVER_PAUSE).clamp(PAUSES.0, PAUSES.1);
            }
        }
        let waiting = x.slice(judged, x.rows() - judged);
        probabilities.extend(self.judge(waiting, people, model, job)?.into_values());
        Matrix::new(probabilities, model.outputs())
    }

    pub fn wearing(&self, people: &People) -> Wearing {
        let count = people.electrodes;
        let all: Vec<Wiring> = Wiring::default().ways(count).collect();
        let Wiring { rotation, mirrored, .. } = all[self.way];
        let is_near = |other: &Wiring| {
            let apart = other.rotation.abs_diff(rotation);
            other.mirrored == mirrored && apart.min(count - apart) <= 1
        };
        let near = all.iter().zip(&self.ways).filter(|(way, _)| is_near(way));
        let certainty = near.map(|(_, probability)| probability).sum::<f64>().min(1.0);
        Wearing { rotation, mirrored, certainty, seconds: self.active(people).len() }
    }
}
