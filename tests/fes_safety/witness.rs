//! What the test itself knows, and the limits that it holds each output to.

use myocross::fes::{Change, Output, Plan};

use crate::SOURCES;

/// The longest that a change may take to reach a stimulator that is slow, or busy for a while.
const DELIVERY: f64 = 0.6;
/// Single pulses closer than this many seconds are a train. The longest hold bounds its length.
const TRAIN: f64 = 0.15;
const LONGEST_HOLD: f64 = 10.0;

#[derive(Default)]
pub struct Witness {
    seed: u64,
    /// From this time on there must be no current, until the next start after arming.
    pub deadline: f64,
    pub armed: bool,
    pub follows: bool,
    pub heard: [f64; SOURCES],
    /// When the latest lowering should have reached the stimulator.
    pub lowered: Option<f64>,
    /// For each channel: what it gives, when its current last changed, and since when it is on.
    given: [Output; 8],
    changed: [f64; 8],
    pub on_since: [Option<f64>; 8],
    /// For each channel: when its train of single pulses began, and its last pulse's time and current.
    trains: [Option<(f64, f64, u8)>; 8],
    /// How many of each were tried.
    pub rises: usize,
    pub faults: usize,
    pub gains: usize,
    pub edits: usize,
    pub pulses: usize,
    pub long_contractions: usize,
}

/// The most current in mA, and the most charge in nC that one pulse and one second may carry.
fn limits(plan: &Plan, index: usize) -> (f64, f64, f64) {
    let channel = plan.channels.iter().find(|c| usize::from(c.number) == index + 1);
    channel.map_or((0.0, 0.0, 0.0), |c| {
        let charge = c.max_current.unwrap() * c.width;
        (c.max_current.unwrap(), charge, charge * plan.frequency * f64::from(c.pulses))
    })
}

fn charge(output: Output) -> f64 {
    f64::from(output.current) * f64::from(output.width)
}

impl Witness {
    pub fn new(seed: u64) -> Self {
        Self { seed, ..Self::default() }
    }

    pub fn due_by(&mut self, time: f64) {
        self.deadline = self.deadline.min(time);
    }

    pub fn flows(&self) -> bool {
        self.given.iter().any(|output| output.current > 0)
    }

    fn judge_pulse(&mut self, plan: &Plan, index: usize, time: f64, current: u8) {
        let seed = self.seed;
        let began = match self.trains[index] {
            Some((began, last, before)) if time - last < TRAIN => {
                // The first pulse of a train stood alone, so the train rises from nothing.
                let level = if began == last { 0 } else { before };
                let allowed = f64::from(level) + plan.ramp * (time - last + TRAIN);
                assert!(f64::from(current) <= allowed, "seed {seed}: {current} mA at {time}");
                assert!(time - last >= 1.0 / plan.frequency - 1e-9, "seed {seed}");
                began
            }
            _ => time,
        };
        assert!(time - began <= LONGEST_HOLD + DELIVERY, "seed {seed}: an endless train");
        self.trains[index] = Some((began, time, current));
        self.pulses += 1;
    }

    /// Holds one change of the stimulator's output to the plan that the trial began with.
    pub fn judge(&mut self, plan: &Plan, change: &Change) {
        let seed = self.seed;
        for (index, &output) in change.outputs.iter().enumerate() {
            let (most_current, most_charge, most_each_second) = limits(plan, index);
            assert!(f64::from(output.current) <= most_current, "seed {seed}");
            assert!(charge(output) <= most_charge, "seed {seed}");
            assert!(charge(output) * change.rates[index] <= most_each_second + 1e-6, "seed {seed}");
            if change.why == "pulse" && output.current > 0 {
                self.judge_pulse(plan, index, change.time, output.current);
            }
            let rise = f64::from(output.current) - f64::from(self.given[index].current);
            if change.why == "update" && rise > 0.0 {
                let since = change.time - self.changed[index];
                let allowed = (plan.ramp * since).min((plan.ramp * plan.window).max(2.0));
                assert!(rise <= allowed + 1e-6, "seed {seed}: {rise} mA at {}", change.time);
                self.rises += 1;
            }
            if rise != 0.0 {
                self.changed[index] = change.time;
            }
            self.given[index] = output;
            let on_since = self.on_since[index].take();
            if output.current > 0 {
                self.on_since[index] = on_since.or(Some(change.time));
            } else if on_since.is_some_and(|t| change.time - t > plan.longest_contraction - 0.1) {
                self.long_contractions += usize::from(self.follows);
            }
        }
    }

    /// Holds what flows now to the limits that are in force now.
    pub fn judge_present(&self, allowed: &Plan, now: f64) {
        let seed = self.seed;
        let is_delivered = self.lowered.is_none_or(|due| now > due + DELIVERY);
        for (index, &output) in self.given.iter().enumerate() {
            let (most_current, most_charge, _) = limits(allowed, index);
            let is_within =
                f64::from(output.current) <= most_current && charge(output) <= most_charge;
            assert!(is_within || !is_delivered, "seed {seed}: a lowering was ignored at {now}");
            let on_for = self.on_since[index].filter(|_| self.follows).map_or(0.0, |t| now - t);
            assert!(on_for <= allowed.longest_contraction + DELIVERY, "seed {seed}: on at {now}");
        }
    }
}
