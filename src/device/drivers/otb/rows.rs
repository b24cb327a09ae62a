//! Rows with no header. Only the counter shows where one starts, and whether any is missing.

use crate::device::drivers::Decoder;
use crate::device::simulated::{Deck, Sent, Twin};
use crate::device::{Block, ByteOrder, Cause, Group, Role, Track};
use crate::{Error, Result};

const CYCLE: usize = 1 << 16;
const QUATERNION_ONE: f64 = 16_384.0;
/// Rows that must count up, one after another, to show where rows start. A quiet channel does so by
/// chance about once in ten samples.
const CONFIRMING: usize = 8;
/// After a jump of the counter in rows that are otherwise in place, fewer are enough.
const CONFIRMING_A_JUMP: usize = 3;
/// A counter that goes back by up to this many rows repeats them.
const MOST_REPEATED: usize = 1024;
/// So many rows' worth of bytes with no counter in them are no stream of this device.
const MOST_SKIPPED: usize = 200;

/// What a row holds besides its EMG. Places count from the end of the EMG.
#[derive(Clone, Copy, Debug)]
pub enum Extra {
    /// So many inputs, at once after the EMG, with the millivolts of a step.
    Auxiliary(usize, f64),
    Quaternion(usize),
    /// A trigger that is a channel's top bit, and one that is a whole channel.
    TopBit(usize),
    Trigger(usize),
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub fs: f64,
    pub channels: usize,
    /// The millivolts of one step of EMG.
    pub step: f64,
    /// The values in a row, and how many of them follow the counter.
    pub width: usize,
    pub after_counter: usize,
    pub order: ByteOrder,
    pub extras: Vec<Extra>,
    /// Another width that is read the same way.
    pub also_wide: Option<usize>,
    /// The width of a model that takes the same command, and its name.
    pub sibling: Option<(usize, &'static str)>,
}

impl Layout {
    pub fn new(fs: f64, channels: usize, step: f64, others: usize) -> Self {
        Self { fs, channels, step, width: channels + others, ..Self::default() }
    }

    pub fn track(&self) -> Track {
        let group = |extra: &Extra| match *extra {
            Extra::Auxiliary(count, _) => {
                let channels = (1..=count).map(|input| format!("aux{input}")).collect();
                Group { kind: "analog", channels, unit: Some("mV") }
            }
            Extra::Quaternion(_) => Group::named("orientation", None, &["w", "x", "y", "z"]),
            Extra::TopBit(_) | Extra::Trigger(_) => Group::named("trigger", None, &["trigger"]),
        };
        let mut groups = vec![Group::numbered("emg", Some("mV"), self.channels)];
        groups.extend(self.extras.iter().map(group));
        Track { cycle: CYCLE, ..Track::new(self.fs, 1, groups) }
    }

    fn decode(&self, row: &[u8], out: &mut Vec<f64>) {
        let (emg, others) = row.as_chunks::<2>().0.split_at(self.channels);
        let signed = |word: &[u8; 2]| f64::from(self.order.read(*word) as i16);
        out.extend(emg.iter().map(|word| signed(word) * self.step));
        for extra in &self.extras {
            match *extra {
                Extra::Auxiliary(count, step) => {
                    out.extend(others[..count].iter().map(|word| signed(word) * step));
                }
                Extra::Quaternion(at) => {
                    out.extend(others[at..at + 4].iter().map(|word| signed(word) / QUATERNION_ONE));
                }
                Extra::TopBit(at) => out.push(f64::from(self.order.read(others[at]) >> 15)),
                Extra::Trigger(at) => out.push(f64::from(self.order.read(others[at]) != 0)),
            }
        }
    }

    /// The counter of the `n`th row of this width, once that row is whole.
    fn counter(&self, bytes: &[u8], width: usize, n: usize) -> Option<u16> {
        let row = bytes.get(2 * width * n..2 * width * (n + 1))?.as_chunks::<2>().0;
        Some(self.order.read(row[width - 1 - self.after_counter]))
    }

    /// Whether so many rows of this width count up. `None` until enough have come to tell.
    fn counts_up(&self, bytes: &[u8], width: usize, rows: usize) -> Option<bool> {
        let first = self.counter(bytes, width, 0)?;
        for n in 1..rows {
            if self.counter(bytes, width, n)? != first.wrapping_add(n as u16) {
                return Some(false);
            }
        }
        Some(true)
    }
}

pub struct Rows {
    layout: Layout,
    pending: Vec<u8>,
    /// The counter of the last row, and the bytes passed over since.
    last: Option<u16>,
    skipped: usize,
}

impl Rows {
    pub fn new(layout: Layout) -> Self {
        Self { layout, pending: Vec::new(), last: None, skipped: 0 }
    }

    /// Settles the width, at the start of the stream.
    fn starts_stream(&mut self, bytes: &[u8]) -> Result<Option<bool>> {
        let layout = &mut self.layout;
        let found = layout.counts_up(bytes, layout.width, CONFIRMING);
        let other = layout.also_wide.or(layout.sibling.map(|(width, _)| width));
        let Some(other) = other.filter(|_| found == Some(false)) else { return Ok(found) };
        let found = layout.counts_up(bytes, other, CONFIRMING);
        if let (Some(true), Some((_, name))) = (found, layout.sibling) {
            return Err(Error::Device(format!(
                "its rows have {other} values, not {}: it is another model. Open it as \"{name}\"",
                layout.width
            )));
        }
        layout.width = if found == Some(true) { other } else { layout.width };
        Ok(found)
    }

    /// Whether a row starts here. `None` until more bytes come.
    fn starts_row(&mut self, bytes: &[u8]) -> Result<Option<bool>> {
        let Some(last) = self.last else { return self.starts_stream(bytes) };
        let (layout, width) = (&self.layout, self.layout.width);
        Ok(layout.counter(bytes, width, 0).and_then(|counter| match self.skipped {
            0 if counter == last.wrapping_add(1) => Some(true),
            0 => layout.counts_up(bytes, width, CONFIRMING_A_JUMP),
            _ => layout.counts_up(bytes, width, CONFIRMING),
        }))
    }

    fn scan(&mut self, bytes: &[u8], out: &mut Block) -> Result<usize> {
        let mut at = 0;
        while let Some(starts) = self.starts_row(&bytes[at..])? {
            let size = 2 * self.layout.width;
            if !starts {
                (self.skipped, at) = (self.skipped + 1, at + 1);
                if self.skipped > MOST_SKIPPED * size {
                    let why = "bytes come, but no channel of them counts up: it is another device, \
                               or another program has set it up. Switch it off and on";
                    return Err(Error::Device(why.into()));
                }
                continue;
            }
            let row = &bytes[at..at + size];
            let counter = self.layout.counter(row, self.layout.width, 0).unwrap_or(0);
            let skipped = std::mem::take(&mut self.skipped);
            let lost = self.last.map_or(0, |last| counter.wrapping_sub(last).wrapping_sub(1));
            let lost = usize::from(lost);
            at += size;
            if lost >= CYCLE - MOST_REPEATED {
                // The whole run is passed over, since its last rows have none after them to confirm.
                let repeated = (CYCLE - lost).min((bytes.len() - at) / size + 1);
                let ends_run = |n: usize| self.layout.counter(&bytes[at - size..], size / 2, n);
                let run = (0..repeated)
                    .take_while(|&n| ends_run(n) == Some(counter.wrapping_add(n as u16)));
                let run = run.count();
                out.note(Cause::Repeated, run);
                at += (run - 1) * size;
                continue;
            }
            out.note(Cause::Damaged, self.last.map_or(0, |_| skipped.div_ceil(size)));
            // A link that is silent for half a cycle has been given up. So this counter has started
            // again, and one empty row marks the break.
            let lost = if lost < CYCLE / 2 { lost } else { 1 };
            out.gap(Cause::Lost, lost, lost);
            self.layout.decode(row, &mut out.values);
            self.last = Some(counter);
        }
        Ok(at)
    }
}

impl Decoder for Rows {
    fn push(&mut self, _: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend_from_slice(bytes);
        let done = self.scan(&pending, &mut out[0])?;
        pending.drain(..done);
        self.pending = pending;
        Ok(())
    }
}

/// A virtual amplifier. It starts at exactly the command that its settings call for.
pub struct Sender {
    pub layout: Layout,
    pub start: Vec<u8>,
}

impl Twin for Sender {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let Layout { channels, step, width, after_counter, order, .. } = self.layout;
        let mut words = Vec::with_capacity(deck.burst * width);
        let first = deck.sent * deck.burst as u64;
        for (row, number) in deck.take()?.chunks_exact(channels).zip(first..) {
            let end = words.len() + width;
            words.extend(row.iter().map(|value| order.write((value / step).round() as i16 as u16)));
            words.resize(end, [0; 2]);
            words[end - 1 - after_counter] = order.write(number as u16);
        }
        Some(vec![(Role::Line, words.into_flattened())])
    }

    fn write(&mut self, deck: &mut Deck, _: Role, bytes: &[u8]) -> Option<Sent> {
        deck.switch(bytes.ends_with(&self.start));
        None
    }

    fn disconnect(&mut self, deck: &mut Deck) {
        deck.switch(false);
    }
}
