//! ScienceMode2's frames and numbers.

use crate::Result;
use crate::error::ensure;

const START: u8 = 0xF0;
const STOP: u8 = 0x0F;
const ESCAPE: u8 = 0x81;
const KEY: u8 = 0x55;

pub const BAUD: u32 = 460_800;
/// Seconds without a valid packet after which the device stops, and starts over.
pub const WATCHDOG: f64 = 1.2;

/// A command's ack has the next number.
pub mod command {
    pub const INIT: u8 = 1;
    pub const INIT_ACK: u8 = 2;
    pub const UNKNOWN: u8 = 3;
    pub const WATCHDOG: u8 = 4;
    pub const GET_MODE: u8 = 10;
    pub const INIT_LIST: u8 = 30;
    pub const START_LIST: u8 = 32;
    pub const STOP_LIST: u8 = 34;
    pub const SINGLE_PULSE: u8 = 36;
    pub const ERROR: u8 = 38;
}

pub mod result {
    pub const DONE: u8 = 0;
    pub const TRANSFER: u8 = 0xFF;
    pub const PARAMETER: u8 = 0xFE;
    pub const WRONG_MODE: u8 = 0xFD;
    pub const WRONG_VERSION: u8 = 0xFB;
    pub const BUSY: u8 = 0xF8;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub number: u8,
    pub command: u8,
    pub payload: Vec<u8>,
    /// Whether its length and checksum are right.
    pub intact: bool,
}

fn crc(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| crc << 1 ^ if crc & 0x80 == 0 { 0 } else { 0x07 };
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

pub fn encode(number: u8, command: u8, payload: &[u8]) -> Result<Vec<u8>> {
    ensure!(payload.len() <= 60, "a payload has at most 60 bytes, not {}", payload.len());
    Ok(frame(number, command, payload))
}

/// Builds a frame, for a payload that is known to be short.
pub(super) fn frame(number: u8, command: u8, payload: &[u8]) -> Vec<u8> {
    let mut body = Vec::new();
    for &byte in [number, command].iter().chain(payload) {
        match byte {
            START | STOP | ESCAPE => body.extend([ESCAPE, byte ^ KEY]),
            _ => body.push(byte),
        }
    }
    [&[START, ESCAPE, crc(&body) ^ KEY, ESCAPE, body.len() as u8 ^ KEY], &body[..], &[STOP]]
        .concat()
}

/// Finds frames in bytes that come in any pieces. The byte after an escape is always data.
#[derive(Default)]
pub struct Reader {
    /// What has come since a start byte, if one has.
    inside: Option<Vec<u8>>,
    escaped: bool,
}

fn parse(wire: &[u8]) -> Option<Frame> {
    let (&[ESCAPE, check, ESCAPE, length], body) = wire.split_first_chunk()? else { return None };
    let mut bytes = body.iter();
    let mut next = || match *bytes.next()? {
        ESCAPE => Some(bytes.next()? ^ KEY),
        byte => Some(byte),
    };
    let (number, command) = (next()?, next()?);
    let intact = check ^ KEY == crc(body) && usize::from(length ^ KEY) == body.len();
    Some(Frame { number, command, payload: std::iter::from_fn(next).collect(), intact })
}

impl Reader {
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Frame> {
        let mut frames = Vec::new();
        for &byte in bytes {
            match (byte, self.escaped, &mut self.inside) {
                (START, false, _) => self.inside = Some(Vec::new()),
                (STOP, false, _) => frames.extend(self.inside.take().and_then(|wire| parse(&wire))),
                (_, _, Some(wire)) if wire.len() < 130 => wire.push(byte),
                _ => self.inside = None,
            }
            self.escaped = !self.escaped && byte == ESCAPE && self.inside.is_some();
        }
        frames
    }
}
