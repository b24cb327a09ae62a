//! What every virtual device has: a tape to play, a clock, and listeners.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::Serialize;

use crate::device::{Role, Settings, Track};
use crate::error::{ensure, positive};
use crate::{Matrix, Result};

/// A device with no packets of its own sends this many bursts a second.
const BURSTS_A_SECOND: f64 = 100.0;

pub type Sent = (Role, Vec<u8>);

/// A device's firmware, in software.
pub trait Twin: Send {
    /// What it sends at the next tick of its clock. `None` once the tape has ended.
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>>;

    /// Takes a command, and may answer. An answer as `Role::Command` meets no fault.
    fn write(&mut self, _deck: &mut Deck, _role: Role, _bytes: &[u8]) -> Option<Sent> {
        None
    }

    fn read(&mut self, _deck: &mut Deck, _role: Role) -> Option<Vec<u8>> {
        None
    }

    /// A role has just been subscribed to, or given up.
    fn subscribed(&mut self, _deck: &mut Deck, _role: Role) {}

    fn disconnect(&mut self, _deck: &mut Deck) {}
}

/// What a twin can play.
#[derive(Clone, Debug, Serialize)]
pub struct TapeShape {
    /// Of the main signal, with the least and the most that the wire carries, in the decoder's unit.
    pub columns: usize,
    pub range: [f64; 2],
    /// A row of the second track, for a device that lies still and level.
    pub still: Vec<f64>,
}

impl TapeShape {
    /// For the main track's first group. Any other group in that track is silent.
    pub fn of(tracks: &[Track], range: [f64; 2]) -> Self {
        let still = vec![0.0; tracks.get(1).map_or(0, Track::columns)];
        Self { columns: tracks[0].groups[0].channels.len(), range, still }
    }
}

/// What a virtual device plays.
pub struct Tape {
    /// A signal for each track, in the decoder's units and at its rate. An ATC device takes
    /// either counts, or volts at `raw_fs` that it counts itself.
    pub signals: Vec<Matrix>,
    pub raw_fs: Option<f64>,
    /// Whether it starts again at its end, or falls silent.
    pub repeats: bool,
}

pub struct Deck {
    pub settings: Settings,
    pub tracks: Vec<Track>,
    /// The rows of the main track in each tick.
    pub burst: usize,
    /// The ticks that have made packets since the stream first started.
    pub sent: u64,
    pub subscribed: BTreeSet<Role>,
    /// Whether the signal is on, and whether the motion is.
    pub on: [bool; 2],
    tape: Tape,
    /// The rows being played, and for each signal, how many have been.
    span: Range<usize>,
    played: [usize; 2],
    ticks: u64,
    /// Status codes, with the time at which each is due, and the latest.
    statuses: Vec<(f64, u8)>,
    status: u8,
}

impl Deck {
    pub fn new(settings: Settings, tape: Tape) -> Result<Self> {
        let tracks = settings.tracks()?;
        let shape = settings.kind.tape(&settings, &tracks);
        let columns = [shape.columns, shape.still.len()].into_iter().take(tracks.len());
        ensure!(
            tape.signals.iter().map(Matrix::columns).eq(columns)
                && tape.signals.iter().all(|signal| signal.rows() > 0),
            "the recording is empty, or does not have the device's channels"
        );
        tape.raw_fs.map(|fs| positive("fs", fs)).transpose()?;
        Ok(Self {
            burst: tracks[0].packet,
            span: 0..tape.signals[0].rows(),
            played: [0; 2],
            ticks: 0,
            sent: 0,
            subscribed: BTreeSet::new(),
            on: [true; 2],
            statuses: Vec::new(),
            status: 1,
            settings,
            tracks,
            tape,
        })
    }

    pub fn send_in_bursts(&mut self) {
        self.burst = (self.tracks[0].fs / BURSTS_A_SECOND).ceil() as usize;
    }

    pub fn switch(&mut self, on: bool) {
        self.on = [on; 2];
    }

    /// The seconds between ticks.
    pub fn period(&self) -> f64 {
        self.burst as f64 / self.tracks[0].fs
    }

    pub fn time(&self) -> f64 {
        self.ticks as f64 * self.period()
    }

    pub fn raw_fs(&self) -> Option<f64> {
        self.tape.raw_fs
    }

    pub fn play(&mut self, rows: Range<usize>) -> Result<()> {
        ensure!(
            !rows.is_empty() && rows.end <= self.tape.signals[0].rows(),
            "there is nothing to play there"
        );
        (self.span, self.played[0], self.tape.repeats) = (rows, 0, true);
        Ok(())
    }

    /// All that is being played on one channel.
    pub fn playing(&self, channel: usize) -> Vec<f64> {
        self.span.clone().map(|row| self.tape.signals[0].row(row)[channel]).collect()
    }

    /// The main signal's rows for this tick, unless it has ended.
    pub fn take(&mut self) -> Option<Vec<f64>> {
        self.take_from(0, self.burst)
    }

    pub fn take_from(&mut self, track: usize, rows: usize) -> Option<Vec<f64>> {
        let (signal, first) = (&self.tape.signals[track], self.played[track]);
        let span = if track == 0 { self.span.clone() } else { 0..signal.rows() };
        if !self.tape.repeats && track == 0 && first + rows > span.len() {
            return None;
        }
        self.played[track] += rows;
        let mut values = Vec::with_capacity(rows * signal.columns());
        for row in first..first + rows {
            values.extend_from_slice(signal.row(span.start + row % span.len()));
        }
        Some(values)
    }

    /// Notifies a status after `delay` seconds, if the profile has its code.
    pub fn report(&mut self, status: &str, delay: f64) {
        let code = self.settings.profile.status.get(status).copied();
        self.statuses.extend(code.map(|code| (self.time() + delay, code)));
    }

    /// The value of the status characteristic.
    pub fn status(&self) -> Vec<u8> {
        vec![if self.subscribed.contains(&Role::Status) { self.status } else { 0 }]
    }

    pub fn tick(&mut self, twin: &mut dyn Twin) -> Vec<Sent> {
        self.ticks += 1;
        let wired = !self.settings.kind.is_radio();
        let is_subscribed = |role: &Role| self.subscribed.contains(role);
        let heard = wired || self.settings.streams().iter().any(is_subscribed);
        // Once started, the recording runs on whether or not anyone listens.
        let is_running = self.sent > 0 || (heard && self.on[0]);
        let made = if is_running { twin.packets(self) } else { None };
        self.sent += u64::from(made.is_some());
        let mut packets = made.unwrap_or_default();
        packets.retain(|packet| self.on[usize::from(packet.0 == Role::Imu)]);
        let now = self.time();
        for (_, code) in self.statuses.extract_if(.., |status| status.0 <= now) {
            self.status = code;
            packets.push((Role::Status, vec![code]));
        }
        packets.retain(|packet| wired || self.subscribed.contains(&packet.0));
        packets
    }
}
