//! Which device it is, and what its paper leaves for its owner to say.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Track;
use super::drivers::{Base, DRIVERS, Driver, Reach};
use crate::Result;
use crate::error::positive;

/// A device's driver, which is stored by its name.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Kind(&'static dyn Driver);

impl std::ops::Deref for Kind {
    type Target = dyn Driver;

    fn deref(&self) -> &Self::Target {
        self.0
    }
}

impl TryFrom<String> for Kind {
    type Error = String;

    fn try_from(name: String) -> std::result::Result<Self, String> {
        let found = DRIVERS.iter().find(|driver| driver.about().name == name);
        found.map(|&driver| Self(driver)).ok_or_else(|| format!("there is no device {name:?}"))
    }
}

impl From<Kind> for String {
    fn from(kind: Kind) -> Self {
        kind.about().name.into()
    }
}

impl Kind {
    /// The device's name, as a message gives it.
    pub fn title(self) -> &'static str {
        self.about().title
    }

    /// Whether it is reached by Bluetooth.
    pub fn is_radio(self) -> bool {
        self.about().reach == Reach::Ble
    }

    /// Whether its bytes come as one stream, which the computer may hold up and cut anywhere.
    pub fn is_byte_stream(self) -> bool {
        !matches!(self.about().reach, Reach::Ble | Reach::Fed)
    }
}

/// What a device is asked to send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Its counts of threshold crossings.
    #[default]
    Atc,
    /// An Apollux's 14 bits at 1 kHz, or a Myo's signal with the mains left in.
    Raw,
    /// An Apollux's 8 bits at 800 Hz.
    Raw8,
    /// The armband's own decision.
    Gesture,
    /// The armband's counts and gesture.
    Both,
    /// A Myo's signal with the mains removed.
    Filtered,
    /// A Trigno's current sensors.
    Avanti,
    /// A Trigno's older sensors.
    Legacy,
}

/// The order of the two bytes of a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ByteOrder {
    /// The high byte first.
    #[default]
    Big,
    /// The low byte first.
    Little,
}

impl ByteOrder {
    /// The value that two bytes hold.
    #[inline]
    pub fn read(self, bytes: [u8; 2]) -> u16 {
        if self == Self::Big { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    }

    /// The two bytes of a value.
    pub fn write(self, value: u16) -> [u8; 2] {
        if self == Self::Big { value.to_be_bytes() } else { value.to_le_bytes() }
    }
}

/// What a BLE characteristic or a socket is for. A serial line or a main socket is `Line`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// A serial line, or a main socket.
    Line,
    /// Takes commands.
    Command,
    /// Gives the board's state.
    Status,
    /// Holds the gains.
    Gain,
    /// Holds the threshold.
    Threshold,
    /// Holds the board's identity.
    Id,
    /// Sends counts.
    Atc,
    /// Sends decisions.
    Gesture,
    /// Sends raw samples.
    Emg,
    /// The first of a Myo's four for EMG.
    Emg0,
    /// The second.
    Emg1,
    /// The third.
    Emg2,
    /// The fourth.
    Emg3,
    /// Sends motion.
    Imu,
    /// Gives the battery's charge.
    Battery,
    /// In a capture: the link was closed here.
    Break,
}

impl Role {
    /// The Myo's four EMG characteristics, in the order of their turns.
    pub const TURNS: [Self; 4] = [Self::Emg0, Self::Emg1, Self::Emg2, Self::Emg3];

    /// As a profile or a capture spells it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The numbers that the papers omit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Profile {
    /// The BLE characteristic of each role.
    pub characteristics: BTreeMap<Role, Uuid>,
    /// The byte of each command, by its name.
    pub opcodes: BTreeMap<String, u8>,
    /// The byte of each state, by its name.
    pub status: BTreeMap<String, u8>,
}

/// Which device it is, and all that can be chosen of it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// The device.
    pub kind: Kind,
    /// What it sends.
    pub mode: Mode,
    /// Replaces the rate that the paper gives.
    pub fs: Option<f64>,
    /// An ATC window to be set on the board, in seconds.
    pub window: Option<f64>,
    /// Of 16-bit samples. `None` tells it from their unused top bits.
    pub byte_order: Option<ByteOrder>,
    /// Whether the armband's packet number comes before the values, not after them.
    pub number_first: bool,
    /// The gait node's accelerometers: 2 or 3.
    pub sensors: usize,
    /// Fill one lost block of the gait node with its neighbours' mean.
    pub rebuild: bool,
    /// The byte that starts the ECG monitor.
    pub start: Option<u8>,
    /// The byte that accepts its packet.
    pub ack: Option<u8>,
    /// The byte that asks for that packet again.
    pub nack: Option<u8>,
    /// How many channels, where that can be chosen.
    pub channels: Option<usize>,
    /// Which of a BITalino's inputs, from 1.
    pub inputs: Option<Vec<usize>>,
    /// For rows of numbers that end in a counter: where it wraps round, and its step.
    pub counter: Option<(usize, usize)>,
    /// What a Trigno has said of itself.
    pub base: Option<Base>,
    /// The numbers that the papers omit.
    pub profile: Profile,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: Kind(DRIVERS[0]),
            mode: Mode::default(),
            fs: None,
            window: None,
            byte_order: None,
            number_first: false,
            sensors: 2,
            rebuild: false,
            start: None,
            ack: None,
            nack: None,
            channels: None,
            inputs: None,
            counter: None,
            base: None,
            profile: Profile::default(),
        }
    }
}

impl Settings {
    /// The main signal's track comes first.
    pub fn tracks(&self) -> Result<Vec<Track>> {
        self.kind.tracks(self)
    }

    /// The characteristics or sockets that carry this mode's samples.
    pub fn streams(&self) -> Vec<Role> {
        self.kind.streams(self)
    }

    pub(super) fn rate(&self, usual: f64) -> Result<f64> {
        positive("fs", self.fs.unwrap_or(usual))
    }
}
