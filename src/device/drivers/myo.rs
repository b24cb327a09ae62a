//! The Myo: two samples of eight channels in a notification, on four characteristics in turn.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::{About, Decoder, Driver, Reach};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::transport::{Link, gatt};
use crate::device::{Block, Cause, Group, Mode, Role, Settings, Track};
use crate::{Job, Result};

/// The first byte of each command, from Thalmic's specification.
const SET_MODE: u8 = 0x01;
const VIBRATE: u8 = 0x03;
const SET_SLEEP: u8 = 0x09;

/// Counts in one unit of the quaternion, in one g, and in one degree a second.
const SCALES: [f64; 10] =
    [16384.0, 16384.0, 16384.0, 16384.0, 2048.0, 2048.0, 2048.0, 16.0, 16.0, 16.0];

const TURNS: usize = Role::TURNS.len();

pub struct Myo;

impl Driver for Myo {
    fn about(&self) -> About {
        About {
            name: "myo",
            title: "Myo",
            reach: Reach::Ble,
            options: &["mode"],
            modes: &[Mode::Filtered, Mode::Raw],
            is_recognised: true,
            ..About::USUAL
        }
    }

    fn tracks(&self, _: &Settings) -> Result<Vec<Track>> {
        let motion = vec![
            Group::named("orientation", None, &["w", "x", "y", "z"]),
            Group::named("acceleration", Some("g"), &["x", "y", "z"]),
            Group::named("gyroscope", Some("deg/s"), &["x", "y", "z"]),
        ];
        let emg = Track::new(200.0, 2, vec![Group::numbered("emg", None, 8)]);
        Ok(vec![Track { cycle: TURNS, ..emg }, Track::new(50.0, 1, motion)])
    }

    fn decoder(&self, _: &Settings) -> Box<dyn Decoder> {
        Box::new(Notifications::default())
    }

    fn streams(&self, _: &Settings) -> Vec<Role> {
        [&Role::TURNS[..], &[Role::Imu]].concat()
    }

    fn packet(&self, _: &Settings) -> Option<(Role, usize)> {
        Some((Role::Emg, 16))
    }

    fn characteristics(&self) -> Option<BTreeMap<Role, Uuid>> {
        let turns = Role::TURNS.into_iter().zip([0x0105, 0x0205, 0x0305, 0x0405].map(gatt::myo));
        let others = [
            (Role::Command, gatt::MYO_COMMAND),
            (Role::Imu, gatt::myo(0x0402)),
            (Role::Battery, gatt::BATTERY),
        ];
        Some(turns.chain(others).collect())
    }

    fn prepare(&self, _: &Settings, link: &mut dyn Link, _: &Job) -> Result<()> {
        link.write(Role::Command, &[SET_SLEEP, 1, 1])
    }

    fn start(&self, settings: &Settings, link: &mut dyn Link) -> Result<()> {
        let emg = if settings.mode == Mode::Raw { 3 } else { 2 };
        link.write(Role::Command, &[SET_MODE, 3, emg, 1, 0])
    }

    fn stop(&self, _: &Settings, link: &mut dyn Link) -> Result<()> {
        let stopped = link.write(Role::Command, &[SET_MODE, 3, 0, 0, 0]);
        stopped.and(link.write(Role::Command, &[SET_SLEEP, 1, 0]))
    }

    fn vibration(&self, length: u8) -> Option<Vec<u8>> {
        Some(vec![VIBRATE, 1, length])
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        let still = vec![1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
        TapeShape { still, ..TapeShape::of(tracks, [-128.0, 127.0]) }
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.switch(false);
        Ok(Box::new(Self))
    }
}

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
struct Notifications {
    /// The turn that is due, once a notification has been placed.
    due: Option<usize>,
    waiting: Vec<Notification>,
    latest: Option<Notification>,
}

impl Notifications {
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

impl Decoder for Notifications {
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

fn encode_emg(counts: &[f64]) -> Vec<u8> {
    counts.iter().map(|count| count.round() as i8 as u8).collect()
}

fn encode_imu(row: &[f64]) -> Vec<u8> {
    row.iter()
        .zip(SCALES)
        .flat_map(|(v, scale)| ((v * scale).round() as i16).to_le_bytes())
        .collect()
}

impl Twin for Myo {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let turn = deck.sent as usize % TURNS;
        let mut packets = vec![(Role::TURNS[turn], encode_emg(&deck.take()?))];
        if turn % 2 == 1 {
            packets.push((Role::Imu, encode_imu(&deck.take_from(1, 1)?)));
        }
        Some(packets)
    }

    fn write(&mut self, deck: &mut Deck, role: Role, bytes: &[u8]) -> Option<Sent> {
        if let (Role::Command, &[SET_MODE, 3, emg, imu, _]) = (role, bytes) {
            deck.on = [emg >= 2, imu == 1 || imu == 3];
        }
        None
    }

    fn read(&mut self, _: &mut Deck, role: Role) -> Option<Vec<u8>> {
        (role == Role::Battery).then(|| vec![100])
    }

    fn disconnect(&mut self, deck: &mut Deck) {
        deck.switch(false);
    }
}
