//! Every device is one module here, and one entry in [`DRIVERS`].
//!
//! A module has the device's options, layout, wire format, commands and virtual twin, behind
//! [`Driver`]. Python, the command line and the views learn of it from its [`About`].

mod apollux;
mod armband;
mod bitalino;
mod board;
mod ecg;
mod emg_click;
mod floats;
mod gait_node;
pub mod iemg;
mod myo;
mod otb;
mod trigno;

use std::collections::BTreeMap;

use serde::Serialize;
use uuid::Uuid;

use super::simulated::{Deck, TapeShape, Twin};
use super::transport::Link;
use super::{Block, ByteOrder, Mode, Role, Settings, Track};
use crate::{Job, Result};
pub use trigno::Base;

/// Every device that has a name.
pub const DRIVERS: &[&dyn Driver] = &[
    &apollux::Apollux,
    &armband::Armband,
    &myo::Myo,
    &gait_node::GaitNode,
    &ecg::Ecg,
    &iemg::Iemg,
    &emg_click::EmgClick,
    &bitalino::Bitalino,
    &trigno::Trigno,
    &otb::MUOVI,
    &otb::MUOVI_PLUS,
    &otb::SESSANTAQUATTRO,
    &otb::SESSANTAQUATTRO_PLUS,
    &otb::Quattrocento,
    &floats::Floats,
];

/// How a device is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Reach {
    /// By Bluetooth Low Energy.
    Ble,
    /// By a serial port.
    Serial,
    /// By TCP, where we connect to it.
    Connect,
    /// By TCP, where it connects to us.
    Listen,
    /// Its samples are handed to us as numbers.
    Fed,
}

/// What is known of a device before any option is chosen.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct About {
    /// As `open` takes it.
    pub name: &'static str,
    /// As a message calls it.
    pub title: &'static str,
    /// How it is reached.
    pub reach: Reach,
    /// Its usual TCP port.
    pub port: u16,
    /// The names of the settings that it takes.
    pub options: &'static [&'static str],
    /// The first is the default.
    pub modes: &'static [Mode],
    /// How many can be read side by side.
    pub most_boards: usize,
    /// Whether it says what it is, so that it can be found with no address.
    pub is_recognised: bool,
    /// Whether its samples are in volts at the skin, so that its twin converts a recording's unit.
    pub is_calibrated: bool,
    /// Whether a sensor that is off or out of range gives zeros.
    pub is_zero_when_off: bool,
    /// The seconds that its first samples may take.
    pub warm_up: f64,
    /// What else to check when it is silent.
    pub if_silent: &'static str,
    /// What else to check when its bytes make no packet.
    pub if_garbled: &'static str,
}

impl About {
    const USUAL: Self = Self {
        name: "",
        title: "",
        reach: Reach::Serial,
        port: 0,
        options: &["baud", "fs"],
        modes: &[],
        most_boards: 1,
        is_recognised: false,
        is_calibrated: false,
        is_zero_when_off: false,
        warm_up: 0.0,
        if_silent: "",
        if_garbled: "",
    };
}

/// A wire format: bytes in, samples out, and no I/O.
pub trait Decoder: Send {
    /// Adds to `out`, which has a block for each track. It fails only where going on is no use.
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()>;

    /// Is told when the bytes of the last push came, in seconds.
    fn arrived(&mut self, _time: f64) -> Result<()> {
        Ok(())
    }

    /// Nothing follows for now: gives whatever was waiting for the next packet to confirm it.
    fn flush(&mut self, _out: &mut [Block]) {}

    /// Takes the bytes that the device now expects in answer.
    fn reply(&mut self) -> Vec<u8> {
        Vec::new()
    }
}

/// All that is particular to one device. Any method but `tracks` may take the settings as sound.
pub trait Driver: Sync {
    /// What is known of it before any option is chosen.
    fn about(&self) -> About;

    /// The main signal's track comes first. Refuses settings that the device does not have.
    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>>;

    /// What turns its bytes into samples.
    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder>;

    /// The characteristics or sockets that carry the samples.
    fn streams(&self, _settings: &Settings) -> Vec<Role> {
        vec![Role::Line]
    }

    /// The role and size of each packet in a capture that has no breaks. `None` where any bytes
    /// can follow each other, or where the packets cannot be told apart.
    fn packet(&self, _settings: &Settings) -> Option<(Role, usize)> {
        None
    }

    /// Which stream a notification of this size belongs to.
    fn role_of_size(&self, _size: usize) -> Option<Role> {
        None
    }

    /// Its characteristics, where its maker has published them.
    fn characteristics(&self) -> Option<BTreeMap<Role, Uuid>> {
        None
    }

    /// How far above the main TCP port a stream's own port is, if it has one.
    fn port_offset(&self, _settings: &Settings, _role: Role) -> Option<u16> {
        None
    }

    /// Connects, if the layout must be asked of the device, and puts the answer in the settings.
    fn discover(&self, _settings: &mut Settings, _link: &mut dyn Link, _job: &Job) -> Result<()> {
        Ok(())
    }

    /// Runs on each connection, before the streams are subscribed to.
    fn prepare(&self, _settings: &Settings, _link: &mut dyn Link, _job: &Job) -> Result<()> {
        Ok(())
    }

    /// Sends what starts the stream.
    fn start(&self, _settings: &Settings, _link: &mut dyn Link) -> Result<()> {
        Ok(())
    }

    /// Sends what ends the stream.
    fn stop(&self, _settings: &Settings, _link: &mut dyn Link) -> Result<()> {
        Ok(())
    }

    /// The bytes that switch its stream on, or off if it is on.
    fn toggle(&self) -> Option<&'static [u8]> {
        None
    }

    /// How many gains one board holds, and the highest. Such a board has thresholds to find too.
    fn gains(&self) -> Option<(usize, u8)> {
        None
    }

    /// The byte order of a threshold that can be read and set. `None` where it has none.
    fn threshold_order(&self, _settings: &Settings) -> Option<Result<ByteOrder>> {
        None
    }

    /// The command that makes it buzz.
    fn vibration(&self, _length: u8) -> Option<Vec<u8>> {
        None
    }

    /// What its twin can play.
    fn tape(&self, settings: &Settings, tracks: &[Track]) -> TapeShape;

    /// `failed` is a board of its own that passes nothing on.
    fn twin(&self, deck: &mut Deck, failed: Option<usize>) -> Result<Box<dyn Twin>>;

    /// Whether its twin can have a failed board.
    fn has_ring(&self) -> bool {
        false
    }
}
