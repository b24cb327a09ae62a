//! Virtual devices: a recording played through the true wire format, with faults by a seed.

mod faults;
mod firmware;
mod front;
mod link;
mod ring;

use std::collections::VecDeque;
use std::ops::Range;

use super::{Packet, Role, Settings};
use crate::{Error, Matrix, Result};
pub use faults::Faults;
use faults::{Fate, Saboteur};
use firmware::Firmware;
pub use link::{Direct, serve};

/// What a virtual device plays.
pub struct Tape {
    /// A signal for each track, in the decoder's units and at its rate. An ATC device takes
    /// either counts, or volts at `raw_fs` that it counts itself.
    pub signals: Vec<Matrix>,
    pub raw_fs: Option<f64>,
    /// Whether it starts again at its end, or falls silent.
    pub repeats: bool,
}

pub enum Event {
    Packet(Packet),
    /// The link drops, and the device is out of reach for a second.
    Drop,
}

/// A device and its radio, on a clock of their own that starts at zero.
pub struct Player {
    firmware: Firmware,
    saboteur: Saboteur,
    /// What is on its way, in order of arrival.
    queue: VecDeque<(f64, Event)>,
    /// Until when packets are held up, and until when the device is out of reach.
    stalled: f64,
    away: f64,
}

impl Player {
    pub fn new(settings: Settings, tape: Tape, faults: Faults) -> Result<Self> {
        let firmware = Firmware::new(settings, tape, faults.failed_board)?;
        Ok(Self {
            firmware,
            saboteur: Saboteur::new(faults)?,
            queue: VecDeque::new(),
            stalled: 0.0,
            away: 0.0,
        })
    }

    pub fn time(&self) -> f64 {
        self.firmware.time()
    }

    /// When something may next happen.
    pub fn due(&self) -> f64 {
        let tick = self.time() + self.firmware.period();
        self.queue.front().map_or(tick, |next| next.0.min(tick))
    }

    /// The next event, if there is one by `until`.
    pub fn next(&mut self, until: f64) -> Option<Event> {
        while self.due() <= until {
            if self.queue.front().is_some_and(|next| next.0 <= self.due()) {
                return self.queue.pop_front().map(|next| next.1);
            }
            let packets = self.firmware.tick();
            packets.into_iter().for_each(|(role, bytes)| self.transmit(role, bytes));
        }
        None
    }

    fn transmit(&mut self, role: Role, mut bytes: Vec<u8>) {
        let now = self.time();
        let fate =
            if role == Role::Status { Fate::Copies(1) } else { self.saboteur.fate(&mut bytes) };
        let copies = match fate {
            _ if now < self.away => 0,
            Fate::Copies(copies) => copies,
            Fate::Stall(seconds) => {
                self.stalled = self.stalled.max(now + seconds);
                1
            }
            Fate::Disconnect => {
                self.queue.push_back((now.max(self.stalled), Event::Drop));
                self.away = now.max(self.stalled) + 1.0;
                0
            }
        };
        let time = now.max(self.stalled);
        for bytes in std::iter::repeat_n(bytes, copies) {
            self.queue.push_back((time, Event::Packet(Packet { role, time, bytes })));
        }
    }

    /// A host connects at `now`. What was sent before that is lost.
    pub fn connect(&mut self, now: f64) -> Result<()> {
        while self.next(now).is_some() {}
        if now < self.away {
            return Err(Error::Device("the virtual device is out of reach".into()));
        }
        Ok(())
    }

    pub fn disconnect(&mut self) {
        self.firmware.disconnect();
    }

    pub fn subscribe(&mut self, role: Role, on: bool) {
        self.firmware.subscribe(role, on);
    }

    pub fn write(&mut self, role: Role, bytes: &[u8]) {
        if let Some(again) = self.firmware.write(role, bytes) {
            self.transmit(Role::Line, again);
        }
    }

    pub fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        self.firmware
            .read(role)
            .ok_or_else(|| Error::Input(format!("this device has no {}", role.name())))
    }

    /// From now on, plays only these rows of the main signal, again and again.
    pub fn play(&mut self, rows: Range<usize>) -> Result<()> {
        self.firmware.play(rows)
    }
}
