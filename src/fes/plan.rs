//! The settings of a stimulation. Whatever is out of range is refused, and never clipped.

use serde::{Deserialize, Serialize};

use super::table::{Table, check_current, round_down};
use crate::Result;
use crate::error::ensure;

/// What one channel is told to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Output {
    /// In mA.
    pub current: u8,
    /// In µs.
    pub width: u16,
}

/// One channel of the stimulator, and what drives it.
#[derive(Clone, Debug, Deserialize)]
pub struct Channel {
    /// From 1 to 8, as on the stimulator.
    pub number: u8,
    /// The column of the source that drives it.
    pub source: usize,
    /// There is no default: without it, nothing can be armed.
    pub max_current: Option<f64>,
    /// The count that gives `max_current`.
    pub max_atc: Option<f64>,
    /// In µs. Where the width is modulated, its maximum.
    pub width: f64,
    /// 1, 2 or 3 in each period.
    pub pulses: u8,
    /// Where `max_current` comes from a calibration, the settings that it was made with.
    pub approval: Option<PulseSettings>,
}

impl Channel {
    /// Fails where a setting lies outside the stimulator's range.
    pub fn check(&self) -> Result<()> {
        let Self { number, max_current, max_atc, width, pulses, .. } = self;
        ensure!((1..=8).contains(number), "a channel's number must be from 1 to 8, not {number}");
        max_current.map(|current| check_current("max_current", current)).transpose()?;
        max_atc.map(Table::new).transpose()?;
        ensure!((20.0..=500.0).contains(width), "width must be from 20 to 500 µs, not {width}");
        ensure!((1..=3).contains(pulses), "pulses must be 1, 2 or 3, not {pulses}");
        Ok(())
    }
}

/// All that decides, beside the current, how strong a channel's stimulation feels.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PulseSettings {
    /// The channel, from 1 to 8.
    pub number: u8,
    /// In µs.
    pub width: f64,
    /// In each period.
    pub pulses: u8,
    /// In Hz.
    pub frequency: f64,
    /// Whether the counts set the width, and not the current.
    pub modulate_width: bool,
}

impl PulseSettings {
    /// The first setting that is another `now`, worded to follow "was calibrated".
    pub(super) fn difference(&self, now: &Self) -> Option<String> {
        let modulated = |width: bool| if width { "the width" } else { "the current" };
        let (then, now) = if self.number != now.number {
            (format!("on channel {}", self.number), format!("on {}", now.number))
        } else if self.width != now.width {
            (format!("at a width of {} µs", self.width), now.width.to_string())
        } else if self.pulses != now.pulses {
            (format!("with pulses={}", self.pulses), now.pulses.to_string())
        } else if self.frequency != now.frequency {
            (format!("at a frequency of {} Hz", self.frequency), now.frequency.to_string())
        } else if self.modulate_width != now.modulate_width {
            let then = format!("while modulating {}", modulated(self.modulate_width));
            (then, modulated(now.modulate_width).to_string())
        } else {
            return None;
        };
        Some(format!("{then}, not {now}"))
    }

    /// Whether the same current feels stronger with these than with `other`.
    pub(super) fn are_stronger_than(&self, other: &Self) -> bool {
        self.width > other.width || self.pulses > other.pulses || self.frequency > other.frequency
    }
}

/// All the settings of a stimulation.
#[derive(Clone, Debug, Deserialize)]
pub struct Plan {
    /// In rising order of their numbers.
    pub channels: Vec<Channel>,
    /// Of the pulses, in Hz.
    pub frequency: f64,
    /// In mA a second.
    pub ramp: f64,
    /// Whether the counts set the width, and not the current.
    pub modulate_width: bool,
    /// Whether the channels are updated together.
    pub synchronous: bool,
    /// The longest run, in seconds.
    pub longest: f64,
    /// The source's ATC window, in seconds.
    pub window: f64,
    /// The seconds for which a channel may follow its count without a rest.
    pub longest_contraction: f64,
    /// The seconds of raw signal in one of the source's packets; zero for counts.
    pub packet: f64,
}

impl Plan {
    /// Fails where a setting lies outside its range, or the channels do not fit together.
    pub fn check(&self) -> Result<()> {
        let Self { channels, frequency, ramp, longest, window, .. } = self;
        ensure!(!channels.is_empty(), "give at least one channel");
        ensure!(
            channels.is_sorted_by(|a, b| a.number < b.number),
            "the channels' numbers must differ"
        );
        ensure!(
            (10.0..=50.0).contains(frequency),
            "frequency must be from 10 to 50 Hz, not {frequency}"
        );
        ensure!(
            (1.0..=1000.0).contains(ramp),
            "ramp must be from 1 to 1000 mA a second, not {ramp}"
        );
        ensure!(
            *longest > 0.0 && *longest <= 7200.0,
            "longest must be above 0 and up to 7200 s, not {longest}"
        );
        ensure!(
            self.longest_contraction > 0.0 && self.longest_contraction <= 7200.0,
            "longest_contraction must be above 0 and up to 7200 s, not {}",
            self.longest_contraction
        );
        ensure!(
            (0.01..=0.3).contains(window),
            "the ATC window must be from 0.01 to 0.3 s, not {window}"
        );
        ensure!(
            self.packet <= *window,
            "the window must be at least {} s, one of the source's packets",
            self.packet
        );
        for channel in channels {
            channel.check()?;
            let pulses = &channel.pulses;
            let needed = f64::from(*pulses) * self.spacing();
            ensure!(
                needed <= 1000.0 / frequency,
                "{pulses} pulses need {needed} ms of each period; lower the frequency to {} Hz",
                (1000.0 / needed).floor()
            );
        }
        Ok(())
    }

    /// Why a channel's calibrated current does not hold under this plan, if it does not.
    pub fn outdated(&self, channel: &Channel) -> Option<String> {
        let how = channel.approval?.difference(&self.pulse_settings(channel))?;
        Some(format!("channel {}'s max_current was calibrated {how}", channel.number))
    }

    pub(super) fn pulse_settings(&self, channel: &Channel) -> PulseSettings {
        let &Channel { number, width, pulses, .. } = channel;
        let &Self { frequency, modulate_width, .. } = self;
        PulseSettings { number, width, pulses, frequency, modulate_width }
    }

    /// The main interval as the stimulator takes it: half milliseconds above the first millisecond.
    /// It is rounded up, so the frequency down.
    fn period_code(&self) -> u16 {
        (2.0 * (1000.0 / self.frequency - 1.0) - 1e-9).ceil() as u16
    }

    /// The seconds from one group of pulses to the next.
    pub fn period(&self) -> f64 {
        (1.0 + f64::from(self.period_code()) / 2.0) / 1000.0
    }

    /// The milliseconds between the pulses of a group: 8 for each of the current sources in use.
    fn spacing(&self) -> f64 {
        let uses = |upper: bool| self.channels.iter().any(|c| (c.number > 4) == upper);
        if uses(true) && uses(false) { 16.0 } else { 8.0 }
    }

    /// The payload of InitChannelListMode.
    pub fn list(&self) -> Vec<u8> {
        let mask = self.channels.iter().fold(0, |mask, c| mask | 1 << (c.number - 1));
        let [high, low] = self.period_code().to_be_bytes();
        vec![0, mask, 0, (2.0 * (self.spacing() - 1.5)) as u8, high, low, 0]
    }

    /// The payload of StartChannelListMode.
    pub fn update(&self, outputs: &[Output]) -> Vec<u8> {
        let fields = |(channel, output): (&Channel, &Output)| {
            let [high, low] = output.width.to_be_bytes();
            [channel.pulses - 1, high, low, output.current]
        };
        self.channels.iter().zip(outputs).flat_map(fields).collect()
    }

    /// What a channel gives at a share of its maximum. Silence is a current of zero.
    pub fn output(&self, channel: &Channel, share: f64) -> Output {
        let (most, widest) = (channel.max_current.unwrap_or(0.0), channel.width);
        let (current, width) =
            if self.modulate_width { (most, share * widest) } else { (share * most, widest) };
        match round_down(width, 10.0) as u16 {
            ..20 => Output::default(),
            width => Output { current: round_down(current, 2.0) as u8, width },
        }
    }

    /// What every channel gives while channel `number` is held at `current`, with its whole width.
    pub fn held(&self, number: u8, current: f64) -> Vec<Output> {
        let output = |channel: &Channel| Output {
            current: if channel.number == number { round_down(current, 2.0) as u8 } else { 0 },
            width: round_down(channel.width, 10.0) as u16,
        };
        self.channels.iter().map(output).collect()
    }

    /// `wanted`, held back to the ramp. `since` is the time since current and width last changed.
    ///
    /// Time at rest is not saved up: one update rises by no more than a window's worth, or one step.
    pub fn ramped(
        &self,
        channel: &Channel,
        last: Output,
        wanted: Output,
        since: [f64; 2],
    ) -> Output {
        let rise = |rate: f64, since: f64, step: f64| {
            round_down((rate * since).min((rate * self.window).max(step)), step)
        };
        let current = (f64::from(last.current) + rise(self.ramp, since[0], 2.0))
            .min(wanted.current.into()) as u8;
        if !self.modulate_width {
            return Output { current, width: wanted.width };
        }
        // The width crosses its range in the time that the current would cross its own.
        let rate = self.ramp * channel.width / channel.max_current.unwrap_or(0.0).max(2.0);
        let width =
            (f64::from(last.width.max(20)) + rise(rate, since[1], 10.0)).min(wanted.width.into());
        Output { current, width: width as u16 }
    }
}
