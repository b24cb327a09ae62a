//! The armband's packets: seven counts, a gesture, or both with a packet number that pairs them.

use crate::Result;
use crate::device::drivers::Decoder;
use crate::device::{Block, Cause, Mode, Role, Settings};
use crate::error::ensure;

const COUNTS: usize = 7;

/// One numbered packet: which columns it fills, and with what.
#[derive(Clone, Copy)]
struct Part {
    number: u8,
    gesture: bool,
    values: [u8; COUNTS],
}

/// The window that is being put together.
struct Window {
    number: u8,
    /// The counts, then the gesture.
    values: [f64; COUNTS + 1],
    given: bool,
}

pub struct Windows {
    mode: Mode,
    number_first: bool,
    window: Option<Window>,
    /// A packet whose number jumped, until the next shows whether the number was true.
    doubted: Option<Part>,
    /// Of the first numbered packets, how many there were and how many followed the one before.
    seen: (usize, usize),
}

impl Windows {
    pub fn new(settings: &Settings) -> Self {
        let &Settings { mode, number_first, .. } = settings;
        Self { mode, number_first, window: None, doubted: None, seen: (0, 0) }
    }

    fn columns(&self) -> std::ops::Range<usize> {
        match self.mode {
            Mode::Gesture => COUNTS..COUNTS + 1,
            Mode::Both => 0..COUNTS + 1,
            _ => 0..COUNTS,
        }
    }

    /// Gives out the window, with NaN for a half that never came.
    fn close(&mut self, out: &mut Block) {
        let columns = self.columns();
        if let Some(window) = self.window.as_mut().filter(|window| !window.given) {
            let values = &window.values[columns];
            out.note(Cause::Lost, usize::from(values.iter().any(|v| v.is_nan())));
            out.values.extend(values);
            window.given = true;
        }
    }

    fn place(&mut self, part: Part, out: &mut Block) {
        let step = self.window.as_ref().map_or(1, |window| part.number.wrapping_sub(window.number));
        if step > 0 {
            self.close(out);
            out.gap(Cause::Lost, usize::from(step) - 1, usize::from(step) - 1);
            self.window = None;
        }
        let columns = self.columns();
        let empty = Window { number: part.number, values: [f64::NAN; COUNTS + 1], given: false };
        let window = self.window.get_or_insert(empty);
        let places = &mut window.values[if part.gesture { COUNTS..COUNTS + 1 } else { 0..COUNTS }];
        if !places[0].is_nan() {
            return out.note(Cause::Repeated, 1);
        }
        places.iter_mut().zip(part.values).for_each(|(to, value)| *to = value.into());
        if window.values[columns].iter().all(|v| !v.is_nan()) {
            self.close(out);
        }
    }

    fn numbered(&mut self, part: Part, out: &mut Block) -> Result<()> {
        let step = self.window.as_ref().map_or(1, |window| part.number.wrapping_sub(window.number));
        if let Some(doubted) = self.doubted.take() {
            if part.number.wrapping_sub(doubted.number) <= step.saturating_sub(2).min(3) && step > 1
            {
                self.place(doubted, out);
                self.place(part, out);
                return Ok(());
            }
            out.note(Cause::Damaged, 1);
        }
        self.seen = (self.seen.0 + 1, self.seen.1 + usize::from(step == 1));
        ensure!(
            self.seen.0 != 40 || self.seen.1 >= 8,
            "the packets' {} byte does not count up; set packet_number=\"{}\"",
            if self.number_first { "first" } else { "last" },
            if self.number_first { "last" } else { "first" }
        );
        if step > 250 {
            // Just behind: this number or the last was damaged. So long a loss shows in the times.
            out.note(Cause::Damaged, 1);
        } else if step > 1 {
            self.doubted = Some(part);
        } else {
            self.place(part, out);
        }
        Ok(())
    }
}

impl Decoder for Windows {
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        let (gesture, size) = match (role, self.mode) {
            (Role::Atc, Mode::Atc | Mode::Both) => (false, COUNTS),
            (Role::Gesture, Mode::Gesture | Mode::Both) => (true, 1),
            _ => return Ok(()),
        };
        if bytes.len() == size + 1 {
            let (number, payload) = if self.number_first {
                (bytes[0], &bytes[1..])
            } else {
                (bytes[size], &bytes[..size])
            };
            let mut values = [0; COUNTS];
            values[..size].copy_from_slice(payload);
            return self.numbered(Part { number, gesture, values }, &mut out[0]);
        }
        // With both streams, packets lack a number only until the second is subscribed.
        match (self.mode == Mode::Both, bytes.len() == size) {
            (true, _) => out[0].note(Cause::Damaged, usize::from(self.window.is_some())),
            (false, whole) => {
                if whole {
                    out[0].values.extend(bytes.iter().map(|&byte| f64::from(byte)));
                } else {
                    out[0].spoiled(1);
                }
                if let Some(window) = &mut self.window {
                    window.number = window.number.wrapping_add(1);
                }
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut [Block]) {
        if let Some(doubted) = self.doubted.take() {
            self.place(doubted, &mut out[0]);
        }
        self.close(&mut out[0]);
    }
}
