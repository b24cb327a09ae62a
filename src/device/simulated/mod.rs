//! Virtual devices: a recording played through the true wire format, with faults by a seed.

mod deck;
mod faults;
mod front;
mod link;
mod network;

use std::collections::VecDeque;
use std::ops::Range;

use super::{Packet, Role, Settings};
use crate::error::ensure;
use crate::{Error, Result};
pub use deck::{Deck, Sent, Tape, TapeShape, Twin};
pub use faults::Faults;
use faults::{Fate, Saboteur};
pub use front::Front;
pub use link::{Direct, serve, switch_on};

pub enum Event {
    Packet(Packet),
    /// The link drops, and the device is out of reach for a second.
    Drop,
}

/// A device and its radio, on a clock of their own that starts at zero.
pub struct Player {
    deck: Deck,
    twin: Box<dyn Twin>,
    saboteur: Saboteur,
    /// What is on its way, in order of arrival.
    queue: VecDeque<(f64, Event)>,
    /// Until when packets are held up, and until when the device is out of reach.
    stalled: f64,
    away: f64,
}

impl Player {
    pub fn new(settings: Settings, tape: Tape, faults: Faults) -> Result<Self> {
        let kind = settings.kind;
        ensure!(
            faults.failed_board.is_none() || kind.has_ring(),
            "failed_board is one of the armband's boards 2 to 7; the {} has none",
            kind.title()
        );
        let mut deck = Deck::new(settings, tape)?;
        Ok(Self {
            twin: kind.twin(&mut deck, faults.failed_board)?,
            deck,
            saboteur: Saboteur::new(faults)?,
            queue: VecDeque::new(),
            stalled: 0.0,
            away: 0.0,
        })
    }

    pub fn time(&self) -> f64 {
        self.deck.time()
    }

    /// When something may next happen.
    pub fn due(&self) -> f64 {
        let tick = self.time() + self.deck.period();
        self.queue.front().map_or(tick, |next| next.0.min(tick))
    }

    /// The next event, if there is one by `until`.
    pub fn next(&mut self, until: f64) -> Option<Event> {
        while self.due() <= until {
            if self.queue.front().is_some_and(|next| next.0 <= self.due()) {
                return self.queue.pop_front().map(|next| next.1);
            }
            let packets = self.deck.tick(&mut *self.twin);
            packets.into_iter().for_each(|(role, bytes)| self.transmit(role, bytes));
        }
        None
    }

    fn transmit(&mut self, role: Role, mut bytes: Vec<u8>) {
        let now = self.time();
        let fate = if matches!(role, Role::Status | Role::Command) {
            Fate::Copies(1)
        } else {
            self.saboteur.fate(&mut bytes)
        };
        let copies = match fate {
            _ if now < self.away && role != Role::Command => 0,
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

    pub fn settings(&self) -> &Settings {
        &self.deck.settings
    }

    pub fn is_in_reach(&self, now: f64) -> bool {
        now >= self.away
    }

    /// A host connects at `now`. What was sent before that is lost.
    pub fn connect(&mut self, now: f64) -> Result<()> {
        while self.next(now).is_some() {}
        if !self.is_in_reach(now) {
            return Err(Error::Device("the virtual device is out of reach".into()));
        }
        Ok(())
    }

    pub fn disconnect(&mut self) {
        self.deck.subscribed.clear();
        self.twin.disconnect(&mut self.deck);
    }

    pub fn subscribe(&mut self, role: Role, on: bool) {
        let subscribed = &mut self.deck.subscribed;
        let _ = if on { subscribed.insert(role) } else { subscribed.remove(&role) };
        self.twin.subscribed(&mut self.deck, role);
    }

    pub fn write(&mut self, role: Role, bytes: &[u8]) {
        if let Some((role, answer)) = self.twin.write(&mut self.deck, role, bytes) {
            self.transmit(role, answer);
        }
    }

    pub fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        self.twin
            .read(&mut self.deck, role)
            .ok_or_else(|| Error::Input(format!("this device has no {}", role.name())))
    }

    /// From now on, plays only these rows of the main signal, again and again.
    pub fn play(&mut self, rows: Range<usize>) -> Result<()> {
        self.deck.play(rows)
    }
}
