//! The virtual armband's radio, which is the ring's master.

use super::ring::{BOARDS, Command, EVERY, Ring};
use crate::device::Role;
use crate::device::drivers::board;
use crate::device::simulated::{Deck, Sent, Twin};

/// The one opcode that the thesis gives: "set a gain".
const SET_GAIN: u8 = 0x90;
/// A message's address, length, target and command come before what it carries.
const HEADER: usize = 4;

impl Ring {
    /// What the boards appended to each message. If none returns, an error follows the timeout.
    fn ask(&mut self, deck: &mut Deck, target: u8, command: Command, given: &[u8]) -> Vec<Vec<u8>> {
        let gesture = command == Command::AtcWindow && deck.subscribed.contains(&Role::Gesture);
        let returned = self.circulate(target, command, given, gesture);
        if returned.is_empty() {
            deck.report("hardware_error", command.timeout());
        }
        returned.iter().map(|message| message[HEADER + given.len()..].to_vec()).collect()
    }

    fn calibrate(&mut self, deck: &mut Deck) {
        for (channel, front) in self.fronts.iter_mut().enumerate() {
            self.searched[channel] = board::search(deck, channel, front, deck.raw_fs());
        }
        if let Some(results) = self.ask(deck, EVERY, Command::AutoThreshold, &[]).first() {
            board::report_search(deck, !results.contains(&0));
        }
    }
}

impl Twin for Ring {
    /// The counts go out with the master's first.
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        self.counts = board::counts(deck, &mut self.fronts)?.try_into().ok()?;
        let [atc, gesture] = [Role::Atc, Role::Gesture].map(|role| deck.subscribed.contains(&role));
        let mut returned = self.ask(deck, EVERY, Command::AtcWindow, &[]);
        if let Some(counts) = returned.first_mut() {
            counts.rotate_right(usize::from(!gesture));
        }
        for bytes in returned.iter_mut().filter(|_| atc && gesture) {
            bytes.insert(if deck.settings.number_first { 0 } else { bytes.len() }, deck.sent as u8);
        }
        Some([Role::Atc, Role::Gesture].into_iter().zip(returned).collect())
    }

    fn subscribed(&mut self, deck: &mut Deck, role: Role) {
        let command = match deck.subscribed.iter().any(|&role| role != Role::Status) {
            _ if role == Role::Status => Command::Null,
            true => Command::StartAtc,
            false => Command::StopAtc,
        };
        self.ask(deck, EVERY, command, &[]);
    }

    fn write(&mut self, deck: &mut Deck, role: Role, bytes: &[u8]) -> Option<Sent> {
        match (role, bytes) {
            (Role::Gain, _) => {
                for (id, &gain) in (1..=BOARDS as u8).zip(bytes) {
                    self.ask(deck, id, Command::SetGain, &[gain]);
                }
            }
            (Role::Command, &[SET_GAIN, id, gain]) => {
                self.ask(deck, id, Command::SetGain, &[gain]);
            }
            _ if board::asks_to_calibrate(deck, role, bytes) => self.calibrate(deck),
            _ => {}
        }
        None
    }

    fn read(&mut self, deck: &mut Deck, role: Role) -> Option<Vec<u8>> {
        let command = match role {
            Role::Gain => Command::RequestGain,
            Role::Id => Command::RequestIds,
            _ => return (role == Role::Status).then(|| deck.status()),
        };
        let returned = self.circulate(EVERY, command, &[], false);
        Some(returned.first().map_or(vec![0; BOARDS], |message| message[HEADER..].to_vec()))
    }
}
