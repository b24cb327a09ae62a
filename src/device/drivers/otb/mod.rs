//! OT Bioelettronica's amplifiers. Each streams bare rows of 16-bit values over TCP.
//!
//! They differ in their commands, and in what follows the EMG in a row.

mod rows;

use super::{About, Decoder, Driver, Reach};
use crate::device::simulated::{Deck, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{ByteOrder, Role, Settings, Track};
use crate::{Error, Result};
use rows::{Extra, Layout};

/// The millivolts of one step of a wireless probe's EMG, and of its auxiliary inputs.
const PROBE_STEP: f64 = 0.2861e-3;
const PROBE_AUXILIARY_STEP: f64 = 0.14648;
/// The Quattrocento's converter spans 5 V. Its EMG has a gain of 150, and its other inputs of a half.
const RACK_STEP: f64 = 5000.0 / 65_536.0 / 150.0;
const RACK_AUXILIARY_STEP: f64 = 5000.0 / 65_536.0 / 0.5;

/// What the drivers have of their own.
pub trait Amplifier: Sync {
    fn describe(&self) -> About;

    fn layout(&self, settings: &Settings) -> Result<Layout>;

    /// What starts the stream, or stops it.
    fn command(&self, settings: &Settings, go: bool) -> Result<Vec<u8>>;
}

impl<A: Amplifier> Driver for A {
    fn about(&self) -> About {
        About { is_calibrated: true, if_garbled: ", and the model", ..self.describe() }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        Ok(vec![self.layout(settings)?.track()])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(rows::Rows::new(self.layout(settings).unwrap_or_default()))
    }

    fn start(&self, settings: &Settings, link: &mut dyn Link) -> Result<()> {
        link.write(Role::Line, &self.command(settings, true)?)
    }

    fn stop(&self, settings: &Settings, link: &mut dyn Link) -> Result<()> {
        link.write(Role::Line, &self.command(settings, false)?)
    }

    fn tape(&self, settings: &Settings, tracks: &[Track]) -> TapeShape {
        let step = self.layout(settings).unwrap_or_default().step;
        TapeShape::of(tracks, [f64::from(i16::MIN) * step, f64::from(i16::MAX) * step])
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.switch(false);
        deck.send_in_bursts();
        let (layout, start) = (self.layout(&deck.settings)?, self.command(&deck.settings, true)?);
        Ok(Box::new(rows::Sender { layout, start }))
    }
}

/// The place of a setting among those that the device has.
fn choose<const N: usize>(what: &str, given: f64, choices: [u32; N]) -> Result<u8> {
    let place = choices.iter().position(|&choice| f64::from(choice) == given);
    let refusal = || Error::Input(format!("{what} must be one of {choices:?}, not {given}"));
    place.map(|place| place as u8).ok_or_else(refusal)
}

pub struct Muovi {
    name: &'static str,
    title: &'static str,
    channels: usize,
}

pub const MUOVI: Muovi = Muovi { name: "muovi", title: "Muovi", channels: 32 };
pub const MUOVI_PLUS: Muovi = Muovi { name: "muovi+", title: "Muovi+", channels: 64 };

impl Amplifier for Muovi {
    fn describe(&self) -> About {
        let &Self { name, title, .. } = self;
        About { name, title, reach: Reach::Listen, port: 54_321, options: &[], ..About::USUAL }
    }

    /// After the EMG: a quaternion, the trigger with the buffer's use, and the counter.
    fn layout(&self, _: &Settings) -> Result<Layout> {
        let other = if self.channels == MUOVI.channels { MUOVI_PLUS } else { MUOVI };
        Ok(Layout {
            extras: vec![Extra::Quaternion(0), Extra::TopBit(4)],
            sibling: Some((other.channels + 6, other.name)),
            ..Layout::new(2000.0, self.channels, PROBE_STEP, 6)
        })
    }

    /// EMG, monopolar, and go.
    fn command(&self, _: &Settings, go: bool) -> Result<Vec<u8>> {
        Ok(vec![0x08 | u8::from(go)])
    }
}

pub struct Sessantaquattro {
    is_plus: bool,
}

pub const SESSANTAQUATTRO: Sessantaquattro = Sessantaquattro { is_plus: false };
pub const SESSANTAQUATTRO_PLUS: Sessantaquattro = Sessantaquattro { is_plus: true };

impl Sessantaquattro {
    /// The rate and the channels, and their four bits of the command.
    fn chosen(&self, settings: &Settings) -> Result<(f64, usize, u8)> {
        let (fs, channels) = (settings.rate(2000.0)?, settings.channels.unwrap_or(64));
        crate::error::ensure!(
            !(self.is_plus && fs == 4000.0 && channels == 64),
            "a Sessantaquattro+ cannot send 64 channels at 4000 Hz; give fewer channels, or fs=2000"
        );
        let rate = choose("fs", fs, [500, 1000, 2000, 4000])?;
        Ok((fs, channels, rate << 2 | choose("channels", channels as f64, [8, 16, 32, 64])?))
    }
}

impl Amplifier for Sessantaquattro {
    fn describe(&self) -> About {
        let (name, title) = match self.is_plus {
            true => ("sessantaquattro+", "Sessantaquattro+"),
            false => ("sessantaquattro", "Sessantaquattro"),
        };
        let options = &["fs", "channels"];
        About { name, title, reach: Reach::Listen, port: 45_454, options, ..About::USUAL }
    }

    /// After the EMG: two auxiliary inputs, on the + a quaternion, and two accessory channels.
    fn layout(&self, settings: &Settings) -> Result<Layout> {
        let (fs, channels, _) = self.chosen(settings)?;
        let mut extras = vec![Extra::Auxiliary(2, PROBE_AUXILIARY_STEP)];
        if self.is_plus {
            extras.extend([Extra::Quaternion(2), Extra::TopBit(6)]);
            let sibling = Some((channels + 4, "sessantaquattro"));
            return Ok(Layout { extras, sibling, ..Layout::new(fs, channels, PROBE_STEP, 8) });
        }
        // A + begins its rows in the same way, so this driver reads either.
        let also_wide = Some(channels + 8);
        Ok(Layout { extras, also_wide, ..Layout::new(fs, channels, PROBE_STEP, 4) })
    }

    /// Monopolar, 16 bits, with the high-pass on.
    fn command(&self, settings: &Settings, go: bool) -> Result<Vec<u8>> {
        Ok(vec![self.chosen(settings)?.2 << 3, 0x40 | u8::from(go)])
    }
}

pub struct Quattrocento;

impl Quattrocento {
    /// After the EMG: 16 auxiliary inputs, and 8 accessory channels that begin with the counter and
    /// the trigger.
    const AUXILIARY: usize = 16;
    const OTHERS: usize = 24;
    /// Each input's muscle and sensor, left unnamed, and then 10 to 500 Hz, monopolar.
    const INPUT: [u8; 3] = [0, 0, 0x14];
    const INPUTS: usize = 12;

    /// The rate and the EMG channels, and their four bits of the command. The maker's own numbers
    /// of channels count the others too.
    fn chosen(settings: &Settings) -> Result<(f64, usize, u8)> {
        let fs = settings.rate(2048.0)?;
        let channels = match settings.channels.unwrap_or(384) {
            all @ (120 | 216 | 312 | 408) => all - Self::OTHERS,
            emg => emg,
        };
        let rate = choose("fs", fs, [512, 2048, 5120, 10_240])?;
        Ok((fs, channels, rate << 2 | choose("channels", channels as f64, [96, 192, 288, 384])?))
    }
}

/// CRC-8/MAXIM.
fn crc(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| (crc >> 1) ^ (0x8C * (crc & 1));
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

impl Amplifier for Quattrocento {
    fn describe(&self) -> About {
        About {
            name: "quattrocento",
            title: "Quattrocento",
            reach: Reach::Connect,
            port: 23_456,
            options: &["fs", "channels"],
            ..About::USUAL
        }
    }

    fn layout(&self, settings: &Settings) -> Result<Layout> {
        let (fs, channels, _) = Self::chosen(settings)?;
        let auxiliary = Extra::Auxiliary(Self::AUXILIARY, RACK_AUXILIARY_STEP);
        Ok(Layout {
            extras: vec![auxiliary, Extra::Trigger(Self::AUXILIARY + 1)],
            order: ByteOrder::Little,
            after_counter: Self::OTHERS - Self::AUXILIARY - 1,
            ..Layout::new(fs, channels, RACK_STEP, Self::OTHERS)
        })
    }

    /// It samples at 10,240 Hz and decimates, so that no rate is aliased.
    fn command(&self, settings: &Settings, go: bool) -> Result<Vec<u8>> {
        let first = if go { 0xC1 | Self::chosen(settings)?.2 << 1 } else { 0x80 };
        let mut bytes = [&[first, 0, 0][..], &Self::INPUT.repeat(Self::INPUTS)].concat();
        bytes.push(crc(&bytes));
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_crc_has_its_published_check_value() {
        assert_eq!(super::crc(b"123456789"), 0xA1);
    }
}
