//! Which device it is, and what its paper leaves for its owner to say.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    Apollux,
    Armband,
    Myo,
    GaitNode,
    Ecg,
    Iemg,
    EmgClick,
    /// Rows of little-endian `f64`, from a replayed recording or another library.
    Floats,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Apollux => "Apollux",
            Self::Armband => "armband",
            Self::Myo => "Myo",
            Self::GaitNode => "gait node",
            Self::Ecg => "ECG monitor",
            Self::Iemg => "iEMG receiver",
            Self::EmgClick => "EMG click",
            Self::Floats => "stream",
        }
    }

    pub fn is_serial(self) -> bool {
        matches!(self, Self::GaitNode | Self::Ecg | Self::Iemg | Self::EmgClick)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Atc,
    /// An Apollux's 14 bits at 1 kHz, or a Myo's signal with the mains left in.
    Raw,
    /// An Apollux's 8 bits at 800 Hz.
    Raw8,
    Gesture,
    /// The armband's counts and gesture.
    Both,
    /// A Myo's signal with the mains removed.
    Filtered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ByteOrder {
    Big,
    Little,
}

impl ByteOrder {
    #[inline]
    pub fn read(self, bytes: [u8; 2]) -> u16 {
        if self == Self::Big { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    }

    pub fn write(self, value: u16) -> [u8; 2] {
        if self == Self::Big { value.to_be_bytes() } else { value.to_le_bytes() }
    }
}

/// What a BLE characteristic is for. A serial line is `Line`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Line,
    Command,
    Status,
    Gain,
    Threshold,
    Id,
    Atc,
    Gesture,
    Emg,
    Emg0,
    Emg1,
    Emg2,
    Emg3,
    Imu,
    Battery,
}

impl Role {
    /// The Myo's four EMG characteristics, in the order of their turns.
    pub const TURNS: [Self; 4] = [Self::Emg0, Self::Emg1, Self::Emg2, Self::Emg3];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The numbers that the papers omit.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Profile {
    pub characteristics: BTreeMap<Role, Uuid>,
    pub opcodes: BTreeMap<String, u8>,
    pub status: BTreeMap<String, u8>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub kind: Kind,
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
    /// The bytes that start the ECG monitor, accept a packet, and ask for it again.
    pub start: Option<u8>,
    pub ack: Option<u8>,
    pub nack: Option<u8>,
    /// Of `Kind::Floats`.
    pub channels: usize,
    pub profile: Profile,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: Kind::default(),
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
            channels: 1,
            profile: Profile::default(),
        }
    }
}

impl Settings {
    /// The characteristics whose notifications carry this mode's samples.
    pub fn streams(&self) -> Vec<Role> {
        match (self.kind, self.mode) {
            (Kind::Myo, _) => [&Role::TURNS[..], &[Role::Imu]].concat(),
            (Kind::Apollux | Kind::Armband, Mode::Atc) => vec![Role::Atc],
            (Kind::Apollux, _) => vec![Role::Emg],
            (Kind::Armband, Mode::Gesture) => vec![Role::Gesture],
            (Kind::Armband, _) => vec![Role::Atc, Role::Gesture],
            _ => vec![Role::Line],
        }
    }

    /// Which stream of an Apollux or an armband a notification of this size belongs to.
    pub fn role_of_size(&self, size: usize) -> Option<Role> {
        match (self.kind, size) {
            (Kind::Apollux, 1) | (Kind::Armband, 7 | 8) => Some(Role::Atc),
            (Kind::Apollux, 20 | 200) => Some(Role::Emg),
            (Kind::Armband, 1 | 2) => Some(Role::Gesture),
            _ => None,
        }
    }
}
