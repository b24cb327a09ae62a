//! One channel during a run: its counts, what it gives, and for how long it has been on.

use crate::fes::{Channel, Output, Plan, Table};

#[derive(Clone, Default)]
pub struct Lane {
    /// `None` where the channel does not follow counts.
    pub table: Option<Table>,
    pub count: f64,
    /// The share of its maximum that the counts ask for.
    pub share: f64,
    /// When its last count came, and whether that is still unused.
    pub heard: f64,
    pub fresh: bool,
    /// The seconds by which its counts have fallen behind.
    pub lag: f64,
    /// What the stimulator has acknowledged, and when its current and width last changed.
    pub given: Output,
    pub changed: [f64; 2],
    pub contraction: Contraction,
}

/// Counts cannot tell a muscle from hum, a loose electrode or the stimulator's own pulses. Those
/// never rest, so no channel may stay on for longer than a contraction does.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Contraction {
    #[default]
    Resting,
    Since(f64),
    /// It has lasted too long, and gives nothing until its count is at rest.
    Cut,
}

impl Lane {
    /// What the channel should give now, before the ramp.
    pub fn wanted(&self, plan: &Plan, channel: &Channel) -> Output {
        let share = if self.contraction == Contraction::Cut { 0.0 } else { self.share };
        plan.output(channel, share)
    }

    /// Follows the contraction. Gives a line for the log if the channel was cut or set free.
    pub fn time_contraction(&mut self, now: f64, plan: &Plan, channel: &Channel) -> Option<String> {
        let (number, longest) = (channel.number, plan.longest_contraction);
        let before = self.contraction;
        self.contraction = match before {
            _ if plan.output(channel, self.share).current == 0 => Contraction::Resting,
            Contraction::Resting => Contraction::Since(now),
            Contraction::Since(start) if now - start >= longest => Contraction::Cut,
            unchanged => unchanged,
        };
        match (before, self.contraction) {
            (Contraction::Since(_), Contraction::Cut) => Some(format!(
                "channel {number} was on for the longest contraction, {longest} s, and gives \
                 nothing until its count is at rest"
            )),
            (Contraction::Cut, Contraction::Resting) => {
                Some(format!("channel {number} is at rest, and follows its count again"))
            }
            _ => None,
        }
    }
}
