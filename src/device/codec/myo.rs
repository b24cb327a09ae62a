//! The Myo: two samples of eight channels in a notification, on four characteristics in turn.

use super::Decoder;
use crate::Result;
use crate::device::{Block, Cause, Role};

/// Counts in one unit of the quaternion, in one g, and in one degree a second.
const SCALES: [f64; 10] =
    [16384.0, 16384.0, 16384.0, 16384.0, 2048.0, 2048.0, 2048.0, 16.0, 16.0, 16.0];

const TURNS: usize = Role::TURNS.len();

/// One notification of EMG. It has no bytes if it came with the wrong length.
#[derive(Clone, Copy, PartialEq)]
struct Notification {
    turn: usize,
    bytes: Option<[u8; 16]>,
}

impl Notification {
    /// How many turns after `earlier` this one comes, from 0 to 3.
    fn turns_after(&self, earlier: usize) -> usize {
        (self.turn + TURNS - earlier) % TURNS
    }
}

/// A computer can deliver two neighbouring notifications swapped, since each characteristic has a
/// queue of its own. So one that comes out of turn waits for the next two, which tell a swap from
/// a loss.
#[derive(Default)]
pub struct Myo {
    /// The turn that is due, once a notification has been placed.
    due: Option<usize>,
    waiting: Vec<Notification>,
    latest: Option<Notification>,
}

impl Myo {
    /// Whether the first two that wait came swapped. `None` until enough have come to tell.
    fn is_swapped(&self, is_last: bool) -> Option<bool> {
        let first = self.waiting[0];
        let before = (first.turn + TURNS - 1) % TURNS;
        if self.due.is_some_and(|due| due != before) {
            return Some(false);
        }
        match self.waiting[1..] {
            [second, ..] if second.turn != before => Some(false),
            // The third follows the first, or is itself the early one of another swapped pair.
            [_, third, ..] => Some(matches!(third.turns_after(first.turn), 1 | 2)),
            [_] => is_last.then_some(true),
            [] => is_last.then_some(false),
        }
    }

    fn place_waiting(&mut self, is_last: bool, out: &mut Block) {
        while !self.waiting.is_empty() {
            let Some(is_swapped) = self.is_swapped(is_last) else { return };
            let next = self.waiting.remove(usize::from(is_swapped));
            let lost = self.due.map_or(0, |due| next.turns_after(due));
            out.gap(Cause::Lost, lost, 2 * lost);
            match next.bytes {
                Some(bytes) => out.values.extend(bytes.map(|byte| f64::from(byte as i8))),
                None => out.spoiled(2),
            }
            self.due = Some((next.turn + 1) % TURNS);
        }
    }
}

fn decode_imu(bytes: &[u8], out: &mut Block) {
    match bytes.as_chunks::<2>() {
        (words, []) if words.len() == SCALES.len() => {
            let counts = words.iter().map(|&word| f64::from(i16::from_le_bytes(word)));
            out.values.extend(counts.zip(SCALES).map(|(count, scale)| count / scale));
        }
        _ => out.spoiled(1),
    }
}

impl Decoder for Myo {
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        let turn = match Role::TURNS.iter().position(|&turn| turn == role) {
            Some(turn) => turn,
            // A capture that does not name the characteristic is taken to be whole.
            None if role == Role::Emg => self.latest.map_or(0, |latest| (latest.turn + 1) % TURNS),
            None => {
                if role == Role::Imu {
                    decode_imu(bytes, &mut out[1]);
                }
                return Ok(());
            }
        };
        let notification = Notification { turn, bytes: bytes.try_into().ok() };
        if notification.bytes.is_some() && self.latest == Some(notification) {
            out[0].note(Cause::Repeated, 1);
            return Ok(());
        }
        self.latest = Some(notification);
        self.waiting.push(notification);
        self.place_waiting(false, &mut out[0]);
        Ok(())
    }

    fn flush(&mut self, out: &mut [Block]) {
        self.place_waiting(true, &mut out[0]);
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
