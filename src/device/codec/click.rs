//! The EMG click: one line for each sample, in volts with two decimals.

use super::framing::{Frames, Skipped};
use crate::device::Block;

#[derive(Default)]
pub struct Click {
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

impl Frames for Click {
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

pub fn encode(volts: f64) -> Vec<u8> {
    format!("{:.2}\r\n", volts.clamp(0.0, 9.99).abs()).into_bytes()
}
