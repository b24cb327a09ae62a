//! The Myo: two samples of eight channels in a notification, on four characteristics in turn.

use super::Decoder;
use crate::Result;
use crate::device::{Block, Cause, Role};

/// Counts in one unit of the quaternion, in one g, and in one degree a second.
const SCALES: [f64; 10] =
    [16384.0, 16384.0, 16384.0, 16384.0, 2048.0, 2048.0, 2048.0, 16.0, 16.0, 16.0];

#[derive(Default)]
pub struct Myo {
    /// The last packet's turn, and its bytes.
    last: Option<(usize, [u8; 16])>,
}

impl Decoder for Myo {
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        if role == Role::Imu {
            match bytes.as_chunks::<2>() {
                (words, []) if words.len() == SCALES.len() => {
                    let values = words
                        .iter()
                        .zip(SCALES)
                        .map(|(&w, scale)| f64::from(i16::from_le_bytes(w)) / scale);
                    out[1].values.extend(values);
                }
                _ => out[1].spoiled(1),
            }
            return Ok(());
        }
        let expected = self.last.map_or(0, |(turn, _)| (turn + 1) % 4);
        // A capture that does not name the characteristic is taken to be whole.
        let turn = match Role::TURNS.iter().position(|&turn| turn == role) {
            Some(turn) => turn,
            None if role == Role::Emg => expected,
            None => return Ok(()),
        };
        let packet = <[u8; 16]>::try_from(bytes);
        if packet.is_ok_and(|packet| self.last == Some((turn, packet))) {
            out[0].note(Cause::Repeated, 1);
            return Ok(());
        }
        let lost = self.last.map_or(0, |_| (turn + 4 - expected) % 4);
        out[0].gap(Cause::Lost, lost, 2 * lost);
        match packet {
            Ok(packet) => out[0].values.extend(packet.map(|byte| f64::from(byte as i8))),
            Err(_) => out[0].spoiled(2),
        }
        self.last = Some((turn, packet.unwrap_or_default()));
        Ok(())
    }
}

pub fn encode_emg(counts: &[f64]) -> Vec<u8> {
    counts.iter().map(|count| count.round() as i8 as u8).collect()
}

pub fn encode_imu(row: &[f64]) -> Vec<u8> {
    row.iter()
        .zip(SCALES)
        .flat_map(|(v, scale)| ((v * scale).round() as i16).to_le_bytes())
        .collect()
}
