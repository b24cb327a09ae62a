//! Loss that only arrival times can show.
//!
//! A packet's lateness is its arrival less the time of its last sample. Radios and computers delay
//! packets, but then catch up; after a loss, lateness steps up and stays up. So late packets are
//! held until one of the two has happened.

use std::num::NonZeroUsize;

use super::{Block, Cause, Packet, Role, Settings, Track};
use crate::Result;
use crate::error::ensure;

/// How long lateness must last, in seconds, to be taken for a loss.
const SETTLE: f64 = 0.5;
/// A counter with a longer cycle shows every loss itself. Its rows can be late by the second number
/// of seconds, as a network's backlog, before the stream is said to be behind.
const LONG_CYCLE: usize = 256;
const BACKLOG: f64 = 1.5;
/// Lateness that has built up to so many seconds, with no step large enough for a gap, is reported.
const BEHIND: f64 = 0.25;

struct Late {
    time: f64,
    lateness: f64,
    block: Block,
}

pub struct Timeline {
    track: Track,
    /// Whether it must keep to the host's clock, because other boards do.
    aligned: bool,
    /// The smallest step in lateness that counts as a loss.
    step: f64,
    /// How fast the usual lateness may grow, as a share of the time.
    slew: f64,
    /// The arrival of the first packet, and the usual lateness.
    first: Option<f64>,
    usual: f64,
    /// What `usual` was when drift was last accounted for.
    anchor: f64,
    rows: f64,
    late: Vec<Late>,
    broken: bool,
    /// Whether samples come faster than a device could take them, so that times tell nothing.
    pub replayed: bool,
    /// The host's time of the first sample.
    pub start: Option<f64>,
}

impl Timeline {
    pub fn new(track: &Track, serial: bool, aligned: bool) -> Self {
        let (step, slew) = match (track.paced, serial) {
            (true, _) => ((0.6 * track.period()).max(0.06), 0.01),
            (false, false) => ((2.0 * track.period()).max(0.25), 0.25),
            (false, true) => (0.5, 0.25),
        };
        Self {
            track: track.clone(),
            aligned,
            step,
            slew,
            first: None,
            usual: 0.0,
            anchor: 0.0,
            rows: 0.0,
            late: Vec::new(),
            broken: false,
            replayed: false,
            start: None,
        }
    }

    /// Takes all of `block`, which arrived at `time`, and adds to `out` whatever has its place.
    pub fn push(&mut self, time: f64, block: &mut Block, out: &mut Block) {
        let duration = block.rows() as f64 / self.track.fs;
        self.rows += block.rows() as f64;
        if duration == 0.0 || time.is_nan() {
            return self.late.last_mut().map_or(out, |late| &mut late.block).append(block);
        }
        let mut lateness = time - self.rows / self.track.fs;
        if self.first.is_none() {
            (self.start, self.usual, self.anchor) = (Some(lateness), lateness, lateness);
        }
        let elapsed = time - *self.first.get_or_insert(time);
        if std::mem::take(&mut self.broken) {
            let packets = ((lateness - self.usual) / self.track.period()).round().max(1.0);
            lateness -= self.insert(Cause::Reconnected, packets, out);
            self.usual = self.usual.max(lateness - self.step / 2.0);
        }
        self.replayed = self.rows / self.track.fs > 1.1 * elapsed + 0.5 + self.track.period();
        if self.replayed {
            (self.usual, self.anchor) = (lateness, lateness);
        }
        if lateness <= self.usual + self.step {
            self.usual = lateness.min(self.usual + self.slew * duration);
            self.late.drain(..).for_each(|mut late| out.append(&mut late.block));
            self.drift(elapsed, block, out);
            return out.append(block);
        }
        let block = std::mem::replace(block, Block::new(block.columns));
        self.late.push(Late { time, lateness, block });
        self.decide(time, out);
    }

    /// Decides now about what is held.
    pub fn flush(&mut self, out: &mut Block) {
        self.decide(f64::INFINITY, out);
    }

    /// Puts a gap before the packets that have stayed late for long enough, and passes them on.
    fn decide(&mut self, now: f64, out: &mut Block) {
        while self.late.first().is_some_and(|first| now - first.time >= SETTLE) {
            let least =
                self.late.iter().fold(f64::INFINITY, |least, late| least.min(late.lateness));
            // Until here, a backlog was still draining.
            let level = self.late.iter().position(|late| late.lateness <= least + self.step / 2.0);
            let since = &self.late[level.unwrap_or(0)..];
            if now - since[0].time < SETTLE || (since.len() < 4 && now.is_finite()) {
                return;
            }
            let cycle = self.track.cycle as f64;
            let cycles = ((least - self.usual) / (cycle * self.track.period())).round();
            let added = self.insert(Cause::Estimated, cycles * cycle, out);
            self.usual = self.usual.max(least - added - self.step / 2.0);
            // Those that are later still may follow another loss.
            let last = self.late.iter().rposition(|late| late.lateness <= least + self.step);
            self.late.drain(..=last.unwrap_or(0)).for_each(|mut late| out.append(&mut late.block));
            self.late.iter_mut().for_each(|late| late.lateness -= added);
            if cycles == 0.0 && self.track.cycle > LONG_CYCLE && least - self.anchor > BACKLOG {
                self.note_behind(out);
            }
        }
    }

    /// The link has dropped. The next packet shows for how long.
    pub fn interrupt(&mut self, out: &mut Block) {
        self.flush(out);
        self.broken = self.first.is_some();
    }

    /// Adds a gap, and gives its length in seconds.
    fn insert(&mut self, cause: Cause, packets: f64, out: &mut Block) -> f64 {
        // A wrong time stamp must not ask for all the memory there is.
        let most = (1 << 25) / (self.track.packet * out.columns);
        let packets = (packets as usize).min(most);
        out.gap(cause, packets, packets * self.track.packet);
        self.rows += (packets * self.track.packet) as f64;
        packets as f64 * self.track.period()
    }

    fn note_behind(&mut self, out: &mut Block) {
        out.note(
            Cause::Behind,
            ((self.usual - self.anchor) / self.track.period()).round() as usize,
        );
        self.anchor = self.usual;
    }

    fn drift(&mut self, elapsed: f64, block: &mut Block, out: &mut Block) {
        let (drift, period) = (self.usual - self.anchor, self.track.period());
        if !self.aligned {
            self.anchor = self.anchor.min(self.usual);
            if drift > BEHIND.max(2.0 * period) {
                self.note_behind(out);
            }
        } else if drift > period.max(self.step) {
            self.usual -= self.insert(Cause::Slipped, 1.0, out);
        } else if drift < -period.max(self.step) && elapsed > 10.0 && block.incidents.is_empty() {
            let kept = block.rows().saturating_sub(self.track.packet);
            block.values.truncate(kept * block.columns);
            out.note(Cause::Slipped, 1);
            self.rows -= self.track.packet as f64;
            self.usual += period;
        }
    }
}

/// Decodes captured packets: a block for each of the device's tracks. With `size`, each is a
/// run of packets of that many bytes.
pub fn decode(
    settings: &Settings,
    packets: &[Packet],
    size: Option<NonZeroUsize>,
) -> Result<Vec<Block>> {
    let tracks = settings.tracks()?;
    let mut decoder = settings.kind.decoder(settings);
    let mut out: Vec<_> = tracks.iter().map(|track| Block::new(track.columns())).collect();
    let mut fresh = out.clone();
    let mut timelines: Vec<_> =
        tracks.iter().map(|t| Timeline::new(t, settings.kind.is_byte_stream(), false)).collect();
    let timed = packets.iter().any(|packet| !packet.time.is_nan());
    for (i, packet) in packets.iter().enumerate() {
        ensure!(packet.time.is_finite() || !timed, "packet {i} has no time, though others do");
        let blocks = if timed { &mut fresh } else { &mut out };
        match size {
            _ if packet.role == Role::Break => {
                decoder.flush(blocks);
                decoder = settings.kind.decoder(settings);
            }
            Some(size) => packet
                .bytes
                .chunks(size.get())
                .try_for_each(|one| decoder.push(packet.role, one, blocks))?,
            None => decoder.push(packet.role, &packet.bytes, blocks)?,
        }
        if timed {
            decoder.arrived(packet.time)?;
        }
        if i + 1 == packets.len() {
            decoder.flush(blocks);
        }
        for (t, timeline) in timelines.iter_mut().enumerate().filter(|_| timed) {
            timeline.push(packet.time, &mut fresh[t], &mut out[t]);
            if packet.role == Role::Break {
                timeline.interrupt(&mut out[t]);
            }
        }
    }
    timelines.iter_mut().zip(&mut out).for_each(|(timeline, out)| timeline.flush(out));
    Ok(out)
}
