//! A virtual RehaMove 2, as strict as the protocol's description.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Output;
use super::protocol::{Frame, Reader, WATCHDOG, command, frame, result};

/// From this time on, the eight channels give this.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Change {
    /// In seconds.
    pub time: f64,
    /// The current and width of each channel.
    pub outputs: [Output; 8],
    /// Pulses a second. Zero for a single pulse, and where nothing runs.
    pub rates: [f64; 8],
    /// What caused the change.
    pub why: &'static str,
}

/// What a test can make it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mishap {
    /// The emergency switch is pressed.
    Emergency,
    /// An electrode comes loose.
    Electrode,
    /// The stimulation module fails.
    Module,
    /// It loses power, and starts anew.
    Restart,
    /// It obeys, but nothing that it says gets through.
    Mute,
    /// Nothing gets through either way.
    Unplug,
    /// It answers "busy" to all but the stop command.
    Busy,
    /// Ends the three above.
    Mend,
}

/// The channel list: its mask, and the two intervals in ms.
#[derive(Clone, Copy)]
struct List {
    mask: u8,
    spacing: f64,
    period: f64,
    started: bool,
}

/// A RehaMove 2 in software. Its caller tells it the time, in seconds.
#[derive(Default)]
pub struct Stimulator {
    reader: Reader,
    number: u8,
    /// When the last valid packet came. `None` until its greeting is answered.
    fed: Option<f64>,
    next_greeting: f64,
    list: Option<List>,
    /// Answers, each with the time at which it leaves.
    answers: VecDeque<(f64, Vec<u8>)>,
    busy_until: f64,
    trouble: Option<Mishap>,
    /// The seconds that a command takes.
    pub delay: f64,
    /// All that it has given.
    pub history: Vec<Change>,
    /// Each command that it had to refuse as wrong: a host without bugs leaves this empty.
    pub refusals: Vec<String>,
}

fn output(fields: &[u8]) -> Result<Output, u8> {
    let (width, current) = (u16::from_be_bytes([fields[0], fields[1]]), fields[2]);
    // Sources differ on odd currents and on narrow pulses, so neither is taken.
    let valid = current <= 130 && current % 2 == 0 && (width == 0 || (20..=500).contains(&width));
    valid.then_some(Output { current, width }).ok_or(result::PARAMETER)
}

impl Stimulator {
    /// One that takes `delay` seconds over each command.
    pub fn new(delay: f64) -> Self {
        Self { delay, ..Self::default() }
    }

    /// 0 at the start, 1 with a channel list, 2 while that runs.
    pub fn mode(&self) -> u8 {
        self.list.map_or(0, |list| 1 + u8::from(list.started))
    }

    fn halt(&mut self, time: f64, why: &'static str) {
        if self.list.take().is_some() {
            self.history.push(Change { time, why, ..Change::default() });
        }
    }

    fn announce(&mut self, now: f64, command: u8, value: u8) {
        self.answers.push_back((now, frame(self.number, command, &[value])));
        self.number = self.number.wrapping_add(1);
    }

    fn reset(&mut self, now: f64, why: &'static str) {
        self.halt(now, why);
        (self.fed, self.next_greeting) = (None, now);
    }

    /// Makes something go wrong.
    pub fn suffer(&mut self, now: f64, mishap: Mishap) {
        let code: i8 = match mishap {
            Mishap::Emergency => -1,
            Mishap::Electrode => -2,
            Mishap::Module => -3,
            Mishap::Restart => return self.reset(now, "restart"),
            _ => return self.trouble = Some(mishap).filter(|&m| m != Mishap::Mend),
        };
        self.halt(now, "error");
        self.announce(now, command::ERROR, code as u8);
    }

    pub(crate) fn watch(&mut self, now: f64) {
        if let Some(fed) = self.fed.filter(|fed| now - fed > WATCHDOG) {
            self.reset(fed + WATCHDOG, "watchdog");
        }
    }

    /// Takes what the host has sent, which may be nothing, and gives what it says by now.
    pub fn exchange(&mut self, now: f64, bytes: &[u8]) -> Vec<u8> {
        self.watch(now);
        if self.trouble != Some(Mishap::Unplug) {
            self.reader.push(bytes).into_iter().for_each(|frame| self.receive(now, &frame));
        }
        if self.fed.is_none() && now >= self.next_greeting {
            self.announce(now, command::INIT, 1);
            self.next_greeting = now + 0.5;
        }
        let mut said = Vec::new();
        self.answers.retain(|(time, answer)| {
            said.extend(answer.iter().filter(|_| *time <= now));
            *time > now
        });
        if matches!(self.trouble, Some(Mishap::Mute | Mishap::Unplug)) { Vec::new() } else { said }
    }

    fn receive(&mut self, now: f64, packet: &Frame) {
        use command::*;
        let &Frame { number, command, intact, .. } = packet;
        if self.fed.is_none() {
            let accepted = command == INIT_ACK
                && number == self.number.wrapping_sub(1)
                && packet.payload == [0];
            return self.fed = (intact && accepted).then_some(now);
        }
        self.fed = if intact { Some(now) } else { self.fed };
        if matches!(command, WATCHDOG | INIT_ACK) {
            return;
        }
        if ![GET_MODE, INIT_LIST, START_LIST, STOP_LIST, SINGLE_PULSE].contains(&command) {
            self.refusals.push(format!("command {command} is unknown"));
            return self.answers.push_back((now, frame(number, UNKNOWN, &[command])));
        }
        let busy =
            now < self.busy_until || (self.trouble == Some(Mishap::Busy) && command != STOP_LIST);
        let done = match (intact, busy) {
            (false, _) => Err(result::TRANSFER),
            (_, true) => Err(result::BUSY),
            _ => self.obey(now, command, &packet.payload),
        };
        if done == Err(result::PARAMETER) {
            self.refusals.push(format!("command {command} cannot take {:?}", packet.payload));
        }
        let mut answer = vec![done.err().unwrap_or(result::DONE)];
        answer.extend((command == GET_MODE && done.is_ok()).then(|| self.mode()));
        self.busy_until = if busy { self.busy_until } else { now + self.delay };
        self.answers.push_back((now + self.delay, frame(number, command + 1, &answer)));
    }

    fn obey(&mut self, time: f64, command: u8, payload: &[u8]) -> Result<(), u8> {
        let valid = |holds: bool| holds.then_some(()).ok_or(result::PARAMETER);
        match (command, self.list, payload) {
            (command::GET_MODE, _, []) => {}
            (command::STOP_LIST, _, []) => self.halt(time, "stop"),
            (command::INIT_LIST | command::SINGLE_PULSE, Some(_), _)
            | (command::START_LIST, None, _) => {
                return Err(result::WRONG_MODE);
            }
            (command::INIT_LIST, _, &[factor, mask, slow, spacing, high, low, execution]) => {
                let (main, both) =
                    (u16::from_be_bytes([high, low]), mask & 0x0F != 0 && mask & 0xF0 != 0);
                let (spacing, period) =
                    (1.5 + f64::from(spacing) / 2.0, 1.0 + f64::from(main) / 2.0);
                valid(factor <= 7 && mask != 0 && slow & !mask == 0 && execution == 0)?;
                valid(
                    spacing >= if both { 16.0 } else { 8.0 }
                        && (main == 0 || (14..=2048).contains(&main)),
                )?;
                let period = if main == 0 { f64::INFINITY } else { period };
                self.list = Some(List { mask, spacing, period, started: false });
            }
            (command::START_LIST, Some(list), _) => {
                valid(payload.len() == 4 * list.mask.count_ones() as usize)?;
                let mut change = Change { time, why: "update", ..Change::default() };
                for (channel, fields) in
                    (0..8).filter(|c| list.mask >> c & 1 == 1).zip(payload.chunks(4))
                {
                    let pulses = f64::from(fields[0]) + 1.0;
                    valid(pulses <= 3.0 && pulses * list.spacing <= list.period)?;
                    change.outputs[channel] = output(&fields[1..])?;
                    change.rates[channel] = pulses * 1000.0 / list.period;
                }
                self.list = Some(List { started: true, ..list });
                self.history.push(change);
            }
            (command::SINGLE_PULSE, _, &[channel @ 0..8, ref fields @ ..]) if fields.len() == 3 => {
                let mut change = Change { time, why: "pulse", ..Change::default() };
                change.outputs[usize::from(channel)] = output(fields)?;
                self.history.extend([change, Change { time, why: "stop", ..Change::default() }]);
            }
            _ => return Err(result::PARAMETER),
        }
        Ok(())
    }
}
