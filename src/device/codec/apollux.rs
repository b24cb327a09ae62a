//! The Apollux: a count for each window, or raw samples. No packet has a counter.

use super::Decoder;
use crate::atc::SUPPLY;
use crate::device::{Block, ByteOrder, Cause, Mode, Role, Settings};
use crate::{Error, Result};

pub struct Apollux {
    mode: Mode,
    order: Option<ByteOrder>,
    last: Vec<u8>,
}

impl Apollux {
    pub fn new(settings: &Settings) -> Self {
        Self { mode: settings.mode, order: settings.byte_order, last: Vec::new() }
    }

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

impl Decoder for Apollux {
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

pub fn encode_raw(volts: &[f64], mode: Mode, order: ByteOrder) -> Vec<u8> {
    let codes = |levels: f64| {
        volts.iter().map(move |v| (v / SUPPLY * levels).round().clamp(0.0, levels - 1.0))
    };
    if mode == Mode::Raw {
        codes(16384.0).flat_map(|code| order.write(code as u16)).collect()
    } else {
        codes(256.0).map(|code| code as u8).collect()
    }
}
