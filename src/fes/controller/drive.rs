//! The next frame of a run.

use super::{Controller, Program};
use crate::fes::protocol::command;
use crate::fes::table::round_down;
use crate::fes::{Channel, Output, Update};

impl Controller {
    fn try_sending(&mut self, now: f64, command: u8, payload: &[u8]) {
        self.tries += 1;
        self.line.send(now, command, payload);
    }

    pub(super) fn drive(&mut self, now: f64, quiet: bool) {
        let (Some(run), plan) = (&mut self.run, &self.plan) else { return };
        let held = |number: u8, current: f64| {
            let output = |channel: &Channel| Output {
                current: if channel.number == number { round_down(current, 2.0) as u8 } else { 0 },
                width: round_down(channel.width, 10.0) as u16,
            };
            plan.channels.iter().map(output).collect::<Vec<_>>()
        };
        let (wanted, ready) = match run.program {
            Program::Pulse { channel, current } => {
                let outputs = held(channel, current);
                let index = plan.channels.iter().position(|c| c.number == channel).unwrap_or(0);
                let ((last, then), Output { current, width }) =
                    (self.pulsed[index], outputs[index]);
                if f64::from(current) <= last + plan.ramp * (now - then)
                    && now - then >= 1.0 / plan.frequency
                {
                    let counts = vec![f64::NAN; outputs.len()];
                    self.log.updates.push(Update {
                        time: now - run.started,
                        counts,
                        outputs,
                        latency: f64::NAN,
                    });
                    let [high, low] = width.to_be_bytes();
                    self.try_sending(
                        now,
                        command::SINGLE_PULSE,
                        &[channel - 1, high, low, current],
                    );
                } else if quiet {
                    self.line.send(now, command::WATCHDOG, &[]);
                }
                return;
            }
            _ if !run.listed => {
                return self.try_sending(now, command::INIT_LIST, &self.plan.list());
            }
            Program::Hold { channel, current, .. } => {
                (held(channel, current), now - self.line.last_sent >= plan.window)
            }
            Program::Follow { .. } => {
                let mut fresh = self.lanes.iter().map(|lane| lane.fresh);
                let ready = if plan.synchronous { fresh.all(|f| f) } else { fresh.any(|f| f) };
                (
                    plan.channels
                        .iter()
                        .zip(&self.lanes)
                        .map(|(c, lane)| plan.output(c, lane.share))
                        .collect(),
                    ready,
                )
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
        let (counts, payload) =
            (self.lanes.iter().map(|lane| lane.count).collect(), plan.update(&outputs));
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
