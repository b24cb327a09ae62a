//! Rows of 32-bit floats, with no header, counter or checksum.
//!
//! So nothing on the wire shows a wrong port, column or rate. They are checked by what they cause.

use super::asking::{Lines, REFUSALS};
use super::{Base, FRAME, SLOTS, auxiliary_width};
use crate::device::drivers::Decoder;
use crate::device::{Block, ByteOrder, Mode, Role, Settings};
use crate::{Error, Result};

/// No sensor gives nearly this many volts. Bytes that are out of step often do.
const ABSURD: f32 = 100.0;
/// The columns are checked in each stretch of this many seconds, and silence once, after the second.
const COLUMNS_EVERY: f64 = 0.2;
const SILENCE_AFTER: f64 = 3.0;
/// The samples in a frame at each rate that a base has.
const KNOWN_SAMPLES: [f64; 8] = [15.0, 17.0, 26.0, 27.0, 29.0, 30.0, 54.0, 59.0];
/// The rate is measured over a short and a long span of seconds. Each notices a rate that is off by
/// its share, and the nearest two rates differ by 3.4%.
const SPANS: [(f64, f64); 2] = [(0.6, 0.12), (3.0, 0.025)];
/// The motion's rows are counted beside the EMG's, and may be off by this share.
const MOTION_OFF: f64 = 0.3;
/// Rows that come this many times too fast are being replayed.
const REPLAYED: f64 = 2.5;

struct Port {
    width: usize,
    columns: Vec<usize>,
    pending: Vec<u8>,
}

impl Port {
    /// The whole rows so far, with every column.
    fn rows(&mut self, bytes: &[u8], order: ByteOrder) -> Vec<f32> {
        self.pending.extend(bytes);
        let whole = self.pending.len() - self.pending.len() % (size_of::<f32>() * self.width);
        let read = if order == ByteOrder::Big { f32::from_be_bytes } else { f32::from_le_bytes };
        let values = self.pending[..whole].as_chunks().0.iter().map(|&value| read(value)).collect();
        self.pending.drain(..whole);
        values
    }

    fn pick(&self, rows: &[f32], out: &mut Block) {
        for row in rows.chunks_exact(self.width) {
            out.values.extend(self.columns.iter().map(|&column| f64::from(row[column])));
        }
    }
}

/// Measures the rate over one span after another.
#[derive(Clone, Copy, Default)]
struct Stopwatch {
    /// The time and the rows at which this span began, and the last span's rate.
    began: Option<(f64, usize)>,
    last_rate: f64,
}

impl Stopwatch {
    /// The rate, where two spans in a row agree on it. A stall makes them differ.
    fn lap(&mut self, time: f64, rows: usize, (span, off): (f64, f64)) -> Option<f64> {
        let (then, before) = *self.began.get_or_insert((time, rows));
        if time - then < span {
            return None;
        }
        let rate = (rows - before) as f64 / (time - then);
        let earlier = std::mem::replace(&mut self.last_rate, rate);
        self.began = Some((time, rows));
        ((rate / earlier - 1.0).abs() < off / 2.0).then_some((rate + earlier) / 2.0)
    }
}

pub struct Rows {
    ports: [Port; 2],
    base: Base,
    other_mode: &'static str,
    replies: Lines,
    /// The rows of EMG and of motion so far.
    count: usize,
    moved: usize,
    /// Whether each column has held anything but zero in this stretch, and whether any ever has.
    is_alive: [bool; SLOTS],
    was_alive: bool,
    stopwatches: [Stopwatch; 2],
    is_rate_confirmed: bool,
}

impl Rows {
    pub fn new(settings: &Settings) -> Self {
        let base = Base::of(settings);
        let port = |(width, channels): (usize, &Vec<super::Channel>)| Port {
            width,
            columns: channels.iter().map(|channel| channel.column).collect(),
            pending: Vec::new(),
        };
        Self {
            ports: [(SLOTS, &base.emg), (SLOTS * auxiliary_width(settings), &base.auxiliary)]
                .map(port),
            other_mode: if settings.mode == Mode::Legacy { "avanti" } else { "legacy" },
            replies: Lines::default(),
            count: 0,
            moved: 0,
            was_alive: false,
            is_alive: [false; SLOTS],
            stopwatches: Default::default(),
            is_rate_confirmed: false,
            base,
        }
    }

    fn check(&mut self, rows: &[f32]) -> Result<()> {
        let seconds_before = self.count as f64 / self.base.fs;
        self.count += rows.len() / SLOTS;
        for (value, column) in rows.iter().zip((0..SLOTS).cycle()) {
            self.is_alive[column] |= *value != 0.0;
        }
        let passes =
            |limit: f64| seconds_before < limit && limit <= self.count as f64 / self.base.fs;
        let stretch = |seconds: f64| (seconds / COLUMNS_EVERY) as u64;
        let ends_stretch = stretch(seconds_before) < stretch(self.count as f64 / self.base.fs);
        self.was_alive |= self.is_alive.contains(&true);
        let ours = &self.ports[0].columns;
        let has_stranger =
            (0..SLOTS).any(|column| self.is_alive[column] && !ours.contains(&column));
        let why = if rows.iter().any(|value| value.abs() > ABSURD) {
            "its rows are not volts: they are out of step, or another program's. Restart the \
             Control Utility"
                .into()
        } else if ends_stretch && has_stranger && ours.iter().any(|&c| !self.is_alive[c]) {
            "its signal is in other columns than it says. Pair the sensors from slot 1 on".into()
        } else if passes(SILENCE_AFTER) && !self.was_alive {
            format!(
                "it sends only zeros. Switch the sensors on, or try mode=\"{}\"",
                self.other_mode
            )
        } else {
            self.is_alive = self.is_alive.map(|is_alive| is_alive && !ends_stretch);
            return Ok(());
        };
        Err(Error::Device(format!("the Trigno cannot be read: {why}")))
    }

    fn read_replies(&mut self, bytes: &[u8]) -> Result<()> {
        self.replies.push(bytes);
        while let Some(line) = self.replies.next()? {
            if line == "STOPPED" {
                return Err(Error::Device("the Trigno was stopped by its trigger".into()));
            } else if REFUSALS.contains(&&line[..]) {
                let why = "the Trigno refuses to start; close any other program that uses it";
                return Err(Error::Device(why.into()));
            }
        }
        Ok(())
    }
}

impl Decoder for Rows {
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        let track = match role {
            Role::Emg => 0,
            Role::Imu if out.len() > 1 => 1,
            Role::Imu => return Ok(()),
            _ => return self.read_replies(bytes),
        };
        let rows = self.ports[track].rows(bytes, self.base.order);
        if track == 0 {
            self.check(&rows)?;
        } else {
            self.moved += rows.len() / self.ports[1].width;
        }
        self.ports[track].pick(&rows, &mut out[track]);
        Ok(())
    }

    /// A rate that is too low, and none of a base's own, is loss. The timeline reports that.
    fn arrived(&mut self, time: f64) -> Result<()> {
        if self.count == 0 || self.is_rate_confirmed {
            return Ok(());
        }
        for (stopwatch, span @ (_, off)) in self.stopwatches.iter_mut().zip(SPANS) {
            let Some(rate) = stopwatch.lap(time, self.count, span) else { continue };
            let is_near = |other: f64| (rate / other - 1.0).abs() < off / 2.0;
            let known =
                KNOWN_SAMPLES.map(|samples| samples / FRAME).into_iter().filter(|&r| is_near(r));
            let known = known.min_by(|a, b| (a - rate).abs().total_cmp(&(b - rate).abs()));
            let ratio = rate / self.base.fs;
            if (ratio - 1.0).abs() > off && ratio < REPLAYED && (ratio > 1.0 || known.is_some()) {
                return Err(Error::Device(format!(
                    "the Trigno sends about {rate:.0} rows a second, not {:.2}, so times would be \
                     wrong. Open it with its true rate, which is probably fs={:.3}",
                    self.base.fs,
                    known.unwrap_or(rate)
                )));
            }
            self.is_rate_confirmed |= span == SPANS[1] && is_near(self.base.fs);
        }
        let motion_rate = self.moved as f64 / self.count as f64 * self.base.fs;
        let is_off = (motion_rate / self.base.auxiliary_fs - 1.0).abs() > MOTION_OFF;
        if self.is_rate_confirmed && self.moved > 0 && is_off {
            return Err(Error::Device(format!(
                "the Trigno sends about {motion_rate:.0} rows of motion a second, not {:.0}, so their \
                 times would be wrong; choose a sensor mode with EMG alone",
                self.base.auxiliary_fs
            )));
        }
        Ok(())
    }
}
