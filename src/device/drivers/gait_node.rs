//! The gait node: blocks of 12 bytes, in which EMG and one accelerometer's bytes take turns.

use super::{About, Decoder, Driver};
use crate::Result;
use crate::device::framing::{Framed, Frames, Skipped};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::{Block, Cause, Group, Role, Settings, Track};
use crate::error::ensure;

const SIZE: usize = 12;
/// One count of an accelerometer, in g.
const COUNT: f64 = 0.000_75;

type Bytes = [u8; SIZE];

pub struct GaitNode;

impl Driver for GaitNode {
    fn about(&self) -> About {
        About {
            name: "gait-node",
            title: "gait node",
            options: &["baud", "fs", "sensors", "rebuild"],
            if_garbled: ", and sensors=",
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let (sensors, fs) = (settings.sensors, settings.rate(1000.0)?);
        ensure!((2..=3).contains(&sensors), "the gait node has 2 or 3 sensors, not {sensors}");
        let axes = ["x1", "y1", "z1", "x2", "y2", "z2", "x3", "y3", "z3"];
        let motion = Group::named("acceleration", Some("g"), &axes[..3 * sensors]);
        let emg = Track::new(fs, 3, vec![Group::numbered("emg", Some("V"), 2)]);
        Ok(vec![
            Track { cycle: sensors, ..emg },
            Track::new(fs / (3 * sensors) as f64, 1, vec![motion]),
        ])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(Framed::new(Blocks::new(settings)))
    }

    fn toggle(&self) -> Option<&'static [u8]> {
        Some(b"s")
    }

    fn tape(&self, settings: &Settings, tracks: &[Track]) -> TapeShape {
        let still = [0.0, 0.0, 1.0].repeat(settings.sensors);
        TapeShape { still, ..TapeShape::of(tracks, [-3.0 * 127.0 / 256.0, 1.5]) }
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.switch(false);
        Ok(Box::new(Firmware { motion: Vec::new() }))
    }
}

struct Blocks {
    sensors: usize,
    rebuild: bool,
    skipped: Skipped,
    /// The sensor whose turn it is, and each one's last block.
    next: usize,
    latest: [Option<Bytes>; 3],
    /// The row of accelerations being filled, by so many blocks.
    row: [f64; 9],
    filled: usize,
}

fn emg(block: &Bytes) -> [f64; 6] {
    std::array::from_fn(|i| 3.0 * (f64::from(block[2 * i]) - 127.0) / 256.0)
}

fn axes(block: &Bytes) -> [f64; 3] {
    std::array::from_fn(|i| {
        f64::from(i16::from_le_bytes([block[4 * i + 1], block[4 * i + 3]]) >> 3) * COUNT
    })
}

fn mean<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    std::array::from_fn(|i| (a[i] + b[i]) / 2.0)
}

impl Blocks {
    fn new(settings: &Settings) -> Self {
        Self {
            sensors: settings.sensors,
            rebuild: settings.rebuild,
            skipped: Skipped::default(),
            next: 0,
            latest: [None; 3],
            row: [f64::NAN; 9],
            filled: 0,
        }
    }

    /// The sensor that a block's marks name. It needs only the first half.
    fn sensor(&self, block: &[u8]) -> Option<usize> {
        let mark = block[1] & 7;
        let sensor = mark.trailing_zeros() as usize;
        (mark.is_power_of_two() && sensor < self.sensors && block[5] & 7 == 0).then_some(sensor)
    }

    /// The sensor of a good block at the front, if there is one. `None` until more bytes come.
    ///
    /// There is no checksum, so only the next marks can show that no byte is missing.
    fn judge(&self, bytes: &[u8], last: bool) -> Option<Option<usize>> {
        let Some(sensor) = self.sensor(bytes) else { return Some(None) };
        let ahead = |n: usize| match bytes.get(n * SIZE..n * SIZE + SIZE / 2) {
            Some(block) => Some(self.sensor(block)),
            None => last.then_some(Some((sensor + n) % self.sensors)),
        };
        let follows = |n: usize| Some(ahead(n)? == Some((sensor + n) % self.sensors));
        let good = if self.skipped.in_step() && sensor == self.next {
            // The next block may have a flipped mark, or be missing whole.
            follows(1)?
                || follows(2)?
                || ahead(1)?.zip(ahead(2)?).is_some_and(|(a, b)| (a + 1) % self.sensors == b)
        } else {
            follows(1)? && follows(2)?
        };
        Some(good.then_some(sensor))
    }

    fn turn(&mut self, axes: [f64; 3], out: &mut Block) {
        self.row[3 * self.next..][..3].copy_from_slice(&axes);
        (self.next, self.filled) = ((self.next + 1) % self.sensors, self.filled + 1);
        if self.filled == self.sensors {
            out.values.extend(&self.row[..3 * self.sensors]);
            self.filled = 0;
        }
    }

    /// Accounts for what is missing before the good block at the front of `bytes`.
    fn bridge(&mut self, sensor: usize, bytes: &[u8], out: &mut [Block]) {
        // The marks give the number of blocks but for whole rounds, and the bytes give the rounds.
        let (n, skipped) = (self.sensors, self.skipped.bytes);
        let part = (sensor + n - self.next) % n;
        let rounds =
            ((skipped as f64 / SIZE as f64 - part as f64) / n as f64 + 0.1).round().max(0.0);
        let lost = part + rounds as usize * n;
        if skipped > 0 {
            out[0].note(Cause::Damaged, lost.max(1));
        }
        let block = |i: usize| bytes.get(i * SIZE..)?.first_chunk::<SIZE>();
        if self.rebuild
            && lost == 1
            && let (Some(before), Some(after)) = (self.latest[(self.next + n - 1) % n], block(0))
        {
            out[0].note(Cause::Lost, 1);
            out[0].note(Cause::Rebuilt, 1);
            out[0].values.extend(mean(emg(&before), emg(after)));
            let later = block(n - 1).filter(|&later| self.sensor(later) == Some(self.next));
            let both = self.latest[self.next].zip(later).map(|(a, b)| mean(axes(&a), axes(b)));
            return self.turn(both.unwrap_or([f64::NAN; 3]), &mut out[1]);
        }
        out[0].gap(Cause::Lost, lost, 3 * lost);
        out[1].note(Cause::Lost, lost);
        (0..lost).for_each(|_| self.turn([f64::NAN; 3], &mut out[1]));
    }
}

impl Frames for Blocks {
    fn scan(&mut self, bytes: &[u8], last: bool, out: &mut [Block]) -> usize {
        let mut at = 0;
        // Rebuilding needs the next round of blocks.
        let reach = if self.rebuild && !last { self.sensors * SIZE } else { SIZE };
        while let Some(block) =
            bytes[at..].first_chunk::<SIZE>().filter(|_| at + reach <= bytes.len())
        {
            let Some(judged) = self.judge(&bytes[at..], last) else { break };
            let Some(sensor) = judged else {
                (self.skipped.bytes, at) = (self.skipped.bytes + 1, at + 1);
                continue;
            };
            if !self.skipped.started {
                self.next = sensor;
            } else if self.skipped.bytes > 0 || sensor != self.next {
                self.bridge(sensor, &bytes[at..], out);
            }
            self.skipped = Skipped { bytes: 0, started: true };
            out[0].values.extend(emg(block));
            self.turn(axes(block), &mut out[1]);
            self.latest[sensor] = Some(*block);
            at += SIZE;
        }
        at
    }
}

/// Three rows of both channels, and one sensor's three axes.
fn encode(volts: &[f64], sensor: usize, axes: &[f64]) -> Vec<u8> {
    let word = |g: &f64| ((((g / COUNT).round() as i16).clamp(-4096, 4095)) << 3).to_le_bytes();
    let motion = axes.iter().flat_map(word);
    let emg = volts.iter().map(|v| (v * 256.0 / 3.0 + 127.0).round() as u8);
    let mut block: Vec<u8> = emg.zip(motion).flat_map(<[u8; 2]>::from).collect();
    block[1] |= 1 << sensor;
    block
}

struct Firmware {
    /// The row of accelerations whose sensors are taking their turns.
    motion: Vec<f64>,
}

impl Twin for Firmware {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let (volts, sensor) = (deck.take()?, deck.sent as usize % deck.settings.sensors);
        if sensor == 0 {
            self.motion = deck.take_from(1, 1)?;
        }
        Some(vec![(Role::Line, encode(&volts, sensor, &self.motion[3 * sensor..][..3]))])
    }

    fn write(&mut self, deck: &mut Deck, _: Role, bytes: &[u8]) -> Option<Sent> {
        deck.on[0] ^= bytes.len() % 2 == 1;
        None
    }
}
