//! The next frame of a run.

use super::{Controller, Program};
use crate::fes::protocol::command;
use crate::fes::{Output, Update};

impl Controller {
    fn try_sending(&mut self, now: f64, command: u8, payload: &[u8]) {
        self.tries += 1;
        self.line.send(now, command, payload);
    }

    /// The last check before the wire: it fails the run unless an approval covers every output.
    fn admits(&mut self, now: f64, outputs: &[Output]) -> bool {
        let is_covered = |(index, output): (usize, &Output)| {
            f64::from(output.current) <= self.covered(index)
                && f64::from(output.width) <= self.plan.channels[index].width
        };
        let are_covered = outputs.iter().enumerate().all(is_covered);
        if !are_covered {
            self.fail(now, "a pulse was held back, since no approval covers it");
        }
        are_covered
    }

    /// Sends the single pulse if its train allows it yet. `time` counts from the run's start.
    fn pulse(&mut self, now: f64, time: f64, channel: u8, current: f64) -> bool {
        let Ok(index) = self.index(channel) else { return false };
        let outputs = self.plan.held(channel, current);
        let Output { current, width } = outputs[index];
        if !self.trains[usize::from(channel) - 1].allows(now, current.into(), &self.plan) {
            return false;
        }
        if !self.admits(now, &outputs) {
            return true;
        }
        let counts = vec![f64::NAN; outputs.len()];
        self.log.updates.push(Update { time, counts, outputs, latency: f64::NAN });
        let [high, low] = width.to_be_bytes();
        self.try_sending(now, command::SINGLE_PULSE, &[channel - 1, high, low, current]);
        true
    }

    pub(super) fn drive(&mut self, now: f64, quiet: bool) {
        let (Some(run), plan) = (&mut self.run, &self.plan) else { return };
        let (wanted, ready) = match run.program {
            Program::Pulse { channel, current } => {
                let time = now - run.started;
                if !self.pulse(now, time, channel, current) && quiet {
                    self.line.send(now, command::WATCHDOG, &[]);
                }
                return;
            }
            _ if !run.listed => {
                return self.try_sending(now, command::INIT_LIST, &self.plan.list());
            }
            Program::Hold { channel, current, .. } => {
                (plan.held(channel, current), now - self.line.last_sent >= plan.window)
            }
            Program::Follow { .. } => {
                let mut fresh = self.lanes.iter().map(|lane| lane.fresh);
                let ready = if plan.synchronous { fresh.all(|f| f) } else { fresh.any(|f| f) };
                let lanes = self.lanes.iter().zip(&plan.channels);
                (lanes.map(|(lane, channel)| lane.wanted(plan, channel)).collect(), ready)
            }
        };
        if !(ready || run.due) {
            if quiet {
                self.line.send(now, command::WATCHDOG, &[]);
            }
            return;
        }
        let mut outputs = Vec::new();
        for ((lane, channel), wanted) in self.lanes.iter_mut().zip(&plan.channels).zip(wanted) {
            // A channel whose own count has not come stays as it is.
            let moves = std::mem::take(&mut lane.fresh) || lane.table.is_none() || run.due;
            let since = lane.changed.map(|then| now - then);
            outputs.push(if moves {
                plan.ramped(channel, lane.given, wanted, since)
            } else {
                lane.given
            });
        }
        if !self.admits(now, &outputs) {
            return;
        }
        let Some(run) = &mut self.run else { return };
        let (counts, payload) =
            (self.lanes.iter().map(|lane| lane.count).collect(), self.plan.update(&outputs));
        let latency = now - std::mem::replace(&mut run.arrived, f64::NAN);
        self.log.updates.push(Update {
            time: now - run.started,
            counts,
            outputs: outputs.clone(),
            latency,
        });
        (run.sent, run.due) = (outputs, false);
        self.try_sending(now, command::START_LIST, &payload);
    }
}
