//! A virtual Control Utility. It refuses every command that would change a setting.

use super::asking::Lines;
use super::{Base, FRAME, SLOTS, auxiliary_width};
use crate::device::Role;
use crate::device::simulated::{Deck, Sent, Twin};

pub struct Utility {
    base: Base,
    commands: Lines,
    /// The rows of motion sent so far.
    moved: usize,
}

/// Rows of this width, with the values in the channels' columns.
fn encode(values: &[f64], channels: &[super::Channel], width: usize) -> Vec<u8> {
    let mut rows = vec![0.0_f32; values.len() / channels.len() * width];
    for (row, samples) in rows.chunks_exact_mut(width).zip(values.chunks_exact(channels.len())) {
        channels
            .iter()
            .zip(samples)
            .for_each(|(channel, &value)| row[channel.column] = value as f32);
    }
    rows.iter().flat_map(|value| value.to_le_bytes()).collect()
}

impl Utility {
    pub fn new(deck: &mut Deck) -> Self {
        let base = Base::of(&deck.settings);
        deck.switch(false);
        deck.burst = ((base.fs * FRAME).round() as usize).max(1);
        Self { base, commands: Lines::default(), moved: 0 }
    }

    fn answer(&self, deck: &mut Deck, command: &str) -> String {
        let words: Vec<&str> = command.split_whitespace().collect();
        let is_paired =
            |slot: &str| slot.parse().is_ok_and(|n| (1..=self.base.emg.len()).contains(&n));
        let answer = match words[..] {
            [order @ ("START" | "STOP")] => {
                deck.switch(order == "START");
                "OK"
            }
            ["QUIT"] => "BYE",
            ["FRAME", "INTERVAL?"] => return deck.period().to_string(),
            ["MAX", "SAMPLES", "EMG?"] => return deck.burst.to_string(),
            ["MAX", "SAMPLES", "AUX?"] => {
                return (self.base.auxiliary_fs * deck.period()).to_string();
            }
            ["BACKWARDS", "COMPATIBILITY?"] => "NO",
            ["UPSAMPLING?"] => "UPSAMPLING ON",
            ["ENDIANNESS?"] => "LITTLE",
            ["SENSOR", slot, "PAIRED?" | "ACTIVE?"] if is_paired(slot) => "YES",
            ["SENSOR", _, "PAIRED?" | "ACTIVE?"] => "NO",
            ["SENSOR", slot, "STARTINDEX?"] => slot,
            ["SENSOR", _, "EMGCHANNELCOUNT?"] => "1",
            ["SENSOR", _, "AUXCHANNELCOUNT?"] => "3",
            ["SENSOR", _, "CHANNEL", "1", "UNITS?"] => "Volts",
            ["SENSOR", _, "CHANNEL", _, "UNITS?"] => "g",
            _ => "INVALID COMMAND",
        };
        answer.into()
    }
}

impl Twin for Utility {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let mut packets = vec![(Role::Emg, encode(&deck.take()?, &self.base.emg, SLOTS))];
        let due =
            ((deck.sent + 1) as f64 * deck.period() * self.base.auxiliary_fs).round() as usize;
        let motion = deck.take_from(1, due - std::mem::replace(&mut self.moved, due))?;
        let width = SLOTS * auxiliary_width(&deck.settings);
        packets.push((Role::Imu, encode(&motion, &self.base.auxiliary, width)));
        Some(packets)
    }

    fn write(&mut self, deck: &mut Deck, _: Role, bytes: &[u8]) -> Option<Sent> {
        self.commands.push(bytes);
        let mut answers = String::new();
        while let Ok(Some(command)) = self.commands.next() {
            answers += &self.answer(deck, &command);
            answers += "\r\n\r\n";
        }
        (!answers.is_empty()).then(|| (Role::Command, answers.into_bytes()))
    }

    fn disconnect(&mut self, deck: &mut Deck) {
        self.commands = Lines::default();
        deck.switch(false);
    }
}
