//! What the Apollux and the armband share: a counting window, and thresholds that they find.

use crate::Result;
use crate::atc::{SUPPLY, WINDOW};
use crate::device::simulated::{Deck, Front};
use crate::device::transport::Link;
use crate::device::{Role, Settings};
use crate::error::ensure;

/// What a board's amplifier can put out, in volts.
pub const RANGE: [f64; 2] = [0.0, SUPPLY];

/// The seconds of each count.
pub fn window(settings: &Settings) -> Result<f64> {
    let window = settings.window.unwrap_or(WINDOW);
    let milliseconds = window * 1e3;
    ensure!(
        (0.001..=0.255).contains(&window) && (milliseconds - milliseconds.round()).abs() < 1e-6,
        "the board's window is a whole number of milliseconds from 0.001 to 0.255 s, not {window}"
    );
    Ok(window)
}

/// Sets the window if one was asked for, and listens for the board's status.
pub fn prepare(settings: &Settings, link: &mut dyn Link) -> Result<()> {
    if let Some(window) = settings.window {
        link.write(Role::Command, &[settings.opcode("window")?, (window * 1e3).round() as u8])?;
    }
    if link.offers(Role::Status) {
        link.subscribe(Role::Status)?;
    }
    Ok(())
}

/// Each virtual channel's count in the next window.
pub fn counts(deck: &mut Deck, fronts: &mut [Front]) -> Option<Vec<u8>> {
    let Some(fs) = deck.raw_fs() else {
        return Some(deck.take_from(0, 1)?.iter().map(|&count| count as u8).collect());
    };
    let edge = |window: u64| (window as f64 * deck.period() * fs).round() as usize;
    let volts = deck.take_from(0, edge(deck.sent + 1) - edge(deck.sent))?;
    let channels = fronts.len();
    let samples_of = |channel: usize| volts.iter().copied().skip(channel).step_by(channels);
    fronts
        .iter_mut()
        .enumerate()
        .map(|(channel, front)| front.count(samples_of(channel)).ok())
        .collect()
}

pub fn asks_to_calibrate(deck: &Deck, role: Role, bytes: &[u8]) -> bool {
    role == Role::Command && deck.settings.opcode("calibrate").is_ok_and(|code| bytes == [code])
}

/// Whether a channel's search for its threshold ends well. It is done at once, on the rows being
/// played at `fs`. Recorded counts have no rate, and no threshold to find.
pub fn search(deck: &Deck, channel: usize, front: &mut Front, fs: Option<f64>) -> bool {
    fs.is_none_or(|fs| front.calibrate(&deck.playing(channel), fs.ceil() as usize))
}

pub fn report_search(deck: &mut Deck, has_succeeded: bool) {
    deck.report(if has_succeeded { "threshold_found" } else { "threshold_error" }, 1.0);
}
