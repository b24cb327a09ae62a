//! One event for each brief gesture, such as a tap or a snap.
//!
//! A spell of windows that are large and are no rest is one gesture. Its class is the one with the
//! largest sum of probability times size squared, so that the rise and the fall count for little.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Decision, WindowTable};
use crate::numeric::{argmax, median, min, quantile};

/// Training takes the windows within so many seconds of each trial's peak.
const ROUND_THE_PEAK: f64 = 0.25;
/// Spells are one if they are less than the first apart, and none if shorter than the second.
const JOINED: f64 = 0.2;
const SHORTEST: f64 = 0.15;
/// A gesture that is held gives its event after so many seconds.
const LONGEST: f64 = 2.0;
/// With no trials of rest, this quantile of all windows stands for it.
const QUIET: f64 = 0.1;
/// Rest may be louder than in training. So a gesture must also be this many times the quietest
/// window of the last `LONGEST` seconds, unless those of the training were not.
const RISE: f64 = 1.5;

/// What training found.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Brief {
    /// Halfway from rest to the weakest gesture's peak, on a scale of logarithms.
    least_size: f64,
    /// The least size over that of the quietest recent window.
    least_rise: f64,
    /// The seconds from one window to the next.
    step: f64,
    pub(super) rest: Option<u32>,
}

impl Brief {
    /// Leaves in the table only rest, and the windows round each gesture's peak. `cued` and `sizes`
    /// have a value for each of its rows, and `rest` is a label.
    pub(super) fn learn(
        table: &mut WindowTable,
        cued: &[u32],
        sizes: &[f64],
        rest: Option<u32>,
        step: f64,
    ) -> Self {
        let (mut kept, mut peaks, mut resting) = (Vec::new(), Vec::new(), Vec::new());
        for trial in table.origins.chunk_by(|a, b| a.trial == b.trial) {
            let (label, sizes) = (cued[kept.len()], &sizes[kept.len()..][..trial.len()]);
            let peak = argmax(sizes);
            let from_peak = |number: u32| f64::from(number.abs_diff(trial[peak].number)) * step;
            if Some(label) == rest {
                resting.extend(sizes);
                kept.resize(kept.len() + trial.len(), true);
            } else {
                peaks.push((label, sizes[peak]));
                kept.extend(trial.iter().map(|o| from_peak(o.number) <= ROUND_THE_PEAK + 1e-9));
            }
        }
        table.retain(&kept);
        peaks.sort_by_key(|&(label, _)| label);
        let usual = |of_label: &[(u32, f64)]| {
            median(&mut of_label.iter().map(|&(_, peak)| peak).collect::<Vec<_>>())
        };
        let weakest = min(&peaks.chunk_by(|a, b| a.0 == b.0).map(usual).collect::<Vec<_>>());
        let quiet = match resting.is_empty() {
            true => quantile(&mut sizes.to_vec(), QUIET),
            false => median(&mut resting),
        };
        let least_rise = (weakest / quiet).sqrt().min(RISE);
        Self { least_size: (quiet * weakest).sqrt(), least_rise, step, rest: None }
    }

    fn windows(&self, seconds: f64) -> usize {
        (seconds / self.step).round().max(1.0) as usize
    }
}

/// A gesture that was found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Event {
    /// The number of its first window.
    pub first: usize,
    /// The number of its last window.
    pub last: usize,
    /// Which gesture it is.
    pub class: u32,
    /// How likely that is, from 0 to 1.
    pub probability: f64,
    /// The signal's size at its peak.
    pub peak: f64,
}

#[derive(Clone, Debug)]
struct Spell {
    first: usize,
    last: usize,
    /// Of each class.
    sums: Vec<f64>,
    peak: f64,
    is_told: bool,
}

/// Finds the events in a stream of windows.
#[derive(Clone, Debug)]
pub struct Spotter {
    brief: Brief,
    reject: Option<f64>,
    windows: usize,
    recent_sizes: VecDeque<f64>,
    spell: Option<Spell>,
    /// Those that the last chunk completed.
    pub(super) found: Vec<Event>,
}

impl Spotter {
    pub(super) fn new(brief: Brief, reject: Option<f64>) -> Self {
        Self {
            brief,
            reject,
            windows: 0,
            recent_sizes: VecDeque::new(),
            spell: None,
            found: Vec::new(),
        }
    }

    /// The event of the present spell, unless that has been given, or is none.
    pub(super) fn tell(&mut self) -> Option<Event> {
        let spell = self.spell.as_mut().filter(|spell| !spell.is_told)?;
        spell.is_told = true;
        let Spell { first, last, ref sums, peak, .. } = *spell;
        let class = argmax(sums);
        let probability = sums[class] / sums.iter().sum::<f64>();
        let counts = last + 1 - first >= self.brief.windows(SHORTEST)
            && Some(class as u32) != self.brief.rest
            && self.reject.is_none_or(|least| probability >= least);
        counts.then_some(Event { first, last, class: class as u32, probability, peak })
    }

    fn is_large(&mut self, size: f64) -> bool {
        self.recent_sizes.push_back(size);
        let mut least = self.brief.least_size;
        if self.recent_sizes.len() > self.brief.windows(LONGEST) {
            self.recent_sizes.pop_front();
            least = least.max(self.brief.least_rise * min(self.recent_sizes.make_contiguous()));
        }
        size > least
    }

    /// Takes the next window. It is given a gesture only if an event is told at it.
    pub(super) fn push(&mut self, class: Option<u32>, shares: &[f64], size: f64) -> Decision {
        let now = self.windows;
        self.windows += 1;
        if class.is_some() && self.is_large(size) && class != self.brief.rest {
            let sums = vec![0.0; shares.len()];
            let spell = self.spell.get_or_insert(Spell {
                first: now,
                last: now,
                sums,
                peak: size,
                is_told: false,
            });
            spell.sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share * size * size);
            (spell.last, spell.peak) = (now, spell.peak.max(size));
        }
        let lasts = |from: fn(&Spell) -> usize, seconds: f64| {
            self.spell
                .as_ref()
                .is_some_and(|spell| now - from(spell) >= self.brief.windows(seconds))
        };
        let (is_over, is_held) = (lasts(|s| s.last, JOINED), lasts(|s| s.first, LONGEST));
        let event = if is_over || is_held { self.tell() } else { None };
        if is_over {
            self.spell = None;
        }
        self.found.extend(event);
        Decision {
            class: event.map(|event| event.class).or(class.and(self.brief.rest)),
            probability: event.map_or(f64::NAN, |event| event.probability),
            strength: f64::NAN,
        }
    }
}
