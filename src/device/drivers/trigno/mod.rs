//! Delsys Trigno, through its Control Utility: commands on one TCP port, and rows on two others.
//!
//! We only ask, start and stop, so the lab's settings stay as they are.

mod asking;
mod rows;
mod twin;

use serde::{Deserialize, Serialize};

use super::{About, Decoder, Driver, Reach};
use crate::device::simulated::{Deck, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{ByteOrder, Group, Mode, Role, Settings, Track};
use crate::error::{ensure, positive};
use crate::{Error, Job, Result};

/// The sensors of a base, which is also the floats in a row of EMG.
const SLOTS: usize = 16;
/// The seconds of the base's frame, in which it takes two samples of motion.
const FRAME: f64 = 0.0135;
/// The EMG spans 11 mV.
const RANGE: [f64; 2] = [-0.0055, 0.0055];
/// The auxiliary kinds, each with the unit that we give it.
const KINDS: [(&str, Option<&str>); 5] = [
    ("acceleration", Some("g")),
    ("gyroscope", Some("deg/s")),
    ("magnetometer", Some("uT")),
    ("other", None),
    ("orientation", None),
];

/// One channel, and its place in its port's row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Channel {
    name: String,
    column: usize,
    /// Its place in `KINDS`, if it is auxiliary.
    kind: usize,
}

/// What the Control Utility says of the base and its sensors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Base {
    emg: Vec<Channel>,
    /// In the order of their kinds.
    auxiliary: Vec<Channel>,
    fs: f64,
    auxiliary_fs: f64,
    order: ByteOrder,
}

/// The floats that each slot has in a row of the auxiliary port.
fn auxiliary_width(settings: &Settings) -> usize {
    if settings.mode == Mode::Legacy { 3 } else { 9 }
}

impl Base {
    /// The real base's if it has been asked. Otherwise sensors from slot 1, with accelerometers.
    fn of(settings: &Settings) -> Self {
        let mut base = settings.base.clone().unwrap_or_else(|| {
            let slots = 0..settings.channels.unwrap_or(SLOTS).min(SLOTS + 1);
            let emg = |slot| Channel { name: format!("sensor{}", slot + 1), column: slot, kind: 0 };
            let axis = |(slot, axis): (usize, usize)| Channel {
                name: format!("sensor{} {}", slot + 1, ["x", "y", "z"][axis]),
                column: slot * auxiliary_width(settings) + axis,
                kind: 0,
            };
            let axes = slots.clone().flat_map(|slot| (0..3).map(move |axis| (slot, axis)));
            Self {
                emg: slots.map(emg).collect(),
                auxiliary: axes.map(axis).collect(),
                fs: 2000.0,
                auxiliary_fs: 2.0 / FRAME,
                order: ByteOrder::Little,
            }
        });
        base.fs = settings.fs.unwrap_or(base.fs);
        base
    }
}

pub struct Trigno;

impl Driver for Trigno {
    fn about(&self) -> About {
        About {
            name: "trigno",
            title: "Trigno",
            reach: Reach::Connect,
            port: 50_040,
            options: &["mode", "fs", "channels"],
            modes: &[Mode::Avanti, Mode::Legacy],
            is_calibrated: true,
            is_zero_when_off: true,
            warm_up: 5.0,
            if_silent: ", and that it does not wait for a start trigger",
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let base = Base::of(settings);
        let width = SLOTS * auxiliary_width(settings);
        ensure!(
            !base.emg.is_empty()
                && base.emg.iter().all(|channel| channel.column < SLOTS)
                && base.auxiliary.iter().all(|c| c.column < width && c.kind < KINDS.len()),
            "a Trigno has 1 to {SLOTS} channels of EMG"
        );
        let names = |channels: &[Channel]| channels.iter().map(|c| c.name.clone()).collect();
        let emg = Group { kind: "emg", channels: names(&base.emg), unit: Some("V") };
        let mut tracks = vec![Track::new(positive("fs", base.fs)?, 1, vec![emg])];
        if !base.auxiliary.is_empty() {
            let group = |alike: &[Channel]| {
                let (kind, unit) = KINDS[alike[0].kind];
                Group { kind, channels: names(alike), unit }
            };
            let groups = base.auxiliary.chunk_by(|a, b| a.kind == b.kind).map(group).collect();
            tracks.push(Track::new(positive("fs", base.auxiliary_fs)?, 1, groups));
        }
        Ok(tracks)
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(rows::Rows::new(settings))
    }

    fn streams(&self, settings: &Settings) -> Vec<Role> {
        match Base::of(settings).auxiliary.is_empty() {
            true => vec![Role::Emg],
            false => vec![Role::Emg, Role::Imu],
        }
    }

    fn port_offset(&self, settings: &Settings, role: Role) -> Option<u16> {
        let emg = if settings.mode == Mode::Legacy { 1 } else { 3 };
        match role {
            Role::Emg => Some(emg),
            Role::Imu => Some(emg + 1),
            _ => None,
        }
    }

    fn discover(&self, settings: &mut Settings, link: &mut dyn Link, job: &Job) -> Result<()> {
        link.connect(job)?;
        let base = asking::base(settings, link, job)?;
        ensure!(
            settings.channels.is_none_or(|channels| channels == base.emg.len()),
            "the Trigno has {} channels of EMG switched on; leave channels= out, and pick afterwards",
            base.emg.len()
        );
        settings.base = Some(base);
        Ok(())
    }

    /// Rows mean something else if a sensor has come or gone while the link was down.
    fn prepare(&self, settings: &Settings, link: &mut dyn Link, job: &Job) -> Result<()> {
        let (now, before) = (asking::base(settings, link, job)?, Base::of(settings));
        let is_same_rate = settings.fs.is_some() || (now.fs / before.fs - 1.0).abs() < 1e-6;
        if (now.emg, now.auxiliary, now.order) != (before.emg, before.auxiliary, before.order)
            || !is_same_rate
        {
            let why = "the Trigno's sensors or rate have changed; open it again";
            return Err(Error::Device(why.into()));
        }
        Ok(())
    }

    /// The answer can come after the first rows, so the decoder reads it.
    fn start(&self, _: &Settings, link: &mut dyn Link) -> Result<()> {
        asking::send(link, "START")
    }

    fn stop(&self, _: &Settings, link: &mut dyn Link) -> Result<()> {
        asking::stop(link)
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        let shape = TapeShape::of(tracks, RANGE);
        TapeShape { still: [0.0, 0.0, 1.0].repeat(shape.columns), ..shape }
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        Ok(Box::new(twin::Utility::new(deck)))
    }
}
