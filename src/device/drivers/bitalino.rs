//! PLUX's BITalino: one frame for each sample, with a counter and a CRC of four bits each.
//!
//! Read as one little-endian number, from the top bit down, a frame is the counter, the CRC, four
//! digital lines, and the chosen inputs in order. Nothing marks where it starts.

use std::time::{Duration, Instant};

use super::{About, Decoder, Driver};
use crate::device::framing::{Framed, Frames};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{Block, Cause, Group, Role, Settings, Track};
use crate::error::ensure;
use crate::{Error, Job, Result};

const STOP: u8 = 0x00;
const VERSION: u8 = 0x07;
/// The place of a rate here is the top two bits of its command.
const RATES: [f64; 4] = [1.0, 10.0, 100.0, 1000.0];
const INPUTS: usize = 6;
/// The bits of each chosen input, and the bytes of a frame for each number of them.
const BITS: [u32; INPUTS] = [10, 10, 10, 10, 6, 6];
const SIZES: [usize; INPUTS] = [3, 4, 6, 7, 8, 8];
const LINES: usize = 4;
const CYCLE: usize = 16;
/// The converter's 3.3 V over the sensor's gain of 1009.
const MILLIVOLTS: f64 = 3.3 / 1.009;
/// PLUX's own client leaves this long between commands.
const PAUSE: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(5);
/// Out of step, one frame in 16 passes its CRC by chance. So this many must follow each other.
const CONFIRMING: usize = 3;

pub struct Bitalino;

/// The chosen inputs, from 1 to 6.
fn inputs(settings: &Settings) -> Vec<usize> {
    let first = || (1..=settings.channels.unwrap_or(1).min(INPUTS + 1)).collect();
    settings.inputs.clone().unwrap_or_else(first)
}

/// The remainder on dividing the frame, with its CRC's own bits as zeros, by x⁴ + x + 1.
fn crc(frame: &[u8]) -> u8 {
    let mut remainder = 0;
    for (place, &byte) in frame.iter().enumerate() {
        let byte = if place + 1 == frame.len() { byte & 0xF0 } else { byte };
        for bit in (0..8).rev() {
            remainder = remainder << 1 | byte >> bit & 1;
            remainder ^= 0b1_0011 * (remainder >> 4);
        }
    }
    remainder
}

impl Driver for Bitalino {
    fn about(&self) -> About {
        About {
            name: "bitalino",
            title: "BITalino",
            options: &["baud", "fs", "channels", "inputs"],
            is_calibrated: true,
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let (fs, inputs) = (settings.rate(1000.0)?, inputs(settings));
        ensure!(RATES.contains(&fs), "a BITalino samples at 1, 10, 100 or 1000 Hz, not {fs}");
        ensure!(
            !inputs.is_empty()
                && inputs.is_sorted_by(|a, b| a < b)
                && inputs.iter().all(|input| (1..=INPUTS).contains(input)),
            "channels is how many of A1 to A6 are used, and inputs a rising list such as [1, 3]"
        );
        let channels = inputs.iter().map(|input| format!("A{input}")).collect();
        let emg = Group { kind: "emg", channels, unit: Some("mV") };
        let lines = Group::named("trigger", None, &["I1", "I2", "O1", "O2"]);
        Ok(vec![Track { cycle: CYCLE, ..Track::new(fs, 1, vec![emg, lines]) }])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        let channels = inputs(settings).len();
        let size = SIZES[channels - 1];
        Box::new(Framed::new(Samples {
            channels,
            size,
            last: None,
            skipped: 0,
            passed_sound: false,
        }))
    }

    fn prepare(&self, _: &Settings, link: &mut dyn Link, job: &Job) -> Result<()> {
        // It streams on if a program ended badly. When it is idle, this byte would be a setting.
        if link.receive(PAUSE)?.is_some() {
            link.write(Role::Line, &[STOP])?;
            std::thread::sleep(PAUSE);
        }
        link.write(Role::Line, &[VERSION])?;
        let (asked, mut heard) = (Instant::now(), Vec::new());
        while asked.elapsed() < PATIENCE {
            job.check()?;
            heard.extend(link.receive(PAUSE)?.into_iter().flat_map(|packet| packet.bytes));
            match memchr::memmem::find(&heard, b"BITalino") {
                Some(at) if heard[at..].contains(&b'\n') => return Ok(()),
                _ => drop(heard.drain(..heard.len().saturating_sub(64))),
            }
        }
        let why = "no BITalino answers on that port; check the port, and switch it off and on";
        Err(Error::Device(why.into()))
    }

    fn start(&self, settings: &Settings, link: &mut dyn Link) -> Result<()> {
        let rate = RATES.iter().position(|&rate| Some(rate) == settings.fs).unwrap_or(3) as u8;
        link.write(Role::Line, &[rate << 6 | 0b11])?;
        std::thread::sleep(PAUSE);
        let mask: u8 = inputs(settings).iter().map(|input| 1 << (input - 1)).sum();
        link.write(Role::Line, &[mask << 2 | 0b01])
    }

    fn stop(&self, _: &Settings, link: &mut dyn Link) -> Result<()> {
        link.write(Role::Line, &[STOP])
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, [-MILLIVOLTS / 2.0, MILLIVOLTS / 2.0])
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.switch(false);
        Ok(Box::new(Self))
    }
}

struct Samples {
    channels: usize,
    size: usize,
    /// The counter of the last good frame, and the bytes passed over since.
    last: Option<usize>,
    skipped: usize,
    /// Whether those bytes began with a frame whose own CRC held.
    passed_sound: bool,
}

impl Samples {
    /// The counter of the `n`th frame, and whether its CRC holds. `None` until it has come.
    fn peek(&self, bytes: &[u8], n: usize) -> Option<(usize, bool)> {
        let frame = bytes.get(n * self.size..(n + 1) * self.size)?;
        let end = frame[self.size - 1];
        Some((usize::from(end >> 4), crc(frame) == end & 15))
    }

    /// Whether a good frame starts here. `None` until more bytes come.
    fn is_good(&self, bytes: &[u8], is_last: bool) -> Option<bool> {
        let (counter, is_sound) = self.peek(bytes, 0)?;
        let in_step = self.skipped == 0 && self.last.is_some_and(|l| (l + 1) % CYCLE == counter);
        // At the very end, a frame that nothing was skipped before needs no other.
        let wanting = is_last.then_some(self.skipped == 0);
        if !is_sound {
            return Some(false);
        }
        if in_step {
            // A frame that lost a byte passes once in 256 times, but then the next is out of place.
            let follows = |(next, is_sound)| is_sound || next == (counter + 1) % CYCLE;
            return self.peek(bytes, 1).map(follows).or(wanting);
        }
        for n in 1..CONFIRMING {
            match self.peek(bytes, n) {
                Some((next, true)) if self.skipped == 0 || next == (counter + n) % CYCLE => {}
                Some(_) => return Some(false),
                None => return wanting,
            }
        }
        Some(true)
    }

    fn decode(&self, frame: &[u8], out: &mut Block) {
        let mut padded = [0; 8];
        padded[8 - self.size..].copy_from_slice(frame);
        let all = u64::from_le_bytes(padded);
        let mut rest = all << (8 + LINES);
        for &bits in &BITS[..self.channels] {
            let share = (rest >> (64 - bits)) as f64 / f64::from(1 << bits);
            out.values.push((share - 0.5) * MILLIVOLTS);
            rest <<= bits;
        }
        out.values.extend((0..LINES).map(|line| (all << (8 + line) >> 63) as f64));
    }
}

impl Frames for Samples {
    fn scan(&mut self, bytes: &[u8], is_last: bool, out: &mut [Block]) -> usize {
        let (mut at, out) = (0, &mut out[0]);
        while let Some(is_good) = self.is_good(&bytes[at..], is_last) {
            if !is_good {
                if self.skipped == 0 {
                    self.passed_sound = self.peek(&bytes[at..], 0).is_some_and(|frame| frame.1);
                }
                (self.skipped, at) = (self.skipped + 1, at + 1);
                continue;
            }
            let frame = &bytes[at..at + self.size];
            let (counter, skipped) = (usize::from(frame[self.size - 1] >> 4), self.skipped);
            (self.skipped, at) = (0, at + self.size);
            match self.last.replace(counter) {
                Some(last) if last == counter && skipped == 0 => {
                    out.note(Cause::Repeated, 1);
                    continue;
                }
                Some(last) => {
                    // The counter gives the frames but for whole rounds, and the bytes the rounds.
                    let part = (counter + CYCLE - last - 1) % CYCLE;
                    let rounds = (skipped / self.size + CYCLE / 2).saturating_sub(part) / CYCLE;
                    out.note(Cause::Damaged, skipped.div_ceil(self.size));
                    // A frame that lost a byte can pass with the end of the one before in its place.
                    let may_overlap =
                        self.passed_sound && part > 0 && (1..self.size).contains(&skipped);
                    let lost = part + rounds * CYCLE + usize::from(may_overlap);
                    out.gap(Cause::Lost, lost, lost);
                    if may_overlap {
                        continue;
                    }
                }
                None => {}
            }
            self.decode(frame, out);
        }
        at
    }
}

impl Twin for Bitalino {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let millivolts = deck.take()?;
        let (mut all, mut free) = (deck.sent << 60, 64 - 8 - LINES as u32);
        for (value, bits) in millivolts.iter().zip(BITS) {
            let levels = f64::from(1 << bits);
            let code = ((value / MILLIVOLTS + 0.5) * levels).round().clamp(0.0, levels - 1.0);
            free -= bits;
            all |= (code as u64) << free;
        }
        let size = SIZES[millivolts.len() - 1];
        let mut frame = all.to_le_bytes()[8 - size..].to_vec();
        frame[size - 1] |= crc(&frame);
        Some(vec![(Role::Line, frame)])
    }

    fn write(&mut self, deck: &mut Deck, _: Role, bytes: &[u8]) -> Option<Sent> {
        let mut answer = None;
        for &byte in bytes {
            match byte {
                STOP => deck.switch(false),
                VERSION if !deck.on[0] => answer = Some((Role::Command, b"BITalino_v5.2\n".into())),
                _ if byte & 0b11 == 0b01 => deck.switch(true),
                _ => {}
            }
        }
        answer
    }
}
