//! What each virtual device sends at each tick of its clock, and how it takes commands.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Tape;
use super::front::Front;
use super::ring::{BOARDS, Command, EVERY, Ring};
use crate::Result;
use crate::atc::{SUPPLY, threshold_code};
use crate::device::codec::{apollux, click, ecg, gait, iemg, myo};
use crate::device::{ByteOrder, Kind, Mode, Role, Settings, Track};
use crate::error::{ensure, positive};

/// The one opcode that the thesis gives: the armband's "set a gain".
const SET_GAIN: u8 = 0x90;

pub struct Firmware {
    settings: Settings,
    tracks: Vec<Track>,
    tape: Tape,
    /// The rows being played, and for each signal, how many have been.
    span: Range<usize>,
    played: [usize; 2],
    ticks: u64,
    /// Packets made since the stream first started.
    sent: u64,
    subscribed: BTreeSet<Role>,
    /// For the devices that a command starts: whether the signal and the IMU are on.
    on: [bool; 2],
    front: Front,
    ring: Ring,
    /// Status codes, with the time at which each is due.
    statuses: Vec<(f64, u8)>,
    status: u8,
    /// The ECG monitor's last packet, until it has been sent again once.
    last: Option<Vec<u8>>,
}

impl Firmware {
    pub fn new(settings: Settings, tape: Tape, failed: Option<usize>) -> Result<Self> {
        let tracks = settings.tracks()?;
        let columns =
            |track: &Track| if settings.kind == Kind::Armband { BOARDS } else { track.columns() };
        ensure!(
            tape.signals
                .iter()
                .map(|s| (s.columns(), s.rows() > 0))
                .eq(tracks.iter().map(|t| (columns(t), true))),
            "the recording is empty, or does not have the device's channels"
        );
        tape.raw_fs.map(|fs| positive("fs", fs)).transpose()?;
        ensure!(
            failed.is_none_or(|board| settings.kind == Kind::Armband && (2..=BOARDS).contains(&board)),
            "failed_board is one of the armband's boards 2 to 7; board 1 is its radio"
        );
        let waits = matches!(settings.kind, Kind::Myo | Kind::GaitNode) || settings.start.is_some();
        Ok(Self {
            span: 0..tape.signals[0].rows(),
            played: [0; 2],
            ticks: 0,
            sent: 0,
            subscribed: BTreeSet::new(),
            on: [!waits; 2],
            front: Front::new(1),
            ring: Ring::new(failed),
            statuses: Vec::new(),
            status: 1,
            last: None,
            settings,
            tracks,
            tape,
        })
    }

    /// The seconds between ticks. A replayed recording sends 10 ms at a time.
    pub fn period(&self) -> f64 {
        self.rows_in_tick() as f64 / self.tracks[0].fs
    }

    fn rows_in_tick(&self) -> usize {
        let track = &self.tracks[0];
        if self.settings.kind == Kind::Floats {
            (track.fs / 100.0).ceil() as usize
        } else {
            track.packet
        }
    }

    pub fn time(&self) -> f64 {
        self.ticks as f64 * self.period()
    }

    pub fn play(&mut self, rows: Range<usize>) -> Result<()> {
        ensure!(
            !rows.is_empty() && rows.end <= self.tape.signals[0].rows(),
            "there is nothing to play there"
        );
        (self.span, self.played[0], self.tape.repeats) = (rows, 0, true);
        Ok(())
    }

    /// The next rows of a signal, unless it has ended.
    fn take(&mut self, track: usize, rows: usize) -> Option<Vec<f64>> {
        let signal = &self.tape.signals[track];
        let (span, first) =
            (if track == 0 { self.span.clone() } else { 0..signal.rows() }, self.played[track]);
        if !self.tape.repeats && track == 0 && first + rows > span.len() {
            return None;
        }
        self.played[track] += rows;
        Some(
            (first..first + rows)
                .flat_map(|i| signal.row(span.start + i % span.len()))
                .copied()
                .collect(),
        )
    }

    /// Each channel's count in the next window.
    fn counts(&mut self) -> Option<Vec<u8>> {
        let Some(fs) = self.tape.raw_fs else {
            return Some(self.take(0, 1)?.iter().map(|&count| count as u8).collect());
        };
        let edge = |window: u64| (window as f64 * self.period() * fs).round() as usize;
        let volts = self.take(0, edge(self.sent + 1) - edge(self.sent))?;
        let fronts = self.fronts();
        let channels = fronts.len();
        let own = |c: usize| volts.iter().copied().skip(c).step_by(channels);
        fronts.iter_mut().enumerate().map(|(c, front)| front.count(own(c)).ok()).collect()
    }

    fn fronts(&mut self) -> &mut [Front] {
        if self.settings.kind == Kind::Armband {
            &mut self.ring.fronts
        } else {
            std::slice::from_mut(&mut self.front)
        }
    }

    fn order(&self) -> ByteOrder {
        let usual =
            if self.settings.kind == Kind::Ecg { ByteOrder::Big } else { ByteOrder::Little };
        self.settings.byte_order.unwrap_or(usual)
    }

    pub fn tick(&mut self) -> Vec<(Role, Vec<u8>)> {
        self.ticks += 1;
        let wired = self.settings.streams() == [Role::Line];
        let heard =
            wired || self.settings.streams().iter().any(|role| self.subscribed.contains(role));
        // Once started, the recording runs on whether or not anyone listens.
        let mut packets = if self.sent > 0 || (heard && self.on[0]) {
            self.packets().unwrap_or_default()
        } else {
            Vec::new()
        };
        packets.retain(|packet| self.on[usize::from(packet.0 == Role::Imu)]);
        let now = self.time();
        for (_, code) in self.statuses.extract_if(.., |status| status.0 <= now) {
            self.status = code;
            packets.push((Role::Status, vec![code]));
        }
        packets.retain(|packet| wired || self.subscribed.contains(&packet.0));
        packets
    }

    fn packets(&mut self) -> Option<Vec<(Role, Vec<u8>)>> {
        let (turn, rows, mode) = (self.sent as usize, self.rows_in_tick(), self.settings.mode);
        let packets = match self.settings.kind {
            Kind::Apollux if mode == Mode::Atc => vec![(Role::Atc, self.counts()?)],
            Kind::Apollux => {
                let volts: Vec<f64> =
                    self.take(0, rows)?.iter().map(|&v| self.front.amplify(v)).collect();
                vec![(Role::Emg, apollux::encode_raw(&volts, mode, self.order()))]
            }
            Kind::Armband => {
                self.ring.counts = self.counts()?.try_into().ok()?;
                self.window()
            }
            Kind::Myo => {
                let mut packets =
                    vec![(Role::TURNS[turn % 4], myo::encode_emg(&self.take(0, rows)?))];
                if turn % 2 == 1 {
                    packets.push((Role::Imu, myo::encode_imu(&self.take(1, 1)?)));
                }
                packets
            }
            Kind::GaitNode => {
                let (sensor, motion) = (turn % self.settings.sensors, &self.tape.signals[1]);
                let axes = motion.row(turn / self.settings.sensors % motion.rows())[3 * sensor..]
                    [..3]
                    .to_vec();
                vec![(Role::Line, gait::encode(&self.take(0, rows)?, sensor, &axes))]
            }
            Kind::Ecg => {
                self.last = Some(ecg::encode(&self.take(0, 1)?, self.order()));
                vec![(Role::Line, self.last.clone()?)]
            }
            Kind::Iemg => {
                let mut bytes = iemg::encode(&self.take(0, 1)?);
                bytes.extend((turn % 3 == 2).then_some(iemg::FILL));
                vec![(Role::Line, bytes)]
            }
            Kind::EmgClick => vec![(Role::Line, click::encode(self.take(0, 1)?[0]))],
            Kind::Floats => vec![(
                Role::Line,
                self.take(0, rows)?.iter().flat_map(|v| v.to_le_bytes()).collect(),
            )],
        };
        self.sent += 1;
        Some(packets)
    }

    /// The armband's notifications for one window. The counts go out with the master's first.
    fn window(&mut self) -> Vec<(Role, Vec<u8>)> {
        let [atc, gesture] = [Role::Atc, Role::Gesture].map(|role| self.subscribed.contains(&role));
        let Some(mut returned) = self.ask(EVERY, Command::AtcWindow, &[], gesture) else {
            return Vec::new();
        };
        returned[0].rotate_right(usize::from(!gesture));
        for bytes in returned.iter_mut().filter(|_| atc && gesture) {
            bytes.insert(if self.settings.number_first { 0 } else { bytes.len() }, self.sent as u8);
        }
        [Role::Atc, Role::Gesture].into_iter().zip(returned).collect()
    }

    /// What the boards appended to each message. If none returns, an error follows the timeout.
    fn ask(
        &mut self,
        target: u8,
        command: Command,
        given: &[u8],
        gesture: bool,
    ) -> Option<Vec<Vec<u8>>> {
        let returned = self.ring.circulate(target, command, given, gesture);
        if returned.is_empty() {
            self.report("hardware_error", command.timeout());
            return None;
        }
        Some(returned.iter().map(|message| message[4 + given.len()..].to_vec()).collect())
    }

    fn report(&mut self, status: &str, delay: f64) {
        let code = self.settings.profile.status.get(status).copied();
        self.statuses.extend(code.map(|code| (self.time() + delay, code)));
    }

    pub fn subscribe(&mut self, role: Role, on: bool) {
        let _ = if on { self.subscribed.insert(role) } else { self.subscribed.remove(&role) };
        if self.settings.kind == Kind::Armband && role == Role::Status {
            self.ask(EVERY, Command::Null, &[], false);
        } else if self.settings.kind == Kind::Armband {
            let any = self.subscribed.iter().any(|&role| role != Role::Status);
            self.ask(EVERY, if any { Command::StartAtc } else { Command::StopAtc }, &[], false);
        }
    }

    pub fn disconnect(&mut self) {
        self.subscribed.clear();
        if self.settings.kind == Kind::Myo {
            self.on = [false; 2];
        }
    }

    /// Gives a packet to be sent again, if that is what was asked.
    pub fn write(&mut self, role: Role, bytes: &[u8]) -> Option<Vec<u8>> {
        let calibrate = self.settings.opcode("calibrate").ok();
        match (self.settings.kind, role, bytes) {
            (Kind::GaitNode, ..) => self.on[0] ^= bytes.len() % 2 == 1,
            (Kind::Ecg, ..) => {
                let has = |byte: Option<u8>| byte.is_some_and(|byte| bytes.contains(&byte));
                self.on[0] |= has(self.settings.start);
                return self.last.take_if(|_| has(self.settings.nack));
            }
            (Kind::Myo, Role::Command, &[1, 3, emg, imu, _]) => {
                self.on = [emg >= 2, imu == 1 || imu == 3]
            }
            (Kind::Apollux, Role::Gain, &[gain @ 1..=5]) => self.front.gain = gain,
            (Kind::Apollux, Role::Threshold, &[a, b]) => {
                self.front.threshold =
                    f64::from(self.order().read([a, b]) & 0x0FFF) * SUPPLY / 4096.0;
            }
            (Kind::Armband, Role::Gain, _) => {
                for (id, &gain) in (1..=BOARDS as u8).zip(bytes) {
                    self.ask(id, Command::SetGain, &[gain], false);
                }
            }
            (Kind::Armband, Role::Command, &[SET_GAIN, id, gain]) => {
                drop(self.ask(id, Command::SetGain, &[gain], false))
            }
            (Kind::Apollux | Kind::Armband, Role::Command, &[opcode])
                if Some(opcode) == calibrate =>
            {
                self.calibrate()
            }
            _ => {}
        }
        None
    }

    /// It is done at once, on the rows being played. Recorded counts have no threshold to find.
    fn calibrate(&mut self) {
        let second = self
            .tape
            .raw_fs
            .or((self.settings.mode != Mode::Atc && self.settings.kind == Kind::Apollux)
                .then_some(self.tracks[0].fs));
        for c in 0..self.fronts().len() {
            let rest: Vec<f64> =
                self.span.clone().map(|row| self.tape.signals[0].row(row)[c]).collect();
            self.ring.searched[c] =
                second.is_none_or(|fs| self.fronts()[c].calibrate(&rest, fs.ceil() as usize));
        }
        let results = match self.settings.kind {
            Kind::Armband => self.ask(EVERY, Command::AutoThreshold, &[], false),
            _ => Some(vec![vec![self.ring.searched[0].into()]]),
        };
        if let Some(results) = results {
            self.report(
                if results[0].contains(&0) { "threshold_error" } else { "threshold_found" },
                1.0,
            );
        }
    }

    pub fn read(&mut self, role: Role) -> Option<Vec<u8>> {
        let mut gather = |command| {
            let returned = self.ring.circulate(EVERY, command, &[], false);
            returned.first().map_or(vec![0; BOARDS], |message| message[4..].to_vec())
        };
        Some(match (self.settings.kind, role) {
            (Kind::Armband, Role::Gain) => gather(Command::RequestGain),
            (Kind::Armband, Role::Id) => gather(Command::RequestIds),
            (Kind::Apollux, Role::Gain) => vec![self.front.gain],
            (Kind::Apollux, Role::Threshold) => {
                self.order().write(threshold_code(self.front.threshold)).into()
            }
            (Kind::Apollux | Kind::Armband, Role::Status) => {
                vec![if self.subscribed.contains(&Role::Status) { self.status } else { 0 }]
            }
            (Kind::Myo, Role::Battery) => vec![100],
            _ => return None,
        })
    }
}
