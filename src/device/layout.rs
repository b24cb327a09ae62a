//! What a device sends: rates, channels and units.

use serde::Serialize;

/// Neighbouring columns of a track that are of one kind.
#[derive(Clone, Debug, Serialize)]
pub struct Group {
    /// Such as `emg` or `acceleration`.
    pub kind: &'static str,
    /// The columns' names.
    pub channels: Vec<String>,
    /// Their unit, where the device states one.
    pub unit: Option<&'static str>,
}

/// Columns that are sampled together.
#[derive(Clone, Debug, Serialize)]
pub struct Track {
    /// The sampling rate in Hz.
    pub fs: f64,
    /// Its columns, in order.
    pub groups: Vec<Group>,
    /// The rows in one packet.
    pub packet: usize,
    /// The packets after which its counter repeats: 1 where it has none.
    pub cycle: usize,
    /// Whether packets leave on a steady clock, far enough apart for a single loss to show.
    pub paced: bool,
}

impl Track {
    /// With no counter, and packets that leave when they can.
    pub fn new(fs: f64, packet: usize, groups: Vec<Group>) -> Self {
        Self { fs, groups, packet, cycle: 1, paced: false }
    }

    /// How many values a row has.
    pub fn columns(&self) -> usize {
        self.groups.iter().map(|group| group.channels.len()).sum()
    }

    /// The seconds from one packet to the next.
    pub fn period(&self) -> f64 {
        self.packet as f64 / self.fs
    }
}

impl Group {
    /// Columns with these names.
    pub fn named(kind: &'static str, unit: Option<&'static str>, names: &[&str]) -> Self {
        Self { kind, channels: names.iter().map(|&name| name.into()).collect(), unit }
    }

    /// So many columns, named by their numbers.
    pub fn numbered(kind: &'static str, unit: Option<&'static str>, count: usize) -> Self {
        Self { kind, channels: (1..=count).map(|i| format!("ch{i}")).collect(), unit }
    }
}
