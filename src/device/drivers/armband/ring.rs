//! The armband's seven boards and the I2C ring between them (ATC thesis, Table 6.4).
//!
//! A message is the address, a length, the target, the command and what the boards have appended.
//! The master comes first and the predictor last.

use crate::device::simulated::Front;
use crate::numeric::argmax;

pub const BOARDS: usize = 7;
pub const EVERY: u8 = 0xFF;
const ADDRESS: u8 = 0x41;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Null,
    RequestIds,
    RequestGain,
    SetGain,
    AutoThreshold,
    StartAtc,
    AtcWindow,
    StopAtc,
    Predict,
}

impl Command {
    /// How long the master waits for it to come back, in seconds.
    pub fn timeout(self) -> f64 {
        if self == Self::AutoThreshold { 30.0 } else { 5.0 }
    }
}

pub struct Ring {
    pub fronts: [Front; BOARDS],
    /// Each board's count in the window that is ending.
    pub counts: [u8; BOARDS],
    /// What each board's threshold search would end in.
    pub searched: [bool; BOARDS],
    counting: bool,
    failed: Option<usize>,
}

/// A stand-in for the trained network: 0 when idle, else the number of the busiest channel.
fn predict(counts: &[u8]) -> u8 {
    let energy: u32 = counts.iter().map(|&n| u32::from(n).pow(2)).sum();
    if energy < 25 { 0 } else { 1 + argmax(counts) as u8 }
}

impl Ring {
    pub fn new(failed: Option<usize>) -> Self {
        Self {
            fronts: [Front::new(2); BOARDS],
            counts: [0; BOARDS],
            searched: [true; BOARDS],
            counting: false,
            failed,
        }
    }

    /// What one board does with a message, and appends to it.
    fn act(&mut self, board: usize, message: &mut Vec<u8>, command: Command) {
        if message[2] != EVERY && usize::from(message[2]) != board + 1 {
            return;
        }
        let appended = match command {
            Command::RequestIds => Some(board as u8 + 1),
            Command::RequestGain => Some(self.fronts[board].gain),
            Command::SetGain => {
                let valid = (1..=16).contains(&message[4]);
                self.fronts[board].gain = if valid { message[4] } else { self.fronts[board].gain };
                Some(valid.into())
            }
            Command::AutoThreshold => Some(self.searched[board].into()),
            Command::AtcWindow => Some(if self.counting { self.counts[board] } else { 0 }),
            Command::StartAtc | Command::StopAtc => {
                self.counting = command == Command::StartAtc;
                None
            }
            Command::Null | Command::Predict => None,
        };
        message.extend(appended);
        message[1] = (message.len() - 3) as u8;
    }

    /// Sends a message round, and gives those that come back: none if a board is dead.
    ///
    /// The master acts first, except that it adds its count last where no gesture is wanted. The
    /// predictor tells the two cases apart by the length.
    pub fn circulate(
        &mut self,
        target: u8,
        command: Command,
        given: &[u8],
        gesture: bool,
    ) -> Vec<Vec<u8>> {
        let mut message =
            [&[ADDRESS, given.len() as u8 + 1, target, command as u8], given].concat();
        let master_last = command == Command::AtcWindow && !gesture;
        if !master_last {
            self.act(0, &mut message, command);
        }
        for board in (1..BOARDS).filter(|_| target != 1) {
            if self.failed == Some(board + 1) {
                return Vec::new();
            }
            self.act(board, &mut message, command);
        }
        if command == Command::AtcWindow && message[4..].len() == BOARDS {
            let prediction = vec![ADDRESS, 2, 1, Command::Predict as u8, predict(&message[4..])];
            return vec![message, prediction];
        }
        if master_last {
            self.act(0, &mut message, command);
        }
        vec![message]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_come_back_as_in_the_table() {
        let mut ring = Ring::new(None);
        assert_eq!(ring.circulate(EVERY, Command::Null, &[], false), [[0x41, 1, 0xFF, 0]]);
        assert_eq!(ring.circulate(2, Command::SetGain, &[4], false), [[0x41, 3, 2, 3, 4, 1]]);
        assert_eq!(ring.circulate(3, Command::SetGain, &[17], false), [[0x41, 3, 3, 3, 17, 0]]);
        assert_eq!(
            ring.circulate(EVERY, Command::RequestGain, &[], false)[0][3..],
            [2, 2, 4, 2, 2, 2, 2, 2]
        );
        ring.circulate(EVERY, Command::StartAtc, &[], false);
        ring.counts = [1, 2, 3, 4, 9, 6, 7];
        assert_eq!(
            ring.circulate(EVERY, Command::AtcWindow, &[], false),
            [[0x41, 8, 0xFF, 6, 2, 3, 4, 9, 6, 7, 1]]
        );
        let both = ring.circulate(EVERY, Command::AtcWindow, &[], true);
        assert_eq!((&both[0][4..], &both[1][..]), (&ring.counts[..], &[0x41, 2, 1, 8, 5][..]));
    }

    #[test]
    fn a_dead_board_returns_nothing_but_the_master_still_answers() {
        let mut ring = Ring::new(Some(4));
        assert!(ring.circulate(EVERY, Command::RequestIds, &[], false).is_empty());
        assert!(ring.circulate(2, Command::RequestGain, &[], false).is_empty());
        assert_eq!(ring.circulate(1, Command::RequestGain, &[], false)[0][4..], [2]);
    }
}
