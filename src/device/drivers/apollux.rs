//! The Apollux: a count for each window, or raw samples. No packet has a counter.

use super::{About, Decoder, Driver, Reach, board};
use crate::atc::{SUPPLY, threshold_code};
use crate::device::simulated::{Deck, Front, Sent, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{Block, ByteOrder, Cause, Group, Mode, Role, Settings, Track};
use crate::{Error, Job, Result};

const HIGHEST_GAIN: u8 = 5;

pub struct Apollux;

impl Driver for Apollux {
    fn about(&self) -> About {
        About {
            name: "apollux",
            title: "Apollux",
            reach: Reach::Ble,
            options: &["mode", "byte_order", "window", "profile"],
            modes: &[Mode::Atc, Mode::Raw, Mode::Raw8],
            most_boards: 8,
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let (window, volts) = (board::window(settings)?, Group::numbered("emg", Some("V"), 1));
        let track = match settings.mode {
            Mode::Raw => Track::new(1000.0, 100, vec![volts]),
            Mode::Raw8 => Track::new(800.0, 20, vec![volts]),
            _ => Track::new(1.0 / window, 1, vec![Group::numbered("atc", None, 1)]),
        };
        Ok(vec![Track { paced: true, ..track }])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(Packets { mode: settings.mode, order: settings.byte_order, last: Vec::new() })
    }

    fn streams(&self, settings: &Settings) -> Vec<Role> {
        vec![if settings.mode == Mode::Atc { Role::Atc } else { Role::Emg }]
    }

    fn packet(&self, settings: &Settings) -> Option<(Role, usize)> {
        Some(match settings.mode {
            Mode::Raw => (Role::Emg, 200),
            Mode::Raw8 => (Role::Emg, 20),
            _ => (Role::Atc, 1),
        })
    }

    fn role_of_size(&self, size: usize) -> Option<Role> {
        match size {
            1 => Some(Role::Atc),
            20 | 200 => Some(Role::Emg),
            _ => None,
        }
    }

    fn prepare(&self, settings: &Settings, link: &mut dyn Link, _: &Job) -> Result<()> {
        board::prepare(settings, link)
    }

    fn gains(&self) -> Option<(usize, u8)> {
        Some((1, HIGHEST_GAIN))
    }

    fn threshold_order(&self, settings: &Settings) -> Option<Result<ByteOrder>> {
        let why = "the paper does not give the threshold's byte order; set byte_order";
        Some(settings.byte_order.ok_or_else(|| Error::Input(why.into())))
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, board::RANGE)
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        let order = deck.settings.byte_order.unwrap_or(ByteOrder::Little);
        Ok(Box::new(Firmware { front: Front::new(1), order }))
    }
}

struct Packets {
    mode: Mode,
    order: Option<ByteOrder>,
    last: Vec<u8>,
}

impl Packets {
    fn raw(&mut self, bytes: &[u8], out: &mut Block) -> Result<()> {
        let (size, rows, other) =
            if self.mode == Mode::Raw { (200, 100, 20) } else { (20, 20, 200) };
        if bytes.len() == other && self.last.is_empty() {
            let mode = if other == 20 { "raw8" } else { "raw" };
            return Err(Error::Input(format!(
                "the board sends packets of {other} bytes, which the link's MTU decides; use mode=\"{mode}\""
            )));
        }
        if bytes.len() != size {
            out.spoiled(rows);
        } else if self.mode == Mode::Raw8 {
            out.values.extend(bytes.iter().map(|&code| f64::from(code) * (SUPPLY / 256.0)));
        } else if bytes == self.last && is_noisy(bytes) {
            out.note(Cause::Repeated, 1);
        } else {
            let words = bytes.as_chunks::<2>().0;
            let wide =
                |order: ByteOrder| words.iter().filter(|&&w| order.read(w) >= 1 << 14).count();
            let order = self.order.unwrap_or_else(|| {
                let (big, little) = (wide(ByteOrder::Big), wide(ByteOrder::Little));
                // Where both fit, the right one has the top byte that is nearer mid-scale.
                let off =
                    |i: usize| words.iter().map(|w| u32::from(w[i].abs_diff(0x20))).sum::<u32>();
                let order = if (big, off(0)) < (little, off(1)) {
                    ByteOrder::Big
                } else {
                    ByteOrder::Little
                };
                self.order = (big.abs_diff(little) > 4).then_some(order);
                order
            });
            if wide(order) > 0 {
                out.spoiled(rows);
            } else {
                out.values
                    .extend(words.iter().map(|&w| f64::from(order.read(w)) * (SUPPLY / 16384.0)));
            }
        }
        bytes.clone_into(&mut self.last);
        Ok(())
    }
}

/// Whether a packet is too irregular to come twice by chance, as a test tone's could.
fn is_noisy(bytes: &[u8]) -> bool {
    (2..=bytes.len() / 2).step_by(2).all(|shift| bytes[shift..] != bytes[..bytes.len() - shift])
}

impl Decoder for Packets {
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        match (role, self.mode, bytes) {
            (Role::Atc, Mode::Atc, &[count]) => out[0].values.push(count.into()),
            (Role::Atc, Mode::Atc, _) => out[0].spoiled(1),
            (Role::Emg, Mode::Raw | Mode::Raw8, _) => self.raw(bytes, &mut out[0])?,
            _ => {}
        }
        Ok(())
    }
}

fn encode_raw(volts: &[f64], mode: Mode, order: ByteOrder) -> Vec<u8> {
    let codes = |levels: f64| {
        volts.iter().map(move |v| (v / SUPPLY * levels).round().clamp(0.0, levels - 1.0))
    };
    if mode == Mode::Raw {
        codes(16384.0).flat_map(|code| order.write(code as u16)).collect()
    } else {
        codes(256.0).map(|code| code as u8).collect()
    }
}

struct Firmware {
    front: Front,
    order: ByteOrder,
}

impl Twin for Firmware {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        if deck.settings.mode == Mode::Atc {
            let counts = board::counts(deck, std::slice::from_mut(&mut self.front))?;
            return Some(vec![(Role::Atc, counts)]);
        }
        let volts: Vec<f64> = deck.take()?.iter().map(|&v| self.front.amplify(v)).collect();
        Some(vec![(Role::Emg, encode_raw(&volts, deck.settings.mode, self.order))])
    }

    fn write(&mut self, deck: &mut Deck, role: Role, bytes: &[u8]) -> Option<Sent> {
        match (role, bytes) {
            (Role::Gain, &[gain @ 1..=HIGHEST_GAIN]) => self.front.gain = gain,
            (Role::Threshold, &[a, b]) => {
                self.front.threshold =
                    f64::from(self.order.read([a, b]) & 0x0FFF) * SUPPLY / 4096.0;
            }
            _ if board::asks_to_calibrate(deck, role, bytes) => {
                let own_rate = (deck.settings.mode != Mode::Atc).then_some(deck.tracks[0].fs);
                let found = board::search(deck, 0, &mut self.front, deck.raw_fs().or(own_rate));
                board::report_search(deck, found);
            }
            _ => {}
        }
        None
    }

    fn read(&mut self, deck: &mut Deck, role: Role) -> Option<Vec<u8>> {
        match role {
            Role::Gain => Some(vec![self.front.gain]),
            Role::Threshold => Some(self.order.write(threshold_code(self.front.threshold)).into()),
            _ => (role == Role::Status).then(|| deck.status()),
        }
    }
}
