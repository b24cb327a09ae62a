//! What can be asked of an open device. Boards count from zero.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::transport::Link;
use super::{ByteOrder, Device, Mode, Role, Settings, lock};
use crate::atc::{SUPPLY, ThresholdSearch, threshold_code};
use crate::error::ensure;
use crate::{Error, Job, Result};

const SLICE: Duration = Duration::from_millis(20);

impl Settings {
    pub(super) fn opcode(&self, name: &str) -> Result<u8> {
        self.profile.opcodes.get(name).copied().ok_or_else(|| {
            Error::Input(format!(
                "the papers do not give the opcode {name:?}, so nothing was sent; put it in a \
                 profile, which `myocross scan --gatt` starts"
            ))
        })
    }

    fn threshold_order(&self) -> Result<ByteOrder> {
        let title = self.kind.title();
        let has_none = || Err(Error::Input(format!("the {title} has no threshold to set or read")));
        self.kind.threshold_order(self).unwrap_or_else(has_none)
    }
}

impl Device {
    fn ask<T: Send + 'static>(
        &self,
        board: usize,
        errand: impl FnOnce(&mut dyn Link) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        ensure!(board < self.boards(), "there is no board {}", board + 1);
        self.until(Duration::ZERO, |_| false)?;
        let (sender, answer) = mpsc::channel();
        let _ = self.errands[board].send(Box::new(move |link| drop(sender.send(errand(link)))));
        self.shared.changed.notify_all();
        let down = |_| Error::Device("the link is down; try again once it has reconnected".into());
        answer.recv_timeout(Duration::from_secs(40)).map_err(down)?
    }

    /// Reads a characteristic, which must hold `size` bytes.
    pub fn get(&self, board: usize, role: Role, size: usize) -> Result<Vec<u8>> {
        let bytes = self.ask(board, move |link| link.read(role))?;
        if bytes.len() != size {
            return Err(Error::Device(format!(
                "the {} characteristic holds {} bytes, not {size}; check the profile",
                role.name(),
                bytes.len()
            )));
        }
        Ok(bytes)
    }

    /// Writes a setting, and checks that the board took it.
    fn set(&self, board: usize, role: Role, bytes: Vec<u8>) -> Result<()> {
        let sent = bytes.clone();
        self.ask(board, move |link| link.write(role, &sent))?;
        // The armband passes it round its ring first.
        let started = Instant::now();
        while self.get(board, role, bytes.len())? != bytes {
            if started.elapsed() > Duration::from_secs(1) {
                let what = role.name();
                return Err(Error::Device(format!(
                    "the {what} was not taken; a board may have failed"
                )));
            }
            std::thread::sleep(5 * SLICE);
        }
        let kept = &mut lock(&self.shared.state).boards[board].settings;
        kept.retain(|setting| setting.0 != role);
        kept.push((role, bytes));
        Ok(())
    }

    /// The gains that one board holds, and the highest of them.
    fn gain_range(&self) -> Result<(usize, u8)> {
        let kind = self.settings().kind;
        kind.gains().ok_or_else(|| Error::Input(format!("the {} has no gain", kind.title())))
    }

    /// Each channel's multiplier.
    pub fn gains(&self) -> Result<Vec<u8>> {
        let size = self.gain_range()?.0;
        Ok((0..self.boards())
            .map(|b| self.get(b, Role::Gain, size))
            .collect::<Result<Vec<_>>>()?
            .concat())
    }

    /// Sets each channel's gain, as a whole multiplier.
    pub fn set_gains(&self, gains: &[f64]) -> Result<()> {
        let (size, most) = self.gain_range()?;
        ensure!(gains.len() == size * self.boards(), "give a gain for each channel");
        for &gain in gains {
            ensure!(
                gain.fract() == 0.0 && (1.0..=most.into()).contains(&gain),
                "a gain is a whole multiplier from 1 to {most}, not {gain}"
            );
        }
        let _change = self.settings_lock().change("gain")?;
        let each =
            gains.chunks(size).map(|of_board| of_board.iter().map(|&gain| gain as u8).collect());
        each.enumerate().try_for_each(|(board, bytes)| self.set(board, Role::Gain, bytes))
    }

    /// Each board's threshold, in volts after the gain.
    pub fn thresholds(&self) -> Result<Vec<f64>> {
        let order = self.settings().threshold_order()?;
        let read = |board| {
            let bytes = self.get(board, Role::Threshold, 2)?;
            let code = order.read([bytes[0], bytes[1]]);
            ensure!(code <= 0x0FFF, "the threshold reads as over 12 bits; byte_order is wrong");
            Ok(f64::from(code) * SUPPLY / 4096.0)
        };
        (0..self.boards()).map(read).collect()
    }

    /// Sets each board's threshold, in volts after the gain.
    pub fn set_thresholds(&self, volts: &[f64]) -> Result<()> {
        let order = self.settings().threshold_order()?;
        ensure!(volts.len() == self.boards(), "give a threshold for each board");
        for level in volts {
            ensure!(
                (0.0..=SUPPLY).contains(level),
                "a threshold is in volts after the gain, from 0 to {SUPPLY}, not {level}"
            );
        }
        let _change = self.settings_lock().change("threshold")?;
        let each = volts.iter().map(|&level| order.write(threshold_code(level)).to_vec());
        each.enumerate().try_for_each(|(board, bytes)| self.set(board, Role::Threshold, bytes))
    }

    /// Makes a Myo vibrate. `length` is the code of its protocol.
    pub fn vibrate(&self, length: u8) -> Result<()> {
        let command = self.settings().kind.vibration(length);
        let command = command.ok_or_else(|| Error::Input("only a Myo vibrates".into()))?;
        self.ask(0, move |link| link.write(Role::Command, &command))
    }

    /// Finds the thresholds of resting muscles: by the firmware where the profile has its opcode,
    /// and otherwise, on an Apollux, by the same search from here.
    pub fn calibrate(&self, job: &Job) -> Result<()> {
        let settings = self.settings();
        self.gain_range().map_err(|_| Error::Input("this device has no threshold".into()))?;
        let _change = self.settings_lock().change("calibration")?;
        match settings.opcode("calibrate") {
            Ok(opcode) => self.calibrate_on_board(opcode, job),
            Err(_)
                if settings.mode == Mode::Atc
                    && settings.kind.threshold_order(settings).is_some() =>
            {
                self.search(job)
            }
            Err(error) => Err(error),
        }
    }

    fn calibrate_on_board(&self, opcode: u8, job: &Job) -> Result<()> {
        let codes = &self.settings().profile.status;
        let found = codes.get("threshold_found").copied();
        ensure!(
            found.is_some(),
            "the profile needs the status threshold_found, to know when it ends"
        );
        let failures = ["threshold_error", "hardware_error"].map(|name| codes.get(name).copied());
        for board in 0..self.boards() {
            let mut state = lock(&self.shared.state);
            state.boards[board].codes.clear();
            state.boards[board].settings.retain(|setting| setting.0 != Role::Threshold);
            drop(state);
            self.ask(board, move |link| link.write(Role::Command, &[opcode]))?;
        }
        let started = Instant::now();
        loop {
            job.check()?;
            let state = lock(&self.shared.state);
            let said = |board: usize, code: Option<u8>| {
                code.is_some_and(|c| state.boards[board].codes.contains(&c))
            };
            for board in 0..self.boards() {
                if said(board, failures[0]) {
                    return Err(no_threshold(board));
                } else if said(board, failures[1]) {
                    return Err(Error::Device(
                        "a board of the armband's ring does not answer".into(),
                    ));
                }
            }
            if (0..self.boards()).all(|board| said(board, found)) {
                return Ok(());
            }
            drop(state);
            if started.elapsed() > Duration::from_secs(120) {
                return Err(Error::Timeout("the board did not end its calibration".into()));
            }
            self.wait(0, self.ends(0).0 + 1, SLICE)?;
        }
    }

    /// A search that fails or is stopped leaves the thresholds as they were.
    fn search(&self, job: &Job) -> Result<()> {
        let before = self.thresholds()?;
        let mut searches = vec![ThresholdSearch::default(); self.boards()];
        let mut found = vec![None; self.boards()];
        let mut search = || {
            while found.contains(&None) {
                let levels =
                    searches.iter().zip(&found).map(|(s, found)| found.unwrap_or(s.threshold()));
                self.set_thresholds(&levels.collect::<Vec<_>>())?;
                let counts = self.next_second(job)?;
                for (board, search) in searches.iter_mut().enumerate() {
                    let event = counts[board..].iter().step_by(self.boards()).any(|&n| n > 0.0);
                    if found[board].is_none()
                        && let Some(end) = search.heard(event)
                    {
                        found[board] = Some(end.ok_or_else(|| no_threshold(board))?);
                    }
                }
            }
            self.set_thresholds(&found.iter().flatten().copied().collect::<Vec<_>>())
        };
        search().inspect_err(|_| drop(self.set_thresholds(&before)))
    }

    /// A second of counts, leaving out those that may have begun under the last threshold.
    fn next_second(&self, job: &Job) -> Result<Vec<f64>> {
        let first = self.ends(0).1 + 2;
        let (last, started) = (first + self.tracks()[0].fs.round() as u64, Instant::now());
        while self.wait(0, last, SLICE)? < last {
            job.check()?;
            if started.elapsed() > Duration::from_secs(10) {
                return Err(Error::Timeout("the board fell silent during calibration".into()));
            }
        }
        Ok(self.read(0, first..last).0)
    }
}

fn no_threshold(board: usize) -> Error {
    Error::Device(format!(
        "board {} found no threshold; relax the muscle, check the electrodes, or raise the gain",
        board + 1
    ))
}
