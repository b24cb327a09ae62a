//! The Apollux board in software: filters, gain, supply rails and comparator.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::{Counter, ThresholdSearch, WINDOW};
use crate::error::{ensure, not_negative, positive};
use crate::numeric::{max, variance};
use crate::signal::{Band, Cascade, Filter, Start, Upsampler, Windows};
use crate::{Job, Result, Samples, parallel};

/// In volts. The signal is centred on half of it.
pub const SUPPLY: f64 = 1.8;
/// A comparator sees the peaks between a recording's samples, so the model runs at least this fast.
const INNER_RATE: f64 = 12_000.0;

/// The code of the threshold's 12-bit converter.
pub fn threshold_code(volts: f64) -> u16 {
    ((4096.0 * volts / SUPPLY).round() as u16).min(0x0FFF)
}

/// A model of the ATC board's amplifier, filter and comparator.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Board {
    /// The whole amplification, as a factor.
    pub gain: f64,
    /// In volts, after the gain.
    pub hysteresis: f64,
}

/// One channel's analogue stages, with their state.
#[derive(Clone, Debug)]
pub struct Amplifier {
    gain: f64,
    upsampler: Upsampler,
    filter: Filter,
    /// Output samples for each input sample.
    pub factor: usize,
}

impl Amplifier {
    /// The comparator's input, in volts, lagging by [`Upsampler::DELAY`] input samples.
    pub fn push(&mut self, volts: &[f64]) -> Result<Vec<f64>> {
        let mut fine = Vec::with_capacity(volts.len() * self.factor);
        volts.iter().for_each(|&v| self.upsampler.push(v, &mut fine));
        let mut out = vec![0.0; fine.len()];
        self.filter.push(Samples::single(&fine), &mut out)?;
        out.iter_mut().for_each(|v| *v = (SUPPLY / 2.0 + self.gain * *v).clamp(0.0, SUPPLY));
        Ok(out)
    }
}

/// The board's answer to a sine of one frequency.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Response {
    /// Against a flat gain.
    pub signal_db: f64,
    /// Events, as a share of those that a flat gain would give.
    pub events: f64,
}

impl Board {
    /// One channel's analogue stages at rest, for a signal at `fs`, which must be above 800 Hz.
    pub fn amplifier(&self, fs: f64) -> Result<Amplifier> {
        ensure!(
            positive("fs", fs)? > 800.0,
            "the board passes up to 400 Hz, so its model needs a rate above 800 Hz, not {fs} Hz. \
             mx.atc.count gives a slower signal's crossings, which are not the board's ATC"
        );
        not_negative("hysteresis", self.hysteresis)?;
        let factor = (INNER_RATE / fs).ceil();
        let stage = |low, high, order| Cascade::butterworth(Band(low, high), order, fs * factor);
        let cascade = stage(Some(30.0), None, 1)?.then(stage(Some(70.0), None, 2)?).then(stage(
            None,
            Some(400.0),
            2,
        )?);
        Ok(Amplifier {
            gain: positive("gain", self.gain)?,
            upsampler: Upsampler::new(factor as usize),
            filter: Filter::new(&cascade, 1, Start::Steady),
            factor: factor as usize,
        })
    }

    /// Gives `take` the comparator's input for a whole channel, piece by piece and with no lag.
    fn run(
        &self,
        volts: &[f64],
        fs: f64,
        job: &Job,
        mut take: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let mut amplifier = self.amplifier(fs)?;
        ensure!(!volts.is_empty(), "the signal is empty");
        let flush = [volts[volts.len() - 1]; Upsampler::DELAY];
        let mut lag = Upsampler::DELAY * amplifier.factor;
        for piece in volts.chunks(4096).chain([&flush[..]]) {
            job.check()?;
            let fine = amplifier.push(piece)?;
            let skipped = lag.min(fine.len());
            lag -= skipped;
            take(&fine[skipped..])?;
        }
        Ok(())
    }

    /// One channel as the comparator sees it, at the input's rate.
    pub fn output(&self, volts: &[f64], fs: f64, job: &Job) -> Result<Vec<f64>> {
        crate::memory::require(volts.len(), 1.0)?;
        let (factor, mut out) = (self.amplifier(fs)?.factor, Vec::with_capacity(volts.len()));
        self.run(volts, fs, job, |fine| {
            out.extend(fine.iter().step_by(factor));
            Ok(())
        })?;
        Ok(out)
    }

    /// A comparator whose threshold the converter can set.
    pub fn counter(&self, threshold: f64, windows: Windows) -> Result<Counter> {
        ensure!(
            (0.0..=SUPPLY).contains(&threshold),
            "the board's threshold is in volts after the gain, from 0 to {SUPPLY}, with rest at {}; \
             {threshold} is outside that",
            SUPPLY / 2.0
        );
        let threshold = f64::from(threshold_code(threshold)) * SUPPLY / 4096.0;
        Counter::new(1, &[threshold], &[self.hysteresis], windows)
    }

    /// One channel's counts, and the share of the time that it lay on a supply rail.
    pub fn count(
        &self,
        volts: &[f64],
        fs: f64,
        threshold: f64,
        windows: Windows,
        job: &Job,
    ) -> Result<(Vec<f64>, f64)> {
        let factor = self.amplifier(fs)?.factor;
        windows.require(volts.len())?;
        let mut counter = self.counter(
            threshold,
            Windows::new(windows.length() * factor, windows.step() * factor)?,
        )?;
        let (mut counts, mut railed) = (Vec::new(), 0);
        self.run(volts, fs, job, |fine| {
            railed += fine.iter().filter(|&&v| v == 0.0 || v == SUPPLY).count();
            counter.push(Samples::single(fine), &mut counts)
        })?;
        Ok((counts, railed as f64 / (volts.len() * factor) as f64))
    }

    /// The firmware's search on one resting channel, which is replayed for as long as it takes.
    ///
    /// Noise smaller than the hysteresis gives no events, so the search cannot end. The threshold
    /// is then put just above the noise, and the flag is false.
    pub fn calibrate(&self, rest: &[f64], fs: f64, job: &Job) -> Result<(f64, bool)> {
        let second = Windows::samples("second", 1.0, fs)?;
        ensure!(
            rest.len() >= second,
            "the search listens for a second at a time; give at least 1 s of rest"
        );
        ensure!(
            crate::matrix::all_finite(rest),
            "the resting signal has a gap (NaN); crop to a part without one"
        );
        ensure!(variance(rest, 0) > 0.0, "the resting signal is flat; check the electrodes");
        let mut fine = Vec::new();
        self.run(&rest[..rest.len().min(120 * second)], fs, job, |piece| {
            fine.extend_from_slice(piece);
            Ok(())
        })?;
        let mut search = ThresholdSearch::default();
        for heard in fine.chunks_exact(second * self.amplifier(fs)?.factor).cycle() {
            let mut events = Vec::new();
            self.counter(search.threshold(), Windows::new(heard.len(), heard.len())?)?
                .push(Samples::single(heard), &mut events)?;
            match search.heard(events[0] > 0.0) {
                Some(Some(threshold)) => return Ok((threshold, true)),
                Some(None) => break,
                None => {}
            }
        }
        Ok(((max(&fine) + self.hysteresis / 2.0).min(SUPPLY), false))
    }

    /// Drives the board with a sine of `amplitude` volts at each frequency.
    pub fn sweep(
        &self,
        frequencies: &[f64],
        amplitude: f64,
        threshold: f64,
        job: &Job,
    ) -> Result<Vec<Response>> {
        const FS: f64 = 24_000.0;
        let flat = self.gain * positive("amplitude", amplitude)?;
        ensure!(
            flat > (threshold - SUPPLY / 2.0).abs() + self.hysteresis / 2.0,
            "a sine of {amplitude} V never trips the comparator; raise it, or lower the threshold"
        );
        parallel::map(frequencies.len(), |i| {
            let frequency = frequencies[i];
            ensure!(
                (1.0..=5000.0).contains(&frequency),
                "the sweep covers 1 to 5000 Hz, not {frequency}"
            );
            // Whole cycles over about three windows, once to settle and once to measure.
            let cycles = (3.0 * WINDOW * frequency).ceil();
            let length = (cycles * FS / frequency).round() as usize;
            let sine: Vec<f64> = (0..2 * length + 99)
                .map(|n| amplitude * (TAU * frequency * n as f64 / FS).sin())
                .collect();
            let out = self.output(&sine, FS, job)?;
            let mut counts = Vec::new();
            self.counter(threshold, Windows::new(length, length)?)?
                .push(Samples::single(&out), &mut counts)?;
            let power = variance(&out[length..2 * length], 0) / (flat * flat / 2.0);
            Ok(Response { signal_db: 10.0 * power.log10(), events: counts[1] / cycles })
        })
    }
}
