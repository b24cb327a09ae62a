//! The EMG click: one line for each sample, in volts with two decimals.

use super::{About, Decoder, Driver};
use crate::Result;
use crate::device::framing::{Framed, Frames, Skipped};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::{Block, Group, Role, Settings, Track};

pub struct EmgClick;

impl Driver for EmgClick {
    fn about(&self) -> About {
        About { name: "emg-click", title: "EMG click", ..About::USUAL }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        Ok(vec![Track::new(settings.rate(500.0)?, 1, vec![Group::numbered("emg", Some("V"), 1)])])
    }

    fn decoder(&self, _: &Settings) -> Box<dyn Decoder> {
        Box::new(Framed::new(Lines::default()))
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, [0.0, 4.096])
    }

    fn twin(&self, _: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        Ok(Box::new(Self))
    }
}

#[derive(Default)]
struct Lines {
    skipped: Skipped,
    /// Whether the bytes so far end inside a line that is too long to be a sample.
    overlong: bool,
}

fn volts(line: &[u8]) -> Option<f64> {
    let &[whole @ b'0'..=b'9', b'.', tenths @ b'0'..=b'9', hundredths @ b'0'..=b'9'] = line else {
        return None;
    };
    let digit = |byte: u8| u16::from(byte - b'0');
    Some(f64::from(100 * digit(whole) + 10 * digit(tenths) + digit(hundredths)) / 100.0)
}

impl Frames for Lines {
    fn scan(&mut self, bytes: &[u8], last: bool, out: &mut [Block]) -> usize {
        let mut done = 0;
        for line in bytes.split(|&byte| byte == b'\r' || byte == b'\n') {
            let (ended, value) = (done + line.len() < bytes.len(), volts(line));
            if !ended && line.len() <= 4 && !(last && value.is_some()) {
                break;
            }
            match value.filter(|_| !self.overlong) {
                Some(value) => {
                    self.skipped.close(4, &mut out[0]);
                    out[0].values.push(value);
                }
                None => self.skipped.bytes += line.len(),
            }
            self.overlong = !ended && value.is_none();
            done += line.len() + usize::from(ended);
        }
        done
    }
}

impl Twin for EmgClick {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let volts = deck.take()?[0].clamp(0.0, 9.99).abs();
        Some(vec![(Role::Line, format!("{volts:.2}\r\n").into_bytes())])
    }
}
