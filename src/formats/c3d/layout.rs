//! Where the frames lie and what each holds, from the header block and the parameters.

use super::numbers::Processor;
use super::parameters::Parameters;
use crate::{Error, Result};

pub const BLOCK: usize = 512;
/// X, Y, Z, and a word that is negative where the point was not seen.
pub const VALUES_OF_A_POINT: usize = 4;
/// What a 16-bit count of frames stays at when the trial is longer.
const FULL_WORD: usize = 65_535;
/// Rates are stored as 32-bit floats, and some writers round them further.
const RATE_TOLERANCE: f64 = 2e-3;

/// The first block. Its fields go by the guide's numbering of 16-bit words, from 1.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub block: &'a [u8],
    pub processor: Processor,
}

impl Header<'_> {
    pub fn word(self, number: usize) -> usize {
        self.processor.word(&self.block[2 * (number - 1)..]).into()
    }

    pub fn float(self, first_word: usize) -> f64 {
        self.processor.float(&self.block[2 * (first_word - 1)..])
    }
}

pub struct Layout {
    /// The offset of the first frame, in bytes.
    pub start: usize,
    /// The number of the first frame, from 1.
    pub first_frame: usize,
    pub frames: usize,
    pub points: usize,
    pub analogs: usize,
    pub samples_in_a_frame: usize,
    /// Negative where values are stored as floats.
    pub point_scale: f64,
    pub frame_rate: f64,
    pub analog_rate: f64,
}

impl Layout {
    pub fn find(
        content: &[u8],
        header: Header<'_>,
        parameters: &Parameters,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let (analogs, samples_in_a_frame) = analog_shape(header, parameters)?;
        let stated_block = parameters.number("POINT:DATA_START").unwrap_or(0.0) as usize;
        let first_block = if header.word(9) > 1 { header.word(9) } else { stated_block };
        if !(2..=FULL_WORD).contains(&first_block) {
            return Err(Error::Format(
                "it is damaged: it does not say where its frames start".into(),
            ));
        }
        let usable = |rate: &f64| rate.is_finite() && *rate > 0.0;
        let frame_rate = Some(header.float(11)).filter(usable);
        let frame_rate = frame_rate.or(parameters.number("POINT:RATE").filter(usable));
        let stated_rate = parameters.number("ANALOG:RATE").filter(usable);
        let frame_rate = frame_rate
            .or(stated_rate.map(|rate| rate / samples_in_a_frame as f64))
            .ok_or_else(|| Error::Format("it is damaged: it states no frame rate".into()))?;
        let mut analog_rate = frame_rate * samples_in_a_frame as f64;
        match stated_rate {
            Some(rate) if (rate / analog_rate - 1.0).abs() < RATE_TOLERANCE => analog_rate = rate,
            Some(rate) if analogs > 0 => notes.push(format!(
                "ANALOG:RATE says {rate} Hz, but its frames hold {analog_rate} samples a second, \
                 which was used; pass fs= to choose"
            )),
            _ => {}
        }
        let mut layout = Self {
            start: BLOCK * (first_block - 1),
            first_frame: header.word(4).max(1),
            frames: 0,
            points: header.word(2),
            analogs,
            samples_in_a_frame,
            point_scale: header.float(7),
            frame_rate,
            analog_rate,
        };
        layout.count_frames(content, header, parameters, notes)?;
        Ok(layout)
    }

    pub fn holds_floats(&self) -> bool {
        self.point_scale < 0.0
    }

    pub fn value_bytes(&self) -> usize {
        if self.holds_floats() { 4 } else { 2 }
    }

    pub fn point_bytes(&self) -> usize {
        self.points * VALUES_OF_A_POINT * self.value_bytes()
    }

    pub fn frame_bytes(&self) -> usize {
        self.point_bytes() + self.analogs * self.samples_in_a_frame * self.value_bytes()
    }

    fn count_frames(
        &mut self,
        content: &[u8],
        header: Header<'_>,
        parameters: &Parameters,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let size = self.frame_bytes();
        if size == 0 {
            return Err(Error::Format("it holds no signal".into()));
        }
        let data = content.get(self.start..).unwrap_or_default();
        let held = data.len() / size;
        let in_header = (header.word(5) + 1).saturating_sub(header.word(4));
        let stated = parameters.number("POINT:FRAMES").map(|frames| frames as usize);
        let trial = trial_range(parameters);
        let long = parameters.number("POINT:LONG_FRAMES").map(|frames| frames as usize);
        let long = [trial.map(|(_, count)| count), long, stated.filter(|&n| n > FULL_WORD)];
        // A long trial's last frame either stays at the largest word, or wraps round.
        let too_long = header.word(5) == FULL_WORD;
        let wraps_to_header = |count: &usize| count % (FULL_WORD + 1) == in_header;
        let lost = header.word(5) < header.word(4);
        let long = long.into_iter().flatten().find(|n| too_long || lost || wraps_to_header(n));
        if let Some((first, _)) = trial.filter(|&(first, _)| first > FULL_WORD) {
            self.first_frame = first;
        }
        self.frames = match (long, stated) {
            (Some(count), _) => count,
            (None, _) if too_long && held > in_header + BLOCK.div_ceil(size) => {
                // The last block is padded with zeros, which are no signal.
                let filled = data.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                let count = filled.max(data.len() - BLOCK).div_ceil(size).min(held);
                notes.push(format!(
                    "it is too long for its header to count, so its size gave its {count} frames"
                ));
                count
            }
            (None, Some(count))
                if !too_long && (in_header > held || in_header == 0) && count > 0 =>
            {
                count
            }
            (None, _) => in_header,
        };
        if self.frames > held {
            return Err(Error::Format(format!(
                "it is cut off: it holds {held} of its {} frames; copy it again",
                self.frames
            )));
        }
        let unread = data.len() - self.frames * size;
        if parameters.number("ROTATION:USED").is_some_and(|used| used > 0.0) {
            notes.push("the rotations of its segments were left out".into());
        } else if unread > BLOCK + size && data[data.len() - unread..].iter().any(|&b| b != 0) {
            notes.push(format!("{unread} bytes after its last frame were left out"));
        }
        Ok(())
    }
}

/// The channels, and how many samples of each a frame holds. The header knows this exactly,
/// whereas the ratio of the two rates is rounded.
fn analog_shape(header: Header<'_>, parameters: &Parameters) -> Result<(usize, usize)> {
    let (total, each) = (header.word(3), header.word(10));
    let used = (parameters.number("ANALOG:USED").unwrap_or(0.0) as usize).min(FULL_WORD);
    if used * each > FULL_WORD && (used * each) % (FULL_WORD + 1) == total {
        Ok((used, each))
    } else if total == 0 {
        Ok((0, 1))
    } else if used > 0 && total.is_multiple_of(used) {
        Ok((used, total / used))
    } else if each > 0 && total.is_multiple_of(each) {
        Ok((total / each, each))
    } else {
        Err(Error::Format(format!(
            "it is damaged: {total} analog values in a frame do not fit {used} channels"
        )))
    }
}

/// The first frame and the count, from the two fields that Vicon added for long trials.
fn trial_range(parameters: &Parameters) -> Option<(usize, usize)> {
    let field = |name| match parameters.numbers(name)[..] {
        [low, high] => Some((low + high * (FULL_WORD + 1) as f64) as u32 as usize),
        _ => None,
    };
    let first = field("TRIAL:ACTUAL_START_FIELD")?;
    let last = field("TRIAL:ACTUAL_END_FIELD")?;
    Some((first, last.checked_sub(first)? + 1))
}
