//! The iEMG's radio: 0x80, then two 12-bit samples, with 0x55 to fill the time between packets.
//!
//! A resting signal is near 0x800, so the byte after the mark is often 0x80 too, and the marks
//! alone would hold a wrong alignment for as long as the rest lasts. Whenever the samples jump, the
//! other alignments are therefore tried against the last good ones.

use super::{About, Decoder, Driver};
use crate::Result;
use crate::device::framing::{Framed, Frames, Skipped};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::{Block, Cause, Group, Role, Settings, Track};

const MARK: u8 = 0x80;
const FILL: u8 = 0x55;
/// How many packets ahead are looked at.
const DEPTH: usize = 4;

/// The driver of the iEMG board.
pub struct Iemg;

impl Driver for Iemg {
    fn about(&self) -> About {
        About { name: "iemg", title: "iEMG receiver", ..About::USUAL }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        Ok(vec![Track::new(settings.rate(1000.0)?, 1, vec![Group::numbered("emg", None, 2)])])
    }

    fn decoder(&self, _: &Settings) -> Box<dyn Decoder> {
        Box::new(Framed::new(Packets::default()))
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, [scaled(0), scaled(4095)])
    }

    fn twin(&self, _: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        Ok(Box::new(Self))
    }
}

struct Packets {
    skipped: Skipped,
    last: [i32; 2],
}

impl Default for Packets {
    fn default() -> Self {
        Self { skipped: Skipped::default(), last: [0x800; 2] }
    }
}

/// As the paper's own script scales them: from −1 to 1.
pub fn scaled(code: i32) -> f64 {
    f64::from(code) / 2047.0 - 1.0
}

fn samples(bytes: &[u8], at: usize) -> [i32; 2] {
    let [a, b, c] = [1, 2, 3].map(|i| i32::from(bytes[at + i]));
    [a << 4 | b >> 4, (b & 15) << 8 | c]
}

/// How many packets in a row, from `at`, are followed by a mark. `None` until more bytes come.
fn run(bytes: &[u8], mut at: usize, depth: usize, last: bool) -> Option<usize> {
    for count in 0..depth {
        at += 4;
        while bytes.get(at) == Some(&FILL) {
            at += 1;
        }
        match bytes.get(at) {
            Some(&MARK) => {}
            Some(_) => return Some(count),
            None if !last => return None,
            None => return Some(if at == bytes.len() || count > 0 { depth } else { 0 }),
        }
    }
    Some(depth)
}

fn distance(a: [i32; 2], b: [i32; 2]) -> i32 {
    (a[0] - b[0]).abs() + (a[1] - b[1]).abs()
}

impl Packets {
    fn jump(&self, samples: [i32; 2]) -> i32 {
        distance(samples, self.last)
    }

    /// Whether the mark at `at` starts a packet. `None` until more bytes come.
    fn starts_packet(&self, bytes: &[u8], at: usize, last: bool) -> Option<bool> {
        let jump = self.jump(samples(bytes, at));
        if self.skipped.in_step() && jump < 512 && bytes[at + 3] != MARK {
            return Some(run(bytes, at, 1, last)? == 1);
        }
        let in_step = run(bytes, at, DEPTH, last)?;
        for other in (at + 1..at + 4).filter(|&i| bytes[i] == MARK && i + 4 <= bytes.len()) {
            // One that only swallows a filler is no other alignment.
            let rejoins = self.skipped.in_step()
                && in_step > 0
                && bytes[at + 4..other + 4].iter().all(|&b| b == FILL);
            let (theirs, length) = (samples(bytes, other), run(bytes, other, DEPTH, last)?);
            let off_centre = |samples| distance(samples, [0x800; 2]);
            let continues = (jump >= 512 || !self.skipped.in_step())
                && length >= in_step.max(1)
                && 4 * self.jump(theirs) < jump;
            // A last byte that stays 0x80 is more likely the next packet's mark.
            let rests = other == at + 3
                && length == DEPTH
                && 4 * off_centre(theirs) < off_centre(samples(bytes, at));
            // Unless the next packet is within reach, and the two alignments meet again after it.
            let passes = self.skipped.in_step()
                && bytes.get(at + 7) == Some(&FILL)
                && distance(samples(bytes, at), samples(bytes, at + 4)) < 1024;
            if !rejoins && (continues || (rests && !passes)) {
                return Some(false);
            }
        }
        let needed = match (self.skipped.in_step(), self.skipped.started && jump < 512) {
            (true, _) => 1,
            (false, true) => 2,
            (false, false) => 3,
        };
        Some(in_step >= needed)
    }
}

impl Frames for Packets {
    fn scan(&mut self, bytes: &[u8], last: bool, out: &mut [Block]) -> usize {
        let mut at = 0;
        while at + 4 <= bytes.len() {
            let starts =
                if bytes[at] == MARK { self.starts_packet(bytes, at, last) } else { Some(false) };
            match starts {
                None => break,
                Some(true) => {
                    self.skipped.close(4, &mut out[0]);
                    self.last = samples(bytes, at);
                    out[0].values.extend(self.last.map(scaled));
                    at += 4;
                }
                Some(false) => {
                    self.skipped.bytes += usize::from(bytes[at] != FILL);
                    at += 1;
                }
            }
        }
        at
    }
}

fn encode(values: &[f64]) -> Vec<u8> {
    let [a, b] = [0, 1].map(|i| (((values[i] + 1.0) * 2047.0).round() as u16).min(4095));
    vec![MARK, (a >> 4) as u8, (a << 4 | b >> 8) as u8, b as u8]
}

impl Twin for Iemg {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let mut bytes = encode(&deck.take()?);
        bytes.extend((deck.sent % 3 == 2).then_some(FILL));
        Some(vec![(Role::Line, bytes)])
    }
}

/// One channel of the receiver's 20-bit words, as rows of the sample and the signal's strength.
pub fn words(words: &[u32]) -> Block {
    let (mut out, mut previous) = (Block::new(2), None);
    for &word in words {
        let counter = word >> 16 & 15;
        match previous.replace(counter).map_or(1, |previous| (counter + 16 - previous) % 16) {
            0 => out.note(Cause::Repeated, 1),
            step => {
                out.gap(Cause::Lost, step as usize - 1, step as usize - 1);
                out.values
                    .extend([scaled((word >> 4 & 0xFFF) as i32), f64::from(16 - (word & 15))]);
            }
        }
    }
    out
}
