//! The signal-to-noise ratio, and the faults that a recording's channels can have.

use std::borrow::Cow;

use serde::Serialize;

use super::screen::unused;
use crate::error::ensure;
use crate::matrix::all_finite;
use crate::numeric::{finite, max, mean, median, min, quantile, variance};
use crate::signal::{Windows, each_channel, welch};
use crate::{Result, Samples, memory};

/// In dB.
pub const ACCEPTABLE_SNR: f64 = 15.0;

/// A channel is faulty with a larger share of its time flat, of its samples clipped, or of its power
/// hum. That much hum pulls the median frequency towards itself.
pub(crate) const MOST_FLAT: f64 = 0.1;
pub(crate) const MOST_CLIPPED: f64 = 0.001;
pub(crate) const MOST_MAINS: f64 = 0.2;

/// Why a channel has no SNR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undefined {
    /// It holds a NaN.
    #[error("it has a gap (NaN); crop to a part without one")]
    Gap,
    /// Its noise does not vary.
    #[error("its noise is flat")]
    FlatNoise,
    /// Its signal is no stronger than its noise.
    #[error("its signal is no stronger than its noise")]
    NoStronger,
}

pub(super) fn decibels(signal: f64, noise: f64) -> std::result::Result<f64, Undefined> {
    match () {
        () if noise == 0.0 => Err(Undefined::FlatNoise),
        () if signal <= noise => Err(Undefined::NoStronger),
        () => Ok(10.0 * ((signal - noise) / noise).log10()),
    }
}

/// 10 log₁₀((σ²signal − σ²noise) / σ²noise) for each channel.
pub fn snr(
    signal: Samples<'_>,
    noise: Samples<'_>,
) -> Result<Vec<std::result::Result<f64, Undefined>>> {
    ensure!(
        signal.channels() == noise.channels(),
        "the signal has {} channels and the noise {}; both must be (samples, channels)",
        signal.channels(),
        noise.channels()
    );
    ensure!(
        signal.rows().min(noise.rows()) >= 2,
        "the signal or the noise is empty, or has only one sample"
    );
    let power = |_, x: &[f64]| Ok(all_finite(x).then(|| variance(x, 0)));
    let powers =
        each_channel(signal, 0.0, power)?.into_iter().zip(each_channel(noise, 0.0, power)?);
    let ratio = |(signal, noise): (Option<f64>, Option<f64>)| {
        decibels(signal.ok_or(Undefined::Gap)?, noise.ok_or(Undefined::Gap)?)
    };
    Ok(powers.map(ratio).collect())
}

/// One channel's measures and verdicts. Shares are from 0 to 1.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Quality {
    /// It does not vary, or is an input with no electrode.
    pub flat: bool,
    /// Samples pile up at its extremes.
    pub clipped: bool,
    /// Its SNR is poor, and its noise stands out among the channels.
    pub noisy: bool,
    /// Much of its power is hum.
    pub mains: bool,
    /// The standard deviation in its quietest windows.
    pub noise: f64,
    /// Of its loudest windows against those, in dB.
    pub snr: f64,
    /// Of the windows, those that do not vary.
    pub flat_share: f64,
    /// Of the samples, those at an extreme.
    pub clipped_share: f64,
    /// Of the power, that which is hum.
    pub mains_share: f64,
    /// 50 or 60, or NaN with no hum.
    pub mains_frequency: f64,
    /// Of the samples, those that are gaps.
    pub gap_share: f64,
}

/// `units` numbers each channel's unit, since only like channels can be compared for noise.
pub fn quality(x: Samples<'_>, fs: f64, units: &[u32]) -> Result<Vec<Quality>> {
    let windows = Windows::from_seconds(0.25, None, fs)?;
    let second = Windows::samples("second", 1.0, fs)?;
    ensure!(
        fs >= 20.0 && x.rows() >= second,
        "judging quality needs a second of signal, at 20 Hz or more"
    );
    ensure!(units.len() == x.channels(), "there must be a unit for each channel");
    let mut channels = each_channel(x, 0.1, |_, column| {
        let valid = if all_finite(column) {
            Cow::Borrowed(column)
        } else {
            memory::require(column.len(), 2.0)?;
            Cow::Owned(finite(column))
        };
        let powers = finite(
            &column.chunks_exact(windows.length()).map(|w| variance(w, 0)).collect::<Vec<_>>(),
        );
        let mut live: Vec<f64> = powers.iter().copied().filter(|&p| p > 0.0).collect();
        let (quiet, loud) = (quantile(&mut live, 0.05), quantile(&mut live, 0.95));
        // In a short signal, that could be the one window that holds a spike.
        let second_loudest = 1.0 - 1.0 / (live.len() as f64 - 1.0).max(1.0);
        let loud = loud.min(quantile(&mut live, second_loudest));
        let (mains_share, mains_frequency) =
            mains(&welch(column, second, fs)?.density, fs / second as f64);
        let flat_share = 1.0 - live.len() as f64 / powers.len().max(1) as f64;
        let clipped_share = clipped(&valid);
        Ok(Quality {
            flat: flat_share > MOST_FLAT,
            clipped: clipped_share > MOST_CLIPPED,
            noisy: false,
            mains: mains_share > MOST_MAINS,
            noise: quiet.sqrt(),
            snr: decibels(loud, quiet).unwrap_or(f64::NAN),
            flat_share,
            clipped_share,
            mains_share,
            mains_frequency,
            gap_share: 1.0 - valid.len() as f64 / column.len() as f64,
        })
    })?;
    let loud = |c: &Quality| c.noise * (1.0 + 10f64.powf(c.snr / 10.0).max(0.0)).sqrt();
    let is_unused = unused(&channels.iter().map(|c| (c.noise, loud(c))).collect::<Vec<_>>(), units);
    // A muscle that only rested has a low SNR too, so where there are others to compare with, the
    // noise must also stand out.
    for c in 0..channels.len() {
        let is_alike = |other: usize| units[other] == units[c] && !is_unused[other];
        let others = (0..channels.len()).filter(|&other| other != c && is_alike(other));
        let mut others = finite(&others.map(|other| channels[other].noise).collect::<Vec<_>>());
        let stands_out = others.len() < 2 || channels[c].noise > 3.0 * median(&mut others);
        let poor = channels[c].snr < ACCEPTABLE_SNR || channels[c].snr.is_nan();
        channels[c].flat |= is_unused[c];
        channels[c].noisy = poor && stands_out && !channels[c].flat;
    }
    Ok(channels)
}

/// The share of samples piled up at the extremes, where an unclipped signal has the fewest.
pub(super) fn clipped(x: &[f64]) -> f64 {
    let (low, high, centre) = (min(x), max(x), mean(x));
    let pile = |rail: f64| {
        let distances = || x.iter().map(move |v| (v - rail).abs());
        // Of this side alone, since a stray sample on the other would widen it.
        let near = 2e-3 * (rail - centre).abs();
        let on = distances().filter(|&d| d <= near).count();
        if on < 5 {
            return 0;
        }
        let next = distances().filter(|&d| d > near).fold(f64::INFINITY, f64::min);
        let beside = distances().filter(|&d| d > near && d <= next + near).count();
        if on > beside && next < (high - low) / 2.0 { on } else { 0 }
    };
    (pile(low) + pile(high)) as f64 / x.len() as f64
}

/// The share of the power that stands above its surroundings at 50 or 60 Hz and their harmonics.
pub(super) fn mains(density: &[f64], resolution: f64) -> (f64, f64) {
    let total: f64 = density.iter().sum();
    let share = |frequency: f64| {
        let bins =
            (1..=5).map(|harmonic| (f64::from(harmonic) * frequency / resolution).round() as usize);
        let excess = |bin: usize| {
            let around =
                [&density[bin - 8..bin - 2], &density[bin + 3..density.len().min(bin + 9)]];
            let (peak, level) = (
                density[bin - 1..=bin + 1].iter().sum::<f64>(),
                3.0 * median(&mut around.concat()),
            );
            if peak > 4.0 * level { peak - level } else { 0.0 }
        };
        bins.filter(|bin| bin + 3 <= density.len()).map(excess).fold(0.0, |a, b| a + b) / total
    };
    match (share(50.0), share(60.0)) {
        (fifty, sixty) if fifty > sixty => (fifty, 50.0),
        (_, sixty) => (sixty, if sixty > 0.0 { 60.0 } else { f64::NAN }),
    }
}
