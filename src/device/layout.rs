//! What each device sends: rates, channels and units.

use serde::Serialize;

use super::{Kind, Mode, Settings};
use crate::Result;
use crate::atc::WINDOW;
use crate::error::{ensure, positive};

/// Neighbouring columns of a track that are of one kind.
#[derive(Clone, Debug, Serialize)]
pub struct Group {
    pub kind: &'static str,
    pub channels: Vec<String>,
    pub unit: Option<&'static str>,
}

/// Columns that are sampled together.
#[derive(Clone, Debug, Serialize)]
pub struct Track {
    pub fs: f64,
    pub groups: Vec<Group>,
    /// The rows in one packet.
    pub packet: usize,
    /// The packets after which its counter repeats: 1 where it has none.
    pub cycle: usize,
    /// Whether packets leave on a steady clock, far enough apart for a single loss to show.
    pub paced: bool,
}

impl Track {
    pub fn columns(&self) -> usize {
        self.groups.iter().map(|group| group.channels.len()).sum()
    }

    /// The seconds from one packet to the next.
    pub fn period(&self) -> f64 {
        self.packet as f64 / self.fs
    }
}

fn named(kind: &'static str, unit: Option<&'static str>, names: &[&str]) -> Group {
    Group { kind, channels: names.iter().map(|&name| name.into()).collect(), unit }
}

fn numbered(kind: &'static str, unit: Option<&'static str>, count: usize) -> Group {
    Group { kind, channels: (1..=count).map(|i| format!("ch{i}")).collect(), unit }
}

impl Settings {
    /// The main signal's track comes first.
    pub fn tracks(&self) -> Result<Vec<Track>> {
        let rate = |usual: f64| positive("fs", self.fs.unwrap_or(usual));
        let track = |fs, packet, groups| Track { fs, groups, packet, cycle: 1, paced: false };
        let paced = |fs, packet, groups| Track { paced: true, ..track(fs, packet, groups) };
        let window = self.window.unwrap_or(WINDOW);
        ensure!(
            (0.001..=0.255).contains(&window)
                && (window * 1e3 - (window * 1e3).round()).abs() < 1e-6,
            "the board's window is a whole number of milliseconds from 0.001 to 0.255 s, not {window}"
        );
        let volts = |count| vec![numbered("emg", Some("V"), count)];
        Ok(match (self.kind, self.mode) {
            (Kind::Apollux, Mode::Raw) => vec![paced(1000.0, 100, volts(1))],
            (Kind::Apollux, Mode::Raw8) => vec![paced(800.0, 20, volts(1))],
            (Kind::Apollux, _) => vec![paced(1.0 / window, 1, vec![numbered("atc", None, 1)])],
            (Kind::Armband, mode) => {
                let (counts, gesture) =
                    (numbered("atc", None, 7), named("gesture", None, &["gesture"]));
                vec![match mode {
                    Mode::Gesture => paced(1.0 / window, 1, vec![gesture]),
                    Mode::Both => {
                        Track { cycle: 256, ..paced(1.0 / window, 1, vec![counts, gesture]) }
                    }
                    _ => paced(1.0 / window, 1, vec![counts]),
                }]
            }
            (Kind::Myo, _) => {
                let motion = vec![
                    named("orientation", None, &["w", "x", "y", "z"]),
                    named("acceleration", Some("g"), &["x", "y", "z"]),
                    named("gyroscope", Some("deg/s"), &["x", "y", "z"]),
                ];
                let emg = track(200.0, 2, vec![numbered("emg", None, 8)]);
                vec![Track { cycle: 4, ..emg }, track(50.0, 1, motion)]
            }
            (Kind::GaitNode, _) => {
                let n = self.sensors;
                ensure!((2..=3).contains(&n), "the gait node has 2 or 3 sensors, not {n}");
                let axes = ["x1", "y1", "z1", "x2", "y2", "z2", "x3", "y3", "z3"];
                let motion = vec![named("acceleration", Some("g"), &axes[..3 * n])];
                let fs = rate(1000.0)?;
                vec![
                    Track { cycle: n, ..track(fs, 3, volts(2)) },
                    track(fs / (3 * n) as f64, 1, motion),
                ]
            }
            (Kind::Ecg, _) => {
                ensure!(
                    self.byte_order.is_some() || self.ack.or(self.nack).is_none(),
                    "each packet must be answered as it comes, so give byte_order with ack or nack"
                );
                vec![track(rate(1000.0)?, 1, vec![named("ecg", Some("mV"), &["I", "II"])])]
            }
            (Kind::Iemg, _) => vec![track(rate(1000.0)?, 1, vec![numbered("emg", None, 2)])],
            (Kind::EmgClick, _) => vec![track(rate(500.0)?, 1, volts(1))],
            (Kind::Floats, _) => {
                ensure!(self.channels > 0, "the stream has no channels");
                vec![track(rate(f64::NAN)?, 1, vec![numbered("emg", None, self.channels)])]
            }
        })
    }
}
